"""From a ball to a SymPy Float that prints as the correctly rounded decimal."""

from __future__ import annotations

from math import ceil, log2
from typing import Any

import sympy as sp
from flint import arb, fmpq

from .balls import Ball, from_float, to_float, working


def bits_for(digits: int) -> int:
    """Bits for so many digits, with enough to spare that a ball seldom holds a halfway point."""
    return ceil(digits * log2(10)) + 20


def rounded(ball: Ball, digits: int, exact: Any = None) -> sp.Float | None:
    """The ball rounded to so many digits, a tie away from zero. If its points do not all round
    alike then `exact`, the value as an `fmpq`, decides; without that the result is None."""
    if not ball.is_finite() or ball.contains(0):
        return None
    exponent = abs(int(ball.mid().man_exp()[1])).bit_length()
    bits = max(ball.bits(), bits_for(digits)) + 2 * exponent + 64
    with working(bits):
        sign, size = (1 if ball > 0 else -1), abs(ball)
        power = size.lower().log() / arb.const_log10()
        shift = digits - 1 - int(power.lower().floor().unique_fmpz())
        scale, half = arb(10) ** shift, arb(0.5)
        scaled = size * scale
        low, high = ((x + half).floor().unique_fmpz() for x in (scaled.lower(), scaled.upper()))
        if low != high:
            if exact is None or high - low > 1:
                return None
            low += int(abs(exact) * fmpq(10) ** shift >= low + fmpq(1, 2))
        # A Float is binary, and is rounded once more in print. Where the nearest one would cross
        # the halfway point, take one that lies a little nearer to the decimal.
        nearest = sp.Float(to_float(size, bits), digits)
        if not abs(from_float(nearest) * scale - low) < 0.499:
            nearest = sp.Float(to_float((low + (scaled.mid() - low) * 0.7) / scale, bits), digits)
    return nearest if sign > 0 else -nearest


def rounded_fraction(value: Any, digits: int) -> sp.Float:
    """An `fmpq` other than 0, rounded to so many digits."""
    with working(bits_for(digits)):
        return rounded(arb(value), digits, value)


def rounded_or_longer(ball: Ball, digits: int) -> sp.Float | None:
    """A narrow ball around a halfway point has one more digit, a 5, and that one is certain."""
    return rounded(ball, digits) or rounded(ball, digits + 1)


def shortest(number: sp.Float) -> str:
    """The decimal that a Float was typed as."""
    return repr(float(number)) if number._prec <= 53 and float(number) == number else str(number)
