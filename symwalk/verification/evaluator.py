"""An expression at given numbers: exactly, or within a rigorous enclosure."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from math import comb, factorial, prod
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_poly

from ..algebra.balls import enclose
from ..algebra.functions import coefficient, exponential_term, trinomial
from ..algebra.notation import choose, contour
from ..algebra.ring import to_fmpq
from ..algebra.taylor import Series, is_rational, laurent
from ..chain import recipe as rc
from ..chain.question import Question
from ..errors import EvaluationError, ModelError, NoStationaryLawError, StateError, SymwalkError
from ..numerics.value import law_value
from ..symbols import n, t
from . import bessel, tails
from .quantity import Quantity, Source, asked
from .scalars import (
    Inadmissible,
    NoValue,
    Scalar,
    Silent,
    Unknown,
    blurred,
    is_exact,
    power,
    sign,
    size,
    to_sympy,
    whole,
)
from .truth import OutOfReach, by_oracle

Values = Mapping[Any, Scalar]
Program = Callable[[Values], Any]

MAX_TERMS = 20_000
ANALYTIC = "analytic"  # set while an integrand must be analytic on its whole ball
DERIVED = "derived"  # a list, which gets an entry whenever the oracle had to give way

_ENTIRE = {sp.exp: "exp", sp.sin: "sin", sp.cos: "cos", sp.tan: "tan", sp.cot: "cot",
           sp.sinh: "sinh", sp.cosh: "cosh", sp.tanh: "tanh", sp.gamma: "gamma"}  # fmt: skip
_BRANCHED = {sp.acos: "acos", sp.asin: "asin", sp.atan: "atan", sp.conjugate: "conjugate"}
_RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
              ">": operator.gt, ">=": operator.ge}  # fmt: skip


class Infinite(NoValue):
    """The value is +oo, as a mean may be."""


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
    if expr.is_Add or expr.is_Mul:
        parts, combine = (
            list(map(_program, expr.args)),
            operator.add if expr.is_Add else operator.mul,
        )
        return lambda at: reduce(combine, [part(at) for part in parts])
    if isinstance(expr, sp.logic.boolalg.Boolean):
        return _condition(expr)
    return _remembering(_function(expr), tuple(expr.free_symbols))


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
        return lambda at: test(sign(left(at) - right(at)), 0)
    return lambda at: bool(_in_numbers(expr, at) == sp.true)


def _function(expr: sp.Expr) -> Program:
    kind = type(expr)
    for kinds, method in _BY_PARTS:
        if isinstance(expr, kinds):
            return lambda at: method(expr, at)
    if kind not in _ON_NUMBERS and kind not in _ENTIRE and kind not in (sp.Pow, sp.log):
        return lambda at: _by_balls(expr, at)
    parts = list(map(_program, expr.args))
    if kind is sp.Pow:
        return lambda at: power(parts[0](at), parts[1](at), at.get(ANALYTIC, False))
    if kind is sp.log:
        return lambda at: acb(parts[0](at)).log(analytic=at.get(ANALYTIC, False))
    if kind in _ENTIRE:
        return lambda at: _entire(kind, parts[0](at))
    return lambda at: _ON_NUMBERS[kind](*(part(at) for part in parts))


def _entire(kind: type, x: Scalar) -> Scalar:
    if is_exact(x) and x == 0 and (value := kind(0)).is_Rational:
        return to_fmpq(value)
    return getattr(acb(x), _ENTIRE[kind])()


def _choose(top: Scalar, low: Scalar) -> Scalar:
    if not is_exact(low):
        raise Unknown("a binomial coefficient has an irrational lower index")
    if low.q != 1 or low < 0:
        return fmpq(0)
    if is_exact(top) and top.q == 1 and top >= 0:
        return fmpq(comb(_small(top), whole(low)))
    return prod((top - j for j in range(_small(low))), start=fmpq(1)) / factorial(_small(low))


def _small(x: Scalar) -> int:
    if whole(x) < 0:
        raise NoValue(f"a count is negative: {x}")
    if whole(x) > MAX_TERMS:
        raise Unknown(f"a count of {x} is too large")
    return whole(x)


def _trinomial(steps: Scalar, a: Scalar, b: Scalar, c: Scalar, j: Scalar) -> Scalar:
    if not all(map(is_exact, (a, b, c, j))):
        raise Unknown("a trinomial coefficient has irrational weights")
    return _row(_small(steps), a, b, c)[int(j.p)] if j.q == 1 and 0 <= j <= 2 * steps else fmpq(0)


@lru_cache(maxsize=512)
def _row(steps: int, a: Scalar, b: Scalar, c: Scalar) -> Any:
    return fmpq_poly([c, b, a]) ** steps


def _bessel(order: Scalar, x: Scalar) -> Scalar:
    if not (is_exact(order) and order.q == 1):
        return acb(x).bessel_i(order)
    return fmpq(int(order == 0)) if is_exact(x) and x == 0 else acb(x).bessel_i(abs(order))


def _floor(x: Scalar) -> Scalar:
    if not (is_exact(x) or x.imag.contains(0)):
        raise Unknown("a count is complex; the letter i is imaginary unless it is a symbol")
    found = x.floor() if is_exact(x) else x.real.floor().unique_fmpz()
    if found is None:
        raise Unknown("a floor cannot be decided")
    return fmpq(found)


def _greatest(*values: Scalar) -> Scalar:
    return reduce(lambda a, b: a if sign(a - b) >= 0 else b, values)


_ON_NUMBERS: dict[type, Callable[..., Scalar]] = {
    choose: _choose,
    sp.binomial: _choose,
    trinomial: _trinomial,
    sp.besseli: _bessel,
    sp.factorial: lambda x: fmpq(factorial(_small(x))),
    exponential_term: lambda j, y: y ** _small(j) / factorial(_small(j)) if j >= 0 else fmpq(0),
    sp.Abs: lambda x: abs(x) if is_exact(x) else acb(abs(x)),
    sp.Max: _greatest,
    sp.Min: lambda *values: -_greatest(*(-x for x in values)),
    sp.floor: _floor,
    sp.ceiling: lambda x: -_floor(-x),
    sp.Mod: lambda x, y: x - y * _floor(x / y),
    sp.KroneckerDelta: lambda i, j: fmpq(int(sign(i - j) == 0)),
    sp.DiracDelta: lambda x: fmpq(0) / abs(sign(x)),
    sp.re: lambda x: x if is_exact(x) else acb(x.real),
    sp.im: lambda x: fmpq(0) if is_exact(x) else acb(x.imag),
}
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
    span = range(int(-_floor(-evaluate(low, at))), int(_floor(evaluate(high, at))) + 1)
    if span.stop - span.start > MAX_TERMS:
        raise Unknown(f"a sum has more than {MAX_TERMS} terms")
    return span


def _sum(expr: sp.Sum, at: Values) -> Scalar:
    term, index, low, high = _inner(expr)
    program = _program(term)

    def part(span: range) -> Scalar:
        return sum((program({**at, index: fmpq(j)}) for j in span), fmpq(0))

    if low.is_finite is not False and high.is_finite is not False:
        return part(_span(low, high, at))
    total = fmpq(0)
    for side, near, far in ((1, low, high), (-1, high, low)):
        if far.is_finite is False:
            first = min(side, 0) if near.is_finite is False else whole(evaluate(near, at))
            count, rest = tails.cut(term, index, fmpq(first), side, at, evaluate, discrete=True)
            total += blurred(part(range(first, first + side * count, side)), rest)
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
    return acb.integral(
        value, start, end, rel_tol=tolerance, abs_tol=tolerance**1.5, eval_limit=6000
    )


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


def _quantity(expr: Quantity, at: Values) -> Scalar:
    source, values = expr.source, [evaluate(x, at) for x in expr.args]
    place = None if source.variable is None else values.pop()
    if not all(map(is_exact, values)):
        raise Unknown("a law is asked for at irrational weights")
    numbers = tuple(map(to_sympy, values))
    try:
        question = asked(source, numbers)
    except StateError as error:
        if str(error).startswith("the target") and isinstance(
            source.question.recipe, rc.Transition
        ):
            return fmpq(0)  # sums over the final state may run past a barrier
        raise Inadmissible(str(error)) from None
    except SymwalkError as error:
        raise Inadmissible(str(error)) from None
    try:
        return by_oracle(source, question, place, expr.derivative)
    except OutOfReach:
        at.get(DERIVED, []).append(source)
    try:
        return _by_derivation(source, question, place, expr.derivative)
    except (NoStationaryLawError, ModelError) as error:
        raise Inadmissible(str(error)) from None
    except (SymwalkError, EvaluationError) as error:
        raise Unknown(str(error)) from None


def _by_derivation(source: Source, question: Question, place: Scalar, derivative: int) -> Scalar:
    if source.kind == "value" and source.variable in (n, t):
        if derivative or not is_exact(place):
            raise Unknown("this law is known at rational times only")
        digits = None if source.variable == n and place <= 2000 else ctx.prec // 3
        value = law_value(question, to_sympy(place), digits)
        exact = to_fmpq(sp.Rational(value))
        return (
            exact if value.is_Rational else blurred(exact, size(exact) / 10 ** ((digits or 15) - 1))
        )
    expr, conditions = _formula(source, question, derivative)
    values = {} if source.variable is None else {source.variable: place}
    if source.kind == "transform" and is_exact(place) and not evaluate(conditions, values):
        if place != int(not question.chain.continuous or source.variable.name == "z"):  # type: ignore[union-attr]
            raise Inadmissible(f"{source.variable} = {place} is out of range")
        return _at_one(question, derivative, source.variable.name == "z")  # type: ignore[union-attr]
    if source.variable is None and not evaluate(conditions, values):
        raise Unknown("the derived formula does not cover these values")
    if source.kind != "transform" and source.variable is not None and source.variable.is_integer:
        low, high = question.ends
        if (low is not None and place < low.constant) or (
            high is not None and place > high.constant
        ):
            return fmpq(0)
    return evaluate(expr, values)


def _at_one(question: Question, derivative: int, counts: bool) -> Scalar:
    """A transform's derivatives at its end are made of moments."""

    def moment(order: int) -> Scalar:
        return _by_derivation(Source(question, "moment", None, order), question, None, 0)

    if question.chain.continuous and not counts:
        return moment(derivative) * (-1) ** derivative
    stirling = sp.functions.combinatorial.numbers.stirling
    weights = (int(stirling(derivative, j, kind=1, signed=True)) for j in range(derivative + 1))
    return sum(weight * moment(j) for j, weight in enumerate(weights) if weight)


@lru_cache(maxsize=512)
def _formula(source: Source, question: Question, derivative: int) -> tuple[sp.Expr, sp.Basic]:
    derived = source.derived(question)
    expr = derived.expr.diff(source.variable, derivative) if derivative else derived.expr
    return expr, derived.spelt(derived.conditions)


_BY_PARTS: list[tuple[Any, Callable[[Any, Values], Scalar]]] = [
    (Quantity, _quantity),
    (sp.Piecewise, _piecewise),
    (sp.Sum, _sum),
    (sp.Product, _product),
    (sp.Integral, _integral),
    ((coefficient, contour), _coefficient),
    (_With, _with),
]
