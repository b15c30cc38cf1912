"""The one base of all estimators. A subclass only chooses the model's structure."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from skssm._estimators._arguments import check_flag, check_seed
from skssm._estimators._distributions import at_rows, rolling, sample_paths
from skssm._estimators._fitted import Fitted, Structure
from skssm._estimators._fitting import fit_rows
from skssm._estimators._score import explained_deviance
from skssm._estimators._tables import FittedTables
from skssm._inputs import Rows, Schema, read_rows, read_training
from skssm._public import share_documentation
from skssm._typing import Floats, Seed
from skssm._warnings import warn
from skssm.estimation import MaximumLikelihood
from skssm.estimation._objectives import Simulation
from skssm.estimation._separation import SEPARATED
from skssm.statespace._checks import (
    check_choice,
    check_count,
    check_quantiles,
    interval_probabilities,
)
from skssm.statespace._predictive import Predictive

_SHARED_PARAMETERS = """time : str or int, default="auto"
        The column of X that holds each row's time. "auto" takes X's one datetime column, else
        the dates in the index of X or y; "index" also reads an integer index. Rows without a time
        are consecutive steps.
    freq : str, offset or int, optional
        The length of a step; by default inferred from the times.
    fixed_params : dict, optional
        Values, by name, for parameters that are not to be estimated.
    estimation : skssm.estimation.MaximumLikelihood, optional
        The likelihood and the optimiser's controls.
    in_sample : {"smoothed", "one_step"}
        What `predict` gives for a dated row that was observed in training.
    warm_start : bool, default=False
        Start the next `fit` from the present parameters.
    box_cox : float or "auto", optional
        Model this power transform of a positive Gaussian y; 0 is the logarithm, and "auto"
        maximises the likelihood over 0 to 2. Predictions are medians on the original scale."""


class BaseStateSpace(FittedTables, RegressorMixin, BaseEstimator):
    """Fitting and prediction."""

    time: Any
    freq: Any
    fixed_params: Mapping[str, float] | None
    estimation: MaximumLikelihood | None
    in_sample: str
    warm_start: bool
    box_cox: float | str | None

    _default_likelihood = "diffuse"
    _multi_output = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        share_documentation(cls, _SHARED_PARAMETERS)

    def _share(
        self,
        time: Any,
        freq: Any,
        fixed_params: Mapping[str, float] | None,
        estimation: MaximumLikelihood | None,
        in_sample: str,
        warm_start: bool,
        box_cox: float | str | None,
    ) -> None:
        self.time, self.freq = time, freq
        self.fixed_params, self.estimation = fixed_params, estimation
        self.in_sample, self.warm_start, self.box_cox = in_sample, warm_start, box_cox

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._multi_output
        return tags

    def _structure(self, schema: Schema) -> Structure:
        raise NotImplementedError

    def _simulation(self) -> Simulation:
        return Simulation()

    def _fit_rows(self, schema: Schema, rows: Rows, structure: Structure, box_cox: Any) -> Fitted:
        warm = check_flag("warm_start", self.warm_start) and self.__sklearn_is_fitted__()
        return fit_rows(
            schema,
            rows,
            structure,
            fixed_params=self.fixed_params,
            estimation=self.estimation,
            default_likelihood=self._default_likelihood,
            box_cox=box_cox,
            simulation=self._simulation(),
            start=self.params_ if warm else None,
        )

    def _read_training(self, X: Any, y: Any) -> tuple[Schema, Rows]:
        self._in_sample()
        return read_training(
            X,
            y,
            time=self.time,
            freq=self.freq,
            exposure=getattr(self, "exposure", None),
            multi_output=self._multi_output,
            owner=type(self).__name__,
        )

    def _in_sample(self) -> str:
        check_choice("in_sample", self.in_sample, ("smoothed", "one_step"))
        return self.in_sample

    def _read(self, X: Any, y: Any = None) -> Rows:
        return read_rows(self._fitted.schema, X, y, n_steps=self._fitted.model.n)

    def _read_observed(self, X: Any, y: Any) -> Rows:
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but y is None.")
        return self._read(X, y)

    def _append(self, rows: Rows) -> None:
        longer = self._fitted.appended(rows)
        if longer.model.separated and not self._state.model.separated:
            warn(SEPARATED, ConvergenceWarning)
        self._state = longer

    def _stack(self, columns: list[Floats]) -> Floats:
        return columns[0] if self._fitted.schema.y_ndim == 1 else np.stack(columns, axis=1)

    def _predictive(self, rows: Rows, horizon: int | None = None) -> list[Predictive]:
        """Each series' distribution at the rows; rolling through their y if there is a horizon."""
        if horizon is None:
            return at_rows(self._fitted, rows, self._in_sample())
        return rolling(self._fitted, rows, horizon)

    def _points(self, series: list[Predictive], return_std: bool) -> Any:
        mean = self._stack([each.point() for each in series])
        return (mean, self._stack([each.std() for each in series])) if return_std else mean

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate the parameters by maximum likelihood.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features), or None
            Regressors, and any time and exposure columns. Dated rows may come in any order.
        y : array-like of shape (n,)
            NaN is a gap. `StateSpaceRegressor` also takes a column for each series.

        Returns
        -------
        self
        """
        schema, rows = self._read_training(X, y)
        self._state = self._fit_rows(schema, rows, self._structure(schema), self.box_cox)
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Append later rows and keep the parameters. The first call is `fit`.

        Coefficients and other states are updated. For a Gaussian model the cost does not depend
        on the number of earlier rows.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features), or None
        y : array-like of shape (n,)

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        self._append(self._read_observed(X, y))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The expected y at each row's own time and regressors.

        Rows without a time are the next steps after training. For a binomial y the expectation
        is a number of successes.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
        return_std : bool, default=False

        Returns
        -------
        mean : ndarray of shape (n,)
        std : ndarray of shape (n,)
            The standard deviation of a new observation, if `return_std`.
        """
        means_only = not check_flag("return_std", return_std)
        series = at_rows(self._fitted, self._read(X), self._in_sample(), means_only)
        return self._points(series, return_std)

    def predict_rolling(self, X: Any, y: Any, horizon: int = 1, return_std: bool = False) -> Any:
        """Predict each new row from the y at least `horizon` steps before it. Changes nothing.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features), or None
            Rows after those that the model has seen.
        y : array-like of shape (n,)
        horizon : int, default=1
        return_std : bool, default=False

        Returns
        -------
        mean : ndarray of shape (n,)
        std : ndarray of shape (n,)
            If `return_std`.
        """
        rows, horizon = self._read_observed(X, y), check_count("horizon", horizon, 1)
        return self._points(self._predictive(rows, horizon), check_flag("return_std", return_std))

    def predict_quantiles(self, X: Any, quantiles: Any = (0.05, 0.5, 0.95)) -> Floats:
        """Quantiles of a new observation at each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
        quantiles : list of float, default=(0.05, 0.5, 0.95)
            Probabilities strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (n, n_quantiles)
        """
        levels = check_quantiles(quantiles)
        return self._stack([each.quantiles(levels) for each in self._predictive(self._read(X))])

    def predict_interval(self, X: Any, coverage: float = 0.9, kind: str = "prediction") -> Floats:
        """Central intervals at each row.

        They include the uncertainty of the states and coefficients, but take the parameters in
        `params_` as known. Prediction intervals for counts have whole-number bounds.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
        coverage : float, default=0.9
            The probability inside each interval.
        kind : {"prediction", "confidence"}, default="prediction"
            For a new observation, or for its mean. ARIMA models have no error apart from the
            process itself, so for them the two agree.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        levels = interval_probabilities(coverage)
        check_choice("kind", kind, ("prediction", "confidence"))
        series = self._predictive(self._read(X))
        return self._stack([each.quantiles(levels, kind) for each in series])

    def forecast(
        self, steps: int | None = None, X: Any = None, coverage: float = 0.9
    ) -> pd.DataFrame:
        """Forecasts with prediction intervals, indexed by their times.

        Parameters
        ----------
        steps : int, optional
            How many steps to go beyond the last row.
        X : array-like or data frame, optional
            The future rows, needed if the model has regressors or an exposure. Without times
            they are the next steps.
        coverage : float, default=0.9
            The probability inside each interval.

        Returns
        -------
        DataFrame
            The columns "mean", "lower" and "upper"; under each series' name if y was 2-D.
        """
        fitted, levels = self._fitted, interval_probabilities(coverage)
        rows = fitted.schema.future_rows(X, steps, fitted.model.n)
        series = self._predictive(rows)
        values = np.column_stack([c for s in series for c in (s.point(), s.quantiles(levels))])
        pairs = [(i, name) for i in range(len(series)) for name in ("mean", "lower", "upper")]
        return pd.DataFrame(values, fitted.schema.index(rows.steps), self._columns(pairs))

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Seed = None) -> Floats:
        """Draw joint paths of new observations at the rows, given all the y seen.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
        n_samples : int, default=1
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray of shape (n, n_samples)
            A path in each column; (n, n_series, n_samples) if y was 2-D.
        """
        rows, n_samples = self._read(X), check_count("n_samples", n_samples, 1)
        paths = sample_paths(self._fitted, rows, n_samples, check_seed(random_state))
        return self._per_series(paths.transpose(1, 2, 0), 1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of deviance that `predict` explains: R², or D² for other families.

        Gaps in y are skipped. Many series are averaged.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features), or None
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
        """
        fitted, rows = self._fitted, self._read_observed(X, y)
        series = at_rows(fitted, rows, self._in_sample(), means_only=True)
        mean = np.column_stack([each.point() for each in series])
        return explained_deviance(fitted.model, rows, mean, sample_weight)
