"""The engine against results from KFAS and FKF."""

import numpy as np
import pytest
from support.reference import assert_close, engine_case, engine_names

from skssm.statespace import StateSpace


def variances(cov):
    return np.diagonal(cov, axis1=1, axis2=2)


def load(name):
    case = engine_case(name)
    return StateSpace(**case["model"]), case["y"], case


@pytest.mark.parametrize("name", engine_names())
def test_loglik(name):
    model, y, case = load(name)
    tolerance = 1e-8 if model.family == "gaussian" else 1e-6
    assert model.loglik(y) == pytest.approx(case["loglik"], rel=tolerance)
    marginal = case.get("marginal_loglik")
    if marginal is not None and np.isfinite(marginal):
        assert model.loglik(y, marginal=True) == pytest.approx(marginal, rel=1e-8)


@pytest.mark.parametrize("name", engine_names(gaussian=True))
def test_filter(name):
    model, y, case = load(name)
    result, first = model.filter(y), int(case["n_diffuse_steps"])
    assert result.n_diffuse_steps == first
    assert result.loglik == pytest.approx(case["loglik"], rel=1e-8)
    for key, expected in case["filter"].items():
        if key == "last_predicted_cov":
            assert_close(result.predicted_cov[-1], expected, 1e-8, key)
            continue
        actual = variances(result.filtered_cov) if key == "filtered_var" else getattr(result, key)
        assert_close(actual[first:], expected[first:], 1e-8, key)


@pytest.mark.parametrize("name", [name for name in engine_names() if name != "intercepts"])
def test_smooth(name):
    model, y, case = load(name)
    result = model.smooth(y)
    for key, expected in case["smooth"].items():
        if key == "first_state_cov":
            actual = result.state_cov[0]
        elif key.endswith("_var"):
            actual = variances(getattr(result, key.replace("_var", "_cov")))
        else:
            actual = getattr(result, key)
        assert_close(actual, expected, 1e-6, key, floor=1e-14)


@pytest.mark.parametrize("name", [n for n in engine_names(gaussian=True) if n != "intercepts"])
def test_standardized_residuals(name):
    model, y, case = load(name)
    for kind, expected in case["standardized"].items():
        actual = model.residuals(y, kind, "marginal")
        compared = np.isfinite(expected) & (kind == "state" or ~np.isnan(y))
        if kind == "state":
            # The reference also divides by variances that are zero up to rounding.
            result = model.smooth(y)
            prior = np.diagonal(model.Q)
            compared &= prior - variances(result.state_disturbance_cov) > 1e-10 * prior
        assert compared.mean() > 0.2
        assert_close(actual[compared], expected[compared], 1e-6, kind)


@pytest.mark.parametrize("name", engine_names(gaussian=False))
def test_importance_sampling(name):
    model, y, case = load(name)
    expected = case["importance"]
    result = model.smooth(y, n_sim=40_000, random_state=0)
    simulated = model.loglik(y, n_sim=40_000, random_state=0)
    assert simulated == pytest.approx(expected["loglik"], abs=0.02)
    assert_close(result.signal, expected["signal"], 0.005, "signal")
    assert_close(result.mean, expected["mean"], 0.005, "mean")
