"""Filling a template: ours, or a user's in its place."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from ..errors import ReportError
from ..typeset.prose import as_latex
from .blocks import Block
from .files import bundled
from .mathml import as_html, mathml

# LaTeX has its own use for braces, per cent signs and hashes.
_FOR_LATEX: dict[str, Any] = {
    "block_start_string": "((*", "block_end_string": "*))",
    "variable_start_string": "(((", "variable_end_string": ")))",
    "comment_start_string": "((=", "comment_end_string": "=))",
}  # fmt: skip


def filled(
    name: str, blocks: Sequence[Block], title: str | None, own: str | os.PathLike[str] | None = None
) -> str:
    """`name` is report.tex, fragment.tex or report.html. Ours are also known as symwalk/NAME.j2."""
    ours, entry, web = jinja2.FileSystemLoader(bundled("templates")), name + ".j2", "html" in name
    loaders = [jinja2.PrefixLoader({"symwalk": ours}), ours]
    if own is not None:
        if not (own := Path(own)).exists():
            raise ReportError(f"there is no template {own}")
        folder, entry = (own, entry) if own.is_dir() else (own.parent, own.name)
        loaders.insert(0, jinja2.FileSystemLoader(folder, encoding="utf-8-sig"))
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=web,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
        **{} if web else _FOR_LATEX,
    )
    environment.filters |= {"prose": as_html if web else as_latex, "mathml": mathml}
    try:
        template = environment.get_template(entry)
        heading = None if title is None else [str(title)]
        return template.render(title=heading, blocks=blocks, fragment=name == "fragment.tex")
    except Exception as error:
        if own is None:
            raise
        line = f", line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
        raise ReportError(
            f"the template {entry}{line} fails: {type(error).__name__}: {error}"
        ) from None
