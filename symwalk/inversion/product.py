"""The spectral form of a birth-death chain as a product (Karlin and McGregor).

Up to a polynomial in x, the resolvent from m to k is pi_k * Q_m(x) * Q_k(x) times that from the
origin to itself. So one transform is inverted, each of its modes is multiplied by those factors,
and the cases of m and of k stay inside the sequences Q and pi.

The resolvent from m to an absorbing barrier is Q_m(x) times that from the origin to the barrier.
If the barrier is the one beside the origin, it has the further term (1 - Q_m(0))/x.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..algebra.cases import split
from ..algebra.identity import same_in
from ..algebra.linear import Linear
from ..algebra.region import Coincidence, Region
from ..algebra.ring import ZERO, Element
from ..derived import Derived
from ..errors import FormError, UnsupportedError
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question, glossary
from ..renewal.solve import solve
from .derive import derive, pinned_first
from .polynomials import Polynomials
from .regime import Regime
from .spectral import spectral_terms
from .terms import Angle, Mode, Pole, Spectral, weighted
from .timescale import Timescale, value_at


def product_form(question: Question) -> Derived | None:
    """The spectral form as a product, or None if the law has none or is plainer without it."""
    if not _applies(question):
        return None
    try:
        return pinned_first(question, _derived)
    except (FormError, UnsupportedError):
        return None


def _applies(question: Question) -> bool:
    """Whether it is a birth-death chain's transition law with cases in both start and end."""
    chain, path = question.chain, question.functional
    if not isinstance(path, fn.Transition) or path != fn.Transition(path.start, path.end):
        return False
    fixed = sp.Tuple(*chain.states).free_symbols
    return (
        chain.nearest_neighbour
        and chain.catastrophe == 0
        and 0 not in (chain.step(1), chain.step(-1))
        and bool(chain.barriers)
        and bool(set(chain.special) - {barrier.level for barrier, _ in chain.barriers})
        and all(state.free_symbols - fixed for state in (path.start, path.end))
    )


def _absorbed(state: sp.Expr, chain: Chain, region: Region) -> int:
    """-1 or 1 if the state is the absorbing barrier on that side, and 0 if it is live."""
    stops = ((b.level, side) for b, side in chain.barriers if b.absorbing)
    return next((side for x, side in stops if region.decide(Linear.of(state - x) * side)), 0)


def _derived(question: Question) -> Derived:
    chain, path, names = question.chain, question.functional, glossary(question)
    assert isinstance(path, fn.Transition)
    if not chain.nearest_neighbour:  # two neighbours were lifted to different symbols
        raise Coincidence
    barrier, side = min(chain.barriers, key=lambda end: end[0].absorbing)
    origin = barrier.level - side if barrier.absorbing else barrier.level
    polynomials = Polynomials(Regime(question, question.domain, names), origin, -side)
    # Derived first, so that a chain with a zero rate is refused before anything is inverted.
    polynomials.q(origin, sp.S.Zero)
    polynomials.pi(origin)
    ends = {0: origin} | {side: b.level for b, side in chain.barriers}

    def transform(region: Region) -> Element:
        question.require_distinct_rules(region)
        start, end = (_absorbed(x, chain, region) for x in (path.start, path.end))
        if start and start != end:
            return ZERO
        asked = fn.Transition(ends[start], ends[end])
        return solve(replace(question, functional=asked)).table.select(region)

    def law(gf: Element, regime: Regime) -> sp.Expr:
        terms = product_terms(gf, regime, polynomials)
        regime.notes += polynomials.regime.notes
        return Timescale(regime).law(terms)

    return derive(question, split(question.domain, transform, same_in), law, names)


def product_terms(gf: Element, regime: Regime, polynomials: Polynomials) -> list[Spectral]:
    """The terms of the law from m to k, given the generating function from the origin to itself,
    or to k if that absorbs. If m absorbs, it is the generating function from m to k."""
    chain, path = regime.question.chain, regime.question.functional
    assert isinstance(path, fn.Transition)
    terms = spectral_terms(gf / regime.kernel.occupation, regime) if gf else []
    if _absorbed(path.start, chain, regime.region):
        return terms
    end = _absorbed(path.end, chain, regime.region)
    reflects = any(side == -polynomials.side and not b.absorbing for b, side in chain.barriers)

    def q(state: sp.Expr, place: Pole | Angle) -> sp.Expr:
        if reflects and place == Pole(ZERO):
            return sp.S.One  # from a reflecting barrier every passage ends
        return polynomials.q(state, _named(place, polynomials.regime, regime))

    def factor(place: Pole | Angle) -> sp.Expr:
        arrival = sp.S.One if end else polynomials.pi(path.end) * q(path.end, place)
        return q(path.start, place) * arrival

    terms = [weighted(term, factor) for term in terms]
    if end == -polynomials.side:
        terms.append(Mode((1 - q(path.start, Pole(ZERO)),), Pole(ZERO)))
    return terms


def _named(place: Pole | Angle, general: Regime, regime: Regime) -> sp.Expr:
    """x at a place; at an angle, by the name of a function that serves for every rho."""
    if isinstance(place, Pole):
        return value_at(place, regime)
    band = value_at(Angle(general.theta), general)
    return general.names.define("xi eta", band, general.theta).func(place.theta)
