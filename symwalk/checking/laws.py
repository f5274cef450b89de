"""The value of a law in a claim: from the one-step rule, or else from a derivation that the
chain's equations bear out. A formula that is on trial gives its own value.

The evaluator learns this here, and how to bound a law in the tail of a sum or an integral.
"""

from __future__ import annotations

from functools import lru_cache

import sympy as sp
from flint import arb, ctx, fmpq

from ..algebra.ring import to_fmpq
from ..enclosures.evaluator import NOTES, evaluate, rule
from ..enclosures.integrals import COSTLY
from ..enclosures.let import Let
from ..enclosures.scalars import (
    Bindings,
    NoValue,
    Scalar,
    Silent,
    Unknown,
    blurred,
    is_exact,
    size,
    to_sympy,
)
from ..enclosures.tails import Bound, Majorant, Unbounded, bound_rule, depends, times
from ..errors import ModelError, NoStationaryLawError, StateError, SymwalkError
from ..model import functionals as fn
from ..model.question import Question
from ..numerics import value as numerics
from ..numerics.accuracy import Accuracy
from ..prover.quantity import Quantity, Source, asked, v_of_s
from ..prover.standing.grounds import from_series, on_half_line, standing
from ..symbols import n, s, t, v, z
from .equations import Inadmissible, OutOfReach
from .truth import by_oracle, stationary_masses

COSTLY.append(Quantity)


class NoLaw(Inadmissible):
    """A stationary law is asked for at weights for which there is none."""


@rule.register(Quantity)
def _value(expr: Quantity, at: Bindings) -> Scalar:
    source, values = expr.source, [evaluate(x, at) for x in expr.args]
    place = None if source.variable is None else values.pop()
    if not all(map(is_exact, values)):
        raise Unknown("a law is asked for at irrational weights")
    numbers = tuple(map(to_sympy, values))
    try:
        question = asked(source, numbers)
    except StateError as error:
        if error.of_target and isinstance(source.question.functional, fn.Transition):
            return fmpq(0)  # sums over the final state may run past a barrier
        raise Inadmissible(str(error)) from None
    except SymwalkError as error:
        raise Inadmissible(str(error)) from None
    if source.shown is not None and not expr.derivative:
        try:
            return _as_shown(source, question, [*values, place])
        except Silent:
            if source.alone:
                raise
    try:
        return by_oracle(source, question, place, expr.derivative)
    except OutOfReach:
        at.get(NOTES, []).append(source)  # so that the verdict names its witness
    try:
        found = _by_derivation(source, question, place, expr.derivative)
    except NoStationaryLawError as error:
        raise NoLaw(str(error)) from None
    except ModelError as error:
        raise Inadmissible(str(error)) from None
    except SymwalkError as error:
        raise Unknown(str(error)) from None
    if source.kind not in ("factor", "gap") and not _borne_out(source.question, question):
        raise Unknown("the derived law was not seen to meet the chain's equations")
    return found


def _borne_out(*questions: Question) -> bool:
    return any(standing(question) in ("proved", "checked") for question in questions)


def _as_shown(source: Source, question: Question, values: list[Scalar]) -> Scalar:
    """Raises Silent where the formula's conditions do not hold."""
    shown, at = source.shown, dict(zip(source.arguments, values, strict=False))
    assert shown is not None
    in_v = v in shown.expr.free_symbols | shown.conditions.free_symbols
    if in_v and s in at and not question.chain.phased:
        at[v] = evaluate(v_of_s(question.chain), at)
    try:
        applies = evaluate(shown.in_full(shown.conditions), at)
    except NoValue:
        applies = False
    if not applies:
        raise Silent
    cases = (x for x, case in shown.branches if evaluate(shown.in_full(case), at))
    value = shown.in_full(next(cases, shown.branches[-1][0]))
    if not value.has(sp.Sum, sp.Integral):
        return evaluate(value, at)
    return evaluate(Let(value), at)  # as our own sums and integrals evaluate themselves


