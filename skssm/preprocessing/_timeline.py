"""Given rows laid over a fitted model's history, on one time grid."""

from typing import Any, NamedTuple

import numpy as np

from skssm._estimators._aliasing import warn_about_aliased
from skssm._estimators._conditioned import Conditioned
from skssm._estimators._fitted import Fitted, model_data
from skssm._estimators._history import History
from skssm._estimators._request import Request
from skssm._inputs import Rows, read_rows
from skssm._inputs._grid import MAX_STEPS
from skssm._inputs._row_times import integer_index
from skssm._inputs._table import Table
from skssm._typing import Bools, Floats, Ints
from skssm.components._layout import Inputs
from skssm.estimation._objectives import Simulation
from skssm.preprocessing._replay import replayed_steps
from skssm.statespace._gaussian import Moments
from skssm.statespace._prediction import marginal_distributions
from skssm.statespace._predictive import BoxCoxed, LatentGaussian, Predictive


class Timeline(NamedTuple):
    """A fitted model conditioned on its history and the given rows, which lie at `positions`."""

    fitted: Fitted
    model: Conditioned
    positions: Ints

    @property
    def inputs(self) -> Inputs:
        return self.model.history.whole()[0]

    @property
    def y(self) -> Floats:
        """On the model's scale."""
        return self.model.history.whole()[1][:, 0]

    def smoothed(self, loadings: Floats) -> Moments:
        """Combinations of the states given every value."""
        return self.model.posterior.smoothing(loadings).moments()

    def predictive(self, signal: Moments, first: int = 0, *, original: bool = True) -> Predictive:
        """Of y from position `first` on; on the Box-Cox scale unless `original`."""
        model = self.model.model(self.inputs).window(first, self.model.n)
        signal = signal.shifted(model.matrices.obs_intercept)
        (found,), power = marginal_distributions(model, signal), self.fitted.power
        if original and power is not None and isinstance(found, LatentGaussian):
            return BoxCoxed(found, *power)
        return found

    def undefined(self, signal: Moments, first: int = 0) -> Bools:
        """Where the signal is not identified, or a regressor or the exposure is missing."""
        inputs = self.inputs.window(first, self.model.n)
        needed = inputs.X if inputs.exposure is None else np.hstack([inputs.X, inputs.exposure])
        return signal.unknown[:, 0] | np.isnan(needed).any(axis=1)


def lay_out(fitted: Fitted, X: Any, values: Floats, *, use_index: bool = True) -> Timeline:
    """The rows replace the history at their own steps, and extend it on either side.

    The parameters stay as fitted. So does the set of aliased regressors, which would otherwise
    make a row depend on later ones.
    """
    trained, rows = fitted.model, _read(fitted, X, values, use_index)
    first, stop = min(int(rows.steps.min()), 0), max(int(rows.steps.max()) + 1, trained.n)
    if first < 0 and trained.layout.anchored:
        raise ValueError("This model has a given first state, so no row may precede training.")
    new_inputs, new_y = model_data(trained.layout, rows, fitted.power, first)
    old_inputs, old_y = trained.history.whole()
    positions = rows.steps - first
    if trained.aliased:
        warn_about_aliased(fitted, rows, Request.of(trained, rows))

    def merged(old: Any, new: Any) -> Any:
        if old is None:
            return None
        both = np.full((stop - first, old.shape[1]), np.nan)
        both[-first : trained.n - first] = old
        both[positions] = new[positions]
        return both

    inputs = Inputs(
        merged(old_inputs.X, new_inputs.X), merged(old_inputs.exposure, new_inputs.exposure), first
    )
    history = History(inputs, merged(old_y, new_y))
    model = Conditioned(trained.layout, trained.values, trained.aliased, history, Simulation())
    model.n = stop - first  # positions count from the first row, wherever step 0 lies
    return Timeline(fitted, model, positions)


def _read(fitted: Fitted, X: Any, values: Floats, use_index: bool) -> Rows:
    # Without the checksum there is no warning that repeated training rows are being forecast.
    schema, table = fitted.schema._replace(checksum=-1), None if X is None else Table(X)
    if table is not None and table.names is None:
        schema = schema._replace(feature_names_in=None)  # the transformer has warned already
    by_index = _steps_by_index(table, schema.index_start) if use_index else None
    if not use_index or (by_index is not None and by_index.min() < 0):
        schema = schema._replace(index_start=None)
    rows = read_rows(schema, X, values, n_steps=fitted.model.n)
    if rows.dated:
        return rows
    scaled = values if fitted.power is None else fitted.power.apply(values)
    steps = replayed_steps(fitted.model.history.whole()[1][:, 0], scaled, by_index)
    return rows if steps is None else rows._replace(steps=steps, dated=True)


def _steps_by_index(X: Table | None, start: int | None) -> Ints | None:
    """Where an integer index points, if it continues the training index in either direction."""
    index = integer_index(X, None)
    if index is None or start is None or not index.is_unique:
        return None
    steps = index.to_numpy(np.intp) - start
    return steps if -len(steps) <= steps.min() and steps.max() <= MAX_STEPS else None
