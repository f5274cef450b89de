"""The functions in which the terms of a named sequence are written."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..threads import serialized
from .balls import Ball, enclose, integer
from .evalf import Enclosed
from .evaluator import evaluate, exact_node
from .opaque import raised
from .scalars import Bindings, Scalar


@serialized
class chebyshev_u(Enclosed):
    """`chebyshev_u(j, cos(theta))` is sin((j + 1)*theta)/sin(theta), a polynomial of degree j.

    SymPy's `chebyshevu` would multiply itself out as soon as j is a number.

    >>> chebyshev_u(-1, sp.pi), chebyshev_u(0, sp.pi), chebyshev_u(3, 1).evalf(3)
    (0, 1, 4.00)
    """

    @classmethod
    def eval(cls, j: sp.Expr, y: sp.Expr) -> sp.Expr | None:
        return sp.chebyshevu(j, y) if j in (-1, 0, 1) else None

    def _eval_rewrite(self, rule: Any, args: Any, **hints: Any) -> sp.Expr | None:
        """As a finite sum, for j >= -1."""
        if rule is not sp.Sum:
            return None
        j, y = args
        taken = {x.name for x in self.atoms(sp.Symbol)}
        names = ("i", *(f"i_{number}" for number in range(len(taken))))
        i = sp.Symbol(next(x for x in names if x not in taken), integer=True)
        term = (-1) ** i * sp.binomial(j - i, i) * (2 * y) ** (j - 2 * i)
        return sp.Sum(term, (i, 0, sp.floor(j / 2)))

    def _enclose(self, at: Bindings) -> Ball:
        return enclose(self.args[1], at).chebyshev_u(integer(self.args[0], at))


@exact_node
@serialized
class by_cases(sp.Function):
    """`by_cases((a, p), (b, q), ...)` is a where p holds, else b where q holds, and so on.

    The cases cover all that is asked for, so the last one needs no test. Unlike `Piecewise`, it
    stays a factor of a summand: SymPy would multiply out the cases of all the factors.

    >>> j = sp.Symbol("j")
    >>> by_cases((1, sp.Eq(j, 0)), (2 * j, j > 0)).subs(j, 3)
    6
    """

    is_commutative = True

    @classmethod
    def eval(cls, *cases: sp.Tuple) -> sp.Expr | None:
        left = [x for x in cases[:-1] if x[1] != sp.false] + [cases[-1]]
        if len(left) == 1 or left[0][1] == sp.true:
            return left[0][0]
        return cls(*left) if len(left) < len(cases) else None

    @property
    def piecewise(self) -> sp.Piecewise:
        return sp.Piecewise(*self.args[:-1], (self.args[-1][0], True), evaluate=False)

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _enclose(self, at: Bindings) -> Scalar:
        return evaluate(self.piecewise, at)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.piecewise))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return raised(printer._print(self.piecewise), exp)
