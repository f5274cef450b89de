"""The steps of a chain given by a matrix: a sparse product over the states reached so far."""

from __future__ import annotations

from bisect import bisect_right
from functools import lru_cache
from math import lcm
from typing import Any

import sympy as sp
from flint import arb, ctx, fmpq, fmpz

from ..algebra.ring import to_fmpq
from ..enclosures.balls import enclose
from ..enclosures.progress import counted
from ..errors import LimitError
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.rule import Course, leading_to
from ..model.starts import Spread

MAX_SECONDS = 60  # by estimate
MAX_BYTES = 100_000_000  # of exact masses


class TableSteps:
    """The states that can still earn something, the nearest to the starts first."""

    def __init__(self, chain: Chain, spread: Spread, rate: sp.Expr) -> None:
        course, sites = Course(chain, spread.path), spread.sites(chain)
        graph = course.graph(len(chain.inner), sites)
        assert graph is not None
        hopeful = leading_to(graph, course.worth)
        depth = dict.fromkeys(sites, 0)
        for site, row in graph.items():
            depth |= {to: depth[site] + 1 for to in row if to and to not in depth}
        place = {x: i for i, x in enumerate(x for x in graph if x in hopeful)}
        self.depths, self.worths = [depth[x] for x in place], [course.worth(x) for x in place]
        chances = [chance for _, chance in spread.starts]
        rational = all(x.is_Rational for x in (rate, *chances, *chain.weights))
        number = lru_cache(maxsize=None)(to_fmpq if rational else sp.S)
        starts = zip(sites, chances, strict=True)
        self.starts = [(place[x], number(chance)) for x, chance in starts if x in place]
        self.entering: list[list[tuple[int, Any]]] = [[] for _ in place]
        for site, i in place.items():
            shares = {to: number(weight) / number(rate) for to, weight in graph[site].items()}
            ended = isinstance(spread.path, fn.Passage) and not shares
            shares[site] = number(sp.S.Zero) if ended else number(sp.S.One) - sum(shares.values())
            for to in (x for x in shares if x and x in place):
                self.entering[place[to]].append((i, shares[to]))

    def terms(self, length: int, exact: bool) -> list[Any]:
        """The law at the first steps."""
        import numpy as np  # only here, since it is slow to import

        reached = [bisect_right(self.depths, j) for j in range(length)]
        if not (size := reached[-1]):
            return [0] * length
        rows = [[x for x in row if x[0] < size] for row in self.entering[:size]]
        shares = {share for row in rows for _, share in row} | {p for _, p in self.starts}
        unit = lcm(*{int(share.q) for share in shares}) if exact else 1
        edges = np.cumsum([0, *map(len, rows)])
        _check_size(edges[reached], size, unit.bit_length() if exact else 0)
        plain = {x: fmpz((x * unit).p) if exact else _ball(x) for x in shares}
        sources = np.array([i for row in rows for i, _ in row])
        weights = np.array([plain[share] for row in rows for _, share in row], object)
        earning = np.flatnonzero(self.worths[:size])
        worths = np.array(self.worths, object)[earning]
        mass = np.zeros(size, object)
        for i, chance in self.starts:
            mass[i] += plain[chance]
        found = []
        for j, count in enumerate(counted(reached, length, "steps")):
            if j:
                flows = weights[: edges[count]] * mass[sources[: edges[count]]]
                mass[:count] = np.add.reduceat(flows, edges[:count])
            own = np.searchsorted(earning, count)
            term = sum(mass[earning[:own]] * worths[:own])
            found.append(fmpq(term, fmpz(unit) ** (j + 1)) if exact else term)
        return found


def _ball(number: Any) -> Any:
    return arb(number) if isinstance(number, fmpq) else enclose(number, {}).real


def _check_size(moves: Any, states: int, bits: int) -> None:
    """From the moves of each step, and the bits that a step adds to an exact mass."""
    length = len(moves)
    words = (length * bits / 64) * (bits / 64 + 1) if bits else (ctx.prec / 64) ** 1.6
    seconds = float(moves.sum()) * (4e-7 + words * (1e-9 if bits else 1e-8))
    if seconds > MAX_SECONDS or int(moves[-1]) * length * bits > 8 * MAX_BYTES:
        advice = "ask for digits= in place of an exact fraction" if bits else "take a shorter time"
        raise LimitError(f"{length - 1} steps over {states} states are too many; {advice}")


table_steps = lru_cache(maxsize=2)(TableSteps)
