"""The steps that lead to a law, or that prove an identity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .algebra.glossary import Definition
from .derived import Step
from .threads import serialized
from .typeset import sheet
from .typeset.lines import WIDTH, width
from .typeset.printer import latex, names_in, text
from .typeset.prose import Display, Paragraph, Shown, aligned, as_latex, as_text


@serialized
@dataclass(frozen=True, repr=False)
class Derivation(Shown):
    """A renewal argument or a proof: sentences with their equations, to print or for a report.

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
            lines.append(as_text(step.sentence))
            lines += ["    " + " = ".join(map(text, chain)) for chain in step.equations]
        names = [f"{text(d.name)} = {text(d.value)}" for d in self._definitions]
        return "\n".join([*lines, "where " + ", ".join(names)] if names else lines)

    def _letters(self) -> set[str]:
        parts = (x for step in self.steps for row in (step.sentence, *step.equations) for x in row)
        return names_in([*parts, *(d.value for d in self._definitions)])

    def _paragraphs(self) -> list[Paragraph]:
        found: list[Paragraph] = []
        for step in self.steps:
            found.append(step.sentence)
            for name, *values in step.equations:
                rows = sheet.equation_rows(latex(name), values[0])
                for value in values[1:]:
                    more = sheet.equation_rows("", value)
                    if len(rows + more) == 2 and width(rows[0] + more[0]) <= WIDTH:
                        rows[0] += more.pop().removeprefix(r"&\quad{}")
                    rows += more
                found.append(Display(rows))
        if self._definitions:
            found += [["Here"], Display(sheet.definition_rows(self._definitions))]
        return found

    def latex(self) -> str:
        """The steps as LaTeX paragraphs, which need the package amsmath."""
        return "".join(
            f"\n\\[{aligned(x.rows)}\\]" if isinstance(x, Display) else "\n\n" + as_latex(x)
            for x in self._paragraphs()
        ).lstrip()


def joined(parts: Sequence[Derivation]) -> Derivation:
    """One after the other, with each abbreviation once."""
    definitions = dict.fromkeys(x for part in parts for x in part._definitions)
    return Derivation(tuple(step for part in parts for step in part), tuple(definitions))
