"""The reduced function Phi of a law, with numbers in it.

p(n) = [v^0] Phi * sigma**n and p(t) = [v^0] Phi * exp(t*x). Phi is kept sparse and factored, so a
capacity of a million costs nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import gcd, prod
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, ctx, fmpq, fmpq_poly

from ..algebra.generators import Generator, Power
from ..algebra.linear import Linear
from ..algebra.region import Coincidence
from ..algebra.ring import Element, to_fmpq
from ..enclosures.balls import Ball, enclose, majorant, working
from ..errors import EvaluationError
from ..renewal.kernel import RHO, Kernel
from ..symbols import v

MAX_EXACT_BITS = 1_000_000  # a larger power of a fraction becomes a ball
_CHEAP_BITS = 2000  # the same, where no fraction is needed

Sparse = dict[int, Any]  # by the exponent of v: an `fmpq`, or a ball
_Powers = dict[sp.Expr, int]  # of numbers
_Term = tuple[int, int, _Powers]  # the exponent of v, a factor, and the powers


class Phi(NamedTuple):
    """v**shift * above / the product of the factors below, each of which is 1 at v = 0."""

    shift: int
    above: Sparse
    below: list[Sparse]

    @property
    def numbers(self) -> list[Any]:
        return [x for part in (self.above, *self.below) for x in part.values()]

    def in_balls(self) -> Phi:
        above, *below = ({j: arb(c) for j, c in x.items()} for x in (self.above, *self.below))
        return Phi(self.shift, above, below)


@dataclass(frozen=True, eq=False)
class Numeric:
    """A generating function in which v is the only symbol that has no number."""

    element: Element
    kernel: Kernel
    pins: Mapping[sp.Symbol, Linear]
    general: Kernel | None = None
    """The kernel in symbols that the element was derived for, if that is not `kernel`."""
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Of the symbols of `general`."""
    _balls: dict[int, Phi] = field(default_factory=dict, init=False)  # by precision

    @cached_property
    def rational(self) -> bool:
        known = {v, *self.pins, *self.values, *([RHO] if self.general else [])}
        return self.element.symbols <= known and all(x.is_Rational for x in self.kernel.weights)

    @cached_property
    def finite(self) -> bool:
        """Whether it is a rational function of s, as that of a finite chain is."""
        kernel = self.general or self.kernel
        return not kernel.two_way or kernel.mirror(self.element) == self.element

    @cached_property
    def degree(self) -> int:
        """In v, of the numerator or the denominator."""
        shift, above, below = self.balls()
        return max(max(above, default=0) + max(shift, 0), sum(map(max, below)) + max(-shift, 0))

    @cached_property
    def _numbers(self) -> dict[sp.Symbol, sp.Expr]:
        a, c, _ = self.kernel.weights
        return {RHO: a / c, **self.values} | {x: sp.S(y.constant) for x, y in self.pins.items()}

    def number(self, expr: sp.Expr) -> Any:
        expr = expr.xreplace(self._numbers)
        return to_fmpq(expr) if expr.is_Rational else enclose(expr, {}).real

    def _terms(self, polynomial: Element) -> list[_Term]:
        """A polynomial's terms, with numbers for the pins in their exponents."""
        found = []
        for c, powers in _monomials(polynomial):
            terms: list[_Term] = [(0, c, {})]
            for base, index in powers:
                count = _count(index, self.pins)
                if base is v:
                    own: list[_Term] = [(count, 1, {})]
                elif isinstance(base, Element):
                    if (power := base**count).denominator != 1:
                        raise Coincidence  # it is no polynomial for these numbers
                    own = self._terms(power)
                else:
                    own = [(0, 1, {base: count})]
                terms = [(i + j, a * b, _added(p, q)) for i, a, p in terms for j, b, q in own]
            found += terms
        return found

    @cached_property
    def _parts(self) -> list[tuple[list[_Term], int]]:
        """The terms of the numerator of Phi, then of each factor below, with their powers."""
        factors = _factored(self.element, self.general or self.kernel)
        return [(self._terms(factor), count) for factor, count in factors]

    def phi(self) -> Phi:
        """At the working precision, where its numbers are no fractions."""
        return self._exact_phi or self._phi(MAX_EXACT_BITS)

    @cached_property
    def _exact_phi(self) -> Phi | None:
        found = self._phi(MAX_EXACT_BITS)
        return found if all(isinstance(x, fmpq) for x in found.numbers) else None

    def balls(self) -> Phi:
        """Phi in balls. No long fraction is formed, unless terms cancel."""
        bits = -(-ctx.prec // 256) * 256
        if bits not in self._balls:
            with working(bits):
                found = self._phi(_CHEAP_BITS).in_balls()
                sharp = all(x.rel_accuracy_bits() > bits // 2 for x in found.numbers)
                self._balls[bits] = found if sharp else self.phi().in_balls()
        return self._balls[bits]

    def _phi(self, exact_bits: int) -> Phi:
        bases = {x for terms, _ in self._parts for term in terms for x in term[2]}
        numbers = {x: self.number(x) for x in bases}
        zeros = [x for x in bases if numbers[x] == 0]

        def product(powers: _Powers) -> Any:
            parts = [(numbers[base], e) for base, e in powers.items() if e]
            exact = all(isinstance(x, fmpq) for x, _ in parts)
            small = exact and sum((x.height_bits() - 1) * abs(e) for x, e in parts) <= exact_bits
            return prod((x**e if small else arb(x) ** e for x, e in parts), start=fmpq(1))

        def sparse(terms: list[_Term]) -> tuple[int, _Powers, Sparse]:
            """The lowest exponent, the powers in the lowest term, which may be huge and cancel
            with others, and the polynomial with both taken out."""
            terms = [term for term in terms if not any(term[2].get(x, 0) > 0 for x in zeros)]
            unit = min(terms, key=lambda term: term[0])[2] if terms else {}
            total: Sparse = {}
            for j, c, powers in terms:
                total[j] = total.get(j, 0) + c * product(_added(powers, unit, -1))
            # For balls, `!=` would also drop a term that only may be zero.
            total = {j: value for j, value in total.items() if not value == 0}  # noqa: SIM201
            low = min(total, default=0)
            return low, unit, {j - low: value for j, value in total.items()}

        shift, front, top = sparse(self._parts[0][0])
        scale, below = fmpq(1), []
        for factor, count in self._parts[1:]:
            low, unit, terms = sparse(factor)
            if not terms:
                raise Coincidence
            shift, front = shift - low * count, _added(front, unit, -count)
            scale /= terms[0] ** count
            if len(terms) > 1:
                below += [{j: c / terms[0] for j, c in terms.items()} | {0: fmpq(1)}] * count
        scale *= product(front)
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
        shift, above, below = self.balls()
        if not above or n is None:
            return not above
        a, _, total = self.kernel.weights
        stride = gcd(*(j for factor in below for j in factor), 2 if a != 0 else 0)
        off = [(n - shift - j) % stride if stride else n - shift - j for j in above]
        return n < shift or (total == 1 and all(off))


@lru_cache(maxsize=256)
def _factored(element: Element, kernel: Kernel) -> list[tuple[Element, int]]:
    """The numerator of Phi, and then the factors of its denominator, each with its power."""
    phi = element * kernel.jacobian / kernel.occupation
    unit, factors = phi.denominator.factors
    return [(phi.numerator, 1), (unit, 1), *factors]


@lru_cache(maxsize=1024)
def _monomials(polynomial: Element) -> list[tuple[int, list[tuple[Any, Linear]]]]:
    """Each term's coefficient, bases and exponents. A base is v, a ring element with v in it, or a
    SymPy expression without."""

    def power(g: Generator, e: int) -> tuple[Any, Linear]:
        if not isinstance(g, Power):
            return v if g == v else g, Linear.of(e)
        base = v if g.base.expr == v else g.base if v in g.base.symbols else g.base.expr
        return base, Linear.of(g.index) * e

    return [(c, [power(g, e) for g, e in term.items()]) for term, c in polynomial.terms()]


def _count(index: Linear, pins: Mapping[sp.Symbol, Linear]) -> int:
    if index.products:
        return index.subs(pins).constant
    return index.constant + sum(c * pins[x].constant for x, c in index.terms)


def _added(first: _Powers, second: _Powers, times: int = 1) -> _Powers:
    return first | {x: first.get(x, 0) + times * e for x, e in second.items()}


def dense(terms: Sparse) -> Any:
    return fmpq_poly([terms.get(j, 0) for j in range(max(terms) + 1)])


def clear_radius(factor: Sparse) -> Ball:
    """Within it the factor's first term, 1, outweighs the others, so that it has no root."""
    if len(factor) == 2 and not arb(factor[max(factor)]).contains(0):
        root = (-abs(arb(factor[max(factor)])).upper().log() / max(factor)).exp()
        return (root * (1 - arb(2) ** -48)).lower()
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
