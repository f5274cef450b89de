"""The value at a time of a wait in a queue that is no birth-death chain."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..errors import UnsupportedError
from ..model.question import Question
from .accuracy import Accuracy


def value(question: Question, time: sp.Expr, accuracy: Accuracy) -> Any:
    raise UnsupportedError("this is derived for birth-death queues in continuous time only")
