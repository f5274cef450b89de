"""Square roots as generators of the ring, and the normal form in which their squares are known."""

from __future__ import annotations

from functools import lru_cache
from math import prod

import sympy as sp

from ...algebra.generators import Generator, Power
from ...algebra.linear import Linear
from ...algebra.ring import ONE, Element
from .unknowns import key_of, unknown


def surd(radicand: Element) -> Element:
    """The principal square root."""
    return unknown(sp.sqrt, radicand)


UNIT = surd(-ONE)  # the imaginary one


@lru_cache(maxsize=4096)
def square_of(generator: Generator) -> Element | None:
    """The square of a surd, of a power of one, or of (-1)**j; None for any other generator."""
    if not isinstance(generator, Power):
        key = key_of(generator)
        return key[1] if key and key[0] is sp.sqrt else None  # type: ignore[return-value]
    base, index = generator.base, Linear.of(generator.index)
    if base == -1:
        return ONE
    inner = square_of(base.generators[0]) if base.is_monomial and base.generators else None
    return None if inner is None else inner**index


def surds_of(element: Element) -> list[Generator]:
    """The generators with a square; last is one that no other's square has in it."""
    found = (g for g in element.generators if square_of(g) is not None)
    return sorted(found, key=_age)


def _age(generator: Generator) -> int:
    own = generator.base.generators if isinstance(generator, Power) else (generator,)
    return own[0].dummy_index if own else 0


def halves(polynomial: Element, g: Generator) -> tuple[Element, Element]:
    """(a, b) without the surd g, such that the polynomial is a + b*g."""
    square = square_of(g)
    assert square is not None
    a, b = (x.subs_generator(g, square) for x in polynomial.halves(g))
    return a, b


def reduced(element: Element) -> Element:
    """The same number, with no surd squared, and none in the denominator unless its norm may be 0
    for one parity, as that of 1 + i**j is."""
    if not surds_of(element):
        return element
    above, below = top, bottom = _linear(element.numerator), _linear(element.denominator)
    while own := surds_of(bottom.numerator):
        if square_of(own[-1]) == 1 and not bottom.numerator.is_monomial:
            return _linear(above / below)
        conjugate = bottom.numerator.flip(own[-1])
        top, bottom = _linear(top * conjugate), _linear(bottom * conjugate)
    return _linear(top / bottom)


def _linear(element: Element) -> Element:
    while own := [g for g in surds_of(element) if element.degree(g) > 1]:
        a, b = halves(element.numerator, own[-1])
        element = (a + b * Element.generator(own[-1])) / element.denominator
    return element


def vanishes(element: Element) -> bool:
    """Whether it is 0, given the squares of its surds."""
    return not element or not _linear(_related(element.numerator).numerator)


def _related(polynomial: Element) -> Element:
    """Powers of sums with surds in them, such as (a + g)**j and (a - g)**j, in fewest bases."""
    known: list[Element] = []
    images = {}
    for g in polynomial.generators:
        if isinstance(g, Power) and g.base.size > 1 and surds_of(g.base):
            images[g] = _raised(reduced(g.base), Linear.of(g.index), known)
    return polynomial.subs(images)


def _raised(base: Element, index: Linear, known: list[Element]) -> Element:
    unit, factors = base.factors
    plain = prod((f**count for f, count in factors if not surds_of(f)), start=unit)
    rest = base / plain
    for other, side in ((x, side) for x in known for side in (1, -1)):
        quotient = reduced(rest / other**side)
        if not any(surds_of(f) for f, _ in quotient.factors[1]):
            return (plain * quotient) ** index * other ** (index * side)
    known += [] if rest == 1 else [rest]
    return base**index
