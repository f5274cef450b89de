"""What stands in a proof for a law with long jumps."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from math import factorial

import sympy as sp

from ...algebra.ring import Element
from ...model import functionals as fn
from ...model.question import Question
from ...proof.roots import cases_proved
from ...renewal.method import Method, method_for
from ...renewal.rewards import LevelPower
from ..calculus.converter import Converter, rule
from ..calculus.unknowns import NoProof, unknown
from ..quantity import Quantity, Source, moment_from
from .first_steps import Early, is_early
from .grounds import standing
from .landings import Landings
from .placed import placed
from .strips import derivative, moved_to

_S = sp.Dummy("s")
_GROUND = (
    "A law with long jumps is written, by the strong Markov property, in the transforms of the "
    "walk between its special levels; of those only the one-step equations are used."
)
_PRINTED = "The formula in the kernel's roots meets the chain's equations, modulo the kernel."


class InRoots(sp.Function):
    """`InRoots(law)` is a law whose formula is in the kernel's roots, which are not used."""


def stands_for(law: Quantity) -> sp.Expr | None:
    source, question = law.source, law.source.question
    if source.shown is None and is_early(law):
        return Early(law, evaluate=False)
    if not question.chain.long or question.chain.laws or source.in_time or question.station:
        return None
    if method_for(question) not in (Method.ROOTS, Method.CYCLES):
        return None
    if source.kind not in ("transform", "value", "moment"):
        return None
    if source.shown is not None and not _is_proved(source):
        if not source.shown.definitions:
            return None
        raise NoProof("the formula in the kernel's roots was not shown to meet its equations")
    return InRoots(law, evaluate=False)


@lru_cache(maxsize=64)
def _is_proved(source: Source) -> bool:
    """Whether a formula that is on trial is that of its law."""
    question, shown = source.question, source.shown
    assert shown is not None
    if source.kind != "moment":
        return shown == source.derived(question) and standing(question) == "proved"
    if question.paths or source.order is None:
        return False
    return cases_proved(question, shown, LevelPower(source.order)) is not None


@rule.register(InRoots)
def _in_roots(expr: InRoots, converter: Converter) -> Element:
    (law,) = expr.args
    if law.source.shown is not None:
        converter.note(_PRINTED)
    try:
        found = _in_strips(law, converter)
    except NoProof as error:  # it may still cancel
        converter.setting.missing = str(error)
        itself = replace(law.source, shown=None, alone=False)
        return unknown(Quantity, itself, law.derivative, *map(converter, law.args))
    converter.note(_GROUND)
    return found


def _in_strips(law: Quantity, converter: Converter) -> Element:
    source, question = law.source, placed(law, converter)
    chain, asked = question.chain, question.functional
    plain = isinstance(asked, fn.Path) and getattr(asked, "reward", "at") == "at"
    if not (plain or (asked == fn.Stationary() and not law.derivative and law.place is not None)):
        raise NoProof("a law with long jumps is no plain transition, passage or steady state")
    if chain.catastrophe != 0 or len(chain.phases) > 1:
        raise NoProof("a walk with long jumps has catastrophes or a policy")
    unit = Element.of(int(not chain.continuous))  # where a transform is the total mass
    if isinstance(asked, fn.Stationary):
        return Landings(question, unit, converter).steady(law.place, source.kind == "transform")
    if source.kind == "transform":
        return _slope(question, converter(law.place), law.derivative, converter)

    def taylor(length: int) -> list[Element]:
        return [_slope(question, unit, j, converter) / factorial(j) for j in range(length)]

    found: Element = moment_from(taylor, source.order, chain.continuous)
    return found


def _slope(question: Question, place: Element, order: int, converter: Converter) -> Element:
    """A derivative of a path's transform."""
    found = Landings(question, place, converter).transform()  # it refuses a singular place
    if not order:
        return found
    found = Landings(question, Element.generator(_S), converter).transform()
    for _ in range(order):
        found = derivative(found, _S)
    return moved_to(found, _S, place)
