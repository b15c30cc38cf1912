"""The local level model by hand, as a reference for the transformers."""

import numpy as np
import pandas as pd

from skssm import StructuralTS


def model(level=0.5, irregular=1.0):
    return StructuralTS(fixed_params={"var_level": level, "var_irregular": irregular})


def series(n, seed=0):
    """A frame with the one column "y", by day."""
    rng = np.random.default_rng(seed)
    values = 50 + rng.normal(size=n).cumsum() * 0.7 + rng.normal(size=n)
    return pd.DataFrame({"y": values}, pd.date_range("2024-01-01", periods=n))


def filtered(y, level=0.5, irregular=1.0):
    """Rows of the level's mean and variance given y so far, and the latest standardized error."""
    mean, variance, surprise, rows = np.nan, np.nan, np.nan, []
    for value in y:
        variance += level
        if np.isnan(mean) and not np.isnan(value):
            mean, variance = value, irregular
        elif not np.isnan(value):
            error, total = value - mean, variance + irregular
            mean, surprise = mean + variance / total * error, error / np.sqrt(total)
            variance *= irregular / total
        rows.append((mean, variance, surprise))
    return np.array(rows)


def covariance(n, level=0.5, irregular=1.0):
    """Of y, given the first level."""
    return level * np.minimum.outer(np.arange(n), np.arange(n)) + irregular * np.eye(n)
