"""Small admissible numbers for the symbols of a question."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, islice, product

import sympy as sp

from ..algebra.region import Region
from ..errors import SymwalkError
from .question import Question

Values = dict[sp.Symbol, sp.Expr]
_TRIES = 30_000


def states(region: Region, symbols: Iterable[sp.Symbol], limit: int) -> list[Values]:
    """Integer points of a region, the smallest first."""
    return list(islice(_states(region, symbols), limit))


def spread_out(question: Question, size: int = 0) -> list[Values]:
    """Small states, first those that differ, so that no bracket of a formula collapses, and of
    these first those whose sum is near the size."""

    def rank(point: Values) -> tuple[int, int]:
        return -len({0, 1, *point.values()}), abs(sum(map(abs, point.values())) - size)

    return sorted(states(question.domain, question.indices, 70), key=rank)


def _states(region: Region, symbols: Iterable[sp.Symbol]) -> Iterator[Values]:
    free = sorted(set(symbols) - set(region.pinned), key=str)
    pinned = {x: value.constant for x, value in region.pins}
    bounds = [form for form in region.constraints if {*form.symbols} <= {*free, *pinned}]

    def shells() -> Iterator[tuple[int, ...]]:
        for size in count() if free else [0]:
            span = sorted(range(-size, size + 1), key=lambda x: (abs(x), x < 0))
            yield from (
                p for p in product(span, repeat=len(free)) if max(map(abs, p), default=0) == size
            )

    for point in islice(shells(), _TRIES):
        at = pinned | dict(zip(free, point, strict=True))
        if all(f.constant + sum(c * at[x] for x, c in f.terms) >= 0 for f in bounds):
            yield {x: sp.Integer(value) for x, value in at.items()}


def parameters(symbols: Iterable[sp.Symbol]) -> Iterator[Values]:
    """Unremarkable fractions: small enough for probabilities, and in both orders.

    A symbol that is assumed to be an integer gets one.
    """
    free = sorted(symbols, key=str)
    scales = (1, 2, 4, 16, sp.Rational(1, 16), sp.Rational(1, 1024))
    for scale, whole in zip(scales, (2, 1, 3, 5, 16, 1024), strict=True):
        integers = {x: sp.Integer(whole) for x in free if x.is_integer}
        plain = [
            sp.Rational(2 + j % 3, scale * (7 + 2 * j)) * (3 - j % 2) / 3 for j in range(len(free))
        ]
        for values in (plain, plain[::-1]):
            yield dict(zip(free, values, strict=True)) | integers


def admissible(
    question: Question, points: Iterable[Values], wanted: sp.Basic = sp.true
) -> Iterator[tuple[Values, Question]]:
    """The points, each with weights that the question accepts, and the question that they make."""
    tried = ((x, wanted.xreplace(x)) for x in parameters(question.symbols - question.indices))
    choices = [choice for choice in tried if choice[1] != sp.false][:4]
    for point in points:
        for weights, condition in choices:
            if condition.xreplace(point) == sp.true:
                with suppress(SymwalkError):
                    yield point | weights, question.subs(point | weights)
