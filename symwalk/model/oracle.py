"""Ground truth from the one-step rule alone, for chains whose states and weights are numbers.

It shares no code with the derivations. Discrete time is iterated in exact fractions; continuous
time is randomized, with a bound on the Poisson tail that is left out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from math import lcm

from .chain import Chain
from .functionals import Passage, Path, Transition

State = tuple[int, bool]  # the level, and whether the server is idle
LOST: State = (10**100, True)


@lru_cache(maxsize=4096)
def _fraction(number: object) -> Fraction:
    return Fraction(str(number))


def one_step(chain: Chain, state: State) -> dict[State, Fraction]:
    """The weight of each move to another state."""
    level, idle = state
    low = int(chain.lower.level) if chain.lower else None
    high = int(chain.upper.level) if chain.upper else None
    if (chain.lower and chain.lower.absorbing and low is not None and level <= low) or (
        chain.upper and chain.upper.absorbing and high is not None and level >= high
    ):
        return {}
    own = {int(place): [(int(to), w) for to, w in moves] for place, moves in chain.at}
    if idle:
        rule = [(level + jump, w) for jump, w in chain.steps if jump > 0]
    else:
        rule = own.get(level, [(level + jump, w) for jump, w in chain.steps])
    weights: dict[State, Fraction] = defaultdict(Fraction)
    reset = low if chain.reset_side < 0 else high
    if reset is None:
        weights[LOST] = _fraction(chain.catastrophe)
    else:
        rule = [*rule, (reset, chain.catastrophe)]
    for to, weight in rule:
        if chain.lower and not chain.lower.absorbing and low is not None:
            to = max(to, low)
        if chain.upper and not chain.upper.absorbing and high is not None:
            to = min(to, high)
        rests = chain.policy is not None and (to == low or (idle and to < chain.policy))
        weights[to, bool(rests)] += _fraction(weight)
    return {to: weight for to, weight in weights.items() if to != state and weight}


def sequence(chain: Chain, path: Path, rate: Fraction = Fraction(1)) -> Iterator[Fraction]:
    """The law at steps 0, 1, 2, ... when the probabilities are the weights over `rate`."""
    start, unit = (
        first_state(chain, path),
        lcm(*(_share(w, rate).denominator for w in chain.weights)),
    )
    # The masses are kept as whole numbers, over a power of the unit.
    mass, scale = {start: 1}, 1
    fates: dict[State, tuple[bool, int]] = {}
    rules: dict[State, list[tuple[State, int]]] = {}
    while True:
        fates |= {x: fate(path, start, x) for x in mass if x not in fates}
        yield Fraction(sum(fates[x][1] * p for x, p in mass.items() if fates[x][1]), scale)
        following: dict[State, int] = defaultdict(int)
        for x, p in mass.items():
            if p and not fates[x][0]:
                if x not in rules:
                    moves = [(to, int(w / rate * unit)) for to, w in one_step(chain, x).items()]
                    rules[x] = [*moves, (x, unit - sum(share for _, share in moves))]
                for to, share in rules[x]:
                    following[to] += p * share
        mass, scale = following, scale * unit


def _share(weight: object, rate: Fraction) -> Fraction:
    return _fraction(weight) / rate


def first_state(chain: Chain, path: Path) -> State:
    start = int(path.start)
    if chain.upper and not chain.upper.absorbing:
        start = min(start, int(chain.upper.level))
    empty = chain.policy is not None and chain.lower is not None and start == chain.lower.level
    return start, bool(path.idle or empty)


def fate(path: Path, start: State, state: State) -> tuple[bool, int]:
    """Whether the paths that are counted end in a state, and what being there is worth."""
    (level, idle), end = state, int(path.end)
    if state == LOST:
        return True, 0
    if isinstance(path, Passage) and (
        level >= end if path.upward or start[0] < end else level <= end
    ):
        return True, int(path.landing in (None, level))
    if level in path.avoid:
        return True, 0
    if isinstance(path, Passage) or path.server == ("busy" if idle else "idle"):
        return False, 0
    return False, {
        "at": int(level == end),
        "at_most": int(level <= end),
        "above": int(level > end),
        "level": level,
    }[path.reward]


def at_step(chain: Chain, path: Path, n: int) -> Fraction:
    return next(islice(sequence(chain, path), n, None))


def at_time(chain: Chain, path: Path, t: Fraction, digits: int = 35) -> tuple[Fraction, Fraction]:
    """Bounds on the probability, or on the density of a passage, within 10**-digits."""
    rate = max(_fraction(total) for _, total in chain.totals()) or Fraction(1)
    values = sequence(chain, path, rate)
    scale = Fraction(1)
    if isinstance(path, Passage):
        next(values)  # the density is the rate at which the next event completes the passage
        scale = rate
    # After j steps the level is within reach + j*stride of 0; any other value is at most 1.
    levels = isinstance(path, Transition) and path.reward == "level"
    reach = max(1, *(abs(int(x)) for x in [path.start, *chain.states])) if levels else 1
    stride = max((abs(jump) for jump, _ in chain.steps), default=0) if levels else 0
    mean, weight = rate * t, Fraction(1)
    weighted = weights = Fraction(0)
    for count, value in enumerate(values, start=1):
        weighted += weight * value
        weights += weight
        weight *= mean / count
        # Past twice the mean each weight at most halves, which bounds what is left out.
        error = 4 * weight * scale * (reach + (count + 1) * stride) / weights
        if count >= 2 * mean and 2 * error * 10**digits <= 1:
            break
    return scale * weighted / weights - error, scale * weighted / weights + error
