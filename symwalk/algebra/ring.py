"""The power ring: rational functions in symbols and in powers such as v**h.

Each `base**index`, with an irreducible base and an integer symbol for index, is one more
generator. Fractions are kept in lowest terms, so equal elements are equal functions.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from math import prod
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpz, fmpz_mpoly_ctx

from ..errors import LimitError
from .generators import GENERATORS, Generator, Monomial, Power, context_of, number_of, union
from .linear import Linear

MAX_EXPONENT = 10**6
MAX_EXPANSION = 2000  # the highest power of a sum that is multiplied out


class Element:
    """An element of the power ring. Immutable."""

    def __init__(self, names: tuple[int, ...], num: Any, den: Any) -> None:
        if den.is_zero():
            raise ZeroDivisionError("division by zero in the power ring")
        if den.leading_coefficient() < 0:
            num, den = -num, -den
        self._names, self._num, self._den = names, num, den
        self._copies = {names: (num, den)}  # in wider sets of generators

    @staticmethod
    def of(value: Element | int | Linear | sp.Rational) -> Element:
        if isinstance(value, Element):
            return value
        if isinstance(value, Linear):
            powers = ((x.as_powers_dict().items(), c) for x, c in value.terms)
            terms = (
                prod((Element.generator(x) ** int(e) for x, e in p), start=ONE * c)
                for p, c in powers
            )
            return sum(terms, Element.of(value.constant))
        return _constant(int(value.numerator), int(value.denominator))

    @staticmethod
    def generator(generator: Generator) -> Element:
        return _variable(number_of(generator))

    def _in(self, names: tuple[int, ...]) -> tuple[Any, Any]:
        if names not in self._copies:
            context = context_of(names)
            parts = (self._num.project_to_context(context), self._den.project_to_context(context))
            self._copies[names] = parts
        return self._copies[names]

    def _with(self, value: Element | int) -> tuple[Any, ...]:
        other = Element.of(value)
        names = union(self._names, other._names)
        return (names, *self._in(names), *other._in(names))

    def _polynomial(self, polynomial: Any) -> Element:
        return Element(self._names, polynomial, context_of(self._names).constant(1))

    def __add__(self, other: Element | int) -> Element:
        if not (self and other):
            return self if self else Element.of(other)
        names, a, b, c, d = self._with(other)
        shared = b.gcd(d)
        b, d = b / shared, d / shared
        num = a * d + c * b
        common = num.gcd(shared)
        return Element(names, num / common, b * d * (shared / common))

    def __mul__(self, other: Element | int) -> Element:
        if self._num.is_one() and self._den.is_one():
            return Element.of(other)
        names, a, b, c, d = self._with(other)
        if b.is_one() and d.is_one():
            return Element(names, a * c, b)
        first, second = a.gcd(d), c.gcd(b)
        return Element(names, (a / first) * (c / second), (b / second) * (d / first))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Element:
        return Element(self._names, -self._num, self._den)

    def __sub__(self, other: Element | int) -> Element:
        return self + -other

    def __rsub__(self, other: int) -> Element:
        return -self + other

    def __truediv__(self, other: Element | int) -> Element:
        return self * Element.of(other) ** -1

    def __rtruediv__(self, other: int) -> Element:
        return self**-1 * other

    def __pow__(self, exponent: int | Linear) -> Element:
        if isinstance(exponent, Linear):
            return _symbolic_power(self, exponent) if exponent.terms else self**exponent.constant
        if exponent == 1:
            return self
        if abs(exponent) > (MAX_EXPONENT if self.is_monomial or not self else MAX_EXPANSION):
            raise LimitError(f"the exponent {exponent} is too large to multiply out; use a symbol")
        num, den = (self._num, self._den) if exponent >= 0 else (self._den, self._num)
        return Element(self._names, num ** abs(exponent), den ** abs(exponent))

    def __bool__(self) -> bool:
        return not self._num.is_zero()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Element | int):
            return False
        if not (self and other):
            return not (self or other)
        if isinstance(other, Element) and self.generators != other.generators:
            return False
        _, a, b, c, d = self._with(other)
        return bool(a == c and b == d)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"Element({self.expr})"

    @cached_property
    def _hash(self) -> int:
        return hash((self.generators, tuple(self._num.coeffs()), tuple(self._den.coeffs())))

    @cached_property
    def generators(self) -> tuple[Generator, ...]:
        degrees = zip(self._names, self._num.degrees(), self._den.degrees(), strict=True)
        return tuple(GENERATORS[number] for number, p, q in degrees if p > 0 or q > 0)

    @cached_property
    def symbols(self) -> frozenset[sp.Expr]:
        """The plain generators it depends on, also through a base or an index."""
        found: set[sp.Expr] = set()
        for g in self.generators:
            found |= g.base.symbols | g.index.free_symbols if isinstance(g, Power) else {g}
        return frozenset(found)

    def has_power_of(self, symbol: sp.Symbol) -> bool:
        return any(isinstance(g, Power) and symbol in g.base.symbols for g in self.generators)

    @property
    def numerator(self) -> Element:
        return self._polynomial(self._num)

    @property
    def denominator(self) -> Element:
        return self._polynomial(self._den)

    @property
    def size(self) -> int:
        """The number of terms in the numerator."""
        return len(self._num)

    @property
    def is_monomial(self) -> bool:
        return len(self._num) == 1 and len(self._den) == 1

    @property
    def rational(self) -> sp.Rational | None:
        if self.generators:
            return None
        top = int(self._num.leading_coefficient()) if self else 0
        return sp.Rational(top, int(self._den.leading_coefficient()))

    def terms(self) -> Iterator[tuple[Monomial, int]]:
        """The terms of the numerator, highest first."""
        generators = [GENERATORS[number] for number in self._names]
        for exponents, c in self._num.terms():
            yield {g: int(e) for g, e in zip(generators, exponents, strict=True) if e}, int(c)

    def term(self, place: int) -> Element:
        """One term of the numerator: 0 is the highest, -1 the lowest."""
        place %= self.size
        term = {self._num.monomial(place): self._num.coefficient(place)}
        return self._polynomial(context_of(self._names).from_dict(term))

    def monomial(self) -> tuple[sp.Rational, Monomial]:
        """The coefficient and exponents of a monomial."""
        assert self.is_monomial
        (top, p), (bottom, q) = next(self.terms()), next(self.denominator.terms())
        return sp.Rational(p, q), top | {g: -e for g, e in bottom.items()}

    def collect(self, generators: tuple[Generator, ...]) -> dict[tuple[int, ...], Element]:
        """The numerator as a polynomial in some of its generators: exponents to coefficients."""
        places = [self._names.index(number_of(g)) for g in generators]
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for exponents, c in self._num.terms():
            rest = list(exponents)
            for place in places:
                rest[place] = 0
            key = tuple(int(exponents[place]) for place in places)
            groups.setdefault(key, {})[tuple(rest)] = c
        context = context_of(self._names)
        return {key: self._polynomial(context.from_dict(terms)) for key, terms in groups.items()}

    def blocks(self, generators: tuple[Generator, ...]) -> list[tuple[Element, Element]]:
        """The numerator as pairs of a monomial in some generators and its coefficient."""
        return [
            (prod(map(pow, map(Element.generator, generators), exponents), start=ONE), block)
            for exponents, block in self.collect(generators).items()
        ]

    def powers(self, variable: sp.Symbol) -> dict[Linear, Element]:
        """The numerator by powers of a variable, symbolic ones included."""
        base = Element.generator(variable)
        exponents = {
            g: Linear.of(g.index if isinstance(g, Power) else 1)
            for g in self.generators
            if g == variable or (isinstance(g, Power) and g.base == base)
        }
        return {
            sum((e * c for e, c in zip(exponents.values(), key, strict=True)), Linear()): value
            for key, value in self.collect(tuple(exponents)).items()
        }

    @cached_property
    def factors(self) -> tuple[Element, tuple[tuple[Element, int], ...]]:
        """A monomial, and the other irreducible factors with their signed multiplicities."""
        unit, found = Element.of(1), []
        for polynomial, sign in ((self._num, 1), (self._den, -1)):
            content, parts = _factor(polynomial)
            unit *= Element.of(int(content)) ** sign
            for part, count in parts:
                power = sign * int(count)
                if len(part) == 1:
                    unit *= self._polynomial(part) ** power
                    continue
                if part.coeffs()[-1] < 0:  # 1 - v, not v - 1
                    part, unit = -part, unit * (-1) ** int(count)
                found.append((self._polynomial(part), power))
        return unit, tuple(found)

    def subs(self, values: Mapping[sp.Symbol, Element | Linear | int]) -> Element:
        """Put in all the values at once. An index takes a Linear or an int."""
        if self.symbols.isdisjoint(values) and not any(g in values for g in self.generators):
            return self
        images: dict[int, Element] = {}
        for g in self.generators:
            if g in values:
                images[number_of(g)] = Element.of(values[g])
            elif not Element.generator(g).symbols.isdisjoint(values):
                images[number_of(g)] = _power_at(g, values)
        return self._compose(self._num, images) / self._compose(self._den, images)

    def subs_generator(self, generator: Generator, value: Element) -> Element:
        """The numerator with a value for one generator, and not for the powers of it."""
        if generator not in self.generators:
            return self.numerator
        return self._compose(self._num, {number_of(generator): value})

    def resultant(self, other: Element, generator: Generator) -> Element:
        """Of two polynomials: it is 0 where they have a common root in the generator."""
        names, a, _, c, _ = self._with(other)
        found = a.resultant(c, names.index(number_of(generator)))
        return Element(names, found, context_of(names).constant(1))

    def flip(self, generator: Generator) -> Element:
        """The polynomial with the sign of one generator changed."""
        return self._compose(self._num, {number_of(generator): -Element.generator(generator)})

    def degree(self, generator: Generator) -> int:
        """That of the numerator, in one of the generators."""
        return int(self._num.degrees()[self._names.index(number_of(generator))])

    def halves(self, generator: Generator) -> tuple[Element, Element]:
        """Polynomials (a, b), such that the numerator is a + b*g with g**2 for g in both."""
        if generator not in self.generators:
            return self.numerator, ZERO
        place, context = self._names.index(number_of(generator)), context_of(self._names)
        gens, steps = list(context.gens()), [1] * len(self._names)
        gens[place], steps[place] = -gens[place], 2
        even = (self._num + self._num.compose(*gens)) / 2
        odd = (self._num - even) / context.gen(place)
        return self._polynomial(even.deflate(steps)), self._polynomial(odd.deflate(steps))

    def _compose(self, polynomial: Any, images: dict[int, Element]) -> Element:
        # FLINT composes polynomials only, so each fraction gets a variable for its denominator.
        if polynomial.is_zero():
            return Element.of(0)
        kept = tuple(number for number in self._names if number not in images)
        names = union(kept, *(image._names for image in images.values()))
        context, degrees = context_of(names), polynomial.degrees()
        tops, bottoms, places, scale = [], [], [], context.constant(1)
        for place, number in enumerate(self._names):
            if number not in images:
                tops.append(context.gen(names.index(number)))
                continue
            top, bottom = images[number]._in(names)
            tops.append(top)
            if not bottom.is_one():
                bottoms.append(bottom)
                places.append(place)
                scale *= bottom ** int(degrees[place])
        if places:
            wide = fmpz_mpoly_ctx.get(("x", len(tops) + len(places)), "lex")
            polynomial = wide.from_dict(
                {(*e, *(degrees[p] - e[p] for p in places)): c for e, c in polynomial.terms()}
            )
        num = polynomial.compose(*tops, *bottoms, ctx=context)
        common = num.gcd(scale)
        return Element(names, num / common, scale / common)

    def diff(self, variable: sp.Symbol) -> Element:
        def derivative(polynomial: Any) -> Element:
            total = Element.of(0)
            for g in self.generators:
                if g == variable:
                    inner = Element.of(1)
                elif isinstance(g, Power) and variable in g.base.symbols:
                    inner = Element.generator(g) * Element.of(Linear.of(g.index))
                    inner *= g.base.diff(variable) / g.base
                else:
                    continue
                place = self._names.index(number_of(g))
                total += self._polynomial(polynomial.derivative(place)) * inner
            return total

        return (derivative(self._num) - self * derivative(self._den)) / self.denominator

    @cached_property
    def expr(self) -> sp.Expr:
        """Expanded numerator over expanded denominator."""

        def polynomial(element: Element) -> sp.Expr:
            return sp.Add(
                *(
                    sp.Mul(c, *(_power_expr(g, e) for g, e in monomial.items()))
                    for monomial, c in element.terms()
                )
            )

        return polynomial(self) / polynomial(self.denominator)


def _factor(polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
    try:
        return polynomial.factor()
    except OverflowError:  # python-flint 0.9 sorts integer factors by a machine word
        content, parts = fmpq_mpoly(polynomial).factor()
    whole = polynomial.context().from_dict
    return content, [(whole({e: c.p for e, c in x.terms()}), count) for x, count in parts]


@lru_cache(maxsize=256)
def _constant(p: int, q: int) -> Element:
    return Element((), context_of(()).constant(p), context_of(()).constant(q))


@cache
def _variable(number: int) -> Element:
    return Element((number,), context_of((number,)).gen(0), context_of((number,)).constant(1))


ZERO, ONE = Element.of(0), Element.of(1)


def _power_expr(generator: Generator, exponent: int) -> sp.Expr:
    if isinstance(generator, Power):
        return generator.base.expr ** (generator.index * exponent)
    return generator**exponent


def _power_at(power: Power, values: Mapping[sp.Symbol, Element | Linear | int]) -> Element:
    if power.origin in values and values[power.origin] == 0:
        return ONE
    indices = {x: Linear.of(values[x]) for x in power.index.free_symbols if x in values}
    base, exponent = power.base.subs(values), Linear.of(power.index).subs(indices)
    if power.origin is not None and base.has_power_of(power.origin):
        return whole_power(base, exponent, power.origin)
    return base**exponent


def whole_power(base: Element, exponent: Linear, origin: sp.Symbol) -> Element:
    """A power of a fraction that is 1 at the origin, kept whole so that this stays evident."""
    powers = (Element.generator(Power(base, index, origin)) ** c for index, c in exponent.terms)
    return prod(powers, start=base**exponent.constant)


@lru_cache(maxsize=4096)
def _symbolic_power(element: Element, exponent: Linear) -> Element:
    result = element**exponent.constant
    for base, count in _bases(element):
        inner = base.generators[0] if base.is_monomial and base.generators else None
        if not isinstance(inner, Power):
            inner = Power(base, sp.S.One)
        for index, c in exponent.terms:
            result *= Element.generator(replace(inner, index=inner.index * index)) ** (count * c)
    return result


@lru_cache(maxsize=1024)
def _bases(element: Element) -> list[tuple[Element, int]]:
    """The irreducible bases of an element that is to be raised to a symbolic power."""
    if not element:
        raise ZeroDivisionError("zero to a symbolic power")
    unit, factors = element.factors
    number, monomial = unit.monomial()
    bases = [*factors, *((Element.generator(g), e) for g, e in monomial.items())]
    for integer, sign in ((abs(number.p), 1), (number.q, -1)):
        # A huge cofactor stays whole: that can hide an equality but never invents one.
        whole = fmpz(integer)
        primes = whole.factor() if whole.bit_length() < 128 else whole.factor_smooth(20)
        bases += [(Element.of(int(prime)), sign * int(count)) for prime, count in primes]
    return [*bases, (Element.of(-1), 1)] if number < 0 else bases


def exponents_of(monomial: Element) -> dict[Element, Linear]:
    """A monomial's irreducible bases, primes among them, and their exponents."""
    number, exponents = monomial.monomial()
    found = {base: Linear.of(count) for base, count in _bases(Element.of(number))}
    for g, e in exponents.items():
        base, index = (g.base, g.index) if isinstance(g, Power) else (Element.generator(g), 1)
        found[base] = Linear.of(index) * e + found.get(base, 0)
    return found


def to_fmpq(number: sp.Rational) -> Any:
    return fmpq(int(number.p), int(number.q))
