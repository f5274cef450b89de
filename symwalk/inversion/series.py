"""Coefficient extraction: expand the reduced function at v = 0, and read each power of v as a
trinomial coefficient or a Bessel function."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import sympy as sp

from ..algebra.generators import Power
from ..algebra.linear import NOUGHT, Linear
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.shape import Factors, product, rejoin
from ..enclosures.functions import coefficient, exponential_term, trinomial
from ..enclosures.sums import SeriesSum
from ..model.discretization import fastest_rate
from ..renewal.kernel import V
from ..renewal.valuation import is_curved, lowest_term
from ..symbols import t, v
from .regime import Regime
from .spectral import poles, spectral_form
from .timescale import Timescale
from .transforms import X, in_x

Terms = dict[Linear, Element]  # exponent of v -> coefficient


@dataclass(frozen=True)
class GeometricSeries:
    """1/(1 - ratio * v**step)**power."""

    ratio: Element
    step: Linear
    power: int


def series_form(transform: Element, regime: Regime, timescale: Timescale) -> sp.Expr:
    elementary = _elementary_part(transform, regime)
    if elementary and (timescale.steps is None or not regime.kernel.continuous):
        rest = series_form(transform - elementary, regime, timescale)
        return spectral_form(elementary, regime, timescale) + rest
    phi = transform * regime.kernel.jacobian
    below = _denominators(phi, regime)
    long = [(f, count) for f, count in below if f.has_power_of(v)]
    short = prod((f**count for f, count in below if not f.has_power_of(v)), start=ONE)
    whole = short * prod((f**count for f, count in long), start=ONE)
    outer = _geometric(long)
    plain: Terms = {}
    groups: dict[Element, Terms] = {}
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
    return _Writer(regime, timescale, [both_ways, plain, *groups.values()]).write(
        both_ways, plain, groups, outer
    )


def _elementary_part(transform: Element, regime: Regime) -> Element:
    """A term such as m/x + (lam - mu)/x**2, which is plainer as m + (lam - mu)*t."""
    if any(f.has_power_of(v) for f, _ in transform.denominator.factors[1]):
        return ZERO
    for curved, part in _blocks(transform) if transform.has_power_of(v) else ():
        function = in_x(part, regime.kernel) if curved == 1 else None
        if function is not None and not poles(function, X):
            return part
    return ZERO


def _denominators(element: Element, regime: Regime) -> Factors:
    """The denominator's factors in v, each scaled to be 1 at v = 0."""
    found = []
    for factor, count in rejoin(element.denominator.factors[1]):
        exponent, lowest = lowest_term(factor, regime.region)
        regime.require_nonzero(lowest)
        if v in factor.symbols:
            found.append((factor / lowest / V**exponent, count))
    return found


def _geometric(factors: Factors) -> GeometricSeries | None:
    if len(factors) != 1:
        return None
    terms: Terms = {}
    _gather(terms, 1 - factors[0][0])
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


def _gather(terms: Terms, polynomial: Element) -> None:
    """Add the terms of a Laurent polynomial in v."""
    ((shift, divisor),) = polynomial.denominator.powers(v).items()
    for exponent, c in polynomial.powers(v).items():
        _put(terms, exponent - shift, c / divisor)


def _put(terms: Terms, exponent: Linear, c: Element) -> None:
    terms[exponent] = terms.get(exponent, ZERO) + c
    if not terms[exponent]:
        del terms[exponent]


def _divide(part: Element, regime: Regime) -> tuple[Element, Element, Element]:
    """polynomial + rest/divisor, by rising powers, so that nothing but 1 is divided by."""
    divisor = prod((f**count for f, count in _denominators(part, regime)), start=ONE)
    degree = max(exponent.constant for exponent in divisor.powers(v))
    polynomial, rest = ZERO, part * divisor
    while rest:
        terms: Terms = {}
        _gather(terms, rest)
        low, high = (end(terms, key=lambda e: e.constant) for end in (min, max))
        if (high - low).constant < degree:
            break
        polynomial += terms[low] * V**low
        rest -= terms[low] * V**low * divisor
    return polynomial, rest, divisor


def _canonical(terms: Terms, regime: Regime) -> Terms:
    """v**e and (rho*v)**-e give the same number: choose one, so that cases can merge."""
    chosen: Terms = {}
    for e, c in terms.items():
        mirrored = (-e, c / regime.kernel.rho**e)
        _put(chosen, *min((e, c), mirrored, key=lambda x: (len(x[1].generators), x[0].leads)))
    return chosen


def _fold(plain: Terms, outer: GeometricSeries, regime: Regime) -> Terms:
    """Take out the pairs of terms that are the two halves of one sum over all integers."""
    rho = regime.kernel.rho
    folded: Terms = {}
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


