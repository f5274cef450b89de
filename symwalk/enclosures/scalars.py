"""Numbers that stay exact fractions as long as they can, and are complex balls after that."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

Scalar = Any  # an fmpq or an acb
Bindings = Mapping[Any, Scalar]  # the symbols' values, and the evaluator's settings

_MAX_BITS = 200_000


class NoValue(Exception):
    """The expression is undefined here: it divides by zero, or diverges."""


class Divergent(NoValue):
    """A series or an integral does not converge."""


class Infinite(NoValue):
    """The value is +oo, as a mean may be."""


class Silent(Exception):
    """No case of the expression applies, so it claims nothing here."""


class Unknown(Exception):
    """No enclosure could be found; the message says why."""


class Undecided(Unknown):
    """The balls are too wide for a comparison; more bits may settle it."""


def is_exact(x: Scalar) -> bool:
    return isinstance(x, fmpq)


def to_sympy(x: Scalar) -> sp.Expr:
    return sp.Rational(int(x.p), int(x.q))


def whole(x: Scalar) -> int:
    if not (is_exact(x) and x.q == 1):
        raise NoValue(f"{x} is not an integer")
    return int(x.p)


def size(x: Scalar) -> Any:
    """A real ball around the modulus."""
    return abs(acb(x))


def blurred(x: Scalar, radius: Any) -> Scalar:
    """The number with `radius` added to the error of each of its parts."""
    error = arb(0, radius.upper())
    return x if radius.is_zero() else acb(x) + acb(error, error)


def sign(x: Scalar) -> int:
    """The sign of a real number. A ball that is 0 to the working precision counts as 0."""
    if is_exact(x):
        return (x > 0) - (x < 0)
    if not x.imag.contains(0):
        raise NoValue("complex numbers are compared")
    if x.real > 0 or x.real < 0:
        return 1 if x.real > 0 else -1
    if not x.real.rad() < arb(2) ** -(ctx.prec // 2):
        raise Undecided("a condition cannot be decided")
    return 0


def is_zero(x: Scalar) -> bool:
    """Whether a complex number is 0, exactly or to the working precision."""
    return x == 0 if is_exact(x) else x.imag.contains(0) and sign(x) == 0


def shortened(x: Scalar) -> Scalar:
    """A ball in place of a fraction whose denominator is longer than the working precision."""
    return acb(x) if is_exact(x) and x.q.bit_length() > ctx.prec else x


def binary_power(base: Any, exponent: int, one: Any, modulus: Any = None) -> Any:
    """By repeated squaring. FLINT's own powers take no modulus, and no exponent past a word."""
    result = one
    for digit in bin(exponent)[2:]:
        result = result * result * (base if digit == "1" else one)
        result = result if modulus is None else result % modulus
    return result


def power(base: Scalar, exponent: Scalar, analytic: bool = False, bits: int = 0) -> Scalar:
    """The principal power. It is exact if it is a fraction of at most `bits`, or 200,000, bits."""
    if is_exact(exponent) and is_exact(base):
        if base == 0 and exponent < 0:
            raise NoValue("it divides by zero")
        if abs(exponent.p) * (base.height_bits() - 1) > (bits or _MAX_BITS):
            return acb(base) ** exponent
        if 1 < exponent.q < 100 and base >= 0:
            root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
            if root ** int(exponent.q) == base:
                return root ** int(exponent.p)
    if is_exact(exponent) and exponent.q == 1:
        return base ** int(exponent.p)
    return acb(base).pow(acb(exponent), analytic=analytic)
