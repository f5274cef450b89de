"""The formulas that a question has, each derived once."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise

import sympy as sp

from ..algebra.derived import Derived
from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..chain import recipe as rc
from ..chain.question import Question
from ..errors import FormError, UnsupportedError
from ..renewal.solve import solve
from ..symbols import n, v, z
from . import moments, stationary
from .clock import Expansion, in_time, mixed
from .derive import derive, pinned_first
from .gap import spectral_gap, trace
from .scope import Scope
from .series import series_form
from .spectral import spectral_form
from .transforms import in_s, in_v

Expand = Callable[[Element, Scope], sp.Expr]
_EXPANSIONS: dict[str, Expansion] = {
    "spectral": spectral_form,
    "poisson": partial(mixed, series_form),
}


def _over_gf(question: Question, expand: Expand, timed: bool = False) -> Derived:
    def work(asked: Question) -> Derived:
        if isinstance(asked.recipe, rc.Stationary):
            return derive(asked, stationary.stationary_gf(asked), expand)
        table = solve(asked).table
        discrete = timed and not asked.chain.continuous
        return derive(asked, table.where(Linear.of(n)) if discrete else table, expand)

    return pinned_first(question, work)


def form_names(question: Question) -> tuple[str, ...]:
    """The forms that a law of this kind may have."""
    if isinstance(question.recipe, rc.Stationary):
        return ("explicit",)
    if not question.chain.continuous:
        return ("trinomial", "spectral")
    bounded = isinstance(question.recipe, rc.Path) and rc.nonnegative(question.recipe)
    return ("bessel", "spectral", "poisson") if bounded else ("bessel", "spectral")


@lru_cache(maxsize=256)
def closed_form(name: str, question: Question, /) -> Derived:
    if isinstance(question.recipe, rc.Stationary):
        return pinned_first(
            question,
            lambda q: derive(q, stationary.stationary_table(q), stationary.show_stationary),
        )
    expansion = _EXPANSIONS.get(name, series_form)
    try:
        return _over_gf(question, partial(in_time, expansion), timed=True)
    except UnsupportedError as obstacle:
        pinned_first(question, solve)  # a law that cannot be derived at all says so itself
        raise FormError(str(obstacle)) from None


@lru_cache(maxsize=256)
def transform(variable: sp.Symbol, question: Question, /) -> Derived:
    if variable == z:
        return _over_gf(question, stationary.in_z)
    return _over_gf(question, in_v if variable == v else in_s)


@lru_cache(maxsize=256)
def statistic(order: int | None, question: Question, /) -> Derived:
    """The moment of an order, or the variance for None."""
    which = moments.variance if order is None else moments.moment(order)
    over_states = isinstance(question.recipe, rc.Stationary)
    expand = stationary.state_statistic if over_states else moments.time_statistic
    return _over_gf(question, partial(expand, which))


@lru_cache(maxsize=64)
def gap(question: Question) -> Derived:
    def work(asked: Question) -> Derived:
        return derive(asked, trace(asked), spectral_gap)

    # Pinned states that nearly touch leave false poles, which only the numbers would cancel.
    numbers = sorted(x for x in question.chain.states if x.is_Integer)
    roomy = any(high - low > 4 for low, high in pairwise(numbers))
    return pinned_first(question, work, pin=roomy)
