"""A fitted model's loss at each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skssm._estimators._base import BaseStateSpace
from skssm._inputs import row_times
from skssm._inputs._table import Table
from skssm._pipelines import select_rows, unwrap
from skssm._typing import Floats
from skssm._warnings import warn
from skssm.metrics._arrays import naive_error
from skssm.statespace._box_cox import inverse_box_cox
from skssm.statespace._checks import interval_probabilities
from skssm.statespace._predictive import Predictive

_OF_POINTS = {"absolute_error": np.abs, "squared_error": np.square}


@dataclass(frozen=True)
class Measure:
    """A kind of loss. Values are NaN at gaps, and where the model cannot give that kind."""

    kind: str
    period: int
    coverage: float

    def __call__(self, estimator: Any, X: Any, y: Any, horizon: int | None) -> Floats:
        """One value a row, as a `Panel` asks of each group's single series."""
        return self.entries(estimator, X, y, horizon)[:, 0]

    def suits_any_regressor(self, horizon: int | None) -> bool:
        return self.kind in _OF_POINTS and horizon is None

    def entries(self, estimator: Any, X: Any, y: Any, horizon: int | None) -> Floats:
        """A value for each row and series."""
        inner = unwrap(estimator)
        model = inner.model
        if not isinstance(model, BaseStateSpace):
            actual = Table(y, "y").numbers()
            if not self.suits_any_regressor(horizon):
                return np.full(actual.shape, np.nan)
            return _OF_POINTS[self.kind](actual - np.reshape(estimator.predict(X), actual.shape))
        rows = model._read(inner.transform(X), y)
        if inner.transformers and not rows.dated:
            _warn_if_dates_were_dropped(X)
        assert rows.y is not None
        values = np.full(rows.y.shape, np.nan)
        kept = ~np.isnan(rows.y).all(axis=1)
        if not kept.any():
            return values
        # Rows at gaps may lack regressors. Without them, the others still keep their steps.
        series = model._predictive(rows if kept.all() else select_rows(rows, kept), horizon)
        for i, each in enumerate(series):
            values[kept, i] = self._of(each, rows.y[kept, i])
        if self.kind == "scaled_error":
            values /= naive_error(_history(model), self.period)
        return np.where(np.isnan(rows.y), np.nan, values)

    def _of(self, forecast: Predictive, y: Floats) -> Floats:
        if self.kind == "crps":
            return forecast.crps(y)
        if self.kind == "log_density":
            return forecast.logpdf(y)
        if self.kind == "covered":
            lower, upper = forecast.quantiles(interval_probabilities(self.coverage)).T
            return ((lower <= y) & (y <= upper)).astype(float)
        return _OF_POINTS.get(self.kind, np.abs)(y - forecast.point())


def _history(model: BaseStateSpace) -> Floats:
    """The y that the model has seen, on its grid of steps and on the original scale."""
    y, power = model._fitted.model.history.whole()[1], model._fitted.power
    return y if power is None else power.unit * inverse_box_cox(y, power.power)


def _warn_if_dates_were_dropped(X: Any) -> None:
    if X is None:
        return
    table = Table(X)
    if table.date_positions() or row_times(X) is not None:
        warn(
            "The pipeline drops the dates of X and y has none, so these rows are scored as the "
            "next steps after training. Give y an index of dates, or keep those of X with "
            "set_output(transform='pandas'), or 'polars' if X is a polars frame."
        )
