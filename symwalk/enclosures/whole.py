"""Expressions that `evalf` takes as a whole, in ball arithmetic.

SymPy evaluates term by term, and when the terms cancel it hands back what is left. A `Whole` is an
ordinary Add, Mul, Piecewise or sum in every other way: it equals the plain one and prints like it,
and whatever SymPy builds from it is plain. Only `subs`, `xreplace` and `doit` give a `Whole` again.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb
from mpmath.libmp import prec_to_dps
from sympy.core.evalf import PrecisionExhausted

from ..algebra.ring import to_fmpq
from ..errors import EvaluationError, SymwalkError
from ..threads import serialized
from .balls import Ball, enclose, from_float, parts, sharpen, working
from .evalf import as_part, no_digits, spare_bits
from .evaluator import NoBounds
from .let import Let
from .rounding import bits_for, rounded, rounded_fraction, rounded_or_longer, shortest

_VAST = 2000  # a higher power of a float is not worked out as a fraction


class Origin(NamedTuple):
    """Another route to the same number, for what balls cannot show: a zero, or a tie."""

    value: Callable[[int, Mapping[sp.Symbol, sp.Expr]], sp.Expr]
    """From the digits and the symbols' values."""
    symbols: Mapping[sp.Symbol, sp.Expr]
    """What has been put in for each symbol so far."""


def whole(expr: sp.Expr, origin: Origin | None = None, digits: int = 0) -> sp.Expr:
    """The same expression, whose `evalf` gives correctly rounded digits or an error.

    `digits` are those of the floats that have been put into it, if any.
    """
    expr = _plain(expr)
    compound = isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Piecewise | sp.Sum)
    if not (compound or hasattr(expr, "_enclose")):
        return expr
    made = _recast(expr, _whole_class(expr.func))
    vars(made).update(_known=expr, _origin=origin, _digits=digits)
    return made


def _recast(expr: sp.Expr, kind: type) -> sp.Expr:
    made = sp.Basic.__new__(kind, *expr.args)
    with suppress(AttributeError):  # it is a slot of some classes, and a constant of others
        made.is_commutative = expr.is_commutative
    return made


def _plain(expr: Any) -> Any:
    return expr._plain if isinstance(expr, Whole) else expr


@cache
def _whole_class(kind: type) -> type:
    """The `Whole` subclass of a class. It keeps the name, by which SymPy sorts and prints."""
    return as_part(type(kind)(kind.__name__, (Whole, kind), {"__module__": __name__}))


@serialized
class Whole:
    # SymPy's class methods make instances too, which have only these defaults.
    _known: sp.Expr | None = None
    _origin: Origin | None = None
    _digits = 0

    def __new__(cls, *args: Any, **options: Any) -> Any:
        return cls.__bases__[1](*args, **options)

    @property
    def _plain(self) -> sp.Expr:
        return _recast(self, type(self).__bases__[1]) if self._known is None else self._known

    @property
    def func(self) -> Any:
        return self._plain.func

    def __eq__(self, other: object) -> bool:
        return bool(self._plain == _plain(other))

    def __hash__(self) -> int:
        return hash(self._plain)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return whole, (self._plain, self._origin, self._digits)

    def doit(self, **hints: Any) -> sp.Expr:
        return whole(self._plain.doit(**hints), self._origin, self._digits)

    def xreplace(self, rule: Mapping[Any, Any]) -> sp.Expr:
        origin = self._moved(list(rule), lambda x: x.xreplace(rule))
        found = self._plain.xreplace(rule)
        return whole(found, origin, self._digits) if isinstance(found, sp.Expr) else found

    def subs(self, *args: Any, **options: Any) -> sp.Expr:
        """A float stands for the decimal that it prints as, so that no digit is lost on the way.
        As in SymPy, floats give a Float once no symbol and no sum is left."""
        if len(args) not in (1, 2):
            return self._plain.subs(*args, **options)
        pairs = _pairs([args] if len(args) == 2 else args[0])
        sizes = (prec_to_dps(x._prec) for _, new in pairs for x in _floats(new))
        digits = max([self._digits, *sizes])
        ordered = len(args) == 2 or not isinstance(args[0], Mapping | set | sp.Dict)
        found, origin = self._put(pairs, list if ordered else dict, digits > 0, **options)
        if digits and not found.free_symbols and not found.has(sp.Sum, sp.Integral):
            return _number(found, max(digits, 15), origin)
        return whole(found, origin, digits)

    def _put(
        self, pairs: list[Any], kind: type, hold: bool, **options: Any
    ) -> tuple[sp.Expr, Origin | None]:
        """With `hold`, vast exponents stay names, so that their powers are left to balls."""
        pairs = [(old, _decimal(new)) for old, new in pairs]
        origin = self._moved([old for old, _ in pairs], lambda x: x.subs(kind(pairs), **options))
        held = [(x, y) for x, y in pairs if hold and _is_vast_exponent(x, y, self._plain)]
        if held:
            rest = self._plain.subs(kind(x for x in pairs if x not in held), **options)
            if rest.free_symbols <= {x for x, _ in held}:
                return Let(rest, *held), origin
        return _plain(self._plain.subs(kind(pairs), **options)), origin

    def _moved(self, names: list[Any], change: Callable[[sp.Expr], sp.Expr]) -> Origin | None:
        """Once anything but a symbol is replaced, this is another formula."""
        if self._origin is None or not all(isinstance(x, sp.Symbol | str) for x in names):
            return None
        symbols = {x: sp.sympify(change(y)) for x, y in self._origin.symbols.items()}
        return self._origin._replace(symbols=symbols)

    def evalf(self, n: int | None = 15, subs: Any = None, *args: Any, **options: Any) -> sp.Expr:
        """The number, correctly rounded to n digits; an `EvaluationError` if it cannot be found."""
        if not isinstance(subs or {}, Mapping | sp.Dict):
            raise TypeError("subs must be given as a dictionary")
        found, origin = self._put(_pairs(subs or {}), dict, True)
        if found.free_symbols:
            return found.evalf(n, None, *args, **options)
        number = _number(found, int(n or 15), origin)
        return number.evalf(n, chop=options["chop"]) if options.get("chop") else number

    n = evalf

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        plain = self._plain
        return plain._eval_evalf(prec) if plain.free_symbols else plain.evalf(prec_to_dps(prec) + 1)


