"""From a claim to its verdict; for a failure, with where it holds and what would mend it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from ..proof.verdict import Verdict
from ..typeset.printer import text
from .claims import Claim
from .decision import ORDER, decide
from .repairs import repairs
from .scope import scope


def judge(claim: Claim, mending: bool = True) -> Verdict:
    *_, last = verdicts(claim, mending)
    return last


def verdicts(claim: Claim, mending: bool = True) -> Iterator[Verdict]:
    """The verdict as soon as it is known, and then again with each thing that is added to it."""
    problems, found = claim.problems, []
    for place, problem in enumerate(problems):
        verdict, checker, failure = decide(problem)
        member = f"Member {place + 1}: " * bool(problems[1:])
        verdict = replace(verdict, reason=member + verdict.reason, reading=_reading(claim))
        found += [verdict] * (problem.subject != problem.claim or not problems[1:])
        if failure:
            yield verdict
            if mending and (where := scope(problem, checker)):
                words = f" It holds {'only ' * where[1]}for {text(where[0])}."
                verdict = replace(verdict, reason=verdict.reason + words, holds_for=where[0])
                yield verdict
            # A claim that lacks only a condition is seldom mended by an edit.
            partly = verdict.holds_for is not None and not verdict.holds_for.has(sp.Eq)
            effort = 1 / 8 if partly and any(x.true != 0 for x in checker.having("agrees")) else 1
            for repair in repairs(claim, place, checker, failure, effort) if mending else ():
                verdict = replace(verdict, repairs=(*verdict.repairs, repair))
                yield verdict
            return
    status = min((x.status for x in found or [verdict]), key=ORDER.index)
    told = (x.reason for x in found or [verdict] if status in (x.status, "checked"))
    yield replace(verdict, status=status, reason=" ".join(told))


def _reading(claim: Claim) -> sp.Expr:
    shared = set(sp.And.make_args(claim.assuming))
    parts = [(x.claim, sp.And(*set(sp.And.make_args(x.assuming)) - shared)) for x in claim.problems]
    return sp.Piecewise(*parts) if parts[-1][1] != sp.true else parts[-1][0]
