"""A derivation shows what was done, and the manual says what is counted."""

import pytest
import sympy as sp
from truth import close, stationary_masses, true_transform

import symwalk as sw
from symwalk.symbols import N, s

R = sp.Rational
STEPS = {2: R(1, 5), -1: R(1, 2)}


def store(top, steps=STEPS, lower=sw.reflect, **rules):
    return sw.Walk(steps, lower=lower(-1), upper=sw.reflect(top), **rules)


@pytest.mark.parametrize(
    "walk",
    [
        store(3),
        store(30),
        store(3, lower=sw.absorb),
        store(4, catastrophe="1/10").mirror(),
        pytest.param(store(90, dict.fromkeys(range(-25, 26), R(1, 70))), marks=pytest.mark.long),
    ],
    ids=["few", "many", "absorbing", "mirrored", "matrix"],
)
def test_between_numbers_a_stationary_law_shows_its_elimination(walk):
    law = walk.stationary()
    assert "elimination" in str(law.derivation) and "root" not in str(law.derivation)
    true = stationary_masses(law, {})
    equations = [chain for step in law.derivation for chain in step.equations]
    assert equations
    for left, right in equations:
        assert true[left.args[0]] == right.replace(left.func, lambda level: true[level])


def test_with_a_symbolic_barrier_the_roots_are_shown():
    for law in (store(N).stationary(), store(N).first_passage(2, to=0)):
        assert "roots" in str(law.derivation) and "elimination" not in str(law.derivation)


@pytest.mark.parametrize("ask", ["transition", "first_passage"])
def test_a_rational_transform_follows_from_the_recurrence_that_is_shown(ask):
    law = getattr(store(3), ask)(2, 0)
    assert "root" not in str(law.derivation)
    point, true = true_transform(law, {})
    *steps, last = (
        [x.subs(s, point) for x in chain] for step in law.derivation for chain in step.equations
    )
    rules = dict(steps)

    def value(expr):
        """By the equations alone."""
        if expr not in rules and isinstance(expr, sp.core.function.AppliedUndef):
            name = next(x for x in rules if x.func == expr.func and x.args[0].is_Symbol)
            first = min(
                (x.args[0] for x in rules if x.func == expr.func and x.args[0].is_Integer),
                default=-99,
            )
            early = name.name == "W" and expr.args[0] < first
            rules[expr] = (
                sp.S.Zero if early else value(rules[name].subs(name.args[0], expr.args[0]))
            )
        if expr in rules:
            return value(rules[expr])
        return expr.func(*map(value, expr.args)) if expr.args else expr

    assert value(last[0]) == last[1] and close(last[1], true)


@pytest.mark.parametrize("rise", [1, 2])
def test_what_counts_as_a_visit_under_avoiding(rise):
    walk = store(4, {rise: R(1, 5), -1: R(1, 2)})
    assert walk.transition(1, 0, avoiding=[0]).evaluate(n=1) == 0
    assert walk.transition(1, 0, avoiding=[1]).evaluate(n=1) == 0
    assert walk.first_passage(1, to=0, avoiding=[1]).evaluate(n=1) == 0
    assert walk.first_passage(1, to=0, avoiding=[0]).evaluate(n=1) == R(1, 2)
    assert walk.first_passage(1, to=2, avoiding=[1 + rise]).evaluate(n=1) == R(1, 5)
    assert walk.first_passage(1, to=1, avoiding=[1]).evaluate(n=0) == 1
