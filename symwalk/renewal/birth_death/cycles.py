"""A stationary law with resets, jumps or a policy, as what one cycle earns over its length."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.linear import Linear
from ...algebra.ring import Element
from ...algebra.stretches import LEVEL
from ...derived import Argument, Derived, Step
from ...errors import UnsupportedError
from ...model import functionals as fn
from ...model.question import Question
from ...symbols import k, z
from ..solver import Solver
from .green import GreenField
from .harmonic import HarmonicField
from .line import LineField, OfLevel
from .product_form import unstable
from .sums import Diverges
from .transforms import require_steps_of_one, reward_of
from .workspace import Workspace


def _home(work: Workspace) -> sp.Expr:
    """A level that the walk can come to from everywhere."""
    chain = work.chain
    if not any(barrier.absorbing for barrier, _ in chain.barriers):
        if chain.resets:
            return chain.resets[0][0]
        falls = all(
            any(jump.is_negative for jump, _ in x.moves) or x.level == chain.special[0]
            for x in chain.inner
        )
        if chain.lower and falls:
            low, top = Linear.of(chain.lower.level) + 1, chain.upper
            parts = work.rule(chain.segments[0], low, Linear.of(top.level) + 1 if top else None)
            if all(part.values[1] != 0 for part in parts):
                return chain.lower.level
    raise Excluded(
        UnsupportedError(
            "with these weights a stationary law needs a state that is seen to be reached from "
            "everywhere: no barrier that absorbs, and a reset or a way down to the lower barrier"
        )
    )


def earned(work: Workspace, function: sp.Expr | None, phase: str | None = None) -> sp.Expr:
    """What a cycle earns of a function of the level; with none, the time that it spends at k."""
    chain, home, functions = work.chain, _home(work), () if function is None else (function,)
    path = fn.Transition(home, home if functions else k, (home,), phase)
    field: LineField = GreenField(work, path, sp.S.Zero, *functions)
    if chain.catastrophe == 0:
        field = HarmonicField(work, path, None, *functions)
    found = Solver(field, chain, path, work.region, OfLevel() if functions else None).cycle()
    if not isinstance(field, HarmonicField):
        return field.named(sp.S(found))
    return (
        work.show(Element.of(found))
        if Element.of(found).symbols.isdisjoint(field.infinite)
        else sp.oo
    )


def length(work: Workspace) -> sp.Expr:
    """The mean length of a cycle. It is refused if the walk need not come back."""
    chain = work.chain
    if chain.catastrophe == 0 and not chain.upper:
        top = Linear.of(_home(work)) + 1
        last = work.rule(chain.segments[0], top, None)[-1]
        if last.values[0] != 0:
            up, down = map(work.terms.convert, last.values[:2])
            try:
                work.sums.total(work.terms.product(up / down, last) / down, last)
            except Diverges:
                raise unstable() from None
    return work.names.define("C", earned(work, sp.S.One))


def _mean(question: Question, function: sp.Expr | None, of_state: bool = False) -> Derived:
    require_steps_of_one(question)
    assert isinstance(question.functional, fn.Stationary)
    phase = question.functional.phase
    work = Workspace(Question(question.chain, fn.Transition(k, k)) if of_state else question)
    return work.derive(
        lambda: work.tidy(1 / length(work) * earned(work, function, phase), "A", "C")
    )


def mass(question: Question) -> Derived:
    return _mean(question, None, of_state=True)


def cumulative(above: bool, question: Question) -> Derived:
    (function,) = reward_of(fn.Transition(k, k, reward="above" if above else "at_most"))
    return _mean(question, function, of_state=True)


def gf(question: Question) -> Derived:
    found = _mean(question, z**LEVEL)
    low, high = question.ends
    needs = [
        sp.Ne(z, 0),
        abs(z) <= 1 if high is None else sp.true,
        abs(z) >= 1 if low is None else sp.true,
    ]
    return replace(found, conditions=sp.And(found.conditions, *needs))


def statistic(order: int | None, question: Question) -> Derived:
    if order is not None:
        return _mean(question, LEVEL**order)
    require_steps_of_one(question)
    assert isinstance(question.functional, fn.Stationary)
    work, phase = Workspace(question), question.functional.phase

    def variance() -> sp.Expr:
        cycle, second = length(work), earned(work, LEVEL**2, phase)
        return (
            second
            if second == sp.oo
            else second / cycle - (earned(work, LEVEL, phase) / cycle) ** 2
        )

    return work.derive(variance)


def argument(question: Question) -> Argument:
    found = mass(question)
    pi = Workspace(question).names.family("pi p")
    steps = [Step(("Each return to one state starts the walk afresh. The steady state is the time "
                   "that a cycle spends at ", k, ", over the length of a cycle.",))]  # fmt: skip
    steps += [Step(("For ", case, ","), ((pi(k), value),)) for value, case in found.branches]
    return tuple(steps), found.definitions
