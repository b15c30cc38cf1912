"""The search for the global optimum: screen, descend from the best few, probe, repeat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skssm._kernels import kernels
from skssm._typing import Floats
from skssm.estimation._space import SearchSpace

# Starts closer than this in the unit cube usually share an optimum.
_SAME_BASIN = 0.3
# A dip along a probed line is worth a descent if it is within this of the best cost.
_PROMISING = 2.0


class Optimum(NamedTuple):
    x: Floats
    cost: float
    n_iter: int
    converged: bool


class Search:
    """Minimises an objective over a space."""

    def __init__(
        self, objective: kernels.Objective, space: SearchSpace, max_iter: int, tol: float
    ) -> None:
        self.objective, self.space, self.max_iter, self.tol = objective, space, max_iter, tol

    def descend(self, x: Floats) -> Optimum:
        """The local optimum below x."""
        space, n_iter = self.space, 0
        if not space.concentrated:
            return Optimum(*self._minimize(x, space.lower, space.upper, self.max_iter))
        x, held, _ = space.normalised(x)
        for _ in range(len(space.variances) + 2):
            lower, upper = space.lower.copy(), space.upper.copy()
            lower[held] = upper[held] = x[held]
            x, cost, used, converged = self._minimize(x, lower, upper, self.max_iter - n_iter)
            n_iter += used
            x, held, ratio = space.normalised(x)
            if ratio < 20:
                break
        return Optimum(x, cost, n_iter, converged)

    def _minimize(
        self, x: Floats, lower: Floats, upper: Floats, max_iter: int
    ) -> tuple[Floats, float, int, bool]:
        return kernels.minimize(self.objective, x, lower, upper, max_iter, self.tol)

    def screen(self, n_starts: int) -> list[Floats]:
        """The best candidates that are far apart."""
        size = self.space.n_moving
        count = 4 * min(1 + size * n_starts * (1 + size // 2), 8 * n_starts)
        points, places = self.space.candidates(count)
        costs = self.objective.costs(points)
        starts = []
        for _ in range(n_starts):
            best = costs.argmin()
            if costs[best] == np.inf:
                break
            starts.append(points[best])
            costs[np.abs(places - places[best]).max(axis=1) < _SAME_BASIN] = np.inf
        return starts or [self.space.centre]

    def best_of(self, starts: Sequence[Floats]) -> Optimum:
        return min(map(self.descend, starts), key=lambda optimum: optimum.cost)

    def probe(self, best: Optimum, axes: Sequence[int]) -> Optimum:
        """Look along these axes for a lower point, a bound that is as good, or another basin."""
        space, tried = self.space, set()
        for _ in range(4 * len(axes)):
            points, changed = space.probes(best.x, axes)
            costs = self.objective.costs(points).tolist()
            for i in _dips(points, changed, costs, best):
                j, value = changed[i], points[i, changed[i]]
                if (j, value) in tried:
                    continue
                tried.add((j, value))
                found = self.descend(points[i])
                on_bound = value in (space.lower[j], space.upper[j]) and found.x[j] == value
                if found.cost < best.cost + (self.tol if on_bound else -1e-6):
                    best = found
                    break
            else:
                break
        return best


def _dips(points: Floats, changed: list[int], costs: list[float], best: Optimum) -> list[int]:
    """Probes, best first, that are not beaten by the next point on their line towards `best`."""
    found = []
    for i, j in enumerate(changed):
        if costs[i] > best.cost + _PROMISING or points[i, j] == best.x[j]:
            continue
        toward = i + 1 if points[i, j] < best.x[j] else i - 1
        between = (
            0 <= toward < len(changed)
            and changed[toward] == j
            and (points[toward, j] - best.x[j]) * (points[i, j] - best.x[j]) > 0
        )
        if costs[i] <= (costs[toward] if between else best.cost) + 1e-7:
            found.append(i)
    return sorted(found, key=costs.__getitem__)
