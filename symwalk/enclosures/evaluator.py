"""The value of an expression: a fraction for as long as it can be one, and a ball after that.

An expression is compiled into nested closures. A new kind of node has a method `_enclose(at)`,
which gives its ball, or registers a function with `rule`, which may give a fraction too.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache, partial, singledispatch
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpz

from ..algebra.ring import to_fmpq
from ..errors import EvaluationError, SymwalkError
from .scalars import (
    Bindings,
    Infinite,
    NoValue,
    Scalar,
    Silent,
    Undecided,
    Unknown,
    is_exact,
    is_zero,
    power,
    shortened,
    sign,
    to_sympy,
    whole,
)
from .special import ON_NUMBERS, bessel

Compiled = Callable[[Bindings], Any]

# Settings, which travel among the symbols' values.
ROUNDED = "rounded"  # present if only a ball is wanted, so that long fractions need not be kept
ANALYTIC = "analytic"  # true while an integrand must be analytic on its whole ball
NOTES = "notes"  # a list that nodes may add to; no value is reused from one list to the next

_RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
              ">": operator.gt, ">=": operator.ge}  # fmt: skip


class NoBounds(EvaluationError):
    """Ball arithmetic does not know this function."""


def evaluate(expr: sp.Basic, at: Bindings) -> Any:
    """A fraction or a ball; for a condition, a truth value. Raises NoValue, Silent or Unknown."""
    try:
        return _compile(expr, ctx.prec if ROUNDED in at else 0)(at)
    except ZeroDivisionError:
        raise NoValue("it divides by zero") from None


def enclose(expr: sp.Basic, at: Bindings) -> Any:
    """A complex ball around the value. It is not finite if this precision shows no value."""
    if ROUNDED not in at:
        at = {x: _scalar(y) for x, y in at.items()} | {ROUNDED: True}
    try:
        return acb(evaluate(expr, at))
    except Undecided:
        return acb("nan")
    except (Unknown, Infinite) as error:
        raise NoBounds(str(error)) from None
    except (NoValue, Silent):
        return acb("nan")


def _scalar(value: Any) -> Any:
    if isinstance(value, arb):
        return acb(value)
    return fmpq(value) if type(value) in (int, fmpz) else value


def compiled(expr: sp.Basic, at: Bindings) -> Compiled:
    """The expression as a function of values that have the same settings as `at`."""
    return _compile(expr, ctx.prec if ROUNDED in at else 0)


@lru_cache(maxsize=1 << 15)
def _compile(expr: sp.Basic, bits: int) -> Compiled:
    """`bits` is the precision if the values are rounded, and otherwise 0."""
    if expr.is_Symbol:
        return operator.itemgetter(expr)
    if expr.is_Rational:
        value = shortened(to_fmpq(expr)) if bits else to_fmpq(expr)
        return lambda _: value
    run = _operation(expr, bits)
    if bits and not symbols_of(expr):
        value = shortened(run({ROUNDED: True}))
        return lambda _: value
    if bits or expr.is_Add or expr.is_Mul or expr.is_Boolean or expr.is_Relational:
        return run
    return _remembering(run, symbols_of(expr))


def _operation(expr: sp.Basic, bits: int) -> Compiled:
    kind = expr.func
    if isinstance(expr, sp.logic.boolalg.Boolean):
        return _condition(expr, bits)
    if kind not in ON_NUMBERS and kind not in (sp.Add, sp.Mul, sp.Pow, sp.log):
        return partial(rule.dispatch(kind), expr)
    if kind in (sp.Add, sp.Mul):
        return _chained(expr, bits)
    parts = [_compile(x, bits) for x in expr.args]
    if kind is sp.Pow:
        return _power(expr, parts[0], parts[1], bits)
    if kind is sp.log:
        return lambda at: acb(parts[0](at)).log(analytic=at.get(ANALYTIC, False))
    function = ON_NUMBERS[kind]
    if len(parts) == 1:
        return lambda at: function(parts[0](at))
    return lambda at: function(*[part(at) for part in parts])


def _chained(expr: sp.Add | sp.Mul, bits: int) -> Compiled:
    """A sum or a product. This is the inner loop of every series and integral."""
    first, *rest = (_compile(x, bits) for x in expr.args)
    combine = operator.add if expr.is_Add else operator.mul

    def run(at: Bindings) -> Scalar:
        try:
            value = first(at)
            for part in rest:
                value = combine(value, part(at))
        except (NoValue, ZeroDivisionError):
            if expr.is_Mul and _is_absent(expr.args, at):
                return fmpq(0)
            raise
        return value

    return run


def _is_absent(factors: tuple[sp.Expr, ...], at: Bindings) -> bool:
    """Whether this is a term such as j * b**(j - 1) at j = 0, which is 0 for every b, and so also
    for b = 0."""
    zeros, poles = [], []
    for factor in factors:
        try:
            value = evaluate(factor, at)
        except NoValue:
            poles.append(factor)
        else:
            if is_exact(value) and value == 0:
                zeros.append(factor)

    def removes(zero: sp.Expr, pole: sp.Expr) -> bool:
        base, exponent = pole.as_base_exp()
        own = zero.free_symbols
        apart = own.isdisjoint(base.free_symbols) and not own.isdisjoint(exponent.free_symbols)
        return apart and (base is sp.zoo or evaluate(base, at) == 0)

    return all(any(removes(zero, pole) for zero in zeros) for pole in poles)


def _power(expr: sp.Pow, base: Compiled, exponent: Compiled, bits: int) -> Compiled:
    if isinstance(expr.base, sp.factorial) and expr.exp.is_negative:
        count = _compile(expr.base.args[0], bits)  # 1/j! is 0 for j < 0, as 1/Gamma(j + 1) is
        return lambda at: fmpq(0) if whole(count(at)) < 0 else power(base(at), exponent(at))
    odd_root = expr.exp.is_Rational and expr.exp.q % 2 and expr.exp.q > 1
    ambiguous = odd_root and not bits and symbols_of(expr)
    integer = int(expr.exp) if expr.exp.is_Integer else None

    def run(at: Bindings) -> Scalar:
        x = base(at)
        if integer is not None and type(x) is acb:
            return x**integer
        if ambiguous and is_exact(x) and x < 0:
            raise Unknown("an odd root of a negative number may be the real or the principal one")
        return power(x, exponent(at), at.get(ANALYTIC, False), bits)

    return run


def _remembering(function: Compiled, symbols: tuple[sp.Symbol, ...]) -> Compiled:
    """Keep the last value, so that within a sum what is free of the index is worked out once."""
    last: list[Any] = [None, (), None]

    def run(at: Bindings) -> Scalar:
        key, state = [at[x] for x in symbols], (ctx.prec, at.get(ANALYTIC), id(at.get(NOTES)))
        if state != last[0] or any(map(operator.is_not, key, last[1])):
            last[:] = state, key, function(at), at.get(NOTES)
        return last[2]

    return run


def _condition(expr: sp.Basic, bits: int) -> Compiled:
    if isinstance(expr, sp.And | sp.Or):
        parts = [_compile(x, bits) for x in expr.args]
        combine = all if isinstance(expr, sp.And) else any
        return lambda at: combine(part(at) for part in parts)
    if isinstance(expr, sp.Not):
        return lambda at: not evaluate(expr.args[0], at)
    if expr.is_Relational:
        left, right = _compile(expr.lhs, bits), _compile(expr.rhs, bits)
        compare = sign if expr.rel_op not in ("==", "!=") else lambda x: int(not is_zero(x))
        return lambda at: _RELATIONS[expr.rel_op](compare(left(at) - right(at)), 0)
    return lambda at: bool(in_numbers(expr, at) == sp.true)


@lru_cache(maxsize=4096)
def symbols_of(expr: sp.Basic) -> tuple[sp.Symbol, ...]:
    return tuple(expr.free_symbols)


def in_numbers(expr: sp.Basic, at: Bindings) -> sp.Basic:
    """The expression with those of its symbols put in whose values are fractions."""
    return _put(expr, tuple((x, at[x]) for x in symbols_of(expr) if is_exact(at.get(x))))


@lru_cache(maxsize=4096)
def _put(expr: sp.Basic, values: tuple[tuple[sp.Symbol, Scalar], ...]) -> sp.Basic:
    return expr.xreplace({x: to_sympy(value) for x, value in values})


@singledispatch
def rule(expr: sp.Expr, at: Bindings) -> Scalar:
    """The value of a node. For a kind that is not registered, SymPy may find a fraction once the
    numbers are put in; failing that, the node's own `_enclose` gives a ball."""
    if expr is sp.oo:
        raise Infinite("it is infinite")
    if expr in (sp.nan, sp.zoo, -sp.oo):
        raise NoValue("it divides by zero")
    if expr.is_Float:
        return acb(to_fmpq(sp.Rational(expr)))
    if ROUNDED in at:
        if not hasattr(expr, "_enclose"):
            raise Unknown(f"{expr} cannot be evaluated with error bounds")
        return expr._enclose(at)
    try:
        plain = _worked_out(in_numbers(expr, at))
        if plain.has(sp.nan, sp.zoo):
            raise NoValue("it divides by zero")
        return to_fmpq(plain) if plain.is_Rational else enclose(plain, at)
    except SymwalkError as error:
        raise Unknown(str(error)) from None


