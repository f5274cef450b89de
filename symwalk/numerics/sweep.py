"""A law over many times and states at once, in floating point.

Nothing is ever subtracted: the chain is randomized, and its mass is moved step by step. So each
entry, however small, has a relative error of a few units in the last place for each step.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import floor, lgamma, log
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..enclosures.balls import working
from ..enclosures.progress import counted
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question, direction

MAX_STEPS = 20_000  # so that the rounding errors stay below 1e-11
MAX_WORK = 2_000_000_000  # steps times states
_MASS, _WEIGHT = 2.0**880, 2.0**120  # scales that keep 1e-330 from underflowing
_FARTHEST, _HIGHEST = 2**60, 2**23  # so that neither a state nor a scaled mean overflows
_BLOCK = 128

Array = Any


def swept(question: Question, times: Sequence[sp.Expr], ends: Sequence[int]) -> Array | None:
    """By time and by final state; None if this law or this size is not for floating point."""
    chain, (path, kind) = question.chain, _shape(question.functional)
    if path is None or len(chain.phases) > 1:
        return None
    if any(abs(x) > _FARTHEST for x in (*question.states, *ends)):
        return None
    rate = max(total for _, total in chain.totals()) if chain.continuous else sp.S.One
    if not (1e-9 < rate < 1e9) or any(0 < weight < 1e-100 for weight in chain.weights):
        return None
    speed = float(rate)
    means = np.array([float(time) * speed for time in times])
    if (
        means.max() > MAX_STEPS
        or ((means > 0) & (means < 1e-100)).any()
        or sum(means == 0) != list(times).count(0)
    ):
        return None
    density = chain.continuous and kind == "passage"
    count = (_last_event(means.max()) if chain.continuous else int(means.max())) + 1 + density
    band = _Band(chain, path, rate, count)
    unfit = kind == "level" and not 0 <= band.low < _HIGHEST - band.size
    if (
        count > MAX_STEPS
        or count * band.size > MAX_WORK
        or band.size > 5_000_000
        or unfit
        or band.over
    ):
        return None
    total = np.zeros((len(means), len(ends)))
    weights = _poisson(means, count - density) if chain.continuous else None
    rows = band.rows(kind, np.array(ends) - band.low, count)
    for first in counted(range(0, count - density, _BLOCK), count // _BLOCK + 1, "blocks of steps"):
        if first == 0 and density:
            next(rows)  # the density is the rate at which the next event ends the passage
        block = np.array([row for _, row in zip(range(_BLOCK), rows, strict=False)])
        if weights is not None:
            total += weights[:, first : first + len(block)] @ block
        else:
            inside = (means >= first) & (means < first + len(block))
            total[inside] = block[means[inside].astype(int) - first] * _WEIGHT
    return total / _WEIGHT * (speed if density else 1) / _MASS


def _shape(functional: fn.Functional) -> tuple[fn.Path | None, str]:
    if isinstance(functional, fn.Transition):
        return functional, functional.reward
    for path in (node for node in fn.nodes(functional) if isinstance(node, fn.Passage)):
        shapes = {path: "passage", fn.up_to(path): "arrived", fn.later(path): "waiting"}
        return (path, shapes[functional]) if functional in shapes else (None, "")
    return None, ""


def _last_event(mean: float) -> int:
    """Past which the Poisson law has less than 1e-322."""
    count = int(mean) + 8
    while mean and count * log(mean) - mean - lgamma(count + 1) > -745:
        count += 8
    return count


def _poisson(means: Array, count: int) -> Array:
    """From the mode outwards, where each ratio is below 1."""
    weights, events = np.zeros((len(means), count)), np.arange(count)
    with working(128):
        for row, mean in zip(weights, means.tolist(), strict=True):
            mode = floor(mean)
            peak = float(arb(mean) ** mode / arb(mode + 1).gamma() / arb(mean).exp()) * _WEIGHT
            row[mode:] = np.cumprod(np.concatenate([[peak], mean / events[mode + 1 :]]))
            if mode:
                row[mode::-1] = np.cumprod(np.concatenate([[peak], events[mode:0:-1] / mean]))
    weights[weights < 1e-300] = 0
    return weights


class _Band:
    """The one-step matrix on the states that so many steps can reach: diagonals, and the rest."""

    def __init__(self, chain: Chain, path: fn.Path, rate: sp.Expr, steps: int) -> None:
        self.chain, self.rate, region = chain, rate, Region()
        start = chain.state(Linear.of(path.start)).level
        self.heading = direction(path, start, region)
        self.over, self.path = self.heading == 0, path
        down, up = (max([0, *(side * jump for jump in chain.steps)]) for side in (-1, 1))
        landings = [start.constant, *(int(to) for x in chain.inner for to in x.exits)]
        landings += [int(chain.reset.level)] if chain.reset and chain.catastrophe != 0 else []
        low, high = min(landings) - down * steps, max(landings) + up * steps
        stops = [(int(barrier.level), side) for barrier, side in chain.barriers]
        stops += [(int(path.end), self.heading)] if self.heading else []
        for level, side in stops:
            low = max(low, min(level - down, *landings)) if side < 0 else low
            high = min(high, max(level + up, *landings)) if side > 0 else high
        self.low, self.size, self.start = low, high - low + 1, start.constant - low
        self.stops, self.reach = stops, max(down, up)

    def _matrix(self) -> tuple[dict[int, Array], list[tuple[int, int, float]], Array]:
        chain, rate, levels = self.chain, self.rate, np.arange(self.size) + self.low
        shares = {**dict(chain.steps), 0: rate - next(chain.totals())[1]}
        live = np.ones(self.size, bool)
        for level, side in self.stops:
            live &= (levels - level) * side < 0
        special = {int(x.level) for x in chain.inner} | {
            level - side * d for level, side in self.stops for d in range(self.reach + 1)
        }
        special = {x for x in special if 0 <= x - self.low < self.size and not self._stopped(x)}
        common = live.copy()
        common[[x - self.low for x in special]] = False
        diagonals = {jump: common * float(share / rate) for jump, share in shares.items()}
        others = []
        for level in special:
            moves = [(to.level, w) for to, w in chain.moves(chain.state(level))]
            stay = rate - chain.loss(Linear.of(level), Region()) - sum(w for _, w in moves)
            for to, weight in [(Linear.of(level), stay), *moves]:
                if to.constant - level in diagonals:
                    diagonals[to.constant - level][level - self.low] += float(weight / rate)
                elif 0 <= to.constant - self.low < self.size:
                    others.append((level - self.low, to.constant - self.low, float(weight / rate)))
            live[level - self.low] = True
        diagonals[0][~live] = 1
        return diagonals, others, common if chain.reset else live

    def _stopped(self, level: int) -> bool:
        arrived = bool(self.heading) and (level - int(self.path.end)) * (self.heading or 0) >= 0
        outside = any((level - int(b.level)) * side > 0 for b, side in self.chain.barriers)
        return arrived or outside or self.chain.stopped(Linear.of(level), Region())

    def rows(self, kind: str, places: Array, count: int) -> Any:
        """What is asked for at each step."""
        chain, path, size = self.chain, self.path, self.size
        (diagonals, others, exposed), levels = self._matrix(), np.arange(size) + self.low
        arrived = (levels - int(path.end)) * self.heading >= 0 if self.heading else levels != levels
        landing = getattr(path, "landing", None)
        goal = np.flatnonzero(arrived & (True if landing is None else levels == int(landing)))
        taboo = [i for x in path.avoid if 0 <= (i := int(x) - self.low) < size and not arrived[i]]
        reset_side, stay = float(chain.catastrophe / self.rate) * exposed, diagonals.pop(0)
        inside, clipped = (places >= 0) & (places < size), places.clip(0, size - 1)
        mass, earned, lost = np.zeros(size), 0.0, 0.0
        mass[self.start] = _MASS
        for _ in range(count):
            if taboo:
                lost, mass[taboo] = lost + mass[taboo].sum(), 0
            if self.heading:
                flux, mass[goal] = mass[goal].sum(), 0
                earned += flux
                yield [
                    flux
                    if kind == "passage"
                    else earned
                    if kind == "arrived"
                    else lost + mass.sum()
                ]
            elif kind == "at":
                yield mass[clipped] * inside
            elif kind == "level":
                yield [mass @ levels]
            elif kind == "at_most":
                yield mass.cumsum()[clipped] * (places >= 0)
            else:
                yield np.append(mass[::-1].cumsum()[::-1], 0)[(places + 1).clip(0, size)]
            following = mass * stay
            for jump, shares in diagonals.items():
                if jump > 0:
                    following[jump:] += mass[:-jump] * shares[:-jump]
                else:
                    following[:jump] += mass[-jump:] * shares[-jump:]
            for origin, to, share in others:
                following[to] += mass[origin] * share
            if chain.catastrophe != 0 and chain.reset:
                following[int(chain.reset.level) - self.low] += mass @ reset_side
            elif chain.catastrophe != 0:
                lost += mass @ reset_side
            mass = following
