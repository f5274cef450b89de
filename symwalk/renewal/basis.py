"""What a kind of segment supplies to the solver: the solutions of its recurrence.

Within a segment every transform f solves (x - Q) f = source, a linear recurrence in the level. A
`Strip` solves it on a stretch of levels, given the values where the walk lands on leaving them. A
`Field` says what the values are computed in, and makes the strips.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..derived import Note
from ..model.chain import Chain, Segment

Number = Any  # a ring element, or a SymPy expression in named parts
Profile = Callable[[Linear], Number]  # a function of the level that the walk starts from


class Field(ABC):
    x: Number
    """1/s - 1 in discrete time and s in continuous time, so that the resolvent is 1/(x - Q)."""
    extends = True
    """Whether a strip's solutions can be right at its landings too: see `Strip.extends_to`."""

    @abstractmethod
    def embed(self, weight: sp.Expr) -> Number: ...

    @abstractmethod
    def strip(
        self, chain: Chain, segment: Segment, ends: list[Linear | None], region: Region
    ) -> Strip:
        """The levels of a segment that lie strictly between two ends; None is no end."""

    def divide(
        self, chain: Chain, phase: str, special: list[Linear]
    ) -> tuple[list[Linear], list[Linear]]:
        """The levels that end a strip, and the special ones that are sources within a strip."""
        return [], special

    # A field of formulas overrides the rest, to give long values a name and tell what they are.

    def profile(self, name: str, meaning: str, profile: Profile) -> Profile:
        return cache(profile)

    def renewal(self, meaning: Note, reach: Number, leave: Number, escape: Number) -> Number:
        """What one more kind of renewal adds to the answer: reach * leave / escape."""
        return reach * (leave / escape)

    @staticmethod
    def named(value: Number) -> Number:
        return value


class SkipFreeField(Field):
    """For steps of one. No level can be jumped over, so each special one ends a strip, as does a
    barrier that the common rule runs into."""

    extends = False

    def divide(
        self, chain: Chain, phase: str, special: list[Linear]
    ) -> tuple[list[Linear], list[Linear]]:
        jumps = dict(chain.phases[phase].moves)
        return special + [Linear.of(b.level) for b, side in chain.barriers if side in jumps], []


class Strip(ABC):
    """The levels from `low` to `high`, in which the walk follows one rule until it leaves them."""

    def __init__(self, field: Field, chain: Chain, ends: list[Linear | None]) -> None:
        self.field, self.chain = field, chain
        self.low, self.high = (
            x if x is None else x + d for x, d in zip(ends, (1, -1), strict=True)
        )

    @abstractmethod
    def landings(self, side: int) -> list[Linear]:
        """Where the walk can land when it leaves upwards (+1) or downwards (-1)."""

    @abstractmethod
    def visits(self, level: Linear) -> Profile:
        """A particular solution for a unit source at one of its levels."""

    @abstractmethod
    def solve(self, particular: Profile, values: Mapping[Linear, Number]) -> Profile:
        """The solution with the source of a particular one, these values at some landings, and 0
        at the others."""

    def extends_to(self, level: Linear, region: Region) -> bool:
        """Whether its solutions are right at a symbolic level, be that inside or a landing."""
        return False
