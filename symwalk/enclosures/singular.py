"""Where a function of one variable is analytic, and the real zero of a convex one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanFunction

from ..algebra.taylor import NotMeromorphic, coefficients, element, is_rational, laurent
from ..threads import serialized
from .balls import Ball, enclose, newton, working
from .evalf import Enclosed
from .opaque import Indivisible, raised
from .polynomials import ordered_roots
from .scalars import Bindings

_MAX_BOXES = 1500
_SIDE_BITS = (128, 1024, 16384)


class Singularity(NamedTuple):
    """Something that the function divides by, or takes a root or a logarithm of."""

    base: sp.Expr
    branch: bool


def singularities(expr: sp.Expr, x: sp.Symbol) -> Iterator[Singularity]:
    """What an expression divides by or takes a root or a logarithm of. A rational base is given
    as its irreducible factors and, under a root or a logarithm, whole as well."""
    for part in sorted(expr.atoms(sp.Pow, sp.log), key=sp.default_sort_key):
        base, branch = part.args[0], not (part.is_Pow and part.exp.is_Integer)
        if not base.has(x) or not (branch or part.exp < 0):
            continue
        if not is_rational(base, x):
            yield Singularity(base, branch)
            continue
        factors = [f.expr for f, _ in element(base).factors[1] if x in f.generators]
        yield from (Singularity(factor, branch) for factor in factors)
        if branch and not (base.is_polynomial(x) and sp.degree(base, x) == 1):
            yield Singularity(
                sp.UnevaluatedExpr(base), branch
            )  # it may cross the cut without a zero


def _is_polynomial(singularity: Singularity, x: sp.Symbol) -> bool:
    return not isinstance(singularity.base, sp.UnevaluatedExpr) and is_rational(singularity.base, x)


@lru_cache(maxsize=1024)
def roots_inside(polynomial: sp.Expr, x: sp.Symbol) -> int | None:
    """How many roots lie inside the unit circle; None if one is not seen to be off it."""
    for bits in _SIDE_BITS:
        with working(bits):
            sizes = moduli(polynomial, x)
            if sizes and all(size < 1 or size > 1 for size in sizes):
                return sum(bool(size < 1) for size in sizes)
        terms = coefficients(element(polynomial), x)
        if bits > _SIDE_BITS[0] and terms[::-1] in (terms, [-c for c in terms]):
            break  # only these can have roots on the circle, and would use up the bits
    return None


def moduli(polynomial: sp.Expr, x: sp.Symbol) -> list[Ball]:
    return [abs(root.ball) for root in ordered_roots(sp.Lambda(x, polynomial))]


@lru_cache(maxsize=1024)
def meromorphic_in_disc(expr: sp.Expr, x: sp.Symbol) -> bool:
    """True only if the function is analytic for 0 < |x| <= 1, with at most a pole at 0."""
    try:
        laurent(expr, x, sp.S.Zero)
        return all(_harmless(singularity, expr, x) for singularity in singularities(expr, x))
    except NotMeromorphic:
        return False


def _harmless(singularity: Singularity, expr: sp.Expr, x: sp.Symbol) -> bool:
    if not _is_polynomial(singularity, x):
        return _avoided(singularity, x, sp.S.One)
    terms = coefficients(element(singularity.base), x)
    if len(terms) > 2:
        return roots_inside(singularity.base, x) == 0
    point = (-terms[0] / terms[1]).expr
    return bool(abs(point) > 1) or laurent(expr, x, point).valuation(0) == 0


def _avoided(singularity: Singularity, x: sp.Symbol, radius: sp.Expr) -> bool:
    """Cover the upper half of a disc with boxes on which the base keeps off 0, or off the cut."""
    base = (
        singularity.base.args[0]
        if isinstance(singularity.base, sp.UnevaluatedExpr)
        else singularity.base
    )
    with working(64):
        scale, boxes = enclose(radius, {}), [(-0.5, 0.5, 0.5), (0.5, 0.5, 0.5)]
        for _ in range(_MAX_BOXES):
            if not boxes:
                return True
            a, b, half = boxes.pop()
            box = acb(arb(a, half), arb(b, half))
            if box.abs_lower() > 1:
                continue
            value = enclose(base, {x: box * scale})
            if not (
                value.real > 0 or value.imag != 0 or (value.real < 0 and not singularity.branch)
            ):
                if half < 2**-30:
                    return False
                half /= 2
                boxes += [(a + i * half, b + j * half, half) for i in (-1, 1) for j in (-1, 1)]
    return False


@lru_cache(maxsize=256)
def reach(expr: sp.Expr, x: sp.Symbol, poles: bool = True) -> sp.Expr:
    """A radius, at least 1, within which there is no singularity outside the unit circle.

    Without `poles`, the zeros of polynomial denominators do not count.
    """
    radius, found = sp.oo, list(singularities(expr, x))
    for singularity in found:
        if _is_polynomial(singularity, x) and (poles or singularity.branch):
            with working(256):
                sizes = [
                    _rational(size.lower()) for size in moduli(singularity.base, x) if size > 1
                ]
            radius = min([radius, *sizes])
    for singularity in found:
        if not _is_polynomial(singularity, x):
            low, high = sp.S.One, min(radius, sp.Integer(64))
            for _ in range(10):
                middle = (low + high) / 2
                low, high = (middle, high) if _avoided(singularity, x, middle) else (low, middle)
            radius = low
    return radius


def _rational(ball: Ball) -> sp.Rational:
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * sp.Integer(2) ** int(exponent)


def _defined(*exprs: sp.Basic) -> bool:
    return not any(expr.free_symbols or expr.atoms(AppliedUndef) for expr in exprs)


@serialized
class analytic_within(Indivisible, BooleanFunction):
    """`analytic_within(Lambda(y, f), r)`: f is analytic for 0 < |y| <= r, and meromorphic at 0.

    It is open while there are symbols in it; on numbers, true only when that is proved.
    """

    def __new__(cls, function: sp.Lambda, radius: sp.Expr, **_: object) -> sp.Basic:
        radius = sp.S(radius)
        if not _defined(function, radius):
            return sp.Basic.__new__(cls, function, radius)
        expr, y = function.expr, function.variables[0]
        if expr.has(sp.nan, sp.zoo) or not meromorphic_in_disc(expr, y):
            return sp.false
        if radius == 1:
            return sp.true
        with working(256):
            size, limit = enclose(radius, {}).real, reach(expr, y)
            return sp.S(size.is_finite() and (limit == sp.oo or size < enclose(limit, {}).real))

    def _latex(self, printer: Any) -> str:
        body, y, radius = map(printer._print, self._parts())
        return rf"{body} \text{{ is analytic for }} 0 < |{y}| \le {radius}"

    def _sympystr(self, printer: Any) -> str:
        return "{} is analytic for 0 < |{}| <= {}".format(*map(printer._print, self._parts()))

    def _parts(self) -> tuple[sp.Expr, ...]:
        return self.args[0].expr, self.args[0].variables[0], self.args[1]


@serialized
class second_zero(Enclosed):
    """`second_zero(Lambda(y, f), side)`: the zero of f above 1 (side 1), or in (0, 1) (side -1).

    f is convex, and is negative just beside y = 1 on that side. The value is enclosed between two
    points at which f has opposite signs, within the disc in which f is analytic.
    """

    is_real = True

    @property
    def is_number(self) -> bool:
        return _defined(self)

    def _enclose(self, at: Bindings) -> Ball:
        return acb(_second_zero(self.args[0], int(self.args[1]), ctx.prec))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        y, body = (printer._print(x) for x in (self.args[0].variables[0], self.args[0].expr))
        where = f"{y} > 1" if self.args[1] > 0 else f"0 < {y} < 1"
        text = rf"\text{{the zero }} {where} \text{{ of }} {body}"
        return raised(text, exp)

    def _sympystr(self, printer: Any) -> str:
        y, body = (printer._print(x) for x in (self.args[0].variables[0], self.args[0].expr))
        return f"(the zero {f'{y} > 1' if self.args[1] > 0 else f'0 < {y} < 1'} of {body})"


@lru_cache(maxsize=256)
def _second_zero(function: sp.Lambda, side: int, bits: int) -> Ball:
    y = function.variables[0]

    def value(point: Ball, expr: sp.Expr = function.expr) -> Ball:
        return enclose(expr, {y: acb(point)}).real

    outer = arb(0)
    value(outer)  # an undefined function is refused here
    if side > 0:
        limit = reach(function.expr, y)
        span = None if limit == sp.oo else enclose(limit - 1, {}).real.lower()
        tries = (
            arb(2) ** j if span is None else 1 + span * (1 - arb(2) ** -j) for j in range(1, 99)
        )
        outer = next((x.mid() for x in tries if value(x.mid()) > 0), None)
    if outer is None or not value(outer) > 0:
        return arb("nan")
    # Halving brings a steep function near; then Newton's method cannot overshoot a convex one.
    inner, slope = arb(1), function.expr.diff(y)
    for _ in range(bits):
        middle = ((inner + outer) / 2).mid()
        sign = value(middle)
        if not (sign > 0 or sign < 0) or abs(inner - outer) * 2**24 < abs(outer - 1):
            break
        inner, outer = (inner, middle) if sign > 0 else (middle, outer)
    point, width = newton(value, lambda x: value(x, slope), outer, bits)
    width = (4 * width + abs(point) * arb(2) ** (8 - bits)).upper()
    near, far = (point - side * width).mid(), (point + side * width).mid()
    return near.union(far) if value(near) < 0 < value(far) else arb("nan")
