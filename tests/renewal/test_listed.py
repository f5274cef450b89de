"""Stationary laws by elimination, with and without a geometric tail, against a matrix solve."""

from fractions import Fraction
from math import factorial

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import stationary_masses

import symwalk as sw
from symwalk.errors import NoStationaryLawError
from symwalk.model.functionals import Stationary
from symwalk.renewal import listed
from symwalk.renewal.method import Method, method_for
from symwalk.symbols import k, z

R = sp.Rational
CUT = 110  # above it lies less than 1e-30


@st.composite
def walks(draw):
    """Ten special states or more, some of which jump far, or never move one way."""
    low, count = draw(st.sampled_from([0, -7, 3])), draw(st.integers(10, 14))
    weight = st.sampled_from([R(1, 5), R(1, 3), R(1, 7), R(1, 4), 0])
    at = {
        low + j: {1: draw(weight), -1: draw(weight), draw(st.sampled_from([2, -3])): R(1, 11)}
        for j in range(1, count + 1)
    }
    rule = {draw(st.sampled_from(["rates", "steps"])): {1: draw(weight) / 4, -1: R(1, 2)}}
    upper = draw(st.sampled_from([None, None, sw.reflect(low + 20), sw.absorb(low + 20)]))
    catastrophe = draw(st.sampled_from([0, R(1, 9)]))
    return sw.Walk(**rule, lower=sw.reflect(low), upper=upper, at=at, catastrophe=catastrophe)


@settings(max_examples=25)
@given(walks())
def test_masses_moments_and_sums_are_those_of_the_balance_equations(walk):
    true = stationary_masses(walk._ask(Stationary()), {}, ceiling=CUT)
    if true is None:
        with pytest.raises(NoStationaryLawError):
            walk.stationary()
        return
    law, low = walk.stationary(), min(true)
    assert method_for(law._question) is Method.LISTED and law.prove().status == "proved"

    def close(found, expected):
        return abs(sp.N(found - expected, 40)) < 1e-25

    for level in (low, low + 5, low + 19):
        assert close(law.closed_form().expr.subs(k, level), true[level])
        assert close(law.cdf().evaluate(30, k=level), sum(p for x, p in true.items() if x <= level))
        assert close(law.sf().evaluate(30, k=level), sum(p for x, p in true.items() if x > level))
    assert close(law.moment(3).expr, sum(p * x**3 for x, p in true.items()))
    assert close(law.gf().expr.subs(z, R(9, 8)), sum(p * R(9, 8) ** x for x, p in true.items()))


@pytest.mark.parametrize("servers", [20, 999])
def test_erlangs_loss_formula(servers):
    terms = [Fraction(10**j, factorial(j)) for j in range(servers + 1)]
    law = sw.birth_death([10] * servers, list(range(1, servers + 1))).stationary()
    assert law.evaluate(k=servers) == R(terms[-1] / sum(terms))


@pytest.mark.parametrize("up", [12, 13])
def test_a_long_list_of_special_states_does_not_make_a_queue_stable(up):
    with pytest.raises(NoStationaryLawError, match="unstable"):
        sw.queue("M/M/12", up, 1).stationary()


def test_a_wrong_tail_is_not_proved(monkeypatch):
    law, honest = sw.queue("M/M/11", 5, 1).stationary(), listed.listing
    masses, top, ratio, visits = honest(law._question.chain)
    total = sum(masses.values(), masses[top] * (ratio / 2) / (1 - ratio / 2))
    wrong = listed.Listing({x: p / total for x, p in masses.items()}, top, ratio / 2, visits)
    monkeypatch.setattr(listed, "listing", lambda *_: wrong)
    assert law.prove().status != "proved"
