"""Moments that are endless sums of sums, between those of two chains whose sums are finite.

Far out, one chain makes no excursion that counts. The other has constant weights, with which each
excursion that comes back is slower, or as slow and more likely. So every moment of a time lies
between theirs; and they agree ever better as the level at which they take over rises.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp
from flint import arb, ctx

from ..algebra.linear import Linear
from ..algebra.stretches import LEVEL, Stretch
from ..enclosures.balls import Ball, enclose
from ..errors import UnsupportedError
from ..inversion.answers import statistic
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.levels import as_fraction, common_rule, nonnegative_on
from ..model.question import Question
from .accuracy import Accuracy

_FARTHEST = 1024
_REFUSAL = (
    "this moment is an endless sum of sums, which is bounded only for the law of a time, where "
    "far up the weights are rational, have a drift, and do not die out"
)


def moment(question: Question, order: int | None, accuracy: Accuracy) -> Any:
    """The moment of an order, or the variance for None."""
    if not (question.chain.lower and fn.substochastic(question.functional)):
        raise UnsupportedError(_REFUSAL)
    if order is not None:
        return accuracy.certified(lambda: _between(question, order, accuracy.bits), 1)
    bits = 2 * accuracy.bits
    return accuracy.certified(
        lambda: _between(question, 2, bits) - _between(question, 1, bits) ** 2, 1
    )


def _between(question: Question, order: int, bits: int) -> Ball:
    last = common_rule(question.chain, None, None)[-1]
    named = max([*map(int, question.states), last.low.constant if last.low else 0])
    margin = 16
    while margin <= _FARTHEST:
        if chains := _bounding(question.chain, last, named + margin):
            low, high = (
                enclose(statistic(order, replace(question, chain=x)).expr, {}).real for x in chains
            )
            if (found := low.union(high)).rel_accuracy_bits() > min(bits + 16, ctx.prec - 16):
                return arb(found)
        margin *= 2
    raise UnsupportedError(_REFUSAL)


def _bounding(chain: Chain, last: Stretch, level: int) -> list[Chain]:
    """The faster and the slower chain; none if the true weights are not seen to lie between."""
    rule, far = dict(zip(chain.steps, last.values, strict=True)), Stretch(Linear.of(level), None)
    up, down = (rule.get(jump, sp.S.Zero) for jump in (1, -1))
    if not (as_fraction(up) and as_fraction(down)) or down == 0:
        return []
    falls, total = down / (up + down), up + down
    share, pace = (falls.subs(LEVEL, level) + sp.S.Half) / 2, total.subs(LEVEL, level) / 2
    sure = share > sp.S.Half  # that the walk comes back
    round_trip = (1 - falls) * falls.subs(LEVEL, LEVEL + 1)
    margins = [falls - share] if sure else [share - falls, share * (1 - share) - round_trip]
    if share == sp.S.Half or not all(nonnegative_on(x, far) for x in (*margins, total - pace)):
        return []

    def changed(beyond: dict[int, sp.Expr]) -> Chain:
        near = sp.Lt(LEVEL, level, evaluate=False)
        common, *others = chain.segments
        moves = (
            (j, sp.Piecewise((w, near), (beyond[j], True), evaluate=False)) for j, w in common.moves
        )
        return replace(chain, segments=(replace(common, moves=tuple(moves)), *others))

    none = {1: sp.S.Zero, -1: down} if sure else {1: pace, -1: sp.S.Zero}
    return [changed(none), changed({1: (1 - share) * pace, -1: share * pace})]
