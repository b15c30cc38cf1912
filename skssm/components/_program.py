"""Parameters, and the arithmetic that turns them into matrix entries.

A component works on registers instead of numbers. The kernels replay that arithmetic for each
trial point, so no Python runs inside a likelihood evaluation.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from skssm._typing import Floats, Ints

Register: TypeAlias = int
Kind: TypeAlias = Literal["variance", "loading", "ar", "ma", "damping", "period", "dispersion"]

ZERO: Register = 0
ONE: Register = 1

# As in the kernels' tape.
_ADD_PRODUCT, _RECIPROCAL, _COSINE, _SINE, _ARMA_COVARIANCE = range(5)


class Reach(NamedTuple):
    """How a shock acts on y, which tells the search the scale of its variance."""

    order: int = 0  # how many times it is cumulated
    period: float = 1.0  # over steps of this length
    column: int = -1  # the regressor that multiplies it
    damping: Register = -1  # the factor by which it fades


class Parameter(NamedTuple):
    name: str
    kind: Kind
    register: Register
    given: float | None = None
    series: int = 0  # whose units it is in
    reach: Reach = Reach()
    group: str = ""  # the polynomial or the covariance that it belongs to
    diagonal: bool = False  # of a loading


class Code(NamedTuple):
    """Arguments of the kernels' `Tape`."""

    initial: Floats
    instructions: Ints
    coefficients: Floats


class Program:
    """Records registers and instructions."""

    def __init__(self) -> None:
        self.parameters: list[Parameter] = []
        self._initial = [0.0, 1.0]
        self._instructions: list[tuple[int, int, int, int]] = []
        self._coefficients: list[float] = []

    def constant(self, value: float) -> Register:
        self._initial.append(float(value))
        return len(self._initial) - 1

    def parameter(
        self, name: str, kind: Kind, given: float | None = None, **more: object
    ) -> Register:
        """A number that is estimated unless given. A repeated name gets a suffix."""
        unique = unused_name(name, {parameter.name for parameter in self.parameters})
        register = self.constant(0.0)
        self.parameters.append(Parameter(unique, kind, register, given, **more))  # type: ignore[arg-type]
        return register

    def _emit(self, instruction: int, out: Register, a: Register, b: int, c: float = 1) -> Register:
        self._instructions.append((instruction, out, a, b))
        self._coefficients.append(c)
        return out

    def sum(self, terms: Iterable[tuple[float, Register, Register]]) -> Register:
        """The sum of coefficient * a * b."""
        return self.vector([terms])

    def vector(self, entries: Sequence[Iterable[tuple[float, Register, Register]]]) -> Register:
        """Consecutive registers, each a `sum`; returns the first."""
        first = len(self._initial)
        self._initial += [0.0] * len(entries)
        for offset, terms in enumerate(entries):
            for coefficient, a, b in terms:
                self._emit(_ADD_PRODUCT, first + offset, a, b, coefficient)
        return first

    def reciprocal(self, a: Register) -> Register:
        """1 / a; a point where a is not positive is inadmissible."""
        return self._emit(_RECIPROCAL, self.constant(0), a, 0)

    def cos(self, a: Register) -> Register:
        return self._emit(_COSINE, self.constant(0), a, 0)

    def sin(self, a: Register) -> Register:
        return self._emit(_SINE, self.constant(0), a, 0)

    def stationary_variance(self, damping: Register) -> Register:
        """1 / (1 - damping^2)"""
        return self.reciprocal(self.sum([(1, ONE, ONE), (-1, damping, damping)]))

    def arma_covariance(self, coefficients: Register, size: int) -> Register:
        """The stationary covariance of an ARMA state, row by row, from its AR and MA vectors."""
        first = len(self._initial)
        self._initial += [0.0] * size**2
        return self._emit(_ARMA_COVARIANCE, first, coefficients, size)

    def code(self, with_covariances: bool = True) -> Code:
        """The recording. The differenced likelihood does without the stationary covariances."""
        instructions = np.array(self._instructions, dtype=np.intp).reshape(-1, 4)
        kept = (instructions[:, 0] != _ARMA_COVARIANCE) | with_covariances
        return Code(
            np.array(self._initial), instructions[kept], np.array(self._coefficients, float)[kept]
        )


def unused_name(name: str, taken: Iterable[str]) -> str:
    taken, unique, copy = set(taken), name, 1
    while unique in taken:
        copy += 1
        unique = f"{name}_{copy}"
    return unique
