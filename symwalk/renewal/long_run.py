"""Where a chain that is listed state by state ends up: the chance of each closed class, and the
stationary law within it. Their product is the Cesàro limit."""

from __future__ import annotations

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from math import inf
from typing import Any

from flint import fmpq

from ..enclosures.computed import Effort
from ..errors import NoStationaryLawError
from ..model.classes import closed_classes
from .sparse import MAX_DENSE, Meter, Network, Vector


def several_classes() -> NoStationaryLawError:
    return NoStationaryLawError(
        "there is no single stationary law: where the walk ends up depends on where it starts; "
        "ask for stationary(m), or for hitting_time(m, x).total()"
    )


def escaping_from_start() -> NoStationaryLawError:
    return NoStationaryLawError(
        "there is no long-run law from this start: some of the mass escapes to infinity; the "
        "chance of ending at an absorbing state x is hitting_time(m, x).total()"
    )


class LongRun:
    """From the weights of each state's moves, and the masses of a start, if there is one."""

    def __init__(self, rates: dict[int, Vector], start: Vector) -> None:
        reached = list(start or rates)
        seen = set(reached)
        for level in reached:
            reached += (new := set(rates[level]) - seen)
            seen |= new
        self.rates, self.start = {x: rates[x] for x in sorted(seen)}, start
        self.classes = sorted(map(sorted, closed_classes(self.rates)))
        if self.classes[1:] and not start:
            raise several_classes()
        self._found: dict[tuple[str, int], Any] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return LongRun, (self.rates, self.start)  # balls cannot be pickled

    @cached_property
    def transient(self) -> Network:
        recurrent = {x for states in self.classes for x in states}
        return Network({x: row for x, row in self.rates.items() if x not in recurrent})

    @cached_property
    def cycles(self) -> list[Network]:
        """Each class but for its first state, a visit to which ends a cycle."""
        return [Network({x: self.rates[x] for x in states[1:]}) for states in self.classes]

    def shares(self, effort: Effort) -> list[Any]:
        """The chance of ending up in each class."""
        if not self.classes[1:]:
            return [1]
        entered, meter = dict(self.start), self._meter(effort)
        for level, time in self.transient.visits(self.start, effort).items():
            for to in (x for x in self.rates[level] if x not in self.transient.rows):
                entered[to] = time * self.rates[level][to] + entered.get(to, 0)
                meter.spend(1, time)
        return [sum(entered.get(x, 0) for x in states) for states in self.classes]

    def weights(self, number: int, effort: Effort) -> Vector:
        """In fractions or balls, a multiple of the stationary law of one class."""
        home = self.classes[number][0]
        return {home: fmpq(1), **self.cycles[number].visits(self.rates[home], effort)}

    def masses(self, effort: Effort) -> Vector:
        """The law of a finite chain in numbers."""
        if ("masses", effort.bits) not in self._found:
            found: Vector = {}
            meter = self._meter(effort)
            for number, share in enumerate(self.shares(effort)):
                weights = self.weights(number, effort)
                for weight in weights.values():
                    meter.spend(2, weight)
                scale = share / sum(weights.values())
                meter.spend(len(weights), scale)
                found |= {x: weight * scale for x, weight in weights.items()}
            self._found["masses", effort.bits] = found
        return self._found["masses", effort.bits]

    def _meter(self, effort: Effort) -> Meter:
        return Meter(inf if effort.insists and len(self.rates) <= MAX_DENSE else effort.seconds)

    def value(self, kind: str, effort: Effort, level: int) -> Any:
        """The mass "at" a level, "at_most" it or "above" it."""
        masses = self.masses(effort)
        if kind == "at":
            return masses.get(level, fmpq(0))
        if (kind, effort.bits) not in self._found:
            levels = sorted(masses)
            order = levels if kind == "at_most" else levels[::-1]
            sums = [fmpq(0), *accumulate(masses[x] for x in order[:-1]), fmpq(1)]
            self._found[kind, effort.bits] = levels, sums if kind == "at_most" else sums[::-1]
        levels, sums = self._found[kind, effort.bits]
        return sums[bisect_right(levels, level)]

    def statistic(self, order: int | None, effort: Effort) -> Any:
        """The moment of an order, or the variance for None."""
        if order is None:
            return self.statistic(2, effort) - self.statistic(1, effort) ** 2
        return sum(p * x**order for x, p in self.masses(effort).items()) if order else fmpq(1)
