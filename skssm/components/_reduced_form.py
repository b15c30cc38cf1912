"""The differences that make a model stationary, and the process that they leave."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skssm._typing import Floats, Ints
from skssm.components._block import Source
from skssm.components._program import ONE, ZERO, Code, Register


class ReducedForm(NamedTuple):
    """`differences` applied to y gives a sum of independent sources.

    A row of `sources` holds a variance register, then ar, p, window and q of a `Source`; the
    same row of `filters` is the autocovariance of the fixed filter that it passes through.
    """

    differences: Floats
    sources: Ints
    filters: Floats
    code: Code


def reduce_sources(
    sources: Sequence[tuple[Register, Source]], roots: Counter[float], code: Code
) -> ReducedForm:
    """Polynomials are multiplied as values on the unit circle, which is stable at any degree."""
    degree = sum(roots.values())
    size = 2 * degree + 3
    # Turned by an irrational angle, so that no point is a root.
    turn = 2 * np.pi * (np.sqrt(2) - 1) / size
    circle = np.exp(-1j * (2 * np.pi * np.arange(size) / size + turn))
    untwist = np.exp(1j * turn * np.arange(degree + 2))

    def log_polynomial(frequencies: Counter[float]) -> np.ndarray:
        total = np.zeros(size, dtype=complex)
        for frequency, count in frequencies.items():
            total += count * np.log(1 - np.exp(2j * np.pi * frequency) * circle)
        return total

    def coefficients(values: np.ndarray, length: int) -> Floats:
        found = (np.fft.ifft(values)[:length] * untwist[:length]).real
        nearest = np.round(found)
        exact = np.abs(found - nearest).max() < 1e-9 * max(1.0, np.abs(found).max())
        return nearest + 0.0 if exact else found

    whole = log_polynomial(roots)
    filters: dict[tuple[int, ...], Floats] = {}
    for variance, source in sources:
        own = whole if source.roots == roots else log_polynomial(source.roots)
        spectrum = np.exp(2 * (whole - own).real)
        spectrum *= source.shape[0] + 2 * sum(source.shape[1:]) * circle.real
        length = degree - sum(source.roots.values()) + len(source.shape)
        key = (variance, source.ar, source.p, source.window, source.q)
        filters.setdefault(key, np.zeros(degree + 1))[:length] += coefficients(spectrum, length)
    if not filters:
        filters[ZERO, ZERO, 0, ONE, 0] = np.zeros(degree + 1)
    table = np.array(list(filters.values()))
    reach = max(np.flatnonzero(table.any(axis=0)), default=0)
    return ReducedForm(
        coefficients(np.exp(whole), degree + 1),
        np.array(list(filters), dtype=np.intp),
        np.ascontiguousarray(table[:, : reach + 1]),
        code,
    )
