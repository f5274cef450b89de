"""Sums and integrals that stay closed forms under `doit` and are reliable under `evalf`.

SymPy would search for antiderivatives without end, and would extrapolate a series of Bessel
functions by Euler-Maclaurin. These subclasses differ from `Sum` and `Integral` in that alone.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import count, pairwise
from math import ceil, floor
from typing import Any, NamedTuple, TypeVar

import sympy as sp
from flint import acb, arb, ctx
from sympy.core import evalf as sympy_evalf

from ..errors import EvaluationError, LimitError
from ..threads import serialized
from .balls import (
    Ball,
    Bindings,
    NoBounds,
    enclose,
    finite_sum,
    integer,
    parts,
    sharpen,
    to_float,
    working,
)
from .functions import exponential_term, trinomial

T = TypeVar("T")

# Extra bits that are spent on terms that cancel.
_PLAIN_BITS, _SERIES_BITS, _INTEGRAL_BITS = 8192, 1500, 300
_MAX_SPLITS = 300
_MAX_PARTIAL = 5000


def spare_bits(expr: sp.Expr) -> int:
    """The fewer, the dearer each bit is."""
    if expr.has(Quadrature, PoissonSum):
        return _INTEGRAL_BITS
    return _SERIES_BITS if expr.has(SeriesSum) else _PLAIN_BITS


def untold(ball: Ball) -> EvaluationError:
    if not ball.is_finite():
        return EvaluationError("the formula has no value here; see its conditions")
    return EvaluationError(
        f"the terms of the formula cancel, and all that is known of its value is "
        f"{ball.real.str(5)}; use evaluate()"
    )


def _sharpest(expr: sp.Expr, prec: int, real: bool, spare: int | None) -> tuple[Ball, Any]:
    """The last ball that was needed, and its two parts if they are known to `prec` bits."""
    limit = 2 * prec + (spare or spare_bits(expr))
    for ball in sharpen(lambda: acb(enclose(expr, {})), prec + 4, limit):
        if (found := parts(acb(ball.real) if real else ball, prec + 4)) is not None:
            break
    return ball, found


def evalf_by_balls(
    expr: sp.Expr, prec: int, real: bool = True, spare: int | None = None
) -> sp.Expr | None:
    """For `_eval_evalf`. What cannot be told from zero is refused, since it may not be zero."""
    if expr.free_symbols:
        return None
    ball, found = _sharpest(expr, prec, real, spare)
    if found is None:
        raise untold(ball)
    first, second = (sp.S.Zero if x.is_zero() else to_float(x, prec) for x in found)
    return first + sp.I * second


def as_part(kind: T) -> T:
    """Let SymPy's `evalf` of a larger expression know how accurate a part of this class is.

    A part may well be zero where the whole is not. Through `_eval_evalf` it could only claim full
    accuracy, or fail; through SymPy's table it gives a size with no digits, as SymPy's own sums do.
    """
    sp.S.Half.evalf()  # the table is made on first use
    sympy_evalf.evalf_table[kind] = _evalf_part
    return kind


@serialized
def _evalf_part(expr: sp.Expr, prec: int, options: dict[str, Any]) -> Any:
    kind, expr = expr.func, expr.func(*expr.args)
    if "subs" in options:
        expr = expr.subs(options["subs"])
    if not (isinstance(expr, kind) and hasattr(expr, "_enclose")):
        return sympy_evalf.evalf(expr, prec, options)
    if expr.free_symbols:
        raise NotImplementedError
    try:
        ball, found = _sharpest(expr, prec, True, None)
    except NoBounds:
        if (done := expr.doit()) == expr:
            raise
        return sympy_evalf.evalf(done, prec, options)
    if found is not None:
        return (
            (None,) * 4
            if found[0].is_zero()
            else (to_float(found[0], prec)._mpf_, None, prec, None)
        )
    if (done := expr.doit()).is_Rational:
        return sympy_evalf.evalf(done, prec, options)
    if not ball.is_finite():
        raise untold(ball)
    if ball.real.contains(0):
        return to_float(ball.real.abs_upper(), 1)._mpf_, None, -1, None
    return to_float(ball.real, prec)._mpf_, None, ball.real.rel_accuracy_bits(), None


@as_part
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

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec)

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


@as_part
@serialized
class Quadrature(sp.Integral):
    """An integral of a function that is analytic on its range, up to removable ends."""

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec)

    def _eval_simplify(self, **hints: Any) -> sp.Expr:
        return self

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        variable, low, high = self.limits[0]
        return _integrate(
            lambda x: enclose(self.function, {**at, variable: x}),
            [*self._graded(low, high, at), *reversed(self._graded(high, low, at))],
        )

    def _graded(self, end: sp.Expr, other: sp.Expr, at: Bindings) -> list[Ball]:
        """An end, and points that close in on it as far as a pole beside it reaches.

        With rho near 1 such a pole makes a spike, which would pass unseen between the nodes.
        """
        variable, nearest = self.limits[0][0], arb(1)
        for power in self.function.atoms(sp.Pow):
            if power.exp.is_negative and power.base.has(variable):
                divisor = power.base.xreplace({variable: end})
                if divisor.free_symbols <= set(at) and sp.expand(divisor) != 0:
                    nearest = nearest.min(abs(enclose(divisor, at)).upper())
        start = enclose(end, at)
        points, step = [], (enclose(other, at) - start) / 16
        while abs(step) ** 2 > nearest > 0:  # a divisor is even in the distance from the end
            points.append(start + step)
            step /= 16
        return [start, *reversed(points)]


@lru_cache(maxsize=8)
def _gauss_legendre(bits: int) -> list[tuple[Ball, Ball]]:
    return [arb.legendre_p_root(bits // 4, i, weight=True) for i in range(bits // 4)]


def _integrate(integrand: Callable[[Ball], Ball], points: list[Ball]) -> Ball:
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

    panels = [x for a, b in pairwise(points) for x in halves(a, b, rule(a, b)[0])]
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
