"""Notice rows that break the redundancy which kept a regressor out of the fit."""

import numpy as np

from skssm._estimators._conditioned import Conditioned
from skssm._estimators._fitted import Fitted
from skssm._estimators._request import Request
from skssm._inputs import Rows
from skssm._typing import Floats, Ints
from skssm._warnings import warn
from skssm.components._layout import Inputs
from skssm.statespace._gaussian import Smoothing


def warn_about_aliased(fitted: Fitted, rows: Rows, request: Request) -> None:
    model = fitted.model
    if not model.aliased:
        return
    needed: set[int] = set()
    for layer in request.layers():
        layer = layer[~np.isnan(rows.X[layer]).any(axis=1)]
        earlier, later = np.split(layer, [np.searchsorted(rows.steps[layer], model.n)])
        if len(earlier) and not _were_observed(model, rows.steps[earlier], rows.X[earlier]):
            needed |= _needed_earlier(model, request.only(earlier))
        if len(later):
            needed |= _needed_later(model, rows.steps[later], rows.X[later])
    if needed:
        warn(
            f"The effect of {fitted.aliased_names(tuple(sorted(needed)))} was never seen in "
            "training, where it was aliased: zero, or explained by the other terms. These rows "
            "differ, and it is taken as zero."
        )


def _were_observed(model: Conditioned, steps: Ints, X: Floats) -> bool:
    inputs, y = model.history.whole()
    return bool(steps[0] >= 0 and (inputs.X[steps] == X).all() and not np.isnan(y[steps]).any())


def _needed_later(model: Conditioned, steps: Ints, X: Floats) -> set[int]:
    """The aliased states that a y in these rows would identify."""
    rows = Rows(steps, X, None, np.zeros((len(X), len(model.layout.series))), True).on_grid(model.n)
    assert rows.y is not None
    still = model.design.extended(Inputs(rows.X, None, model.n), rows.y).aliased
    return set(model.aliased) - set(still)


def _needed_earlier(model: Conditioned, layer: Request) -> set[int]:
    """The aliased states which, unless they are taken as zero, leave more of these rows unknown."""
    first = min(int(layer.steps[0]), 0)
    (inputs, y), loadings = model.padded(first, model.n), layer.spread(first, model.n)

    def n_unknown(zero: set[int]) -> int:
        design = model.layout.model(model.memory, inputs, sorted(zero)).matrices.design()
        return int(Smoothing(design, y, loadings).moments().unknown.sum())

    aliased = set(model.aliased)
    fewest = n_unknown(aliased)
    if n_unknown(set()) == fewest:
        return set()
    return {state for state in aliased if n_unknown(aliased - {state}) > fewest}
