"""Numbers that stay exact fractions as long as they can, and are complex balls after that."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

Scalar = Any
Values = Mapping[Any, Scalar]
Evaluate = Callable[[sp.Basic, Values], Scalar]

DERIVED = "derived"  # among the values: a list, which grows whenever the oracle has to give way
_MAX_BITS = 200_000


class NoValue(Exception):
    """The expression is undefined here: it divides by zero, or diverges."""


class Inadmissible(NoValue):
    """A law is asked for at values that its model does not allow."""


class NoLaw(Inadmissible):
    """A stationary law is asked for at weights for which there is none."""


class Divergent(NoValue):
    """A series or an integral does not converge."""


class Infinite(NoValue):
    """The value is +oo, as a mean may be."""


class OutOfReach(Exception):
    """The one-step rule gives no enclosure of this, at a fair cost."""


class Silent(Exception):
    """No case of the expression applies, so it claims nothing here."""


class Unknown(Exception):
    """No enclosure could be found; the message says why."""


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
    error = arb(0, radius.upper())
    return x if radius.is_zero() else acb(x) + acb(error, error)


def sign(x: Scalar) -> int:
    """Of a real number. A ball that is 0 to the working precision counts as 0."""
    if is_exact(x):
        return (x > 0) - (x < 0)
    if not x.imag.contains(0):
        raise NoValue("complex numbers are compared")
    if x.real > 0 or x.real < 0:
        return 1 if x.real > 0 else -1
    if not x.real.rad() < arb(2) ** -(ctx.prec // 2):
        raise Unknown("a condition cannot be decided")
    return 0


def is_zero(x: Scalar) -> bool:
    """Of a complex number, in the same sense."""
    return x == 0 if is_exact(x) else x.imag.contains(0) and sign(x) == 0


def power(base: Scalar, exponent: Scalar, analytic: bool = False) -> Scalar:
    if is_exact(exponent) and is_exact(base):
        if base == 0 and exponent < 0:
            raise NoValue("it divides by zero")
        if abs(exponent.p) * (base.height_bits() - 1) > _MAX_BITS:
            return acb(base) ** exponent
        if exponent.q == 1:
            return base ** int(exponent.p)
        if base >= 0 and exponent.q < 100:
            root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
            if root ** int(exponent.q) == base:
                return root ** int(exponent.p)
    if is_exact(exponent) and exponent.q == 1:
        return base ** int(exponent.p)
    return acb(base).pow(acb(exponent), analytic=analytic)