@lru_cache(maxsize=4096)
def _worked_out(expr: sp.Expr) -> sp.Expr:
    return expr if expr.is_Function or expr.free_symbols else expr.doit()


def exact_node(kind: Any) -> Any:
    """Register a class whose `_enclose` reads the symbols' values and may give a fraction."""
    rule.register(kind, kind._enclose)
    return kind


@rule.register(sp.Piecewise)
def _piecewise(expr: sp.Piecewise, at: Bindings) -> Scalar:
    value = next((value for value, condition in expr.args if evaluate(condition, at)), sp.nan)
    if value is sp.nan:
        raise Silent
    return evaluate(value, at)


@rule.register(sp.DiracDelta)
def _impulse(expr: sp.DiracDelta, at: Bindings) -> Scalar:
    if sign(evaluate(expr.args[0], at)):
        return fmpq(0)
    raise Unknown("an impulse has no value") if ROUNDED in at else NoValue("it divides by zero")


@rule.register(sp.besseli)
def _bessel(expr: sp.besseli, at: Bindings) -> Scalar:
    order, argument = evaluate(expr.args[0], at), expr.args[1]
    if is_exact(order) and order.q == 1 and not symbols_of(argument):
        return _bessel_at_number(abs(int(order)), argument, ctx.prec)
    return bessel(order, evaluate(argument, at))


@lru_cache(maxsize=1 << 14)
def _bessel_at_number(order: int, argument: sp.Expr, bits: int) -> Scalar:
    return bessel(fmpq(order), evaluate(argument, {}))
