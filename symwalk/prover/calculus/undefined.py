"""The derivatives of an undefined transform, and the coefficients of a series that has one in it,
or an exponential."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from ...algebra.ring import Element
from ...algebra.taylor import laurent
from ...enclosures.analytic import series_coefficient
from ...enclosures.functions import coefficient
from . import coefficients  # noqa: F401  (its rule is wrapped here)
from .converter import Converter, rule
from .unknowns import unknown

_X = sp.Dummy("x")
_MAX_PLACE = 6  # of a coefficient that is written out
_rational_coefficient = rule.dispatch(coefficient)


@rule.register(sp.Subs)
def _derivative(node: sp.Subs, converter: Converter) -> Element:
    slope = node.expr
    call = slope.expr if isinstance(slope, sp.Derivative) else None
    if isinstance(call, AppliedUndef) and call.args == node.variables == slope.variables[:1]:
        return unknown(sp.Subs, call.func, int(slope.derivative_count), converter(node.point[0]))
    return unknown(node)


@rule.register(coefficient)
@rule.register(series_coefficient)
def _coefficient(node: sp.Expr, converter: Converter) -> Element:
    function, place = node.args[0](_X), converter.linear(node.args[1])
    if place is None or function.has(sp.Lambda, sp.Sum):
        return _rational_coefficient(node, converter)
    function = converter.settled(function)
    calls = [x for x in function.atoms(AppliedUndef, sp.exp) if x.has(_X)]
    powers = (x for x in function.atoms(sp.Pow) if x.has(_X))
    divides = not all(x.exp.is_Integer and (x.base == _X or x.exp > 0) for x in powers)
    far = bool(place.terms) or place.constant > _MAX_PLACE
    if not calls and (far or divides or function.atoms(sp.Function)):
        return _rational_coefficient(node, converter)
    # A divisor's first term may vanish unseen, unless the series is a law's, and no call is 1.
    central = any(sp.expand(x.args[0].xreplace({_X: 0})) in (0, 1) for x in calls)
    if far or (divides and (central or not isinstance(node, series_coefficient))):
        return unknown(series_coefficient, node.func, function, place)
    return converter(laurent(function, _X, sp.S.Zero)[place.constant].expr)
