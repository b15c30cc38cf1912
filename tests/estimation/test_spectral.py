"""The frequency domain, against stsm and the transfer function of the state space form."""

import numpy as np
import pytest
from scipy import optimize, signal
from support.reference import assert_close, fit_case

from skssm import ArimaSS, StateSpaceRegressor, StructuralTS, datasets
from skssm.components import Arima, Custom, Cycle, Noise, Regression, Seasonal, Trend
from skssm.estimation import MaximumLikelihood, Spectrum

EARNINGS = np.log(datasets.load_johnson_johnson()["earnings"].to_numpy())
FREQUENCY = MaximumLikelihood(domain="frequency")
STSM = {
    "local-level": [Trend()],
    "local-trend": [Trend("linear")],
    "llm+seas": [Trend(), Seasonal(4)],
    "BSM": [Trend("linear"), Seasonal(4)],
}
MODELS = {
    **STSM,
    "trend+ar2": [Trend(), Arima((2, 0, 0))],
    "damped": [Trend("damped"), Noise()],
    "cycle": [Trend("smooth"), Cycle()],
    "harmonics": [Trend(), Seasonal(6, "all"), Cycle(9.5, 1)],
    "airline": [Arima((1, 1, 1), (0, 1, 1, 4))],
}


def some_params(spectrum):
    values = {"ar1": 0.5, "ar2": -0.3, "ma1": 0.4, "sma1": -0.6, "cycle_period": 7.3}
    values |= {"cycle_damping": 0.8, "trend_damping": 0.7}
    return {name: values.get(name, 0.5 + i) for i, name in enumerate(spectrum.param_names)}


@pytest.mark.parametrize("name", STSM)
def test_generating_functions_of_stsm(name):
    case, spectrum = fit_case(f"sgf_{name}"), Spectrum(STSM[name], EARNINGS)
    assert_close(spectrum.generating_function(case["variances"]), case["sgf"], 1e-10)
    constants, hessian = spectrum.derivatives(case["variances"])
    assert_close(constants @ case["variances"], case["sgf"], 1e-10)
    assert not hessian.any()


@pytest.mark.parametrize("name", MODELS)
def test_generating_function_is_that_of_the_state_space_form(name):
    spectrum = Spectrum(MODELS[name], EARNINGS)
    params = some_params(spectrum)
    model = StateSpaceRegressor(MODELS[name], fixed_params=params).fit(None, EARNINGS).statespace_
    z = np.exp(1j * spectrum.frequencies)
    away = np.abs(np.polyval(spectrum.differences, z)) > 1e-6
    z = z[away]
    transfer = (model.Z @ np.linalg.inv(z[:, None, None] * np.eye(len(model.T)) - model.T))[:, 0]
    power = np.abs(transfer @ model.R) ** 2 @ np.diag(model.Q) + model.H[0, 0]
    expected = power * np.abs(np.polyval(spectrum.differences, z)) ** 2
    assert_close(spectrum.generating_function(params)[away], expected, 1e-9)


def test_stationary_form_and_periodogram():
    spectrum = Spectrum(STSM["BSM"], EARNINGS)
    differenced = np.diff(EARNINGS[4:] - EARNINGS[:-4])
    np.testing.assert_array_equal(spectrum.differences, [1, -1, 0, 0, -1, 1])
    assert_close(spectrum.differenced, differenced, 1e-12)
    _, density = signal.periodogram(differenced, 2 * np.pi, detrend=False, return_onesided=False)
    assert_close(spectrum.periodogram, density, 1e-12)
    g = spectrum.generating_function([1, 2, 3, 4])
    expected = -0.5 * np.sum(np.log(2 * np.pi * g) + 2 * np.pi * density / g)
    assert spectrum.loglik([1, 2, 3, 4]) == pytest.approx(expected)


