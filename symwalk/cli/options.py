"""The commands and their options. Nothing slow is imported here."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..catalogue import LAWS, law_word

DEFAULT_LAW = "transition"
_FORMATS = ("text", "latex", "json", "csv")
TAKES = ("value", "cdf", "sf", "tail", "gf", "laplace", "total", "mean", "variance")
QUEUE_FLAGS = {
    "arrival": "the arrival rate; default: lam",
    "service": "one server's rate, by default mu; for a G mean:M,variance:V; for H2 [p,q],[a,b]",
    "patience": "in M/M/c+M, the rate at which a waiting customer leaves; default: theta",
    "policy": "once empty, the server rests until so many wait",
    "setup": "the rate of a set-up that an arrival to an empty queue starts; or a law: E2:1",
    "vacation": "the same for vacations, which the server takes until one finds a customer",
    "single_vacation": "the same for one vacation each time that the queue empties",
    "working": "the service rate during a vacation",
    "breakdown": "the rate at which the server fails, busy or not",
    "repair": "the rate at which it is repaired",
}
WALK_FLAGS = {
    "steps": "a walk's jumps and probabilities: +1:alpha,-1:gamma",
    "rates": "the same in continuous time; once for each phase: away=+1:lam,(0,busy):theta",
    "lower": "a barrier: reflect:0 or absorb:0",
    "upper": "a barrier: reflect:h or absorb:h",
    "level": "the letter for the state in the weights: j, for -1:mu*min(j,c)",
    "resets": "moves from every state straight to these: 0:r; from one phase: up=(0,down):r",
}
REPEATED_FLAGS = ("steps", "rates", "resets")  # once for each phase

_EXAMPLES = {
    "derive": """\
  symwalk derive M/M/1/H --catastrophe xi
  symwalk derive M/M/c --law measures
  symwalk derive --rates '+1:lam,-1:mu*min(j,c)' --level j --lower reflect:0 --law stationary
  symwalk derive M/M/1 --vacation theta --working nu --law stationary --phase busy
  symwalk derive M/M/1 --law busy-period --take laplace --argument --prove
  symwalk derive --steps +1:alpha,-1:gamma --lower absorb:0 --law passage --to 0 --format latex""",
    "eval": """\
  symwalk eval M/M/1/20 --arrival 0.9 --service 1 --from 0 --to 5 --time 10
  symwalk eval M/M/1/3 --set lam=1 --set mu=2 --from 0 --to 0..3 --time 0..2:0.5 --format csv
  symwalk eval M/M/c --arrival 3 --service 2 --set c=2..5 --law measures
  symwalk eval M/M/c/c --arrival 17 --service 1 --measure loss --at-most 0.01
  symwalk eval M/D/1 --arrival 4/5 --service 1 --law stationary --quantile 0.999""",
    "plot": """\
  symwalk plot M/M/1/20 --arrival 0.9 --service 1 --from 0 --output heat.png
  symwalk plot M/M/1 --arrival 0.9 --service 1 --law stationary --take sf --log --output tail.svg
  symwalk plot M/M/1/5 --arrival 1 --service 1 --from 0 --to 2 --slots '1/2 1/10' -o limit.pdf""",
    "verify": """\
  symwalk verify paper.toml --json
  symwalk verify --only '(25)' --reading""",
    "report": """\
  symwalk report M/M/1 --law busy-period --output busy.html
  symwalk report balking --output build""",
    "shell": "  symwalk shell",
}
_NUMBERS = """
Numbers are typed as 3/10, 0.3 or 3e-1; a range as 0..10 or 0..1:0.25; a list as '1 2 5'."""
_EXIT_CODES = """
With no file, the five bundled papers are verified.
Exit codes: 0 every claim holds, or is refuted as its file expects; 1 one is decided otherwise;
2 a file or a claim cannot be read; 3 a claim is undecided."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def flag_of(key: str) -> str:
    """The flag for a key of a model file."""
    return "--" + key.replace("_", "-")


def _positive(kind: type) -> Any:
    def number(text: str) -> float:
        if not (value := kind(text)) > 0:
            raise ValueError(text)
        return value

    return number


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """A value such as -1:gamma or -3..3 is tied to its flag, or it would be taken for one."""
    tied: list[str] = []
    for word in arguments:
        if tied and re.fullmatch("--[a-z][a-z-]*", tied[-1]) and re.match(r"-[\d.]", word):
            tied[-1] += "=" + word
        else:
            tied.append(word)
    options = _parser().parse_args(tied)
    if getattr(options, "law", "") is None:
        options.law = DEFAULT_LAW if options.measure is None else "measures"
    return options


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    top = _Parser(
        prog="symwalk",
        description="Derive, prove and evaluate the laws of random walks and queues.",
        epilog="examples:\n" + "\n".join(x.splitlines()[0] for x in _EXAMPLES.values()),
        formatter_class=layout,
    )
    top.add_argument("--version", action="version", version=f"symwalk {__version__}")
    top.set_defaults(refusal=1)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, closing, add in (
        ("derive", "print a law in closed form", "", _derive),
        ("eval", "print a law's values, with every digit right", _NUMBERS, _eval),
        ("plot", "draw a law over time or states", _NUMBERS, _plot),
        ("verify", "prove, check or refute the claims in TOML files", _EXIT_CODES, _verify),
        ("report", "write up a law, or the bundled papers", "", _report),
        ("shell", "open Python with symwalk and its symbols ready", "", lambda _: None),
    ):
        epilog = f"examples:\n{_EXAMPLES[name]}\n{closing}"
        add(
            commands.add_parser(
                name, help=summary, description=summary, epilog=epilog, formatter_class=layout
            )
        )
    return top


