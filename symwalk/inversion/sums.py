"""Series over the free walk's law, written as SymPy sums."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..algebra.linear import NOUGHT, Linear
from ..algebra.ring import ONE, Element
from ..algebra.shape import product
from ..enclosures.functions import coefficient
from ..enclosures.sums import SeriesSum
from ..renewal.valuation import is_curved
from ..symbols import v
from .regime import Regime
from .series import denominators, geometric_series, powers_of
from .terms import GeometricSeries, Powers, WalkSeries


class SeriesWriter:
    """Writes a series with the first term's powers taken out in front.

    `free_walk(e)` is what v**e stands for. With `bessel` that is even in e, and lacks the factor
    rho**(-e/2).
    """

    def __init__(
        self,
        series: WalkSeries,
        regime: Regime,
        free_walk: Callable[[sp.Expr], sp.Expr],
        bessel: bool,
    ) -> None:
        self.series, self.regime, self.free_walk, self.bessel = series, regime, free_walk, bessel
        parts = (series.two_sided, series.plain, *series.sequences.values())
        terms = next((part for part in parts if part), {NOUGHT: ONE})

        def rank(e: Linear) -> tuple[object, ...]:
            higher = 0 if series.two_sided else sum(regime.region.implies(x - e) for x in terms)
            return (-higher, len(terms[e].generators), abs(e.constant), str(e))

        exponent = min(terms, key=rank)
        unit = regime.unit(terms[exponent])
        self.scale, self.half = unit if unit.monomial()[0] > 0 else -unit, self._half(exponent)

    def _half(self, exponent: Linear) -> Linear:
        """[v^0] v**e exp(t*x) has the factor rho**(-e/2)."""
        return -exponent if self.bessel else NOUGHT

    def write(self, decay: sp.Expr) -> sp.Expr:
        """The series times a factor."""
        groups, outer = self.series.sequences, self.series.outer
        regime, j = self.regime, self.regime.names.variable("j", integer=True)
        weight, shift = self._geometric(outer, j) if outer else (sp.S.One, sp.S.Zero)
        # A block with a symbolic power of a sum has the whole denominator in its own sequence.
        apart = {f: terms for f, terms in groups.items() if outer and f.has_power_of(v)}
        inner = self._bracket(self.series.plain, shift, bool(outer)) + sp.Add(
            *(self._group(f, terms, shift) for f, terms in groups.items() if f not in apart)
        )
        total = summed(SeriesSum, product(weight, inner), (j, 0, sp.oo)) if outer else inner
        two_sided = product(weight, self._bracket(self.series.two_sided, shift, False))
        total += summed(SeriesSum, two_sided, (j, -sp.oo, sp.oo))
        total += sp.Add(*(self._group(f, terms, sp.S.Zero) for f, terms in apart.items()))
        return product(regime.show(self.scale, self.half), decay, total)

    def _geometric(self, series: GeometricSeries, index: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        base, exponent = self.regime.show(series.ratio, self._half(series.step)).as_base_exp()
        weight = sp.binomial(index + series.power - 1, series.power - 1) * base ** (
            exponent * index
        )
        return weight, product(series.step.expr, index)

    def _group(self, function: Element, terms: Powers, shift: sp.Expr) -> sp.Expr:
        if not terms:
            return sp.S.Zero
        regime = self.regime
        curved = any(map(is_curved, function.generators))
        geometric = None if curved else geometric_series(denominators(function, regime))
        if geometric:
            index = regime.names.variable("i", integer=True)
            weight, step = self._geometric(geometric, index)
        else:
            step = index = regime.names.variable("a", integer=True)
            value = coefficient(sp.Lambda(v, regime.show(function)), index)
            explicit = None if curved else self._multinomial(1 / function, index)
            weight = regime.names.define("d e f g", value, index, explicit)
            weight *= regime.rho ** (-index / 2) if self.bessel else 1
        return summed(
            SeriesSum, product(weight, self._bracket(terms, shift + step)), (index, 0, sp.oo)
        )

    def _multinomial(self, divisor: Element, a: sp.Symbol) -> sp.Expr | None:
        """[v^a] 1/divisor by the multinomial theorem, where that is short."""
        terms = powers_of(1 - divisor)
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

    def _bracket(self, terms: Powers, shift: sp.Expr, rising: bool = True) -> sp.Expr:
        """The terms with `shift` added to each exponent. `rising`: it runs upwards from 0."""
        found = []
        for e, c in terms.items():
            side = -1 if self.bessel and not rising and not e.leads else 1  # start with a plus
            weight = self.regime.show(c / self.scale, self._half(e) - self.half)
            found.append(product(weight, self.free_walk(side * (e.expr + shift))))
        return sp.Add(*found)


def summed(kind: type, term: sp.Expr, limits: tuple[sp.Expr, ...], *varying: sp.Expr) -> sp.Expr:
    """A sum or an integral, with the factors free of its variable and of `varying` in front."""
    if term == 0:
        return term
    fixed, rest = term.as_independent(limits[0], *varying, as_Add=False)
    return product(fixed, kind(rest, limits))
