"""A customer's time at a moment, from the chance of not being through after each event."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import Any

from flint import acb, arb, ctx

from ..enclosures.scalars import NoValue, Scalar, blurred, is_exact
from ..model import functionals as fn
from .equations import OutOfReach

_MAX_EVENTS = 400  # the mean number of them, in a time at which a law is asked for


def randomized(
    time: fn.QueueTime,
    place: Scalar,
    derivative: int,
    rate: Any,
    survival: Callable[[int], Iterator[Any]],
) -> Scalar:
    """`survival(j)` is right for j events of a Poisson process with this rate. A density is asked
    for at times after its atom only."""
    if is_exact(place) and place < 0:
        raise NoValue("the time is negative")
    density = time.part == "density"
    if not is_exact(place) or (density and place == 0) or rate * place > _MAX_EVENTS:
        raise OutOfReach
    mean, order = arb(rate * place), derivative + density
    weights = [(-mean).exp()]
    while len(weights) < 2 * mean + 1 or not weights[-1] < arb(2) ** -(ctx.prec + 30):
        weights.append(weights[-1] * mean / len(weights))
    length = len(weights) + order
    terms = list(islice(survival(length), length))
    for _ in range(order):
        terms = [rate * (b - a) for a, b in pairwise(terms)]
    total = sum(w * x for w, x in zip(weights, terms, strict=True))
    above = blurred(acb(total), weights[-1] * 2 * (2 * rate) ** order)
    return above if time.part == "above" else int(order == 0) - above
