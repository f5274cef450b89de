"""Results that go by cases, such as m <= k and m > k.

A computation is written once, asking its region for each comparison it needs. `split` runs it on
finer and finer cells until no question is left open; `merge` then lets one formula speak for
every cell in which it happens to be right.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import sympy as sp

from ..errors import LimitError, SymwalkError
from .linear import Linear
from .region import Fork, Region, common_bounds, hull

T = TypeVar("T")
U = TypeVar("U")
Condition = tuple[tuple[Linear, ...], ...]  # any of these, each of which is all of its forms >= 0

MAX_CELLS = 2000


class Excluded(Exception):
    """The question has no meaning in this cell. `error` is raised if it has none anywhere."""

    def __init__(self, error: SymwalkError) -> None:
        self.error = error


@dataclass(frozen=True)
class Piece(Generic[T]):
    value: T
    cells: tuple[Region, ...]

    @cached_property
    def region(self) -> Region:
        return hull(self.cells)


@dataclass(frozen=True)
class Cases(Generic[T]):
    """Pieces that, with the excluded cells, partition the domain."""

    domain: Region
    pieces: tuple[Piece[T], ...]
    excluded: tuple[tuple[Region, SymwalkError], ...] = ()

    @cached_property
    def branches(self) -> list[tuple[Condition, Piece[T]]]:
        """The pieces, special ones first, each with a test that tells it from the later ones."""
        ordered = sorted(self.pieces, key=lambda piece: -len(piece.region.solved))
        return [
            (_separate(piece.cells, [c for later in ordered[i + 1 :] for c in later.cells]), piece)
            for i, piece in enumerate(ordered)
        ]

    def partition(self) -> list[tuple[sp.Basic, T]]:
        """The values, general ones first, each with a condition that only its own cells meet."""
        ordered = sorted(self.pieces, key=lambda piece: len(piece.region.solved))
        found = []
        for piece in ordered:
            others = [cell for other in ordered if other is not piece for cell in other.cells]
            found.append((self.condition(_separate(piece.cells, others)), piece.value))
        return found

    @cached_property
    def exclusions(self) -> list[tuple[tuple[Linear, ...], SymwalkError]]:
        kept = [cell for piece in self.pieces for cell in piece.cells]
        found = {_separate([cell], kept)[0]: error for cell, error in self.excluded}
        return list(found.items())

    def select(self, region: Region, at: dict[sp.Symbol, Linear] | None = None) -> T:
        """The value that holds in a region, with the symbols in `at` moved first."""

        def holds(forms: Iterable[Linear]) -> bool:
            moved = [form.subs(at or {}) for form in forms]
            if any(region.implies(-form - 1) for form in moved):
                return False
            return all(region.decide(form) for form in moved)

        for forms, error in self.exclusions:
            if holds(forms):
                raise Excluded(error)
        return next(p.value for test, p in self.branches if any(holds(forms) for forms in test))

    def map(
        self, compute: Callable[[T, Region], U], same: Callable[[U, U, Region], bool]
    ) -> Cases[U]:
        """A further computation on each piece, which may cut the pieces finer."""
        found, excluded = [], list(self.excluded)
        for piece in self.pieces:
            for cells, value in _explore(piece, compute):
                if isinstance(value, Excluded):
                    excluded += [(cell, value.error) for cell in cells]
                else:
                    found.append(Piece(value, cells))
        return _merge(self.domain, found, excluded, same)

    def where(self, form: Linear) -> Cases[T]:
        """These cases where `form >= 0`, for a form in a symbol that they do not mention."""
        pieces = (Piece(p.value, tuple(cell.where(form) for cell in p.cells)) for p in self.pieces)
        return Cases(self.domain.where(form), tuple(pieces), self.excluded)

    def condition(self, test: Condition) -> sp.Basic:
        return sp.Or(*(conjunction(forms, self.domain) for forms in test))

    @property
    def admissible(self) -> sp.Basic:
        """Where the cases apply at all."""
        bounds = list(self.domain.constraints)
        for form in reversed(self.domain.constraints):
            if Region(tuple(f for f in bounds if f != form), self.domain.pins).implies(form):
                bounds.remove(form)
        return sp.And(
            conjunction(bounds, Region(pins=self.domain.pins)),
            *(~conjunction(forms, self.domain) for forms, _ in self.exclusions),
        )


def split(
    domain: Region, compute: Callable[[Region], T], same: Callable[[T, T, Region], bool]
) -> Cases[T]:
    """`same(general, special, cell)` says whether `general` is right in the cell too."""
    start = Cases(domain, (Piece(None, (domain,)),))
    return start.map(lambda _, region: compute(region), same)


def conjunction(forms: Sequence[Linear], within: Region) -> sp.Basic:
    """The forms `>= 0` in SymPy, with equations where `within` leaves no other choice."""
    region = within.where(*forms)
    relations, done = [], set()
    for form in forms:
        if -form not in done:
            equal, plain = region.implies(-form), form.subs(within.pinned).tightened
            if equal and any(c < 0 and x in within.kept for x, c in plain.terms):
                plain = -plain  # k = h, not h = k
            relations.append(plain.relation(equal))
            done.add(form)
    return sp.And(*relations)


def _explore(
    piece: Piece[T], compute: Callable[[T, Region], U]
) -> list[tuple[tuple[Region, ...], U | Excluded]]:
    results: list[tuple[tuple[Region, ...], U | Excluded]] = []
    pending = [(piece.region, piece.cells)]
    while pending:
        region, cells = pending.pop()
        try:
            results.append((cells, compute(piece.value, region)))
        except Fork as fork:
            pending += [(region.where(form), half) for form, half in _halves(cells, fork)]
        except Excluded as exclusion:
            results.append((cells, exclusion))
        if len(results) > MAX_CELLS:
            raise LimitError(
                f"the answer has more than {MAX_CELLS} cases; give numbers for some of the states"
            )
    return results


def _halves(cells: Sequence[Region], fork: Fork) -> Iterator[tuple[Linear, tuple[Region, ...]]]:
    for form in (-fork.form - 1, fork.form):
        if halves := tuple(half for cell in cells if not (half := cell.where(form)).empty):
            yield form, halves


def _merge(
    domain: Region,
    found: list[Piece[T]],
    excluded: list[tuple[Region, SymwalkError]],
    same: Callable[[T, T, Region], bool],
) -> Cases[T]:
    if not found:
        raise excluded[0][1]
    groups: list[tuple[Piece[T], list[Region]]] = []
    pending = list(found)
    while pending:
        pending.sort(key=lambda piece: len(piece.region.solved))
        piece = pending.pop(0)
        # A corner joins the edge that it ends, if it can: that keeps the conditions short.
        near = sorted(groups, key=lambda group: -_kinship(group[0], piece))
        try:
            home = next((g for g in near if same(g[0].value, piece.value, piece.region)), None)
        except Fork as fork:
            halves = [cells for _, cells in _halves(piece.cells, fork)]
            if len(halves) == 2 or len(piece.cells) > 1:
                parts = halves if len(halves) == 2 else [(cell,) for cell in piece.cells]
                pending[:0] = [Piece(piece.value, cells) for cells in parts]
                continue
            home = None
        if home is None:
            groups.append((piece, list(piece.cells)))
        else:
            home[1].extend(piece.cells)
    pieces = tuple(Piece(first.value, tuple(cells)) for first, cells in groups)
    return Cases(domain, pieces, tuple(excluded))


def _kinship(general: Piece[T], special: Piece[T]) -> int:
    """The number of the one piece's equations, if the other meets them all."""
    equations = [Linear.of(x) - value for x, value in general.region.solved.items()]
    met = all(special.region.implies(form) and special.region.implies(-form) for form in equations)
    return len(equations) if met else -1


