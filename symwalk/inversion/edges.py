"""The two ends of the band, theta = 0 and pi: poles there, and angles that reach them."""

from __future__ import annotations

from itertools import islice
from math import prod

import sympy as sp

from ..algebra.laurent import Laurent, multiplied, principal_part
from ..algebra.linear import NOUGHT, Linear
from ..algebra.ring import Element
from ..algebra.shape import product
from ..symbols import v
from .regime import Regime
from .timescale import Timescale
from .trigonometric import Harmonic, OnCircle, TrigPoly

_FEW = 2  # harmonics; the threshold of a longer trigonometric sum is left out by a condition


def band(regime: Regime) -> TrigPoly:
    """x, up to a constant."""
    return TrigPoly((Harmonic(Linear.of(2), regime.kernel.c * 2, Linear.of(1)),), False)


def _edge_taylor(trig: TrigPoly, turn: int, span: range, regime: Regime) -> Laurent:
    terms = (
        product(sp.Add(*(regime.show(*term) for term in derivative.at_edge(turn))), weight)
        for derivative, weight in islice(trig.derivatives(), span.start, span.stop)
    )
    return Laurent(span.start, tuple(terms))


def edge_order(function: OnCircle, turn: int, regime: Regime) -> int:
    """The order of the zero at theta = turn * pi."""
    return sum(order_at_edge(trig, turn, regime) * power for _, trig, power in function.trigs)


def order_at_edge(trig: TrigPoly, turn: int, regime: Regime) -> int:
    values = (derivative.at_edge(turn) for derivative, _ in trig.derivatives())
    return next(order for order, terms in enumerate(values) if not _cancel(terms, regime))


def _cancel(terms: list[tuple[Element, Linear]], regime: Regime) -> bool:
    """Whether amplitudes, each times rho**(half/2), add up to zero."""
    rho = regime.kernel.rho
    root = sp.sqrt(rho.rational) if rho.rational is not None else None
    sums: dict[Linear, Element] = {}
    for amplitude, half in terms:
        whole, odd = half.divide(2)
        if root is not None and root.is_Rational:
            amplitude, odd = amplitude * Element.of(root) ** odd, NOUGHT
        sums[odd] = amplitude * rho**whole + sums.get(odd, 0)
    return not any(sums.values())


def edge(
    function: OnCircle, turn: int, regime: Regime, timescale: Timescale, root: int | None = None
) -> sp.Expr:
    """The term of the pole at theta = turn * pi, if factor `root` has one more root there."""
    order = edge_order(function, turn, regime) + (
        0 if root is None else 2 * function.trigs[root][2]
    )
    if order >= 0:
        return sp.S.Zero
    parts = []
    for place, (_, trig, power) in enumerate(function.trigs):
        skip = order_at_edge(trig, turn, regime) + 2 * (place == root)
        part = _edge_taylor(trig, turn, range(skip, skip - order), regime)
        if power < 0 and root is None and not _evident(trig, skip, turn, regime):
            regime.require(sp.Ne(part.terms[0], 0))
        parts.append((part, power))
    x = _edge_taylor(band(regime), turn, range(2, 2 - order), regime)
    front = regime.show(function.scale, function.half)
    coefficients = principal_part(multiplied(parts), x)
    tidy = [sp.powsimp(product(front, c), combine="exp") for c in coefficients]
    if regime.kernel.rho == 1:
        return timescale.modes(
            tidy, timescale.eigenvalue(regime.kernel.x.subs({v: 1 - 2 * turn}), regime)
        )
    return timescale.modes(tidy, timescale.in_band(sp.Integer(1 - 2 * turn), regime))


def _edge_terms(trig: TrigPoly, order: int, turn: int) -> list[tuple[Element, Linear]]:
    return next(islice(trig.derivatives(), order, None))[0].at_edge(turn)


def _evident(trig: TrigPoly, order: int, turn: int, regime: Regime) -> bool:
    """Whether all the terms of a derivative at an end have one sign."""
    terms = _edge_terms(trig, order, turn)
    return all(regime.sign(c / terms[0][0]) == 1 for c, _ in terms) and (
        regime.sign(terms[0][0] ** 2 / _parity(terms[0][0]) ** 2) == 1
    )


def _parity(element: Element) -> Element:
    """The factors (-1)**index of an element."""
    exponents = element.factors[0].monomial()[1]
    signs = (Element.generator(g) ** e for g, e in exponents.items() if getattr(g, "base", 0) == -1)
    return prod(signs, start=Element.of(1))


def threshold(
    function: OnCircle,
    place: int,
    turn: int,
    top: Linear,
    alone: bool,
    theta: sp.Expr,
    regime: Regime,
    timescale: Timescale,
) -> sp.Expr | None:
    """The term for an angle at an end of the band, where the general one is 0/0."""
    trig = function.trigs[place][1]
    order = order_at_edge(trig, turn, regime)
    possible = not _evident(trig, order, turn, regime)
    if (
        order > 1
        or not alone
        or len(trig.harmonics) > _FEW
        or edge_order(function, turn, regime) < 0
    ):
        if possible:
            regime.require(
                sp.Ne(_edge_taylor(trig, turn, range(order, order + 1), regime).terms[0], 0)
            )
        return sp.S.Zero if order > 1 else None  # such a root is counted with the end itself
    if not possible:
        return None
    _note_threshold(trig, order, turn, top, theta, regime)
    return edge(function, turn, regime, timescale, place)


def _note_threshold(
    trig: TrigPoly, order: int, turn: int, top: Linear, theta: sp.Expr, regime: Regime
) -> None:
    """The polynomial in cos(theta) has a root beyond an end if its sign there is not that of its
    highest term."""
    highest = [x for x in trig.harmonics if x.double == top]
    if not highest:
        return
    ((unit, half),) = _edge_terms(TrigPoly(tuple(highest), trig.sine), order, turn)
    rest = TrigPoly(tuple(x for x in trig.harmonics if x.double != top), trig.sine)
    terms = [(-c / unit, shift - half) for c, shift in _edge_terms(rest, order, turn)]
    left, right = sp.S.One, sp.Add(*(regime.show(*term) for term in terms))
    if len(terms) == 1:
        left, right = regime.show(Element.of(1), -terms[0][1]), regime.show(terms[0][0])
        powers, right = right.as_independent(regime.rho, as_Add=False)[::-1]
        left /= powers if regime.rho.is_Symbol else 1
        right *= 1 if regime.rho.is_Symbol else powers
    if not (left - right).is_number:
        where = sp.Lt(left, right, evaluate=False)
        end = sp.Eq(theta, turn * sp.pi)
        regime.notes.append(("One angle is complex when ", where, "; at equality it is ", end, "."))