def _by_derivation(source: Source, question: Question, place: Scalar, derivative: int) -> Scalar:
    if source.kind == "value" and source.variable in (n, t):
        if derivative or not is_exact(place):
            raise Unknown("this law is known at rational times only")
        digits = None if source.variable == n and place <= 2000 else ctx.prec // 3
        value = numerics.law_value(question, to_sympy(place), Accuracy(digits))
        exact = to_fmpq(sp.Rational(value))
        return (
            exact if value.is_Rational else blurred(exact, size(exact) / 10 ** ((digits or 15) - 1))
        )
    expr, conditions = _formula(source, question, derivative)
    values = {} if source.variable is None else {source.variable: place}
    if source.kind == "transform" and is_exact(place) and not evaluate(conditions, values):
        if place != int(not question.continuous or source.variable == z):
            raise Inadmissible(f"{source.variable} = {place} is out of range")
        return _at_one(question, derivative, source.variable == z)
    if source.variable is None and not evaluate(conditions, values):
        raise Unknown("the derived formula does not cover these values")
    if source.kind != "transform" and source.variable is not None and source.variable.is_integer:
        low, high = question.ends
        if (low is not None and place < low.constant) or (
            high is not None and place > high.constant
        ):
            return fmpq(0)
    return evaluate(expr, values)


def _at_one(question: Question, derivative: int, counts: bool) -> Scalar:
    """A transform's derivatives at its end are made of moments."""

    def moment(order: int) -> Scalar:
        return _by_derivation(Source(question, "moment", None, order), question, None, 0)

    if question.continuous and not counts:
        return moment(derivative) * (-1) ** derivative
    stirling = sp.functions.combinatorial.numbers.stirling
    weights = (int(stirling(derivative, j, kind=1, signed=True)) for j in range(derivative + 1))
    return sum(weight * moment(j) for j, weight in enumerate(weights) if weight)


@lru_cache(maxsize=512)
def _formula(source: Source, question: Question, derivative: int) -> tuple[sp.Expr, sp.Basic]:
    by_series = on_half_line(question) and source.kind in ("value", "moment")
    derived = from_series(source, question) if by_series else source.derived(question)
    expr = derived.expr.diff(source.variable, derivative) if derivative else derived.expr
    return expr, derived.in_full(derived.conditions)


@bound_rule.register(Quantity)
def _bound(expr: Quantity, majorant: Majorant) -> Bound:
    """A probability is at most 1, and a walk is unlikely to have climbed far in a given time."""
    source, path = expr.source, expr.source.question.functional
    chain = source.question.chain
    density = isinstance(path, fn.Passage) and chain.continuous
    if source.kind != "value" or expr.derivative or density or not fn.nonnegative(path):
        raise Unbounded
    if not isinstance(path, fn.Path | fn.Stationary):
        raise Unbounded
    if isinstance(path, fn.Stationary):
        return _mass_bound(expr, majorant)
    if not isinstance(path, fn.Transition) or path.reward != "at" or majorant.base < 1:
        return [(arb(1), {})]
    if chain.varying:  # its rates need have no bound
        return [(arb(1), {})]
    places = expr.places
    end, time = path.end.xreplace(places), expr.args[-1]
    fixed = [x.xreplace(places) for x in (path.start, *chain.states)]
    totals = [x.xreplace(places) for _, x in chain.totals()]
    if any(depends(x, majorant.variables) for x in (*fixed, *totals, time)):
        return [(arb(1), {})]
    top, stride = max(evaluate(x, majorant.at) for x in fixed), max(1, chain.reach(1))
    step = majorant.base**stride
    if source.variable == t:
        rate = max(evaluate(x, majorant.at) for x in totals)
        spread = (rate * majorant.constant(time) * (step - 1)).exp()
    else:
        spread = step ** majorant.constant(time)
    return times(
        [(spread * majorant.base**top, {})], majorant.exponential(-majorant.base.log(), end)
    )


def _mass_bound(law: Quantity, majorant: Majorant) -> Bound:
    """A stationary law falls geometrically towards an open end, and is 0 past a barrier."""
    if any(depends(x, majorant.variables) for x in law.args[:-1]):
        return [(arb(1), {})]
    evaluate(law.func(*law.args[:-1], sp.S.Zero), majorant.at)  # there may be no such law
    numbers = tuple(to_sympy(evaluate(x, majorant.at)) for x in law.args[:-1])
    side = 1 if majorant.linear(law.place)[1].real * majorant.side >= 0 else -1
    try:
        factor, ratio = stationary_masses(asked(law.source, numbers)).majorant(side)
    except OutOfReach:
        return [(arb(1), {})]
    return times([(factor, {})], majorant.exponential(side * ratio.log(), law.place))
