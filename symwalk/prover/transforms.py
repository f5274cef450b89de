"""A claim about all times as one about transforms: two functions with one transform are equal."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod

import sympy as sp

from ..enclosures.functions import trinomial
from ..symbols import n, s, v
from .converter import InitialValue, NoProof
from .problem import Problem
from .quantity import Quantity, has_v, quantities, transform_of

_MAX_DELAY = 3


def in_transforms(problem: Problem) -> Problem:
    laws = [law for law in problem.laws if law.source.in_time]
    times = {x for law in laws for x in law.place.free_symbols}
    if len(times) != 1 or {s, v} & {*problem.symbols}:
        raise NoProof("the claim is not about one time")
    time, discrete = times.pop(), laws[0].source.variable == n
    if any((law.source.variable == n) != discrete for law in laws) or not time.is_nonnegative:
        raise NoProof("the claim mixes the two kinds of time")
    conditions = sp.And.make_args(problem.assuming)
    # Leaving out an assumption on the time only proves more.
    first = next((j for j in range(_MAX_DELAY) if problem.assuming.subs(time, j) != sp.false), 0)
    # The 2**n of a count of paths goes to the other side.
    growth = [x for x in sp.Mul.make_args(problem.subject) if x.is_Pow and x.base.is_positive]
    sides = (x / sp.Mul(*growth) for x in (problem.subject, problem.claim))
    subject, claim = (_Transform(time, discrete).whole(_own_expressions(x), first) for x in sides)
    kept = sp.And(*(x for x in conditions if not x.has(time)))
    return replace(problem, subject=subject, claim=claim, assuming=kept, cancelled=())


def _own_expressions(expr: sp.Expr) -> sp.Expr:
    formulas = {}
    for law in quantities(expr):
        if law.source.shown is None or not law.source.in_time:
            continue
        if not law.source.alone:
            raise NoProof("a closed form stands for its law where it does not apply")
        formulas[law] = law.source.shown.expr.xreplace(law.places)
    return expr.xreplace(formulas)


@dataclass(frozen=True)
class _Transform:
    """The sum of f(n) * s**n, or the Laplace transform of f(t)."""

    time: sp.Symbol
    discrete: bool

    def whole(self, expr: sp.Expr, first: int) -> sp.Expr:
        """From the step `first` on. The steps with a case of their own are taken one by one."""
        if not self.discrete:
            return self(expr)
        for delay in range(first, _MAX_DELAY + 1):
            later = expr.xreplace({self.time: self.time + delay})
            if not any(x.has(self.time) for x in later.atoms(sp.Rel, sp.Max)):
                early = (self._at(expr, j) * s**j for j in range(first, delay))
                return sp.Add(*early, s**delay * self(later))
        raise NoProof("the claim has cases in the time")

    def _at(self, expr: sp.Expr, step: int) -> sp.Expr:
        expr = expr.xreplace({self.time: sp.Integer(step)})
        laws = (law for law in quantities(expr) if law.source.in_time)
        return expr.xreplace({law: InitialValue(self._of_law(law, law.place)) for law in laws})

    def _of_law(self, law: Quantity, shift: sp.Expr) -> sp.Expr:
        if law.derivative or not (shift == 0 or self.discrete and shift in range(2 * _MAX_DELAY)):
            raise NoProof("a law is taken at another time")
        if shift and (not has_v(law.chain) or law.chain.step(-1) == 0):
            raise NoProof("the transform is no series in v")
        found = transform_of(law)
        for _ in range(shift):
            found = (found - InitialValue(found)) / s
        return found

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        fixed, varying = expr.as_independent(self.time, as_Add=False)
        if expr == 0:
            return expr
        if varying.is_Add:
            return fixed * sp.Add(*map(self, varying.args))
        factors = [x for x in sp.Mul.make_args(varying) if x != 1]
        for factor in factors:
            others = sp.Mul(*(x for x in factors if x is not factor))
            if factor.is_Add:
                return fixed * sp.Add(*(self(x * others) for x in factor.args))
            if isinstance(factor, sp.Piecewise):
                return fixed * self._by_cases(factor, others)
            if isinstance(factor, sp.Sum):
                ends = sp.Tuple(*(end for limit in factor.limits for end in limit[1:]))
                if ends.has(self.time, sp.oo, -sp.oo) or others.has(*factor.variables):
                    raise NoProof("a series is not transformed term by term")
                return fixed * sp.Sum(self(factor.function * others), *factor.limits)
        return fixed * self._of_term(factors)

    def _by_cases(self, cases: sp.Piecewise, factor: sp.Expr) -> sp.Expr:
        if any(case.has(self.time) for _, case in cases.args):
            raise NoProof("the claim has cases in the time")
        return sp.Piecewise(*((self(value * factor), case) for value, case in cases.args))

    def _of_term(self, factors: list[sp.Expr]) -> sp.Expr:
        """A power of the time, times exponentials, times at most one special function."""
        time, degree, scale, rates, special = self.time, 0, sp.S.One, [], []
        for factor in factors:
            base, exponent = factor.as_base_exp()
            if base == time and exponent.is_Integer and exponent > 0:
                degree += int(exponent)
            elif not base.has(time) and not exponent.diff(time).has(time):
                scale *= base ** exponent.xreplace({time: sp.S.Zero})
                slope = exponent.diff(time)
                rates.append(base**slope if self.discrete else slope * sp.log(base))
            else:
                special.append(factor)
        if special[1:] or (special and isinstance(special[0], Quantity) and (rates or degree)):
            raise NoProof("a product has no transform that is known")
        point = s * prod(rates) if self.discrete else s - sum(rates)
        plain = 1 / (1 - point) if self.discrete else 1 / point
        found = self._of_special(special[0], point) if special else plain
        for _ in range(degree):
            found = found.diff(s) * (s if self.discrete else -1)
        return scale * found

    def _of_special(self, function: sp.Expr, point: sp.Expr) -> sp.Expr:
        time, args = self.time, function.args
        if isinstance(function, Quantity) and function.source.in_time:
            if not any(x.has(time) for x in args[:-1]):
                return self._of_law(function, function.place - time)
        elif function == sp.DiracDelta(time) and not self.discrete:
            return sp.S.One
        elif isinstance(function, sp.besseli) and not self.discrete:
            order, speed = args[0], args[1] / time
            if order.is_integer and not sp.Tuple(order, speed).has(time):
                root = sp.sqrt(point**2 - speed**2)
                return (speed / (point + root)) ** sp.Abs(order) / root
        elif isinstance(function, trinomial) and self.discrete and args[0] == time:
            (a, b, c), order = args[1:4], args[4] - time
            if order.is_integer and not sp.Tuple(a, b, c, order).has(time):
                root = sp.sqrt((1 - b * point) ** 2 - 4 * a * c * point**2)
                step = 2 * point / (1 - b * point + root)
                ways = ((a * step) ** order, order >= 0), ((c * step) ** -order, True)
                return sp.Piecewise(*ways) / root
        raise NoProof(f"the transform of {function.func.__name__} is not known")
