"""Functions of an integer level that go by cases, cut into stretches on which each is one formula.

A stretch is half-open, and may be empty at some points of its region: that spares a case wherever
a threshold can lie on an end.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from ..errors import UnsupportedError
from .convert import from_sympy
from .linear import Linear, NotLinear
from .region import Region

LEVEL = sp.Symbol("~j", integer=True)
_BY_CASES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs)


class Stretch(NamedTuple):
    """The levels from `low` up to, but without, `high`. None is no end."""

    low: Linear | None
    high: Linear | None
    values: tuple[sp.Expr, ...] = ()

    def within(self, region: Region) -> Region:
        """The region with one more coordinate, the level, which lies in this stretch."""
        level = Linear.of(LEVEL)
        bounds = [] if self.low is None else [level - self.low]
        return region.where(*bounds, *([] if self.high is None else [self.high - level - 1]))

    @property
    def length(self) -> int | None:
        """The number of its levels, if that is a number."""
        if self.low is None or self.high is None or (self.high - self.low).terms:
            return None
        return (self.high - self.low).constant


class _Break(Exception):
    def __init__(self, level: Linear) -> None:
        self.level = level


def put(expr: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """`xreplace`, but SymPy does not try to decide the cases in the level, at which it is slow."""
    if expr in values:
        return values[expr]
    args = tuple(put(x, values) for x in expr.args)
    if args == expr.args:
        return expr
    cased = isinstance(expr, _BY_CASES) or expr.is_Relational
    undecided = cased and any(x.has(LEVEL) for x in args)
    return expr.func(*args, evaluate=False) if undecided else expr.func(*args)


def shifted(expr: sp.Expr, offset: int | sp.Expr) -> sp.Expr:
    return put(expr, {LEVEL: LEVEL + offset})


def deciding_symbols(expr: sp.Expr) -> set[sp.Symbol]:
    """The symbols, other than the level, on which the cases in the level depend."""
    gaps = [x.lhs - x.rhs for x in expr.atoms(sp.core.relational.Relational)]
    gaps += [a - b for x in expr.atoms(sp.Min, sp.Max) for a, b in combinations(x.args, 2)]
    gaps += [x.args[0] for x in expr.atoms(sp.Abs)]
    return {x for gap in gaps if gap.has(LEVEL) for x in _without_rates(gap).free_symbols} - {LEVEL}


def _without_rates(gap: sp.Expr) -> sp.Expr:
    """A difference without a common factor that cannot be negative, as in mu*j - mu*c."""
    if len(gap.free_symbols) < 3 and all(x.is_integer for x in gap.free_symbols):
        return gap
    factors = sp.Mul.make_args(sp.factor_terms(gap))
    return sp.Mul(*(x for x in factors if x.has(LEVEL) or not x.is_nonnegative))


@lru_cache(maxsize=1024)
def _form(gap: sp.Expr) -> Linear:
    """A form with the sign of the difference."""
    plain = sp.expand(_without_rates(gap))
    scale = sp.ilcm(1, 1, *(c.q for c in plain.as_coefficients_dict().values() if c.is_Rational))
    try:
        if not (form := Linear.of(plain * scale)).products:
            return form
    except NotLinear:
        pass
    raise UnsupportedError(
        f"the cases of a weight must be linear in the level and the states, and {shown(gap)} is not"
    )


def shown(expr: sp.Basic, letter: str = "j") -> sp.Basic:
    """With a letter for the level."""
    return put(expr, {LEVEL: sp.Symbol(letter, integer=True)})


def _threshold(form: Linear) -> Linear:
    """The level b at which `form >= 0` changes its truth: between b - 1 and b."""
    form = form.tightened
    slope, rest = form.coefficient(LEVEL), form.subs({LEVEL: Linear()})
    if abs(slope) != 1:
        raise UnsupportedError(f"the level at which {shown(form.expr)} is 0 may be no integer")
    return -rest if slope > 0 else rest + 1


class _Settler:
    """Decides conditions throughout a stretch, or raises the level at which to break it."""

    def __init__(self, stretch: Stretch, region: Region, nonempty: bool) -> None:
        self.low, self.high, self.region, self.margin = *stretch[:2], region, int(nonempty)
        self.point = stretch.length == 1

    def at_least_zero(self, form: Linear, tie: bool = False) -> bool:
        """With `tie`, either answer is right where the form is 0."""
        low, high, region = self.low, self.high, self.region
        if self.point and low is not None:
            form = form.subs({LEVEL: low})
        if not (slope := form.coefficient(LEVEL)):
            return (
                region.implies(form) or not (tie and region.implies(-form)) and region.decide(form)
            )
        levels = sorted(
            {_threshold(form - d) for d in {0, int(tie)}}, key=lambda x: abs(x.constant)
        )
        for level in levels:
            if low is not None and region.implies(low - level):
                return slope > 0
            if high is not None and region.implies(level - high):
                return slope < 0
        for level in levels:
            gaps = [(level - x) * side for x, side in ((low, 1), (high, -1)) if x is not None]
            if all(region.implies(gap - self.margin) for gap in gaps):
                raise _Break(level)
        if low is not None and region.decide(low - levels[0]):
            return slope > 0
        if high is not None and region.decide(levels[0] - high):
            return slope < 0
        raise _Break(levels[0])

    def holds(self, condition: sp.Basic) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0])
        if not condition.is_Relational:
            return bool(condition)
        if not condition.has(LEVEL) and not all(map(self.region.has_index, condition.free_symbols)):
            raise UnsupportedError(f"the case {condition} of a weight is not about the states")
        gap, relation = _form(self.settled(condition.lhs - condition.rhs)), condition.rel_op
        if relation in ("==", "!="):
            return (self.at_least_zero(gap) and self.at_least_zero(-gap)) == (relation == "==")
        return self.at_least_zero({">=": gap, ">": gap - 1, "<=": -gap, "<": -gap - 1}[relation])

    def settled(self, expr: sp.Expr) -> sp.Expr:
        if not expr.args or not expr.has(LEVEL):
            return expr
        if isinstance(expr, sp.Piecewise):
            return self.settled(next((x for x, case in expr.args if self.holds(case)), sp.nan))
        args = tuple(map(self.settled, expr.args))
        if isinstance(expr, sp.Abs):
            return args[0] if self.at_least_zero(_form(args[0]), tie=True) else -args[0]
        if isinstance(expr, sp.Min | sp.Max):
            side, best = 1 if isinstance(expr, sp.Max) else -1, args[0]
            for other in args[1:]:
                best = best if self.at_least_zero(_form(best - other) * side, tie=True) else other
            return best
        return expr if args == expr.args else expr.func(*args)


def value_at(expr: sp.Expr, level: Linear, region: Region) -> sp.Expr:
    """A function of the level at one level, with its cases decided."""
    if not expr.has(LEVEL):
        return expr
    plain = _Settler(Stretch(level, level + 1), region, True).settled(expr)
    return plain.xreplace({LEVEL: level.expr})


def cut(whole: Stretch, region: Region, nonempty: bool = False) -> Iterator[Stretch]:
    """The parts of a stretch on which its values have no cases. A part with no levels in the whole
    region is left out; with `nonempty`, no other is empty anywhere unless the whole is."""
    low, high, values = whole
    if low is not None and high is not None and region.implies(low - high):
        return
    try:
        if low is None and high is None and any(x.has(LEVEL) for x in values):
            raise _Break(_first_break(whole, region))
        found = tuple(map(_Settler(whole, region, nonempty).settled, values))
    except _Break as place:
        yield from cut(Stretch(low, place.level, values), region, nonempty)
        yield from cut(Stretch(place.level, high, values), region, nonempty)
    else:
        yield Stretch(low, high, found)


def _first_break(line: Stretch, region: Region) -> Linear:
    """Where to break the whole line, so that every part has an end to count from."""
    try:
        for value in line.values:
            _Settler(line, region, False).settled(value)
    except _Break as place:
        return place.level
    return Linear()


@lru_cache(maxsize=1024)
def integer_roots(expr: sp.Expr) -> tuple[tuple[Linear, int], ...]:
    """The zeros and poles in the level that are integer forms, with their signed multiplicities."""
    found = []
    for factor, count in factors_in_level(expr):
        try:
            form = Linear.of(factor)
        except NotLinear:
            continue
        if abs(slope := form.coefficient(LEVEL)) == 1 and not form.products:
            found.append((form.subs({LEVEL: Linear()}) * -slope, count))
    return tuple(found)


def factors_in_level(expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """The irreducible factors that depend on the level, with their signed multiplicities."""
    if not expr.has(LEVEL) or expr.has(sp.nan, sp.zoo):
        return []
    if not (element := from_sympy(expr, indices=set())):
        return []
    unit, factors = element.factors
    parts = [(f.expr, count) for f, count in factors] + list(unit.monomial()[1].items())
    return [(x, count) for x, count in parts if x.has(LEVEL)]


def apart_at_roots(parts: Sequence[Stretch], count: int, region: Region) -> Iterator[Stretch]:
    """The stretches, with a part of its own for each level at which one of the first `count` values
    is 0 or undefined. In a part with one level, the values are taken there."""
    for part in parts:
        low, high, values = part
        if part.length == 1 and low is not None:
            yield Stretch(low, high, tuple(x.xreplace({LEVEL: low.expr}) for x in values))
            continue
        roots = (root for value in values[:count] for root, _ in integer_roots(value))
        for root in roots:
            if not all(map(region.has_index, root.symbols)):
                continue
            gaps = [] if low is None else [root - low]
            gaps += [] if high is None else [high - root - 1]
            if not any(region.implies(-x - 1) for x in gaps) and all(map(region.decide, gaps)):
                ends = ((low, root), (root, root + 1), (root + 1, high))
                thirds = (x for a, b in ends for x in cut(Stretch(a, b, values), region, True))
                yield from apart_at_roots(list(thirds), count, region)
                break
        else:
            yield part
