"""The signal at any rows: in the future, in the training span, or before it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skssm._estimators._causal import ahead
from skssm._estimators._conditioned import Conditioned
from skssm._estimators._history import blank_rows
from skssm._inputs import Rows
from skssm._kernels import kernels
from skssm._typing import Bools, Floats, Ints
from skssm.components._layout import Inputs
from skssm.statespace._gaussian import Moments
from skssm.statespace._importance import ImportanceSample, importance_sample, warn_if_collapsed
from skssm.statespace._matrices import Matrices, over_time
from skssm.statespace._posterior import Model, Posterior

# Steps of a forecast that are filtered at a time, which bounds its memory.
_CHUNK = 4096


class Request(NamedTuple):
    """Rows as the engine sees them: a step, loadings (r, p, m), and a model for u and offsets."""

    steps: Ints
    loadings: Floats
    model: Model

    def only(self, chosen: Bools) -> "Request":
        return self._replace(steps=self.steps[chosen], loadings=self.loadings[chosen])

    def layers(self) -> Iterator[Ints]:
        """Sets of rows in which no step repeats, each in order of time."""
        order = np.argsort(self.steps, kind="stable")
        ordered = self.steps[order]
        repeat = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        return (order[repeat == layer] for layer in range(repeat.max(initial=-1) + 1))

    def spread(self, rows: Ints, first: int, stop: int) -> Floats:
        """These rows' loadings at their steps from `first` to `stop`, and zeros between."""
        loadings = np.zeros((stop - first, *self.loadings.shape[1:]))
        loadings[self.steps[rows] - first] = self.loadings[rows]
        return loadings


def make_request(fitted: Conditioned, rows: Rows) -> Request:
    layout = fitted.layout
    loadings = layout.signal_loadings(Inputs(rows.X), rows.steps)
    views = layout.storage.views(fitted.memory)
    u, offset = layout.exposed(views["u"][0], rows.exposure)
    none = np.zeros((1, 0, 0))
    matrices = Matrices(loadings, views["H"], none, none, none, offset, none, none, none, none)
    model = Model(matrices, layout.families, u)
    return Request(rows.steps, over_time(loadings, len(rows.steps)), model)


def signal_moments(
    fitted: Conditioned, request: Request, in_sample: str, means_only: bool = False
) -> Moments:
    """The marginal moments of each row's signal. With `means_only`, variances may be left zero."""
    r, p = request.loadings.shape[:2]
    result = Moments(np.zeros((r, p)), np.zeros((r, p, 1)), np.zeros((r, p), dtype=bool))
    for layer in request.layers():
        later = request.steps[layer] >= fitted.n
        if later.any():
            _forecast(fitted, fitted.state.copy(), request, layer[later], result)
        if not later.all():
            _look_back(fitted, request, layer[~later], in_sample, means_only, result)
    return result.shifted(request.model.matrices.obs_intercept)


def _assign(result: Moments, rows: Ints, found: Moments) -> None:
    for target, source in zip(result, found, strict=True):
        target[rows] = source


def _gap_model(fitted: Conditioned, first: int, stop: int) -> tuple[Matrices, Floats]:
    inputs, y = blank_rows(
        Inputs(np.empty((0, len(fitted.layout.regressors)))), len(fitted.layout.series), first, stop
    )
    return fitted.model(inputs).matrices, y


def _forecast(
    fitted: Conditioned, state: kernels.Filter, request: Request, rows: Ints, result: Moments
) -> None:
    steps = request.steps[rows]
    for first in range(fitted.n, steps[-1] + 1, _CHUNK):
        stop = min(first + _CHUNK, steps[-1] + 1)
        here = rows[slice(*np.searchsorted(steps, (first, stop)))]
        matrices, y = _gap_model(fitted, first, stop)
        readout = kernels.Readout(request.spread(here, first, stop), stop - first)
        state.run(matrices.system(y), readout if len(here) else None)
        _assign(result, here, Moments.of(readout).steps(request.steps[here] - first))


def _look_back(
    fitted: Conditioned,
    request: Request,
    rows: Ints,
    in_sample: str,
    means_only: bool,
    result: Moments,
) -> None:
    steps = request.steps[rows]
    first = min(int(steps[0]), 0)
    loadings = request.spread(rows, first, fitted.n)
    means_only = means_only and not fitted.state.regression.n_empty
    smoothing = fitted.posterior_over(first, 0).smoothing(loadings, means_only=means_only)
    if means_only:
        result.mean[rows] = smoothing.means()[steps - first]
    else:
        _assign(result, rows, smoothing.moments().steps(steps - first))
    rows = rows[steps >= 0]
    if in_sample == "one_step" and len(rows):
        steps = request.steps[rows]
        causal = ahead(fitted, loadings[-first:], 1, steps[0]).steps(steps - steps[0])
        usable = ~causal.unknown & ~np.isnan(fitted.history.whole()[1][steps])
        result.mean[rows] = np.where(usable, causal.mean, result.mean[rows])
        result.cov[rows] = np.where(usable[:, :, None], causal.cov, result.cov[rows])


