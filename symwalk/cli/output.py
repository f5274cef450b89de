"""What the commands print, and where to."""

from __future__ import annotations

import csv
import io
import re
from argparse import Namespace
from collections.abc import Iterable

from ..errors import ReportError
from ..render.files import write_atomically

_SUFFIXES = {".tex": "latex", ".json": "json", ".csv": "csv"}


def format_of(options: Namespace) -> str:
    suffix = options.output.suffix.lower() if options.output else ""
    if suffix in (".pdf", ".html", ".png", ".svg"):
        raise ReportError(f"this command writes text; for {suffix}, see symwalk report and plot")
    return options.format or _SUFFIXES.get(suffix, "text")


def emit(options: Namespace, text: str) -> None:
    if options.output:
        write_atomically(options.output, (text + "\n").encode())
    else:
        print(text)


def as_csv(rows: Iterable[Iterable[str]]) -> str:
    """A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe."""

    def cell(text: str) -> str:
        risky = re.match(r"\s*[-=+@]|[\t\r]", text) and not re.fullmatch(r"-[\d./e+-]+", text)
        return "'" + text if risky else text

    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return stream.getvalue().removesuffix("\n")
