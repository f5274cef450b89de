"""The stationary law of a birth-death chain. As much flows up each link as down it, so each mass is
the last one times a ratio of two weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.linear import Linear
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.shape import length
from ...algebra.stretches import LEVEL, Stretch, put, value_at
from ...errors import NoStationaryLawError
from ...symbols import k
from ..long_run import several_classes
from .sums import Diverges
from .terms import J
from .workspace import Branch, Workspace

UP = sp.Symbol("~up")
"""In a function of the level: the weight of a step up from there, be it refused or not."""


class Part(NamedTuple):
    """Some links, and the masses at the levels from their lower end to their upper, unscaled."""

    stretch: Stretch
    mass: Element


def unstable() -> Excluded:
    return Excluded(
        NoStationaryLawError(
            "there is no stationary law: the queue is unstable, as far out its weights do not draw "
            "it back fast enough; give it a barrier or a lower load"
        )
    )


class ProductForm:
    """In one case. `functions` of the level are those whose means will be asked for."""

    def __init__(self, work: Workspace, *functions: sp.Expr) -> None:
        self.work, self.functions = work, functions
        lower, upper = work.chain.lower, work.chain.upper
        low, high = (Linear.of(b.level) if b else None for b in (lower, upper))
        links, self.low, self.high = self._closed_class(
            list(work.links(low, high, *functions)), low, high
        )
        self.parts = list(map(Part, links, work.ratios(links)))
        try:
            self.total = self.sum(None)
        except Diverges:
            raise unstable() from None

    def _closed_class(
        self, links: list[Stretch], low: Linear | None, high: Linear | None
    ) -> tuple[list[Stretch], Linear | None, Linear | None]:
        """Its links and its ends. No link below it may lead only down, nor one above only up."""
        work, kept, beyond = self.work, list[Stretch](), list[Stretch]()
        for link in links:
            up, down = link.values[:2]
            work.require_probabilities(
                link, up + put(down, {LEVEL: LEVEL - 1}) if link.length != 1 else sp.S.Zero
            )
            # Above the closed class, a weight up may be wrong: no start need lie there.
            ways = (
                work.sign(up, link) > 0 if beyond else work.positive(up, link),
                work.positive(down, link),
            )
            if ways == (True, True):
                (beyond or kept).append(link)
            elif (
                link.low is not None
                and link.high is not None
                and not work.region.decide(link.high - link.low - 1)
            ):
                continue
            elif ways == (False, True) and link.low is not None:
                high = high if beyond else link.low
                beyond.append(link._replace(values=()))
            elif ways == (True, False) and not beyond and link.high is not None:
                self._require_return(kept[:1], -1)
                kept, low = [], link.high
            else:
                raise unstable() if None in link[:2] and any(ways) else Excluded(several_classes())
        self._require_return(beyond[-1:], 1)
        return kept, low, high

    def _require_return(self, outer: list[Stretch], side: int) -> None:
        """Outside the closed class, the walk must be sure to come in from an open end."""
        for link in (x for x in outer if x.values and x[side > 0] is None):
            conductance = self.work.ratios([link])[0] * self.work.terms.convert(link.values[0])
            try:
                self.work.sums.total(1 / conductance, link)
            except Diverges:
                continue
            raise unstable()

    def _function(self, place: int | None, link: Stretch) -> Element:
        own = sp.S.One if place is None else link.values[2 + place]
        return self.work.terms.convert(own.xreplace({UP: link.values[0]}))

    def _at_top(self, place: int | None) -> Element:
        """The mass at the highest level, times a function there."""
        work, top = self.work, self.high
        if top is None:
            return ZERO
        own = sp.S.One if place is None else value_at(self.functions[place], top, work.region)
        if own.has(UP):
            segment = work.chain.segment_of(work.chain.state(top, work.region), work.region)
            offered = value_at(dict(segment.moves).get(1, sp.S.Zero), top, work.region)
            own = own.xreplace({UP: sp.S.Zero if work.chain.stopped(top, work.region) else offered})
        return work.terms.convert(own) * (
            work.terms.at(self.parts[-1].mass, top) if self.parts else ONE
        )

    def sum(self, place: int | None) -> Element:
        """The sum of the unscaled masses times one of the functions, or times 1."""
        sums = (
            self.work.sums.total(x.mass * self._function(place, x.stretch), x.stretch)
            for x in self.parts
        )
        return sum(sums, self._at_top(place))

    def share(self, value: Element, whole: Element | None = None) -> sp.Expr:
        """A sum over another, by default the total mass, with a plain part in front if any."""
        show, whole = self.work.show, self.total if whole is None else whole
        if whole != self.total and show.is_plain(rate := whole / self.total):
            return self.share(value / rate)
        if not value or len(divisor := show.parts(whole)) < 2:
            return show(value / whole)
        parts = show.parts(value)
        quotients = [ZERO, *(parts[x] / c for x, c in divisor.items() if x in parts)]
        plain = min(quotients, key=lambda q: 3 * self._size(q) + self._size(value - q * whole))
        if whole != self.total:
            return show(plain) + self.share(value - plain * whole) / self.share(whole)
        return show(plain) + self.scaled(value - plain * whole)

    def _size(self, value: Element) -> int:
        parts = self.work.show.parts(value) if value else {}
        return sum(length(c) + 8 * (x != ONE) for x, c in parts.items())

    def by_state(self, values: Sequence[Element], below: int, above: int) -> Iterator[Branch]:
        """A function of k from its unscaled values on each part, and its values outside."""
        work, state, ends = self.work, Linear.of(k), {}
        barriers = {side: Linear.of(b.level) for b, side in work.chain.barriers}
        for end, side, outside in ((self.low, -1, below), (self.high, 1, above)):
            if end is not None and not (
                side in barriers and work.region.implies((end - barriers[side]) * side)
            ):
                ends[side] = end - int(side < 0)
                yield sp.Integer(outside), k > end.expr if side > 0 else k < end.expr
        cuts = [ends.get(-1), *(x.stretch.high for x in self.parts[:-1]), ends.get(1)]
        for value, first, last in zip(values, cuts, cuts[1:], strict=False):
            case = sp.And(
                sp.true if first is None else k > first.expr,
                sp.true if last is None else k <= last.expr,
            )
            yield self.scaled(work.terms.at(value, state)), case

    def scaled(self, value: Element) -> sp.Expr:
        """An unscaled mass as a probability."""
        show = self.work.show
        number = self.total.rational
        long = number is not None and number.q > 10**6 and value.rational is None
        if len(show.parts(self.total)) < 2 and not long:
            return show(value / self.total)
        return show(value) * self.work.names.define("pi_0 p_0 q_0", 1 / show(self.total))

    def masses(self) -> Iterator[Branch]:
        return self.by_state([x.mass for x in self.parts] or [ONE], 0, 0)

    def cumulative(self, above: bool) -> Iterator[Branch]:
        """P(Q > k), or P(Q <= k)."""
        sums, found, before = self.work.sums, [], ZERO
        for link, mass in self.parts:
            primitive = sums.antidifference(mass, link)
            start = sums.at_end(primitive, link.low)
            # A sum that stands as it is takes in one more term; a closed one has that added.
            open_ = any(
                getattr(g, "func", None) in sums.terms.running for g in primitive.generators
            )
            last = (
                sums.terms.at(primitive, J + 1) if open_ and link.high is None else primitive + mass
            )
            found.append(before + last - start)
            before += sums.at_end(primitive, link.high) - start
        values = [self.total - x if above else x for x in found or [ONE]]
        return self.by_state(values, int(above), int(not above))
