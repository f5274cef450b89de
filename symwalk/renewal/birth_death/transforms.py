"""The transform of a law in time whose weights depend on the level, and its renewal argument."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.convert import settle
from ...algebra.stretches import LEVEL
from ...derived import Argument, Derived, Note, Step
from ...errors import CompositionError, UnsupportedError
from ...model import functionals as fn
from ...model.question import Question
from ...symbols import s, v
from ..solver import Solver
from .green import GreenField
from .line import OfLevel
from .workspace import Workspace


def require_steps_of_one(question: Question) -> None:
    if question.chain.long:
        raise UnsupportedError(
            "with long jumps, weights that depend on the level have formulas only if they are "
            "constant past some numbered levels; evaluate() and table() in time need none"
        )


def reward_of(path: fn.Path) -> tuple[sp.Expr, ...]:
    """What a path earns as a function of the level, unless that is 1 at one state or at its end."""
    if not isinstance(path, fn.Transition) or path.reward == "at":
        return ()
    if path.degree:
        return (LEVEL**path.degree,)
    below = int(path.reward == "at_most")
    return (
        sp.Piecewise(
            (below, sp.Le(LEVEL, path.end, evaluate=False)), (1 - below, True), evaluate=False
        ),
    )


def given(node: fn.Given, work: Workspace) -> sp.Expr:
    expr = settle(node.expr, work.region)
    if expr.has(v) or not expr.is_rational_function(s):
        raise UnsupportedError(
            f"with weights that depend on the level, {node} must be rational in s"
        )
    if sp.cancel(expr.subs(s, 1 / s) if work.chain.continuous else expr).subs(s, 0).has(sp.zoo):
        raise Excluded(CompositionError(f"{node} is not the transform of a law in time"))
    return expr


def transform_in(work: Workspace) -> sp.Expr:
    """The transform in s, in the workspace's present case."""
    chain = work.chain
    x, occupation = (s, sp.S.One) if chain.continuous else (1 / s - 1, 1 / s)

    def leaf(node: fn.Functional) -> sp.Expr:
        if isinstance(node, fn.Path):
            functions = reward_of(node)
            field = GreenField(work, node, x, *functions)
            found = Solver(
                field, chain, node, work.region, OfLevel() if functions else None
            ).resolvent()
            return sp.S(found) * (occupation if isinstance(node, fn.Transition) else 1)
        if isinstance(node, fn.Given):
            return given(node, work)
        weight = settle(node.weight, work.region) if isinstance(node, fn.Wait) else None
        return sp.factor(occupation / x if weight is None else weight / (x + weight))

    def repeat(value: sp.Expr, part: fn.Functional) -> sp.Expr:
        work.conditions.append(sp.Lt(value**2, 1, evaluate=False))
        return 1 / (1 - value)

    return fn.fold(work.question.functional, leaf, work.region, repeat=repeat)


def transform(variable: sp.Symbol, question: Question) -> Derived:
    require_steps_of_one(question)
    work = Workspace(question)
    found = work.derive(lambda: transform_in(work))
    bounds = [s > 0] + ([] if question.chain.continuous else [s < 1])
    return replace(found, conditions=sp.And(found.conditions, *bounds))


_MEANINGS = {
    "v": "On a stretch with constant weights, the recurrence is solved by powers of a root:",
    "f": "On a stretch, two solutions of the recurrence are",
    "phi": "Join them, by their values at two neighbouring levels, into the solution that meets "
    "the condition at the lower end:",
    "psi": "In the same way, for the upper end:",
    "W": "The resolvent is their product, over their Wronskian times a weight:",
}


def argument(question: Question) -> Argument:
    found, work = transform(s, question), Workspace(question)
    j, chain, f = work.terms.level, question.chain, work.names.family("u U")
    up, down = (chain.step(side).xreplace({LEVEL: j}) for side in (1, -1))
    x = (s if chain.continuous else 1 / s - 1) + chain.catastrophe
    recurrence = (x + up + down) * f(j), up * f(j + 1) + down * f(j - 1)
    steps = [
        Step(("Between the special states, each transform solves in its start",), (recurrence,))
    ]
    for definition in found.definitions:
        letter = str(definition.head).partition("_")[0]
        sentence: Note = (
            _MEANINGS.get({"w": "v", "g": "f"}.get(letter, letter), "On the way we need"),
        )
        earlier = steps.pop().equations if steps[-1].sentence == sentence else ()
        steps.append(Step(sentence, (*earlier, (definition.name, definition.value))))
    name = work.names.variable("S Phi")
    for value, case in found.branches:
        sentence = (
            ("So the transform is",) if case == sp.true else ("For ", case, " the transform is")
        )
        steps.append(Step(sentence, ((name, value),)))
    return tuple(steps), ()
