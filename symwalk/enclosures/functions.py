"""The special functions of closed forms, as SymPy functions."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_poly, ctx, fmpq, fmpq_poly, fmpz

from ..algebra.laurent import Laurent
from ..algebra.taylor import element, is_rational
from ..threads import serialized
from .balls import Ball, cauchy_bound, enclose
from .evaluator import ROUNDED, evaluate, exact_node
from .scalars import Bindings, Scalar, Unknown, is_exact, whole
from .special import MAX_TERMS, natural


@exact_node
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

    def _enclose(self, at: Bindings) -> Scalar:
        n, j = natural(evaluate(self.args[0], at)), evaluate(self.args[4], at)
        if not is_exact(j):
            raise Unknown("a trinomial coefficient has an irrational index")
        if j.q != 1 or not 0 <= (place := int(j.p)) <= 2 * n:
            return fmpq(0)
        if ROUNDED in at:
            return _ball_row(n, self.args[1:4], ctx.prec)[place]
        weights = tuple(evaluate(x, at) for x in self.args[1:4])
        if not all(map(is_exact, weights)):
            raise Unknown("a trinomial coefficient has irrational weights")
        if n > MAX_TERMS:
            raise Unknown(f"a count of {n} is too large")
        return _exact_row(n, weights)[place]

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        n, a, b, c, j = map(printer._print, self.args)
        return rf"\binom{{{n};\,{a},{b},{c}}}{{{j}}}" + (f"^{{{exp}}}" if exp else "")


@lru_cache(maxsize=512)
def _exact_row(n: int, weights: tuple[Scalar, ...]) -> Any:
    return fmpq_poly(list(reversed(weights))) ** n


@lru_cache(maxsize=16)
def _ball_row(n: int, weights: tuple[sp.Expr, ...], bits: int) -> Any:
    return acb_poly([enclose(weight, {}) for weight in reversed(weights)]) ** n


@exact_node
@serialized
class exponential_term(sp.Function):
    """`exponential_term(j, y)` is y**j/j!, the coefficient of v**j in exp(y*v); 0 if j < 0."""

    @classmethod
    def eval(cls, j: sp.Expr, y: sp.Expr) -> sp.Expr | None:
        if not j.is_Integer:
            return None
        return y**j / sp.factorial(j) if j >= 0 else sp.S.Zero

    def _enclose(self, at: Bindings) -> Scalar:
        order, y = evaluate(self.args[0], at), evaluate(self.args[1], at)
        if is_exact(order) and order < 0:
            return fmpq(0)
        j = whole(order)
        if ROUNDED in at or j > MAX_TERMS:
            return acb(y) ** j / acb(j + 1).gamma()
        return y**j / fmpz.fac_ui(j)

    def _latex(self, printer: Any) -> str:
        j, y = map(printer._print, self.args)
        return rf"\frac{{\left({y}\right)^{{{j}}}}}{{\left({j}\right)!}}"


@serialized
class coefficient(sp.Function):
    """`coefficient(Lambda(v, f), a)` is the coefficient of v**a in a rational function f."""

    @classmethod
    def eval(cls, function: sp.Lambda, a: sp.Expr) -> sp.Expr | None:
        series = rational_series(function) if a.is_Integer else None
        if series is None or series.order < 0:
            return None
        return series[int(a)] if a >= series.order else sp.S.Zero

    def _enclose(self, at: Bindings) -> Scalar:
        return evaluate(self, at)

    def _latex(self, printer: Any) -> str:
        variable, a = printer._print(self.args[0].variables[0]), printer._print(self.args[1])
        return rf"[{variable}^{{{a}}}]\,{printer._print(self.args[0].expr)}"


@lru_cache(maxsize=256)
def _fraction(function: sp.Lambda) -> tuple[dict[int, sp.Expr], dict[int, sp.Expr]] | None:
    """The terms of a rational function's numerator and denominator, by exponent, shifted so that
    the denominator starts at 0."""
    variable = function.variables[0]
    if function.has(sp.nan, sp.zoo) or not is_rational(function.expr, variable):
        return None
    value = element(function.expr)
    parts = (p.powers(variable).items() for p in (value.numerator, value.denominator))
    num, den = ({j.constant: c.expr for j, c in part if c.expr != 0} for part in parts)
    if not den:
        return None
    return {j - min(den): c for j, c in num.items()}, {j - min(den): c for j, c in den.items()}


@lru_cache(maxsize=256)
def rational_series(function: sp.Lambda) -> Laurent | None:
    """The series at 0, with SymPy coefficients; None if the function is not rational."""
    if (fraction := _fraction(function)) is None:
        return None
    (num, den), low = fraction, min([0, *fraction[0]])

    def term(j: int) -> sp.Expr:
        earlier = sp.Add(*(c * series[j - i] for i, c in den.items() if 0 < i <= j - low))
        value = (num.get(j, 0) - earlier) / den[0]
        return value if value.is_Number else sp.expand(value)

    series = Laurent(low, term)
    return series


@lru_cache(maxsize=256)
def series_bound(function: sp.Lambda, bits: int) -> tuple[Ball, Ball] | None:
    """`cauchy_bound` of a rational function in numbers; None for any other, or with a pole at 0."""
    fraction = None if function.free_symbols else _fraction(function)
    if fraction is None or min(fraction[0], default=0) < 0:
        return None
    return cauchy_bound(*({j: enclose(c, {}) for j, c in p.items()} for p in fraction))
