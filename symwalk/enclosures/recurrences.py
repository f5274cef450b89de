"""Solutions of (x + up(i) + down(i)) f(i) = up(i) f(i + 1) + down(i) f(i - 1), and derivatives."""

from __future__ import annotations

from math import factorial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..threads import serialized
from .balls import Ball, enclose, integer, working
from .evalf import Enclosed
from .evaluator import compiled, evaluate, exact_node
from .scalars import Bindings, Scalar, Unknown

MAX_LEVELS = 200_000


class _Solution(Enclosed):
    """The arguments begin with `Lambda(i, (up, down))`, x, the level a and the level j."""

    def _weights(self, at: Bindings) -> Any:
        (index,), weights = self.args[0].args
        up, down = (compiled(x, at) for x in weights)
        return lambda i: (up(place := {**at, index: fmpq(i)}), down(place))

    def _words(self, printer: Any) -> tuple[str, ...]:
        (index,), weights = self.args[0].args
        return tuple(map(printer._print, (index, *weights, *self.args[1:])))


@exact_node
@serialized
class forward_solution(_Solution):
    """The solution at j whose values at a - 1 and a are the last two arguments."""

    def _enclose(self, at: Bindings) -> Scalar:
        x, before, value = (evaluate(self.args[i], at) for i in (1, 4, 5))
        first, last = (integer(self.args[i], at) for i in (2, 3))
        if last < first - 1:
            return acb("nan")
        if last - first > MAX_LEVELS:
            raise Unknown(f"a recurrence is run over {MAX_LEVELS} levels at most")
        rise = value - before  # in differences nothing cancels
        for up, down in map(self._weights(at), range(first, last)):
            rise = (x * value + down * rise) / up
            value += rise
        return value if last >= first else before

    def _sympystr(self, printer: Any) -> str:
        i, up, down, x, a, j, p, q = self._words(printer)
        return f"solution({x}; {i}: up {up}, down {down}; {p} below {a}, {q} there)({j})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        i, up, down, x, a, j, p, q = self._words(printer)
        return rf"Q^{{({a};{p},{q})}}_{{{j}}}\left({x} \mid {i} \mapsto {up},\ {down}\right)" + (
            f"^{{{exp}}}" if exp else ""
        )


@serialized
class minimal_solution(_Solution):
    """The bounded solution at j that is 1 at a - 1, for x with a positive real part. Each ratio
    of neighbours is a continued fraction, whose far end lies in the unit disc."""

    def _enclose(self, at: Bindings) -> Ball:
        x, weights = enclose(self.args[1], at), self._weights(at)
        first, last = (integer(self.args[i], at) for i in (2, 3))
        extra, earlier = 16, arb("inf")
        while x.real > 0 and last - first + extra <= MAX_LEVELS:
            ratio, value = acb(arb(0, 1), 0 if x.imag.is_zero() else arb(0, 1)), acb(1)
            for i in range(last + extra, first - 1, -1):
                up, down = weights(i)
                ratio = down / (x + down + up * (1 - ratio))
                value *= ratio if i <= last else 1
            width = value.rad()
            if width < abs(value) * arb(2) ** (16 - ctx.prec) or (
                extra > 256 and width > earlier * 0.99
            ):
                return value
            extra, earlier = 2 * extra, width
        return acb("nan")

    def _sympystr(self, printer: Any) -> str:
        i, up, down, x, a, j = self._words(printer)
        return f"bounded_solution({x}; {i}: up {up}, down {down}; 1 below {a})({j})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        i, up, down, x, a, j = self._words(printer)
        return rf"M^{{({a})}}_{{{j}}}\left({x} \mid {i} \mapsto {up},\ {down}\right)" + (
            f"^{{{exp}}}" if exp else ""
        )


@serialized
class derivative_at(Enclosed):
    """`derivative_at(Lambda(y, f), point, r)` is the r-th derivative of a function that is
    meromorphic near the point, by Cauchy's formula on a tiny circle."""

    @classmethod
    def eval(cls, function: sp.Lambda, point: sp.Expr, order: sp.Expr) -> sp.Expr | None:
        if function is sp.S.IdentityFunction:  # it has no arguments to print or to evaluate
            return sp.Integer(order == 1) if order else point
        return sp.S.Zero if function.expr.is_Number else None

    def _enclose(self, at: Bindings) -> Ball:
        (variable,), function = self.args[0].args
        order, bits = int(self.args[2]), ctx.prec
        centre, count = enclose(self.args[1], at), order + 2
        for scale in (8, 24, 64, bits // 2):
            box = arb(0, arb(2) ** -scale)
            if (
                bound := abs(enclose(function, {**at, variable: centre + acb(box, box)}))
            ).is_finite():
                break
        else:
            return acb("nan")
        gap = (bits + (order + 1) * scale) // count + 1
        with working(bits + (order + 2) * (scale + gap)):
            steps = [
                acb(fmpq(2 * i, count)).exp_pi_i() * arb(2) ** -(scale + gap) for i in range(count)
            ]
            total = sum(enclose(function, {**at, variable: centre + x}) / x**order for x in steps)
        error = 2 * bound.upper() * arb(2) ** (order * scale - gap * count)
        return acb((total.real / count + arb(0, error)) * factorial(order))

    def _sympystr(self, printer: Any) -> str:
        (variable,), function = self.args[0].args
        primes = "'" * int(self.args[2])
        return f"({variable} -> {printer._print(function)}){primes}({self.args[1]})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        (variable,), function = self.args[0].args
        change = sp.Derivative(function, (variable, self.args[2]), evaluate=False)
        shown = rf"\left. {printer._print(change)} \right|_{{{variable}={self.args[1]}}}"
        return rf"\left({shown}\right)^{{{exp}}}" if exp else shown
