"""A stationary law on the half-line, put into the balance equations."""

from __future__ import annotations

from ..chain.question import Question
from .verdict import Verdict


def prove(question: Question) -> Verdict:
    raise NotImplementedError
