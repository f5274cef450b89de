"""The poles of a function on the circle: families of angles, and the two ends of the band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from math import prod

import sympy as sp

from ..algebra.generators import Power
from ..algebra.laurent import Laurent, multiplied, principal_part
from ..algebra.linear import NOUGHT, Linear
from ..algebra.ring import Element
from ..algebra.roots import angle
from ..algebra.shape import logarithm, product
from ..algebra.sums import SeriesSum
from ..renewal.kernel import V
from ..renewal.valuation import lowest_term
from ..symbols import v
from .clock import Clock
from .scope import Scope
from .waves import SINE, Harmonic, OnCircle, Wave, degree, on_circle, width_of

_THETA = "theta_nu phi_nu psi_nu omega_nu"
_FEW = 2  # harmonics; the threshold of a longer wave is left out by a condition


def equation(wave: Wave, scope: Scope) -> sp.Lambda:
    theta = scope.names.variable("theta vartheta")
    return sp.Lambda(theta, wave.expr(theta, scope))


def family(
    transform: Element, function: OnCircle, place: int, alone: bool, scope: Scope, clock: Clock
) -> sp.Expr:
    """The sum over the roots of one wave. `alone`: no other can have a root at an end."""
    factor, wave, _ = function.waves[place]
    exponent, lowest = lowest_term(factor, scope.region)
    scope.require_nonzero(lowest)
    top = width_of(factor, scope) - exponent * 2
    nu = scope.names.variable("nu kappa", integer=True)
    crowded = sum(f.has_power_of(v) for f, _, power in function.waves if power < 0) > 1
    if crowded and not scope.region.decide(degree(wave, top) - 1):
        return sp.S.Zero  # no roots, and SymPy would turn the empty sum's 0/0 into nan
    limits = (nu, 1, degree(wave, top).expr)
    if len(wave.harmonics) == 1:
        single = limits[2] == 1 and function.waves[place][2] == -1
        theta = explicit_angle(wave, top, sp.S.One if single else nu)
        theta = theta if single else scope.names.define(_THETA, theta)
        residue = None if crowded else _periodic_residue(transform, function, place, top, scope)
        if residue is not None:
            term = _modes([residue.expr(theta, scope)], theta, scope, clock)
        else:
            term = _explicit(function, place, top, nu, theta, scope, clock)
        return term.subs(nu, 1) if single else _summed(sp.Sum, term, limits, theta)
    theta = scope.names.define(_THETA, angle(equation(wave, scope), nu))
    term = _modes(_coefficients(function, place, theta, scope), theta, scope, clock)
    ends = [
        (value, sp.Eq(theta, turn * sp.pi))
        for turn in (0, 1)
        if (value := _threshold(function, place, turn, top, alone, theta, scope, clock)) is not None
    ]
    return _summed(SeriesSum, sp.Piecewise(*ends, (term, True)), limits, theta)


def _summed(kind: type, term: sp.Expr, limits: tuple[sp.Expr, ...], theta: sp.Expr) -> sp.Expr:
    fixed, varying = term.as_independent(limits[0], theta, as_Add=False)
    return product(fixed, kind(varying, limits)) if term != 0 else term


def _modes(coefficients: Sequence[sp.Expr], theta: sp.Expr, scope: Scope, clock: Clock) -> sp.Expr:
    return clock.modes(coefficients, clock.in_band(sp.cos(theta), scope))


def explicit_angle(wave: Wave, top: Linear, nu: sp.Expr) -> sp.Expr:
    """Root number nu of the sine or cosine of top*theta/2."""
    turns = 2 * nu if wave.sine else 2 * nu - 1
    half, odd = top.divide(2)
    return product(turns, sp.pi, 1 / top.expr) if odd else product(turns, sp.pi / 2, 1 / half.expr)


def _periodic_residue(
    transform: Element, function: OnCircle, place: int, top: Linear, scope: Scope
) -> OnCircle | None:
    """The residue at the simple roots of 1 - u**L, u = rho*v**2, by setting u**L = 1 in the ring.

    What is left then falls into its two eigenvectors. None if L occurs in other ways too.
    """
    _, wave, power = function.waves[place]
    length, odd = top.divide(2)
    if power != -1 or not wave.sine or odd or not length.terms or abs(length.terms[0][1]) != 1:
        return None
    symbol, sign = length.terms[0]
    u = scope.kernel.rho * V**2
    rest = transform * (1 - u**length)
    period = u ** Linear.of(symbol)
    if any(
        symbol in Element.generator(g).symbols
        for g in rest.generators
        if getattr(g, "index", None) != symbol
    ):
        return None
    below = _parts(rest.denominator, symbol)
    terms = [monomial / below[0] for monomial in _parts(rest.numerator, symbol) + below]
    if any(x != period ** (logarithm(x, V).coefficient(symbol) // 2) for x in terms):
        return None
    rest = rest.subs({symbol: Linear.of(symbol) - length * sign})
    return on_circle(rest * scope.kernel.jacobian / Element.of(top), scope) if rest else None


def _parts(polynomial: Element, symbol: sp.Symbol) -> list[Element]:
    """The monomials in the powers whose index is the symbol."""
    own = tuple(g for g in polynomial.generators if isinstance(g, Power) and g.index == symbol)
    return [monomial for monomial, _ in polynomial.blocks(own)]


def _explicit(
    function: OnCircle,
    place: int,
    top: Linear,
    nu: sp.Symbol,
    theta: sp.Expr,
    scope: Scope,
    clock: Clock,
) -> sp.Expr:
    _, wave, power = function.waves[place]
    if power < -1:
        return _modes(_coefficients(function, place, theta, scope), theta, scope, clock)
    # The derivative of the wave at its root number nu is (-1)**nu times its multiple.
    (harmonic,) = wave.harmonics
    scale = function.scale * scope.kernel.c * -4 / harmonic.amplitude / Element.of(harmonic.double)
    half, flips, others = function.half + 1 - harmonic.half, 1, []
    for _, other, count in function.waves[:place] + function.waves[place + 1 :]:
        if wave.sine and top.terms:
            other, flipped = _within_period(other, top)
            size, shift, other = other.normalised(scope)
            scale, half, flips = scale * size**count, half + shift * count, flips + flipped * count
        others.append(other.expr(theta, scope) ** count)
    sign = sp.S.NegativeOne ** (nu * (flips % 2))
    residue = product(scope.show(scale, half), sign, sp.sin(theta), *others)
    return _modes([residue], theta, scope, clock)


def _within_period(wave: Wave, top: Linear) -> tuple[Wave, int]:
    """At roots of sin(top*theta/2), drop whole periods: each costs a factor (-1)**nu."""
    symbol, size = top.terms[0]
    turns = {sp.Rational(x.double.coefficient(symbol), size) for x in wave.harmonics}
    turn = turns.pop()
    if turns or not turn.is_Integer:
        return wave, 0
    harmonics = []
    for x in wave.harmonics:
        double = x.double - top * int(turn)
        harmonics.append(replace(x, double=double))
    backwards = (
        sum(x.double.terms[0][1] if x.double.terms else x.double.constant for x in harmonics) < 0
    )
    if backwards:
        side = -1 if wave.sine else 1
        harmonics = [Harmonic(-x.double, x.amplitude * side, x.half) for x in harmonics]
    return Wave(tuple(harmonics), wave.sine), int(turn)


def _coefficients(function: OnCircle, place: int, theta: sp.Expr, scope: Scope) -> list[sp.Expr]:
    """The principal part in x at a root of one wave."""
    length = -function.waves[place][2]

    def expand(wave: Wave, skip: int) -> Laurent:
        terms = (product(w.expr(theta, scope), c) for w, c in wave.derivatives())
        return Laurent(skip, tuple(islice(terms, skip, skip + length)))

    if length == 1:
        _, wave, _ = function.waves[place]
        rest = list(function.waves)
        rest[place] = (rest[place][0], wave.derivative, -1)
        scale = function.scale * scope.kernel.c * -2
        return [OnCircle(scale, function.half + 1, (*rest, (scale, SINE, 1))).expr(theta, scope)]
    waves = enumerate(function.waves)
    series = multiplied((expand(wave, int(i == place)), power) for i, (_, wave, power) in waves)
    front = scope.show(function.scale, function.half)
    return [product(front, c) for c in principal_part(series, expand(_band(scope), 1))]


def _band(scope: Scope) -> Wave:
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
    band = _edge_taylor(_band(scope), turn, range(2, 2 - order), scope)
    front = scope.show(function.scale, function.half)
    coefficients = principal_part(multiplied(parts), band)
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


def _threshold(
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
