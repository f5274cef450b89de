"""Between rates and probabilities: discretization (BM90) and randomization (KR04)."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..errors import ModelError, UnsupportedError
from .chain import Chain
from .levels import MAX_LISTED, listed_out


def fastest_rate(chain: Chain) -> sp.Expr:
    """The greatest total weight of a rule; 1 if nothing ever moves."""
    if chain.varying:
        if (plain := listed_out(chain, MAX_LISTED)) is None:
            raise UnsupportedError("these rates depend on the level, and no greatest one is seen")
        chain = plain
    totals = {total for _, total in chain.totals()}
    positive = {w: sp.Dummy(positive=True) for w in chain.weights if w.is_Symbol}
    beaten = {
        total
        for total in totals
        if any((other - total).xreplace(positive).is_nonnegative for other in totals - {total})
    }
    rate = sp.Max(*(totals - beaten or totals))
    return rate if rate != 0 else sp.S.One


def discretized(chain: Chain, slot: sp.Expr) -> Chain:
    """The chain I + slot*Q, which is stochastic exactly if slot*rate <= 1 (BM90, Lemma 1)."""
    if not chain.continuous:
        raise ModelError("this is in discrete time already; poisson_limit() leads the other way")
    rate = 0 if chain.varying else fastest_rate(chain)  # then each level is checked later
    if (slot * rate - 1).is_positive:
        raise ModelError(
            f"a slot of {slot} is too long: the rates of a state add up to {rate}, "
            f"so the slot can be at most {1 / rate}"
        )
    scaled = chain.rewrite(lambda x: x, lambda weight: weight * slot)
    return replace(scaled, continuous=False, slot=slot)


def error_bound(chain: Chain, time: sp.Expr, slots: sp.Expr) -> sp.Expr:
    """2*(rate*time)**2/slots bounds the largest row sum of |exp(tQ) - (I + tQ/n)**n|.

    BM90 as transcribed has rate*time**2/slots, which a two-state chain already exceeds.
    """
    discretized(chain, time / slots)
    return 2 * (fastest_rate(chain) * time) ** 2 / slots
