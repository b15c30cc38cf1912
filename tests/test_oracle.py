"""The dense oracle agrees with KFAS and FKF, and with the definition of a diffuse prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.oracle import Oracle, laplace
from support.random_models import random_family_model, random_model
from support.reference import assert_close, engine_case, engine_names


def field(result, key):
    if key.endswith("_var"):
        return np.diagonal(getattr(result, key[:-3] + "cov"), axis1=1, axis2=2)
    if key == "first_state_cov":
        return result.state_cov[0]
    return result.predicted_cov[-1] if key == "last_predicted_cov" else getattr(result, key)


@pytest.mark.parametrize("name", engine_names(gaussian=True))
def test_gaussian_reference(name):
    case = engine_case(name)
    oracle = Oracle(case["model"], case["y"])
    assert_close(oracle.loglik(), case["loglik"], 1e-8)
    if np.isfinite(case.get("marginal_loglik", np.nan)):
        assert_close(oracle.loglik(marginal=True), case["marginal_loglik"], 1e-8)
    filtered, smoothed = oracle.filter(), oracle.smooth()
    assert filtered.n_diffuse_steps == case["n_diffuse_steps"]
    for key, expected in case["filter"].items():
        start = 0 if key == "last_predicted_cov" else case["n_diffuse_steps"]
        assert_close(field(filtered, key)[start:], expected[start:], 1e-8, key)
    for key, expected in case.get("smooth", {}).items():
        assert_close(field(smoothed, key), expected, 1e-6, key, floor=1e-14)


@pytest.mark.parametrize("name", engine_names(gaussian=False))
def test_laplace_reference(name):
    case = engine_case(name)
    result = laplace(case["model"], case["y"])
    assert_close(result.loglik, case["loglik"], 1e-6)
    # KFAS gives a binomial mean as a probability.
    per_unit = np.isin(case["model"]["family"], "binomial")
    result.mean = result.mean / np.where(per_unit, case["model"]["u"], 1)
    for key, expected in case["smooth"].items():
        assert_close(field(result, key), expected, 1e-6, key)


@pytest.mark.parametrize("seed", range(60))
def test_diffuse_prior_is_the_limit_of_a_wide_one(seed):
    model, y = random_model(seed)
    oracle, k = Oracle(model, y), 1e10
    system = oracle.system
    # Extra states hold the wide part, as adding it to P1 would round P1 away.
    m = len(system.a1)
    zero, first = np.zeros((m, m)), (np.arange(len(y)) == 0)[:, None, None]
    wide = model | {
        "Z": np.concatenate([system.Z, system.Z * first], axis=2),
        "T": np.pad(np.concatenate([system.T, system.T * first], axis=2), [(0, 0), (0, m), (0, 0)]),
        "R": np.pad(system.R, [(0, 0), (0, m), (0, 0)]),
        "state_intercept": np.pad(system.state_intercept, [(0, 0), (0, m)]),
        "a1": np.pad(system.a1, (0, m)),
        "P1": np.block([[system.P1, zero], [zero, k * system.P1inf]]),
        "P1inf": None,
    }
    proper = Oracle(wide, y)
    exact, limit = oracle.smooth(), proper.smooth()
    rank = oracle._posterior.rank
    assert_allclose(proper.loglik() + rank * np.log(2 * np.pi * k) / 2, oracle.loglik(), atol=1e-4)
    assert_close(limit.state[1:, :m], exact.state[1:], 1e-4)
    variance, infinite = field(limit, "state_var")[1:, :m], exact.state_infinite[1:]
    assert np.array_equal(variance > 1e4, infinite)
    assert_allclose(variance[~infinite], field(exact, "state_var")[1:][~infinite], 1e-4, 1e-8)
    seen = ~np.isnan(y)
    assert_close((exact.signal + exact.obs_disturbance)[seen], y[seen], 1e-10)


def test_joint_covariance_is_that_of_a_brownian_bridge():
    y = np.r_[0.0, np.full(5, np.nan), 3.0]
    cov = Oracle({"Z": [[1.0]], "T": [[1.0]], "Q": [[2.0]]}, y).joint_cov()[:, 0, :, 0]
    t = np.arange(7)
    assert_close(cov, 2 * (np.minimum.outer(t, t) - np.outer(t, t) / 6), 1e-12)


def test_nearly_collinear_states_in_any_units():
    t = np.arange(60)
    angles = 2 * np.pi * np.outer(t, [1, 2, 3]) / 365.25
    X = np.column_stack([np.ones(60), 1e9 * t, 1e-5 * np.cos(angles), np.sin(angles)])
    y = X @ (1 / np.abs(X).max(axis=0))
    model = {"Z": X[:, None], "T": np.eye(8), "Q": np.zeros((8, 8)), "H": [[1.0]]}
    smoothed = Oracle(model, y).smooth()
    assert not smoothed.state_infinite.any()
    assert_close(smoothed.signal[:, 0], y, 1e-8)
    assert_close(smoothed.signal_cov.sum(), 8, 1e-6)


def test_rounding_error_identifies_nothing():
    c, s = np.cos(np.pi / 2), np.sin(np.pi / 2)
    model = {"Z": [[1.0, 0]], "T": [[c, s], [-s, c]], "Q": np.eye(2), "H": [[1.0]]}
    y = np.tile([1.0, np.nan, -1.0, np.nan], 3)
    assert np.array_equal(Oracle(model, y).smooth().signal_infinite[:, 0], np.isnan(y))


def test_an_exact_copy_of_a_series_adds_nothing():
    y = np.random.default_rng(0).normal(size=9)
    single = {"Z": [[1.0]], "T": [[1.0]], "Q": [[2.0]]}
    double = Oracle(single | {"Z": [[1.0], [3.0]]}, np.outer(y, [1, 3]))
    assert_close(double.loglik(), Oracle(single, y).loglik(), 1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_random_family_models_have_a_mode(seed):
    model, y = random_family_model(seed)
    result = laplace(model, y)
    # A flat prior on the level makes the scores sum to zero at the mode.
    assert abs(np.nansum((result.pseudo_y - result.signal) / result.pseudo_var)) < 1e-7
