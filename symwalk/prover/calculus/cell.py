"""One case of a proof: a region of the states, and the signs of some factors in the weights.

A question that the cell cannot answer raises `Fork`, and the proof is made again in each half. A
factor in the weights gets two integer symbols for that: whether it is 0, and on which side it is.

Within a cell, an identity of the ring is shown for generic weights. It holds at the others too,
wherever its sides have a value, since they are continuous there. That argument does not reach the
states, so whatever divides of its own accord asks `require_nonzero`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, product
from math import prod
from typing import Any

import sympy as sp

from ...algebra.generators import Generator, Power
from ...algebra.linear import Linear
from ...algebra.quadratic import coefficients
from ...algebra.region import Region
from ...algebra.ring import ONE, Element
from ...algebra.sign import as_linear, sign
from .surds import UNIT, halves, reduced, square_of, surd, surds_of, vanishes
from .unknowns import NoProof, hidden, key_of, require_explicit, unknowns

_NEAR = range(-2, 4)  # bounds that are tried for the factors of a product of states


@dataclass
class Setting:
    """What all the cells of one proof share."""

    indices: frozenset[sp.Symbol]
    positive: set[Generator]
    laws: Callable[[Any], sp.Expr]
    """What stands for a law."""
    values: dict[sp.Symbol, Element] = field(default_factory=dict)
    """What some symbols are traded for."""
    meanings: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The symbols that they are traded for, in the user's."""
    margins: list[Element] = field(default_factory=list)
    """What is positive, though its terms do not show it."""
    small: frozenset[sp.Symbol] = frozenset()
    """Variables that are as near to 0 as need be, and positive."""
    formal: frozenset[sp.Symbol] = frozenset()
    """The user's variables in which a series may be taken as a formal one."""
    splits: dict[Element, tuple[Linear, Linear]] = field(default_factory=dict)
    grounds: dict[str, None] = field(default_factory=dict)
    """Sentences that justify the steps that were taken."""
    missing: str = ""
    """Why something became an unknown."""
    open_ended: bool = False
    """Some series was not shown to converge."""


