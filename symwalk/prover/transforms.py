"""Functions of time into their transforms: two functions with one transform are equal.

Sums and integrals are carried through. That this is allowed is shown when they are summed: nothing
is summed in the ring unless it converges geometrically.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod

import sympy as sp

from ..enclosures.functions import coefficient, exponential_term, trinomial
from ..enclosures.notation import choose, contour
from ..enclosures.sequences import by_cases
from ..enclosures.tails import body
from ..symbols import n
from .calculus.coefficients import Folded
from .calculus.convergence import Convergent, Small
from .calculus.converter import Given
from .calculus.unknowns import NoProof
from .quantity import Quantity, transform_of
from .walks import Walk, free_walk, slope_of

MAX_DELAY = 4
_BINOMIALS = (choose, sp.binomial)


class _TooEarly(NoProof):
    """The first steps must be taken one by one."""


def counter(name: str) -> sp.Symbol:
    return sp.Dummy(name, integer=True, nonnegative=True)


@dataclass(frozen=True)
class Transform:
    """The sum of f(n) * point**n, or the Laplace transform of f(t) at the point."""

    time: sp.Symbol
    discrete: bool
    point: sp.Expr
    near: bool = True
    """Whether the point is known to be as near the origin (0, or infinity) as need be."""
    rising: tuple[sp.Symbol, ...] = ()
    """The indices of the series that the function is a term of, from the innermost."""
    silent: sp.Expr | None = None
    """The function must be shown to be 0 before this step."""

    def whole(self, expr: sp.Expr, first: int = 0) -> sp.Expr:
        """From the step `first` on. The steps with a case of their own are taken one by one."""
        if not self.discrete:
            return self(expr)
        for delay in range(first, MAX_DELAY + 1):
            try:
                later = self(expr.xreplace({self.time: self.time + delay}))
            except _TooEarly:
                continue
            early = ((expr.xreplace({self.time: sp.Integer(j)}), j) for j in range(first, delay))
            return sp.Add(*(x * self.point**j for x, j in early), self.point**delay * later)
        raise NoProof("the claim has cases in the time")

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        if expr == 0:
            return expr
        fixed, varying = expr.as_independent(self.time, as_Add=False)
        factors = [x for x in sp.Mul.make_args(varying) if x != 1]
        for factor in factors:
            others = sp.Mul(*(x for x in factors if x is not factor))
            if factor.is_Add:
                return fixed * sp.Add(*(self(x * others) for x in factor.args))
            if factor.is_Pow and factor.base.is_Add and factor.exp in range(2, 7):
                return fixed * self(sp.expand_multinomial(factor, deep=False) * others)
            if isinstance(factor, sp.sin | sp.cos | sp.sinh | sp.cosh):
                return fixed * self(factor.rewrite(factor.func, sp.exp, deep=False) * others)
            if isinstance(factor, sp.Piecewise | by_cases):
                return fixed * self._by_cases(factor, others)
            if isinstance(factor, sp.Sum | sp.Integral) and len(factor.limits[-1]) == 3:
                own, low, high = factor.limits[-1]
                over = self._of_sum if isinstance(factor, sp.Sum) else self._of_integral
                return fixed * over(body(factor), own, low, high, others)
        return fixed * self._of_term(factors)

    def _by_cases(self, cases: sp.Expr, factor: sp.Expr) -> sp.Expr:
        if any(case.has(self.time) for _, case in cases.args):
            raise _TooEarly("the claim has cases in the time")
        return cases.func(*(sp.Tuple(self(value * factor), case) for value, case in cases.args))

    def _of_sum(
        self, term: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr, factor: sp.Expr
    ) -> sp.Expr:
        j, time = counter("j"), self.time
        if low == -sp.oo:
            middle = sp.S.Zero if high == sp.oo else high + 1
            lower = self._of_sum(term.xreplace({index: -index}), index, 1 - middle, sp.oo, factor)
            return lower + (self._of_sum(term, index, middle, high, factor) if high == sp.oo else 0)
        if not sp.Tuple(low, high).has(time, sp.oo):
            return sp.Sum(self(term * factor), (index, low, high))
        term, length = term.xreplace({index: low + j}) * factor, sp.expand(high - low - time)
        series = replace(self, rising=(j, *self.rising))
        if low.has(time) or (high != sp.oo and (length.has(time) or not self.discrete)):
            raise NoProof("the ends of a sum depend on the time")
        if high == sp.oo:
            # At one point, transforms may cancel though the terms do not: each must converge.
            parts = [term] if self.near or self.discrete else sp.Add.make_args(sp.expand_mul(term))
            return sp.Add(*(_series(series(x), j) for x in parts))
        steps = (x.args[0] for x in term.atoms(trinomial, *_BINOMIALS))
        if self.silent is None and not term.has(Quantity) and {x.has(j) for x in steps} == {False}:
            return _series(replace(series, silent=j - length)(term), j)
        return self._convolution(term, j, length)

    def _convolution(self, term: sp.Expr, index: sp.Symbol, ahead: sp.Expr) -> sp.Expr:
        """Of the sum over the index from 0 to time + ahead, or of the integral from 0 to the time:
        the double transform in the index and in what is left of the time."""
        if not ahead.is_Integer or self.silent is not None or not self.near:
            raise NoProof("the ends of a sum depend on the time")
        rest = counter("r") if self.discrete else sp.Dummy("r", nonnegative=True)
        term = term.xreplace({self.time: index + rest - ahead})
        found = replace(self, time=index).whole(replace(self, time=rest).whole(term))
        for total in range(ahead):
            early = (
                term.xreplace({index: sp.S(j), rest: sp.S(total - j)}) for j in range(total + 1)
            )
            found -= sp.Add(*early) * self.point**total
        return found / self.point**ahead

    def _of_integral(
        self, function: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, factor: sp.Expr
    ) -> sp.Expr:
        time, u = self.time, sp.Dummy("u", nonnegative=True)
        if not sp.Tuple(low, high).has(time, sp.oo, -sp.oo):
            return sp.Integral(self(function * factor), (variable, low, high))
        function = function.xreplace({variable: u})
        if (low, high) == (0, time) and not self.discrete:
            return self._convolution(function * factor, u, sp.S.Zero)
        if (low, high) == (time, sp.oo) and not (self.discrete or function.has(time)):
            # The total converges absolutely, so that a series of these may be summed too.
            total = Transform(u, False, sp.S.Zero, False, self.rising)(function)
            return total * self(factor) - self._convolution(function * factor, u, sp.S.Zero)
        raise NoProof("an integral is not from 0 to the time, nor from the time to infinity")

    def _of_term(self, factors: list[sp.Expr]) -> sp.Expr:
        """A power of the time, times exponentials, times at most one special function."""
        time, degree, scale, rates, special = self.time, sp.S.Zero, sp.S.One, [], []
        for factor in factors:
            base, exponent = factor.as_base_exp()
            if isinstance(factor, exponential_term) and not factor.args[0].has(time):
                special.append(factor)
            elif not exponent.has(time) and not (unit := sp.cancel(base / time)).has(time):
                degree, scale = degree + exponent, scale * unit**exponent
            elif not base.has(time) and not (slope := slope_of(exponent, time)).has(time):
                scale *= base ** exponent.xreplace({time: sp.S.Zero})
                rates.append(base**slope if self.discrete else slope * sp.log(base))
            elif isinstance(factor, sp.KroneckerDelta) or exponent.has(sp.Max, sp.Min):
                raise _TooEarly("the claim has cases in the time")
            else:
                special.append(factor)
        if special[1:]:
            raise NoProof("a product of two functions of the time has no known transform")
        point = self.point * prod(rates) if self.discrete else self.point - sum(rates)
        point = Small(point) if self.discrete and not self.near else point
        row = special and isinstance(special[0], _BINOMIALS) and not special[0].args[0].has(time)
        if special and not (
            row or isinstance(special[0], Quantity | sp.DiracDelta | exponential_term)
        ):
            return scale * self._of_walk(free_walk(special[0], time, self.discrete), degree, point)
        if self.silent is not None:
            raise NoProof("the terms of a sum were not seen to end with its range")
        if special and isinstance(special[0], exponential_term):
            (order, mean), special = special[0].args, []
            if self.discrete or degree or (speed := sp.cancel(mean / time)).has(time):
                raise NoProof("a Poisson weight has no known transform")
            value = speed**order / self._positive(point) ** (order + 1)
            return scale * by_cases((value, order >= 0), (0, True))
        if not special and not self.discrete:
            weight = Given(1, degree >= 0) * sp.factorial(degree)
            return scale * weight / self._positive(point) ** (degree + 1)
        p = sp.Dummy("p")
        found = self._of_special(special[0], p) if special else 1 / (1 - p)
        return scale * self._times_power(found, p, degree).xreplace({p: point})

    def _positive(self, point: sp.Expr) -> sp.Expr:
        return point if self.near else point * Given(1, sp.Gt(point, 0, evaluate=False))

    def _times_power(self, transform: sp.Expr, p: sp.Symbol, degree: sp.Expr) -> sp.Expr:
        if not (degree.is_Integer and degree >= 0):
            raise NoProof("a term has a power of the time with no known transform")
        for _ in range(degree):
            transform = transform.diff(p) * (p if self.discrete else -1)
        return transform

    def _of_special(self, function: sp.Expr, p: sp.Symbol) -> sp.Expr:
        if function == sp.DiracDelta(self.time) and not self.discrete:
            return sp.S.One
        if isinstance(function, _BINOMIALS) and self.discrete:  # along a row of Pascal's triangle
            top, late = function.args[0], sp.expand(self.time - function.args[1])
            if not late.has(self.time) and late.is_integer:
                return Given(1, (top >= 0) & (late >= 0)) * p**late * (1 + p) ** top
        if not (isinstance(function, Quantity) and function.source.in_time):
            raise NoProof(f"the transform of {function.func.__name__} is not known")
        *states, place = function.args
        shift, kind = sp.expand(place - self.time), function.source.variable == n
        if any(x.has(self.time) for x in states) or kind != self.discrete:
            raise NoProof("the states or the weights of a law depend on the time")
        if not shift.is_Integer or (shift and not self.discrete):
            raise NoProof("a law is taken at another time")
        if not self.near and not self.discrete:
            raise NoProof("the integral of a law to infinity was not shown to converge")
        if shift < 0:
            raise _TooEarly("a law is taken at an earlier time")
        found = transform_of(function, p)
        for step in range(shift):
            found = (found - function.func(*states, sp.S(step))) / p
        for order in range(function.derivative):
            found = found * p - function.differentiated(order)(*states, sp.S.Zero)
        return found

    def _of_walk(self, walk: Walk, degree: sp.Expr, point: sp.Expr) -> sp.Expr:
        """Of the constant term of a function times the free walk's generating function."""
        if walk.ahead < 0:
            raise _TooEarly("a coefficient is taken at an earlier time")
        walk, y, guard = walk.rising_with(self.rising), walk.y, sp.S.One
        if self.silent is not None:
            if walk.order is None:
                raise NoProof("the terms of a sum were not seen to end with its range")
            guard = Given(1, sp.expand(walk.order - walk.ahead - self.silent) >= 0)
        if not self.near and not self.discrete and walk.order is None:
            raise NoProof("an integral to infinity was not shown to converge")
        function = guard * walk.function * walk.step**walk.ahead
        if degree == -1 and not self.discrete and walk.order is not None:
            # By parts: j [y^0] y^j exp(t*step) = -t [y^0] y^(j + 1) step' exp(t*step).
            function *= (walk.c / y - walk.a * y) * _reciprocal(walk.order)
            degree = sp.S.Zero
        if not (degree.is_Integer and degree >= 0):
            raise NoProof("a term has a power of the time with no known transform")
        if not self.discrete:
            kernel, anywhere = (walk.a, point - walk.b, walk.c), int(not self.near)
            return Folded(function * sp.factorial(degree), y, *kernel, degree + 1, anywhere)
        p, kernel = sp.Dummy("p"), (walk.a * point, 1 - walk.b * point, walk.c * point)
        above = sp.cancel(self._times_power(1 / (1 - p), p, degree) * (1 - p) ** (degree + 1))
        return Folded(function * above.xreplace({p: point * walk.step}), y, *kernel, degree + 1, 0)


