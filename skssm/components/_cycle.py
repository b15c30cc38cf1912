"""The stochastic cycle."""

from typing import Any

import numpy as np

from skssm.components._base import Component, Context
from skssm.components._block import Block, Shock, Source, check_number, unit_roots
from skssm.components._program import ONE, Reach
from skssm.components._seasonal import undamped_rotation


class Cycle(Component):
    """An oscillation whose amplitude and phase drift.

    A pair of states turns by ``2 pi / cycle_period`` a step, shrinks by ``cycle_damping``, and
    each gets a shock of variance ``var_cycle``. A damped cycle starts from its stationary
    distribution, an undamped one diffuse.

    Parameters
    ----------
    period : float, optional
        In steps, above 2; by default estimated.
    damping : float, optional
        Up to 1, which is undamped; by default estimated.
    variance : float, optional
        By default estimated.
    {shared_parameters}
    """

    def __init__(
        self,
        period: float | None = None,
        damping: float | None = None,
        *,
        variance: Any = None,
        series: Any = None,
        shared: bool = False,
        covariance: str | int = "diagonal",
        a1: Any = None,
        P1: Any = None,
    ) -> None:
        self._place(series, shared, covariance, a1, P1)
        self.period, self.damping, self.variance = period, damping, variance

    def _block(self, context: Context) -> Block:
        program = context.program
        period = None if self.period is None else check_number("A cycle's period", self.period, 2)
        given = None if self.damping is None else check_number("damping", self.damping, 0, 1)
        if period == 2:
            raise ValueError("A cycle's period must be above 2; use Seasonal(2).")
        Z = np.array([1.0, 0.0])
        block = Block(
            states=["cycle", "cycle_conjugate"],
            types=["cycle"] * 2,
            Z=Z,
            T=np.zeros((2, 2)),
            R=np.eye(2),
            shocks=[Shock("cycle", [0, 1], self.variance, Reach(1))],
            parts={"cycle": Z},
        )
        if given == 1 and period is not None:
            block.T[:], source = undamped_rotation(1 / period)
            block.sources, block.roots = [source], source.roots
            return block
        frequency = program.reciprocal(program.parameter("cycle_period", "period", period))
        angle = program.sum([(2 * np.pi, frequency, ONE)])
        damping = ONE if given == 1 else program.parameter("cycle_damping", "damping", given)
        cos = program.sum([(1, damping, program.cos(angle))])
        sin = program.sum([(1, damping, program.sin(angle))])
        minus_sin = program.sum([(-1, sin, ONE)])
        block.entries += [("T", 0, 0, cos), ("T", 0, 1, sin), ("T", 1, 0, minus_sin)]
        block.entries.append(("T", 1, 1, cos))
        if given != 1:
            variance = program.stationary_variance(damping)
            block.stationary += [(0, 0, variance, 0), (1, 1, variance, 0)]
            block.shocks[0] = block.shocks[0]._replace(reach=Reach(damping=damping))
            ar = program.vector([[(2, cos, ONE)], [(-1, damping, damping)]])
            window = program.vector([[(1, ONE, ONE), (1, damping, damping)], [(-1, cos, ONE)]])
            block.sources = [Source(0, unit_roots(), ar=ar, p=2, window=window, q=1)]
        return block
