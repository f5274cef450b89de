"""Elements in which one generator is a root of a quadratic."""

from __future__ import annotations

from .generators import Generator
from .ring import ZERO, Element


def coefficients(polynomial: Element, g: Generator) -> list[Element]:
    """By rising powers of a generator."""
    if g not in polynomial.generators:
        return [polynomial]
    parts = polynomial.collect((g,))
    return [parts.get((j,), ZERO) for j in range(max(parts)[0] + 1)]


def remainder(polynomial: Element, g: Generator, quadratic: Element) -> tuple[Element, Element]:
    """(a, b) such that the polynomial is a + b*g where the quadratic vanishes."""
    constant, linear, square = coefficients(quadratic.numerator, g)
    constant, linear = constant / square, linear / square
    a = b = ZERO
    for coefficient in reversed(coefficients(polynomial, g)):
        a, b = coefficient - b * constant, a - b * linear
    return a, b


def symmetric_value(element: Element, g: Generator, quadratic: Element) -> Element | None:
    """The value at either root, if it is the same at both."""
    (a, b), (c, d) = (remainder(p, g, quadratic) for p in (element.numerator, element.denominator))
    if a * d != b * c:
        return None
    return b / d if d else a / c
