"""Marginal predictive distributions of r rows of one series."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skssm._typing import Floats
from skssm.statespace._box_cox import box_cox, inverse_box_cox, log_jacobian
from skssm.statespace._mixtures import LatentGaussian, Predictive, WeightedDraws
from skssm.statespace._overflow import MAX_VALUE, quiet
from skssm.statespace._quadrature import normal_rule
from skssm.statespace._quantiles import weighted_quantiles

__all__ = [
    "BoxCoxed",
    "LatentGaussian",
    "Predictive",
    "WeightedDraws",
    "concatenate",
    "weighted_quantiles",
]


class BoxCoxed(Predictive):
    """A Gaussian `LatentGaussian` on the Box-Cox scale, seen on the original scale.

    ``point`` is the median. A negative power sends the normal's far tail to infinity, where no
    moment exists; ``std`` and ``crps`` then hold that tail at 90 % of the way to the pole.
    """

    def __init__(self, base: LatentGaussian, power: float, unit: float = 1.0) -> None:
        """`base` is the distribution of the transform of y / unit."""
        self.base, self.power, self.unit = base, power, unit

    def __len__(self) -> int:
        return len(self.base)

    def point(self) -> Floats:
        return self.unit * inverse_box_cox(self.base.point(), self.power)

    @quiet
    def std(self) -> Floats:
        _, weights, values = self._rule(self.base.point())
        deviation = values - (weights * values).sum(axis=1, keepdims=True)
        size = np.maximum(np.abs(deviation).max(axis=1), np.finfo(float).tiny)
        return self._unbounded(size * np.sqrt((weights * (deviation / size[:, None]) ** 2).sum(1)))

    def quantiles(self, probabilities: ArrayLike, kind: str = "prediction") -> Floats:
        return self.unit * inverse_box_cox(self.base.quantiles(probabilities, kind), self.power)

    def cdf(self, y: Floats) -> Floats:
        y = self._per_row(y)
        return np.where(y < 0, 0.0, self.base.cdf(box_cox(y / self.unit, self.power)))

    @quiet
    def logpdf(self, y: Floats) -> Floats:
        y = self._per_row(y) / self.unit
        density = self.base.logpdf(box_cox(y, self.power)) + log_jacobian(y, self.power)
        return np.where(y <= 0, -np.inf, density - np.log(self.unit))

    @quiet
    def crps(self, y: Floats) -> Floats:
        y = self._per_row(y)
        scores, weights, values = self._rule(box_cox(np.maximum(y, 0) / self.unit, self.power))
        # Twice the pinball loss, averaged over the quantiles.
        error = values - y[:, None]
        loss = np.abs(error) * special.ndtr(np.where(error > 0, -scores, scores))
        return np.where(np.isnan(y), np.nan, self._unbounded(2 * (weights * loss).sum(axis=1)))

    def _unbounded(self, values: Floats) -> Floats:
        return np.where(np.isinf(self.base.std()), np.inf, values)

    def _rule(self, kink: Floats) -> tuple[Floats, Floats, Floats]:
        """Return normal scores, their weights and their y, with a panel edge at ``kink``."""
        centre, sd = self.base.point()[:, None], self.base.std()[:, None]
        edges = kink[:, None]
        ceiling = np.full_like(centre, np.inf)
        if self.power != 0:
            pole = -1 / self.power
            edges = np.hstack([edges, pole + (centre - pole) * [0, 0.01, 0.1, 0.2, 0.4]])
            if self.power < 0:
                ceiling = pole + 0.1 * (centre - pole)
        # The second moment of a lognormal comes from around the score 2 sd.
        top = np.minimum(9 + 2 * sd, 36)
        even = -9 + (top + 9) * np.linspace(0, 1, 19)
        edges = np.clip(np.nan_to_num((edges - centre) / sd), -9, top)
        scores, weights = normal_rule(np.hstack([even, edges]))
        values = inverse_box_cox(np.minimum(centre + sd * scores, ceiling), self.power)
        return scores, weights, np.minimum(self.unit * values, MAX_VALUE)


class _Joined(Predictive):
    def __init__(self, parts: Sequence[Predictive]) -> None:
        self.parts = tuple(parts)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def _paired(self, y: Floats) -> list[tuple[Predictive, Floats]]:
        ends = np.cumsum([len(part) for part in self.parts])
        return list(zip(self.parts, np.split(self._per_row(y), ends[:-1]), strict=True))

    def point(self) -> Floats:
        return np.concatenate([part.point() for part in self.parts])

    def std(self) -> Floats:
        return np.concatenate([part.std() for part in self.parts])

    def quantiles(self, probabilities: ArrayLike, kind: str = "prediction") -> Floats:
        return np.concatenate([part.quantiles(probabilities, kind) for part in self.parts])

    def cdf(self, y: Floats) -> Floats:
        return np.concatenate([part.cdf(rows) for part, rows in self._paired(y)])

    def logpdf(self, y: Floats) -> Floats:
        return np.concatenate([part.logpdf(rows) for part, rows in self._paired(y)])

    def crps(self, y: Floats) -> Floats:
        return np.concatenate([part.crps(rows) for part, rows in self._paired(y)])


def concatenate(predictives: Sequence[Predictive]) -> Predictive:
    """Join the rows of several predictive distributions, in order."""
    if not predictives:
        raise ValueError("There must be at least one predictive distribution to join.")
    return predictives[0] if len(predictives) == 1 else _Joined(predictives)
