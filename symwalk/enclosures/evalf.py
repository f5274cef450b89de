"""SymPy's `evalf` of our own nodes, in ball arithmetic."""

from __future__ import annotations

from typing import Any, TypeVar

import sympy as sp
from flint import acb
from sympy.core import evalf as sympy_evalf

from ..errors import EvaluationError
from ..threads import serialized
from .balls import Ball, enclose, parts, sharpen, to_float
from .evaluator import NoBounds

T = TypeVar("T")
_SPARE_BITS = 8192


def spare_bits(expr: sp.Expr) -> int:
    """The extra bits that may be spent on terms that cancel: fewer for a sum or an integral."""
    nodes = expr.atoms(sp.Sum, sp.Integral)
    return min([_SPARE_BITS, *(getattr(x, "spare_bits", _SPARE_BITS) for x in nodes)])


def no_digits(ball: Ball) -> EvaluationError:
    """The error for a ball from which no digit can be read."""
    if not ball.is_finite():
        return EvaluationError("the formula has no value here; see its conditions")
    return EvaluationError(
        f"the terms of the formula cancel, and all that is known of its value is "
        f"{ball.real.str(5)}; use evaluate()"
    )


def _sharpest(expr: sp.Expr, prec: int, real: bool, spare: int | None) -> tuple[Ball, Any]:
    """The last ball that was needed, and its two parts if they are known to `prec` bits."""
    limit = 2 * prec + (spare or spare_bits(expr))
    for ball in sharpen(lambda: enclose(expr, {}), prec + 4, limit):
        if (found := parts(acb(ball.real) if real else ball, prec + 4)) is not None:
            break
    return ball, found


def evalf_by_balls(
    expr: sp.Expr, prec: int, real: bool = True, spare: int | None = None
) -> sp.Expr | None:
    """For `_eval_evalf`. What cannot be told from zero is refused, since it may not be zero."""
    if expr.free_symbols:
        return None
    ball, found = _sharpest(expr, prec, real, spare)
    if found is None:
        raise no_digits(ball)
    first, second = (sp.S.Zero if x.is_zero() else to_float(x, prec) for x in found)
    return first + sp.I * second


def as_part(kind: T) -> T:
    """Let SymPy's `evalf` of a larger expression know how accurate a part of this class is.

    A part may well be zero where the whole is not. Through `_eval_evalf` it could only claim full
    accuracy, or fail; through SymPy's table it gives a size with no digits, as SymPy's own sums do.
    """
    sp.S.Half.evalf()  # the table is made on first use
    sympy_evalf.evalf_table[kind] = _evalf_part
    return kind


@serialized
def _evalf_part(expr: sp.Expr, prec: int, options: dict[str, Any]) -> Any:
    kind, expr = expr.func, expr.func(*expr.args)
    if "subs" in options:
        expr = expr.subs(options["subs"])
    if not (isinstance(expr, kind) and hasattr(expr, "_enclose")):
        return sympy_evalf.evalf(expr, prec, options)
    if expr.free_symbols:
        raise NotImplementedError
    try:
        ball, found = _sharpest(expr, prec, True, None)
    except NoBounds:
        if (done := expr.doit()) == expr:
            raise
        return sympy_evalf.evalf(done, prec, options)
    if found is not None:
        return (
            (None,) * 4
            if found[0].is_zero()
            else (to_float(found[0], prec)._mpf_, None, prec, None)
        )
    if (done := expr.doit()).is_Rational:
        return sympy_evalf.evalf(done, prec, options)
    if not ball.is_finite():
        raise no_digits(ball)
    if ball.real.contains(0):
        return to_float(ball.real.abs_upper(), 1)._mpf_, None, -1, None
    return to_float(ball.real, prec)._mpf_, None, ball.real.rel_accuracy_bits(), None


@serialized
class Enclosed(sp.Function):
    """A function that only its `_enclose` evaluates. It is a number once it has no symbols."""

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    @classmethod
    def _should_evalf(cls, arg: object) -> int:
        return -1

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec, real=False) if self.is_number else None


@serialized
class ClosedForm:
    """A real sum, integral or `Let` that is an answer already, and so is not simplified."""

    __slots__ = ()

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec)

    def _eval_simplify(self, **hints: Any) -> sp.Expr:
        return self
