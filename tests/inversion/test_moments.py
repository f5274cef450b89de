import pytest
import sympy as sp
from truth import by_sympy, close, passage_moments, true_sequence

import symwalk as sw
from symwalk.errors import FormError
from symwalk.symbols import alpha, gamma, h, m, s, z

R = sp.Rational
STEPS = {+1: alpha, -1: gamma}


@pytest.mark.parametrize("up", [R(1, 5), R(2, 5), R(1, 2)])
@pytest.mark.parametrize("continuous", [False, True])
def test_higher_moments(up, continuous):
    law = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.absorb(h)).first_passage(m, to=h)
    law = law.poisson_limit() if continuous else law
    values = {"alpha": up, "lam": up, "gamma": R(2, 5), "mu": R(2, 5), "h": 4, "m": 1}
    for order, true in enumerate(passage_moments(law, values, 4)):
        assert close(by_sympy(law.moment(order), values), true)


def test_an_infinite_mean():
    law = sw.Walk(STEPS, lower=sw.absorb(0)).first_passage(m, to=0)
    fair = {"alpha": R(1, 3), "gamma": R(1, 3)}
    assert law.total().evaluate(m=2, **fair) == 1
    for formula in (law.mean(), law.variance(), law.moment(3)):
        assert formula.evaluate(m=2, **fair) == by_sympy(formula, fair | {"m": 2}) == sp.oo
        assert formula.evaluate(m=0, **fair) == by_sympy(formula, fair | {"m": 0}) == 0


def test_a_defective_passage_says_how_it_is_counted():
    law = sw.Walk({+1: R(3, 5), -1: R(1, 5)}).first_passage(2, to=0)
    assert law.total().expr == R(1, 9)
    true = sum(n * p for n, p in enumerate(true_sequence(law, {}, 160)))
    assert close(law.mean().expr, true, R(1, 10**7))
    assert "paths that never arrive count as 0" in str(law.mean())


def test_the_total_of_a_transition_law_counts_visits():
    strip = sw.Walk({+1: R(1, 2), -1: R(1, 2)}, lower=sw.absorb(0), upper=sw.absorb(5))
    assert sum(strip.transition(2, k).total().expr for k in range(1, 5)) == 2 * 3
    assert strip.transition(2, 0).total().expr == sp.oo


def test_a_divergent_series_has_no_total():
    walk = sw.Walk(STEPS, lower=sw.absorb(0))
    with pytest.raises(FormError, match="does not converge"):
        walk.law(1 / (1 - 2 * s)).total()
    numeric = sw.Walk({+1: R(1, 4), -1: R(1, 2)}, lower=sw.absorb(0))
    with pytest.raises(FormError, match="does not converge"):
        sw.repeat(numeric.first_passage(1, to=0) * 2).total()
    assert sw.repeat(numeric.first_passage(1, to=0) * R(1, 2)).total().expr == 2


def test_the_stationary_generating_function_at_one():
    gf = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.reflect(h)).stationary().gf()
    for up in (R(1, 5), R(2, 5)):
        assert gf.expr.subs({alpha: up, gamma: R(2, 5), h: 3, z: 1}) == 1
    assert gf.evaluate(alpha=0.2, gamma=0.4, h=1, z=2) == R(4, 3)
