"""`formula.prove()` proves that very formula, and no formula with a fault in it."""

import pickle
from dataclasses import replace

import pytest
import sympy as sp

import symwalk as sw
from symwalk.prover.problem import Problem
from symwalk.prover.prover import proof
from symwalk.symbols import N, alpha, gamma, h, k, m

long = pytest.mark.long
LOW, HIGH = sw.reflect(0), sw.absorb(h)


def walk(**barriers):
    return sw.Walk({1: alpha, -1: gamma}, **barriers)


LAWS = {
    "M/M/1": lambda: sw.queue("M/M/1").transition(m, k),
    "busy period": lambda: sw.queue("M/M/1").first_passage(m, to=0),
    "ruin": lambda: walk(lower=sw.absorb(0), upper=HIGH).first_passage(m, to=0),
    "mean length": lambda: sw.queue("M/M/1").expected_length(m),
    "a surd": lambda: sw.queue("M/M/1", 1, 2).transition(0, k),
    # At h = 2 one angle is 0.
    "an angle of 0": lambda: sw.Walk(rates={1: 4, -1: 9}, lower=LOW, upper=HIGH).first_passage(
        m, h
    ),
    "roots": lambda: sw.queue("M/M/2/2").transition(0, 1),
    "births": lambda: sw.Walk(rates={1: alpha}).transition(0, k),
    "implicit angles": lambda: walk(lower=LOW, upper=HIGH).transition(m, k),
    "M/M/1/H": lambda: sw.queue("M/M/1/H").transition(m, k),
    "catastrophes": lambda: sw.queue("M/M/1", catastrophe=gamma).transition(0, k),
    "a policy": lambda: sw.queue("M/M/1", policy=N).transition(0, k),
    "two servers": lambda: sw.queue("M/M/2/H").transition(0, k),
    "far barriers": lambda: sw.queue("M/M/1/100").transition(3, 7),
}
QUICK = ("busy period", "ruin", "an angle of 0", "births")


def on_trial(formula, change=None):
    if change is not None:
        formula = pickle.loads(pickle.dumps(formula))
        *special, (value, case) = formula._derived.branches
        branches = [*special, (change(value), case)]
        formula._derived = replace(formula._derived, branches=tuple(branches))
    return proof(Problem(formula._quantity(), formula._quantity(True, True)))


@pytest.mark.parametrize("name", [x if x in QUICK else pytest.param(x, marks=long) for x in LAWS])
def test_each_form_is_proved_and_its_double_is_not(name):
    law = LAWS[name]()
    for form in law.forms():
        formula = law.closed_form(form)
        assert on_trial(formula), form
        assert not on_trial(formula, lambda x: 2 * x or sp.S.One), form


@pytest.mark.parametrize(
    "formula",
    [
        lambda: sw.queue("M/M/1").busy_period().laplace(),
        lambda: walk(lower=sw.absorb(0), upper=HIGH).first_passage(m, to=0).gf(),
        lambda: walk(lower=sw.absorb(0), upper=HIGH).first_passage(m, to=0).mean(),
        lambda: sw.queue("M/M/1/H").stationary().closed_form(),
        lambda: sw.queue("M/M/1/H").stationary().gf(),
        lambda: sw.queue("M/M/c").sojourn_time().mean(),
        lambda: sw.queue("M/M/1").waiting_time().closed_form(),
        lambda: sw.queue("M/M/1", catastrophe=gamma).stationary().gf(),
        lambda: sw.from_generator([[-2, 1, 1], [1, -4, 3], [2, 4, -6]]).stationary().closed_form(),
    ],
)
def test_a_formula_is_not_held_against_itself(formula):
    assert formula().prove().status == "proved"
    assert not on_trial(formula(), lambda x: x + 1)


def test_a_fault_in_the_shaping_of_a_transform_is_seen(monkeypatch):
    from symwalk.inversion import in_ring

    honest = in_ring.in_v
    monkeypatch.setattr(in_ring, "in_v", lambda *args: 2 * honest(*args))
    letter = sp.Symbol("a_shaped", positive=True)
    assert not on_trial(sw.Walk({1: letter, -1: gamma}).first_passage(m, to=0).gf())


def test_a_proof_can_be_read_and_passed_on():
    verdict = sw.queue("M/M/1").transition(m, k).closed_form("bessel").prove()
    words = str(verdict.steps)
    assert "T_1(s) = " in words and "Take the case" in words and "The same holds for" in words
    assert "_j" not in words and "Folded" not in words
    copy = pickle.loads(pickle.dumps(verdict))
    assert (copy, str(copy.steps)) == (verdict, words)
    assert r"T_{1}" in verdict._repr_latex_()


def test_what_is_only_checked_says_what_is_missing():
    verdict = sw.queue("M/M/1/1", 1, 2).length_variance(0).closed_form("spectral").prove()
    assert verdict.status == "checked" and "It is not proved, as " in verdict.reason
    assert not verdict.steps
