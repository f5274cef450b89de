"""Bessel functions, trinomials, binomials and contour integrals, as laws of a free walk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from ..enclosures.functions import coefficient, trinomial
from ..enclosures.notation import choose, contour
from .calculus.unknowns import NoProof


@dataclass(frozen=True)
class Walk:
    """The constant term in y of `function` times step**(n + ahead), or times exp(t*step)."""

    function: sp.Expr
    a: sp.Expr
    b: sp.Expr
    c: sp.Expr
    ahead: sp.Expr = sp.S.Zero
    order: sp.Expr | None = None
    """If the function is a power of y, the exponent."""
    y: ClassVar[sp.Symbol] = sp.Dummy("y")

    @property
    def step(self) -> sp.Expr:
        return self.a * self.y + self.b + self.c / self.y

    def rising_with(self, indices: tuple[sp.Symbol, ...]) -> Walk:
        """The same, with an order that rises with the first index that it has. The step is
        unchanged by y -> c/(a*y)."""
        if self.order is None or 0 in (self.a, self.c):
            return self
        slopes = (sp.expand(self.order).diff(x) for x in indices)
        if not next((x.could_extract_minus_sign() for x in slopes if x != 0), False):
            return self
        scale = self.function / self.y**self.order * (self.c / self.a) ** self.order
        return replace(self, function=scale * self.y**-self.order, order=-self.order)


def free_walk(function: sp.Expr, time: sp.Symbol, discrete: bool) -> Walk:
    args, found = function.args, None
    if isinstance(function, sp.besseli) and not discrete:
        speed = sp.expand(args[1] / time / 2)
        found = _power(args[0], (speed, 0, speed), sp.S.Zero)
    elif isinstance(function, trinomial) and discrete:
        found = _power(args[0] - args[4], args[1:4], args[0] - time)
    elif isinstance(function, choose | sp.binomial) and discrete:
        ahead, (top, low) = args[0] - time, args
        weights = {0: (low, 0, 1, 1), 1: (top - low, 0, 1, 1), sp.S.Half: (2 * low - top, 1, 0, 1)}
        # SymPy's own binomial is not 0 between the integers.
        if (own := weights.get(slope_of(low, time))) and (
            isinstance(function, choose) or low.is_integer
        ):
            found = _power(own[0], own[1:], ahead)
    elif isinstance(function, coefficient | contour):
        found = _on_a_circle(function, time, discrete)
    parts = () if found is None else (found.function, found.step)
    if found is None or sp.Tuple(*parts).has(time) or not found.ahead.is_Integer:
        raise NoProof(f"the transform of {function.func.__name__}, as it stands, is not known")
    return found


def slope_of(exponent: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """Its derivative, if it is linear in the time; else something that has the time in it."""
    if not exponent.is_polynomial(time):
        return time
    slope = exponent.diff(time)
    return sp.expand(slope) if slope.has(time) else slope


def _power(order: sp.Expr, weights: Sequence[sp.Expr], ahead: sp.Expr) -> Walk:
    order, (a, b, c) = sp.expand(order), map(sp.S, weights)
    return Walk(Walk.y**order, a, b, c, sp.expand(ahead), order)


def _on_a_circle(node: sp.Expr, time: sp.Symbol, discrete: bool) -> Walk | None:
    y, own = Walk.y, node.args[0]
    place = -1 if isinstance(node, contour) else node.args[1]
    function = own.expr.xreplace({own.variables[0]: y}) / y**place
    function, varying = function.as_independent(time, as_Add=False)
    step = sp.S(int(discrete))
    for factor in sp.Mul.make_args(varying):
        base, exponent = factor.as_base_exp()
        if base.has(time) or (slope := slope_of(exponent, time)).has(time):
            return None
        function *= base ** exponent.xreplace({time: sp.S.Zero})
        step = step * base**slope if discrete else step + slope * sp.log(base)
    polynomial = sp.expand(step * y)
    if not polynomial.is_polynomial(y) or sp.degree(polynomial, y) > 2:
        return None
    scale = 2 * sp.pi * sp.I if isinstance(node, contour) else 1
    return Walk(scale * function, *(polynomial.coeff(y, j) for j in (2, 1, 0)))
