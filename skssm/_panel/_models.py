"""Fitted models at rest.

A model is kept pickled. So it holds no cached filters, nothing can change it, and the parent
process passes it between workers without rebuilding it.
"""

import pickle
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from joblib import wrap_non_picklable_objects

_PROTOCOL = 5


class Stored(NamedTuple):
    """One group's model. The fields are saved with panels."""

    pickled: bytes
    params: dict[str, float]
    is_fallback: bool


def freeze(model: Any) -> bytes:
    """Pickle a model; by value if other processes could not import its parts."""
    with suppress(pickle.PicklingError, AttributeError):
        pickled = pickle.dumps(model, _PROTOCOL)
        if b"__main__" not in pickled:
            return pickled
    # In a list, because the wrapper would pass for the model by forwarding its attributes.
    return pickle.dumps(wrap_non_picklable_objects([model], keep_wrapper=False), _PROTOCOL)


def thaw(pickled: bytes) -> Any:
    model = pickle.loads(pickled)
    return model[0] if type(model) is list else model


class Estimators(Mapping[Hashable, Any]):
    """Fitted estimators by group. Each look-up gives a new copy."""

    def __init__(self, models: Mapping[Hashable, Stored]) -> None:
        self._models = models

    def __getitem__(self, key: Hashable) -> Any:
        return thaw(self._models[key].pickled)

    def __contains__(self, key: object) -> bool:
        return key in self._models

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        return f"<fitted estimators of {len(self):,} groups>"
