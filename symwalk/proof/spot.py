"""A closed form against the oracle, at one point in each of its cases."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import sympy as sp

from ..derived import Derived
from ..model import functionals as fn
from ..model import oracle
from ..model.question import Question
from ..model.samples import admissible, spread_out

_STEPS, _TIME, _DIGITS = 9, Fraction(3, 2), 20
_SMALL = Fraction(1, 10**12)  # a value near 0 checks little


@dataclass(frozen=True)
class SpotCheck:
    values: dict[sp.Symbol, sp.Expr]
    formula: sp.Expr
    oracle: sp.Expr

    @property
    def agrees(self) -> bool:
        return bool(abs(self.formula - self.oracle) <= abs(self.oracle) / 10**_DIGITS)


def spot_checks(question: Question, derived: Derived) -> Iterator[SpotCheck]:
    """For a transition or passage law. A case that needs special weights is passed over."""
    conditions = derived.in_full(derived.conditions)
    cases = [[derived.in_full(x) for x in branch] for branch in derived.branches]
    continuous = question.chain.continuous
    points = spread_out(question)
    time = {question.variable: sp.Rational(_TIME if continuous else _STEPS)}
    for expr, case in cases:
        tries = admissible(question, points, (case & conditions).xreplace(time))
        for numbers, asked in islice(tries, 12):
            assert isinstance(asked.functional, fn.Path)
            values = numbers | time
            if continuous:
                true = oracle.at_time(asked.chain, asked.functional, _TIME)[0]
            else:
                true = oracle.at_step(asked.chain, asked.functional, _STEPS)
            if abs(true) > _SMALL:
                found = expr.xreplace(values).doit().evalf(_DIGITS + 5)
                yield SpotCheck(values, found, sp.Rational(true))
                break
