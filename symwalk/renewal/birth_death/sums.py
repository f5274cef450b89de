"""Sums over a stretch of levels, in closed form where there is one.

If a term has the ratio A(j)/B(j), then the difference of B(j - 1)*f(j)*term(j) is the term times
A(j)*f(j + 1) - B(j - 1)*f(j). With polynomials for f, that takes the sum of any polynomial times
the term down to a few basic sums (Abramov and Petkovšek's reduction): none for a geometric term,
and one if A and B are linear, which is an incomplete gamma function or a hypergeometric series.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import prod

import sympy as sp
from sympy.core.function import AppliedUndef

from ...algebra.linear import Linear
from ...algebra.parameters import Sides
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.shape import in_ratios
from ...algebra.stretches import LEVEL, Stretch
from ...algebra.taylor import coefficients
from ...enclosures.hypergeometric import converges, lowergamma, series_by_ratio, uppergamma
from ...symbols import z
from .display import Display
from .terms import J, Running, Terms, limit_far_out, moving_factors, varying

_X = Element.generator(LEVEL)


def _moving(function: Element) -> Element:
    """The product of its factors that depend on the level."""
    return prod((factor**count for factor, count in moving_factors(function)), start=ONE)


class Diverges(Exception):
    """A series has no finite sum."""


class Hypergeometric:
    """A hypergeometric term, and its ratio `limit` * A/B with monic A and B."""

    def __init__(self, value: Element, ratio: Element) -> None:
        self.value = value
        above, below = (coefficients(x, LEVEL) for x in (ratio.numerator, ratio.denominator))
        self.limit = above[-1] / below[-1]
        self.above, self.below = ratio.numerator / above[-1], ratio.denominator / below[-1]
        self.degrees = len(above) - 1, len(below) - 1

    @property
    def power(self) -> Element:
        """If A and B have one degree: the p for which the term grows like limit**j * j**p."""
        above, below = ([ZERO, *coefficients(x, LEVEL)] for x in (self.above, self.below))
        return above[-2] - below[-2]


def reduction(
    polynomial: Element, up: Element, down: Element, gain: int, divides: Callable[[Element], bool]
) -> tuple[Element, Element]:
    """f and r such that the polynomial is up*f(j + 1) - down*f(j) + r, with r of low degree.
    `divides` says whether a leading coefficient may be divided by."""
    multiplier = ZERO
    while polynomial and (power := len(top := coefficients(polynomial, LEVEL)) - 1 - gain) >= 0:
        image = up * (_X + 1) ** power - down * _X**power
        lead = [*coefficients(image, LEVEL), *[ZERO] * len(top)][len(top) - 1]
        if not lead or not divides(lead):
            break
        share = top[-1] / lead
        multiplier, polynomial = multiplier + share * _X**power, polynomial - share * image
    return multiplier, polynomial


class Sums:
    """Sums in one case. What a power series in z needs of z is noted in `conditions`."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.cases, self.show = terms, terms.cases, Display(terms)
        self.conditions: list[sp.Basic] = []

    def _sides(self, left: Element, right: int) -> Sides:
        ratios = self.terms.ratios
        shown = in_ratios(left, ratios)
        turned = right == 1 and (1 / shown).is_Symbol
        return (sp.S.One, 1 / shown) if turned else (shown, sp.Integer(right))

    def compare(self, value: Element, number: int, test: str = "sign") -> int:
        """The sign of value - number, or with a test such as "is_zero", just that."""
        gap, region = value - number, self.terms.region
        return int(getattr(self.cases, test)(gap, region, lambda: self._sides(value, number)))

    def total(self, function: Element, stretch: Stretch, finite: bool = False) -> Element:
        """The sum over a stretch. `finite`: the caller knows that it converges."""
        primitive = self.antidifference(function, stretch, finite=finite)
        return self.at_end(primitive, stretch.high) - self.at_end(primitive, stretch.low)

    def at_end(self, primitive: Element, end: Linear | None) -> Element:
        return ZERO if end is None else self.terms.at(primitive, end)

    def antidifference(
        self,
        function: Element,
        stretch: Stretch,
        vanish: bool = True,
        inclusive: bool = False,
        finite: bool = False,
    ) -> Element:
        """F with F(j + 1) - F(j) = function(j) on a stretch; if `inclusive`, F(j) - F(j - 1) is.

        With `vanish`, F tends to 0 at an open end, and `Diverges` is raised if it cannot.
        """
        terms = self.terms
        if stretch.low is None:
            assert stretch.high is not None
            mirror = Stretch(-stretch.high + int(not inclusive), None)
            turned = self.antidifference(
                terms.at(function, -J), mirror, vanish, not inclusive, finite
            )
            return -terms.at(turned, -J)
        if stretch.length == 0 and not inclusive:
            return ZERO
        endless, found, rest = vanish and stretch.high is None, ZERO, ZERO
        for polynomial, value in self._blocks(function):
            ratio = terms.ratio(value)
            term = None if ratio is None or varying(ratio) else Hypergeometric(value, ratio)
            if endless and term and not self._converges(term, polynomial):
                if not finite:
                    raise Diverges
                term = None
            closed = None if term is None else self._closed(polynomial, term, stretch, endless)
            if closed is None and term and not endless:
                # One sum for each power, so that different sums of one term share their parts.
                for power, c in enumerate(coefficients(polynomial, LEVEL)):
                    found += self._running(c * _X**power * value, stretch, False, inclusive, finite)
            elif closed is None:
                rest += polynomial * value
            else:
                found += closed + (polynomial * value if inclusive else ZERO)
        return found + self._running(rest, stretch, endless, inclusive, finite)

    def _blocks(self, function: Element) -> Iterator[tuple[Element, Element]]:
        """The function as a sum of polynomials times terms."""
        below = function.denominator
        for monomial, part in function.blocks(varying(function.numerator)) if function else ():
            share = part / below
            moving = _moving(share.denominator)
            yield share * moving, monomial / moving

    def _running(
        self, function: Element, stretch: Stretch, endless: bool, inclusive: bool, finite: bool
    ) -> Element:
        """The sum as it stands, with its constant factor outside."""
        if not function:
            return ZERO
        term = _moving(function)
        total = self.terms.run(Running(True, term, None if endless else stretch.low))
        ratio = self.terms.ratio(term) if endless and not finite else None
        if ratio is not None and not ratio.expr.atoms(AppliedUndef):
            gap = (
                limit_far_out(
                    self.show(ratio).xreplace({x: y.expr for x, y in self.terms.ratios.items()}), 1
                )
                - 1
            )
            if gap.is_extended_positive:
                raise Diverges
            finite = bool(gap.is_negative)
        if endless and not finite:
            assert stretch.low is not None
            series = self.show(-self.terms.at(total, stretch.low))
            if not self.cases.holds(converges(series), self.terms.region):
                raise Diverges
        return function / term * (self.terms.at(total, J + 1) if inclusive else total)

    def _converges(self, term: Hypergeometric, polynomial: Element) -> bool:
        if term.degrees[0] != term.degrees[1]:
            return term.degrees[0] < term.degrees[1]
        if z in term.limit.symbols:
            rest = in_ratios(term.limit / Element.generator(z), self.terms.ratios)
            self.conditions.append(sp.Lt(sp.Abs(rest * z) if rest.has(z) else rest * abs(z), 1))
            return True
        if self.compare(term.limit, 1, "is_positive"):
            return False
        if not self.compare(term.limit, 1, "is_zero"):
            return True
        degree = len(coefficients(polynomial, LEVEL))
        return bool(self.compare(-term.power, degree, "is_positive"))

    def _closed(
        self, polynomial: Element, term: Hypergeometric, stretch: Stretch, endless: bool
    ) -> Element | None:
        """The antidifference of the polynomial times the term; None for a sum as it stands."""
        terms, geometric = self.terms, term.degrees == (0, 0)
        short = stretch.length is not None and stretch.length <= terms.countable(term.value)
        if short and not (geometric and stretch.length > 3):  # type: ignore[operator]
            return None
        basic = None if geometric else self._basic(term, stretch, endless)
        known = geometric or basic is not None
        degree = len(coefficients(polynomial, LEVEL)) - 1
        critical = self.cases.known_zero(term.limit - 1, terms.region)
        if known and term.degrees[0] == term.degrees[1] <= degree and not critical:
            if z in term.limit.symbols:
                self.conditions += (
                    [] if endless else [sp.Ne(in_ratios(term.limit, terms.ratios), 1)]
                )
            else:
                critical = bool(self.compare(term.limit, 1, "is_zero"))
        up = term.above if critical else term.above * term.limit
        down = term.below.subs({LEVEL: _X - 1})
        level = critical and term.degrees[0] == term.degrees[1]

        def divides(lead: Element) -> bool:
            return bool((known and not level) or self.cases.evident(lead, terms.region))

        multiplier, rest = reduction(polynomial, up, down, max(term.degrees) - level, divides)
        if rest and (basic is None or LEVEL in rest.generators):
            assert stretch.low is not None
            return self._series(polynomial, term, stretch.low) if endless else None
        return (down * multiplier + (rest * basic if basic else ZERO)) * term.value

    def _basic(self, term: Hypergeometric, stretch: Stretch, endless: bool) -> Element | None:
        """The antidifference of a term whose ratio is linear over linear, divided by the term."""
        terms, inside = self.terms, stretch.within(self.terms.region)
        ends = stretch.high is not None and not term.above.subs({LEVEL: Element.of(stretch.high)})
        # A negative lower parameter could cancel the upper one that ends the series.
        ends = ends and self.cases.evident(term.below, inside) == 1
        if term.degrees == (1, 1) and (ends or endless):
            return -self._tail(term)
        if term.degrees not in ((0, 1), (1, 0)) or z in term.limit.symbols:
            return None
        rising = term.degrees == (0, 1)
        count, load = (term.below - 1, term.limit) if rising else (-term.above, -1 / term.limit)
        if any(self.cases.evident(x, inside) != 1 for x in (count + 1, load)):
            return None
        name = terms.named(load, "a r").expr
        order = sp.expand(count.expr)
        scale = terms.convert(sp.exp(name) * sp.Pow(name, -order, evaluate=False))
        if rising and endless:
            return -1 - scale * terms.convert(lowergamma(order + 1, name))
        below = scale * terms.convert(uppergamma(order + 1, name))
        return below - 1 if rising else -below

    def _tail(self, term: Hypergeometric) -> Element:
        """The sum from a level on, over its first term."""
        terms, parameters = self.terms, []
        for polynomial in (term.above, term.below):
            own = moving_factors(polynomial)
            lines = [coefficients(f, LEVEL) for f, count in own for _ in range(count)]
            parameters.append([LEVEL + sp.expand((x[0] / x[1]).expr) for x in lines if len(x) == 2])
        limit = in_ratios(term.limit, terms.ratios)
        if tuple(map(len, parameters)) == term.degrees:
            return terms.convert(sp.hyper([1, *parameters[0]], parameters[1], limit))
        index = terms.names.variable("u w y", integer=True)
        ratio = limit * in_ratios(term.above / term.below, {}).xreplace({LEVEL: index})
        return terms.convert(series_by_ratio(sp.Lambda(index, ratio), LEVEL))

    def _series(self, polynomial: Element, term: Hypergeometric, first: Linear) -> Element:
        """The antidifference that vanishes at infinity, as a series for each power of the level.

        The powers are rising factorials from the `first` level, so that no term is 0.
        """
        found, rest, basis = ZERO, polynomial, [ONE]
        for i in range(1, len(coefficients(polynomial, LEVEL))):
            basis.append(basis[-1] * (_X - Element.of(first) + i))
        for factor in reversed(basis):
            top = coefficients(rest, LEVEL)
            if rest and len(top) == len(coefficients(factor, LEVEL)):
                value = term.value * factor
                ratio = term.limit * term.above / term.below * factor.subs({LEVEL: _X + 1}) / factor
                found -= top[-1] * value * self._tail(Hypergeometric(value, ratio))
                rest -= top[-1] * factor
        return found
