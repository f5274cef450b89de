"""The `symwalk` command."""

from __future__ import annotations

import argparse
import os
import runpy
import signal
import sys
from collections.abc import Sequence
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from . import __version__
from .errors import SymwalkError
from .render.files import bundled, make_folder, write_atomically
from .render.report import report
from .render.tex import ENGINES, compile_pdf, find_engine

_DEAF = (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops its workers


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
    make_folder(folder)  # before the long work
    scripts = sorted(bundled("derivations").glob("*.py"), key=lambda path: -path.stat().st_size)
    print(f"deriving {', '.join(script.stem for script in scripts)} ...", flush=True)
    with Pool(min(len(scripts), os.cpu_count() or 1), signal.signal, _DEAF) as pool:
        for paths in pool.imap_unordered(partial(_write_report, folder), scripts):
            print("wrote", *paths, flush=True)
    if not find_engine():
        print(f"no PDF: no TeX engine was found ({', '.join(ENGINES)})")


def _write_report(folder: Path, script: Path) -> list[Path]:
    derivation = runpy.run_path(str(script))
    tex = report(derivation["content"], folder / f"{script.stem}.tex", title=derivation["title"])
    if not find_engine():
        return [tex]
    write_atomically(tex.with_suffix(".pdf"), compile_pdf(tex.read_text("utf-8"))[0])
    return [tex, tex.with_suffix(".pdf")]
