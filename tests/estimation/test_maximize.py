"""Maximum likelihood for a user's own mapping."""

import pickle

import numpy as np
import pytest
from scipy import optimize
from sklearn.exceptions import ConvergenceWarning
from support.oracle import Oracle
from support.reference import fit_case

from skssm import DynamicGLM, StructuralTS, datasets
from skssm.estimation import MaximumLikelihood, maximize_likelihood
from skssm.statespace import StateSpace

NILE, BEST = datasets.load_nile()["flow"].to_numpy(), fit_case("nile")
VARIANCES = np.array(list(BEST["params"].values()))


def level(variances):
    return StateSpace(Z=1, T=1, H=variances[0], Q=variances[1])


@pytest.mark.parametrize(
    ("to_variances", "start"),
    [
        (np.exp, [0, 0]),
        (np.exp, [20, -5]),
        (np.square, [1, 1]),
        (np.positive, [1, 1]),
        (np.positive, [1e6, 1e6]),
        (lambda p: p * [1e12, 1e-6], [1e-8, 1e9]),
        (lambda p: 5000 + 1e-6 * p, [0, 0]),
    ],
)
def test_any_parameterisation_and_scale_finds_the_optimum(to_variances, start):
    fit = maximize_likelihood(lambda p: level(to_variances(p)), NILE, start)
    assert fit.converged and fit.loglik == pytest.approx(BEST["loglik"], abs=1e-4)
    np.testing.assert_allclose(to_variances(fit.params), VARIANCES, rtol=0.01)
    assert fit.model.loglik(NILE) == pytest.approx(fit.loglik)


@pytest.mark.parametrize("refusal", [None, ValueError, ZeroDivisionError, np.linalg.LinAlgError])
def test_the_search_steps_back_from_invalid_points(refusal):
    refused = []

    def build(params):
        if params[1] < 2000 and params[0] < 16_000:
            return level(params)
        refused.append(params)
        if refusal is not None:
            raise refusal

    assert maximize_likelihood(build, NILE, [9000, 100]).loglik == pytest.approx(BEST["loglik"])
    assert refused


def test_a_bug_in_the_mapping_is_not_hidden():
    with pytest.raises(KeyError):
        maximize_likelihood(lambda p: level(p) if p[0] == 1 else {}[0], NILE, [1, 1])


def test_bounds_hold_and_a_parameter_on_one_has_no_standard_error():
    fit = maximize_likelihood(level, NILE, [1e4, 100], [(0, None), (0, 500)])
    expected = optimize.minimize_scalar(lambda h: -level([h, 500]).loglik(NILE), (1e4, 2e4))
    np.testing.assert_allclose(fit.params, [expected.x, 500], rtol=1e-3)
    assert np.isfinite(fit.params_se[0]) and np.isnan(fit.params_se[1])


def test_standard_errors_survive_pickling_and_match_the_closed_form():
    y = np.random.default_rng(0).normal(3, 2, 200)
    fit = maximize_likelihood(
        lambda p: StateSpace(Z=0, T=0, Q=0, P1=0, obs_intercept=p[0], H=p[1]), y, [0, 1]
    )
    np.testing.assert_allclose(fit.params, [y.mean(), y.var()], rtol=1e-4)
    expected = [y.std() / np.sqrt(200), y.var() * np.sqrt(2 / 200)]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).params_se, expected, rtol=1e-3)


def test_the_marginal_likelihood_ignores_how_a_diffuse_state_is_scaled():
    def keywords(sd):
        return {"Z": [[sd[1]]], "T": [[1]], "Q": [[1]], "H": [[sd[0] ** 2]]}

    fit = maximize_likelihood(lambda p: StateSpace(**keywords(p)), NILE, [90, 60], marginal=True)
    np.testing.assert_allclose(fit.params**2, VARIANCES, rtol=0.01)
    assert fit.loglik == pytest.approx(Oracle(keywords(fit.params), NILE).loglik(marginal=True))


def test_fitting_on_the_simulated_likelihood_removes_the_bias_of_laplace():
    rng = np.random.default_rng(0)
    y = rng.binomial(1, 1 / (1 + np.exp(-np.cumsum(rng.normal(0, 0.5, 40)) + 0.3)))
    grid = np.linspace(-25, 25, 501)

    def exact_cost(variance):
        move = np.exp(-((grid[:, None] - grid) ** 2) / (2 * variance))
        masses = np.full(501, 0.1)
        for outcome in y:
            masses = move @ (masses / (1 + np.exp((1 - 2 * outcome) * grid))) / move[250].sum()
        return -np.log(masses.sum())

    def build(params):
        return StateSpace(Z=1, T=1, Q=np.exp(params[0]), family="binomial")

    exact = optimize.minimize_scalar(exact_cost, bounds=(0.02, 3), method="bounded")
    plain = maximize_likelihood(build, y, [0.0])
    fit = maximize_likelihood(build, y, [0.0], n_sim=4000, random_state=0)
    estimator = DynamicGLM("binomial", n_sim=4000, random_state=0).fit(None, y)
    assert fit.converged and estimator.converged_
    assert fit.loglik == pytest.approx(-exact.fun, abs=0.03)
    bias = abs(plain.model.Q[0, 0] - exact.x)
    for variance in (fit.model.Q[0, 0], estimator.params_["var_level"]):
        assert abs(variance - exact.x) < bias / 2


def test_running_out_of_iterations_warns():
    with pytest.warns(ConvergenceWarning, match="without converging"):
        assert not maximize_likelihood(level, NILE, [1, 1], max_iter=2).converged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [1, np.nan]}, "start must"),
        ({"start": [-1, 1]}, "H is not a covariance"),
        ({"start": [0, 0]}, "not finite at start"),
        ({"bounds": [(0, 1)]}, "bounds must"),
        ({"bounds": [(2, 3), (0, 3)]}, "within the bounds"),
        ({"build": lambda p: None}, "build must return"),
        ({"y": np.ones((4, 2))}, "y must have shape"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        maximize_likelihood(**{"build": level, "y": NILE, "start": [1, 1]} | changes)


@pytest.mark.parametrize("concentrate", ["auto", True, False, "var_level"])
def test_concentrating_the_scale_keeps_the_optimum(concentrate):
    model = StructuralTS(estimation=MaximumLikelihood(concentrate=concentrate)).fit(None, NILE)
    assert model.params_ == pytest.approx(BEST["params"], rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"fixed_params": {"var_level": 500}},
        {"estimation": MaximumLikelihood(bounds={"var_level": (None, 500)})},
        {"estimation": MaximumLikelihood(bounds={"var_level": (9, 500)}, transform="square")},
    ],
)
def test_fixed_and_bounded_variances(options):
    expected = optimize.minimize_scalar(lambda h: -level([h, 500]).loglik(NILE), (1e4, 2e4))
    found = StructuralTS(**options).fit(None, NILE).params_
    assert found == pytest.approx({"var_irregular": expected.x, "var_level": 500}, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"likelihood": "reml"}, "likelihood must be one of"),
        ({"domain": "spectral"}, "domain must be one of"),
        ({"concentrate": "var_slope"}, "concentrate must be one of"),
        ({"start": {"var_slope": 1}}, "start names 'var_slope'"),
        ({"bounds": [(0, 1)]}, "bounds must be a dict"),
        ({"transform": "cube"}, "transform must be one of"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        StructuralTS(estimation=MaximumLikelihood(**options)).fit(None, NILE)
