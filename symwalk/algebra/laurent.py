"""Truncated Laurent series, with coefficients from the power ring or from SymPy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Any

import sympy as sp

from .ring import Element


@dataclass(frozen=True)
class Laurent:
    """e**order * (terms[0] + terms[1]*e + ...), known to `len(terms)` terms."""

    order: int
    terms: tuple[Any, ...]

    @staticmethod
    def leading(coefficients: Iterable[Any], length: int) -> Laurent:
        """The first terms of a Taylor series that is not zero, past its leading zeros."""
        rest = iter(coefficients)
        order, first = next((i, c) for i, c in enumerate(rest) if c != 0)
        return Laurent(order, (first, *islice(rest, length - 1)))

    def __mul__(self, other: Laurent) -> Laurent:
        length = min(len(self.terms), len(other.terms))
        terms = (
            sum(self.terms[i] * other.terms[j - i] for i in range(j + 1)) for j in range(length)
        )
        return Laurent(self.order + other.order, tuple(terms))

    def __pow__(self, exponent: int) -> Laurent:
        if exponent > 0:  # no division, for the leading term may vanish for special values
            return prod([self] * (exponent - 1), start=self)
        terms = [self.terms[0] ** exponent]
        for j in range(1, len(self.terms)):
            total = sum(
                self.terms[i] * terms[j - i] * (exponent * i - (j - i)) for i in range(1, j + 1)
            )
            terms.append(total / self.terms[0] / j)
        return Laurent(self.order * exponent, tuple(terms))

    def derivative(self) -> Laurent:
        terms = (c * (self.order + i) for i, c in enumerate(self.terms))
        return Laurent(self.order - 1, tuple(terms))

    def __getitem__(self, exponent: int) -> Any:
        return self.terms[exponent - self.order] if exponent >= self.order else self.terms[0] * 0


def multiplied(factors: Iterable[tuple[Laurent, int]]) -> Laurent:
    first, *rest = (part**count for part, count in factors)
    return prod(rest, start=first)


def taylor(element: Element, variable: sp.Symbol, point: Element) -> Iterator[Element]:
    """The Taylor coefficients at a point, without end."""
    count = 0
    while True:
        yield element.subs({variable: point})
        count += 1
        element = element.diff(variable) / count


def principal_part(f: Laurent, x: Laurent) -> list[Any]:
    """The coefficients of 1/x, 1/x**2, ... in f, where x vanishes at e = 0."""
    weighted = f * x.derivative()
    coefficients = []
    while weighted.order < 0:
        coefficients.append(weighted[-1] / x.order)
        weighted *= x
    return coefficients
