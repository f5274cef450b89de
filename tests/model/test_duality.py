"""Discretization, randomization, duals and mirror images."""

from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp
from models import check_in_time
from truth import by_branch, by_sympy, close, numbers_for, true_value

import symwalk as sw
from symwalk.errors import ModelError, UnsupportedError
from symwalk.symbols import H, alpha, gamma, h, k, lam, m, mu, s, xi

R = sp.Rational
VALUES = {"lam": R(3, 2), "mu": 2, "xi": R(1, 3), "H": 4, "m": 2, "k": 3, "t": R(3, 4), "n": 5,
          "alpha": R(2, 5), "gamma": R(1, 3)}  # fmt: skip
GENERATOR = [[-3, 2, 1], [2, -5, 3], [1, 4, -5]]
MODELS = [
    sw.queue("M/M/1/H"),
    sw.queue("M/M/1/H", catastrophe=xi),
    sw.queue("M/M/2", catastrophe=xi),
    sw.birth_death([1, 3, 2], [2, 2, 5]),
    sw.from_generator(np.array(GENERATOR)),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_discretize_and_poisson_limit_undo_each_other(model):
    for slot in (R(1, 20), sp.Symbol("Delta", positive=True)):
        assert model.discretize(slot).poisson_limit() == model
    assert model.randomize().poisson_limit() == model
    assert model.discretize(R(1, 20)).transition(1, 2).poisson_limit() == model.transition(1, 2)


def test_a_slot_may_be_a_symbol():
    law = sw.queue("M/M/1").discretize(sp.Symbol("Delta")).transition(m, k)
    assert check_in_time(law, VALUES | {"Delta": R(1, 5)}) == 2
    assert law.prove().status == "proved"


def test_the_other_way_round():
    slotted = sw.queue("M/M/1/H", discrete=True)
    assert slotted.poisson_limit().discretize() == slotted
    assert sw.queue("M/M/1", 1, 3).randomize() == sw.queue("M/M/1", 0.25, 0.75, discrete=True)


def test_theorem_1_holds_at_any_rate():
    model = sw.queue("M/M/1/3", 1, 2)
    true = true_value(model.first_passage(1, to=3), VALUES)
    for rate in (3, 7):
        slotted = sw.queue("M/M/1/3", R(1, rate), R(2, rate), discrete=True)
        law = slotted.first_passage(1, to=3).poisson_mixture(rate)
        assert close(law.evaluate(30, t=VALUES["t"]), true)
        # The wait for a step's success is exponential at the thinned rate.
        wait = slotted.law(s / (2 - s)).poisson_mixture(rate).evaluate(30, t=1)
        assert close(wait, (rate * sp.exp(-R(rate, 2)) / 2).evalf(30))


def test_the_slot_condition_is_sharp():
    flip = sw.birth_death([1], [2])
    assert flip.discretize(R(1, 2)).transition(1, 0).evaluate(n=1) == 1
    with pytest.raises(ModelError, match="too long.*at most 1/2"):
        flip.discretize(R(51, 100))
    with pytest.raises(ModelError, match="more than 1"):
        sw.queue("M/M/1").discretize(R(1, 2)).transition(0, 1).evaluate(lam=1, mu=2, n=1)
    with pytest.raises(ModelError, match="too long"):
        flip.discretization_error(t=3, n=5)


@pytest.mark.parametrize(
    ("rows", "t", "n"),
    [([[-1, 1], [1, -1]], 1, 1), ([[-1, 1], [1, -1]], R(1, 100), 1), (GENERATOR, R(1, 2), 40)],
)
def test_the_error_bound_holds(rows, t, n):
    model, exact = sw.from_generator(rows), mpmath.expm(mpmath.matrix(rows) * float(t))
    slotted, states = model.discretize(R(t) / n), range(len(rows))
    error = max(
        sum(abs(slotted.transition(i, j).evaluate(n=n) - exact[i, j]) for j in states)
        for i in states
    )
    assert error <= model.discretization_error(t, n)
    assert t > R(1, 10) or error > 0.99 * model.discretization_error(t, n)


@pytest.mark.parametrize("model", [*MODELS, sw.queue("M/M/1/H", discrete=True)], ids=str)
def test_transition_laws_come_back_from_the_dual(model):
    time = model.transition(0, 0)._question.variable.name
    for start, end in product((0, 2), (0, 1, 2)):
        law = model.transition_by_dual(start, end)
        found = law.evaluate(30, **numbers_for(law, VALUES), **{time: VALUES[time]})
        assert close(found, true_value(model.transition(start, end), VALUES))
    assert check_in_time(model.dual().transition(1, 2), VALUES)
    assert model.dual().first_passage(1, to=2).prove().status == "proved"


@pytest.mark.long
def test_duality_is_proved_for_all_states():
    model = sw.queue("M/M/1/H", catastrophe=xi)
    by_dual = model.transition_by_dual(m, k)
    assert sw.verify(model.transition(m, k).gf(), by_dual.gf()).status == "proved"
    assert by_dual.prove().status == "proved"


def test_the_dual_of_kr04():
    ends = {"lower": sw.absorb(-1), "upper": sw.absorb(H)}
    assert sw.queue("M/M/1/H").dual() == sw.Walk(rates={+1: mu, -1: lam}, **ends)


def test_chains_with_no_dual():
    with pytest.raises(ModelError, match="not stochastically monotone"):
        sw.from_generator([[-1, 0, 1], [0, 0, 0], [1, 0, -1]]).dual()
    with pytest.raises(UnsupportedError, match="birth-death"):
        sw.queue("M/M/1", policy=2).dual()


def test_bm91_20():
    filling = sw.Walk({+1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.absorb(h))
    busy = sw.Walk({+1: gamma, -1: alpha}, lower=sw.absorb(0), upper=sw.reflect(h))
    assert filling.mirror() == busy
    own = filling.transition(m, k).gf()
    assert sw.verify(own, busy.transition(h - m, h - k).gf()).status == "proved"
    assert sw.verify(own, busy.transition(h - k, h - m).gf()).status == "refuted"  # as transcribed


def test_a_generator_with_complex_eigenvalues():
    law = sw.from_generator([[-1, 1, 0], [0, -2, 2], [3, 0, -3]]).transition(m, k)
    for start, end in ((0, 2), (1, 1)):
        assert check_in_time(law, {"m": start, "k": end, "t": R(4, 3)}) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sw.from_generator([[-1, 1], [1, 0]]), "row 1 sums to 1"),
        (lambda: sw.from_generator([[1, -1], [1, -1]]), "cannot be negative"),
        (lambda: sw.from_generator([[-1, 1]]), "square"),
        (lambda: sw.birth_death([1, 2], [1]), "2 birth rates and 1 death"),
    ],
)
def test_bad_finite_chains(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_lattice_paths_are_counted():
    counts = {name: sw.lattice_paths(m, k, 0, h, form=name) for name in ("spectral", "trinomial")}
    for start, end, n in ((1, 2, 7), (2, 2, 8), (3, 1, 6), (1, 2, 4), (0, 0, 0)):
        walks = (np.cumsum([start, *steps]) for steps in product((-1, 1), repeat=n))
        true = sum(bool(x[-1] == end and min(x) > 0 and max(x) < 4) for x in walks)
        values = {"h": 4, "m": start, "k": end, "n": n}
        for formula in counts.values():
            assert formula.evaluate(**values) == true
            assert close(by_sympy(formula, values), true)


def test_the_poisson_mixture_of_a_density():
    law = sw.queue("M/M/2").first_passage(m, to=0)
    assert close(by_branch(law.closed_form("poisson"), VALUES), true_value(law, VALUES))
