"""The times and the states over which a law shows its shape."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from math import ceil, floor, isqrt, log10

import sympy as sp

from ..algebra.stretches import LEVEL
from ..inversion import answers
from ..model import functionals as fn
from ..model.question import Question
from ..numerics.accuracy import Accuracy

_POINTS, _STATES = 80, 30
_BESIDE = sp.Rational(997, 1000)


def round_up(x: float) -> sp.Rational:
    """The least number from x on that is 1, 2 or 5 times a power of ten."""
    unit = sp.Integer(10) ** floor(log10(x))
    return next(c * unit for c in (1, 2, 5, 10) if c * unit >= x * (1 - 1e-9))


def spread(asked: Question) -> int:
    """The distance between the states that the paths start and end in."""
    states = [int(x) for path in asked.paths for x in (path.start, path.end) if x.is_Integer]
    return max(states, default=0) - min(states, default=0)


def pace(asked: Question) -> float:
    """The moves in a unit of time, or in a step."""
    totals = (x for _, total in asked.chain.totals() for x in _near_the_states(total, asked))
    return float(max([0, *totals, *asked.waits])) or 1.0


def _near_the_states(weight: sp.Expr, asked: Question) -> list[sp.Expr]:
    """Its values at the levels that the paths name, and next to them."""
    if not weight.has(LEVEL):
        return [weight]
    named = [x for path in asked.paths for x in (path.start, path.end)] or asked.chain.special
    levels = {x + d for x in named or [sp.S.Zero] if x.is_Integer for d in (0, 1)}
    return [x for level in levels if (x := weight.subs(LEVEL, level)).is_comparable]


def horizon(asked: Question) -> sp.Rational:
    """Time enough to cross the spread a few times, or for nearly all waits to end."""
    if isinstance(time := asked.functional, fn.QueueTime):
        whole = replace(asked, functional=replace(time, part="density"))
        mean, square = (Accuracy(5).of_expression(answers.statistic(r, whole).expr) for r in (1, 2))
        return round_up(float(2 * square / mean)) if mean else sp.S.One
    distance = spread(asked) + 3
    return round_up((3 * distance + min(distance**2 / 2, 10 * distance)) / pace(asked))


def times(asked: Question) -> list[sp.Rational]:
    """A density may have an atom, so not 0; nor a round time, if a service may be fixed."""
    end = horizon(asked)
    if asked.continuous:
        step = end / _POINTS * (_BESIDE if asked.chain.epochs else 1)
        return [step * j for j in (sp.Rational(1, 1000), *range(1, _POINTS + 1))]
    stride = ceil(end / _POINTS / 2) | 1  # odd, so that both parities show
    return list(map(sp.Integer, range(0, int(end) + 1, stride)))


def states(asked: Question) -> list[sp.Rational]:
    """All states of a small range; otherwise those round the start, or where the drift leads."""
    low, high = (None if end is None else end.constant for end in asked.ends)
    if asked.chain.varying and low is not None and (high is None or high - low > 200):
        low, high = _bulk(asked, low, high)
    elif low is None or high is None or high - low > 200:
        starts = [int(path.start) for path in asked.paths]
        rising = sum(_near_the_states(asked.chain.moment(1), asked)) > 0
        ends = [x for x in ((high, low) if rising else (low, high)) if x is not None]
        middle = [*starts, *ends, 0][0]
        low = middle - _STATES if low is None else max(low, middle - _STATES)
        high = middle + _STATES if high is None else min(high, middle + _STATES)
    return list(map(sp.Integer, range(low, high + 1)))


def _bulk(asked: Question, low: int, high: int | None) -> tuple[int, int]:
    """Weights that depend on the level draw the walk to where its drift turns, and it spreads about
    as far as the root of that distance."""
    drift = asked.chain.moment(1)

    def falls(level: int) -> bool:
        value = drift.subs(LEVEL, level)
        return (high is not None and level >= high) or not (value.is_comparable and value > 0)

    reach = next((2**j for j in range(24) if falls(low + 2**j)), 0)
    middle = low + bisect_left(range(low, low + reach), True, key=falls)
    starts = [int(path.start) for path in asked.paths]
    first, last = min([middle, *starts]), max([middle, *starts])
    width = max(_STATES // 2, 4 * isqrt(middle - low))
    if last - first > 200:
        first = last = starts[0]
    return max(low, first - width), last + width if high is None else min(high, last + width)
