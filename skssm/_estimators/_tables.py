"""Labelled results about the rows that a model has seen."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skssm._estimators._arguments import check_flag
from skssm._estimators._attributes import FittedAttributes
from skssm._estimators._causal import ahead
from skssm._estimators._diagnostics import diagnose
from skssm._estimators._summary import Summary, summarise
from skssm._typing import Floats
from skssm.statespace._checks import check_choice
from skssm.statespace._residuals import residuals


@lru_cache(maxsize=256)
def _labels(names: tuple[Any, ...]) -> pd.Index:
    """Making an index of strings takes pandas longer than a small fit's whole smoother."""
    return pd.Index(list(names))


class FittedTables(FittedAttributes):
    """Methods that return tables indexed by the training times."""

    def _columns(self, pairs: Sequence[tuple[int, str]]) -> pd.Index:
        """For (series, name) pairs: the names, under the series' own if y was 2-D."""
        schema = self._fitted.schema
        if schema.y_ndim == 1:
            return _labels(tuple([name for _, name in pairs])).view()
        return _labels(tuple([(schema.target_names[i], name) for i, name in pairs])).copy()

    def _over_time(self, values: Floats, columns: pd.Index) -> pd.DataFrame:
        index = self._fitted.schema.index(range(len(values)))
        return pd.DataFrame(values, index=index, columns=columns, copy=False)

    def _paths(self, loadings: Floats, columns: pd.Index, kind: str, return_std: bool) -> Any:
        check_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        check_flag("return_std", return_std)
        if kind == "smoothed":
            moments = self._fitted.smoothed(loadings, means_only=not return_std)
            mean = moments.mean
        else:
            model = self._fitted.model
            moments = ahead(model, loadings, int(kind == "predicted"), n_sim=model.simulation.n_sim)
            mean = np.where(moments.unknown, np.nan, moments.mean)
        table = self._over_time(mean, columns)
        return (
            (table, self._over_time(np.sqrt(moments.var), columns.copy())) if return_std else table
        )

    def decompose(self, kind: str = "smoothed", return_std: bool = False) -> Any:
        """Each component at each step of the training span, on the link or Box-Cox scale.

        The columns sum to the signal, apart from "slope" and its own derivatives, and from the
        offset of an exposure.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}, default="smoothed"
            Given all of y, y up to that step, or y before it. The last two are NaN while a
            component is diffuse; for other families they take time quadratic in n.
        return_std : bool, default=False

        Returns
        -------
        components : DataFrame
            A column for each, such as "level", "slope", "seasonal_12" and "regression".
        std : DataFrame
            Their standard deviations, if `return_std`.
        """
        model = self._fitted.model
        loadings = model.layout.part_loadings(model.history.whole()[0])
        return self._paths(loadings, self._columns(model.layout.parts), kind, return_std)

    def coef_path(self, kind: str = "smoothed", return_std: bool = False) -> Any:
        """Each regressor's coefficient at each step of the training span.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}, default="smoothed"
            As in `decompose`.
        return_std : bool, default=False

        Returns
        -------
        coefficients : DataFrame
            A column for each regressor.
        std : DataFrame
            Their standard deviations, if `return_std`.
        """
        layout = self._fitted.model.layout
        loadings = layout.coefficient_loadings()[:, :-2]
        pairs = [(i, name) for i in range(len(loadings)) for name in layout.regressors]
        loadings = loadings.reshape(1, len(pairs), len(layout.state_names))
        return self._paths(loadings, self._columns(pairs), kind, return_std)

    def _residuals(self, kind: str, standardize: str | bool | None) -> Floats:
        model = self._fitted.model
        causal = isinstance(kind, str) and kind == "recursive"
        inputs, y = model.history.whole() if causal else model.solved_data
        return residuals(model.model(inputs), y, kind, standardize)

    def residuals(self, kind: str = "recursive", standardize: str | bool | None = None) -> Any:
        """Residuals at each step of the training span, on the Box-Cox scale if there is one.

        They are NaN in gaps, for diffuse observations, and where their variance is zero.

        Parameters
        ----------
        kind : {"recursive", "pearson", "response", "state"}, default="recursive"
            One-step prediction errors; y minus its smoothed mean, over its family's standard
            deviation or as it is; or the smoothed shocks from each step to the next.
        standardize : {None, "marginal", "cholesky"}, default=None
            Divide each by its own standard deviation (also True), or in addition remove the
            correlation among those of one step.

        Returns
        -------
        Series or DataFrame
            A DataFrame for many series, and for "state".
        """
        fitted, values = self._fitted, self._residuals(kind, standardize)
        if kind == "state":
            return self._over_time(values, pd.Index(fitted.model.layout.shock_names))
        table = self._over_time(values, pd.Index(fitted.schema.target_names))
        return table.iloc[:, 0].rename(kind) if fitted.schema.y_ndim == 1 else table

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Test the standardized one-step errors; a small p-value speaks against the model.

        The tests are Ljung and Box's for serial correlation, Jarque and Bera's for normality, and
        for heteroskedasticity the ratio of the last third's squares to the first third's. For
        other families the errors are only roughly normal.

        Parameters
        ----------
        lags : int, optional
            The autocorrelations to test: by default 10 or two seasons, and at most a fifth of n.

        Returns
        -------
        DataFrame
            A row for each test, with "statistic", "p_value", "df" and "n".
        """
        fitted = self._fitted
        errors = self._residuals("recursive", "cholesky")
        tables = [diagnose(fitted, column, lags) for column in errors.T]
        if fitted.schema.y_ndim == 1:
            return tables[0]
        return pd.concat(tables, keys=fitted.schema.target_names)

    def summary(self) -> Summary:
        """A report on the fit, as text in a terminal and as HTML in a notebook.

        Returns
        -------
        Summary
        """
        cheap = self._fitted.model.layout.gaussian or self._fitted.model.n <= 1000
        return summarise(type(self).__name__, self._fitted, self.diagnostics() if cheap else None)
