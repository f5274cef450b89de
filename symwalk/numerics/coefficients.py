"""The value of a law at one time, from its generating function with numbers in it.

With Phi(v) the reduced function, p(n) = [v^0] Phi * sigma**n and p(t) = [v^0] Phi * exp(t*x).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import arb, arb_series, ctx, fmpq, fmpq_series

from ..algebra.balls import Ball, cauchy_bound, enclose, working
from ..algebra.generators import Power
from ..algebra.linear import Linear
from ..algebra.ring import Element, to_fmpq
from ..errors import EvaluationError, LimitError
from ..renewal.kernel import RHO, Kernel
from ..symbols import v

MAX_STEPS = 10_000
MAX_TERMS = 200_000
Sparse = dict[int, Any]


@dataclass(frozen=True)
class Numeric:
    """A generating function in which v is the only symbol that is not pinned."""

    element: Element
    kernel: Kernel
    pins: Mapping[sp.Symbol, Linear]

    @property
    def rational(self) -> bool:
        plain = self.element.symbols <= {v, *self.pins}
        return plain and all(weight.is_Rational for weight in self.kernel.weights)

    def _number(self, exact: bool) -> Callable[[sp.Expr], Any]:
        a, c, _ = self.kernel.weights
        known = {RHO: a / c} | {x: value.expr for x, value in self.pins.items()}

        def number(expr: sp.Expr) -> Any:
            expr = expr.xreplace(known)
            return to_fmpq(expr) if exact else enclose(expr, {}).real

        return number

    def _sparse(self, polynomial: Element, number: Callable[[sp.Expr], Any]) -> Sparse:
        total: Sparse = {}
        for exponent, part in polynomial.powers(v).items():
            shift = exponent.subs(self.pins).constant
            for monomial, c in part.terms():
                term = {shift: number(sp.Integer(c))}
                for g, e in monomial.items():
                    if not isinstance(g, Power):
                        factor = {0: number(g) ** e}
                    else:
                        power = e * Linear.of(g.index).subs(self.pins).constant
                        if v in g.base.symbols:
                            factor = self._sparse(g.base**power, number)
                        else:
                            factor = {0: number(g.base.expr) ** power}
                    term = _multiply(term, factor)
                for j, value in term.items():
                    total[j] = total.get(j, 0) + value
        # For balls, `!=` would also drop a term that only may be zero.
        return {j: value for j, value in total.items() if not value == 0}  # noqa: SIM201

    def _reduced(self, exact: bool) -> tuple[int, Sparse, Sparse]:
        """Phi as v**shift * num/den, with den[0] not zero."""
        kernel = self.kernel
        phi = self.element * kernel.jacobian / kernel.occupation
        number = self._number(exact)
        num, den = self._sparse(phi.numerator, number), self._sparse(phi.denominator, number)
        if not den:
            raise ZeroDivisionError
        top, bottom = min(num, default=0), min(den)
        return top - bottom, _shifted(num, top), _shifted(den, bottom)

    def at_start(self, exact: bool) -> Any:
        """The law just after t = 0. An atom there is refused."""
        shift, num, den = self._reduced(exact)
        if num and shift < 0:
            raise EvaluationError("the law has an atom at t = 0, and so no density there")
        return num[0] / den[0] if num and shift == 0 else fmpq(0) if exact else arb(0)

    def at_step(self, n: int, exact: bool) -> Any:
        """An `fmpq` if `exact`, otherwise a ball. A negative n shows a pole at s = 0."""
        if n > MAX_STEPS:
            raise LimitError(
                f"n = {n} is past the limit of {MAX_STEPS} steps; "
                'for a far time, put the numbers into closed_form("spectral").expr'
            )
        shift, num, den = self._reduced(exact)
        length = n - shift + 1
        if length <= 0 or not num:
            return fmpq(0) if exact else arb(0)
        a, c, total = self.kernel.weights
        number, series = self._number(exact), fmpq_series if exact else arb_series
        with working(ctx.prec, length):
            step = series([number(c), number(1 - total), number(a)])
            quotient = series(_dense(num, length)) / series(_dense(den, length))
            return (quotient * (step**n if n >= 0 else 1 / step**-n))[length - 1]

    def at_time(self, t: sp.Expr) -> Ball:
        """The law at a time t > 0, as a ball at the working precision."""
        shift, num, den = self._reduced(self.rational)
        if not num:
            return arb(0)
        num, den = ({j: arb(x) for j, x in terms.items()} for terms in (num, den))
        with working(64):
            size, radius = cauchy_bound(num, den)
        a, c, total = (enclose(weight * t, {}).real for weight in self.kernel.weights)
        goal = arb(2) ** -ctx.prec

        def tail(length: int) -> Ball:
            # Chernoff's bound on the chance that the free walk has fallen so far.
            w = min(radius.mid(), (c / (length + shift)).mid())
            return size * (w / radius) ** length * w**shift * (a * w + c / w - total).exp()

        with working(64):
            length = max(8, 2 - shift)
            first = _displacements(a, c, total, max(shift, 0), max(shift, 0) + 1)[0]
            while not tail(length) < abs(num[0] / den[0]) * first * goal:
                length += length // 4
                if length > MAX_TERMS:
                    raise LimitError(
                        f"t = {t} is too far for these rates; "
                        'put the numbers into closed_form("spectral").expr'
                    )
            rest = tail(length).upper()
        with working(ctx.prec, length):
            phi = arb_series(_dense(num, length)) / arb_series(_dense(den, length))
        free = _displacements(a, c, total, shift, shift + length)
        return sum((x * y for x, y in zip(phi.coeffs(), free, strict=False)), arb(0, rest))


def _displacements(a: Ball, c: Ball, total: Ball, first: int, stop: int) -> list[Ball]:
    """[v^0] v**j * exp(a*v + c/v - total) for j from first to stop - 1."""

    def term(j: int) -> Ball:
        if a == 0:
            return c**j / arb(j + 1).gamma() * (-total).exp() if j >= 0 else arb(0)
        y = 2 * (a * c).sqrt()
        return (c / a).sqrt() ** j * y.bessel_i(abs(j), scaled=True) * (y - total).exp()

    # Downwards, the Bessel recurrence adds positive terms only.
    terms = [term(stop), term(stop - 1)]
    for j in range(stop - 1, first, -1):
        terms.append((a * terms[-2] + j * terms[-1]) / c if j > 0 else term(j - 1))
    return terms[:0:-1]


def _multiply(first: Sparse, second: Sparse) -> Sparse:
    total: Sparse = {}
    for i, x in first.items():
        for j, y in second.items():
            total[i + j] = total.get(i + j, 0) + x * y
    return total


def _shifted(terms: Sparse, by: int) -> Sparse:
    return {j - by: value for j, value in terms.items()}


def _dense(terms: Sparse, length: int) -> list[Any]:
    return [terms.get(j, 0) for j in range(min(length, max(terms) + 1))]
