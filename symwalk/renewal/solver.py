"""The renewal argument, which joins the strips of a chain whatever their bases (BM91, KI62).

The answer from any state is what the walk earns before its next renewal, plus the answers from the
renewals, each times the chance that it comes first. A renewal is a state at which the walk starts
afresh: one that ends a strip, or to which an overflow or a catastrophe leads. A special level that
can be jumped over ends no strip, and is a source there, as strong as its own equation needs.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, cmp_to_key
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..derived import Note
from ..model import functionals as fn
from ..model.chain import Chain, State
from ..model.question import direction, lands
from .basis import Field, Number, Profile, Strip
from .elimination import eliminate
from .rewards import AtState, Reward, reward_of


@dataclass(frozen=True)
class PointSource:
    state: State


Renewal = State | PointSource
EARNED = None
Mixture = dict[Renewal | None, Number]  # what is EARNED, and the weight of each renewal


class Layout(NamedTuple):
    """The two ends of a phase, and the levels between them that have their own equation."""

    low: Linear | None
    high: Linear | None
    cuts: list[Linear]
    """Those that end a strip, in rising order."""
    sources: list[Linear]
    """Those that can be jumped over."""


class Stage(NamedTuple):
    """One more renewal is admitted: `total` is that before it plus reach * leave / (1 - loop)."""

    renewal: Renewal
    reach: Number
    leave: Number
    loop: Number
    total: Number


class Solver:
    """One path question, in a region that settles the order of its levels."""

    def __init__(
        self,
        field: Field,
        chain: Chain,
        path: fn.Path,
        region: Region,
        reward: Reward | None = None,
    ) -> None:
        self.field, self.chain, self.path, self.region = field, chain, path, region
        self.reward = reward or reward_of(path)
        self.start = chain.state(path.start, region, path.start_phase)
        self.end = Linear.of(path.end)
        self.heading = direction(path, self.start.level, region)
        self.zero, self.one = field.embed(sp.S.Zero), field.embed(sp.S.One)
        self.taboo = [Linear.of(x) for x in path.avoid]
        self.targets = [Linear.of(x) for x in fn.targets(path)]
        self.stages: list[Stage] = []
        self._layouts: dict[str, Layout] = {}
        self._profiles: dict[tuple[str, int], dict[Renewal | None, Profile]] = {}

    def resolvent(self) -> Number:
        """The transform of a passage; of a transition law, but for its factor 1/s."""
        unseen = isinstance(self.reward, AtState) and self._avoided(self.end)
        if unseen or (self.heading != 0 and self._avoided(self.start.level)):
            return self.zero
        return self._summed(self.first, self._equations(self.first))

    def cycle(self) -> Number:
        """What is earned between visits to the avoided state, or else between the last renewals."""
        if self.taboo:
            first = self._imbalance(self.chain.state(self.taboo[0], self.region))
            return self._summed(first, self._equations(first))
        equations = self._equations(self.first)
        return self._summed(equations.popitem()[1], equations)

    @cached_property
    def first(self) -> Mixture:
        """The answer from the start."""
        return self._answer(self.start)

    # Where the strips lie

    @cached_property
    def _in_reach(self) -> bool:
        """Whether the question is a passage to a level that no barrier keeps the walk from."""
        side = self.heading or 0
        ahead = (Linear.of(b.level) for b, own in self.chain.barriers if own == side)
        return side != 0 and all(self.region.decide((x - self.end) * side) for x in ahead)

    def _end(self, phase: str, side: int) -> Linear | None:
        """The first level on a side at which the walk cannot go on in a phase."""
        barrier = self.chain.upper if side > 0 else self.chain.lower
        common = self.chain.phases[phase]
        end = Linear.of(barrier.level) + (0 if barrier.absorbing else side) if barrier else None
        if self.heading == side and self._in_reach:
            end = self.end
        if (last := common.high if side > 0 else common.low) is None:
            return end
        beyond = Linear.of(last) + side
        return beyond if end is None or self.region.decide((end - beyond) * side) else end

    def _layout(self, phase: str) -> Layout:
        if phase not in self._layouts:
            chain, region = self.chain, self.region
            low, high = (self._end(phase, side) for side in (-1, 1))

            def inside(levels: list[Linear]) -> list[Linear]:
                levels = [x for x in levels if low is None or region.decide(x - low - 1)]
                return [x for x in levels if high is None or region.decide(high - x - 1)]

            own = [Linear.of(x.level) for x in chain.inner if x.phase == phase]
            own = [*self.taboo, *self.targets, *own]
            cuts, sources = map(inside, self.field.divide(chain, phase, own))
            cuts.sort(key=cmp_to_key(region.compare))
            cuts = cuts[:1] + [y for x, y in pairwise(cuts) if region.sign(y - x)]
            sources = [
                x for i, x in enumerate(sources) if all(region.sign(x - y) for y in sources[:i])
            ]
            self._layouts[phase] = Layout(low, high, cuts, sources)
        return self._layouts[phase]

    def _locate(self, state: State) -> tuple[int, State | None]:
        """The number of the strip that a state is in or ends, and in that case its own name."""
        cuts = self._layout(state.phase).cuts
        place = bisect_left(cuts, 0, key=lambda cut: self.region.sign(cut - state.level))
        if place < len(cuts) and self.region.sign(cuts[place] - state.level) == 0:
            return place, State(cuts[place], state.phase)
        return place, None

    def _strip(self, phase: str, place: int) -> Strip:
        low, high, cuts, _ = self._layout(phase)
        ends = [low, *cuts, high][place : place + 2]
        return self.field.strip(self.chain, self.chain.phases[phase], ends, self.region)

    # The answer from a state, in terms of the renewals

    def _avoided(self, level: Linear) -> bool:
        return any(self.region.sign(level - x) == 0 for x in self.taboo)

    def _hit(self, level: Linear) -> bool:
        return any(self.region.sign(level - x) == 0 for x in self.targets)

    def _reward(self, phase: str) -> Reward | None:
        counted = isinstance(self.path, fn.Transition) and self.path.phase in (None, phase)
        return self.reward if counted else None

    def _earned(self, state: State) -> Number:
        reward = self._reward(state.phase)
        return reward.at(state.level, self.field, self.region) if reward else self.zero

    def _final(self, state: State) -> Mixture | None:
        """The answer from a state in which the walk is over; None if it goes on."""
        if self.heading is not None and self.region.decide((state.level - self.end) * self.heading):
            return {EARNED: self.one} if lands(self.path, state.level, self.region) else {}
        if not self.chain.stopped(state.level, self.region):
            return None
        if self._hit(state.level):
            return {EARNED: self.one}
        earned = self.zero if self._avoided(state.level) else self._earned(state)
        return {EARNED: earned / self.field.x} if earned != 0 else {}

    def _entry(self, level: Linear, phase: str) -> Mixture:
        """The answer from where a jump out of a strip ends: a renewal, unless the walk is over."""
        plain = self._in_reach and getattr(self.path, "landing", None) is None
        if plain and self.region.decide((level - self.end) * (self.heading or 0)):
            return {EARNED: self.one}  # whether or not a barrier clips the jump
        state = self.chain.state(level, self.region, phase)
        final = self._final(state)
        return {self._locate(state)[1] or state: self.one} if final is None else final

    def _answer(self, state: State) -> Mixture:
        whole = self.field.extends and self.heading != 0 and state.level.terms
        spared = whole and self._strip(state.phase, 0).extends_to(state.level, self.region)
        if not spared and (final := self._final(state)) is not None:
            return final
        place, cut = self._locate(state)
        if cut is not None:
            return {cut: self.one}
        if (state.phase, place) not in self._profiles:
            self._profiles[state.phase, place] = self._solved(state.phase, place)
        found = ((x, f(state.level)) for x, f in self._profiles[state.phase, place].items())
        return {x: weight for x, weight in found if weight != 0}

    def _solved(self, phase: str, place: int) -> dict[Renewal | None, Profile]:
        """Within a strip, what is earned and the weight of each renewal, by the starting level."""
        field, chain, strip = self.field, self.chain, self._strip(phase, place)
        values: dict[Renewal | None, dict[Linear, Number]] = defaultdict(dict)
        sources: dict[Renewal | None, list[Profile]] = defaultdict(list)
        for landing in (x for side in (1, -1) for x in strip.landings(side)):
            for renewal, weight in self._entry(landing, phase).items():
                values[renewal][landing] = weight
        if reward := self._reward(phase):
            sources[EARNED].append(reward.particular(strip, self.region))
        for level, own in chain.resets:
            share = field.embed(own) / (field.x + field.embed(chain.catastrophe))
            for renewal, weight in self._entry(Linear.of(level), phase).items():
                sources[renewal].append(_constant(weight * share))
        for level in self._layout(phase).sources:
            sources[PointSource(State(level, phase))].append(strip.visits(level))

        def solution(renewal: Renewal | None) -> Profile:
            parts = sources[renewal]
            found = strip.solve(lambda x: sum((f(x) for f in parts), self.zero), values[renewal])
            return field.profile(*self._told(renewal)[:2], found)

        return {renewal: solution(renewal) for renewal in {**values, **sources}}

    def _told(self, renewal: Renewal | None) -> tuple[str, str, Note]:
        """The letter and the meaning of a renewal's weight, and what admitting it does."""
        if renewal is None:
            return "F", "the part of the answer that comes before any renewal", ()
        if isinstance(renewal, State):
            level, top = renewal.level, self.chain.upper
            letter = "H" if top and level == Linear.of(top.level) else "G"
            words = "When it leaves the strip, the walk may start again at "
            return letter, f"the first renewal, if it is at {level}", (words, level.expr)
        level = renewal.state.level
        taboo = level in self.taboo + self.targets
        words = "Take away the paths through " if taboo else "Add what its own rule changes at "
        return "V", f"the visits to {level} before leaving the strip", (words, level.expr)

    # The equations of the renewals

    def wait(self, state: State) -> Number | None:
        """The transform of one visit to a state, if that ends a strip and can be left."""
        rate = self._leaving(state)[0] if self._locate(state)[1] else self.zero
        return rate / (self.field.x + rate) if rate != 0 else None

    def _leaving(self, state: State) -> tuple[Number, list[tuple[State, Number]]]:
        """The total weight of leaving a state, and the moves to other states."""
        chain, embed = self.chain, self.field.embed
        moves = [(to, embed(w)) for to, w in chain.moves(state, self.region) if to != state]
        return sum((w for _, w in moves), embed(chain.loss(state.level, self.region))), moves

    def _first_step(self, state: State) -> tuple[Number, Mixture]:
        """The backward equation at a state: the answer there, times a number, is a mixture."""
        rate, moves = self._leaving(state)
        found = _add({}, {EARNED: self._earned(state)}, self.one)
        for to, weight in moves:
            _add(found, self._answer(to), weight)
        return self.field.x + rate, found

    def _imbalance(self, state: State) -> Mixture:
        """By how much the strip's solution fails the backward equation at a state."""
        rate, found = self._first_step(state)
        return _add(found, self._answer(state), -rate)

    def _equation(self, renewal: Renewal) -> Mixture:
        """The mixture that a renewal is equal to."""
        if isinstance(renewal, PointSource):
            level = renewal.state.level
            if level in self.taboo or self._hit(level):
                known: Mixture = {} if level in self.taboo else {EARNED: self.one}
                return _add({renewal: self.one, **known}, self._answer(renewal.state), -self.one)
            return _add({renewal: self.one}, self._imbalance(renewal.state), self.one)
        if self._locate(renewal)[1] is None:
            return self._answer(renewal)
        if self._avoided(renewal.level):
            return {}
        if self._hit(renewal.level):
            return {EARNED: self.one}
        rate, found = self._first_step(renewal)
        return _add({}, found, 1 / rate)

    def _equations(self, first: Mixture) -> dict[Renewal, Mixture]:
        """The equations of the renewals that a mixture leads to. Special levels come first: then
        each stage is a walk that is stopped somehow, so that none divides by 0."""
        found: dict[Renewal, Mixture] = {}
        pending = list(first)
        for renewal in pending:
            if renewal is not None and renewal not in found:
                found[renewal] = self._equation(renewal)
                pending += found[renewal]
        ordered: list[Renewal] = []
        for phase, layout in self._layouts.items():
            ordered += [State(x, phase) for x in layout.cuts]
            ordered += [PointSource(State(x, phase)) for x in layout.sources]
        return {x: found[x] for x in (*ordered, *found) if x in found}

    def _summed(self, first: Mixture, equations: dict[Renewal, Mixture]) -> Number:
        """What a mixture earns through any number of these renewals. It records the `stages`."""
        field, place = self.field, {renewal: i for i, renewal in enumerate(equations)}

        def numbered(row: Mixture) -> list[tuple[int, Number]]:
            return sorted(((place[x], w) for x, w in row.items() if x in place), key=itemgetter(0))

        matrix = tuple(tuple(numbered(row)) for row in equations.values())
        leave = [row.get(EARNED, self.zero) for row in equations.values()]
        reach, total = dict(numbered(first)), first.get(EARNED, self.zero)
        for (renewal, i), (loop, onward, visits) in zip(
            place.items(), eliminate(matrix, field.named), strict=True
        ):
            for j, share in visits.items() if leave[i] != 0 else ():
                leave[j] = field.named(leave[j] + share * leave[i])
            if i in reach:
                times = reach[i] / (1 - loop) if onward else self.zero
                for j, weight in onward.items():
                    reach[j] = field.named(reach.get(j, self.zero) + times * weight)
                if leave[i] != 0:
                    more = field.renewal(self._told(renewal)[2], reach[i], leave[i], 1 - loop)
                    total = field.named(total + more)
                self.stages.append(Stage(renewal, reach[i], leave[i], loop, total))
        return total


def _constant(value: Number) -> Profile:
    return lambda _: value


def _add(row: Mixture, more: Mixture, factor: Number) -> Mixture:
    for renewal, weight in more.items():
        if weight != 0:
            row[renewal] = factor * weight + row[renewal] if renewal in row else factor * weight
    return row
