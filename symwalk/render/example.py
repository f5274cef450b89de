"""A law in numbers, for a report: its curve, and a few of its values beside the oracle's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from ..algebra.ring import to_fmpq
from ..checking.truth import OutOfReach, by_oracle
from ..enclosures.balls import from_float, to_float, working
from ..enclosures.rounding import rounded, rounded_fraction
from ..enclosures.scalars import NoValue, Unknown, is_exact, to_sympy
from ..enclosures.whole import whole
from ..errors import EvaluationError, ReportError, SymwalkError
from ..formula import Formula
from ..law import Law
from ..model import functionals as fn
from ..model.question import Question
from ..model.samples import Assignment, admissible, spread_out
from ..plotting import ranges
from ..proof.spot import SpotCheck
from ..prover.quantity import Source

DIGITS = 14


@dataclass(frozen=True)
class Example:
    values: Assignment
    asked: Question
    places: list[sp.Rational]
    curve: list[float]


def example(question: Question, chosen: Assignment, wanted: sp.Basic) -> Example | str:
    """The chosen values, and small ones for the other symbols, at which the law is not tiny; or
    why there are none."""
    if calls := [x for w in question.chain.weights for x in w.atoms(AppliedUndef)]:
        return f"the function {min(x.name for x in calls)} is undefined"
    partly, best = question.subs(chosen), None
    obstacle = "no small values of the symbols give this law a value other than 0"
    points = spread_out(
        partly, size=2 if question.station else 8
    )  # many servers would leave no wait
    for path in (x for x in partly.paths[:1] if x.end.is_Symbol and x.start.is_Integer):
        if abs(path.start) > 8:
            points[:0] = [x | {path.end: path.start + d} for x in points[:1] for d in (2, -2)]
    for values, asked in islice(admissible(partly, points, wanted.xreplace(chosen)), 12):
        law = Law(asked)
        try:
            places = ranges.states(asked) if law._stationary else ranges.times(asked)
            curve = law.table(**{law._variable.name: places})
        except SymwalkError as error:
            obstacle = str(error)
            continue
        if abs(curve).max() > 1e-290:
            best = Example(chosen | values, asked, places, curve.tolist())
            if abs(curve).max() > 1e-6:
                break
    return best or obstacle


def against_oracle(found: Example, formula: Formula | None) -> list[tuple[sp.Expr, ...]]:
    """Rows of the variable, the derived value and the oracle's."""
    asked, checks = found.asked, {}
    with suppress(OutOfReach, NoValue, Unknown, SymwalkError):
        for place in _places(found):
            with working(160):
                true = by_oracle(Source(asked, "value", asked.variable), asked, to_fmpq(place), 0)
                if is_exact(true) or true.real.rel_accuracy_bits() > 64:
                    true = to_sympy(true) if is_exact(true) else to_float(true.real, 64)
                    ours = _derived(found, formula, place, DIGITS + 6)
                    values = found.values | {asked.variable: place}
                    checks[place] = SpotCheck(values, ours, true, abs(true) / 10**DIGITS or 1e-24)
    shown: list[tuple[sp.Expr, ...]] = []
    for place, check in zip(checks, passed(checks.values()), strict=True):
        ours = check.true
        if ours != 0:
            ours = _shown(check.derived) or _derived(found, formula, place, DIGITS)
        if (true := _shown(check.true)) is not None:
            shown.append((place, ours, true))
    return shown


def without_oracle(found: Example, formula: Formula | None) -> list[tuple[sp.Expr, ...]]:
    """Rows of the time and the value, where the one-step rule gives no enclosure."""
    rows = []
    for place in _places(found):
        with suppress(EvaluationError):  # at an atom
            rows.append((place, _derived(found, None, place, DIGITS)))
            if formula is not None and (true := _derived(found, None, place, DIGITS + 6)) != 0:
                ours = _derived(found, formula, place, DIGITS + 6)
                passed([SpotCheck(found.values, ours, true, abs(true) / 10**DIGITS)])
    return list(dict.fromkeys(rows))


def passed(checks: Iterable[SpotCheck]) -> list[SpotCheck]:
    """The checks, if all agree: no report is written of a formula that fails one."""
    for check in (found := list(checks)):
        if not check.agrees:
            raise ReportError(
                f"at {check.values} symwalk derives {check.derived}, where the one-step rule "
                f"gives {check.true.evalf(20)}; this is a fault in symwalk"
            )
    return found


def _shown(number: sp.Expr) -> sp.Expr | None:
    """Rounded, from a fraction or a Float of 63 good bits; None if those are too few."""
    if number.is_Rational:
        return number if number.is_Integer else rounded_fraction(to_fmpq(number), DIGITS)
    with working(160):
        return rounded(from_float(number) * arb(1, 2**-62), DIGITS)


def _places(found: Example) -> Iterator[sp.Rational]:
    asked = found.asked
    if Law(asked)._stationary:
        peak = found.curve.index(max(found.curve))
        return iter(found.places[max(peak - 2, 0) :][:4])
    if isinstance(asked.functional, fn.QueueTime):
        end = ranges.horizon(asked)
        return (end / share if asked.continuous else end // share for share in (20, 10, 4, 2))
    distance = min(ranges.spread(asked), 40)
    if asked.variable.is_integer:
        return (sp.Integer(distance + extra) for extra in (0, 3, 10, 20))
    unit = ranges.round_up((distance + 1) / 8 / ranges.pace(asked))
    return (unit * factor for factor in (1, 2, 5, 10))


def _derived(found: Example, formula: Formula | None, place: sp.Rational, digits: int) -> sp.Expr:
    variable = found.asked.variable
    if formula is None:
        return Law(found.asked).evaluate(digits, **{variable.name: place})
    derived = formula._derived
    values: Mapping[sp.Symbol, sp.Expr] = found.values | {variable: place}
    cases = (x for x, case in derived.branches if derived.in_full(case).xreplace(values) == sp.true)
    value = derived.in_full(next(cases, derived.branches[-1][0]))
    return whole(value, formula._origin()).evalf(digits, subs=values)
