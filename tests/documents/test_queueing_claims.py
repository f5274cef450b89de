from pathlib import Path

import pytest
import sympy as sp

import symwalk as sw
from symwalk.documents.claims import read_claims
from symwalk.documents.models import Models, declared
from symwalk.errors import FileError, ReadError
from symwalk.symbols import lam, mu
from symwalk.verification.judge import judge

EXAMPLE = Path(__file__).with_name("queueing.toml")
SLOW = ("Erlang C", "masses", "tail", "Pollaczek", "sojourn", "Erlang A")
QUICK = ("Erlang B", "Poisson", "return", "hitting", "resets", "long run", "variance", "lists")
CHECKED = ("variance", "Pollaczek", "Erlang A")
j, c, K = sp.symbols("j c K", integer=True)


def test_each_slip_is_refuted():
    file = read_claims(EXAMPLE)
    slips = [x for x in file.entries if not x.corrected]
    found = {x.id: judge(file.claim(x), False).status for x in slips}
    assert found == dict.fromkeys(SLOW + QUICK, "refuted")


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(x, marks=pytest.mark.long) for x in SLOW)])
def test_each_correction_holds(name):
    file = read_claims(EXAMPLE)
    (entry,) = (x for x in file.entries if x.corrected and x.id == name)
    assert judge(file.claim(entry), False).status == ("checked" if name in CHECKED else "proved")


def walk(weight, **more):
    table = {"rates": {"+1": "lam", "-1": weight}, "level": "j", "lower": {"reflect": 0}}
    return Models(declared({})).walk(table | more, {})


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("mu*min(j,c)", mu * sp.Min(j, c)),
        (r"\mu \min(j, c)", mu * sp.Min(j, c)),
        ("|j-3|", abs(j - 3)),
        ("mu if j <= K else 2", sp.Piecewise((mu, j <= K), (2, True))),
        ("1 if j < 2 else 2 if j < 5 else 3", sp.Piecewise((1, j < 2), (2, j < 5), (3, True))),
        (
            r"\begin{cases} \mu & j \le K \\ 2 & \text{else} \end{cases}",
            sp.Piecewise((mu, j <= K), (2, True)),
        ),
        ("d(j)", sp.Function("d")(j)),
        (r"\mu_j", sp.Function("mu")(j)),
        ("mu(j+1)", mu * (j + 1)),
    ],
)
def test_weights_as_they_are_typed(text, weight):
    assert walk(text) == sw.Walk(rates={1: lam, -1: weight}, level=j, lower=sw.reflect(0))


@pytest.mark.parametrize(
    ("weight", "more"),
    [
        ("mu*(1 if j < 2 else 2)", {}),
        ("1 else 2", {}),
        ("j", {"level": "j+1"}),
        ("j", {"level": 1}),
    ],
)
def test_what_is_unclear_is_refused(weight, more):
    with pytest.raises((FileError, ReadError)):
        walk(weight, **more)


def test_a_claim_can_name_undefined_weights():
    chain = walk("d(j)", upper={"reflect": 1})
    assert sw.verify(chain.stationary().mean(), r"\lambda/(\lambda + d(1))").status == "proved"
    assert sw.verify(chain.stationary().mean(), r"\lambda/(\lambda + d_0)").status == "refuted"
