"""The stationary law on the half-line, as formulas."""

from __future__ import annotations

from ..algebra.derived import Derived, Step
from ..algebra.glossary import Definition
from ..chain.question import Question


def mass(question: Question) -> Derived:
    raise NotImplementedError


def gf(question: Question) -> Derived:
    raise NotImplementedError


def statistic(order: int | None, question: Question) -> Derived:
    raise NotImplementedError


def tail(question: Question) -> Derived:
    raise NotImplementedError


def factor(side: int, question: Question) -> Derived:
    raise NotImplementedError


def argument(question: Question) -> tuple[tuple[Step, ...], tuple[Definition, ...]]:
    raise NotImplementedError
