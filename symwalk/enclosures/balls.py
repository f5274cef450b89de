"""Working with FLINT's balls: the precision, what a ball proves, and its digits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from ..algebra.ring import to_fmpq
from ..errors import EvaluationError
from ..threads import LOCK
from .evaluator import enclose as enclose
from .scalars import Bindings

Ball = Any


@contextmanager
def working(bits: int, terms: int | None = None) -> Iterator[None]:
    """FLINT's precision and series length are global: set them for a while only."""
    with LOCK:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, terms or ctx.cap
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def certain(condition: sp.Basic, at: Bindings) -> bool:
    """True only when the balls prove the condition."""
    if isinstance(condition, sp.And | sp.Or):
        combine = all if isinstance(condition, sp.And) else any
        return combine(certain(part, at) for part in condition.args)
    if not condition.is_Relational:
        return bool(condition)
    gap = (enclose(condition.lhs, at) - enclose(condition.rhs, at)).real
    tests = {"<": gap < 0, "<=": gap <= 0, ">": gap > 0, ">=": gap >= 0, "==": gap.is_zero()}
    return bool(tests.get(condition.rel_op, not gap.contains(0)))


def integer(expr: sp.Expr, at: Bindings) -> int:
    value = enclose(expr, at).real.unique_fmpz()
    if value is None:
        raise EvaluationError(f"{expr} is not an integer")
    return int(value)


def roots(coefficients: list[sp.Expr]) -> list[Ball] | None:
    """The distinct roots of a polynomial, or None if this precision does not separate them."""
    if all(c.is_Rational for c in coefficients):
        exact = fmpq_poly([to_fmpq(c) for c in coefficients])
        return [root for root, _ in exact.complex_roots()]
    return simple_roots(acb_poly([enclose(c, {}) for c in coefficients]))


def simple_roots(polynomial: Any) -> list[Ball] | None:
    try:
        return list(polynomial.roots(tol=arb(2) ** -(ctx.prec // 2), maxprec=2 * ctx.prec))
    except ValueError:
        return None


def sharpen(compute: Callable[[], Ball], bits: int, limit: int) -> Iterator[Ball]:
    """The result at a precision that starts above `bits`, and doubles until `limit` is passed."""
    precision = 64 * (bits // 64 + 2)  # round numbers, so that nearby requests share their work
    while True:
        with working(precision):
            ball = compute()
        yield ball
        if precision > limit:
            return
        precision *= 2


def parts(ball: Ball, bits: int) -> tuple[Ball, Ball] | None:
    """The real and imaginary part, once each is known to `bits` or is nothing beside the other."""
    both = ball.real, ball.imag
    known = [x.is_finite() and (x.is_zero() or x.rel_accuracy_bits() >= bits) for x in both]
    if all(known):
        return both
    for own, other in ((0, 1), (1, 0)):
        if known[own] and both[other].contains(0):
            with working(64):
                if abs(both[other]) < abs(both[own]) * arb(2) ** -bits:
                    return (both[0], arb(0)) if own == 0 else (arb(0), both[1])
    return None


def integral(f: Callable[[Ball, bool], Ball], start: Ball, end: Ball, **options: Any) -> Ball:
    """FLINT's rigorous quadrature, which by itself would garble an exception, Ctrl-C among them."""
    raised: list[BaseException] = []

    def guarded(x: Ball, analytic: bool) -> Ball:
        try:
            return acb(0) if raised else f(x, analytic)
        except BaseException as error:
            raised.append(error)
            return acb(0)

    try:
        found = acb.integral(guarded, start, end, **options)
    except SystemError as error:  # it struck between two calls
        raise error.__cause__ or error from None
    if raised:
        raise raised[0]
    return found


def to_float(ball: Ball, bits: int) -> sp.Float:
    mantissa, exponent = ball.mid().man_exp()
    exact = sp.Float((int(mantissa < 0), abs(int(mantissa)), int(exponent)), precision=bits)
    return exact if mantissa else sp.Float(0)


def from_float(number: sp.Float) -> Ball:
    sign, mantissa, exponent, _ = number._mpf_
    return arb((int(-mantissa if sign else mantissa), int(exponent)))


def cauchy_bound(num: Mapping[int, Ball], den: Mapping[int, Ball]) -> tuple[Ball, Ball]:
    """(M, r) such that the series of num/den has coefficients at most M/r**j; den[0] is not 0."""

    def size(terms: Mapping[int, Ball], radius: Ball) -> Ball:
        return sum((abs(c) * radius**j for j, c in terms.items()), arb(0))

    rest = {j: c for j, c in den.items() if j}
    radius = arb(1)
    while not size(rest, radius) < abs(den[0]) * 0.875:
        radius = (radius * 0.875).mid()
    return size(num, radius) / (abs(den[0]) - size(rest, radius)), radius
