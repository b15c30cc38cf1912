"""Load the results in tests/reference: lists of numbers as arrays, null as NaN."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "reference"


def _convert(value):
    if isinstance(value, dict):
        return {key: _convert(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(value) if isinstance(value[0], str) else np.array(value, dtype=float)
    return np.nan if value is None else value


@cache
def _read(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def engine_names(gaussian=None):
    """List the engine's cases: all, the Gaussian ones (True) or the others (False)."""
    cases = _read("engine").items()
    return [name for name, case in cases if gaussian in (None, "family" not in case["model"])]


def engine_case(name):
    """Return a fresh dict of ``model``, ``y`` and the expected results."""
    return _convert(_read("engine")[name])


def fit_case(name):
    """Return a fresh dict of one entry of fits.json."""
    return _convert(_read("fits")[name])


def m3_optima():
    """Return the best known log-likelihoods of the M3 series."""
    return pd.read_csv(FOLDER / "m3_monthly_optima.csv")


def assert_close(actual, expected, tolerance, name="", floor=0.0):
    """Compare to a tolerance relative to the largest finite expected value.

    ``floor`` is an absolute allowance, for arrays that are zero up to rounding.
    """
    expected = np.asarray(expected, dtype=float)
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0.0) or 1.0
    np.testing.assert_allclose(actual, expected, 0, tolerance * scale + floor, err_msg=name)
