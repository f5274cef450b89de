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
from ..model.values import bind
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
    formula = _formula(replace(asked, law=law), options.form)
    formula = formula if state is None else formula._at(state)
    steps = law.derivation if options.argument else None
    verdict = law.prove() if options.prove else None
    write = {"text": _text, "latex": _latex, "json": _json, "csv": _csv}[format_of(options)]
    with apart(formula._letters()):
        emit(options, write(formula, steps, verdict))
    return int(verdict is not None and not verdict)


def _with_values(asked: Request) -> tuple[Law, sp.Expr | None]:
    """The law with the flags' values put in, but not a file's; and a stationary law's state."""
    question, values = asked.law._question, dict(asked.values)
    for name in (x for x, value in values.items() if isinstance(value, list)):
        raise EvaluationError(f"a formula is for one value of {name}, or for the symbol itself")
    state = values.pop("k", None) if asked.law._stationary else None
    return asked.law._of(question.subs(bind(values, (), question.symbols))), state


def _formula(asked: Request, form: str | None) -> Formula:
    in_v = asked.take == "gf" and asked.law._variable != t
    found = asked.law.gf() if in_v else asked.subject
    if not isinstance(found, Law):
        if form:
            raise FormError(f"--form does not go with --take {asked.take}")
        return found
    return found.closed_form(form) if form or found.forms() else found.gf()


def _text(formula: Formula, steps: Derivation | None, verdict: Verdict | None) -> str:
    conditions = formula._derived.conditions
    valid = f"\nValid for {text(conditions)}." if conditions.free_symbols else ""
    parts = (as_call(formula._question.chain), steps, f"{formula!r}{valid}", verdict)
    return "\n\n".join(str(x) for x in parts if x is not None)


def _latex(formula: Formula, steps: Derivation | None, verdict: Verdict | None) -> str:
    parts = [] if steps is None else [steps.latex()]
    parts.append("\n".join([f"\\[{formula.latex()}\\]", *map(as_latex, formula._small_print)]))
    return "\n\n".join(parts + ([] if verdict is None else [verdict._repr_latex_()]))


def _json(formula: Formula, steps: Derivation | None, verdict: Verdict | None) -> str:
    derived = formula._derived
    found = {
        "format": 1,
        "model": as_call(formula._question.chain),
        "name": str(formula._name),
        "cases": [{"value": text(x), "if": text(case)} for x, case in derived.branches],
        "where": {text(x.name): text(x.value) for x in derived.definitions},
        "conditions": text(derived.conditions),
        "notes": list(map(as_text, derived.notes)),
        "latex": formula.latex(),
        "argument": None if steps is None else str(steps),
        "proof": None if verdict is None else {"status": verdict.status, "reason": verdict.reason},
    }
    return json.dumps(found, indent=1)


def _csv(formula: Formula, steps: Derivation | None, verdict: Verdict | None) -> str:
    if steps is not None or verdict is not None:
        raise FormError("CSV holds the formula alone; leave out --argument and --prove")
    derived = formula._derived
    rows = [
        (str(formula._name), text(x), text(case & derived.conditions))
        for x, case in derived.branches
    ]
    rows += [(text(x.name), text(x.value), "") for x in derived.definitions]
    return as_csv([("name", "value", "if"), *rows])
