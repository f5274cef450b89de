"""The true waits and measures of one server with phases, from the stationary masses.

An admitted customer is followed in its place and in the phase. That is a chain of its own if those
behind it make no difference: the services and the changes of phase are the same at every level.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import sympy as sp
from flint import acb, acb_mat, acb_series, arb, ctx, fmpq, fmpq_mat, fmpq_series

from ..algebra.ring import to_fmpq
from ..enclosures.balls import working
from ..enclosures.scalars import Scalar, blurred, is_exact, size
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question
from ..model.station import PhasedServer
from .equations import Masses, OutOfReach
from .randomized import randomized
from .written_out import rule_at, written_out

_MAX_PLACES = 5000


class PhasedCustomers:
    def __init__(self, chain: Chain, station: PhasedServer, masses: dict[str, Masses]) -> None:
        self.given, self.chain = chain, written_out(Question(chain, fn.Stationary())).chain
        self.masses, self.phases, self.resting = masses, list(chain.phases), station.resting
        first = masses[self.phases[0]]
        self.last, self.open, self.exact = max(first.listed), bool(first.tails), first.exact
        walls = all(not b.absorbing for b, _ in chain.barriers)
        if not (chain.continuous and walls and chain.lower and chain.lower.level == 0):
            raise OutOfReach
        resets = [chain.resets_from(x) for x in self.phases]
        jumps = (jump for x in chain.segments for jump, _, _ in x.rule)
        if any(level for own in resets for level, _, _ in own) or not set(jumps) <= {-1, 0, 1}:
            raise OutOfReach
        self.clearing = fmpq_mat([[to_fmpq(sp.Add(*(w for _, _, w in own)))] for own in resets])
        self.ones = fmpq_mat([[1] for _ in self.phases])
        self._rules = [self._rule(level) for level in range(self.last + 1)]

    def _rule(self, level: int) -> dict[int, Any]:
        """For each jump, the matrix of its rates between the phases."""
        found = {jump: fmpq_mat(len(self.phases), len(self.phases)) for jump in (-1, 0, 1)}
        for i, phase in enumerate(self.phases):
            for (jump, to), weight in rule_at(self.chain, (level, phase)).items():
                found[jump][i, self.phases.index(to)] = to_fmpq(weight)
        return found

    def _rates(self, level: int, jump: int) -> Any:
        return self._rules[min(level, self.last)][jump]

    def _mean(self, function: Callable[[int, int], Scalar]) -> Scalar:
        """Of a function of the level and the phase's number that is linear past the listed ones."""
        total, first = fmpq(0), self.last + 1
        for i, law in enumerate(self.masses.values()):
            total += sum(p * function(level, i) for level, p in law.listed.items())
            for tail in law.tails:
                with working(ctx.prec, 2):
                    rest = tail.sum((fmpq_series if self.exact else acb_series)([1, 1]))
                slope = function(first + 1, i) - (value := function(first, i))
                total += value * rest[0] + slope * (rest[1] - first * rest[0])
        return total

    def _flow(self, jump: int) -> Scalar:
        return self._mean(lambda level, i: (self._rates(level, jump) * self.ones)[i, 0])

    @cached_property
    def admitted(self) -> Scalar:
        if acb(found := self._flow(1)).contains(0):
            raise OutOfReach
        return found

    def measure(self, key: str) -> Scalar:
        serving = [x not in self.resting for x in self.phases]

        def wait() -> Scalar:
            return -self.transform(False, fmpq(0), 2)[1]

        def prompt() -> Scalar:
            return sum(x for x, own in zip(self._entering(0), serving, strict=True) if own)

        if key == "abandonment" and any(self.clearing.entries()):
            raise OutOfReach
        return {
            "L": lambda: self._mean(lambda level, _: fmpq(level)),
            "Lq": lambda: wait() * self.admitted,
            "W": lambda: self.measure("L") / self.admitted,
            "Wq": wait,
            "throughput": lambda: self._flow(-1),
            "utilization": lambda: self._mean(lambda level, i: fmpq(int(level > 0 and serving[i]))),
            "loss": self._loss,
            "delay": lambda: fmpq(1) - prompt(),
            "abandonment": lambda: fmpq(0),
        }[key]()

    def _loss(self) -> Scalar:
        chain = self.given
        if chain.upper is None:
            return fmpq(0)
        refused, top = fmpq(0), chain.upper.level
        for phase, law in self.masses.items():
            rule = chain.segment_of(chain.state(top, phase=phase)).rule
            if not (offered := sp.Add(*(w for jump, _, w in rule if jump == 1))).is_Rational:
                raise OutOfReach
            refused += law.at(int(top)) * to_fmpq(offered)
        return refused / (refused + self.admitted)

    def _entering(self, level: int) -> list[Scalar]:
        """The chance that an admitted customer finds a level, by the phase just after it came."""
        masses, rates = [x.at(level) for x in self.masses.values()], self._rates(level, 1)
        columns = rates.transpose().tolist()
        return [sum(p * w for p, w in zip(masses, x, strict=True)) / self.admitted for x in columns]

    @cached_property
    def _view(self) -> tuple[Any, Any]:
        """The phase's generator while a customer keeps its place, and the rates of moving up."""
        onward, views = self._rates(2, -1), []
        for level in range(1, self.last + 1):
            served, inner = self._rates(level, -1), self._rates(level, 0) + self._rates(level, 1)
            leaving = (inner + served) * self.ones + self.clearing
            for i in range(len(self.phases)):
                inner[i, i] -= leaving[i, 0]
            views.append(inner)
            if inner != views[0] or (level > 1 and served != onward):
                raise OutOfReach
        return views[0], onward

    def _awaiting(self, sojourn: bool) -> Any:
        """The diagonal matrix that keeps the phases in which the time goes on at the head."""
        kept = [sojourn or x in self.resting for x in self.phases]
        return fmpq_mat([[int(i == j and x) for j in range(len(kept))] for i, x in enumerate(kept)])

    def _rest(self, places: int, order: int, stage: Any) -> Any:
        """A bound on the mean of (stage * place)**order over the customers who are further back."""
        if not self.open:
            return arb(0)
        total, flows = arb(0), self._rates(self.last, 1) * self.ones
        for i, law in enumerate(self.masses.values()):
            factor, ratio = law.tails[0].majorant()
            first = factor * ratio ** (places - self.last) * (stage * (places + 1)) ** order
            step = ratio * (1 + arb(1) / places) ** order
            total += flows[i, 0] * first / (1 - step) if step < 1 else arb("inf")
        return total / size(self.admitted).lower()

    def _places(self, order: int, stage: Any) -> int:
        """So many that the rest is below the precision."""
        places = self.last + int(self.open)
        while not self._rest(places, order, stage) < arb(2) ** -ctx.prec:
            if (places := places + places // 4 + 1) > _MAX_PLACES:
                raise OutOfReach
        return places

    def transform(self, sojourn: bool, point: Scalar, length: int) -> list[Scalar]:
        """The Taylor series of the Laplace transform at a point."""
        if not is_exact(point) or point < 0:
            raise OutOfReach
        (inner, onward), kept, one = self._view, self._awaiting(sojourn), self._awaiting(True)
        try:
            # The j-th moment of a stay in one place is at most j! * stage**j.
            stage = arb(max(((-inner).inv() * self.ones).entries()))
        except ZeroDivisionError:
            raise OutOfReach from None
        matrix = acb_mat if self.open or not self.exact else fmpq_mat
        head = (kept * (one * point - inner) + one - kept).inv()
        terms = [head * (one - kept - kept * inner) * self.ones]
        for _ in range(length - 1):
            terms.append(-head * kept * terms[-1])
        terms, moved = list(map(matrix, terms)), matrix(onward)
        stay, total = matrix((one * point - inner).inv()), [fmpq(0)] * length
        places = max(self._places(j, stage) for j in range(length))
        for level in range(places):
            row = matrix([self._entering(level)])
            total = [x + (row * term)[0, 0] for x, term in zip(total, terms, strict=True)]
            source = matrix(self.clearing)
            for j, term in enumerate(terms):
                terms[j] = stay * (moved * term + source)
                source = -terms[j]
        if not self.open:
            return total
        return [blurred(acb(x), self._rest(places, j, stage).upper()) for j, x in enumerate(total)]

    def at_time(self, time: fn.QueueTime, place: Scalar, derivative: int) -> Scalar:
        (inner, onward), count = self._view, len(self.phases)
        rate = max(fmpq(1), *(-inner[i, i] for i in range(count)))
        stay, moved = acb_mat(self._awaiting(True) + inner / rate), acb_mat(onward / rate)
        kept = self._awaiting(time.kind == "sojourn")

        def survival(_: int) -> Iterator[Any]:
            places = self._places(0, arb(1))
            rest = blurred(acb(0), self._rest(places, 0, arb(1)).upper())
            mass = [acb_mat([self._entering(level)]) for level in range(places)]
            while True:
                mass[0] *= kept
                yield sum((x for row in mass for x in row.entries()), rest)
                behind = [row * moved for row in mass[1:]] + [mass[0] * 0]
                mass = [row * stay + more for row, more in zip(mass, behind, strict=True)]

        return randomized(time, place, derivative, rate, survival)
