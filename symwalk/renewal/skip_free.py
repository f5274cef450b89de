"""Steps of +1 and -1 with constant weights: the basis fall**j and rise**-j, in the power ring.

`fall` and `rise` are the transforms of the free walk's passages to one level lower and one level
higher. Each function here is the combination of the two that vanishes at the end where it must.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from ..algebra.convert import power
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..model.chain import Chain, Segment
from .basis import Field, Profile, SkipFreeField, Strip
from .kernel import Kernel


class PowerField(SkipFreeField):
    """The rational functions of v, of the weights, and of their symbolic powers."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.x = kernel, kernel.x

    def embed(self, weight: sp.Expr) -> Element:
        return self.kernel.embed(weight)

    def strip(
        self, chain: Chain, segment: Segment, ends: list[Linear | None], region: Region
    ) -> Strip:
        kernel = self.kernel
        if segment is chain.segments[0]:
            return SkipFreeStrip(self, chain, ends, region, kernel.fall, kernel.rise, kernel.stay)
        down, up = (self.embed(dict(segment.moves).get(jump, sp.S.Zero)) for jump in (-1, 1))
        assert not (up and down), "a second rule that moves both ways needs a root of its own"
        stay = 1 / (self.x + up + down + self.embed(chain.catastrophe))
        return SkipFreeStrip(self, chain, ends, region, down * stay, up * stay, stay)


class SkipFreeStrip(Strip):
    """`stay` is the free walk's resolvent from a level to itself."""

    def __init__(
        self, field: Field, chain: Chain, ends: list[Linear | None], region: Region, *basis: Element
    ) -> None:
        super().__init__(field, chain, ends)
        (self.below, self.above), self.region = ends, region
        self.fall, self.rise, self.stay = basis

    def landings(self, side: int) -> list[Linear]:
        end, chance = (self.above, self.rise) if side > 0 else (self.below, self.fall)
        return [end] if end is not None and chance else []

    def _clear(self, low: Linear | None, high: Linear | None) -> Element:
        """1 less the round trip from one level to another and back."""
        if low is None or high is None:
            return ONE
        return 1 - power(self.rise * self.fall, high - low, self.region)

    def exit_below(self, start: Linear) -> Element:
        assert self.below is not None
        descent = power(self.fall, start - self.below, self.region)
        return descent * self._clear(start, self.above) / self._clear(self.below, self.above)

    def exit_above(self, start: Linear) -> Element:
        assert self.above is not None
        ascent = power(self.rise, self.above - start, self.region)
        return ascent * self._clear(self.below, start) / self._clear(self.below, self.above)

    def green(self, start: Linear, end: Linear) -> Element:
        """The resolvent from one of its levels to another."""
        rising = self.region.decide(end - start)
        low, high = (start, end) if rising else (end, start)
        free = power(self.rise if rising else self.fall, high - low, self.region)
        inside = self._clear(self.below, low) * self._clear(high, self.above)
        return self.stay * free * inside / self._clear(self.below, self.above)

    def visits(self, level: Linear) -> Profile:
        return lambda start: ZERO if start in (self.below, self.above) else self.green(start, level)

    def solve(self, particular: Profile, values: Mapping[Linear, Element]) -> Profile:
        exits = ((-1, self.exit_below), (1, self.exit_above))
        misfits = [
            (values.get(end, ZERO) - particular(end), leave)
            for side, leave in exits
            for end in self.landings(side)
        ]
        return lambda start: sum((x * leave(start) for x, leave in misfits if x), particular(start))
