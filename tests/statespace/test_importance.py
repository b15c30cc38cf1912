"""Other families against their exact posterior, which a grid filter gives for one state."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from support.oracle import laplace, scipy_family, scipy_logpdf
from support.random_models import FAMILIES, random_family_model
from support.reference import assert_close

from skssm.statespace import StateSpace

GRID = np.linspace(-6, 7, 1301)
U, N, AHEAD, N_SIM = 4.0, 8, 3, 20_000
OTHERS = FAMILIES[1:]
by_family = pytest.mark.parametrize("family", OTHERS)


@cache
def case(family):
    """An autoregressive signal, its data, and its exact distributions on the grid."""
    model = StateSpace(Z=1, T=0.8, Q=0.2, a1=0.3, P1=0.5, obs_intercept=0.25, family=family, u=U)
    y = np.array([1, 3, 2, np.nan, 4, 1, 3, 2.0])
    move = stats.norm.pdf(GRID[:, None], 0.8 * GRID, np.sqrt(0.2)) * 0.01
    densities = [
        np.ones(len(GRID)) if np.isnan(v) else np.exp(scipy_logpdf(family, v, GRID + 0.25, U))
        for v in [*y, *[np.nan] * AHEAD]
    ]
    predicted, filtered, loglik = [stats.norm.pdf(GRID, 0.3, np.sqrt(0.5)) * 0.01], [], 0.0
    for density in densities:
        loglik += np.log(predicted[-1] @ density)
        filtered.append(predicted[-1] * density / (predicted[-1] @ density))
        predicted.append(move @ filtered[-1])
    smoothed, later = np.array(filtered[:N]), np.ones(len(GRID))
    for t in reversed(range(N)):
        smoothed[t] *= later / (smoothed[t] @ later)
        later = move.T @ (densities[t] * later)
    exact = SimpleNamespace(
        predicted=np.array(predicted[:N]),
        filtered=np.array(filtered[:N]),
        ahead=np.array(predicted[N : N + AHEAD]),
        smoothed=smoothed,
        loglik=loglik,
        law=scipy_family(family, GRID + 0.25, U),
    )
    return model, y, exact


def moments(masses, values=GRID):
    mean = masses @ values
    return mean, masses @ values**2 - mean**2


def quantiles(masses, probabilities=(0.05, 0.95)):
    return np.array([np.interp(probabilities, np.cumsum(row) - row / 2, GRID) for row in masses])


def assert_signal(mean, cov, masses, shift=0.0):
    expected_mean, expected_var = moments(masses, GRID + shift)
    np.testing.assert_allclose(mean[:, 0], expected_mean, atol=0.02)
    np.testing.assert_allclose(cov[:, 0, 0], expected_var, rtol=0.08)


@by_family
def test_simulated_likelihood(family):
    model, y, exact = case(family)
    for options in ({}, {"antithetics": False}, {"expected": True}):
        value = model.loglik(y, n_sim=N_SIM, random_state=0, **options)
        assert value == pytest.approx(exact.loglik, abs=0.01)


@by_family
def test_sampled_smoothing(family):
    model, y, exact = case(family)
    result = model.smooth(y, N_SIM, random_state=0)
    assert_signal(result.state, result.state_cov, exact.smoothed)
    assert_signal(result.signal, result.signal_cov, exact.smoothed, 0.25)
    assert_signal(*result.partial_signal("all"), exact.smoothed)
    mean, variance = moments(exact.smoothed, exact.law.mean() / (U if family == "binomial" else 1))
    np.testing.assert_allclose(result.mean[:, 0], mean, rtol=0.02)
    np.testing.assert_allclose(result.mean_var[:, 0], variance, rtol=0.15)
    np.testing.assert_allclose(result.state_interval()[:, 0], quantiles(exact.smoothed), atol=0.04)
    assert result.loglik == pytest.approx(exact.loglik, abs=0.01)
    residuals = model.residuals(y, "response", n_sim=N_SIM, random_state=0)[:, 0]
    np.testing.assert_allclose(residuals, y - exact.smoothed @ exact.law.mean(), atol=0.03)


@by_family
def test_sampled_filtering(family):
    model, y, exact = case(family)
    result = model.filter(y, N_SIM, random_state=0)
    assert_signal(result.filtered_state, result.filtered_cov, exact.filtered)
    assert_signal(result.predicted_state[:-1], result.predicted_cov[:-1], exact.predicted)
    mean, variance = moments(exact.predicted, exact.law.mean())
    variance += exact.predicted @ exact.law.var()
    np.testing.assert_allclose((y - result.innovation[:, 0])[y > 0], mean[y > 0], rtol=0.02)
    np.testing.assert_allclose(result.innovation_cov[:, 0, 0], variance, rtol=0.15)
    residuals = model.residuals(y, "recursive", "marginal", n_sim=N_SIM, random_state=0)
    np.testing.assert_allclose(residuals[:, 0], (y - mean) / np.sqrt(variance), atol=0.06)


@by_family
@pytest.mark.parametrize("given", ["smoothed", "predicted", "ahead"])
def test_sampled_predictions(family, given):
    model, y, exact = case(family)
    options, masses = {"n_sim": N_SIM // 2, "random_state": 0}, getattr(exact, given)
    if given == "ahead":
        result = model.forecast(y, AHEAD, **options)
        assert_signal(result.state, result.state_cov, masses)
    else:
        result = model.predict(y, one_step=given == "predicted", **options)
    assert_signal(result.signal, result.signal_cov, masses, 0.25)
    mean, variance = moments(masses, exact.law.mean())
    np.testing.assert_allclose(result.mean[:, 0], mean, rtol=0.03)
    np.testing.assert_allclose(result.std[:, 0] ** 2, variance + masses @ exact.law.var(), rtol=0.2)

    link = result.interval(kind="confidence", scale="link")[:, 0]
    np.testing.assert_allclose(link, quantiles(masses) + 0.25, atol=0.06)
    response = result.interval(kind="confidence")[:, 0]
    np.testing.assert_allclose(response, scipy_family(family, link, U).mean(), rtol=0.002)
    for row, bounds in zip(masses, result.interval()[:, 0], strict=True):
        for bound, probability in zip(bounds, (0.05, 0.95), strict=True):
            assert row @ exact.law.cdf(bound) > probability - 0.005
            assert row @ exact.law.cdf(bound - 1e-6) < probability + 0.005


@by_family
@pytest.mark.parametrize("one_step", [False, True])
def test_weighted_draws(family, one_step):
    model, y, exact = case(family)
    sample = model.importance_sample(y, N_SIM, one_step=one_step, random_state=0)
    weights = sample.weights.reshape(N_SIM, -1)
    assert sample.samples.shape == (N_SIM, N, 1) and weights.shape[1] == (N if one_step else 1)
    np.testing.assert_allclose(weights.sum(axis=0), 1)
    expected = (exact.predicted if one_step else exact.smoothed) @ GRID
    np.testing.assert_allclose((weights * sample.samples[:, :, 0]).sum(axis=0), expected, atol=0.02)
    assert sample.loglik == pytest.approx(exact.loglik, abs=0.01)
    assert 0.5 * N_SIM < sample.effective_sample_size < N_SIM


def test_draws_of_what_is_still_unknown_are_nan():
    model = StateSpace(Z=[1, 0], T=np.eye(2), Q=np.eye(2) / 10, family="poisson")
    smoothed = model.importance_sample([0, 2, 3], 8, random_state=0).samples
    assert (np.isnan(smoothed) == [False, True]).all()
    one_step = model.importance_sample([0, 2, 3], 8, "signal", one_step=True, random_state=0)
    assert (np.isnan(one_step.samples[:, :, 0]) == [True, True, False]).all()


def test_gaussian_draws_have_equal_weights():
    model = StateSpace(Z=1, T=1, Q=1, H=2)
    sample = model.importance_sample([1.0, 2.0, 0.0], 40, "signal", random_state=0)
    assert sample.effective_sample_size == pytest.approx(40)
    assert sample.loglik == pytest.approx(model.loglik([1.0, 2.0, 0.0]))


@pytest.mark.parametrize("seed", range(8))
def test_approximating_model(seed):
    keywords, y = random_family_model(seed)
    found, expected = StateSpace(**keywords).approximate(y), laplace(keywords, y)
    seen = ~np.isnan(y)
    assert found.converged and found.n_iter > 0 and found.model.family == "gaussian"
    assert_close(found.signal, expected.signal, 1e-7)
    assert_close(found.y, expected.pseudo_y, 1e-6)
    assert_close(np.einsum("tii->ti", found.model.H)[seen], expected.pseudo_var[seen], 1e-6)
    assert_close(found.model.smooth(found.y).state, expected.state, 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_common_random_numbers_make_the_likelihood_smooth(seed):
    keywords, y = random_family_model(seed)
    model = StateSpace(**keywords)
    values = [
        model.replace(Q=model.Q * (1 + step)).loglik(y, n_sim=40, random_state=5)
        for step in 1e-3 * np.arange(6)
    ]
    assert np.abs(np.diff(values, 3)).max() < 1e-6
    assert abs(values[0] - model.loglik(y, n_sim=40, random_state=6)) > 1e-5


def test_collapsed_weights_are_reported():
    model = StateSpace(Z=1, T=0, Q=9, P1=9, family="binomial")
    y = np.random.default_rng(0).integers(2, size=400)
    for call in (model.loglik, model.importance_sample):
        with pytest.warns(UserWarning, match="collapsed.*effective sample size"):
            call(y, n_sim=400, random_state=0)


def test_a_signal_without_a_mode_is_reported():
    with pytest.warns(ConvergenceWarning, match="no finite mode"):
        assert not StateSpace(Z=1, T=1, Q=0.1, family="poisson").approximate([0] * 9).converged


@pytest.mark.parametrize("n_sim", [0, 40])
@pytest.mark.parametrize("seed", range(4))
def test_one_step_results_ignore_later_observations(seed, n_sim):
    keywords, y = random_family_model(seed, n=14)
    altered = np.vstack([y[:8], np.ones_like(y[8:])])
    model, options = StateSpace(**keywords), {"n_sim": n_sim, "random_state": 0}

    def causal(y):
        result = model.filter(y, **options)
        predicted = model.predict(y, one_step=True, **options)
        return (
            *(result.predicted_state[:9], result.filtered_state[:8], result.filtered_cov[:8]),
            *(result.innovation[:8], result.innovation_cov[:9], predicted.mean[:9]),
            model.residuals(y, **options)[:8],
        )

    for first, second in zip(causal(y), causal(altered), strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("seed", range(4))
def test_filtering_is_the_mode_given_the_rows_so_far(seed):
    keywords, y = random_family_model(seed, n=12)
    result = StateSpace(**keywords).filter(y)
    for t in (7, 11):
        expected = laplace(keywords, np.where(np.arange(12)[:, None] <= t, y, np.nan))
        assert_close(result.filtered_state[t], expected.state[t], 1e-6)
        assert_close(result.filtered_cov[t], expected.state_cov[t], 1e-6)
