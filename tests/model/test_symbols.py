"""A user's symbols, whatever their names and assumptions."""

import json
import re

import pytest
import sympy as sp
from truth import applies, by_sympy, close, stationary_masses, true_value

import symwalk as sw
from symwalk.cli import main
from symwalk.symbols import h, lam, mu, z

R = sp.Rational
c = sp.Symbol("c", integer=True)
q = sp.Symbol("q")
VALUES = {"c": 2, "q": R(1, 3), "lam": 1, "mu": 3, "h": 3, "k": 1, "t": 1}


@pytest.mark.parametrize(
    "rules",
    [
        {"rates": {1: lam, -1: c * mu}},
        {"rates": {1: 1, -1: c}},
        {"rates": {1: c, -1: c + 1}},
        {"rates": {1: lam, -1: mu**c}},
        {"rates": {1: 1, -1: 2}, "at": {0: {1: c}}},
        {"rates": {1: 1, -1: 2}, "catastrophe": c},
        {"rates": {1: q, -1: q + 1}},
        {"rates": {1: q, -1: 1}, "at": {0: {1: 1 / (1 - q)}}},
        {"rates": {1: q, -1: 1}, "at": {0: {1: 1 - q}}},
    ],
    ids=str,
)
def test_weights_with_an_integer_symbol_or_that_rule_out_rho_1(rules):
    for upper, cut in ((None, 80), (sw.reflect(3), None)):
        law = sw.Walk(**rules, lower=sw.reflect(0), upper=upper).stationary()
        true = stationary_masses(law, VALUES, cut)
        mean = sum(level * p for level, p in true.items())
        for formula, value in ((law.closed_form(), true[1]), (law.mean(), mean)):
            assert applies(formula, VALUES)
            assert close(by_sympy(formula, VALUES), value, R(1, 10**10))


def test_a_law_in_time_makes_no_case_on_a_weight():
    law = sw.Walk(rates={1: lam, -1: c * mu}, lower=sw.reflect(0)).first_passage(2, to=0)
    assert close(by_sympy(law.closed_form(), VALUES), true_value(law, VALUES))


@pytest.mark.parametrize("letter", "KCaeiA")
def test_the_capacity_may_be_named_in_a_flag(capsys, letter):
    line = f"eval M/M/1/{letter} --law passage --from {letter}-2 --to {letter} --take mean"
    assert main([*line.split(), "--arrival", "1", "--service", "2", "--set", f"{letter}=2"]) == 0
    assert sp.Rational(capsys.readouterr().out.split()[-1]) == 4


def test_the_capacity_may_be_the_policy_and_the_target(capsys):
    for options in ("--from 0 --to K", "--from 1 --to 0 --policy K"):
        assert main(f"derive M/M/1/K --law passage --take total {options}".split()) == 0
        assert "K" in capsys.readouterr().out


@pytest.mark.parametrize("head", ["", '[symbols]\ncounts = ["K"]\npositive = ["mu"]\n'])
def test_the_capacity_may_be_named_in_a_file(tmp_path, capsys, head):
    path = tmp_path / "claims.toml"
    path.write_text(
        f"format = 1\n{head}"
        '[models.fair]\nqueue = "M/M/1/K"\narrival = "mu"\n'
        "[[claims]]\n"
        'where = { T = { model = "fair", first_passage = [0, "K"], take = "mean" } }\n'
        "claim = 'T = \\frac{K(K+1)}{2\\mu}'\n"
    )
    assert main(["derive", str(path), "--law", "passage", "--from", "0", "--to", "K"]) == 0
    capsys.readouterr()
    assert main(["verify", str(path), "--json", "--jobs", "1"]) == 0
    (claim,) = json.loads(capsys.readouterr().out)["files"][0]["claims"]
    assert claim["status"] in ("proved", "checked")


def test_a_root_has_the_index_of_its_sum():
    nu = sp.Symbol("nu")
    strip = sw.Walk({1: "1/4", -1: "1/2"}, lower=sw.absorb(0), upper=sw.absorb(nu))
    store = sw.Walk({2: nu, -1: "1/2"}, lower=sw.reflect(0), upper=sw.reflect(3))
    for walk, root in ((strip, r"\theta"), (store, "x")):
        shown = walk.first_passage(1, to=0).closed_form("spectral").latex()
        assert r"\sum_{\kappa=" in shown and root + r"_{\kappa}" in shown and r"_{\nu}" not in shown


@pytest.mark.parametrize("names", ["p_1 p1", "ρ_1 rho_1", "lam_2 lambda2"])
def test_two_symbols_never_look_alike(tmp_path, names):
    up, down = sp.symbols(names)
    walk = sw.Walk(rates={1: up, -1: down}, lower=sw.reflect(0), upper=sw.reflect(1))
    law = walk.first_passage(0, to=1) * walk.first_passage(1, to=0)
    report = sw.report([walk.wait(up).mean(), walk.wait(down).mean()], tmp_path / "both.tex")
    pages = [law.mean().latex(), law.derivation.latex(), walk._repr_latex_(), report.read_text()]
    for page in pages:
        assert r"\text{" + down.name.replace("_", r"\_") + "}" in page
    assert walk.wait(up).mean().latex() != walk.wait(down).mean().latex()


def test_a_symbol_with_no_double_keeps_its_subscript():
    assert "p_{1}" in sw.queue("M/M/1", sp.Symbol("p1")).stationary().mean().latex()


def test_an_abbreviation_gives_way_to_a_symbol_that_looks_like_it():
    def defined(up, form="spectral"):
        walk = sw.Walk(rates={1: sp.Symbol(up), -1: 2}, lower=sw.absorb(0), upper=sw.absorb(h))
        return {
            str(x.name) for x in walk.first_passage(2, 0).closed_form(form)._derived.definitions
        }

    assert defined("ρ") == {"varrho", "theta_nu"}
    assert defined("θ_ν") == {"rho", "phi_nu"}
    assert defined("I_1", "bessel") == {"rho", "J(j)"}


def test_the_letters_of_labels_and_derivations_give_way_too():
    mean, m = sp.symbols("T m")
    assert str(sw.queue("M/M/1").wait(1 / mean).mean()) == "E(tau) = T"
    walk = sw.Walk({2: m, -1: "1/2"}, lower=sw.reflect(0), at={0: z})
    assert not re.search(r"K_m|z\*\*m", str(walk.stationary().derivation))
