"""The verdict on a wait in a queue that is no birth-death chain."""

from __future__ import annotations

from dataclasses import replace

from ..inversion import answers
from ..model import functionals as fn
from ..model.question import Question
from .verdict import Verdict


def prove(question: Question) -> Verdict:
    """A time is a theorem away from the stationary law, and stands as firmly as that does."""
    from .laws import prove as prove_law  # which looks this module up

    answers.argument(question)  # it may refuse
    verdict = prove_law(Question(question.chain, fn.Stationary()))
    assert isinstance(question.functional, fn.QueueTime)
    source = "the chain's step law" if question.functional.kind == "busy" else "the stationary law"
    grounds = f"This follows exactly from {source}, by the steps of its derivation. "
    return replace(verdict, reason=grounds + "For the stationary law: " + verdict.reason)
