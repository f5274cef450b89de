"""A law at a far time, for a chain in which many states have their own rule.

The law is the mean of a reward r at that time, (exp(t*Q) r)(start), or the same with (I + Q)**n.
The law of a passage has for its reward the weight of the moves that end it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import gcd
from typing import Any

import sympy as sp
from flint import arb, arb_mat, ctx

from ..enclosures.balls import Ball, enclose
from ..enclosures.progress import counted
from ..model.question import Question
from ..model.rule import Course, Graph, Site, leading_to, shape
from . import parabola

MAX_STATES = 3000  # but for a birth-death chain that is given state by state
Earnings = dict[Site | None, Any]  # None is the state of a walk that is lost
_ROW_PRODUCTS = 4  # the last squarings, which cost more than multiplying a row 2**4 times


def listed(question: Question, time: sp.Expr) -> Listed | None:
    """None unless the law is that of one path, which leads to few enough states."""
    path, kind = shape(question.functional)
    if path is None or (course := Course(question.chain, path)).heading == 0:
        return None
    line = question.chain.tabulated and question.chain.nearest_neighbour
    if (graph := course.graph(len(question.chain.inner) if line else MAX_STATES)) is None:
        return None
    if kind == "square" and len(question.chain.barriers) < 2:  # it is no straight line far out
        return None
    reward: Earnings = {None: 0} | {site: course.worth(site) for site in graph}
    if kind == "waiting":
        reward = {site: 1 - worth for site, worth in reward.items()}
        reward[None] = int(any(None in row for row in graph.values()))
    if kind == "passage":
        reward = {None: 0} | {x: _drift(graph, x, reward) for x in graph}
        time -= 0 if question.chain.continuous else 1
    return Listed(graph, reward, time, question.chain.continuous)


def _drift(graph: Graph, site: Site, reward: Earnings) -> Any:
    """(Q r)(site). Outside the graph, the reward goes on along a straight line."""
    level, phase = site

    def rise(to: Site | None) -> Any:
        if to is None or to in graph:
            return reward[to] - reward[site]
        return reward[site] - reward.get((2 * level - to[0], phase), reward[site])

    return sum(weight * change for to, weight in graph[site].items() if (change := rise(to)))


@dataclass(frozen=True)
class Listed:
    """The mean of a reward at a time, from the first state of a graph."""

    graph: Graph
    reward: Earnings
    time: sp.Expr
    continuous: bool

    @property
    def start(self) -> Site:
        return next(iter(self.graph))

    @cached_property
    def _edge(self) -> list[Site]:
        """The states with a move out of the graph."""
        return [x for x, row in self.graph.items() if any(y and y not in self.graph for y in row)]

    @property
    def finite(self) -> bool:
        return not self._edge

    @property
    def vanishes(self) -> bool:
        """Whether no reward can be reached, or none in so many steps because of a period."""
        graph, reward = self.graph, self.reward
        if reward[None] or not (self.finite or self.line):
            return False
        if self.continuous or not any(reward.values()):
            return not any(reward.values())
        hopeful, depth, period = leading_to(graph, reward.get), {self.start: 0}, 0
        for site in (x for x in graph if x in hopeful):
            if sum(graph[site].values()) != 1:
                return False
            for to in (x for x in graph[site] if x in hopeful):
                period = gcd(period, depth[site] + 1 - depth.setdefault(to, depth[site] + 1))
        gaps = [int(self.time) - depth[site] for site in graph if reward[site]]
        return all(gap % period if period else gap for gap in gaps)

    @cached_property
    def line(self) -> parabola.Tridiagonal | None:
        """The states that have moves, if they are a birth-death chain with no one-way link."""
        graph, phase = self.graph, self.start[1]
        sites = sorted(x for x, row in graph.items() if row)
        if not graph[self.start] or any(x[1] != phase for x in sites):
            return None
        if any(not to or abs(to[0] - x[0]) > 1 for x in self._edge for to in graph[x]):
            return None
        rows = []
        for site in sites:
            below, above = (site[0] - 1, phase), (site[0] + 1, phase)
            onward = {to for to in graph[site] if to and (to not in graph or graph[to])}
            links = {x for x in (below, above) if graph.get(x)}
            if not links <= onward <= {below, above} or len(onward - links) > 1:
                return None
            down, up = (graph[site][x] if x in onward else sp.S.Zero for x in (below, above))
            rows.append((down, up, sum(graph[site].values())))
        if sites[-1][0] - sites[0][0] >= len(sites):
            return None
        return parabola.Tridiagonal(tuple(rows), sites.index(self.start), self.continuous)

    def by_parabola(self) -> Ball:
        """A reward must be 0 where the walk is over and far out. Until it is, r is traded for Q r,
        as the mean of r is r(start) plus the integral over time of the mean of Q r."""
        graph, reward, known = self.graph, self.reward, list[Any]()
        assert self.line
        outer = [None, *self._edge, *(x for x, row in graph.items() if not row)]
        while any(reward[x] for x in outer):
            known.append(reward[self.start] * self.time ** len(known))
            reward = {None: 0} | {x: _drift(graph, x, reward) for x in graph}
        assert len(known) <= 2
        weights = [_ball(reward[x]) for x in sorted(graph) if graph[x]]
        return _ball(sum(known)) + parabola.mean(self.line, weights, self.time, len(known))

    def by_matrix(self) -> Ball:
        """States that lead to no reward are left out, so that a dying law keeps its digits."""
        graph, lost = self.graph, bool(self.reward[None])
        hopeful = leading_to(graph, lambda x: self.reward[x] or (lost and None in graph[x]))
        kept = [x for x in graph if x in hopeful]
        sites = [*kept, None] if lost else kept
        rows = tuple(tuple(graph[x].items()) for x in kept)
        law = _first_row(tuple(sites), rows, self.time, self.continuous, ctx.prec)
        return sum((p * _ball(self.reward[x]) for p, x in zip(law, sites, strict=True)), arb(0))


def _ball(number: Any) -> Ball:
    return arb(number) if isinstance(number, int) else enclose(number, {}).real


@lru_cache(maxsize=16)
def _first_row(
    sites: tuple[Site | None, ...],
    rows: tuple[Any, ...],
    time: sp.Expr,
    continuous: bool,
    bits: int,
) -> list[Ball]:
    """The law at a time from the first state, by repeated squaring of the transition matrix."""
    size, place = len(sites), {site: i for i, site in enumerate(sites)}
    matrix, row, ones = arb_mat(size, size), arb_mat(1, size), arb_mat(size, size, [1] * size**2)
    row[0, 0], column = 1, arb_mat(size, 1, [1] * size)
    for i, moves in enumerate(rows):
        for to, weight in moves:
            if to in place:
                matrix[i, place[to]] = _ball(weight)
        matrix[i, i] = -_ball(sum(weight for _, weight in moves))
    if continuous:
        rate = max(-matrix[i, i].lower() for i in range(size))
        count = 2 ** (int(float(rate * _ball(time))).bit_length() + 1)
        matrix = (matrix * (_ball(time) / count)).exp()
    else:
        count, matrix = int(time), matrix + matrix**0
    squarings = max(count.bit_length() - _ROW_PRODUCTS - 1, 0)
    for _ in counted(range(squarings), squarings, "squarings"):
        if count % 2:
            row *= matrix
        count, matrix = count // 2, matrix * matrix
        # Adding a large number rounds all entries to one last place: FLINT multiplies those faster.
        level = ones * max(x.upper() for x in (matrix * column).entries())
        matrix = matrix + level - level
    for _ in range(count):
        row *= matrix
    return list(row.entries())
