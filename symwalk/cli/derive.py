"""`symwalk derive`."""

from __future__ import annotations

import json
from argparse import Namespace
from dataclasses import replace

import sympy as sp

from ..derivation import Derivation
from ..errors import EvaluationError, FormError
from ..formula import Formula
from ..law import Law
from ..measures import Measures
from ..model.functionals import Stationary
from ..model.question import Question
from ..model.values import bind, keyword
from ..model.words import as_call
from ..proof.verdict import Verdict
from ..symbols import t
from ..typeset.printer import text
from ..typeset.prose import as_latex, as_text
from ..typeset.text import apart
from .output import as_csv, emit, format_of
from .request import Request, request


def run(options: Namespace) -> int:
    asked = request(options, options.model)
    law, state = _with_values(asked)
    asked = replace(asked, law=law)
    formula = asked.measures if asked.keys[1:] else _formula(asked, options.form)
    general = formula
    if isinstance(formula, Formula) and state is not None:
        formula = formula._at(state)
    if asked.keys:  # they are means under this law
        law = Law(Question(law._question.chain, Stationary()))
    steps = law.derivation if options.argument else None
    verdict = _proved(law, general) if options.prove else None
    write = {"text": _text, "latex": _latex, "json": _json, "csv": _csv}[format_of(options)]
    with apart(formula._letters()):
        emit(options, write(formula, steps, verdict))
    return int(verdict is not None and not verdict)


def _with_values(asked: Request) -> tuple[Law, sp.Expr | None]:
    """The law with the flags' values put in, but not a file's; and a stationary law's state."""
    question, values = asked.law._question, dict(asked.values)
    for name in (x for x, value in values.items() if isinstance(value, list)):
        raise EvaluationError(f"a formula is for one value of {name}, or for the symbol itself")
    state = values.pop("k", None) if asked.law._stationary and not asked.keys else None
    if asked.state is not None:
        given = {x: asked.values.get(keyword(x.name), x) for x in asked.state.free_symbols}
        state = asked.state.xreplace(given)
        for letter in given.keys() - question.symbols:
            values.pop(keyword(letter.name), None)
    return asked.law._of(question.subs(bind(values, (), question.symbols))), state


def _formula(asked: Request, form: str | None) -> Formula:
    in_v = asked.take == "gf" and asked.law._variable != t
    found = asked.law.gf() if in_v else asked.subject
    if not isinstance(found, Law):
        if form:
            raise FormError(f"--form does not go with --take {asked.take}")
        return found
    return found.closed_form(form) if form or found.forms() else found.gf()


def _each(shown: Formula | Measures) -> list[Formula]:
    return list(shown.values()) if isinstance(shown, Measures) else [shown]


def _conditions(shown: Formula | Measures) -> sp.Basic:
    return sp.And(*(x._derived.conditions for x in _each(shown)))


def _text(shown: Formula | Measures, steps: Derivation | None, verdict: Verdict | None) -> str:
    conditions = _conditions(shown)
    valid = f"\nValid for {text(conditions)}." if conditions.free_symbols else ""
    parts = (as_call(shown._question.chain), steps, f"{shown!r}{valid}", verdict)
    return "\n\n".join(str(x) for x in parts if x is not None)


def _latex(shown: Formula | Measures, steps: Derivation | None, verdict: Verdict | None) -> str:
    parts = [] if steps is None else [steps.latex()]
    remarks = dict.fromkeys(as_latex(x) for formula in _each(shown) for x in formula._small_print)
    parts.append("\n".join([f"\\[{shown.latex()}\\]", *remarks]))
    return "\n\n".join(parts + ([] if verdict is None else [verdict._repr_latex_()]))


def _described(formula: Formula) -> dict[str, object]:
    derived = formula._derived
    return {
        "name": str(formula._name),
        "cases": [{"value": text(x), "if": text(case)} for x, case in derived.branches],
        "where": {text(x.name): text(x.value) for x in derived.definitions},
        "conditions": text(derived.conditions),
        "notes": list(map(as_text, derived.notes)),
        "latex": formula.latex(),
    }


def _json(shown: Formula | Measures, steps: Derivation | None, verdict: Verdict | None) -> str:
    each = list(map(_described, _each(shown)))
    found = {
        "format": 1,
        "model": as_call(shown._question.chain),
        **({"name": "measures", "measures": each} if isinstance(shown, Measures) else each[0]),
        "argument": None if steps is None else str(steps),
        "proof": None if verdict is None else {"status": verdict.status, "reason": verdict.reason},
    }
    return json.dumps(found, indent=1)


def _proved(law: Law, formula: Formula | Measures) -> Verdict:
    """The verdict on the law, and if that is a proof, what comes of the formula itself."""
    verdict = law.prove()
    if verdict.status != "proved" or not isinstance(formula, Formula):
        return verdict
    if not (own := formula.prove()):
        return own if own.status == "refuted" else verdict
    return replace(verdict, reason=f"{verdict.reason} The formula is {own.status}: {own.reason}")


def _csv(shown: Formula | Measures, steps: Derivation | None, verdict: Verdict | None) -> str:
    if steps is not None or verdict is not None:
        raise FormError("CSV holds the formula alone; leave out --argument and --prove")
    groups = (
        shown._groups if isinstance(shown, Measures) else [([shown], shown._derived.definitions)]
    )
    rows = []
    for formulas, definitions in groups:
        rows += [
            (str(formula._name), text(x), text(case & formula._derived.conditions))
            for formula in formulas
            for x, case in formula._derived.branches
        ]
        rows += [(text(x.name), text(x.value), "") for x in definitions]
    return as_csv([("name", "value", "if"), *rows])
