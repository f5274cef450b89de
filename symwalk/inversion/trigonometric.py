"""Ring elements on the circle v = exp(i*theta)/sqrt(rho), as products of trigonometric sums."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count
from math import prod

import sympy as sp

from ..algebra.generators import Power
from ..algebra.linear import NOUGHT, Linear
from ..algebra.ring import ONE, Element
from ..algebra.shape import Factors, product, rejoin
from ..errors import FormError
from ..symbols import v
from .regime import Regime


@dataclass(frozen=True)
class Harmonic:
    """amplitude * rho**(half/2) * sin or cos of (double * theta/2). `double` may be negative."""

    double: Linear
    amplitude: Element
    half: Linear


@dataclass(frozen=True)
class TrigPoly:
    harmonics: tuple[Harmonic, ...]
    sine: bool

    def expr(self, theta: sp.Expr, regime: Regime) -> sp.Expr:
        function = sp.sin if self.sine else sp.cos
        return sp.Add(
            *(
                product(
                    regime.show(x.amplitude, x.half), function(product(x.double.expr / 2, theta))
                )
                for x in self.harmonics
            )
        )

    @cached_property
    def derivative(self) -> TrigPoly:
        side = 1 if self.sine else -1
        harmonics = (
            replace(x, amplitude=x.amplitude * Element.of(x.double) * side / 2)
            for x in self.harmonics
            if x.double
        )
        return TrigPoly(tuple(harmonics), not self.sine)

    def derivatives(self) -> Iterator[tuple[TrigPoly, sp.Expr]]:
        """The derivatives, each with the factor that makes it a Taylor coefficient."""
        trig = self
        for order in count():
            yield trig, 1 / sp.factorial(order)
            trig = trig.derivative

    def at_edge(self, turn: int) -> list[tuple[Element, Linear]]:
        """The terms (amplitude, half) of the value at theta = turn * pi."""
        terms = []
        for x in self.harmonics:
            whole, odd = (x.double * turn).divide(2)
            assert not odd.terms
            if bool(odd) == self.sine:
                terms.append((x.amplitude * _alternating(whole.divide(2)[1]), x.half))
        return terms

    def normalised(self, regime: Regime) -> tuple[Element, Linear, TrigPoly]:
        """(scale, half, sum) with the constant, or else the top harmonic, made plain."""
        top = max(
            self.harmonics, key=lambda x: (x.double.terms != (), x.double.constant, str(x.double))
        )
        top = next((x for x in self.harmonics if not x.double), top)
        scale = regime.unit(top.amplitude)
        harmonics = (
            Harmonic(x.double, x.amplitude / scale, x.half - top.half) for x in self.harmonics
        )
        return scale, top.half, TrigPoly(tuple(harmonics), self.sine)


@dataclass(frozen=True)
class OnCircle:
    """scale * rho**(half/2) * the product of the trigonometric sums, each to its power."""

    scale: Element
    half: Linear
    trigs: tuple[tuple[Element, TrigPoly, int], ...]  # with the factor that each comes from

    def expr(self, theta: sp.Expr, regime: Regime) -> sp.Expr:
        trigs = (trig.expr(theta, regime) ** power for _, trig, power in self.trigs)
        return product(regime.show(self.scale, self.half), *trigs)


@lru_cache(maxsize=64)
def _alternating(exponent: Linear) -> Element:
    return Element.of(-1) ** exponent


def mirror_image(factor: Element, regime: Regime) -> Element:
    """The irreducible factor whose roots are the mirror images of this one's."""
    return regime.kernel.mirror(factor).numerator.factors[1][0][0]


def on_circle(element: Element, regime: Regime) -> OnCircle:
    """For an element that is its own mirror image."""
    unit, factors = element.factors
    ((above, scale),), ((below, divisor),) = (p.powers(v).items() for p in (unit, unit.denominator))
    scale, half, trigs, sines = scale / divisor, below - above, [], 0
    for factor, power in _self_mirrored(factors, regime):
        if v not in factor.symbols:
            scale *= factor**power
            continue
        size, shift, trig = _trig(factor, regime).normalised(regime)
        scale, half = scale * (size * 2) ** power, half + shift * power
        sines += power * trig.sine
        trigs.append((factor, trig, power))
    assert sines % 2 == 0
    return OnCircle(scale * (-1) ** (sines // 2 % 2), half, tuple(trigs))


def _self_mirrored(factors: tuple[tuple[Element, int], ...], regime: Regime) -> Factors:
    """Group factors until each is its own mirror image, with harmonics of a known parity."""
    left, groups = dict(factors), []
    while left:
        factor, power = left.popitem()
        image = mirror_image(factor, regime) if v in factor.symbols else factor
        if image != factor:
            del left[image]
        groups.append((factor if image == factor else factor * image, power))
    powers: dict[Element, int] = {}
    for factor, power in groups:
        powers[factor] = powers.get(factor, 0) + power
    for factor in list(powers):
        odd = _odd_symbols(factor, regime)
        if odd and powers.get(factor, 0) < 0:
            twin = factor.flip(Power(Element.generator(v), odd[0]))
            twin = -twin if -twin in powers else twin
            power = powers.pop(factor)
            powers[twin] = powers.get(twin, 0) - power
            powers[factor * twin] = powers.get(factor * twin, 0) + power
            regime.completed = regime.completed or bool(powers[twin])
    joined = rejoin([(factor, power) for factor, power in powers.items() if power])
    # Those left are in the numerator, and their product has a known parity.
    odd_ones = [x for x in joined if _odd_symbols(x[0], regime)]
    whole = prod((factor**power for factor, power in odd_ones), start=ONE)
    return [x for x in joined if x not in odd_ones] + [(whole, 1)]


def _odd_symbols(factor: Element, regime: Regime) -> tuple[sp.Symbol, ...]:
    return width_of(factor, regime).divide(2)[1].symbols if v in factor.symbols else ()


def width_of(factor: Element, regime: Regime) -> Linear:
    """The sum of the highest and the lowest exponent of v."""
    ratio = factor / regime.kernel.mirror(factor)
    (above,), (below,) = ratio.powers(v), ratio.denominator.powers(v)
    return above - below


def _trig(factor: Element, regime: Regime) -> TrigPoly:
    """The factor on the circle, divided by 2 or 2i and a power of exp(i*theta)."""
    terms, width, region = factor.powers(v), width_of(factor, regime), regime.region
    harmonics, sine = [], False
    for exponent, c in terms.items():
        double = exponent * 2 - width
        if not double:
            harmonics.append(Harmonic(NOUGHT, c / 2, -exponent))
            continue
        rising, falling = region.implies(double + 2), region.implies(-double + 2)
        if double.leads if rising == falling else rising:
            harmonics.append(Harmonic(double, c, -exponent))
            side = regime.sign(terms[width - exponent] / c)
            if side is None:
                raise FormError("a negative number to a symbolic power has no angle")
            sine = side < 0
    return TrigPoly(tuple(harmonics), sine)


def degree(trig: TrigPoly, top: Linear) -> Linear:
    """The number of roots in cos(theta) of a trigonometric sum with this highest harmonic."""
    return (top + 1).divide(2)[0] - 1 if trig.sine else top.divide(2)[0]


SINE = TrigPoly((Harmonic(Linear.of(2), ONE, NOUGHT),), True)
