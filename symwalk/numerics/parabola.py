"""A birth-death chain at any time, by inverting its resolvent along a parabola.

With the weights pi of detailed balance, Q is similar to a symmetric matrix. So the mean of a reward
r is an integral of exp(t*x) over the real spectrum, by a measure whose total variation is at most
sqrt(sum of r**2 * pi / pi(start)). It is enough to approximate exp(y) for all y <= 0, and

    F(y) = 1/(2*pi*i) * integral of F(z)/(z - y) along z = a*w**2, w = 1 + i*u,

for F = exp. The trapezoidal rule in u turns this into a sum of resolvents, each of which is a
continued fraction. In discrete time F(z) = (1 - z/m)**-m, so that F(y) is the power 2*m of an
eigenvalue, and the resolvent is taken at both square roots of m/(m - z).

Where w has the real part c, the integrand is at most F(Re z)/(pi*c), and its integral at most
F(a*c**2)/(c*sqrt(a)). The lines c = 1/8 and c = 4 bound the error of the rule.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, ctx

from ..enclosures.balls import Ball, enclose, working
from ..enclosures.progress import counted
from .accuracy import Blurred

MAX_SECONDS = 40  # by estimate, for a long chain
_LONG = 1500
"""Complex balls are boxes, and swell by up to a bit with each state. With more states than this,
following a disc around each midpoint is cheaper than so many more bits."""
_BOX, _WIDE = acb(arb(0, 1), arb(0, 1)), arb("inf")
_Rows = list[tuple[Ball, Ball, Ball]]


class Tridiagonal(NamedTuple):
    """A birth-death chain. If an end state moves outwards, its rule goes on for ever."""

    rows: tuple[tuple[sp.Expr, sp.Expr, sp.Expr], ...]
    """For each state the weights down and up, and the total weight, which includes being killed."""
    start: int
    continuous: bool


def mean(line: Tridiagonal, reward: Sequence[Ball], time: sp.Expr, integrals: int) -> Ball:
    """The mean of a reward at a time, integrated over time (or summed) 0, 1 or 2 times."""
    masses, balance, error = _masses(line, time, integrals, ctx.prec)
    size = sum((r * r * pi for r, pi in zip(reward, balance, strict=True)), arb(0)).upper().sqrt()
    return sum((r * p for r, p in zip(reward, masses, strict=True)), arb(0, (size * error).upper()))


def _pivots(rows: _Rows, x: Any, discs: bool = False) -> list[Any]:
    """Of x - Q, eliminated from the first state on; each row is (outwards, inwards, total)."""
    outwards, inwards, total = rows[0]
    found: list[Any] = []
    pivot = x + total
    if outwards != 0:  # the pivot far out is a fixed point
        pivot *= (1 + (1 - 4 * outwards * inwards / pivot**2).sqrt()) / 2
    centre, radius = pivot.mid(), pivot.rad()
    for outwards, onward, total in rows:
        if found and discs:
            share, room = outwards * inwards / centre, centre.abs_lower() - radius
            pivot = x + total - share
            radius = (
                (pivot.rad() + share.abs_upper() * radius / room).upper() if room > 0 else _WIDE
            )
            centre = pivot.mid()
            pivot = centre + _BOX * radius
        elif found:
            pivot = x + total - outwards * inwards / pivot
        found.append(pivot)
        inwards = onward
    return found


def _products(first: Any, factors: Iterable[Any], discs: bool) -> list[Any]:
    """The first, and its products with more and more of the factors."""
    if not discs:
        return list(accumulate(factors, mul, initial=first))
    found, centre, radius = [first], first.mid(), first.rad()
    for factor in factors:
        product = centre * factor
        centre, radius = product.mid(), (product.rad() + factor.abs_upper() * radius).upper()
        found.append(centre + _BOX * radius)
    return found


def _resolvent(rows: _Rows, start: int, x: Any) -> list[Any]:
    """The start's row of the inverse of x - Q."""
    sides = rows[: start + 1], [(up, down, total) for down, up, total in rows[start:][::-1]]
    discs = len(rows) > _LONG
    pivots = [_pivots(side, x, discs) for side in sides]
    centre = 1 / (pivots[0][-1] + pivots[1][-1] - x - rows[start][2])
    below, above = (
        _products(
            centre, (row[0] / p for row, p in zip(side[:0:-1], own[-2::-1], strict=False)), discs
        )
        for side, own in zip(sides, pivots, strict=True)
    )
    return below[:0:-1] + above


