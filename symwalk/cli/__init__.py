"""The `symwalk` command. A command's own module is imported only when it runs."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..errors import SymwalkError, SymwalkWarning
from .options import parse


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            _warn_in_one_line()
            code: int = import_module(f"{__name__}.{options.command}").run(options)
        sys.stdout.flush()
        return code
    except SymwalkError as error:
        print(f"symwalk: {error}", file=sys.stderr)
        return options.refusal
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130


def _warn_in_one_line() -> None:
    """Each of our warnings is said once, and without the line of Python that it came from."""
    usual, said = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, SymwalkWarning):
            usual(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            print(f"symwalk: warning: {message}", file=sys.stderr)

    warnings.simplefilter("always", SymwalkWarning)
    warnings.showwarning = show
