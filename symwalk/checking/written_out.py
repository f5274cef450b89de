"""A chain whose weights depend on the level, written out state by state by the one-step rule.

That can be done if the walk is confined to few levels, or if its weights are constant far out. The
truths for constant weights then apply.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from itertools import product

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.stretches import LEVEL, Stretch
from ..errors import SymwalkError
from ..model import functionals as fn
from ..model import oracle
from ..model.chain import Chain, Segment, Site
from ..model.levels import common_rule
from ..model.question import Question
from .equations import MAX_STATES, OutOfReach


def written_out(question: Question) -> Question:
    """The same question, which is in numbers, of a chain whose common weights are constant."""
    if not question.chain.varying:
        return question
    return replace(question, chain=_listed(question.chain, *_confines(question)))


def _confines(question: Question) -> tuple[int | None, int | None]:
    """The lowest and the highest level that the walk can move from before the question is over."""
    chain, nodes = question.chain, list(fn.nodes(question.functional))
    ends = {side: int(b.level) - side * b.absorbing for b, side in chain.barriers}
    if not question.paths or any(isinstance(x, fn.Transition) for x in nodes):
        return ends.get(-1), ends.get(1)
    for side in (-1, 1):
        stops = [_stop(chain, path, side) for path in question.paths]
        if None not in stops:
            last = max(side * x for x in stops if x is not None) - 1
            ends[side] = side * min(last, side * ends.get(side, side * last))
    return ends.get(-1), ends.get(1)


def _stop(chain: Chain, path: fn.Path, side: int) -> int | None:
    """The level towards a side at which a passage is over, and that it cannot pass unseen."""
    assert isinstance(path, fn.Passage)
    if path.end_phase:
        return None
    if (path.targets and not (chain.nearest_neighbour and not chain.resets)) or (
        path.upward and side < 0
    ):
        return None
    start = oracle.first_state(chain, path)[0]
    ahead = [side * int(x) for x in path.targets or [path.end] if side * (int(x) - start) >= 0]
    return side * min(ahead) if ahead else None


def outermost(chain: Chain, side: int, phase: str | None = None) -> Stretch:
    """The levels towards an open end on which the common weights have one formula."""
    ends = {own: Linear.of(b.level) + int(own > 0) for b, own in chain.barriers}
    try:
        stretches = common_rule(chain, ends.get(-1), ends.get(1), phase=phase)
    except SymwalkError:
        raise OutOfReach from None
    return stretches[-1 if side > 0 else 0]


def rule_at(chain: Chain, state: Site) -> dict[tuple[int, str], sp.Rational]:
    """The weight of each jump from a state, with the phase that it leads to; without the resets."""
    plain = _without_resets(chain)
    try:
        moves = oracle.one_step(plain, state)
    except ValueError:  # a weight is no fraction
        raise OutOfReach from None
    if any(weight < 0 for weight in moves.values()):
        raise OutOfReach  # at a level that the walk cannot come to
    return {(level - state[0], to): sp.Rational(weight) for (level, to), weight in moves.items()}


@lru_cache(maxsize=64)
def _without_resets(chain: Chain) -> Chain:
    segments = tuple(replace(x, resets=()) for x in chain.segments)
    return replace(chain, segments=segments, catastrophe=sp.S.Zero, reset_to=())


def moves_at(chain: Chain, level: int) -> dict[int, sp.Rational]:
    """The same by the jump alone, for a chain with one phase."""
    return {jump: w for (jump, _), w in rule_at(chain, oracle.site(chain, level)).items()}


@lru_cache(maxsize=1024)
def _listed(chain: Chain, low: int | None, high: int | None) -> Chain:
    if len(chain.phases) > 1 and not chain.phased:
        raise OutOfReach
    named = [int(x) for x in chain.special] + [x for x in (low, high) if x is not None]
    segments = []
    for phase, common in chain.phases.items():
        far = [outermost(chain, side, phase) for side, end in ((-1, low), (1, high)) if end is None]
        rules = {x.values for x in far}
        if len(rules) > 1 or any(w.has(LEVEL) or w.is_negative for rule in rules for w in rule):
            raise OutOfReach
        named += [x.constant for stretch in far for x in stretch[:2] if x is not None]
        moves = zip(common.rule, rules.pop(), strict=True) if rules else ()
        segments.append(common.with_rule((jump, to, w) for (jump, to, _), w in moves))
    first, last = (
        min(named, default=0) if low is None else low,
        max(named, default=0) if high is None else high,
    )
    if (last - first) * len(chain.phases) > MAX_STATES:
        raise OutOfReach
    for level, phase in product(range(first, last + 1), chain.phases):
        own = ((sp.Integer(j), to, w) for (j, to), w in rule_at(chain, (level, phase)).items())
        segments.append(Segment((), sp.Integer(level), sp.Integer(level), phase).with_rule(own))
    return replace(chain, segments=tuple(segments))
