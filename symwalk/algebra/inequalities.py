"""Deciding systems of linear inequalities `form >= 0` in integers. A yes is always right."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations_with_replacement
from math import gcd

import sympy as sp

from .linear import Linear

Coefficients = tuple[int, ...]
Pair = tuple[sp.Symbol | None, sp.Symbol | None]  # None stands for 0
Gaps = dict[Pair, int]


@lru_cache(maxsize=1 << 12)
def difference(form: Linear) -> Pair | None:
    """(x, y) if the form is y - x plus a constant."""
    below = [x for x, c in form.terms if c == -1] or [None]
    above = [x for x, c in form.terms if c == 1] or [None]
    plain = sum(x is not None for x in below + above) == len(form.terms)
    return (below[0], above[0]) if plain and len(below + above) == 2 and not form.products else None


@lru_cache(maxsize=1 << 14)
def greatest_gaps(system: frozenset[Linear]) -> Gaps | None:
    """The bound on each x - y, by shortest paths, if the system has differences only.

    Nearly every system does, and a table answers its questions far faster than elimination.
    """
    gaps: Gaps = {}
    for form in system:
        pair = difference(form)
        if pair is None:
            return None
        gaps[pair] = min(form.constant, gaps.get(pair, form.constant))
    for middle in {x for pair in gaps for x in pair}:
        into = [(x, gap) for (x, y), gap in gaps.items() if y == middle]
        onward = [(y, gap) for (x, y), gap in gaps.items() if x == middle]
        for x, first in into:
            for y, second in onward:
                gaps[x, y] = min(first + second, gaps.get((x, y), first + second))
    return gaps


def _with_products(system: frozenset[Linear]) -> frozenset[Linear]:
    """What the plain inequalities say about the products that occur."""
    products = frozenset().union(*(form.products for form in system))
    plain = [form for form in system if form.terms and not form.products] if products else []
    found = (first.times(second) for first, second in combinations_with_replacement(plain, 2))
    return system | {form for form in found if form.products <= products}


@lru_cache(maxsize=1 << 16)
def contradictory(system: frozenset[Linear]) -> bool:
    """Fourier-Motzkin elimination, rounding each row because the unknowns are integers."""
    system = _with_products(system)
    symbols = sorted(
        {symbol for form in system for symbol in form.symbols}, key=sp.default_sort_key
    )
    rows = []
    for form in system:
        coefficients = dict(form.terms)
        rows.append((*(coefficients.get(x, 0) for x in symbols), form.constant))
    for _ in symbols:
        rows = _strongest(rows)
        above = [row for row in rows if row[0] > 0]
        below = [row for row in rows if row[0] < 0]
        rows = [row[1:] for row in rows if not row[0]] + [
            tuple(x * -q[0] + y * p[0] for x, y in zip(p[1:], q[1:], strict=True))
            for p in above
            for q in below
        ]
    return any(row[0] < 0 for row in rows)


def _strongest(rows: Iterable[Coefficients]) -> list[Coefficients]:
    best: dict[Coefficients, int] = {}
    for row in rows:
        divisor = gcd(*row[:-1]) or 1
        direction = tuple(x // divisor for x in row[:-1])
        constant = row[-1] // divisor
        best[direction] = min(constant, best.get(direction, constant))
    return [(*direction, constant) for direction, constant in best.items()]
