"""`symwalk eval`."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from math import prod
from typing import Any

import sympy as sp
from mpmath.libmp import prec_to_dps

from ..algebra.ring import to_fmpq
from ..enclosures.progress import counted
from ..errors import EvaluationError, LimitError, SymwalkError
from ..evaluation import MAX_SINGLES
from ..formula import Formula
from ..law import Law
from ..model.words import as_call
from ..typeset import text as names
from ..typeset.prose import as_text
from .output import as_csv, emit, format_of
from .request import FLAGS, request, require_values

_SWEEP_DIGITS = 10
_SWEEP_ERROR = 1e-11  # relative, of an entry of a table
_MAX_DOUBTFUL = 1000


def run(options: Namespace) -> int:
    kind, asked = format_of(options), request(options, options.model)
    subject = asked.subject
    values = asked.numbers_for(subject)
    axes = {name: x for name, x in values.items() if isinstance(x, list)}
    if options.quantile is not None:
        value, name = _quantile(asked.law, options), "quantile"
        sought = "k" if options.law in ("transition", "stationary") else asked.law._variable.name
        if sought in asked.values:
            raise EvaluationError(f"--quantile looks for {sought}, so leave out {FLAGS[sought]}")
        values.pop(sought, None)
        require_values(subject, values, spared=sought)
    else:
        require_values(subject, values)
        digits = None if options.exact else options.digits or 15
        value, name = partial(subject.evaluate, digits), "value"
    if axes and not (options.digits or options.exact or options.quantile):
        results = _swept(subject, values, axes)
    else:
        if (count := prod(map(len, axes.values()))) > MAX_SINGLES:
            raise LimitError(f"{MAX_SINGLES} values can be evaluated one by one; take fewer")
        points = (values | dict(zip(axes, x, strict=True)) for x in product(*axes.values()))
        results = [_number(value(**x), options.exact) for x in counted(points, count, "values")]
    places = product(*([_place(x) for x in axis] for axis in axes.values()))
    rows = [[*axes, name], *([*x, y] for x, y in zip(places, results, strict=True))]
    emit(options, _written(kind, subject, values, rows))
    for note in _notes(subject):
        print(f"symwalk: {subject._name}: {note}", file=sys.stderr)
    return 0


def _notes(subject: Law | Formula) -> list[str]:
    """What a bare number would not say."""
    notes = subject._derived.notes if isinstance(subject, Formula) else ()
    return list(filter(None, dict.fromkeys([subject._question.chain.epochs, *map(as_text, notes)])))


def _quantile(law: Law, options: Namespace) -> Callable[..., sp.Expr]:
    if options.take != "value":
        raise EvaluationError(f"--quantile does not go with --take {options.take}")
    return partial(law.quantile, options.quantile, options.digits)


def _swept(subject: Law | Formula, values: dict[str, Any], axes: dict[str, list[Any]]) -> list[str]:
    """An entry whose last digit is in doubt is evaluated alone, or else goes without that digit."""
    table = subject.table(**values).ravel()
    if (abs(table) < 1e-300).any():
        print("symwalk: 0 stands for anything below 1e-300; --digits tells", file=sys.stderr)
    entries = table.tolist()
    texts = ["0" if abs(x) < 1e-300 else _certain(x, _SWEEP_DIGITS) for x in entries]
    count, points = texts.count(""), enumerate(product(*axes.values()))
    for i, point in counted(((i, x) for i, x in points if not texts[i]), count, "values"):
        if count <= _MAX_DOUBTFUL:
            with suppress(SymwalkError):
                number = subject.evaluate(
                    _SWEEP_DIGITS, **values | dict(zip(axes, point, strict=True))
                )
                # Its own digits, of which there may be one more, in the style of the rest.
                texts[i] = f"{float(str(number)):.{prec_to_dps(number._prec)}g}"
        shorter = (_certain(entries[i], digits) for digits in range(_SWEEP_DIGITS - 1, 0, -1))
        texts[i] = texts[i] or next(filter(None, shorter))
    return texts


def _certain(entry: float, digits: int) -> str:
    """Rounded, if its error leaves no doubt how; otherwise empty."""
    low, high = (f"{entry * (1 + x):.{digits}g}" for x in (-_SWEEP_ERROR, _SWEEP_ERROR))
    return low if low == high else ""


def _number(value: sp.Expr, exact: bool) -> str:
    if value.is_Rational:
        return str(to_fmpq(value))  # Python will not print an integer of 5000 digits
    if exact and value.is_finite:
        raise EvaluationError("this value is no fraction; ask for --digits")
    return str(value).replace("oo", "inf")


def _place(value: sp.Rational) -> str:
    short = f"{float(value):.12g}" if abs(value) < 10**12 else str(value)
    return short if sp.Rational(short) == value else str(value)


def _written(
    kind: str, subject: Law | Formula, values: dict[str, Any], rows: list[list[str]]
) -> str:
    head, *body = rows
    if kind == "csv":
        return as_csv(rows)
    if kind == "json":
        found = {
            "format": 1,
            "model": as_call(subject._question.chain),
            "name": str(subject._name),
            "notes": _notes(subject),
            "at": {name: _place(x) for name, x in values.items() if name not in head[:-1]},
            "rows": [dict(zip(head, row, strict=True)) for row in body],
        }
        return json.dumps(found, indent=1)
    if kind == "latex":
        return _in_latex(head, body)
    if not head[1:]:
        return body[0][0]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _in_latex(head: list[str], body: list[list[str]]) -> str:
    def number(text: str) -> str:
        return f"${names.decimal(text)}$"

    if not head[1:]:
        return number(body[0][0])
    rows = [[*(f"${names.name(x)}$" for x in head[:-1]), head[-1]], *(map(number, x) for x in body)]
    first, *rest = (" & ".join(row) + r" \\" for row in rows)
    return "\n".join(
        [rf"\begin{{tabular}}{{{'l' * len(head)}}}", first + r" \hline", *rest, r"\end{tabular}"]
    )
