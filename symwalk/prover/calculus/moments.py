"""Moments, as limits of the derivatives of a generating function."""

from __future__ import annotations

import sympy as sp

from ...algebra.ring import ZERO, Element
from .converter import Converter, rule
from .residues import series
from .surds import vanishes
from .unknowns import NoProof


class Moment(sp.Function):
    """`Moment(f, speed, y, point, r, signed)` is the limit of (speed * d/dy)**r f at the point;
    r = -1 asks for the variance. Unless the law is `signed`, a pole there means infinity."""

    is_number = False


def moment(node: Moment, converter: Converter) -> Element | None:
    """The value of a moment in the ring; None if it is infinite."""
    function, speed, y, point, order, signed = node.args
    place = converter(point)
    if vanishes(gf := converter(function)):
        return ZERO
    local, factor = (series(x, y, place, converter) for x in (gf, converter(speed)))
    found = []
    for _ in range((2 if order < 0 else int(order)) + 1):
        if poles := [local[j] for j in range(local.order, 0) if not vanishes(local[j])]:
            if signed:
                raise NoProof("a moment is not seen to be plus infinity")
            converter.require_never_zero(converter.require_nonzero(poles[0]))
            return None
        found.append(local[0])
        local = local.derivative() * factor
    converter.note("A moment is a derivative of the transform where that is the total mass.")
    return found[2] - found[1] ** 2 if order < 0 else found[-1]


@rule.register(Moment)
def _finite(node: Moment, converter: Converter) -> Element:
    if (found := moment(node, converter)) is None:
        raise NoProof("an infinite moment is part of an expression")
    return found
