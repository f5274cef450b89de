"""Sentences with formulas in them, as LaTeX, Markdown or plain text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

import sympy as sp

from ..threads import serialized
from .printer import Latex, latex, names_in, text
from .text import apart, escape

Sentence = Sequence[str | sp.Basic]


class Strong(str):
    """Words in bold."""


class Code(str):
    """Text that is shown letter for letter."""


class Math(str):
    """LaTeX from our own printer."""


@dataclass(frozen=True)
class Display:
    """Rows that are lined up on their left edge; each starts with &."""

    rows: Sequence[str]


Paragraph = Sentence | Display


def formula_of(part: str | sp.Basic) -> str | None:
    return part if isinstance(part, Math) else None if isinstance(part, str) else latex(part)


def aligned(rows: Sequence[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def listed(parts: Sequence[Sentence], comma: str = ", ") -> list[str | sp.Basic]:
    return [x for part in parts for x in (comma, *part)][1:]


def clauses(conditions: sp.Basic) -> list[str | sp.Basic]:
    """Conditions in running text, where a line may break between two of them."""
    return listed([[Math(x)] for x in Latex().clauses(sp.And.make_args(conditions))])


def as_text(parts: Sentence) -> str:
    return "".join(x if isinstance(x, str) else text(x) for x in parts)


def as_latex(parts: Sentence) -> str:
    def one(part: str | sp.Basic) -> str:
        if (formula := formula_of(part)) is not None:
            return f"${formula}$"
        if isinstance(part, Code):
            return rf"\texttt{{{''.join(map(_typed, part))}}}"
        # A word too long for a line may break anywhere.
        pieces = re.findall(r"\S{20}(?=\S)|(?:(?!\S{21}).)+", part, re.DOTALL)
        words = r"\allowbreak{}".join(map(escape, pieces))
        return rf"\textbf{{{words}}}" if isinstance(part, Strong) else words

    return "".join(map(one, parts))


def _typed(letter: str) -> str:
    if not letter.isascii() or not letter.isprintable() or letter.isalnum() or letter == " ":
        return escape(letter)
    return (r"\allowbreak" if letter in "\\(+-=" else "") + rf"{{\char{ord(letter)}}}"


def as_markdown(parts: Sentence) -> str:
    def one(part: str | sp.Basic) -> str:
        if (formula := formula_of(part)) is not None:
            return f"${formula}$"
        words = re.sub(r"[\\`*_{}\[\]<>#|~&!$\n]", lambda x: f"&#{ord(x[0])};", part)
        if isinstance(part, Code):
            return f"<code>{words}</code>"
        words = words.replace("&#36;", "<span>&#36;</span>")  # or two of them would make a formula
        return f"**{words}**" if isinstance(part, Strong) else words

    return "".join(map(one, parts))


def _keeping_apart(method: Callable[[Any], str]) -> Callable[[Any], str]:
    @wraps(method)
    def printed(self: Shown) -> str:
        with apart(self._letters()):
            return method(self)

    return printed


@serialized
class Shown:
    """What a notebook displays as mathematics. No two of its symbols look alike there, nor in
    the `latex` of a subclass."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        if "latex" in vars(cls):
            cls.latex = _keeping_apart(vars(cls)["latex"])  # type: ignore[attr-defined]

    def _paragraphs(self) -> Sequence[Paragraph]:
        raise NotImplementedError

    def _letters(self) -> set[str]:
        """The names of its symbols: by default those of the question that it answers, if any."""
        question = getattr(self, "_question", None)
        return set() if question is None else names_in(question.symbols)

    @_keeping_apart
    def _repr_latex_(self) -> str:
        return "\n\n".join(
            f"$${aligned(x.rows)}$$" if isinstance(x, Display) else as_latex(x)
            for x in self._paragraphs()
        )

    @_keeping_apart
    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"$${aligned(x.rows)}$$" if isinstance(x, Display) else as_markdown(x)
            for x in self._paragraphs()
        )
