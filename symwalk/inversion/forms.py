"""The closed forms of a law in time: from a generating function to terms, and on to SymPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..model import functionals as fn
from ..renewal.valuation import constant_term
from ..symbols import n, v
from .regime import Regime
from .series import series_terms, walk_series
from .spectral import spectral_terms
from .terms import Atom, Term
from .timescale import Timescale

Inversion = Callable[[Element, Regime], Sequence[Term]]
_INVERSIONS: dict[str, Inversion] = {
    "trinomial": series_terms,
    "bessel": series_terms,
    "spectral": spectral_terms,
    "poisson": walk_series,
}


def in_time(form: str, gf: Element, regime: Regime) -> sp.Expr:
    """The law at time n or t, in the form of that name."""
    terms, delay = inverted(_INVERSIONS[form], gf, regime)
    return Timescale(regime, delay, randomized=form == "poisson").law(terms)


def inverted(invert: Inversion, gf: Element, regime: Regime) -> tuple[Sequence[Term], int]:
    """The terms of a law, and the number of steps by which they are delayed."""
    kernel, region = regime.kernel, regime.region
    if not gf:
        return [], 0
    occupation = isinstance(regime.question.functional, fn.Transition)
    if kernel.continuous:
        atoms = [] if occupation else [Atom(constant_term(gf, region))]
        return [*atoms, *(invert(gf, regime) if v in gf.symbols else ())], 0
    # A factor s is a delay of one step: cheaper, and plainer, than a pole at sigma = 0.
    own = dict((gf / kernel.sigma).factors[1])
    poles = [-own.get(f, 0) for f, _ in kernel.sigma.factors[1] if v in f.symbols]
    delay = 0 if occupation else max(0, min(poles, default=0))
    for step in range(delay):
        if not region.decide(Linear.of(n) - step - 1):
            for _ in range(step):
                gf = (gf - constant_term(gf, region)) * kernel.sigma
            return [Atom(constant_term(gf, region))], 0
    transform = gf * kernel.sigma ** (delay - 1)
    return invert(transform, regime) if v in transform.symbols else [], delay
