"""The search for small edits after which a refuted claim holds."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from ..checking.check import Checker, Trial, with_a_law
from ..checking.decision import ORDER, decide
from ..errors import SymwalkError
from ..proof.verdict import Repair
from ..prover.quantity import quantities
from ..reader import tokens
from ..typeset.printer import latex
from ..typeset.text import name
from .claims import Claim
from .edits import Editor

MAX_TOKENS = 60_000  # that the search may read
MAX_SECONDS = 8  # of the processor, should reading not be the dear part
_ENOUGH = 3
_PRINTABLE = 400  # operations of a SymPy claim, whose repairs are edits of its LaTeX


def repairs(
    claim: Claim, place: int, checker: Checker, failure: Trial, effort: float = 1
) -> Iterator[Repair]:
    """Edits that hold at the counterexample, and then pass every check that a claim must.

    `place` is the member of the claim that failed.
    """
    seen = {claim.problems[place].claim}
    if not isinstance(claim.claim, str):
        if quantities(claim.claim) or sp.count_ops(claim.claim) > _PRINTABLE:
            return
        claim = claim.edited(latex(claim.claim))
    try:
        count = len(claim.problems)
    except SymwalkError:  # SymPy prints functions that the reader does not know
        return
    texts = _texts(claim)
    cost = (sum(len(tokens(x)) for _, x, _ in texts) + 20) * (6 if checker.heavy else 1)
    left, deadline, found = effort * MAX_TOKENS, time.process_time() + effort * MAX_SECONDS, 0
    letters = {
        name(x.name) for x in {*checker.problem.symbols, *checker.problem.claim.free_symbols}
    }
    letters |= {r"\rho"} if checker.problem.chain is not None else set()
    editors = [Editor(source, sorted(letters | own)) for _, source, own in texts]
    witnesses = [failure, *checker.having("differs")[-2:], *checker.having("agrees")[-2:]]
    for kind in zip(*(editor.edits() for editor in editors), strict=True):
        for (definition, source, _), edits in zip(texts, kind, strict=True):
            for edit in edits:
                left -= cost
                if left < 0 or time.process_time() > deadline or found == _ENOUGH:
                    return
                plain = edit.applied(source)
                edited = claim.edited(plain, definition)
                if status := _status(edited, place, count, checker, witnesses, seen):
                    found += 1
                    yield Repair(
                        edit.description, plain, edit.applied(source, True), status, definition
                    )
        if found:
            return


def _texts(claim: Claim) -> list[tuple[str | None, str, set[str]]]:
    """The claim, and each definition that it names, with the letters of its parameters."""
    assert isinstance(claim.claim, str)
    used = {x.text for x in tokens(claim.claim)}
    found: list[tuple[str | None, str, set[str]]] = [(None, claim.claim, set())]
    for written, source in claim.vocabulary.definitions:
        head, *rest = tokens(written)
        if head.text in used:
            found.append((written, source, {x.text for x in rest if x.kind == "letter"}))
    return found


def _status(
    claim: Claim,
    place: int,
    members: int,
    checker: Checker,
    witnesses: list[Trial],
    seen: set[sp.Expr],
) -> str | None:
    with suppress(SymwalkError):
        if len(claim.problems) != members:
            return None
        problem = claim.problems[place]
        if problem.claim in seen or problem.claim == problem.subject:
            return None
        seen.add(problem.claim)
        subject, edited = with_a_law(problem)[0].sides
        if subject != checker.problem.sides[0] or not edited.free_symbols <= {
            *checker.problem.symbols
        }:
            return None
        if not any(checker.refutes(x, edited) for x in witnesses):
            verdicts = [decide(x)[0] for x in claim.problems]
            return min((x.status for x in verdicts), key=ORDER.index) if all(verdicts) else None
    return None
