"""Waits and measures of the queues that are no birth-death chains in continuous time."""

from __future__ import annotations

import sympy as sp

from ...derived import Argument, Derived
from ...errors import UnsupportedError
from ...model.question import Question


def _refusal() -> UnsupportedError:
    return UnsupportedError("this is derived for birth-death queues in continuous time only")


def closed_form(name: str, question: Question) -> Derived:
    raise _refusal()


def transform(variable: sp.Symbol, question: Question) -> Derived:
    raise _refusal()


def statistic(order: int | None, question: Question) -> Derived:
    raise _refusal()


def argument(question: Question) -> Argument:
    raise _refusal()


def measure_keys(question: Question) -> tuple[str, ...]:
    raise _refusal()


def measure(question: Question) -> Derived:
    raise _refusal()
