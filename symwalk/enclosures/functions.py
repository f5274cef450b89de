"""The special functions of closed forms, as SymPy functions."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_poly, ctx

from ..threads import serialized
from .balls import Ball, Bindings, cauchy_bound, enclose, integer


@serialized
class trinomial(sp.Function):
    """`trinomial(n, a, b, c, j)` is the coefficient of v**j in (a*v**2 + b*v + c)**n.

    >>> trinomial(4, 1, 1, 1, 4)
    19
    """

    @classmethod
    def eval(cls, n: sp.Expr, a: sp.Expr, b: sp.Expr, c: sp.Expr, j: sp.Expr) -> sp.Expr | None:
        if not (n.is_Integer and j.is_Integer and n >= 0):
            return None
        n, j = int(n), int(j)
        return sp.Add(
            *(
                sp.binomial(n, i) * sp.binomial(n - i, j - 2 * i)
                * a**i * b ** (j - 2 * i) * c ** (n - j + i)
                for i in range(max(0, j - n), j // 2 + 1)
            )
        )  # fmt: skip

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        n, j = integer(self.args[0], at), integer(self.args[4], at)
        return _trinomial_row(n, self.args[1:4], ctx.prec)[j] if 0 <= j <= 2 * n else acb(0)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        n, a, b, c, j = map(printer._print, self.args)
        return rf"\binom{{{n};\,{a},{b},{c}}}{{{j}}}" + (f"^{{{exp}}}" if exp else "")


@lru_cache(maxsize=16)
def _trinomial_row(n: int, weights: tuple[sp.Expr, ...], bits: int) -> Any:
    return acb_poly([enclose(weight, {}) for weight in reversed(weights)]) ** n


@serialized
class exponential_term(sp.Function):
    """`exponential_term(j, y)` is y**j/j!, the coefficient of v**j in exp(y*v); 0 if j < 0."""

    @classmethod
    def eval(cls, j: sp.Expr, y: sp.Expr) -> sp.Expr | None:
        if not j.is_Integer:
            return None
        return y**j / sp.factorial(j) if j >= 0 else sp.S.Zero

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        j = integer(self.args[0], at)
        return enclose(self.args[1], at) ** j / acb(j + 1).gamma() if j >= 0 else acb(0)

    def _latex(self, printer: Any) -> str:
        j, y = map(printer._print, self.args)
        return rf"\frac{{\left({y}\right)^{{{j}}}}}{{\left({j}\right)!}}"


@serialized
class coefficient(sp.Function):
    """`coefficient(Lambda(v, f), a)` is the coefficient of v**a in a rational function f."""

    @classmethod
    def eval(cls, function: sp.Lambda, a: sp.Expr) -> sp.Expr | None:
        series = _series(function) if a.is_Integer else None
        return None if series is None else series[int(a)]

    def _enclose(self, at: Bindings, bound: bool) -> Ball:
        series, a = _series(self.args[0]), integer(self.args[1], at)
        assert series is not None
        if not bound:
            return enclose(series[a], {})
        size, radius = series.majorant()
        return acb(size / radius**a)

    def _latex(self, printer: Any) -> str:
        variable, a = printer._print(self.args[0].variables[0]), printer._print(self.args[1])
        return rf"[{variable}^{{{a}}}]\,{printer._print(self.args[0].expr)}"


class _RationalSeries:
    """Taylor coefficients of num/den, by the recurrence that den gives."""

    def __init__(self, num: dict[int, sp.Expr], den: dict[int, sp.Expr]) -> None:
        self._num, self._den = num, den
        self._known: list[sp.Expr] = []
        self._majorant: tuple[Ball, Ball] | None = None

    def __getitem__(self, a: int) -> sp.Expr:
        for j in range(len(self._known), a + 1):
            earlier = sp.Add(*(c * self._known[j - i] for i, c in self._den.items() if 0 < i <= j))
            value = (self._num.get(j, 0) - earlier) / self._den[0]
            self._known.append(value if value.is_Number else sp.expand(value))
        return self._known[a] if a >= 0 else sp.S.Zero

    def majorant(self) -> tuple[Ball, Ball]:
        if self._majorant is None:
            num, den = ({j: enclose(c, {}) for j, c in p.items()} for p in (self._num, self._den))
            self._majorant = cauchy_bound(num, den)
        return self._majorant


@lru_cache(maxsize=64)
def _series(function: sp.Lambda) -> _RationalSeries | None:
    variable = function.variables[0]
    if not function.expr.is_rational_function(variable):
        return None
    num, den = (polynomial_terms(p, variable) for p in function.expr.as_numer_denom())
    if not den or min(num, default=min(den)) < min(den):
        return None
    return _RationalSeries(*({j - min(den): c for j, c in p.items()} for p in (num, den)))


def polynomial_terms(polynomial: sp.Expr, variable: sp.Symbol) -> dict[int, sp.Expr]:
    terms = sp.collect(sp.expand(polynomial), variable, evaluate=False)
    return {int(sp.degree(power, variable)): c for power, c in terms.items() if c != 0}
