"""Forecasts, predictions and partial signals against the dense oracle."""

import numpy as np
import pytest
from scipy import stats
from support.oracle import Oracle, laplace, system_arrays
from support.random_models import random_family_model, random_model
from support.reference import assert_close

from skssm.statespace import StateSpace

SCORES = stats.norm.ppf([0.1, 0.9])
AXES = {"Z": 3, "T": 3, "R": 3, "Q": 3, "H": 3, "obs_intercept": 2, "state_intercept": 2, "u": 2}


def variances(cov):
    return np.einsum("tii->ti", cov)


def steps_of(keywords, steps):
    """The time-varying keywords over some steps."""
    varying = [name for name, axes in AXES.items() if np.ndim(keywords.get(name)) == axes]
    return {name: keywords[name][steps] for name in varying}


def assert_normal(result, mean, signal_var, noise_var, infinite):
    np.testing.assert_array_equal(np.isinf(result.std), infinite)
    known = ~infinite
    assert_close(result.mean[known], mean[known], 1e-7, floor=1e-10)
    assert_close(result.std[known] ** 2, (signal_var + noise_var)[known], 1e-7, floor=1e-10)
    for kind, variance in (("confidence", signal_var), ("prediction", signal_var + noise_var)):
        bounds = result.interval(0.8, kind)
        expected = mean[..., None] + np.sqrt(np.abs(variance))[..., None] * SCORES
        assert_close(bounds[known], expected[known], 1e-6, floor=1e-6)
        assert (bounds[infinite] == [-np.inf, np.inf]).all()


@pytest.mark.parametrize("seed", range(30))
def test_forecast_with_future_matrices(seed):
    keywords, y = random_model(seed, n=14)
    y[10:] = np.nan
    expected, H = Oracle(keywords, y).smooth(), variances(system_arrays(keywords, 14).H)
    past = StateSpace(**keywords | steps_of(keywords, slice(10)))
    future = steps_of(keywords, slice(10, None))
    for result in (
        StateSpace(**keywords).forecast(y[:10], 4),
        past.forecast(y[:10], None if future else 4, future=future),
        past.forecast(y[:10], 4, future=past.replace(**future)),
    ):
        moments = expected.signal, variances(expected.signal_cov), H, expected.signal_infinite
        assert_normal(result, *(array[10:] for array in moments))
        if not expected.state_infinite[10:].any():
            assert_close(result.state, expected.state[10:], 1e-7, floor=1e-10)
            assert_close(result.state_cov, expected.state_cov[10:], 1e-7)
            assert_close(result.signal_cov, expected.signal_cov[10:], 1e-7)


def test_a_constant_matrix_may_change_in_the_future():
    model = StateSpace(Z=1, T=1, Q=1, H=2)
    now, later = model.forecast([1, 2, 4], 2), model.forecast([1, 2, 4], 2, future={"H": 7, "Q": 3})
    np.testing.assert_allclose((later.std**2 - now.std**2)[:, 0], [5, 5 + 2])


@pytest.mark.parametrize("seed", range(6))
def test_forecast_in_other_families(seed):
    keywords, y = random_family_model(seed, n=20)
    y[16:] = np.nan
    expected = laplace(keywords, y)
    past = StateSpace(**keywords | steps_of(keywords, slice(16)))
    result = past.forecast(y[:16], future=steps_of(keywords, slice(16, None)))
    assert_close(result.mean, expected.mean[16:], 1e-7)
    assert_close(result.signal_cov, expected.signal_cov[16:], 1e-7)
    bounds = expected.signal[..., None] + variances(expected.signal_cov)[..., None] ** 0.5 * SCORES
    assert_close(result.interval(0.8, "confidence", "link"), bounds[16:], 1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_predictions_within_the_sample(seed):
    keywords, y = random_model(seed, n=9)
    model, oracle = StateSpace(**keywords), Oracle(keywords, y)
    smoothed, H = oracle.smooth(), variances(oracle.system.H)
    moments = smoothed.signal, variances(smoothed.signal_cov), H, smoothed.signal_infinite
    assert_normal(model.predict(y), *moments)

    filtered = oracle.filter()
    mean = np.einsum("tpm,tm->tp", oracle.system.Z, filtered.predicted_state[:-1])
    moments = mean + oracle.system.obs_intercept, variances(filtered.innovation_cov) - H, H
    assert_normal(model.predict(y, one_step=True), *moments, filtered.innovation_infinite)


@pytest.mark.parametrize("seed", range(10))
def test_partial_signals_and_state_intervals(seed):
    keywords, y = random_model(seed, n=12, m=3)
    keywords |= {"P1": np.eye(3), "P1inf": None}
    y[9:] = np.nan
    model = StateSpace(**keywords, state_types=["level", "cycle", "slope"])
    oracle, result = Oracle(keywords, y), model.smooth(y)
    expected, Z = oracle.smooth(), oracle.system.Z * [1, 0, 1]
    mean = np.einsum("tpm,tm->tp", Z, expected.state)
    cov = Z @ expected.state_cov @ Z.transpose(0, 2, 1)
    within, ahead = model.predict(y, states="trend"), model.forecast(y[:9], 3, states=[0, 2])
    for found, first in (
        (result.partial_signal("trend"), 0),
        ((within.signal, within.signal_cov), 0),
        ((ahead.signal, ahead.signal_cov), 9),
    ):
        assert_close(found[0], mean[first:], 1e-7)
        assert_close(found[1], cov[first:], 1e-7)
    one_step = np.einsum("tpm,tm->tp", Z, oracle.filter().predicted_state[:-1])
    assert_close(model.predict(y, one_step=True, states="trend").signal, one_step, 1e-7)
    sd = np.sqrt(variances(expected.state_cov))
    bounds = expected.state[..., None] + sd[..., None] * SCORES
    assert_close(result.state_interval(["slope", "state_0"], 0.8), bounds[:, [2, 0]], 1e-6)
