"""The jumps of a queue whose customers come, or are served, in batches."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import sympy as sp

from ..errors import LimitError, ModelError
from ..symbols import alpha, gamma, lam, mu
from .chain import check_weight
from .station import Station
from .values import exact, state

MAX_SIZES = 200


@dataclass(frozen=True)
class Batches(Station):
    """One server with batches. In continuous time the chain's jumps show all of them."""

    slotted: bool
    bulk: bool
    """Whether a service can take several customers."""


def jumps(
    arrival: object, service: object, marked: tuple[bool, bool], slotted: bool
) -> dict[int, sp.Expr]:
    """Rates; or, for a slot in which both batches fall, the law of their difference (KI62)."""
    defaults = (alpha, gamma) if slotted else (lam, mu)
    up = _sizes(arrival, defaults[0], marked[0], slotted, "arrival")
    down = _sizes(service, defaults[1], marked[1], slotted, "service")
    if not slotted:
        return up | {-size: rate for size, rate in down.items()}
    law: dict[int, sp.Expr] = {}
    for (more, p), (fewer, q) in product(up.items(), down.items()):
        law[more - fewer] = law.get(more - fewer, 0) + p * q
    return law


def station(arrival: object, service: object, marked: tuple[bool, bool], slotted: bool) -> Station:
    sizes = _sizes(service, gamma if slotted else mu, marked[1], slotted, "service")
    return Batches(slotted, any(size > 1 and weight != 0 for size, weight in sizes.items()))


def _sizes(
    given: object, default: sp.Expr, marked: bool, slotted: bool, what: str
) -> dict[int, sp.Expr]:
    if not isinstance(given, Mapping):
        if marked:
            kind = "probabilities" if slotted else "rates"
            raise ModelError(f"for batches, {what}= maps their sizes to {kind}, not {given!r}")
        single = exact(default if given is None else given, f"the weight of one {what}")
        given = {0: 1 - single, 1: single} if slotted else {1: single}
    if len(given) > MAX_SIZES:
        raise LimitError(f"a batch can have {MAX_SIZES} different sizes at most")
    sizes, least = {}, int(not slotted)
    for key, value in given.items():
        size = state(key, f"the size of a batch in {what}=")
        if not size.is_Integer or size < least or int(size) in sizes:
            raise ModelError(f"sizes in {what}= are different numbers from {least} up, not {key}")
        sizes[int(size)] = exact(value, f"the weight of a batch of {size}")
        check_weight(sizes[int(size)], not slotted)
    total = sp.cancel(sp.Add(*sizes.values()))
    if slotted and total != 1:
        raise ModelError(
            f"the probabilities in {what}= must sum to 1, not to {total}; size 0 takes the rest"
        )
    return sizes
