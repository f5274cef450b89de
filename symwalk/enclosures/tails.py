"""Rigorous bounds on the tails of infinite sums and integrals.

Every factor gets a bound C * exp(rate * index), by Chernoff's trick: a coefficient of a series
with positive terms is at most its value at w, over that power of w. The best w is searched for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, reduce, singledispatch
from itertools import product
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, arb_poly, ctx, fmpq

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
_SHORT = 128  # terms, for which no better base is searched for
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
    if not depends(expr, variables):
        return expr, *(sp.S.Zero for _ in variables)
    terms = expr.as_coefficients_dict()
    if set(terms) <= {sp.S.One, *variables}:  # the usual case, where SymPy's derivative is slow
        return tuple(terms.get(x, sp.S.Zero) for x in (sp.S.One, *variables))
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
    counts: tuple[sp.Symbol, ...] = ()  # the inner variables that are not negative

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
        if self._past_support(expr):
            return []
        if isinstance(expr, sp.besseli):
            w, (constant, *slopes) = self._falling(expr.args[0]), self.linear(expr.args[1])
            growth = (w + 1 / w) / 2
            rates = {x: abs(c) * growth for x, c in zip(self.variables, slopes, strict=True)}
            front = [((abs(constant) * growth).exp(), rates)]
            return times(front, self.exponential(-w.log(), expr.args[0]))
        if isinstance(expr, choose | sp.binomial | trinomial):
            return self._binomial(expr.args[0], expr.args[1:-1], expr.args[-1])
        if isinstance(expr, exponential_term):
            order, y = expr.args
            if depends(y, self.variables):
                return self(y**order / sp.factorial(order))
            mean, w = self.constant(y), self._falling(order)
            if mean > 0 and self.linear(order)[1].real * self.side >= 0:
                w = max(w.mid(), (self.scale / mean).mid())
            return times([((mean * w).exp(), {})], self.exponential(-w.log(), order))
        if isinstance(expr, coefficient) and not depends(expr.args[0], self.variables):
            if (found := series_bound(in_numbers(expr.args[0], self.at), ctx.prec)) is None:
                raise Unbounded
            return times([(found[0], {})], self.exponential(-found[1].log(), expr.args[1]))
        return bound_rule(expr, self)

    def _binomial(self, top: sp.Expr, weights: tuple[sp.Expr, ...], index: sp.Expr) -> Bound:
        """A bound on the coefficient of w**index in p(w)**top; with no weights, p is 1 + w."""
        w = self._falling(index) if depends(index, self.variables) else 1.2 / self.scale
        if depends(top, self.variables):
            ends = not self.linear(top)[1].real * self.side < 0
        else:
            ends = _is_natural(evaluate(top, self.at))
        if weights or ends:
            sizes = [self.constant(x) for x in reversed(weights)] or [arb(1), arb(1)]
            powers = self.exponential(arb_poly(sizes)(w).log(), top)
        else:  # a series without end, whose terms are at most those of (1 - w)**-|top|
            if not all(x.imag.is_zero() for x in self.linear(top)):
                raise Unbounded
            w = w if w < 1 else 1 / w
            powers = [x for side in (1, -1) for x in self.exponential(side * (1 - w).log(), top)]
        return times(powers, self.exponential(-w.log(), index))

    def _past_support(self, expr: sp.Expr) -> bool:
        """Whether a function with finite support is 0 from the place `beyond` on."""
        support = None if self.beyond is None else _support(expr)
        if support is None or depends(support[1], self.variables):
            return False
        (constant, slope, *others), last = self.linear(support[0]), evaluate(support[1], self.at)
        place, moving = (constant + slope * self.beyond).real, slope.real * self.side
        inner = zip(self.variables[1:], others, strict=True)
        if not all(c == 0 or (x in self.counts and c.real * moving > 0) for x, c in inner):
            return False
        return _is_natural(last) and (place > last if moving > 0 else moving < 0 and place < 0)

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
        counts = (*self.counts, index) if low.is_nonnegative else self.counts
        inner, found = replace(self, variables=(*self.variables, index), counts=counts), []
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


def _is_natural(x: Scalar) -> bool:
    return bool(is_exact(x) and x.q == 1 and x >= 0)


def _support(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(j, last) such that the function is 0 unless 0 <= j <= last, where `last` is natural."""
    if isinstance(expr, choose | sp.binomial):
        return expr.args[1], expr.args[0]
    if isinstance(expr, trinomial):
        return expr.args[4], 2 * expr.args[0]
    if isinstance(expr, sp.besseli | exponential_term) and expr.args[1] == 0:
        return (expr.args[0], sp.S.Zero) if expr.args[0].is_integer else None
    return None


