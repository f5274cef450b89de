"""Rigorous bounds on the tails of infinite sums and integrals.

Every factor gets a bound C * exp(rate * index), by Chernoff's trick: a coefficient of a series
with positive terms is at most its value at w, over that power of w. The best w is searched for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, reduce, singledispatch
from itertools import product
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from .balls import working
from .divergence import diverges
from .evaluator import evaluate, in_numbers
from .functions import coefficient, exponential_term, series_bound, trinomial
from .notation import choose
from .scalars import Bindings, Divergent, Scalar, Unknown, is_exact, size, whole

Bound = list[tuple[Any, dict[sp.Symbol, Any]]]
"""A sum of exponentials: for each, its factor and its rate in each variable."""

MAX_LENGTH = 12_000
_BASES = (3, 1.6, 8, 30, 1.2, 200, 1 / 3, 1 / 1.6, 1.05, 1 / 1.2)
# 1/j! is at most exp(scale)/scale**j, and a polynomial grows at a rate of at most 1.2/scale.
_SCALES = (40, 8, 300, 3000, 9000)
_UNROLLED = 70  # terms of a finite sum that are bounded one by one


class Unbounded(Exception):
    """An expression has no bound of the form C * exp(rate * index)."""


@lru_cache(maxsize=1024)
def body(expr: sp.Sum | sp.Product | sp.Integral) -> sp.Expr:
    """What the outermost index runs over."""
    return expr.func(expr.function, *expr.limits[:-1]) if expr.limits[1:] else expr.function


@lru_cache(maxsize=4096)
def _linear(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...] | None:
    """The constant, then the coefficient of each variable; None if it is not linear."""
    slopes = tuple(expr.diff(x) for x in variables)
    if any(slope.has(*variables, sp.Derivative, sp.Subs) for slope in slopes):
        return None
    return expr.xreplace(dict.fromkeys(variables, sp.S.Zero)), *slopes


@lru_cache(maxsize=1 << 14)
def depends(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> bool:
    return not expr.free_symbols.isdisjoint(variables)


@dataclass(frozen=True)
class Majorant:
    """Called on an expression, it gives a `Bound` on the modulus as a function of the variables.

    The first variable is the one whose tail is wanted, and it moves towards `side`.
    """

    variables: tuple[sp.Symbol, ...]
    side: int
    at: Bindings
    base: Any
    scale: Any
    beyond: int | None = None  # a place past which finite supports are looked at

    def linear(self, expr: sp.Expr) -> list[Any]:
        """The constant of a linear expression, then the coefficient of each variable."""
        parts = _linear(expr, self.variables)
        if parts is None:
            raise Unbounded
        return [acb(evaluate(part, self.at)) for part in parts]

    def exponential(self, rate: Any, expr: sp.Expr) -> Bound:
        """The bound |exp(rate * expr)|, for an expression that is linear in the variables."""
        constant, *slopes = ((rate * part).real for part in self.linear(expr))
        return [(constant.exp(), dict(zip(self.variables, slopes, strict=True)))]

    def _falling(self, index: sp.Expr) -> Any:
        """A w whose power -index falls along the tail."""
        return self.base if (self.linear(index)[1].real * self.side) >= 0 else 1 / self.base

    def constant(self, expr: sp.Expr) -> Any:
        if depends(expr, self.variables):
            raise Unbounded
        return size(evaluate(expr, self.at))

    def __call__(self, expr: sp.Expr) -> Bound:
        if not depends(expr, self.variables):
            return [(self.constant(expr), {})]
        if expr.is_Symbol:
            slope = 1.2 / self.scale
            return [(1 / (arb(1).exp() * slope), {expr: slope * side}) for side in (1, -1)]
        if expr.is_Add or isinstance(expr, sp.Max | sp.Min | sp.Abs):
            return [term for part in expr.args for term in self(part)]
        if isinstance(expr, sp.Piecewise):
            return [term for part, _ in expr.args for term in self(part)]
        if expr.is_Mul:
            return reduce(times, map(self, expr.args))
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sp.exp):
            return self.exponential(1, expr.args[0])
        if isinstance(expr, sp.sin | sp.cos):
            return [x for turn in (1j, -1j) for x in self.exponential(acb(turn), expr.args[0])]
        if isinstance(expr, sp.Sum | sp.Integral):
            return self._nested(expr)
        return self._special(expr)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Bound:
        if not depends(base, self.variables):
            value = acb(evaluate(base, self.at))
            if value.contains(0):  # from a positive exponent on, a larger base will do
                return self.exponential((size(value).upper() + arb(2) ** -64).log(), exponent)
            real = all(part.imag.is_zero() for part in self.linear(exponent))
            return self.exponential(size(value).log() if real else value.log(), exponent)
        if isinstance(base, sp.factorial) and exponent.is_Integer and exponent < 0:
            single = times(
                [(self.scale.exp(), {})], self.exponential(-self.scale.log(), base.args[0])
            )
            return reduce(times, [single] * -int(exponent))
        if exponent.is_Integer and 0 < exponent < 9:
            return reduce(times, [self(base)] * int(exponent))
        parts = _linear(base, self.variables)
        if exponent.is_negative and parts and all(x.is_integer for x in (*parts, *self.variables)):
            return [(arb(1), {})]  # an integer that is not 0 is at least 1
        raise Unbounded

    def _special(self, expr: sp.Expr) -> Bound:
        if isinstance(expr, sp.besseli):
            w, (constant, *slopes) = self._falling(expr.args[0]), self.linear(expr.args[1])
            growth = (w + 1 / w) / 2
            rates = {x: abs(c) * growth for x, c in zip(self.variables, slopes, strict=True)}
            front = [((abs(constant) * growth).exp(), rates)]
            return times(front, self.exponential(-w.log(), expr.args[0]))
        if isinstance(expr, choose | sp.binomial | trinomial):
            top, index = expr.args[0], expr.args[-1]
            weights = [self.constant(x) for x in expr.args[1:-1]] or [arb(1), arb(1)]
            if self._past_support(top, index, len(weights) - 1):
                return []
            w = self._falling(index)
            value = sum((c * w**j for j, c in enumerate(reversed(weights))), arb(0))
            return times(self.exponential(value.log(), top), self.exponential(-w.log(), index))
        if isinstance(expr, exponential_term):
            return self(expr.args[1] ** expr.args[0] / sp.factorial(expr.args[0]))
        if isinstance(expr, coefficient) and not depends(expr.args[0], self.variables):
            if (found := series_bound(in_numbers(expr.args[0], self.at), ctx.prec)) is None:
                raise Unbounded
            return times([(found[0], {})], self.exponential(-found[1].log(), expr.args[1]))
        return bound_rule(expr, self)

    def _past_support(self, top: sp.Expr, index: sp.Expr, degree: int) -> bool:
        if self.beyond is None or depends(top, self.variables):
            return False
        (constant, slope, *others), count = self.linear(index), evaluate(top, self.at)
        if any(x != 0 for x in others) or not (is_exact(count) and count.q == 1 and count >= 0):
            return False
        place, moving = (constant + slope * self.beyond).real, slope.real * self.side
        return bool((moving > 0 and place > count * degree) or (moving < 0 and place < 0))

    def _nested(self, expr: sp.Sum | sp.Integral) -> Bound:
        index, low, high = expr.limits[-1]
        fixed = not depends(high - low, self.variables) and not depends(low, self.variables)
        if isinstance(expr, sp.Sum) and fixed and (high - low).is_finite is not False:
            first, last = (whole(evaluate(x, self.at)) for x in (low, high))
            if last - first < _UNROLLED:
                each = (
                    replace(self, at={**self.at, index: fmpq(j)}) for j in range(first, last + 1)
                )
                return [term for bounder in each for term in bounder(body(expr))]
        inner, found = replace(self, variables=(*self.variables, index)), []
        for factor, rates in inner(body(expr)):
            rate = rates.pop(index, arb(0))
            end = low if rate < 0 else high
            if end.is_finite is False:
                raise Unbounded
            if rate < 0 or rate > 0:
                total = 1 / (1 - (-abs(rate)).exp()) if isinstance(expr, sp.Sum) else 1 / abs(rate)
                found += times([(factor * total, rates)], self.exponential(rate, end))
            elif rate.is_zero() and low.is_finite is not False:
                found += times([(factor, rates)], self(high - low) + [(arb(1), {})])
            else:
                raise Unbounded
        return found


def times(first: Bound, second: Bound) -> Bound:
    if len(first) * len(second) > 2000:
        raise Unbounded
    return [
        (a * b, {x: p.get(x, 0) + q.get(x, 0) for x in {*p, *q}})
        for (a, p), (b, q) in product(first, second)
    ]


@singledispatch
def bound_rule(expr: sp.Expr, majorant: Majorant) -> Bound:
    """The bound on a kind of node that `Majorant` does not know. Such kinds register here."""
    raise Unbounded


_best: dict[tuple[sp.Expr, int], tuple[float, int]] = {}


def cut(
    term: sp.Expr,
    index: sp.Symbol,
    start: Scalar,
    side: int,
    at: Bindings,
    discrete: bool,
) -> tuple[int, Any]:
    """How far to go from the start, and a bound on all that lies beyond."""
    goal = arb(2) ** (8 - ctx.prec)

    def attempt(choice: tuple[float, int]) -> tuple[int, Any] | None:
        bounder = Majorant((index,), side, at, arb(choice[0]), arb(choice[1]))
        try:
            return _length(bounder(term), index, acb(start).real, side, discrete, goal)
        except Unbounded:
            return None

    with working(64):
        for count in (
            (8, 32, 128, 512) if discrete and term.has(choose, trinomial, sp.binomial) else ()
        ):
            bounder = Majorant((index,), side, at, arb(2), arb(2), int(start) + side * count)
            try:
                if not bounder(term):
                    return count, arb(0)
            except Unbounded:
                break
        known = attempt(_best[term, side]) if (term, side) in _best else None
        if known and known[0] <= ctx.prec * 2:
            return known
        usual = _SCALES[:3] if term.has(sp.factorial, exponential_term) else _SCALES[:1]
        nested = term.has(sp.Sum, sp.Integral, sp.besseli)
        for scales in (usual, () if nested else _SCALES[2:]):
            found = [(x, choice) for choice in product(_BASES, scales) if (x := attempt(choice))]
            if found:
                best, _best[term, side] = min(found, key=lambda item: item[0][0])
                return best
    if discrete:
        evaluate(term, {**at, index: start})  # the term may diverge itself
    others = {x: value for x, value in at.items() if x != index}
    if diverges(in_numbers(term, others), index, side):
        raise Divergent("it diverges")
    raise Unknown(
        f"no bound was found for the tail of an infinite {'sum' if discrete else 'integral'}"
    )


def _length(
    terms: Bound, index: sp.Symbol, start: Any, side: int, discrete: bool, goal: Any
) -> tuple[int, Any] | None:
    parts = []
    for factor, rates in terms:
        rate = rates.get(index, arb(0)) * side
        if not factor.is_zero():
            if not rate < 0:
                return None
            total = 1 / (1 - rate.exp()) if discrete else -1 / rate
            parts.append((factor * total * (rate * side * start).exp(), rate))
    if not all(first.is_finite() for first, _ in parts):
        return None
    needs = [
        float(((goal / len(parts) / first.upper()).log() / rate).upper()) for first, rate in parts
    ]
    if max(needs, default=0) > MAX_LENGTH:
        return None
    length = int(max([0, *needs])) + 1
    return length, sum((first * (rate * length).exp() for first, rate in parts), arb(0))
