"""The renewal argument behind a generating function, as steps that a reader can follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from ..algebra.cases import conjunction
from ..algebra.glossary import Glossary
from ..algebra.linear import Linear
from ..algebra.region import Fork, Region
from ..algebra.ring import Element
from ..derived import Argument, Note, Step
from ..model import functionals as fn
from ..model.chain import State
from ..model.question import Question, glossary
from ..renewal.skip_free import PowerField
from ..renewal.solve import compose, solve
from ..renewal.solver import EARNED, Solver
from ..symbols import s, v
from .derive import pinned_first
from .regime import Regime
from .stationary import from_starts


def renewal_argument(question: Question) -> Argument:
    return pinned_first(question, _argument)


def _argument(question: Question) -> Argument:
    closing = []
    if isinstance(question.functional, fn.Stationary):
        start = question.start or ((question.chain.special[0], sp.S.One),)
        question = replace(question, functional=from_starts(start, question.functional.phase))
        factor = s if question.chain.continuous else 1 - s
        point = "0" if question.chain.continuous else "1"
        closing = [Step(("The stationary law is the limit of ", factor, " times this, as ", s,
                         f" tends to {point}."))]  # fmt: skip
    cells = [cell for piece in solve(question).table.pieces for cell in piece.cells]
    while True:
        cell = min(cells, key=lambda cell: len(cell.solved))
        try:
            return _steps(question, cell, closing)
        except Fork as fork:  # a piece may have cases that the whole has not
            cells = [cell.where(fork.form), cell.where(-fork.form - 1)]


def _steps(question: Question, cell: Region, closing: list[Step]) -> Argument:
    regime = Regime(question, cell, glossary(question))
    steps = [_substitution(regime)]
    extra = [form for form in cell.constraints if form not in question.domain.constraints]
    needed = [
        f for f in extra if not question.domain.where(*(x for x in extra if x != f)).implies(f)
    ]
    if needed:
        case = conjunction(needed, question.domain)
        steps.append(Step(("Take the case ", case, "; the others go the same way.")))
    if isinstance(question.functional, fn.Transition) and question.functional.reward != "at":
        gf = _show(compose(question, question.functional, cell), regime)
        words = "Add up the transition laws over the final state, as geometric series:"
        steps.append(Step((words,), ((regime.names.variable("S Phi"), gf),)))
    elif isinstance(question.functional, fn.Path):
        steps += _renewals(
            Solver(PowerField(regime.kernel), question.chain, question.functional, cell), regime
        )
    else:
        steps += _composition(regime)
    numbers = {x: value.expr for x, value in question.pins}
    steps = [
        Step(
            tuple(x if isinstance(x, str) else x.xreplace(numbers) for x in step.sentence),
            tuple(tuple(x.xreplace(numbers) for x in chain) for chain in step.equations),
        )
        for step in steps + closing
    ]
    shown = [x for step in steps for chain in step.equations for x in chain]
    return tuple(steps), regime.names.needed(*shown)


def _show(element: Element, regime: Regime) -> sp.Expr:
    expr = regime.show(regime.restrict(element))
    return expr.xreplace({v: 1 / v}) if regime.kernel.down == 0 and regime.kernel.up != 0 else expr


def _substitution(regime: Regime) -> Step:
    kernel = regime.kernel
    a, c, total = kernel.weights
    moves = kernel.up * v + kernel.down / v if kernel.user_v is not None else c / v
    if kernel.continuous:
        return Step(("Write each Laplace transform in ", v, ", where"), ((s, moves - total),))
    value = 1 / (moves + regime.beta)
    return Step(("Write each generating function in ", v, ", where"), ((s, value),))


def _renewals(solver: Solver, regime: Regime) -> Iterator[Step]:
    def named(name: str, *indices: Linear) -> sp.Expr:
        return regime.names.family(name)(*(index.expr for index in indices))

    answer, reduce = solver.resolvent(), regime.region.reduce
    start, end = reduce(solver.start.level), reduce(solver.end)
    occupation = isinstance(solver.path, fn.Transition)
    scale = regime.kernel.occupation if occupation else Element.of(1)
    letter, goal = ("G", "the time spent at ") if occupation else ("F", "the passage to ")
    total = named(f"{letter}0", start, end)
    stops = [reduce(x.level) for x in reversed(solver.first) if isinstance(x, State)]
    listing = [x for level in stops for x in (" or ", level.expr)][1:]
    sentence: Note = ("From ", start.expr, f", consider {goal}", end.expr)
    if stops:
        sentence += (" before the walk reaches ", *listing)
    direct = solver.first.get(EARNED, Element.of(0)) if solver.stages else answer
    ending = ". On the way it follows the common rule, a recurrence with two roots:"
    yield Step(
        (*sentence, ":" if start in stops else ending),
        ((total, _show(direct * scale, regime)),),
    )
    for stage, step in enumerate((x for x in solver.stages if x.loop or x.leave), start=1):
        assert isinstance(step.renewal, State)
        level, wait = reduce(step.renewal.level), solver.wait(step.renewal)
        reach, leave, loop = named("H", start, level), named("K", level, end), named("L", level)
        equations: list[tuple[sp.Expr, ...]] = [(reach, _show(step.reach, regime))]
        sentence = ("Now admit the paths through ", level.expr, ". They get there, ", reach, "; ")
        stay = named("W", level) if wait is not None else sp.S.One
        if wait is not None:
            equations.append((stay, _show(wait, regime)))
            sentence += ("each visit lasts for a wait, ", stay, "; ")
        divisor = Element.of(1) if wait is None else wait
        if step.loop:
            equations.append((loop, _show(step.loop / divisor, regime)))
            sentence += ("they may return, ", loop, ", any number of times; ")
        equations.append((leave, _show(step.leave * scale / divisor, regime)))
        sentence += ("and the last visit adds ", leave, ".")
        returns = 1 - stay * loop if step.loop else 1
        earlier, total = total, named(f"{letter}{stage}", start, end)
        formula = earlier + reach * stay * leave / returns
        equations.append((total, formula, _show(step.total * scale, regime)))
        yield Step(sentence, tuple(equations))


def _composition(regime: Regime) -> Iterator[Step]:
    question, region = regime.question, regime.region
    names: dict[fn.Functional, sp.Expr] = {}

    steps = []

    def leaf(node: fn.Functional) -> sp.Expr:
        if node not in names:
            number = sum(isinstance(x, fn.Given) for x in names) + 1
            names[node], sentence = _piece(node, number, regime.names)
            if (value := _show(compose(question, node, region), regime)) != names[node]:
                steps.append(Step(sentence, ((names[node], value),)))
        return names[node]

    combined = fn.fold(question.functional, leaf, region)
    yield from steps
    whole = _show(compose(question, question.functional, region), regime)
    if isinstance(question.functional, fn.Compound):
        yield Step(
            ("Choices add, successive parts multiply, and repeats are geometric series:",),
            ((regime.names.variable("S Phi"), combined, whole),),
        )


def _piece(node: fn.Functional, number: int, names: Glossary) -> tuple[sp.Expr, Note]:
    if isinstance(node, fn.Path):
        taboo = [x for state in node.avoid for x in (", avoiding ", state)]
        if isinstance(node, fn.Passage):
            name, words = "H", ("The passage from ", node.start, " to ", node.end)
        else:
            where = {"at_most": "at or below ", "above": "above "}.get(node.reward, "at ")
            name, words = "G", (f"The time spent {where}", node.end, ", from ", node.start)
        return names.family(name)(node.start, node.end, *node.avoid), (*words, *taboo, ":")
    if isinstance(node, fn.Wait):
        return names.family("W")(node.weight), ("A wait that ends with weight ", node.weight, ":")
    if isinstance(node, fn.Forever):
        return names.variable("U"), ("All the time that follows:",)
    assert isinstance(node, fn.Given)
    short = sp.count_ops(node.expr) <= 3
    return (node.expr if short else names.family("E")(number)), ("A given piece:",)
