"""Terms as SymPy expressions in the time: (1 + x)**n in discrete time, exp(t*x) in continuous."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ..algebra.shape import product
from ..enclosures.functions import exponential_term, trinomial
from ..enclosures.quadrature import Quadrature
from ..enclosures.sums import PoissonSum, SeriesSum
from ..model.discretization import fastest_rate
from ..symbols import n, t
from .regime import Regime
from .sums import SeriesWriter, summed
from .terms import Angle, AngleSum, Atom, BandIntegral, Mode, Pole, RootSum, Term


@dataclass(frozen=True)
class Timescale:
    regime: Regime
    delay: int = 0
    randomized: bool = False
    """The law is a Poisson mixture of the randomized chain's laws (KR04, Theorem 2)."""

    @cached_property
    def _steps(self) -> sp.Expr | None:
        """The number of steps taken, or None in continuous time."""
        if self.randomized:
            return self.regime.names.variable("ell", integer=True, nonnegative=True)
        return None if self.regime.kernel.continuous else n - self.delay

    @cached_property
    def _rate(self) -> sp.Expr:
        """The rate at which the randomized chain steps."""
        return self.regime.names.define("Lambda Omega", fastest_rate(self.regime.question.chain))

    def law(self, terms: Sequence[Term]) -> sp.Expr:
        """The sum of the terms at time n or t."""
        return sp.Add(*map(self._term, terms))

    def _term(self, term: Term) -> sp.Expr:
        regime = self.regime
        if isinstance(term, Atom):
            return regime.show(term.mass) * (sp.DiracDelta(t) if regime.kernel.continuous else 1)
        if isinstance(term, Mode):
            return self._mode(term)
        if isinstance(term, RootSum):
            return SeriesSum(self._mode(term.mode), (term.index, 1, term.count))
        if isinstance(term, AngleSum):
            assert isinstance(term.mode.place, Angle)
            cases = [(self._mode(x), case) for x, case in (*term.exceptions, (term.mode, True))]
            kind, limits = sp.Sum if term.explicit else SeriesSum, (term.index, 1, term.count)
            summand = sp.Piecewise(*cases) if term.exceptions else cases[0][0]
            return summed(kind, summand, limits, term.mode.place.theta)
        if isinstance(term, BandIntegral):
            return summed(Quadrature, self._mode(term.mode) / sp.pi, (term.theta, 0, sp.pi))
        if self._steps is None:
            decay = sp.exp(-regime.kernel.weights[2] * t)
            return SeriesWriter(term, regime, self._free_walk, regime.kernel.two_way).write(decay)
        if not self.randomized:
            return SeriesWriter(term, regime, self._free_walk, False).write(sp.S.One)
        weight = exponential_term(self._steps, self._rate * t)
        law = weight * SeriesWriter(term, regime, self._free_walk, False).write(sp.S.One)
        if law == 0:
            return law
        return sp.exp(-self._rate * t) * PoissonSum(law, (self._steps, 0, sp.oo))

    def _mode(self, mode: Mode) -> sp.Expr:
        if not mode.weights:
            return sp.S.Zero
        eigenvalue = value_at(mode.place, self.regime, plus_one=self._steps is not None)
        law = sp.Add(*(product(c, self._power(j, eigenvalue)) for j, c in enumerate(mode.weights)))
        return law if mode.condition == sp.true else sp.Piecewise((law, mode.condition), (0, True))

    def _power(self, j: int, eigenvalue: sp.Expr) -> sp.Expr:
        """The law of 1/(x - x0)**(j + 1). The eigenvalue is x0, or 1 + x0 in discrete time."""
        if self._steps is None:
            return t**j / sp.factorial(j) * sp.exp(eigenvalue * t)
        if j == 0:
            return eigenvalue**self._steps
        # Max keeps 0 * 0**-1 out of the first steps.
        return sp.binomial(self._steps, j) * eigenvalue ** sp.Max(self._steps - j, 0)

    def _free_walk(self, order: sp.Expr) -> sp.Expr:
        """The free walk's chance of being `order` below its start; in continuous time, without
        its factors exp(-total*t) and rho**(-order/2)."""
        regime, steps = self.regime, self._steps
        a, c, total = regime.kernel.weights
        if steps is not None and self.randomized:
            hold = sp.expand(fastest_rate(regime.question.chain) - total)
            return trinomial(steps, *(x / self._rate for x in (a, hold, c)), steps - order)
        if steps is not None:
            return trinomial(steps, a, regime.beta, c, steps - order)
        if not regime.kernel.two_way:
            return exponential_term(order, c * t)
        j = regime.names.variable("j", integer=True)
        return regime.names.define("I J", sp.besseli(j, 2 * t * sp.sqrt(a * c)), j).func(order)


def value_at(place: Pole | Angle, regime: Regime, plus_one: bool = False) -> sp.Expr:
    """x at a pole or an angle; or 1 + x, the eigenvalue in discrete time."""
    if isinstance(place, Pole):
        value = regime.show(place.x + 1 if plus_one else place.x)
        return value.xreplace(dict([place.root])) if place.root else value
    a, c, total = regime.kernel.weights
    mean = c if regime.kernel.rho == 1 else sp.sqrt(a * c)
    return (regime.beta if plus_one else -total) + 2 * mean * sp.cos(place.theta)
