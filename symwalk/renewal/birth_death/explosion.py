"""What the rule far out says of a walk: whether it comes back, and whether it may explode."""

from __future__ import annotations

from sympy.core.function import AppliedUndef

from ...algebra.cases import Excluded
from ...algebra.ring import Element
from ...algebra.stretches import LEVEL, Stretch
from ...errors import UnsupportedError
from .terms import growth, limit_far_out, varying
from .workspace import Workspace


def _outward(work: Workspace, stretch: Stretch, side: int) -> tuple[Element, Element]:
    out, back = map(work.terms.convert, stretch.values[:2][::side])
    return out, back


def drifts(work: Workspace, stretch: Stretch, side: int) -> bool:
    """Whether the weights are rational, and their ratio does not tend to 1. Then an excursion that
    comes back has all its moments."""
    out, back = _outward(work, stretch, side)
    if varying(out) or varying(back):
        return False
    degree, limit, _ = growth(out / back, side)
    return degree != 0 or not work.sums.compare(limit, 1, "is_zero")


def require_regular(work: Workspace, stretch: Stretch, side: int) -> None:
    """Refuses a rule with which the walk may make infinitely many moves in a finite time.

    That is so if the mean times from each level to the next have a finite sum (Reuter's criterion).
    """
    out, back = _outward(work, stretch, side)
    if not (work.chain.continuous and out):
        return
    if any(x.atoms(AppliedUndef) for x in stretch.values[:2]):
        work.notes.append(("The chain is taken not to explode.",))
        return
    if varying(out) or varying(back):
        up, down = stretch.values[:2][::side]
        if limit_far_out(up / (side * LEVEL), side).is_finite or (
            back and (limit_far_out(up / down, side) - 1).is_negative
        ):
            return
        raise Excluded(
            UnsupportedError(
                "the chain may explode: its rates are not seen to grow linearly at most, nor to "
                "draw it back; give it a barrier"
            )
        )
    degree = growth(out, side)[0]
    if degree < 2:
        return
    if back:
        lead, limit, slope = growth(out / back, side)
        heavy = (lead > 0) - (lead < 0) or work.sums.compare(limit, 1)
        # With no drift the masses go as j**(slope - degree), and the times to climb as
        # j**(1 - degree) or j**-slope, whichever is more.
        if heavy < 0 or (
            heavy == 0 and (degree == 2 or not work.sums.compare(slope, 1, "is_positive"))
        ):
            return
    raise Excluded(
        UnsupportedError(
            f"the chain may explode: its rate {'up' if side > 0 else 'down'} grows like the level "
            f"to the power {degree}, so that it can make infinitely many moves in a finite time; "
            "give it a barrier"
        )
    )
