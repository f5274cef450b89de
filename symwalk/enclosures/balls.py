"""SymPy expressions as numbers with error bounds, in FLINT's ball arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, reduce
from math import prod
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from ..algebra.ring import to_fmpq
from ..errors import EvaluationError
from ..threads import LOCK
from .progress import counted

Ball = Any
Bindings = Mapping[sp.Symbol, Any]  # an int for a summation index, otherwise a ball
Program = Callable[[Bindings], Ball]

_CONSTANTS = {sp.pi: acb.pi, sp.E: lambda: acb(1).exp(), sp.I: lambda: acb(0, 1)}
_FUNCTIONS = {
    sp.exp: acb.exp,
    sp.log: acb.log,
    sp.sin: acb.sin,
    sp.cos: acb.cos,
    sp.tan: acb.tan,
    sp.acos: acb.acos,
    sp.atan: acb.atan,
    sp.Abs: lambda x: acb(abs(x)),
    sp.re: lambda x: acb(x.real),
    sp.im: lambda x: acb(x.imag),
    sp.conjugate: acb.conjugate,
}


class NoBounds(EvaluationError):
    """Ball arithmetic does not know this function."""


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


def enclose(expr: sp.Basic, at: Bindings, bound: bool = False) -> Ball:
    """A complex ball around the value; with `bound`, around a majorant in which nothing cancels."""
    return _program(expr, bound, ctx.prec)(at)


@lru_cache(maxsize=1 << 15)
def _program(expr: sp.Basic, bound: bool, bits: int) -> Program:
    """The expression as nested closures, its constant parts worked out once."""
    program = _compound(expr, bound, bits)
    if program is None:
        plain = _atom(expr, bits)
        program = (lambda at: acb(abs(plain(at)))) if bound else plain
    if expr.free_symbols:
        return program
    value = program({})
    return lambda _: value


def _compound(expr: sp.Basic, bound: bool, bits: int) -> Program | None:
    if hasattr(expr, "_enclose"):
        return lambda at: expr._enclose(at, bound)
    if expr.is_Add or expr.is_Mul:
        parts, combine = [_program(x, bound, bits) for x in expr.args], sum if expr.is_Add else prod
        return lambda at: combine([part(at) for part in parts])
    if isinstance(expr, sp.Piecewise):
        return lambda at: _by_cases(expr, at, bound)
    if not isinstance(expr, sp.Sum):
        return None
    return lambda at: finite_sum(expr, at, bound)


def finite_sum(expr: sp.Sum, at: Bindings, bound: bool) -> Ball:
    index, low, high = expr.limits[-1]
    inner = expr.func(expr.function, *expr.limits[:-1]) if expr.limits[1:] else expr.function
    span = range(integer(low, at), integer(high, at) + 1)
    terms = (enclose(inner, {**at, index: i}, bound) for i in span)
    return sum(counted(terms, len(span), "terms") if len(span) > 1000 else terms, acb(0))


def _atom(expr: sp.Basic, bits: int) -> Program:
    if expr.is_Symbol:
        return lambda at: acb(at[expr])
    if expr.is_Rational or expr.is_Float:
        return lambda _: acb(to_fmpq(sp.Rational(expr)))
    if expr in _CONSTANTS:
        return lambda _: _CONSTANTS[expr]()
    if isinstance(expr, sp.besseli):
        return lambda at: _bessel(abs(integer(expr.args[0], at)), expr.args[1], bits)
    if isinstance(expr, sp.binomial | sp.factorial | sp.Max | sp.floor) and expr.free_symbols:
        return lambda at: enclose(
            expr.xreplace({x: sp.Integer(at[x]) for x in expr.free_symbols}), {}
        )
    if isinstance(expr, sp.Min | sp.Max):
        pick = arb.min if isinstance(expr, sp.Min) else arb.max
        return lambda at: acb(reduce(pick, (enclose(x, at).real for x in expr.args)))
    if not (expr.is_Pow or type(expr) in _FUNCTIONS):
        raise NoBounds(f"{expr} cannot be evaluated with error bounds")
    first = _program(expr.args[0], False, bits)
    if not expr.is_Pow:
        function = _FUNCTIONS[type(expr)]
        return lambda at: function(first(at))
    second = _program(expr.exp, False, bits)
    return lambda at: first(at) ** second(at)


@lru_cache(maxsize=1 << 14)
def _bessel(order: int, argument: sp.Expr, bits: int) -> Ball:
    return acb(enclose(argument, {}).real.bessel_i(order))


def _by_cases(expr: sp.Piecewise, at: Bindings, bound: bool) -> Ball:
    """No case is chosen by balls that are too wide to choose it."""
    for value, case in expr.args:
        for relation in case.atoms(sp.Rel):
            gap = acb(enclose(relation.lhs, at) - enclose(relation.rhs, at))
            if not (
                gap.is_finite() and (not gap.contains(0) or gap.rad() < arb(2) ** -(ctx.prec // 4))
            ):
                return acb("nan")
        if _applies(case, at):
            return enclose(value, at, bound)
    return acb("nan")


def _applies(condition: sp.Basic, at: Bindings) -> bool:
    """An equation counts as met when balls cannot tell its sides apart; more bits can."""
    if isinstance(condition, sp.Or):
        return any(_applies(part, at) for part in condition.args)
    if isinstance(condition, sp.Eq):
        return bool((enclose(condition.lhs, at) - enclose(condition.rhs, at)).contains(0))
    return certain(condition, at)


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
