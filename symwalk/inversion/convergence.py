"""Where the series of a law converges, if users' own pieces may make it grow."""

from __future__ import annotations

import sympy as sp

from ..algebra.quadratic import coefficients, symmetric_value
from ..algebra.ring import Element
from ..enclosures.roots import every_root
from ..errors import FormError
from ..model import functionals as fn
from ..renewal.kernel import V
from ..renewal.valuation import lowest_term
from ..symbols import v
from .points import Point
from .regime import Regime
from .trigonometric import mirror_image


def require_convergence(gf: Element, at: sp.Expr, regime: Regime) -> None:
    """A formula is the sum of its series at this s only if no pole comes before."""
    if fn.subgeometric(regime.question.functional):
        return
    kernel, letter = regime.kernel, regime.names.variable("x y")

    def function(expr: sp.Expr) -> sp.Lambda:
        return sp.Lambda(letter, expr.xreplace({v: letter}))

    a, c, total = kernel.weights
    x = a * v + c / v - total

    def decays(pole: sp.Expr, real: bool) -> sp.Basic:
        if kernel.continuous:
            return (pole if real else sp.re(pole)) < at
        return sp.Abs(at * (1 + pole)) < 1

    test = function(sp.Or(decays(x, False), regime.rho * sp.Abs(v) ** 2 > 1))
    spared = function(a * v**2 - total * v + c)
    error = FormError(f"the series does not converge at s = {at}: its terms do not die out")
    for factor, _ in gf.denominator.factors[1]:
        if v not in factor.symbols or Point(v, factor).vanishes(kernel.x):
            continue
        pole = _real_pole(factor, gf, regime)
        if pole is None:
            polynomial = factor / V ** lowest_term(factor, regime.region)[0]
            regime.require(every_root(regime.function(polynomial, v), test, spared), error)
        else:
            regime.require(decays(regime.show(pole), True), error)


def _real_pole(factor: Element, gf: Element, regime: Regime) -> Element | None:
    """The value of x at the factor's roots, if there is just one and both its v are poles."""
    kernel = regime.kernel
    if factor.has_power_of(v):
        return None
    point = Point(v, factor)
    if point.value is None:
        quadratic = len(coefficients(factor, v)) == 3
        return symmetric_value(kernel.x, v, factor) if quadratic else None
    both = not kernel.two_way or Point(v, mirror_image(factor, regime)).vanishes(gf.denominator)
    return kernel.x.subs({v: point.value}) if both else None
