"""What the two time scales do not share: sigma**n against exp(t*x), and the first instants."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..algebra.shape import product
from ..enclosures.functions import exponential_term
from ..enclosures.sums import PoissonSum
from ..model import functionals as fn
from ..model.discretization import fastest_rate
from ..renewal.valuation import constant_term
from ..symbols import n, t, v
from .regime import Regime


@dataclass(frozen=True)
class Timescale:
    """`steps` is n less a delay, or None in continuous time."""

    steps: sp.Expr | None
    rate: sp.Expr = sp.S.One
    """The steps are those of the chain randomized at this rate."""

    def modes(self, coefficients: Sequence[sp.Expr], eigenvalue: sp.Expr) -> sp.Expr:
        """The law whose transform is the sum of coefficients[j]/(x - x0)**(j + 1).

        The eigenvalue is x0 in continuous time and 1 + x0 in discrete time.
        """
        return sp.Add(*(product(c, self._mode(j, eigenvalue)) for j, c in enumerate(coefficients)))

    def _mode(self, j: int, eigenvalue: sp.Expr) -> sp.Expr:
        if self.steps is None:
            return t**j / sp.factorial(j) * sp.exp(eigenvalue * t)
        if j == 0:
            return eigenvalue**self.steps
        # Max keeps 0 * 0**-1 out of the first steps.
        return sp.binomial(self.steps, j) * eigenvalue ** sp.Max(self.steps - j, 0)

    def eigenvalue(self, x: Element, regime: Regime) -> sp.Expr:
        return regime.show(x if self.steps is None else x + 1)

    def in_band(self, cosine: sp.Expr, regime: Regime) -> sp.Expr:
        """The eigenvalue at v = exp(i*theta)/sqrt(rho)."""
        a, c, total = regime.kernel.weights
        mean = c if regime.kernel.rho == 1 else sp.sqrt(a * c)
        return (-total if self.steps is None else regime.beta) + 2 * mean * cosine


Expansion = Callable[[Element, Regime, Timescale], sp.Expr]


def mixed(expand: Expansion, transform: Element, regime: Regime, _: Timescale) -> sp.Expr:
    """The law as a Poisson mixture of the randomized chain's laws (KR04, Theorem 2)."""
    rate = regime.names.define("Lambda Omega", fastest_rate(regime.question.chain))
    count = regime.names.variable("ell", integer=True, nonnegative=True)
    term = exponential_term(count, rate * t) * expand(transform, regime, Timescale(count, rate))
    return sp.exp(-rate * t) * PoissonSum(term, (count, 0, sp.oo)) if term != 0 else term


def in_time(expand: Expansion, gf: Element, regime: Regime) -> sp.Expr:
    """The law at time n or t, given a way to invert F(x) into the sum of its residues."""
    kernel, region = regime.kernel, regime.region
    if not gf:
        return sp.S.Zero
    occupation = isinstance(regime.question.functional, fn.Transition)
    if kernel.continuous:
        atom = regime.show(constant_term(gf, region)) if not occupation else 0
        rest = expand(gf, regime, Timescale(None)) if v in gf.symbols else 0
        return rest + atom * sp.DiracDelta(t)
    # A factor s is a delay of one step: cheaper, and plainer, than a pole at sigma = 0.
    own = dict((gf / kernel.sigma).factors[1])
    poles = [-own.get(f, 0) for f, _ in kernel.sigma.factors[1] if v in f.symbols]
    delay = 0 if occupation else max(0, min(poles, default=0))
    for step in range(delay):
        if not region.decide(Linear.of(n) - step - 1):
            for _ in range(step):
                gf = (gf - constant_term(gf, region)) * kernel.sigma
            return regime.show(constant_term(gf, region))
    transform = gf * kernel.sigma ** (delay - 1)
    return expand(transform, regime, Timescale(n - delay)) if v in transform.symbols else sp.S.Zero
