"""From what a report is given to its blocks."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import sympy as sp

from ..algebra.ring import to_fmpq
from ..derivation import Derivation
from ..derived import Step
from ..documents import audit
from ..enclosures.rounding import rounded_fraction
from ..errors import EvaluationError, FormError, LimitError, ReportError, UnsupportedError
from ..formula import Formula
from ..law import Law
from ..measures import MEANINGS, Measures
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question
from ..model.samples import Assignment
from ..model.values import exact, keyword
from ..model.words import in_words
from ..proof import spot
from ..proof.verdict import Verdict
from ..prover.problem import Problem
from ..prover.prover import proof
from ..symbols import k, t
from ..typeset import sheet
from ..typeset.lines import broken
from ..typeset.printer import latex
from ..typeset.prose import Code, Display, Math, Sentence, Strong, listed
from ..walk import Walk
from . import references
from .blocks import Block, Row
from .chart import chart
from .diagram import diagram
from .example import DIGITS, against_oracle, example, passed, without_oracle

Headings = tuple[str, ...]  # the headings that something stands under
_FUNCTIONS = {
    sp.uppergamma: (r"\Gamma(\cdot, \cdot)", "the upper incomplete gamma function"),
    sp.lowergamma: (r"\gamma(\cdot, \cdot)", "the lower incomplete gamma function"),
}


class Outline:
    def __init__(self, prefix: str, values: Mapping[str, object]) -> None:
        self.prefix = _slug(prefix) or "symwalk"
        self.values = {keyword(x): exact(y, x, EvaluationError) for x, y in values.items()}
        self.labels: Counter[str] = Counter()
        self.equations = 0
        self.methods: dict[str, str] = {}
        self.drawn: set[Chain] = set()
        self.shown: set[Question] = set()
        self.said: set[Step] = set()
        self.functions: set[sp.FunctionClass] = set()

    def whole(self, content: object) -> list[Block]:
        found = list(self.blocks(content, ()))
        known = {keyword(x.name) for question in self.shown for x in question.symbols}
        for name in sorted(set(self.values) - known):
            raise ReportError(f"values has {name}, which is in no law that the report plots")
        if self.methods:
            used = [[f"{why} [{key}]"] for key, why in self.methods.items() if why]
            cells = [[[f"[{x}]"], [references.PAPERS[x]]] for x in sorted(self.methods)]
            found.append(Block("closing", ["References"]))
            if used:
                found.append(Block("text", ["For the methods, see: ", *listed(used, "; "), "."]))
            found.append(Block("entries", cells=cells))
        return found

    def blocks(self, content: object, path: Headings) -> Iterator[Block]:
        if isinstance(content, Measures):
            yield from self._measures(content, path)
        elif isinstance(content, Mapping):
            for title, part in content.items():
                inner = (*path, str(title))
                label = "" if path else self._label(inner, "section")
                yield Block("heading" if path else "section", [str(title)], label=label)
                yield from self.blocks(part, inner)
        elif isinstance(content, list | tuple):
            for part in content:
                yield from self.blocks(part, path)
        elif isinstance(content, Block):
            yield content
        elif isinstance(content, str):
            yield Block("text", [content])
        elif isinstance(content, Walk):
            yield from self._model(content._chain)
        elif isinstance(content, Law):
            yield from self._law(content, path)
        elif isinstance(content, Derivation | Verdict):
            yield from self._paragraphs(content, path)
        elif isinstance(content, Formula):
            yield from self._formula(content, path)
        elif isinstance(content, audit.Audit):
            self.methods |= {x: "" for x in references.PAPERS if content.title.startswith(x + ":")}
            entries = Block("entries", cells=list(map(_entry, content.rows)))
            proofs = {
                f"Proof of {row.label}": row.verdict.steps
                for row in content.rows
                if row.verdict is not None and row.verdict.steps
            }
            yield from self.blocks({content.title: [f"{content}.", entries, proofs]}, path)
        elif isinstance(content, sp.Expr):
            yield Block("display", rows=self._numbered(broken(content), path))
        else:
            raise ReportError(
                "a report holds walks, laws, formulas, derivations, verdicts, expressions and "
                f"text, in lists or under headings in a dict; not {type(content).__name__}"
            )

    def _label(self, path: Headings, *kind: str) -> str:
        """A LaTeX label that depends on the headings above, and on nothing else in the report."""
        name = ":".join([self.prefix, *filter(None, map(_slug, path)), *kind])
        self.labels[name] += 1
        return name if self.labels[name] == 1 else f"{name}:{self.labels[name]}"

    def _numbered(self, lines: Sequence[str], path: Headings) -> list[Row]:
        self.equations += 1
        *rows, last = _rows(lines)
        return [*rows, replace(last, number=self.equations, label=self._label(path))]

    def _model(self, chain: Chain) -> Iterator[Block]:
        self.methods |= dict(references.methods(chain))
        yield Block("text", list(in_words(chain)))
        if chain not in self.drawn and (found := diagram(chain)):
            self.drawn.add(chain)
            yield Block("figure", found[1], drawing=found[0])

    def _paragraphs(self, content: Derivation | Verdict, path: Headings) -> Iterator[Block]:
        for displayed, run in groupby(content._paragraphs(), lambda x: isinstance(x, Display)):
            parts: list[Any] = list(run)
            if displayed:
                yield Block(
                    "display", rows=[y for x in parts for y in self._numbered(x.rows, path)]
                )
            else:
                yield from (Block("text", x) for x in parts if x)

    def _law(self, law: Law, path: Headings) -> Iterator[Block]:
        """All that is known of a law. A part that is refused gives its reason."""
        question, timed = law._question, not law._stationary
        waited = isinstance(question.functional, fn.QueueTime)
        subject = Block("text", ["We derive ", Math(law._name.latex()), "."])
        transform = law.laplace if law._variable == t else law.gf
        heading = "The argument" if waited or question.chain.varying else "The renewal argument"
        parts = {
            "The model": [Walk._of(question.chain), subject],
            heading: [_tried(lambda: law.derivation)],
            "The transform": [_tried(transform), _tried(law.prove)],
        }
        for name in law.forms():
            word = name.title() if name in ("bessel", "poisson") else name
            parts[f"The {word} form"] = [law.closed_form(name)]
        if fn.substochastic(question.functional) or not timed:
            moments = [law.total, law.mean] if timed else [law.mean]
            parts["Moments"] = list(map(_tried, [law.mean, law.variance] if waited else moments))
        yield from self.blocks(parts, path)
        if question not in self.shown and (found := list(self._example(law, None))):
            yield from self.blocks({"In numbers": found}, path)

    def _formula(self, formula: Formula, path: Headings) -> Iterator[Block]:
        derived, question = formula._derived, formula._question
        self.methods |= dict(references.methods(question.chain))
        rows = self._numbered(formula._rows(), path) + _rows(sheet.where_rows(derived.definitions))
        yield Block("display", rows=rows)
        remarks = formula._small_print + self._explained([formula])
        # The spot check needs constant weights; the table below is checked all the same.
        if (
            formula._is_law
            and isinstance(question.functional, fn.Path)
            and not question.chain.varying
        ):
            remarks += map(_spot_remark, passed(spot.of_closed_form(question, derived))[:1])
        if remarks:
            yield Block("remark", listed(remarks, " "))
        if formula._is_law:
            yield from self._proof(formula, path)
        if formula._is_law and question not in self.shown:
            yield from self._example(formula, formula)

    def _proof(self, formula: Formula, path: Headings) -> Iterator[Block]:
        """What justifies a kind of step is said the first time only."""
        outcome = proof(Problem(formula._quantity(), formula._quantity(True, True)))
        if not outcome or outcome.open_ended or outcome.write is None:
            why = "a series was not shown to converge" if outcome else outcome.words
            yield Block("remark", [f"This formula is not proved, as {why}."])
            return
        written = outcome.write()
        steps = [x for x in written if x.equations or x.sentence[1:] or x not in self.said]
        self.said |= set(steps)
        opening = replace(steps[0], sentence=(Strong("Proof."), " ", *steps[0].sentence))
        yield from self._paragraphs(replace(written, steps=(opening, *steps[1:])), path)

    def _explained(self, formulas: list[Formula]) -> list[Sentence]:
        """What the special functions are, where each is first used."""
        parts = [x for f in formulas for x, _ in f._derived.branches]
        parts += [x.value for f in formulas for x in f._derived.definitions]
        new = [x for x in _FUNCTIONS if x not in self.functions and any(y.has(x) for y in parts)]
        self.functions |= set(new)
        return [[Math(_FUNCTIONS[x][0]), f" is {_FUNCTIONS[x][1]}."] for x in new]

    def _measures(self, measures: Measures, path: Headings) -> Iterator[Block]:
        """The formulas; then what each one means, with its value if all symbols have one."""
        question = measures._question
        self.methods |= dict(references.methods(question.chain))
        self.shown.add(question)
        for formulas, definitions in measures._groups:
            rows = [row for x in formulas for row in self._numbered(x._rows(), path)]
            yield Block("display", rows=rows + _rows(sheet.where_rows(definitions)))
        small_print = dict.fromkeys(tuple(x) for f in measures.values() for x in f._small_print)
        if remarks := [*small_print, *self._explained(list(measures.values()))]:
            yield Block("remark", listed(remarks, " "))
        chosen = {x: self.values.get(keyword(x.name)) for x in question.symbols}
        numbers: dict[str, sp.Expr] = {}
        if None not in chosen.values():
            try:
                numbers = measures.evaluate(DIGITS, **{x.name: y for x, y in chosen.items()})
            except EvaluationError as error:
                yield Block("remark", [f"There are no values: {error}."])
        if numbers and chosen:
            yield Block("text", ["The values are at ", *_assignment(chosen), "."])
        cells: list[list[Sentence]] = []
        for key, formula in measures.items():
            value = [": ", _decimal(numbers[key])] if numbers else []
            cells.append([[Math(formula._name.latex())], [MEANINGS[key], *value]])
        yield Block("entries", cells=cells)

    def _example(self, subject: Law | Formula, formula: Formula | None) -> Iterator[Block]:
        question, variable = subject._question, subject._question.variable
        self.shown.add(question)
        symbols = {keyword(x.name): x for x in question.symbols}
        chosen = {x: self.values[name] for name, x in symbols.items() if name in self.values}
        bounds = () if formula is None else sp.And.make_args(formula.conditions)
        wanted = sp.And(*(x for x in bounds if not x.has(variable)))
        if wanted.xreplace(chosen) == sp.false:  # the law has a value where this formula has none
            formula, wanted = None, sp.true
        if isinstance(found := example(question, chosen, wanted), str):
            yield Block("remark", [f"There is no table and no plot: {found}."])
            return
        name = Math(subject._name.latex())
        place = [" at ", *_assignment(found.values)] if found.values else []
        waited = isinstance(question.functional, fn.QueueTime)
        rows = against_oracle(found, formula)
        oracle = "balance equations" if variable == k else "one-step rule"
        head: list[Sentence] = [[variable], ["closed form" if formula else "derived"], [oracle]]
        if not rows and (waited or question.chain.varying):
            rows, head = without_oracle(found, formula), head[:2]
        cells = [[[_decimal(x, 6)], *([_decimal(y)] for y in values)] for x, *values in rows]
        caption = [name, *place, "."]
        curve = chart(variable, list(map(float, found.places)), found.curve)
        yield Block("example", caption, cells=[head, *cells] if cells else (), drawing=curve)


def _slug(words: str) -> str:
    letters = unicodedata.normalize("NFKD", words).lower().encode("ascii", "ignore").decode()
    return "-".join(re.findall("[a-z0-9]+", letters)).removeprefix("the-")


def _rows(lines: Sequence[str]) -> list[Row]:
    return [Row(line.removeprefix("&")) for line in lines]


def _tried(derive: Callable[[], object]) -> object:
    try:
        return derive()
    except (FormError, LimitError, UnsupportedError) as error:
        return Block("remark", [f"Not derived: {error}."])


def _decimal(number: sp.Expr, digits: int = DIGITS) -> Math:
    if number == 0 or number.is_Integer:
        return Math(int(number))
    return Math(sp.latex(sp.Float(number.evalf(digits + 5), digits), full_prec=digits == DIGITS))


def _assignment(values: Assignment) -> Sentence:
    shown = partial(latex, inline=True)
    ordered = sorted(values.items(), key=lambda item: (bool(item[0].is_integer), item[0].name))
    return listed([[Math(f"{shown(x)} = {shown(value)}")] for x, value in ordered])


def _spot_remark(check: spot.SpotCheck) -> Sentence:
    place, value = _assignment(check.values), rounded_fraction(to_fmpq(check.true), 12)
    return ["At ", *place, " this and the one-step rule both give ", value, "."]


def _entry(row: audit.Finding) -> list[Sentence]:
    found: list[Sentence] = [[row.label], [Strong(row.status.capitalize() + "."), " " + row.reason]]
    if row.verdict is not None and row.status == "refuted":
        found += [["Claim: ", Code(row.entry.statement["claim"])], *row.verdict._evidence]
    elif row.entry.corrected:
        found += [["Claim: ", Code(row.entry.statement["claim"])]]
    return [*found, [row.entry.note]] if row.entry.note else found
