"""Sets of integer points cut out by linear inequalities, and what they imply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from .inequalities import Gaps, contradictory, difference, greatest_gaps
from .linear import Linear


class Fork(Exception):
    """A computation needs to know whether `form >= 0`, and the region has both kinds of point."""

    def __init__(self, form: Linear) -> None:
        self.form = form


class Coincidence(Exception):
    """The pinned values make two things equal that differ for symbols: start again unpinned."""


@dataclass(frozen=True)
class Region:
    """The integer points with every constraint `>= 0`.

    A pinned symbol stands for a known number: it stays a symbol in formulas, which keeps them
    short, while its value settles every question. `kept` symbols are the last to be solved for.
    `parameters` are no coordinates of a point, even if they are assumed to be integers.
    """

    constraints: tuple[Linear, ...] = ()
    pins: tuple[tuple[sp.Symbol, Linear], ...] = ()
    kept: tuple[sp.Symbol, ...] = ()
    parameters: frozenset[sp.Symbol] = frozenset()

    def where(self, *forms: Linear) -> Region:
        return replace(self, constraints=tuple(dict.fromkeys(self.constraints + forms)))

    @cached_property
    def _named(self) -> frozenset[sp.Symbol]:
        return frozenset(x for form in self.constraints for x in form.symbols).union(self.pinned)

    def has_index(self, unknown: object) -> bool:
        """Whether it is an integer symbol on which cases may be made."""
        if unknown in self._named:
            return True
        whole = isinstance(unknown, sp.Symbol) and unknown.is_integer
        return bool(whole) and unknown not in self.parameters

    @cached_property
    def pinned(self) -> dict[sp.Symbol, Linear]:
        return dict(self.pins)

    @cached_property
    def near(self) -> dict[sp.Symbol, Linear]:
        """The pins that are cheap as exponents. A zero that only a vast one makes is left to the
        conditions, and to the balls, which then have no value."""
        return {x: value for x, value in self.pins if abs(value.constant) <= 2000}

    @cached_property
    def _system(self) -> frozenset[Linear]:
        return frozenset(form.subs(self.pinned) for form in self.constraints)

    @cached_property
    def _gaps(self) -> Gaps | None:
        return greatest_gaps(self._system)

    @property
    def empty(self) -> bool:
        """True only when there is certainly no point."""
        if self._gaps is None:
            return contradictory(self._system)
        return any(x == y and gap < 0 for (x, y), gap in self._gaps.items())

    def implies(self, form: Linear) -> bool:
        """True only when `form >= 0` at every point."""
        plain = form.subs(self.pinned) if self.pins else form
        if not plain.terms:
            return plain.constant >= 0
        pair = None if self._gaps is None else difference(plain)
        if self._gaps is None or pair is None:
            return contradictory(self._system | {-plain - 1})
        return pair in self._gaps and self._gaps[pair] <= plain.constant

    def decide(self, form: Linear) -> bool:
        """Whether `form >= 0`; raises `Fork` where that depends on the point."""
        if self.implies(form):
            return True
        if self.implies(-form - 1):
            return False
        raise Fork(form)

    def sign(self, form: Linear) -> int:
        return 1 if self.decide(form - 1) else 0 if self.decide(form) else -1

    def compare(self, first: Linear, second: Linear) -> int:
        return self.sign(first - second)

    def least(self, forms: Sequence[Linear]) -> Linear:
        """The strictly smallest of some different forms."""
        for form in forms:
            if all(other == form or self.implies(other - form - 1) for other in forms):
                return form
        best = forms[0]
        for form in forms[1:]:
            if self.sign(form - best) < 0:
                best = form
        if any(form != best and self.sign(form - best) == 0 for form in forms):
            raise Coincidence
        return best

    @cached_property
    def solved(self) -> dict[sp.Symbol, Linear]:
        """The symbols that the constraints fix in terms of the others."""
        values: dict[sp.Symbol, Linear] = {}
        for constraint in reversed(self.constraints):
            if not self.implies(-constraint):
                continue
            form = constraint.subs(values).tightened
            free = [(x, c) for x, c in form.terms if abs(c) == 1 and x not in self.pinned]
            if free and not form.products:
                symbol, c = min(reversed(free), key=lambda term: term[0] in self.kept)
                value = Linear.of(symbol) - form * c
                values = {x: old.subs({symbol: value}) for x, old in values.items()}
                values[symbol] = value
        return values

    def reduce(self, form: Linear | int | sp.Expr) -> Linear:
        return Linear.of(form).subs(self.solved)


def hull(cells: Sequence[Region]) -> Region:
    """A region that holds all the cells, bounded in the directions that they are."""
    if len(cells) == 1:
        return cells[0]
    return replace(cells[0], constraints=tuple(common_bounds(cells)))


def common_bounds(cells: Sequence[Region]) -> list[Linear]:
    """The tightest inequalities, among those near the cells' own, that hold in every cell."""
    candidates: dict[Linear, set[int]] = {}
    for cell in cells:
        for form in cell.constraints:
            if form.subs(cell.pinned).terms:
                candidates.setdefault(form.varying, set()).update(
                    (form.constant, form.constant + 1)
                )
    bounds = []
    for direction, constants in candidates.items():
        for constant in sorted(constants):
            if all(cell.implies(direction + constant) for cell in cells):
                bounds.append(direction + constant)
                break
    return bounds
