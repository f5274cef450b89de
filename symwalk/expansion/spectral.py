"""Partial fractions: the law as a sum over the poles of its transform, and an integral over the
band where the transform is not rational in s."""

from __future__ import annotations

import sympy as sp

from ..algebra.cases import Excluded
from ..algebra.quadratic import coefficients
from ..algebra.ring import ONE, Element
from ..algebra.roots import distinct_angles, distinct_roots, every_root, modulus, root
from ..algebra.shape import product
from ..algebra.sums import Quadrature, SeriesSum
from ..chain import recipe as rc
from ..errors import FormError
from ..renewal.kernel import V
from ..renewal.valuation import is_curved
from ..symbols import v
from . import angles, edges
from .clock import Clock
from .points import Point, show_at, unit_point
from .scope import Scope, is_critical
from .transforms import X, in_x
from .waves import mirror_image, on_circle

MAX_POLE_ORDER = 6
_ON_BAND = "there are poles on the band, through which the integral cannot pass"


def spectral_form(transform: Element, scope: Scope, clock: Clock) -> sp.Expr:
    for factor, count in transform.factors[1]:
        if count < 0 and v not in factor.symbols:
            scope.require_nonzero(factor)
    rational = in_x(transform, scope.kernel)
    if rational is not None:
        return _rational(rational, scope, clock)
    if any(map(is_curved, transform.generators)) or not scope.kernel.two_way:
        raise scope.needs_numbers(
            transform, "a pole has symbolic order; give numbers for the states and powers"
        )
    if any(count < -MAX_POLE_ORDER for _, count in transform.factors[1]):
        raise FormError(f"a pole has order above {MAX_POLE_ORDER}")
    if scope.kernel.mirror(transform) == transform:
        return _finite(transform, scope, clock)
    return _infinite(transform, scope, clock)


def poles(element: Element, variable: sp.Symbol) -> list[Element]:
    return [f for f, count in element.factors[1] if count < 0 and variable in f.symbols]


def _rational(function: Element, scope: Scope, clock: Clock) -> sp.Expr:
    x = Element.generator(X)
    factors = poles(function, X) + [x] * (X in function.factors[0].denominator.symbols)
    points = [Point(X, factor, scope.plain and factor == x) for factor in factors]
    terms = [
        _closed(point, function, x, scope, clock) for point in points if point.value is not None
    ]
    implicit = [point for point in points if point.value is None]
    return sp.Add(*terms, _over_roots(implicit, function, x, scope, clock))


def _closed(point: Point, function: Element, x: Element, scope: Scope, clock: Clock) -> sp.Expr:
    """The term of a pole with a closed form: a rational point, or the one where s = 1."""
    scope.require_nonzero(point.minimal.diff(point.variable) if point.value is not None else ONE)
    coefficients = [show_at(point, c, scope) for c in point.principal_part(function, x, scope)]
    place = x * 0 if point.value is None else x.subs({point.variable: point.value})
    return clock.modes(coefficients, clock.eigenvalue(place, scope))


def _over_roots(
    points: list[Point], function: Element, x: Element, scope: Scope, clock: Clock
) -> sp.Expr:
    """The terms of the roots of polynomials: in x all of them, in v those inside the circle."""
    nu, terms, polynomials = scope.nu, [], []
    for point in points:
        variable, letter = point.variable, scope.names.variable("x y")
        exponents = point.minimal.powers(variable)
        low = scope.region.least(list(exponents))
        high = -scope.region.least([-e for e in exponents])
        scope.require_nonzero(exponents[high] * (exponents[low] if variable == v else 1))
        polynomial = scope.show(point.minimal / Element.generator(variable) ** low)
        polynomials.append(polynomial.xreplace({variable: letter}))
        name = scope.numbered("x y w", root(sp.Lambda(letter, polynomials[-1]), nu))
        coefficients = [scope.show(c) for c in point.principal_part(function, x, scope)]
        term = clock.modes(coefficients, clock.eigenvalue(x, scope)).xreplace({variable: name})
        if variable == v:
            term = sp.Piecewise((term, scope.rho * modulus(name) ** 2 < 1), (0, True))
            off = sp.Lambda(letter, sp.Ne(scope.rho * sp.Abs(letter) ** 2, 1))
            scope.require(
                every_root(sp.Lambda(letter, polynomials[-1]), off, sp.Lambda(letter, 1)),
                FormError(_ON_BAND),
            )
        terms.append(SeriesSum(term, (nu, 1, (high - low).expr)))
    if points:
        scope.require(distinct_roots(sp.Lambda(letter, sp.Mul(*polynomials))))
    return sp.Add(*terms)


