"""Sums and integrals that stay closed forms under `doit` and are reliable under `evalf`.

SymPy would search for antiderivatives without end, and would extrapolate a series of Bessel
functions by Euler-Maclaurin. These subclasses differ from `Sum` and `Integral` in that alone.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from ..errors import EvaluationError
from .balls import Ball, Bindings, enclose, finite_sum, refine, to_float, working
from .functions import trinomial

# A part that is still not told from zero with this many extra bits is taken as zero.
_SERIES_BITS, _INTEGRAL_BITS = 1500, 300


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


class SeriesSum(sp.Sum):
    """A real sum over implicit roots, or over an infinite range."""

    def doit(self, **hints: Any) -> sp.Expr:
        """Add up a series of trinomial coefficients, of which only finitely many are not 0."""
        index, low, high = self.limits[-1]
        inner = self._inner()
        ends = []
        for atom in inner.atoms(trinomial):
            n, place = atom.args[0], atom.args[4].subs([(x[0], 0) for x in self._inner_limits()])
            step = place.diff(index)
            if step != 0:
                ends += [(edge - place.subs(index, 0)) / step for edge in (0, 2 * n)]
        if high != sp.oo or not ends or not all(end.is_Rational for end in ends):
            return sp.S.Zero if inner == 0 else self
        span = range(sp.ceiling(max(low, min(ends))), sp.floor(max(ends)) + 1)
        return sp.Add(*(inner.subs(index, j).doit(**hints) for j in span))

    def _inner(self) -> sp.Expr:
        return SeriesSum(self.function, *self.limits[:-1]) if self.limits[1:] else self.function

    def _inner_limits(self) -> list[sp.Tuple]:
        return [limit for inner in self._inner().atoms(SeriesSum) for limit in inner.limits]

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
        total = _one_tail(inner, index, 0, 1, at, bound)
        return total + _one_tail(inner, index, -1, -1, at, bound) if low == -sp.oo else total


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


class Quadrature(sp.Integral):
    """An integral over an angle from 0 to pi, of a function that is even and analytic."""

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec, spare=_INTEGRAL_BITS)

    def _eval_simplify(self, **hints: Any) -> sp.Expr:
        return self

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        variable, low, high = self.limits[0]
        a, b = enclose(low, at), enclose(high, at)

        def integrand(x: Ball, analytic: bool = False) -> Ball:
            return enclose(self.function, {**at, variable: x})

        waves = self.function.atoms(sp.sin, sp.cos)
        points = 37 + int(sum(abs(wave.args[0].diff(variable)) for wave in waves))
        estimate, settled = _midpoints(integrand, a, b, points)
        if settled or not (integrand(a).is_finite() and integrand(b).is_finite()):
            return estimate
        return acb.integral(integrand, a, b, eval_limit=10**6)  # a pole is near: subdivide


def _midpoints(
    integrand: Callable[[Ball], Ball], a: Ball, b: Ball, points: int
) -> tuple[Ball, bool]:
    """The midpoint rule never meets the ends, where there may be a 0/0, and converges
    geometrically on such functions. The radius is the last change: an estimate, not a bound."""
    previous = acb("nan")
    for _ in range(7):
        width = (b - a) / points
        values = [integrand(a + width * (i + 0.5)) for i in range(points)]
        total = width * sum(values)
        change = abs(total - previous).upper()
        settled = change < abs(width) * sum(map(abs, values)) * arb(2) ** (32 - ctx.prec)
        if settled:
            break
        previous, points = total, 2 * points + 1
    return total + arb(0, change), settled
