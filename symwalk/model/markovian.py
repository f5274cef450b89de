"""The chain of a queue with exponential times: its servers, capacity, sources and patience."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..algebra.stretches import LEVEL
from .chain import Barrier, Chain, Segment
from .describe import describe
from .kendall import Kendall
from .question import Question
from .station import Servers

MAX_SPECIAL = 30  # up to so many servers, each number of busy ones is a special state


def chain_of(
    shape: Kendall, arrival: sp.Expr, station: Servers, catastrophe: object, continuous: bool
) -> Chain:
    count, top, sources = shape.servers, shape.capacity, shape.sources
    if sources is not None and (top is None or (top - sources).is_positive):
        top = sources
    needs = [(sources - top, "the capacity is at most the number of sources")] if sources else []
    if count is not None:
        needs.append((count - 1, "a queue needs at least one server"))
    if count is not None and top is not None and not (top == sources and (top - count).is_number):
        needs.append((top - count, "the capacity is at least the number of servers"))
    few = int(count) if count is not None and count.is_Integer and count <= MAX_SPECIAL else 0
    at = {}
    if few and sources is None and not shape.impatient:
        at = {busy: {+1: arrival, -1: busy * station.service} for busy in range(1, few + 1)}
        rule, needs = at.pop(few), []
    else:
        busy = LEVEL if count in (None, top) else sp.Min(LEVEL, count, evaluate=False)
        waiting = 0 if count in (None, top) else sp.Max(LEVEL - count, 0, evaluate=False)
        idle = 1 if sources is None else sources - LEVEL
        rule = {+1: arrival * idle, -1: station.service * busy + station.patience * waiting}
    lower, upper = Barrier(sp.S.Zero, False), None if top is None else Barrier(top, False)
    steps, rates = (None, rule) if continuous else (rule, None)
    chain = describe(steps, rates, lower, upper, at, catastrophe)
    return replace(chain, requirements=tuple(x for x in needs if not x[0].is_number))


def without_special_states(question: Question) -> Question:
    """A question about numbered servers, with the busy ones in the rule: its sums are shorter."""
    chain, station = question.chain, question.station
    if chain.varying or not (
        isinstance(station, Servers) and len(chain.inner) + 1 == station.count != 1
    ):
        return question
    down = station.service * sp.Min(LEVEL, station.count, evaluate=False)
    moves = tuple((jump, down if jump < 0 else weight) for jump, weight in chain.segments[0].moves)
    return replace(question, chain=replace(chain, segments=(Segment(moves),)))
