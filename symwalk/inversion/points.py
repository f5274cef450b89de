"""Laurent expansions of ring elements at a point, with what they assume recorded."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..algebra.cases import Excluded
from ..algebra.laurent import Laurent, multiplied, principal_part, taylor
from ..algebra.linear import Linear
from ..algebra.quadratic import coefficients, remainder, symmetric_value
from ..algebra.region import Coincidence
from ..algebra.ring import ZERO, Element
from ..errors import UnsupportedError
from ..renewal.valuation import is_curved
from ..symbols import v
from .regime import Regime, is_critical

_WORTH_TRYING = 120  # terms; a longer value stays long whatever is done to it


@dataclass(frozen=True)
class Point:
    """A root of an irreducible polynomial. Unless it is linear, the variable stands for it."""

    variable: sp.Symbol
    minimal: Element
    trusted: bool = False

    @property
    def value(self) -> Element | None:
        parts = coefficients(self.minimal, self.variable)
        if len(parts) != 2 or self.minimal.has_power_of(self.variable):
            return None
        return -parts[0] / parts[1]

    def _taylor(self, polynomial: Element, regime: Regime) -> Iterator[Element]:
        value = self.value
        place = Element.generator(self.variable) if value is None else value
        try:
            for term in taylor(polynomial, self.variable, place):
                yield ZERO if value is None and self.vanishes(term) else term
        except ZeroDivisionError:
            message = "a zero or a pole has symbolic order; give a number for the power"
            if not polynomial.symbols.isdisjoint(regime.region.pinned):
                raise Coincidence from None
            error = UnsupportedError(message)
            raise Excluded(error) if is_critical(regime.region) else error from None

    def vanishes(self, element: Element) -> bool:
        """Whether an element in the variable is zero at an irrational point."""
        return (element.numerator / self.minimal).denominator.rational is not None

    def factors(self, element: Element, length: int, regime: Regime) -> list[tuple[Laurent, int]]:
        """The first terms of each factor of an element that is not zero, with its power."""
        unit, factors = element.factors
        ends = ((unit.numerator, 1), (unit.denominator, -1))
        found = [
            (Laurent.leading(self._taylor(part, regime), length), count) for part, count in ends
        ]
        for factor, count in factors:
            part = Laurent.leading(self._taylor(factor, regime), length)
            if count < 0 and (self.value is not None or self.variable not in part.terms[0].symbols):
                regime.require_nonzero(part.terms[0], self.trusted)
            found.append((part, count))
        return found

    def expand(self, element: Element, length: int, regime: Regime) -> Laurent:
        return multiplied(self.factors(element, length, regime))

    def order(self, element: Element, regime: Regime) -> int:
        return sum(part.order * count for part, count in self.factors(element, 1, regime))

    def principal_part(self, element: Element, x: Element, regime: Regime) -> list[Element]:
        """The coefficients of 1/(x - x0), 1/(x - x0)**2, ..., where x0 is x at this point."""
        series = self.expand(element, 1, regime)
        if series.order >= 0:
            return []
        if series.order < -1:
            series = self.expand(element, -series.order, regime)
        slope = Laurent.leading(self._taylor(x.diff(self.variable), regime), -series.order)
        rise = tuple(c / (slope.order + i + 1) for i, c in enumerate(slope.terms))
        return principal_part(series, Laurent(slope.order + 1, rise))


def unit_point(regime: Regime, either: bool) -> Point:
    """The v at which s = 1: the smaller root, unless `either` says that both do."""
    x = regime.kernel.x
    points = [Point(v, f, regime.plain) for f, _ in x.numerator.factors[1] if v in f.symbols]
    if len(points) == 1:
        return points[0]
    first, second = (point.value for point in points)
    assert first is not None and second is not None
    if regime.kernel.catastrophe == 0:
        one, other = points if first == 1 else points[::-1]
        return one if either or regime.light() else other
    order = regime.sign(first - second)
    if order is None:
        raise UnsupportedError("cannot tell which root of the kernel is the smaller one")
    return points[0] if order < 0 else points[1]


def show_at(point: Point, element: Element, regime: Regime) -> sp.Expr:
    """A value at the point where s = 1, at its plainest."""
    if v not in element.symbols:
        return regime.show(element)
    return regime.show(plainest(point, element, regime)).xreplace({v: regime.small_root})


def reduced(point: Point, element: Element) -> Element:
    """The element without its irrational root, if the root's equation makes it drop out."""
    if point.value is not None or v not in element.generators:
        return element
    try:
        plain = symmetric_value(element, v, point.minimal)
    except ZeroDivisionError:
        raise Coincidence from None
    return element if plain is None or plain.size > element.size else plain


def _without_sums(point: Point, element: Element) -> Element:
    """Replace each symbolic power of a sum in v by that of a monomial, where the two bases are
    equal at the point."""
    for g in filter(is_curved, element.generators):
        if not g.base.has_power_of(v) and g.base.denominator == 1:
            a, b = remainder(g.base, v, point.minimal)
            if not a or not b:
                short = a + b * Element.generator(v)
                count = dict(element.factors[1]).get(g.base, 0)
                element = element.subs({g: short ** Linear.of(g.index)}) * (short / g.base) ** count
    return element


def plainest(point: Point, element: Element, regime: Regime) -> Element:
    """Use the equation of an irrational root to shorten an element."""
    if point.value is not None or element.size > _WORTH_TRYING:
        return element
    element = _without_sums(point, element)
    forms = [reduced(point, element)]
    rate = regime.kernel.catastrophe
    if rate.is_Symbol and rate not in regime.kernel.c.symbols and not element.has_power_of(rate):
        forms.append(element.subs({rate: regime.kernel.x + regime.kernel.embed(rate)}))
    short = [form for form in forms if form.size <= 4 * _WORTH_TRYING]
    return min(short, key=lambda form: sum(f.size for f, _ in form.factors[1]) if form else 0)
