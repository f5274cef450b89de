"""The wait and the sojourn in a birth-death queue.

An admitted customer finds i others waiting, with all c servers busy, with a chance that the product
form gives. Her offered wait is then the passage of a pure-death chain through i + 1 levels with the
linear rates c*mu + l*theta. Summed over i, its density has one of four shapes, and all the rest are
integrals of that density against exponentials.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.linear import Linear
from ...algebra.ring import Element
from ...algebra.shape import product
from ...algebra.stretches import LEVEL
from ...derived import Argument, Derived, Step
from ...enclosures.hypergeometric import LARGE, large, lowergamma, uppergamma
from ...enclosures.recurrences import derivative_at
from ...enclosures.sums import PartialSum
from ...errors import FormError, UnsupportedError
from ...model import functionals as fn
from ...model.markovian import without_special_states
from ...model.question import Question
from ...model.station import Servers
from ...renewal.birth_death.product_form import ProductForm
from ...renewal.birth_death.workspace import Workspace
from ...symbols import s, t
from . import measures

Integral = Callable[[sp.Expr, int], sp.Expr]


class Offered(NamedTuple):
    """The wait that a customer with no limit to her patience would have."""

    atom: sp.Expr
    density: sp.Expr
    integral: Integral
    """Of the density times exp(-x*u): over all u for the part 0, u < t for -1, and u > t for 1."""


class _Queue:
    """In one case."""

    def __init__(self, work: Workspace) -> None:
        station, functional = work.question.station, work.question.functional
        assert isinstance(station, Servers) and isinstance(functional, fn.QueueTime)
        self.work, self.sojourn = work, functional.kind == "sojourn"
        self.count, self.mu, self.theta = station.count, station.service, station.patience
        admitted, served = measures.arrivals(work.chain)[0], measures.served_at_once(work.question)
        self.law = ProductForm(work, admitted, served)
        if not (whole := self.law.sum(0)):
            raise Excluded(FormError("no customer is ever admitted, so there is no wait"))
        self.whole, self.atom = whole, self.law.sum(1)
        self.offered = self._offered()

    def _offered(self) -> Offered:
        work, law, terms = self.work, self.law, self.work.terms
        if self.count is None or self.atom == self.whole:
            return Offered(sp.S.One, sp.S.Zero, lambda x, part: sp.S.Zero)
        count, rate, theta = Linear.of(self.count), self.count * self.mu, self.theta
        (link, mass), *others = (
            x
            for x in law.parts
            if x.stretch.high is None or not work.region.implies(count - x.stretch.high)
        )
        if others:
            raise UnsupportedError(
                "a wait needs one formula for the arrivals that find the servers busy"
            )
        seen = mass * terms.convert(link.values[0])
        delay = self._named("C D", law.share(self.whole - self.atom, self.whole))
        if link.high is None and not (arrival := link.values[0]).has(LEVEL):
            if theta == 0:
                return Offered(1 - delay, *_exponential(delay, rate - arrival))
            first = self._named("B E", law.share(terms.at(seen, count), self.whole))
            load = terms.named(terms.convert(arrival / theta), "a r").expr
            return Offered(1 - delay, *_gompertz(first * rate, rate, load, theta))
        if link.high is None:
            raise UnsupportedError("with no capacity, a wait needs a constant rate of arrivals")
        i = work.terms.index()
        found = law.share(terms.at(seen, Linear.of(LEVEL) + count), self.whole).xreplace({LEVEL: i})
        first, share = found.as_independent(i, as_Add=False)
        first = self._named("B E", first)
        limits = i, 0, (link.high - count).expr - 1
        density, integral = self._stages(i, rate)
        return Offered(
            1 - delay,
            first * _sum(share * density, limits),
            lambda x, part: first * _sum(share * integral(x, part), limits),
        )

    def _named(self, letters: str, value: sp.Expr) -> sp.Expr:
        return self.work.names.define(letters, value) if value.count_ops() > 3 else value

    def _stages(self, i: sp.Symbol, rate: sp.Expr) -> tuple[sp.Expr, Integral]:
        """The density of the offered wait behind i others, and its integrals."""
        theta = self.theta

        def erlang(x: sp.Expr, part: int) -> sp.Expr:
            if part < 0 and self.work.is_zero(rate + x):
                return (rate * t) ** (i + 1) / sp.factorial(i + 1)
            speed = sp.factor(rate + x)
            kept = (uppergamma if part > 0 else lowergamma)(i + 1, speed * t) / sp.factorial(i)
            return (rate / speed) ** (i + 1) * (kept if part else 1)

        if theta == 0:
            return rate * (rate * t) ** i * sp.exp(-rate * t) / sp.factorial(i), erlang
        front, left = (
            rate * sp.rf(rate / theta + 1, i),
            self.work.terms.index(1),
        )

        def falling(x: sp.Expr, part: int) -> sp.Expr:
            if not part:
                return front / (rate + x) / sp.rf((rate + x) / theta + 1, i)
            speed = rate + x + left * theta
            kept = sp.exp(-speed * t) if part > 0 else 1 - sp.exp(-speed * t)
            term = (-1) ** left * kept / (speed * sp.factorial(left) * sp.factorial(i - left))
            return front * PartialSum(term, (left, 0, i))

        return front * sp.exp(-rate * t) * (1 - sp.exp(-theta * t)) ** i / sp.factorial(i), falling

    def _beyond(self) -> sp.Expr:
        """P(W > t): she is still patient, and the offered wait is not over."""
        return sp.exp(-self.theta * t) * self.offered.integral(sp.S.Zero, 1)

    def _in_service(self) -> sp.Expr:
        """The chance that she is being served at time t."""
        offered = self.offered
        if offered.density != 0 and self.theta == 0 and self.work.chain.upper is None:
            rate = sp.Add(*(-x.args[0] / t for x in offered.density.atoms(sp.exp) if x.has(t)))
            if self.work.is_zero(rate - self.mu):
                return (offered.atom + offered.density.xreplace({t: 0}) * t) * sp.exp(-self.mu * t)
        return sp.exp(-self.mu * t) * (offered.atom + offered.integral(self.theta - self.mu, -1))

    def survival(self) -> sp.Expr:
        return _gathered(self._beyond() + (self._in_service() if self.sojourn else 0), self.work)

    def density(self) -> sp.Expr:
        leaving = self.theta * self._beyond()
        if self.sojourn:
            return _gathered(leaving + self.mu * self._in_service(), self.work)
        served = sp.exp(-self.theta * t) * self.offered.density
        return self.offered.atom * sp.DiracDelta(t) + _gathered(served + leaving, self.work)

    def transform(self, x: sp.Expr) -> sp.Expr:
        offered, theta = self.offered, self.theta
        served = offered.atom + offered.integral(x + theta, 0)
        leaves = theta / (x + theta) * (1 - served) if theta != 0 else 0
        return served * (self.mu / (x + self.mu) if self.sojourn else 1) + leaves


def _sum(term: sp.Expr, limits: tuple[sp.Symbol, int, sp.Expr]) -> sp.Expr:
    i, _, last = limits
    if last.is_Integer and last < 4:
        return sp.Add(*(term.xreplace({i: sp.Integer(x)}).doit() for x in range(last + 1)))
    front, term = term.as_independent(i, as_Add=False)
    return front * PartialSum(term, limits)


def _exponential(delay: sp.Expr, rate: sp.Expr) -> tuple[sp.Expr, Integral]:
    """The masses fall geometrically, and the Erlang densities sum to an exponential."""

    def integral(x: sp.Expr, part: int) -> sp.Expr:
        late = sp.exp(-(rate + x) * t)
        return delay * rate / (rate + x) * {0: 1, 1: late, -1: 1 - late}[part]

    return delay * rate * sp.exp(-rate * t), integral


def _gompertz(
    height: sp.Expr, rate: sp.Expr, load: sp.Expr, theta: sp.Expr
) -> tuple[sp.Expr, Integral]:
    """The masses' rising factorial cancels that of the stages, and leaves an exponential series."""

    def integral(x: sp.Expr, part: int) -> sp.Expr:
        order = sp.expand((rate + x) / theta)
        whole, late = lowergamma(order, load), lowergamma(order, load * sp.exp(-theta * t))
        return (
            height
            / theta
            * sp.exp(load)
            / _power(load, order)
            * {0: whole, 1: late, -1: whole - late}[part]
        )

    return height * sp.exp(load * (1 - sp.exp(-theta * t)) - rate * t), integral


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power that SymPy does not multiply out if the exponent is a large number."""
    whole = int(exponent) if exponent.is_Rational and exponent > LARGE else 0
    return base ** (exponent - whole) * (base ** large(whole) if whole else 1)


def _gathered(expr: sp.Expr, work: Workspace) -> sp.Expr:
    """A sum of exponentials in t with one term for each; anything else as it is."""
    plain = not any(x.has(t) for x in expr.atoms(sp.Sum, sp.lowergamma, sp.uppergamma))
    if expr == 0 or not plain or any(x.args[0].has(sp.exp) for x in expr.atoms(sp.exp)):
        return expr
    exponentials = {x: sp.Dummy() for x in expr.atoms(sp.exp) if x.has(t)}
    whole = work.terms.convert(expr.xreplace(exponentials))
    back = {y: x for x, y in exponentials.items()}
    modes: dict[sp.Expr, Element] = {}
    for mode, weight in whole.blocks(tuple(g for g in whole.generators if g in (*back, t))):
        time = sp.powsimp(mode.expr.xreplace(back)).replace(sp.exp, _tidy_exponential)
        modes[time] = weight / whole.denominator + modes.get(time, 0)
    return sp.Add(*(product(work.show(weight), mode) for mode, weight in modes.items()))


def _tidy_exponential(exponent: sp.Expr) -> sp.Expr:
    return sp.exp(-t * sp.expand(-exponent / t))


def _derived(question: Question, value: Callable[[_Queue], sp.Expr]) -> Derived:
    work = Workspace(without_special_states(question))
    return work.derive(lambda: sp.S(value(_Queue(work))))


def _part(question: Question) -> str:
    assert isinstance(question.functional, fn.QueueTime)
    return question.functional.part


def closed_form(name: str, question: Question) -> Derived:
    if _part(question) == "density":
        return _derived(question, _Queue.density)
    return _derived(
        question, lambda x: x.survival() if _part(question) == "above" else 1 - x.survival()
    )


def transform(variable: sp.Symbol, question: Question) -> Derived:
    def value(queue: _Queue) -> sp.Expr:
        whole = queue.transform(s)
        return {"density": whole, "at_most": whole / s, "above": (1 - whole) / s}[_part(question)]

    found = _derived(question, value)
    return replace(found, conditions=found.conditions & (s > 0))


def statistic(order: int | None, question: Question) -> Derived:
    functional = question.functional
    assert isinstance(functional, fn.QueueTime)
    if functional.part != "density":
        raise FormError("for a sum over all times, take the moments of the time itself")
    if order == 1:  # Little's law
        key = "W" if functional.kind == "sojourn" else "Wq"
        return measures.measure(
            replace(question, functional=fn.Measure(station=functional.station, key=key))
        )

    def moment(queue: _Queue, r: int) -> sp.Expr:
        y = queue.work.names.variable("y x")
        function = queue.transform(-y)
        if any(x.has(y) for x in function.atoms(sp.Function)):
            return derivative_at(sp.Lambda(y, function), 0, r)
        found = function.diff(y, r).xreplace({y: 0})
        return queue.work.tidy(found)

    def value(queue: _Queue) -> sp.Expr:
        if order is None:
            return queue.work.tidy(moment(queue, 2) - moment(queue, 1) ** 2)
        return moment(queue, order) if order else sp.S.One

    return _derived(question, value)


def argument(question: Question) -> Argument:
    functional = question.functional
    assert isinstance(functional, fn.QueueTime)
    work = Workspace(without_special_states(question))
    offered = work.derive(lambda: _Queue(work).offered.density)
    law = closed_form("explicit", replace(question, functional=replace(functional, part="above")))
    density, tail = (sp.Function(work.names.variable(x).name)(t) for x in ("f g", "F G"))
    sentences = (
        "An admitted customer finds each state with a chance in proportion to its stationary mass "
        "times its rate of arrivals. If the servers are busy and i others wait, she would "
        "be served after i + 1 departures. Summed over i, that offered wait has the density",
        "She waits until it ends or her patience does"
        + (", and a service follows the first. " if functional.kind == "sojourn" else ". ")
        + "So the chance of more than a time t is",
    )
    steps = [
        Step((sentence, *((", if ", case) if case != sp.true else ())), ((name, value),))
        for sentence, name, found in zip(sentences, (density, tail), (offered, law), strict=True)
        for value, case in found.branches[:1]
    ]
    return tuple(steps), tuple(dict.fromkeys((*offered.definitions, *law.definitions)))
