"""Where the poles of a transform lie. The spectral form and the spectral gap both start here.

A transform is rational in x, or else is a function of v. If that is its own mirror image, the
chain is finite and the poles are roots of trigonometric sums. Otherwise the chain has a band of
spectrum, the circle |v| = 1/sqrt(rho), and its eigenvalues are the poles inside the circle.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import sympy as sp

from ..algebra.quadratic import coefficients
from ..algebra.ring import Element
from ..renewal.kernel import V
from ..renewal.valuation import is_curved
from ..symbols import v
from .points import Point, unit_point
from .regime import Regime
from .transforms import in_x
from .trigonometric import OnCircle

T = TypeVar("T")
Analysis = Callable[[Element, Regime], T]


def by_kind(
    transform: Element,
    regime: Regime,
    rational: Analysis[T],
    finite: Analysis[T],
    banded: Analysis[T],
    obstacle: str,
) -> T:
    """Hand the transform to the analysis for its kind; `rational` gets it as a function of x.

    `obstacle` is the refusal if a pole has symbolic order.
    """
    function = in_x(transform, regime.kernel)
    if function is not None:
        return rational(function, regime)
    if any(map(is_curved, transform.generators)) or not regime.kernel.two_way:
        raise regime.needs_numbers(transform, obstacle)
    return (finite if regime.kernel.mirror(transform) == transform else banded)(transform, regime)


def poles(element: Element, variable: sp.Symbol) -> list[Element]:
    """The irreducible factors of the denominator that have the variable in them."""
    return [f for f, count in element.factors[1] if count < 0 and variable in f.symbols]


def poles_in_v(transform: Element, regime: Regime) -> Iterator[Point]:
    """A root of each factor of the denominator, other than the ends of the band."""
    for factor in poles(transform, v):
        if not _on_edge(factor, regime):
            yield Point(v, factor, regime.plain and Point(v, factor).vanishes(regime.kernel.x))


def poles_on_circle(function: OnCircle, regime: Regime) -> Iterator[tuple[int, Point | None]]:
    """The place of each trigonometric sum in the denominator, other than the ends of the band;
    with its root, if that has a closed form and is the only one but for its mirror image."""
    for place, (factor, _, power) in enumerate(function.trigs):
        if power < 0 and not _on_edge(factor, regime):
            yield place, _closed_point(factor, regime)


def _on_edge(factor: Element, regime: Regime) -> bool:
    return not factor.has_power_of(v) and Point(v, factor).vanishes(1 - regime.kernel.rho * V**2)


def _closed_point(factor: Element, regime: Regime) -> Point | None:
    if factor.has_power_of(v) or len(coefficients(factor, v)) > 3:
        return None
    if Point(v, factor).vanishes(regime.kernel.x):
        return unit_point(regime, either=True)
    point = Point(v, factor.factors[1][0][0])
    return point if point.value is not None else None
