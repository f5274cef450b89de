import pytest
import sympy as sp

import symwalk as sw
from symwalk.plotting import ranges
from symwalk.render.diagram import diagram
from symwalk.symbols import k, lam, mu
from symwalk.typeset.prose import as_text

j = sp.Symbol("j", integer=True)


def test_the_diagram_has_the_weights_of_each_level():
    drawing, _ = diagram(sw.queue("M/M/c/K")._chain)
    below = [tag.latex.replace(" ", "") for tag in drawing.tags if tag.side == "below"]
    assert below == [r"\mu", r"2\mu", r"3\mu", r"(c-1)\mu", *[r"c\mu"] * 6]


def test_the_caption_names_the_resets():
    walk = sw.Walk(rates={1: lam, -1: mu * j}, level=j, resets={2: 3})
    assert "resets, from every live state to 2" in as_text(diagram(walk._chain)[1])


def test_a_plot_finds_the_bulk_of_a_law():
    states = ranges.states(sw.queue("M/M/inf", 400, 1).stationary()._question)
    assert states[0] < 340 and 460 < states[-1] < 600


@pytest.mark.parametrize(
    "law",
    [
        lambda: sw.queue("M/M/inf", 1, 2).transition(0, k),
        *(
            pytest.param(x, marks=pytest.mark.long)
            for x in (
                lambda: sw.queue("M/M/c+M").waiting_time(),
                lambda: sw.queue("M/M/c/K").stationary(),
                lambda: sw.queue("M/M/c").busy_period(),
                lambda: sw.queue("M/M/1/3").transition({0: "1/2", 3: "1/2"}, k),
                lambda: sw.Walk({1: 1 - j / 4, -1: j / 4}, level=j).transition(0, k),
                lambda: sw.Walk(rates={1: lam, -1: mu * j}, level=j, resets={2: 1}).stationary(),
            )
        ),
    ],
)
def test_a_report_has_numbers_and_no_internal_symbol(law, tmp_path):
    page = sw.report(law(), tmp_path / "law.html").read_text("utf-8")
    assert "<table" in page and "~" not in page


def test_a_report_of_undefined_weights(tmp_path):
    rates = {1: sp.Function("b")(j), -1: sp.Function("d")(j)}
    law = sw.Walk(rates=rates, level=j, lower=sw.reflect(0)).stationary()
    assert "b is undefined" in sw.report(law, tmp_path / "law.html").read_text("utf-8")
