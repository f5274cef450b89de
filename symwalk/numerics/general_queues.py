"""The value at a time of a wait in a queue that is no birth-death chain."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any

import sympy as sp

from ..algebra.taylor import factored, is_rational, laurent
from ..enclosures import laplace
from ..enclosures.let import Let
from ..errors import EvaluationError, FormError, UnsupportedError
from ..inversion import answers
from ..inversion.queueing.delays import given
from ..model import functionals as fn
from ..model.question import Question
from ..symbols import s, t
from .accuracy import Accuracy, Value

_DENSE = range(9, 121)


def value(question: Question, time: sp.Expr, accuracy: Accuracy, law_value: Value) -> Any:
    """By `law_value` for a rational transform; else by a closed form; else by a series."""
    transform = _transform(question)
    if _by_rational_routes(question):
        return law_value(given(transform, question.continuous), time, accuracy)
    if time == 0 and question.continuous and (start := _at_start(question)) is not None:
        return accuracy.of_expression(start)
    if (form := _closed(question)) is not None:
        found = form.xreplace({question.variable: time})
        if found.has(sp.DiracDelta):
            raise _atom(time)
        return accuracy.of_expression(found)
    if not question.continuous:
        raise UnsupportedError("these rates give the law no closed form")
    if laplace.has_impulse(transform, time):
        raise _atom(time)
    return accuracy.certified(lambda: laplace.inverse(transform, time), 16 * accuracy.bits)


@lru_cache(maxsize=64)
def _by_rational_routes(question: Question) -> bool:
    """They lose many bits a term to a dense divisor, whose roots are then the quicker way."""
    transform = _transform(question)
    if not is_rational(transform, s) or transform.atoms(sp.Function, Let):
        return False
    divisors = (x.base for x in transform.atoms(sp.Pow) if x.exp.is_negative)
    degree = max((len(sp.Add.make_args(x)) - 1 for x in divisors), default=0)
    return not (question.continuous and degree in _DENSE and _closed(question) is not None)


def _atom(time: sp.Expr) -> EvaluationError:
    return EvaluationError(
        f"the law has an atom or a pole at {t} = {time}, and so no density there"
    )


def _at_start(question: Question) -> sp.Expr | None:
    """The limit of s times a rational transform, which shows a 0 that a sum of modes does not."""
    found = answers.transform(s, question)
    if not is_rational(transform := found.branches[0][0], s):
        return None
    series = laurent(transform, s, sp.oo)
    if series.valuation(1) < 1:
        raise _atom(sp.S.Zero)
    return found.in_full(factored(series[1]))


@lru_cache(maxsize=64)
def _transform(question: Question) -> sp.Expr:
    assert isinstance(question.functional, fn.QueueTime)
    if question.functional.kind == "busy":
        raise UnsupportedError(
            "a busy period is known by an equation for its transform: laplace() and the moments "
            "have values, but the law in time has none"
        )
    return answers.transform(s, question).expr


@lru_cache(maxsize=64)
def _closed(question: Question) -> sp.Expr | None:
    with suppress(FormError):
        found = answers.closed_form("explicit", question)
        if found.in_full(found.conditions) == sp.true:
            return found.expr
    return None
