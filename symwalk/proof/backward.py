"""The backward equations, which only the true generating function satisfies.

They say F = source + s * P * F. Among power series in s they have one solution, since each
coefficient follows from finitely many earlier ones. So a proof has two parts: the equations hold
at every state, and the function is a power series at every state.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from ..algebra.cases import Cases, split
from ..algebra.identity import defined_in, identical
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..inversion.regime import Regime
from ..model import functionals as fn
from ..model.chain import State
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
    family = {
        x: replace(question, functional=replace(path, start=START, start_phase=x, landed=False))
        for x in chain.phases
    }
    tables = {phase: solve(asked).table for phase, asked in family.items()}
    equations = _Equations(question, tables)
    cases = 0
    for phase, asked in family.items():
        outcome = split(asked.domain, partial(equations.hold, phase), _never)
        cases += len(outcome.pieces)
        for piece in outcome.pieces:
            if not piece.value:
                return cases, Failure(asked, tables[phase], piece.region)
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
    def __init__(self, question: Question, tables: dict[str, Cases[Element]]) -> None:
        assert isinstance(question.functional, fn.Path)
        self.question, self.path, self.tables = question, question.functional, tables
        self.chain, self.kernel = question.chain, kernel_of(question.chain)

    def at(self, level: Linear, phase: str, region: Region) -> Element:
        """The claimed function, from a state."""
        for barrier, side in self.chain.barriers:
            if region.decide((level - Linear.of(barrier.level)) * side - 1):
                return self._reward(level, phase, region) / self.kernel.x  # it has stopped for good
        place = {START: region.reduce(level)}
        value = self.tables[phase].select(region, place)
        if not defined_in(1 / value.denominator.subs(place), region):
            raise ZeroDivisionError
        return value.subs(place).subs(region.solved)

    def from_start(self, region: Region) -> Element:
        start, phase = self.chain.state(self.path.start, region, self.path.start_phase)
        over = direction(self.path, start, region) == 0
        return self._arrival(start, region) if over else self.at(start, phase, region)

    def _arrival(self, level: Linear, region: Region) -> Element:
        return ONE if lands(self.path, level, region) else ZERO

    def _reward(self, level: Linear, phase: str, region: Region) -> Element:
        path = self.path
        if isinstance(path, fn.Passage) or path.phase not in (None, phase):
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

    def hold(self, phase: str, region: Region) -> bool:
        self.question.require_distinct_rules(region)
        try:
            return self._hold(phase, region)
        except ZeroDivisionError:
            return False

    def _hold(self, phase: str, region: Region) -> bool:
        chain, path = self.chain, self.path
        level, end = Linear.of(START), Linear.of(path.end)
        if not chain.phases[phase].covers(level, region):
            return True  # there is no such state
        heading = direction(path, level, region)
        value = self.at(level, phase, region)
        if heading == 0:
            return identical(value, self._arrival(level, region), region)
        if any(region.sign(level - Linear.of(x)) == 0 for x in path.avoid):
            return identical(value, ZERO, region)
        total = (
            self._reward(level, phase, region)
            - self.kernel.embed(chain.loss(level, region)) * value
        )
        for (landing, after), weight in chain.moves(State(level, phase), region):
            if heading is not None and region.decide((landing - end) * heading):
                there = self._arrival(landing, region)
            else:
                there = self.at(landing, after, region)
            total += self.kernel.embed(weight) * (there - value)
        return identical(self.kernel.x * value, total, region) and self._is_series(value, region)

    def _is_series(self, value: Element, region: Region) -> bool:
        regime = Regime(self.question, region, glossary(self.question))
        regime.require_nonzero(lowest_term(value.denominator, region)[1])
        return not regime.guards and is_series(value, region)
