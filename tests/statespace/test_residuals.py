"""Residuals, gains, hat values and transforms against the oracle and statsmodels' GLM."""

import numpy as np
import pytest
import statsmodels.api as sm
from support.oracle import Oracle, scipy_family
from support.random_models import random_model
from support.reference import assert_close

from skssm.statespace import StateSpace, ldl


def regular_model(seed):
    keywords, y = random_model(seed, n=10, p=3, m=2, singular=False)
    return keywords | {"P1": np.eye(2), "P1inf": None}, y


def whitened(values, cov):
    result = np.full(values.shape, np.nan)
    for t, seen in enumerate(~np.isnan(values)):
        root = np.linalg.cholesky(cov[t][seen][:, seen])
        result[t, seen] = np.linalg.solve(root, values[t, seen])
    return result


@pytest.mark.parametrize("seed", range(15))
def test_residuals_of_many_series(seed):
    keywords, y = regular_model(seed)
    model, oracle = StateSpace(**keywords), Oracle(keywords, y)
    filtered, smoothed, system = oracle.filter(), oracle.smooth(), oracle.system
    response = y - smoothed.signal, system.H - smoothed.signal_cov
    for kind, (values, cov) in {
        "recursive": (filtered.innovation, filtered.innovation_cov),
        "response": response,
        "pearson": response,
        "state": (smoothed.state_disturbance, system.Q - smoothed.state_disturbance_cov),
    }.items():
        raw = values
        if kind == "pearson":
            raw = values / np.sqrt(np.einsum("tii->ti", system.H))
        assert_close(model.residuals(y, kind), raw, 1e-7, kind)
        rows = np.linalg.eigvalsh(cov)[:, 0] > 1e-6 if kind == "state" else slice(None)
        values, cov = values[rows], cov[rows]
        marginal = values / np.sqrt(np.abs(np.einsum("tii->ti", cov)))
        assert_close(model.residuals(y, kind, "marginal")[rows], marginal, 1e-6, kind)
        assert_close(model.residuals(y, kind, "cholesky")[rows], whitened(values, cov), 1e-6, kind)


def test_the_last_shock_has_no_standardized_residual():
    model = StateSpace(Z=1, T=1, Q=1, H=1)
    for form in ("marginal", "cholesky"):
        found = model.residuals([1, 3, 2], "state", form)[:, 0]
        np.testing.assert_array_equal(np.isnan(found), [False, False, True])


@pytest.mark.parametrize("seed", range(15))
def test_gains_distances_and_hat_values(seed):
    keywords, y = regular_model(seed)
    model, oracle = StateSpace(**keywords), Oracle(keywords, y)
    result, expected = model.filter(y), oracle.filter()
    assert_close(result.gain, expected.gain, 1e-7)
    squares = np.nansum(whitened(expected.innovation, expected.innovation_cov) ** 2, axis=1)
    assert_close(result.mahalanobis, np.where(np.isnan(y).all(axis=1), np.nan, squares), 1e-7)
    hat = np.einsum("tii->ti", oracle.smooth().signal_cov) / np.einsum("tii->ti", oracle.system.H)
    assert_close(model.smooth(y).hat_values, np.where(np.isnan(y), np.nan, hat), 1e-7)


@pytest.mark.parametrize(
    ("family", "theirs", "scale"),
    [
        ("poisson", sm.families.Poisson(), 1.0),
        ("binomial", sm.families.Binomial(), 1.0),
        ("gamma", sm.families.Gamma(sm.families.links.Log()), 1 / 5),
        ("negative_binomial", sm.families.NegativeBinomial(alpha=1 / 5), 1.0),
    ],
)
def test_a_static_model_has_the_diagnostics_of_a_glm(family, theirs, scale):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(40), rng.normal(size=(40, 2))])
    y = scipy_family(family, X @ [0.5, 0.4, -0.3], 5).rvs(random_state=rng).astype(float)
    target = np.column_stack([y, 5 - y]) if family == "binomial" else y
    exposure = np.full(40, 5.0) if family == "poisson" else None
    glm = sm.GLM(target, X, theirs, exposure=exposure).fit(scale=scale, tol=1e-14)
    model = StateSpace(Z=X[:, None], T=np.eye(3), Q=np.zeros((3, 3)), family=family, u=5)

    result = model.smooth(y, expected=True)
    assert_close(result.state[-1], glm.params, 1e-6)
    assert_close(result.state_cov[-1], glm.cov_params(), 1e-6)
    assert_close(model.filter(y, expected=True).filtered_cov[-1], glm.cov_params(), 1e-6)
    assert_close(result.mean[:, 0], glm.fittedvalues, 1e-6)
    signal_var = np.einsum("ti,ij,tj->t", X, glm.cov_params(), X)
    slope = theirs.link.inverse_deriv(theirs.link(glm.fittedvalues))
    assert_close(result.mean_var[:, 0], signal_var * slope**2, 1e-6)
    assert_close(model.predict(y, expected=True).signal_cov[:, 0, 0], signal_var, 1e-6)
    ahead = model.forecast(y, future={"Z": X[:5, None]}, expected=True)
    assert_close(ahead.signal_cov[:, 0, 0], signal_var[:5], 1e-6)

    hat, pearson = glm.get_hat_matrix_diag(observed=False), glm.resid_pearson / np.sqrt(scale)
    assert_close(result.hat_values[:, 0], hat, 1e-6)
    assert_close(model.residuals(y, "pearson")[:, 0], pearson, 1e-6)
    standardized = model.residuals(y, "pearson", "marginal", expected=True)
    assert_close(standardized[:, 0], pearson / np.sqrt(1 - hat), 1e-6)


@pytest.mark.parametrize("kind", ["ldl", "augment"])
@pytest.mark.parametrize("seed", range(20))
def test_transforms_keep_the_likelihood_and_the_states(seed, kind):
    keywords, y = random_model(seed, p=3, m=2)
    oracle, (model, transformed) = Oracle(keywords, y), StateSpace(**keywords).transform(y, kind)
    assert not (model.H * (1 - np.eye(3) * (kind == "ldl"))).any()
    assert model.loglik(transformed) == pytest.approx(oracle.loglik(), rel=1e-7)
    state, expected = model.smooth(transformed).state, oracle.smooth()
    known = ~expected.state_infinite
    assert_close(state[:, :2][known], expected.state[known], 1e-7, floor=1e-10)
    if kind == "augment":
        assert_close(state[:, model.select("noise")], expected.obs_disturbance, 1e-7, floor=1e-10)


@pytest.mark.parametrize("rank", range(5))
def test_ldl_of_a_singular_matrix_in_any_units(rank):
    units = np.array([1e-8, 1, 1e9, 3])
    root = np.random.default_rng(rank).normal(size=(4, rank))
    lower, pivots = ldl(root @ root.T * np.outer(units, units))
    np.testing.assert_array_equal(np.triu(lower), np.eye(4))
    np.testing.assert_array_equal(pivots > 0, np.arange(4) < rank)
    assert_close((lower * pivots) @ lower.T / np.outer(units, units), root @ root.T, 1e-10)
