"""Spot checks: a derived formula against the oracle, at small values of its symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..derived import Derived
from ..model import functionals as fn
from ..model import oracle
from ..model.question import Question
from ..model.samples import Assignment, admissible, spread_out, states
from ..numerics import series
from ..numerics.reduced import Numeric
from ..renewal.kernel import RHO, kernel_of
from ..renewal.solve import solve
from ..symbols import n, s
from .verdict import Counterexample

TRANSFORM_DIGITS = 25
_STEP, _TIME, _DIGITS = 9, Fraction(3, 2), 20
_TERMS, _POINT = 24, Fraction(1, 64)
_SMALL = Fraction(1, 10**12)  # a value near 0 checks little

Reference = tuple[Assignment, sp.Expr, sp.Expr]  # the variable's value, the truth, and a tolerance


@dataclass(frozen=True)
class SpotCheck:
    values: Assignment
    derived: sp.Expr
    true: sp.Expr
    tolerance: sp.Expr = sp.S.Zero

    @property
    def agrees(self) -> bool:
        return bool(abs(self.derived - self.true) <= self.tolerance)

    @property
    def counterexample(self) -> Counterexample:
        true = self.true.evalf(TRANSFORM_DIGITS) if self.tolerance else self.true
        return Counterexample({x.name: y for x, y in self.values.items()}, self.derived, true)


def _in_one_case(
    expr: sp.Expr,
    samples: Iterator[tuple[Assignment, Question]],
    reference: Callable[[Question], Reference | None],
) -> Iterator[SpotCheck]:
    for numbers, asked in islice(samples, 12):
        if found := reference(asked):
            place, true, tolerance = found
            value = expr.xreplace(numbers | place).doit().evalf(TRANSFORM_DIGITS + 10)
            yield SpotCheck(numbers | place, value, true, tolerance)


def of_closed_form(question: Question, derived: Derived) -> Iterator[SpotCheck]:
    """One in each case of a transition or passage law, unless the case needs special weights."""
    continuous, points = question.chain.continuous, spread_out(question)
    time = {question.variable: sp.Rational(_TIME if continuous else _STEP)}

    def in_time(asked: Question) -> Reference | None:
        assert isinstance(asked.functional, fn.Path)
        if continuous:
            true = sp.Rational(oracle.at_time(asked.chain, asked.functional, _TIME)[0])
        else:
            true = sp.Rational(oracle.at_step(asked.chain, asked.functional, _STEP))
        return (time, true, abs(true) / 10**_DIGITS) if abs(true) > _SMALL else None

    conditions = derived.in_full(derived.conditions)
    for value, case in derived.branches:
        samples = admissible(question, points, (derived.in_full(case) & conditions).xreplace(time))
        yield from islice(_in_one_case(derived.in_full(value), samples, in_time), 1)


def of_transform(question: Question, derived: Derived) -> Iterator[SpotCheck]:
    """Three in each case of a path's transform in s."""
    points = spread_out(question, among=300)
    for value, case in derived.branches:
        samples = admissible(question, points, case)
        yield from islice(_in_one_case(derived.in_full(value), samples, _partial_sum), 3)


def _partial_sum(asked: Question) -> Reference:
    """The first terms of the transform at a point s; the tolerance covers the others."""
    chain, path = asked.chain, asked.functional
    assert isinstance(path, fn.Path)
    rate = Fraction(str(max(total for _, total in chain.totals()) if chain.continuous else 1))
    terms = islice(oracle.sequence(chain, path, rate), _TERMS)
    scale = _POINT / rate if chain.continuous and isinstance(path, fn.Transition) else 1
    total = scale * sum(term * _POINT**j for j, term in enumerate(terms))
    reach = max(abs(int(x)) for x in [*asked.states, *chain.steps])
    point = rate * (1 / _POINT - 1) if chain.continuous else _POINT
    tolerance = scale * 4 * reach * _TERMS * _POINT**_TERMS + abs(total) / 10**TRANSFORM_DIGITS
    return {s: sp.Rational(point)}, sp.Rational(total), sp.Rational(tolerance)


def of_coefficients(question: Question, region: Region) -> Iterator[SpotCheck]:
    """Exact ones, of the series of a path's transform in v. Rates are read as probabilities."""
    pinned = question.domain.pinned
    for values, asked in admissible(question, states(region, question.indices, 12)):
        assert isinstance(asked.functional, fn.Path)
        kernel = kernel_of(asked.chain)
        point = {x: Linear.of(values[x]) for x in question.indices.union(pinned)}
        element = solve(question).table.select(replace(question.domain, pins=tuple(point.items())))
        weights = {x: kernel.embed(value) for x, value in values.items() if x not in point}
        element = element.subs({**weights, RHO: kernel.rho, **point})
        kernel = replace(kernel, continuous=False)
        if asked.chain.continuous and isinstance(asked.functional, fn.Transition):
            element *= kernel.sigma
        law, steps = Numeric(element, kernel, {}), oracle.sequence(asked.chain, asked.functional)
        shown = {x: value for x, value in values.items() if x not in pinned}
        for j in [*range(_TERMS), *range(-1, -12, -1)] if law.rational else ():
            derived = sp.Rational(str(series.at_step(law, j, exact=True)))
            true = sp.Rational(next(steps) if j >= 0 else 0)
            yield SpotCheck(shown | {n: sp.Integer(j)}, derived, true)
