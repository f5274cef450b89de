"""One problem's verdict: a few cases, then a proof, and failing that many cases."""

from __future__ import annotations

import sympy as sp

from ..errors import EvaluationError
from ..proof.verdict import Verdict
from ..prover.problem import Problem
from ..prover.prover import Outcome, proof
from ..typeset.printer import text
from .check import NO_LAW, STAND_INS, Checker, Trial, counterexample, with_a_law

ORDER = ("refuted", "undecided", "checked", "proved")


def decide(problem: Problem, proving: bool = True) -> tuple[Verdict, Checker, Trial | None]:
    concrete, words = with_a_law(problem)
    checker = Checker(concrete)
    failure = checker.glance()
    if not failure and not checker.having("agrees"):
        failure = checker.further()
    narrower = set(sp.And.make_args(problem.assuming)) - set(problem.domain) | problem.implied
    stated = sp.And(*narrower, *(x >= 0 for x in problem.counts))
    scope = "" if stated == sp.true else f" with {text(stated)}"
    whole = sorted(text(x) for x in problem.counts if not x.is_integer)
    scope += f" ({' and '.join(whole)} whole)" * bool(whole)
    if not failure and not checker.having("agrees") and not checker.having("unknown"):
        failure = checker.rest()
        if not failure and not checker.having("agrees") and not checker.having("unknown"):
            if problem.has_limits and checker.trials and checker.trials[0].remark != NO_LAW:
                why = checker.trials[0].remark or "no case applies"
                reason = f"The subject has no value in any case that was tried: {why}."
                return Verdict("undecided", reason), checker, None
            raise EvaluationError(
                f"no admissible values{scope} were found at which both sides say something"
            )
    outcome = proof(problem) if proving and not failure else Outcome(False, "")
    failure = failure or (checker.edges(beside=False) if outcome else checker.further())
    # What has no value proves nothing, so a proof that leaves that open waits for more cases.
    waiting = outcome.open_ended and problem.has_limits
    if not failure and (waiting or not outcome):
        failure = checker.rest()
    if any(x.remark == NO_LAW for x in checker.trials):
        scope += f", {NO_LAW}"
    if checker.having("unknown") and (
        waiting or not (problem.has_limits or checker.having("agrees"))
    ):
        outcome = Outcome(False, "")
    if outcome and not failure:
        partial = isinstance(problem.claim, sp.Piecewise) and problem.claim.args[-1].cond != sp.true
        covered = "that the claim covers" if partial else "at which both have a value"
        reason = f"{outcome.words}, for all admissible values{scope} {covered}."
        return Verdict("proved", reason, _write=outcome.write), checker, None
    for law in STAND_INS[1:] if problem.undefined and not failure else ():
        concrete, others = with_a_law(problem, law)
        if failure := (other := Checker(concrete)).first():
            checker, words = other, others
            break
        words += "," + others if other.having("agrees") else ""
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
    missing = f" It is not proved, as {outcome.words}." if outcome.words else ""
    reason = f"It {verb} {witness} {checker.summary()}{words}{scope}.{missing}"
    return Verdict("checked", reason), checker, None


def decide_formula(quantity: sp.Expr, shown: sp.Expr, in_v: bool) -> Verdict:
    """The verdict on a formula of ours, against the quantity that it is the formula of."""
    return decide(Problem(quantity, shown, in_v=in_v))[0]


def has_values(problem: Problem) -> bool:
    """Whether both sides have a value in the first cases."""
    checker = Checker(with_a_law(problem)[0])
    checker.run(checker.sampler.smallest(), 4)
    tried = [x for x in checker.trials if x.result != "skipped"]
    return bool(tried) and all(x.claimed is not None for x in tried)


def _witness(trials: list[Trial], problem: Problem) -> str:
    if all(law.source.shown for law in problem.laws):
        return "the other side"
    derived = [x.derived for x in trials]
    if any(derived):
        return "the law derived in numbers" + ("" if all(derived) else " or the one-step rule")
    return "the one-step rule"
