"""The balance equations of a stationary law: as much flows into each state as out of it.

The equation at one barrier is the sum of all the others, so catastrophes, which flow into it from
everywhere, need no sum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from itertools import product

import sympy as sp

from ..algebra.cases import Cases, Piece, split
from ..algebra.convert import from_sympy
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.summation import sum_over
from ..enclosures.computed import THOROUGH
from ..inversion.regime import ANY_LOAD, Regime
from ..inversion.stationary import equal_at_one, from_starts, limit_of, stationary_table, tail_ratio
from ..model import functionals as fn
from ..model.chain import NUMBERS, Chain, Segment, State
from ..model.question import Question, glossary
from ..renewal import listed
from ..symbols import k
from . import backward


def net_flows(
    chain: Chain,
    masses: Iterable[tuple[State, Element]],
    equation: Callable[[State], Hashable | None],
    embed: Callable[[sp.Expr], Element] = from_sympy,
    region: Region = NUMBERS,
) -> Iterable[Element]:
    """What the masses bring in less what they take out, for each state whose `equation` has a
    name. Among them must be all that lead to these states."""
    net: dict[Hashable, Element] = {}
    for source, mass in masses:
        for to, weight in chain.moves(source, region):
            for state, side in ((source, -1), (to, 1)):
                if (name := equation(state)) is not None:
                    net[name] = mass * (embed(weight) * side) + net.get(name, ZERO)
    return net.values()


def holds_state_by_state(
    chain: Chain, masses: dict[int, Element], top: int = 0, ratio: Element = ZERO
) -> bool:
    """Whether these masses balance and sum to 1, if above `top` each is `ratio` times the last.

    Then the equations above top + 1 are multiples of that one.
    """

    def equation(state: State) -> State | None:
        implied = ratio and chain.lower and not chain.lower.level < state.level.constant <= top + 1
        return None if implied else state

    last = masses.get(top, ZERO)
    total = sum(masses.values(), last * ratio / (1 - ratio))
    known = masses | {top + j: last * ratio**j for j in (1, 2) if ratio}
    flows = net_flows(chain, ((chain.state(x), mass) for x, mass in known.items()), equation)
    balanced = all(not net or sp.expand(net.numerator.expr) == 0 for net in flows)
    return balanced and total == ONE and bool(0 <= ratio.expr < 1)


def holds_case_by_case(question: Question) -> tuple[int, bool]:
    """For a law in v: the number of cases, and whether in each it balances and sums to 1."""
    balance = _Balance(question)
    table = stationary_table(question)
    outcomes = [
        *split(table.domain, balance.holds, lambda *_: False).pieces,
        *split(question.domain.where(ANY_LOAD), balance.normalised, lambda *_: False).pieces,
    ]
    if question.start:
        outcomes += _entered_case_by_case(question, table)
    return len(outcomes), all(piece.value for piece in outcomes)


def _entered_case_by_case(question: Question, table: Cases[Element]) -> list[Piece[bool]]:
    """Any mixture of the closed classes balances. The right one is the limit of the transition laws
    from the start, which must meet the backward equations."""
    assert isinstance(question.functional, fn.Stationary)
    limits = []
    for level, chance in question.start:
        asked = replace(
            question, functional=from_starts(((level, sp.S.One),), question.functional.phase)
        )
        if backward.holds_case_by_case(asked)[1]:
            return [Piece(False, (table.domain,))]
        limits.append((chance, limit_of(asked)))

    def holds(region: Region) -> bool:
        claimed, regime = table.select(region), Regime(question, region, glossary(question))
        parts = (regime.kernel.embed(chance) * limit.select(region) for chance, limit in limits)
        return equal_at_one(claimed, sum(parts, ZERO), regime)

    return list(split(table.domain, holds, lambda *_: False).pieces)


def holds_as_listed(question: Question) -> bool:
    """For a listed chain: whether its law balances, with the right share for each class."""
    chain, start = question.chain, listed.start_of(question)
    if start is None:
        return all(holds_as_listed(asked) for _, asked in listed.each_start(question))
    masses, top, ratio, _ = listed.listing(chain, start)
    if not holds_state_by_state(chain, masses, top, ratio):
        return False
    if not start:
        return True
    # The mean times in the transient states are the one solution of start + times * Q = 0 there,
    # and elsewhere that sum is the chance of entering.
    run = listed.long_run(chain, start)
    net = defaultdict(lambda: ZERO, run.start)
    for level, time in run.transient.visits(run.start, THOROUGH).items() if run.classes[1:] else ():
        for to, weight in run.rates[level].items():
            net[level] -= time * weight
            net[to] += time * weight
    masses = masses | {top: masses.get(top, ZERO) / (1 - ratio)}
    entered = [sum(net[x] for x in states) for states in run.classes] if run.classes[1:] else [ONE]
    settled = not run.classes[1:] or not any(net[x] for x in run.transient.rows)
    return settled and entered == [sum(masses.get(x, ZERO) for x in c) for c in run.classes]


class _Balance:
    def __init__(self, question: Question) -> None:
        self.question, self.chain = question, question.chain
        self.whole = stationary_table(
            replace(question, functional=fn.Stationary(None, question.start))
        )
        self.tables = dict.fromkeys(self.chain.phases, self.whole)
        for phase in self.tables if len(self.tables) > 1 else ():
            self.tables[phase] = stationary_table(
                replace(question, functional=fn.Stationary(phase, question.start))
            )

    def _regime(self, region: Region) -> Regime:
        return Regime(self.question, region, glossary(self.question))

    def _equal(self, first: Element, second: Element, region: Region) -> bool:
        return equal_at_one(first, second, self._regime(region))

    def _mass(self, level: Linear, phase: str, region: Region) -> Element:
        for end, side in zip(self.question.ends, (-1, 1), strict=True):
            if end is not None and region.decide((level - end) * side - 1):
                return ZERO
        place = {k: region.reduce(level)}
        return self.tables[phase].select(region, place).subs(place)

    def holds(self, region: Region) -> bool:
        self.question.require_distinct_rules(region)
        chain, level, embed = self.chain, Linear.of(k), self._regime(region).kernel.embed
        parts = sum((self._mass(level, phase, region) for phase in self.tables), ZERO)
        if not self._equal(self.whole.select(region), parts, region):
            return False
        lacking = (x for x, common in chain.phases.items() if not common.covers(level, region))
        if not all(self._equal(self._mass(level, x, region), ZERO, region) for x in lacking):
            return False
        spared = [place for place, _ in chain.resets[:1]] or [b.level for b in [chain.lower] if b]
        if any(region.sign(level - Linear.of(place)) == 0 for place in spared):
            return True
        sources: list[Linear] = []
        for source in [level, level - 1, level + 1, *map(Linear.of, chain.special)]:
            if all(region.sign(source - known) for known in sources):
                sources.append(source)

        def equation(state: State) -> str | None:
            return None if region.sign(state.level - level) else state.phase

        near = ((State(*x), self._mass(*x, region)) for x in product(sources, chain.phases))
        masses = [(x, p) for x, p in near if p and chain.phases[x.phase].covers(x.level, region)]
        if any(region.sign(level - Linear.of(place)) == 0 for place, _ in chain.resets):
            # The rest of the mass is reset to this level alike, wherever it lies.
            far = State(Linear.of(chain.resets[0][0]), next(iter(chain.phases)))
            resetting = replace(chain, segments=(Segment((), phase=far.phase),))
            rest = [(far, 1 - sum((p for _, p in masses), ZERO))]
            net = sum(net_flows(chain, masses, equation, embed, region), ZERO)
            net = sum(net_flows(resetting, rest, equation, embed, region), net)
            return self._equal(net, ZERO, region)
        flows = net_flows(chain, masses, equation, embed, region)
        return all(self._equal(net, ZERO, region) for net in flows)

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
