"""`Law.prove`: run the proof that fits the law, and turn a failure into a counterexample."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..algebra.linear import Linear
from ..inversion.derive import pinned_first
from ..model import functionals as fn
from ..model import oracle
from ..model.question import Question
from ..model.samples import admissible, states
from ..numerics import series
from ..numerics.reduced import Numeric
from ..renewal.kernel import RHO, kernel_of
from ..renewal.method import Method, method_for
from ..renewal.solve import solve
from ..symbols import s, v
from . import stores, wiener_hopf
from .backward import Failure, check_path
from .balance import check_stationary
from .verdict import Counterexample, Verdict


def prove(question: Question) -> Verdict:
    method = method_for(question)
    if method.in_v:
        return pinned_first(question, _prove)
    return (wiener_hopf if method is Method.WIENER_HOPF else stores).prove(question)


def _prove(question: Question) -> Verdict:
    scope = "all admissible values of its symbols with positive weights"
    if isinstance(question.functional, fn.Stationary):
        cases, holds = check_stationary(question)
        if not holds:
            return Verdict("undecided", "The balance equations could not be shown to hold.")
        return Verdict(
            "proved",
            f"The law meets the balance equations and sums to 1, for {scope} ({cases} cases).",
        )
    solve(question)
    paths = list(dict.fromkeys(question.paths))
    if any(isinstance(x, fn.Given) and x.expr.has(s, v) for x in fn.nodes(question.functional)):
        given = " Given pieces are taken as they stand."
    else:
        given = ""
    if not paths:
        return Verdict(
            "undecided",
            "A wait or a given generating function is the answer to no question about the chain; "
            "compare it with one by verify(law.gf(), expression).",
        )
    total = 0
    for path in paths:
        cases, failure = check_path(replace(question, functional=path))
        total += cases
        if failure:
            return _refutation(failure)
    if isinstance(question.functional, fn.Path):
        return Verdict(
            "proved",
            "The generating function is a power series that meets the chain's backward equations, "
            f"for {scope} ({total} cases).",
        )
    return Verdict(
        "proved",
        f"Each piece from the chain meets its backward equations, for {scope} ({total} cases), "
        f"and the pieces are composed exactly.{given}",
    )


def _refutation(failure: Failure) -> Verdict:
    question = failure.question
    for region in (failure.cell, question.domain):
        for values, asked in admissible(question, states(region, question.indices, 12)):
            example = _first_difference(failure, values, asked)
            if example:
                return Verdict("refuted", "The chain's equations are not met.", example)
    return Verdict("undecided", "The chain's equations could not be shown to hold.")


def _first_difference(
    failure: Failure, values: dict[sp.Symbol, sp.Expr], asked: Question
) -> Counterexample | None:
    """Compare coefficients with the oracle. Rates are read as small probabilities."""
    question, kernel = failure.question, kernel_of(asked.chain)
    assert isinstance(asked.functional, fn.Path)
    point = {x: Linear.of(values[x]) for x in question.indices | set(dict(question.pins))}
    element = failure.table.select(replace(question.domain, pins=tuple(point.items())))
    weights = {x: kernel.embed(value) for x, value in values.items() if x not in point}
    element = element.subs({**weights, RHO: kernel.rho, **point})
    kernel = replace(kernel, continuous=False)
    if asked.chain.continuous and isinstance(asked.functional, fn.Transition):
        element *= kernel.sigma
    law, steps = Numeric(element, kernel, {}), oracle.sequence(asked.chain, asked.functional)
    if not law.rational:
        return None
    for n in [*range(24), *range(-1, -12, -1)]:
        claimed = sp.Rational(str(series.at_step(law, n, exact=True)))
        true = sp.Rational(next(steps) if n >= 0 else 0)
        if claimed != true:
            shown = {x.name: value for x, value in values.items() if x not in dict(question.pins)}
            return Counterexample(shown | {"n": sp.Integer(n)}, claimed, true)
    return None
