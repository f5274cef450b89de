"""The values of sums and products, and sums that stay closed forms under `doit`.

SymPy would extrapolate a series of Bessel functions by Euler-Maclaurin. The subclasses here differ
from `Sum` only in their `doit` and `evalf`.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import ceil, prod
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..errors import LimitError
from ..threads import serialized
from .balls import Ball, enclose, integer
from .evalf import ClosedForm, as_part, evalf_by_balls
from .evaluator import ROUNDED, compiled, evaluate, rule
from .functions import exponential_term, trinomial
from .progress import counted
from .scalars import Bindings, Scalar, Unknown, blurred, whole
from .special import MAX_TERMS, floor
from .tails import Remainder, body

_MAX_PARTIAL = 5000


def _span(low: sp.Expr, high: sp.Expr, at: Bindings) -> range:
    span = range(int(-floor(-evaluate(low, at))), int(floor(evaluate(high, at))) + 1)
    if span.stop - span.start > MAX_TERMS and ROUNDED not in at:
        raise Unknown(f"a sum has more than {MAX_TERMS} terms")
    return span


def _added(expr: sp.Sum, span: range, at: Bindings, exact: bool = True) -> Scalar:
    """The sum of the terms whose outermost index is in the span."""
    if not span:
        return fmpq(0)
    index, term = expr.limits[-1][0], compiled(body(expr), at)
    terms = (term({**at, index: fmpq(j)}) for j in span)
    if ROUNDED in at:
        return sum(counted(terms, len(span), "terms") if len(span) > 1000 else terms, acb(0))
    return sum(terms, fmpq(0) if exact else acb(0))


@rule.register(sp.Sum)
def _sum(expr: sp.Sum, at: Bindings) -> Scalar:
    index, low, high = expr.limits[-1]
    if low.is_finite is not False and high.is_finite is not False:
        return _added(expr, _span(low, high, at), at)
    if ROUNDED in at:  # a formula's own series has an `_enclose`; SymPy takes any other
        return rule.dispatch(object)(expr, at)
    total = fmpq(0)
    for first, side in _directions(expr, at):
        length, rest = Remainder(body(expr), index, fmpq(first), side, at).cut()
        span = range(first, first + side * length, side)
        total += blurred(_added(expr, span, at, rest.is_zero()), rest)
    return total


def _directions(expr: sp.Sum, at: Bindings) -> Iterator[tuple[int, int]]:
    """For each infinite end of a sum, the first index and the step towards that end."""
    _, low, high = expr.limits[-1]
    for side, near, far in ((1, low, high), (-1, high, low)):
        if far.is_finite is False:
            yield min(side, 0) if near.is_finite is False else whole(evaluate(near, at)), side


def _series(expr: sp.Sum, first: int, side: int, at: Bindings) -> Ball:
    """A real series, accurate relative to its largest term. It is added until three terms in a row
    are negligible, and from there as far as the bound on its tail demands."""
    index, term = expr.limits[-1][0], compiled(body(expr), at)
    total, largest, small, quiet, place = acb(0), arb(0), arb(2) ** -ctx.prec, 0, first
    while quiet < 3:
        value = acb(term({**at, index: fmpq(place)}))
        if not value.is_finite():
            return value
        total, largest, place = total + value, max(largest, value.abs_upper()), place + side
        quiet = quiet + 1 if value.abs_upper() <= largest * small else 0
    tail = Remainder(body(expr), index, fmpq(place), side, at)
    length, rest = tail.cut_below((largest if largest > 0 else small) * small, abs(place - first))
    total += _added(expr, range(place, place + side * length, side), at)
    return total + arb(0, rest.upper())


@rule.register(sp.Product)
def _product(expr: sp.Product, at: Bindings) -> Scalar:
    (index, low, high), term = expr.limits[-1], body(expr)
    if low.is_finite is False or high.is_finite is False:
        raise Unknown("an infinite product has no enclosure")
    factors = (evaluate(term, {**at, index: fmpq(j)}) for j in _span(low, high, at))
    return prod(factors, start=fmpq(1))


@as_part
@serialized
class SeriesSum(ClosedForm, sp.Sum):
    """A real sum over implicit roots, or over an infinite range."""

    spare_bits = 1500

    def doit(self, **hints: Any) -> sp.Expr:
        """Add up a series of trinomial coefficients, of which only finitely many are not 0."""
        index, inner = self.limits[-1][0], body(self)
        span = self._support({})
        if span is None:
            return sp.S.Zero if inner == 0 else self
        return sp.Add(*(inner.subs(index, j).doit(**hints) for j in span))

    def _support(self, at: Bindings) -> range | None:
        index, low, high = self.limits[-1]
        places = _trinomial_places(self)
        loose = {x for place in places for part in place for x in part.free_symbols} - set(at)
        if high != sp.oo or not places or loose:
            return None
        ends = []
        for n, start, step in places:
            first, size = integer(start, at), integer(step, at)
            ends += [Fraction(edge - first, size) for edge in (0, 2 * integer(n, at))]
        return range(
            ceil(min(ends)) if low == -sp.oo else max(int(low), ceil(min(ends))),
            max(ends) // 1 + 1,
        )

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.has(trinomial):
            finite = self.doit()
            return None if finite.has(trinomial) else finite._eval_evalf(prec) or finite
        return evalf_by_balls(self, prec)

    def _enclose(self, at: Bindings) -> Ball:
        """The value in a formula, if the range is infinite."""
        if (span := self._support(at)) is not None:
            return _added(self, span, at)
        return sum(_series(self, first, side, at) for first, side in _directions(self, at))


@lru_cache(maxsize=256)
def _trinomial_places(series: SeriesSum) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """For each trinomial that moves with the index: n, its place at 0, and its step."""
    index, inner = series.limits[-1][0], body(series)
    firsts = {limit[0]: 0 for below in inner.atoms(SeriesSum) for limit in below.limits}
    places = ((atom.args[0], atom.args[4].subs(firsts)) for atom in inner.atoms(trinomial))
    return [(n, x.subs(index, 0), x.diff(index)) for n, x in places if x.diff(index) != 0]


@as_part
@serialized
class PartialSum(SeriesSum):
    """A finite sum whose terms may need their index as a number."""

    def doit(self, **hints: Any) -> sp.Expr:
        index, low, high = self.limits[0]
        if not (low.is_Integer and high.is_Integer):
            return self
        if high - low > _MAX_PARTIAL:
            raise LimitError(f"this sum is added up to {_MAX_PARTIAL} terms at most")
        return sp.Add(
            *(self.function.xreplace({index: sp.Integer(j)}).doit() for j in range(low, high + 1))
        )


@as_part
@serialized
class PoissonSum(SeriesSum):
    """A sum of y**j/j! times terms that are bounded, as probabilities are."""

    spare_bits = 300

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec)

    def _enclose(self, at: Bindings) -> Ball:
        index = self.limits[0][0]
        (weight,) = self.function.atoms(exponential_term)
        mean = enclose(weight.args[1], at).real
        total, goal = acb(0), mean.exp() * arb(2) ** -ctx.prec
        for j in count():
            total += enclose(self.function, {**at, index: fmpq(j)})
            tail = 2 * enclose(weight, {**at, index: fmpq(j + 1)}).real
            if j >= 2 * mean and tail < goal:
                break
        # A density is at most the rate, for which this leaves room.
        return total + arb(0, tail.upper() * 2**32)