@pytest.mark.parametrize("transform", [None, "square", "StructTS", "exp", "exp10sq", np.cosh])
@pytest.mark.parametrize("name", ["BSM", "trend+ar2", "cycle"])
def test_derivatives_match_differences(name, transform):
    spectrum = Spectrum(MODELS[name], EARNINGS)
    x = np.array(list(some_params(spectrum).values()))
    gradient, hessian = spectrum.derivatives(x, transform)

    def slopes(function):
        steps = 1e-4 * np.eye(len(x))
        return np.stack([(function(x + s) - function(x - s)) / 2e-4 for s in steps], axis=-1)

    assert_close(gradient, slopes(lambda x: spectrum.generating_function(x, transform)), 1e-5)
    assert_close(hessian, slopes(lambda x: spectrum.derivatives(x, transform)[0]), 1e-4)


def test_a_transform_spares_given_variances():
    spectrum = Spectrum([Trend(), Seasonal(4, variance=30)], EARNINGS)
    found = spectrum.generating_function({"var_irregular": 2**0.5, "var_level": 15**0.5}, "square")
    assert_close(found, fit_case("sgf_llm+seas")["sgf"], 1e-10)


@pytest.mark.parametrize(
    "components", [*STSM.values(), MODELS["trend+ar2"], [Trend(), Seasonal(4, variance=0)]]
)
def test_fitting_maximises_whittles_likelihood(components):
    model = StateSpaceRegressor(components, estimation=FREQUENCY).fit(None, EARNINGS)
    spectrum = Spectrum(components, EARNINGS)
    reached = spectrum.loglik(model.params_)
    free = [
        name for name in model.params_ if name != "var_seasonal_4" or components[1].variance != 0
    ]

    def cost(x):
        pairs = zip(free, x, strict=True)
        return -spectrum.loglik({k: v**2 if k.startswith("var") else v for k, v in pairs})

    start = [0.03 if name.startswith("var") else 0.0 for name in free]
    assert model.converged_ and np.isfinite(reached)
    assert reached > -optimize.minimize(cost, start, method="Nelder-Mead").fun - 1e-4
    assert model.loglik_ == pytest.approx(model.statespace_.loglik(EARNINGS))


def test_the_two_domains_agree_on_a_long_series():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 1))
    y = 5 + 2 * X[:, 0] + signal.lfilter([1, 0.4], [1, -0.6], rng.normal(size=3000))
    time, frequency = (ArimaSS((1, 0, 1), estimation=e).fit(X, y) for e in (None, FREQUENCY))
    assert frequency.params_ == pytest.approx(time.params_, rel=0.01)
    spectrum = Spectrum(time.components_, y - 2 * X[:, 0], irregular=False)
    assert spectrum.loglik(time.params_) == pytest.approx(time.loglik_, abs=3)


@pytest.mark.parametrize(
    ("components", "y"),
    [
        ([Trend()], np.where(np.arange(84) == 9, np.nan, EARNINGS)),
        ([Trend(P1=1.0)], EARNINGS),
        ([Custom(Z=1, T=0.5)], EARNINGS),
        ([Regression(intercept=True, dynamic=True)], EARNINGS),
    ],
)
def test_models_and_data_without_a_spectrum_are_refused(components, y):
    with pytest.raises(ValueError, match="frequency domain needs"):
        Spectrum(components, y)
    with pytest.raises(ValueError, match="frequency domain needs"):
        StateSpaceRegressor(components, estimation=FREQUENCY).fit(None, y)


@pytest.mark.parametrize("params", [[1], [1, -1], {"var_level": 1}, {"level": 1}, ["a", "b"]])
def test_bad_parameters(params):
    with pytest.raises(ValueError, match="params"):
        Spectrum([Trend()], EARNINGS).generating_function(params)


def test_a_large_first_variance_approaches_the_diffuse_start():
    size = 1e4 * EARNINGS.var()
    trend, seasonal = Trend("linear", a1=[EARNINGS[0], 0], P1=size), Seasonal(4, P1=size)
    model, case = (
        StructuralTS(trend, seasonal).fit(None, EARNINGS),
        fit_case("johnson_johnson_log_bsm"),
    )
    assert model.params_ == pytest.approx(case["params"], rel=0.01, abs=1e-12)
    assert model.loglik_ + 2.5 * np.log(2 * np.pi * size) == pytest.approx(case["loglik"], abs=1e-3)
