"""Signs that follow from those which a cell was told, as that a stable queue's roots are small.

If a*x > b for positive a, b and x, then x is (1 + y)*b/a for a positive y. Once each fact has been
traded in so, a polynomial may be left with terms of one sign.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ...algebra.quadratic import coefficients
from ...algebra.region import Region
from ...algebra.ring import Element
from ...algebra.sign import sign
from .cell import Setting
from .converter import Converter


class Reasoner(Converter):
    def __init__(self, setting: Setting, region: Region) -> None:
        self._signs: dict[tuple[Element, int], int | None] = {}
        super().__init__(setting, region)

    def _evident(self, part: Element) -> int | None:
        if not part.symbols <= self.setting.positive:
            return super()._evident(part)
        key = part, len(self.sides) + len(self.equations)
        if key not in self._signs:
            self._signs[key] = self._deduced(part) or super()._evident(part)
        return self._signs[key]

    def _plain(self, element: Element) -> int | None:
        return sign(element, self.setting.positive, self.region)

    def _deduced(self, part: Element) -> int | None:
        facts = [f.subs(self.equations) for f in self._facts()]
        facts = [f for f in facts if f.symbols <= self.setting.positive]
        while not (found := self._plain(part)) and facts:
            trade = self._trade(facts.pop(0))
            part, *facts = (x.subs(trade) for x in (part, *facts))
        return found

    def _facts(self) -> Iterator[Element]:
        """What is positive by the cases that led to this cell."""
        for f, (nonzero, side) in self.setting.splits.items():
            if self.region.implies(nonzero - 1):
                yield from [f] * self.region.implies(side) + [-f] * self.region.implies(-side - 1)
        yield from (f * side for f, side in self.sides.items() if side)

    def _trade(self, fact: Element) -> dict[sp.Symbol, Element]:
        """A value for one symbol, in a new one of its name, that makes a fact evident."""
        for x in sorted(fact.symbols - fact.denominator.symbols, key=str):
            if len(terms := coefficients(fact.numerator, x)) == 2 and not fact.has_power_of(x):
                low, high = (self._plain(c / fact.denominator) for c in terms)
                if low and high == -low:
                    return {x: -terms[0] / terms[1] * (1 + Element.generator(x)) ** high}
        return {}
