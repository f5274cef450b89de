"""Chains given by a matrix: how it is read, the warning of an overshoot, and many states."""

import pickle
import random
import warnings
from fractions import Fraction
from math import inf

import numpy as np
import pytest
import sympy as sp
from chains import hitting_moments, law_at, long_run, matrix_chain, return_moments
from flint import arb, fmpq
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from truth import close, true_value

import symwalk as sw
from symwalk.enclosures.balls import working
from symwalk.enclosures.computed import THOROUGH, Effort
from symwalk.errors import LimitError, ModelError, OvershootWarning
from symwalk.numerics import far_times, parabola
from symwalk.renewal import sparse
from symwalk.symbols import k, m

R = sp.Rational
STAR = [[-2, 1, 1], [1, -1, 0], [1, 0, -1]]


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        ([[0.5, 0.4], [0, 1]], "row 0 sums to 9/10"),
        ([["1/2", "0.4999999999999999"], [0, 1]], "row 0 sums to"),
        ([[-1, 1], [1, -1]], "from_generator"),
        ([[-0.5, 1.5], [0, 1]], "negative"),
        ([[1.5, -0.5], [0, 1]], "negative"),
        ([[1, 0], [1]], "square"),
        (np.ones((2, 3)) / 3, "square"),
        ([[1]], "two states"),
        ([[1, None], [0, 1]], "must be a number"),
        (np.array([[1, np.nan], [0, 1]]), "not a number"),
        (7, "must be a list"),
    ],
)
def test_what_is_no_transition_matrix_is_refused(matrix, reason):
    with pytest.raises(ModelError, match=reason):
        sw.from_transition_matrix(matrix)


def test_rounding_adds_no_chance_of_staying():
    rows = [[0, 1 / 3, 1 / 3, 1 / 3], *[[1, 0, 0, 0]] * 3]
    assert sw.from_transition_matrix(rows).transition(0, 0).evaluate(n=3) == 0


def test_every_kind_of_matrix_gives_the_same_chain():
    walk = sw.from_generator(STAR)
    assert walk == sw.from_generator(np.array(STAR, float)) == sw.from_generator(sp.Matrix(STAR))
    scipy = pytest.importorskip("scipy.sparse")
    assert (
        walk
        == sw.from_generator(scipy.csc_array(STAR))
        == sw.from_generator(scipy.dok_matrix(STAR))
    )


