"""Stationary laws on the half-line: what is proved of them, and that near misses are not."""

from dataclasses import replace

import pytest
import sympy as sp

import symwalk as sw
from symwalk.enclosures.functions import coefficient
from symwalk.proof import rational, tails, wiener_hopf
from symwalk.prover.problem import Problem
from symwalk.prover.prover import proof
from symwalk.renewal.wiener_hopf import answers
from symwalk.renewal.wiener_hopf.balance import solve
from symwalk.symbols import k, s, z
from symwalk.verification.subjects import expression

R = sp.Rational
lam, mu, theta, p, q, r = sp.symbols("lam mu theta p q r", positive=True)
A, B = sp.Function("A"), sp.Function("B")


def walk(steps):
    return sw.Walk(steps, lower=sw.reflect(0))


MODELS = {
    "M/G/1": lambda: sw.queue("M/G/1", arrival=lam),
    "D/M/1": lambda: sw.queue("D/M/1", arrival=1, service=2),
    "E2/M/1": lambda: sw.queue("E2/M/1", arrival=lam, service=mu),
    "M/E2/1": lambda: sw.queue("M/G/1", arrival=1, service=(3 / (3 + s)) ** 2),
    "slow set-up": lambda: sw.queue("M/M/1", arrival=lam, service=mu, setup=theta),
    "span 2": lambda: walk({-2: R(4, 5), 2: R(1, 5)}),
    "cubic": lambda: walk({-2: R(1, 3), -1: R(1, 4), 1: R(1, 7), 2: R(1, 9)}),
}
SLOWER = {
    "vacations": lambda: sw.queue("M/G/1", arrival=lam, vacation=A(s)),
    "M/D/1": lambda: sw.queue("M/D/1", arrival=lam, service=mu),
    "G/M/1": lambda: sw.queue("G/M/1", service=mu, first_service=theta),
    "negative": lambda: sw.queue("M/M/1", arrival=lam, service=mu, negative=theta),
    "batches": lambda: walk({-1: q, 1: p, 2: r}),
    "batch service": lambda: walk({-2: r, -1: q, 1: p}),
}
QUICK = ("D/M/1", "E2/M/1", "span 2")
NAMES = [pytest.param(x, marks=[] if x in QUICK else [pytest.mark.long]) for x in MODELS]


def question(name):
    return MODELS[name]().stationary()._question


def changed(derived, change):
    *others, (value, case) = derived.branches
    return replace(derived, branches=(*others, (change(value), case)))


@pytest.mark.long
@pytest.mark.parametrize("name", [*MODELS, *SLOWER])
def test_every_formula_is_proved(name):
    model = (MODELS | SLOWER)[name]()
    law = model.stationary()
    formulas = [law.gf(), law.closed_form(), law.mean(), law.variance(), law.tail()]
    formulas += [] if name == "span 2" else [law.cdf()]
    assert {x.prove().status for x in [law, *formulas, *model.wiener_hopf()]} == {"proved"}


@pytest.mark.parametrize("name", NAMES)
def test_only_the_true_masses_and_tails_are_grounds(name):
    asked = question(name)
    for test, derived in (
        (rational.has_masses, answers.mass(asked)),
        (tails.has_tail, answers.tail(asked)),
    ):
        assert test(asked, derived)
        for change in (lambda x: -x, lambda x: x.subs(k, k + 1), lambda x: x + R(1, 9) ** k):
            assert not test(asked, changed(derived, change))
    gf = answers.gf(asked)
    assert rational.is_gf(asked, gf) and not rational.is_gf(asked, changed(gf, lambda x: x * z))


@pytest.mark.parametrize("name", NAMES)
def test_only_the_true_factors_are_grounds(name):
    asked = question(name)
    plus, minus = (answers.factor(side, asked) for side in (1, -1))
    assert rational.are_factors(asked, plus, minus)
    for moved in (2, 1 - 1 / z, 1 - 1 / (3 * z), (z - 3) / (z - 5), (3 * z - 1) / (3 * z + 1)):
        above = changed(plus, lambda x, by=moved: x * by)
        below = changed(minus, lambda x, by=moved: x / by)
        assert not rational.are_factors(asked, above, below)


def test_a_state_with_a_mass_cannot_be_called_transient():
    asked = question("span 2")
    for test, derived in ((rational.has_masses, answers.mass), (tails.has_tail, answers.tail)):
        general = derived(asked).branches[-1]
        for case in (sp.Eq(sp.Mod(k, 2), 0), sp.Eq(sp.Mod(k, 3), 1), k > 7):
            assert not test(asked, replace(derived(asked), branches=((sp.S.Zero, case), general)))


def test_a_tail_needs_the_nearest_pole_and_no_other():
    asked = question("slow set-up")
    tail, (whole, _) = answers.tail(asked), answers.mass(asked).branches[-1]
    assert not tails.has_tail(asked, replace(tail, conditions=k >= 0))
    assert not tails.has_tail(asked, changed(tail, lambda _: whole))
    assert not tails.has_tail(asked, changed(tail, lambda x: whole - x))
    assert not tails.has_tail(
        question("M/G/1"), replace(answers.tail(question("M/G/1")), conditions=k >= 0)
    )


def test_a_law_in_a_root_must_balance():
    solution = solve(question("E2/M/1"))
    (sigma,) = solution.field.inside
    assert wiener_hopf._exactly(solution)
    for ratio in (1 / sigma, sigma**2, -sigma, lam / mu):
        assert not wiener_hopf._exactly(replace(solution, gf=(1 - ratio) / (1 - ratio * z)))


def test_a_zero_is_known_by_its_equation_alone():
    mass = expression(MODELS["D/M/1"]().stationary())
    ratio = mass.subs(k, 1) / mass.subs(k, 0)
    assert proof(Problem(ratio, sp.exp(2 * ratio - 2)))
    for wrong in (sp.exp(ratio - 1), sp.exp(2 - 2 * ratio), sp.S.One):
        assert not proof(Problem(ratio, wrong))


def test_the_tail_has_the_nearer_root_of_a_quadratic():
    tail = expression(MODELS["M/E2/1"]().stationary().tail())
    ratio = tail / tail.subs(k, k + 1)
    assert proof(Problem(ratio, (7 - sp.sqrt(13)) / 2, k >= 0))
    assert not proof(Problem(ratio, (7 + sp.sqrt(13)) / 2, k >= 0))


def test_masses_in_residues_are_coefficients():
    mass = expression(MODELS["M/E2/1"]().stationary())
    later = [mass.subs(k, k + j) for j in range(3)]
    assert proof(Problem(mass.subs(k, 1), R(7, 27)))
    assert proof(Problem(later[0], 7 * later[1] - 9 * later[2], k >= 0))
    assert not proof(Problem(later[0], 7 * later[1] + 9 * later[2], k >= 0))


def test_the_first_masses_of_a_general_queue():
    mass = expression(MODELS["M/G/1"]().stationary())
    first, second = mass.subs(k, 0), mass.subs(k, 1)
    assert proof(Problem(second, first * (1 - B(lam)) / B(lam)))
    assert not proof(Problem(second, first / B(lam)))
    assert not proof(Problem(mass, mass.subs(k, k + 1), k >= 0))


def test_a_transform_that_is_one_may_hide_a_pole():
    assert not proof(Problem(coefficient(sp.Lambda(z, 1 / (1 - B(z))), -1), sp.S.Zero))