@lru_cache(maxsize=1024)
def _may_end(term: sp.Expr, index: sp.Symbol) -> bool:
    supports = filter(None, map(_support, term.atoms(sp.Function)))
    return any(not last.has(index) for _, last in supports)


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


class _Cut(NamedTuple):
    """So many more terms leave a tail of at most `rest`, by a majorant with this base and scale."""

    length: Any  # an int, or inf if the majorant does not fall fast enough
    rest: Any
    base: Any = None
    scale: int = 0


@lru_cache(maxsize=4096)
def _last_cut(term: sp.Expr, side: int, relative: bool) -> list[_Cut]:
    """A place for the best cut of a term so far, from which the next search starts."""
    return []


@dataclass(frozen=True)
class Remainder:
    """The sum or the integral of a term, from `start` to the infinite end on one `side`."""

    term: sp.Expr
    index: sp.Symbol
    start: Scalar
    side: int
    at: Bindings
    discrete: bool = True

    def cut(self) -> tuple[int, Any]:
        """How far to go from the start, and a bound near 2**-precision on all that lies beyond."""
        term, goal = self.term, arb(2) ** (8 - ctx.prec)
        last = _last_cut(term, self.side, False)
        with working(64):
            if (length := self._end()) is not None:
                return length, arb(0)
            if last and (known := self._attempt(goal, *last[0][2:])).length <= _SHORT:
                return known[:2]
            usual = _SCALES[:3] if term.has(sp.factorial, exponential_term) else _SCALES[:1]
            nested = term.has(sp.Sum, sp.Integral, sp.besseli)
            for scales in [usual] if nested else [usual, _SCALES[2:]]:
                found = (self._attempt(goal, arb(base), x) for base, x in product(_BASES, scales))
                if (best := min(found, key=attrgetter("length"))).length <= MAX_LENGTH:
                    last[:] = [best]
                    return best[:2]
        if self.discrete:
            evaluate(term, {**self.at, self.index: self.start})  # the term may diverge itself
        others = {x: value for x, value in self.at.items() if x != self.index}
        if diverges(in_numbers(term, others), self.index, self.side):
            raise Divergent("it diverges")
        kind = "sum" if self.discrete else "integral"
        raise Unknown(f"no bound was found for the tail of an infinite {kind}")

    def cut_below(self, goal: Any, done: int) -> tuple[int, Any]:
        """How far to go for a tail near `goal`, and its bound, for terms that fall faster than
        geometrically. The base is improved until that is short beside the `done` earlier terms."""
        last, stride = _last_cut(self.term, self.side, True), 2.0
        enough = done // 8 + (2 if self.term.has(sp.Sum) else 12)
        base, enough = (last[0].base, enough + last[0].length) if last else (arb(8), enough)
        with working(64):
            if (length := self._end()) is not None:
                return length, arb(0)
            bases = (base ** (4**j) for j in range(12))
            found = (self._attempt(goal, x.mid(), _SCALES[0]) for x in bases)
            if (best := next((x for x in found if x.length < inf), None)) is None:
                raise Unknown("no bound was found for the tail of an infinite sum")
            while best.length > enough and stride > 1.02:
                bases = (best.base**x for x in (1 / stride, stride))
                found = (self._attempt(goal, x.mid(), best.scale) for x in bases)
                better = next((x for x in found if x.length < best.length), None)
                best, stride = (better, stride) if better else (best, stride**0.5)
                last[:] = [best]
        return best[:2]

    def _end(self) -> int | None:
        """A number of terms past which all are 0, if one is found."""
        if self.discrete and _may_end(self.term, self.index):
            for count in (8, 32, 128, 512):
                place = int(self.start) + self.side * count
                try:
                    if not Majorant((self.index,), self.side, self.at, arb(2), arb(2), place)(
                        self.term
                    ):
                        return count
                except Unbounded:
                    break
        return None

    def _attempt(self, goal: Any, base: Any, scale: int) -> _Cut:
        try:
            bound = Majorant((self.index,), self.side, self.at, base, arb(scale))(self.term)
        except Unbounded:
            return _Cut(inf, None)
        parts = []  # the whole tail of each exponential, and its rate
        for factor, rates in bound:
            if not factor.is_zero():
                rate = rates.get(self.index, arb(0)) * self.side
                total = 1 / (1 - rate.exp()) if self.discrete else -1 / rate
                first = factor * total * (rate * self.side * acb(self.start).real).exp()
                if not (rate < 0 and first.is_finite()):
                    return _Cut(inf, None)
                parts.append((first, rate))
        needs = ((goal / len(parts) / first.upper()).log() / rate for first, rate in parts)
        longest = max([0, *(float(x.upper()) for x in needs)])
        if longest == inf:
            return _Cut(inf, None)
        length = int(longest) + 1
        rest = sum((first * (rate * length).exp() for first, rate in parts), arb(0))
        return _Cut(length, rest, base, scale)
