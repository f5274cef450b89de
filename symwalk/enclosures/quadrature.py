"""The integral of a spectral form, which stays a closed form under `doit`."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, ctx

from ..threads import serialized
from .balls import Ball, enclose
from .evalf import ClosedForm, as_part
from .scalars import Bindings

_MAX_SPLITS = 300


@as_part
@serialized
class Quadrature(ClosedForm, sp.Integral):
    """An integral of a function that is analytic on its range, up to removable ends."""

    spare_bits = 300

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.S.Zero if self.function == 0 else self

    def _enclose(self, at: Bindings) -> Ball:
        variable, low, high = self.limits[0]
        return _estimate(
            lambda x: enclose(self.function, {**at, variable: x}),
            [*self._graded(low, high, at), *reversed(self._graded(high, low, at))],
        )

    def _graded(self, end: sp.Expr, other: sp.Expr, at: Bindings) -> list[Ball]:
        """An end, and points that close in on it as far as a pole beside it reaches.

        With rho near 1 such a pole makes a spike, which would pass unseen between the nodes.
        """
        variable, nearest = self.limits[0][0], arb(1)
        for power in self.function.atoms(sp.Pow):
            if power.exp.is_negative and power.base.has(variable):
                divisor = power.base.xreplace({variable: end})
                if divisor.free_symbols <= set(at) and sp.expand(divisor) != 0:
                    nearest = nearest.min(abs(enclose(divisor, at)).upper())
        start = enclose(end, at)
        points, step = [], (enclose(other, at) - start) / 16
        while abs(step) ** 2 > nearest > 0:  # a divisor is even in the distance from the end
            points.append(start + step)
            step /= 16
        return [start, *reversed(points)]


@lru_cache(maxsize=8)
def _gauss_legendre(bits: int) -> list[tuple[Ball, Ball]]:
    return [arb.legendre_p_root(bits // 4, i, weight=True) for i in range(bits // 4)]


def _estimate(integrand: Callable[[Ball], Ball], points: list[Ball]) -> Ball:
    """Adaptive Gauss-Legendre. It never meets the ends, where there may be a 0/0, and is quick
    beside a pole, where FLINT's rigorous rule is not. The radius is an estimate, not a bound."""

    def rule(a: Ball, b: Ball) -> tuple[Ball, Ball]:
        half = (b - a) / 2
        terms = [half * w * integrand(a + half * (1 + x)) for x, w in _gauss_legendre(ctx.prec)]
        return sum(terms), sum(map(abs, terms))

    def halves(a: Ball, b: Ball, whole: Ball) -> list[_Panel]:
        ends = ((a, (a + b) / 2), ((a + b) / 2, b))
        parts = [rule(*pair) for pair in ends]
        error = abs(parts[0][0] + parts[1][0] - whole).upper()
        return [_Panel(error, *pair, *part) for pair, part in zip(ends, parts, strict=True)]

    panels = [x for a, b in pairwise(points) for x in halves(a, b, rule(a, b)[0])]
    for _ in range(_MAX_SPLITS):
        worst = max(panels, key=lambda panel: panel.error)
        goal = sum(panel.size for panel in panels) * arb(2) ** (60 - ctx.prec)
        if not worst.error > goal:
            break
        panels = [x for x in panels if x is not worst] + halves(worst.low, worst.high, worst.value)
    return sum(panel.value + arb(0, panel.error) for panel in panels)


class _Panel(NamedTuple):
    error: Ball
    low: Ball
    high: Ball
    value: Ball
    size: Ball