def _reciprocal(order: sp.Expr) -> sp.Expr:
    return Given(1, sp.Ne(order, 0)) / order


def _series(term: sp.Expr, index: sp.Symbol) -> sp.Expr:
    """The sum from 0 to infinity. Terms over one free walk are summed before they are folded."""
    parts, total = [term], dict[tuple[sp.Expr, ...], sp.Expr]()
    while parts:
        factors = sp.Mul.make_args(part := parts.pop())
        nested = next((x for x in factors if x.is_Add and x.has(Folded)), None)
        folded = [x for x in factors if isinstance(x, Folded)]
        others = sp.Mul(*(x for x in factors if x is not nested and (nested or x not in folded)))
        if nested:
            parts += [x * others for x in nested.args]
        elif len(folded) == 1 and not sp.Tuple(*folded[0].args[1:]).has(index):
            fixed, weight = others.as_independent(index, as_Add=False)
            function, *kernel = folded[0].args
            key = (fixed, *kernel)
            total[key] = total.get(key, 0) + weight * function
        else:
            total[()] = total.get((), 0) + part
    limits = (index, 0, sp.oo)
    found = sp.Sum(total.pop(()), limits) if () in total else sp.S.Zero
    return found + sp.Add(*(k[0] * Folded(sp.Sum(x, limits), *k[1:]) for k, x in total.items()))


