"""The benchmark's inputs and models. `data(times)` gives X and y at a multiple of the length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from skssm import ArimaSS, DynamicGLM, StructuralTS, datasets


def seasonal_walk(n, period, seed):
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * np.arange(n) / period
    pattern = 5 * np.sin(phase) + 2 * np.cos(3 * phase)
    drifting = lfilter([1.0, -1.0], np.r_[1.0, np.zeros(period - 1), -1.0], rng.normal(0, 0.15, n))
    level = 50 + np.cumsum(rng.normal(0, 0.3, n))
    return None, level + pattern + drifting + rng.normal(0, 1, n)


def repeated(values, times, growth=0.0):
    """A real series end to end, each copy `growth` above the last."""
    return np.concatenate([np.asarray(values, dtype=float) + k * growth for k in range(times)])


def nile(times):
    return None, repeated(datasets.load_nile()["flow"], times)


def seatbelts(times):
    data = datasets.load_seatbelts()
    X = np.column_stack([np.log(data["PetrolPrice"]), data["law"]])
    return repeated(X, times), repeated(np.log(data["drivers"]), times)


def vans(times):
    data = datasets.load_seatbelts()
    return repeated(data[["law"]], times), repeated(data["VanKilled"], times)


def airline(times):
    y = np.log(datasets.load_air_passengers()["passengers"].to_numpy())
    return None, repeated(y, times, (y[-12:].mean() - y[:12].mean()) * 12 / 11)


def sarimax(times):
    rng, n = np.random.default_rng(4), 1000 * times
    X = rng.normal(size=(n, 3))
    ar = np.convolve([1, -0.6, 0.25], np.r_[1, np.zeros(11), -0.6])
    ma = np.convolve([1, 0.4], np.r_[1, np.zeros(11), 0.3])
    return X, X @ [1.0, -2.0, 0.5] + np.cumsum(lfilter(ma, ar, rng.normal(size=n)))


def long_trend(times):
    rng, n = np.random.default_rng(7), 100_000 * times
    slope = np.cumsum(rng.normal(0, 0.01, n))
    y = np.cumsum(slope + rng.normal(0, 0.5, n)) + rng.normal(0, 2, n)
    y[rng.random(n) < 0.05] = np.nan
    return None, y


def drifting_regression(times):
    rng, n = np.random.default_rng(9), 2000 * times
    X = rng.normal(size=(n, 8))
    beta = 1 + np.cumsum(rng.normal(size=(n, 8)) * np.linspace(0.01, 0.1, 8), axis=0)
    return X, (X * beta).sum(axis=1) + rng.normal(0, 0.5, n)


def weekly(times):
    return seasonal_walk(520 * times, 52, seed=5)


def hourly(times):
    return seasonal_walk(1680 * times, 168, seed=6)


def weekly_with_gaps(times):
    _, y = weekly(times)
    y[np.random.default_rng(1).choice(len(y), len(y) // 20, replace=False)] = np.nan
    return None, y


class Workload(NamedTuple):
    data: Callable
    model: object
    target: float  # times faster than the fastest Python peer
    optimum: float | None = None  # the best known log-likelihood
    slow_peers: bool = False


_FIXED_SEASON = {"seasonal": 12, "dynamic": None, "fixed_params": {"var_seasonal_12": 0}}

WORKLOADS = {
    "nile": Workload(nile, StructuralTS(), 10, -632.5456),
    "seatbelts": Workload(seatbelts, StructuralTS(seasonal=12), 25, 197.0929),
    "weekly": Workload(weekly, StructuralTS(seasonal=52), 150, -807.0677),
    "weekly_with_gaps": Workload(weekly_with_gaps, StructuralTS(seasonal=52), 30),
    "hourly": Workload(hourly, StructuralTS(seasonal=168), 1000, -2625.8745, slow_peers=True),
    "long_trend": Workload(long_trend, StructuralTS("linear"), 150, -213641.6977, slow_peers=True),
    "airline": Workload(airline, ArimaSS((0, 1, 1), (0, 1, 1, 12)), 15, 244.6965),
    "sarimax": Workload(sarimax, ArimaSS((2, 1, 1), (1, 0, 1, 12)), 10, -1429.5335),
    "weekly_arima": Workload(weekly, ArimaSS((0, 1, 1), (0, 1, 1, 52)), 200, -802.3301),
    # No Python peer fits these two, so statsmodels' time on seatbelts is their yardstick.
    "vans": Workload(vans, DynamicGLM("poisson", **_FIXED_SEASON), 15, -488.8707),
    "drifting_regression": Workload(
        drifting_regression, DynamicGLM(trend="constant"), 2.5, -2221.7125
    ),
}