class _Writer:
    """Writes sums of terms, with the first term's powers taken out in front."""

    def __init__(self, regime: Regime, timescale: Timescale, parts: list[Terms]) -> None:
        self.regime, self.timescale = regime, timescale
        self.bessel = timescale.steps is None and regime.kernel.two_way
        terms = next((part for part in parts if part), {NOUGHT: ONE})

        def rank(e: Linear) -> tuple[object, ...]:
            higher = sum(regime.region.implies(other - e) for other in terms)
            return (-higher * bool(not parts[0]), len(terms[e].generators), abs(e.constant), str(e))

        exponent = min(terms, key=rank)
        unit = regime.unit(terms[exponent])
        self.scale, self.half = unit if unit.monomial()[0] > 0 else -unit, self._half(exponent)

    def _half(self, exponent: Linear) -> Linear:
        """[v^0] v**e exp(t*x) has the factor rho**(-e/2)."""
        return -exponent if self.bessel else NOUGHT

    def write(
        self,
        both_ways: Terms,
        plain: Terms,
        groups: dict[Element, Terms],
        outer: GeometricSeries | None,
    ) -> sp.Expr:
        regime, j = self.regime, self.regime.names.variable("j", integer=True)
        weight, shift = self._geometric(outer, j) if outer else (sp.S.One, sp.S.Zero)
        # A block with a symbolic power of a sum has the whole denominator in its own sequence.
        apart = {f: terms for f, terms in groups.items() if outer and f.has_power_of(v)}
        inner = self._bracket(plain, shift, bool(outer)) + sp.Add(
            *(self._group(f, terms, shift) for f, terms in groups.items() if f not in apart)
        )
        total = _series(product(weight, inner), j, 0) if outer else inner
        total += _series(product(weight, self._bracket(both_ways, shift, False)), j, -sp.oo)
        total += sp.Add(*(self._group(f, terms, sp.S.Zero) for f, terms in apart.items()))
        decay = sp.exp(-regime.kernel.weights[2] * t) if self.timescale.steps is None else 1
        return product(regime.show(self.scale, self.half), decay, total)

    def _geometric(self, series: GeometricSeries, index: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        base, exponent = self.regime.show(series.ratio, self._half(series.step)).as_base_exp()
        weight = sp.binomial(index + series.power - 1, series.power - 1) * base ** (
            exponent * index
        )
        return weight, product(series.step.expr, index)

    def _group(self, function: Element, terms: Terms, shift: sp.Expr) -> sp.Expr:
        if not terms:
            return sp.S.Zero
        regime = self.regime
        curved = any(map(is_curved, function.generators))
        geometric = None if curved else _geometric(_denominators(function, regime))
        if geometric:
            index = regime.names.variable("i", integer=True)
            weight, step = self._geometric(geometric, index)
        else:
            step = index = regime.names.variable("a", integer=True)
            value = coefficient(sp.Lambda(v, regime.show(function)), index)
            explicit = None if curved else self._multinomial(1 / function, index)
            weight = regime.names.define("d e f g", value, index, explicit)
            weight *= regime.rho ** (-index / 2) if self.bessel else 1
        return _series(product(weight, self._bracket(terms, shift + step)), index, 0)

    def _multinomial(self, divisor: Element, a: sp.Symbol) -> sp.Expr | None:
        """[v^a] 1/divisor by the multinomial theorem, where that is short."""
        terms: Terms = {}
        _gather(terms, 1 - divisor)
        first = terms.pop(Linear.of(1), None)
        if first is None or not 0 < len(terms) <= 2 or any(v in c.symbols for c in terms.values()):
            return None
        left, count, summand = a, sp.S.Zero, sp.S.One
        limits: list[tuple[sp.Expr, ...]] = []
        for name, e in zip(("p", "q"), sorted(terms, key=lambda e: e.constant), strict=False):
            index = self.regime.names.variable(name, integer=True)
            limits.insert(0, (index, 0, sp.floor(left / e.expr)))
            left, count = left - product(e.expr, index), count + index
            summand *= self.regime.show(terms[e]) ** index * (
                sp.binomial(count, index) if limits[1:] else 1
            )
        return sp.Sum(
            summand * sp.binomial(left + count, count) * self.regime.show(first) ** left, *limits
        )

    def _bracket(self, terms: Terms, shift: sp.Expr, rising: bool = True) -> sp.Expr:
        return sp.Add(
            *(
                product(
                    self.regime.show(c / self.scale, self._half(e) - self.half),
                    self._atom(e, shift, rising),
                )
                for e, c in terms.items()
            )
        )

    def _atom(self, exponent: Linear, shift: sp.Expr, rising: bool) -> sp.Expr:
        regime, steps = self.regime, self.timescale.steps
        a, c, _ = regime.kernel.weights
        order = exponent.expr + shift
        if steps is not None and not regime.kernel.continuous:
            return trinomial(steps, a, regime.beta, c, steps - order)
        if steps is not None:
            rate = self.timescale.rate
            hold = sp.expand(fastest_rate(regime.question.chain) - regime.kernel.weights[2])
            return trinomial(steps, a / rate, hold / rate, c / rate, steps - order)
        if not self.bessel:
            return exponential_term(order, c * t)
        place = regime.names.variable("j", integer=True)
        name = regime.names.define("I J", sp.besseli(place, 2 * t * sp.sqrt(a * c)), place)
        # I is even in its order, so unless that rises from 0 it may start with a plus.
        return name.func(order if rising or exponent.leads else -order)


def _series(term: sp.Expr, index: sp.Symbol, start: sp.Expr) -> sp.Expr:
    if term == 0:
        return term
    fixed, varying = term.as_independent(index, as_Add=False)
    return product(fixed, SeriesSum(varying, (index, start, sp.oo)))
