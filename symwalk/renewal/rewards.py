"""What a walk earns in each state, with a solution of its equation on the free line."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import Protocol

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..errors import UnsupportedError
from ..model import functionals as fn
from .basis import Field, Number, Profile, Strip


@dataclass(frozen=True)
class AtState:
    state: Linear

    def at(self, level: Linear, field: Field, region: Region) -> Number:
        return field.embed(sp.Integer(region.sign(level - self.state) == 0))

    def particular(self, strip: Strip, region: Region) -> Profile:
        above = strip.low is None or region.decide(self.state - strip.low)
        if above and (strip.high is None or region.decide(strip.high - self.state)):
            return strip.visits(self.state)
        return lambda _: strip.field.embed(sp.S.Zero)


@dataclass(frozen=True)
class OneSide:
    """1 above a state, or else at and below it."""

    state: Linear
    above: bool

    def at(self, level: Linear, field: Field, region: Region) -> Number:
        return field.embed(sp.Integer(region.decide(self.state - level) != self.above))

    def particular(self, strip: Strip, region: Region) -> Profile:
        if strip.low is None or strip.high is None or strip.low.terms or strip.high.terms:
            raise UnsupportedError(
                "with long jumps, a formula for a sum over the final state needs numbers for both "
                "barriers; evaluate() and table() do not"
            )
        levels = map(Linear.of, range(strip.low.constant, strip.high.constant + 1))
        visits = [strip.visits(x) for x in levels if self.at(x, strip.field, region) != 0]
        return lambda level: sum((piece(level) for piece in visits), strip.field.embed(sp.S.Zero))


@dataclass(frozen=True)
class LevelPower:
    """The level to a power; the power 0 counts the time."""

    order: int

    def at(self, level: Linear, field: Field, region: Region) -> Number:
        return field.embed(level.expr**self.order)

    def particular(self, strip: Strip, region: Region) -> Profile:
        """On polynomials x - Q is a series in the derivative, which we divide by."""
        field, chain = strip.field, strip.chain
        series = [field.x + field.embed(chain.catastrophe)] + [
            -field.embed(sp.expand(chain.moment(i))) / factorial(i)
            for i in range(1, self.order + 3)
        ]
        integrations = next(i for i, term in enumerate(series) if term != 0)
        series = series[integrations:]
        inverse = [1 / series[0]]
        for j in range(1, self.order + 1):
            inverse.append(-sum(series[i] * inverse[j - i] for i in range(1, j + 1)) / series[0])
        inverse = [field.named(c) for c in inverse]
        degree = self.order + integrations
        return lambda level: sum(
            c * field.embed(level.expr ** (degree - j) * sp.ff(self.order, j - integrations))
            for j, c in enumerate(inverse)
        )


@dataclass(frozen=True)
class BasePower:
    """A base to the power of the level, which makes a generating function in the base."""

    base: sp.Symbol

    def at(self, level: Linear, field: Field, region: Region) -> Number:
        return self.base**level.expr

    def particular(self, strip: Strip, region: Region) -> Profile:
        field, chain = strip.field, strip.chain
        moved = sp.Add(*(weight * self.base**jump for jump, weight in chain.steps.items()))
        divisor = field.named(field.x + chain.moment(0) + chain.catastrophe - moved)
        return lambda level: self.base**level.expr / divisor


class Reward(Protocol):
    def at(self, level: Linear, field: Field, region: Region) -> Number: ...

    def particular(self, strip: Strip, region: Region) -> Profile: ...


def reward_of(path: fn.Path) -> Reward | None:
    """None for a passage, which earns 1 when it ends."""
    if isinstance(path, fn.Passage):
        return None
    end = Linear.of(path.end)
    if path.degree:
        return LevelPower(path.degree)
    return AtState(end) if path.reward == "at" else OneSide(end, above=path.reward == "above")
