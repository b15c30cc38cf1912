"""Draws against the joint distribution that the dense oracle gives."""

import numpy as np
import pytest
from scipy import stats
from support.oracle import Oracle, scipy_family
from support.random_models import FAMILIES, random_model

from skssm.statespace import StateSpace

N_SIM = 8000
LEVEL = StateSpace(Z=1, T=1, Q=0.5, H=1)


def identified_models(count):
    cases = (random_model(seed, n=7) for seed in range(100))
    known = (case for case in cases if not Oracle(*case).smooth().state_infinite.any())
    return [next(known) for _ in range(count)]


MODELS = identified_models(8)


def joint_moments(oracle, kind):
    """The mean (n, k) and covariance (n, k, n, k) of one kind of draw."""
    smoothed, errors, shocks = oracle.smooth(), "obs_disturbance", "state_disturbance"
    if kind == "observation":
        parts = ("signal", errors)
        cov = sum(oracle.joint_cov(a, b) for a in parts for b in parts)
        return smoothed.signal + smoothed.obs_disturbance, cov
    parts = (errors, shocks) if kind == "disturbance" else (kind,)
    rows = [np.concatenate([oracle.joint_cov(a, b) for b in parts], axis=3) for a in parts]
    return np.hstack([getattr(smoothed, part) for part in parts]), np.concatenate(rows, axis=1)


def assert_drawn_from(draws, mean, cov, independent):
    """Every mean and covariance within five standard errors of so many independent draws."""
    errors, cov = (draws - mean).reshape(len(draws), -1), cov.reshape(mean.size, mean.size)
    variance = np.maximum(np.diag(cov), 0)
    np.testing.assert_array_less(
        np.abs(errors.mean(axis=0)), 5 * np.sqrt(variance / independent) + 1e-7
    )
    spread = np.sqrt((np.outer(variance, variance) + cov**2) / independent)
    np.testing.assert_array_less(np.abs(errors.T @ errors / len(errors) - cov), 5 * spread + 1e-7)


KINDS = ["state", "signal", "observation", "obs_disturbance", "state_disturbance", "disturbance"]


@pytest.mark.parametrize("antithetics", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_draws_given_y_have_the_joint_smoothed_moments(kind, antithetics):
    for keywords, y in MODELS:
        model = StateSpace(**keywords)
        draws = model.simulate(y, kind, N_SIM, antithetics=antithetics, random_state=0)
        moments = joint_moments(Oracle(keywords, y), kind)
        assert_drawn_from(draws, *moments, N_SIM / (4 if antithetics else 1))


@pytest.mark.parametrize("kind", KINDS)
def test_unconditional_draws_start_diffuse_states_at_their_mean(kind):
    for keywords, y in MODELS[:6]:
        model = StateSpace(**keywords)
        draws = model.simulate(kind=kind, n_sim=N_SIM, steps=len(y), random_state=1)
        prior = Oracle(keywords | {"P1": model.P1, "P1inf": 0 * model.P1}, y * np.nan)
        assert_drawn_from(draws, *joint_moments(prior, kind), N_SIM)


@pytest.mark.parametrize("antithetics", [False, True])
def test_one_step_draws_have_the_predicted_moments(antithetics):
    for keywords, y in MODELS[:6]:
        model, expected = StateSpace(**keywords), Oracle(keywords, y).filter()
        options = {"one_step": True, "antithetics": antithetics, "random_state": 2}
        states = model.simulate(y, "state", N_SIM, **options)
        observations = model.simulate(y, "observation", N_SIM, **options)
        np.testing.assert_array_equal(np.isnan(states[0]), expected.predicted_infinite[:-1])
        for t in np.flatnonzero(~expected.predicted_infinite[:-1].any(axis=1)):
            moments = expected.predicted_state[t], expected.predicted_cov[t]
            assert_drawn_from(states[:, t], *moments, N_SIM / 4)
            seen = ~np.isnan(y[t])
            moments = (y - expected.innovation)[t, seen], expected.innovation_cov[t][seen][:, seen]
            assert_drawn_from(observations[:, t, seen], *moments, N_SIM / 4)


def test_observed_values_are_kept_and_gaps_are_drawn():
    y = np.array([1.0, np.nan, 3.0])
    draws = LEVEL.simulate(y, "observation", 50, random_state=0)[:, :, 0]
    assert (draws[:, [0, 2]] == [1.0, 3.0]).all()
    assert len(set(draws[:, 1])) == 50


def test_antithetics_mirror_the_location_and_the_scale():
    white = StateSpace(Z=1, T=0, Q=1, P1=1, a1=3, state_intercept=3)
    errors = white.simulate(n_sim=2000, steps=30, antithetics=True, random_state=0)[:, :, 0] - 3
    np.testing.assert_allclose(errors[1::2], -errors[::2], atol=1e-12)
    ratios = errors[2::4] / errors[::4]
    np.testing.assert_allclose(ratios, ratios[:, :1] * np.ones(30), rtol=1e-6)
    lengths = np.square(errors).sum(axis=1)
    assert np.corrcoef(lengths[::4], lengths[2::4])[0, 1] < -0.85
    assert stats.kstest(lengths[2::4], stats.chi2(30).cdf).pvalue > 0.01


@pytest.mark.parametrize("n_sim", [1, 3, 5, 18])
@pytest.mark.parametrize("one_step", [False, True])
def test_n_sim_counts_antithetic_draws(n_sim, one_step):
    draws = LEVEL.simulate([1.0, 2.0], n_sim=n_sim, one_step=one_step, antithetics=True)
    assert draws.shape == (n_sim, 2, 1)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_unconditional_observations_follow_their_family(family):
    model = StateSpace(Z=1, T=1, Q=0, a1=0.4, family=family, u=6)
    draws = model.simulate(kind="observation", n_sim=5000, steps=4, random_state=0)
    law = scipy_family(family, 0.4, 6)
    assert draws.mean() == pytest.approx(law.mean(), rel=0.02)
    assert draws.var() == pytest.approx(law.var(), rel=0.06)


def test_unidentified_states_are_drawn_as_nan():
    model = StateSpace(Z=[1, 0], T=np.eye(2), Q=np.eye(2), H=1)
    with pytest.warns(UserWarning, match="unidentified"):
        draws = model.simulate([1.0, 2.0], n_sim=3)
    assert np.isfinite(draws[:, :, 0]).all() and np.isnan(draws[:, :, 1]).all()


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_a_seed_repeats_the_draws_and_spares_the_global_generator(seed):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (LEVEL.simulate([1.0, 2.0], random_state=seed(3)) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert (LEVEL.simulate([1.0, 2.0]) != first).all()
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
