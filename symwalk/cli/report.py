"""`symwalk report`."""

from __future__ import annotations

import runpy
import signal
from argparse import Namespace
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from ..documents.audit import audit, cores
from ..errors import ReportError
from ..render.files import bundled, make_folder, write_atomically
from ..render.report import report
from ..render.tex import ENGINES, compile_pdf, find_engine
from .verify import exit_code, papers, progress

_VERDICTS = "verdicts"
_DEAF = (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops its workers


def run(options: Namespace) -> int:
    folder = options.output
    scripts = sorted(bundled("derivations").glob("*.py"), key=lambda path: -path.stat().st_size)
    known = [*sorted(script.stem for script in scripts), _VERDICTS]
    for name in set(options.names) - set(known):
        raise ReportError(f"there is no bundled report {name!r}; there are {', '.join(known)}")
    make_folder(folder)  # before the long work
    if scripts := [x for x in scripts if x.stem in (options.names or known)]:
        print(f"deriving {', '.join(script.stem for script in scripts)} ...", flush=True)
        with Pool(min(len(scripts), cores()), signal.signal, _DEAF) as pool:
            for paths in pool.imap_unordered(partial(_derive, folder), scripts):
                print("wrote", *paths, flush=True)
    audits = []
    if _VERDICTS in (options.names or known):
        print(f"verifying {', '.join(path.stem for path in papers())} ...", flush=True)
        audits = audit(papers(), progress=progress)
        print("wrote", *_write(audits, folder / _VERDICTS, "The five papers, as transcribed"))
    if not find_engine():
        print(f"no PDF: no TeX engine was found ({', '.join(ENGINES)})")
    return min(exit_code([row for found in audits for row in found.rows]), 1)


def _derive(folder: Path, script: Path) -> list[Path]:
    derivation = runpy.run_path(str(script))
    return _write(derivation["content"], folder / script.stem, derivation["title"])


def _write(content: object, stem: Path, title: str) -> list[Path]:
    tex = report(content, stem.with_suffix(".tex"), title=title)
    if not find_engine():
        return [tex]
    write_atomically(tex.with_suffix(".pdf"), compile_pdf(tex.read_text("utf-8"))[0])
    return [tex, tex.with_suffix(".pdf")]
