"""The reduced function Phi of a law, with numbers in it.

p(n) = [v^0] Phi * sigma**n and p(t) = [v^0] Phi * exp(t*x). Phi is kept sparse and factored, so a
capacity of a million costs nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import gcd, prod
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, fmpq

from ..algebra.generators import Power
from ..algebra.linear import Linear
from ..algebra.region import Coincidence
from ..algebra.ring import Element, to_fmpq
from ..enclosures.balls import Ball, enclose
from ..errors import EvaluationError
from ..renewal.kernel import RHO, Kernel
from ..symbols import v

MAX_EXACT_BITS = 1_000_000  # a larger power of a fraction becomes a ball

Sparse = dict[int, Any]  # by the exponent of v: an `fmpq`, or a ball
_Term = tuple[int, int, Counter[sp.Expr]]  # the exponent of v, a factor, and powers of numbers


class Phi(NamedTuple):
    """v**shift * above / the product of the factors below, each of which is 1 at v = 0."""

    shift: int
    above: Sparse
    below: list[Sparse]

    def in_balls(self) -> Phi:
        above, *below = ({j: arb(c) for j, c in x.items()} for x in (self.above, *self.below))
        return Phi(self.shift, above, below)


@dataclass(frozen=True)
class Numeric:
    """A generating function in which v is the only symbol that is not pinned."""

    element: Element
    kernel: Kernel
    pins: Mapping[sp.Symbol, Linear]

    @cached_property
    def rational(self) -> bool:
        plain = self.element.symbols <= {v, *self.pins}
        return plain and all(weight.is_Rational for weight in self.kernel.weights)

    @cached_property
    def finite(self) -> bool:
        """Whether it is a rational function of s, as that of a finite chain is."""
        return not self.kernel.two_way or self.kernel.mirror(self.element) == self.element

    @cached_property
    def degree(self) -> int:
        """In v, of the numerator or the denominator."""
        shift, above, below = self.phi()
        return max(max(above, default=0) + max(shift, 0), sum(map(max, below)) + max(-shift, 0))

    def number(self, expr: sp.Expr) -> Any:
        a, c, _ = self.kernel.weights
        expr = expr.xreplace({RHO: a / c} | {x: value.expr for x, value in self.pins.items()})
        return to_fmpq(expr) if expr.is_Rational else enclose(expr, {}).real

    def _terms(self, polynomial: Element) -> list[_Term]:
        found = []
        for monomial, c in polynomial.terms():
            terms: list[_Term] = [(0, c, Counter())]
            for g, e in monomial.items():
                base, count = (
                    (g.base, Linear.of(g.index).subs(self.pins).constant)
                    if isinstance(g, Power)
                    else (None, 1)
                )
                if g == v or (base is not None and base.expr == v):
                    own: list[_Term] = [(e * count, 1, Counter())]
                elif base is not None and v in base.symbols:
                    if (power := base ** (e * count)).denominator != 1:
                        raise Coincidence  # it is no polynomial for these numbers
                    own = self._terms(power)
                else:
                    own = [(0, 1, Counter({g if base is None else base.expr: e * count}))]
                terms = [(i + j, a * b, _added(p, q)) for i, a, p in terms for j, b, q in own]
            found += terms
        return found

    def _power(self, powers: Mapping[sp.Expr, int]) -> Any:
        parts = [(self.number(base), e) for base, e in powers.items() if e]
        exact = all(isinstance(x, fmpq) for x, _ in parts)
        small = exact and sum((x.height_bits() - 1) * abs(e) for x, e in parts) <= MAX_EXACT_BITS
        return prod((x**e if small else arb(x) ** e for x, e in parts), start=fmpq(1))

    def _sparse(self, polynomial: Element) -> tuple[int, Counter[sp.Expr], Sparse]:
        """With the lowest term's powers taken out, which may be huge and cancel with others."""
        terms, total = self._terms(polynomial), dict[int, Any]()
        zeros = {x for x in {x for term in terms for x in term[2]} if self.number(x) == 0}
        terms = [term for term in terms if not any(term[2][x] > 0 for x in zeros)]
        if not terms:
            return 0, Counter(), {}
        unit = min(terms, key=lambda term: term[0])[2]
        for j, c, powers in terms:
            total[j] = total.get(j, 0) + c * self._power(_added(powers, unit, -1))
        # For balls, `!=` would also drop a term that only may be zero.
        total = {j: value for j, value in total.items() if not value == 0}  # noqa: SIM201
        low = min(total, default=0)
        return low, unit, {j - low: value for j, value in total.items()}

    def phi(self) -> Phi:
        """At the working precision, where its numbers are no fractions."""
        return self._exact_phi or self._phi()

    @cached_property
    def _exact_phi(self) -> Phi | None:
        found = self._phi()
        parts = (found.above, *found.below)
        return found if all(isinstance(x, fmpq) for part in parts for x in part.values()) else None

    def _phi(self) -> Phi:
        above, factors = _factored(self.element, self.kernel)
        if not above:
            return Phi(0, {}, [])
        shift, front, top = self._sparse(above)
        scale, below = fmpq(1), []
        for factor, count in factors:
            low, unit, terms = self._sparse(factor)
            if not terms:
                raise Coincidence
            shift, front, scale = (
                shift - low * count,
                _added(front, unit, -count),
                scale / terms[0] ** count,
            )
            below += (
                [{j: c / terms[0] for j, c in terms.items()} | {0: fmpq(1)}]
                * count
                * (len(terms) > 1)
            )
        scale *= self._power(front)
        return Phi(shift, {j: c * scale for j, c in top.items()}, below)

    def at_start(self) -> Any:
        """The law just after t = 0. An atom there is refused."""
        shift, above, _ = self.phi()
        if above and shift < 0:
            raise EvaluationError("the law has an atom at t = 0, and so no density there")
        return above[0] if above and shift == 0 else fmpq(0)

    def vanishes_at(self, n: int | None) -> bool:
        """Whether the form of Phi shows that the law is 0: always, before it can begin, or at
        every other step of a walk that never stays."""
        shift, above, below = self.phi()
        if not above or n is None:
            return not above
        a, _, total = self.kernel.weights
        stride = gcd(*(j for factor in below for j in factor), 2 if a != 0 else 0)
        off = [(n - shift - j) % stride if stride else n - shift - j for j in above]
        return n < shift or (total == 1 and all(off))


