"""`report`: laws and formulas written up as LaTeX, PDF or HTML."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import sympy as sp

from ..arguments import RealLike
from ..documents.audit import Audit
from ..errors import ReportError
from ..threads import serialized
from ..typeset.printer import names_in
from ..typeset.prose import Shown
from ..typeset.text import apart
from .files import write_atomically
from .outline import Outline
from .templates import filled
from .tex import compile_pdf

SUFFIXES = (".tex", ".pdf", ".html")
Content: TypeAlias = "Shown | Audit | sp.Expr | str | Sequence[Content] | Mapping[str, Content]"


@serialized
def report(
    content: Content,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    values: Mapping[str, RealLike] | None = None,
    fragment: bool = False,
    labels: str = "symwalk",
    template: str | os.PathLike[str] | None = None,
) -> Path:
    r"""Write a report as `.tex`, as `.html`, or through a TeX engine as `.pdf`.

    The content is a law, walk, formula, derivation, verdict, expression or paragraph of text; or a
    list of contents; or a dict from headings to contents. A law brings its model, derivation, proof
    and closed forms, and a table and a plot at small numbers, or at the `values` given by name.

    A `fragment` is a .tex file for `\input`, whose labels start with `labels`. `template` is a
    Jinja2 template of your own, or a folder of them.

    >>> import pathlib, tempfile, symwalk as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = sw.report(sw.queue("M/M/1/2"), pathlib.Path(folder, "queue.html"))
    ...     "<svg" in page.read_text("utf-8")
    True
    """
    target = check_target(path)
    suffix = target.suffix.lower()
    if fragment and suffix != ".tex":
        raise ReportError(f"a fragment is a .tex file, and {target.name} is none")
    if not isinstance(values, Mapping | None) or not all(isinstance(x, str) for x in values or ()):
        raise ReportError('values maps names to numbers, as in {"lam": 0.9}')
    name = "fragment.tex" if fragment else "report.html" if suffix == ".html" else "report.tex"
    with apart(_letters(content)):
        source = filled(name, Outline(str(labels), values or {}).whole(content), title, template)
    write_atomically(target, compile_pdf(source)[0] if suffix == ".pdf" else source.encode())
    return target


def _letters(content: object) -> set[str]:
    if isinstance(content, Mapping | list | tuple):
        parts = content.values() if isinstance(content, Mapping) else content
        return set().union(*map(_letters, parts))
    return content._letters() if isinstance(content, Shown) else names_in([content])


def check_target(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ReportError(f'a report needs a file name such as "walk.tex", not {path!r}')
    target = Path(path)
    if target.suffix.lower() not in SUFFIXES:
        raise ReportError(f"a report is written as .tex, .pdf or .html, not as {target.name}")
    return target
