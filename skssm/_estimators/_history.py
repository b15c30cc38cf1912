"""The rows that a model has seen."""

import numpy as np

from skssm._typing import Floats
from skssm.components._layout import Inputs


class History:
    """Inputs and y from step 0 on. Appending takes constant time and leaves this one as it was."""

    def __init__(self, inputs: Inputs, y: Floats, earlier: "History | None" = None) -> None:
        self._node = inputs, y, earlier
        self.n = inputs.start + len(y)

    def appended(self, inputs: Inputs, y: Floats) -> "History":
        return History(inputs, y, self)

    def whole(self) -> tuple[Inputs, Floats]:
        inputs, y, earlier = self._node
        if earlier is None:
            return inputs, y
        parts = [(inputs, y)]
        while earlier is not None:
            inputs, y, earlier = earlier._node
            parts.append((inputs, y))
        parts.reverse()
        inputs, y = join_inputs([part for part, _ in parts]), np.vstack([y for _, y in parts])
        self._node = inputs, y, None
        return inputs, y


def join_inputs(parts: list[Inputs]) -> Inputs:
    exposures = [part.exposure for part in parts if part.exposure is not None]
    X = np.vstack([part.X for part in parts])
    return Inputs(X, np.vstack(exposures) if exposures else None, parts[0].start)


def blank_rows(like: Inputs, p: int, start: int, stop: int) -> tuple[Inputs, Floats]:
    """Gaps at steps start to stop - 1."""
    n = stop - start
    exposure = None if like.exposure is None else np.ones((n, like.exposure.shape[1]))
    return Inputs(np.zeros((n, like.X.shape[1])), exposure, start), np.full((n, p), np.nan)
