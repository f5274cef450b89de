"""The poles of a function on the circle, as sums over explicit or implicit angles."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import sympy as sp

from ..algebra.generators import Power
from ..algebra.laurent import Laurent, multiplied, principal_part
from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..algebra.shape import logarithm, product
from ..enclosures.roots import angle
from ..renewal.kernel import V
from ..renewal.valuation import lowest_term
from ..symbols import v
from .edges import band, threshold
from .regime import Regime
from .terms import Angle, AngleSum, Mode, Spectral
from .trigonometric import SINE, Harmonic, OnCircle, TrigPoly, degree, on_circle, width_of

_THETA = "theta phi psi omega"


def equation(trig: TrigPoly, regime: Regime) -> sp.Lambda:
    return sp.Lambda(regime.theta, trig.expr(regime.theta, regime))


def family(
    transform: Element,
    function: OnCircle,
    place: int,
    alone: bool,
    taken: list[Element],
    regime: Regime,
) -> list[Spectral]:
    """The sum over the roots of one trigonometric sum, but for the values of v that are `taken`.

    `alone`: no other trigonometric sum can have a root at an end.
    """
    factor, trig, power = function.trigs[place]
    regime.require_nonzero(lowest_term(factor, regime.region)[1])
    top = top_harmonic(factor, regime)
    nu = regime.nu
    crowded = sum(f.has_power_of(v) for f, _, e in function.trigs if e < 0) > 1
    if crowded and not regime.region.decide(degree(trig, top) - 1):
        return []  # no roots, and SymPy would turn the empty sum's 0/0 into nan
    count = degree(trig, top).expr
    if len(trig.harmonics) == 1:
        single = count == 1 and power == -1
        theta = explicit_angle(trig, top, sp.S.One if single else nu)
        theta = theta if single else regime.numbered(_THETA, theta)
        residue = None if crowded else _periodic_residue(transform, function, place, top, regime)
        if residue is not None:
            weights: tuple[sp.Expr, ...] = (residue.expr(theta, regime),)
        elif power == -1:
            weights = (_explicit(function, place, top, theta, regime),)
        else:
            weights = _coefficients(function, place, theta, regime)
        if single:
            return [Mode((weights[0].subs(nu, 1),), Angle(theta))]
        return [AngleSum(Mode(weights, Angle(theta)), nu, count, explicit=True)]
    theta = regime.numbered(_THETA, angle(equation(trig, regime), nu))
    mode = Mode(_coefficients(function, place, theta, regime), Angle(theta))
    exceptions = [
        (end, sp.Eq(theta, turn * sp.pi))
        for turn in (0, 1)
        if (end := threshold(function, place, turn, top, alone, theta, regime))
    ]
    for point in taken:
        cosine = regime.show((regime.kernel.rho * point + 1 / point) / 2, Linear.of(-1))
        exceptions.append((Mode((), Angle(theta)), sp.Eq(sp.cos(theta), cosine)))
    return [AngleSum(mode, nu, count, explicit=False, exceptions=tuple(exceptions))]


def top_harmonic(factor: Element, regime: Regime) -> Linear:
    """Twice the highest multiple of theta in a factor on the circle."""
    return width_of(factor, regime) - lowest_term(factor, regime.region)[0] * 2


def explicit_angle(trig: TrigPoly, top: Linear, nu: sp.Expr) -> sp.Expr:
    """Root number nu of the sine or cosine of top*theta/2."""
    turns = 2 * nu if trig.sine else 2 * nu - 1
    half, odd = top.divide(2)
    return product(turns, sp.pi, 1 / top.expr) if odd else product(turns, sp.pi / 2, 1 / half.expr)


def _periodic_residue(
    transform: Element, function: OnCircle, place: int, top: Linear, regime: Regime
) -> OnCircle | None:
    """The residue at the simple roots of 1 - u**L, u = rho*v**2, by setting u**L = 1 in the ring.

    What is left then falls into its two eigenvectors. None if L occurs in other ways too.
    """
    _, trig, power = function.trigs[place]
    length, odd = top.divide(2)
    if power != -1 or not trig.sine or odd or not length.terms or abs(length.terms[0][1]) != 1:
        return None
    symbol, sign = length.terms[0]
    u = regime.kernel.rho * V**2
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
    return on_circle(rest * regime.kernel.jacobian / Element.of(top), regime) if rest else None


def _parts(polynomial: Element, symbol: sp.Symbol) -> list[Element]:
    """The monomials in the powers whose index is the symbol."""
    own = tuple(g for g in polynomial.generators if isinstance(g, Power) and g.index == symbol)
    return [monomial for monomial, _ in polynomial.blocks(own)]


def _explicit(
    function: OnCircle, place: int, top: Linear, theta: sp.Expr, regime: Regime
) -> sp.Expr:
    """The residue at a simple root of a single sine or cosine."""
    trig = function.trigs[place][1]
    # Its derivative at its root number nu is (-1)**nu times its multiple. That is
    # top or -top, and a cosine, being even, does not feel the sign.
    (harmonic,) = trig.harmonics
    multiple = Element.of(harmonic.double if trig.sine else top)
    scale = function.scale * regime.kernel.c * -4 / harmonic.amplitude / multiple
    half, flips, others = function.half + 1 - harmonic.half, 1, []
    for _, other, count in function.trigs[:place] + function.trigs[place + 1 :]:
        if trig.sine and top.terms:
            other, flipped = _within_period(other, top)
            size, shift, other = other.normalised(regime)
            scale, half, flips = scale * size**count, half + shift * count, flips + flipped * count
        others.append(other.expr(theta, regime) ** count)
    sign = sp.S.NegativeOne ** (regime.nu * (flips % 2))
    return product(regime.show(scale, half), sign, sp.sin(theta), *others)


def _within_period(trig: TrigPoly, top: Linear) -> tuple[TrigPoly, int]:
    """At roots of sin(top*theta/2), drop whole periods: each costs a factor (-1)**nu."""
    symbol, size = top.terms[0]
    turns = {sp.Rational(x.double.coefficient(symbol), size) for x in trig.harmonics}
    turn = turns.pop()
    if turns or not turn.is_Integer:
        return trig, 0
    harmonics = []
    for x in trig.harmonics:
        double = x.double - top * int(turn)
        harmonics.append(replace(x, double=double))
    backwards = (
        sum(x.double.terms[0][1] if x.double.terms else x.double.constant for x in harmonics) < 0
    )
    if backwards:
        side = -1 if trig.sine else 1
        harmonics = [Harmonic(-x.double, x.amplitude * side, x.half) for x in harmonics]
    return TrigPoly(tuple(harmonics), trig.sine), int(turn)


def _coefficients(
    function: OnCircle, place: int, theta: sp.Expr, regime: Regime
) -> tuple[sp.Expr, ...]:
    """The principal part in x at a root of one trigonometric sum."""
    length = -function.trigs[place][2]

    def expand(trig: TrigPoly, skip: int) -> Laurent:
        terms = (product(w.expr(theta, regime), c) for w, c in trig.derivatives())
        return Laurent(skip, tuple(islice(terms, skip, skip + length)))

    if length == 1:
        _, trig, _ = function.trigs[place]
        rest = list(function.trigs)
        rest[place] = (rest[place][0], trig.derivative, -1)
        scale = function.scale * regime.kernel.c * -2
        residue = OnCircle(scale, function.half + 1, (*rest, (scale, SINE, 1)))
        return (residue.expr(theta, regime),)
    trigs = enumerate(function.trigs)
    series = multiplied((expand(trig, int(i == place)), power) for i, (_, trig, power) in trigs)
    front = regime.show(function.scale, function.half)
    return tuple(product(front, c) for c in principal_part(series, expand(band(regime), 1)))
