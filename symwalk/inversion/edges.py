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
from .terms import Angle, Mode, Pole
from .trigonometric import Harmonic, OnCircle, TrigPoly

Amplitudes = list[tuple[Element, Linear]]  # the sum of each amplitude times rho**(half/2)
_FEW = 2  # harmonics; the threshold of a longer trigonometric sum is left out by a condition


def band(regime: Regime) -> TrigPoly:
    """x on the circle, less its constant term: 2*sqrt(a*c)*cos(theta)."""
    return TrigPoly((Harmonic(Linear.of(2), regime.kernel.c * 2, Linear.of(1)),), False)


def _edge_taylor(trig: TrigPoly, turn: int, span: range, regime: Regime) -> Laurent:
    terms = (
        product(_shown(_gathered(derivative.at_edge(turn), regime), regime), weight)
        for derivative, weight in islice(trig.derivatives(), span.start, span.stop)
    )
    return Laurent(span.start, tuple(terms))


def edge_order(function: OnCircle, turn: int, regime: Regime) -> int:
    """The order of the zero at theta = turn * pi."""
    return sum(order_at_edge(trig, turn, regime) * power for _, trig, power in function.trigs)


def order_at_edge(trig: TrigPoly, turn: int, regime: Regime) -> int:
    values = (derivative.at_edge(turn) for derivative, _ in trig.derivatives())
    return next(order for order, terms in enumerate(values) if _gathered(terms, regime))


def _gathered(terms: Amplitudes, regime: Regime) -> Amplitudes:
    """A sum of amplitudes with like terms added up. It is empty if the sum is zero."""
    rho = regime.kernel.rho
    root = sp.sqrt(rho.rational) if rho.rational is not None else None
    sums: dict[Linear, Element] = {}
    for amplitude, half in terms:
        whole, odd = half.divide(2)
        if root is not None and root.is_Rational:
            amplitude, odd = amplitude * Element.of(root) ** odd, NOUGHT
        sums[odd] = amplitude * rho**whole + sums.get(odd, 0)
    return [(amplitude, half) for half, amplitude in sums.items() if amplitude]


def _shown(terms: Amplitudes, regime: Regime) -> sp.Expr:
    return sp.Add(*(regime.show(*term) for term in terms))


def edge(function: OnCircle, turn: int, regime: Regime, root: int | None = None) -> Mode:
    """The mode of the pole at theta = turn * pi, if factor `root` has one more root there."""
    order = edge_order(function, turn, regime) + (
        0 if root is None else 2 * function.trigs[root][2]
    )
    end: Pole | Angle = Angle(turn * sp.pi)
    if regime.kernel.rho == 1:
        end = Pole(regime.kernel.x.subs({v: 1 - 2 * turn}))
    if order >= 0:
        return Mode((), end)
    parts = []
    for place, (_, trig, power) in enumerate(function.trigs):
        skip = order_at_edge(trig, turn, regime) + (2 if place == root else 0)
        if power < 0 and root is None:
            _require_nonzero(trig, skip, turn, regime)
        parts.append((_edge_taylor(trig, turn, range(skip, skip - order), regime), power))
    x = _edge_taylor(band(regime), turn, range(2, 2 - order), regime)
    front = regime.show(function.scale, function.half)
    coefficients = principal_part(multiplied(parts), x)
    return Mode(tuple(sp.powsimp(product(front, c), combine="exp") for c in coefficients), end)


def _edge_terms(trig: TrigPoly, order: int, turn: int) -> Amplitudes:
    return next(islice(trig.derivatives(), order, None))[0].at_edge(turn)


def _evident(trig: TrigPoly, order: int, turn: int, regime: Regime) -> bool:
    """Whether all the terms of a derivative at an end have one sign, as they are or added up."""
    terms = _edge_terms(trig, order, turn)
    return any(
        all(regime.sign(c / some[0][0]) == 1 for c, _ in some)
        and regime.sign(some[0][0] ** 2 / _parity(some[0][0]) ** 2) == 1
        for some in (terms, _gathered(terms, regime))
    )


def _require_nonzero(trig: TrigPoly, order: int, turn: int, regime: Regime) -> None:
    """State as a condition that a derivative is not 0 at an end, unless that is evident."""
    if not _evident(trig, order, turn, regime):
        terms = _gathered(_edge_terms(trig, order, turn), regime)
        unit = regime.unit(terms[0][0])
        regime.require(sp.Ne(_shown([(c / unit, half) for c, half in terms], regime), 0))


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
) -> Mode | None:
    """The mode of an angle at an end of the band, where the general one is 0/0; None if no angle
    is there, or a condition rules that out."""
    trig = function.trigs[place][1]
    order = order_at_edge(trig, turn, regime)
    if (
        order > 1
        or not alone
        or len(trig.harmonics) > _FEW
        or edge_order(function, turn, regime) < 0
    ):
        _require_nonzero(trig, order, turn, regime)
        # A root of higher order is counted with the end itself.
        return Mode((), Angle(theta)) if order > 1 else None
    if _evident(trig, order, turn, regime):
        return None
    _note_threshold(trig, order, turn, top, theta, regime)
    return edge(function, turn, regime, place)


def _note_threshold(
    trig: TrigPoly, order: int, turn: int, top: Linear, theta: sp.Expr, regime: Regime
) -> None:
    """Note when an angle is complex: the polynomial in cos(theta) has a root beyond an end of the
    band if its sign there is not that of its highest term."""
    highest = [x for x in trig.harmonics if x.double == top]
    if not highest:
        return
    ((unit, half),) = _edge_terms(TrigPoly(tuple(highest), trig.sine), order, turn)
    rest = TrigPoly(tuple(x for x in trig.harmonics if x.double != top), trig.sine)
    terms = [(-c / unit, shift - half) for c, shift in _edge_terms(rest, order, turn)]
    left, right = sp.S.One, _shown(terms, regime)
    if len(terms) == 1:
        left, right = regime.show(Element.of(1), -terms[0][1]), regime.show(terms[0][0])
        powers, right = right.as_independent(regime.rho, as_Add=False)[::-1]
        left /= powers if regime.rho.is_Symbol else 1
        right *= 1 if regime.rho.is_Symbol else powers
    if not (left - right).is_number:
        where = sp.Lt(left, right, evaluate=False)
        end = sp.Eq(theta, turn * sp.pi)
        regime.notes.append(("One angle is complex when ", where, "; at equality it is ", end, "."))
