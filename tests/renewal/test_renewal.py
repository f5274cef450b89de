"""Composed laws, against their pieces convolved term by term."""

import pytest
import sympy as sp
from truth import applies, by_branch, close, numbers_for, true_sequence, true_value

import symwalk as sw
from symwalk.errors import CompositionError
from symwalk.symbols import N, alpha, gamma, h, k, lam, m, s, t, v

R = sp.Rational
STEPS = {+1: alpha, -1: gamma}
strip = sw.Walk(STEPS, lower=sw.absorb(0), upper=sw.absorb(h))
half = sw.Walk(STEPS, lower=sw.absorb(0))
filling = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.absorb(h))
G, idle = strip.transition, strip.wait(alpha)


def busy(start):
    return strip.first_passage(start, to=0)


S = G(m, k) + busy(m) * idle * sw.repeat(busy(1) * idle) * G(1, k)
LAWS = {
    "BM91 (11)": S,
    "BM91 (9)": busy(m) * idle**N * busy(1) ** (N - 1) * G(1, k),
    "a double pole": busy(m) ** 2,
    "a triple wait": idle**3,
    "two strips": busy(m) * strip.first_passage(m, to=k),
    "either exit": busy(m) + strip.first_passage(m, to=h),
    "a delay": s**2 * busy(m),
    "a mixture repeated": sw.repeat(busy(1) * R(1, 2) + idle * R(1, 4)),
    "a power of a power": half.first_passage(m, to=0) ** N,
    "a cycle": half.first_passage(m, to=0) * half.wait(alpha),
    "given": strip.law(s / (2 - s)),
}
POINTS = [
    {"alpha": R(1, 11), "gamma": R(3, 5), "h": 5, "m": 2, "k": 3, "N": 3, "n": 14},
    {"alpha": R(1, 3), "gamma": R(1, 3), "h": 4, "m": 3, "k": 1, "N": 1, "n": 5},
    {"alpha": R(1, 2), "gamma": R(1, 8), "h": 2, "m": 1, "k": 1, "N": 2, "n": 0},
]


@pytest.mark.parametrize("name", LAWS)
def test_a_composed_law_is_a_full_law(name):
    law = LAWS[name]
    for values in POINTS:
        true = true_sequence(law, values, values["n"] + 1)[-1]
        assert law.evaluate(n=values["n"], **numbers_for(law, values)) == true
        for form in map(law.closed_form, law.forms()):
            assert applies(form, values) or values is not POINTS[0]
            assert not applies(form, values) or close(by_branch(form, values), true)


@pytest.mark.parametrize("name", ["BM91 (9)", "either exit", "a delay", "a cycle"])
def test_the_moments_of_a_composed_law(name):
    law, values = LAWS[name], POINTS[0] | {"alpha": R(1, 3), "gamma": R(2, 3), "h": 4, "N": 2}
    terms = true_sequence(law, values, 250 if "cycle" in name else 90)
    mean = sum(n * p for n, p in enumerate(terms))
    assert close(by_branch(law.mean(), values), mean, R(1, 10**7))


def test_the_poisson_limit_of_a_renewal_argument():
    values = {"lam": 2, "mu": R(3, 2), "h": 4, "m": 3, "k": 1, "t": R(3, 4)}
    true = true_value(filling.transition(m, k).poisson_limit(), values)
    limit = S.poisson_limit()
    assert close(limit.evaluate(30, **values), true)
    assert all(close(by_branch(limit.closed_form(name), values), true) for name in limit.forms())


@pytest.mark.parametrize("weights", [(alpha, gamma), (R(3, 10), R(1, 2))])
def test_a_last_step_turns_an_occupation_into_a_density(weights):
    walk = sw.Walk({+1: weights[0], -1: weights[1]}, lower=sw.reflect(0), upper=sw.absorb(3))
    law = (weights[0] * s * walk.transition(1, 2)).poisson_limit()
    values = {"lam": R(3, 10), "mu": R(1, 2), "t": 2}
    true = true_value(walk.first_passage(1, to=3).poisson_limit(), values)
    assert close(law.evaluate(30, t=2, **numbers_for(law, values)), true)


def test_a_symbolic_number_of_waits_is_erlang():
    density = (idle**N).poisson_limit().closed_form()
    values = {"lam": 3, "mu": 1, "h": 2, "N": 4, "t": R(1, 2)}
    erlang = (lam**4 * t**3 * sp.exp(-lam * t) / 6).subs({lam: 3, t: R(1, 2)})
    assert close(by_branch(density, values), erlang.evalf(40))


def test_an_expression_with_a_square_root():
    beta = 1 - alpha - gamma
    own = sp.Symbol("s", positive=True)
    root = (1 - beta * own - sp.sqrt((1 - beta * own) ** 2 - 4 * alpha * gamma * own**2)) / (
        2 * alpha * own
    )
    assert half.law(root).gf().expr == v


def test_a_formula_can_be_made_a_law_again():
    law = filling.first_passage(m, to=h)
    again = filling.law(law.gf(s))
    assert again.evaluate(n=14, **numbers_for(law, POINTS[0])) == true_value(law, POINTS[0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: G(m, k) + filling.transition(m, k), "different walks"),
        (lambda: idle * half.wait(alpha), "different walks"),
        (lambda: strip.law(1 / s), "not a power series"),
        (lambda: sw.repeat(strip.law(1)).gf(), "less than 1 at time 0"),
        (lambda: idle**-1, "powers 0, 1, 2"),
        (lambda: (G(m, k) + idle).poisson_limit(), "adds a passage time"),
        (lambda: (G(m, k) * G(m, k)).poisson_limit(), "neither a passage time nor"),
        (lambda: filling.stationary() * 2, "stationary law"),
        (lambda: idle * "v**2", "not a number"),
    ],
)
def test_what_does_not_compose(make, message):
    with pytest.raises(CompositionError, match=message):
        make()


def test_the_derivation_shows_the_steps_of_the_paper():
    steps = filling.transition(m, k).derivation.steps
    shown = {str(chain[0]): chain[1] for step in steps for chain in step.equations}
    rho = sp.Symbol("rho")
    assert shown["W(0)"] == rho * v / (1 - v + rho * v**2)
    assert shown["H(m, 0)"] == v**m * (1 - (rho * v**2) ** (h - m)) / (1 - (rho * v**2) ** h)
    assert str(shown["G1(m, k)"]) == "G0(m, k) + H(m, 0)*K(0, k)*W(0)/(-L(0)*W(0) + 1)"
