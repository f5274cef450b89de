"""The stationary law of a birth-death chain whose weights draw it back ever harder, as in M/M/inf.

The masses follow from the flows on each link. They are listed until the rest, which is shown to
fall geometrically, is below the working precision; every enclosure includes that rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, ctx, fmpq

from ..algebra.linear import Linear
from ..algebra.ring import to_fmpq
from ..algebra.stretches import Stretch, shifted
from ..enclosures.scalars import Scalar, blurred, size, to_sympy
from ..model.chain import Chain
from ..model.levels import as_fraction, nonnegative_on
from .equations import MAX_STATES, Masses, OutOfReach, Tail
from .written_out import moves_at, outermost

_RATIO = fmpq(3, 4)  # of a mass to the one before it, at most, in the rest
_RADIUS = fmpq(1, 8)  # of the circle on which Cauchy's estimate bounds a series
_MAX_LEVELS = 2000


@dataclass(frozen=True, eq=False)
class ThinTail(Tail):
    """The masses past `last`: they have the ratios `above`/`below`, polynomials in the level, which
    are at most `_RATIO`. `_known` starts with the mass at `last`."""

    def mass(self, distance: int) -> Scalar:
        known = self._known
        for level in range(self.last + len(known) - 1, self.last + distance):
            known.append(known[-1] * self.above[0](level) / self.below[0](level))
        return known[distance]

    def sum(self, z: Any) -> Any:
        reach = size(z[0]).upper().max(arb(1)) + _RADIUS
        if self.last < 0 or not reach * _RATIO < 1 or any(x != 0 for x in z.coeffs()[2:]):
            raise OutOfReach
        bound = size(self._known[0]) * reach**self.last / (1 - reach * _RATIO)
        slope = size(z[1]) / _RADIUS
        return acb_series(
            [blurred(acb(0), bound * slope**j if j else bound) for j in range(ctx.cap)]
        )

    def majorant(self) -> tuple[Any, Any]:
        return size(self._known[0]), arb(_RATIO)


@lru_cache(maxsize=256)
def thinning_masses(chain: Chain, bits: int) -> Masses:
    lower = chain.lower
    if not (lower and chain.nearest_neighbour) or lower.absorbing or chain.upper:
        raise OutOfReach
    if chain.catastrophe != 0 or set(chain.steps) != {1, -1}:
        raise OutOfReach
    far = outermost(chain, 1)
    rule = dict(zip(chain.steps, far.values, strict=True))
    up, down = rule[1], shifted(rule[-1], 1)
    if not (rising := as_fraction(up)) or not (falling := as_fraction(down)):
        raise OutOfReach
    above, below = rising[0] * falling[1], rising[1] * falling[0]
    assert far.low is not None
    low, first = int(lower.level), max(far.low.constant, *(int(x) + 1 for x in chain.special))
    if first - low > MAX_STATES or not all(_holds_from(x, first) for x in (up, down)):
        raise OutOfReach
    weights, level, total = [acb(1)], low, acb(1)
    # The rest is to stay small when it is multiplied by z**level, for z near 1.
    while level < first or not size(weights[-1]) * 1.25 ** (level - low) < size(total) / arb(2) ** (
        bits + 30
    ):
        if level < first:
            flows = [to_fmpq(moves_at(chain, level + d).get(1 - 2 * d, sp.S.Zero)) for d in (0, 1)]
        else:
            flows = [above(level), below(level)]
        if flows[1] == 0 or level - low > _MAX_LEVELS:
            raise OutOfReach
        weights.append(weights[-1] * flows[0] / flows[1])
        level, total = level + 1, total + weights[-1]
    if not (_holds_from(down * to_sympy(_RATIO) - up, level) and _holds_from(1 / down, level)):
        raise OutOfReach
    total = blurred(total, size(weights[-1]) / (1 - _RATIO))
    listed = {low + j: weight / total for j, weight in enumerate(weights)}
    return Masses(listed, [ThinTail(1, level, [above], [below], [listed[level]])])


def _holds_from(weight: sp.Expr, level: int) -> bool:
    """Whether it is defined and at least 0, from a level on."""
    plain = sp.together(weight)
    return bool(as_fraction(plain)) and nonnegative_on(plain, Stretch(Linear.of(level), None))