def _pairs(given: Any) -> list[tuple[Any, Any]]:
    items = given.items() if isinstance(given, Mapping | sp.Dict) else given
    return [(old, sp.sympify(new)) for old, new in items]


def _floats(value: Any) -> set[sp.Float]:
    return value.atoms(sp.Float) if isinstance(value, sp.Expr) else set()


def _decimal(value: Any) -> Any:
    decimals = {x: sp.Rational(shortest(x)) for x in _floats(value)}
    return value.xreplace(decimals) if decimals else value


def _is_vast_exponent(symbol: Any, value: Any, expr: sp.Expr) -> bool:
    """Whether the value is a vast exponent that no root or special function needs as a number."""
    if not (isinstance(symbol, sp.Symbol) and isinstance(value, sp.Integer) and abs(value) > _VAST):
        return False
    needy = expr.atoms(sp.Lambda, sp.besseli, sp.binomial, sp.factorial, sp.floor, sp.Max)
    return any(x.exp.has(symbol) for x in expr.atoms(sp.Pow)) and not any(
        x.has(symbol) for x in needy
    )


def _number(expr: sp.Expr, digits: int, origin: Origin | None) -> sp.Expr:
    if expr.is_Rational and expr != 0:
        return rounded_fraction(to_fmpq(expr), digits)
    if expr.is_Atom or expr.has(sp.nan, sp.zoo):
        return expr.evalf(digits)
    try:
        return _by_balls(expr, digits, origin)
    except NoBounds as obstacle:
        try:
            done = expr.doit()
        except TypeError:  # SymPy's summation compares complex roots
            raise EvaluationError(f"{obstacle}; use evaluate()") from None
    if done != expr:
        return _number(done, digits, origin)
    try:
        return expr.evalf(digits, maxn=digits + 2000, strict=True)
    except PrecisionExhausted:
        raise EvaluationError("the terms of the formula cancel; use evaluate()") from None


def _by_balls(expr: sp.Expr, digits: int, origin: Origin | None) -> sp.Expr:
    bits = bits_for(digits)
    balls = sharpen(lambda: enclose(expr, {}), bits, 2 * bits + spare_bits(expr))
    for attempt, ball in enumerate(balls):
        if ball.is_zero():
            return sp.S.Zero
        if (number := _decimals(ball, digits, rounded)) is not None:
            return number
        # More bits would never show a zero, and are dear.
        if attempt == 1 and _elsewhere(origin, digits, ball) is sp.S.Zero:
            return sp.S.Zero
    if (known := _elsewhere(origin, digits, ball)) is not None:
        return known
    if expr.has(sp.Sum, Let) and (done := expr.doit()).is_Rational:
        return _number(done, digits, None)
    if (number := _decimals(ball, digits, rounded_or_longer)) is not None:
        return number
    raise no_digits(ball)


def _decimals(ball: Ball, digits: int, to_decimal: Callable[..., Any]) -> sp.Expr | None:
    found = parts(ball, bits_for(digits))
    if found is None:
        return None
    real, imaginary = (sp.S.Zero if x.is_zero() else to_decimal(x, digits) for x in found)
    return None if real is None or imaginary is None else real + sp.I * imaginary


def _elsewhere(origin: Origin | None, digits: int, ball: Ball) -> sp.Expr | None:
    """The value by the other route, if it has one that the expression's own ball bears out."""
    if origin is None or not ball.is_finite():
        return None
    try:
        known = origin.value(digits, origin.symbols)
    except SymwalkError:
        return None
    if not known.is_Float:
        return None
    with working(bits_for(digits)):
        near = acb(from_float(known) * (1 + arb(0, 1) * arb(10) ** (1 - digits)))
    return (known or sp.S.Zero) if ball.overlaps(near) else None
