"""Weighted draws of the signal at any rows, given the history."""

import numpy as np

from skssm._estimators._conditioned import Conditioned
from skssm._estimators._request import Request
from skssm._estimators._signal import signal_moments
from skssm._typing import Bools, Floats
from skssm.statespace._importance import ImportanceSample, importance_sample, warn_if_collapsed
from skssm.statespace._matrices import over_time
from skssm.statespace._posterior import Model, Posterior


def joint_sample(
    model: Conditioned, request: Request, n_sim: int, seed: int, antithetics: bool = False
) -> ImportanceSample:
    """Whole paths through the rows."""
    first, stop = min(int(request.steps.min()), 0), max(int(request.steps.max()) + 1, model.n)
    if request.steps.min() >= model.n and not model.simulation.n_sim:
        first, posterior = model.n, _prior_from_the_end(model, stop)
    else:
        posterior = model.posterior_over(first, stop)
    samples = np.empty((n_sim, *request.offset.shape))
    for layer in request.layers():
        # With the same seed, every layer reads the same paths of the states.
        part, rng = request.only(layer), np.random.default_rng(seed)
        loadings, kept = part.spread(first, stop), part.steps - first
        drawn = importance_sample(posterior, loadings, n_sim, antithetics, rng, kept)
        samples[:, layer] = drawn.samples + part.offset
    return ImportanceSample(samples, drawn.weights, drawn.loglik)


def marginal_sample(model: Conditioned, request: Request, one_step: Bools) -> ImportanceSample:
    """The model's own draws for each row alone, whichever other rows are asked for.

    The rows marked `one_step` are given only the y before them.
    """
    (n_sim, seed), steps = model.simulation, request.steps
    samples, weights = np.empty((n_sim, *request.offset.shape)), np.empty((n_sim, len(steps)))

    def keep(rows: Bools, drawn: ImportanceSample) -> None:
        samples[:, rows], weights[:, rows] = drawn.samples, drawn.weights[:, None]

    for rows in (steps < 0, (steps >= 0) & (steps < model.n) & ~one_step):
        if rows.any():
            keep(rows, joint_sample(model, request.only(rows), n_sim, seed, True))
    for origin in np.unique(np.minimum(steps[one_step | (steps >= model.n)], model.n)).tolist():
        rows = steps >= origin if origin == model.n else one_step & (steps == origin)
        keep(rows, _future_sample(model.truncated(origin), request.only(rows)))
    return warn_if_collapsed(ImportanceSample(samples, weights, np.nan))


def _prior_from_the_end(model: Conditioned, stop: int) -> Posterior:
    """The future alone, started from the filter's last state."""
    gaps, y = model.over_gaps(model.n, stop)
    m = len(model.layout.state_names)
    end = model.next_moments(np.eye(m)[None], full=True)
    matrices = gaps.matrices._replace(a1=end.mean[0], P1=end.cov[0], A1=np.zeros((m, 0)))
    return Posterior(Model(matrices, model.layout.gaussian_families, np.ones((1, 1))), y)


def _future_sample(model: Conditioned, request: Request) -> ImportanceSample:
    """Draws of the history's last state, carried forward, plus a normal for the shocks since."""
    n_sim, rng = model.simulation.n_sim, model.rng()
    states, last = np.eye(len(model.layout.state_names))[None], slice(model.n - 1, None)
    drawn = importance_sample(model.posterior, states, n_sim, True, rng, last)
    mode = model.posterior.smoothing(states).moments(full=True).steps(last)
    carried, signal = _carried(model, request), signal_moments(model, request)
    since = signal.cov[:, :, 0] - np.einsum("rpm,rpm->rp", carried @ mode.cov[0], carried)
    normals = rng.standard_normal(-(-n_sim // 2))
    normals = np.concatenate([normals, -normals])[:n_sim, None, None]
    errors = np.einsum("sm,rpm->srp", drawn.samples[:, 0] - mode.mean, carried)
    samples = signal.mean + errors + np.sqrt(np.maximum(since, 0.0)) * normals
    return ImportanceSample(samples, drawn.weights, drawn.loglik)


def _carried(model: Conditioned, request: Request) -> Floats:
    """Each row's loadings on the state at the last step of the history."""
    first, stop = model.n - 1, int(request.steps.max())
    T = model.over_gaps(first, stop)[0].matrices.T
    carried, product, done = np.empty(request.loadings.shape), np.eye(T.shape[1]), 0
    for row in np.argsort(request.steps):
        needed = request.steps[row] - first
        for transition in over_time(T, stop - first)[done:needed]:
            product = transition @ product
        carried[row], done = request.loadings[row] @ product, needed
    return carried
