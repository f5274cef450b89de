"""Ring elements back into SymPy, in the shape in which a paper would print them.

The element is factored; each factor is collected by its symbolic powers and scaled so that its
lowest term is plain; powers of the variable and of one favoured ratio are gathered into
(ratio*v**2)**h and (ratio*v)**m.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations

import sympy as sp

from .generators import Monomial, Power
from .linear import NOUGHT, Linear
from .region import Region
from .ring import ONE, ZERO, Element

Factors = list[tuple[Element, int]]
_NO_VARIABLE = sp.Dummy()
_FACTOR = 400  # a longer numerator is not searched for factors
_COLLECT = 6  # a longer polynomial is collected by powers of the variable


def rejoin(factors: Sequence[tuple[Element, int]]) -> Factors:
    """Multiply factors back together where that gives a binomial, as (1 - V)(1 + V) does."""
    joined = list(factors)
    while True:
        for first, second in combinations(joined, 2):
            short = min(first[0].size, second[0].size) == 2
            if short and first[1] == second[1] and (first[0] * second[0]).size == 2:
                joined = [item for item in joined if item not in (first, second)]
                joined.append((first[0] * second[0], first[1]))
                break
        else:
            return joined


@lru_cache(maxsize=4096)
def logarithm(monomial: Element, base: Element) -> Linear:
    """The exponent e for which monomial/base**e is plainest; `base` is a generator or a number."""
    if base == 1 or not base:
        return Linear()
    number, exponents = monomial.monomial()
    terms = []
    for index in {g.index for g in exponents if isinstance(g, Power)}:
        unit = (base ** Linear.of(index)).monomial()[1]
        ratios = {sp.Rational(exponents.get(g, 0), e) for g, e in unit.items()}
        if len(ratios) == 1 and (ratio := ratios.pop()).is_Integer:
            terms.append((index, int(ratio)))
    if base.rational is None:
        return Linear.build(terms, exponents.get(base.generators[0], 0))
    powers = (j for j in range(-8, 9) if base.rational**j == abs(number))
    return Linear.build(terms, next(powers, 0) if terms else 0)


@dataclass(frozen=True)
class Shaper:
    variable: sp.Symbol
    ratio: Element
    ratio_name: sp.Expr
    region: Region
    phrases: Mapping[Element, tuple[Element, sp.Expr]] = field(default_factory=dict)
    """Factors with a form of their own: factor -> (a multiple of it, the text for that)."""
    scaled: tuple[sp.Symbol, sp.Expr] | None = None
    """A symbol g and the name for ratio*g, to be used where the two meet."""

    _shown: dict[tuple[Element, Linear, bool], sp.Expr] = field(default_factory=dict, init=False)

    def __call__(self, element: Element, half: Linear = NOUGHT, turning: bool = True) -> sp.Expr:
        """The element times ratio**(half/2). With `turning`, a bracket may take in a minus sign."""
        key = (element, half, turning)
        if key not in self._shown:
            self._shown[key] = self._shape(element, half, turning) if element else sp.S.Zero
        return self._shown[key]

    def _shape(self, element: Element, half: Linear, turning: bool) -> sp.Expr:
        brackets = []
        for factor, (value, text) in (
            self.phrases.items() if element.size > 1 or element.denominator.size > 1 else ()
        ):
            for part, step in ((element.numerator, 1), (element.denominator, -1)):
                while (part := part / factor).denominator.rational is not None:
                    element /= value**step
                    brackets.append((text, step))
        if element.size > _FACTOR:
            unit, below = element.denominator.factors
            unit, factors = 1 / unit, ((element.numerator, 1), *((f, -count) for f, count in below))
        else:
            unit, factors = element.factors
        for factor, count in rejoin(factors):
            scale, text = self._bracket(factor)
            unit *= scale**count
            brackets.append((text, count))
        odd = [i for i, (text, count) in enumerate(brackets) if count % 2 and self._may_turn(text)]
        if turning and odd and unit.monomial()[0] < 0:
            unit, brackets[odd[-1]] = -unit, (-brackets[odd[-1]][0], brackets[odd[-1]][1])
        front = self._monomial(unit, half)
        # A bracket joins a symbolic power of itself.
        powers: dict[sp.Expr, sp.Expr] = defaultdict(int)
        for base, exponent in [*(x.as_base_exp() for x in sp.Mul.make_args(front)), *brackets]:
            powers[base] += exponent
        return product(*(base**exponent for base, exponent in powers.items()))

    def _may_turn(self, bracket: sp.Expr) -> bool:
        """Whether a difference can take in a minus sign: rho - 1 reads as well as 1 - rho."""
        mixed = any(term.could_extract_minus_sign() for term in bracket.args)
        return bracket.is_Add and mixed and not bracket.has(self.variable)

    def _bracket(self, factor: Element) -> tuple[Element, sp.Expr]:
        powers = tuple(g for g in factor.generators if isinstance(g, Power))
        if not powers:
            return self._polynomial(factor)
        blocks = factor.blocks(powers)
        monomial, block = self._lowest(blocks)
        block = block if block.size <= _FACTOR else ONE
        number = block.factors[0].monomial()[0]
        plain = self.variable in factor.symbols or block.size == 1
        scale = monomial * Element.of(number if plain else sp.sign(number))
        if self.variable in factor.symbols:
            for base in (Element.generator(self.variable), self.ratio):
                scale *= base ** logarithm(block.factors[0], base).constant
        for part, count in block.factors[1] if plain else ():
            scale *= self._polynomial(part)[0] ** count
        return scale, sp.Add(*(self(p * c / scale, turning=False) for p, c in blocks))

    def _lowest(self, blocks: list[tuple[Element, Element]]) -> tuple[Element, Element]:
        """The block with the lowest power of the variable, or failing that of the ratio."""
        for base in (Element.generator(self.variable), self.ratio):
            first = blocks[0][0]
            exponents = [logarithm(p / first * c.term(-1), base) for p, c in blocks]
            for block, e in zip(blocks, exponents, strict=True):
                others = [other - e for other in exponents if (other - e).terms]
                if others and all(self.region.implies(gap + 2) for gap in others):
                    return block
        return blocks[-1]

    def _polynomial(self, polynomial: Element) -> tuple[Element, sp.Expr]:
        terms = list(polynomial.terms())
        scale = 1
        if self.variable in polynomial.symbols:
            monomial, c = min(reversed(terms), key=lambda term: term[0].get(self.variable, 0))
            scale = (1 if c > 0 else -1) if monomial else c
        elif self._indices_only(polynomial) and terms[0][1] < 0:
            scale = -1  # h - m, not m - h
        if len(terms) > _COLLECT and len(polynomial.powers(self.variable)) > 1:
            v = Element.generator(self.variable)
            parts = (c * v**e / scale for e, c in polynomial.powers(self.variable).items())
            return Element.of(scale), sp.Add(*(self(x, turning=False) for x in parts))
        # rho*gamma is written as alpha only if that removes rho from the bracket.
        g, ratio = self.scaled[0] if self.scaled else None, self.ratio.expr
        rename = g is not None and all(m.get(g, 0) >= m.get(ratio, 0) for m, _ in terms)
        return Element.of(scale), sp.Add(
            *(self._term(m, sp.Rational(c, scale), rename) for m, c in terms)
        )

    def _term(self, monomial: Monomial, number: sp.Rational, rename: bool) -> sp.Expr:
        powers, ratio = dict(monomial), self.ratio.expr
        exponent = powers.pop(ratio, 0)
        if rename and self.scaled and exponent:
            powers[self.scaled[0]] -= exponent
            powers[self.scaled[1]] = exponent
        else:
            powers[self.ratio_name] = exponent + powers.get(self.ratio_name, 0)
        return sp.Mul(number, *(base**e for base, e in powers.items() if e))

    def _indices_only(self, polynomial: Element) -> bool:
        indices = {x for form in self.region.constraints for x in form.symbols}
        return polynomial.symbols <= indices

    def _monomial(self, unit: Element, half: Linear = NOUGHT) -> sp.Expr:
        v = Element.generator(self.variable)
        a = logarithm(unit, v)
        b = logarithm(unit, self.ratio)
        rest = unit / v**a / self.ratio**b if self.ratio else unit / v**a
        parts = []
        if self.scaled and not b.terms and not half:
            shared = min(b.constant, rest.monomial()[1].get(self.scaled[0], 0), key=abs)
            if b.constant * rest.monomial()[1].get(self.scaled[0], 0) > 0:
                b, rest = b - shared, rest / Element.generator(self.scaled[0]) ** shared
                parts.append(self.scaled[1] ** shared)
        for degree in (2, 1):
            if b.terms and not half and a.varying == b.varying * degree:
                spare = min(a.constant // degree, b.constant)
                if self.ratio.rational is not None and a.constant < 0:
                    spare = a.constant // degree
                whole = b if a == b * degree else b.varying + (min(spare, 0) if degree == 2 else 0)
                parts.append((self.ratio_name * self.variable**degree) ** whole.expr)
                a, b = a - whole * degree, b - whole
        exponent = b.expr + half.expr / 2
        numeric = self.ratio.rational is not None and exponent.is_number
        parts.append((self.ratio.rational if numeric else self.ratio_name) ** exponent)
        return sp.Mul(self.variable**a.expr, *parts, self._others(rest))

    def _others(self, monomial: Element) -> sp.Expr:
        number, exponents = monomial.monomial()
        powers: dict[Element, Linear] = {}
        numbers: dict[sp.Symbol, sp.Expr] = {}
        for g, e in exponents.items():
            if not isinstance(g, Power):
                base = Element.generator(g)
                powers[base] = powers.get(base, Linear()) + e
            elif g.base.rational is not None:
                numbers[g.index] = numbers.get(g.index, 1) * g.base.rational**e
            else:
                powers[g.base] = powers.get(g.base, Linear()) + Linear.of(g.index) * e

        def text(base: Element) -> sp.Expr:
            return base.expr if base.is_monomial else self(base, turning=False)

        return sp.Mul(
            number,
            *(text(base) ** e.expr for base, e in powers.items()),
            *(base**index for index, base in numbers.items()),
        )


def product(*factors: sp.Expr) -> sp.Expr:
    """A product in which a number is not multiplied into a bracket."""
    pairs = [sp.sympify(factor, strict=True).as_coeff_Mul() for factor in factors]
    number, rest = sp.Mul(*(pair[0] for pair in pairs)), sp.Mul(*(pair[1] for pair in pairs))
    if rest.is_Add and number not in (0, 1, -1):
        return sp.Mul(number, rest, evaluate=False)
    return number * rest


def shaped(element: Element) -> sp.Expr:
    """The element as a product of its factors, with no variable or ratio to favour."""
    number = element.rational
    return Shaper(_NO_VARIABLE, ZERO, sp.S.Zero, Region())(element) if number is None else number


def in_ratios(coefficient: Element, ratios: Mapping[sp.Symbol, Element]) -> sp.Expr:
    """A rational function of the parameters, or the same with one traded for a named ratio."""
    if coefficient.rational is not None:
        return coefficient.rational
    forms = [coefficient]
    for name, value in ratios.items():
        equation = (value - Element.generator(name)).numerator
        for g in (g for g in value.numerator.generators if g in coefficient.generators):
            parts = equation.collect((g,))
            if set(parts) == {(0,), (1,)} and not g.is_integer:
                forms.append(coefficient.subs({g: -parts[0,] / parts[1,]}))
                break
    return shaped(min(reversed(forms), key=length))


def length(element: Element) -> int:
    """About how many letters its factors take."""
    unit, factors = element.factors
    terms = [unit.monomial()[1], *(x for factor, _ in factors for x, _ in factor.terms())]
    return sum(max(len(monomial), 1) for monomial in terms)
