"""Components over many series, against single fits and hand-made matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from support.oracle import Oracle, laplace
from support.reference import assert_close

from skssm import DynamicGLM, StateSpaceRegressor, StructuralTS
from skssm.components import Arima, Custom, Cycle, Noise, Regression, Seasonal, Trend

RNG, N = np.random.default_rng(0), 50
COV = np.array([[2.0, 0.8, -0.3], [0.8, 1.0, 0.2], [-0.3, 0.2, 1.5]])
X = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["u", "v"])
WALKS = np.cumsum(RNG.multivariate_normal(np.zeros(3), COV, N), axis=0)
Y = pd.DataFrame(WALKS + RNG.normal(size=(N, 3)), columns=list("abc"))
Y = Y.mask(RNG.random((N, 3)) < 0.1)
I3, ONES = np.eye(3), np.ones((3, 1))


@pytest.mark.parametrize(
    ("components", "keywords"),
    [
        ([Trend(variance=COV)], {"Z": I3, "T": I3, "Q": COV}),
        ([Trend(variance=[1, 2, 3])], {"Z": I3, "T": I3, "Q": np.diag([1, 2, 3])}),
        ([Trend(variance=2, shared=True)], {"Z": ONES, "T": [[1]], "Q": [[2]]}),
        (
            [Trend(variance=[1, 2], series=["c", "a"])],
            {"Z": I3[:, [2, 0]], "T": np.eye(2), "Q": np.diag([1, 2])},
        ),
        (
            [Trend("linear", variance=[COV, 0.1 * I3])],
            {
                "Z": np.eye(3, 6),
                "T": np.kron([[1, 1], [0, 1]], I3),
                "Q": block_diag(COV, 0.1 * I3),
            },
        ),
        (
            [Arima(ar=0.6, variance=COV), Noise(2, shared=True, series=[0, 1])],
            {
                "Z": np.column_stack([I3, [1, 1, 0]]),
                "T": block_diag(0.6 * I3, 0),
                "Q": block_diag(COV, 2),
                "P1": block_diag(COV / 0.64, 2),
            },
        ),
        (
            [Cycle(4, 0.6, variance=COV)],
            {
                "Z": np.eye(3, 6),
                "T": np.kron([[0, 0.6], [-0.6, 0]], I3),
                "Q": np.kron(np.eye(2), COV),
                "P1": np.kron(np.eye(2), COV / 0.64),
            },
        ),
        (
            [Seasonal(3, variance=COV)],
            {"Z": np.eye(3, 6), "T": np.kron([[-1, -1], [1, 0]], I3), "Q": block_diag(COV, 0 * I3)},
        ),
        ([Custom(Z=COV[:, :1], T=1, Q=2)], {"Z": COV[:, :1], "T": [[1]], "Q": [[2]]}),
        ([Custom(Z=1, T=0.5, Q=2, P1=1)], {"Z": I3, "T": I3 / 2, "Q": 2 * I3, "P1": I3}),
    ],
)
def test_given_covariances(components, keywords):
    model = StateSpaceRegressor(components, obs_covariance="equal")
    model.set_params(fixed_params={"var_irregular": 0.7}).fit(None, Y)
    oracle = Oracle(keywords | {"H": 0.7 * I3}, np.vstack([Y, np.full((2, 3), np.nan)]))
    assert model.loglik_ == pytest.approx(oracle.loglik(), rel=1e-8)
    expected = oracle.smooth().signal[N:]
    assert_close(model.forecast(2).xs("mean", axis=1, level=1), expected, 1e-7, floor=1e-12)


def test_distinct_components_are_separate_fits():
    model = StateSpaceRegressor([Trend(), Regression("v", series=["b", "c"])]).fit(X, Y)
    singles = {s: StructuralTS().fit(X[["u"]] if s == "a" else X, Y[s]) for s in Y}
    assert model.loglik_ == pytest.approx(sum(one.loglik_ for one in singles.values()), abs=1e-4)
    for i, (name, one) in enumerate(singles.items()):
        assert model.params_[f"var_level_{name}"] == pytest.approx(one.params_["var_level"], 0.01)
        np.testing.assert_allclose(model.coef_[i, : len(one.coef_)], one.coef_, atol=1e-3)
    assert model.coef_[0, 1] == 0


def test_a_shared_coefficient():
    components = [Trend(variance=COV), Regression("u", shared=True), Regression("v", series="b")]
    model = StateSpaceRegressor(components, obs_covariance="equal").fit(X, Y)
    regressors = X.to_numpy()[:, None, :] * np.column_stack([ONES, I3[1]])
    keywords = {"Z": np.dstack([np.tile(I3, (N, 1, 1)), regressors]), "T": np.eye(5)}
    keywords |= {"Q": block_diag(COV, 0, 0), "H": model.params_["var_irregular"] * I3}
    oracle = Oracle(keywords, Y.to_numpy())
    assert model.loglik_ == pytest.approx(oracle.loglik(), rel=1e-8)
    assert_close(model.coef_, oracle.smooth().state[-1, 3:] * np.column_stack([ONES, I3[1]]), 1e-7)


def test_coefficients_that_drift_with_a_given_covariance_are_not_taken_for_static():
    components = [Trend("constant"), Regression(dynamic=True, variance=COV)]
    model = StateSpaceRegressor(components, obs_covariance="equal").fit(X[["u"]] + 3, Y)
    Z = np.dstack([np.tile(I3, (N, 1, 1)), (X["u"].to_numpy() + 3)[:, None, None] * I3])
    keywords = {"Z": Z, "T": np.eye(6), "Q": block_diag(0 * I3, COV)}
    for factor in (0.97, 1, 1.03):
        H = factor * model.params_["var_irregular"] * I3
        gap = model.loglik_ - Oracle(keywords | {"H": H}, Y.to_numpy()).loglik()
        assert abs(gap) < 1e-7 if factor == 1 else gap > 0


@pytest.mark.parametrize("part", ["level", "irregular"])
def test_richer_covariances_are_nested_and_at_their_optimum(part):
    logliks = {}
    for form in ("equal", "diagonal", 1, 2, 3, "full"):
        level, errors = (form, "diagonal") if part == "level" else ("diagonal", form)
        model = StateSpaceRegressor([Trend(covariance=level)], obs_covariance=errors).fit(None, Y)
        cov, logliks[form] = model.covariances_[part].to_numpy(), model.loglik_
        assert model.converged_
        matrix = "Q" if part == "level" else "H"
        np.testing.assert_allclose(getattr(model.statespace_, matrix), cov)
        for factor in (0.98, 1.02):
            assert model.statespace_.replace(**{matrix: factor * cov}).loglik(Y) < model.loglik_
        if isinstance(form, int):
            assert np.linalg.matrix_rank(cov) <= form
        elif form != "full":
            np.testing.assert_array_equal(cov, cov[0, 0] * I3 if form == "equal" else cov * I3)
    for small, large in (("equal", "diagonal"), ("diagonal", "full"), (1, 2), (2, 3)):
        assert logliks[small] < logliks[large] + 1e-4
    assert logliks[3] == pytest.approx(logliks["full"], abs=1e-4)


def test_a_custom_block_estimates_its_covariance_like_a_trend():
    expected = StateSpaceRegressor([Trend(covariance="full")]).fit(None, Y)
    for block in (Custom(Z=I3, T=I3, covariance="full"), Custom(Z=1, T=1, covariance="full")):
        model = StateSpaceRegressor([block]).fit(None, Y)
        assert model.loglik_ == pytest.approx(expected.loglik_, abs=1e-4)
        assert_close(model.covariances_["custom"], expected.covariances_["level"], 0.01)


def test_the_units_of_each_series_do_not_matter():
    units = np.array([1e-6, 1.0, 1e8])
    model = StateSpaceRegressor([Trend(covariance="full")], obs_covariance="full")
    expected = model.fit(None, Y).covariances_["level"]
    found = model.fit(None, Y * units).covariances_["level"] / np.outer(units, units)
    assert_close(found, expected, 0.01)


def mixed_data():
    rng = np.random.default_rng(1)
    level, sizes = np.cumsum(rng.normal(0, 0.2, N)), rng.integers(5, 30, (N, 2))
    y = {
        "visits": rng.poisson(sizes[:, 0] * np.exp(level)),
        "score": rng.normal(level, 0.5),
        "sales": rng.binomial(sizes[:, 1], 1 / (1 + np.exp(-level))),
    }
    return pd.DataFrame(sizes, columns=["hours", "offers"]), pd.DataFrame(y)


MIXED = {"family": ["poisson", "gaussian", "binomial"], "exposure": ["hours", None, "offers"]}


def test_a_family_and_an_exposure_for_each_series():
    sizes, y = mixed_data()
    model = StateSpaceRegressor([Trend(shared=True)], **MIXED).fit(sizes, y)
    u = np.insert(sizes.to_numpy(float), 1, model.params_["var_irregular_score"], axis=1)
    keywords = {"Z": ONES, "T": [[1]], "Q": [[model.params_["var_level"]]]}
    expected = laplace(keywords | {"family": MIXED["family"], "u": u}, y.to_numpy())
    assert model.loglik_ == pytest.approx(expected.loglik, rel=1e-8)
    assert_close(model.decompose()["score", "level"], expected.state[:, 0], 1e-6)

    separate = StateSpaceRegressor([Trend()], **MIXED).fit(sizes, y)
    total = StructuralTS().fit(None, y["score"]).loglik_ + sum(
        DynamicGLM(family, exposure=size).fit(sizes[[size]], y[name]).loglik_
        for family, size, name in [("poisson", "hours", "visits"), ("binomial", "offers", "sales")]
    )
    assert separate.loglik_ == pytest.approx(total, abs=1e-4)


def test_random_intercepts_have_the_estimates_of_a_balanced_anova():
    y = RNG.normal(size=(8, 12)) + RNG.normal(5, 2, 12)
    components = [Trend("constant", shared=True), Trend("constant", P1="diagonal")]
    model = StateSpaceRegressor(components, obs_covariance="equal").fit(None, y)
    within = y.var(axis=0, ddof=1).mean()
    between = y.mean(axis=0).var(ddof=1) - within / 8
    assert list(model.params_.values()) == pytest.approx([within, between], rel=1e-3)
