"""Rigorous bounds on the tails of infinite sums and integrals.

Every factor gets a bound C * exp(rate * index), by Chernoff's trick: a coefficient of a series
with positive terms is at most its value at w, over that power of w. The best w is searched for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..enclosures.balls import cauchy_bound, enclose, working
from ..enclosures.functions import coefficient, exponential_term, polynomial_terms, trinomial
from ..enclosures.notation import choose
from ..enclosures.singular import moduli
from ..model import functionals as fn
from ..symbols import t
from .divergence import diverges
from .quantity import Quantity, asked
from .scalars import (
    Divergent,
    Evaluate,
    OutOfReach,
    Scalar,
    Unknown,
    Values,
    is_exact,
    size,
    to_sympy,
    whole,
)
from .truth import stationary_masses

Term = tuple[Any, dict[sp.Symbol, Any]]  # a factor, and the rate in each variable

MAX_LENGTH = 12_000
_BASES = (3, 1.6, 8, 30, 1.2, 200, 1 / 3, 1 / 1.6, 1.05, 1 / 1.2)
# 1/j! is at most exp(scale)/scale**j, and a polynomial grows at a rate of at most 1.2/scale.
_SCALES = (40, 8, 300, 3000, 9000)
_UNROLLED = 70  # terms of a finite sum that are bounded one by one


class _Unbounded(Exception):
    pass


def body(expr: sp.Sum | sp.Product | sp.Integral) -> sp.Expr:
    """What the outermost index runs over."""
    return expr.func(expr.function, *expr.limits[:-1]) if expr.limits[1:] else expr.function


@lru_cache(maxsize=4096)
def _linear(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...] | None:
    """The constant, then the coefficient of each variable."""
    slopes = tuple(expr.diff(x) for x in variables)
    if any(slope.has(*variables, sp.Derivative, sp.Subs) for slope in slopes):
        return None
    return expr.xreplace(dict.fromkeys(variables, sp.S.Zero)), *slopes


@lru_cache(maxsize=1 << 14)
def _depends(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> bool:
    return not expr.free_symbols.isdisjoint(variables)


@dataclass(frozen=True)
class _Bounder:
    """The first variable is the one whose tail is wanted, and it moves towards `side`."""

    variables: tuple[sp.Symbol, ...]
    side: int
    at: Values
    evaluate: Evaluate
    base: Any
    scale: Any
    beyond: int | None = None  # a place past which finite supports are looked at

    def _form(self, expr: sp.Expr) -> list[Any]:
        parts = _linear(expr, self.variables)
        if parts is None:
            raise _Unbounded
        return [acb(self.evaluate(part, self.at)) for part in parts]

    def _exponential(self, rate: Any, expr: sp.Expr) -> list[Term]:
        """|exp(rate * expr)|."""
        constant, *slopes = ((rate * part).real for part in self._form(expr))
        return [(constant.exp(), dict(zip(self.variables, slopes, strict=True)))]

    def _falling(self, index: sp.Expr) -> Any:
        """A w whose power -index falls along the tail."""
        return self.base if (self._form(index)[1].real * self.side) >= 0 else 1 / self.base

    def _constant(self, expr: sp.Expr) -> Any:
        if _depends(expr, self.variables):
            raise _Unbounded
        return size(self.evaluate(expr, self.at))

    def __call__(self, expr: sp.Expr) -> list[Term]:
        if not _depends(expr, self.variables):
            return [(self._constant(expr), {})]
        if expr.is_Symbol:
            slope = 1.2 / self.scale
            return [(1 / (arb(1).exp() * slope), {expr: slope * side}) for side in (1, -1)]
        if expr.is_Add or isinstance(expr, sp.Max | sp.Min | sp.Abs):
            return [term for part in expr.args for term in self(part)]
        if isinstance(expr, sp.Piecewise):
            return [term for part, _ in expr.args for term in self(part)]
        if expr.is_Mul:
            return reduce(_times, map(self, expr.args))
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sp.exp):
            return self._exponential(1, expr.args[0])
        if isinstance(expr, sp.sin | sp.cos):
            return [x for turn in (1j, -1j) for x in self._exponential(acb(turn), expr.args[0])]
        if isinstance(expr, sp.Sum | sp.Integral):
            return self._nested(expr)
        return self._special(expr)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> list[Term]:
        if not _depends(base, self.variables):
            value = acb(self.evaluate(base, self.at))
            if value.contains(0):  # from a positive exponent on, a larger base will do
                return self._exponential((size(value).upper() + arb(2) ** -64).log(), exponent)
            real = all(part.imag.is_zero() for part in self._form(exponent))
            return self._exponential(size(value).log() if real else value.log(), exponent)
        if isinstance(base, sp.factorial) and exponent.is_Integer and exponent < 0:
            single = _times(
                [(self.scale.exp(), {})], self._exponential(-self.scale.log(), base.args[0])
            )
            return reduce(_times, [single] * -int(exponent))
        if exponent.is_Integer and 0 < exponent < 9:
            return reduce(_times, [self(base)] * int(exponent))
        parts = _linear(base, self.variables)
        if exponent.is_negative and parts and all(x.is_integer for x in (*parts, *self.variables)):
            return [(arb(1), {})]  # an integer that is not 0 is at least 1
        raise _Unbounded

    def _special(self, expr: sp.Expr) -> list[Term]:
        if isinstance(expr, sp.besseli):
            w, (constant, *slopes) = self._falling(expr.args[0]), self._form(expr.args[1])
            growth = (w + 1 / w) / 2
            rates = {x: abs(c) * growth for x, c in zip(self.variables, slopes, strict=True)}
            front = [((abs(constant) * growth).exp(), rates)]
            return _times(front, self._exponential(-w.log(), expr.args[0]))
        if isinstance(expr, choose | sp.binomial | trinomial):
            top, index = expr.args[0], expr.args[-1]
            weights = [self._constant(x) for x in expr.args[1:-1]] or [arb(1), arb(1)]
            if self._past_support(top, index, len(weights) - 1):
                return []
            w = self._falling(index)
            value = sum((c * w**j for j, c in enumerate(reversed(weights))), arb(0))
            return _times(self._exponential(value.log(), top), self._exponential(-w.log(), index))
        if isinstance(expr, exponential_term):
            return self(expr.args[1] ** expr.args[0] / sp.factorial(expr.args[0]))
        if isinstance(expr, coefficient) and not _depends(expr.args[0], self.variables):
            function = expr.args[0]
            numbers = {
                x: to_sympy(self.at[x]) for x in function.free_symbols if is_exact(self.at[x])
            }
            found = _cauchy(function.xreplace(numbers))
            return _times([(found[0], {})], self._exponential(-found[1].log(), expr.args[1]))
        if isinstance(expr, Quantity):
            return self._probability(expr)
        raise _Unbounded

    def _past_support(self, top: sp.Expr, index: sp.Expr, degree: int) -> bool:
        if self.beyond is None or _depends(top, self.variables):
            return False
        (constant, slope, *others), count = self._form(index), self.evaluate(top, self.at)
        if any(x != 0 for x in others) or not (is_exact(count) and count.q == 1 and count >= 0):
            return False
        place, moving = (constant + slope * self.beyond).real, slope.real * self.side
        return bool((moving > 0 and place > count * degree) or (moving < 0 and place < 0))

    def _probability(self, expr: Quantity) -> list[Term]:
        """At most 1; and a walk is unlikely to have climbed far."""
        source, path = expr.source, expr.source.question.functional
        chain = source.question.chain
        density = isinstance(path, fn.Passage) and chain.continuous
        if source.kind != "value" or expr.derivative or density or not fn.nonnegative(path):
            raise _Unbounded
        if not isinstance(path, fn.Path | fn.Stationary):
            raise _Unbounded
        if isinstance(path, fn.Stationary):
            return self._mass(expr)
        if not isinstance(path, fn.Transition) or path.reward != "at" or self.base < 1:
            return [(arb(1), {})]
        places = expr.places
        end, time = path.end.xreplace(places), expr.args[-1]
        fixed = [x.xreplace(places) for x in (path.start, *chain.states)]
        totals = [x.xreplace(places) for _, x in chain.totals()]
        if any(_depends(x, self.variables) for x in (*fixed, *totals, time)):
            return [(arb(1), {})]
        top, stride = max(self.evaluate(x, self.at) for x in fixed), max([1, *dict(chain.steps)])
        step = self.base**stride
        if source.variable == t:
            rate = max(self.evaluate(x, self.at) for x in totals)
            spread = (rate * self._constant(time) * (step - 1)).exp()
        else:
            spread = step ** self._constant(time)
        return _times([(spread * self.base**top, {})], self._exponential(-self.base.log(), end))

    def _mass(self, law: Quantity) -> list[Term]:
        """A stationary law falls geometrically towards an open end, and is 0 past a barrier."""
        if any(_depends(x, self.variables) for x in law.args[:-1]):
            return [(arb(1), {})]
        self.evaluate(law.func(*law.args[:-1], sp.S.Zero), self.at)  # there may be no such law
        numbers = tuple(to_sympy(self.evaluate(x, self.at)) for x in law.args[:-1])
        side = 1 if self._form(law.place)[1].real * self.side >= 0 else -1
        try:
            factor, ratio = stationary_masses(asked(law.source, numbers)).majorant(side)
        except OutOfReach:
            return [(arb(1), {})]
        return _times([(factor, {})], self._exponential(side * ratio.log(), law.place))

    def _nested(self, expr: sp.Sum | sp.Integral) -> list[Term]:
        index, low, high = expr.limits[-1]
        fixed = not _depends(high - low, self.variables) and not _depends(low, self.variables)
        if isinstance(expr, sp.Sum) and fixed and (high - low).is_finite is not False:
            first, last = (whole(self.evaluate(x, self.at)) for x in (low, high))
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
                raise _Unbounded
            if rate < 0 or rate > 0:
                total = 1 / (1 - (-abs(rate)).exp()) if isinstance(expr, sp.Sum) else 1 / abs(rate)
                found += _times([(factor * total, rates)], self._exponential(rate, end))
            elif rate.is_zero() and low.is_finite is not False:
                found += _times([(factor, rates)], self(high - low) + [(arb(1), {})])
            else:
                raise _Unbounded
        return found


def _times(first: list[Term], second: list[Term]) -> list[Term]:
    if len(first) * len(second) > 2000:
        raise _Unbounded
    return [
        (a * b, {x: p.get(x, 0) + q.get(x, 0) for x in {*p, *q}})
        for (a, p), (b, q) in product(first, second)
    ]


@lru_cache(maxsize=256)
def _cauchy(function: sp.Lambda) -> tuple[Any, Any]:
    variable = function.variables[0]
    if function.free_symbols or not function.expr.is_rational_function(variable):
        raise _Unbounded
    num, den = (polynomial_terms(p, variable) for p in function.expr.as_numer_denom())
    if not den or min(num, default=0) < min(den):
        raise _Unbounded
    shifted = ({j - min(den): enclose(c, {}) for j, c in p.items()} for p in (num, den))
    return cauchy_bound(*shifted)


_best: dict[tuple[sp.Expr, int], tuple[float, int]] = {}


def cut(
    term: sp.Expr,
    index: sp.Symbol,
    start: Scalar,
    side: int,
    at: Values,
    evaluate: Evaluate,
    discrete: bool,
) -> tuple[int, Any]:
    """How far to go from the start, and a bound on all that lies beyond."""
    goal = arb(2) ** (8 - ctx.prec)

    def attempt(choice: tuple[float, int]) -> tuple[int, Any] | None:
        bounder = _Bounder((index,), side, at, evaluate, arb(choice[0]), arb(choice[1]))
        try:
            return _length(bounder(term), index, acb(start).real, side, discrete, goal)
        except _Unbounded:
            return None

    with working(64):
        for count in (
            (8, 32, 128, 512) if discrete and term.has(choose, trinomial, sp.binomial) else ()
        ):
            bounder = _Bounder(
                (index,), side, at, evaluate, arb(2), arb(2), int(start) + side * count
            )
            try:
                if not bounder(term):
                    return count, arb(0)
            except _Unbounded:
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
    numbers = {x: to_sympy(at[x]) for x in term.free_symbols - {index} if is_exact(at[x])}
    if diverges(term.xreplace(numbers), index, side):
        raise Divergent("it diverges")
    raise Unknown(
        f"no bound was found for the tail of an infinite {'sum' if discrete else 'integral'}"
    )


def _length(
    terms: list[Term], index: sp.Symbol, start: Any, side: int, discrete: bool, goal: Any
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


def clear_radius(function: sp.Expr, variable: sp.Symbol) -> sp.Rational:
    """The radius of a circle round 0 that holds no other singularity."""
    radius = arb(1)
    for part in function.atoms(sp.Pow, sp.log):
        smooth = (
            part.is_Pow
            and part.exp.is_integer
            and (part.exp.is_nonnegative or part.base == variable)
        )
        if part.args[0].has(variable) and not smooth:
            inner = sp.together(part.args[0]).as_numer_denom()[0]
            if inner.free_symbols != {variable} or not inner.is_polynomial(variable):
                if not inner.has(variable):
                    continue
                raise Unknown("the singularities near a contour cannot be found")
            radius = min([radius, *(x.lower() for x in moduli(inner, variable) if not x.is_zero())])
    return sp.Rational(1, int(float(2 / radius)) + 1)
