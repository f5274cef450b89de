"""The `symwalk` command."""

from __future__ import annotations

import argparse
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__
from .errors import SymwalkError
from .render.files import bundled, make_folder, write_atomically
from .render.report import report
from .render.tex import ENGINES, compile_pdf, find_engine


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="symwalk", description="Random walks with barriers.")
    parser.add_argument("--version", action="version", version=f"symwalk {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    reports = commands.add_parser(
        "report", help="derive the bundled papers and write their reports"
    )
    reports.add_argument(
        "--output", type=Path, default=Path("build"), metavar="FOLDER", help="default: build"
    )
    options = parser.parse_args(arguments)
    try:
        _write_reports(options.output)
    except SymwalkError as error:
        print(f"symwalk: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _write_reports(folder: Path) -> None:
    engine = find_engine()
    make_folder(folder)  # before the long work
    for script in sorted(bundled("derivations").glob("*.py")):
        print(f"deriving {script.stem} ...", flush=True)
        derivation = runpy.run_path(str(script))
        tex = report(
            derivation["content"], folder / f"{script.stem}.tex", title=derivation["title"]
        )
        print(f"wrote {tex}", flush=True)
        if engine:
            write_atomically(tex.with_suffix(".pdf"), compile_pdf(tex.read_text("utf-8"))[0])
            print(f"wrote {tex.with_suffix('.pdf')}", flush=True)
    if not engine:
        print(f"no PDF: no TeX engine was found ({', '.join(ENGINES)})")
