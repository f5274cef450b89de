"""Finite chains given state by state: by a matrix, or by birth and death rates."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from ..errors import LimitError, ModelError, OvershootWarning
from . import functionals as fn
from .chain import Barrier, Chain, Segment, check_weight
from .question import Question
from .rule import Course
from .starts import Spread, gathered, spreads
from .values import exact

MAX_STATES = 10_001  # the levels 0 to 10,000
MAX_MOVES = 200_000  # of a matrix with more than `_FEW` states
MAX_DENSE = 60  # of a matrix that is worked on in symbols
_FEW = 1000
Matrix = list[list[sp.Expr]]
Row = dict[int, sp.Expr]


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


def _reader(what: str) -> Callable[[object], sp.Expr]:
    """`exact`, for many numbers of which most are alike."""
    number = lru_cache(maxsize=None, typed=True)(partial(exact, what=what))
    return lambda x: number(x) if isinstance(x, int | float) else exact(x, what)


def _cells(matrix: Any, what: str) -> Iterator[Iterable[tuple[int, object]]]:
    """Each row's columns and entries, without most of the zeros. No array is made dense."""
    shape: Any = getattr(matrix, "shape", ())
    sparse = hasattr(matrix, "tocsr") and len(shape) == 2
    array = len(shape) == 2 and getattr(getattr(matrix, "dtype", None), "kind", "O") in "iuf"
    rows = [] if sparse or array else _entries(matrix, what)
    size = shape[0] if sparse or array else len(rows)
    if len(shape) == 2 and shape[1] != size:
        raise ModelError(f"{what} must be square")
    if size > MAX_STATES:
        _check_size(size)
    if sparse:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
    for i in range(size):
        if sparse:
            own = slice(matrix.indptr[i], matrix.indptr[i + 1])
            yield zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True)
        elif array:
            line = matrix.__array__()[i]
            columns = line.nonzero()[0]
            yield zip(columns.tolist(), line[columns].tolist(), strict=True)
        else:
            if len(row := _entries(rows[i], f"a row of {what}")) != size:
                raise ModelError(f"{what} must be square")
            yield [(j, x) for j, x in enumerate(row) if type(x) not in (int, float) or x]
    _check_size(size)


def _read(matrix: object, what: str) -> list[tuple[Row, sp.Expr, bool]]:
    """Each row with its sum, and whether it has a float, and so may have been rounded."""
    read, given, count = _reader(f"an entry of {what}"), [], 0
    for cells in _cells(matrix, what):
        given.append(list(cells))
        count += len(given[-1])
        if len(given) > _FEW and count > MAX_MOVES or count > _FEW**2:
            raise LimitError(
                f"a matrix with more than {_FEW} states can have {MAX_MOVES} entries other than 0"
            )
    found = []
    for cells in given:
        row = {j: read(x) for j, x in cells}
        total = sum(row.values(), sp.S.Zero)
        rounded = any(isinstance(x, float) for _, x in cells)
        found.append((row, total if total.is_Rational else sp.cancel(sp.expand(total)), rounded))
    return found


def from_generator(matrix: object) -> Chain:
    rows = _read(matrix, "a generator matrix")
    for i, (row, total, rounded) in enumerate(rows):
        # A diagonal that was summed in floating point is off in its last digit.
        if total != 0 and not (rounded and _negligible(total, row.get(i, sp.S.Zero), len(row))):
            raise ModelError(f"each row of a generator sums to 0, and row {i} sums to {total}")
    return replace(_from_moves([row for row, _, _ in rows]), from_matrix=True)


def from_transition_matrix(matrix: object) -> Chain:
    rows = []
    for i, (row, total, rounded) in enumerate(_read(matrix, "a transition matrix")):
        if total != 1 and not (rounded and _negligible(total - 1, sp.S.One, len(row))):
            hint = "; for rates, use from_generator" if total == 0 and row else ""
            raise ModelError(
                f"each row of a transition matrix sums to 1, and row {i} sums to {total}{hint}"
            )
        check_weight(row.get(i, sp.S.Zero), continuous=False)
        # Rounding must not add a chance of staying, which would end a period.
        rows.append(row if total == 1 else {j: w / total for j, w in row.items()})
    return replace(_from_moves(rows, continuous=False), from_matrix=True)


def _negligible(error: sp.Expr, size: sp.Expr, terms: int) -> bool:
    """Whether the error of a sum can come from rounding its terms to floats."""
    return bool(
        error.is_number and size.is_number and abs(error) * 10**16 <= abs(size) * max(terms, 100)
    )


def from_births_and_deaths(births: object, deaths: object) -> Chain:
    ups = list(map(_reader("a birth rate"), _entries(births, "the birth rates")))
    downs = list(map(_reader("a death rate"), _entries(deaths, "the death rates")))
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
    """Warn if a chain that was given by a matrix can pass the target of a passage. Its states are
    names more often than heights, so that "at or past" is seldom what is meant."""
    chain = question.chain
    if not chain.from_matrix or chain.nearest_neighbour:
        return
    for spread in spreads(gathered(chain, question.functional)):
        if getattr(spread.path, "landing", None) is None and _can_overshoot(chain, spread):
            end = spread.path.end
            message = (
                f"first_passage ends at or past {end}, and this chain can jump over {end}; for the "
                f"time to be exactly there, use hitting_time(m, {end})"
            )
            # Above this function are `Walk.first_passage` and the lock around it.
            warnings.warn(message, OvershootWarning, stacklevel=4)
            return


def _can_overshoot(chain: Chain, spread: Spread) -> bool:
    """For some values of the symbols, if the states have any."""
    path = spread.path
    if all(x.is_Integer for x in fn.named_states(path)):
        course = Course(chain, path)
        graph = course.graph(MAX_STATES, spread.sites(chain)) or {}
        return any((level - course.end) * (course.heading or 0) > 0 for level, _ in graph)
    leaps = (sorted((x.level, to)) for x in chain.inner for to in x.exits)
    return any(
        low < path.end < high if path.end.is_Integer else high - low > 1 for low, high in leaps
    )
