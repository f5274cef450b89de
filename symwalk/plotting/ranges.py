"""The times and the states over which a law shows its shape."""

from __future__ import annotations

from math import ceil, floor, log10

import sympy as sp

from ..model.question import Question

_POINTS, _STATES = 80, 30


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
    return float(max([*(total for _, total in asked.chain.totals()), *asked.waits])) or 1.0


def times(asked: Question) -> list[sp.Rational]:
    """Times enough to cross the spread a few times. A density may have an atom, so not 0."""
    distance = spread(asked) + 3
    end = round_up((3 * distance + min(distance**2 / 2, 10 * distance)) / pace(asked))
    if asked.chain.continuous:
        return [end * j / _POINTS for j in (sp.Rational(1, 1000), *range(1, _POINTS + 1))]
    stride = ceil(end / _POINTS / 2) | 1  # odd, so that both parities show
    return list(map(sp.Integer, range(0, int(end) + 1, stride)))


def states(asked: Question) -> list[sp.Rational]:
    """All states of a small range; otherwise those round the start, or where the drift leads."""
    low, high = (None if end is None else end.constant for end in asked.ends)
    if low is None or high is None or high - low > 200:
        starts = [int(path.start) for path in asked.paths]
        rising = asked.chain.moment(1) > 0
        ends = [x for x in ((high, low) if rising else (low, high)) if x is not None]
        middle = [*starts, *ends, 0][0]
        low = middle - _STATES if low is None else max(low, middle - _STATES)
        high = middle + _STATES if high is None else min(high, middle + _STATES)
    return list(map(sp.Integer, range(low, high + 1)))
