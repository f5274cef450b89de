"""The backward equations, which only the true generating function satisfies.

They say F = source + s * P * F. Among power series in s they have one solution, since each
coefficient follows from finitely many earlier ones. So a proof has two parts: the equations hold
at every state, and the function is a power series at every state.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from ..algebra.cases import Cases, split
from ..algebra.identity import defined_in, identical
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..inversion.regime import Regime
from ..model import functionals as fn
from ..model.question import Question, direction, glossary, lands
from ..renewal.kernel import kernel_of
from ..renewal.solve import solve
from ..renewal.valuation import is_series, lowest_term

START = sp.Dummy("start", integer=True)


@dataclass(frozen=True)
class Failure:
    question: Question
    table: Cases[Element]
    cell: Region


def check_path(question: Question) -> tuple[int, Failure | None]:
    """The number of cases checked, and the first in which the question's answer fails."""
    path, chain = question.functional, question.chain
    assert isinstance(path, fn.Path)
    phases = (False,) if chain.policy is None else (False, True)
    family = {
        idle: replace(question, functional=replace(path, start=START, idle=idle, landed=False))
        for idle in phases
    }
    tables = {idle: solve(asked).table for idle, asked in family.items()}
    equations = _Equations(question, tables)
    cases = 0
    for idle, asked in family.items():
        outcome = split(asked.domain, lambda region, i=idle: equations.hold(i, region), _never)  # type: ignore[misc]
        cases += len(outcome.pieces)
        for piece in outcome.pieces:
            if not piece.value:
                return cases, Failure(asked, tables[idle], piece.region)
    own = solve(question).table

    def agrees(region: Region) -> bool:
        question.require_distinct_rules(region)
        value = own.select(region)
        return identical(value, equations.from_start(region), region)

    for piece in split(question.domain, agrees, _never).pieces:
        if not piece.value:
            return cases, Failure(question, own, piece.region)
    return cases, None


def _never(*_: object) -> bool:
    return False


class _Equations:
    def __init__(self, question: Question, tables: dict[bool, Cases[Element]]) -> None:
        assert isinstance(question.functional, fn.Path)
        self.question, self.path, self.tables = question, question.functional, tables
        self.chain, self.kernel = question.chain, kernel_of(question.chain)

    def at(self, level: Linear, idle: bool, region: Region) -> Element:
        """The claimed function, from a state."""
        for barrier, side in self.chain.barriers:
            if region.decide((level - Linear.of(barrier.level)) * side - 1):
                return self._past_barrier(level, region)
        place = {START: region.reduce(level)}
        value = self.tables[idle].select(region, place)
        if not defined_in(1 / value.denominator.subs(place), region):
            raise ZeroDivisionError
        return value.subs(place).subs(region.solved)

    def from_start(self, region: Region) -> Element:
        start = self.chain.clipped(Linear.of(self.path.start), region)
        over = direction(self.path, start, region) == 0
        return self._arrival(start, region) if over else self.at(start, self.path.idle, region)

    def _arrival(self, level: Linear, region: Region) -> Element:
        return ONE if lands(self.path, level, region) else ZERO

    def _past_barrier(self, level: Linear, region: Region) -> Element:
        """The walk has stopped for good, at a state from which no one can start it."""
        return self._reward(level, False, region) / self.kernel.x

    def _reward(self, level: Linear, resting: bool, region: Region) -> Element:
        path = self.path
        if isinstance(path, fn.Passage) or path.server == ("busy" if resting else "idle"):
            return ZERO
        if path.reward == "level":
            return self.kernel.occupation * Element.of(level)
        gap = Linear.of(path.end) - level
        counted = (
            region.sign(gap) == 0
            if path.reward == "at"
            else region.decide(gap) == (path.reward == "at_most")
        )
        return self.kernel.occupation if counted else ZERO

    def hold(self, idle: bool, region: Region) -> bool:
        self.question.require_distinct_rules(region)
        try:
            return self._hold(idle, region)
        except ZeroDivisionError:
            return False

    def _hold(self, idle: bool, region: Region) -> bool:
        chain, path = self.chain, self.path
        level, end = Linear.of(START), Linear.of(path.end)
        if chain.policy is not None and chain.lower:
            if idle and region.decide(level - Linear.of(chain.policy)):
                return True  # there is no such state
            resting = idle or region.sign(level - Linear.of(chain.lower.level)) == 0
        else:
            resting = False
        heading = direction(path, level, region)
        value = self.at(level, idle, region)
        if heading == 0:
            return identical(value, self._arrival(level, region), region)
        if any(region.sign(level - Linear.of(x)) == 0 for x in path.avoid):
            return identical(value, ZERO, region)
        total = (
            self._reward(level, resting, region)
            - self.kernel.embed(chain.loss(level, region)) * value
        )
        for landing, weight in chain.moves(level, region, resting):
            if heading is not None and region.decide((landing - end) * heading):
                there = self._arrival(landing, region)
            else:
                still = resting and region.decide(Linear.of(chain.policy) - landing - 1)
                there = self.at(landing, still, region)
            total += self.kernel.embed(weight) * (there - value)
        return identical(self.kernel.x * value, total, region) and self._is_series(value, region)

    def _is_series(self, value: Element, region: Region) -> bool:
        regime = Regime(self.question, region, glossary(self.question))
        regime.require_nonzero(lowest_term(value.denominator, region)[1])
        return not regime.guards and is_series(value, region)
