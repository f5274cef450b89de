"""A law in time as a sum of terms. They do not mention the time, and so serve both time scales.

The transform is a function of x, which is s in continuous time and 1/s - 1 in discrete time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..algebra.shape import product

Powers = dict[Linear, Element]  # exponent of v -> coefficient


@dataclass(frozen=True)
class Pole:
    """A value of x. If it is at a root with no closed form, `root` is (variable, root's name)."""

    x: Element
    root: tuple[sp.Symbol, sp.Expr] | None = None


@dataclass(frozen=True)
class Angle:
    """The value of x at v = exp(i*theta)/sqrt(rho). It is in the band if theta is real."""

    theta: sp.Expr


@dataclass(frozen=True)
class Mode:
    """The law whose transform is the sum of weights[j]/(x - x0)**(j + 1), with x0 at `place`.

    The number of weights is the multiplicity; with none, or where `condition` fails, the law is 0.
    """

    weights: tuple[sp.Expr, ...]
    place: Pole | Angle
    condition: sp.Basic = sp.true


@dataclass(frozen=True)
class RootSum:
    """The sum of a mode over the roots of a polynomial, numbered by `index` from 1 to `count`."""

    mode: Mode
    index: sp.Symbol
    count: sp.Expr


@dataclass(frozen=True)
class AngleSum:
    """The sum of a mode over the roots of a trigonometric sum, numbered from 1 to `count`.

    An angle that meets the condition of one of the `exceptions` has that mode instead.
    """

    mode: Mode
    index: sp.Symbol
    count: sp.Expr
    explicit: bool
    """Whether the angles are rational multiples of pi."""
    exceptions: tuple[tuple[Mode, sp.Basic], ...] = ()


@dataclass(frozen=True)
class BandIntegral:
    """1/pi times the integral of a mode over theta from 0 to pi."""

    mode: Mode
    theta: sp.Symbol


@dataclass(frozen=True)
class GeometricSeries:
    """1/(1 - ratio * v**step)**power."""

    ratio: Element
    step: Linear
    power: int


@dataclass(frozen=True)
class WalkSeries:
    """A series in v, in which v**e stands for the free walk's chance of being e below its start.

    It is the sum of three parts. `plain` is multiplied by the series `outer`, if there is one.
    `two_sided` is multiplied by that series continued over all integers. Each of `sequences` is
    multiplied by the Taylor series of its key, and by `outer` unless the key has symbolic powers.
    """

    plain: Powers
    two_sided: Powers
    sequences: dict[Element, Powers]
    outer: GeometricSeries | None


@dataclass(frozen=True)
class Atom:
    """A mass at one instant: t = 0, or in discrete time the step to which the case is confined."""

    mass: Element


Spectral = Mode | RootSum | AngleSum | BandIntegral
Term = Spectral | WalkSeries | Atom


def weighted(term: Spectral, factor: Callable[[Pole | Angle], sp.Expr]) -> Spectral:
    """The term with each of its modes multiplied by a function of the mode's place."""

    def times(mode: Mode) -> Mode:
        return replace(mode, weights=tuple(product(w, factor(mode.place)) for w in mode.weights))

    if isinstance(term, Mode):
        return times(term)
    if isinstance(term, AngleSum):
        term = replace(term, exceptions=tuple((times(x), case) for x, case in term.exceptions))
    return replace(term, mode=times(term.mode))