def _law(command: argparse.ArgumentParser, positional: bool = True) -> None:
    if positional:
        command.add_argument("model", nargs="?", metavar="MODEL", help="M/M/1/H, or a TOML file")
    model = command.add_argument_group("the model")
    for name, words in (QUEUE_FLAGS | WALK_FLAGS).items():
        action = "append" if name in REPEATED_FLAGS else "store"
        model.add_argument(flag_of(name), action=action, metavar="X", help=words)
    model.add_argument(
        "--at", action="append", default=[], metavar="X", help="a state's own jumps: 0=+2:lam"
    )
    model.add_argument(
        "--catastrophe", metavar="X", help="the weight of a move to the lower barrier"
    )
    model.add_argument("--discrete", action="store_true", help="the queue in discrete time")
    model.add_argument("--phases", action="store_true", help="the queue as a walk with phases")
    model.add_argument("--name", help="which of a file's models")
    law = command.add_argument_group("the law")
    law.add_argument("--law", type=law_word, choices=LAWS, metavar="LAW", help=", ".join(LAWS))
    law.add_argument(
        "--measure", metavar="NAMES", help="just these of the measures, such as Wq or L,loss"
    )
    law.add_argument(
        "--from",
        dest="start",
        metavar="STATE",
        help="default: m; with a phase: (0,away); a distribution: 0:0.5,3:0.5",
    )
    law.add_argument(
        "--to", dest="end", metavar="STATE", help="default: k; for a hitting time also 0,N"
    )
    law.add_argument("--phase", metavar="NAME", help="count only this phase")
    law.add_argument("--limit", action="store_true", help="take the Poisson limit")
    law.add_argument(
        "--set", action="append", default=[], metavar="NAME=X", help="a symbol's value"
    )


def _subject(command: argparse.ArgumentParser, timed: bool = True) -> None:
    _law(command)
    command.add_argument(
        "--take", choices=TAKES, default=TAKES[0], metavar="PART", help=", ".join(TAKES)
    )
    if timed:
        command.add_argument("--time", metavar="T", help="the time t, or the steps n")


def _printed(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--format", choices=_FORMATS, help="default: by the file's suffix, or text"
    )
    command.add_argument("-o", "--output", type=Path, metavar="FILE", help="write it to a file")


def _derive(command: argparse.ArgumentParser) -> None:
    _subject(command, timed=False)
    command.add_argument("--form", help="spectral, trinomial, bessel or poisson")
    command.add_argument("--argument", action="store_true", help="show the renewal argument too")
    command.add_argument("--prove", action="store_true", help="prove the generating function too")
    _printed(command)


def _eval(command: argparse.ArgumentParser) -> None:
    _subject(command)
    sought = command.add_mutually_exclusive_group()
    sought.add_argument("--quantile", metavar="P", help="the least time or state with this cdf")
    for side in ("most", "least"):
        words = f"the least number of servers with which the value is at {side} X"
        sought.add_argument(f"--at-{side}", metavar="X", help=words)
    accuracy = command.add_mutually_exclusive_group()
    accuracy.add_argument("--digits", type=_positive(int), help="default: 15, or 10 over a range")
    accuracy.add_argument("--exact", action="store_true", help="print a fraction")
    _printed(command)


def _plot(command: argparse.ArgumentParser) -> None:
    _subject(command)
    command.add_argument("--log", action="store_true", help="a logarithmic scale")
    command.add_argument(
        "--heat", action=argparse.BooleanOptionalAction, help="a heat map, or curves"
    )
    command.add_argument("--slots", metavar="LIST", help="show slotted walks nearing the limit")
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("plot.png"),
        metavar="FILE",
        help=".png, .svg or .pdf; default: plot.png",
    )


def _verify(command: argparse.ArgumentParser) -> None:
    command.set_defaults(refusal=2)
    command.add_argument("files", nargs="*", type=Path, metavar="FILE")
    command.add_argument(
        "--json", action="store_const", const="json", dest="format", help="short for --format json"
    )
    command.add_argument("--format", choices=_FORMATS, help="default: text")
    command.add_argument("--report", type=Path, metavar="FILE", help="write a report too")
    command.add_argument("--steps", action="store_true", help="write out each proof")
    command.add_argument("--reading", action="store_true", help="show how each claim was read")
    command.add_argument(
        "--only", action="append", default=[], metavar="ID", help="just this claim"
    )
    command.add_argument(
        "--timeout",
        type=_positive(float),
        default=60,
        metavar="SECONDS",
        help="for each claim; default: 60",
    )
    command.add_argument("--jobs", type=_positive(int), metavar="N", help="default: all cores")
    command.add_argument("--no-repairs", action="store_true", help="do not search for repairs")


def _report(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "names",
        nargs="*",
        metavar="MODEL",
        help="M/M/1/H or a TOML file; or bundled reports by name, by default all",
    )
    _law(command, positional=False)
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("build"),
        metavar="PATH",
        help="a folder, or for a model a .tex, .pdf or .html file; default: build",
    )
    command.add_argument("--title")
    command.add_argument("--fragment", action="store_true", help="a .tex file to \\input")
    command.add_argument("--template", type=Path, metavar="PATH", help="your own, or their folder")
