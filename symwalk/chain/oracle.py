"""Ground truth from the one-step rule alone, for chains whose states and weights are numbers.

It shares no code with the derivations. Discrete time is iterated in exact fractions; continuous
time is randomized, with a bound on the Poisson tail that is left out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

from .model import Chain
from .recipe import Passage, Path, Transition

State = tuple[int, bool]  # the level, and whether the server is idle
LOST: State = (10**100, True)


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
    refuge = low if chain.ruin < 0 else high
    if refuge is None:
        weights[LOST] = _fraction(chain.catastrophe)
    else:
        rule = [*rule, (refuge, chain.catastrophe)]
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
    start, end, avoid = int(path.start), int(path.end), {int(x) for x in path.avoid}
    if chain.upper and not chain.upper.absorbing:
        start = min(start, int(chain.upper.level))
    empty = chain.policy is not None and chain.lower is not None and start == chain.lower.level
    mass: dict[State, Fraction] = {(start, path.idle or empty): Fraction(1)}
    rules: dict[State, dict[State, Fraction]] = {}
    while True:
        if isinstance(path, Passage):
            arrived = [
                x for x in mass if (x[0] >= end if path.upward or start < end else x[0] <= end)
            ]
            ended = {x: mass.pop(x) for x in arrived}
            yield sum((p for x, p in ended.items() if path.landing in (None, x[0])), Fraction(0))
        mass = {x: p for x, p in mass.items() if x[0] not in avoid and p}
        if not isinstance(path, Passage):
            phases = {"busy": [False], "idle": [True], None: [False, True]}[path.server]
            counted = ((level, p) for (level, idle), p in mass.items() if idle in phases)
            yield sum((_reward(path, level) * p for level, p in counted), Fraction(0))
        following = defaultdict(Fraction, mass)
        for x, p in mass.items():
            if x not in rules:
                rules[x] = {to: weight / rate for to, weight in one_step(chain, x).items()}
            for to, probability in rules[x].items():
                flow = p * probability
                following[to] += flow
                following[x] -= flow
        following.pop(LOST, None)
        mass = following


def _reward(path: Transition, level: int) -> int:
    return {"at": level == path.end, "at_most": bool(level <= path.end), "level": level}[
        path.reward
    ]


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
