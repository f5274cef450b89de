"""The stationary law between two barriers, as what a renewal cycle earns over its length."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Region
from ...derived import Argument, Derived, Step
from ...errors import NoStationaryLawError, UnsupportedError
from ...model import functionals as fn
from ...model.question import Question, glossary
from ...model.samples import admissible, states
from ...symbols import k, z
from ..listed import can_be_listed, listing
from ..rewards import AtState, BasePower, LevelPower, Reward
from ..solver import Solver
from .formulas import by_cases, check_size, divisors, gathered, told, widest
from .named import Named

Average = Callable[[Reward], sp.Expr]


def _home(question: Question) -> tuple[sp.Expr, ...]:
    """A state that ends a cycle, where special rules may keep the walk from every renewal."""
    chain = question.chain
    if not chain.inner or chain.catastrophe != 0:
        return ()
    question = Question(chain, fn.Stationary())
    for values, asked in admissible(question, states(question.domain, question.indices, 20)[::-1]):
        with suppress(NoStationaryLawError):
            recurrent = listing(asked.chain).masses if can_be_listed(asked.chain) else {}
            for level in reversed(chain.special):
                if level.xreplace(values) in recurrent:
                    return (level,)
    if all(x.is_Integer for x in chain.states):
        return (chain.special[-1],)
    raise UnsupportedError(
        "no special state was seen to be reached from everywhere; give numbers for the barriers"
    )


def _cycles(question: Question) -> tuple[Named, Callable[[Region], Average]]:
    """A mean in the steady state is what one cycle earns, over the length of a cycle."""
    chain = question.chain
    assert chain.lower
    if any(barrier.absorbing for barrier, _ in chain.barriers):
        raise UnsupportedError(
            "with long jumps and a barrier that absorbs, the stationary law needs numbers for the "
            "barriers; where the walk stops is first_passage(m, to=x, landing=y).total()"
        )
    check_size(question)
    field = Named(sp.S.Zero, glossary(question))
    path = fn.Transition(chain.lower.level, chain.lower.level, _home(question))

    def average(region: Region) -> Average:
        def earned(reward: Reward) -> sp.Expr:
            return field.named(Solver(field, chain, path, region, reward).cycle())

        return lambda reward: earned(reward) / earned(LevelPower(0))

    return field, average


def _in_roots(question: Question, value: Callable[[Average], sp.Expr], *needs: sp.Basic) -> Derived:
    field, average = _cycles(question)
    cases = by_cases(question, lambda region: value(average(region)))
    branches = [(x, case) for case, x in cases.partition()]
    guards = [~case | divisors([x], field.names) for x, case in branches]
    # The length of a cycle divides by the drift, unless that is 0 whatever the symbols are.
    drift = sp.expand(question.chain.moment(1))
    proviso = sp.Ne(drift, 0) if drift != 0 and question.chain.catastrophe == 0 else sp.true
    found = gathered(question, cases, branches, field, [*needs, proviso, *guards])
    return replace(found, provisos=proviso)


def mass(question: Question) -> Derived:
    asked = Question(question.chain, fn.Transition(k, k))  # so that k is among its states
    return _in_roots(asked, lambda average: average(AtState(Linear.of(k))))


def gf(question: Question) -> Derived:
    return _in_roots(question, lambda average: average(BasePower(z)), sp.Ne(z, 0))


def statistic(order: int | None, question: Question) -> Derived:
    def value(average: Average) -> sp.Expr:
        if order is None:
            return average(LevelPower(2)) - average(LevelPower(1)) ** 2
        return average(LevelPower(order))

    return _in_roots(question, value)


def argument(question: Question) -> Argument:
    field, average = _cycles(question)
    cell = widest(by_cases(question, lambda region: average(region)(BasePower(z))))
    field, average = _cycles(question)
    last = "underflow" if question.chain.reach(-1) else "overflow"
    last = last if question.chain.catastrophe == 0 else "underflow or catastrophe"
    last = next((f"visit to {level}" for level in _home(question)), last)
    sentence = (f"Each {last} starts the walk afresh. The steady state is what a cycle earns, at ",
                z**k, " for each unit of time at ", k, ", over the length of a cycle:")  # fmt: skip
    closing = Step(sentence, ((sp.Function("P")(z), average(cell)(BasePower(z))),))
    return told(question, cell, field, closing), ()
