"""The closed linear systems of infinite chains, against the chain cut far out."""

import random

import pytest
import sympy as sp
from flint import acb, fmpq
from truth import close, passage_moments, stationary_masses

import symwalk as sw
from symwalk.checking.truth import by_oracle
from symwalk.enclosures.balls import working
from symwalk.model.functionals import Stationary
from symwalk.model.question import Question
from symwalk.prover.quantity import Source

R = sp.Rational
NEAR = R(1, 10**15)


def drifting_down(seed):
    rng, low = random.Random(seed), random.Random(seed).randint(-3, 3)
    steps = {rng.choice([1, 2, 3]): R(1, 40), rng.choice([-2, -3]): R(1, 2), -1: R(1, 4)}
    at = {low + 1: {rng.choice([1, 4]): R(1, 3), -1: R(1, 3)}} if seed % 2 else {}
    rule = {rng.choice(["steps", "rates"]): steps}
    walk = sw.Walk(**rule, lower=sw.reflect(low), at=at, catastrophe=rng.choice([0, R(1, 9)]))
    return (walk.mirror() if seed % 3 == 0 else walk), low, -1 if seed % 3 == 0 else 1


def truth(question, kind, order=None, at=None):
    with working(200):
        variable = question.variable if at is not None else None
        found = by_oracle(Source(question, kind, variable, order), question, at, 0)
        return sp.Float(acb(found).real.mid().str(40, radius=False), 40)


@pytest.mark.parametrize("seed", range(12))
def test_stationary_laws_and_moments(seed):
    walk, low, side = drifting_down(seed)
    question = Question(walk._chain, Stationary())
    masses = stationary_masses(sw.Law(question), {}, 70)
    for level in (low, low + 2 * side, low + 25 * side):
        assert close(truth(question, "value", at=fmpq(level)), masses[level], NEAR)
        below = sum(p for x, p in masses.items() if x <= level)
        assert close(truth(question, "at_most", at=fmpq(level)), below, NEAR)
    assert close(truth(question, "moment", 2), sum(x**2 * p for x, p in masses.items()), NEAR)
    passage = walk.first_passage(low + 3 * side, to=low)
    for order, true in enumerate(passage_moments(passage, {}, 2, 70)):
        assert close(truth(passage._question, "moment", order), true, NEAR)
