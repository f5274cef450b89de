"""A law at one of its first steps, by the one-step rule itself."""

from __future__ import annotations

from functools import cache

import sympy as sp

from ...algebra.ring import ZERO, Element
from ...model import functionals as fn
from ...model.chain import State
from ...model.question import outcome
from ...renewal.rewards import reward_of
from ...renewal.store.rational import Rational
from ..calculus.converter import Converter, rule
from ..quantity import Quantity
from .placed import placed

MAX_STEPS = 3


class Early(sp.Function):
    """`Early(law)` is the value of a path's law at a small numbered step, or at the time 0."""


def is_early(law: Quantity) -> bool:
    chain, path = law.source.question.chain, law.source.question.functional
    plain = isinstance(path, fn.Path) and not (chain.phased or chain.laws or law.derivative)
    if not (plain and law.source.in_time and law.place.is_Integer):
        return False
    if chain.continuous:
        return law.place == 0 and isinstance(path, fn.Transition)
    return 0 <= law.place <= MAX_STEPS


@rule.register(Early)
def _early(expr: Early, converter: Converter) -> Element:
    question, region = placed(expr.args[0], converter), converter.region
    chain, path = question.chain, question.functional
    assert isinstance(path, fn.Path)
    start = chain.state(path.start, region, path.start_phase)

    @cache
    def value(state: State, steps: int) -> Element:
        if (earned := outcome(path, start.level, state, region)) is not None:
            return Element.of(0 if steps else earned)
        if not steps:
            return _worth(path, state, converter)
        moves = chain.moves(state, region)
        stay = 1 - sp.Add(chain.loss(state.level, region), *(w for _, w in moves))
        return sum((converter(w) * value(to, steps - 1) for to, w in [*moves, (state, stay)]), ZERO)

    return value(start, int(expr.args[0].place))


def _worth(path: fn.Path, state: State, converter: Converter) -> Element:
    """What a path that is not over counts for being in a state."""
    reward, region = reward_of(path), converter.region
    if reward is None or getattr(path, "phase", None) not in (None, state.phase):
        return ZERO
    return Element.of(reward.at(state.level, Rational(ZERO), region)).subs(region.solved)
