"""What a component gives: one copy of its matrices, with names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from skssm._typing import Floats
from skssm.components._program import ONE, ZERO, Reach, Register
from skssm.statespace._matrices import Matrices

MAX_STATES = 2000
# Columns that stand for a constant and for the step number, counted from the end of X.
INTERCEPT, DRIFT = -2, -1


class Shock(NamedTuple):
    """Columns of R that share the variance ``var_<name>``."""

    name: str
    columns: Sequence[int]
    given: Any = None
    reach: Reach = Reach()


class Source(NamedTuple):
    """A shock's part of y, once the unit roots at `roots` are differenced away.

    That part is an ARMA process. Its moving average has the autocovariance `shape` convolved
    with the `q` + 1 registers from `window`; its `p` AR coefficients start at register `ar`.
    """

    shock: int
    roots: Counter[float]
    shape: tuple[float, ...] = (1.0,)
    ar: Register = ZERO
    p: int = 0
    window: Register = ONE
    q: int = 0


@dataclass
class Block:
    """States that evolve on their own.

    `T`, `R` and `Z` hold the fixed entries, and `entries` those that are registers. States are
    diffuse unless `stationary` gives their first covariance, as multiples of a shock's variance.
    `parts` are the columns that it adds to a decomposition. `sources` is None if the block has
    no stationary form; else `roots` counts its unit roots by frequency, in cycles a step.
    """

    states: list[str]
    types: list[str]
    Z: Floats
    T: Floats
    R: Floats
    shocks: list[Shock]
    parts: dict[str, Floats]
    entries: list[tuple[str, int, int, Register]] = field(default_factory=list)
    stationary: list[tuple[int, int, Register, int]] = field(default_factory=list)
    sources: list[Source] | None = None
    roots: Counter[float] = field(default_factory=Counter)
    columns: Sequence[int] = ()  # of X, that multiply the states
    period: float = 1.0
    joint: bool = False  # one covariance spans the shocks, instead of the series
    given: Matrices | None = None  # the fixed Q and start of a custom block


def unit_roots(*frequencies: float) -> Counter[float]:
    """Frequencies in (-1/2, 1/2]. Equal ratios of whole numbers divide to equal floats."""
    return Counter(float(frequency) for frequency in frequencies)


def seasonal_frequencies(period: int) -> list[float]:
    """Those of 1 + B + ... + B^(period - 1)."""
    return [(j if 2 * j <= period else j - period) / period for j in range(1, period)]


def check_size(n_states: float, what: str) -> None:
    if n_states > MAX_STATES:
        raise ValueError(
            f"{what} needs {n_states:,.0f} states, and the limit is {MAX_STATES:,}. For a long "
            "period use a few harmonics, as in Seasonal(period, harmonics=5)."
        )


def check_number(name: str, value: Any, low: float, high: float = np.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {span}; got {value!r}.")
    return float(value)


def one_for_each(name: str, value: Any, count: int, what: str) -> list[Any]:
    """A list of `count` values as it is; anything else, repeated."""
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if listed and len(value) == count:
        return list(value)
    if listed and count != 1:
        raise ValueError(f"{name} must have one entry for each of {count} {what}; got {value!r}.")
    return [value] * count
