"""Cases in the parameters, such as rho < 1. Each open question is one more integer symbol of the
region, so that it makes cases as the states do."""

from __future__ import annotations

from collections.abc import Callable, Set
from functools import cache
from math import prod

import sympy as sp
from sympy.core.function import AppliedUndef

from .generators import Generator
from .linear import Linear
from .quadratic import coefficients
from .region import Region
from .ring import ONE, Element
from .sign import as_linear, sign
from .stretches import LEVEL

EQUAL, BELOW, ABOVE = 0, 1, 2  # the values of a symbol; so "not equal" is one inequality
_RELATIONS: dict[tuple[int, ...], type] = {
    (EQUAL,): sp.Eq,
    (BELOW,): sp.Lt,
    (ABOVE,): sp.Gt,
    (EQUAL, BELOW): sp.Le,
    (EQUAL, ABOVE): sp.Ge,
    (BELOW, ABOVE): sp.Ne,
}
Sides = tuple[sp.Expr, sp.Expr]


def as_comparison(condition: sp.Basic, symbol: sp.Symbol, sides: Sides) -> sp.Basic:
    """A condition, with what it says of one symbol said as a comparison of two sides."""
    if condition.free_symbols == {symbol}:
        values = tuple(x for x in (EQUAL, BELOW, ABOVE) if condition.subs(symbol, x))
        if len(values) not in (1, 2):
            return sp.S(bool(values))
        found = _RELATIONS[values](*sides)
        return found.reversed if found.is_Relational and found.lhs.is_number else found
    if not (isinstance(condition, sp.And | sp.Or | sp.Not) and condition.has(symbol)):
        return condition
    own = [part for part in condition.args if part.free_symbols == {symbol}]
    rest = [part for part in condition.args if part not in own]
    parts = [*rest, condition.func(*own)] if own else rest
    return condition.func(*(as_comparison(part, symbol, sides) for part in parts))


class Positive:
    """The generators that are taken to be positive: every parameter and undefined function."""

    def __init__(self, others: Set[sp.Symbol]) -> None:
        self.others = {*others, LEVEL}

    def __contains__(self, g: object) -> bool:
        if not isinstance(g, sp.Expr):
            return False
        if g.is_Symbol:
            return g not in self.others and not g.is_nonpositive
        known = isinstance(g, AppliedUndef | sp.exp | sp.factorial)
        return bool(known or g.is_positive or (g.is_Pow and g.base in self))


class ParameterCases:
    """The open questions of one derivation. `others` are the symbols that are no parameters."""

    def __init__(self, others: Set[sp.Symbol]) -> None:
        self.positive = Positive(others)
        self._compared: dict[Element, tuple[sp.Symbol, int, Sides]] = {}
        self._of_factor = cache(self._sign_of_factor)
        self._statements: dict[sp.Basic, sp.Symbol] = {}

    def evident(self, element: Element, region: Region) -> int | None:
        """The sign, if it is the same for all values."""
        if element and (known := self._split(element, region))[1] != ONE:
            return None
        return known[0] if element else 0

    def _split(self, element: Element, region: Region) -> tuple[int, Element]:
        """The sign of the factors that have an evident one, and the product of the others."""
        unit, factors = element.factors
        number, exponents = unit.monomial()
        side, rest = (1 if number > 0 else -1), []
        for part, count in [*factors, *((Element.generator(g), e) for g, e in exponents.items())]:
            if (found := self._of_factor(part, region)) is None:
                rest.append(part**count)
            else:
                side *= found ** abs(count)
        return side, prod(rest, start=ONE)

    def _sign_of_factor(self, part: Element, region: Region) -> int | None:
        generators: list[Generator] = list(part.generators)
        if all(getattr(g, "is_number", False) for g in generators):
            return {True: 1, False: -1 if part.expr.is_negative else None}.get(
                part.expr.is_positive
            )
        return sign(part, self.positive, region) or self._by_shifting(part, region)

    def _by_shifting(self, polynomial: Element, region: Region) -> int | None:
        """The sign of a polynomial in the level, if its coefficients from an end have one."""
        if LEVEL not in polynomial.generators:
            return None
        for bound in (x for x in region.constraints if abs(x.coefficient(LEVEL)) == 1):
            side, rest = bound.coefficient(LEVEL), bound.subs({LEVEL: Linear()})
            moved = polynomial.subs({LEVEL: (Linear.of(LEVEL) - rest) * side})
            first, *others = (sign(c, self.positive, region) for c in coefficients(moved, LEVEL))
            if first and set(others) <= {0, first}:
                return first
        return None

    def sign(self, gap: Element, region: Region, sides: Callable[[], Sides]) -> int:
        """The sign of a difference; `sides` are how its two parts are written."""
        return (
            0
            if self.is_zero(gap, region, sides)
            else 1
            if self.is_positive(gap, region, sides)
            else -1
        )

    def is_zero(self, gap: Element, region: Region, sides: Callable[[], Sides]) -> bool:
        side, form, symbol = self._unknown(gap, region, sides)
        if form is None:
            return side == 0
        return not region.decide(form - BELOW) if symbol else region.sign(form) == 0

    def is_positive(self, gap: Element, region: Region, sides: Callable[[], Sides]) -> bool:
        side, form, symbol = self._unknown(gap, region, sides)
        if form is None or not symbol:
            return side > 0 if form is None else region.decide(form * side - 1)
        above = region.decide(form - ABOVE)
        return above if side > 0 else not above and region.decide(form - BELOW)

    def known_zero(self, gap: Element, region: Region) -> bool:
        """Whether the region is already one in which the difference is 0."""
        known = self._compared.get(self._split(gap, region)[1]) if gap else None
        return not gap or (known is not None and region.implies(-Linear.of(known[0])))

    def _unknown(
        self, gap: Element, region: Region, sides: Callable[[], Sides]
    ) -> tuple[int, Linear | None, bool]:
        """A sign, the form whose own sign it multiplies, and whether that is a symbol of ours."""
        if not gap or (gap.expr.is_number and gap.expr.equals(0)):
            return 0, None, False
        side, rest = self._split(gap, region)
        if rest == ONE:
            return side, None, False
        if (form := as_linear(rest, region)) is not None:
            return side, form, False
        if rest not in self._compared:
            self._compared[rest] = sp.Dummy("case", integer=True), side, sides()
        symbol, first, _ = self._compared[rest]
        return side * first, Linear.of(symbol), True

    def holds(self, statement: sp.Basic, region: Region) -> bool:
        """Whether something holds that only the user can tell, as that a series converges."""
        symbol = self._statements.setdefault(statement, sp.Dummy("case", integer=True))
        return region.decide(Linear.of(symbol) - 1)

    def in_words(self, condition: sp.Basic) -> sp.Basic:
        """A condition of a region, in the parameters."""
        for symbol, _, sides in self._compared.values():
            condition = as_comparison(condition, symbol, sides)
        for statement, symbol in self._statements.items():
            own = (x for x in condition.atoms(sp.core.relational.Relational) if x.has(symbol))
            condition = condition.xreplace(
                {x: statement if x.subs(symbol, 1) else ~statement for x in own}
            )
        return condition
