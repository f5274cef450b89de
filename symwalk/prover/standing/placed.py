"""The question that a law asks, in the symbols of the claim that it stands in."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from ...algebra.stretches import put
from ...model import functionals as fn
from ...model.question import Question
from ..calculus.converter import Converter
from ..calculus.unknowns import NoProof
from ..quantity import Quantity


def placed(law: Quantity, converter: Converter) -> Question:
    """Its states must be admissible in the cell, but a transition may be to any level."""
    places = {x: converter.settled(law.places[x]) for x in law.source.symbols}
    if any(converter.linear(places[x]) is None for x in law.source.question.indices):
        raise NoProof("a state is not linear in the integer symbols")
    question, conditions = _placed(law.source.question, tuple(places.items()))
    if not all(map(converter.holds, conditions)):
        raise NoProof("a law is needed at states for which it is not defined")
    return question


@lru_cache(maxsize=1024)
def _placed(
    question: Question, pairs: tuple[tuple[sp.Symbol, sp.Expr], ...]
) -> tuple[Question, list[sp.Basic]]:
    places, asked = {x: value for x, value in pairs if x != value}, question.functional

    def state(old: sp.Expr) -> sp.Expr:
        return old.xreplace(places)

    def weight(old: sp.Expr) -> sp.Expr:
        return put(old, places)

    new = Question(question.chain.rewrite(state, weight), fn.rewrite(asked, state, weight, state))
    if isinstance(asked, fn.Transition) and not asked.landed:
        question = replace(question, functional=replace(asked, end=asked.start))
    return new, [state(x.expr) >= 0 for x in question.domain.constraints]
