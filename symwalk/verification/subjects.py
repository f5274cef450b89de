"""A user's law or formula as the quantity that a claim speaks of."""

from __future__ import annotations

import sympy as sp

from ..formula import Formula
from ..law import Law
from ..prover.quantity import Source
from ..symbols import s, z


def expression(subject: Law | Formula, shown: bool = False, alone: bool = False) -> sp.Expr:
    """A law stands for its value at n, t or k. A formula stands for what it is the formula of, or
    if `shown`, for its own expression."""
    if isinstance(subject, Law):
        return Source(subject._question, "value", subject._question.variable).quantity
    return subject._quantity(shown, alone)


TAKES = ("value", "gf", "laplace", "total", "mean", "variance", "tail", "cdf", "sf")


def taken(law: Law, take: str) -> sp.Expr:
    """The quantity that `law.gf()`, `law.mean()` or the like stands for, with nothing derived."""
    question = law._question
    if take in ("value", "tail", "cdf", "sf"):
        return expression(law if take == "value" else getattr(law, take)())
    if take in ("gf", "laplace"):
        source = Source(question, "transform", z if law._stationary else s)
    else:
        source = Source(question, "moment", None, {"total": 0, "mean": 1}.get(take))
    return source.quantity