def _top(rows: _Rows, time: Ball, continuous: bool) -> Ball:
    """An upper bound on the spectrum of Q, close enough that the law is not far below its mode.
    Above the spectrum, and only there, x - Q has positive pivots."""
    down, up, total = rows[-1]
    low, high = -max(row[2].upper() for row in rows), arb(0)
    for _ in range(ctx.prec):
        if not (high - low) * time > (1 if continuous else 1 + high):
            break
        x = ((low + high) / 2).mid()
        pivots, outer = _pivots(rows, x), _pivots([(up, down, total)], x)[0]
        above = all(p > 0 for p in (*pivots, outer)) and pivots[-1] + outer > x + total
        low, high = (low, x) if above else (x, high)
    return high


@lru_cache(maxsize=8)
def _masses(
    line: Tridiagonal, time: sp.Expr, integrals: int, bits: int
) -> tuple[list[Ball], list[Ball], Ball]:
    """The approximate law, pi/pi(start), and the error for a measure of total variation 1."""
    half, odd = divmod(int(time), 2)
    goal = bits * 7 // 10  # the error is about exp(-goal)
    if not line.continuous and half < 8 * goal:
        raise Blurred("the time is too short for the parabola")
    span = int(time * max(total for _, _, total in line.rows) + 1).bit_length()
    swelling = len(line.rows) if len(line.rows) <= _LONG else 64
    seconds = (
        len(line.rows) * goal * (1 + (bits / 600) ** 1.5) * (1 if line.continuous else 2) * 1e-5
    )
    if len(line.rows) > 2 * _LONG and seconds > MAX_SECONDS:
        raise Blurred("the parabola needs too many digits for so many states")
    with working(bits + bits // 4 + swelling + 2 * span + 32):
        rows: _Rows = [tuple(enclose(w, {}).real for w in row) for row in line.rows]
        t, a, step = enclose(time, {}).real, arb(goal) / 8, arb(27) / (5 * goal)
        top = arb(0) if integrals else _top(rows, t, line.continuous)

        def growth(z: Any) -> Any:
            return z.exp() if line.continuous else (-half * (-z / half).log1p()).exp()

        def points(z: Any) -> list[tuple[Any, Any]]:
            """Each x at which the resolvent is taken, and its factor."""
            if line.continuous:
                return [(top + z / t, 1 / t)]
            root = (half / (half - z)).sqrt()
            factor = (1 + top) * root**2 / (half - z) / 2
            return [((1 + top) * y - 1, factor if odd else factor / y) for y in (root, -root)]

        masses, count = [arb(0)] * len(rows), 5 * goal // 9 + 1  # the last node has u > 3
        for j in counted(range(count + 1), count + 1, "points"):
            w = acb(1, step * j)
            weight = growth(a * w * w) * a * w * step / arb.pi() * (2 if j else 1)
            for x, factor in points(a * w * w):
                share, row = weight * factor / x**integrals, _resolvent(rows, line.start, x)
                masses = [p + (share * g).real for p, g in zip(masses, row, strict=True)]
        error = 2 * growth(-8 * a)
        for c in (arb(1) / 8, arb(4)):
            error += growth(a * c * c) / c / (2 * arb.pi() * abs(c - 1) / step).expm1()
        # On these lines 1/x is below 200*(t + 1); the second root at most doubles the integrand.
        error *= 2 * (200 * (t + 1)) ** integrals / a.sqrt()
        balance = [arb(1)]
        for before, after in zip(rows, rows[1:], strict=False):
            balance.append(balance[-1] * before[1] / after[0])
        scale = (t * (top if line.continuous else top.log1p())).exp()
        return (
            [p * scale for p in masses],
            [x / balance[line.start] for x in balance],
            error * scale,
        )
