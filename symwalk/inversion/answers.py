"""The formulas that a question has, each derived once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.ring import Element
from ..derived import Derived
from ..enclosures.sums import PartialSum
from ..errors import FormError, UnsupportedError
from ..model import functionals as fn
from ..model.question import Question, glossary
from ..renewal.method import method
from ..renewal.solve import solve
from ..renewal.store import formulas, rational
from ..renewal.wiener_hopf import answers as halfline
from ..symbols import k, n, v, z
from . import moments, stationary
from .derive import derive, pinned_first
from .forms import in_time
from .gap import spectral_gap, trace
from .product import product_form
from .regime import Regime
from .transforms import in_s, in_v

Expand = Callable[[Element, Regime], sp.Expr]


def _over_gf(question: Question, expand: Expand, timed: bool = False) -> Derived:
    def work(asked: Question) -> Derived:
        if isinstance(asked.functional, fn.Stationary):
            return derive(asked, stationary.stationary_gf(asked), expand)
        table = solve(asked).table
        discrete = timed and not asked.chain.continuous
        return derive(asked, table.where(Linear.of(n)) if discrete else table, expand)

    return pinned_first(question, work)


def long_stationary(question: Question) -> bool:
    return question.chain.long and isinstance(question.functional, fn.Stationary)


def in_roots(question: Question) -> bool:
    """Whether a law in time is written in the kernel's roots, having no rational function."""
    return question.chain.long and not rational.is_rational(question)


def _certain(question: Question) -> bool:
    """Whether the description alone shows that the passages end."""
    chain = question.chain
    closed = [barrier.absorbing for barrier, _ in chain.barriers] == [False, False]
    plain = not any(
        path.avoid or getattr(path, "landing", None) is not None for path in question.paths
    )
    return closed and plain and not chain.at and 0 not in (chain.step(1), chain.step(-1))


def form_names(question: Question) -> tuple[str, ...]:
    """The forms that a law of this kind may have."""
    if isinstance(question.functional, fn.Stationary):
        return ("explicit",)
    if question.chain.long:
        return ("spectral",)
    if not question.chain.continuous:
        return ("trinomial", "spectral")
    bounded = isinstance(question.functional, fn.Path) and fn.nonnegative(question.functional)
    return ("bessel", "spectral", "poisson") if bounded else ("bessel", "spectral")


@lru_cache(maxsize=256)
def closed_form(name: str, question: Question, /) -> Derived:
    if long_stationary(question):
        return method(question.chain).mass(question)
    if in_roots(question):
        raise FormError(
            "with long jumps, partial fractions need numbers for both barriers, and for the states "
            "too if there are many; gf() and evaluate() do not"
        )
    if isinstance(question.functional, fn.Stationary):
        return pinned_first(
            question,
            lambda q: derive(q, stationary.stationary_table(q), stationary.show_stationary),
        )
    if name == "spectral" and (found := product_form(question)):
        return found
    try:
        return _over_gf(question, partial(in_time, name), timed=True)
    except UnsupportedError as obstacle:
        pinned_first(question, solve)  # a law that cannot be derived at all says so itself
        raise FormError(str(obstacle)) from None


@lru_cache(maxsize=256)
def transform(variable: sp.Symbol, question: Question, /) -> Derived:
    if long_stationary(question):
        return method(question.chain).gf(question)
    if in_roots(question):
        return formulas.transform(question)
    if variable == z:
        return _over_gf(question, stationary.in_z)
    return _over_gf(question, in_v if variable == v else in_s)


@lru_cache(maxsize=256)
def statistic(order: int | None, question: Question, /) -> Derived:
    """The moment of an order, or the variance for None."""
    if long_stationary(question):
        return method(question.chain).statistic(order, question)
    if in_roots(question):
        found = formulas.statistic(order, question)
        defective = order != 0 and fn.substochastic(question.functional) and not _certain(question)
        return replace(found, notes=found.notes + (moments.DEFECTIVE,) * defective)
    which = moments.variance if order is None else moments.moment(order)
    over_states = isinstance(question.functional, fn.Stationary)
    expand = stationary.state_statistic if over_states else moments.time_statistic
    found = _over_gf(question, partial(expand, which))
    return found.renamed({sp.Ne(z, 0): sp.true})  # here z is 1


@lru_cache(maxsize=64)
def cumulative(above: bool, question: Question, /) -> Derived:
    """Of a stationary law."""
    if not question.chain.long:

        def work(asked: Question) -> Derived:
            return derive(
                asked, stationary.cumulative_table(asked, above), stationary.show_stationary
            )

        return pinned_first(question, work).renamed({stationary.LAST: k})
    mass, (low, high) = closed_form("explicit", question), question.ends
    inner = (x.name for x in mass.expr.atoms(sp.Symbol))
    j = glossary(question, *inner).variable("j i ell", integer=True)
    term = mass.expr.xreplace({k: j})
    assert low is not None
    value = (
        PartialSum(term, (j, k + 1, high.expr))
        if above and high is not None
        else PartialSum(term, (j, low.expr, k))
    )
    total = 1 - value if above and high is None else value
    return Derived(((total, sp.true),), mass.in_full(mass.conditions), (), implicit=True)


@lru_cache(maxsize=64)
def tail(question: Question) -> Derived:
    if question.chain.upper:
        raise FormError("the law ends at the upper barrier, and so has no tail")
    if question.chain.policy is not None:
        raise UnsupportedError("under a policy, closed_form() shows the tail: it is geometric")
    return method(question.chain).tail(question)


@lru_cache(maxsize=64)
def wiener_hopf_factor(side: int, question: Question, /) -> Derived:
    return halfline.factor(side, question)


@lru_cache(maxsize=64)
def gap(question: Question) -> Derived:
    def work(asked: Question) -> Derived:
        return derive(asked, trace(asked), spectral_gap)

    # Pinned states that nearly touch leave false poles, which only the numbers would cancel.
    numbers = sorted(x for x in question.chain.states if x.is_Integer)
    roomy = any(high - low > 4 for low, high in pairwise(numbers))
    return pinned_first(question, work, pin=roomy)
