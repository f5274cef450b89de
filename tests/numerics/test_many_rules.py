"""Chains in which many states have their own rule, against the oracle and the formulas."""

import random
from fractions import Fraction

import pytest
import sympy as sp
from flint import arb, fmpq
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import symwalk as sw
from symwalk.derived import DEFECTIVE
from symwalk.enclosures.balls import working
from symwalk.model import oracle
from symwalk.numerics.far_times import listed
from symwalk.numerics.stepping import Stepped
from symwalk.renewal import first_step
from symwalk.symbols import k

R = sp.Rational


def drawn(seed):
    """A short walk with shifted or missing barriers, zero rates and any load, and a law of it."""
    rng = random.Random(seed)
    low, discrete = rng.choice([0, -3, 5]), rng.random() < 0.4

    def rule(least=1):
        return {1: R(rng.randint(least, 3), 8), -1: R(rng.randint(least, 3), 8)}

    at = {low + j: rule(rng.choice([0, 1, 1])) for j in range(1, 4)}
    if rng.random() < 0.15:
        at[low + 1][2] = R(1, 8)
    lower = rng.choice([sw.reflect(low), sw.reflect(low), sw.absorb(low), None])
    upper = rng.choice([sw.reflect(low + 5), sw.absorb(low + 5), None])
    catastrophe = rng.choice([0, 0, 0, R(1, 8)]) if lower else 0
    common = {"steps" if discrete else "rates": rule()}
    walk = sw.Walk(**common, at=at, lower=lower, upper=upper, catastrophe=catastrophe)
    start, end = (low + rng.randint(0, 5) for _ in range(2))
    moving = walk.transition(start, end, avoiding=rng.choice([(), (), low + 2]))
    passage = walk.first_passage(start, end)
    laws = [moving, moving.cdf(), moving.sf(), walk.expected_length(start)]
    return rng.choice([*laws, passage, passage.cdf(), passage.sf()]), passage, rng


def ball(number):
    return arb(fmpq(number.numerator, number.denominator))


def check_routes(seed):
    law, _, rng = drawn(seed)
    asked, path = law._question, law._question.functional
    continuous = asked.chain.continuous
    time = rng.choice([R(1, 100), R(7, 3), R(40)]) if continuous else R(rng.choice([720, 721]))
    if (found := listed(asked, time)) is None:
        return set()
    with working(200):
        if continuous and asked.paths == [path]:
            low, high = oracle.at_time(asked.chain, path, Fraction(str(time)), 25)
            true = ball(low).union(ball(high))
        else:
            stepped = Stepped(asked)
            true = stepped.at_time(time) if continuous else arb(stepped.at_step(int(time), False))
    if found.vanishes:
        assert true.contains(0)
        return {"zero"}
    routes = {
        "parabola": found.line and found.by_parabola,
        "matrix": found.finite and found.by_matrix,
    }
    for name in (x for x in routes if routes[x]):
        with working(64):
            value = routes[name]()
        assert value.overlaps(true) and value.rad() < 1e-6, (name, value, true)
    return {name for name in routes if routes[name]}


def test_each_route_encloses_the_true_value():
    assert set().union(*map(check_routes, range(70))) == {"zero", "parabola", "matrix"}


@settings(max_examples=25, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**4))
def test_first_step_moments_are_those_of_the_formula(seed):
    passage = drawn(seed)[1]
    if first_step.can_be_listed(passage._question):
        moments = [first_step.statistic(r, passage._question).expr for r in range(3)]
        for r, found in enumerate(moments):
            true = passage.moment(r).expr
            assert found == true or (not true.is_Rational and abs(true.evalf(30) - found) < 1e-20)


def test_300_states_of_a_birth_death_chain():
    walk = sw.birth_death([10] * 299, range(1, 300))
    asked = walk.transition(3, 12)._question
    low, high = oracle.at_time(asked.chain, asked.functional, Fraction(1, 20), 30)
    assert abs(R(walk.transition(3, 12).evaluate(t="1/20")) / R(low) - 1) < 1e-14
    masses = [Fraction(10**j, int(sp.factorial(j))) for j in range(300)]
    far = walk.transition(3, k).table(t=[10**6], k=[0, 12])
    assert far[0] == pytest.approx([masses[j] / sum(masses) for j in (0, 12)], rel=1e-11)
    mean = sum(sum(masses[: j + 1]) / (10 * masses[j]) for j in range(3, 250))
    assert walk.first_passage(3, to=250).mean().expr == R(mean)


@pytest.mark.parametrize(("up", "certain", "finite"), [(1, 1, 1), (2, 1, 0), (3, 0, 1)])
def test_a_passage_on_the_half_line_at_each_load(up, certain, finite):
    at = {j: {1: 1 + j % 3, -1: 2} for j in range(1, 40)}
    passage = sw.Walk(rates={1: up, -1: 2}, at=at, lower=sw.reflect(0)).first_passage(30, to=2)
    assert (passage.total().expr == 1) == certain
    assert passage.variance().expr.is_finite == bool(finite)
    assert (DEFECTIVE in passage.mean()._derived.notes) != certain


def test_a_dying_passage_round_a_cycle_keeps_its_digits():
    """From each state of the cycle 1..40 the walk goes to 0 at the rate 1."""
    rows = [[0] * 41 for _ in range(41)]
    for j in range(1, 41):
        rows[j][0], rows[j][j % 40 + 1], rows[j][j] = 1, j, -1 - j
    found = sw.from_generator(rows).first_passage(7, to=0).evaluate(t=10**6)
    assert abs(found * sp.exp(10**6).evalf(20) - 1) < 1e-14


def test_a_periodic_chain_is_exactly_zero_at_far_steps():
    at = {j: {1: R(1, 2 + j % 3), -1: 1 - R(1, 2 + j % 3)} for j in range(1, 40)} | {0: {1: 1}}
    law = sw.Walk({1: R(1, 3), -1: R(2, 3)}, at=at, lower=sw.reflect(0)).transition(0, 5)
    assert law.evaluate(15, n=10**9).is_zero
    limit = law.evaluate(15, n=10**9 + 1)
    assert limit == law.evaluate(15, n=10**12 + 1) > 0


@pytest.mark.parametrize("server", [None, "busy", "idle"])
def test_phases_are_stepped_and_swept(server):
    queue = sw.queue("M/M/1/6", R(1, 4), R(1, 2), R(1, 8), policy=3, discrete=True)
    table = queue.transition(0, k, server=server).table(n=[9], k=range(7))
    for end in range(7):
        asked = queue.transition(0, end, server=server)._question
        true = oracle.at_step(asked.chain, asked.functional, 9)
        assert Fraction(str(Stepped(asked).at_step(9, True))) == true
        assert table[0, end] == pytest.approx(true, rel=1e-11, abs=0)
