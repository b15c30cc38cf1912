"""Checks of the arguments that several estimators and methods take."""

from typing import Any

import numpy as np

from skssm._typing import Seed
from skssm.statespace._importance import as_generator


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_seed(random_state: Seed) -> np.random.Generator:
    try:
        return as_generator(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, an integer that is not negative, a Generator or a "
            f"RandomState; got {random_state!r}."
        ) from error
