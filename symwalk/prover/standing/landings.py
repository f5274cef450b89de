"""A law with long jumps as a rational function of the transforms of strips.

The special levels cut the states into strips. By the strong Markov property a law from within a
strip is a mixture of its values where the walk lands, and from a special level, of those one step
on. These finitely many equations have one solution where time is discounted, and also where it is
not, if the walk is sure to come to an end.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.systems import Affine, Arithmetic, Elimination, added
from ...model import functionals as fn
from ...model.chain import State
from ...model.question import Question, outcome
from ..calculus.converter import Converter
from ..calculus.unknowns import NoProof, hidden, unknowns
from .strips import Strip

MAX_EQUATIONS = 6
_MEAN = "mean"
Earned = Callable[[Linear, Strip | None], Affine]  # in one state, or from it until a strip is left


class Landings:
    """The equations of a law at one value of s, in a cell that settles the order of the levels."""

    def __init__(self, question: Question, place: Element, converter: Converter) -> None:
        chain, asked, region = question.chain, question.functional, converter.region
        self.chain, self.converter, self.region = chain, converter, region
        steps = tuple((jump, converter(w)) for jump, w in sorted(chain.steps.items()))
        self.line = Strip(chain.continuous, steps, None, None, place)
        self.path = asked if isinstance(asked, fn.Path) else None
        self.start = self._level(self.path.start if self.path else chain.special[0])
        cuts = [b.level + (0 if b.absorbing else side) for b, side in chain.barriers]
        cuts += [x.level for x in chain.inner]
        cuts += [*self.path.avoid, *fn.targets(self.path)] if self.path else []
        cuts += [asked.end] if isinstance(asked, fn.Passage) else []
        self.cuts = list(dict.fromkeys(map(region.reduce, cuts)))
        if not steps or not all(w for _, w in steps) or not self._is_usable(place):
            raise NoProof("a transform is needed at a place where it may not converge")

    def transform(self) -> Element:
        assert self.path is not None
        if isinstance(self.path, fn.Passage):
            return self._solved(lambda *_: {}, self.start)
        end = self.region.reduce(self.path.end)
        return self._solved(lambda *where: {None: self._visits(end, *where)}, self.start)

    def steady(self, place: sp.Expr, as_base: bool) -> Element:
        """The stationary mean of being at a level, or of a base to the power of the level. It is
        the constant of Poisson's equation, whose solution is taken as 0 at the lower barrier."""
        end = None if as_base else self.converter.linear(place)
        if (end is None and not as_base) or any(b.absorbing for b, _ in self.chain.barriers):
            raise NoProof("the stationary law is not that of a store, at a state")

        def earned(level: Linear, strip: Strip | None) -> Affine:
            def powers(base: Element) -> Element:
                return strip.powers(level, base, self.converter) if strip else base**level

            own = powers(self.converter(place)) if end is None else self._visits(end, level, strip)
            return {None: own, _MEAN: -powers(ONE)}

        return self._solved(earned, _MEAN)

    def _is_usable(self, place: Element) -> bool:
        """A number that does not inflate late times; or else it varies apart from the walk, so
        that an identity of series carries over to it."""
        if (number := place.rational) is not None:
            return bool(number >= 0 if self.chain.continuous else -1 < number <= 1)
        weights = map(self.converter, self.chain.weights)
        free = place.symbols.difference(*(w.symbols | hidden(w) for w in weights))
        tied = unknowns(place) or any(map(self.converter.is_index, place.symbols))
        return bool(free) and not tied

    def _level(self, level: Linear | sp.Expr) -> Linear:
        return self.region.reduce(self.chain.state(level, self.region).level)

    def _strip(self, level: Linear) -> Strip | None:
        """The one that a level is in; None for a special level."""
        region, ends = self.region, dict[int, Linear]()
        for cut in self.cuts:
            if not (side := region.sign(cut - level)):
                return None
            if side not in ends or not region.decide((cut - ends[side]) * side):
                ends[side] = cut
        low, high = (ends[side] - side if side in ends else None for side in (-1, 1))
        return self.line._replace(low=low, high=high)

    def _visits(self, end: Linear, level: Linear, strip: Strip | None) -> Element:
        if strip is None:
            return Element.of(int(self.region.sign(level - end) == 0))
        return strip.green(level, end) if strip.covers(end, self.region) else ZERO

    def _outcome(self, level: Linear) -> int | None:
        state = State(level, next(iter(self.chain.phases)))
        return outcome(self.path, self.start, state, self.region) if self.path else None

    def _final(self, level: Linear, earned: Earned) -> Element | None:
        """The value from a level at which the walk is over; None if it goes on."""
        if (found := self._outcome(level)) is not None:
            return Element.of(found)
        if not self.chain.stopped(level, self.region):
            return None
        own: Element = earned(level, None).get(None, ZERO)
        return own and own / self.line.discount

    def _step(self, level: Linear, earned: Earned) -> Affine:
        """The backward equation at a level, as a form that is 0."""
        row = added(added({}, earned(level, None), ONE), {level: ONE}, -self.line.discount)
        for to, w in self.chain.moves(self.chain.state(level, self.region), self.region):
            weight = self.converter(w) * self.line.pace
            added(added(row, {level: ONE}, -weight), {self.region.reduce(to.level): ONE}, weight)
        return row

    def _equation(self, level: Linear, earned: Earned) -> tuple[Affine, list[Linear]]:
        """A form that is 0, and some of its levels that the walk can surely go on to."""
        if (strip := self._strip(level)) is None:
            row = self._step(level, earned)
            # A level that moves on as its neighbour does has nearly that one's value.
            for near in (level - 1, level + 1):
                if self._strip(near) is not None and self._outcome(near) is None:
                    gap = added(dict(row), self._step(near, earned), -ONE)
                    if {*_levels(gap)} == {level, near} and gap[level] == -gap[near]:
                        return gap, [near]
            return row, _levels(row)
        row = added(added({}, earned(level, strip), ONE), {level: ONE}, -ONE)
        for landing in strip.landings:
            added(row, {self._level(landing): ONE}, strip.green(level, landing))
        if strip.low is None or strip.high is None:
            return row, []
        beyond = {-1: strip.low - 1, 1: strip.high + 1}
        return row, [self._level(x) for side, x in beyond.items() if self.chain.step(side) != 0]

    def _solved(self, earned: Earned, wanted: Hashable) -> Element:
        if (final := self._final(self.start, earned)) is not None:
            return final
        known: dict[Linear | None, Element] = {None: ONE} | (
            {} if self.path else {self.start: ZERO}
        )
        rows, leads, levels = list[Affine](), dict[Linear, list[Linear]](), [self.start]
        for level in levels:
            row, leads[level] = self._equation(level, earned)
            rows.append(row)
            for x in _levels(row):
                if (final := self._final(x, earned)) is not None:
                    known[x] = final
                elif x not in levels:
                    levels.append(x)
            if len(levels) > MAX_EQUATIONS:
                raise NoProof("a walk with long jumps has too many special levels")
        ending = set(known)
        for _ in levels:
            ending |= {x for x in levels if not ending.isdisjoint(leads[x])}
        if not (self.line.discount or ending.issuperset(levels)):
            raise NoProof("a walk with long jumps was not shown to come to an end")
        right = [-sum((row.pop(x, ZERO) * known[x] for x in known), ZERO) for row in rows]
        return Element.of(Elimination(rows, Arithmetic()).solution(right)(wanted))


def _levels(row: Affine) -> list[Linear]:
    return [x for x in row if isinstance(x, Linear)]
