import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import sympy as sp

import symwalk as sw
from symwalk.cli import main
from symwalk.errors import ReportError
from symwalk.render import tex
from symwalk.symbols import alpha, gamma, h, k, m

ROOT = Path(__file__).parent.parent
# CI installs TeX, so there a missing engine is a failure.
needs_tex = pytest.mark.skipif(not (tex.find_engine() or os.environ.get("CI")), reason="no TeX")
queue = sw.Walk({+1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.reflect(h))


def test_bm91_25_reads_as_in_the_paper():
    shown = queue.transition(m, k).gf().latex()
    assert (
        r"\frac{(\rho v)^{k - m} (\gamma + \beta v + \alpha v^{2}) "
        r"[1 - v + v (1 - \rho v) (\rho v^{2})^{m}] "
        r"[1 - \rho v + \rho v (1 - v) (\rho v^{2})^{h - k}]}"
        r"{\gamma (1 - v) (1 - \rho v) (1 - \rho v^{2}) [1 - (\rho v^{2})^{h + 1}]}"
    ) in shown
    assert r"\text{where }\rho = \frac{\alpha}{\gamma},\quad \beta = 1 - \alpha - \gamma" in shown
    spectral = queue.transition(m, k).closed_form("spectral").latex()
    assert r"\theta_{\nu} = \frac{\nu \pi}{h + 1}" in spectral


def test_an_abbreviation_does_not_take_a_users_name():
    rho, nu = sp.symbols("rho nu")
    walk = sw.Walk({+1: rho, -1: nu}, lower=sw.absorb(0), upper=sw.absorb(3))
    formula = walk.transition(1, 2).closed_form("spectral")
    assert "varrho = rho/nu" in str(formula)
    found = formula.expr.subs({rho: sp.Rational(1, 5), nu: sp.Rational(1, 2), sw.symbols.n: 1})
    assert sp.simplify(found.doit()) == sp.Rational(1, 5)


def test_the_installed_wheel_does_the_main_job_from_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    assert (tmp_path / "site/symwalk/templates/report.tex.j2").exists()
    without_tex = {"PYTHONPATH": str(tmp_path / "site"), "PATH": str(tmp_path)}
    scripts = sorted(path.stem for path in (ROOT / "derivations").glob("*.py"))
    command = [sys.executable, "-m", "symwalk", "report", *scripts]
    run = subprocess.run(command, cwd=tmp_path, env=without_tex, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "no TeX engine was found" in run.stdout
    assert sorted(path.stem for path in (tmp_path / "build").iterdir()) == scripts
    for path in (tmp_path / "build").iterdir():
        source = path.read_text()
        assert "Proved." in source
        assert "Refuted." not in source and "Undecided." not in source
        if tex.find_engine() or os.environ.get("CI"):
            pdf, log = tex.compile_pdf(source)
            assert pdf.startswith(b"%PDF")
            assert "Overfull" not in log


@needs_tex
def test_a_users_words_stay_text(tmp_path):
    odd = sp.Symbol(r"p%&#\input{x}_é")
    law = sw.Walk({+1: odd, -1: sp.Symbol("λ_1")}, lower=sw.reflect(0)).first_passage(1, to=0)
    title = r"50% of \undefined & $x_1^2$ #{ Böhm ρ < 1 日"
    assert r"\input" not in sw.report(law, tmp_path / "a.tex", title=title).read_text()
    assert sw.report(law, tmp_path / "a.pdf", title=title).read_bytes().startswith(b"%PDF")


@needs_tex
def test_a_failure_of_tex_shows_its_log():
    with pytest.raises(ReportError, match="Undefined control sequence"):
        tex.compile_pdf(r"\documentclass{article}\begin{document}\nonsense\end{document}")


def test_a_failed_report_leaves_the_old_one(tmp_path):
    path = sw.report("first", tmp_path / "a.tex")
    with pytest.raises(ReportError, match="not object"):
        sw.report(["second", object()], path)
    assert "first" in path.read_text()
    assert list(tmp_path.iterdir()) == [path]


def test_the_command_reports_an_error_in_one_line(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["report", "--output", str(tmp_path / "file" / "below")]) == 1
    assert capsys.readouterr().err.startswith("symwalk: cannot write")
