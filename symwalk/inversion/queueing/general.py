"""Waits and measures of the queues that are no birth-death chains in continuous time."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from ...algebra.taylor import factored
from ...derived import Argument, Derived, Step
from ...errors import FormError, UnsupportedError
from ...model import functionals as fn
from ...model.batches import Batches
from ...model.embedded import Arrivals, Departures
from ...model.question import Question, glossary
from ...model.station import Servers
from ...symbols import s, t
from . import delays
from .embedded import AtArrivals, AtDepartures
from .positions import OfBatches, OfServers
from .steady import Steady

_LITTLE = ("By Little's law, a mean time is a mean number over the rate of admissions.",)
_CYCLE = ("One departure in each busy period leaves nobody, which gives its mean services.",)
_QUEUES: dict[type, type[Steady]] = {
    Departures: AtDepartures,
    Arrivals: AtArrivals,
    Servers: OfServers,
    Batches: OfBatches,
}


def _steady(question: Question) -> Steady:
    if type(question.station) not in _QUEUES:
        raise UnsupportedError(
            "waits and measures need to know the servers: build the queue with sw.queue"
        )
    return _QUEUES[type(question.station)](question)


def _asked(question: Question) -> tuple[Steady, fn.QueueTime]:
    """A queue of its own for each formula, which so has only the provisos that it needs."""
    time, queue = question.functional, _steady(question)
    assert isinstance(time, fn.QueueTime)
    queue.require(time.kind)
    return queue, time


def _with(question: Question, **changes: str) -> Question:
    return replace(question, functional=replace(question.functional, **changes))  # type: ignore[arg-type]


def _of_part(queue: Steady, time: fn.QueueTime) -> sp.Expr:
    whole = queue.transform(time.kind)
    if time.part == "density":
        return whole
    return (whole if time.part == "at_most" else 1 - whole) / (s if queue.continuous else 1 - s)


def transform(variable: sp.Symbol, question: Question) -> Derived:
    queue, time = _asked(question)
    return queue.formula(_of_part(queue, time), [s > 0 if queue.continuous else abs(s) < 1])


def closed_form(name: str, question: Question) -> Derived:
    time = question.functional
    assert isinstance(time, fn.QueueTime)
    if time.kind == "busy":
        raise FormError("a busy period is known by an equation for its transform; see laplace()")
    if question.indices:
        raise FormError(
            f"partial fractions need a number for {min(question.indices, key=str)}; laplace(), "
            "the moments and evaluate() do not"
        )
    try:
        whole = transform(s, question)
        if any(s in x.value.free_symbols for x in whole.definitions):
            raise FormError("partial fractions need numbers for the rates of so many states")
        names = glossary(question, *(x.head.name for x in whole.definitions))
        if whole.branches[0][0].has(sp.exp) and time.part == "above":
            return _complement(closed_form(name, _with(question, part="at_most")))
        found = delays.inverted(whole.branches[0][0], question.continuous, names)
    except UnsupportedError as obstacle:
        raise FormError(str(obstacle)) from None
    kept = (x for x in sp.And.make_args(whole.conditions) if s not in x.free_symbols)
    return replace(
        found,
        conditions=sp.And(*kept, found.conditions),
        definitions=whole.definitions + found.definitions,
        notes=whole.notes + found.notes,
        provisos=sp.And(
            whole.provisos, *(x for x in sp.And.make_args(found.provisos) if not _evident(x, whole))
        ),
        implicit=whole.implicit or found.implicit,
    )


def _evident(proviso: sp.Basic, whole: Derived) -> bool:
    """Whether it only says that a rate, a load or their sum is not 0, or what is said already."""
    if not isinstance(proviso, sp.Ne):
        return False
    gap, said = proviso.lhs - proviso.rhs, sp.And.make_args(whole.provisos)
    known = [x.lhs - x.rhs for x in said if x.is_Relational]
    plain = whole.in_full(gap)
    rates = {x: sp.Dummy(positive=True) for x in plain.free_symbols if x.is_nonnegative}
    return gap in known or -gap in known or bool(plain.xreplace(rates).is_positive)


def _complement(below: Derived) -> Derived:
    return replace(below, branches=tuple((1 - x, case) for x, case in below.branches))


def statistic(order: int | None, question: Question) -> Derived:
    queue, time = _asked(question)

    def of_time(r: int) -> sp.Expr:
        return (
            sp.S.One if r == 0 else queue.mean(time.kind) if r == 1 else queue.moment(time.kind, r)
        )

    def moment(r: int) -> sp.Expr:
        if time.part == "density":
            return of_time(r)
        if queue.continuous:
            return of_time(r + 1) / (r + 1)
        # The sum of n**r below T is a polynomial in T.
        below = sp.Poly(sp.bernoulli(r + 1, t) - sp.bernoulli(r + 1, 0), t)
        return sp.Add(*(c * of_time(j) for (j,), c in below.terms())) / (r + 1)

    if time.part == "at_most":
        if order is None:
            raise FormError("a cdf has no finite sum over all times, and so no variance")
        return replace(queue.formula(sp.S.One), branches=((sp.oo, sp.true),))
    return queue.formula(factored(moment(2) - moment(1) ** 2 if order is None else moment(order)))


def argument(question: Question) -> Argument:
    queue, time = _asked(question)
    try:
        found, steps = queue.formula(_of_part(queue, time)), queue.steps(time.kind)
        name, sentence = queue.names.variable("Phi Psi"), "So the transform is"
    except UnsupportedError as obstacle:
        found = queue.formula(queue.mean(time.kind))
        steps = [Step((f"As for the transform: {obstacle}.",))]
        steps.append(Step(_CYCLE if time.kind == "busy" else _LITTLE))
        name, sentence = queue.names.variable("m M"), "The mean is"
    ((shown, _),) = found.branches
    steps.append(Step((sentence,), ((name, shown),)))
    used = (x for step in steps for row in (step.sentence, *step.equations) for x in row)
    return tuple(steps), queue.names.needed(*(x for x in used if not isinstance(x, str)))


@lru_cache(maxsize=32)
def _table(question: Question) -> Steady:
    """One queue for all the measures, so that they share their abbreviations."""
    return _steady(question)


def measure_keys(question: Question) -> tuple[str, ...]:
    return _table(_with(question, key="")).keys


def measure(question: Question) -> Derived:
    assert isinstance(question.functional, fn.Measure)
    return _table(_with(question, key="")).measure(question.functional.key)
