"""Which method answers a question. It is chosen here, and everything later looks it up."""

from __future__ import annotations

from enum import Enum, auto
from functools import lru_cache

from ..errors import NoStationaryLawError, UnsupportedError
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question
from . import first_step
from .listed import is_listed
from .store.rational import is_rational


class Method(Enum):
    POWERS = auto()
    """A transform in v and its symbolic powers, for steps of one."""
    RATIONAL = auto()
    """A rational function of s, for long jumps between numbers."""
    ROOTS = auto()
    """A transform in the kernel's roots, for any other finitely many jumps."""
    FIRST_STEP = auto()
    """Only moments: those of a passage over many special states, from systems in fractions."""
    POLE = auto()
    """A stationary law as the pole at s = 1 of a transform in v."""
    LISTED = auto()
    """A stationary law by elimination, state by state."""
    CYCLES = auto()
    """A stationary law between two barriers, as what a cycle earns, in the kernel's roots."""
    WIENER_HOPF = auto()
    """A stationary law on the half-line, from the Wiener-Hopf factors."""
    VARIANCE = auto()
    """A variance at a time, from the laws of the two moments."""
    GENERAL_QUEUE = auto()
    """A customer's time in a queue that is no birth-death chain, from its stationary law."""

    @property
    def in_v(self) -> bool:
        return self in (Method.POWERS, Method.POLE)


@lru_cache(maxsize=1024)
def method_for(question: Question) -> Method:
    chain = question.chain
    if isinstance(question.functional, fn.QueueTime):
        return Method.GENERAL_QUEUE
    if isinstance(question.functional, fn.Variance):
        return Method.VARIANCE
    if not isinstance(question.functional, fn.Stationary):
        if not chain.long:
            return Method.POWERS
        return Method.RATIONAL if is_rational(question) else Method.ROOTS
    if is_listed(chain):
        return Method.LISTED
    if not chain.long:
        return Method.POLE
    if chain.lower and chain.upper and not chain.laws:
        return Method.CYCLES
    require_half_line(chain)
    return Method.WIENER_HOPF


def method_for_moments(question: Question) -> Method:
    return Method.FIRST_STEP if first_step.applies(question) else method_for(question)


def require_half_line(chain: Chain) -> None:
    """Raises the reason why the Wiener-Hopf method does not apply, if there is one."""
    if chain.upper and chain.laws:
        raise UnsupportedError(
            "a step law with infinitely many jumps needs the half-line: leave out the upper barrier"
        )
    if not chain.special:
        raise NoStationaryLawError(
            "there is no stationary law: nothing keeps a walk with no barrier from wandering off"
        )
    if not chain.lower or chain.lower.absorbing:
        turned = not chain.lower and chain.upper and not chain.upper.absorbing
        hint = "; for a walk below an upper barrier, take mirror()" if turned else ""
        raise UnsupportedError(
            "with long jumps and an open end, a stationary law is derived above a reflecting lower "
            f"barrier{hint}"
        )
    if not chain.lower.level.is_Integer:
        raise UnsupportedError(
            "with long jumps and an open end, a stationary law needs a number for the barrier: "
            f"put it at 0, and count the states from {chain.lower.level}"
        )
