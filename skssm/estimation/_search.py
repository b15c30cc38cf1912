"""The search for the global optimum: screen, descend from the best few, probe, repeat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skssm._kernels import kernels
from skssm._typing import Floats
from skssm.estimation._space import SearchSpace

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

    def descend(self, x: Floats, best: Optimum | None = None) -> Optimum:
        """The local optimum below x, unless the way there clearly leads to `best`."""
        space, n_iter = self.space, 0
        known = (None, 0.0) if best is None else (best.x, best.cost)
        if not space.concentrated:
            limits = space.lower, space.upper, self.max_iter, self.tol
            return Optimum(*kernels.minimize(self.objective, x, *limits, *known))
        x, held, _ = space.normalised(x)
        for _ in range(len(space.variances) + 2):
            limits = *space.bounds_holding[held], self.max_iter - n_iter, self.tol
            x, cost, used, converged = kernels.minimize(self.objective, x, *limits, *known)
            n_iter += used
            x, held, ratio = space.normalised(x)
            if ratio < 20:
                break
        return Optimum(x, cost, n_iter, converged)

    def screen(self, n_starts: int) -> list[Floats]:
        """The best candidates that are far apart."""
        points, neighbours = self.space.candidates(n_starts)
        costs = self.objective.costs(points, True)
        starts = []
        for _ in range(n_starts):
            best = costs.argmin()
            if costs[best] == np.inf:
                break
            starts.append(points[best])
            costs[neighbours[best]] = np.inf
        return starts or [self.space.centre]

    def best_of(self, starts: Sequence[Floats]) -> Optimum:
        best = self.descend(starts[0])
        for start in starts[1:]:
            found = self.descend(start, best)
            if found.cost < best.cost - self.tol:
                best = found
        return best

    def probe(self, best: Optimum, axes: tuple[int, ...]) -> Optimum:
        """Look along these axes for a lower point, a bound that is as good, or another basin."""
        space, tried = self.space, set()
        for _ in range(4 * len(axes) if best.cost < np.inf else 0):
            points, changes = space.probes(best.x, axes)
            for i in _dips(changes, self.objective.costs(points, True).tolist(), best):
                if changes[i] in tried:
                    continue
                tried.add(changes[i])
                j, value = changes[i]
                on_bound = value in (space.lower[j], space.upper[j])
                found = self.descend(points[i], None if on_bound else best)
                allowance = min(self.tol, 1e-7) if on_bound and found.x[j] == value else -1e-6
                if found.cost < best.cost + allowance:
                    best = found
                    break
            else:
                break
        return best


def _dips(changes: list[tuple[int, float]], costs: list[float], best: Optimum) -> list[int]:
    """Probes, best first, that are not beaten by the next point on their line towards `best`."""
    found, x = [], best.x.tolist()
    for i, (j, value) in enumerate(changes):
        if costs[i] > best.cost + _PROMISING or abs(value - x[j]) < 1e-12:
            continue
        toward = i + 1 if value < x[j] else i - 1
        between = (
            0 <= toward < len(changes)
            and changes[toward][0] == j
            and (changes[toward][1] - x[j]) * (value - x[j]) > 0
        )
        if costs[i] <= (costs[toward] if between else best.cost) + 1e-7:
            found.append(i)
    return sorted(found, key=costs.__getitem__)
