"""The components that the estimators' short arguments stand for."""

import copy
from typing import Any

import numpy as np

from skssm._estimators._arguments import check_seed
from skssm._inputs import Schema
from skssm._typing import Seed
from skssm.components import Cycle, Regression, Seasonal, Trend
from skssm.components._base import Component
from skssm.estimation._objectives import Simulation
from skssm.statespace._checks import check_count


def detached(component: Component) -> Component:
    """A copy that later changes to the user's own cannot reach; quicker than ``deepcopy``."""
    twin = object.__new__(type(component))
    for name, value in vars(component).items():
        plain = value is None or isinstance(value, str | int | float)
        setattr(twin, name, value if plain else copy.deepcopy(value))
    return twin


def expand(kind: type[Trend | Seasonal | Cycle], value: Any) -> list[Component]:
    """None, a component, its first argument, or a list of those. Components are copied."""
    if value is None:
        return []
    values = value if isinstance(value, list | tuple | np.ndarray) else [value]
    return [detached(each) if isinstance(each, kind) else kind(each) for each in values]


def regression(dynamic: Any, schema: Schema) -> list[Component]:
    if dynamic is None or (
        not schema.regressor_columns
        and isinstance(dynamic, str | bool)
        and dynamic in ("all", True, False)
    ):
        return []
    return [Regression(dynamic=copy.deepcopy(dynamic))]


def simulation(n_sim: int, random_state: Seed) -> Simulation:
    if not check_count("n_sim", n_sim):
        return Simulation()
    return Simulation(int(n_sim), int(check_seed(random_state).integers(2**63)))


def check_exposure(schema: Schema, families: tuple[str, ...]) -> None:
    if schema.has_exposure and all(family == "gaussian" for family in families):
        raise ValueError(
            "exposure is for the families 'poisson', 'binomial', 'gamma' and 'negative_binomial'."
        )
