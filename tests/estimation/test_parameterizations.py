"""Auxiliary parameters for variances and for stationary polynomials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import arma_pacf
from support.reference import fit_case

from skssm import StructuralTS, datasets
from skssm.estimation import (
    MaximumLikelihood,
    Parameterization,
    constrain_stationary,
    unconstrain_stationary,
)

X = np.array([-2.0, 0.0, 0.3, 5.0])
FORMULAS = {
    "square": lambda x: x**2,
    "StructTS": lambda x: x,
    "exp": np.exp,
    "exp10sq": lambda x: (np.exp(-x) / 10) ** 2,
}


def falling(x):
    return np.exp(-x) / 10


@pytest.mark.parametrize("name", FORMULAS)
def test_named_functions_and_their_derivatives(name):
    formula = FORMULAS[name]
    value, first, second = Parameterization(name, scale=3).derivatives(X)
    np.testing.assert_allclose(value, 3 * formula(X))
    slopes = [formula(X + step + 1e-20j).imag * 3e20 for step in (0, 1e-5, -1e-5)]
    np.testing.assert_allclose(first, slopes[0])
    np.testing.assert_allclose(second, (slopes[1] - slopes[2]) / 2e-5, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("derivatives", [(), (lambda x: -falling(x), falling)])
def test_a_function_of_the_users(derivatives):
    found = Parameterization(falling, *derivatives).derivatives(X)
    np.testing.assert_allclose(found, np.outer([1, -1, 1], falling(X)), rtol=1e-6)


@pytest.mark.parametrize("transform", [*FORMULAS, falling, Parameterization("exp", scale=1e-3)])
def test_every_parameterisation_reaches_the_same_optimum(transform):
    options = MaximumLikelihood(transform=transform)
    for model, y, name in (
        (StructuralTS(), datasets.load_nile()["flow"], "nile"),
        (
            StructuralTS("linear", 4),
            np.log(datasets.load_johnson_johnson()["earnings"]),
            "johnson_johnson_log_bsm",
        ),
    ):
        model.set_params(estimation=options).fit(None, y)
        assert model.converged_
        assert model.loglik_ == pytest.approx(fit_case(name)["loglik"], abs=1e-3)


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=5))
def test_the_stationarity_transform_gives_partial_autocorrelations(unconstrained):
    ar = constrain_stationary(unconstrained)
    assert np.abs(np.roots(np.r_[1, -ar])).max(initial=0) < 1
    partials = arma_pacf(np.r_[1, -ar], [1], len(ar) + 2)[1:-1]
    np.testing.assert_allclose(partials, np.tanh(unconstrained), atol=1e-6)
    np.testing.assert_allclose(unconstrain_stationary(ar), unconstrained, atol=1e-7)


def test_the_stationarity_transform_of_nothing_and_of_huge_numbers():
    assert constrain_stationary([]).shape == unconstrain_stationary([]).shape == (0,)
    assert 0.999 < constrain_stationary([1e3])[0] < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: unconstrain_stationary([0.5, 0.6]), "not stationary"),
        (lambda: constrain_stationary([np.inf]), "finite"),
        (lambda: Parameterization("cube"), "must be one of"),
        (lambda: Parameterization("exp", scale=0), "scale"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
