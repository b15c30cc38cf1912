"""Covariances with a structure, as matrices of registers."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from skssm._typing import Ints
from skssm.components._block import check_number
from skssm.components._program import ZERO, Program, Reach
from skssm.statespace._checks import as_floats, check_covariance
from skssm.statespace._matrices import factor_ldl


class Member(NamedTuple):
    """One row of a covariance."""

    label: str  # empty when it is the model's only series
    series: int
    reach: Reach


def declare_covariance(
    program: Program, name: str, members: Sequence[Member], structure: Any, given: Any = None
) -> Ints:
    """Registers for the covariance's entries.

    The parameters are ``var_<name>[_<label>]``, or for a full or low-rank covariance L L' the
    entries ``chol_<name>_<row label>_<column>`` of the lower trapezoidal L.
    """
    size = len(members)
    is_rank = isinstance(structure, Integral) and not isinstance(structure, bool)
    is_named = isinstance(structure, str) and structure in ("diagonal", "equal", "full")
    if not (is_named or (is_rank and 1 <= structure <= size)):
        raise ValueError(
            f"The covariance of {name} must be 'diagonal', 'equal', 'full' or a rank from 1 to "
            f"{size}; got {structure!r}."
        )
    registers = np.full((size, size), ZERO, dtype=np.intp)
    values, factor = [None] * size, None
    if given is not None:
        array = given_covariance(f"The variance of {name}", given, size)
        if np.count_nonzero(array - np.diag(np.diag(array))):
            lower, pivots = factor_ldl(array[None])
            structure, factor = "full", (lower[0] * np.sqrt(pivots[0])).tolist()
        else:
            values = np.diag(array).tolist()
            structure = "equal" if np.ndim(given) == 0 and size > 1 else "diagonal"

    def variance(label: str, i: int) -> int:
        member = members[i]
        return program.parameter(
            "_".join(filter(None, ("var", name, label))),
            "variance",
            values[i],
            series=member.series,
            reach=member.reach,
        )

    if structure == "equal":
        np.fill_diagonal(registers, variance("", 0))
    elif structure == "diagonal" or size == 1:
        np.fill_diagonal(registers, [variance(m.label, i) for i, m in enumerate(members)])
    else:
        rank = size if structure == "full" else structure
        root = [
            [
                program.parameter(
                    f"chol_{name}_{member.label}_{j}",
                    "loading",
                    None if factor is None else factor[i][j],
                    series=member.series,
                    reach=member.reach,
                    group=name,
                    diagonal=i == j,
                )
                for j in range(min(i + 1, rank))
            ]
            for i, member in enumerate(members)
        ]
        for i, j in zip(*np.tril_indices(size), strict=True):
            pairs = zip(root[i], root[j], strict=False)
            registers[i, j] = registers[j, i] = program.sum((1, a, b) for a, b in pairs)
    return registers


def given_covariance(name: str, given: Any, size: int) -> Any:
    """From a multiple of the identity, a diagonal or a matrix."""
    if np.ndim(given) == 0:
        return check_number(name, given, 0) * np.eye(size)
    array = as_floats(name, given)
    if array.shape not in ((size,), (size, size)) or not np.isfinite(array).all():
        more = f", {size} of them, or a {size} x {size} matrix" if size > 1 else ""
        raise ValueError(f"{name} must be a finite number{more}; got {array}.")
    return check_covariance(name, np.diag(array) if array.ndim == 1 else array)
