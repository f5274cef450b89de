"""Exponentials, sines and cosines, as powers of generators such as exp(i*theta)."""

from __future__ import annotations

from math import gcd

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.quadratic import coefficients
from ...algebra.ring import ONE, ZERO, Element
from .cell import PI
from .converter import Converter, rule
from .surds import UNIT, reduced
from .unknowns import unknown

_PARTS = 12  # exp(x/12) is the generator, so that exp(x/2) and exp(x/3) are powers of one


@rule.register(sp.exp)
@rule.register(type(sp.E))
def _exp(expr: sp.Expr, converter: Converter) -> Element:
    return exponential(converter(expr.args[0]) if expr.args else ONE, converter)


@rule.register(sp.sin)
@rule.register(sp.cos)
@rule.register(sp.tan)
@rule.register(sp.cot)
@rule.register(sp.sinh)
@rule.register(sp.cosh)
def _wave(expr: sp.Expr, converter: Converter) -> Element:
    unit = ONE if isinstance(expr, sp.sinh | sp.cosh) else UNIT
    wave = exponential(unit * converter(expr.args[0]), converter)
    sine, cosine = (wave - 1 / wave) * unit**3 / 2, (wave + 1 / wave) / 2
    if isinstance(expr, sp.tan | sp.cot):
        return sine / cosine if isinstance(expr, sp.tan) else cosine / sine
    return reduced(sine if isinstance(expr, sp.sin | sp.sinh) else cosine)


def exponential(argument: Element, converter: Converter) -> Element:
    """Each term of the argument gives a factor, with its integer symbols in the exponent."""
    total = ONE
    for part in _divided(reduced(argument), converter):
        content = gcd(*(c for _, c in part.denominator.terms()))
        below = part.denominator / content
        for place in range(part.size):
            number, exponents = (part.term(place) / content).monomial()
            own = sp.Mul(*(g**e for g, e in exponents.items() if converter.is_index(g)))
            rest = part.term(place) / content / Element.of(number) / converter(own) / below
            total *= _unit(rest, number, Linear.of(own), converter)
    return total


def _divided(argument: Element, converter: Converter) -> list[Element]:
    """Quotient and remainder, if the denominator is linear in a state: (h + 2)/(h + 1) is
    1 + 1/(h + 1)."""
    below = argument.denominator
    for x in filter(converter.is_index, below.generators):
        low, high, *more = coefficients(below, x)
        if not more and not high.generators and not argument.has_power_of(x):
            rest = argument.numerator.subs({x: -low / high}) / below
            return [part for part in (argument - rest, rest) if part]
    return [argument] if argument != ZERO else []


def _unit(rest: Element, number: sp.Rational, count: Linear, converter: Converter) -> Element:
    """exp(rest * number * count)."""
    if rest == UNIT * Element.generator(PI) and number.q <= 2:
        return (-ONE if number.q == 1 else UNIT) ** (count * int(number.p))
    for angle, wave in converter.waves.items():
        if rest == UNIT * Element.generator(angle) and number.q == 1:
            return Element.generator(wave) ** (count * int(number))
    parts = _PARTS if _PARTS % number.q == 0 else int(number.q)
    return unknown(sp.exp, rest, parts) ** (count * int(number * parts))
