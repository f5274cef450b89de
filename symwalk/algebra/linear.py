"""Integer linear forms such as h - k + 1: what states and exponents are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import gcd

import sympy as sp


class NotLinear(ValueError):
    """An expression is no polynomial with integer coefficients."""


@dataclass(frozen=True)
class Linear:
    """A product of symbols, as in the exponent of (v**m)**N, counts as one more unknown."""

    terms: tuple[tuple[sp.Symbol, int], ...] = ()
    constant: int = 0

    @staticmethod
    def build(terms: Iterable[tuple[sp.Symbol, int]], constant: int = 0) -> Linear:
        total: dict[sp.Symbol, int] = {}
        for symbol, coefficient in terms:
            total[symbol] = total.get(symbol, 0) + coefficient
        kept = sorted((item for item in total.items() if item[1]), key=lambda item: _key(item[0]))
        return Linear(tuple(kept), constant)

    @staticmethod
    def of(value: Linear | int | sp.Expr) -> Linear:
        """Raises NotLinear unless the value is a polynomial with integer coefficients."""
        if isinstance(value, Linear):
            return value
        if isinstance(value, int | sp.Integer):
            return Linear((), int(value))
        return _read(value)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.terms, self.constant))

    def __reduce__(self) -> tuple[object, ...]:
        return Linear, (self.terms, self.constant)  # a hash does not outlive its process

    def __add__(self, other: Linear | int) -> Linear:
        if isinstance(other, int):
            return Linear(self.terms, self.constant + other)
        return Linear.build(self.terms + other.terms, self.constant + other.constant)

    def __mul__(self, factor: int) -> Linear:
        terms = tuple((symbol, c * factor) for symbol, c in self.terms) if factor else ()
        return Linear(terms, self.constant * factor)

    def times(self, other: Linear) -> Linear:
        products = ((x * y, c * d) for x, c in self.terms for y, d in other.terms)
        return Linear.build(products) + self * other.constant + other.varying * self.constant

    def __neg__(self) -> Linear:
        return self * -1

    def __sub__(self, other: Linear | int) -> Linear:
        return self + -other

    def __bool__(self) -> bool:
        return bool(self.terms or self.constant)

    def __str__(self) -> str:
        return str(self.expr)

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(symbol for symbol, _ in self.terms)

    @cached_property
    def products(self) -> frozenset[sp.Expr]:
        return frozenset(x for x, _ in self.terms if not x.is_Symbol)

    @property
    def expr(self) -> sp.Expr:
        return sp.Add(*(c * symbol for symbol, c in self.terms), self.constant)

    @property
    def varying(self) -> Linear:
        """The form without its constant."""
        return Linear(self.terms)

    @property
    def leads(self) -> bool:
        """True for exactly one of a form and its negative, unless it is 0."""
        return (self.terms[0][1] if self.terms else self.constant) > 0

    def coefficient(self, symbol: sp.Symbol) -> int:
        return dict(self.terms).get(symbol, 0)

    def divide(self, divisor: int) -> tuple[Linear, Linear]:
        """Quotient and remainder, coefficient by coefficient."""
        quotient = Linear.build(
            ((symbol, c // divisor) for symbol, c in self.terms), self.constant // divisor
        )
        return quotient, self - quotient * divisor

    @property
    def tightened(self) -> Linear:
        """The form with coprime coefficients that is >= 0 at the same integer points."""
        divisor = gcd(*(c for _, c in self.terms))
        return self.divide(divisor)[0] if divisor > 1 else self

    def subs(self, values: Mapping[sp.Symbol, Linear]) -> Linear:
        if self.products and values:
            return Linear.of(self.expr.xreplace({x: y.expr for x, y in values.items()}))
        if not any(symbol in values for symbol, _ in self.terms):
            return self
        result = Linear(tuple(term for term in self.terms if term[0] not in values), self.constant)
        for symbol, c in self.terms:
            if symbol in values:
                result += values[symbol] * c
        return result

    def relation(self, equal: bool = False) -> sp.Basic:
        """`self >= 0` (or `== 0`) as people write it, with no minus signs."""
        left = Linear(tuple((symbol, -c) for symbol, c in self.terms if c < 0))
        right = self + left
        if not left.terms:
            bound = (right.varying.expr, -right.constant)
            return sp.Eq(*bound) if equal else sp.Ge(*bound)
        if equal:
            return sp.Eq(left.expr, right.expr)
        if right.terms and right.constant == -1:
            return sp.Lt(left.expr, right.varying.expr)
        return sp.Le(left.expr, right.expr)


@lru_cache(maxsize=1 << 14)
def _read(value: sp.Expr) -> Linear:
    terms, constant = [], 0
    plain = value.expand() if value.args else value
    for part, coefficient in plain.as_coefficients_dict().items():
        if not (coefficient.is_Integer and (part == 1 or _is_unknown(part))):
            raise NotLinear(f"{value} is not an integer linear form")
        if part != 1:
            terms.append((part, int(coefficient)))
        else:
            constant = int(coefficient)
    return Linear.build(terms, constant)


def _is_unknown(part: sp.Expr) -> bool:
    return all(x.is_Symbol and e.is_Integer and e > 0 for x, e in part.as_powers_dict().items())


def _key(unknown: sp.Expr) -> str:
    return str(unknown.name) if unknown.is_Symbol else f"~~{unknown}"


NOUGHT = Linear()
