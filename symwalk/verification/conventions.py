"""What we take the usual abbreviations to mean, and what else papers mean by them."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from ..model import functionals as fn
from ..model.chain import Chain
from ..prover.problem import Problem
from ..prover.quantity import Quantity, has_v
from ..symbols import s, t
from ..typeset.text import name


def abbreviations(chain: Chain, law: Quantity | None) -> Iterator[tuple[str, sp.Expr]]:
    """What every paper on such a walk writes."""
    up, down = chain.step(1), chain.step(-1)
    if chain.laws and law is not None:
        derived = law.source.derived(law.source.question)
        for short in (
            x.name for x in derived.definitions if str(x.name).split("_")[0] in ("rho", "b")
        ):
            yield short.name, derived.in_full(short).xreplace(law.places)
        for call in {x for step in chain.laws for x in step.atoms(AppliedUndef)}:
            yield from ((f"{call.name}{mark}(s)", call.func(s)) for mark in ("", "^*"))
    for call in {x for w in chain.weights if chain.varying for x in w.atoms(AppliedUndef)}:
        if len(call.args) == 1:
            own = call.func(sp.Symbol("j", integer=True))
            yield from ((f"{name(call.name)}{index}", own) for index in ("(j)", "_j"))
    if chain.phased or not has_v(chain):  # each phase has a load of its own
        return
    if down != 0:
        yield "rho", up / down
    if chain.continuous:
        yield "I_j", sp.besseli(sp.Symbol("j", integer=True), 2 * t * sp.sqrt(up * down))
    else:
        yield "beta", 1 - up - down - chain.catastrophe


def other_loads(chain: Chain) -> list[sp.Expr]:
    """Other usual meanings of rho: the ratio upside down, and the load offered to one server."""
    up, down = chain.step(1), chain.step(-1)
    if chain.phased or not has_v(chain) or up == 0 or down == 0:
        return []
    lowest = [weight for x in chain.inner[:1] for jump, weight in x.moves if jump == -1]
    return [x for x in (down / up, *(up / weight for weight in lowest)) if x != up / down]


def natural_span(problem: Problem) -> tuple[sp.Expr, sp.Expr]:
    """What an index with no range runs over, if not all integers: the states, or else the times."""
    summed = {x for part in sp.Tuple(*problem.sides).atoms(sp.Sum) for x in part.variables}
    for law in sorted(problem.laws, key=lambda law: not law.has(*summed))[:1]:
        question = law.source.question
        powers = (x for part in problem.claim.atoms(sp.Sum) for x in part.atoms(sp.Pow))
        in_time = any(
            x.base == s and x.exp.has(*x.exp.free_symbols - {*problem.symbols}) for x in powers
        )
        low, high = (None if x is None else x.expr.xreplace(law.places) for x in question.ends)
        of_states = question.chain.barriers or any(
            law.places[x].has(*summed) for x in question.indices
        )
        if (isinstance(question.functional, fn.Stationary) or not in_time) and of_states:
            return -sp.oo if low is None else low, sp.oo if high is None else high
    return sp.S.Zero, sp.oo
