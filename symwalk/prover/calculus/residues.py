"""Series and residues of elements, in a variable that may have symbolic exponents."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

import sympy as sp

from ...algebra import modular
from ...algebra.laurent import Laurent, taylor
from ...algebra.linear import Linear
from ...algebra.quadratic import coefficients
from ...algebra.ring import ONE, ZERO, Element
from .converter import Converter
from .surds import reduced, vanishes
from .unknowns import NoProof, require_explicit

_MAX_ORDER = 24  # of a zero
_MAX_TURNS = 6  # how often a symbolic power of the denominator may go into an exponent
_MAX_TERMS = 400


def _head(polynomial: Element, variable: sp.Symbol, point: Element) -> Laurent:
    """Its series at a point, from the first term that is not 0."""
    terms, known = taylor(polynomial, variable, point), list[Element]()

    def term(j: int) -> Element:
        known.extend(map(reduced, islice(terms, max(j + 1 - len(known), 0))))
        return known[j]

    for order in range(_MAX_ORDER):
        if not vanishes(term(order)):
            return Laurent(order, term)
    raise NoProof("a zero has too high an order")


def series(
    element: Element, variable: sp.Symbol, point: Element, converter: Converter | None
) -> Laurent:
    """Its Laurent series at a point other than 0. With a converter, the first term of each factor
    of the denominator is shown not to vanish; without, it must be one that the claim divides by."""
    if vanishes(require_explicit(element, variable)):
        return Laurent(0, lambda _: ZERO)
    above, below = (_head(x, variable, point) for x in (element.numerator, element.denominator))
    for factor in divisors(element, variable) if converter else ():
        assert converter is not None
        converter.require_nonzero((own := _head(factor, variable, point))[own.order])
    return above * below**-1


def residue(
    element: Element, variable: sp.Symbol, point: Element, converter: Converter | None = None
) -> Element:
    return reduced(series(element, variable, point, converter)[-1])


def zeros(factors: Iterable[Element], variable: sp.Symbol, converter: Converter) -> list[Element]:
    """The different zeros of some polynomials, each of degree 1 or 2."""
    found: list[Element] = []
    for factor in factors:
        if factor.has_power_of(variable) or len(terms := coefficients(factor, variable)) > 3:
            raise NoProof("a denominator has roots with no closed form")
        converter.require_nonzero(terms[-1])
        if len(terms) == 2:
            own = [-terms[0] / terms[1]]
        else:
            root = converter.root(terms[1] ** 2 - 4 * terms[0] * terms[2], principal=False)
            own = [reduced((root * side - terms[1]) / terms[2] / 2) for side in (1, -1)]
        for x in own:
            found += [] if any(vanishes(x - y) for y in found) else [x]
    return found


def divisors(element: Element, variable: sp.Symbol) -> list[Element]:
    """The factors of its denominator that have the variable, other than powers of it."""
    return [f for f, _ in element.denominator.factors[1] if variable in f.symbols]


def poles(element: Element, variable: sp.Symbol, converter: Converter) -> list[Element]:
    """All the places other than 0 where it may have a pole."""
    return zeros(divisors(element, variable), variable, converter)


def at_zero(element: Element, variable: sp.Symbol, converter: Converter) -> Element:
    """The residue at 0.

    With D the terms of the denominator whose exponents are numbers and E the rest,
    1/(D + E) = 1/D - E/(D*(D + E)). The last term starts later, and in the end has no pole.
    """
    if not require_explicit(element, variable):
        return ZERO
    y, below = Element.generator(variable), element.denominator
    low, first = converter.lowest(below, variable)
    converter.require_nonzero(first)
    terms = {e - low: c for e, c in below.powers(variable).items() if not vanishes(c)}
    plain = sum((c * y**e for e, c in terms.items() if not e.terms), ZERO)
    rest, top, total = below / y**low - plain, element.numerator / y**low, ZERO
    for _ in range(_MAX_TURNS):
        blocks = _early(top, variable, converter)
        if not blocks:
            return total
        if any(x.has_power_of(variable) for x in (plain, *blocks.values())):
            return total + _at_zero_by_terms(top / (plain + rest), variable, converter)
        for e, block in blocks.items():
            total += _of_block(block / plain, e, variable, converter)
        top = -sum((block * y**e for e, block in blocks.items()), ZERO) * rest / plain
    raise NoProof("an order of a series is not bounded by the states")


def _early(element: Element, variable: sp.Symbol, converter: Converter) -> dict[Linear, Element]:
    """The terms with a pole at 0, as rational functions by the symbolic part of their exponent. The
    denominator is a power of the variable, times what is not 0 there."""
    y, shift = Element.generator(variable), converter.lowest(element.denominator, variable)[0]
    blocks: dict[Linear, Element] = {}
    for e, c in element.powers(variable).items() if element else ():
        if not vanishes(c):
            key = (e - shift).varying
            blocks[key] = blocks.get(key, ZERO) + c * y ** (e - key) / element.denominator
    return {
        e: block
        for e, block in blocks.items()
        if not converter.nonnegative(e + converter.lowest(block, variable)[0])
    }


def _of_block(function: Element, e: Linear, variable: sp.Symbol, converter: Converter) -> Element:
    """The residue at 0 of a rational function times a power: by its other residues if it is small
    at infinity, and else from its series."""
    y = Element.generator(variable)
    above, below = (coefficients(x, variable) for x in (function.numerator, function.denominator))
    if e.terms and converter.nonnegative(-e - 2 - len(above) + len(below)):
        others = poles(function, variable, converter)
        return -sum((residue(function * y**e, variable, x, converter) for x in others), ZERO)
    shift = next(j for j, c in enumerate(below) if not vanishes(c))
    place = -e - 1 + shift
    for j in range(_MAX_ORDER) if e.terms else ():
        converter.nonnegative(place - j - 1)  # it is bounded, so this makes it a number
    if place.terms or place.constant > _MAX_TERMS:
        raise NoProof("a coefficient is too far out in its series")
    count = place.constant + 1
    return modular.series(above, below[shift:], count)[-1] if count > 0 else ZERO


def _at_zero_by_terms(element: Element, variable: sp.Symbol, converter: Converter) -> Element:
    """Where sums have symbolic exponents, only a simple pole is taken."""
    order, first = converter.lowest(element, variable)
    if not converter.nonnegative(order + 1):
        raise NoProof("a coefficient of a power of a sum has no closed form")
    return ZERO if converter.nonnegative(order) else first


def principal_part(
    element: Element, variable: sp.Symbol, inverse: Element, converter: Converter
) -> Element:
    """The sum of the terms with negative exponents in its series at 0, at 1/inverse."""
    y = Element.generator(variable)
    return at_zero(element * inverse / (1 - inverse * y), variable, converter)


def over_roots(element: Element, polynomial: Element, variable: sp.Symbol) -> Element:
    """The sum of a rational function over the roots of a polynomial: a trace, modulo it."""
    *lower, top = coefficients(require_explicit(polynomial, variable), variable)
    monic = [*(c / top for c in lower), ONE]
    weighted = require_explicit(element, variable) * polynomial.diff(variable) / top
    if len(lower) > _MAX_ORDER or weighted.has_power_of(variable):
        raise NoProof("a sum over the roots of a polynomial is too long")
    parts = (coefficients(x, variable) for x in (weighted.numerator, weighted.denominator))
    above, below = (modular.divided(x, monic)[1] for x in parts)
    return _times_inverse(above, below, monic)[-1]


def _times_inverse(above: list[Element], below: list[Element], monic: list[Element]) -> list:
    """above/below modulo a polynomial, by Euclid's algorithm."""
    (r, a), (next_r, next_a) = (monic, [ZERO]), (below, above)
    while True:
        next_r = list(map(reduced, next_r))
        while next_r and not next_r[-1]:
            next_r.pop()
        if not next_r:
            raise NoProof("a term has a pole at one of the roots that it is summed over")
        next_r, next_a = ([c / next_r[-1] for c in x] for x in (next_r, next_a))
        if len(next_r) == 1:
            return next_a
        quotient, rest = modular.divided(r, next_r)
        taken = modular.divided(modular.times(quotient, next_a), monic)[1]
        step = [x - y for x, y in zip([*a, *[ZERO] * len(taken)], taken, strict=False)]
        (r, a), (next_r, next_a) = (next_r, next_a), (rest, step)
