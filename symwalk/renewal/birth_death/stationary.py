"""The formulas of a stationary law whose weights depend on the level: in product form if the chain
is a birth-death one, and otherwise from what a renewal cycle earns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.stretches import LEVEL
from ...derived import Argument, Derived, Step
from ...errors import FormError
from ...model.question import Question
from ...symbols import k, z
from .product_form import ProductForm
from .sums import Diverges
from .workspace import Branch, Workspace


def _of_states(question: Question, branches: Callable[[ProductForm], Sequence[Branch]]) -> Derived:
    work = Workspace(question)
    found = work.derive(lambda: branches(ProductForm(work)))
    bounds = (k <= b.level if side > 0 else k >= b.level for b, side in question.chain.barriers)
    return replace(found, conditions=sp.And(found.conditions, *bounds))


def mass(question: Question) -> Derived:
    return _of_states(question, lambda law: list(law.masses()))


def cumulative(above: bool, question: Question) -> Derived:
    return _of_states(question, lambda law: list(law.cumulative(above)))


def gf(question: Question) -> Derived:
    work = Workspace(question)

    def compute() -> sp.Expr:
        law = ProductForm(work, z**LEVEL)
        if law.low is None or not work.region.implies(law.low):
            work.conditions.append(sp.Ne(z, 0))
        try:
            return law.scaled(law.sum(0))
        except Diverges:
            raise Excluded(FormError("the generating function diverges")) from None

    return work.derive(compute)


def statistic(order: int | None, question: Question) -> Derived:
    work = Workspace(question)

    def compute() -> sp.Expr:
        law = ProductForm(work, *(LEVEL**r for r in ([2, 1] if order is None else [order])))
        try:
            moment, *mean = (law.sum(place) for place in range(len(law.functions)))
        except Diverges:
            if order is None or order % 2 == 0 or law.low is not None:
                return sp.oo
            if law.high is not None:
                return -sp.oo
            raise Excluded(FormError("the sum diverges, and the law has two tails")) from None
        if not mean:
            return law.share(moment)
        if len(work.show.parts(law.total)) < 2:
            return work.show(moment / law.total - (mean[0] / law.total) ** 2)
        return law.share(moment) - law.share(mean[0]) ** 2

    return work.derive(compute)


def argument(question: Question) -> Argument:
    found, work = mass(question), Workspace(question)
    pi, j, chain = work.names.family("pi p"), work.terms.level, question.chain
    up, down = (work.names.variable(x) for x in ("b beta", "d delta"))
    b, d = sp.Function(up.name), sp.Function(down.name)
    weights = [(f(j), chain.step(jump).xreplace({LEVEL: j})) for f, jump in ((b, 1), (d, -1))]
    own = " Special states have their own." if chain.inner else ""
    rule = tuple(x for x in weights if x[0] != x[1])
    balance = pi(j) * b(j), pi(j + 1) * d(j + 1)
    steps = [
        Step((f"The walk moves by steps of one.{own} The common weights are",), rule),
        Step(
            (
                "In the steady state as much flows up from ",
                j,
                " as flows back:",
            ),
            (balance,),
        ),
    ]
    for place, (value, case) in enumerate(found.branches):
        opening = "For " if place else "Multiply these ratios, and scale the total mass to 1. For "
        sentence = (
            (opening, case, ",") if case != sp.true else (opening.removesuffix(". For ") + ":",)
        )
        steps.append(Step(sentence, ((pi(k), value),)))
    return tuple(steps), found.definitions
