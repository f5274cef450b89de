"""`symwalk verify`."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from ..documents.audit import Audit, Finding, audit
from ..errors import FileError
from ..render.files import bundled
from ..render.outline import Outline
from ..render.report import check_target, report
from ..render.templates import filled
from ..typeset.printer import text
from .output import as_csv

_COLUMNS = ("file", "id", "status", "details")


def papers() -> list[Path]:
    return sorted(bundled("derivations").glob("*.toml"))


def progress(done: int, total: int) -> None:
    """On a terminal one line is rewritten; in a log there is a line now and then."""
    if sys.stderr.isatty():
        line = f"{done} of {total} claims" if done < total else "\033[K"
        print(f"\r{line}", end="", file=sys.stderr, flush=True)
    elif done % 50 == 0:
        print(f"{done} of {total} claims", file=sys.stderr, flush=True)


def run(options: Namespace) -> int:
    if options.report:
        check_target(options.report)
    paths = options.files or papers()
    repairs, only = not options.no_repairs, options.only
    audits = audit(paths, options.timeout, options.jobs, repairs, only, progress, options.steps)
    rows = [row for found in audits for row in found.rows]
    for name in set(options.only) - {row.entry.id for row in rows}:
        raise FileError(f"no claim has the id {name!r}")
    if options.format == "csv":
        print(as_csv([_COLUMNS, *(_cells(found, row) for found in audits for row in found.rows)]))
    elif options.format == "latex":
        print(filled("fragment.tex", Outline("verdicts", {}).whole(audits), None))
    elif options.format == "json":
        print(json.dumps({"format": 1, "files": list(map(_as_data, audits))}, indent=1))
    else:
        print("\n\n".join("\n".join(_table(x, options.reading)) for x in audits if x.rows))
    if options.report:
        report(audits, options.report, title="Verdicts")
    return exit_code(rows)


def exit_code(rows: list[Finding]) -> int:
    statuses = {row.status for row in rows}
    if "refused" in statuses:
        return 2
    return 1 if any(row.surprising for row in rows) else 3 if "undecided" in statuses else 0


def _table(found: Audit, reading: bool) -> Iterator[str]:
    width = min(max(len(row.label) for row in found.rows), 34)
    margin = " " * (width + 13)
    room = max(shutil.get_terminal_size((120, 24)).columns - len(margin), 40)
    yield _plain(found.title)
    for row in found.rows:
        wrapped: list[str] = []
        for x in _details(row, reading):
            wrapped += (
                x.splitlines() if "\n" in x else textwrap.wrap(x, room, break_long_words=False)
            )
        first, *rest = map(_plain, wrapped or [""])
        yield f"{_plain(row.label):{width}}  {row.status:9}  {first}"
        yield from (margin + line for line in rest)
    yield f"{found.path.name}: {found}"


def _plain(words: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(x if x.isprintable() else " " for x in words)


def _details(row: Finding, reading: bool) -> Iterator[str]:
    if row.surprising and row.status != "refuted":
        yield "The file expects this to be refuted."
    yield row.reason
    if row.verdict is not None and row.verdict.counterexample:
        yield f"Counterexample {row.verdict.counterexample}."
        yield from (f"Repair: {repair!r}" for repair in row.verdict.repairs)
    if row.verdict is not None and row.verdict.steps:
        yield from str(row.verdict.steps).splitlines()
    if row.entry.note:
        yield row.entry.note
    if reading and row.reading:
        yield f"Read as: {row.reading}"


def _cells(found: Audit, row: Finding) -> tuple[str, ...]:
    return found.path.name, row.label, row.status, " ".join(_details(row, False))


def _as_data(found: Audit) -> dict[str, object]:
    def row_data(row: Finding) -> dict[str, object]:
        verdict, entry = row.verdict, row.entry
        example = None if verdict is None else verdict.counterexample
        scope = None if verdict is None else verdict.holds_for
        return {
            "id": entry.id,
            "corrected": entry.corrected,
            "status": row.status,
            "as_expected": not row.surprising and row.status not in ("undecided", "refused"),
            "reason": row.reason,
            "counterexample": example
            and {
                "values": {name: str(value) for name, value in example.values.items()},
                "claimed": str(example.claimed),
                "true": str(example.true),
            },
            "holds_for": None if scope is None else text(scope),
            "repairs": [vars(repair) for repair in (() if verdict is None else verdict.repairs)],
            "reading": row.reading or None,
            **({"steps": str(verdict.steps)} if verdict and verdict.steps else {}),
            "note": entry.note or None,
            "seconds": round(row.seconds, 2),
        }

    return {
        "file": str(found.path),
        "title": found.title,
        "claims": list(map(row_data, found.rows)),
    }
