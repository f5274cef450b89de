"""Notebooks, help and plots."""

import inspect
import json
import pickle
import sys
from pathlib import Path

import pytest
import sympy as sp
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config
from truth import true_value

import symwalk as sw
from symwalk.symbols import alpha, gamma, k

queue = sw.queue("M/M/1/12", 2, 3)


def test_the_tutorial_runs_and_shows_mathematics(tmp_path, monkeypatch):
    cells = json.loads((Path(__file__).parents[2] / "docs/tutorial.ipynb").read_text())["cells"]
    monkeypatch.chdir(tmp_path)
    config = Config({"HistoryManager": {"enabled": False}})
    shell, shown = InteractiveShell(config=config, ipython_dir=str(tmp_path)), {}
    for cell in (x for x in cells if x["cell_type"] == "code"):
        with capture_output(display=False):
            run = shell.run_cell("".join(cell["source"]))
        run.raise_error()
        shown[type(run.result).__name__] = shell.display_formatter.format(run.result)[0]
    for kind in ("Walk", "Law", "Formula", "Derivation", "Verdict"):
        assert "$" in shown[kind]["text/markdown"] and "$" in shown[kind]["text/latex"]
        assert "$" not in shown[kind]["text/plain"]
    assert (tmp_path / "busy.html").exists()


def test_every_public_docstring_has_an_example():
    things = {name: getattr(sw, name) for name in dir(sw) if name in sw.__all__}
    for owner in (sw.Walk, sw.Law, sw.Formula):
        things |= {f"{owner.__name__}.{x}": getattr(owner, x) for x in dir(owner) if x[0] != "_"}
    assert [x for x, thing in things.items() if ">>>" not in (inspect.getdoc(thing) or "")] == []


def test_a_users_words_stay_text_in_a_notebook():
    shown = sw.Verdict("undecided", "<b>*x*</b> costs $1 or $2")._repr_markdown_()
    assert not set(shown.replace("**Undecided.**", "").replace("span>", "")) & set(">*$")


def test_everything_pickles():
    law = sw.queue("M/G/1", service=("E2", 3), arrival=1).stationary()
    for thing in (queue, law, law.derivation, law.prove(), queue.transition(0, k).sf()):
        assert pickle.loads(pickle.dumps(thing)) == thing
    assert pickle.loads(pickle.dumps(law.cdf().evaluate))(k=0) == sp.Rational(2, 3)


def test_curves_show_the_laws_values():
    ax = queue.transition(0, k).plot(k=[1, 2], t=[1, 2, 3], log=True)
    assert [x.get_label() for x in ax.lines] == ["k = 1", "k = 2"] and ax.get_yscale() == "log"
    true = [float(true_value(queue.transition(0, 2), {"t": x})) for x in (1, 2, 3)]
    assert list(ax.lines[1].get_ydata()) == pytest.approx(true, rel=1e-11)


def test_a_heat_map_has_time_across():
    ax = queue.transition(0, k).plot(k=range(13), t=range(10))
    true = float(true_value(queue.transition(0, 3), {"t": 7}))
    assert (ax.get_xlabel(), ax.collections[0].get_array()[3, 7]) == ("t", pytest.approx(true))


def test_slotted_densities_approach_the_limit():
    law = sw.Walk({1: alpha, -1: gamma}, lower=sw.reflect(0)).first_passage(0, to=2)
    *slotted, limit = law.plot(alpha=1, gamma=2, t=[1, 2], slots=["1/10", "1/100"]).lines
    true = float(true_value(law.poisson_limit(), {"lam": 1, "mu": 2, "t": 1}))
    errors = [abs(x.get_ydata()[0] - true) for x in (*slotted, limit)]
    assert errors[0] > 5 * errors[1] > 1e6 * errors[2]


def test_a_missing_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(sw.SymwalkError, match="pip install matplotlib"):
        queue.stationary().plot()
