"""Laurent series, with coefficients from the power ring or from SymPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from math import inf, prod
from typing import Any

import sympy as sp

from .ring import ZERO, Element

MAX_VALUATION = 300


class Laurent:
    """e**order * (terms[0] + terms[1]*e + ...). `series[j]` is the coefficient of e**j.

    Given its terms, the series is truncated, and so is all that is computed from it. Given a rule
    for the coefficient of e**j, it finds each term when asked; those above e**degree are 0.
    """

    def __init__(
        self, order: int, terms: Iterable[Any] | Callable[[int], Any], degree: float = inf
    ) -> None:
        self.order, self.degree = order, degree
        self._rule = terms if callable(terms) else None
        self.terms: list[Any] = [] if callable(terms) else list(terms)
        self._length = inf if self._rule else len(self.terms)

    @staticmethod
    def leading(coefficients: Iterable[Any], length: int) -> Laurent:
        """The first terms of a Taylor series that is not zero, past its leading zeros."""
        rest = iter(coefficients)
        order, first = next((i, c) for i, c in enumerate(rest) if c != 0)
        return Laurent(order, (first, *islice(rest, length - 1)))

    def __getitem__(self, j: int) -> Any:
        if not self.order <= j <= self.degree:
            return ZERO if self._rule else self.terms[0] * 0
        while self._rule and len(self.terms) <= j - self.order:
            self.terms.append(self._rule(self.order + len(self.terms)))
        return self.terms[j - self.order]

    def _truncated(self, length: float) -> Laurent:
        if length == inf:
            return self
        return Laurent(self.order, [self[self.order + i] for i in range(int(length))])

    def valuation(self, below: int | None = None) -> int:
        """The first exponent whose coefficient is not 0, looking no further than `below`."""
        for j in range(self.order, self.order + MAX_VALUATION if below is None else below):
            if not vanishes(self[j]):
                return j
        if below is None:
            raise ZeroDivisionError("a series has no first term")
        return below

    def __mul__(self, other: Laurent) -> Laurent:
        def rule(j: int) -> Any:
            first, last = max(self.order, j - other.degree), min(self.degree, j - other.order)
            return _total(self[i] * other[j - i] for i in range(int(first), int(last) + 1))

        found = Laurent(self.order + other.order, rule, self.degree + other.degree)
        return found._truncated(min(self._length, other._length))

    def __pow__(self, exponent: int) -> Laurent:
        if exponent > 0:  # no division, for the leading term may vanish for special values
            return prod([self] * (exponent - 1), start=self)
        return self.power(exponent, self.order, self.order * exponent, self[self.order] ** exponent)

    def power(self, exponent: Any, start: int, order: int, first: Any) -> Laurent:
        """Any power, by J. C. P. Miller's recurrence. This series begins at e**start, and the
        power begins with first * e**order."""

        def rule(place: int) -> Any:
            j = place - order
            span = range(1, int(min(j, self.degree - start)) + 1)
            terms = (self[start + i] * found[place - i] * (exponent * i - (j - i)) for i in span)
            return _total(terms) / self[start] / j if j else first

        found = Laurent(order, rule)
        return found._truncated(self._length)

    def derivative(self) -> Laurent:
        found = Laurent(self.order - 1, lambda j: self[j + 1] * (j + 1), self.degree - 1)
        return found._truncated(self._length)


def _total(terms: Iterator[Any]) -> Any:
    return sum(terms, next(terms, ZERO))


def vanishes(value: Element) -> bool:
    """Whether it is 0, given the relations that SymPy knows, such as sqrt(2)**2 = 2."""
    plain = all(g.is_Symbol for g in value.generators)
    return not value or (not plain and value.numerator.expr == 0)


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
