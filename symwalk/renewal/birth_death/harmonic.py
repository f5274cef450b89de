"""Strips near x = 0, for hitting probabilities and moments.

With the conductance c(j) of the link into j from below, the flux c(j)*(u(j) - u(j - 1)) of a
solution of -Q u = f falls by f(j)*c(j)/down(j) at each level. So u is a sum of sums, and each power
of x in a transform is such a solution, with the last power for its source.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Region
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.stretches import Stretch, value_at
from ...model import functionals as fn
from ...model.chain import Chain, Segment
from ..basis import Profile, Strip
from .explosion import drifts
from .line import LineField, LineStrip
from .sums import Diverges
from .workspace import Workspace

X = sp.Dummy("x")


class HarmonicField(LineField):
    """Polynomials in x that are right up to the power `order`; with no order, x is 0. A moment that
    is infinite is one of the generators `infinite`."""

    def __init__(
        self, work: Workspace, path: fn.Path, order: int | None, *functions: sp.Expr
    ) -> None:
        super().__init__(work, path, *functions)
        self.order, self.x = order or 0, ZERO if order is None else Element.generator(X)
        self.infinite: set[sp.Symbol] = set()

    def embed(self, weight: sp.Expr) -> Element:
        return self.work.terms.convert(weight)

    def divide(
        self, chain: Chain, phase: str, special: list[Linear]
    ) -> tuple[list[Linear], list[Linear]]:
        """The state that is counted ends a strip too, so that no strip has a source at a point."""
        counted = isinstance(self.path, fn.Transition) and not self.functions
        return super().divide(chain, phase, special + [Linear.of(self.path.end)] * counted)

    def strip(
        self, chain: Chain, segment: Segment, ends: list[Linear | None], region: Region
    ) -> Strip:
        return HarmonicStrip(self, chain, segment, ends)


class Function(NamedTuple):
    """A function on a strip: a formula for each stretch, and its values at the strip's ends."""

    parts: Sequence[Element]
    ends: dict[int, Element]


