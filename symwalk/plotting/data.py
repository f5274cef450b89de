"""The numbers that a plot shows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import sympy as sp

from ..errors import EvaluationError, FormError, LimitError
from ..inversion.poisson import limit_question, renaming
from ..model import discretization
from ..model import functionals as fn
from ..model.question import Question
from ..model.values import bind, exact, is_sequence, keyword, positive, read_axis
from ..symbols import k, n, t
from ..typeset.sheet import Label
from . import ranges

MAX_SLOTS = 20_000  # within the times of a plot
_DOTS = 200


class Subject(Protocol):
    """A law or a formula."""

    _question: Question

    @property
    def _name(self) -> Label: ...

    @property
    def _arguments(self) -> list[sp.Symbol]: ...

    def _of(self, question: Question) -> Subject: ...

    def table(self, **values: object) -> Any: ...


@dataclass(frozen=True)
class Grid:
    """Values over one or two named axes; the other symbols are `fixed`."""

    axes: dict[str, list[float]]
    values: Any
    fixed: dict[str, object]
    counted: frozenset[str]  # the names that stand for integers


def _by_keyword(values: Mapping[str, object]) -> dict[str, Any]:
    return {keyword(name): x for name, x in values.items()}


def _asked(subject: Subject, values: Mapping[str, Any]) -> Question:
    """The question at the last value of each range. A target with no value is put at the start."""
    question = subject._question
    point = {x: [0, *y][-1] if is_sequence(y) else y for x, y in values.items()}
    loose = [x for x in subject._arguments if x in (n, t) or x.name == "k"]
    numbers = bind(point, [x for x in subject._arguments if x not in loose], loose)
    for x in (x for x in loose if x not in numbers and x in question.symbols):
        if not question.paths or question.paths[0].start.has(x):
            raise EvaluationError(f"missing a value or a range for {x}")
        numbers[x] = question.paths[0].start.xreplace(numbers)
    return question.subs({x: y for x, y in numbers.items() if x in question.symbols})


def _completed(subject: Subject, given: Mapping[str, object]) -> dict[str, Any]:
    values = _by_keyword(given)
    values |= {name: read_axis(name, x) for name, x in values.items() if is_sequence(x)}
    missing = {x.name for x in subject._arguments} - values.keys()
    typical = dict(values)
    if "k" in missing:
        states = values["k"] = ranges.states(_asked(subject, values))
        typical["k"] = states[len(states) // 6]
    for name in missing & {"n", "t"}:
        values[name] = ranges.times(_asked(subject, typical))
    return values


def grid(subject: Subject, given: Mapping[str, object]) -> Grid:
    values = _completed(subject, given)
    names = [name for name, x in values.items() if is_sequence(x)]
    if len(names) not in (1, 2):
        raise EvaluationError(
            f"a plot needs one or two ranges, such as t=range(10), and has {len(names)}"
        )
    for name in names:
        values[name] = sorted(values[name], key=float)
    table = subject.table(**values)
    if not table.size:
        raise EvaluationError("a range of the plot is empty")
    axes = {name: [float(x) for x in values[name]] for name in names}
    fixed = {name: x for name, x in values.items() if name not in axes}
    return Grid(axes, table, fixed, frozenset(x.name for x in (*subject._question.indices, n, k)))


def approach(
    subject: Subject, given: Mapping[str, object], slots: Iterable[object]
) -> tuple[Subject, Grid, list[tuple[sp.Expr, list[float], Any]]]:
    """The law in continuous time, its values, and those of the slotted walk for each slot."""
    question, values = subject._question, _by_keyword(given)
    if isinstance(question.functional, fn.QueueTime):
        raise FormError("slots are for a path of the walk; for a wait, take discrete=True")
    if not (isinstance(question.functional, fn.Path) or fn.substochastic(question.functional)):
        raise FormError("slots are for a transition law or the law of a time")
    if not is_sequence(slots):
        raise EvaluationError("slots is a list of lengths, such as [0.5, 0.1]")
    if not question.chain.continuous:
        names = {old.name: new.name for old, new in renaming(question.symbols).items()}
        subject = subject._of(limit_question(question))
        values = {names.get(name, name): x for name, x in values.items()}
    limit = grid(subject, values)
    if list(limit.axes) != ["t"]:
        raise EvaluationError("with slots, the time t is the only range")
    asked, span = _asked(subject, limit.fixed), limit.axes["t"]
    return subject, limit, list(_slotted(subject, asked, slots, min(span), max(span)))


def _slotted(
    subject: Subject, asked: Question, slots: Iterable[object], start: float, end: float
) -> Iterator[tuple[sp.Expr, list[float], Any]]:
    for slot in (positive(exact(x, "a slot", EvaluationError), "a slot") for x in slots):
        functional = fn.rewrite(asked.functional, lambda x: x, slot.__mul__, lambda x: x)
        law = subject._of(Question(discretization.discretized(asked.chain, slot), functional))
        first, last = int(sp.ceiling(start / slot)), int(end / slot)
        if last > MAX_SLOTS:
            raise LimitError(f"a plot can span {MAX_SLOTS} slots; take longer ones")
        steps = range(first, last + 1, (last - first) // _DOTS | 1)
        scale = float(slot) if fn.is_time(functional) else 1.0  # a mass becomes a density
        yield slot, [j * float(slot) for j in steps], law.table(n=steps) / scale
