"""How a number is wanted: as a fraction, to so many digits, or between two bounds."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, fmpq

from ..algebra.balls import Ball, enclose, refine, to_float, working
from ..algebra.convert import from_sympy
from ..algebra.let import Let
from ..algebra.quadratic import symmetric_value
from ..algebra.ring import Element, to_fmpq
from ..errors import EvaluationError, LimitError

DEFAULT_DIGITS = 15
MAX_DIGITS = 10_000
MAX_BITS = 1 << 17
MAX_EXACT_POWER = 200_000


class Enclosure(NamedTuple):
    """Two numbers, exact in binary or as fractions, between which the true value lies.

    >>> import symwalk as sw
    >>> bounds = sw.queue("M/M/1", 1, 2).transition(0, 0).enclosure(10, t=1)
    >>> 0.6337953737 < bounds.lower <= bounds.upper < 0.6337953738
    True
    """

    lower: sp.Expr
    upper: sp.Expr

    def __contains__(self, value: object) -> bool:
        return bool(self.lower <= value <= self.upper)


class Blurred(EvaluationError):
    """No precision within the limit tells the value from zero."""


@dataclass(frozen=True)
class Goal:
    digits: int | None = None
    bounds: bool = False

    @staticmethod
    def of(digits: object, bounds: bool = False) -> Goal:
        if digits is None:
            return Goal(None, bounds)
        if isinstance(digits, bool) or not isinstance(digits, numbers.Integral) or int(digits) < 1:
            raise EvaluationError(f"digits must be a positive integer, not {digits!r}")
        if int(digits) > MAX_DIGITS:
            raise LimitError(f"at most {MAX_DIGITS} digits can be asked for")
        return Goal(int(digits), bounds)

    @property
    def bits(self) -> int:
        return math.ceil((self.digits or DEFAULT_DIGITS) * math.log2(10)) + 20

    def exact(self, value: Any) -> Any:
        """From an `fmpq`."""
        if self.digits is not None and value != 0:
            return self.certified(lambda: arb(value))
        number = sp.Rational.from_coprime_ints(int(value.p), int(value.q))
        number = number if self.digits is None else sp.Float(0, self.digits)
        return Enclosure(number, number) if self.bounds else number

    def certified(self, compute: Callable[[], Ball], limit: int = 0) -> Any:
        """A Float with every digit right, or an exact zero. The precision rises until it is."""
        ball = refine(compute, self.bits, min(MAX_BITS, limit or 200 * self.bits))
        if ball.is_zero():
            return self.exact(fmpq(0))
        if ball.rel_accuracy_bits() < self.bits:
            raise Blurred(f"the value cannot be told from zero: it lies within {ball.str(5)}")
        if not self.bounds:
            return sp.Float(to_float(ball, self.bits), self.digits or DEFAULT_DIGITS)
        with working(self.bits + 8):
            return Enclosure(*(to_float(x, self.bits + 8) for x in (ball.lower(), ball.upper())))

    def of_expression(self, value: sp.Expr) -> Any:
        """From a closed expression in numbers."""
        if value in (sp.oo, -sp.oo):
            return Enclosure(value, value) if self.bounds else value
        if value.has(sp.nan, sp.zoo):
            raise EvaluationError("the formula has a pole at these values")
        if isinstance(value, Let) and _has_vast_power(value):
            if (
                self.digits is None
                and not value.atoms(sp.Function)
                and all(
                    x.exp.is_integer is not False or not x.exp.is_Rational
                    for x in value.atoms(sp.Pow)
                )
            ):
                raise LimitError("the exact fraction has millions of digits; ask for digits=")
            return self.certified(lambda: enclose(value, {}))
        value = _rationalised(value.doit() if isinstance(value, Let) else value)
        if value.is_Rational:
            return self.exact(to_fmpq(value))
        return self.certified(lambda: enclose(value, {}))


def _has_vast_power(value: Let) -> bool:
    vast = [name for name, x in value.args[1:] if x.is_Integer and abs(x) > MAX_EXACT_POWER]
    return any(x.exp.has(*vast) and abs(x.base) != 1 for x in value.atoms(sp.Pow))


def _rationalised(value: sp.Expr) -> sp.Expr:
    """An expression in one square root may well be rational."""
    roots = {p for p in value.atoms(sp.Pow) if p.exp.is_Rational and not p.exp.is_Integer}
    if (
        len(roots) != 1
        or value.atoms(sp.Function, sp.Min, Let)
        or not ((root := roots.pop()) ** 2).is_Rational
    ):
        return value
    try:
        element = from_sympy(value)
    except LimitError:
        return value
    plain = symmetric_value(element, root, Element.generator(root) ** 2 - Element.of(root**2))
    return value if plain is None or plain.rational is None else plain.rational
