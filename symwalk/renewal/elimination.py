"""State reduction: the unknowns of f = b + P f go one by one, and the paths through each stay."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from .basis import Number

SparseRows = tuple[tuple[tuple[int, Number], ...], ...]  # of P: each has (column, weight) pairs


class Reduction(NamedTuple):
    """One unknown, when all the earlier ones have been taken out."""

    loop: Number
    """The weight of the paths back to itself."""
    onward: dict[int, Number]
    """The weight of the paths to each later unknown."""
    visits: dict[int, Number]
    """How often it is visited on the way from each later unknown to any later one."""


@lru_cache(maxsize=64)
def eliminate(matrix: SparseRows, named: Callable[[Number], Number]) -> list[Reduction]:
    """Each sum goes through `named`. It is free of b, so the cases of a question share it."""
    rows = [dict(row) for row in matrix]
    entering: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            entering[j].add(i)
    found = []
    for i, row in enumerate(rows):
        loop = row.pop(i, 0)
        visits = {j: rows[j].pop(i) / (1 - loop) for j in sorted(entering[i]) if j > i}
        for j, share in visits.items():
            for to, weight in row.items():
                rows[j][to] = named(share * weight + rows[j].get(to, 0))
                entering[to].add(j)
        found.append(Reduction(loop, row, visits))
    return found
