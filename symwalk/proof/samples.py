"""Small admissible numbers for the symbols of a question."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count, islice, product

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..chain.question import Question
from ..errors import SymwalkError

Values = dict[sp.Symbol, sp.Expr]
_TRIES = 30_000


def states(region: Region, symbols: Iterable[sp.Symbol]) -> Iterator[Values]:
    """Integer points of a region, the smallest first."""
    free = sorted(set(symbols) - set(region.pinned), key=str)

    def shells() -> Iterator[tuple[int, ...]]:
        for size in count() if free else [0]:
            span = sorted(range(-size, size + 1), key=lambda x: (abs(x), x < 0))
            yield from (p for p in product(span, repeat=len(free)) if max(map(abs, p), default=0) == size)

    for point in islice(shells(), _TRIES):
        at = region.pinned | {x: Linear.of(value) for x, value in zip(free, point, strict=True)}
        forms = (form.subs(at) for form in region.constraints)
        if all(form.terms or form.constant >= 0 for form in forms):
            yield {x: value.expr for x, value in at.items()}


def parameters(symbols: Iterable[sp.Symbol]) -> Iterator[Values]:
    """Unremarkable fractions: small enough for probabilities, and in both orders."""
    free = sorted(symbols, key=str)
    for scale in (1, 2, 4, 16):
        plain = [sp.Rational(2 + j % 3, scale * (7 + 2 * j)) * (3 - j % 2) / 3 for j in range(len(free))]
        for values in (plain, plain[::-1]):
            yield dict(zip(free, values, strict=True))


def admissible(question: Question, region: Region, limit: int) -> Iterator[tuple[Values, Question]]:
    """Values in a region that the question accepts, with the question that they make."""
    for point in islice(states(region, question.indices), limit):
        found = 0
        for weights in parameters(question.symbols - question.indices):
            try:
                asked = question.subs(point | weights)
            except SymwalkError:
                continue
            yield point | weights, asked
            found += 1
            if found == 2:
                break
