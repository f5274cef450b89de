"""The formulas of a law in time whose transform is an element of the power ring."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..derived import Derived
from ..errors import FormError, UnsupportedError
from ..model.question import Question
from ..renewal.solve import solve
from ..symbols import n, v
from . import moments
from .derive import derive, pinned_first
from .forms import in_time
from .product import product_form
from .regime import Regime
from .transforms import in_s, in_v

Expand = Callable[[Element, Regime], sp.Expr]


def _over_gf(question: Question, expand: Expand, timed: bool = False) -> Derived:
    def work(asked: Question) -> Derived:
        table = solve(asked).table
        discrete = timed and not asked.chain.continuous
        return derive(asked, table.where(Linear.of(n)) if discrete else table, expand)

    return pinned_first(question, work)


def closed_form(name: str, question: Question) -> Derived:
    if name == "spectral" and (found := product_form(question)):
        return found
    try:
        return _over_gf(question, partial(in_time, name), timed=True)
    except UnsupportedError as obstacle:
        pinned_first(question, solve)  # a law that cannot be derived at all says so itself
        raise FormError(str(obstacle)) from None


def transform(variable: sp.Symbol, question: Question) -> Derived:
    return _over_gf(question, in_v if variable == v else in_s)


def statistic(order: int | None, question: Question) -> Derived:
    return _over_gf(question, partial(moments.time_statistic, moments.of_order(order)))
