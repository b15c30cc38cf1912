"""Choosing states by name, type or position."""

from collections.abc import Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np

from skssm._typing import Ints

Selection: TypeAlias = str | int | Sequence[str | int]

_TREND_TYPES = ("level", "slope", "trend")


def check_labels(name: str, labels: Sequence[str] | None, default: list[str]) -> tuple[str, ...]:
    if labels is None:
        return tuple(default)
    checked = (labels,) if isinstance(labels, str) else tuple(np.ravel(labels).tolist())
    if len(checked) != len(default) or not all(isinstance(label, str) for label in checked):
        raise ValueError(f"{name} must hold one string for each of the {len(default)} states.")
    return checked


def select_states(names: tuple[str, ...], types: tuple[str, ...], states: Selection) -> Ints:
    chosen: dict[int, None] = {}
    for key in states if isinstance(states, list | tuple | range | np.ndarray) else [states]:
        if isinstance(key, Integral):
            found = [int(key) % len(names)] if -len(names) <= int(key) < len(names) else []
        else:
            wanted = _TREND_TYPES if key == "trend" else (key,)
            found = [i for i in range(len(names)) if key in ("all", names[i]) or types[i] in wanted]
        if not found:
            raise ValueError(
                f"No state is called {key!r}. Give a position below {len(names)}, 'all', a type "
                f"({', '.join(dict.fromkeys(types))}) or a name ({', '.join(names)})."
            )
        chosen.update(dict.fromkeys(found))
    if not chosen:
        raise ValueError("states must list at least one state.")
    return np.array(list(chosen), dtype=np.intp)
