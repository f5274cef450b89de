"""The times and the measures of a Markov queue, from the position that an arrival finds.

A customer's time is a run of stages. One of weight w has the transform w/(w + x), where x is s in
continuous time and 1/s - 1 in discrete time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ...algebra.stretches import LEVEL
from ...algebra.taylor import factored
from ...derived import Derived, Step
from ...errors import UnsupportedError
from ...model.batches import Batches
from ...model.policy import threshold
from ...model.question import Question
from ...model.station import Servers
from ...model.values import positive
from ...symbols import s
from .ingredients import Ingredients
from .steady import Steady, by_little


class Positions(Steady):
    def __init__(self, question: Question, rate: sp.Expr, capacity: sp.Expr) -> None:
        super().__init__(question)
        if self.chain.reset_to:
            raise UnsupportedError("a wait needs to know whom a reset removes, or where it adds")
        self.law = Ingredients(question, rate, capacity)
        self.names, self.catastrophe = self.law.names, self.law.traded(self.chain.catastrophe)
        self.top = self.chain.upper.level if self.chain.upper else None
        self.x = s if self.continuous else 1 / s - 1

    def stage(self, weight: sp.Expr) -> sp.Expr:
        """Of a stage that no catastrophe cuts short."""
        return factored(weight / (weight + self.x + self.catastrophe))

    def ended(self, undisturbed: sp.Expr) -> sp.Expr:
        """A catastrophe ends the time as well."""
        return (self.catastrophe + self.x * undisturbed) / (self.catastrophe + self.x)

    def formula(self, value: sp.Expr, where: Iterable[sp.Basic] = ()) -> Derived:
        found = self.law.formula(value, where)
        if self.continuous:
            return found
        note = ("Times count the slots after that of the arrival.",)
        return replace(found, notes=(*found.notes, note))

    def _shown_stage(self, weight: sp.Expr) -> sp.Expr:
        return self.law.untraded(self.stage(weight))

    def _closing(self) -> list[Step]:
        if self.catastrophe == 0:
            return []
        sentence = (
            "A catastrophe ends the time too. If F is the transform of the stages, that gives"
        )
        whole = self.law.untraded(self.ended(self.names.variable("F")))
        return [Step((sentence + " ", whole, "."))]


class OfServers(Positions):
    """Single arrivals and c servers, perhaps in slots, with catastrophes, or under a policy."""

    def __init__(self, question: Question) -> None:
        station, chain = question.station, question.chain
        assert isinstance(station, Servers)
        if station.count is None or not station.count.is_Integer or station.patience != 0:
            raise UnsupportedError(
                "in slots, with catastrophes or under a policy, a wait needs a number for the "
                "servers, and patient customers"
            )
        rate = positive(chain.step(1), "the arrival rate")
        if rate.has(LEVEL) or any(dict(x.moves).get(sp.S.One) != rate for x in chain.segments):
            raise UnsupportedError(
                "in slots, with catastrophes or under a policy, a wait needs arrivals that do not "
                "depend on the queue"
            )
        self.servers, service = int(station.count), positive(station.service, "the service rate")
        super().__init__(question, rate, self.servers * service)
        self.rate, self.service = self.law.traded(rate), self.law.traded(service)
        self.policy = threshold(chain)
        self.ratio = factored(self.rate / (self.rate + self.catastrophe))
        """Of the chance that resting servers see j + 1, to that of j. At 0 they always rest."""
        free = self.servers
        if self.top is not None and self.top.is_Integer:
            free = min(free, int(self.top))
        elif self.top is not None:
            self.law.assume(self.top >= free)
        if self.policy is not None and not self.policy.is_Integer:
            self.law.assume(self.policy >= self.servers)
        self.free = [self.law.mass(j) - self._rests_at(j) for j in range(free)]
        """The chance of each state in which a working server is free for an arrival."""
        self.full = sp.S.Zero if self.top is None else self.law.mass(self.top)

    def _rests_at(self, j: int) -> sp.Expr:
        if self.policy is None or (self.policy.is_Integer and j >= self.policy):
            return sp.S.Zero
        return self.law.mass(0) * self.ratio**j

    def _rests(self, point: sp.Expr) -> sp.Expr:
        """The part of the generating function in which the servers rest."""
        if self.policy is None:
            return sp.S.Zero
        return self.law.mass(0) * self._runs(sp.S.One, self.ratio * point, self.policy)

    def _runs(self, first: sp.Expr, second: sp.Expr, count: sp.Expr) -> sp.Expr:
        """The sum of first**i * second**j over i + j = count - 1."""
        if factored(self._in_s(first - second)) == 0:
            return count * first ** (count - 1)
        return (first**count - second**count) / (first - second)

    def transform(self, kind: str) -> sp.Expr:
        y = self._named("y w", self.stage(self.servers * self.service))
        rest = self.law.gf(y) - self._rests(y)
        rest -= sp.Add(*(p * y**j for j, p in enumerate(self.free)))
        rest -= 0 if self.top is None else self.full * y**self.top
        parts = [sp.Add(*self.free) + rest * y ** (1 - self.servers), self._resting(y)]
        tidy = self.law.shown if self.question.symbols else sp.S
        own = self._named("b a", self.stage(self.service)) if kind == "sojourn" else 1
        return self.ended(sp.Add(*(tidy(x / (1 - self.full)) for x in parts)) * own)

    def _named(self, names: str, stage: sp.Expr) -> sp.Expr:
        """A stage gets a letter where its powers cannot be multiplied out."""
        return (
            self.names.define(names, self.law.untraded(stage)) if self.question.indices else stage
        )

    def _in_s(self, expr: sp.Expr) -> sp.Expr:
        stages = [x for x in self.names.definitions if x.value.has(s)]
        return expr.xreplace({x.name: self.law.traded(x.value) for x in stages})

    def _resting(self, y: sp.Expr) -> sp.Expr:
        """Who finds j and resting servers waits for N - 1 - j arrivals, and then for its turn."""
        if (policy := self.policy) is None:
            return sp.S.Zero
        gap = self._named("u a", self.stage(self.rate))
        ratio = self.ratio
        served = self.servers - 1  # as far as this state, the turn comes at once
        if policy.is_Integer:
            served = min(served, int(policy))
        total = sp.Add(*(ratio**j * gap ** (policy - 1 - j) for j in range(served)))
        total += ratio**served * self._runs(gap, ratio * y, policy - served)
        return self.law.mass(0) * total

    def moment_of(self, transform: sp.Expr, order: int) -> sp.Expr:
        return self.law.tidy(super().moment_of(self._in_s(transform), order))

    def _measures(self) -> dict[str, sp.Expr]:
        law, servers, admitted = self.law, self.servers, self.rate * (1 - self.full)
        working, most = 1 - self._rests(sp.S.One), len(self.free)
        busy = most * working - sp.Add(*(p * (most - j) for j, p in enumerate(self.free)))
        found = by_little(law.moment(1), busy, admitted, self.service * busy, sp.Integer(servers))
        if self.catastrophe == 0:
            found |= {"throughput": admitted, "abandonment": sp.S.Zero}
        delay = 1 - sp.Add(*self.free) / (1 - self.full)
        if self.policy is not None:  # the arrival that ends the rest may find a server
            last = law.mass(0) * self.ratio ** (self.policy - 1) / (1 - self.full)
            delay = sp.Piecewise((delay - last, self.policy <= servers), (delay, True))
        return found | {"loss": self.full, "delay": delay}

    def steps(self, kind: str) -> list[Step]:
        name, servers = self.names.variable, self.servers
        j = name("j i", integer=True)
        found = (
            "An arrival sees the stationary law, given that there is room. One who finds ",
            j >= servers,
            " waits for ",
            j - servers + 1,
            " departures, each with the transform ",
        )
        steps = [Step((*found, self._shown_stage(servers * self.service), "."))]
        if self.policy is not None:
            rest = ("While the servers rest, it first waits for ", self.policy - 1 - j)
            gap = self._shown_stage(self.rate)
            steps.append(Step((*rest, " more arrivals, each with the transform ", gap, ".")))
        if kind == "sojourn":
            own = self._shown_stage(self.service)
            steps.append(Step(("Its own service follows, with the transform ", own, ".")))
        return steps + self._closing()


class OfBatches(Positions):
    """One server. A customer has a random place in its batch, and is admitted if that fits."""

    def __init__(self, question: Question) -> None:
        assert isinstance(question.station, Batches)
        super().__init__(question, sp.S.One, sp.S.One)
        self.slotted, self.bulk = question.station.slotted, question.station.bulk
        self.up = {size: w for size, w in self.chain.steps.items() if size > 0}
        self.down = {-size: w for size, w in self.chain.steps.items() if size < 0}
        if self.slotted:
            return
        self.offered = positive(sp.Add(*(b * w for b, w in self.up.items())), "the arrival rate")
        positive(sp.Add(*self.down.values()), "the service rate")
        self.empty = self.law.mass(0)

    def require(self, kind: str) -> None:
        if self.slotted:
            raise UnsupportedError(
                "with batches in slots no customer's time is derived: the chain does not say "
                "whether a slot's arrivals come before its service, or which of them are refused"
            )
        if self.bulk and kind == "waiting":
            raise UnsupportedError(
                "a service batch takes whoever is there when it ends, so no service has a start; "
                "sojourn_time() is the time until a customer is taken"
            )

    @property
    def _served(self) -> sp.Expr:
        """The rate of customers served: a batch of b falls short by b - j in a state j < b."""
        reach = max(self.down)
        if self.top is not None and self.top.is_Integer:
            reach = min(reach, int(self.top) + 1)
        elif self.top is not None:
            self.law.assume(self.top >= reach - 1)
        masses = list(enumerate(self.law.mass(j) for j in range(reach)))
        short = {b: sum(p * (b - j) for j, p in masses if j < b) for b in self.down}
        return sp.Add(*(w * (b - short[b]) for b, w in self.down.items()))

    @property
    def _admitted(self) -> sp.Expr:
        if self.top is None:
            return self.offered
        lost = self.catastrophe * self.law.moment(1) if self.catastrophe != 0 else 0
        return self._served + lost

    def _measures(self) -> dict[str, sp.Expr]:
        if self.slotted:
            return {"L": self.law.moment(1)}
        admitted = self._admitted
        served = admitted if self.catastrophe == 0 else self._served
        found = by_little(self.law.moment(1), 1 - self.empty, admitted, served)
        found["loss"] = 1 - admitted / self.offered
        if self.bulk:  # no service has a start
            return {key: x for key, x in found.items() if key not in ("Lq", "Wq")}
        return found | {"delay": 1 - self.empty * sp.Add(*self.up.values()) / admitted}

    def transform(self, kind: str) -> sp.Expr:
        return self.ended(self._in_bulk() if self.bulk else self._singly(kind, self.law.gf))

    def _singly(self, kind: str, gf: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Customers are admitted behind j others as often as the queue falls from above j."""
        y = self.stage(self.down[1])
        whole = gf(y)
        ahead = self.down[1] * (whole - self.empty) / y + self.catastrophe * (1 - whole) / (1 - y)
        return ahead / self._admitted * (y if kind == "sojourn" else 1)

    def _in_bulk(self) -> sp.Expr:
        if self.top is None and set(self.up) == {1}:  # a geometric position stays geometric
            ratio = 1 - self.empty
            return self.stage(sp.Add(*(w * (1 - ratio**b) for b, w in self.down.items())))
        if self.top is None or not self.top.is_Integer:
            raise UnsupportedError(
                "with service in batches, more than the mean needs a number for the capacity, or "
                "single arrivals and no capacity"
            )
        total = sp.Add(*self.down.values())
        times: list[sp.Expr] = []  # from behind 0, 1, 2, ... others
        for j in range(int(self.top)):
            after = (w * (times[j - b] if b <= j else 1) for b, w in self.down.items())
            times.append(self.law.tidy(self.stage(total) * sp.Add(*after) / total))
        found = (
            self.law.mass(i) * w * sp.Add(*times[i : i + b])
            for i in range(len(times))
            for b, w in self.up.items()
        )
        return sp.Add(*found) / self._admitted

    def moment(self, kind: str, order: int) -> sp.Expr:
        if self.bulk or not (self.law.implicit and self.top is not None):
            return super().moment(kind, order)
        if self.catastrophe != 0:
            raise UnsupportedError(
                "with catastrophes, a higher moment needs a number for the capacity"
            )
        # The generating function is in the kernel's roots; its first terms at 1 are enough.
        raw = [sp.S.One, *map(self.law.moment, range(1, order + 1))]
        terms = [
            sum(stirling(r, j, kind=1, signed=True) * raw[j] for j in range(r + 1))
            / sp.factorial(r)
            for r in range(order + 1)
        ]
        near = self._singly(kind, lambda y: sum(c * (y - 1) ** r for r, c in enumerate(terms)))
        return self.moment_of(near, order)

    def steps(self, kind: str) -> list[Step]:
        j = self.names.variable("j i", integer=True)
        if self.bulk:
            sentence = (
                "A batch of arrivals sees the stationary law. A customer who is admitted behind ",
                j,
                " others leaves when the service batches since then add up to more than ",
                j,
                ".",
            )
            return [Step(sentence), *self._closing()]
        crossing = (
            "Customers are admitted behind ",
            j,
            " others as often as the queue falls from above ",
            j,
            ", which the stationary law gives. Each of those others takes a stage",
            ", and so does the customer, " if kind == "sojourn" else " ",
            "with the transform ",
        )
        return [Step((*crossing, self._shown_stage(self.down[1]), ".")), *self._closing()]