def joint_sample(
    fitted: Conditioned, request: Request, n_sim: int, seed: int, antithetics: bool = False
) -> ImportanceSample:
    """Weighted paths of the rows' signals, given the history."""
    first, stop = min(int(request.steps.min()), 0), max(int(request.steps.max()) + 1, fitted.n)
    if request.steps.min() >= fitted.n and not fitted.simulation.n_sim:
        first, posterior = fitted.n, _prior_from_the_end(fitted, stop)
    else:
        posterior = fitted.posterior_over(first, stop)
    samples = np.empty((n_sim, *request.loadings.shape[:2]))
    for layer in request.layers():
        loadings, rng = request.spread(layer, first, stop), np.random.default_rng(seed)
        kept = request.steps[layer] - first
        drawn = importance_sample(posterior, loadings, n_sim, antithetics, rng, kept)
        samples[:, layer] = drawn.samples
    samples += request.model.matrices.obs_intercept
    return ImportanceSample(samples, drawn.weights, drawn.loglik)


def _prior_from_the_end(fitted: Conditioned, stop: int) -> Posterior:
    matrices, y = _gap_model(fitted, fitted.n, stop)
    m = len(matrices.a1)
    end = fitted.next_moments(np.eye(m)[None], full=True)
    matrices = matrices._replace(a1=end.mean[0], P1=end.cov[0], A1=np.zeros((m, 0)))
    return Posterior(Model(matrices, fitted.layout.gaussian_families, np.ones((1, 1))), y)


def marginal_sample(fitted: Conditioned, request: Request, laplace: Moments) -> ImportanceSample:
    """Weighted draws of each row's signal that do not depend on which other rows are asked for.

    A future row's draws are the last state's carried forward, plus the spread that the shocks
    since then add to the Laplace variance.
    """
    n_sim, seed = fitted.simulation
    later = request.steps >= fitted.n
    samples = np.empty((n_sim, *laplace.mean.shape))
    if not later.all():
        earlier = request.only(~later)
        offset = over_time(request.model.matrices.obs_intercept, len(later))[~later]
        model = earlier.model._replace(
            matrices=earlier.model.matrices._replace(obs_intercept=offset)
        )
        drawn = joint_sample(fitted, earlier._replace(model=model), n_sim, seed, True)
        samples[:, ~later] = drawn.samples
    weights = np.empty((n_sim, len(later)))
    if not later.all():
        weights[:, ~later] = drawn.weights[:, None]
    if later.any():
        m, rng = len(fitted.layout.state_names), fitted.rng()
        last = slice(fitted.n - 1, None)
        drawn = importance_sample(fitted.posterior, np.eye(m)[None], n_sim, True, rng, last)
        centre = fitted.posterior.smoothing(np.eye(m)[None]).moments(full=True).steps(last)
        carried = _carried(fitted, request.only(later))
        spread = laplace.cov[later, :, 0] - np.einsum(
            "rpm,mk,rpk->rp", carried, centre.cov[0], carried
        )
        normals = rng.standard_normal(-(-n_sim // 2))
        normals = np.concatenate([normals, -normals])[:n_sim, None, None]
        samples[:, later] = (
            laplace.mean[later]
            + np.einsum("sm,rpm->srp", drawn.samples[:, 0] - centre.mean, carried)
            + np.sqrt(np.maximum(spread, 0.0)) * normals
        )
        weights[:, later] = drawn.weights[:, None]
    return warn_if_collapsed(ImportanceSample(samples, weights, drawn.loglik))


def _carried(fitted: Conditioned, request: Request) -> Floats:
    """Each row's loadings on the state at the last step of the history."""
    first, stop = fitted.n - 1, int(request.steps.max())
    T = over_time(_gap_model(fitted, first, stop)[0].T, stop - first)
    carried, product = np.empty(request.loadings.shape), np.eye(T.shape[1])
    for step in range(first + 1, stop + 1):
        product = T[step - first - 1] @ product
        here = request.steps == step
        carried[here] = request.loadings[here] @ product
    return carried
