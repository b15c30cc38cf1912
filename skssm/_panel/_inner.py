"""Look inside the estimator that a panel repeats."""

from typing import Any

from skssm._estimators._base import BaseStateSpace


def state_space_part(estimator: Any) -> BaseStateSpace | None:
    """The estimator itself or the last one nested in it that is a state space model."""
    if isinstance(estimator, BaseStateSpace):
        return estimator
    parts = reversed(estimator.get_params(deep=True).values())
    return next((part for part in parts if isinstance(part, BaseStateSpace)), None)


def time_argument(estimator: Any) -> Any:
    """Where the estimator looks for the times of the rows."""
    return getattr(state_space_part(estimator), "time", "auto")


def check_estimators(estimator: Any, fallback: Any) -> None:
    """Refuse what is not a regressor before any group is tried."""
    given = {"estimator": estimator} | ({} if fallback is None else {"fallback": fallback})
    for name, value in given.items():
        methods = ("get_params", "fit", "predict")
        if isinstance(value, type) or not all(hasattr(value, method) for method in methods):
            raise TypeError(f"{name} must be a scikit-learn regressor, got {value!r}.")
