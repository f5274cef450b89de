"""That printed formulas meet a chain's own equations, at a symbolic state in every phase.

A summable solution of the balance equations is a multiple of the stationary law, if there is just
one closed class. A solution of the backward equations that grows like a power at most is the
transform. So nothing is assumed of how the formulas were found.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.ring import ZERO, Element
from ...model import functionals as fn
from ...model.chain import Chain, State
from ...model.question import outcome
from ...symbols import k, s
from ..calculus.converter import Converter

START = sp.Symbol("~start", integer=True)
_SEARCHED = 24  # states


def is_level(chain: Chain, level: Linear, converter: Converter) -> bool:
    return all(converter.nonnegative((Linear.of(b.level) - level) * y) for b, y in chain.barriers)


def _same(first: Linear, second: Linear, converter: Converter) -> bool:
    return converter.nonnegative(first - second) and converter.nonnegative(second - first)


def net_flows(
    chain: Chain, masses: Mapping[str, sp.Expr], totals: Mapping[str, sp.Expr], converter: Converter
) -> Iterator[Element]:
    """Into the level k, in each phase. `totals` are the sums of the masses."""
    region, level = converter.region, Linear.of(k)
    if not is_level(chain, level, converter):
        return
    near = [level + jump for jump in range(-chain.reach(1), chain.reach(-1) + 1)]
    sources = [x for x in near if is_level(chain, x, converter)]
    for own in (Linear.of(x.level) for x in chain.inner):
        sources += [] if any(_same(own, x, converter) for x in sources) else [own]
    net = dict.fromkeys(chain.phases, ZERO)
    for origin, phase in ((x, phase) for x in sources for phase in chain.phases):
        moves, mass = chain.moves(State(origin, phase), region), masses[phase].subs(k, origin.expr)
        steps = len(moves) - len(chain.resets_from(phase))
        for place, (to, weight) in enumerate(moves):
            if origin == level:
                net[phase] -= converter(weight) * converter(mass)
            # A reset comes from every level, and is counted once for them all.
            if (place < steps or origin == level) and _same(to.level, level, converter):
                flow = converter(mass if place < steps else totals[phase])
                net[to.phase] += converter(weight) * flow
    yield from net.values()


def has_one_class(chain: Chain, converter: Converter) -> bool:
    """Whether the walk can get lower from the level k, and to one state from the lowest level."""
    assert chain.lower is not None
    level, floor = Linear.of(k), Linear.of(chain.lower.level)

    def all_reach(origin: Linear, goal: Callable[[State], bool]) -> bool:
        return all(
            any(map(goal, _reached(chain, State(origin, x), converter))) for x in chain.phases
        )

    if not is_level(chain, level, converter):
        return True
    if converter.nonnegative(level - floor - 1):
        return all_reach(level, lambda x: converter.nonnegative(level - x.level - 1))
    return any(
        all_reach(floor, lambda x, own=own: x.phase == own and _same(x.level, floor, converter))  # type: ignore[misc]
        for own in chain.phases
    )


def _reached(chain: Chain, start: State, converter: Converter) -> Iterator[State]:
    """The nearest of the states that a start leads to."""
    found = [start]
    for state in found:
        yield state
        onward = (to for to, _ in chain.moves(state, converter.region) if to not in found)
        found += list(onward)[: max(_SEARCHED - len(found), 0)]


class Backward:
    """A path's transform as a function of the state, from formulas in `START` for each phase."""

    def __init__(
        self, chain: Chain, path: fn.Path, formulas: Mapping[str, sp.Expr], converter: Converter
    ) -> None:
        self.chain, self.path, self.formulas, self.converter = chain, path, formulas, converter
        self.start = chain.state(path.start, converter.region, path.start_phase)

    def _earned(self, state: State) -> Element:
        """The reward of a state over the rate of discount: its worth if the walk stayed there."""
        path, converter = self.path, self.converter
        if not isinstance(path, fn.Transition) or path.phase not in (None, state.phase):
            return ZERO
        level, end = state.level, Linear.of(path.end)
        if path.degree:
            reward = level.expr**path.degree
        elif path.reward == "at":
            reward = int(_same(level, end, converter))
        else:
            reward = int(converter.nonnegative(end - level) == (path.reward == "at_most"))
        return converter(reward / (s if self.chain.continuous else 1 - s))

    def settled(self, state: State) -> Element | None:
        """The value where the path ends or the walk is stopped."""
        region = self.converter.region
        if (ending := outcome(self.path, self.start.level, state, region)) is not None:
            return Element.of(ending)
        return self._earned(state) if self.chain.stopped(state.level, region) else None

    def value(self, state: State) -> Element:
        if (found := self.settled(state)) is not None:
            return found
        return self.converter(self.formulas[state.phase].subs(START, state.level.expr))

    def live_states(self) -> list[State]:
        """Those at the level `START` from which the path goes on; none if it ends at once."""
        if self.settled(self.start) is not None:
            return []
        level = Linear.of(START)
        phases = self.chain.phases if is_level(self.chain, level, self.converter) else ()
        return [State(level, x) for x in phases if self.settled(State(level, x)) is None]

    def residual(self, state: State) -> Element:
        converter, here = self.converter, self.value(state)
        discount = converter(s if self.chain.continuous else 1 / s - 1)
        moves = self.chain.moves(state, converter.region)
        changes = (converter(weight) * (here - self.value(to)) for to, weight in moves)
        return sum(changes, discount * (here - self._earned(state)))
