"""From a question whose symbols all have numbers, to its number."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable

import sympy as sp

from ..algebra.balls import Ball, enclose, refine, to_float
from ..algebra.convert import from_sympy
from ..algebra.let import Let
from ..algebra.quadratic import symmetric_value
from ..algebra.ring import Element
from ..chain import recipe as rc
from ..chain.question import Question
from ..errors import EvaluationError, LimitError
from ..expansion.derive import pinned_first
from ..fluctuation.store.rational import is_rational
from ..renewal.solve import solve
from ..renewal.valuation import constant_term
from .coefficients import Numeric
from .stepping import Stepped

DEFAULT_DIGITS = 15
MAX_DIGITS = 10_000
MAX_BITS = 1 << 17
_SMALL_STORE = 100


def checked_digits(digits: object) -> int | None:
    if digits is None:
        return None
    if isinstance(digits, bool) or not isinstance(digits, numbers.Integral) or int(digits) < 1:
        raise EvaluationError(f"digits must be a positive integer, not {digits!r}")
    if int(digits) > MAX_DIGITS:
        raise LimitError(f"at most {MAX_DIGITS} digits can be asked for")
    return int(digits)


def law_value(question: Question, time: sp.Expr, digits: int | None) -> sp.Expr:
    if time < 0 or not (question.chain.continuous or time.is_Integer):
        kind = "must not be negative" if time < 0 else "counts steps, and must be an integer"
        raise EvaluationError(f"{question.variable} {kind}: it is {time}")

    def work(asked: Question) -> sp.Expr:
        later = asked.chain.continuous and time != 0
        law = Stepped(asked) if asked.chain.long else _numeric(asked, later)
        if later and isinstance(law, Stepped) and _vanishes(asked):
            return rounded(sp.S.Zero, digits)
        if later:
            return certified(lambda: law.at_time(time), digits)

        def value(exact: bool) -> Ball:
            return law.at_start(exact) if asked.chain.continuous else law.at_step(int(time), exact)

        if not law.rational or (digits and isinstance(law, Stepped)):
            return certified(lambda: value(False), digits)
        exact = value(True)
        return rounded(sp.Rational(int(exact.p), int(exact.q)), digits)

    return pinned_first(question, work)


def _vanishes(question: Question) -> bool:
    """Whether the paths taken away from a law are all of it, which balls alone cannot show."""
    small = all(abs(x) <= _SMALL_STORE for x in question.states)
    if rc.nonnegative(question.recipe) or not (small and is_rational(question)):
        return False
    return not _numeric(question, True).element


def _numeric(question: Question, later: bool) -> Numeric:
    solution = solve(question)
    gf = solution.table.select(question.domain)
    gf -= constant_term(gf, question.domain) if later else 0  # an atom is over
    return Numeric(gf, solution.kernel, dict(question.pins))


def certified(compute: Callable[[], Ball], digits: int | None) -> sp.Expr:
    """A Float with every digit right, or an exact zero."""
    wanted = digits or DEFAULT_DIGITS
    bits = math.ceil(wanted * math.log2(10)) + 20
    ball = refine(compute, bits, min(MAX_BITS, 200 * bits))
    if ball.is_zero():
        return rounded(sp.S.Zero, digits)
    if ball.rel_accuracy_bits() < bits:
        raise EvaluationError(f"the value cannot be told from zero: it lies within {ball}")
    return sp.Float(to_float(ball, bits), wanted)


def rounded(value: sp.Expr, digits: int | None) -> sp.Expr:
    """A closed expression in numbers, as a Rational if it is one and no digits are asked for."""
    if value in (sp.oo, -sp.oo):
        return value
    if value.has(sp.nan, sp.zoo):
        raise EvaluationError("the formula has a pole at these values")
    value = _rationalised(value.doit() if isinstance(value, Let) else value)
    if value.is_Rational:
        return value if digits is None else sp.Float(value, digits)
    return certified(lambda: enclose(value, {}), digits)


def _rationalised(value: sp.Expr) -> sp.Expr:
    """An expression in one square root may well be rational."""
    roots = {p for p in value.atoms(sp.Pow) if p.exp.is_Rational and not p.exp.is_Integer}
    if (
        len(roots) != 1
        or value.atoms(sp.Function, sp.Min, Let)
        or not ((root := roots.pop()) ** 2).is_Rational
    ):
        return value
    try:
        element = from_sympy(value)
    except LimitError:
        return value
    plain = symmetric_value(element, root, Element.generator(root) ** 2 - Element.of(root**2))
    return value if plain is None or plain.rational is None else plain.rational
