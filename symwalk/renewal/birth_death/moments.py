"""Hitting probabilities and moments in time, for weights that depend on the level."""

from __future__ import annotations

from functools import partial

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ...algebra.cases import Excluded
from ...algebra.convert import power, settle
from ...algebra.glossary import spell_out
from ...algebra.linear import Linear
from ...algebra.ring import ONE, ZERO, Element
from ...derived import DEFECTIVE, Derived
from ...enclosures.let import Let, let
from ...enclosures.recurrences import derivative_at
from ...errors import FormError, UnsupportedError
from ...model import functionals as fn
from ...model.question import Question
from ...model.rule import shape
from ...symbols import s
from ..solver import Solver
from .harmonic import HarmonicField, X
from .transforms import given, require_steps_of_one, reward_of, transform_in
from .workspace import SPELT_OUT, Workspace

MAX_ORDER = 4


def statistic(order: int | None, question: Question) -> Derived:
    """The moment of an order, or the variance for None."""
    require_steps_of_one(question)
    if (top := 2 if order is None else order) > MAX_ORDER:
        raise UnsupportedError(
            f"with weights that depend on the level, moments go up to order {MAX_ORDER}"
        )
    if not fn.subgeometric(question.functional):
        raise UnsupportedError("cannot tell whether this sum over all times converges")
    work = Workspace(question)
    return work.derive(
        partial(_by_sums if question.chain.catastrophe == 0 else _by_slopes, work, order, top)
    )


def _by_sums(work: Workspace, order: int | None, top: int) -> sp.Expr:
    functional, chain, x = work.question.functional, work.chain, Element.generator(X)
    # A factor 1/x takes one more term of the other factors.
    top += sum(isinstance(node, fn.Transition | fn.Forever) for node in fn.nodes(functional))
    occupation, infinite = ONE if chain.continuous else 1 + x, set[sp.Symbol]()

    def leaf(node: fn.Functional) -> Element:
        if isinstance(node, fn.Path):
            if functions := reward_of(node):
                raise Excluded(FormError("a sum over all times and over the states is not derived"))
            field = HarmonicField(work, node, top, *functions)
            found = Element.of(Solver(field, chain, node, work.region).resolvent())
            infinite.update(field.infinite)
            return found * occupation if isinstance(node, fn.Transition) else found
        if isinstance(node, fn.Given):
            return work.terms.convert(given(node, work))
        if not isinstance(node, fn.Wait):
            return occupation / x
        weight = work.terms.convert(settle(node.weight, work.region))
        return weight / (x + weight)

    def raised(base: Element, exponent: sp.Expr) -> Element:
        if not exponent.is_Integer and not base.symbols.isdisjoint(infinite):
            raise Excluded(UnsupportedError("a symbolic power of a law with infinite moments"))
        return power(base, Linear.of(exponent), work.region)

    series = fn.fold(functional, leaf, work.region, raised)

    def moment(r: int) -> Element | None:
        """None if it is infinite."""
        value = series
        for _ in range(r):
            value = -value.diff(X) * occupation
        try:
            value = value.subs({X: 0})
        except ZeroDivisionError:
            return None
        return value if value.symbols.isdisjoint(infinite) else None

    last, total = moment(2 if order is None else order), moment(0)
    if order != 0 and fn.substochastic(functional) and total != ONE:
        work.notes.append(DEFECTIVE)
    if last is None:
        if not (fn.nonnegative(functional) or shape(functional)[1] == "waiting"):
            raise Excluded(FormError("parts of this sum are infinite, and may cancel"))
        return sp.oo
    if order is not None:
        return work.show(last)
    mean = moment(1) or ZERO
    plain = (
        len(work.show.parts(last - mean**2)) <= len(work.show.parts(last)) + 2
        if last - mean**2
        else True
    )
    return work.show(last - mean**2) if plain else work.show(last) - work.show(mean) ** 2


def _by_slopes(work: Workspace, order: int | None, top: int) -> sp.Expr:
    """With resets a transform is regular where it is the total mass, and has derivatives there."""
    functional, chain, names = work.question.functional, work.chain, work.names
    if not fn.substochastic(functional):
        raise Excluded(
            FormError("with resets and such weights, only the law of a time has moments")
        )
    value, point = transform_in(work), sp.Integer(not chain.continuous)
    if len(definitions := names.needed(value)) > SPELT_OUT or not top:
        # The names are bound here, as they are functions of s.
        value = (let if len(definitions) > SPELT_OUT else spell_out)(value, definitions)
        value = value.xreplace(
            {
                x: sp.Dummy(x.name)
                for x in getattr(value, "bound_symbols", ())
                if isinstance(value, Let)
            }
        )

    def moment(r: int) -> sp.Expr:
        if not r:
            return value.xreplace({s: point})
        slopes = [derivative_at(sp.Lambda(s, value), point, i) for i in range(1, r + 1)]
        if chain.continuous:
            return (-1) ** r * slopes[-1]
        return sp.Add(*(stirling(r, i) * x for i, x in enumerate(slopes, start=1)))

    work.conditions[:] = [
        spell_out(x, names.needed(x)).xreplace({s: point}) for x in work.conditions
    ]
    work.notes += [DEFECTIVE] if order != 0 else []
    return moment(2) - moment(1) ** 2 if order is None else moment(order)