def _separate(inside: Sequence[Region], outside: Sequence[Region]) -> Condition:
    """A short test that is true in the cells inside and false in those outside."""
    if not outside:
        return ((),)
    tests: list[tuple[Linear, ...]] = []
    whole, start = _fence(inside, outside), Region(pins=inside[0].pins)
    if whole is not None:
        return (whole,)
    for cell in sorted(inside, key=lambda cell: len(cell.solved)):
        if not any(all(cell.implies(form) for form in test) for test in tests):
            test = _fence([cell], outside) or cell.constraints
            wider = [old for old in tests if not all(start.where(*old).implies(x) for x in test)]
            tests = [*wider, test]
    return tuple(tests)


def _fence(inside: Sequence[Region], outside: Sequence[Region]) -> tuple[Linear, ...] | None:
    """Few bounds that hold inside and, together, nowhere outside."""
    bounds = common_bounds(inside)
    shuts = {}
    for form in bounds:
        broken = -form - 1
        shuts[form] = {place for place, cell in enumerate(outside) if cell.implies(broken)}

    def closed(forms: list[Linear]) -> bool:
        # Most cells are shut out by one bound alone, which is far cheaper to see.
        shut = set().union(*(shuts[form] for form in forms))
        return all(cell.where(*forms).empty for i, cell in enumerate(outside) if i not in shut)

    if not closed(bounds):
        return None
    for form in sorted(bounds, key=lambda form: (len(shuts[form]), -len(form.terms))):
        rest = [other for other in bounds if other != form]
        bounds = rest if closed(rest) else bounds
    return tuple(bounds)
