"""Predictive distributions of y, on the user's scale."""

import warnings

import numpy as np

from skssm._estimators._causal import ahead
from skssm._estimators._conditioned import Conditioned
from skssm._estimators._fitted import Fitted
from skssm._estimators._rows import joint_sample, make_request, marginal_sample, signal_moments
from skssm._inputs import Rows
from skssm._typing import Floats
from skssm.statespace._box_cox import inverse_box_cox
from skssm.statespace._gaussian import Moments
from skssm.statespace._importance import ImportanceSample, warn_if_collapsed
from skssm.statespace._posterior import Model
from skssm.statespace._prediction import marginal_distributions
from skssm.statespace._predictive import BoxCoxed, LatentGaussian, Predictive, concatenate
from skssm.statespace._simulation import sample_observations


def _distributions(
    fitted: Fitted, model: Model, signal: Moments, sample: ImportanceSample | None = None
) -> list[Predictive]:
    found = marginal_distributions(model, signal, sample)
    if fitted.power is None:
        return found
    return [BoxCoxed(base, *fitted.power) for base in found if isinstance(base, LatentGaussian)]


def _warn_if_unknown(signal: Moments) -> None:
    if signal.unknown.any():
        warnings.warn(
            f"{signal.unknown.any(axis=1).sum()} of these rows depend on a state that the training "
            "data do not identify. Their variance is infinite, and their mean is arbitrary.",
            UserWarning,
            stacklevel=5,
        )


def _given(
    fitted: Fitted, model: Conditioned, rows: Rows, in_sample: str, means_only: bool
) -> tuple[list[Predictive], Moments]:
    request = make_request(model, rows)
    simulated = model.simulation.n_sim > 0
    signal = signal_moments(model, request, in_sample, means_only and not simulated)
    sample = None
    if simulated and (in_sample == "smoothed" or rows.steps.min() >= model.n):
        sample = marginal_sample(model, request, signal)
    return _distributions(fitted, request.model, signal, sample), signal


def at_rows(
    fitted: Fitted, rows: Rows, in_sample: str, means_only: bool = False
) -> list[Predictive]:
    """For each series, the distribution of y at each row's own step and regressors."""
    found, signal = _given(fitted, fitted.model, rows, in_sample, means_only)
    fitted.warn_about_aliased(rows)
    _warn_if_unknown(signal)
    return found


def rolling(fitted: Fitted, rows: Rows, horizon: int) -> list[Predictive]:
    """For each series, each new row's distribution given the y at least `horizon` steps older."""
    longer, n = fitted.appended(rows).model, fitted.model.n
    request = make_request(longer, rows)
    if longer.layout.gaussian:
        loadings = longer.layout.signal_loadings(longer.history.whole()[0])
        signal = ahead(longer, loadings, horizon, n).steps(rows.steps - n)
        signal.mean[np.isnan(rows.X).any(axis=1)] = np.nan
        return _distributions(fitted, request.model, signal)
    if horizon > n:
        raise ValueError(f"horizon must be at most {n}, the number of steps seen in training.")
    # Each row gets the model that partial_fit would have given at its origin.
    each = []
    for i, step in enumerate(rows.steps.tolist()):
        exposure = None if rows.exposure is None else rows.exposure[i : i + 1]
        row = Rows(rows.steps[i : i + 1], rows.X[i : i + 1], exposure, None, True)
        each.append(_given(fitted, longer.truncated(step - horizon + 1), row, "smoothed", False)[0])
    return [concatenate(series) for series in zip(*each, strict=True)]


def sample_paths(fitted: Fitted, rows: Rows, n_samples: int, rng: np.random.Generator) -> Floats:
    """Joint draws of y, of shape (n_samples, rows, series)."""
    model = fitted.model
    request = make_request(model, rows)
    unknown = signal_moments(model, request, "smoothed", means_only=True)
    fitted.warn_about_aliased(rows)
    _warn_if_unknown(unknown)
    n_draws = max(model.simulation.n_sim, 4 * n_samples) if model.simulation.n_sim else n_samples
    sample = joint_sample(model, request, n_draws, int(rng.integers(2**63)))
    signal = sample.samples
    if model.simulation.n_sim:
        signal = signal[rng.choice(n_draws, n_samples, p=warn_if_collapsed(sample).weights)]
    y = sample_observations(request.model, signal, rng)
    if fitted.power is not None:
        y = fitted.power.unit * inverse_box_cox(y, fitted.power.power)
    return np.where(unknown.unknown, np.nan, y)
