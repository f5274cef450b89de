"""The backward equations, which only the true generating function satisfies.

They say F = source + s * P * F. Among power series in s they have one solution, since each
coefficient follows from finitely many earlier ones. So a proof has two parts: the equations hold
at every state, and the function is a power series at every state. Finitely many equations have no
other solution at all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import sympy as sp

from ..algebra.cases import Cases, split
from ..algebra.identity import defined_in, identical
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..inversion.regime import Regime
from ..model import functionals as fn
from ..model.chain import NUMBERS, Chain, State
from ..model.question import Question, direction, glossary, lands
from ..renewal.kernel import kernel_of
from ..renewal.solve import solve
from ..renewal.store import rational
from ..renewal.valuation import lowest_term
from ..symbols import v

START = sp.Dummy("start", integer=True)


@dataclass(frozen=True)
class BackwardEquations:
    """Those of a path, for the function that is `claimed` from each state."""

    chain: Chain
    path: fn.Path
    claimed: Callable[[State], Element]
    region: Region = NUMBERS

    def residual(self, state: State) -> tuple[Element, list[State] | None]:
        """The difference of the two sides of a state's equation, and the states that it draws on:
        None if the path ends here, so that the equation just gives the value."""
        chain, path, region, level = self.chain, self.path, self.region, state.level
        heading, kernel = direction(path, level, region), kernel_of(chain)
        if heading == 0:
            return self.claimed(state) - int(lands(path, level, region)), None
        if any(region.sign(level - Linear.of(x)) == 0 for x in path.avoid):
            return self.claimed(state), None
        moves, total = chain.moves(state, region), _reward(chain, path, state, region)
        leaving, onward = kernel.x + kernel.embed(chain.loss(level, region)), []
        for to, weight in moves:
            leaving += kernel.embed(weight)
            if heading is not None and region.decide((to.level - Linear.of(path.end)) * heading):
                total += kernel.embed(weight) * int(lands(path, to.level, region))
            else:
                total += kernel.embed(weight) * self.claimed(to)
                onward.append(to)
        return leaving * self.claimed(state) - total, onward


def _reward(chain: Chain, path: fn.Path, state: State, region: Region) -> Element:
    """What a path earns by being in a state: the source of that state's equation."""
    if isinstance(path, fn.Passage) or path.phase not in (None, state.phase):
        return ZERO
    if path.degree:
        return kernel_of(chain).occupation * Element.of(state.level) ** path.degree
    gap = Linear.of(path.end) - state.level
    if path.reward == "at":
        counted = region.sign(gap) == 0
    else:
        counted = region.decide(gap) == (path.reward == "at_most")
    return kernel_of(chain).occupation if counted else ZERO


def holds_state_by_state(question: Question) -> bool:
    """For a rational law: the equation at its start, and at each state that this leads to."""
    chain, asked, kernel = question.chain, question.functional, kernel_of(question.chain)
    assert isinstance(asked, fn.Path)
    scale = kernel.occupation if isinstance(asked, fn.Transition) else ONE
    done: set[tuple[fn.Path, State]] = set()

    def claimed(path: fn.Path, state: State) -> Element:
        moved = replace(path, start=state.level.expr, start_phase=state.phase or None)
        return rational.resolvent(chain, moved, kernel.x) * scale

    def holds(region: Region) -> bool:
        path = rational.numbered(chain, asked, region)
        equations = BackwardEquations(chain, path, partial(claimed, path))
        pending = [chain.state(path.start, phase=path.start_phase)]
        for state in pending:
            if (key := (replace(path, start=START), state)) not in done:
                done.add(key)
                residual, onward = equations.residual(state)
                if residual:
                    return False
                pending += onward or []
        return True

    return all(x.value for x in split(question.domain, holds, lambda a, b, _: a == b).pieces)


def holds_case_by_case(question: Question) -> tuple[int, tuple[Question, Region] | None]:
    """For a law in v: the number of cases checked, and the first question and cell that fail."""
    law, cases = _FromEveryState(question), 0
    for phase, asked in law.family.items():
        pieces = split(asked.domain, partial(law.holds, phase), lambda *_: False).pieces
        cases += len(pieces)
        for piece in pieces:
            if not piece.value:
                return cases, (asked, piece.region)
    if law.start == START:
        for piece in split(question.domain, law.is_the_answer, lambda *_: False).pieces:
            if not piece.value:
                return cases, (question, piece.region)
    return cases, None


class _FromEveryState:
    """A path's generating function in v, with the symbol `start` for the level that it is from."""

    def __init__(self, question: Question) -> None:
        assert isinstance(path := question.functional, fn.Path)
        self.question, self.chain, self.path = question, question.chain, path
        self.family = {
            x: replace(question, functional=replace(path, start=START, start_phase=x, landed=False))
            for x in self.chain.phases
        }
        self.start = path.start if self._start_is_free() else START
        self.tables: dict[str, Cases[Element]] = {
            phase: solve(asked if self.start == START else question).table
            for phase, asked in self.family.items()
        }

    def _start_is_free(self) -> bool:
        """Whether the question's own start ranges over all states, so that its answer serves."""
        start, (general, *others) = self.path.start, self.family.values()
        tied = general.symbols.union(self.question.domain.pinned)
        if others or self.path.landed or not start.is_Symbol or start in tied:
            return False
        bounds = (x.subs({start: Linear.of(START)}) for x in self.question.domain.constraints)
        return all(map(general.domain.implies, bounds))

    def at(self, region: Region, state: State) -> Element:
        """Raises ZeroDivisionError unless the value is defined throughout the region."""
        for barrier, side in self.chain.barriers:
            if region.decide((state.level - Linear.of(barrier.level)) * side - 1):  # it has stopped
                return _reward(self.chain, self.path, state, region) / kernel_of(self.chain).x
        place = {self.start: region.reduce(state.level)}
        value = self.tables[state.phase].select(region, place)
        if not defined_in(1 / value.denominator.subs(place), region):
            raise ZeroDivisionError
        return value.subs(place).subs(region.solved)

    def holds(self, phase: str, region: Region) -> bool:
        """Whether at the level START it meets its equation, and is a power series."""
        self.question.require_distinct_rules(region)
        state, claimed = State(Linear.of(START), phase), cache(partial(self.at, region))
        if not self.chain.phases[phase].covers(state.level, region):
            return True  # there is no such state
        try:
            equations = BackwardEquations(self.chain, self.path, claimed, region)
            residual, onward = equations.residual(state)
            met = identical(residual, ZERO, region)
            return met and (onward is None or self._is_series(claimed(state), region))
        except ZeroDivisionError:
            return False

    def _is_series(self, value: Element, region: Region) -> bool:
        regime = Regime(self.question, region, glossary(self.question))
        lowest, coefficient = lowest_term(value.denominator, region)
        regime.require_nonzero(coefficient)
        return not regime.guards and all(region.decide(x - lowest) for x in value.powers(v))

    def is_the_answer(self, region: Region) -> bool:
        """Whether, from the question's own start, it equals what the question was answered with."""
        self.question.require_distinct_rules(region)
        answer = solve(self.question).table.select(region)
        start = self.chain.state(self.path.start, region, self.path.start_phase)
        if direction(self.path, start.level, region) == 0:
            return identical(answer, ONE if lands(self.path, start.level, region) else ZERO, region)
        return identical(answer, self.at(region, start), region)
