"""The measures of a queue's performance, as a table of formulas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

import sympy as sp

from .arguments import RealLike
from .errors import FormError
from .formula import Formula
from .inversion import answers
from .model import functionals as fn
from .model.question import Question
from .threads import serialized
from .typeset import sheet
from .typeset.printer import text
from .typeset.prose import Display, Paragraph, Shown, aligned, as_text

MEANINGS = {
    "L": "mean number in the system",
    "Lq": "mean number waiting",
    "W": "mean time in the system",
    "Wq": "mean wait",
    "throughput": "rate of completed services",
    "utilization": "share of time that one server is busy",
    "loss": "share of arrivals refused",
    "delay": "share of admitted customers who wait",
    "abandonment": "share of admitted customers who leave unserved",
}


class UnknownMeasure(FormError, KeyError):
    """A queue has no measure of this name."""

    __str__ = FormError.__str__  # a KeyError would put the sentence in quotes


@serialized
class Measures(Shown, Mapping[str, Formula]):
    """Formulas by name, each derived when it is first asked for. It displays as a table.

    >>> import symwalk as sw
    >>> sw.queue("M/M/2", 3, 2).measures()["delay"].expr
    9/14
    """

    def __init__(self, question: Question) -> None:
        self._question, self._keys = question, answers.measure_keys(question)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __getitem__(self, key: str) -> Formula:
        if key not in self._keys:
            close = get_close_matches(str(key), self._keys, n=1) if key not in MEANINGS else []
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise UnknownMeasure(
                f"this queue has no measure {key!r}{hint}; it has {', '.join(self._keys)}"
            )
        functional = self._question.functional
        assert isinstance(functional, fn.Measure)
        question = replace(self._question, functional=replace(functional, key=key))
        shown = key.replace("q", "_q") if len(key) < 3 else rf"\text{{{key}}}"
        return Formula(question, answers.measure, sheet.Label(shown, key))

    def evaluate(self, digits: int | None = None, **values: RealLike) -> dict[str, sp.Expr]:
        """The value of each measure.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1").measures().evaluate(lam=1, mu=2)["W"]
        1
        """
        return {key: formula.evaluate(digits, **values) for key, formula in self.items()}

    def _letters(self) -> set[str]:
        return set().union(*(formula._letters() for formula in self.values()))

    @property
    def _groups(self) -> list[tuple[list[Formula], list[sheet.Definition]]]:
        """Runs of formulas in which no name has two meanings, each with its abbreviations."""
        groups: list[tuple[list[Formula], dict[sp.Basic, sheet.Definition]]] = [([], {})]
        for formula in self.values():
            own = {x.head: x for x in formula._derived.definitions}
            if any(groups[-1][1].get(head, x) != x for head, x in own.items()):
                groups.append(([], {}))
            groups[-1][0].append(formula)
            groups[-1][1].update(own)
        return [(formulas, list(names.values())) for formulas, names in groups]

    @property
    def _definitions(self) -> list[sheet.Definition]:
        return [x for _, definitions in self._groups for x in definitions]

    @property
    def _remarks(self) -> list[tuple[str | sp.Basic, ...]]:
        return list(dict.fromkeys(tuple(x) for f in self.values() for x in f._remarks))

    def _rows(self) -> list[str]:
        rows = []
        for formulas, definitions in self._groups:
            rows += [row for formula in formulas for row in formula._rows()]
            rows += sheet.where_rows(definitions)
        return rows

    def latex(self) -> str:
        """The formulas and their abbreviations, for math mode; it needs the package amsmath."""
        return aligned(self._rows())

    def _paragraphs(self) -> list[Paragraph]:
        return [Display(self._rows()), *self._remarks]

    def __repr__(self) -> str:
        lines, width = [], max(map(len, self))
        for formulas, definitions in self._groups:
            for formula in formulas:
                name, branches = str(formula._name), formula._derived.branches
                for place, (value, case) in enumerate(branches):
                    condition = f"  if {text(case)}" if branches[1:] else ""
                    lines.append(f"{'' if place else name:{width}} = {text(value)}{condition}")
            lines += sheet.formula_text("", [(sp.S.Zero, sp.true)], definitions).splitlines()[1:]
        return "\n".join([*lines, *map(as_text, self._remarks)])
