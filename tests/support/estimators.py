"""Seeded series, and estimators to fit to them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special
from sklearn.base import clone

from skssm import ArimaSS, DynamicGLM, StateSpaceRegressor, StructuralTS
from skssm.components import Seasonal, Trend
from support.oracle import scipy_family

FAMILIES = ["gaussian", "poisson", "binomial", "gamma", "negative_binomial"]
CONTAINERS = ["numpy", "pandas", "polars"]
TRIALS = 12
_GAUSSIAN = ["structural", "glm", "arima", "regressor"]

each_gaussian = pytest.mark.parametrize("kind", _GAUSSIAN)
each_kind = pytest.mark.parametrize("kind", _GAUSSIAN + FAMILIES[1:])
each_container = pytest.mark.parametrize("container", CONTAINERS)
KINDS = _GAUSSIAN + FAMILIES[1:]


def make(kind, period=None, **options):
    """An estimator with a level that moves, by its own name or its family's."""
    if kind == "structural":
        return StructuralTS(seasonal=period, **options)
    if kind == "arima":
        if period is None:
            return ArimaSS((1, 1, 0), **options)
        return ArimaSS((1, 0, 0), (0, 1, 1, period), **options)
    if kind == "regressor":
        seasons = [] if period is None else [Seasonal(period, harmonics="all")]
        return StateSpaceRegressor([Trend("drift"), *seasons], **options)
    if kind == "glm":
        return DynamicGLM(seasonal=period, **options)
    return DynamicGLM(kind, seasonal=period, **{"dynamic": None} | options)


def draw(kind, signal, rng, trials=1):
    """Observations of a signal, from the family that `make` gives this kind."""
    if kind not in FAMILIES[1:]:
        return signal + 0.2 * rng.standard_normal(signal.shape)
    if kind == "binomial":
        return rng.binomial(trials, special.expit(signal - 2)).astype(float)
    return scipy_family(kind, signal, 1 if kind == "poisson" else 8).rvs(random_state=rng) * 1.0


def series(kind="gaussian", n=60, seed=0, period=None):
    """Two regressors, and a y with a moving level."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 2))
    signal = 2 + 0.1 * rng.standard_normal(n).cumsum() + X @ [0.4, -0.2]
    if period:
        signal += 0.5 * np.sin(2 * np.pi * np.arange(n) / period + 1)
    return X, draw(kind, signal, rng)


def dated(X, y, freq="D"):
    """With a DatetimeIndex, and the columns a, b, ..."""
    index = pd.date_range("2020-01-01", periods=len(y), freq=freq)
    return pd.DataFrame(X, index, list("abcdefgh")[: X.shape[1]]), pd.Series(y, index)


def hold(container, X, y, times=None):
    """X and y in a container, with any times as the first column of X."""
    columns = {} if times is None else {"when": times}
    columns |= {f"x{j}": column for j, column in enumerate(X.T)}
    if container == "pandas":
        return pd.DataFrame(columns), pd.Series(y)
    if container == "polars":
        return pl.DataFrame(
            {k: pl.from_pandas(pd.Series(v)) for k, v in columns.items()}
        ), pl.Series(y)
    return (X if times is None else pd.DataFrame(columns).to_numpy(dtype=object)), y


def frozen(model):
    """An unfitted copy with the fitted parameters fixed."""
    return clone(model).set_params(fixed_params=model.params_)


def as_dict(statespace):
    """A StateSpace as the oracle takes it."""
    names = ["Z", "T", "R", "Q", "H", "a1", "P1", "P1inf", "obs_intercept", "family", "u"]
    return {name: getattr(statespace, name) for name in names}
