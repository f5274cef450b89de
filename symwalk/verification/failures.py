"""The ways in which a law in a claim can fail to have a value."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..enclosures.evaluator import NOTES
from ..enclosures.scalars import Bindings, NoValue, Scalar

Evaluate = Callable[[sp.Basic, Bindings], Scalar]
DERIVED = NOTES  # the list grows whenever the oracle has to give way to a derivation


class Inadmissible(NoValue):
    """A law is asked for at values that its model does not allow."""


class NoLaw(Inadmissible):
    """A stationary law is asked for at weights for which there is none."""


class OutOfReach(Exception):
    """The one-step rule gives no enclosure of this, at a fair cost."""