def on_edge(factor: Element, scope: Scope) -> bool:
    return not factor.has_power_of(v) and Point(v, factor).vanishes(1 - scope.kernel.rho * V**2)


def closed_point(factor: Element, scope: Scope) -> Point | None:
    """A root with a closed form, if the factor has no other but its mirror image."""
    if factor.has_power_of(v) or len(coefficients(factor, v)) > 3:
        return None
    if Point(v, factor).vanishes(scope.kernel.x):
        return unit_point(scope, either=True)
    point = Point(v, factor.factors[1][0][0])
    return point if point.value is not None else None


def _finite(transform: Element, scope: Scope, clock: Clock) -> sp.Expr:
    function = on_circle(transform, scope)
    terms, families, points = [], [], []
    for place, (factor, _, power) in enumerate(function.waves):
        if power < 0 and not on_edge(factor, scope):
            point = closed_point(factor, scope)
            if point is None:
                families.append(place)
            else:
                terms.append(_closed(point, transform, scope.kernel.x, scope, clock))
                points.append(point)
    waves = [function.waves[place][1] for place in families]
    # A birth-death chain has simple eigenvalues, and so has a single sine.
    simple = isinstance(scope.question.recipe, rc.Path) and scope.question.chain.nearest_neighbour
    if len(waves) > 1 or (
        waves and len(waves[0].harmonics) > 1 and (scope.completed or not simple)
    ):
        scope.require(distinct_angles(*(angles.equation(wave, scope) for wave in waves)))
    alone = sum(len(wave.harmonics) > 1 for wave in waves) == 1
    for place in families:
        # A root such as v = 1 can hide in a factor with v**h in it, and has its own term already.
        taken = [x.value for x in points if x.value and x.order(function.waves[place][0], scope)]
        terms.append(angles.family(transform, function, place, alone, taken, scope, clock))
    return sp.Add(*terms, *(edges.edge(function, turn, scope, clock) for turn in (0, 1)))


def _infinite(transform: Element, scope: Scope, clock: Clock) -> sp.Expr:
    """Move the contour out to the circle |v| = 1/sqrt(rho), and add the poles that it crosses."""
    kernel, terms, implicit = scope.kernel, [], []
    for factor in poles(transform, v):
        point = Point(v, factor, scope.plain and Point(v, factor).vanishes(kernel.x))
        if on_edge(factor, scope):
            continue
        if point.value is not None:
            terms.append(_if_inside(point, transform, scope, clock))
        elif point.vanishes(kernel.x):
            terms.append(_closed(point, transform, kernel.x, scope, clock))
        elif factor.has_power_of(v) and mirror_image(factor, scope) == factor:
            raise FormError(_ON_BAND)
        else:
            implicit.append(point)
    terms.append(_over_roots(implicit, transform, kernel.x, scope, clock))
    image = kernel.mirror(transform)
    density = on_circle((transform - image) * kernel.jacobian / 2, scope)
    if any(edges.edge_order(density, turn, scope) < 0 for turn in (0, 1)):
        error = FormError("the integral diverges at an end of the band")
        raise Excluded(error) if is_critical(scope.region) else error
    if transform + image:
        even = on_circle((transform + image) / 2, scope)
        terms += [edges.edge(even, turn, scope, clock) for turn in (0, 1)]
    theta = scope.names.variable("theta vartheta")
    integrand = clock.modes([density.expr(theta, scope)], clock.in_band(sp.cos(theta), scope))
    fixed, varying = integrand.as_independent(theta, as_Add=False)
    return sp.Add(*terms, product(fixed, 1 / sp.pi, Quadrature(varying, (theta, 0, sp.pi))))


def _if_inside(point: Point, transform: Element, scope: Scope, clock: Clock) -> sp.Expr:
    assert point.value is not None
    size = scope.kernel.rho * point.value**2
    scope.require_nonzero(1 - size)
    side = scope.sign(1 - size)
    if side == -1:
        return sp.S.Zero
    term = _closed(point, transform, scope.kernel.x, scope, clock)
    inside = scope.show(1 / size) > 1 if size.numerator == 1 else scope.show(size) < 1
    return term if side == 1 else sp.Piecewise((term, inside), (0, True))
