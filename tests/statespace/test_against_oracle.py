"""The engine against the dense joint-Gaussian oracle, on random models."""

import numpy as np
import pytest
from support.oracle import Oracle, laplace
from support.random_models import random_family_model, random_model
from support.reference import assert_close

from skssm.statespace import StateSpace

SEEDS = range(80)


def assert_moments(mean, cov, expected_mean, expected_cov, infinite, name):
    """Equal where identified, and infinite exactly where not."""
    np.testing.assert_array_equal(np.isinf(np.diagonal(cov, axis1=1, axis2=2)), infinite, name)
    known = ~infinite & ~np.isnan(expected_mean)
    both = ~infinite[:, :, None] & ~infinite[:, None, :]
    if known.any():
        assert_close(mean[known], expected_mean[known], 1e-7, name, floor=1e-10)
        assert_close(cov[both], expected_cov[both], 1e-7, f"{name} covariance", floor=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_gaussian_model(seed):
    keywords, y = random_model(seed)
    model, oracle = StateSpace(**keywords), Oracle(keywords, y)
    for marginal in (False, True):
        assert model.loglik(y, marginal) == pytest.approx(oracle.loglik(marginal), rel=1e-8)

    result, expected = model.smooth(y), oracle.smooth()
    for name in ("state", "signal", "obs_disturbance", "state_disturbance"):
        wanted = (getattr(expected, name + end) for end in ("", "_cov", "_infinite"))
        assert_moments(getattr(result, name), getattr(result, name + "_cov"), *wanted, name)

    result, expected = model.filter(y), oracle.filter()
    for name in ("predicted", "filtered", "innovation"):
        mean = name if name == "innovation" else name + "_state"
        wanted = (getattr(expected, key) for key in (mean, name + "_cov", name + "_infinite"))
        assert_moments(getattr(result, mean), getattr(result, name + "_cov"), *wanted, name)


@pytest.mark.parametrize("seed", range(20))
def test_other_families(seed):
    keywords, y = random_family_model(seed)
    model, expected = StateSpace(**keywords), laplace(keywords, y)
    assert model.loglik(y) == pytest.approx(expected.loglik, rel=1e-8)
    assert model.loglik(y, marginal=True) == pytest.approx(expected.marginal_loglik, rel=1e-8)
    result = model.smooth(y)
    for name in ("state", "state_cov", "signal", "signal_cov"):
        assert_close(getattr(result, name), getattr(expected, name), 1e-7, name)
    trials = np.where(np.array(model.family) == "binomial", model.u, 1.0)
    assert_close(result.mean * trials, expected.mean, 1e-7, "mean")