@lru_cache(maxsize=256)
def _factored(element: Element, kernel: Kernel) -> tuple[Element, list[tuple[Element, int]]]:
    phi = element * kernel.jacobian / kernel.occupation
    unit, factors = phi.denominator.factors
    return phi.numerator, [(unit, 1), *factors]


def _added(first: Counter[sp.Expr], second: Counter[sp.Expr], times: int = 1) -> Counter[sp.Expr]:
    return Counter({x: first[x] + times * second[x] for x in (*first, *second)})


def majorant(terms: Sparse, radius: Ball) -> Ball:
    return sum((abs(arb(c)) * radius**j for j, c in terms.items()), arb(0))


def clear_radius(factor: Sparse) -> Ball:
    """Within it the factor's first term, 1, outweighs the others, so that it has no root."""
    low = high = arb(1)
    while majorant(factor, high) < 2:
        high *= high + 1
    while not majorant(factor, low) < 2:
        low = (low * low / 2).mid()
    for _ in range(48):
        middle = (low * high).sqrt().mid()
        low, high = (middle, high) if majorant(factor, middle) < 2 else (low, middle)
    return low


def integral_scale(factors: list[Sparse], length: int) -> int:
    """A small L for which each factor, up to this length, has whole coefficients in L*v."""
    scale = 1
    for j, c in sorted(
        ((j, c) for factor in factors for j, c in factor.items() if 0 < j < length),
        key=lambda x: x[0],
    ):
        while (need := (c * fmpq(scale) ** j).q) != 1:
            root = need.root(j)
            scale *= int(
                need.gcd(scale) if need.gcd(scale) > 1 else root if root**j == need else need
            )
    return scale
