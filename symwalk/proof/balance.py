"""The balance equations of a stationary law."""

from __future__ import annotations

from dataclasses import replace

from ..algebra.cases import Cases, split
from ..algebra.identity import identical
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.summation import sum_over
from ..inversion.points import unit_point
from ..inversion.regime import ANY_LOAD, Regime
from ..inversion.stationary import stationary_table, tail_ratio
from ..model import functionals as fn
from ..model.question import Question, glossary
from ..symbols import k, v


def check_stationary(question: Question) -> tuple[int, bool]:
    """The number of cases, and whether in each the law balances and sums to 1.

    The equation at one barrier is the sum of all the others, so catastrophes, which flow
    into it from everywhere, need no sum.
    """
    balance = _Balance(question)
    table = stationary_table(question)
    outcomes = [
        *split(table.domain, balance.holds, lambda *_: False).pieces,
        *split(question.domain.where(ANY_LOAD), balance.normalised, lambda *_: False).pieces,
    ]
    return len(outcomes), all(piece.value for piece in outcomes)


class _Balance:
    def __init__(self, question: Question) -> None:
        self.question, self.chain = question, question.chain
        self.whole = stationary_table(replace(question, functional=fn.Stationary()))
        self.tables: dict[bool, Cases[Element]] = {False: self.whole}
        if self.chain.policy is not None:
            self.tables = {
                False: stationary_table(replace(question, functional=fn.Stationary("busy"))),
                True: stationary_table(replace(question, functional=fn.Stationary("idle"))),
            }

    def _regime(self, region: Region) -> Regime:
        return Regime(self.question, region, glossary(self.question))

    def _equal(self, first: Element, second: Element, region: Region) -> bool:
        regime = self._regime(region)
        gap = regime.restrict(first - second)
        if gap and v in gap.symbols and unit_point(regime, either=True).vanishes(gap):
            return True
        return identical(gap, ZERO, region)

    def _mass(self, level: Linear, idle: bool, region: Region) -> Element:
        for end, side in zip(self.question.ends, (-1, 1), strict=True):
            if end is not None and region.decide((level - end) * side - 1):
                return ZERO
        place = {k: region.reduce(level)}
        return self.tables[idle].select(region, place).subs(place)

    def holds(self, region: Region) -> bool:
        self.question.require_distinct_rules(region)
        chain, level, embed = self.chain, Linear.of(k), self._regime(region).kernel.embed
        parts = sum((self._mass(level, idle, region) for idle in self.tables), ZERO)
        if not self._equal(self.whole.select(region), parts, region):
            return False
        spared = chain.reset or chain.lower
        if spared and region.sign(level - Linear.of(spared.level)) == 0:
            return chain.policy is None or self._equal(
                self._mass(level, False, region), ZERO, region
            )
        sources: list[Linear] = []
        for source in [level, level - 1, level + 1, *map(Linear.of, chain.special)]:
            if all(region.sign(source - known) for known in sources):
                sources.append(source)
        flow = dict.fromkeys(self.tables, ZERO)
        for source in sources:
            for idle in self.tables:
                mass = self._mass(source, idle, region)
                for landing, weight in chain.moves(source, region, idle) if mass else ():
                    if source == level:
                        flow[idle] -= mass * embed(weight)
                    if region.sign(landing - level) == 0:
                        still = idle and region.decide(Linear.of(chain.policy) - landing - 1)
                        flow[still] += mass * embed(weight)
        return all(self._equal(net, ZERO, region) for net in flow.values())

    def _dies_out(self, side: int, region: Region) -> bool:
        """Towards an open end the law must fall as the free walk's chance of going one further."""
        level, regime = Linear.of(k), self._regime(region)
        far = region.where(*((level - Linear.of(x)) * side - 1 for x in self.chain.states))
        value = regime.restrict(self.whole.select(far))
        if not value:
            return True
        chance = tail_ratio(side, regime)
        return chance != 1 and self._equal(value.subs({k: level + side}), value * chance, region)

    def normalised(self, region: Region) -> bool:
        self.question.require_distinct_rules(region)
        ends = self.question.ends
        open_sides = [side for end, side in zip(ends, (-1, 1), strict=True) if end is None]
        converges = all(self._dies_out(side, region) for side in open_sides)
        return converges and self._equal(sum_over(self.whole, ONE, k, ends, region), ONE, region)
