"""The walk between two neighbouring special states, stopped when it reaches either."""

from __future__ import annotations

from dataclasses import dataclass

from ..algebra.convert import power
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from .kernel import Kernel


@dataclass(frozen=True)
class Strip:
    """The states strictly between `low` and `high`; None is no end.

    Each function here solves the walk's recurrence, whose two solutions are fall**m and
    rise**-m, and is the combination of them that vanishes at the end where it must.
    """

    kernel: Kernel
    region: Region
    low: Linear | None
    high: Linear | None

    def holds(self, level: Linear) -> bool:
        above = self.low is None or self.region.decide(level - self.low - 1)
        return above and (self.high is None or self.region.decide(self.high - level - 1))

    def _clear(self, low: Linear | None, high: Linear | None) -> Element:
        """1 less the round trip from one level to another and back."""
        if low is None or high is None:
            return ONE
        return 1 - power(self.kernel.rise * self.kernel.fall, high - low, self.region)

    def exit_below(self, start: Linear) -> Element:
        if self.low is None:
            return ZERO
        descent = power(self.kernel.fall, start - self.low, self.region)
        return descent * self._clear(start, self.high) / self._clear(self.low, self.high)

    def exit_above(self, start: Linear) -> Element:
        if self.high is None:
            return ZERO
        ascent = power(self.kernel.rise, self.high - start, self.region)
        return ascent * self._clear(self.low, start) / self._clear(self.low, self.high)

    def green(self, start: Linear, end: Linear) -> Element:
        """The resolvent from one of its states to another."""
        rising = self.region.decide(end - start)
        low, high = (start, end) if rising else (end, start)
        free = power(self.kernel.rise if rising else self.kernel.fall, high - low, self.region)
        inside = self._clear(self.low, low) * self._clear(high, self.high)
        return self.kernel.stay * free * inside / self._clear(self.low, self.high)
