"""`symwalk shell`."""

from __future__ import annotations

import code
import rlcompleter
from argparse import Namespace
from contextlib import suppress
from importlib import import_module

import sympy as sp

from .. import __version__, symbols

_BANNER = """symwalk {version}. Ready: sw (symwalk), sp (SymPy), and the symbols
    {symbols}
Try:  sw.queue("M/M/1/H").transition(m, k).closed_form()     or:  help(sw.Walk)
"""


def run(options: Namespace) -> int:
    names = {x: getattr(symbols, x) for x in symbols.__all__}
    banner = _BANNER.format(version=__version__, symbols=", ".join(names))
    names |= {"sw": import_module("symwalk"), "sp": sp}
    try:
        from IPython import start_ipython
    except ImportError:
        with suppress(ImportError):
            import readline

            readline.set_completer(rlcompleter.Completer(names).complete)
            readline.parse_and_bind("tab: complete")
        code.interact(banner + "For IPython: pip install ipython", local=names, exitmsg="")
    else:
        print(banner)
        start_ipython(["--no-banner"], user_ns=names)
    return 0
