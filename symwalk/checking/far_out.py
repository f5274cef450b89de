"""The solutions y**j of the one-step rule past all the states that a question names.

There the rule is a matrix recurrence over the phases. That matrix is triangular in the classes of
phases that lead to each other, and the determinant of a class's block gives a scalar recurrence.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import gcd, prod
from typing import Any

from flint import acb_poly, fmpq, fmpq_poly

from ..algebra.ring import to_fmpq
from ..enclosures.scalars import Scalar
from ..model.chain import Chain

Y = fmpq_poly([0, 1])


class OutOfReach(Exception):
    """The one-step rule gives no enclosure of this, at a fair cost."""


@dataclass(frozen=True)
class Roots:
    """Those of a monic polynomial in fractions, and some more in balls."""

    exact: Any
    balls: list[Any]

    @property
    def polynomial(self) -> Any:
        return acb_poly.from_roots(self.balls) * acb_poly(self.exact) if self.balls else self.exact

    @property
    def moduli(self) -> list[Any]:
        listed = [root for root, count in self.exact.complex_roots() for _ in range(count)]
        return [abs(root).upper() for root in listed + self.balls]


@dataclass(frozen=True)
class Block:
    """A class of phases that lead to each other, with levels counted towards a side."""

    chain: Chain
    side: int
    phases: tuple[str, ...]

    @cached_property
    def _moves(self) -> list[tuple[str, int, str, Any]]:
        rules = ((x, move) for x in self.phases for move in self.chain.phases[x].rule)
        return [(x, int(jump) * self.side, to, to_fmpq(w)) for x, (jump, to, w) in rules]

    def resetting(self, phase: str) -> Any:
        resets = self.chain.phases[phase].resets
        return to_fmpq(sum((w for _, _, w in resets), self.chain.catastrophe))

    @property
    def closed(self) -> bool:
        """Whether only the levels nearer in can take the walk out of it."""
        inner = all(to in self.phases for _, _, to, _ in self._moves)
        return inner and not any(map(self.resetting, self.phases))

    def kernel(self, x: Scalar) -> Any:
        """The determinant of x - Q on the functions y**j, times a power of y."""
        back = self.chain.reach(-self.side)
        rows = {a: dict.fromkeys(self.phases, Y * 0) for a in self.phases}
        for phase in self.phases:
            rows[phase][phase] += (x + self.resetting(phase)) * Y**back
        for phase, jump, to, weight in self._moves:
            rows[phase][phase] += weight * Y**back
            if to in rows:
                rows[phase][to] -= weight * Y ** (back + jump)
        # Bareiss's elimination. A proper minor is no zero at y = 1, where it is of an M-matrix.
        matrix, last = [list(row.values()) for row in rows.values()], fmpq_poly([1])
        while matrix[1:]:
            (pivot, *top), *rest = matrix
            pairs = ((first, zip(row, top, strict=True)) for first, *row in rest)
            matrix = [[(pivot * a - first * b) // last for a, b in row] for first, row in pairs]
            last = pivot
        return matrix[0][0]

    @property
    def drift(self) -> Any:
        """Of a closed class: a number with the sign of its mean drift."""
        return -self.kernel(fmpq(0)).derivative()(1)

    @property
    def period(self) -> int:
        """That of the changes of level round the cycles of a closed class; 0 if there are none."""
        heights, found = {self.phases[0]: 0}, 0
        for _ in self.phases:
            for phase, jump, to, _weight in (x for x in self._moves if x[0] in heights):
                found = gcd(
                    found, heights[phase] + jump - heights.setdefault(to, heights[phase] + jump)
                )
        return found


@lru_cache(maxsize=512)
def blocks(chain: Chain, side: int, first: str | None, ended: frozenset[str]) -> list[Block]:
    """The classes that a phase leads to far out, or all of them. A question is over in the `ended`
    phases."""
    names = [x for x in list(chain.phases)[: None if chain.phased else 1] if x not in ended]
    ahead = {}
    for phase in names:
        found = ahead[phase] = [phase]
        for x in found:
            found += {to for _, to, _ in chain.phases[x].switches} - {*found, *ended}
    chosen = ahead.get(first or "", names)
    classes = (tuple(y for y in names if y in ahead[x] and x in ahead[y]) for x in chosen)
    return [Block(chain, side, x) for x in sorted(set(classes))]


def bounded_roots(classes: Iterable[Block], x: Scalar) -> Roots:
    """The y other than 0 for which y**j is in a solution of (x - Q) f = 0 that the walk's return
    from far out can give."""
    exact, balls = [], []
    for block in classes:
        kernel = block.kernel(x)
        if x == 0 and block.closed and block.period:
            circle = Y**block.period - 1
            while kernel % circle == 0:
                kernel //= circle
            exact += [circle] if block.drift <= 0 else []
        for factor, count in (own for own in kernel.factor()[1] if own[0][0] != 0):
            roots = [root for root, _ in factor.complex_roots()]
            inside = [root for root in roots if abs(root) < 1]
            if len(inside) + sum(bool(abs(root) > 1) for root in roots) < len(roots):
                raise OutOfReach
            if len(inside) == len(roots):
                exact.append((factor / factor[factor.degree()]) ** count)
            else:
                balls += inside * count
    return Roots(prod(exact, start=fmpq_poly([1])), balls)
