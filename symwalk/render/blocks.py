"""What a report is given, as the headings, paragraphs and displays that a template lays out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

from ..chain import recipe as rc
from ..chain.model import Chain
from ..derivation import Derivation
from ..documents.audit import Audit
from ..errors import ReportError
from ..formula import Formula
from ..law import Law
from ..proof.spot import spot_checks
from ..proof.verdict import Verdict
from ..typeset import sheet
from ..typeset.printer import latex
from ..typeset.text import escape
from ..walk import Walk


@dataclass(frozen=True)
class Block:
    """`text` and `rows` are LaTeX, in which the user's words have been escaped."""

    kind: Literal["section", "heading", "text", "remark", "display"]
    text: str = ""
    rows: list[str] = field(default_factory=list)
    numbered: int = 0  # the row that carries an equation number, counted from 1


def blocks(content: object, depth: int = 0) -> Iterator[Block]:
    if isinstance(content, Mapping):
        for title, part in content.items():
            yield Block("heading" if depth else "section", escape(str(title)))
            yield from blocks(part, depth + 1)
    elif isinstance(content, list | tuple):
        for part in content:
            yield from blocks(part, depth)
    elif isinstance(content, str):
        yield Block("text", escape(content))
    elif isinstance(content, Walk):
        yield Block("text", sheet.sentence_latex(list(_model(content._chain))))
    elif isinstance(content, Law):
        yield from blocks(_account(content), depth)
    elif isinstance(content, Derivation):
        for sentence, displays in content._paragraphs():
            yield Block("text", sentence)
            yield Block("display", rows=[row for rows in displays for row in rows])
    elif isinstance(content, Formula):
        yield from _formula(content)
    elif isinstance(content, Audit):
        yield Block("section", escape(content.title))
        yield Block("text", escape(f"{content}."))
        for row in content.rows:
            found = row.verdict
            example = (
                f" Counterexample {found.counterexample}."
                if found is not None and found.counterexample
                else ""
            )
            words = escape(f"{row.reason}{example} {row.entry.note}")
            yield Block("remark", rf"\textbf{{{escape(row.label)}: {row.status}.}} {words}")
    elif isinstance(content, Verdict):
        example = f" Counterexample {content.counterexample}." if content.counterexample else ""
        yield Block(
            "text",
            rf"\textbf{{{content.status.capitalize()}.}} " + escape(content.reason + example),
        )
    else:
        raise ReportError(
            "a report holds walks, laws, formulas, derivations, verdicts and text, in lists or "
            f"under headings in a dict; not {type(content).__name__}"
        )


def _account(law: Law) -> dict[str, object]:
    """All that is known of one law."""
    question = law._question
    timed = not isinstance(question.recipe, rc.Stationary)
    parts: dict[str, object] = {
        "The model": Walk._of(question.chain),
        "The renewal argument": law.derivation,
        "The transform": [
            law.laplace() if timed and question.chain.continuous else law.gf(),
            law.prove(),
        ],
    }
    parts |= {
        f"The {name.replace('bessel', 'Bessel')} form": law.closed_form(name)
        for name in law.forms()
    }
    if rc.substochastic(question.recipe) or not timed:
        parts["Moments"] = [law.total()] * timed + [law.mean()]
    return parts


def _model(chain: Chain) -> Iterator[str | sp.Basic]:
    weight = "at rate " if chain.continuous else "with probability "
    yield f"In {'continuous' if chain.continuous else 'discrete'} time, the walk "
    for place, (jump, value) in enumerate(chain.steps):
        yield from (
            "moves by " if not place else ", by " if chain.steps[place + 1 :] else " and by ",
            f"{jump:+d} ".replace("-", "−"),
            weight,
            value,
        )
    laws = dict(chain.laws)
    if None in laws:
        yield from ("moves by a jump with the generating function ", laws[None])
    yield "." if chain.steps or None in laws else "has no common moves."
    for barrier, side in chain.barriers:
        verb = "absorbs" if barrier.absorbing else "reflects: the walk holds there"
        yield from (
            f" The {'upper' if side > 0 else 'lower'} barrier, at ",
            barrier.level,
            f", {verb}.",
        )
    for state, moves in chain.at:
        if state in laws:
            yield from (" From ", state, " the jump has instead ", laws[state], ".")
            continue
        yield from (" From ", state, " it moves instead" if moves else " it does not move")
        for place, (landing, value) in enumerate(moves):
            yield from (" and to " if place else " to ", landing, " " + weight, value)
        yield "."
    if chain.catastrophe != 0:
        end = "lower" if chain.ruin < 0 else "upper"
        fate = f"sends it to the {end} barrier" if chain.refuge else "ends it"
        yield from (
            " A catastrophe, ",
            weight,
            chain.catastrophe,
            f", {fate}.",
        )
    if chain.policy is not None:
        yield from (" Once there, it cannot move down until it has reached ", chain.policy, ".")
    yield f" {chain.epochs}" * bool(chain.epochs)


def _formula(formula: Formula) -> Iterator[Block]:
    derived, question = formula._derived, formula._question
    rows = formula._rows()
    yield Block("display", rows=rows + sheet.where_rows(derived.definitions), numbered=len(rows))
    remarks = [sheet.sentence_latex(note) for note in derived.notes]
    if derived.conditions != sp.true:
        remarks.append(f"Valid for {sheet.conditions_latex(derived.conditions)}.")
    if (
        isinstance(question.recipe, rc.Path)
        and formula._variable == question.variable
        and formula._factor == 1
    ):
        remarks += _oracle_remark(formula)
    if remarks:
        yield Block("remark", " ".join(remarks))


def _oracle_remark(formula: Formula) -> list[str]:
    checks = list(spot_checks(formula._question, formula._derived))
    for check in checks:
        if not check.agrees:
            raise ReportError(
                f"a closed form gives {check.formula} at {check.values}, where the one-step rule "
                f"gives {check.oracle.evalf(20)}; this is a fault in symwalk"
            )
    if not checks:
        return []
    values = sorted(checks[0].values.items(), key=lambda item: item[0].name)
    place = ", ".join(f"${latex(x)} = {value}$" for x, value in values)
    value = latex(checks[0].oracle.evalf(12))
    return [f"At {place} this and the one-step rule both give ${value}$."]
