"""Values from a symbolic derivation that several sets of numbers share."""

from fractions import Fraction
from itertools import product

import pytest
import sympy as sp
from truth import concrete

import symwalk as sw
from symwalk.model import oracle
from symwalk.numerics import value
from symwalk.renewal.solve import solve
from symwalk.symbols import H, alpha, gamma, h, k, m

R = sp.Rational


def test_other_rates_and_states_need_no_new_derivation():
    law = sw.queue("M/M/1/H").transition(m, k)
    law.evaluate(lam=0.9, mu=1, H=1000, m=0, k=20, t=10)
    derived = solve.cache_info().misses
    law.evaluate(lam=2.5, mu=1.75, H=100_000, m=0, k=200, t=1000)
    assert solve.cache_info().misses == derived


def test_an_enclosure_does_not_depend_on_what_was_asked_before():
    law, values = sw.queue("M/M/2/H").transition(m, k), {"mu": 1, "H": 50, "m": 9, "k": 4, "t": 3}
    found = []
    for earlier in ([], [2, 3]):
        for cached in (solve, value.numeric, value._specialized, value._transforms):
            cached.cache_clear()
        found.append([law.enclosure(lam=x, **values) for x in (*earlier, 0.7)][-1])
    assert found[0] == found[1]


@pytest.mark.parametrize("up", [0, R(1, 8), R(1, 4), R(1, 2)])
@pytest.mark.parametrize(
    "more", [{}, {"catastrophe": R(1, 8)}, {"at": {h + 1: {1: R(1, 4)}}}], ids=str
)
def test_special_values_agree_with_the_oracle(up, more):
    walk = sw.Walk({1: alpha, -1: gamma}, lower=sw.reflect(h), upper=sw.reflect(H), **more)
    for law, (low, start, end) in product(
        (walk.transition(m, k), walk.first_passage(m, k)), [(0, 0, 7), (-4, 3, 3), (2, 6, 2)]
    ):
        values = {"alpha": up, "gamma": R(1, 4), "h": low, "H": 7, "m": start, "k": end}
        asked = concrete(law, values)
        true = oracle.at_step(asked.chain, asked.functional, 12)
        assert Fraction(str(law.evaluate(n=12, **values))) == true
