"""The closed classes of a walk with finitely many jumps on 0, 1, 2, ..., from its graph alone."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import gcd

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from ..errors import NoStationaryLawError


def closed_classes(edges: Mapping[int, Collection[int]]) -> list[set[int]]:
    """The sets of states that lead to each other and to no others."""
    graph = (list(edges), [(x, y) for x, row in edges.items() for y in row])
    classes = map(set, strongly_connected_components(graph))
    return [some for some in classes if all(some.issuperset(edges[x]) for x in some)]


@dataclass(frozen=True)
class Recurrent:
    """Above `top`, a state is recurrent if the one `span` below it is."""

    states: frozenset[int]
    top: int
    span: int

    def __contains__(self, state: int) -> bool:
        return _folded(state, self.top, self.span) in self.states

    def transient(self, k: sp.Expr) -> sp.Basic:
        """The condition that the state k is left for good."""
        low = [sp.Eq(k, j) for j in range(self.top + 1) if j not in self]
        high = [
            j % self.span for j in range(self.top + 1, self.top + self.span + 1) if j not in self
        ]
        periodic = sp.Or(*(sp.Eq(sp.Mod(k, self.span), j) for j in high))
        if all((j % self.span in high) == (j not in self) for j in range(self.top + 1)):
            return periodic
        return sp.Or(*low, sp.And(k > self.top, periodic))


def _folded(state: int, top: int, span: int) -> int:
    return max(state, 0) if state <= top else top + 1 + (state - top - 1) % span


def recurrent(
    common: Collection[int], own: Mapping[int, Collection[int]], catastrophe: bool
) -> Recurrent:
    """The one closed class. The common jumps go both ways, so that the states above all special
    ones communicate within each residue class, and can be folded into one node for each."""
    top, span = max(own, default=0), gcd(*common)
    edges: dict[int, set[int]] = {}
    for state in range(top + span + 1 - min(common)):
        landings = {_folded(state + jump, top, span) for jump in own.get(state, common)}
        edges.setdefault(_folded(state, top, span), {0} if catastrophe else set()).update(landings)
    closed = closed_classes(edges)
    if len(closed) > 1:
        first, second, *_ = sorted(map(min, closed))
        raise NoStationaryLawError(
            "there are several closed classes, so the limit depends on the start: the states "
            f"{first} and {second} above the barrier do not lead to each other"
        )
    return Recurrent(frozenset(closed[0]), top, span)
