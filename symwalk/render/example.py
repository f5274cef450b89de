"""A law in numbers, for a report: its curve, and a few of its values beside the oracle's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import sympy as sp

from ..algebra.balls import to_float, working
from ..algebra.ring import to_fmpq
from ..chain.model import Barrier
from ..chain.question import Question
from ..chain.samples import Values, admissible, spread_out
from ..errors import ReportError, SymwalkError
from ..formula import Formula
from ..law import Law
from ..plotting import ranges
from ..verification.quantity import Source
from ..verification.scalars import NoValue, Unknown, is_exact, to_sympy
from ..verification.truth import OutOfReach, by_oracle

DIGITS = 14
CUT = 150  # states that are kept of an endless chain, to solve its balance equations


@dataclass(frozen=True)
class Example:
    values: Values
    asked: Question
    places: list[sp.Rational]
    curve: list[float]


def example(question: Question, chosen: Values, wanted: sp.Basic) -> Example | None:
    """The chosen values, and small ones for the other symbols, at which the law is not 0."""
    partly = question.subs(chosen)
    tries = admissible(partly, spread_out(partly, size=8), wanted.xreplace(chosen))
    for values, asked in islice(tries, 8):
        law = Law(asked)
        with suppress(SymwalkError):
            places = ranges.states(asked) if law._stationary else ranges.times(asked)
            curve = law.table(**{law._variable.name: places})
            if abs(curve).max() > 1e-290:
                return Example(chosen | values, asked, places, curve.tolist())
    return None


def against_oracle(
    found: Example, formula: Formula | None
) -> tuple[list[tuple[sp.Expr, sp.Expr, sp.Expr]], sp.Expr | None]:
    """Rows of the variable, the derived value and the oracle's; and where the chain was cut."""
    asked, law = found.asked, Law(found.asked)
    chain, cut = asked.chain, None
    if law._stationary and chain.lower and not chain.upper and not chain.laws:
        cut = chain.lower.level + CUT
        asked = replace(asked, chain=replace(chain, upper=Barrier(cut, absorbing=False)))
    rows = []
    with suppress(OutOfReach, NoValue, Unknown, SymwalkError):
        for place in _places(found):
            with working(128):
                true = by_oracle(Source(asked, "value", asked.variable), asked, to_fmpq(place), 0)
                true = to_sympy(true) if is_exact(true) else _decimal(true.real)
            rows.append((place, _derived(found, formula, place), true))
    for place, ours, true in () if cut else rows:
        if abs(ours - true) > abs(true) / 10**DIGITS + sp.Float("1e-24"):
            raise ReportError(
                f"at {found.values} and {asked.variable} = {place} symwalk derives {ours}, where "
                f"the one-step rule gives {true.evalf(20)}; this is a fault in symwalk"
            )
    return rows, cut


def _decimal(ball: object) -> sp.Expr:
    return sp.S.Zero if ball.contains(0) else to_float(ball, 100)  # type: ignore[attr-defined]


def _places(found: Example) -> Iterator[sp.Rational]:
    asked = found.asked
    if Law(asked)._stationary:
        return iter(found.places[:4])
    distance = min(ranges.spread(asked), 40)
    if not asked.chain.continuous:
        return (sp.Integer(distance + extra) for extra in (2, 5, 10, 20))
    unit = ranges.round_up((distance + 1) / 8 / ranges.pace(asked))
    return (unit * factor for factor in (1, 2, 5, 10))


def _derived(found: Example, formula: Formula | None, place: sp.Rational) -> sp.Expr:
    variable = found.asked.variable
    if formula is None:
        return Law(found.asked).evaluate(DIGITS + 6, **{variable.name: place})
    derived = formula._derived
    values: Mapping[sp.Symbol, sp.Expr] = found.values | {variable: place}
    cases = (x for x, case in derived.branches if derived.spelt(case).xreplace(values) == sp.true)
    value = derived.spelt(next(cases, derived.branches[-1][0]))
    return value.xreplace(values).doit().evalf(DIGITS + 6)
