"""The true waits and measures of a queue with exponential servers, from its stationary masses.

A measure is a mean by its definition. A wait follows one admitted customer to the front: in the
place p of the line, those ahead leave at the rate c*mu + (p - 1)*theta, and it gives up at theta.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, ctx, fmpq, fmpq_series

from ..algebra.ring import to_fmpq
from ..algebra.stretches import LEVEL
from ..enclosures.balls import working
from ..enclosures.scalars import Scalar, blurred, is_exact, size
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.levels import as_fraction
from ..model.station import PhasedServer, Servers, Station
from .equations import Masses, OutOfReach
from .phased_customers import PhasedCustomers
from .randomized import randomized
from .thinning import ThinTail
from .written_out import moves_at, outermost


class Customers:
    def __init__(self, chain: Chain, station: Servers, masses: Masses) -> None:
        self.chain, self.masses = chain, masses
        self.count = None if station.count is None else int(station.count)
        self.service, self.patience = to_fmpq(station.service), to_fmpq(station.patience)
        self.last = max(masses.listed)
        self.tail = masses.tails[0] if masses.tails else None
        self._far = _far_arrivals(chain) if self.tail else None
        if self.tail and (self.count or 0) > self.last:
            raise OutOfReach

    def _arrivals(self, level: int) -> Scalar:
        """The rate at which they are admitted."""
        if self._far and level >= self._far[0]:
            return self._far[1](level)
        return to_fmpq(moves_at(self.chain, level).get(1, sp.S.Zero))

    def _waiting(self, level: int) -> int:
        return 0 if self.count is None else max(level - self.count, 0)

    def _mean(self, function: Callable[[int], Scalar]) -> Scalar:
        """Of a function that is linear past the listed levels."""
        total = sum((p * function(level) for level, p in self.masses.listed.items()), fmpq(0))
        if self.tail is None:
            return total
        with working(ctx.prec, 2):
            rest = self.tail.sum((fmpq_series if self.masses.exact else acb_series)([1, 1]))
        value, first = function(self.last + 1), self.last + 1
        return total + value * rest[0] + (function(first + 1) - value) * (rest[1] - first * rest[0])

    @cached_property
    def admitted(self) -> Scalar:
        found = self._mean(self._arrivals)
        if acb(found).contains(0):
            raise OutOfReach
        return found

    def measure(self, key: str) -> Scalar:
        number, waiting = self._mean(fmpq), self._mean(self._waiting)
        busy = self._mean(lambda level: level - self._waiting(level))
        return {
            "L": lambda: number,
            "Lq": lambda: waiting,
            "W": lambda: number / self.admitted,
            "Wq": lambda: waiting / self.admitted,
            "throughput": lambda: self.service * busy,
            "utilization": lambda: fmpq(0) if self.count is None else busy / self.count,
            "loss": self._loss,
            "delay": lambda: self._mean(self._delayed) / self.admitted,
            "abandonment": lambda: self.patience * waiting / self.admitted,
        }[key]()

    def _delayed(self, level: int) -> Scalar:
        return self._arrivals(level) if self._waiting(level + 1) else fmpq(0)

    def _loss(self) -> Scalar:
        if self.chain.upper is None:
            return fmpq(0)
        top = self.chain.upper.level
        own = [dict(x.moves) for x in self.chain.inner if x.level == top] or [self.chain.steps]
        offered = own[0].get(1, sp.S.Zero).subs(LEVEL, top)
        if not offered.is_Rational or offered < 0:
            raise OutOfReach
        refused = self.masses.at(int(top)) * to_fmpq(offered)
        return refused / (refused + self.admitted)

    def _onward(self, place: int) -> Scalar:
        return (self.count or 0) * self.service + (place - 1) * self.patience

    def transform(self, sojourn: bool, point: Scalar, length: int) -> list[Scalar]:
        """The Taylor series of the Laplace transform at a point."""
        if not is_exact(point) or point < 0:
            raise OutOfReach
        admitted, theta = self.admitted, self.patience
        with working(ctx.prec, length):
            s = (fmpq_series if self.masses.exact else acb_series)([point, 1])
            value = self.service / (s + self.service) if sojourn else s * 0 + 1
            total = s * 0
            for level, mass in sorted(self.masses.listed.items()):
                if place := self._waiting(level + 1):
                    value = (self._onward(place) * value + theta) / (
                        s + self._onward(place) + theta
                    )
                total += value * (mass * self._arrivals(level))
            total += self._rest_of_transform(value, s, length)
            return [total[j] / admitted for j in range(length)]

    def _rest_of_transform(self, value: Any, s: Any, length: int) -> Any:
        if self.tail is None:
            return 0
        if not isinstance(self.tail, ThinTail):  # the weights are constant, so nobody gives up
            stage = self._onward(1) / (s + self._onward(1))
            return value * self._arrivals(self.last + 1) * self.tail.sum(stage) / stage**self.last
        if self.count is not None and self.patience == 0:
            raise OutOfReach
        # The time is at most a patience and a service, which bounds each moment.
        longest = 1 / self.service + (0 if self.count is None else 1 / self.patience)
        rest = size(self._mean(lambda level: self._arrivals(level) * (level > self.last)))
        return acb_series([blurred(acb(0), rest * longest**j) for j in range(length)])

    def _survival(self, sojourn: bool, rate: Any, places: int) -> Iterator[Any]:
        """The chance of not being through after 0, 1, 2, ... events of a Poisson process. One who
        is further back than `places` needs more events than that, unless it gives up."""
        mass = [arb(0)] * (places + 2)  # by the place, of which 0 is in service
        for level in range(self.last + 1 if self.count is None else self.count + places):
            if level <= self.last or self.tail:
                flow = self.masses.at(level) * self._arrivals(level) / self.admitted
                mass[self._waiting(level + 1)] += acb(flow).real
        rest = 1 - sum(mass) if self.tail else arb(0)
        rest = arb(0, size(rest).upper()) if isinstance(self.tail, ThinTail) else rest
        onward = [arb(self._onward(p) / rate) for p in range(places + 2)]
        stay = [1 - x - self.patience / rate for x in onward]
        stay[0] = arb(1 - self.service / rate)
        while True:
            yield sum(mass[0 if sojourn else 1 :], rest)
            mass = [
                *(mass[p] * stay[p] + mass[p + 1] * onward[p + 1] for p in range(places + 1)),
                arb(0),
            ]

    def at_time(self, time: fn.QueueTime, place: Scalar, derivative: int) -> Scalar:
        places = self._waiting(self.last + 1)
        rate, endless = max(self.service, self._onward(places + 1)), self.tail is not None

        def survival(length: int) -> Iterator[Any]:
            count = length if endless and not isinstance(self.tail, ThinTail) else places
            return self._survival(time.kind == "sojourn", rate, count)

        return randomized(time, place, derivative, rate, survival)


def _far_arrivals(chain: Chain) -> tuple[int, Any]:
    """A level, and the linear function that the rate of arrivals is from there on."""
    far = outermost(chain, 1)
    fraction = as_fraction(dict(zip(chain.steps, far.values, strict=True)).get(1, sp.S.Zero))
    if not fraction or fraction[0].degree() > 1 or fraction[1].degree() > 0 or far.low is None:
        raise OutOfReach
    first = max(far.low.constant, *(int(x) + 1 for x in chain.special))
    return first, fraction[0] / fraction[1][0]


@lru_cache(maxsize=256)
def customers(
    chain: Chain, station: Station | None, masses: Callable[..., Masses], bits: int
) -> Customers | PhasedCustomers:
    if isinstance(station, PhasedServer):
        return PhasedCustomers(chain, station, {x: masses(chain, x) for x in chain.phases})
    if not isinstance(station, Servers) or not all(x.is_Rational for x in station.exprs):
        raise OutOfReach
    simple = chain.continuous and chain.nearest_neighbour and chain.catastrophe == 0
    if not simple or not chain.lower or chain.lower.level != 0 or station.service == 0:
        raise OutOfReach
    return Customers(chain, station, masses(chain))
