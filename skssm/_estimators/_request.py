"""Rows to predict, as the engine sees them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skssm._estimators._conditioned import Conditioned
from skssm._inputs import Rows
from skssm._typing import Bools, Floats, Ints
from skssm.components._layout import Inputs
from skssm.statespace._matrices import over_time
from skssm.statespace._posterior import Model


class Request(NamedTuple):
    """Row i has the signal ``offset[i] + loadings[i] a[steps[i]]`` and the families' ``u[i]``.

    Steps come in any order, and may repeat or lie outside the history.
    """

    steps: Ints
    loadings: Floats
    offset: Floats
    u: Floats

    @classmethod
    def of(cls, model: Conditioned, rows: Rows) -> "Request":
        loadings = model.layout.signal_loadings(Inputs(rows.X), rows.steps)
        u, offset = model.exposed(rows.exposure)
        return cls(rows.steps, *(over_time(a, len(rows.steps)) for a in (loadings, offset, u)))

    def only(self, chosen: Bools | Ints | slice) -> "Request":
        return Request(self.steps[chosen], *(array[chosen] for array in self[1:]))

    def observations(self, model: Conditioned) -> Model:
        """The model whose families, H and u give these rows' y from their signals."""
        return model.over_gaps(0, 1)[0]._replace(u=self.u)

    def layers(self) -> Iterator[Ints]:
        """Sets of rows in which no step repeats, each in order of time."""
        if (self.steps[1:] > self.steps[:-1]).all():
            return iter([np.arange(len(self.steps))] if len(self.steps) else [])
        order = np.argsort(self.steps, kind="stable")
        ordered = self.steps[order]
        repeat = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        return (order[repeat == layer] for layer in range(repeat.max(initial=-1) + 1))

    def spread(self, first: int, stop: int) -> Floats:
        """One layer's loadings at their steps from `first` to `stop`, and zeros between."""
        loadings = np.zeros((stop - first, *self.loadings.shape[1:]))
        loadings[self.steps - first] = self.loadings
        return loadings
