"""The fitted attributes, all read from one fitted state."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skssm._estimators._fitted import Fitted
from skssm._public import Saved
from skssm._typing import Floats
from skssm.components._base import Component
from skssm.statespace import StateSpace
from skssm.statespace._state_space import as_state_space


class FittedAttributes(Saved):
    """Costly attributes are computed when first read."""

    _fitted_attributes: tuple[str, ...] = ("_state",)
    _state: Fitted

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    @property
    def _fitted(self) -> Fitted:
        if "_state" not in vars(self):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")
        return self._state

    def _save_fitted(self) -> dict[str, Any]:
        return self._state.to_state()

    def _load_fitted(self, state: dict[str, Any]) -> None:
        self._state = Fitted.from_state(state)

    def _per_series(self, values: Floats, axis: int) -> Any:
        """Without the axis of the series, if y had none."""
        return values.take(0, axis) if self._fitted.schema.y_ndim == 1 else values.copy()

    @property
    def params_(self) -> dict[str, float]:
        """The parameters by name, estimated or fixed."""
        return self._fitted.params

    @property
    def params_se_(self) -> dict[str, float]:
        """Their standard errors: NaN if fixed, on a boundary, or in a flat direction."""
        return dict(self._fitted.params_se)

    @property
    def boundary_(self) -> dict[str, str]:
        """The estimates that lie on a boundary, each with the reason."""
        return dict(self._fitted.outcome.boundary)

    @property
    def coef_(self) -> Floats:
        """Each regressor's coefficient at the last step; a row for each series if y is 2-D."""
        return self._per_series(self._fitted.coefficients[0][:, :-2], 0)

    @property
    def coef_se_(self) -> Floats:
        """The standard errors of `coef_`, given the parameters; NaN if aliased."""
        return self._per_series(self._fitted.coefficients[1][:, :-2], 0)

    @property
    def aliased_(self) -> list[str]:
        """The regressors that add nothing to the components and earlier columns."""
        return self._fitted.aliased_names()

    @property
    def loglik_(self) -> float:
        """The log-likelihood of all rows seen, on the original scale of y."""
        return self._fitted.loglik

    @property
    def aic_(self) -> float:
        """Akaike's criterion. It compares models that have the same diffuse components."""
        return self._fitted.criteria["aic"]

    @property
    def aicc_(self) -> float:
        """`aic_` corrected for small samples; infinite if the rows are too few."""
        return self._fitted.criteria["aicc"]

    @property
    def bic_(self) -> float:
        """Schwarz's criterion."""
        return self._fitted.criteria["bic"]

    @property
    def converged_(self) -> bool:
        """Whether the search ended at an optimum, which may lie on a boundary."""
        return bool(self._fitted.outcome.converged)

    @property
    def n_iter_(self) -> int:
        """The iterations of the descent that found it."""
        return self._fitted.outcome.n_iter

    @property
    def box_cox_(self) -> float | None:
        """The Box-Cox power in use, if any."""
        power = self._fitted.power
        return None if power is None else power.power

    @property
    def components_(self) -> list[Component]:
        """The components that the arguments stand for."""
        return clone(self._fitted.structure.components)

    @property
    def statespace_(self) -> StateSpace:
        """The model at these parameters, over every step from the first row to the last."""
        model = self._fitted.model
        matrices = model.model(model.history.whole()[0])
        return as_state_space(matrices, model.layout.state_names, model.layout.state_types)

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X in `fit`."""
        return self._fitted.schema.n_features_in

    @property
    def feature_names_in_(self) -> np.ndarray:
        """Their names, if they all were strings."""
        names = self._fitted.schema.feature_names_in
        if names is None:
            raise AttributeError("The X that this estimator was fitted on had no column names.")
        return np.array(names, dtype=object)
