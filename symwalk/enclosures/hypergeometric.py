"""Special functions in which sums of products are written, with their enclosures."""

from __future__ import annotations

from math import prod
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_poly
from sympy.logic.boolalg import BooleanFunction

from ..threads import serialized
from .balls import Ball, enclose
from .evalf import Enclosed
from .evaluator import evaluate, exact_node, rule
from .opaque import Indivisible, raised
from .scalars import Bindings, Scalar, Unknown, is_exact
from .special import MAX_TERMS

LARGE = 1000  # a factorial or a power beyond this is not multiplied out
_EXPANDED = 200  # nor is an incomplete gamma function of a higher order
_X = fmpq_poly([0, 1])


@exact_node
@serialized
class large(Enclosed):
    """An integer that SymPy does not compute with, so that its factorial stays a formula."""

    is_integer = is_positive = True
    is_number = False  # or SymPy would evaluate each sum of them to learn its sign

    def _enclose(self, at: Bindings) -> Scalar:
        return fmpq(int(self.args[0]))

    def _sympystr(self, printer: Any) -> str:
        return str(self.args[0])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return str(self.args[0]) + (f"^{{{exp}}}" if exp else "")


@serialized
class uppergamma(sp.uppergamma):
    """SymPy's function, but written out only for a low integer order."""

    @classmethod
    def eval(cls, a: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return sp.uppergamma(a, x) if a.is_Integer and 0 < a <= _EXPANDED else None


@serialized
class lowergamma(sp.lowergamma):
    """SymPy's function, but written out only for a low integer order."""

    @classmethod
    def eval(cls, a: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        if x == 0 or (a.is_Integer and 0 < a <= _EXPANDED):
            return sp.lowergamma(a, x)
        return None


def _falling_sum(first: Ball, step: int, x: Ball) -> Ball:
    """1 + r_0 + r_0*r_1 + ..., where r_i = x/(first + i), or (first - i)/x for a step of -1. The
    ratios fall, so a geometric series bounds the tail."""
    total, term, small = arb(1), arb(1), arb(2) ** -ctx.prec
    while True:
        for _ in range(32):
            ratio = x / first if step > 0 else first / x
            term *= ratio
            total += term
            first += step
        if term.is_zero() or not total.is_finite():
            return total
        if ratio < 1 and term < total * small:
            return total + arb(0, (term / (1 - ratio)).upper())


def _incomplete(a: Scalar, x: Scalar, upper: bool) -> Ball:
    """For a high order, the side on which the terms fall is summed, and the other is the rest."""
    order, point = acb(a), acb(x)
    real = order.imag.is_zero() and point.imag.is_zero() and point.real > 0
    by_parts = real and is_exact(a) and a.q == 1 and point.real > order.real
    if not (real and order.real > _EXPANDED and (by_parts or point.real < 2 * order.real)):
        return point.gamma_upper(order) if upper else point.gamma_lower(order)
    n, y = order.real, point.real
    last = ((n - 1) * y.log() - y).exp()
    part = last * (_falling_sum(n - 1, -1, y) if by_parts else y / n * _falling_sum(n + 1, 1, y))
    return acb(part if upper == by_parts else n.gamma() - part)


@rule.register(sp.uppergamma)
@rule.register(sp.lowergamma)
def _incomplete_gamma(expr: sp.Expr, at: Bindings) -> Scalar:
    a, x = (evaluate(part, at) for part in expr.args)
    return _incomplete(a, x, isinstance(expr, sp.uppergamma))


@rule.register(sp.RisingFactorial)
@rule.register(sp.FallingFactorial)
def _factorial_power(expr: sp.Expr, at: Bindings) -> Scalar:
    (x, count), step = (evaluate(y, at) for y in expr.args), 1 if isinstance(expr, sp.rf) else -1
    if is_exact(x) and is_exact(count) and count.q == 1 and 0 <= count <= MAX_TERMS:
        return prod((x + step * i for i in range(int(count))), start=fmpq(1))
    return acb(x if step > 0 else x - count + 1).rising(acb(count))


@rule.register(sp.hyper)
def _hyper(expr: sp.hyper, at: Bindings) -> Scalar:
    above, below = ([evaluate(x, at) for x in part] for part in (expr.ap, expr.bq))
    x = evaluate(expr.argument, at)
    exact = all(map(is_exact, [*above, *below, x]))
    ends = [-int(a) for a in above if is_exact(a) and a.q == 1 and -MAX_TERMS <= a <= 0]
    if ends:  # a polynomial, whatever the lower parameters are past its degree
        total = fmpq(1)
        for i in reversed(range(min(ends))):
            total = 1 + total * x * prod(a + i for a in above) / prod(b + i for b in [*below, 1])
        return total
    if (len(above), len(below)) == (2, 1):
        return acb(x).hypgeom_2f1(*above, *below)
    if exact and len(above) == len(below) + 1 and abs(x) <= 1:
        top, bottom = (prod((_X + a for a in part), start=_X**0) for part in (above, [*below, 1]))
        return ratio_series(top * x, bottom)
    return acb(x).hypgeom([acb(a) for a in above], [acb(b) for b in below])


@serialized
class tricomi_u(Enclosed):
    """Tricomi's confluent hypergeometric function U(a, b, x)."""

    def _enclose(self, at: Bindings) -> Ball:
        a, b, x = (enclose(part, at) for part in self.args)
        return x.hypgeom_u(a, b)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return raised(rf"U\left({', '.join(map(printer._print, self.args))}\right)", exp)


@serialized
class regularized_hyper(Enclosed):
    """`regularized_hyper((a, ...), b, x)` is 1F1 or 2F1 over Gamma(b), and so has no poles."""

    def _enclose(self, at: Bindings) -> Ball:
        *above, below, x = (enclose(part, at) for part in (*self.args[0], *self.args[1:]))
        function = x.hypgeom_2f1 if above[1:] else x.hypgeom_1f1
        return function(*above, below, regularized=True)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        above, (below, x) = (
            ", ".join(map(printer._print, self.args[0])),
            map(printer._print, self.args[1:]),
        )
        return raised(
            rf"{{}}_{len(self.args[0])}\tilde{{F}}_1\left({above}; {below}; {x}\right)", exp
        )


def ratio_series(above: Any, below: Any) -> Ball:
    """1 + r(0) + r(0)*r(1) + ..., for a rational function r = above/below, if that converges.

    Far out, p(n)/n**order times the n-th term is the tail but for a relative error that is seen
    from the coefficients. This also serves where the terms fall only like a power of n.
    """
    order = ctx.prec // 5 + 2
    up, down = above * _X**order, below * (_X + 1) ** order
    rest, p = down * _X**order, fmpq_poly([])  # tail(n) - r(n) * tail(n + 1) must be 1
    whole = rest
    for power in range(order + 1, -1, -1):
        image = down * _X**power - up * (_X + 1) ** power
        if image.degree() <= rest.degree() and (c := rest[image.degree()]):
            share = c / image[image.degree()]
            rest, p = rest - image * share, p + _X**power * share
    total, term, n, length = arb(0), arb(1), 0, 4 * order
    while length < 10**6:
        for i in range(n, length):
            total, term = total + term, term * arb(above(i) / below(i))
        n, length = length, 2 * length
        sizes = [
            [abs(arb(c)) * arb(n) ** i for i, c in enumerate(x.coeffs())] for x in (rest, whole)
        ]
        least = (
            sizes[1][-1] - sum(sizes[1][:-1], arb(0))
            if min(whole(_X + n).coeffs()) <= 0
            else sizes[1][-1]
        )
        settled = all(min((x(_X + n) * x[x.degree()]).coeffs()) > 0 for x in (above, below))
        positive = above[above.degree()] * below[below.degree()] > 0
        if settled and positive and least > 0 and (error := sum(sizes[0], arb(0)) / least) < 0.5:
            tail = term * arb(p(n) / fmpq(n) ** order)
            if abs(tail * error) < abs(total) * arb(2) ** -ctx.prec or 2 * length > 10**6:
                return acb(total + tail * arb(1, 2 * error.upper()))
    raise Unknown("the tail of a hypergeometric series has no bound")


@serialized
class series_by_ratio(Enclosed):
    """`series_by_ratio(Lambda(i, r), j)` is 1 + r(j) + r(j)*r(j + 1) + ..., for a rational r."""

    def _enclose(self, at: Bindings) -> Ball:
        (index,), ratio = self.args[0].args
        start, parts = evaluate(self.args[1], at), []
        for part in sp.fraction(sp.together(ratio)):
            terms = [evaluate(c, at) for c in reversed(sp.Poly(part, index).all_coeffs())]
            if not all(map(is_exact, [*terms, start])):
                raise Unknown("this series is summed for rational numbers only")
            parts.append(fmpq_poly(terms)(_X + start))
        return ratio_series(*parts)

    @property
    def as_sum(self) -> sp.Sum:
        (index,), ratio = self.args[0].args
        last = sp.Symbol(f"{index.name}_1", integer=True)
        terms = sp.Product(ratio, (index, self.args[1], last - 1))
        return sp.Sum(terms, (last, self.args[1], sp.oo))

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.as_sum))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left({printer._print(self.as_sum)}\right)" + (f"^{{{exp}}}" if exp else "")


@serialized
class converges(Indivisible, BooleanFunction):
    """The condition that a series of positive terms has a finite sum."""

    def __new__(cls, series: sp.Expr, **_: object) -> sp.Basic:
        return sp.Basic.__new__(cls, series)

    def _latex(self, printer: Any) -> str:
        return rf"{printer._print(self.args[0])} < \infty"

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.args[0])} < oo"
