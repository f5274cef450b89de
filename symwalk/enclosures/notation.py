"""Notation of papers for which SymPy has no node with the same meaning."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..threads import serialized
from .evaluator import evaluate, exact_node
from .opaque import raised
from .scalars import Bindings, Scalar
from .special import binomial


@exact_node
@serialized
class choose(sp.Function):
    """The binomial coefficient that counts paths: 0 unless k is a non-negative integer.

    >>> choose(4, 2), choose(4, sp.Rational(3, 2)), choose(-1, 3), choose(-1, -1)
    (6, 0, -1, 0)
    """

    @classmethod
    def eval(cls, n: sp.Expr, k: sp.Expr) -> sp.Expr | None:
        if k.is_Number and not (k.is_Integer and k >= 0):
            return sp.S.Zero
        if k.is_Integer and (n.is_Rational or k < 2):
            return sp.binomial(n, k)
        return None

    def _enclose(self, at: Bindings) -> Scalar:
        return binomial(*(evaluate(x, at) for x in self.args))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        n, k = map(printer._print, self.args)
        return rf"\binom{{{n}}}{{{k}}}" + (f"^{{{exp}}}" if exp else "")


class contour(sp.Function):
    """`contour(Lambda(v, f))` is the integral of f round 0: 2*pi*i times its residue there."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        v, f = printer._print(self.args[0].variables[0]), printer._print(self.args[0].expr)
        text = rf"\oint \left({f}\right) d{v}"
        return raised(text, exp)


def is_limit(expr: sp.Basic) -> bool:
    """Whether it is an integral, or an infinite sum or product, and so may fail to converge."""
    if isinstance(expr, sp.Sum | sp.Product):
        return any(end.is_finite is False for limit in expr.limits for end in limit[1:])
    return isinstance(expr, sp.Integral)
