"""Settings and fixtures for the whole suite."""

from pathlib import Path

import pandas as pd
import pytest
import sklearn.ensemble  # noqa: F401  (loads BLAS and OpenMP, so that the limit below reaches them)
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("skssm", derandomize=True, deadline=None, database=None)
settings.load_profile("skssm")

KFAS_DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "kfas"


@pytest.fixture(scope="session", autouse=True)
def _one_thread_for_each_worker():
    with threadpool_limits(limits=1):
        yield


@pytest.fixture(scope="session")
def kfas_data():
    """Read a KFAS data set by name. Their licence keeps them out of the repository."""
    if not KFAS_DATA.is_dir():
        pytest.skip("the KFAS data sets are not in ../shared/data/kfas")
    return lambda name: pd.read_csv(KFAS_DATA / f"{name}.csv")
