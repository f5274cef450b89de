"""The renewal argument behind a generating function, as steps that a reader can follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from ..algebra.cases import conjunction
from ..algebra.glossary import Definition, Glossary
from ..algebra.linear import Linear
from ..algebra.region import Fork, Region
from ..algebra.ring import Element
from ..derived import Note, Step
from ..model import functionals as fn
from ..model.question import Question, glossary
from ..renewal import method
from ..renewal.graph import GOAL, Graph
from ..renewal.solve import compose, solve
from ..renewal.store import formulas
from ..symbols import k, s, v
from . import answers
from .derive import pinned_first
from .regime import Regime

_LONG = 300  # operations


def argument(question: Question) -> tuple[tuple[Step, ...], tuple[Definition, ...]]:
    if not question.chain.long:
        return pinned_first(question, _argument)
    if isinstance(question.functional, fn.Stationary):
        return method.method(question.chain).argument(question)
    steps, definitions = formulas.argument(question)
    if not answers.in_roots(question):
        steps += (_multiplied_out(question, steps[-1].equations[0][0]),)
    return steps, definitions


def _multiplied_out(question: Question, name: sp.Expr) -> Step:
    """The last step for long jumps between numbers, with the result if it is short."""
    sentence: Note = ("With numbers for the states, each part is a rational function of ", s)
    value = answers.transform(s, question).expr
    if value.has(sp.Piecewise) or value.count_ops() > _LONG:
        return Step((*sentence, ", and they are multiplied out."))
    return Step((*sentence, ". Multiplied out,"), ((name, value),))


def _argument(question: Question) -> tuple[tuple[Step, ...], tuple[Definition, ...]]:
    closing = []
    if isinstance(question.functional, fn.Stationary):
        home = question.chain.special[0]
        question = replace(
            question, functional=fn.Transition(home, k, server=question.functional.server)
        )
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


def _steps(
    question: Question, cell: Region, closing: list[Step]
) -> tuple[tuple[Step, ...], tuple[Definition, ...]]:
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
        steps += _renewals(Graph(question.chain, regime.kernel, question.functional, cell), regime)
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


def _renewals(graph: Graph, regime: Regime) -> Iterator[Step]:
    def named(name: str, *indices: Linear) -> sp.Expr:
        return regime.names.family(name)(*(index.expr for index in indices))

    start, end, scale = graph.start, graph.end, graph.scale
    occupation = isinstance(graph.path, fn.Transition)
    letter, goal = ("G", "the time spent at ") if occupation else ("F", "the passage to ")
    total = named(f"{letter}0", start, end)
    stops = [node for number, node in enumerate(graph.nodes) if number in graph.first]
    listing = [x for node in stops for x in (" or ", node.expr)][1:]
    sentence: Note = ("From ", start.expr, f", consider {goal}", end.expr)
    if stops:
        sentence += (" before the walk reaches ", *listing)
    ending = ". On the way it follows the common rule, a recurrence with two roots:"
    yield Step(
        (*sentence, ":" if start in graph.nodes else ending),
        ((total, _show(graph.first.get(GOAL, Element.of(0)) * scale, regime)),),
    )
    for stage, step in enumerate(graph.renewals, start=1):
        level, wait = step.level, step.wait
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

    def taken(node: fn.Functional) -> fn.Functional:
        return node.chosen(region) if isinstance(node, fn.Counted) else node

    functional = fn.mapped(question.functional, taken)
    for node in fn.nodes(functional):
        if node in names:
            continue
        if isinstance(node, fn.Compound):
            names[node] = _combined(node, [names[part] for part in node.parts])
            continue
        number = sum(isinstance(x, fn.Given) for x in names) + 1
        names[node], sentence = _piece(node, number, regime.names)
        value = _show(compose(question, node, region), regime)
        if value != names[node]:
            yield Step(sentence, ((names[node], value),))
    whole = _show(compose(question, question.functional, region), regime)
    if isinstance(question.functional, fn.Compound):
        yield Step(
            ("Choices add, successive parts multiply, and repeats are geometric series:",),
            ((regime.names.variable("S Phi"), names[functional], whole),),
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


def _combined(node: fn.Compound, parts: list[sp.Expr]) -> sp.Expr:
    if isinstance(node, fn.Sum):
        return sp.Add(*parts)
    if isinstance(node, fn.Product):
        return sp.Mul(*parts)
    return parts[0] ** node.exponent if isinstance(node, fn.Raised) else 1 / (1 - parts[0])
