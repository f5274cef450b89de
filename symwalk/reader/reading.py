"""The three ways in: a claim, an expression, a condition."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..errors import LimitError, ReadError
from ..threads import serialized
from .conditions import truth
from .context import Context, Grammar
from .expressions import end, indicated, power, product, scripted, unit, value
from .grammar import parse
from .labels import LeftSide, label_of
from .layout import display, tidy
from .lexer import scan
from .statements import Reading, Statement, defined, heading, single, stated
from .vocabulary import Vocabulary

__all__ = ["Reading", "Statement", "read", "read_condition", "read_expression"]

_RULES = Grammar(value, end, product, unit, scripted, power, indicated, single, defined)


@serialized
def read(text: str, vocabulary: Vocabulary) -> Reading:
    """Each member of the chain of equations, under its condition, and the label before them."""
    with _reading(text, vocabulary) as at:
        return stated(at, display(text, vocabulary.words))


@serialized
def read_expression(text: str, vocabulary: Vocabulary) -> sp.Expr:
    """One expression. Members under conditions become a `Piecewise`."""
    with _reading(text, vocabulary) as at:
        return single(at, display(text, vocabulary.words))


@serialized
def read_condition(text: str, vocabulary: Vocabulary) -> sp.Basic:
    """A condition in LaTeX or in plain text, such as `lam < mu and 0 <= m <= k`."""
    with _reading(text, vocabulary) as at:
        tokens = tidy(text, list(scan(text, vocabulary.words, plain=True)))
        tokens = tokens[1:] if tokens and tokens[0].role == "IF" else tokens
        if not tokens:
            raise ReadError("there is no condition", text, 0)
        return truth(at, parse(text, tokens))


def read_heading(text: str, vocabulary: Vocabulary) -> tuple[LeftSide | None, Vocabulary]:
    """The label of a display, and the vocabulary with the definitions that the display makes."""
    with _reading(text, vocabulary) as at:
        at, first, _ = heading(at, display(text, vocabulary.words))
        return label_of(text, first.tokens, at.vocabulary) if first else None, at.vocabulary


@contextmanager
def _reading(text: str, vocabulary: Vocabulary) -> Iterator[Context]:
    if not isinstance(text, str):
        raise ReadError(f"a formula is text, not {type(text).__name__}")
    try:
        yield Context(text, vocabulary, _RULES)
    except RecursionError:
        raise LimitError("the formula is nested too deeply") from None
