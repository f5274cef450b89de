"""Coefficient extraction: the transform times -v dx/dv is expanded at v = 0, where each power of v
is the transform of the free walk's law at one state."""

from __future__ import annotations

from math import prod

from ..algebra.generators import Power
from ..algebra.linear import Linear
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.shape import Factors, rejoin
from ..renewal.kernel import V
from ..renewal.valuation import is_curved, lowest_term
from ..symbols import v
from .regime import Regime
from .spectral import spectral_terms
from .spectrum import poles
from .terms import GeometricSeries, Powers, Term, WalkSeries
from .transforms import X, in_x


def series_terms(transform: Element, regime: Regime) -> list[Term]:
    """A series over the free walk's law, and any part that is a polynomial in the time."""
    elementary = _elementary_part(transform, regime)
    if not elementary:
        return walk_series(transform, regime)
    return [*series_terms(transform - elementary, regime), *spectral_terms(elementary, regime)]


def walk_series(transform: Element, regime: Regime) -> list[Term]:
    """The whole law as one series over the free walk's law."""
    phi = transform * regime.kernel.jacobian
    below = denominators(phi, regime)
    long = [(f, count) for f, count in below if f.has_power_of(v)]
    short = prod((f**count for f, count in below if not f.has_power_of(v)), start=ONE)
    whole = short * prod((f**count for f, count in long), start=ONE)
    outer = geometric_series(long)
    plain: Powers = {}
    groups: dict[Element, Powers] = {}
    for curved, part in _blocks(phi * whole):
        if curved != 1 or (long and not outer):
            at_zero = curved.subs({v: 0})
            _gather(groups.setdefault(curved / at_zero / whole, {}), part * at_zero)
            continue
        polynomial, rest, divisor = _divide(part / short, regime)
        _gather(plain, polynomial)
        _gather(groups.setdefault(1 / divisor, {}), rest)
    both_ways = _fold(plain, outer, regime) if outer and regime.kernel.two_way else {}
    if not outer and regime.kernel.two_way:
        plain = _canonical(plain, regime)
    return [WalkSeries(plain, both_ways, groups, outer)]


def _elementary_part(transform: Element, regime: Regime) -> Element:
    """The part of a transform that is a polynomial in 1/x, as that of m + (lam - mu)*t; or 0."""
    if any(f.has_power_of(v) for f, _ in transform.denominator.factors[1]):
        return ZERO
    for curved, part in _blocks(transform) if transform.has_power_of(v) else ():
        function = in_x(part, regime.kernel) if curved == 1 else None
        if function is not None and not poles(function, X):
            return part
    return ZERO


def denominators(element: Element, regime: Regime) -> Factors:
    """The denominator's factors in v, each scaled to be 1 at v = 0."""
    found = []
    for factor, count in rejoin(element.denominator.factors[1]):
        exponent, lowest = lowest_term(factor, regime.region)
        regime.require_nonzero(lowest)
        if v in factor.symbols:
            found.append((factor / lowest / V**exponent, count))
    return found


def geometric_series(factors: Factors) -> GeometricSeries | None:
    if len(factors) != 1:
        return None
    terms = powers_of(1 - factors[0][0])
    if len(terms) != 1 or any(v in c.symbols for c in terms.values()):
        return None
    ((step, ratio),) = terms.items()
    return GeometricSeries(ratio, step, factors[0][1])


def _blocks(element: Element) -> list[tuple[Element, Element]]:
    """The element as a sum of curved * part: `curved` has the symbolic powers of sums in v, and
    `part` has one symbolic power of v."""
    above = element.numerator
    powers = tuple(g for g in above.generators if isinstance(g, Power) and v in g.base.symbols)
    blocks = []
    for monomial, block in above.blocks(powers):
        part = monomial * block / element.denominator
        curved = ONE
        for g, e in part.factors[0].monomial()[1].items():
            if is_curved(g):
                curved *= Element.generator(g) ** e
        blocks.append((curved, part / curved))
    return blocks


def powers_of(polynomial: Element) -> Powers:
    """The terms of a Laurent polynomial in v."""
    ((shift, divisor),) = polynomial.denominator.powers(v).items()
    return {e - shift: c / divisor for e, c in polynomial.powers(v).items()}


def _gather(terms: Powers, polynomial: Element) -> None:
    for exponent, c in powers_of(polynomial).items():
        _put(terms, exponent, c)


def _put(terms: Powers, exponent: Linear, c: Element) -> None:
    terms[exponent] = terms.get(exponent, ZERO) + c
    if not terms[exponent]:
        del terms[exponent]


def _divide(part: Element, regime: Regime) -> tuple[Element, Element, Element]:
    """polynomial + rest/divisor, by rising powers, so that nothing but 1 is divided by."""
    divisor = prod((f**count for f, count in denominators(part, regime)), start=ONE)
    degree = max(exponent.constant for exponent in divisor.powers(v))
    polynomial, rest = ZERO, part * divisor
    while rest:
        terms = powers_of(rest)
        low, high = (end(terms, key=lambda e: e.constant) for end in (min, max))
        if (high - low).constant < degree:
            break
        polynomial += terms[low] * V**low
        rest -= terms[low] * V**low * divisor
    return polynomial, rest, divisor


def _canonical(terms: Powers, regime: Regime) -> Powers:
    """Choose one of v**e and (rho*v)**-e, which stand for the same law, so that cases can merge."""
    chosen: Powers = {}
    for e, c in terms.items():
        mirrored = (-e, c / regime.kernel.rho**e)
        _put(chosen, *min((e, c), mirrored, key=lambda x: (len(x[1].generators), x[0].leads)))
    return chosen


def _fold(plain: Powers, outer: GeometricSeries, regime: Regime) -> Powers:
    """Take out the pairs of terms that are the two halves of one sum over all integers."""
    rho = regime.kernel.rho
    folded: Powers = {}
    if outer.power != 1 or outer.ratio**2 != rho**outer.step:
        return folded
    for e, c in list(plain.items()):
        other = outer.step - e
        if e in plain and other != e and plain.get(other) == c / outer.ratio * rho**other:
            del plain[e], plain[other]
            symbol, size = outer.step.terms[0]
            turns = e.coefficient(symbol) // size
            _put(folded, e - outer.step * turns, c / outer.ratio**turns)
    return _canonical(folded, regime)
