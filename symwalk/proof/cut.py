"""Checks against the one-step rule on a chain that is cut off far out, for weights that depend on
the level and for a customer's times. The cut is moved, to see that it does not matter."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat

from ..algebra.ring import to_fmpq
from ..derived import Derived
from ..enclosures.scalars import to_sympy
from ..enclosures.whole import whole
from ..errors import SymwalkError
from ..model import functionals as fn
from ..model import oracle
from ..model.chain import Chain, Site
from ..model.question import Question
from ..model.samples import Assignment, admissible, spread_out
from ..model.station import Servers
from ..symbols import k
from .spot import SpotCheck

DIGITS = 15
POINT = sp.Rational(3, 4)  # the value of s
_CUTS = (40, 60), (130, 170)
Rules = dict[Site, dict[Site, Any]]
Truth = Callable[[Question, int], Any]


def _rules(chain: Chain, start: Site, cut: int, over: Callable[[Site], bool]) -> Rules:
    """The moves of the states within a distance of the start, but for those that lead further."""
    rules, pending = {}, [start]
    for state in pending:
        if state not in rules:
            moves = {} if over(state) else oracle.one_step(chain, state)
            near = {x: w for x, w in moves.items() if abs(x[0] - start[0]) <= cut}
            rules[state] = {x: fmpq(*w.as_integer_ratio()) for x, w in near.items()}
            pending += near
    return rules


def _generator(rules: Rules) -> Any:
    place, matrix = {x: i for i, x in enumerate(rules)}, fmpq_mat(len(rules), len(rules))
    for state, moves in rules.items():
        for to, weight in moves.items():
            matrix[place[state], place[to]] += weight
            matrix[place[state], place[state]] -= weight
    return matrix


def transform(asked: Question, cut: int) -> Any:
    """That of a path, at s = POINT."""
    chain, path, point = asked.chain, asked.functional, to_fmpq(POINT)
    assert isinstance(path, fn.Path)
    start = oracle.first_state(chain, path)
    rules = _rules(chain, start, cut, lambda x: oracle.fate(path, start, x)[0])
    x, matrix = point if chain.continuous else 1 / point - 1, _generator(rules)
    rewards = fmpq_mat([[oracle.fate(path, start, state)[1]] for state in rules])
    scale = x if isinstance(path, fn.Passage) else 1 if chain.continuous else 1 / point
    return (matrix**0 * x - matrix).solve(rewards)[0, 0] * scale


def masses(chain: Chain, cut: int) -> dict[Site, Any]:
    home = [*(level for level, _ in chain.resets), *chain.special, 0][0]
    rules = _rules(chain, oracle.site(chain, int(home)), cut, lambda _: False)
    system = _generator(rules).transpose()
    for column in range(len(rules)):
        system[0, column] = 1
    found = system.solve(fmpq_mat([[int(row == 0)] for row in range(len(rules))]))
    return dict(zip(rules, found.entries(), strict=True))


def customer(asked: Question, cut: int) -> Any:
    """The transform of a wait or a sojourn at s = POINT, by following a customer to the front."""
    station, functional, s = asked.station, asked.functional, to_fmpq(POINT)
    assert isinstance(station, Servers) and isinstance(functional, fn.QueueTime)
    mu, theta = to_fmpq(station.service), to_fmpq(station.patience)
    value, total, admitted = mu / (s + mu) if functional.kind == "sojourn" else fmpq(1), 0, 0
    for state, mass in sorted(masses(asked.chain, cut).items()):
        if station.count is not None and state[0] >= station.count:
            onward = int(station.count) * mu + (state[0] - int(station.count)) * theta
            value = (onward * value + theta) / (s + onward + theta)
        rate = oracle.one_step(asked.chain, state).get((state[0] + 1, state[1]), 0)
        flow = mass * fmpq(*rate.as_integer_ratio())
        total, admitted = total + flow * value, admitted + flow
    return total / admitted


def checks(
    question: Question, derived: Derived, at: Assignment, truth: Truth
) -> Iterator[SpotCheck]:
    """Two for each case of a formula, at small values of its symbols and at `at` for the rest."""
    points, conditions = spread_out(question), derived.in_full(derived.conditions)
    if any(x.atoms(sp.core.function.AppliedUndef) for x in question.weights):
        return
    for value, case in derived.branches:
        wanted = (derived.in_full(case) & conditions).xreplace(at)
        samples = islice(admissible(question, points, wanted), 8)
        found = (_check(derived.in_full(value), numbers | at, x, truth) for numbers, x in samples)
        yield from islice(filter(None, found), 2)


def _check(expr: sp.Expr, numbers: Assignment, asked: Question, truth: Truth) -> SpotCheck | None:
    with suppress(ZeroDivisionError, SymwalkError):
        for cuts in _CUTS:
            near, far = (to_sympy(fmpq(truth(asked, cut))) for cut in cuts)
            if far != 0 and abs(near - far) <= abs(far) / 10 ** (DIGITS + 2):
                value = whole(expr.xreplace(numbers)).evalf(DIGITS + 10)
                return SpotCheck(numbers, value, far, abs(far) / 10**DIGITS)
    return None


def of_masses(question: Question, derived: Derived) -> Iterator[SpotCheck]:
    functional = question.functional
    assert isinstance(functional, fn.Stationary)

    def mass(asked: Question, cut: int) -> Any:
        found = masses(asked.chain, cut).items()
        own = (
            p for x, p in found if functional.phase in (None, x[1]) and x[0] == asked.paths[0].end
        )
        return sum(own, fmpq(0))

    return checks(replace(question, functional=fn.Transition(k, k)), derived, {}, mass)
