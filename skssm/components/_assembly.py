"""Copy each component's block for its series, and place the copies along the diagonal."""

from collections import Counter
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from skssm._typing import Bools, Floats, Ints
from skssm.components._base import Component, Context
from skssm.components._block import INTERCEPT, Block, Source, check_size
from skssm.components._covariance import Member, declare_covariance, given_covariance
from skssm.components._program import ONE, ZERO, Program, Reach, Register, unused_name
from skssm.components._regression import Regression
from skssm.statespace._checks import as_floats


class Loading(NamedTuple):
    """How one series sees some states: `values` is (1 or n, number of states)."""

    series: int
    first_state: int
    values: Floats


class Assembly:
    """Collects a model's pieces, with indices into the whole state and shock vectors."""

    def __init__(
        self, series: tuple[str, ...], regressors: tuple[str, ...], find: Callable[[Any], int]
    ) -> None:
        self.program = Program()
        self.series, self.context = series, Context(self.program, regressors, find)
        self.states: list[str] = []
        self.types: list[str] = []
        self.shock_names: list[str] = []
        self.longest_period = 1.0
        self.fixed: list[tuple[str, int, int, Floats]] = []  # matrix, corner, (1 or n, ., .)
        self.entries: list[tuple[str, int, int, Register, Register]] = []
        self.diffuse: list[tuple[int, Floats]] = []
        self.loadings: list[Loading] = []
        self.parts: dict[str, list[Loading]] = {}
        self.regression: list[tuple[int, int, int]] = []  # series, state, column
        self.covariances: dict[str, tuple[list[str], Ints]] = {}
        self.sources: list[tuple[Register, Source]] | None = [] if len(series) == 1 else None
        self.roots: Counter[float] = Counter()
        self.levelled: set[int] = set()  # series whose diffuse states span a constant
        self.anchored = False  # whether the first step is special

    def add_all(self, components: Sequence[Component]) -> None:
        """Regressions go last, so that a redundant regressor gives way to a component."""
        regressions = [c for c in components if isinstance(c, Regression)]
        listed = {column for c in regressions for column in c._chosen(self.context)}
        others = [c for c in components if not isinstance(c, Regression)]
        for component in (*others, *regressions):
            self.add(component)
        rest = [name for j, name in enumerate(self.context.regressors) if j not in listed]
        if rest:
            self.add(Regression(rest))

    def add(self, component: Component) -> None:
        if not isinstance(component.shared, bool | np.bool_):
            raise ValueError(f"shared must be True or False; got {component.shared!r}.")
        chosen = self.context.series = self._find_series(component.series)
        block = component._block(self.context)
        if not block.states:
            return
        one_copy = component.shared or (block.Z.ndim == 3 and block.Z.shape[1] > 1)
        copies = [chosen] if one_copy else [[i] for i in chosen]
        check_size(len(self.states) + len(copies) * len(block.states), "The model")
        corners = [
            (
                len(self.states) + k * len(block.states),
                len(self.shock_names) + k * block.R.shape[-1],
            )
            for k in range(len(copies))
        ]
        variances = self._add_shocks(component, block, copies, corners)
        names = {name: self._part_name(name, block, chosen) for name in block.parts}
        for copy, (state, shock) in zip(copies, corners, strict=True):
            self._add_copy(block, names, copy, state, shock)
        if block.given is None and component.P1 is None:
            if component.a1 is not None:
                raise ValueError("a1 is the mean of a proper first state: give P1 too.")
            self._add_default_start(block, variances, [state for state, _ in corners])
            if (0 in block.roots or INTERCEPT in block.columns) and len(copies) == len(chosen):
                self.levelled.update(chosen)
        else:
            self._add_given_start(component, block, chosen[0], [state for state, _ in corners])
        self.roots |= block.roots
        self.longest_period = max(self.longest_period, block.period)
        if self.sources is None or block.sources is None or component.P1 is not None:
            self.sources = None
        else:
            self.sources += [(int(variances[s.shock][0, 0]), s) for s in block.sources]

    def add_errors(self, families: Sequence[str], structure: Any) -> None:
        """The observation errors of Gaussian series, and the others' dispersions."""
        gaussian = [i for i, family in enumerate(families) if family == "gaussian"]
        all_gaussian = len(gaussian) == len(families)
        if gaussian and structure is not None:
            if not all_gaussian and structure not in ("diagonal", "equal"):
                raise ValueError(
                    "Beside other families, Gaussian errors must be independent; correlate them "
                    "with a Noise component."
                )
            members = [Member(self._label([i]), i, Reach()) for i in gaussian]
            registers = self._covariance("irregular", members, structure)
            for i, j in zip(*np.nonzero(registers), strict=True):
                matrix, row, column = ("H", i, j) if all_gaussian else ("u", 0, gaussian[i])
                self.entries.append((matrix, row, column, registers[i, j], ONE))
            if self.sources is not None:
                self.sources.append((int(registers[0, 0]), Source(0, Counter())))
        for i, family in enumerate(families):
            if family in ("gamma", "negative_binomial"):
                name = "_".join(filter(None, ("dispersion", self._label([i]))))
                register = self.program.parameter(name, "dispersion", series=i)
                self.entries.append(("u", 0, i, register, ONE))

    def _find_series(self, keys: Any) -> list[int]:
        if keys is None:
            return list(range(len(self.series)))
        found = []
        for key in [keys] if isinstance(keys, str) or not np.iterable(keys) else keys:
            if isinstance(key, Integral) and -len(self.series) <= int(key) < len(self.series):
                found.append(int(key) % len(self.series))
            elif isinstance(key, str) and key in self.series:
                found.append(self.series.index(key))
            else:
                raise ValueError(f"{key!r} is not a series; y has {list(self.series)}.")
        if not found or len(set(found)) < len(found):
            raise ValueError(f"series must list different columns of y; got {keys!r}.")
        return found

    def _label(self, copy: list[int]) -> str:
        return self.series[copy[0]] if len(copy) == 1 and len(self.series) > 1 else ""

    def _part_name(self, name: str, block: Block, chosen: list[int]) -> str:
        """All regressions make one part; other components get a suffix if their name is taken."""
        taken = [k for k, part in self.parts.items() if any(x.series in chosen for x in part)]
        return name if block.columns else unused_name(name, taken)

    def _covariance(self, name: str, members: list[Member], form: Any, given: Any = None) -> Ints:
        registers = declare_covariance(self.program, name, members, form, given)
        labels = [member.label or name for member in members]
        self.covariances[unused_name(name, self.covariances)] = labels, registers
        return registers

    def _add_shocks(
        self,
        component: Component,
        block: Block,
        copies: list[list[int]],
        corners: list[tuple[int, int]],
    ) -> list[Ints]:
        """Fill Q; returns each shock's covariance over the copies."""
        groups: list[tuple[Ints, list[list[int]]]] = []
        if block.joint and block.shocks:
            members = [Member(shock.name, copies[0][0], shock.reach) for shock in block.shocks]
            name, given = next(iter(block.parts)), block.shocks[0].given
            registers = self._covariance(name, members, component.covariance, given)
            groups.append((registers, [[corners[0][1] + s.columns[0] for s in block.shocks]]))
        else:
            for shock in block.shocks:
                members = [Member(self._label(copy), copy[0], shock.reach) for copy in copies]
                registers = self._covariance(shock.name, members, component.covariance, shock.given)
                groups.append((registers, [[c + j for _, c in corners] for j in shock.columns]))
        for registers, index_sets in groups:
            for i, j in zip(*np.nonzero(registers), strict=True):
                self.entries += [("Q", k[i], k[j], registers[i, j], ONE) for k in index_sets]
        return [registers for registers, _ in groups]

    def _add_copy(
        self, block: Block, names: dict[str, str], copy: list[int], state: int, shock: int
    ) -> None:
        for name in block.states:
            label = "_".join(filter(None, (name, self._label(copy))))
            self.states.append(
                label if label not in self.states else unused_name(label, self.states)
            )
        self.types += block.types
        # A shock goes by the name of the first state that it moves.
        moved = (
            (block.R != 0).reshape(-1, *block.R.shape[-2:]).any(axis=0) if block.R.size else block.R
        )
        self.shock_names += [self.states[state + int(column.argmax())] for column in moved.T]
        self.fixed += [("T", state, state, block.T), ("R", state, shock, block.R)]
        if block.given is not None:
            self.fixed.append(("Q", shock, shock, block.given.Q))
        for matrix, i, j, register in block.entries:
            self.entries.append(
                (matrix, state + i, (state if matrix == "T" else shock) + j, register, ONE)
            )
        for row, series in enumerate(copy):
            self.loadings.append(Loading(series, state, _row(block.Z, row)))
            for name, values in block.parts.items():
                loading = Loading(series, state, _row(values, row))
                self.parts.setdefault(names[name], []).append(loading)
            self.regression += [(series, state + i, c) for i, c in enumerate(block.columns)]

    def _add_default_start(self, block: Block, variances: list[Ints], firsts: list[int]) -> None:
        proper = {i for i, *_ in block.stationary}
        identity = np.eye(len(block.states))
        loadings = identity[:, [i for i in range(len(identity)) if i not in proper]]
        for a, first in enumerate(firsts):
            self.diffuse.append((first, loadings))
            for b, other in enumerate(firsts):
                self.entries += [
                    ("P1", first + i, other + j, variances[shock][a, b], unit)
                    for i, j, unit, shock in block.stationary
                    if variances[shock][a, b] != ZERO
                ]

    def _add_given_start(
        self, component: Component, block: Block, series: int, firsts: list[int]
    ) -> None:
        size = len(block.states)
        self.anchored |= bool(block.shocks) or not block.columns
        if block.given is not None:
            a1, P1 = block.given.a1, block.given.P1
            self.diffuse += [(first, block.given.A1) for first in firsts]
        else:
            a1 = as_floats("a1", 0.0 if component.a1 is None else component.a1)
            if a1.shape not in ((), (size,)) or not np.isfinite(a1).all():
                raise ValueError(f"a1 must be a finite number, or one for each of {size} states.")
            if isinstance(component.P1, str):
                P1 = np.zeros((size, size))
                self._add_random_effects(block, component.P1, series, firsts)
            else:
                P1, diffuse = _split_start(component.P1, size)
                self.diffuse += [(first, np.eye(size)[:, diffuse]) for first in firsts]
        for first in firsts:
            self.fixed += [("a1", 0, first, np.ones((1, size)) * a1), ("P1", first, first, P1)]

    def _add_random_effects(self, block: Block, form: str, series: int, firsts: list[int]) -> None:
        width = len(self.context.regressors) + 2
        reaches = [Reach(column=c % width) for c in block.columns] or [Reach()] * len(block.states)
        members = [Member(s, series, r) for s, r in zip(block.states, reaches, strict=True)]
        registers = self._covariance("initial", members, form)
        for i, j in zip(*np.nonzero(registers), strict=True):
            self.entries += [("P1", k + i, k + j, registers[i, j], ONE) for k in firsts]


def _split_start(P1: Any, size: int) -> tuple[Floats, Bools]:
    """The proper part of a given first covariance, and the states of infinite variance."""
    array = as_floats("P1", P1)
    if array.shape not in ((), (size,)):
        return given_covariance("P1", P1, size), np.zeros(size, dtype=bool)
    diffuse = np.isposinf(array) & np.ones(size, dtype=bool)
    return given_covariance("P1", np.where(diffuse, 0.0, array), size), diffuse


def _row(values: Floats, row: int) -> Floats:
    return values[None] if values.ndim == 1 else values[:, min(row, values.shape[1] - 1)]
