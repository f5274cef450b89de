"""The verdict on a wait in a queue that is no birth-death chain."""

from __future__ import annotations

from ..model.question import Question
from .verdict import Verdict


def prove(question: Question) -> Verdict:
    return Verdict("undecided", "No equations are known for this law.")
