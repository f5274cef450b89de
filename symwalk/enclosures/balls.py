"""Working with FLINT's balls: the precision, what a ball proves, and its digits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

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


def integer(expr: sp.Expr, at: Bindings) -> int:
    value = enclose(expr, at).real.unique_fmpz()
    if value is None:
        raise EvaluationError(f"{expr} is not an integer")
    return int(value)


def newton(
    value: Callable[[Ball], Ball], slope: Callable[[Ball], Ball], point: Ball, steps: int
) -> tuple[Ball, Ball]:
    """Newton's method, until a step cannot be told from 0. It gives the last point, which is exact,
    and a bound on the step from there."""
    step = point * 0
    for _ in range(steps):
        point = (point - step).mid()
        step = value(point) / slope(point)
        if step.contains(0) or not step.is_finite():
            break
    return point, abs(step).upper()


def proved(test: Callable[[], bool], precisions: tuple[int, ...]) -> sp.Basic:
    """SymPy's true if the test passes at one of these precisions, and otherwise its false."""
    for bits in precisions:
        with working(bits):
            if test():
                return sp.true
    return sp.false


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


def majorant(terms: Mapping[int, Ball], radius: Ball) -> Ball:
    """A bound on a polynomial's modulus within a radius."""
    return sum((abs(c) * radius**j for j, c in terms.items()), arb(0))


def cauchy_bound(num: Mapping[int, Ball], den: Mapping[int, Ball]) -> tuple[Ball, Ball]:
    """(M, r) such that the series of num/den has coefficients at most M/r**j; den[0] is not 0."""
    rest = {j: c for j, c in den.items() if j}
    radius = arb(1)
    while not majorant(rest, radius) < abs(den[0]) * 0.875:
        radius = (radius * 0.875).mid()
    return majorant(num, radius) / (abs(den[0]) - majorant(rest, radius)), radius