class Cell:
    def __init__(self, setting: Setting, region: Region) -> None:
        self.setting, self.region = setting, region
        self.bound: tuple[sp.Symbol, ...] = ()  # the indices of the sums that this is within
        self.small, self.formal = setting.small, setting.formal
        self.complex: frozenset[sp.Symbol] = frozenset()  # variables of contours and angles
        self.sides: dict[Element, int] = {}  # the signs of irreducible factors, as told
        self.equations: dict[sp.Symbol, Element] = {}
        for factor, (nonzero, _) in setting.splits.items():
            if region.implies(-nonzero):
                self._solve(factor.subs(region.solved).subs(self.equations).numerator)
        for margin in setting.margins:
            self.assume_positive(margin.subs(self.equations))

    def _solve(self, zero: Element) -> None:
        for x in self._movable(zero):
            if x in hidden(zero) or zero.has_power_of(x):
                continue
            low, *middle, high = coefficients(zero, x)
            if middle[1:] or any(middle) or not self.sign(high, fork=False):
                continue
            if middle and not (x in self.setting.positive and self.sign(low, fork=False)):
                continue
            value = self.root(-low / high) if middle else -low / high
            self.equations = {y: old.subs({x: value}) for y, old in self.equations.items()}
            self.equations[x] = value
            if x in self.setting.positive:
                self.assume_positive(value)
            return

    def _movable(self, element: Element) -> list[sp.Symbol]:
        """The symbols that vary continuously, with those first that stand for ratios."""
        found = (x for x in element.symbols if not (key_of(x) or self.is_index(x)))
        return sorted(
            (x for x in found if x.is_Symbol and x is not PI),
            key=lambda x: (not x.is_Dummy, str(x)),
        )

    def is_index(self, symbol: sp.Symbol) -> bool:
        return symbol in self.setting.indices or symbol in self.bound

    def nonnegative(self, form: Linear) -> bool:
        form = self.region.reduce(form)
        if form.products:
            region = self.region.where(*(x for p in form.products for x in self._planes(p)))
            if region.implies(form) or region.implies(-form - 1):
                return region.implies(form)
        return self.region.decide(form)

    def _planes(self, term: sp.Expr) -> list[Linear]:
        """McCormick's linear bounds on a product of two states."""

        def bounds(x: sp.Expr) -> list[Linear]:
            forms = (Linear.of(x) * side - c for side in (1, -1) for c in _NEAR)
            return [form for form in forms if self.region.implies(form)]

        parts = [x for x, count in term.as_powers_dict().items() for _ in range(count)]
        return [] if parts[2:] else [a.times(b) for a, b in product(*map(bounds, parts))]

    def least(self, forms: list[Linear]) -> Linear:
        """The strictly smallest of some different forms."""
        best = forms[0]
        for form in forms[1:]:
            best = best if self.nonnegative(form - best) else form
        if not all(form == best or self.nonnegative(form - best - 1) for form in forms):
            raise NoProof("two powers coincide for some states")
        return best

    def lowest(self, element: Element, variable: sp.Symbol) -> tuple[Linear, Element]:
        """The first term of its series at 0: the exponent, and the coefficient."""
        found = []
        for part in (require_explicit(element, variable).numerator, element.denominator):
            terms = {e: c for e, c in part.powers(variable).items() if not vanishes(c)}
            if not terms:
                raise NoProof("a series has no first term")
            order = self.least(list(terms))
            try:
                first = terms[order].subs({variable: 0})
            except ZeroDivisionError:
                first = ONE * 0
            if vanishes(first):
                raise NoProof("the first term of a series is not evident")
            found.append((order, first))
        return found[0][0] - found[1][0], found[0][1] / found[1][1]

    def assume_positive(self, element: Element) -> None:
        """Record that it is positive, if the sign of just one factor is unknown."""
        parts = _parts(element)[1] if element else []
        unknown = [(f, count) for f, count in parts if self.sign(f, fork=False) is None]
        if len(unknown) == 1 and unknown[0][1] % 2:
            factor, count = unknown[0]
            self.sides[factor] = self.sign(element / factor**count, fork=False) or 0

    def sign(self, element: Element, fork: bool = True) -> int | None:
        """Without `fork`, None if it is not evident."""
        if vanishes(element):
            return 0
        number, parts = _parts(element)
        found = 1 if number > 0 else -1
        for part, count in parts:
            side = self._evident(part)
            if side is None and fork and count % 2 == 0 and self.is_real(part):
                side = int(not self.is_zero(part))
            elif side is None and fork:
                side = self._declared(part)
            if side is None:
                return None
            if side == 0 and count < 0:
                raise NoProof("a condition divides by zero")
            found *= side ** abs(count)
        return found

    def is_zero(self, element: Element) -> bool:
        if vanishes(element):
            return True
        for part, _ in _parts(element.numerator)[1]:
            if self._evident(part):
                continue
            if part.is_monomial and (square := square_of(part.generators[0])) is not None:
                zero = self.is_zero(square)
            elif as_linear(part, self.region) is not None or surds_of(part):
                zero = not self._declared(part)
            else:
                zero = not self.region.decide(self._split(part)[0] - 1)
            if zero:
                return True
        return False

    def _evident(self, part: Element) -> int | None:
        """The sign of an irreducible polynomial, if no case need be made for it."""
        if self.sides.get(part):
            return self.sides[part]
        if part.is_monomial and (square := square_of(g := part.generators[0])) is not None:
            radicand = (
                square_of(g.base.generators[0]) if isinstance(g, Power) and g.base != -1 else square
            )
            return 1 if square != 1 and radicand and self.sign(radicand, fork=False) == 1 else None
        if part.is_monomial and isinstance(g := part.generators[0], Power):
            return 1 if self.sign(g.base, fork=False) == 1 else None
        if part.is_monomial and key_of(part.generators[0])[:1] == (sp.exp,):
            return 1 if self.is_real(part) else None
        if own := surds_of(part):
            return self._with_surd(part, own[-1], False)
        for x in sorted(self.small & part.symbols - hidden(part), key=str):
            exponents = list(part.powers(x))
            if any(
                all(self.region.implies(e - f - (e != f)) for e in exponents) for f in exponents
            ):
                return self.sign(self.lowest(part, x)[1], fork=False)
        if (declared := self.setting.splits.get(part)) and self.region.implies(declared[0] - 1):
            for side, form in ((1, declared[1]), (-1, -declared[1] - 1)):
                if self.region.implies(form):
                    return side
        return sign(part, self.setting.positive, self.region) or self._by_squares(part)

    def _by_squares(self, part: Element) -> int | None:
        """As in c + (a - b)**2: by powers of a positive symbol, the coefficients have one sign."""
        if part.size > 12:
            return None
        for x in (g for g in part.generators if g in self.setting.positive):
            weak, strict = set(), set()
            for c in filter(None, coefficients(part, x)):
                even = (f**n for f, n in _parts(c)[1] if n % 2 == 0 and self.is_real(f))
                weak.add(self.sign(c / prod(even, start=ONE), fork=False))
                strict.add(self.sign(c, fork=False))
            if len(weak) == 1 and weak <= strict - {None}:
                return weak.pop()
        return None

    def _with_surd(self, part: Element, g: Generator, fork: bool) -> int | None:
        """The sign of a + b*g: where a and b pull apart, that of the greater square."""
        square, (a, b) = square_of(g), halves(part, g)
        if square is None or self.sign(Element.generator(g), fork=False) != 1:
            return None
        first, second = self.sign(a, fork), self.sign(b, fork)
        if first is None or second is None or first * second >= 0:
            return None if first is None or second is None else first or second
        greater = self.sign(a * a - b * b * square, fork)
        return None if greater is None else greater * first

    def _declared(self, part: Element) -> int:
        if (form := as_linear(part, self.region)) is not None:
            return self.region.sign(form)
        own = surds_of(part)
        if (
            own
            and not part.is_monomial
            and (found := self._with_surd(part, own[-1], True)) is not None
        ):
            return found
        if not self.is_real(part) or own:
            raise NoProof("the sign of a quantity that may be complex is needed")
        nonzero, side = self._split(part)
        return (1 if self.region.decide(side) else -1) if self.region.decide(nonzero - 1) else 0

    def _split(self, part: Element) -> tuple[Linear, Linear]:
        if not (part.symbols | hidden(part)).isdisjoint({*self.bound, *self.small, *self.complex}):
            raise NoProof("a case depends on an index or a variable in a way that is not linear")
        if part not in self.setting.splits:
            nonzero, side = (Linear.of(sp.Dummy(x, integer=True)) for x in ("nonzero", "side"))
            self.setting.splits[part] = nonzero, side
        return self.setting.splits[part]

    def is_real(self, element: Element) -> bool:
        for x in element.symbols:
            head, *args = key_of(x) or (None,)
            if head is sp.sqrt:
                real = self.sign(args[0], fork=False) == 1  # type: ignore[arg-type]
            elif head is sp.exp:
                real = self.is_real(args[0])  # type: ignore[arg-type]
            else:
                real = x in self.setting.positive or head is None
                real = real and x not in self.complex and x.is_real is not False
            if not real:
                return False
        return True

    def root(self, element: Element, principal: bool = True) -> Element:
        """The principal square root; or either one, which makes no cases."""
        element = reduced(element)
        if not element:
            return element
        number, parts = _parts(element)
        found, rest = ONE, Element.of(1 if number > 0 else -1)
        for prime, count in sp.factorrat(abs(number), limit=10**4).items():
            found *= Element.of(int(prime)) ** (count // 2)
            found *= surd(Element.of(int(prime))) ** (count % 2)
        for part, count in parts:
            side = self._evident(part)
            if side is None and count % 2 == 0 and (self.is_real(part) or not principal):
                side = self.sign(part) if principal else 1
            if side is None:
                rest *= part**count
            elif side == 0:
                return (ONE * 0) ** count
            else:
                size, rest = part * side, rest * side ** abs(count)
                found *= size ** (count // 2) * (self._surd(size) if count % 2 else ONE)
        return found * (ONE if rest == 1 else surd(rest))

    def _surd(self, positive: Element) -> Element:
        if positive.is_monomial and isinstance(g := positive.generators[0], Power):
            return self.root(g.base) ** Linear.of(g.index)
        return surd(positive)

    def require_nonzero(self, element: Element) -> Element:
        """Refuses what may be 0 for all the weights, at some states of the cell."""
        if not self._nonzero(element):
            raise NoProof("a divisor may be 0 for some states")
        return element

    def require_never_zero(self, element: Element) -> Element:
        """Where a result jumps at weights that make it 0, those are a case of their own."""
        if self.is_zero(element):
            raise NoProof("a series changes its kind at some weights")
        return element

    def _nonzero(self, element: Element) -> bool:
        if vanishes(element):
            return False
        return all(self._survives(part) for part, _ in _parts(element.numerator)[1])

    def _survives(self, part: Element) -> bool:
        if self._evident(part) or part == UNIT:
            return True
        if (form := as_linear(part, self.region)) is not None:
            return self.region.sign(form) != 0
        if part.is_monomial:
            g = part.generators[0]
            inner = g.base if isinstance(g, Power) else square_of(g)
            return self._nonzero(inner) if inner else key_of(g)[:1] in ((), (sp.exp,))
        if own := surds_of(part):
            if square_of(own[-1]) == 1:
                return all(self._nonzero(part.subs({own[-1]: side})) for side in (1, -1))
            a, b = halves(part, own[-1])
            return self._nonzero(a * a - b * b * (square_of(own[-1]) or 0))
        free = [x for x in self._movable(part) if x not in hidden(part)]
        if len(others := unknowns(part)) == 1 and key_of(others[0])[0] is sp.exp:
            varies = any(not (key_of(x) or self.is_index(x) or x is PI) for x in hidden(part))
            free += others * varies
        return any(self._has_a_lone_power(part, x) for x in free)

    def _has_a_lone_power(self, part: Element, x: sp.Symbol) -> bool:
        terms = part.powers(x)
        if any(x in c.symbols for c in terms.values()):  # a sum in x has a symbolic exponent
            return self._nonzero(self.lowest(part, x)[1])
        for e, c in terms.items():
            gaps = (other - e for other in terms if other != e)
            apart = all(self.region.implies(d - 1) or self.region.implies(-d - 1) for d in gaps)
            if apart and self._nonzero(c):
                return True
        for first, second in combinations(terms, 2):
            self.region.sign(first - second)
        return False


PI = sp.Dummy("pi", positive=True)


def _parts(element: Element) -> tuple[sp.Rational, list[tuple[Element, int]]]:
    """A number, and the irreducible factors with their signed multiplicities."""
    unit, factors = element.factors
    number, exponents = unit.monomial()
    return number, [*factors, *((Element.generator(g), e) for g, e in exponents.items())]
