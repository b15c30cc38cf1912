"""The optima that KFAS, lme4 and R's arima find, reached from default starts."""

import numpy as np
import pandas as pd
import pytest
from support.reference import assert_close, fit_case

from skssm import ArimaSS, DynamicGLM, StateSpaceRegressor, StructuralTS, datasets
from skssm.components import Noise, Regression, Seasonal, Trend

pytestmark = pytest.mark.filterwarnings("error")

BELTS = datasets.load_seatbelts()
PETROL_AND_LAW = pd.DataFrame({"log_petrol": np.log(BELTS["PetrolPrice"]), "law": BELTS["law"]})


def assert_reaches(model, name):
    case = fit_case(name)
    assert model.converged_
    assert model.loglik_ == pytest.approx(case["loglik"], abs=1e-3)
    for key, value in case.get("params", {}).items():
        assert model.params_[key] == pytest.approx(value, rel=0.01, abs=1e-12), key
    if "coef_se" in case:
        np.testing.assert_allclose(model.coef_, case["coef"], rtol=0.01)
        np.testing.assert_allclose(model.coef_se_, case["coef_se"], rtol=0.01)
    return case


def test_nile_and_its_forecast():
    y = datasets.load_nile()["flow"]
    model = StructuralTS().fit(None, y)
    expected = assert_reaches(model, "nile")["forecast_10_mean_lower90_upper90"]
    np.testing.assert_allclose(model.forecast(10)[["mean", "lower", "upper"]], expected, rtol=1e-4)
    ahead = model.statespace_.forecast(y, 10)
    np.testing.assert_allclose(np.hstack([ahead.mean, ahead.interval()[:, 0]]), expected, rtol=1e-4)


def test_seatbelts_trigonometric():
    model = StructuralTS(seasonal=Seasonal(12, "all"))
    assert_reaches(model.fit(PETROL_AND_LAW, np.log(BELTS["drivers"])), "seatbelts_trigonometric")


def test_johnson_johnson():
    y = np.log(datasets.load_johnson_johnson()["earnings"])
    assert_reaches(StructuralTS("linear", 4).fit(None, y), "johnson_johnson_log_bsm")


def test_vans():
    model = DynamicGLM("poisson", seasonal=Seasonal(12, variance=0), dynamic=None)
    assert_reaches(model.fit(BELTS[["law"]], BELTS["VanKilled"]), "vans_poisson")


@pytest.mark.parametrize(
    ("name", "order", "X", "y"),
    [
        ("airline", (0, 1, 1), None, datasets.load_air_passengers()["passengers"]),
        ("seatbelts_arima_100_011", (1, 0, 0), PETROL_AND_LAW, BELTS["drivers"]),
    ],
)
def test_arima(name, order, X, y):
    model = ArimaSS(order, (0, 1, 1, 12)).fit(X, np.log(y))
    case = assert_reaches(model, name)
    found = model.params_ | dict(zip(() if X is None else X, model.coef_, strict=True))
    assert found == pytest.approx(case["coef"] | {"var_arima": case["var_arima"]}, rel=0.01)


def test_sleepstudy_as_random_effects():
    y = datasets.load_sleepstudy().pivot(index="Days", columns="Subject", values="Reaction")
    components = [Regression(intercept=True, shared=True), Regression(intercept=True, P1="full")]
    model = StateSpaceRegressor(components, obs_covariance="equal")
    case = assert_reaches(model.fit(pd.DataFrame({"Days": y.index}), y), "sleepstudy_reml")
    assert model.params_["var_irregular"] == pytest.approx(case["var_irregular"], rel=0.01)
    np.testing.assert_allclose(model.covariances_["initial"], case["random_effects_cov"], rtol=0.01)
    fixed = model.statespace_.select(["coef_intercept", "coef_Days"])
    np.testing.assert_allclose(model.statespace_.smooth(y).state[-1, fixed], case["coef"])


@pytest.fixture
def alcohol(kfas_data):
    """The populations and deaths of four age groups, from 1969 to 2007."""
    table = kfas_data("alcohol").iloc[:39]
    return table.iloc[:, 5:9], table.iloc[:, 1:5]


def test_alcohol_one_series(alcohol):
    people, deaths = (table.iloc[:, 1] for table in alcohol)
    assert_reaches(StructuralTS("drift").fit(None, deaths / people), "alcohol_40_49_gaussian_drift")
    model = DynamicGLM("poisson", "drift", exposure=people.name).fit(people.to_frame(), deaths)
    assert_reaches(model, "alcohol_40_49_poisson_drift")


def test_alcohol_four_series(alcohol):
    people, deaths = alcohol
    components = [Trend("drift", covariance="full"), Noise(covariance="full")]
    model = StateSpaceRegressor(components, "poisson", exposure=list(people)).fit(people, deaths)
    case = assert_reaches(model, "alcohol_four_series_poisson")
    for name in ("level", "noise"):
        assert_close(model.covariances_[name], case[f"{name}_cov"], 0.01, name)


def test_boat(kfas_data):
    model = DynamicGLM("binomial").fit(None, kfas_data("boat")["cambridge_won"])
    assert_reaches(model, "boat_bernoulli")


def test_sex_ratio(kfas_data):
    births = kfas_data("sexratio")
    model = DynamicGLM("binomial", exposure="Total").fit(births[["Total"]], births["Male"])
    assert_reaches(model, "sexratio_binomial")


def test_global_temperature(kfas_data):
    model = StateSpaceRegressor([Trend(shared=True)], obs_covariance="full")
    model.fit(None, kfas_data("globaltemp")[["HL", "Folland"]])
    case = assert_reaches(model, "globaltemp_common_level")
    assert model.params_["var_level"] == pytest.approx(case["var_level"], rel=0.01)
    np.testing.assert_allclose(model.covariances_["irregular"], case["H"], rtol=0.01)
