"""Settings and fixtures for the whole suite."""

from pathlib import Path

import pandas as pd
import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit below reaches it)
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("skssm", derandomize=True, deadline=None, database=None)
settings.load_profile("skssm")

KFAS_DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "kfas"


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    with threadpool_limits(limits=1, user_api="blas"):
        yield


@pytest.fixture(scope="session")
def kfas_data():
    """Read a KFAS data set by name. Their licence keeps them out of the repository."""
    if not KFAS_DATA.is_dir():
        pytest.skip("the KFAS data sets are not in ../shared/data/kfas")
    return lambda name: pd.read_csv(KFAS_DATA / f"{name}.csv")
