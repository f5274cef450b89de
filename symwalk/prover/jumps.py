"""What stands in a proof for a law with long jumps."""

from __future__ import annotations

from dataclasses import replace
from math import factorial

import sympy as sp

from ..algebra.ring import Element
from ..model import functionals as fn
from ..model.question import Question
from ..renewal.method import Method, method_for
from .converter import Converter, rule
from .first_steps import Early, is_early
from .grounds import standing
from .landings import Landings
from .placed import placed
from .quantity import Quantity, moment_from
from .strips import derivative, moved_to
from .unknowns import NoProof, unknown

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
    method = method_for(question)
    own = "moment" if method is Method.ROOTS else "value"
    if method not in (Method.ROOTS, Method.CYCLES) or source.kind not in ("transform", own):
        return None
    if source.shown is not None:
        ours = source.kind != "moment" and source.shown == source.derived(question)
        if not (ours and standing(question) == "proved"):
            raise NoProof("the formula in the kernel's roots was not shown to meet its equations")
    return InRoots(law, evaluate=False)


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
    if not (plain or (asked == fn.Stationary() and not law.derivative)):
        raise NoProof("with long jumps, only a single transition or passage is taken apart")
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
