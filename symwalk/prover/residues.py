"""Local expansions in the prover's ring: moments, and sums over equally spaced angles."""

from __future__ import annotations

from itertools import islice

import sympy as sp

from ..algebra.generators import Power
from ..algebra.identity import defined_in
from ..algebra.laurent import Laurent, taylor
from ..algebra.linear import Linear
from ..algebra.quadratic import coefficients
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from .converter import INDEX, WAVE, Converter, NoProof, OpenSum

_U = sp.Dummy("u")
_MAX_TURNS = 8
_MAX_ORDER = 12


class Moment(sp.Function):
    """`Moment(f, speed, y, point, r, signed)` is the limit of (speed * d/dy)**r f at the point;
    r = -1 asks for the variance. Unless the law is `signed`, a pole there means infinity."""

    is_number = False


def _series(
    element: Element, variable: sp.Symbol, point: Element, length: int, converter: Converter
) -> Laurent:
    """The series of an element that is not 0, if its denominator's first term never vanishes."""
    parts = []
    for polynomial in (element.numerator, element.denominator):
        terms = taylor(polynomial, variable, point)
        head = (x for x in enumerate(islice(terms, _MAX_ORDER)) if not converter.vanishes(x[1]))
        order, first = next(head, (None, ZERO))
        if order is None:
            raise NoProof("a zero has too high an order")
        parts.append(Laurent(order, (first, *islice(terms, length - 1))))
    if not defined_in(1 / parts[1].terms[0], converter.region):
        raise NoProof("a denominator vanishes for some states")
    return parts[0] * parts[1] ** -1


def moment(node: Moment, converter: Converter) -> Element | None:
    """The value of a moment in the ring; None if it is infinite."""
    function, speed, y, point, order, signed = node.args
    gf, top = converter(function), 2 if order < 0 else int(order)
    if converter.vanishes(gf):
        return ZERO
    place = converter(point)
    pole = max(0, -_series(gf, y, place, 1, converter).order)
    loss = 1 - _series(converter(speed), y, place, 1, converter).order
    series, factor = (
        _series(x, y, place, pole + top * max(loss, 1) + 1, converter)
        for x in (gf, converter(speed))
    )
    found = []
    for _ in range(top + 1):
        if poles := [
            series[j] for j in range(series.order, 0) if not converter.vanishes(series[j])
        ]:
            if signed or not defined_in(1 / poles[0], converter.region):
                raise NoProof("a moment is not seen to be plus infinity")
            return None
        found.append(series[0])
        series = series.derivative() * factor
    return found[2] - found[1] ** 2 if order < 0 else found[-1]


def over_angles(total: OpenSum, converter: Converter) -> Element:
    """The sum of an even rational function T of u = exp(i*j*pi/L) over j near 1..L-1.

    Over that range it is half the sum over the roots of u**(2L) = 1 other than 1 and -1. Those are
    poles of 2L*T/(u*(u**(2L) - 1)), so their residues are those at all the other poles, negated.
    """
    region, term = converter.region, converter(total.term)
    if converter.period is None or total.high.is_finite is False or total.low.is_finite is False:
        raise NoProof("a sum is not over equally spaced angles")
    low, high = region.reduce(total.low), region.reduce(total.high)
    parts = ((step, *converter.period.divide(step)) for step in (2, 4))
    fits = [
        x for x in parts if not x[2] and not (x[1] - high).terms and -3 < (x[1] - high).constant < 3
    ]
    if not fits or low.terms or abs(low.constant) > 2 or not region.decide(fits[0][1] - 1):
        raise NoProof("the angles do not fill a half circle")
    step, size, _ = fits[0]
    found = _over_half_circle(*_in_powers(term, step, size, converter), size, converter)
    for edge, end, side in ((Linear.of(1), low, -1), (size - 1, high, 1)):
        found += converter.overhang(total, edge.expr, side, (end - edge).constant * side)
    return found


def _in_powers(
    term: Element, step: int, size: Linear, converter: Converter
) -> tuple[dict[Linear, Element], Element]:
    """The term's numerator by powers of u, and its denominator. The exponents are brought to where
    the summed function has no pole at 0, and none at infinity unless the denominator is
    constant."""
    wave, flip = Element.generator(WAVE), Power(Element.of(-1), INDEX)
    term = term.subs({flip: wave ** (size * step)})
    if converter.hides_index(term) or not converter.vanishes(term - term.subs({WAVE: 1 / wave})):
        raise NoProof("a term is not an even function of its angle")
    above, below = term.powers(WAVE), term.denominator.powers(WAVE)
    shift = min(below, key=lambda e: e.constant)
    divisor, powers = ZERO, dict[Linear, Element]()
    for e, c in below.items():
        if (e - shift).terms or (e - shift).constant % step:
            raise NoProof("a denominator has a symbolic multiple of the angle")
        divisor += c * Element.generator(_U) ** ((e - shift).constant // step)
    spare = max(len(coefficients(divisor, _U)) - 2, 0)
    for e, c in above.items():
        exponent, rest = (e - shift).divide(step)
        if rest:
            raise NoProof("a term has half the angle")
        exponent = _within_period(exponent, size * 2, spare, converter.region)
        powers[exponent] = powers.get(exponent, ZERO) + c
    return powers, divisor


def _within_period(exponent: Linear, period: Linear, spare: int, region: Region) -> Linear:
    for _ in range(_MAX_TURNS):
        for near in (exponent, exponent + period, exponent - period):
            if region.implies(near - 1) and region.implies(period + spare - near):
                return near
        if not region.decide(exponent - 1):
            exponent += period
        elif not region.decide(period + spare - exponent):
            exponent -= period
    raise NoProof("a multiple of the angle is not bounded by the states")


def _over_half_circle(
    powers: dict[Linear, Element], divisor: Element, size: Linear, converter: Converter
) -> Element:
    u, poles = Element.generator(_U), {ONE: 1, -ONE: 1}
    for factor, count in divisor.factors[1]:
        if _U in factor.symbols:
            constant, slope, *higher = coefficients(factor, _U)
            if higher:
                raise NoProof("a denominator does not split")
            poles[-constant / slope] = poles.get(-constant / slope, 0) + count
    total = ZERO
    if _U not in divisor.symbols:  # then the highest power has a residue at infinity
        total -= sum(
            (c for e, c in powers.items() if not converter.region.sign(e - size * 2)), ZERO
        )
        total /= divisor
    for root, order in poles.items():
        # In u/root, so that the ring need not know that (-1)**(2L) is 1.
        top = sum((c * root**e * u**e for e, c in powers.items()), ZERO)
        bottom = u * divisor.subs({_U: root * u}) * ((root * root) ** size * u ** (size * 2) - 1)
        above = Laurent(0, tuple(islice(taylor(top, _U, ONE), order)))
        total += (above * Laurent.leading(taylor(bottom, _U, ONE), order) ** -1)[-1]
    return -total * Element.of(size)
