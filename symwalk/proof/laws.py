"""`Law.prove`: the proof that fits the method by which a law was derived, and its verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

import sympy as sp

from ..algebra.convert import from_sympy
from ..algebra.linear import Linear
from ..inversion import answers
from ..inversion.derive import pinned_first
from ..model import functionals as fn
from ..model.question import Question
from ..model.samples import admissible, states
from ..renewal import listed
from ..renewal.birth_death import transforms
from ..renewal.method import Method, as_answered, method_for
from ..renewal.phases.kernel import NoFormula
from ..renewal.rewards import AtState, BasePower
from ..renewal.solve import solve
from ..renewal.store import cycles, formulas
from ..symbols import k, s, v, z
from . import backward, balance, cut, levels, phases, roots, spot, wiener_hopf
from .verdict import Verdict

_SCOPE = "all admissible values of its symbols with positive weights"
_ENTERED = " Each closed class has the chance of entering it from the start."
_UNMET = Verdict("undecided", "The chain's equations could not be shown to hold.")
_UNBALANCED = Verdict("undecided", "The balance equations could not be shown to hold.")


def prove(question: Question) -> Verdict:
    if isinstance(question.functional, fn.Measure):
        question = Question(question.chain, fn.Stationary())
    question = as_answered(question)
    method = method_for(question)
    if question.paths or isinstance(question.functional, fn.Stationary | fn.QueueTime):
        return pinned_first(question, _PROOFS[method]) if method.in_v else _PROOFS[method](question)
    if method.in_v:
        pinned_first(question, solve)  # it may refuse
    return Verdict(
        "undecided",
        "A wait or a given generating function is the answer to no question about the chain; "
        "compare it with one by verify(law.gf(), expression).",
    )


def _paths(question: Question) -> list[Question]:
    return [replace(question, functional=path) for path in dict.fromkeys(question.paths)]


def _of_each(question: Question) -> str:
    return "" if isinstance(question.functional, fn.Path) else " of each piece"


def _in_powers(question: Question) -> Verdict:
    solve(question)  # it refuses pieces that cannot be composed
    total = 0
    for path in _paths(question):
        cases, failure = backward.holds_case_by_case(path)
        total += cases
        if failure:
            asked, cell = failure
            checks = (x for area in (cell, asked.domain) for x in spot.of_coefficients(asked, area))
            if wrong := next((x for x in checks if not x.agrees), None):
                return Verdict(
                    "refuted", "The chain's equations are not met.", wrong.counterexample
                )
            return _UNMET
    if isinstance(question.functional, fn.Path):
        return Verdict(
            "proved",
            "The generating function is a power series that meets the chain's backward equations, "
            f"for {_SCOPE} ({total} cases).",
        )
    given = any(isinstance(x, fn.Given) and x.expr.has(s, v) for x in fn.nodes(question.functional))
    caveat = " Given pieces are taken as they stand." if given else ""
    return Verdict(
        "proved",
        f"Each piece from the chain meets its backward equations, for {_SCOPE} ({total} cases), "
        f"and the pieces are composed exactly.{caveat}",
    )


def _rational(question: Question) -> Verdict:
    holds = phases.holds_as_listed if question.chain.phased else backward.holds_state_by_state
    if not all(map(holds, _paths(question))):
        return _UNMET
    return Verdict(
        "proved",
        f"The generating function{_of_each(question)} meets the chain's backward equations from "
        "every state, for all positive weights, and they have no other solution.",
    )


def _in_roots(question: Question) -> Verdict:
    pieces = {path: formulas.transform(path) for path in _paths(question)}
    counts = [roots.cases_proved(*piece) for piece in pieces.items()]
    if None not in counts:
        return Verdict(
            "proved",
            f"The transform{_of_each(question)} meets the chain's backward equations from every "
            f"state, modulo the kernel, and does not grow exponentially, for {_SCOPE} at which it "
            f"has a value ({sum(filter(None, counts))} cases).",
        )
    count = 0
    for check in (x for piece in pieces.items() for x in spot.of_transform(*piece)):
        if not check.agrees:
            return Verdict(
                "refuted", "The one-step rule gives another value.", check.counterexample
            )
        count += 1
    if not count:
        return Verdict("undecided", "No small values of the symbols are admissible.")
    return Verdict(
        "checked",
        f"The transform{_of_each(question)} agrees with the one-step rule to "
        f"{spot.TRANSFORM_DIGITS} digits at {count} points, drawn from its cases.",
    )


def _pole(question: Question) -> Verdict:
    cases, holds = balance.holds_case_by_case(question)
    reason = f"The law meets the balance equations and sums to 1, for {_SCOPE} ({cases} cases)."
    return Verdict("proved", reason + _ENTERED * bool(question.start)) if holds else _UNBALANCED


def _listed(question: Question) -> Verdict:
    holds = balance.holds_as_listed(question)
    reason = "The law meets every balance equation, and sums to 1."
    return Verdict("proved", reason + _ENTERED * bool(question.start)) if holds else _UNBALANCED


def _by_cycles(question: Question) -> Verdict:
    derived, count = cycles.mass(question), 0
    cases = roots.cases_proved(question, derived, AtState(Linear.of(k)))
    if cases and roots.cases_proved(question, cycles.gf(question), BasePower(z)):
        return Verdict(
            "proved",
            "The law is the constant of Poisson's equation, which holds at every state, modulo the "
            f"kernel, for {_SCOPE} at which it has a value ({cases} cases).",
        )
    points = states(question.domain, question.indices, 7)
    for values, asked in islice(admissible(question, points), 28):
        chain, expr = asked.chain, derived.expr.xreplace(values)
        assert chain.lower and chain.upper
        levels = range(chain.lower.level, chain.upper.level + 1)
        conditions = derived.in_full(derived.conditions).xreplace(values)
        if listed.can_be_listed(chain) and conditions.xreplace({k: chain.lower.level}) == sp.true:
            masses = {x: from_sympy(expr.xreplace({k: sp.Integer(x)}).doit()) for x in levels}
            if not balance.holds_state_by_state(chain, masses):
                reason = f"The balance equations were not seen to hold at {values}."
                return Verdict("undecided", reason)
            count += 1
    if not count:
        return Verdict("undecided", "No small values of the symbols meet the formula's conditions.")
    return Verdict(
        "checked",
        f"The law meets the balance equations exactly, and sums to 1, in {count} small stores.",
    )


def _by_checks(checks: Iterable[spot.SpotCheck], what: str) -> Verdict:
    found = list(checks)
    if wrong := next((x for x in found if not x.agrees), None):
        return Verdict("refuted", "The one-step rule gives another value.", wrong.counterexample)
    if not found:
        return Verdict("undecided", "No small values of the symbols could be tried.")
    return Verdict(
        "checked",
        f"{what} agrees with the one-step rule, cut off far out, to {cut.DIGITS} digits at "
        f"{len(found)} points, drawn from its cases.",
    )


def _over_levels(question: Question) -> Verdict:
    counts = list(map(levels.backward, _paths(question)))
    if None not in counts:
        return Verdict(
            "proved",
            f"The transform{_of_each(question)} meets the chain's backward equations from every "
            f"state and stays bounded, for {_SCOPE} ({sum(filter(None, counts))} cases).",
        )
    each = (
        cut.checks(x, transforms.transform(s, x), {s: cut.POINT}, cut.transform)
        for x in _paths(question)
    )
    return _by_checks((x for some in each for x in some), f"The transform{_of_each(question)}")


def _product(question: Question) -> Verdict:
    if (count := levels.balanced(question)) is None:
        return _by_masses(question)
    reason = f"The flows on each link balance, and the law sums to 1, for {_SCOPE} ({count} cases)."
    return Verdict("proved", reason)


def _by_masses(question: Question) -> Verdict:
    return _by_checks(cut.of_masses(question, answers.closed_form("explicit", question)), "The law")


def _customer(question: Question) -> Verdict:
    assert isinstance(question.functional, fn.QueueTime)
    whole = replace(question, functional=replace(question.functional, part="density"))
    found = cut.checks(whole, answers.transform(s, whole), {s: cut.POINT}, cut.customer)
    return _by_checks(found, "Following one customer, the transform")


def _from_stationary(question: Question) -> Verdict:
    answers.argument(question)  # it may refuse
    verdict = prove(Question(question.chain, fn.Stationary()))
    return Verdict(
        "refuted" if verdict.status == "refuted" else "undecided",
        f"The stationary law is {verdict.status}. The steps of the derivation that lead from the "
        "chain to this time are not put to any test.",
    )


def _with_phases(question: Question) -> Verdict:
    """Where there is a formula its equations are proved, and the formula as printed is tried."""
    steady = isinstance(question.functional, fn.Stationary)
    if steady:
        found = (
            ()
            if question.start
            else cut.of_masses(question, answers.closed_form("explicit", question))
        )
        what = "The law"
    else:
        each = (
            cut.checks(x, answers.transform(s, x), {s: cut.POINT}, cut.transform)
            for x in _paths(question)
        )
        found, what = (
            (x for some in each for x in islice(some, 2)),
            f"The transform{_of_each(question)}",
        )
    tried = _by_checks(islice(found, 4), what)
    try:
        counts = (
            [phases.of_masses(question)]
            if steady
            else list(map(phases.of_transform, _paths(question)))
        )
    except NoFormula:
        return tried
    if None in counts or tried.status == "refuted":
        return tried
    met = (
        "is the constant of Poisson's equation, which holds"
        if steady
        else "meets the backward equation"
    )
    return Verdict(
        "proved",
        f"{what} {met} at every state, modulo the kernel's determinant and with constants from "
        f"exact elimination, for {_SCOPE} ({sum(filter(None, counts))} cases).",
    )


def _of_moments(question: Question) -> Verdict:
    square, mean = map(prove, question.parts)
    worse = square if mean.status == "proved" or not square else mean
    return replace(worse, reason="For the mean and the mean of the square: " + worse.reason)


_PROOFS: dict[Method, Callable[[Question], Verdict]] = {
    Method.POWERS: _in_powers,
    Method.RATIONAL: _rational,
    Method.ROOTS: _in_roots,
    Method.POLE: _pole,
    Method.LISTED: _listed,
    Method.CYCLES: _by_cycles,
    Method.WIENER_HOPF: wiener_hopf.prove,
    Method.LEVELS: _over_levels,
    Method.PRODUCT: _product,
    Method.LEVEL_CYCLES: _by_masses,
    Method.MARKOV_QUEUE: _customer,
    Method.VARIANCE: _of_moments,
    Method.GENERAL_QUEUE: _from_stationary,
    Method.PHASES: _with_phases,
    Method.LISTED_PHASES: _rational,
    Method.STEADY_PHASES: _with_phases,
    Method.PHASE_QUEUE: _from_stationary,
}
