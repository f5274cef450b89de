"""Elements as power series in v, which are power series in s."""

from __future__ import annotations

from ..algebra.linear import Linear
from ..algebra.region import Coincidence, Region
from ..algebra.ring import ZERO, Element
from ..errors import UnsupportedError
from ..symbols import v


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
