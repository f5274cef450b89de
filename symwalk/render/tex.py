"""Compiling LaTeX with the engine that the user has."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

from ..errors import ReportError

ENGINES = ("pdflatex", "lualatex", "xelatex")
_FLAGS = ("-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape")
_SECONDS = 120


def find_engine() -> str | None:
    return next(filter(None, map(shutil.which, ENGINES)), None)


def compile_pdf(source: str) -> tuple[bytes, str]:
    """The PDF and the engine's log."""
    engine = find_engine()
    if engine is None:
        raise ReportError(
            f"no TeX engine found ({', '.join(ENGINES)}); install one, or write a .tex file"
        )
    with tempfile.TemporaryDirectory() as folder:
        tex = Path(folder, "report.tex")
        tex.write_text(source, encoding="utf-8")
        command = [engine, *_FLAGS, tex.name]
        try:
            run = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise ReportError(f"{Path(engine).name} did not finish: {error}") from None
        log = run.stdout.decode(errors="replace")
        if run.returncode or not tex.with_suffix(".pdf").exists():
            lines = (log + run.stderr.decode(errors="replace")).splitlines()
            first = next((i for i, line in enumerate(lines) if line.startswith("!")), -6)
            raise ReportError("\n".join([f"{Path(engine).name} failed:", *lines[first:][:6]]))
        return tex.with_suffix(".pdf").read_bytes(), log
