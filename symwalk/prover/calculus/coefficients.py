"""Coefficients of series, sums that have them as weights, and the transforms that they give."""

from __future__ import annotations

from itertools import product

import sympy as sp

from ...algebra.generators import Power
from ...algebra.linear import Linear
from ...algebra.quadratic import coefficients
from ...algebra.ring import ZERO, Element
from ...enclosures.analytic import series_coefficient
from ...enclosures.functions import coefficient
from ...enclosures.notation import contour
from .convergence import is_small
from .converter import Converter, rule
from .residues import at_zero, divisors, principal_part, residue
from .sums import METHODS, Span, closed, ratios
from .surds import reduced, vanishes
from .unknowns import NoProof, hidden, key_of, require_explicit, unknown, unknowns

_Y = sp.Dummy("y")  # the variable of a series whose coefficients are unknowns


def _near_zero(y: sp.Symbol, converter: Converter) -> Converter:
    """For a function of y, which is small next to all else."""
    return converter.but(
        small=frozenset({y}), formal=frozenset(), complex=converter.complex | converter.small
    )


def _require_regular(function: Element, y: sp.Symbol, converter: Converter) -> Element:
    """Where the weights bring a pole to 0, the coefficients jump: that is a case of its own."""
    bases = (g.base for g in function.generators if isinstance(g, Power) and y in g.base.symbols)
    for factor in (*divisors(require_explicit(function, y), y), *bases):
        converter.require_never_zero(converter.lowest(factor, y)[1])
    return function


@rule.register(contour)
def _contour(expr: contour, converter: Converter) -> Element:
    return converter(2 * sp.pi * sp.I * coefficient(expr.args[0], -1, evaluate=False))


@rule.register(coefficient)
@rule.register(series_coefficient)
def _coefficient(expr: sp.Expr, converter: Converter) -> Element:
    y, place = sp.Dummy("y"), converter.linear(expr.args[1])
    own = expr.args[0]
    function = _near_zero(y, converter)(own.expr.xreplace({own.variables[0]: y}))
    if place is None:
        raise NoProof("the place of a coefficient is not linear in the states")
    _require_regular(function, y, converter)
    if not place.expr.has(*converter.bound):
        try:
            return at_zero(function / Element.generator(y) ** (place + 1), y, converter)
        except NoProof as error:
            converter.setting.missing = str(error)
    return unknown(coefficient, function.subs({y: Element.generator(_Y)}), place)


def _with_coefficients(span: Span) -> Element | None:
    """A sum of coefficients times polynomials and powers is their series, less its ends."""
    index, term = span.index, span.term
    own = [g for g in unknowns(term) if key_of(g)[0] is coefficient]
    own = [g for g in own if index in hidden(Element.generator(g))]
    if not own or own[0] not in term.numerator.generators:
        return None
    rest, weight, *higher = (x / term.denominator for x in coefficients(term.numerator, own[0]))
    _, function, place = key_of(own[0])
    assert isinstance(place, Linear) and isinstance(function, Element)
    shift, parts = place - Linear.of(index), ratios(weight, index)
    if (
        higher
        or parts is None
        or shift.expr.has(index)
        or index in function.symbols | hidden(function)
    ):
        return None
    total, outer, y = ZERO, span.outer, Element.generator(_Y)
    for part, ratio in parts:
        if span.last is None and not is_small(ratio, outer):
            return None
        polynomial, weighted = part / ratio ** Linear.of(index), ZERO
        for c in reversed(coefficients(polynomial.numerator, index)):
            weighted = weighted.diff(_Y) * y + c / polynomial.denominator * function / y**shift
        outer.require_nonzero(weighted.denominator.subs({_Y: ratio}))
        for end, side in [(span.first, 1), *([] if span.last is None else [(span.last + 1, -1)])]:
            tail = weighted / y**end
            head = principal_part(tail, _Y, 1 / ratio, outer)
            total += (tail.subs({_Y: ratio}) - head) * ratio**end * side
    others = closed(Span(rest, index, span.first, span.last, outer, span.inner))
    return None if others is None else total + others


METHODS.append(_with_coefficients)


class Folded(sp.Function):
    """`Folded(f, y, a, m, c, r, anywhere)` is the constant term in y of f/(m - a*y - c/y)**r, on a
    circle that holds the small root and the pole of f at 0, and no other pole.

    It is the transform of the constant term of f times (a*y + b + c/y)**n, or times the exponential
    of that. Unless the transform is taken `anywhere`, m is large next to a and c.
    """

    is_number = False
    is_commutative = True


@rule.register(Folded)
def _folded(expr: Folded, converter: Converter) -> Element:
    function, y, *kernel, order, anywhere = expr.args
    (a, m, c), x, inner = map(converter, kernel), Element.generator(y), _near_zero(y, converter)
    root = m if vanishes(a * c) else converter.root(m * m - 4 * a * c)
    if converter.sign(m, fork=bool(anywhere)) != 1:
        raise NoProof("the transform of a series is taken where it may not exist")
    small = reduced(2 * c / (m + root))
    if anywhere:
        if any(converter.sign(part) != 1 for part in (a, c, m * m - 4 * a * c)):
            raise NoProof("an integral to infinity was not shown to converge")
        inner.places = {y: small}
    above = _require_regular(inner(function), y, converter)
    for f, own in product(divisors(above, y), converter.small):
        if (
            own in f.symbols
            and converter.lowest(f, own)[0] != converter.lowest(converter.lowest(f, y)[1], own)[0]
        ):
            raise NoProof("a pole of a series is as near to 0 as the root of the kernel")
    whole = above / x / (m - a * x - c / x) ** int(order)
    converter.note(
        "A Bessel function, a trinomial or a binomial is the constant term in y of a power of y "
        "times the free walk's generating function. A series of them converges uniformly on a "
        "small circle, and its transform is the sum of two residues."
    )
    return reduced(at_zero(whole, y, converter)) + (
        ZERO if vanishes(c) else residue(whole, y, small)
    )
