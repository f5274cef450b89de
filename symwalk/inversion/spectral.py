"""Partial fractions: the law as a sum over the poles of its transform, and an integral over the
band where the transform is not rational in s."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..algebra.cases import Excluded
from ..algebra.ring import ONE, Element
from ..enclosures.roots import distinct_angles, distinct_roots, every_root, modulus, root
from ..errors import FormError
from ..model import functionals as fn
from ..symbols import v
from . import angles, edges
from .points import Point, show_at
from .regime import Regime, is_critical
from .spectrum import by_kind, poles, poles_in_v, poles_on_circle
from .terms import Angle, BandIntegral, Mode, Pole, RootSum, Spectral
from .transforms import X
from .trigonometric import mirror_image, on_circle

MAX_POLE_ORDER = 6
_ON_BAND = "there are poles on the band, through which the integral cannot pass"


def spectral_terms(transform: Element, regime: Regime) -> list[Spectral]:
    for factor, count in transform.factors[1]:
        if count < 0 and v not in factor.symbols:
            regime.require_nonzero(factor)
    obstacle = "a pole has symbolic order; give numbers for the states and powers"
    return by_kind(transform, regime, _rational, _finite, _infinite, obstacle)


def _require_low_orders(transform: Element) -> None:
    if any(count < -MAX_POLE_ORDER for _, count in transform.factors[1]):
        raise FormError(f"a pole has order above {MAX_POLE_ORDER}")


def _rational(function: Element, regime: Regime) -> list[Spectral]:
    x = Element.generator(X)
    points = [Point(X, factor) for factor in poles(function, X)]
    if X in function.factors[0].denominator.symbols:
        points.append(Point(X, x, regime.plain))
    terms = [_closed(point, function, x, regime) for point in points if point.value is not None]
    return [*terms, *_over_roots([p for p in points if p.value is None], function, x, regime)]


def _closed(point: Point, function: Element, x: Element, regime: Regime) -> Mode:
    """The mode of a pole with a closed form: a rational point, or the one where s = 1."""
    regime.require_nonzero(point.minimal.diff(point.variable) if point.value is not None else ONE)
    weights = tuple(show_at(point, c, regime) for c in point.principal_part(function, x, regime))
    return Mode(
        weights, Pole(x * 0 if point.value is None else x.subs({point.variable: point.value}))
    )


def _over_roots(
    points: list[Point], function: Element, x: Element, regime: Regime
) -> list[RootSum]:
    """The modes of the roots of polynomials: in x all of them, in v those inside the circle."""
    terms, polynomials = [], []
    for point in points:
        variable, nu = point.variable, regime.nu
        exponents = point.minimal.powers(variable)
        low = regime.region.least(list(exponents))
        high = -regime.region.least([-e for e in exponents])
        regime.require_nonzero(exponents[high] * (exponents[low] if variable == v else 1))
        polynomial = regime.function(point.minimal / Element.generator(variable) ** low, variable)
        polynomials.append(polynomial.expr)
        (letter,), name = polynomial.variables, regime.numbered("x y w", root(polynomial, nu))
        parts = point.principal_part(function, x, regime)
        weights = tuple(regime.show(c).xreplace({variable: name}) for c in parts)
        mode = Mode(weights, Pole(x, (variable, name)))
        if variable == v:
            mode = replace(mode, condition=regime.rho * modulus(name) ** 2 < 1)
            off = sp.Lambda(letter, sp.Ne(regime.rho * sp.Abs(letter) ** 2, 1))
            regime.require(every_root(polynomial, off, sp.Lambda(letter, 1)), FormError(_ON_BAND))
        terms.append(RootSum(mode, nu, (high - low).expr))
    if points:
        regime.require(distinct_roots(sp.Lambda(letter, sp.Mul(*polynomials))))
    return terms


def _finite(transform: Element, regime: Regime) -> list[Spectral]:
    _require_low_orders(transform)
    function = on_circle(transform, regime)
    terms: list[Spectral] = []
    found = dict(poles_on_circle(function, regime))
    families = [place for place, point in found.items() if point is None]
    points = [point for point in found.values() if point is not None]
    terms += [_closed(point, transform, regime.kernel.x, regime) for point in points]
    trigs = [function.trigs[place][1] for place in families]
    # A birth-death chain has simple eigenvalues, and so has a single sine.
    simple = (
        isinstance(regime.question.functional, fn.Path) and regime.question.chain.nearest_neighbour
    )
    if len(trigs) > 1 or (
        trigs and len(trigs[0].harmonics) > 1 and (regime.completed or not simple)
    ):
        regime.require(distinct_angles(*(angles.equation(trig, regime) for trig in trigs)))
    alone = sum(len(trig.harmonics) > 1 for trig in trigs) == 1
    for place in families:
        # A root such as v = 1 can hide in a factor with v**h in it, and has its own term already.
        taken = [x.value for x in points if x.value and x.order(function.trigs[place][0], regime)]
        terms += angles.family(transform, function, place, alone, taken, regime)
    return [*terms, *(edges.edge(function, turn, regime) for turn in (0, 1))]


def _infinite(transform: Element, regime: Regime) -> list[Spectral]:
    """Move the contour out to the circle |v| = 1/sqrt(rho), and add the poles that it crosses."""
    _require_low_orders(transform)
    terms: list[Spectral] = []
    kernel, implicit = regime.kernel, []
    for point in poles_in_v(transform, regime):
        if point.value is not None:
            terms += _if_inside(point, transform, regime)
        elif point.vanishes(kernel.x):
            terms.append(_closed(point, transform, kernel.x, regime))
        elif point.minimal.has_power_of(v) and mirror_image(point.minimal, regime) == point.minimal:
            raise FormError(_ON_BAND)
        else:
            implicit.append(point)
    terms += _over_roots(implicit, transform, kernel.x, regime)
    image = kernel.mirror(transform)
    density = on_circle((transform - image) * kernel.jacobian / 2, regime)
    if any(edges.edge_order(density, turn, regime) < 0 for turn in (0, 1)):
        error = FormError("the integral diverges at an end of the band")
        raise Excluded(error) if is_critical(regime.region) else error
    if transform + image:
        even = on_circle((transform + image) / 2, regime)
        terms += [edges.edge(even, turn, regime) for turn in (0, 1)]
    theta = regime.theta
    return [*terms, BandIntegral(Mode((density.expr(theta, regime),), Angle(theta)), theta)]


def _if_inside(point: Point, transform: Element, regime: Regime) -> list[Spectral]:
    assert point.value is not None
    size = regime.kernel.rho * point.value**2
    regime.require_nonzero(1 - size)
    side = regime.sign(1 - size)
    if side == -1:
        return []
    mode = _closed(point, transform, regime.kernel.x, regime)
    inside = regime.show(1 / size) > 1 if size.numerator == 1 else regime.show(size) < 1
    return [mode if side == 1 else replace(mode, condition=inside)]
