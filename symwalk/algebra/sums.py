"""Sums and integrals that stay closed forms under `doit` and are reliable under `evalf`.

SymPy would search for antiderivatives without end, and would extrapolate a series of Bessel
functions by Euler-Maclaurin. These subclasses differ from `Sum` and `Integral` in that alone.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import ceil, floor
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, ctx

from ..errors import EvaluationError, LimitError
from ..threads import serialized
from .balls import Ball, Bindings, enclose, finite_sum, integer, refine, to_float, working
from .functions import exponential_term, trinomial

# A part that is still not told from zero with this many extra bits is taken as zero.
_SERIES_BITS, _INTEGRAL_BITS = 1500, 300
_MAX_SPLITS = 300
_MAX_PARTIAL = 5000


def evalf_by_balls(
    expr: sp.Expr, prec: int, real: bool = True, spare: int = _SERIES_BITS
) -> sp.Expr | None:
    if expr.free_symbols:
        return None

    def part(turn: Ball) -> sp.Expr:
        ball = refine(lambda: enclose(expr, {}) * turn, prec + 4, 2 * prec + spare)
        if not ball.is_finite() or (ball.contains(0) and ball.rad() > arb(2) ** -prec):
            raise EvaluationError("the formula has no value here; see its conditions")
        return sp.S.Zero if ball.contains(0) else to_float(ball, prec)

    return part(acb(1)) if real else part(acb(1)) + sp.I * part(acb(0, -1))


@serialized
class SeriesSum(sp.Sum):
    """A real sum over implicit roots, or over an infinite range."""

    def doit(self, **hints: Any) -> sp.Expr:
        """Add up a series of trinomial coefficients, of which only finitely many are not 0."""
        index, inner = self.limits[-1][0], self._inner()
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
            floor(max(ends)) + 1,
        )

    def _inner(self) -> sp.Expr:
        return SeriesSum(self.function, *self.limits[:-1]) if self.limits[1:] else self.function

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.has(trinomial):
            finite = self.doit()
            return None if finite.has(trinomial) else finite._eval_evalf(prec) or finite
        return evalf_by_balls(self, prec)

    def _eval_simplify(self, **hints: Any) -> sp.Expr:
        return self

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        index, low, high = self.limits[-1]
        inner = self._inner()
        if high != sp.oo:
            return finite_sum(self, at, bound)
        if (span := self._support(at)) is not None:
            return sum((enclose(inner, {**at, index: j}, bound) for j in span), acb(0))
        total = _one_tail(inner, index, 0, 1, at, bound)
        return total + _one_tail(inner, index, -1, -1, at, bound) if low == -sp.oo else total


@lru_cache(maxsize=256)
def _trinomial_places(series: SeriesSum) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """For each trinomial that moves with the index: n, its place at 0, and its step."""
    index, inner = series.limits[-1][0], series._inner()
    firsts = {limit[0]: 0 for below in inner.atoms(SeriesSum) for limit in below.limits}
    places = ((atom.args[0], atom.args[4].subs(firsts)) for atom in inner.atoms(trinomial))
    return [(n, x.subs(index, 0), x.diff(index)) for n, x in places if x.diff(index) != 0]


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


@serialized
class PoissonSum(SeriesSum):
    """A sum of y**j/j! times terms that are bounded, as probabilities are."""

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec, spare=_INTEGRAL_BITS)

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        index = self.limits[0][0]
        (weight,) = self.function.atoms(exponential_term)
        mean = enclose(weight.args[1], at).real
        total, goal = acb(0), mean.exp() * arb(2) ** -ctx.prec
        for j in count():
            total += enclose(self.function, {**at, index: j})
            tail = 2 * enclose(weight, {**at, index: j + 1}).real
            if j >= 2 * mean and tail < goal:
                break
        # A density is at most the rate, for which this leaves room.
        return total + arb(0, tail.upper() * 2**32)


def _one_tail(
    term: sp.Expr, index: sp.Symbol, first: int, step: int, at: Bindings, bound: bool
) -> Ball:
    """The majorant of a term is log-concave in the index: once it halves, it keeps halving."""
    total, largest, previous = acb(0), arb(0), arb(0)
    for number in count():
        here = {**at, index: first + step * number}
        with working(64):
            size = enclose(term, here, True).real.upper()
        if not size.is_finite():
            return acb("nan")
        total += acb(size) if bound else enclose(term, here)
        largest = max(largest, size)
        if number > 3 and 2 * size <= previous and size <= largest * arb(2) ** -ctx.prec:
            break
        previous = size
    return total + arb(0, size)


@serialized
class Quadrature(sp.Integral):
    """An integral of a function that is analytic on its range, up to removable ends."""

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec, spare=_INTEGRAL_BITS)

    def _eval_simplify(self, **hints: Any) -> sp.Expr:
        return self

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        variable, low, high = self.limits[0]
        return _integrate(
            lambda x: enclose(self.function, {**at, variable: x}),
            enclose(low, at),
            enclose(high, at),
        )


@lru_cache(maxsize=8)
def _gauss_legendre(bits: int) -> list[tuple[Ball, Ball]]:
    return [arb.legendre_p_root(bits // 4, i, weight=True) for i in range(bits // 4)]


def _integrate(integrand: Callable[[Ball], Ball], low: Ball, high: Ball) -> Ball:
    """Adaptive Gauss-Legendre. It never meets the ends, where there may be a 0/0, and is quick
    beside a pole, where FLINT's rigorous rule is not. The radius is an estimate, not a bound."""

    def rule(a: Ball, b: Ball) -> tuple[Ball, Ball]:
        half = (b - a) / 2
        terms = [half * w * integrand(a + half * (1 + x)) for x, w in _gauss_legendre(ctx.prec)]
        return sum(terms), sum(map(abs, terms))

    def halves(a: Ball, b: Ball, whole: Ball) -> list[_Panel]:
        ends = ((a, (a + b) / 2), ((a + b) / 2, b))
        parts = [rule(*pair) for pair in ends]
        error = abs(parts[0][0] + parts[1][0] - whole).upper()
        return [_Panel(error, *pair, *part) for pair, part in zip(ends, parts, strict=True)]

    panels = halves(low, high, rule(low, high)[0])
    for _ in range(_MAX_SPLITS):
        worst = max(panels, key=lambda panel: panel.error)
        goal = sum(panel.size for panel in panels) * arb(2) ** (60 - ctx.prec)
        if not worst.error > goal:
            break
        panels = [x for x in panels if x is not worst] + halves(worst.low, worst.high, worst.value)
    return sum(panel.value + arb(0, panel.error) for panel in panels)


class _Panel(NamedTuple):
    error: Ball
    low: Ball
    high: Ball
    value: Ball
    size: Ball
