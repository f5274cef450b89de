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
from .clock import Clock
from .scope import Scope
from .waves import Harmonic, OnCircle, Wave

_FEW = 2  # harmonics; the threshold of a longer wave is left out by a condition


def band(scope: Scope) -> Wave:
    """x, up to a constant."""
    return Wave((Harmonic(Linear.of(2), scope.kernel.c * 2, Linear.of(1)),), False)


def _edge_taylor(wave: Wave, turn: int, span: range, scope: Scope) -> Laurent:
    terms = (
        product(sp.Add(*(scope.show(*term) for term in derivative.at_edge(turn))), weight)
        for derivative, weight in islice(wave.derivatives(), span.start, span.stop)
    )
    return Laurent(span.start, tuple(terms))


def edge_order(function: OnCircle, turn: int, scope: Scope) -> int:
    """The order of the zero at theta = turn * pi."""
    return sum(order_at_edge(wave, turn, scope) * power for _, wave, power in function.waves)


def order_at_edge(wave: Wave, turn: int, scope: Scope) -> int:
    values = (derivative.at_edge(turn) for derivative, _ in wave.derivatives())
    return next(order for order, terms in enumerate(values) if not _cancel(terms, scope))


def _cancel(terms: list[tuple[Element, Linear]], scope: Scope) -> bool:
    """Whether amplitudes, each times rho**(half/2), add up to zero."""
    rho = scope.kernel.rho
    root = sp.sqrt(rho.rational) if rho.rational is not None else None
    sums: dict[Linear, Element] = {}
    for amplitude, half in terms:
        whole, odd = half.divide(2)
        if root is not None and root.is_Rational:
            amplitude, odd = amplitude * Element.of(root) ** odd, NOUGHT
        sums[odd] = amplitude * rho**whole + sums.get(odd, 0)
    return not any(sums.values())


def edge(
    function: OnCircle, turn: int, scope: Scope, clock: Clock, root: int | None = None
) -> sp.Expr:
    """The term of the pole at theta = turn * pi, if wave number `root` has one more root there."""
    order = edge_order(function, turn, scope) + (0 if root is None else 2 * function.waves[root][2])
    if order >= 0:
        return sp.S.Zero
    parts = []
    for place, (_, wave, power) in enumerate(function.waves):
        skip = order_at_edge(wave, turn, scope) + 2 * (place == root)
        part = _edge_taylor(wave, turn, range(skip, skip - order), scope)
        if power < 0 and root is None and not _evident(wave, skip, turn, scope):
            scope.require(sp.Ne(part.terms[0], 0))
        parts.append((part, power))
    x = _edge_taylor(band(scope), turn, range(2, 2 - order), scope)
    front = scope.show(function.scale, function.half)
    coefficients = principal_part(multiplied(parts), x)
    tidy = [sp.powsimp(product(front, c), combine="exp") for c in coefficients]
    if scope.kernel.rho == 1:
        return clock.modes(tidy, clock.eigenvalue(scope.kernel.x.subs({v: 1 - 2 * turn}), scope))
    return clock.modes(tidy, clock.in_band(sp.Integer(1 - 2 * turn), scope))


def _edge_terms(wave: Wave, order: int, turn: int) -> list[tuple[Element, Linear]]:
    return next(islice(wave.derivatives(), order, None))[0].at_edge(turn)


def _evident(wave: Wave, order: int, turn: int, scope: Scope) -> bool:
    """Whether all the terms of a derivative at an end have one sign."""
    terms = _edge_terms(wave, order, turn)
    return all(scope.sign(c / terms[0][0]) == 1 for c, _ in terms) and (
        scope.sign(terms[0][0] ** 2 / _parity(terms[0][0]) ** 2) == 1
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
    scope: Scope,
    clock: Clock,
) -> sp.Expr | None:
    """The term for an angle at an end of the band, where the general one is 0/0."""
    wave = function.waves[place][1]
    order = order_at_edge(wave, turn, scope)
    possible = not _evident(wave, order, turn, scope)
    if (
        order > 1
        or not alone
        or len(wave.harmonics) > _FEW
        or edge_order(function, turn, scope) < 0
    ):
        if possible:
            scope.require(
                sp.Ne(_edge_taylor(wave, turn, range(order, order + 1), scope).terms[0], 0)
            )
        return sp.S.Zero if order > 1 else None  # such a root is counted with the end itself
    if not possible:
        return None
    _note_threshold(wave, order, turn, top, theta, scope)
    return edge(function, turn, scope, clock, place)


def _note_threshold(
    wave: Wave, order: int, turn: int, top: Linear, theta: sp.Expr, scope: Scope
) -> None:
    """The polynomial in cos(theta) has a root beyond an end if its sign there is not that of its
    highest term."""
    highest = [x for x in wave.harmonics if x.double == top]
    if not highest:
        return
    ((unit, half),) = _edge_terms(Wave(tuple(highest), wave.sine), order, turn)
    rest = Wave(tuple(x for x in wave.harmonics if x.double != top), wave.sine)
    terms = [(-c / unit, shift - half) for c, shift in _edge_terms(rest, order, turn)]
    left, right = sp.S.One, sp.Add(*(scope.show(*term) for term in terms))
    if len(terms) == 1:
        left, right = scope.show(Element.of(1), -terms[0][1]), scope.show(terms[0][0])
        powers, right = right.as_independent(scope.rho, as_Add=False)[::-1]
        left /= powers if scope.rho.is_Symbol else 1
        right *= 1 if scope.rho.is_Symbol else powers
    if not (left - right).is_number:
        where = sp.Lt(left, right, evaluate=False)
        end = sp.Eq(theta, turn * sp.pi)
        scope.notes.append(("One angle is complex when ", where, "; at equality it is ", end, "."))
