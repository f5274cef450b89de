"""Hitting and return times, mixed starts, variances, long-run laws and resets."""

from dataclasses import replace

import pytest
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import CHECKS

import symwalk as sw
from symwalk.algebra.ring import ONE
from symwalk.errors import NoStationaryLawError
from symwalk.proof import balance
from symwalk.renewal import listed
from symwalk.symbols import alpha, gamma, h, k, lam, m, mu

R = sp.Rational


@pytest.mark.parametrize("check", CHECKS)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 10**4))
def test_a_few_random_walks(check, seed):
    check(seed)


@pytest.mark.long
@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("seed", range(60))
def test_many_random_walks(check, seed):
    check(seed)


def test_gamblers_ruin_in_the_long_run():
    game = sw.Walk({+1: alpha, -1: gamma}, lower=sw.absorb(0), upper=sw.absorb(h))
    with pytest.raises(NoStationaryLawError, match=r"stationary\(m\).*hitting_time"):
        game.stationary()
    expr = game.stationary(m).closed_form().expr
    assert expr.subs({alpha: R(1, 2), gamma: R(1, 4), h: 5, m: 1, k: 5}) == R(16, 31)
    assert expr.subs({alpha: R(1, 4), gamma: R(1, 4), h: 5, m: 1, k: 0}) == R(4, 5)


def test_mass_that_escapes_is_named():
    law = sw.Walk(rates={+1: lam, -1: mu}, lower=sw.absorb(0)).stationary(m)
    assert law.evaluate(lam=1, mu=1, m=3, k=0) == 1
    assert not law.closed_form().conditions.subs({lam: 2, mu: 1, m: 3, k: 0})
    with pytest.raises(NoStationaryLawError, match="escapes"):
        law.evaluate(lam=2, mu=1, m=3, k=0)


def test_a_start_that_cannot_reach_the_unstable_end_has_a_law():
    at = {j: {+1: j, -1: 1} for j in range(1, 12)} | {5: {-1: 1}}
    walk = sw.Walk(rates={+1: 2, -1: 1}, lower=sw.reflect(0), at=at)
    assert walk.stationary(2).evaluate(k=0) == R(1, 69)
    with pytest.raises(NoStationaryLawError, match="escapes"):
        walk.stationary(30)


def test_a_balanced_law_with_the_wrong_shares_is_not_proved(monkeypatch):
    listed_law = sw.from_generator([[0, 0, 0], [1, -3, 2], [0, 0, 0]]).stationary(1)
    game = sw.Walk({+1: alpha, -1: gamma}, lower=sw.absorb(0), upper=sw.absorb(2))
    right, other, table = game.stationary(1), game.stationary(2), balance.stationary_table
    assert listed_law.prove().status == right.prove().status == "proved"
    wrong = listed.listing(listed_law._question.chain, listed_law._question.start)
    wrong = wrong._replace(masses={0: ONE / 2, 2: ONE / 2})
    monkeypatch.setattr(listed, "listing", lambda *_: wrong)
    ended = other._question.functional
    monkeypatch.setattr(balance, "stationary_table", lambda x: table(_asking(x, ended)))
    assert listed_law.prove().status == right.prove().status == "undecided"


def _asking(question, functional):
    """With the start on the upper barrier, under whatever name the question has for that."""
    start = ((question.chain.upper.level, sp.S.One),)
    return replace(question, functional=replace(functional, start=start))
