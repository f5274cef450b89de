"""Which method gives the stationary law of a walk with long jumps."""

from __future__ import annotations

from types import ModuleType

from ..errors import NoStationaryLawError, UnsupportedError
from ..model.chain import Chain
from .store import steady
from .wiener_hopf import answers as halfline


def method(chain: Chain) -> ModuleType:
    """Each has `mass`, `gf`, `statistic` and `argument`."""
    if chain.lower and chain.upper and not chain.laws:
        return steady
    if chain.upper and chain.laws:
        raise UnsupportedError(
            "a step law with infinitely many jumps needs the half-line: leave out the upper barrier"
        )
    if not chain.barriers and not chain.at:
        raise NoStationaryLawError(
            "there is no stationary law: nothing keeps a walk with no barrier from wandering off"
        )
    if not chain.lower or chain.lower.absorbing:
        turned = not chain.lower and chain.upper and not chain.upper.absorbing
        raise UnsupportedError(
            "with long jumps and an open end, a stationary law is derived above a reflecting lower "
            "barrier" + "; for a walk below an upper barrier, take mirror()" * bool(turned)
        )
    if not chain.lower.level.is_Integer:
        raise UnsupportedError(
            "with long jumps and an open end, a stationary law needs a number for the barrier: "
            f"put it at 0, and count the states from {chain.lower.level}"
        )
    return halfline
