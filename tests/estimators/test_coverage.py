"""A small run of the benchmark of interval coverage."""

import runpy
from pathlib import Path

import numpy as np
import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "intervals.py"))


@pytest.mark.parametrize("name", BENCHMARK["MODELS"])
def test_coverage_is_within_sampling_error_of_the_target(name):
    shares = BENCHMARK["covered"](name, 30).mean(axis=1)
    margin = 2 * shares.std(ddof=1) / np.sqrt(len(shares))
    most = 0.98 if "small counts" in name else 0.92
    assert 0.88 - margin <= shares.mean() <= most + margin
