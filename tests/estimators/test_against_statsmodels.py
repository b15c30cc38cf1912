"""Fits, standard errors, criteria and residual tests beside statsmodels' and R's."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tools.numdiff import approx_hess3
from support.estimators import FAMILIES, TRIALS, draw, each_kind, make, series

from skssm import ArimaSS, DynamicGLM, StructuralTS
from skssm.datasets import load_air_passengers, load_nile

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


@pytest.mark.parametrize("family", FAMILIES)
def test_static_model_is_a_glm(family):
    rng = np.random.default_rng(1)
    X, size = rng.standard_normal((90, 2)), rng.integers(1, TRIALS, 90)
    offset = np.log(size) * (family not in ("gaussian", "binomial"))
    y = draw(family, 1.5 + X @ [0.4, -0.3] + offset, rng, size)
    exposed = family != "gaussian"
    ours_X = np.column_stack([X, size]) if exposed else X
    model = DynamicGLM(family, "constant", dynamic=None, exposure=2 if exposed else None)
    model.fit(ours_X[:80], y[:80])

    dispersion = model.params_.get("dispersion", 1.0)
    law = {
        "gaussian": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "binomial": sm.families.Binomial(),
        "gamma": sm.families.Gamma(sm.families.links.Log()),
        "negative_binomial": sm.families.NegativeBinomial(alpha=1 / dispersion),
    }[family]
    design, target = sm.add_constant(X), np.c_[y, size - y] if family == "binomial" else y
    glm = sm.GLM(target[:80], design[:80], law, offset=offset[:80])
    fit = glm.fit(tol=1e-13)
    scale = 1 / dispersion if family == "gamma" else fit.scale
    cov = np.linalg.inv(-glm.hessian(fit.params, scale=scale, observed=True))
    trials = size[80:] if family == "binomial" else 1

    assert_allclose(model.coef_, fit.params[1:], rtol=1e-6)
    assert_allclose(model.coef_se_, np.sqrt(np.diag(cov))[1:], rtol=1e-5)
    assert_allclose(
        model.predict(ours_X[80:]), trials * fit.predict(design[80:], offset=offset[80:]), 1e-6
    )
    sd = np.sqrt(np.einsum("ij,jk,ik->i", design[80:], cov, design[80:]))
    link = design[80:] @ fit.params + offset[80:] + 1.6448536269514722 * np.array([-sd, sd])
    bounds = model.predict_interval(ours_X[80:], kind="confidence")
    assert_allclose(bounds.T, trials * law.link.inverse(link), rtol=1e-5)
    with pytest.warns(UserWarning, match="equals the training X"):
        score = model.score(ours_X[:80], y[:80])
    assert_allclose(
        score, 1 - fit.deviance / fit.null_deviance, atol=2e-3 if dispersion != 1 else 1e-7
    )


def arima_data(gaps):
    rng = np.random.default_rng(2)
    X = rng.standard_normal((132, 2))
    errors = sm.tsa.arma_generate_sample([1, -0.6], [1, 0.3], 132, distrvs=rng.standard_normal)
    y = 5 + X @ [1.0, -2.0] + errors
    y[list(gaps)] = np.nan
    return X, y


@pytest.mark.parametrize("gaps", [(), (20, 21, 50, 119)])
@pytest.mark.parametrize(
    ("order", "seasonal"), [((1, 0, 1), None), ((2, 1, 0), None), ((1, 0, 0), (1, 1, 0, 4))]
)
def test_arima_is_sarimax(order, seasonal, gaps):
    X, y = arima_data(gaps)
    model = ArimaSS(order, seasonal).fit(X[:120], y[:120])
    n_diffuse = order[1] + (4 if seasonal else 0)
    design = X if n_diffuse else sm.add_constant(X)
    peer = sm.tsa.SARIMAX(
        y[:120], design[:120], order, seasonal or (0, 0, 0, 0), use_exact_diffuse=True
    )
    ours = np.r_[[] if n_diffuse else model.intercept_, model.coef_, list(model.params_.values())]
    fit = peer.fit(ours * 0.9, method="bfgs", gtol=1e-9, disp=False)
    assert_allclose(ours, fit.params, rtol=2e-3, atol=2e-4)
    # statsmodels counts log 2 pi for each diffuse observation too.
    assert_allclose(model.loglik_, fit.llf + n_diffuse * np.log(2 * np.pi) / 2, atol=1e-5)

    at_ours = peer.smooth(ours, cov_type="approx")
    expected = at_ours.get_forecast(12, exog=design[120:])
    mean, std = model.predict(X[120:], return_std=True)
    assert_allclose(mean, expected.predicted_mean, rtol=1e-7)
    # Ours adds the coefficients' uncertainty.
    assert ((std > expected.se_mean) & (std < 1.05 * expected.se_mean)).all()
    errors = list(model.params_se_.values())
    assert_allclose(errors, at_ours.bse[-len(errors) :], rtol=5e-3)
    assert_allclose(model.coef_se_, at_ours.bse[-len(errors) - 2 : -len(errors)], rtol=0.05)


def test_criteria_are_those_of_r():
    # arima(log(AirPassengers), c(0, 1, 1), c(0, 1, 1)), which rounds its diffuse start.
    model = ArimaSS((0, 1, 1), (0, 1, 1, 12)).fit(None, np.log(load_air_passengers()["passengers"]))
    assert_allclose([model.loglik_, model.aic_], [244.70, -483.40], atol=0.01)
    assert_allclose(model.aicc_, model.aic_ + 2 * 3 * 4 / (131 - 4))
    assert_allclose(model.bic_, -2 * model.loglik_ + 3 * np.log(131))


@pytest.mark.parametrize(("d", "k"), [(0, 5), (1, 4)])
def test_arima_criteria_count_coefficients(d, k):
    model = ArimaSS((1, d, 0)).fit(*arima_data((3, 9)))
    assert_allclose(model.aic_, 2 * k - 2 * model.loglik_)
    assert_allclose(model.bic_, k * np.log(130 - d) - 2 * model.loglik_)


@each_kind
def test_criteria_ignore_the_units_of_a_regressor(kind):
    X, y = series(kind, 100)
    a, b = (make(kind).fit(X * units, y) for units in ([1, 1], [1e6, 1e-3]))
    assert_allclose([a.aic_, a.aicc_, a.bic_], [b.aic_, b.aicc_, b.bic_], atol=1e-3)


def test_structural_standard_errors():
    y = load_nile()["flow"].to_numpy(float)
    model = StructuralTS().fit(None, y)
    peer = sm.tsa.UnobservedComponents(y, "llevel", use_exact_diffuse=True)
    expected = peer.smooth(list(model.params_.values()), cov_type="approx").bse
    assert_allclose(list(model.params_se_.values()), expected, rtol=1e-3)


@pytest.mark.parametrize("family", ["poisson", "gamma", "negative_binomial"])
def test_standard_errors_are_the_curvature_of_loglik(family):
    X, y = series(family, 150, seed=3)
    model = make(family).fit(X, y)
    names, best = list(model.params_), np.array(list(model.params_.values()))

    def loglik(ratios):
        fixed = dict(zip(names, ratios * best, strict=True))
        return make(family, fixed_params=fixed).fit(X, y).loglik_

    cov = np.linalg.inv(-approx_hess3(np.ones(len(best)), loglik, epsilon=5e-3))
    assert_allclose(list(model.params_se_.values()), best * np.sqrt(np.diag(cov)), rtol=5e-3)


def test_no_standard_error_at_a_boundary_or_when_fixed():
    y = np.tile([1.0, -1.0], 30) + 0.1 * np.random.default_rng(0).standard_normal(60)
    model = StructuralTS("linear", fixed_params={"var_slope": 0}).fit(None, y)
    assert model.converged_
    assert model.boundary_ == {"var_level": "zero variance"}
    assert np.isnan([model.params_se_["var_level"], model.params_se_["var_slope"]]).all()
    assert_allclose(
        model.params_se_["var_irregular"], model.params_["var_irregular"] * np.sqrt(2 / 58), 1e-3
    )
    notes = model.summary().tables["Parameters"]["note"].tolist()
    assert notes == ["", "on the boundary: zero variance", "fixed"]
    assert "on the boundary: zero variance" in str(model.summary())


def test_diagnostics():
    y = load_nile()["flow"].to_numpy(float)
    model = StructuralTS().fit(None, y)
    peer = sm.tsa.UnobservedComponents(y, "llevel", use_exact_diffuse=True)
    fit = peer.smooth(list(model.params_.values()))
    errors, table = fit.standardized_forecasts_error[0, 1:], model.diagnostics(lags=9)
    assert_allclose(model.residuals(standardize=True)[1:], errors, atol=1e-9)
    expected = [
        acorr_ljungbox(errors, [9], model_df=1).iloc[0],
        fit.test_normality("jarquebera")[0, :2],
        fit.test_heteroskedasticity("breakvar")[0],
    ]
    assert_allclose(table[["statistic", "p_value"]], expected, rtol=1e-7)
    assert table["n"].tolist() == [99] * 3
