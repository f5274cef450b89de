"""Generating functions and Laplace transforms as formulas, in v or in s."""

from __future__ import annotations

import sympy as sp

from ..algebra.quadratic import coefficients, symmetric_value
from ..algebra.ring import Element
from ..algebra.shape import product
from ..errors import FormError
from ..model import functionals as fn
from ..renewal.kernel import Kernel, V
from ..symbols import s, v
from .convergence import require_convergence
from .regime import Regime

X = sp.Dummy("x")
MAX_RATIONAL = 64  # the largest state for which a function of s is multiplied out
_EXPANDED = 7  # and in s alone


def in_x(element: Element, kernel: Kernel) -> Element | None:
    """The element as a rational function of x, if it is one with numbers for exponents."""
    if element.has_power_of(v):
        return None
    equation = (kernel.x - Element.generator(X)).numerator
    if kernel.two_way:
        return symmetric_value(element, v, equation)
    constant, linear = coefficients(equation, v)
    return element.subs({v: -constant / linear})


def _in_u(gf: Element, regime: Regime) -> sp.Expr | None:
    """In u = 1 - beta*s, a strip's determinant has a few terms, and not thousands."""
    kernel, total = regime.kernel, regime.kernel.weights[2]
    if gf.has_power_of(v):
        return None
    u = Element.generator(X)
    # Every factor is a polynomial in a*v + c/v, which the two-term recurrence of the roots finds.
    delayed = isinstance(regime.question.functional, fn.Transition) and not kernel.continuous
    equation = (kernel.c * (kernel.rho * V + 1 / V) - u).numerator
    found = symmetric_value(gf / kernel.sigma if delayed else gf, v, equation)
    if found is None:
        return None
    if not kernel.continuous:
        found = found.subs({X: u / V}) / (V if delayed else 1)
    name = regime.names.define("u w", s + total if kernel.continuous else 1 - regime.beta * s)
    return regime.show_plainly(found).xreplace({v: s, X: name})


def in_v(gf: Element, regime: Regime) -> sp.Expr:
    kernel = regime.kernel
    if kernel.user_v is None:
        raise FormError("a walk that never moves has no v; ask for gf(s) or laplace()")
    if kernel.user_v != V:
        return regime.show(gf).xreplace({v: 1 / v})
    if kernel.two_way:
        regime.require(sp.And(v > 0, v < 1, regime.rho * v < 1))
    return regime.show(gf)


def in_s(gf: Element, regime: Regime) -> sp.Expr:
    kernel, pins = regime.kernel, regime.region.pinned
    regime.require(s > 0 if kernel.continuous else sp.And(s > -1, s < 1))
    require_convergence(gf, s, regime)
    small = all(abs(value.constant) <= MAX_RATIONAL for value in pins.values())
    plain = gf.subs(pins) if small else gf
    long = any(abs(value.constant) > _EXPANDED for value in pins.values())
    if small and long and kernel.two_way and (compact := _in_u(plain, regime)) is not None:
        return compact
    rational = in_x(plain, kernel)
    if rational is not None:
        # Shaped in v's place, so that each bracket starts with its term free of s.
        function = rational.subs({X: V if kernel.continuous else 1 / V - 1})
        return regime.show_plainly(function).xreplace({v: s})
    a, c, _ = kernel.weights
    if kernel.continuous:
        value = regime.root_at(s)
    else:
        rest = 1 - regime.beta * s
        below = rest + sp.sqrt(rest**2 - 4 * a * c * s**2) if a != 0 else 2 * rest
        value = product(2 * c * s, 1 / below)
    return regime.show(gf).xreplace({v: regime.names.define_as(v, value)})
