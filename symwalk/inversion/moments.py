"""Total mass and moments: derivatives of a generating function as s rises to 1."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import sympy as sp

from ..algebra.laurent import Laurent, multiplied
from ..algebra.ring import ONE, ZERO, Element
from ..derived import DEFECTIVE
from ..errors import FormError
from ..model import functionals as fn
from ..renewal.kernel import V
from ..symbols import v
from .convergence import require_convergence
from .points import Point, plainest, show_at, unit_point
from .regime import Regime

Value: TypeAlias = Element | sp.Expr  # an expression is an infinity, or is written in named parts
Statistic = Callable[[Callable[[int], Value], Callable[[Value], sp.Expr]], sp.Expr]
_LONG, _BRIEF = 45, 4
_EXPAND = 60  # a mean with more terms is squared as it stands


def moment(order: int) -> Statistic:
    return lambda moments, show: show(moments(order))


def of_order(order: int | None) -> Statistic:
    """A moment, or the variance for None."""
    return variance if order is None else moment(order)


def variance(moments: Callable[[int], Value], show: Callable[[Value], sp.Expr]) -> sp.Expr:
    second = moments(2)
    if second in (sp.oo, -sp.oo):
        return second
    mean = moments(1)
    short = isinstance(second, Element) and isinstance(mean, Element) and mean.size <= _EXPAND
    return show(second - mean**2) if short else show(second) - show(mean) ** 2


def shower(point: Point, regime: Regime) -> Callable[[Value], sp.Expr]:
    return lambda value: show_at(point, value, regime) if isinstance(value, Element) else value


def limit(function: Element, order: int, speed: Element, point: Point, regime: Regime) -> Value:
    """The limit of (speed * d/dv)**order of a function, as v rises to the point."""
    if not function:
        return ZERO
    loss = order * (1 - point.order(speed, regime)) if order else 0
    length = loss - point.order(function, regime) + 1
    if length <= 0:
        return ZERO
    size = sum(f.size for f, _ in function.factors[1]) * order
    in_parts = (
        loss == order and length <= order + 1 and size > (_LONG if point.value else _LONG / 3)
    )

    def expand(element: Element) -> Laurent:
        factors = point.factors(element, length, regime)
        if not in_parts:
            return multiplied(factors)
        long = [item for item in factors[2:] if item[0].terms[0].size > _BRIEF]
        short = multiplied(item for item in factors if item not in long)
        return multiplied((_named(x, point, regime), count) for x, count in [(short, 1), *long])

    series = expand(function)
    for factor in [expand(speed)] * order if order else ():
        series = series.derivative() * factor
    if in_parts:
        return series[0]
    for exponent in range(series.order, 0):
        leading = series[exponent]
        if leading and not (point.value is None and point.vanishes(leading)):
            if v not in leading.symbols:
                regime.require_nonzero(leading)
            else:
                regime.require(sp.Ne(show_at(unit_point(regime, True), leading, regime), 0))
            side = (
                1
                if fn.nonnegative(regime.question.functional)
                else regime.sign(leading * (-1) ** -exponent)
            )
            if side is None:
                raise FormError("the sum is infinite, with a sign that depends on the parameters")
            return side * sp.oo
    return series[0]


def _named(series: Laurent, point: Point, regime: Regime) -> Laurent:
    """Multiplied out, a long function's moments run to pages: name its Taylor coefficients."""
    root = unit_point(regime, either=True) if point.variable != v else point
    shown = (show_at(root, term, regime) for term in series.terms)
    terms = (regime.names.define("A", x) if x.count_ops() > 3 * _BRIEF else x for x in shown)
    return Laurent(series.order, tuple(terms))


def time_statistic(statistic: Statistic, gf: Element, regime: Regime) -> sp.Expr:
    kernel = regime.kernel
    point = unit_point(regime, either=kernel.two_way and kernel.mirror(gf) == gf)
    speed = kernel.occupation * V / kernel.jacobian  # s d/ds, or -d/ds of a Laplace transform
    require_convergence(gf, sp.S.Zero if kernel.continuous else sp.S.One, regime)
    orders = set()

    def moments(order: int) -> Value:
        orders.add(order)
        return limit(gf, order, speed, point, regime)

    value = statistic(moments, shower(point, regime))
    if orders != {0} and fn.substochastic(regime.question.functional):
        total = moments(0)
        if isinstance(total, Element) and plainest(point, total, regime) != ONE:
            regime.notes.append(DEFECTIVE)
    return value
