"""The roots of a polynomial in numbers, as balls. FLINT finds them; here they are put in order."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly
from sympy.core.function import AppliedUndef

from ..algebra.ring import to_fmpq
from .balls import Ball, enclose, working


class IsolatedRoot(NamedTuple):
    ball: Ball
    copy: int = 0  # 0, 1, ... among the copies of a repeated root
    multiplicity: int = 1
    factor: Any = None  # its irreducible polynomial, if the coefficients are rational


@lru_cache(maxsize=256)
def _coefficients(function: sp.Lambda) -> list[sp.Expr]:
    """From the constant term upwards. A float stands for the decimal that it prints as."""
    x = function.variables[0]
    powers = sp.collect(sp.expand(function.expr), x, evaluate=False)
    terms = {int(sp.degree(power, x)): c for power, c in powers.items() if c != 0}
    floats = {y: sp.Rational(str(y)) for c in terms.values() for y in c.atoms(sp.Float)}
    return [terms.get(j, sp.S.Zero).xreplace(floats) for j in range(max(terms, default=0) + 1)]


@lru_cache(maxsize=256)
def rational_polynomial(function: sp.Lambda) -> Any:
    """The polynomial as an `fmpq_poly`; None unless its coefficients are rational."""
    if function.free_symbols or function.has(AppliedUndef):
        return None
    if not all(c.is_Rational for c in _coefficients(function)):
        return None
    return fmpq_poly([to_fmpq(c) for c in _coefficients(function)])


def ball_polynomial(function: sp.Lambda) -> Any:
    return acb_poly([enclose(c, {}) for c in _coefficients(function)])


def simple_roots(polynomial: Any) -> list[Ball] | None:
    """The roots of an `acb_poly`; None if this precision does not separate them."""
    try:
        return list(polynomial.roots(tol=arb(2) ** -(ctx.prec // 2), maxprec=2 * ctx.prec))
    except ValueError:
        return None


def roots(function: sp.Lambda) -> list[Ball] | None:
    """The distinct roots of a polynomial; None if this precision does not separate them."""
    if (exact := rational_polynomial(function)) is None:
        return simple_roots(ball_polynomial(function))
    return [ball for ball, _ in exact.complex_roots()]


def ordered_roots(function: sp.Lambda) -> list[IsolatedRoot]:
    """The roots with multiplicity: by modulus, then first copies first, then by argument. There
    are none if this precision does not separate them."""
    return _ordered(function, ctx.prec)


@lru_cache(maxsize=256)
def _ordered(function: sp.Lambda, bits: int) -> list[IsolatedRoot]:
    exact = rational_polynomial(function)
    # Moduli this close count as equal at every precision, so that the order never changes.
    tie = 128 + (0 if exact is None else 4 * exact.numer().height_bits())
    with working(max(bits, 2 * tie + 64)):
        if exact is None:
            found = [IsolatedRoot(ball) for ball in roots(function) or ()]
        else:
            found = [
                IsolatedRoot(ball, copy, count, factor)
                for factor, count in exact.factor()[1]
                for ball, _ in factor.complex_roots()
                for copy in range(count)
            ]
        found.sort(key=lambda root: abs(root.ball).mid())
        rings, slack = [0], 1 + arb(2) ** -tie
        for before, root in pairwise(found):
            rings.append(rings[-1] + bool(abs(root.ball) > abs(before.ball) * slack))

        def key(item: tuple[int, IsolatedRoot]) -> tuple[object, ...]:
            ring, (ball, copy, *_) = item
            direction = acb(1) if ball.is_zero() else ball / abs(ball)
            return ring, copy, round(-float(direction.real), 11), float(direction.imag) < -1e-30

        return [root for _, root in sorted(zip(rings, found, strict=False), key=key)]
