"""The classic examples of the R packages, each against an independent route to its answer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import interpolate, linalg, optimize, signal
from support.oracle import Oracle
from support.reference import assert_close, engine_case, fit_case

from skssm import ArimaSS, DynamicGLM, StateSpaceRegressor, StructuralTS, datasets
from skssm.components import Arima, Custom, Regression, Seasonal, Trend
from skssm.estimation import MaximumLikelihood, constrain_stationary, maximize_likelihood
from skssm.statespace import StateSpace

NILE = datasets.load_nile()["flow"]
BELTS = datasets.load_seatbelts()


def test_cubic_spline_on_mcycle():
    times, y = datasets.load_mcycle()[["times", "accel"]].to_numpy().T
    gaps = np.append(np.diff(times), 1)
    T = np.array([[[1, d], [0, 1]] for d in gaps])
    Q = np.array([[[d**3 / 3, d**2 / 2], [d**2 / 2, d]] for d in gaps])
    fit = maximize_likelihood(
        lambda p: StateSpace(Z=[1, 0], T=T, Q=np.exp(p[1]) * Q, H=np.exp(p[0])), y, [4, 4]
    )
    noise, roughness = np.exp(fit.params)
    assert 0 <= fit.loglik - engine_case("cubic_spline")["loglik"] < 0.01
    knots, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    means = np.bincount(which, y) / counts
    spline = interpolate.make_smoothing_spline(knots, means, counts, lam=noise / roughness)
    assert_close(fit.model.predict(y).mean[:, 0], spline(times), 1e-7)


def test_two_seat_belt_series_with_a_level_of_rank_one():
    X = np.log(BELTS[["PetrolPrice", "kms"]]).assign(law=BELTS["law"])
    y = np.log(BELTS[["front", "rear"]])
    components = [
        Trend(covariance=1),
        Seasonal(12, "all", variance=0),
        Regression("law", series="front"),
    ]
    model = StateSpaceRegressor(components, obs_covariance="full").fit(X, y)
    assert model.converged_ and np.linalg.matrix_rank(model.covariances_["level"]) == 1
    assert model.coef_[0, 2] < -0.25 and model.coef_[1, 2] == 0

    # The same model as a regression on fixed waves, with errors of known covariance.
    steps = np.arange(192)
    angles = np.outer(steps, np.arange(1, 7)) * np.pi / 6
    common = np.column_stack([np.cos(angles), np.sin(angles[:, :5]), np.ones(192), X.iloc[:, :2]])
    design = linalg.block_diag(np.column_stack([common, X["law"]]), common)

    def restricted_loglik(level, irregular):
        cov = np.kron(level, np.minimum.outer(steps, steps)) + np.kron(irregular, np.eye(192))
        root = np.linalg.cholesky(cov)
        data = np.column_stack([design, y.to_numpy().ravel("F")])
        pivots = np.abs(np.diag(np.linalg.qr(linalg.solve_triangular(root, data, lower=True), "r")))
        squares = (384 - design.shape[1]) * np.log(2 * np.pi) + pivots[-1] ** 2
        return -squares / 2 - np.log(np.diag(root)).sum() - np.log(pivots[:-1]).sum()

    level, irregular = (model.covariances_[name].to_numpy() for name in ("level", "irregular"))
    assert model.loglik_ == pytest.approx(restricted_loglik(level, irregular), abs=1e-6)
    for move in np.eye(2) + 0.03 * np.vstack([np.eye(4), -np.eye(4)]).reshape(8, 2, 2):
        assert restricted_loglik(move @ level @ move.T, irregular) < model.loglik_
        assert restricted_loglik(level, move @ irregular @ move.T) < model.loglik_


def test_arima_011_with_drift_is_a_level_with_drift():
    structural = StructuralTS("drift").fit(None, NILE)
    arima = ArimaSS((0, 1, 1), drift=True, estimation=MaximumLikelihood("diffuse")).fit(None, NILE)
    assert arima.loglik_ == pytest.approx(structural.loglik_, abs=1e-6)
    ma, variance = arima.params_["ma1"], arima.params_["var_arima"]
    expected = {"var_irregular": -ma * variance, "var_level": (1 + ma) ** 2 * variance}
    assert structural.params_ == pytest.approx(expected, rel=1e-3)
    np.testing.assert_allclose(arima.forecast(5), structural.forecast(5), rtol=1e-4)


def test_arma_21_from_hand_made_matrices():
    shocks = np.random.default_rng(0).normal(0, np.sqrt(0.2), 1100)
    y = signal.lfilter([1, -0.2], [1, -0.6, -0.2], shocks)[100:]

    def build(params):
        T, R = np.array([[params[0], 1], [params[1], 0]]), params[3] * np.array([[1], [params[2]]])
        return StateSpace(Z=[1, 0], T=T, R=R, Q=1, P1=linalg.solve_discrete_lyapunov(T, R @ R.T))

    fit = maximize_likelihood(build, y, [0, 0, 0, 1])
    theirs = sm.tsa.SARIMAX(y, order=(2, 0, 1))
    params = np.append(fit.params[:3], fit.params[3] ** 2)
    assert fit.loglik == pytest.approx(theirs.loglike(params), abs=1e-6)
    best = theirs.fit([0.6, 0.2, -0.2, 0.2], disp=False, cov_type="approx")
    assert fit.loglik > best.llf - 1e-5
    np.testing.assert_allclose(fit.params_se[:3], best.bse[:3], rtol=0.02)
    assert ArimaSS((2, 0, 1), intercept=False).fit(None, y).loglik_ == pytest.approx(fit.loglik)


def test_nile_with_gaps_from_a_given_first_state():
    y = NILE.to_numpy(float, copy=True)
    y[[2, 9]] = np.nan
    model = StructuralTS(Trend(a1=y[0], P1=100)).fit(None, y)
    theirs = sm.tsa.UnobservedComponents(y, "llevel", loglikelihood_burn=0)
    theirs.ssm.initialize_known(y[:1], np.array([[100.0]]))
    theirs.loglikelihood_burn = 0
    best = optimize.minimize(lambda x: -theirs.loglike(np.exp(x)), [9, 7], method="Nelder-Mead")
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-5)
    np.testing.assert_allclose(list(model.params_.values()), np.exp(best.x), rtol=0.01)


def test_sleepstudy_as_one_series_that_forgets_each_subject():
    table, case = datasets.load_sleepstudy(), fit_case("sleepstudy_reml")
    last = (table["Days"] == 9).to_numpy()[:, None, None]
    Z = np.tile(np.column_stack([np.ones(180), table["Days"]]), 2)[:, None]
    fixed = np.diag([1.0, 1, 0, 0])

    def build(params):
        root = np.array([[params[0], 0], params[1:3]])
        effects = linalg.block_diag(np.zeros((2, 2)), root @ root.T)
        T = np.where(last, fixed, np.eye(4))
        return StateSpace(Z, T, last * effects, np.exp(params[3]), P1=effects, P1inf=fixed)

    fit = maximize_likelihood(build, table["Reaction"], [1, 0, 1, 3])
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-3)
    assert fit.model.H[0, 0] == pytest.approx(case["var_irregular"], rel=0.01)
    np.testing.assert_allclose(fit.model.P1[2:, 2:], case["random_effects_cov"], rtol=0.01)
    np.testing.assert_allclose(fit.model.smooth(table["Reaction"]).state[0, :2], case["coef"])


def test_a_known_drift_as_a_state_or_as_an_intercept():
    trend = Trend("drift", variance=1500, a1=[0, 100], P1=[np.inf, 0])
    model = StructuralTS(trend, fixed_params={"var_irregular": 15000}).fit(None, NILE)
    expected = StateSpace(Z=1, T=1, Q=1500, H=15000, state_intercept=100).smooth(NILE)
    assert model.loglik_ == pytest.approx(expected.loglik)
    np.testing.assert_allclose(model.decompose()["level"], expected.state[:, 0])


def test_a_shift_in_the_level_of_the_nile_as_a_transition_or_as_a_regressor():
    T = np.tile(np.eye(2), (100, 1, 1))
    T[27, 0, 1] = 1
    custom = StateSpaceRegressor([Custom(Z=[1, 0], T=T, R=[1, 0])]).fit(None, NILE)
    step = StructuralTS().fit((np.arange(100) > 27)[:, None], NILE)
    assert custom.loglik_ == pytest.approx(step.loglik_, abs=1e-6)
    assert custom.params_["var_custom"] == step.params_["var_level"] == 0


def test_a_drifting_coefficient_with_arma_errors():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(200, 2))
    errors = signal.lfilter([1, 0.5], [1, -0.7, 0.4], rng.normal(0, 0.5, 200))
    y = X[:, 0] * (1 + np.cumsum(rng.normal(0, 0.1, 200))) - 0.3 * X[:, 1] + errors

    def build(params):
        ar, ma = constrain_stationary(params[:2]), -constrain_stationary(params[2])
        T, R = np.column_stack([ar, [1, 0]]), np.exp(params[3]) * np.array([[1], ma])
        return StateSpace(
            Z=np.column_stack([X, np.ones(200), np.zeros(200)])[:, None],
            T=linalg.block_diag(np.eye(2), T),
            Q=linalg.block_diag(np.exp(params[4]), 0, R @ R.T),
            P1=linalg.block_diag(0, 0, linalg.solve_discrete_lyapunov(T, R @ R.T)),
            P1inf=np.diag([1, 1, 0, 0]),
        )

    model = StateSpaceRegressor([Regression(dynamic=[0]), Arima((2, 0, 1))], obs_covariance=None)
    fit = maximize_likelihood(build, y, np.full(5, 0.1))
    assert model.fit(X, y).loglik_ == pytest.approx(fit.loglik, abs=1e-4)


def test_two_gamma_series_with_one_intercept():
    X = np.log([[5], [10], [15], [20], [30], [40], [60], [80], [100]])
    y = np.array([[118, 58, 42, 35, 27, 25, 21, 19, 18], [69, 35, 26, 21, 18, 16, 13, 12, 12]]).T
    components = [Regression([], intercept=True, shared=True)]
    model = StateSpaceRegressor(components, "gamma").fit(X, y)
    shapes = np.repeat(list(model.params_.values()), 9)
    design = np.column_stack([np.ones(18), linalg.block_diag(X, X)])
    family = sm.families.Gamma(sm.families.links.Log())
    glm = sm.GLM(y.ravel("F"), design, family, var_weights=shapes).fit(tol=1e-13)
    np.testing.assert_allclose(model.coef_[:, 0], glm.params[1:], rtol=1e-6)
    fit = maximize_likelihood(lambda u: model.statespace_.replace(u=u), y, [1, 1], [(0, 100)] * 2)
    assert fit.loglik == pytest.approx(model.loglik_, abs=1e-4)


def test_a_break_in_the_observation_variances():
    y = np.log(BELTS[["front", "rear"]]).to_numpy()
    after = BELTS["law"].to_numpy()[:, None, None]

    def keywords(params):
        variances = [np.diag(pair) for pair in np.exp(params).reshape(3, 2)]
        H = np.where(after, variances[2], variances[1])
        return {"Z": np.eye(2), "T": np.eye(2), "Q": variances[0], "H": H}

    fit = maximize_likelihood(lambda p: StateSpace(**keywords(p)), y, np.full(6, -1))
    assert fit.converged and fit.loglik == pytest.approx(Oracle(keywords(fit.params), y).loglik())
    assert fit.loglik > StateSpaceRegressor([Trend()]).fit(None, y).loglik_


def test_a_poisson_glm_of_a_small_table():
    counts = np.array([18, 17, 15, 20, 10, 20, 25, 13, 12])
    factors = pd.DataFrame({"outcome": list("abc" * 3), "treatment": list("aaabbbccc")})
    X = pd.get_dummies(factors, drop_first=True).astype(float)
    model = DynamicGLM("poisson", "constant", dynamic=None).fit(X, counts)
    glm = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson()).fit(tol=1e-13)
    np.testing.assert_allclose(model.coef_, glm.params[1:], atol=1e-7)
    np.testing.assert_allclose(model.coef_se_, glm.bse[1:], rtol=1e-6)
    # Under a flat prior on the logarithm, the total's posterior is a gamma with mean sum(counts).
    sampled = model.statespace_.smooth(counts, n_sim=20_000, random_state=0)
    assert sampled.mean.sum() == pytest.approx(counts.sum(), rel=0.002)


@pytest.mark.parametrize(
    ("trend", "period", "ar"),
    [
        ("level", None, 0),
        ("linear", None, 0),
        ("level", 4, 0),
        ("linear", 4, 0),
        ("drift", None, 2),
    ],
)
def test_the_five_structural_models_of_stsm(trend, period, ar):
    y = 100 * np.log(datasets.load_johnson_johnson()["earnings"].to_numpy())
    model = StructuralTS(trend, period, ar=ar).fit(None, y)
    level = {"level": "llevel", "linear": "lltrend", "drift": "lldtrend"}[trend]
    theirs = sm.tsa.UnobservedComponents(
        y, level, seasonal=period, autoregressive=ar, use_exact_diffuse=True
    )
    names = sorted(model.params_, key=lambda name: not name.startswith("var_"))
    reached = theirs.loglike(np.array([model.params_[name] for name in names]))
    constant = np.trace(model.statespace_.P1inf) * np.log(2 * np.pi) / 2
    assert model.loglik_ == pytest.approx(reached + constant, abs=1e-6)
    assert reached > theirs.fit(disp=False, maxiter=200).llf - 1e-4
