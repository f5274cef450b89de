"""The renewal argument: excursions between special states are edges, and nodes are eliminated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, cmp_to_key, lru_cache

from ..algebra.convert import power
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..model.chain import Chain
from ..model.functionals import Passage, Path, Transition
from ..model.question import direction, lands
from .kernel import Kernel
from .strip import Strip

GOAL = -1
Edges = dict[int, Element]  # by the number of the node that is reached first, or GOAL


@dataclass(frozen=True)
class Renewal:
    """One elimination: `total` is the total before it plus reach * leave / (1 - loop)."""

    level: Linear
    wait: Element | None
    """The stay at the node, where the walk can leave it: a factor of `leave` and `loop`."""
    reach: Element
    leave: Element
    loop: Element
    total: Element


class Graph:
    """The excursions of one path question, in a region that settles the order of its states."""

    def __init__(self, chain: Chain, kernel: Kernel, path: Path, region: Region) -> None:
        self.chain, self.kernel, self.path, self.region = chain, kernel, path, region
        self.start, self.end = (
            region.reduce(chain.clipped(Linear.of(path.start), region)),
            region.reduce(path.end),
        )
        self.avoid = [region.reduce(level) for level in path.avoid]
        self.direction = direction(path, self.start, region)
        self.nodes = self._nodes()

    def _nodes(self) -> list[Linear]:
        nodes = [self.end] if isinstance(self.path, Passage) else []
        for level in [*map(self.region.reduce, self.chain.special), *self.avoid]:
            if not self._arrived(level) and all(self.region.sign(level - x) for x in nodes):
                nodes.append(level)
        return sorted(nodes, key=cmp_to_key(self.region.compare))

    def _arrived(self, level: Linear) -> bool:
        return self.direction is not None and self.region.decide(
            (level - self.end) * self.direction
        )

    def _counted(self, level: Linear) -> bool:
        """Whether time spent busy at this level is what is asked for."""
        asked = isinstance(self.path, Transition) and self.path.server != "idle"
        return asked and self.region.sign(level - self.end) == 0

    def _onward(self, level: Linear) -> Edges:
        """From a landing until the walk is at a node or the goal."""
        if self._arrived(level):
            return {GOAL: ONE} if lands(self.path, level, self.region) else {}
        place = len(self.nodes)
        for number, node in enumerate(self.nodes):
            side = self.region.sign(level - node)
            if side == 0:
                return {number: ONE}
            if side < 0:
                place = number
                break
        if self.chain.stopped(level, self.region):
            return {GOAL: 1 / self.kernel.x} if self._counted(level) else {}
        low = self.nodes[place - 1] if place else None
        high = self.nodes[place] if place < len(self.nodes) else None
        return self._across(Strip(self.kernel, self.region, low, high), level)

    def _across(self, strip: Strip, level: Linear) -> Edges:
        edges: Edges = {}
        if (
            isinstance(self.path, Transition)
            and self.path.server != "idle"
            and strip.holds(self.end)
        ):
            edges[GOAL] = strip.green(level, self.end)
        exits = [(strip.low, strip.exit_below(level)), (strip.high, strip.exit_above(level))]
        for end, weight in exits:
            if end is not None:
                _add(edges, self._onward(end), weight)
        self._add_catastrophe(edges, exits[0][1] + exits[1][1])
        return edges

    def _add_catastrophe(self, edges: Edges, exit: Element) -> None:
        """The catastrophe comes at its rate for as long as the excursion has not ended."""
        if self.chain.reset and self.chain.catastrophe != 0:
            rate = self.kernel.embed(self.chain.catastrophe)
            reset = self._onward(self.region.reduce(self.chain.reset.level))
            _add(edges, reset, rate * (1 - exit) / (self.kernel.x + rate))

    def _rest(self, level: Linear) -> Edges:
        """The idle climb from a level to the policy's threshold."""
        assert self.chain.policy is not None
        top = self.region.reduce(self.chain.policy)
        for stop in [*self.avoid, *([self.end] if self.direction == 1 else [])]:
            if self.region.decide(stop - level) and self.region.decide(top - stop - 1):
                top = stop
        arrival = self.kernel.embed(self.chain.step(1))
        stay = 1 / (self.kernel.x + arrival + self.kernel.embed(self.chain.catastrophe))
        climb = power(arrival * stay, top - level, self.region)
        edges: Edges = {}
        asked = isinstance(self.path, Transition) and self.path.server != "busy"
        if (
            asked
            and self.region.decide(self.end - level)
            and self.region.decide(top - self.end - 1)
        ):
            edges[GOAL] = power(arrival * stay, self.end - level, self.region) * stay
        _add(edges, self._onward(top), climb)
        self._add_catastrophe(edges, climb)
        return edges

    def _leaving(self, node: Linear) -> tuple[Edges, Element | None]:
        """The edges out of a node, and the wait that they begin with."""
        if self._arrived(node) or any(self.region.sign(node - x) == 0 for x in self.avoid):
            return {}, None
        if self.chain.policy is not None and node == self.nodes[0]:
            return self._rest(node), None
        moves = [
            (self.region.reduce(landing), self.kernel.embed(weight))
            for landing, weight in self.chain.moves(node, self.region)
            if self.region.sign(landing - node)
        ]
        loss = self.kernel.embed(self.chain.loss(node, self.region))
        rate = sum((weight for _, weight in moves), loss)
        stay = 1 / (self.kernel.x + rate)
        edges = {GOAL: stay} if self._counted(node) else {}
        for landing, weight in moves:
            _add(edges, self._onward(landing), weight * stay)
        return edges, rate * stay if rate else None

    @cached_property
    def first(self) -> Edges:
        """The edges from the start."""
        threshold = self.chain.policy if self.path.idle else None
        resting = threshold is not None and self.region.decide(
            Linear.of(threshold) - self.start - 1
        )
        if resting and not self._arrived(self.start):
            return self._rest(self.start)
        return self._onward(self.start)

    @cached_property
    def renewals(self) -> list[Renewal]:
        ahead = dict(self.first)
        leaving = [self._leaving(node) for node in self.nodes]
        goal = [edges.get(GOAL, ZERO) for edges, _ in leaving]
        between = tuple(
            tuple((to, weight) for to, weight in sorted(edges.items()) if to != GOAL)
            for edges, _ in leaving
        )
        steps, total = [], ahead.get(GOAL, ZERO)
        for number, (loop, outgoing, incoming) in enumerate(_eliminate(between)):
            reach = ahead.get(number, ZERO)
            visits = reach / (1 - loop)
            total += visits * goal[number]
            _add(ahead, outgoing, visits)
            for later, weight in incoming.items():
                goal[later] += weight * goal[number]
            if reach and (loop or goal[number]):
                wait = leaving[number][1]
                steps.append(Renewal(self.nodes[number], wait, reach, goal[number], loop, total))
        return steps

    @property
    def direct(self) -> Element:
        """The part of the answer from paths that meet no node."""
        return self.first.get(GOAL, ZERO)

    @property
    def scale(self) -> Element:
        return self.kernel.occupation if isinstance(self.path, Transition) else ONE

    def answer(self) -> Element:
        return (self.renewals[-1].total if self.renewals else self.direct) * self.scale


def _add(edges: Edges, more: Edges, weight: Element) -> None:
    for to, value in more.items() if weight else ():
        edges[to] = edges.get(to, ZERO) + weight * value


@lru_cache(maxsize=64)
def _eliminate(
    between: tuple[tuple[tuple[int, Element], ...], ...],
) -> list[tuple[Element, Edges, Edges]]:
    """For each node in turn: its loop, its edges to later nodes, and their visits to it.

    This does not depend on the start or the goal, so all the cases of a question share it.
    """
    rows = [dict(row) for row in between]
    steps = []
    for number, row in enumerate(rows):
        loop = row.pop(number, ZERO)
        incoming = {}
        for later in range(number + 1, len(rows)):
            if number in rows[later]:
                incoming[later] = rows[later].pop(number) / (1 - loop)
                _add(rows[later], row, incoming[later])
        steps.append((loop, row, incoming))
    return steps
