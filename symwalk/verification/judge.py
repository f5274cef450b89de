"""From a claim to its verdict; for a failure, with where it holds and what would mend it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from ..checking.decision import ORDER, decide, has_values
from ..derivation import Derivation, joined
from ..derived import Step
from ..errors import SymwalkError
from ..proof.verdict import Verdict
from ..typeset.printer import text
from .claims import Claim
from .conventions import natural_span, other_loads
from .repairs import repairs
from .validity import validity


def judge(claim: Claim, mending: bool = True) -> Verdict:
    *_, last = verdicts(claim, mending)
    return last


def verdicts(claim: Claim, mending: bool = True) -> Iterator[Verdict]:
    """The verdict as soon as it is known, and then again with each thing that is added to it."""
    claim, remark = _over_natural_span(claim)
    remarks = remark + _conventions(claim)
    for verdict in _verdicts(claim, mending):
        yield replace(verdict, reason=verdict.reason + remarks)


def _over_natural_span(claim: Claim) -> tuple[Claim, str]:
    """A sum with no range is over all integers; if that gives no value, over the states."""
    sums = [x for problem in claim.problems for x in sp.Tuple(*problem.sides).atoms(sp.Sum)]
    if not any(limit[1:] == (-sp.oo, sp.oo) for x in sums for limit in x.limits):
        return claim, ""
    low, high = natural_span(claim.problems[0])
    other = replace(claim, vocabulary=claim.vocabulary.with_span(low, high))
    if other.problems == claim.problems or all(map(has_values, claim.problems)):
        return claim, ""
    return other, f" A sum with no range was taken from {text(low)} to {text(high)}."


def _conventions(claim: Claim) -> str:
    """What was read into the claim."""
    parts = [*claim.labelled, *claim.ours]
    listed = ", ".join(f"{name} = {text(value)}" for name, value in parts)
    names = "".join(f" The {x} on the left was taken for part of a name." for x in claim.ornaments)
    letters = {x for slot, value in claim.labelled for x in value.free_symbols - {slot}}
    names += "".join(
        f" The {x} was taken to be positive." for x in sorted(letters, key=str) if x.is_positive
    )
    return (f" It was read with {listed}." if parts else "") + names


def _under_other_load(claim: Claim) -> str:
    """A hint, if the claim holds when rho means what it does in other papers."""
    if "rho" not in dict(claim.ours) or claim.walk is None or claim.with_load is None:
        return ""
    for load in other_loads(claim.walk):
        with suppress(SymwalkError):
            if all(decide(x, proving=False)[0] for x in claim.with_load(load).problems):
                return f" It holds if rho is {text(load)}: say so in where."
    return ""


def _verdicts(claim: Claim, mending: bool) -> Iterator[Verdict]:
    problems, found = claim.problems, []
    chained = len(problems) > 1 + (claim.formula is not None)
    for place, problem in enumerate(problems):
        verdict, checker, failure = decide(problem)
        member = f"Member {place + 1}: " if chained else ""
        if claim.formula is not None and problem is problems[-1]:
            member = "The subject's own formula: "
        verdict = replace(verdict, reason=member + verdict.reason, reading=_reading(claim))
        found += [verdict] if problem.subject != problem.claim or not problems[1:] else []
        if failure:
            yield verdict
            if hint := _under_other_load(claim):
                yield replace(verdict, reason=verdict.reason + hint)
                return
            if mending and (where := validity(problem, checker)):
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
    write = partial(_all_steps, found or [verdict]) if status == "proved" else None
    yield replace(verdict, status=status, reason=" ".join(told), _write=write)


def _all_steps(members: list[Verdict]) -> Derivation:
    heads = [Derivation((Step((f"Member {j}.",)),), ()) for j in range(1, len(members) + 1)]
    parts = (x for head, own in zip(heads, members, strict=True) for x in (head, own.steps))
    return joined(list(parts)[0 if members[1:] else 1 :])


def _reading(claim: Claim) -> sp.Expr:
    shared = set(sp.And.make_args(claim.assuming))
    parts = [(x.claim, sp.And(*set(sp.And.make_args(x.assuming)) - shared)) for x in claim.problems]
    parts = parts if claim.formula is None else parts[:-1]
    return sp.Piecewise(*parts) if parts[-1][1] != sp.true else parts[-1][0]
