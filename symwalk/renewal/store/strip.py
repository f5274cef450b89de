"""A walk with long jumps between two levels, stopped where it first lands outside them.

Inside, every quantity f solves (x - Q) f = source, a recurrence whose characteristic polynomial is
the kernel. So f is one particular solution, plus the mixture of the kernel's solutions that has
the right values on the few states where the walk can land.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Region
from ...model.chain import Chain, Segment
from ..basis import Field, Number, Profile, Strip


@dataclass(frozen=True)
class Jumps:
    """The common jumps, with `side` for forwards."""

    chain: Chain
    side: int = 1

    @cached_property
    def weights(self) -> dict[int, sp.Expr]:
        return {jump * self.side: weight for jump, weight in self.chain.steps.items()}

    @property
    def back(self) -> int:
        """The longest jump backwards, which is the number of small roots."""
        return self.chain.reach(-self.side)

    @property
    def forward(self) -> int:
        return self.chain.reach(self.side)

    def kernel(self, x: Number, embed: Callable[[sp.Expr], Number] = sp.S) -> list[Number]:
        """By rising powers of y, y**back * (x + total - the sum of weight * y**jump)."""
        span = range(-self.back, self.forward + 1)
        terms = [-embed(self.weights.get(jump, sp.S.Zero)) for jump in span]
        terms[self.back] = x + embed(self.chain.moment(0) + self.chain.catastrophe)
        return terms

    def polynomial(self, x: sp.Expr, y: sp.Symbol) -> sp.Expr:
        return sp.Add(*(c * y**j for j, c in enumerate(self.kernel(x))))


class JumpField(Field):
    """A field with the solutions of a kernel's recurrence."""

    def strip(
        self, chain: Chain, segment: Segment, ends: list[Linear | None], region: Region
    ) -> Strip:
        return JumpStrip(self, chain, ends)

    @abstractmethod
    def scale(self, jumps: Jumps, e: Linear) -> Number:
        """The sum of the residues of y**e/kernel at all the roots; 0 for e < 0."""

    def free(self, jumps: Jumps, e: Linear) -> Number:
        """The residues of y**e/kernel at the small roots and 0: the free walk's resolvent."""
        raise NotImplementedError("an open end needs the roots")

    def decaying(self, jumps: Jumps, number: int, e: Linear) -> Number:
        """One of the `back` solutions of the recurrence that die out as e grows."""
        raise NotImplementedError("an open end needs the roots")

    @abstractmethod
    def through(
        self, row: Sequence[Number], matrix: Sequence[Sequence[Number]], column: Sequence[Number]
    ) -> Number:
        """row * matrix**-1 * column."""


class JumpStrip(Strip):
    field: JumpField

    def __init__(self, field: JumpField, chain: Chain, ends: list[Linear | None]) -> None:
        super().__init__(field, chain, ends)
        low, high, self.down, self.up = self.low, self.high, chain.reach(-1), chain.reach(1)
        # Between two ends, the way with the shorter jumps makes the smaller determinant.
        turned = high is not None and (low is None or self.up > self.down)
        self.jumps = Jumps(chain, -1 if turned else 1)
        self._near, self._far = (high, low) if turned else (low, high)

    def landings(self, side: int) -> list[Linear]:
        end, reach = (self.high, self.up) if side > 0 else (self.low, self.down)
        return [] if end is None else [end + side * jump for jump in range(1, reach + 1)]

    def extends_to(self, level: Linear, region: Region) -> bool:
        above = self.low is None or region.implies(level - self.low + self.down)
        return above and (self.high is None or region.implies(self.high - level + self.up))

    def _place(self, level: Linear) -> Linear:
        """The distance from the furthest landing behind the near end."""
        return (level - (self._near or Linear())) * self.jumps.side + self.jumps.back

    def visits(self, state: Linear) -> Profile:
        solution = self.field.free if self._far is None else self.field.scale
        shift = -self._place(state) + self.jumps.back - 1
        behind = [] if self._far is None else self.landings(-self.jumps.side)
        return lambda level: solution(
            self.jumps, Linear.of(-1) if level in behind else self._place(level) + shift
        )

    def solve(self, particular: Profile, values: Mapping[Linear, Number]) -> Profile:
        field, jumps = self.field, self.jumps
        matched = self.landings(jumps.side if self._far is not None else -jumps.side)
        first = particular if self._far is None else self._started(particular, values)

        def basis(level: Linear) -> list[Number]:
            place = self._place(level)
            if self._far is None:
                return [field.decaying(jumps, i, place - jumps.back) for i in range(len(matched))]
            return [field.scale(jumps, place + i) for i in range(len(matched))]

        matrix = [basis(level) for level in matched]
        misfit = [values.get(level, 0) - first(level) for level in matched]
        if not any(x != 0 for x in misfit):
            return first
        return lambda level: first(level) + field.through(basis(level), matrix, misfit)

    def _started(self, particular: Profile, values: Mapping[Linear, Number]) -> Profile:
        """A particular solution that is right at the near end, where the scale function is 0."""
        field, jumps = self.field, self.jumps
        kernel = jumps.kernel(field.x, field.embed)
        shifts: dict[int, Number] = {}
        for level in self.landings(-jumps.side):
            place, misfit = self._place(level).constant, values.get(level, 0) - particular(level)
            for shift in range(jumps.forward, len(kernel) - place - 1):
                shifts[shift] = shifts.get(shift, 0) + misfit * kernel[shift + place + 1]
        return lambda level: (
            particular(level)
            + sum(
                weight * field.scale(jumps, self._place(level) + shift)
                for shift, weight in shifts.items()
                if weight != 0
            )
        )
