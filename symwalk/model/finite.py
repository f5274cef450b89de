"""Finite chains given state by state: by a generator matrix, or by birth and death rates."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..errors import LimitError, ModelError
from .chain import Barrier, Chain
from .values import exact

MAX_STATES = 60
Rows = list[list[sp.Expr]]


def from_rows(rows: Rows, continuous: bool = True, first: int = 0) -> Chain:
    """The chain with these weights between its states; the diagonal is not read."""
    states = [sp.Integer(first + i) for i in range(len(rows))]
    at = tuple(
        (x, tuple((y, w) for y, w in zip(states, row, strict=True) if y != x and w != 0))
        for x, row in zip(states, rows, strict=True)
    )
    return Chain(continuous, (), Barrier(states[0], False), Barrier(states[-1], False), at)


def _check_size(states: int) -> None:
    if states < 2:
        raise ModelError("a chain needs at least two states")
    if states > MAX_STATES:
        raise LimitError(f"a chain given state by state can have {MAX_STATES} states at most")


def _entries(values: object, what: str) -> list[object]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise ModelError(f"{what} must be a list, not {values!r}")
    return list(values)


def from_generator(matrix: object) -> Chain:
    given = [_entries(row, "a row of the generator") for row in _entries(matrix, "the generator")]
    if any(len(row) != len(given) for row in given):
        raise ModelError("a generator matrix must be square")
    _check_size(len(given))
    rows = [[exact(x, "an entry of the generator") for x in row] for row in given]
    for number, row in enumerate(rows):
        total = sp.expand(sp.Add(*row))
        # A diagonal that was summed in floating point is off in its last digit.
        rounding = total.is_number and abs(total) <= abs(row[number]) / 10**14
        if total != 0 and not (rounding and any(isinstance(x, float) for x in given[number])):
            raise ModelError(f"each row of a generator sums to 0, and row {number} sums to {total}")
    return from_rows(rows)


def from_births_and_deaths(births: object, deaths: object) -> Chain:
    ups = [exact(x, "a birth rate") for x in _entries(births, "the birth rates")]
    downs = [exact(x, "a death rate") for x in _entries(deaths, "the death rates")]
    if len(ups) != len(downs):
        raise ModelError(
            f"there are {len(ups)} birth rates and {len(downs)} death rates; for the states 0..H, "
            "give the births from 0..H-1 and the deaths from 1..H"
        )
    _check_size(len(ups) + 1)
    rows = [[sp.S.Zero] * (len(ups) + 1) for _ in range(len(ups) + 1)]
    for i, (up, down) in enumerate(zip(ups, downs, strict=True)):
        rows[i][i + 1], rows[i + 1][i] = up, down
    return from_rows(rows)


def to_rows(chain: Chain) -> Rows | None:
    """The generator, or P - I, if the states are few, numbers, and within the barriers."""
    if not (chain.lower and chain.upper and all(x.is_Integer for x in chain.states)):
        return None
    low, size = int(chain.lower.level), int(chain.upper.level - chain.lower.level) + 1
    if size > MAX_STATES or chain.policy is not None:
        return None
    rows = [[sp.S.Zero] * size for _ in range(size)]
    for i, row in enumerate(rows):
        for landing, weight in chain.moves(Linear.of(low + i), Region()):
            if not 0 <= landing.constant - low < size:
                return None
            row[landing.constant - low] += weight
            row[i] -= weight
    return rows
