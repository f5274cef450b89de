"""What the waits and the measures of any steady queue are made from."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from math import factorial

import sympy as sp

from ...algebra.glossary import Glossary
from ...algebra.laurent import Laurent
from ...algebra.ring import ZERO
from ...algebra.taylor import Ones, factored, laurent
from ...derived import Derived, Step
from ...errors import UnsupportedError
from ...model.question import Question
from ...symbols import s

_ORDER = ("L", "Lq", "W", "Wq", "throughput", "utilization", "loss", "delay", "abandonment")


class Steady:
    """A queue in its steady state. Its expressions are in the abbreviations of `names`."""

    names: Glossary
    ones: Ones = frozenset()

    def __init__(self, question: Question) -> None:
        self.question, self.chain = question, question.chain
        self.continuous = bool(self.chain.continuous or self.chain.epochs)

    def transform(self, kind: str) -> sp.Expr:
        """The Laplace transform of a time, or in discrete time its generating function."""
        raise NotImplementedError

    def steps(self, kind: str) -> list[Step]:
        """The argument that leads up to `transform`."""
        raise NotImplementedError

    def formula(self, value: sp.Expr, where: Iterable[sp.Basic] = ()) -> Derived:
        raise NotImplementedError

    def require(self, kind: str) -> None:
        """Raises the reason why the queue has no such time, if there is one."""
        if kind == "busy":
            raise UnsupportedError("in real time, a busy period is derived for Poisson arrivals")

    def _measures(self) -> dict[str, sp.Expr]:
        raise NotImplementedError

    @cached_property
    def measures(self) -> dict[str, sp.Expr]:
        return self._measures()

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(key for key in _ORDER if key in self.measures)

    def measure(self, key: str) -> Derived:
        return self.formula(self.measures[key])

    def mean(self, kind: str) -> sp.Expr:
        return self.measures["Wq" if kind == "waiting" else "W"]

    def expanded(self, transform: sp.Expr) -> Laurent:
        """The series of a transform where it is the total mass."""
        return laurent(transform, s, sp.S(int(not self.continuous)), self.ones)

    def moment_of(self, transform: sp.Expr, order: int) -> sp.Expr:
        series = self.expanded(transform)
        if series.valuation(0) < 0:
            raise UnsupportedError("the terms of this moment do not cancel; give numbers")
        if self.continuous:
            return factored(series[order] * ((-1) ** order * factorial(order)))
        stirling = sp.functions.combinatorial.numbers.stirling
        terms = (series[j] * int(stirling(order, j) * factorial(j)) for j in range(order + 1))
        return factored(sum(terms, ZERO))

    def moment(self, kind: str, order: int) -> sp.Expr:
        return self.moment_of(self.transform(kind), order)


def by_little(
    length: sp.Expr, busy: sp.Expr, admitted: sp.Expr, served: sp.Expr, servers: sp.Expr = sp.S.One
) -> dict[str, sp.Expr]:
    """From the mean numbers present and in service, and the rates of admissions and services."""
    return {
        "L": length,
        "Lq": length - busy,
        "W": length / admitted,
        "Wq": (length - busy) / admitted,
        "throughput": served,
        "utilization": busy / servers,
        "loss": sp.S.Zero,
        "abandonment": 1 - served / admitted,
    }
