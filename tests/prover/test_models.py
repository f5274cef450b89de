"""Formulas of birth-death queues and of walks with phases: proved, and not once they are spoilt."""

from dataclasses import replace

import pytest
import sympy as sp

import symwalk as sw
from symwalk.prover.problem import Problem
from symwalk.prover.prover import proof
from symwalk.prover.quantity import Source
from symwalk.prover.standing import phases
from symwalk.symbols import H, k, lam, m, mu, s

nu, theta, xi, eta, p = sp.symbols("nu theta xi eta p", positive=True)
long = pytest.mark.long


def vacations(lam, mu, nu, theta):
    return sw.Walk(
        rates={"busy": {+1: lam, -1: mu}, "away": {+1: lam, -1: nu, (0, "busy"): theta}},
        lower=sw.reflect(0),
        at={(1, "busy"): {+1: lam, (-1, "away"): mu}, (0, "away"): {+1: lam}},
    )


FAILING = sw.Walk(
    rates={"up": {+1: lam, -1: mu, (0, "down"): xi}, "down": {+1: lam, (0, "up"): eta}},
    lower=sw.reflect(0),
)
DISASTERS = sw.Walk(
    rates={"up": {+1: lam, -1: mu}, "down": {(0, "up"): eta}},
    lower=sw.reflect(0),
    resets={"up": {(0, "down"): xi}},
)
PERSISTENT = sw.Walk(
    steps={"right": {+1: p, (-1, "left"): 1 - p}, "left": {-1: p, (+1, "right"): 1 - p}},
    lower=sw.absorb(0),
    upper=sw.absorb(H),
)


def outcome(formula, factor=1):
    return proof(Problem(formula._quantity(), formula._quantity(True, True) * factor))


def stationary_formulas(walk):
    law = walk.stationary()
    return [law.closed_form(), law.gf(), law.mean(), law.variance()]


@pytest.mark.parametrize(
    "name",
    ["M/M/inf", *(pytest.param(f"M/M/{x}", marks=long) for x in ("1", "1/K", "c", "c/K", "c/c"))],
)
def test_a_birth_death_queue_has_its_formulas_proved(name):
    queue = sw.queue(name)
    for formula in [*stationary_formulas(queue), *queue.measures().values()]:
        assert outcome(formula), formula
        assert formula.expr == 0 or not outcome(formula, 2)


def test_a_formula_of_a_queue_is_not_compared_with_itself(monkeypatch):
    formulas, derived = stationary_formulas(sw.queue("M/M/c/c"))[1:], Source.derived

    def only_masses(source, *given):
        assert source.kind == "value"
        return derived(source, *given)

    monkeypatch.setattr(Source, "derived", only_masses)
    assert all(map(outcome, formulas))


@pytest.mark.parametrize(
    ("name", "key", "claim"),
    [
        ("M/M/c/c", "loss", r"\frac{(\lambda/\mu)^c/c!}{\sum_{j=0}^c (\lambda/\mu)^j/j!}"),
        pytest.param(
            "M/M/c",
            "delay",
            r"\frac{\frac{(\lambda/\mu)^c}{c!} \frac{c\mu}{c\mu - \lambda}}"
            r"{\sum_{j=0}^{c-1} \frac{(\lambda/\mu)^j}{j!}"
            r" + \frac{(\lambda/\mu)^c}{c!} \frac{c\mu}{c\mu - \lambda}}",
            marks=long,
        ),
    ],
)
def test_verify_proves_the_formulas_of_erlang(name, key, claim):
    assert sw.verify(sw.queue(name).measures()[key], claim).status == "proved"


@pytest.mark.parametrize(
    "walk",
    [
        sw.queue("M/E2/1", phases=True),
        *(pytest.param(x, marks=long) for x in (FAILING, DISASTERS, vacations(lam, mu, nu, theta))),
    ],
)
def test_a_stationary_law_with_phases_is_proved(walk):
    assert all(map(outcome, stationary_formulas(walk)))


@pytest.mark.parametrize(
    ("walk", "phase"),
    [
        (FAILING, "down"),
        pytest.param(vacations(lam, mu, nu, theta), "away", marks=long),
        pytest.param(PERSISTENT, "left", marks=long),
    ],
)
def test_a_transform_with_phases_is_proved(walk, phase):
    assert walk.first_passage((m, phase), to=0).gf().prove().status == "proved"


def test_what_is_missing_is_named():
    found = outcome(FAILING.transition((0, "down"), (k, "up")).laplace())
    assert not found and "sums over roots" in found.words


@pytest.fixture
def spoil(monkeypatch):
    """Changes every printed formula with phases, so that they still agree with each other."""
    formula = phases._formula

    def forget():
        phases._missing.cache_clear()
        phases._prove_masses.cache_clear()

    def apply(change):
        def spoilt(source):
            found = formula(source)
            return replace(found, branches=tuple((change(x), case) for x, case in found.branches))

        forget()
        monkeypatch.setattr(phases, "_formula", spoilt)

    yield apply
    forget()


def other_root(expr):
    return expr.replace(lambda x: x.is_Pow and x.exp == sp.S.Half, lambda x: -x)


@pytest.mark.parametrize(
    "change", [lambda x: 2 * x, lambda x: x.subs(k, k + 1), lambda x: x.subs(k, 2 * k), other_root]
)
def test_spoilt_masses_are_not_proved(spoil, change):
    masses = vacations(1, 2, 1, 1).stationary().closed_form()
    spoil(change)
    assert not outcome(masses)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: 2 * x,
        lambda x: x.subs(s, 2 * s),
        lambda x: x.xreplace({y: y.func(y.args[0], 2) for y in x.atoms(phases.kernel_root)}),
    ],
)
def test_a_spoilt_transform_is_not_proved(spoil, change):
    transform = FAILING.first_passage((m, "down"), to=0).laplace()
    spoil(change)
    assert not outcome(transform)


@long
def test_the_root_that_grows_is_not_accepted(spoil):
    transform = vacations(1, 2, 1, 1).first_passage((m, "away"), to=0).laplace()
    spoil(other_root)
    assert "unit circle" in outcome(transform).words
