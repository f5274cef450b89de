"""Finite chains given state by state: by a generator matrix, or by birth and death rates."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from ..errors import LimitError, ModelError
from .chain import Barrier, Chain, Segment
from .question import Question
from .values import exact

MAX_STATES = 1000
MAX_DENSE = 60  # of a matrix that is worked on in symbols
Matrix = list[list[sp.Expr]]


def from_rows(rows: Matrix, continuous: bool = True, first: int = 0) -> Chain:
    """The chain with these weights between its states; the diagonal is not read."""
    return _from_moves([dict(enumerate(row)) for row in rows], continuous, first)


def _from_moves(rows: list[dict[int, sp.Expr]], continuous: bool = True, first: int = 0) -> Chain:
    inner = []
    for i, row in enumerate(rows):
        moves = tuple((sp.Integer(j - i), w) for j, w in row.items() if j != i and w != 0)
        inner.append(Segment(moves, sp.Integer(first + i), sp.Integer(first + i)))
    barriers = Barrier(inner[0].low, False), Barrier(inner[-1].low, False)
    return Chain(continuous, (Segment(()), *inner), *barriers)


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


def from_transition_matrix(matrix: object) -> Chain:
    rows = [[exact(x, "an entry") for x in _entries(row, "a row")] for row in _entries(matrix, "P")]
    return from_rows(rows, continuous=False)


def from_births_and_deaths(births: object, deaths: object) -> Chain:
    ups = [exact(x, "a birth rate") for x in _entries(births, "the birth rates")]
    downs = [exact(x, "a death rate") for x in _entries(deaths, "the death rates")]
    if len(ups) != len(downs):
        raise ModelError(
            f"there are {len(ups)} birth rates and {len(downs)} death rates; for the states 0..H, "
            "give the births from 0..H-1 and the deaths from 1..H"
        )
    _check_size(len(ups) + 1)
    pairs = zip([sp.S.Zero, *downs], [*ups, sp.S.Zero], strict=True)
    return _from_moves([{i - 1: down, i + 1: up} for i, (down, up) in enumerate(pairs)])


def to_rows(chain: Chain) -> Matrix | None:
    """The generator, or P - I, if the states are few, numbers, and within the barriers."""
    if not (chain.lower and chain.upper and all(x.is_Integer for x in chain.states)):
        return None
    low, size = int(chain.lower.level), int(chain.upper.level - chain.lower.level) + 1
    if size > MAX_DENSE or len(chain.phases) > 1:
        return None
    rows = [[sp.S.Zero] * size for _ in range(size)]
    for i, row in enumerate(rows):
        for (landing, _), weight in chain.moves(chain.state(low + i)):
            if not 0 <= landing.constant - low < size:
                return None
            row[landing.constant - low] += weight
            row[i] -= weight
    return rows


def warn_of_overshoot(question: Question) -> None:
    """Warn if a chain that was given by a matrix can pass the target of a passage."""
