"""Elements as power series in v, which are power series in s."""

from __future__ import annotations

from ..algebra.convert import power
from ..algebra.generators import Generator, Power
from ..algebra.linear import Linear
from ..algebra.region import Coincidence, Region
from ..algebra.ring import ZERO, Element, whole_power
from ..errors import UnsupportedError
from ..symbols import v


def is_curved(generator: Generator) -> bool:
    """Whether it is a symbolic power of a function of v other than v itself."""
    return isinstance(generator, Power) and v in generator.base.symbols and generator.base.expr != v


def lowest_term(polynomial: Element, region: Region) -> tuple[Linear, Element]:
    """The lowest exponent of v, and its coefficient."""
    terms = polynomial.powers(v)
    exponent = region.least(list(terms))
    coefficient = terms[exponent].subs({v: 0})
    if not coefficient:
        if region.pins:
            raise Coincidence
        raise UnsupportedError("the lowest power of v in this generating function is not evident")
    return exponent, coefficient


def is_series(element: Element, region: Region) -> bool:
    """Whether no term has a negative power of v."""
    shift, _ = lowest_term(element.denominator, region)
    return all(region.decide(exponent - shift) for exponent in element.powers(v))


def constant_term(element: Element, region: Region) -> Element:
    """The value at v = 0 of a power series."""
    shift, scale = lowest_term(element.denominator, region)
    total = ZERO
    for exponent, coefficient in element.powers(v).items():
        side = region.sign(exponent - shift)
        if side < 0 and v in coefficient.symbols:
            raise UnsupportedError("the first terms of this generating function are not evident")
        if side == 0:
            total += coefficient.subs({v: 0})
    return (total / scale).subs(region.solved)


def series_power(base: Element, exponent: Linear, region: Region) -> Element:
    """A power in which the lowest power of v stays evident, whatever the base."""
    exponent = region.reduce(exponent)
    if not exponent.terms or not any(
        f.has_power_of(v) for f, _ in (base.factors[1] if base else ())
    ):
        return power(base, exponent, region)
    plain = base.subs(region.pinned)
    if not plain.has_power_of(v) or not plain:
        return power(plain, exponent, region)
    (above, top), (below, bottom) = (lowest_term(p, region) for p in (base, base.denominator))
    lowest = top / bottom * Element.generator(v) ** (above - below)
    return lowest**exponent * whole_power(base / lowest, exponent, v)
