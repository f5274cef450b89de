"""Weights that depend on the level, as typed: the level's letter, and undefined functions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import sympy as sp

from ..errors import FileError
from ..reader import Vocabulary, tokens


def level_symbol(text: str) -> sp.Symbol:
    found = tokens(text)
    if [x.role for x in found] != ["LETTER"]:
        raise FileError(f"level is the letter that the weights are in, such as j, not {text!r:.40}")
    return sp.Symbol(found[0].value, integer=True)


def with_functions(words: Vocabulary, level: sp.Symbol, weights: Iterable[object]) -> Vocabulary:
    r"""The vocabulary in which each b(j) or \lambda_j of the weights is an undefined function."""
    for text in (x for x in weights if isinstance(x, str)):
        for name, written in _calls(text, level.name):
            words = words.define(written, sp.Function(name)(level))
    return words


def _calls(text: str, level: str) -> Iterator[tuple[str, str]]:
    found = tokens(text)
    for place, head in enumerate(found):
        if head.role != "LETTER" or head.value == level:
            continue
        for shape in (["(", level, "("], ["_", level], ["_", "{", level, "{"]):
            after = found[place + 1 : place + 1 + len(shape)]
            if [x.value for x in after] == shape and after[-1].role not in ("OPEN", "BEGIN"):
                yield head.value, text[head.start : after[-1].end]
