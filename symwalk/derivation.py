"""The steps that lead to a law."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from .algebra.derived import Step
from .algebra.glossary import Definition
from .typeset import sheet
from .typeset.lines import WIDTH, width
from .typeset.printer import latex, text


@dataclass(frozen=True, repr=False)
class Derivation:
    """A renewal argument: sentences, each with its equations. Print it, or put it in a report.

    >>> import symwalk as sw
    >>> from symwalk.symbols import alpha, gamma, m
    >>> walk = sw.Walk(steps={+1: alpha, -1: gamma}, lower=sw.absorb(0))
    >>> print(walk.first_passage(m, to=0).derivation)
    Write each generating function in v, where
        s = 1/(beta + ...)
    ...
        F0(m, 0) = v**m
    where beta = 1 - alpha - gamma
    """

    steps: tuple[Step, ...]
    _definitions: tuple[Definition, ...]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __repr__(self) -> str:
        lines = []
        for step in self.steps:
            lines.append(sheet.sentence_text(step.sentence))
            lines += ["    " + " = ".join(map(text, chain)) for chain in step.equations]
        names = [f"{text(d.name)} = {text(d.value)}" for d in self._definitions]
        return "\n".join(lines + ["where " + ", ".join(names)] * bool(names))

    def _paragraphs(self) -> list[tuple[str, list[list[str]]]]:
        """Each sentence in LaTeX, with the rows of each of its displays."""
        paragraphs = []
        for step in self.steps:
            displays = []
            for name, *values in step.equations:
                rows = sheet.equation_rows(latex(name), values[0])
                for value in values[1:]:
                    more = sheet.equation_rows("", value)
                    if len(rows + more) == 2 and width(rows[0] + more[0]) <= WIDTH:
                        rows[0] += more.pop().removeprefix(r"&\quad{}")
                    rows += more
                displays.append(rows)
            paragraphs.append((sheet.sentence_latex(step.sentence), displays))
        if self._definitions:
            paragraphs.append(("Here", [sheet.definition_rows(self._definitions)]))
        return paragraphs

    def latex(self) -> str:
        """The steps as LaTeX paragraphs, which need the package amsmath."""
        return "\n\n".join(
            "\n".join([sentence, *(f"\\[{sheet.aligned(rows)}\\]" for rows in displays)])
            for sentence, displays in self._paragraphs()
        )

    def _repr_latex_(self) -> str:
        return self.latex()
