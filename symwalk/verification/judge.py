"""From a claim to its verdict: cases first, then a proof; for a failure, where it holds and what
would mend it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, permutations

import sympy as sp

from ..errors import EvaluationError, SymwalkError
from ..proof.verdict import Repair, Verdict
from ..reader import tokens
from ..typeset.printer import latex, text
from ..typeset.text import name
from .check import Checker, Trial, counterexample, with_a_law
from .claims import Claim
from .edits import Edit, Editor
from .evaluator import evaluate
from .problem import Problem
from .prover import proof
from .quantity import quantities
from .scalars import NoValue, Silent, Unknown

SEARCH = 60_000  # tokens that the search for repairs may read
_ENOUGH = 3
_PRINTABLE = 400  # operations of a SymPy claim, whose repairs are edits of its LaTeX
_ORDER = ("refuted", "undecided", "checked", "proved")


def judge(claim: Claim, search: int = SEARCH) -> Verdict:
    problems = claim.problems
    found = []
    for place, problem in enumerate(problems):
        verdict, checker, failure = _decide(problem)
        if problems[1:]:
            verdict = replace(verdict, reason=f"Member {place + 1}: {verdict.reason}")
        found.append(verdict)
        if failure:
            scope = _scope(problem, checker) if search else None
            words = f" It holds only for {text(scope)}." if scope is not None else ""
            search //= 1 if scope is None or scope.has(sp.Eq) else 8  # it lacks only a condition
            repairs = tuple(_repairs(claim, place, checker, failure, search))
            found = [
                replace(verdict, reason=verdict.reason + words, holds_for=scope, repairs=repairs)
            ]
            break
    status = min((x.status for x in found), key=_ORDER.index)
    reason = " ".join(x.reason for x in found if x.status == status or status == "checked")
    return replace(found[0], status=status, reason=reason, reading=_reading(problems, claim))


def _reading(problems: list[Problem], claim: Claim) -> sp.Expr:
    parts = [
        (
            x.claim,
            sp.And(*set(sp.And.make_args(x.assuming)) - set(sp.And.make_args(claim.assuming))),
        )
        for x in problems
    ]
    return sp.Piecewise(*parts) if parts[-1][1] != sp.true else parts[-1][0]


def _decide(problem: Problem, proving: bool = True) -> tuple[Verdict, Checker, Trial | None]:
    concrete, words = with_a_law(problem)
    checker = Checker(concrete)
    failure = checker.first()
    stated = sp.And(problem.assuming, *(x >= 0 for x in problem.counts))
    scope = "" if stated == sp.true else f" with {text(stated)}"
    if not failure and not checker.having("agrees") and not checker.having("unknown"):
        failure = checker.rest()
        if not failure and not checker.having("agrees") and not checker.having("unknown"):
            raise EvaluationError(
                f"no admissible values{scope} were found at which both sides say something"
            )
    if not failure and proving and (how := proof(problem)):
        partial = isinstance(problem.claim, sp.Piecewise) and problem.claim.args[-1].cond != sp.true
        covered = "that the claim covers" if partial else "at which both have a value"
        return (
            Verdict("proved", f"{how}, for all admissible values{scope} {covered}."),
            checker,
            None,
        )
    failure = failure or checker.rest()
    if failure:
        failure = checker.shrunk(failure)
        what = "The two differ" if problem.relation == "=" else "The inequality fails"
        what = (
            what if failure.claimed is not None else f"The claim has no value, as {failure.remark}"
        )
        reason = f"{what}{words}; the true value is from {_witness([failure], problem)}."
        return Verdict("refuted", reason, counterexample(failure)), checker, failure
    if unknown := checker.having("unknown"):
        place = ", ".join(f"{x} = {y}" for x, y in sorted(unknown[0].case.items(), key=str))
        return (
            Verdict("undecided", f"At {place or 'its value'}, {unknown[0].remark}."),
            checker,
            None,
        )
    witness = _witness(checker.having("agrees"), problem)
    verb = "agrees with" if problem.relation == "=" else "holds against"
    return (
        Verdict("checked", f"It {verb} {witness} {checker.summary()}{words}{scope}."),
        checker,
        None,
    )


def _witness(trials: list[Trial], problem: Problem) -> str:
    if not problem.laws:
        return "the other side"
    derived = [x.derived for x in trials]
    if any(derived):
        return "the law derived in numbers" + " or the one-step rule" * (not all(derived))
    return "the one-step rule"


def _scope(problem: Problem, checker: Checker) -> sp.Basic | None:
    """A simple condition under which a refuted claim holds, and which all its failures break."""
    sampler = checker.sampler
    few = 3 if checker.heavy else 12
    cases = [*_some(sampler.smallest(), 4 * few), *sampler.drawn(6, few)]
    cases += [
        x
        for turn, case in enumerate(cases[-few:])
        if (x := sampler.weights(turn, {y: case[y] for y in sampler.indices}))
    ]
    trials = [*checker.trials, *map(checker.trial, [*cases, *sampler.special(cases[::-1])])]
    passed, failed = (
        [x.case for x in trials if x.result == result] for result in ("agrees", "differs")
    )
    if len(passed) < 2:
        return None

    def meets(condition: sp.Basic, cases: list[dict]) -> frozenset[int]:
        with suppress(NoValue, Silent, Unknown):
            return frozenset(i for i, case in enumerate(cases) if evaluate(condition, case))
        return frozenset()

    simple = [
        (x, meets(x, passed), meets(x, failed))
        for x in _conditions(checker.problem, sampler.indices)
    ]
    simple = [x for x in simple if 2 * len(x[1]) >= len(passed) and len(x[2]) < len(failed)]
    pairs = ((a[0] & b[0], a[1] & b[1], a[2] & b[2]) for a, b in combinations(simple, 2))
    fits = [(len(x[1]), -place, x[0]) for place, x in enumerate([*simple, *pairs]) if not x[2]]
    best = max(
        (x for x in fits if x[2] != sp.false),
        key=lambda x: (x[0] + 2 * (-x[1] < len(simple)), x[1]),
        default=None,
    )
    if best is None or 4 * best[0] < 3 * len(passed):
        return None
    with suppress(SymwalkError):
        if _decide(problem.where(best[2]), proving=False)[0]:
            return best[2]
    return None


def _some(cases: Iterator[dict], number: int) -> list[dict]:
    return [case for _, case in zip(range(number), cases, strict=False)]


def _conditions(problem: Problem, indices: list[sp.Symbol]) -> Iterator[sp.Basic]:
    for relation in (sp.Ge, sp.Gt):
        yield from (relation(x, y) for x, y in permutations(indices, 2))
    for relation in (sp.Gt, sp.Eq, sp.Le, sp.Ge):
        yield from (
            found for x in indices for c in (0, 1) if (found := relation(x, c)).is_Relational
        )
    for relation in (sp.Eq, sp.Ne):
        yield from (relation(x, y) for x, y in combinations(indices, 2))
    walk = problem.chain
    if walk is not None and (walk.step(1) - walk.step(-1)).free_symbols:
        yield from (
            relation(walk.step(1), walk.step(-1)) for relation in (sp.Ne, sp.Eq, sp.Lt, sp.Gt)
        )
    yield from (
        relation(x, 0)
        for x in problem.symbols
        if x not in indices and x.is_nonnegative is None and not problem.laws
        for relation in (sp.Ge, sp.Gt)
    )


def _repairs(
    claim: Claim, place: int, checker: Checker, failure: Trial, search: int
) -> Iterator[Repair]:
    """Edits that hold at the counterexample, and then pass every check that a claim must."""
    if not search:
        return
    if not isinstance(claim.claim, str):
        if quantities(claim.claim) or sp.count_ops(claim.claim) > _PRINTABLE:
            return
        claim = claim.edited(latex(claim.claim))
    assert isinstance(claim.claim, str)
    problem = checker.problem
    letters = [name(x.name) for x in {*problem.symbols, *problem.claim.free_symbols}]
    letters = sorted({*letters, *[r"\rho"] * (problem.chain is not None)})
    own = {x.text for x in tokens(claim.claim)}
    texts = [(None, claim.claim)] + [
        x for x in claim.vocabulary.definitions if tokens(x[0])[0].text in own
    ]
    cost, found, seen = (
        sum(len(tokens(x)) for _, x in texts) + 20,
        0,
        {claim.problems[place].claim if claim.problems[place:] else None},
    )
    witnesses = [failure, *checker.having("differs")[-2:], *checker.having("agrees")[-2:]]
    cost *= 6 if checker.heavy else 1
    for kind in zip(*(Editor(source, letters).edits() for _, source in texts), strict=True):
        for (definition, source), edits in zip(texts, kind, strict=True):
            for edit in edits:
                search -= cost
                if search < 0 or found == _ENOUGH:
                    return
                status = _status(
                    claim.edited(edit.applied(source), definition), place, checker, witnesses, seen
                )
                if status:
                    found += 1
                    yield _repair(edit, source, definition, status)
        if found:
            return


def _status(
    claim: Claim, place: int, checker: Checker, witnesses: list[Trial], seen: set[object]
) -> str | None:
    with suppress(SymwalkError, IndexError):
        problem = claim.problems[place]
        if problem.claim in seen or problem.claim == problem.subject:
            return None
        seen.add(problem.claim)
        concrete = with_a_law(problem)[0]
        if concrete.sides[0] != checker.problem.sides[0] or not set(concrete.symbols) <= set(
            checker.problem.symbols
        ):
            return None
        if all(checker.trial(x.case, concrete.sides[1]).result == "agrees" for x in witnesses):
            verdicts = [_decide(x)[0] for x in claim.problems]
            return min((x.status for x in verdicts), key=_ORDER.index) if all(verdicts) else None
    return None


def _repair(edit: Edit, source: str, definition: str | None, status: str) -> Repair:
    return Repair(
        edit.description,
        edit.applied(source),
        edit.applied(source, marked=True),
        status,
        definition,
    )
