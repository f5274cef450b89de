"""Reports."""

from __future__ import annotations

import os
from pathlib import Path

import jinja2

from ..errors import ReportError
from ..typeset.text import escape
from .blocks import blocks
from .files import bundled, write_atomically
from .tex import compile_pdf


def report(content: object, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
    """Write a report as LaTeX (`.tex`) or, through a TeX engine, as `.pdf`.

    The content is a law, walk, formula, derivation, verdict or paragraph of text; or a list of
    contents; or a dict from headings to contents. A law brings its model, derivation, proof and
    closed forms.
    """
    target = check_target(path)
    suffix = target.suffix.lower()
    source = latex_source(content, title)
    write_atomically(target, compile_pdf(source)[0] if suffix == ".pdf" else source.encode())
    return target


def check_target(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ReportError(f'a report needs a file name such as "walk.tex", not {path!r}')
    target = Path(path)
    if target.suffix.lower() not in (".tex", ".pdf"):
        raise ReportError(f"a report is written as .tex or .pdf, and {target.name} is neither")
    return target


def latex_source(content: object, title: str | None) -> str:
    # LaTeX has its own use for braces, per cent signs and hashes.
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled("templates")),
        block_start_string="((*",
        block_end_string="*))",
        variable_start_string="(((",
        variable_end_string=")))",
        comment_start_string="((=",
        comment_end_string="=))",
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    template = environment.get_template("report.tex.j2")
    return template.render(title=title and escape(title), blocks=list(blocks(content)))
