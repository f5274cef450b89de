"""An expression at given numbers: exactly, or within a rigorous enclosure."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from math import prod
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..algebra.ring import to_fmpq
from ..algebra.taylor import Series, is_rational, laurent
from ..enclosures.balls import enclose, integral
from ..enclosures.functions import coefficient
from ..enclosures.notation import contour
from ..errors import SymwalkError
from . import bessel, tails
from .laws import law_value
from .problem import Provided
from .quantity import Quantity
from .scalars import (
    DERIVED,
    Infinite,
    NoValue,
    Scalar,
    Silent,
    Unknown,
    Values,
    blurred,
    is_exact,
    is_zero,
    power,
    sign,
    size,
    to_sympy,
    whole,
)
from .special import MAX_TERMS, ON_NUMBERS, floor

Program = Callable[[Values], Any]

ANALYTIC = "analytic"  # set while an integrand must be analytic on its whole ball

_ENTIRE = {sp.exp: "exp", sp.sin: "sin", sp.cos: "cos", sp.tan: "tan", sp.cot: "cot",
           sp.sinh: "sinh", sp.cosh: "cosh", sp.tanh: "tanh", sp.gamma: "gamma"}  # fmt: skip
_BRANCHED = {sp.acos: "acos", sp.asin: "asin", sp.atan: "atan", sp.conjugate: "conjugate"}
_RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
              ">": operator.gt, ">=": operator.ge}  # fmt: skip


def evaluate(expr: sp.Basic, values: Values) -> Any:
    """A scalar; for a condition, a truth value."""
    try:
        return _program(expr)(values)
    except ZeroDivisionError:
        raise NoValue("it divides by zero") from None


@lru_cache(maxsize=1 << 15)
def _program(expr: sp.Basic) -> Program:
    if expr.is_Symbol:
        return operator.itemgetter(expr)
    if expr.is_Rational:
        value = to_fmpq(expr)
        return lambda _: value
    if expr.is_Add:
        parts = list(map(_program, expr.args))
        return lambda at: reduce(operator.add, [part(at) for part in parts])
    if expr.is_Mul:
        return _multiplied(expr.args)
    if isinstance(expr, sp.logic.boolalg.Boolean):
        return _condition(expr)
    return _remembering(_function(expr), tuple(expr.free_symbols))


def _multiplied(factors: tuple[sp.Expr, ...]) -> Program:
    parts = list(map(_program, factors))

    def run(at: Values) -> Scalar:
        try:
            return reduce(operator.mul, [part(at) for part in parts])
        except (NoValue, ZeroDivisionError):
            if _is_absent(factors, at):
                return fmpq(0)
            raise

    return run


def _is_absent(factors: tuple[sp.Expr, ...], at: Values) -> bool:
    """Whether this is a term such as j * b**(j - 1) at j = 0, which is 0 for every b, and so also
    for b = 0."""
    zeros, poles = [], []
    for factor in factors:
        try:
            value = evaluate(factor, at)
        except NoValue:
            poles.append(factor)
        else:
            zeros += [factor] if is_exact(value) and value == 0 else []

    def removes(zero: sp.Expr, pole: sp.Expr) -> bool:
        base, exponent = pole.as_base_exp()
        own = zero.free_symbols
        apart = own.isdisjoint(base.free_symbols) and not own.isdisjoint(exponent.free_symbols)
        return apart and (base is sp.zoo or evaluate(base, at) == 0)

    return all(any(removes(zero, pole) for zero in zeros) for pole in poles)


def _remembering(program: Program, symbols: tuple[sp.Symbol, ...]) -> Program:
    """Within a sum, what is free of the index is worked out once."""
    last: list[Any] = [None, (), None]

    def run(at: Values) -> Scalar:
        key, state = [at[x] for x in symbols], (ctx.prec, at.get(ANALYTIC), id(at.get(DERIVED)))
        if state != last[0] or any(map(operator.is_not, key, last[1])):
            last[:] = state, key, program(at), at.get(DERIVED)
        return last[2]

    return run


def _condition(expr: sp.Basic) -> Program:
    if isinstance(expr, sp.And | sp.Or):
        parts, combine = list(map(_program, expr.args)), all if isinstance(expr, sp.And) else any
        return lambda at: combine(part(at) for part in parts)
    if isinstance(expr, sp.Not):
        return lambda at: not _program(expr.args[0])(at)
    if expr.is_Relational:
        left, right, test = _program(expr.lhs), _program(expr.rhs), _RELATIONS[expr.rel_op]
        compare = sign if expr.rel_op not in ("==", "!=") else lambda x: int(not is_zero(x))
        return lambda at: test(compare(left(at) - right(at)), 0)
    return lambda at: bool(_in_numbers(expr, at) == sp.true)


def _function(expr: sp.Expr) -> Program:
    kind = type(expr)
    for kinds, method in _BY_PARTS:
        if isinstance(expr, kinds):
            return lambda at: method(expr, at)
    if kind not in ON_NUMBERS and kind not in _ENTIRE and kind not in (sp.Pow, sp.log):
        return lambda at: _by_balls(expr, at)
    parts = list(map(_program, expr.args))
    if kind is sp.Pow and isinstance(expr.base, sp.factorial) and expr.exp.is_negative:
        count = _program(expr.base.args[0])  # 1/j! is 0 for j < 0, as 1/Gamma(j + 1) is
        return lambda at: fmpq(0) if whole(count(at)) < 0 else power(parts[0](at), parts[1](at))
    if (
        kind is sp.Pow
        and expr.exp.is_Rational
        and expr.exp.q % 2
        and expr.exp.q > 1
        and expr.free_symbols
    ):
        return lambda at: power(_unsigned(parts[0](at)), parts[1](at), at.get(ANALYTIC, False))
    if kind is sp.Pow:
        return lambda at: power(parts[0](at), parts[1](at), at.get(ANALYTIC, False))
    if kind is sp.log:
        return lambda at: acb(parts[0](at)).log(analytic=at.get(ANALYTIC, False))
    if kind in _ENTIRE:
        return lambda at: _entire(kind, parts[0](at))
    return lambda at: ON_NUMBERS[kind](*(part(at) for part in parts))


def _unsigned(base: Scalar) -> Scalar:
    if is_exact(base) and base < 0:
        raise Unknown("an odd root of a negative number may be the real or the principal one")
    return base


def _entire(kind: type, x: Scalar) -> Scalar:
    if is_exact(x) and x == 0 and (value := kind(0)).is_Rational:
        return to_fmpq(value)
    return getattr(acb(x), _ENTIRE[kind])()


_ROUGH = (
    sp.Abs,
    sp.Max,
    sp.Min,
    sp.floor,
    sp.ceiling,
    sp.Mod,
    sp.re,
    sp.im,
    sp.Piecewise,
    *_BRANCHED,
)


def _in_numbers(expr: sp.Basic, at: Values) -> sp.Basic:
    """With the exact values put in."""
    return _put(expr, tuple((x, at[x]) for x in _symbols(expr) if x in at and is_exact(at[x])))


@lru_cache(maxsize=4096)
def _symbols(expr: sp.Basic) -> tuple[sp.Symbol, ...]:
    return tuple(expr.free_symbols)


@lru_cache(maxsize=4096)
def _put(expr: sp.Basic, values: tuple[tuple[sp.Symbol, Scalar], ...]) -> sp.Basic:
    return expr.xreplace({x: to_sympy(value) for x, value in values})


def _by_balls(expr: sp.Expr, at: Values) -> Scalar:
    """Constants, and the functions that know their own enclosure."""
    if expr is sp.oo:
        raise Infinite("it is infinite")
    if expr in (sp.nan, sp.zoo, -sp.oo):
        raise NoValue("it divides by zero")
    if type(expr) in _BRANCHED:
        return getattr(acb(evaluate(expr.args[0], at)), _BRANCHED[type(expr)])()
    try:
        plain = _exact_if_it_can(_in_numbers(expr, at))
        if plain.has(sp.nan, sp.zoo):
            raise NoValue("it divides by zero")
        return to_fmpq(plain) if plain.is_Rational else acb(enclose(plain, at))
    except SymwalkError as error:
        raise Unknown(str(error)) from None


@lru_cache(maxsize=4096)
def _exact_if_it_can(expr: sp.Expr) -> sp.Expr:
    return expr if expr.is_Function or expr.free_symbols else expr.doit()


def _piecewise(expr: sp.Piecewise, at: Values) -> Scalar:
    for value, condition in expr.args:
        if evaluate(condition, at):
            if value is sp.nan:
                break
            return evaluate(value, at)
    raise Silent


def _inner(expr: sp.Sum | sp.Product | sp.Integral) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    if len(expr.limits[-1]) != 3:
        raise Unknown("an integral has no limits")
    return tails.body(expr), *expr.limits[-1]


def _span(low: sp.Expr, high: sp.Expr, at: Values) -> range:
    span = range(int(-floor(-evaluate(low, at))), int(floor(evaluate(high, at))) + 1)
    if span.stop - span.start > MAX_TERMS:
        raise Unknown(f"a sum has more than {MAX_TERMS} terms")
    return span


def _sum(expr: sp.Sum, at: Values) -> Scalar:
    term, index, low, high = _inner(expr)
    program = _program(term)

    def part(span: range, exact: bool = True) -> Scalar:
        return sum((program({**at, index: fmpq(j)}) for j in span), fmpq(0) if exact else acb(0))

    if low.is_finite is not False and high.is_finite is not False:
        return part(_span(low, high, at))
    total = fmpq(0)
    for side, near, far in ((1, low, high), (-1, high, low)):
        if far.is_finite is False:
            first = min(side, 0) if near.is_finite is False else whole(evaluate(near, at))
            count, rest = tails.cut(term, index, fmpq(first), side, at, evaluate, discrete=True)
            total += blurred(part(range(first, first + side * count, side), rest.is_zero()), rest)
    return total


def _product(expr: sp.Product, at: Values) -> Scalar:
    term, index, low, high = _inner(expr)
    if low.is_finite is False or high.is_finite is False:
        raise Unknown("an infinite product has no enclosure")
    factors = (evaluate(term, {**at, index: fmpq(j)}) for j in _span(low, high, at))
    return prod(factors, start=fmpq(1))


def _integral(expr: sp.Integral, at: Values) -> Scalar:
    integrand, variable, low, high = _inner(expr)
    if low.is_finite is False:
        raise Unknown("an integral from minus infinity has no enclosure")
    start, rest = evaluate(low, at), arb(0)
    if high is sp.oo and (known := _by_table(integrand, variable, start, at)) is not None:
        return known
    if high is sp.oo:
        length, rest = tails.cut(integrand, variable, start, 1, at, evaluate, discrete=False)
    end = start + length if high is sp.oo else evaluate(high, at)
    return blurred(_quadrature(integrand, variable, start, end, at), rest)


def _by_table(integrand: sp.Expr, variable: sp.Symbol, start: Scalar, at: Values) -> Scalar:
    terms, total = bessel.damped_terms(integrand, variable), acb(0)
    for term in terms or ():
        order = evaluate(term.order, at)
        numbers = [acb(x) for x in (evaluate(term.decay, at), evaluate(term.speed, at), start)]
        decay, speed, time = (x.real for x in numbers)
        real = all(x.imag.is_zero() for x in numbers) and is_exact(order) and order.q == 1
        if not (real and decay > speed > 0 and time >= 0):
            return None
        total += evaluate(term.factor, at) * bessel.from_time(decay, abs(whole(order)), speed, time)
    return total if terms else None


def _quadrature(f: sp.Expr, variable: sp.Symbol, start: Scalar, end: Scalar, at: Values) -> Scalar:
    if any(part.has(variable) for part in f.atoms(*_ROUGH)):
        raise Unknown("an integrand is not analytic")
    if is_exact(start) and is_exact(end) and start == end:
        return fmpq(0)
    program = _program(f)

    def value(x: Scalar, analytic: bool) -> Scalar:
        if not x.is_finite() or (analytic and f.has(Quantity) and not abs(x) < 4 * size(end) + 8):
            return acb("nan")
        try:
            return acb(program({**at, variable: x, ANALYTIC: analytic}))
        except Unknown:
            return acb("nan")

    tolerance = arb(2) ** (16 - ctx.prec)
    return integral(value, start, end, rel_tol=tolerance, abs_tol=tolerance**1.5, eval_limit=6000)


def _coefficient(expr: coefficient | contour, at: Values) -> Scalar:
    """Of the Laurent series on a small circle round 0."""
    variable, function = expr.args[0].variables[0], expr.args[0].expr
    power = -1 if isinstance(expr, contour) else whole(evaluate(expr.args[1], at))
    plain = _in_numbers(expr.args[0], at)
    if (series := _rational_series(plain)) is not None:
        term = series[power]
        value = evaluate(term.expr, at) if term.rational is None else to_fmpq(term.rational)
    else:
        radius, turn = tails.clear_radius(plain.expr, variable), sp.Dummy("turn")
        circle = radius * sp.exp(2 * sp.pi * sp.I * turn)
        value = _quadrature(
            _on_circle(function / variable**power, variable, circle), turn, fmpq(0), fmpq(1), at
        )
    return value * acb(0, 2) * acb.pi() if isinstance(expr, contour) else value


@lru_cache(maxsize=256)
def _rational_series(function: sp.Lambda) -> Series | None:
    if function.has(sp.nan, sp.zoo):
        raise NoValue("it divides by zero")
    plain = not function.free_symbols and is_rational(function.expr, function.variables[0])
    return laurent(function.expr, function.variables[0], sp.S.Zero) if plain else None


def _on_circle(function: sp.Expr, variable: sp.Symbol, circle: sp.Expr) -> sp.Expr:
    return _With(sp.Lambda(variable, function), circle)


class _With(sp.Function):
    """A function at a place, with the place worked out first."""


def _with(expr: _With, at: Values) -> Scalar:
    function, place = expr.args
    return evaluate(function.expr, {**at, function.variables[0]: evaluate(place, at)})


def _provided(expr: Provided, at: Values) -> Scalar:
    if not all(acb(evaluate(part, at)).is_finite() for part in expr.args[1:]):
        raise Unknown("a series or an integral that cancels was not seen to have a value")
    return evaluate(expr.args[0], at)


_BY_PARTS: list[tuple[Any, Callable[[Any, Values], Scalar]]] = [
    (Quantity, lambda law, at: law_value(law, at, evaluate)),
    (sp.Piecewise, _piecewise),
    (sp.Sum, _sum),
    (sp.Product, _product),
    (sp.Integral, _integral),
    ((coefficient, contour), _coefficient),
    (_With, _with),
    (Provided, _provided),
]
