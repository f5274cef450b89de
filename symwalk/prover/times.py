"""A claim about all times, made ready for its transform."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ..enclosures.functions import coefficient
from ..enclosures.notation import choose
from ..symbols import n, s, t, v
from .calculus.unknowns import NoProof
from .problem import Problem
from .quantity import quantities
from .standing.laws import in_own_words
from .transforms import MAX_DELAY, Transform, counter


def time_of(problem: Problem) -> sp.Symbol | None:
    """That of its laws, or t, or n, or the place of a coefficient."""
    places = [law.place for law in problem.laws if law.source.in_time]
    orders = [x.args[1] for x in sp.Tuple(problem.subject, problem.claim).atoms(coefficient)]
    own = (sp.Tuple(*x).free_symbols & {*problem.symbols} for x in (places, [t], [n], orders))
    found = next(filter(None, own), set[sp.Symbol]())
    return next(iter(found if len(found) == 1 else found & {t} or found & {n}), None)


class InTime:
    """`sides` are equal at all times that the claim is about if their transforms are, under the
    conditions `given`. An assumption on the time is left out, which only proves more."""

    def __init__(self, problem: Problem) -> None:
        if (time := time_of(problem)) is None or {s, v} & {*problem.symbols}:
            raise NoProof("the claim is not about one time")
        own = in_own_words(problem)
        conditions = [*sp.And.make_args(own.assuming), *problem.domain]
        if not (time.is_nonnegative or any(x in conditions for x in (time >= 0, time > 0))):
            raise NoProof("the time may be negative")
        counted = (
            x.source.variable == n and x.place.has(time) for x in problem.laws if x.source.in_time
        )
        self.time, self.discrete = time, time in problem.indices or any(counted)
        self.given = [x for x in conditions if not x.has(time)]
        # The 2**n of a count of paths goes to the other side.
        powers = (x for x in sp.Mul.make_args(own.subject) if x.is_Pow and x.base.is_positive)
        growth = sp.Mul(*powers)
        self.sides, self._first, self._stride = [own.subject / growth, own.claim / growth], 0, 1
        if self.discrete:
            steps = (j for j in range(MAX_DELAY) if own.assuming.subs(time, j) != sp.false)
            self._first = next(steps, 0)
            for divisor in dict.fromkeys(x for side in self.sides for x in _divisors(side, time)):
                self.sides = [_times(side, divisor) for side in self.sides]
            counts = [x.place for x in quantities(*self.sides) if x.source.in_time]
            counts += [x.args[0] for x in sp.Tuple(*self.sides).atoms(choose, sp.binomial)]
            self._stride = 2 if any(x.diff(time) == 2 for x in counts) else 1
        fresh = counter(time.name) if self.discrete else sp.Dummy(time.name, nonnegative=True)
        self._transform = Transform(fresh, self.discrete, s)

    def transformed(self, expr: sp.Expr) -> sp.Expr:
        """A claim about the steps 2n is one about all steps, with 0 at the odd ones."""
        fresh = self._transform.time
        expr = expr.xreplace({self.time: fresh / self._stride})
        parts = [expr, (-1) ** fresh * expr][: self._stride]
        return sp.Add(*(self._transform.whole(x, self._first * self._stride) for x in parts))


def _divisors(expr: sp.Expr, time: sp.Symbol) -> Iterator[sp.Expr]:
    """The factors such as n + 1 that its terms divide by. Where one is 0, it has no value."""
    if expr.is_Add or expr.is_Mul:
        yield from (x for part in expr.args for x in _divisors(part, time))
    elif expr.is_Pow and expr.exp == -1 and expr.has(time) and expr.base.is_polynomial():
        yield expr.base


def _times(expr: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    """The product, with the divisor put where it cancels."""
    if expr.is_Add and expr.has(1 / divisor):
        return sp.Add(*(_times(x, divisor) for x in expr.args))
    inner = next((x for x in sp.Mul.make_args(expr) if x.is_Add and x.has(1 / divisor)), None)
    return expr * divisor if inner is None else expr / inner * _times(inner, divisor)
