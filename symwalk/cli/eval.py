"""`symwalk eval`."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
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
from ..staffing import least_servers
from ..typeset import text as names
from ..typeset.prose import as_text
from .output import as_csv, emit, format_of
from .request import FLAGS, Request, request, require_values

_SWEEP_DIGITS = 10
_SWEEP_ERROR = 1e-11  # relative, of an entry of a table
_MAX_DOUBTFUL = 1000


def run(options: Namespace) -> int:
    kind, asked = format_of(options), request(options, options.model)
    several = bool(asked.keys[1:])
    subjects = dict(asked.measures) if several else {"value": asked.subject}
    first = next(iter(subjects.values()))
    values = asked.numbers_for(first)
    if options.quantile is not None:
        sought = "k" if options.law in ("transition", "stationary") else asked.law._variable.name
        if sought in asked.values or asked.state is not None:
            raise EvaluationError(f"--quantile looks for {sought}, so leave out {FLAGS[sought]}")
        values.pop(sought, None)
        require_values(first, values, spared=sought)
        columns = {"quantile": _one_by_one(_quantile(asked.law, options), values, options.exact)}
    elif (options.at_most, options.at_least) != (None, None):
        columns = _staffing(asked, values, options)
    else:
        require_values(first, values, spared="" if asked.state is None else "k")
        columns = {name: _column(x, asked, values, options) for name, x in subjects.items()}
    axes = _axes(values)
    places = product(*([_place(x) for x in axis] for axis in axes.values()))
    body = [[*x, *rest] for x, *rest in zip(places, *columns.values(), strict=True)]
    name = "measures" if several else str(first._name)
    notes = list(dict.fromkeys(x for subject in subjects.values() for x in _notes(subject)))
    about = {"model": as_call(first._question.chain), "name": name, "notes": notes}
    emit(options, _written(kind, about, values, [[*axes, *columns], *body]))
    for note in notes:
        print(f"symwalk: {name}: {note}", file=sys.stderr)
    return 0


def _staffing(asked: Request, values: dict[str, Any], options: Namespace) -> dict[str, list[str]]:
    subject = asked.subject
    count = getattr(subject._question.station, "count", None)
    if count is None or not count.is_Symbol:
        raise EvaluationError(
            "a target is for a --measure, or a wait with --take sf or cdf, of a queue with a "
            "letter for its servers, such as M/M/c"
        )
    if count.name in asked.values:
        raise EvaluationError(f"a target looks for {count}, so give it no value")
    values.pop(count.name, None)
    require_values(subject, values, spared=count.name)
    least = partial(least_servers, subject, options.at_most, at_least=options.at_least)
    return {count.name: _one_by_one(lambda **point: sp.Integer(least(**point)), values, False)}


def _axes(values: dict[str, Any]) -> dict[str, list[Any]]:
    return {name: x for name, x in values.items() if isinstance(x, list)}


def _column(
    subject: Law | Formula, asked: Request, values: dict[str, Any], options: Namespace
) -> list[str]:
    swept = _axes(values) and not (options.digits or options.exact)
    if swept and asked.state is None and not asked.keys:
        return _swept(subject, values, _axes(values))
    digits = None if options.exact else options.digits or (_SWEEP_DIGITS if swept else 15)
    return _one_by_one(
        lambda **point: subject.evaluate(digits, **asked.settled(point)), values, options.exact
    )


def _one_by_one(value: Callable[..., sp.Expr], values: dict[str, Any], exact: bool) -> list[str]:
    axes = _axes(values)
    if (count := prod(map(len, axes.values()))) > MAX_SINGLES:
        raise LimitError(f"{MAX_SINGLES} values can be evaluated one by one; take fewer")
    points = (values | dict(zip(axes, x, strict=True)) for x in product(*axes.values()))
    return [_number(value(**x), exact) for x in counted(points, count, "values")]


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
    kind: str, about: Mapping[str, object], values: dict[str, Any], rows: list[list[str]]
) -> str:
    head, *body = rows
    if kind == "csv":
        return as_csv(rows)
    if kind == "json":
        found = {
            "format": 1,
            **about,
            "at": {name: _place(x) for name, x in values.items() if not isinstance(x, list)},
            "rows": [dict(zip(head, row, strict=True)) for row in body],
        }
        return json.dumps(found, indent=1)
    if not head[1:]:
        return _in_math(body[0][0]) if kind == "latex" else body[0][0]
    count = len(_axes(values))
    if kind == "latex":
        head = [f"${names.name(x)}$" for x in head[:count]] + list(map(_heading, head[count:]))
        body = [list(map(_in_math, row)) for row in body]
    # The measures at one point read better one below the other.
    rows = (
        [head, *body]
        if count
        else [["measure", "value"], *map(list, zip(head, *body, strict=True))]
    )
    if kind == "latex":
        first, *rest = (" & ".join(row) + r" \\" for row in rows)
        opening = rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}"
        return "\n".join([opening, first + r" \hline", *rest, r"\end{tabular}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _in_math(number: str) -> str:
    return f"${names.decimal(number)}$"


def _heading(name: str) -> str:
    return f"${name.replace('q', '_q')}$" if len(name) < 3 else name
