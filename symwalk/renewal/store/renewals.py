"""Kinney's renewal argument, for any barriers and special states.

The walk is first stopped when it leaves its strip. Each way of going on from there is a renewal:
an overflow starts it again at the upper barrier, an underflow at the lower one, a catastrophe at
its reset. A special state is a source, as strong as its own equation needs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Region
from ...model import functionals as fn
from ...model.chain import Chain
from ...model.question import direction, lands
from .rewards import AtState, LevelPower, OneSide, Reward
from .strip import Field, Number, Piece, Strip

Row = list[Number]  # a term free of the renewals, then the weight of each


@dataclass(frozen=True)
class _Renewal:
    meaning: tuple[str | sp.Expr, ...]
    reach: Piece
    equation: Callable[[int], Row]
    """Given the renewal's place, the row that its strength is equal to."""


class Store:
    """One question, in a region that settles which way a passage leads."""

    def __init__(
        self, field: Field, chain: Chain, path: fn.Path, region: Region, reward: Reward | None
    ) -> None:
        self.field, self.chain, self.path, self.region = field, chain, path, region
        self.reward = reward
        self.start = chain.clipped(Linear.of(path.start), region)
        self.heading = direction(path, self.start, region)
        self.zero, self.one = field.embed(sp.S.Zero), field.embed(sp.S.One)
        self.taboo = [Linear.of(x) for x in path.avoid]
        self.ends = {side: self._end(side) for side in (-1, 1)}
        self.strip = Strip(field, chain, self.ends[-1][0], self.ends[1][0])
        self.pieces: list[Piece] = []

    @staticmethod
    def of(field: Field, chain: Chain, path: fn.Path, region: Region) -> Store:
        reward: Reward | None = None
        if isinstance(path, fn.Transition):
            end = Linear.of(path.end)
            rewards: dict[str, Reward] = {"at": AtState(end), "level": LevelPower(1)}
            reward = rewards.get(path.reward, OneSide(end, above=path.reward == "above"))
        return Store(field, chain, path, region, reward)

    def _end(self, side: int) -> tuple[Linear | None, bool]:
        """The last live state on a side, and whether the passage ends past it."""
        barrier = self.chain.upper if side > 0 else self.chain.lower
        target = Linear.of(self.path.end)
        if self.heading == side and (
            barrier is None or self.region.decide((Linear.of(barrier.level) - target) * side)
        ):
            return target - side, True
        if barrier is None:
            return None, False
        return Linear.of(barrier.level) - side * barrier.absorbing, False

    def _final(self, landing: Linear) -> Number | None:
        """The value of a landing after which the walk is over; None if it goes on."""
        path, region = self.path, self.region
        if isinstance(path, fn.Passage) and self.heading:
            plain = self.ends[self.heading][1] and path.landing is None
            level = landing if plain else self.chain.clipped(landing, region)
            if region.decide((level - Linear.of(path.end)) * self.heading):
                return self.one if lands(path, level, region) else self.zero
        if not self.chain.stopped(landing, region):
            return None
        if self.reward is None or self._forbidden(landing):
            return self.zero
        earned = self.reward.at(landing, self.field, region)
        return earned / self.field.x if earned != 0 else self.zero

    def _forbidden(self, level: Linear) -> bool:
        return any(self.region.sign(level - x) == 0 for x in self.taboo)

    def _direct(self, renewals: list[_Renewal]) -> Piece:
        """What is earned before any renewal. The renewals that the ends need are added."""
        field, strip, chain, region = self.field, self.strip, self.chain, self.region
        values: dict[Linear, Number] = {}
        for side, name, way in ((1, "H", "above"), (-1, "G", "below")):
            finals = {level: self._final(level) for level in strip.landings(side)}
            end = self.ends[side][0]
            if end is not None and any(value is None for value in finals.values()):
                leaves = strip.solve(lambda _: self.zero, dict.fromkeys(finals, self.one))
                reach = field.piece(name, f"the first exit from the strip, if it is {way}", leaves)
                event = "an overflow" if side > 0 else "an underflow"
                renewals.append(self._restart(event, reach, end))
            else:
                values |= finals
        parts = [self.reward.particular(strip, region)] if self.reward else []
        if chain.reset and chain.catastrophe != 0:
            reset, rate = Linear.of(chain.reset.level), field.embed(chain.catastrophe)
            share, final = rate / (field.x + rate), self._final(reset)
            if final is None:
                struck = strip.solve(lambda _: share, {})
                reach = field.piece("C", "a catastrophe before the walk leaves the strip", struck)
                renewals.append(self._restart("a catastrophe", reach, reset))
            else:
                parts.append(lambda _: share * final)
        earned = strip.solve(lambda level: sum((part(level) for part in parts), self.zero), values)
        return field.piece("F", "the part of the answer that comes before any renewal", earned)

    def _restart(self, event: str, reach: Piece, level: Linear) -> _Renewal:
        meaning = (f"After {event} the walk starts again at ", level.expr)
        return _Renewal(meaning, reach, lambda _: self._row(level))

    def _specials(self) -> list[_Renewal]:
        found: list[_Renewal] = []
        seen: list[Linear] = []
        for level in [*self.taboo, *(Linear.of(x) for x, _ in self.chain.at)]:
            if self._final(level) is None and all(self.region.sign(level - x) for x in seen):
                seen.append(level)
                found.append(self._special(level))
        return found

    def _special(self, level: Linear) -> _Renewal:
        visits = self.strip.solve(self.strip.visits(level), {})
        reach = self.field.piece("V", f"the visits to {level} before leaving the strip", visits)
        taboo = level in self.taboo

        def equation(place: int) -> Row:
            row = [-x for x in self._row(level)] if taboo else self._own_equation(level)
            return [x + self.one if i == place else x for i, x in enumerate(row)]

        words = "Take away the paths through " if taboo else "Add what its own rule changes at "
        return _Renewal((words, level.expr), reach, equation)

    def _own_equation(self, level: Linear) -> Row:
        """The backward equation at a state, as a row that must be 0."""
        field, chain, region = self.field, self.chain, self.region
        moves = [(to, field.embed(weight)) for to, weight in chain.moves(level, region)]
        rate = sum((w for _, w in moves), field.x + field.embed(chain.loss(level, region)))
        row = [-rate * x for x in self._row(level)]
        for to, weight in moves:
            row = [x + weight * y for x, y in zip(row, self._row(to), strict=True)]
        earned = self.reward.at(level, field, region) if self.reward else self.zero
        return [row[0] + earned, *row[1:]]

    def _row(self, level: Linear) -> Row:
        """The answer from a state, in terms of the renewals."""
        low, high = self.strip.low, self.strip.high
        covered = (low is None or self.region.implies(level - low + self.strip.down)) and (
            high is None or self.region.implies(high - level + self.strip.up)
        )
        final = None if covered and level.terms else self._final(level)
        if final is None:
            return [piece(level) for piece in self.pieces]
        return [final, *(self.zero for _ in self.pieces[1:])]

    def _system(self) -> tuple[list[_Renewal], list[Row]]:
        restarts: list[_Renewal] = []
        direct = self._direct(restarts)
        # In this order each stage is a walk that is stopped somehow, so none divides by 0.
        renewals = self._specials() + restarts
        self.pieces = [direct, *(renewal.reach for renewal in renewals)]
        return renewals, [renewal.equation(i) for i, renewal in enumerate(renewals, start=1)]

    def _eliminate(self, renewals: list[_Renewal], rows: list[Row], count: int) -> None:
        """Sum the first renewals out of all the later rows; the last row tells the story."""
        field = self.field
        for i, renewal in enumerate(renewals[:count], start=1):
            own = rows[i - 1]
            for row in rows[i:]:
                for j in [0, *range(i + 1, len(row))] if row[i] != 0 else ():
                    told = renewal.meaning if row is rows[-1] and j == 0 else ()
                    row[j] = field.named(row[j] + field.renewal(told, row[i], own[j], 1 - own[i]))

    def resolvent(self) -> Number:
        """The transform of a passage; of a transition law, but for its factor 1/s."""
        if self.heading == 0:
            return self.one if lands(self.path, self.start, self.region) else self.zero
        counted = isinstance(self.reward, AtState) and self._forbidden(self.reward.state)
        if counted or self._forbidden(self.start):
            return self.zero
        renewals, rows = self._system()
        rows.append(self._row(self.start))
        self._eliminate(renewals, rows, len(renewals))
        return rows[-1][0]

    def cycle(self) -> Number:
        """What is earned between visits to the taboo state, or else between renewals of the
        last kind."""
        renewals, rows = self._system()
        rows += [self._own_equation(level) for level in self.taboo]
        self._eliminate(renewals, rows, len(rows) - 1)
        return rows[-1][0]
