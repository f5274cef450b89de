import doctest
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from truth import true_value

import symwalk as sw
from symwalk.cli import main

PAGE = (Path(__file__).parents[2] / "docs/command-line.md").read_text("utf-8")
MODEL = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
QUEUE = "M/M/1/4 --service 1 --from 0 --to 2 --time 3"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("balking.toml").write_text(MODEL)

    def command(line, code=0):
        assert main(shlex.split(line)) == code
        found = capsys.readouterr()
        return found.err if code else found.out

    return command


@pytest.mark.parametrize(("line", "output"), re.findall(r"^\$ symwalk (.*)\n([^$`]*)", PAGE, re.M))
def test_the_manuals_examples(run, line, output):
    assert doctest.OutputChecker().check_output(output, run(line), doctest.ELLIPSIS)


@pytest.mark.parametrize(
    "rate", ["3/10", "0.3", "3e-1", ".3", "'3 / 10'", "3E-1", "0.6/2", "30e-2"]
)
def test_numbers_as_people_type_them(run, rate):
    true = true_value(sw.queue("M/M/1/4", "3/10", 1).transition(0, 2), {"t": 3})
    assert abs(sp.Rational(run(f"eval {QUEUE} --arrival {rate}").strip()) / true - 1) < 1e-14


def test_a_sweep_in_each_format(run):
    line = "eval --steps -1:1/2,+2:1/4 --from -1 --to -3..1:2 --time '2 4' --format "
    walk = sw.Walk({-1: "1/2", 2: "1/4"})
    for row in json.loads(run(line + "json"))["rows"]:
        assert float(row["value"]) == float(true_value(walk.transition(-1, int(row["k"])), row))
    assert run(line + "csv").splitlines()[:2] == ["k,n,value", "-3,2,0.25"]
    assert r"$-3$ & $2$ & $0.25$ \\" in run(line + "latex")


def test_the_model_is_shown_as_the_call_that_describes_it(run):
    call = "Walk(rates={+1: lam, -1: mu}, lower=reflect(0), upper=reflect(H))"
    line = "M/M/1/H --law stationary"
    assert run(f"derive {line}").splitlines()[0] == call
    assert json.loads(run(f"derive {line} --format json"))["model"] == call
    found = json.loads(run(f"eval {QUEUE} --arrival 2 --format json"))
    assert found["model"].startswith("Walk(rates={+1: ")


def test_a_formula_in_each_format(run):
    line = (
        "derive --rates +1:lam,-1:mu --lower reflect:0 --at 0=+2:lam --law stationary --take mean"
    )
    walk = sw.Walk(
        rates={1: sw.symbols.lam, -1: sw.symbols.mu},
        lower=sw.reflect(0),
        at={0: {2: sw.symbols.lam}},
    )
    formula = walk.stationary().mean()
    assert str(formula) in run(line + " --argument") and "proved: " in run(line + " --prove")
    assert formula.latex() in run(line + " --format latex --argument --prove")
    assert json.loads(run(line + " --format json"))["where"] == {"rho": "lam/mu"}
    run(line + " --output mean.csv")
    assert "rho,lam/mu," in Path("mean.csv").read_text()


def test_a_stationary_law_at_one_state(run):
    assert "pi(0) = 1 - rho\n" in run("derive M/M/1 --law stationary --to 0")


def test_a_bare_number_comes_with_its_meaning(capsys):
    main(shlex.split("eval M/M/1 --arrival 3 --service 2 --law busy-period --take mean"))
    assert "T(1, 0) < oo" in capsys.readouterr().err


def test_a_misspelt_value_in_a_file_is_refused(run):
    Path("a.toml").write_text(MODEL + "muu = 5")
    assert "no symbol muu" in run("derive a.toml", code=1)


def test_a_cell_is_never_a_spreadsheets_formula(run):
    Path("a.toml").write_text("format = 1\n[[claims]]\nid = '=1+1'\nclaim = 't + t = 2t'")
    assert "a.toml,'=1+1,proved" in run("verify a.toml --format csv")


def test_plots_and_reports(run):
    run("plot balking.toml --from 0 -o heat.png")
    assert Path("heat.png").read_bytes().startswith(b"\x89PNG")
    run("report balking.toml --law stationary --set H=3 --set eta=3 -o a.html --title '<Ours>'")
    assert "&lt;Ours&gt;" in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"eval {QUEUE} --arrival 0,3", "decimal point"),
        (f"eval {QUEUE} --set lam=0,3", "decimal point"),
        ("eval --steps +1:0,3,-1:0,4", "decimal point"),
        (f"eval {QUEUE}", "--set lam="),
        (f"eval {QUEUE} --arrival 1 --exact", "no fraction"),
        (f"eval {QUEUE} --arrival 1 --time 0..1e9", "longer step"),
        (f"eval {QUEUE} --arrival 1 --time '1 000'", "without spaces"),
        (f"eval {QUEUE} --arrival 1 --set lamda2=1", "no symbol named"),
        (f"eval {QUEUE} --arrival 1 --set t=2", "given twice"),
        (f"eval {QUEUE} --arrival 1 --take mean", "mean-length"),
        (f"eval {QUEUE} --arrival 1 --time 0...5", "not a number"),
        (f"eval {QUEUE} --arrival 1 -o .", "folder"),
        (f"eval {QUEUE} --arrival 1 -o a.pdf", "symwalk report"),
        ("report M/M/1 --law stationary --to 2", "over all k"),
        ("derive", "give a queue"),
        ("derive M/M/1 --lower absorb:0", "goes with a walk"),
        ("derive M/M/1 --law busy-period --from 2", "does not take it"),
        ("derive --steps +1:p --lower 0", "reflect:STATE"),
        ("""derive M/M/1 --arrival '__import__("os")'""", "--arrival"),
        ("derive none.toml", "cannot read"),
        ("derive balking.toml --arrival 1", "--set"),
        (f"plot {QUEUE} --arrival 1", "one or two ranges"),
        (f"plot {QUEUE} -o a.bmp", ".png"),
        ("report --output balking.toml/below", "cannot write"),
    ],
)
def test_a_refusal_is_one_message(run, line, cause):
    message = run(line, code=1)
    assert message.startswith("symwalk: ") and cause in message


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def test_help_has_examples_and_waits_for_no_library():
    code = (
        "import sys, atexit, symwalk.cli; atexit.register(lambda: print('sympy' in sys.modules));"
    )
    shown = python(code + "symwalk.cli.main(['eval', '--help'])").stdout
    assert "symwalk eval M/M/1/20" in shown and shown.endswith("False\n")


@pytest.mark.parametrize("hidden", ["IPython", "nothing"])
def test_the_shell_has_the_symbols(hidden, tmp_path):
    code = f"import sys, symwalk.cli; sys.modules['{hidden}'] = None; symwalk.cli.main(['shell'])"
    typed = "print(sw.Walk({1: alpha}), 6 * 7)\nexit()\n"
    shown = python(code, input=typed, env={"IPYTHONDIR": str(tmp_path)}).stdout
    assert "Walk(steps={+1: alpha}) 42" in shown
