"""The pieces that a template lays out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..typeset.lines import WIDTH, width
from ..typeset.prose import Sentence
from .drawing import Drawing


@dataclass(frozen=True)
class Row:
    """One line of a display."""

    latex: str
    number: int = 0
    label: str = ""

    @property
    def wide(self) -> bool:
        """Whether it may be too long for the page, as nothing in it could be broken."""
        return width(self.latex) > WIDTH or r"\text" in self.latex and len(self.latex) > 300

    @property
    def continued(self) -> bool:
        return self.latex.startswith(r"\qquad")


@dataclass(frozen=True)
class Block:
    """`words` is the text, or the caption. An example is a curve, and perhaps a table."""

    kind: Literal[
        "section", "heading", "text", "remark", "display", "figure", "example", "entries", "closing"
    ]
    words: Sentence = ()
    rows: Sequence[Row] = ()
    cells: Sequence[Sequence[Sentence]] = ()
    drawing: Drawing | None = None
    label: str = ""
