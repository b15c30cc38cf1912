"""Models on which a filter's thresholds and cancellations show."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from support.oracle import Oracle
from support.random_models import random_model, simulate
from support.reference import assert_close

from skssm.statespace import StateSpace

TREND = np.array([[1.0, 1.0], [0.0, 1.0]])


def assert_matches_oracle(keywords, y, tolerance=1e-7):
    model, oracle = StateSpace(**keywords), Oracle(keywords, y)
    result, expected = model.smooth(y), oracle.smooth()
    assert model.loglik(y) == pytest.approx(oracle.loglik(), rel=1e-8)
    for name in ("state", "state_cov", "signal", "signal_cov"):
        assert_close(getattr(result, name), getattr(expected, name), tolerance, name, floor=1e-10)


def rotation(angle):
    return [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


@pytest.mark.parametrize("missing", [0.0, 0.7])
@pytest.mark.parametrize(("n", "seasonal_variance"), [(400, 0.0), (150, 1e-4)])
def test_harmonics_of_a_year_of_days(n, missing, seasonal_variance):
    rng = np.random.default_rng(0)
    keywords = {
        "Z": np.tile([[1.0, 0.0]], 4),
        "T": block_diag(TREND, *(rotation(2 * np.pi * j / 365.25) for j in (1, 2, 3))),
        "Q": np.diag([0.01, 1e-6, *[seasonal_variance] * 6]),
        "H": [[1.0]],
    }
    y = simulate(keywords, n, rng)
    y[rng.random(n) < missing] = np.nan
    assert_matches_oracle(keywords, y, 1e-6)


def test_a_late_dummy_makes_one_more_row_diffuse():
    Z = np.column_stack([np.ones(120), np.arange(120) >= 89])[:, None]
    keywords = {"Z": Z, "T": np.eye(2), "Q": np.diag([0.3, 0.0]), "H": [[1.0]]}
    y = simulate(keywords, 120, np.random.default_rng(0))
    assert_matches_oracle(keywords, y)
    residuals = StateSpace(**keywords).residuals(y, standardize="marginal")
    assert np.flatnonzero(np.isnan(residuals)).tolist() == [0, 89]


def test_a_season_that_is_never_seen_alone_has_an_infinite_variance():
    T = block_diag(1, np.vstack([-np.ones(11), np.eye(10, 11)]))
    keywords = {"Z": np.eye(2, 12).sum(axis=0)[None], "T": T, "Q": np.diag([0.2, 0.01] + [0] * 10)}
    keywords["H"] = [[1.0]]
    y = simulate(keywords, 72, np.random.default_rng(0))
    y[4::12] = y[60:] = np.nan
    model, oracle = StateSpace(**keywords), Oracle(keywords, y)
    result, expected, known = model.forecast(y[:60], 12), oracle.smooth(), np.arange(12) != 4
    np.testing.assert_array_equal(np.isfinite(result.std[:, 0]), known)
    assert_close(result.mean[known], expected.signal[60:][known], 1e-8)
    assert_close(result.signal_cov[known], expected.signal_cov[60:][known], 1e-8)
    assert model.loglik(y) == pytest.approx(oracle.loglik(), rel=1e-8)


@pytest.mark.parametrize("H", [1e-10, 0.0])
def test_almost_no_observation_error_over_a_long_series(H):
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(size=20_000) + np.cumsum(rng.normal(0, 0.01, 20_000)))
    y[5000:5010] = np.nan
    model = StateSpace(Z=[1, 0], T=TREND, Q=np.diag([1, 1e-4]), H=H)
    filtered, smoothed = model.filter(y), model.smooth(y)
    for cov in (
        *(filtered.predicted_cov[2:], filtered.filtered_cov[2:], smoothed.state_cov),
        *(smoothed.signal_cov, smoothed.obs_disturbance_cov, smoothed.state_disturbance_cov),
    ):
        np.testing.assert_array_equal(cov, cov.transpose(0, 2, 1))
        assert np.isfinite(cov).all() and (np.einsum("tii->ti", cov) >= 0).all()
    seen = ~np.isnan(y)
    np.testing.assert_allclose(smoothed.signal[seen, 0], y[seen], atol=1e-8, rtol=0)
    np.testing.assert_allclose(smoothed.signal_cov[seen, 0, 0], H, atol=1e-13)
    for bounds in (model.predict(y).interval(), model.forecast(y, 50).interval()):
        assert np.isfinite(bounds).all() and (bounds[..., 0] <= bounds[..., 1]).all()


@pytest.mark.parametrize("start", [{}, {"P1": np.eye(3)}])
@pytest.mark.parametrize("size", [0.0, 0.6])
def test_transitions_that_vary_without_symmetry_or_are_zero(size, start):
    rng = np.random.default_rng(1)
    keywords = {"Z": rng.normal(size=(3, 3)), "T": size * rng.normal(size=(25, 3, 3)), **start}
    keywords |= {"Q": np.eye(3), "H": np.eye(3)}
    assert_matches_oracle(keywords, simulate(keywords, 25, rng))


@pytest.mark.parametrize("ma", [[2.5], [-1.0], [0.5, 3.0]])
def test_a_non_invertible_moving_average_with_all_states_diffuse(ma):
    m = len(ma) + 1
    keywords = {"Z": np.eye(1, m), "T": np.eye(m, k=1), "R": np.c_[[1.0, *ma]], "Q": [[1.0]]}
    assert_matches_oracle(keywords, simulate(keywords, 150, np.random.default_rng(0)))


def test_poisson_likelihood_is_smooth_with_rare_regressors_in_any_units():
    rng = np.random.default_rng(0)
    X = (rng.random((300, 2)) < 0.03) * rng.uniform(0.5, 2, (300, 2))
    y = rng.poisson(np.exp(1.5 + np.cumsum(rng.normal(0, 0.05, 300)) + X @ [0.5, -0.3]))

    def logliks(units):
        Z = np.column_stack([np.ones(300), X * units])[:, None]
        model = StateSpace(Z=Z, T=np.eye(3), Q=1, R=[1, 0, 0], family="poisson")
        return [model.replace(Q=q).loglik(y) for q in np.geomspace(2e-3, 2.02e-3, 12)]

    values = logliks([1e-4, 1e4])
    np.testing.assert_allclose(values, logliks([1, 1]), atol=1e-7, rtol=0)
    assert np.abs(np.diff(values, 3)).max() < 1e-7


@pytest.mark.parametrize("seed", range(40))
def test_results_follow_the_units_of_each_series_and_state(seed):
    keywords, y = random_model(seed, n=15)
    model, rng = StateSpace(**keywords), np.random.default_rng(seed)
    s, d = 10.0 ** rng.integers(-9, 13, y.shape[1]), 10.0 ** rng.integers(-8, 9, len(model.a1))
    scaled = StateSpace(
        Z=s[:, None] * model.Z / d,
        H=model.H * np.outer(s, s),
        T=d[:, None] * model.T / d,
        R=d[:, None] * model.R,
        Q=model.Q,
        a1=d * model.a1,
        P1=model.P1 * np.outer(d, d),
        P1inf=model.P1inf * np.outer(d, d),
        obs_intercept=s * model.obs_intercept,
        state_intercept=d * model.state_intercept,
    )
    jacobian = (~np.isnan(y) * np.log(s)).sum()
    assert scaled.loglik(y * s) + jacobian == pytest.approx(model.loglik(y), abs=1e-6)
    assert scaled.filter(y * s).n_diffuse_steps == model.filter(y).n_diffuse_steps
    result, expected = scaled.smooth(y * s), model.smooth(y)
    assert_close(result.state_cov / np.outer(d, d), expected.state_cov, 1e-6, floor=1e-10)
    assert_close(result.state / d, expected.state, 1e-6, floor=1e-10)
    standardized = scaled.residuals(y * s, standardize="cholesky")
    assert_close(standardized, model.residuals(y, standardize="cholesky"), 1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_diffuse_coefficient_in_any_units_beside_a_large_offset(unit):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=60), np.cumsum(rng.normal(size=60))

    def smooth(x, y):
        Z = np.column_stack([np.ones(60), x])[:, None]
        return StateSpace(Z=Z, T=np.eye(2), Q=np.diag([1.0, 0.0]), H=0.5).smooth(y)

    result, expected = smooth(x * unit, y + 1e9), smooth(x, y)
    np.testing.assert_allclose(result.signal - 1e9, expected.signal, atol=1e-5)
    np.testing.assert_allclose(result.state[:, 1] * unit, expected.state[:, 1], atol=1e-5)
    assert result.loglik + np.log(unit) == pytest.approx(expected.loglik, abs=1e-4)
