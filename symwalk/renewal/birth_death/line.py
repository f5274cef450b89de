"""The strips of a chain whose weights depend on the level. A strip runs across the thresholds in
its weights and up to a reflecting barrier, so that these make no cases of the start and the end."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Region
from ...algebra.stretches import Stretch, value_at
from ...model import functionals as fn
from ...model.chain import Chain, Segment
from ..basis import Field, Number, Profile, SkipFreeField, Strip
from .explosion import require_regular
from .workspace import Workspace


class LineField(SkipFreeField):
    """`functions` of the level are the rewards, whose cases divide the stretches too."""

    def __init__(self, work: Workspace, path: fn.Path, *functions: sp.Expr) -> None:
        self.work, self.path, self.functions = work, path, functions

    def divide(
        self, chain: Chain, phase: str, special: list[Linear]
    ) -> tuple[list[Linear], list[Linear]]:
        """Besides the special levels, a strip ends where a weight is 0."""
        work, segment, cuts = self.work, chain.phases[phase], list(special)
        inner = {side: Linear.of(b.level) - side for b, side in chain.barriers}
        low, high = inner.get(-1), inner.get(1)
        for part in work.rule(segment, low, None if high is None else high + 1, nonempty=False):
            if 0 in part.values[:2]:
                cuts += [x - d for x, d in ((part.low, 0), (part.high, 1)) if x is not None]
        for barrier, side in (x for x in chain.barriers if not x[0].absorbing):
            level, inward = Linear.of(barrier.level), dict(segment.moves).get(-side, sp.S.Zero)
            cuts += [level] if value_at(inward, level, work.region) == 0 else []
        return cuts, []


class LineStrip(Strip):
    """Its `stretches` are of the levels that move both ways by the rule, from `first` up to but
    without `last`. Next to those is an end, or a reflecting barrier with its `inward` weight."""

    field: LineField
    nonempty = True
    """Whether its formulas need each stretch to have a level."""

    def __init__(
        self, field: LineField, chain: Chain, segment: Segment, ends: list[Linear | None]
    ) -> None:
        super().__init__(field, chain, ends)
        self.work, self.segment, self.ends = (
            field.work,
            segment,
            dict(zip((-1, 1), ends, strict=True)),
        )
        self.inward: dict[int, sp.Expr] = {}
        for barrier, side in (x for x in chain.barriers if not x[0].absorbing):
            if self.ends[side] == (level := Linear.of(barrier.level)) + side:
                weight = dict(segment.moves).get(-side, sp.S.Zero)
                self.inward[side], self.ends[side] = (
                    value_at(weight, level, self.work.region),
                    level,
                )
        below, self.last = self.ends[-1], self.ends[1]
        self.first = None if below is None else below + 1
        if self.first is not None and self.last is not None:
            self.work.spans += filter(self.work.region.implies, [self.last - self.first])

    @cached_property
    def stretches(self) -> list[Stretch]:
        work = self.work
        found = work.rule(
            self.segment, self.first, self.last, *self.field.functions, nonempty=self.nonempty
        )
        for side, weight in self.inward.items():
            level = self.ends[side]
            assert level is not None
            work.positive(weight, Stretch(level, level + 1))
        for part in found:
            for weight in part.values[:2]:
                work.positive(weight, part)
            work.require_probabilities(part, sp.Add(*part.values[:2]))
            for side in (x for x in (-1, 1) if part[x > 0] is None):
                require_regular(work, part, side)
        return found

    def moves(self, side: int) -> bool:
        """Whether the walk can go that way."""
        return all(part.values[side < 0] != 0 for part in self.stretches)

    def landings(self, side: int) -> list[Linear]:
        end = self.ends[side]
        return [end] if end is not None and side not in self.inward and self.moves(side) else []

    def exit(self, side: int, start: Linear) -> Number:
        """The transform of leaving the strip on a side."""
        raise NotImplementedError

    def source(self, place: int) -> Profile:
        """A particular solution whose source is one of the field's functions."""
        raise NotImplementedError

    def solve(self, particular: Profile, values: Mapping[Linear, Number]) -> Profile:
        ends = ((side, end) for side in (-1, 1) for end in self.landings(side))
        misfits = [(values.get(end, 0) - particular(end), side) for side, end in ends]
        return lambda start: sum(
            (x * self.exit(side, start) for x, side in misfits if x != 0), particular(start)
        )


class OfLevel:
    """A reward that is one of a field's functions of the level."""

    def __init__(self, place: int = 0) -> None:
        self.place = place

    def at(self, level: Linear, field: Field, region: Region) -> Number:
        assert isinstance(field, LineField)
        return field.embed(value_at(field.functions[self.place], level, region))

    def particular(self, strip: Strip, region: Region) -> Profile:
        assert isinstance(strip, LineStrip)
        return strip.source(self.place)
