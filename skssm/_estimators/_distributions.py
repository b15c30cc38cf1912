"""Predictive distributions of y, on the user's scale."""

import numpy as np

from skssm._estimators._aliasing import warn_about_aliased
from skssm._estimators._causal import ahead
from skssm._estimators._conditioned import Conditioned
from skssm._estimators._draws import joint_sample, marginal_sample
from skssm._estimators._fitted import Fitted
from skssm._estimators._request import Request
from skssm._estimators._signal import assign, blank_moments, one_step_moments, signal_moments
from skssm._inputs import Rows
from skssm._typing import Bools, Floats
from skssm._warnings import warn
from skssm.statespace._box_cox import inverse_box_cox
from skssm.statespace._gaussian import Moments
from skssm.statespace._importance import ImportanceSample, warn_if_collapsed
from skssm.statespace._prediction import marginal_distributions
from skssm.statespace._predictive import BoxCoxed, LatentGaussian, Predictive, concatenate
from skssm.statespace._simulation import sample_observations


def at_rows(
    fitted: Fitted, rows: Rows, in_sample: str, means_only: bool = False
) -> list[Predictive]:
    """For each series, the distribution of y at each row's own step and regressors."""
    model = fitted.model
    request, simulated = Request.of(model, rows), model.simulation.n_sim > 0
    signal = signal_moments(model, request, means_only and not simulated)
    one_step = np.zeros(signal.mean.shape, dtype=bool)
    if in_sample == "one_step" and rows.steps.min() < model.n:
        causal = one_step_moments(model, request)
        one_step = ~causal.unknown
        signal.mean[one_step], signal.cov[one_step] = causal.mean[one_step], causal.cov[one_step]
    warn_about_aliased(fitted, rows, request)
    _warn_if_unknown(signal.unknown)
    drawn_causally = one_step.all(axis=1) & (rows.steps > 0)
    sample = marginal_sample(model, request, drawn_causally) if simulated else None
    return _distributions(fitted, request, signal, sample)


def rolling(fitted: Fitted, rows: Rows, horizon: int) -> list[Predictive]:
    """For each series, each new row's distribution given the y at least `horizon` steps older.

    It is the forecast that appending the rows up to that origin would have given.
    """
    longer, n = fitted.appended(rows).model, fitted.model.n
    request, origins = Request.of(longer, rows), rows.steps - horizon + 1
    if origins.min() < 1:
        raise ValueError(
            f"horizon must be at most {rows.steps.min()}, the number of steps before the first "
            f"new row; got {horizon}."
        )
    if longer.layout.gaussian:
        loadings = longer.layout.signal_loadings(longer.history.whole()[0])
        signal = ahead(longer, loadings, horizon, n).steps(rows.steps - n)
        # A regressor that is diffuse here was aliased at the row's origin.
        alone = np.flatnonzero(signal.unknown.any(axis=1) & bool(rows.X.size))
    else:
        signal, alone = blank_moments(request), np.arange(len(origins))
    samples = []
    for i in alone[:, None]:
        model, row = longer.truncated(int(origins[i[0]])), request.only(i)
        assign(signal, i, signal_moments(model, row))
        if model.simulation.n_sim:
            samples.append(marginal_sample(model, row, np.zeros(1, dtype=bool)))
    warn_about_aliased(fitted, rows, request)
    _warn_if_unknown(signal.unknown)
    undefined = np.asarray(np.isnan(rows.X).any(axis=1))
    signal.mean[undefined] = np.nan
    if not samples:
        return _distributions(fitted, request, signal)
    each = [
        _distributions(fitted, request.only(i), signal.steps(i), None if skip else sample)
        for i, skip, sample in zip(alone[:, None], undefined, samples, strict=True)
    ]
    return [concatenate(series) for series in zip(*each, strict=True)]


def sample_paths(fitted: Fitted, rows: Rows, n_samples: int, rng: np.random.Generator) -> Floats:
    """Joint draws of y, of shape (n_samples, rows, series)."""
    model = fitted.model
    request = Request.of(model, rows)
    unknown = signal_moments(model, request, means_only=True).unknown
    warn_about_aliased(fitted, rows, request)
    _warn_if_unknown(unknown)
    signal = _signal_paths(model, request, n_samples, rng)
    y = sample_observations(request.observations(model), signal, rng)
    if fitted.power is not None:
        y = fitted.power.unit * inverse_box_cox(y, fitted.power.power)
    return np.where(unknown, np.nan, y)


def _signal_paths(
    model: Conditioned, request: Request, n_samples: int, rng: np.random.Generator
) -> Floats:
    """Equally likely paths: resampled from more, if they have weights."""
    seed = int(rng.integers(2**63))
    if not model.simulation.n_sim:
        return joint_sample(model, request, n_samples, seed).samples
    n_draws = max(model.simulation.n_sim, 4 * n_samples)
    sample = warn_if_collapsed(joint_sample(model, request, n_draws, seed))
    return sample.samples[rng.choice(n_draws, n_samples, p=sample.weights)]


def _distributions(
    fitted: Fitted, request: Request, signal: Moments, sample: ImportanceSample | None = None
) -> list[Predictive]:
    found = marginal_distributions(request.observations(fitted.model), signal, sample)
    if fitted.power is None:
        return found
    return [BoxCoxed(base, *fitted.power) for base in found if isinstance(base, LatentGaussian)]


def _warn_if_unknown(unknown: Bools) -> None:
    if unknown.any():
        warn(
            f"{unknown.any(axis=1).sum()} of these rows depend on a state that the training "
            "data do not identify. Their variance is infinite, and their mean is arbitrary."
        )
