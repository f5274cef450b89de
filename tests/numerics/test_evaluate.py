import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from truth import true_value

import symwalk as sw
from symwalk.symbols import alpha, gamma, h, k, m

R = sp.Rational
walk = sw.Walk({+1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.reflect(h))
law = walk.transition(m, k)
VALUES = {"alpha": R(3, 10), "gamma": R(2, 5), "h": 8, "m": 2, "k": 5, "n": 40}


@pytest.mark.parametrize(
    "value",
    [0.3, "0.3", " 3 / 10 ", "3e-1", Fraction(3, 10), Decimal("0.3"), sp.Float(0.3),
     np.float64(0.3), np.float32(0.3)],
    ids=repr,
)  # fmt: skip
def test_every_spelling_of_a_number_gives_the_exact_answer(value):
    found = law.evaluate(**VALUES | {"alpha": value, "h": np.int64(8), "m": 2.0})
    assert found.is_Rational
    assert found == true_value(law, VALUES)


@pytest.mark.parametrize(
    "weights", [(0, R(1, 2)), (R(1, 2), 0), (0, 0), (1, 0), (R(1, 2), R(1, 2))]
)
@pytest.mark.parametrize(("start", "end"), [(0, 2), (2, 0), (1, 1)])
def test_zero_probabilities(weights, start, end):
    values = {"alpha": weights[0], "gamma": weights[1], "h": 2, "m": start, "k": end, "n": 4}
    assert law.evaluate(**values) == law.closed_form().evaluate(**values) == true_value(law, values)


def test_a_huge_capacity_costs_nothing():
    values = VALUES | {"h": 10**5, "m": 50_000, "k": 50_003}
    assert law.evaluate(**values) == true_value(law, values)


@pytest.mark.parametrize(
    ("values", "digits"),
    [
        ({"h": 1000, "k": 200, "t": 10}, "8.23021298689e-193"),
        ({"h": 2, "k": 2, "t": 1e-10}, "4.04999999949e-21"),
    ],
)
def test_tiny_values_have_every_digit(values, digits):
    found = law.poisson_limit().evaluate(12, lam=0.9, mu=1, m=0, **values)
    assert str(found) == digits


def test_global_precision_is_left_alone():
    before = (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec)
    law.poisson_limit().evaluate(60, lam=1, mu=2, h=3, m=0, k=1, t=2)
    assert (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec) == before


def test_models_are_values():
    twin = sw.Walk(
        {-1: gamma, +1: alpha, 0: 1 - alpha - gamma}, lower=sw.reflect(0), upper=sw.reflect(h)
    )
    assert {walk, twin, copy.deepcopy(walk)} == {walk}
    z = sp.Symbol("z")
    assert sw.Walk(steps=z / 4 + R(1, 4) + 1 / (2 * z)) == sw.Walk({1: 0.25, -1: 0.5})
    with pytest.raises(AttributeError):
        walk.lower = None


def test_laws_and_formulas_pickle():
    formula = law.closed_form("trinomial")
    law_again, formula_again = pickle.loads(pickle.dumps((law, formula)))
    assert law_again == law
    assert sp.sympify(formula_again) == formula.expr
    assert formula_again.evaluate(**VALUES) == true_value(law, VALUES)
