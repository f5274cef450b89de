"""The poles of a function on the circle, as sums over explicit or implicit angles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import sympy as sp

from ..algebra.generators import Power
from ..algebra.laurent import Laurent, multiplied, principal_part
from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..algebra.roots import angle
from ..algebra.shape import logarithm, product
from ..algebra.sums import SeriesSum
from ..renewal.kernel import V
from ..renewal.valuation import lowest_term
from ..symbols import v
from .clock import Clock
from .edges import band, threshold
from .scope import Scope
from .waves import SINE, Harmonic, OnCircle, Wave, degree, on_circle, width_of

_THETA = "theta phi psi omega"


def equation(wave: Wave, scope: Scope) -> sp.Lambda:
    theta = scope.names.variable("theta vartheta")
    return sp.Lambda(theta, wave.expr(theta, scope))


def family(
    transform: Element,
    function: OnCircle,
    place: int,
    alone: bool,
    taken: list[Element],
    scope: Scope,
    clock: Clock,
) -> sp.Expr:
    """The sum over the roots of one wave, but for the values of v that are `taken`.

    `alone`: no other wave can have a root at an end.
    """
    factor, wave, _ = function.waves[place]
    exponent, lowest = lowest_term(factor, scope.region)
    scope.require_nonzero(lowest)
    top = width_of(factor, scope) - exponent * 2
    nu = scope.nu
    crowded = sum(f.has_power_of(v) for f, _, power in function.waves if power < 0) > 1
    if crowded and not scope.region.decide(degree(wave, top) - 1):
        return sp.S.Zero  # no roots, and SymPy would turn the empty sum's 0/0 into nan
    limits = (nu, 1, degree(wave, top).expr)
    if len(wave.harmonics) == 1:
        single = limits[2] == 1 and function.waves[place][2] == -1
        theta = explicit_angle(wave, top, sp.S.One if single else nu)
        theta = theta if single else scope.numbered(_THETA, theta)
        residue = None if crowded else _periodic_residue(transform, function, place, top, scope)
        if residue is not None:
            term = _modes([residue.expr(theta, scope)], theta, scope, clock)
        else:
            term = _explicit(function, place, top, nu, theta, scope, clock)
        return term.subs(nu, 1) if single else _summed(sp.Sum, term, limits, theta)
    theta = scope.numbered(_THETA, angle(equation(wave, scope), nu))
    term = _modes(_coefficients(function, place, theta, scope), theta, scope, clock)
    ends = [
        (value, sp.Eq(theta, turn * sp.pi))
        for turn in (0, 1)
        if (value := threshold(function, place, turn, top, alone, theta, scope, clock)) is not None
    ]
    for point in taken:
        cosine = scope.show((scope.kernel.rho * point + 1 / point) / 2, Linear.of(-1))
        ends.append((sp.S.Zero, sp.Eq(sp.cos(theta), cosine)))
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
    # The symbol must come in through powers of u**symbol alone.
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
    # The derivative of the wave at its root number nu is (-1)**nu times its multiple. That is
    # top or -top, and a cosine, being even, does not feel the sign.
    (harmonic,) = wave.harmonics
    multiple = Element.of(harmonic.double if wave.sine else top)
    scale = function.scale * scope.kernel.c * -4 / harmonic.amplitude / multiple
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
    return [product(front, c) for c in principal_part(series, expand(band(scope), 1))]