class HarmonicStrip(LineStrip):
    field: HarmonicField
    nonempty = False

    @cached_property
    def _parts(self) -> list[Stretch]:
        """With no level between its ends, a strip has one link, whatever its weights."""
        ones = (sp.S.One,) * (2 + len(self.field.functions))
        return self.stretches or [Stretch(self.first, self.last, ones)]

    def _weights(self, side: int) -> list[Element]:
        return [self.field.embed(part.values[side < 0]) for part in self._parts]

    @cached_property
    def _conductance(self) -> list[Element]:
        return self.work.ratios(self._parts)

    def _summed(
        self,
        terms: Sequence[Element],
        vanish: Sequence[int],
        inclusive: bool = False,
        known: bool = True,
    ) -> Function:
        """An antidifference across the stretches, with its values at the ends. It has a limit at
        the open ends in `vanish`, or `Diverges` is raised."""
        work, parts, ends = self.work, list[Element](), {}
        for part, term in zip(self._parts, terms, strict=True):
            side = -1 if part.low is None else 1 if part.high is None else 0
            both_ways = self.moves(1) and self.moves(-1)
            finite = known and side in vanish and both_ways and drifts(work, part, side)
            raw = work.sums.antidifference(term, part, side in vanish, inclusive, finite)
            start = work.sums.at_end(raw, part.low)
            if not parts:
                back = work.terms.at(term, part.low) if inclusive and part.low is not None else ZERO
                ends[-1], ends[1] = start - back, start
            parts.append(raw + ends[1] - start)
            ends[1] += work.sums.at_end(raw, part.high) - start
        return Function(parts, ends)

    def _keeps(self, side: int) -> bool:
        """Whether the walk is sure to come back from a side, which reflects or is open."""
        if self.ends[side] is not None:
            return side in self.inward
        place = 0 if side < 0 else -1
        try:
            self.work.sums.total(1 / self._conductance[place], self._parts[place])
        except Diverges:
            return True
        return False

    @cached_property
    def _scale(self) -> Function:
        """The harmonic function that is not constant."""
        return self._summed([1 / c for c in self._conductance], (-1, 1), inclusive=True)

    def _constant(self, value: Element) -> Function:
        return Function([value] * len(self._parts), dict.fromkeys((-1, 1), value))

    def _chance(self, side: int) -> Function:
        """That of leaving on a side."""
        if not self.moves(-side) or self._keeps(-side):
            return self._constant(ONE)
        parts, ends = self._scale
        width = ends[side] - ends[-side]
        return Function([(x - ends[-side]) / width for x in parts], {side: ONE, -side: ZERO})

    def _earned(self, source: Function) -> Function:
        """The solution of -Q u = source that is 0 where the walk leaves."""
        try:
            if any(x.symbols & self.field.infinite for x in source.parts):
                raise Diverges
            if not (self.moves(1) and self.moves(-1)):
                return self._one_way(source)
            sides = [side for side in (-1, 1) if self._keeps(side)]
            masses = zip(source.parts, self._conductance, self._weights(-1), strict=True)
            weighted = [f * c / down for f, c, down in masses]
            return self._by_flux(source, weighted, sides[0]) if sides else self._by_green(weighted)
        except Diverges:
            self.field.infinite.add(name := sp.Dummy("infinite", positive=True))
            found = self._constant(Element.generator(name))
            return found._replace(ends=found.ends | {x: ZERO for x in (-1, 1) if self.landings(x)})

    def _one_way(self, source: Function) -> Function:
        side = 1 if self.moves(1) else -1
        if not self.moves(side):
            raise Diverges
        times = [f / w for f, w in zip(source.parts, self._weights(side), strict=True)]
        parts, ends = self._summed(times, (side,), inclusive=side < 0)
        return Function(
            [(ends[side] - x) * side for x in parts], {side: ZERO, -side: ends[1] - ends[-1]}
        )

    def _by_flux(self, source: Function, weighted: list[Element], side: int) -> Function:
        """From a side that keeps the walk, where the flux is known."""
        if self._keeps(-side):
            raise Diverges
        parts, ends = self._summed(weighted, (side,))
        start = ends[side]
        if side in self.inward:
            link = self._parts[0].low if side < 0 else self._parts[-1].high
            assert link is not None
            conductance = self.work.terms.at(self._conductance[0 if side < 0 else -1], link)
            start += side * conductance * source.ends[side] / self.field.embed(self.inward[side])
        rises = [(start - x) / c for x, c in zip(parts, self._conductance, strict=True)]
        parts, ends = self._summed(rises, (-side,), inclusive=True)
        return Function([x - ends[-side] for x in parts], {x: ends[x] - ends[-side] for x in ends})

    def _by_green(self, weighted: list[Element]) -> Function:
        """Between two sides on which the walk can be lost."""
        scale, limits = self._scale
        rising, falling = [x - limits[-1] for x in scale], [limits[1] - x for x in scale]
        below, above = (
            self._summed([f * h for f, h in zip(weighted, harmonic, strict=True)], (side,))
            for harmonic, side in ((rising, -1), (falling, 1))
        )
        parts = [
            (down * (first - below.ends[-1]) + up * (above.ends[1] - second))
            / (limits[1] - limits[-1])
            for up, down, first, second in zip(
                rising, falling, below.parts, above.parts, strict=True
            )
        ]
        return Function(parts, dict.fromkeys((-1, 1), ZERO))

    def _at(self, function: Function, level: Linear) -> Element:
        region = self.work.region
        for side, end in self.ends.items():
            # The formula of a stretch holds at its upper end too, unless its last level has none.
            stated = side < 0 or side not in self.inward or not self.stretches
            if end is not None and (
                region.implies((level - end) * side)
                or (stated and region.decide((level - end) * side))
            ):
                return function.ends[side]
        for part, value in zip(self._parts[:-1], function.parts, strict=False):
            if part.high is not None and region.decide(
                part.high - level - int(not self.moves(1) or not self.moves(-1))
            ):
                return self.work.terms.at(value, level)
        return self.work.terms.at(function.parts[-1], level)

    def _series(self, first: Function) -> Callable[[Linear], Element]:
        terms = [first]
        for _ in range(self.field.order):
            terms.append(self._earned(terms[-1]))
        return lambda level: sum(
            (self._at(f, level) * (-self.field.x) ** i for i, f in enumerate(terms)), ZERO
        )

    @cached_property
    def _exit(self) -> Callable[[int], Callable[[Linear], Element]]:
        return cache(lambda side: self._series(self._chance(side)))

    def exit(self, side: int, start: Linear) -> Element:
        return self._exit(side)(start)

    def source(self, place: int) -> Profile:
        embed, region, function = self.field.embed, self.work.region, self.field.functions[place]
        ends = {
            side: embed(value_at(function, x, region))
            for side, x in self.ends.items()
            if x is not None
        }
        source = Function([embed(part.values[2 + place]) for part in self._parts], ends)
        return self._series(self._earned(source))

    def visits(self, level: Linear) -> Profile:
        raise AssertionError("the state that is counted ends a strip")
