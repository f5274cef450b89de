"""Two solutions of (x + up(j) + down(j)) f(j) = up(j) f(j + 1) + down(j) f(j - 1) on a stretch: one
that stays bounded upwards, and one that stays bounded downwards.

For constant weights they are powers of the kernel's roots. For linear ones Laplace's method gives
integrals of w**j between the singular points of a first-order equation, which are hypergeometric.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from ...algebra.shape import in_ratios
from ...algebra.stretches import LEVEL, Stretch
from ...enclosures.hypergeometric import regularized_hyper, tricomi_u
from ...enclosures.recurrences import forward_solution, minimal_solution
from .workspace import Workspace


class Basis(NamedTuple):
    """Functions of the level. Where the weight towards a side falls to 0 at an integer, a `natural`
    solution meets the equation there too, and so is that of a reflecting barrier."""

    rising: sp.Expr
    falling: sp.Expr
    natural: frozenset[int] = frozenset()

    def mirrored(self) -> Basis:
        rising, falling = (x.xreplace({LEVEL: -LEVEL}) for x in (self.falling, self.rising))
        return Basis(rising, falling, frozenset(-side for side in self.natural))


def basis(work: Workspace, stretch: Stretch, x: sp.Expr) -> Basis:
    up, down = stretch.values[:2]
    if not (up.has(LEVEL) or down.has(LEVEL)):
        return _constant(work, stretch, x)
    turned = tuple(w.xreplace({LEVEL: -LEVEL}) for w in (down, up))
    if stretch.length is None or stretch.length > 2:
        if found := _linear(work, up, down, x):
            return found
        if found := _linear(work, turned[0], turned[1], x):
            return found.mirrored()
    if stretch.low is None:
        assert stretch.high is not None
        return _by_recurrence(work, Stretch(-stretch.high + 1, None, turned), x).mirrored()
    return _by_recurrence(work, stretch, x)


def _constant(work: Workspace, stretch: Stretch, x: sp.Expr) -> Basis:
    """The transforms of the free walk's passages to one level lower and one level higher."""
    up, down = stretch.values[:2]
    total, anchor = x + up + down, next((end for end in stretch[:2] if end is not None), None)
    fall = work.names.define("v w", 2 * down / (total + sp.sqrt(total**2 - 4 * up * down)))
    distance = LEVEL - (0 if anchor is None else anchor.expr)
    return Basis((up * fall / down) ** -distance, fall**distance)


def _linear(work: Workspace, up: sp.Expr, down: sp.Expr, x: sp.Expr) -> Basis | None:
    """For up = a*y + b and down = c*y with c > 0, where y is the level plus a constant."""
    if not all(w.is_polynomial(LEVEL) and not w.diff(LEVEL).has(LEVEL) for w in (up, down)):
        return None
    terms, define = work.terms, work.names.define
    a, c = up.diff(LEVEL), down.diff(LEVEL)
    slope = work.cases.evident(terms.convert(a), work.region)
    if slope is None or work.cases.evident(terms.convert(c), work.region) != 1:
        return None
    y = LEVEL + sp.expand(down.xreplace({LEVEL: 0}) / c)
    b = sp.expand(up - a * y)
    if slope == 0:
        order, load = x / c, terms.named(terms.convert(b / c), "a r").expr
        falling = (
            sp.gamma(y + 1) / sp.gamma(order + y + 1) * sp.hyper([order], [order + y + 1], load)
        )
        return Basis(tricomi_u(order, order + y + 1, load), falling, frozenset({-1}))
    ratio = terms.convert(a / c)
    heavy, power = -1 if slope < 0 else work.sums.compare(ratio, 1), sp.expand(b / a)
    if heavy == 0:
        falling = sp.gamma(y + 1) * tricomi_u(y + 1, 2 - power, x / a)
        return Basis(regularized_hyper((-y,), power, -x / a), falling, frozenset({-1}))
    order, load = define("sigma tau", x / (c - a)), in_ratios(ratio, terms.ratios)

    def euler(y: sp.Expr, near: sp.Expr, far: sp.Expr, place: sp.Expr) -> sp.Expr:
        """The integral of w**y * (1 - w)**(near - 1) * (1 - place*w)**(far - 1) from 0 to 1."""
        return sp.gamma(y + 1) * regularized_hyper((1 - far, y + 1), y + 1 + near, place)

    if slope < 0:
        rising = euler(-power - y, order, power - order, 1 / load)
        return Basis(rising, euler(y, order, power - order, load), frozenset({-1, 1}))
    rising = regularized_hyper((-y, order), power, 1 - 1 / load)
    if heavy < 0:
        return Basis(rising, euler(y, order, power - order, load), frozenset({-1}))
    if work.cases.evident(terms.convert(power), work.region) not in (0, 1):
        return None  # the two might be proportional
    return Basis(rising, load**-y * euler(y, power - order, order, 1 / load), frozenset({-1}))


def _by_recurrence(work: Workspace, stretch: Stretch, x: sp.Expr) -> Basis:
    assert stretch.low is not None
    index = work.terms.index()
    rule = sp.Lambda(index, sp.Tuple(*stretch.values[:2]).xreplace({LEVEL: index}))
    start = rule, x, stretch.low.expr, LEVEL
    other = minimal_solution(*start) if stretch.high is None else forward_solution(*start, 1, 0)
    return Basis(forward_solution(*start, 0, 1), other)
