"""Rows of data as float arrays, each with its step on the time grid."""

from typing import NamedTuple

import numpy as np

from skssm._typing import Floats, Ints


class Rows(NamedTuple):
    """One entry for each given row, in the given order.

    `X` holds the regressors only. `dated` says that the steps came from times or from a counting
    index, not from the order of the rows.
    """

    steps: Ints
    X: Floats
    exposure: Floats | None
    y: Floats | None
    dated: bool

    def on_grid(self, start: int) -> "Rows":
        """The rows sorted onto the steps from `start` to the last one, NaN in the holes."""
        steps = self.steps
        if steps[0] == start and (not self.dated or (steps[1:] - steps[:-1] == 1).all()):
            return self
        positions = steps - start
        if positions.min() < 0:
            row = positions.argmin()
            raise ValueError(
                f"Row {row} is {-positions[row]} step(s) too early: new rows must come after "
                "those that the model has seen."
            )
        counts = np.bincount(positions)
        if counts.max() > 1:
            first, second = np.flatnonzero(positions == counts.argmax())[:2]
            raise ValueError(
                f"A time is repeated, at rows {first} and {second}. For several series in one "
                "table use Panel; otherwise resample to one row a time."
            )

        def spread(values: Floats) -> Floats:
            filled = np.full((len(counts), values.shape[1]), np.nan)
            filled[positions] = values
            return filled

        return Rows(
            np.arange(start, start + len(counts)),
            spread(self.X),
            None if self.exposure is None else spread(self.exposure),
            None if self.y is None else spread(self.y),
            self.dated,
        )
