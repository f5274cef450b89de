"""The commands and their options."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .. import __version__

_VERIFY = """examples:
  symwalk verify                       the five bundled papers
  symwalk verify paper.toml --json
  symwalk verify paper.toml --only "(25)" --reading

exit codes: 0 every claim holds, or is refuted as its file expects; 1 one is decided otherwise;
2 a file or a claim cannot be read; 3 a claim is undecided"""


def _positive(kind: type) -> Any:
    def number(text: str) -> float:
        if not (value := kind(text)) > 0:
            raise ValueError(text)
        return value

    return number


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="symwalk", description="Random walks with barriers.")
    top.add_argument("--version", action="version", version=f"symwalk {__version__}")
    top.set_defaults(refusal=1)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str) -> argparse.ArgumentParser:
        layout = argparse.RawDescriptionHelpFormatter
        return commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=layout
        )

    verify = command("verify", "prove, check or refute the claims in TOML files", _VERIFY)
    verify.set_defaults(refusal=2)
    verify.add_argument("files", nargs="*", type=Path, metavar="FILE")
    verify.add_argument("--json", action="store_true", help="print JSON in place of the table")
    verify.add_argument("--report", type=Path, metavar="FILE", help="write a report too")
    verify.add_argument("--reading", action="store_true", help="show how each claim was read")
    verify.add_argument("--only", action="append", default=[], metavar="ID", help="just this claim")
    verify.add_argument(
        "--timeout",
        type=_positive(float),
        default=60,
        metavar="SECONDS",
        help="for each claim; default: 60",
    )
    verify.add_argument("--jobs", type=_positive(int), metavar="N", help="default: all cores")
    verify.add_argument("--no-repairs", action="store_true", help="do not search for repairs")

    report = command("report", "derive and verify the bundled papers, and write their reports", "")
    report.add_argument(
        "names", nargs="*", metavar="NAME", help="a derivation, or verdicts; default: all"
    )
    report.add_argument(
        "--output", type=Path, default=Path("build"), metavar="FOLDER", help="default: build"
    )
    return top
