"""The times and the measures of M/G/1 and G/M/1, from the stationary law of the embedded chain."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import factorial

import sympy as sp
from sympy.core.function import AppliedUndef

from ...algebra.glossary import spell_out
from ...algebra.taylor import factored
from ...derived import Derived, Step
from ...enclosures.singular import second_zero
from ...errors import UnsupportedError
from ...model import durations
from ...model import functionals as fn
from ...model.embedded import Arrivals, Departures
from ...model.question import Question
from ...model.values import positive
from ...renewal.wiener_hopf import shaping
from ...renewal.wiener_hopf.balance import solve
from ...symbols import s, z
from .steady import Steady, by_little

_POSITIVE = ("A time whose law is left undefined is taken to be positive.",)


def _put(expr: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """With the arguments of the transforms in one form, so that the ring sees which are equal."""

    def plain(part: sp.Expr) -> sp.Expr:
        return part.func(*(sp.expand(factored(x)) for x in part.args))

    def opaque(part: sp.Expr) -> bool:
        function = isinstance(part, AppliedUndef | sp.exp | sp.log)
        return part.has(s) and (function or (part.is_Pow and not part.exp.is_Integer))

    moments = {x: sp.Dummy() for x in expr.atoms(sp.Subs)}  # their s is bound
    inner = expr.xreplace(moments).xreplace({variable: value}).replace(opaque, plain)
    return inner.xreplace({y: x for x, y in moments.items()})


class Embedded(Steady):
    def __init__(self, question: Question) -> None:
        super().__init__(question)
        assert question.station is not None
        for law in dict.fromkeys(x for x in question.station.exprs if x.has(s) and not x.has(z)):
            durations.transform(law, "a time")  # values for its symbols may make it none
        solution = solve(Question(self.chain, fn.Stationary()))
        self.field, self.gf, self.weights = solution.field, solution.gf, solution.weights
        self.names, self.ones = self.field.glossary, self.field.walk.ones

    def mass(self, j: int) -> sp.Expr:
        known = self.weights.get(j)
        return self.field.take(self.gf, sp.S.Zero, j, f"pi_{j}") if known is None else known

    def _known(self, value: sp.Expr) -> sp.Expr:
        """A value, if it needs no more of a time than is given."""
        if left_open := [x for x in self.names.needed(value) if durations.remainders(x.value)]:
            value = self.field.tidy(spell_out(value, left_open))
        durations.require_given(value)
        return value

    def formula(self, value: sp.Expr, where: Iterable[sp.Basic] = ()) -> Derived:
        value = self._known(value)
        found = shaping.formula(self.field, [(value, sp.true)], where, loaded=True)
        return replace(found, notes=tuple(x for x in found.notes if x != (self.chain.epochs,)))

    def _opening(self, what: str) -> Step:
        sentence = f"By the Wiener-Hopf method, the number that {what} has the generating function"
        shown = shaping.presented(self.field, self.gf)
        return Step((sentence,), ((self.names.variable("P"), shown),))


class AtDepartures(Embedded):
    """M/G/1 and its variants."""

    def __init__(self, question: Question) -> None:
        assert isinstance(question.station, Departures)
        self.station = question.station
        self.rate = positive(self.station.arrival, "the arrival rate")
        super().__init__(question)

    def require(self, kind: str) -> None:
        """It has all three."""

    def formula(self, value: sp.Expr, where: Iterable[sp.Basic] = ()) -> Derived:
        found = super().formula(value, where)
        if not any(x.value.has(second_zero) and x.value.has(s) for x in found.definitions):
            return found
        return replace(found, notes=(*found.notes, ("That is, ", sp.Eq(*self._equation), ".")))

    def measure(self, key: str) -> Derived:
        found = super().measure(key)
        undefined = any(x.atoms(AppliedUndef) for x in self._first_waits)
        return (
            replace(found, notes=(*found.notes, _POSITIVE))
            if key == "delay" and undefined
            else found
        )

    def _require_law(self) -> None:
        station = self.station
        if station.negative != 0:
            raise UnsupportedError(
                "with negative customers only the mean is derived: the law of a customer's time "
                "depends on whom they remove, and that of a busy period on the queue's length"
            )
        if station.threshold and station.below != station.service:
            raise UnsupportedError(
                "with a threshold only the mean is derived: later arrivals change the services, "
                "so the distributional form of Little's law fails"
            )

    def transform(self, kind: str) -> sp.Expr:
        self._require_law()
        if kind == "busy":
            return self._busy_transform()
        station, empty = self.station, self.mass(0)
        if station.policy > 1:
            return empty * self._by_cycle(kind)
        behind = self.gf
        if kind == "waiting":  # those behind a customer whose service starts
            behind = (self.gf - empty + empty * station.opening) / z
        return self.field.tidy(_put(behind, z, 1 - s / self.rate))

    def _by_cycle(self, kind: str) -> sp.Expr:
        """Summed over the customers of one busy period. The first N wait for later arrivals, and
        the law of Little holds only for the others, who find the work of those N under way."""
        station, gap, own = self.station, self.rate / (self.rate + s), int(kind == "sojourn")

        def work(count: int) -> sp.Expr:
            return station.setup * (station.first * station.service ** (count - 1) if count else 1)

        first = (gap ** (station.policy - 1 - j) * work(j + own) for j in range(station.policy))
        others = self.rate * (1 - work(station.policy)) / (s - self.rate * (1 - station.service))
        return sp.Add(*first, others * station.service**own)

    @cached_property
    def _root(self) -> sp.Expr:
        """The transform of the busy period that one ordinary service starts."""
        x = self.field.x
        equation = self.station.service.xreplace({s: s + self.rate * (1 - x)}) - x
        return self.names.define("G Gamma", second_zero(sp.Lambda(x, equation), -1))

    @property
    def _equation(self) -> tuple[sp.Expr, sp.Expr]:
        return self._root, self.station.service.xreplace({s: s + self.rate * (1 - self._root)})

    def _busy_transform(self) -> sp.Expr:
        station, root = self.station, self._root
        others = station.opening.xreplace({z: root})
        if station.first == station.service:
            return others
        return others / root * station.first.xreplace({s: s + self.rate * (1 - root)})

    def moment(self, kind: str, order: int) -> sp.Expr:
        if kind != "busy":
            return super().moment(kind, order)
        self._require_law()
        # With u = s + rate*(1 - G), G is B(u) and s is u - rate*(1 - B(u)): Lagrange inverts that.
        station = self.station
        whole = station.opening.xreplace({z: station.service}) / station.service * station.first
        ratio = s / (s - self.rate * (1 - station.service))
        series = self.expanded(whole).derivative() * self.expanded(ratio**order)
        return factored(series[order - 1] * ((-1) ** order * factorial(order - 1)))

    def _per_service(self, order: int, weighted: bool = False) -> sp.Expr:
        """A moment of a steady service; if `weighted`, times the number that it starts with."""
        station = self.station
        common = self.moment_of(station.service, order)
        total = common * (self._left + self.mass(0) if weighted else 1)
        for left in range(station.threshold + 1):
            if extra := self.moment_of(station.service_after(left), order) - common:
                total += self.mass(left) * extra * (max(left, 1) if weighted else 1)
        return total

    @cached_property
    def _left(self) -> sp.Expr:
        return self.field.take(self.gf, sp.S.One, 1, "m_1")

    def mean(self, kind: str) -> sp.Expr:
        return self._per_service(1) / self.mass(0) if kind == "busy" else super().mean(kind)

    @property
    def _first_waits(self) -> list[sp.Expr]:
        """The times that must all be 0 for the customer who starts a busy period not to wait."""
        station = self.station
        lefts = [0, *range(station.policy - 1, 1, -1)][: station.policy - 1]
        return [station.setup, *map(station.service_after, lefts)]

    def _measures(self) -> dict[str, sp.Expr]:
        rate, work, empty = self.rate, self._per_service(1), self.mass(0)
        if self.station.negative == 0:
            found = by_little(self._left, rate * work, rate, rate)
            atoms = {x: durations.atom(x) for x in set(self._first_waits)}
            prompt = sp.Mul(*(atoms[x] for x in self._first_waits))
            found["delay"] = 1 - empty * prompt * int(self.station.vacation is None)
        else:  # departures see another law than time does: take what a step earns over its length
            step = work + empty / rate
            area = self._per_service(1, weighted=True) + rate * self._per_service(2) / 2
            found = by_little(area / step, work / step, rate, 1 / step) | {"delay": work / step}
        return {key: self.field.tidy(value) for key, value in found.items()}

    @property
    def keys(self) -> tuple[str, ...]:
        self._known(self.measures["L"])  # so that a refusal comes now
        return super().keys

    def steps(self, kind: str) -> list[Step]:
        station, counted = self.station, 1 - s / self.rate
        if kind == "busy":
            self._require_law()
            sentence = (
                "Each customer who arrives during a service starts a busy period of the same law. "
                "So that of one ordinary service has the transform that is the root in (0, 1) of",
            )
            more = (
                "Lagrange's inversion of this equation gives the moments. The first service, and "
                "each other customer who is there when it starts, add such periods.",
            )
            return [Step(sentence, (self._equation,)), Step(more)]
        steps = [self._opening("a departure leaves behind")]
        if station.policy > 1:
            sentence = (
                f"Its value at 0 is the share of each of the first {station.policy} customers of a "
                "busy period. They wait for the rest of that number to arrive, and for the work "
                "ahead of them. The others do not depend on later arrivals, and the distributional "
                "Little's law holds for them.",
            )
            return [*steps, Step(sentence)]
        if kind == "waiting":
            name = self.names.variable
            empty = name("p_0")
            behind = (name("P") + empty * (station.opening - 1)) / z
            shown = shaping.presented(self.field, self.mass(0))
            sentence = (
                "Those behind a customer whose service starts have the generating function",
            )
            steps.append(Step(sentence, ((name("P_q"), behind), (empty, shown))))
        during = "wait" if kind == "waiting" else "stay"
        little = f"They are the Poisson arrivals during that customer's {during}, so put "
        steps.append(Step((little, sp.Eq(z, counted), " (the distributional Little's law).")))
        return steps


class AtArrivals(Embedded):
    """G/M/1."""

    def __init__(self, question: Question) -> None:
        assert isinstance(question.station, Arrivals)
        self.station = question.station
        self.service = positive(self.station.service, "the service rate")
        super().__init__(question)

    @property
    def _alone(self) -> sp.Expr:
        """The service of one who finds nobody: at the first rate until the next arrival."""
        first, usual = self.station.first, self.service / (self.service + s)
        overtaken = self.station.gap.xreplace({s: s + first})
        return first / (first + s) * (1 - overtaken) + overtaken * usual

    def transform(self, kind: str) -> sp.Expr:
        one = self.service / (self.service + s)
        found = _put(self.gf, z, one)
        if kind == "sojourn":
            found = found * one + self.mass(0) * (self._alone - one)
        return self.field.tidy(found)

    def _measures(self) -> dict[str, sp.Expr]:
        rate, empty = 1 / self.moment_of(self.station.gap, 1), self.mass(0)
        work = (1 - empty) / self.service + empty * self.moment_of(self._alone, 1)
        length = rate * (self.moment("waiting", 1) + work)
        found = by_little(length, rate * work, rate, rate) | {"delay": 1 - empty}
        return {key: self.field.tidy(value) for key, value in found.items()}

    def steps(self, kind: str) -> list[Step]:
        one = sp.Eq(z, self.service / (self.service + s))
        steps = [
            self._opening("an arrival finds"),
            Step(("Each of them takes an exponential time, so for the wait put ", one, ".")),
        ]
        if kind == "sojourn":
            steps.append(Step(("The customer's own service follows.",)))
        if kind == "sojourn" and self.station.first != self.service:
            alone = (self.names.variable("F"), self._alone)
            steps.append(Step(("For one who finds nobody, that has the transform",), (alone,)))
        return steps