def over_all_times(expr: sp.Expr) -> sp.Expr:
    """Each series over a count of steps, and each integral from 0 to infinity, as a transform."""
    if not expr.has(sp.Sum, sp.Integral):
        return expr
    if isinstance(expr, sp.Sum | sp.Integral) and expr.limits[-1][-1] == sp.oo:
        (own, low, _), term = expr.limits[-1], body(expr)
        if isinstance(expr, sp.Integral) and low == 0:
            u = sp.Dummy("u", nonnegative=True)
            return Convergent(Transform(u, False, sp.S.Zero, near=False)(term.xreplace({own: u})))
        if isinstance(expr, sp.Sum) and low.is_finite is not False and _counts_steps(own, term):
            j = counter("n")
            term = term.xreplace({own: low + j})
            return Convergent(over_all_times(Transform(j, True, sp.S.One, near=False).whole(term)))
    if isinstance(expr, Folded | coefficient | contour | sp.Lambda):
        return expr
    return expr.func(*(over_all_times(x) if isinstance(x, sp.Basic) else x for x in expr.args))


def _counts_steps(index: sp.Symbol, term: sp.Expr) -> bool:
    halves = (x for x in term.atoms(*_BINOMIALS) if not x.args[1].is_integer)
    steps = [x.args[0] for x in (*term.atoms(trinomial), *halves)]
    steps += [x.place for x in term.atoms(Quantity) if x.source.in_time]
    return any(x.has(index) for x in steps)
