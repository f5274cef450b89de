"""Sets of integer points cut out by linear inequalities, and what they imply."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import gcd

import sympy as sp

from .linear import Linear

Row = tuple[int, ...]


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
    """

    constraints: tuple[Linear, ...] = ()
    pins: tuple[tuple[sp.Symbol, Linear], ...] = ()
    kept: tuple[sp.Symbol, ...] = ()

    def where(self, *forms: Linear) -> Region:
        return replace(self, constraints=tuple(dict.fromkeys(self.constraints + forms)))

    @cached_property
    def pinned(self) -> dict[sp.Symbol, Linear]:
        return dict(self.pins)

    @cached_property
    def _system(self) -> frozenset[Linear]:
        return frozenset(form.subs(self.pinned) for form in self.constraints)

    @cached_property
    def _known(self) -> dict[Linear, bool]:
        return {}

    @property
    def empty(self) -> bool:
        """True only when there is certainly no point."""
        return _contradictory(self._system)

    def implies(self, form: Linear) -> bool:
        """True only when `form >= 0` at every point."""
        if form not in self._known:
            plain = form.subs(self.pinned)
            self._known[form] = (
                _contradictory(self._system | {-plain - 1}) if plain.terms else plain.constant >= 0
            )
        return self._known[form]

    def decide(self, form: Linear) -> bool:
        """Whether `form >= 0`; raises `Fork` where that depends on the point."""
        if self.implies(form):
            return True
        if self.implies(-form - 1):
            return False
        raise Fork(form)

    def sign(self, form: Linear) -> int:
        return 1 if self.decide(form - 1) else 0 if self.decide(form) else -1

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
            form = _tightened(constraint.subs(values))
            free = [(x, c) for x, c in form.terms if abs(c) == 1 and x not in self.pinned]
            if free:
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
                candidates.setdefault(form.varying, set()).update((form.constant, form.constant + 1))
    bounds = []
    for direction, constants in candidates.items():
        for constant in sorted(constants):
            if all(cell.implies(direction + constant) for cell in cells):
                bounds.append(direction + constant)
                break
    return bounds


def _tightened(form: Linear) -> Linear:
    divisor = gcd(*(c for _, c in form.terms))
    return form.divide(divisor)[0] if divisor > 1 else form


@lru_cache(maxsize=1 << 16)
def _contradictory(system: frozenset[Linear]) -> bool:
    """Fourier-Motzkin elimination, rounding each row because the unknowns are integers."""
    symbols = list({symbol for form in system for symbol in form.symbols})
    symbols.sort(key=lambda symbol: symbol.name)
    rows = []
    for form in system:
        coefficients = dict(form.terms)
        rows.append((*(coefficients.get(x, 0) for x in symbols), form.constant))
    for _ in symbols:
        rows = _strongest(rows)
        above = [row for row in rows if row[0] > 0]
        below = [row for row in rows if row[0] < 0]
        rows = [row[1:] for row in rows if not row[0]] + [
            tuple(x * -q[0] + y * p[0] for x, y in zip(p[1:], q[1:], strict=True))
            for p in above
            for q in below
        ]
    return any(row[0] < 0 for row in rows)


def _strongest(rows: Iterable[Row]) -> list[Row]:
    best: dict[Row, int] = {}
    for row in rows:
        divisor = gcd(*row[:-1]) or 1
        direction = tuple(x // divisor for x in row[:-1])
        constant = row[-1] // divisor
        best[direction] = min(constant, best.get(direction, constant))
    return [(*direction, constant) for direction, constant in best.items()]