def test_a_passage_that_can_overshoot_warns_its_caller():
    walk = sw.from_generator(STAR)
    with pytest.warns(OvershootWarning, match=r"hitting_time\(m, 1\)") as caught:
        assert walk.first_passage(0, to=1).mean().expr == R(1, 2)
    assert caught[0].filename == __file__
    for start in (m, {0: 0.5, 1: 0.5}):
        with pytest.warns(OvershootWarning):
            walk.first_passage(start, to=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        walk.first_passage(0, to=1, landing=1), walk.first_passage(0, to=2)
        walk.first_passage(1, to=1), walk.first_passage(m, to=0), walk.hitting_time(0, 1)
        sw.from_generator([[-1, 1, 0], [0, -1, 1], [1, 0, -1]]).first_passage(0, to=1)
        sw.Walk({+2: 0.5, -1: 0.5}, lower=sw.reflect(0), upper=sw.reflect(4)).first_passage(0, to=1)


def check_matrix(seed):
    continuous = bool(seed % 2)
    rng, walk = matrix_chain(seed, random.Random(seed).choice([35, 70]), continuous, 3)
    chain, (first, second) = walk._chain, rng.sample(range(10, 20), 2)
    start, targets = {first: R(1, 3), second: R(2, 3)}, rng.sample(range(8, 25), 2)
    law, true = walk.stationary(start), long_run(chain, start)
    assert [law.evaluate(k=x) for x in true] == list(true.values())
    assert law.sf().evaluate(k=15) == sum(p for x, p in true.items() if x > 15)
    assert law.prove().status == "proved"
    moments = {x: hitting_moments(chain, x, targets, 2) for x in start}
    for r in range(3):
        mixed = sum(p * moments[x][r] for x, p in start.items())
        assert walk.hitting_time(start, targets).moment(r).expr == mixed
    back = walk.return_time(first)
    assert (back.total().expr, back.mean().expr) == return_moments(chain, first)
    at = {"t": R(3, 2)} if continuous else {"n": 6}
    for ask in (walk.expected_length, lambda x: walk.hitting_time(x, targets)):
        true = sum(p * true_value(ask(x), at) for x, p in start.items())
        assert close(ask(start).evaluate(30, **at), true)
    if not continuous:
        mass = law_at(chain, start, 6)
        row = walk.transition(start, k).table(n=6, k=range(30))
        assert np.allclose(row, [float(mass.get(x, 0)) for x in range(30)], 1e-12, 0)
        mean, square = (sum(p * x**r for x, p in mass.items()) for r in (1, 2))
        assert walk.length_variance(start).evaluate(n=6) == square - mean**2


@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 10**4))
def test_a_few_random_matrices(seed):
    check_matrix(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_many_random_matrices(seed):
    check_matrix(seed)


@pytest.mark.parametrize("reach", [1, 3, 9, 40])
def test_the_balls_of_a_reduction_hold_the_fractions(reach):
    rng, states = random.Random(reach), range(80)
    rows = {i: {i + d: fmpq(rng.randint(1, 99), 7) for d in (-1, 1, reach, -reach)} for i in states}
    network, given = sparse.Network(rows), {3: fmpq(1, 3), 50: fmpq(2)}
    for solve in (network.earned, network.visits):
        exact = solve(given, THOROUGH)
        with working(40):
            balls = solve(given, Effort(40, inf))
        with working(400):
            assert all(balls[x].contains(arb(exact[x])) for x in states)
        assert min(x.rel_accuracy_bits() for x in balls.values()) > 15


def test_a_matrix_that_fills_up_is_refused_or_solved_whole(monkeypatch):
    rows = {i: {j: fmpq(1 + i * j % 5) for j in range(13) if j != i} for i in range(12)}
    true = sparse.Network(rows).visits({0: 1}, THOROUGH)
    monkeypatch.setattr(sparse, "MAX_FILL", 50)
    assert sparse.Network(rows).visits({0: 1}, THOROUGH) == true
    with working(100):
        assert sparse.Network(rows).visits({0: 1}, Effort(100, inf))[5].overlaps(arb(true[5]))
    monkeypatch.setattr(sparse, "MAX_DENSE", 10)
    with pytest.raises(LimitError, match="linked too widely"):
        sparse.Network(rows)


@pytest.mark.parametrize("top", [1500, pytest.param(10_000, marks=pytest.mark.long)])
def test_a_long_birth_death_chain_is_the_queue_that_it_lists(top):
    walk, queue = sw.birth_death([0.9] * top, [1] * top), sw.queue(f"M/M/1/{top}", 0.9, 1)
    questions = [
        lambda x: x.stationary().evaluate(15, k=top),
        lambda x: x.stationary().variance().evaluate(15),
        lambda x: x.stationary().sf().evaluate(15, k=700),
        lambda x: x.stationary().quantile(Fraction(99, 100)),
        lambda x: x.hitting_time(3, top).mean().evaluate(15),
        lambda x: x.return_time(top).variance().evaluate(15),
        lambda x: x.first_passage(9, top, avoiding=0).total().evaluate(15),
        lambda x: x.transition(5, 9).evaluate(15, t=4),
    ]
    for ask in questions:
        assert ask(walk) == ask(queue)
    law = pickle.loads(pickle.dumps(walk.stationary().closed_form()))
    assert np.allclose(law.table(k=range(top + 1))[:900], 0.1 * 0.9 ** np.arange(900), 1e-11, 0)
    assert close(law.expr.subs(k, 1).evalf(30), R(9, 100)) and law.latex()
    with pytest.raises(LimitError, match="1000 special states"):
        walk.transition(0, 1).laplace()


@pytest.mark.parametrize("kind", ["rates", "steps"])
def test_the_discs_of_a_long_chain_give_the_values_of_the_boxes(kind, monkeypatch):
    at = {j: {+1: R(1, 3 + j % 4), -1: R(1, 4)} for j in range(1, 60)}
    walk = sw.Walk(**{kind: {+1: "1/5", -1: "1/4"}}, lower=sw.reflect(0), at=at)
    law = far_times.listed(walk.transition(20, 30)._question, R(5000))
    with working(128):
        boxes = law.by_parabola()
        monkeypatch.setattr(parabola, "_LONG", 40)
        parabola._masses.cache_clear()
        discs = law.by_parabola()
    assert discs.overlaps(boxes) and discs.rel_accuracy_bits() > 80


def test_too_many_states_are_refused():
    with pytest.raises(LimitError, match="10001 states"):
        sw.birth_death([1] * 10_001, [1] * 10_001)
