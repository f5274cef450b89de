"""Proofs for weights that depend on the level pass what is right, and nothing else."""

from dataclasses import replace

import mpmath
import pytest
import sympy as sp

import symwalk as sw
from symwalk.enclosures.hypergeometric import regularized_hyper, tricomi_u
from symwalk.proof import levels
from symwalk.proof.contiguous import contiguous
from symwalk.symbols import k, lam, m, mu, s

R = sp.Rational
j, K = sp.symbols("j K", integer=True, nonnegative=True)
nu = sp.Symbol("nu", positive=True)
SPEEDS = sw.Walk(
    rates={+1: lam, -1: sp.Piecewise((mu, j <= K), (nu, True))}, level=j, lower=sw.reflect(0)
)
SERVERS = sw.queue("M/M/c")


@pytest.mark.parametrize("walk", [SPEEDS, SERVERS, sw.queue("M/M/inf")])
def test_right_laws_are_proved(walk):
    assert walk.stationary().prove().status == "proved"
    assert walk.first_passage(m, to=0).prove().status == "proved"


@pytest.mark.long
@pytest.mark.parametrize("walk", [SPEEDS, SERVERS, sw.queue("M/M/c+M")])
def test_transition_laws_are_proved(walk):
    assert walk.transition(m, k).prove().status == "proved"


def changed(derived, change):
    return replace(derived, branches=tuple((change(x), case) for x, case in derived.branches))


@pytest.mark.parametrize("walk", [SPEEDS, SERVERS])
@pytest.mark.parametrize("change", [lambda x: 2 * x, lambda x: x.xreplace({k: k + 1})])
def test_wrong_masses_are_not_proved(monkeypatch, walk, change):
    mass, above = levels.stationary.mass, levels.stationary.cumulative
    monkeypatch.setattr(levels.stationary, "mass", lambda x: changed(mass(x), change))
    assert levels.balanced(walk.stationary()._question) is None
    # Nor if the tail is changed to fit them, so that only its limit is wrong.
    monkeypatch.setattr(levels.stationary, "mass", lambda x: changed(mass(x), lambda y: 2 * y))
    monkeypatch.setattr(
        levels.stationary, "cumulative", lambda *x: changed(above(*x), lambda y: 2 * y - 1)
    )
    assert levels.balanced(walk.stationary()._question) is None


@pytest.mark.parametrize("walk", [SPEEDS, SERVERS])
def test_a_wrong_transform_is_not_proved(monkeypatch, walk):
    right = levels.transforms.transform

    def shifted(variable, question):
        found = right(variable, question)
        return found.renamed({s: s + 1})

    monkeypatch.setattr(levels.transforms, "transform", shifted)
    assert levels.backward(walk.first_passage(m, to=0)._question) is None


@pytest.mark.parametrize("walk", [SPEEDS, sw.queue("M/M/inf")])
def test_the_solution_that_grows_is_not_proved(monkeypatch, walk):
    from symwalk.renewal.birth_death import green

    right = green.basis

    def swapped(*arguments):
        found = right(*arguments)
        return found._replace(rising=found.falling, falling=found.rising, natural=frozenset())

    monkeypatch.setattr(green, "basis", swapped)
    assert levels.backward(walk.first_passage(m, to=0)._question) is None


A, B, X = R(2, 7), R(5, 3), R(3, 10)


@pytest.mark.parametrize("y", [j, -j])
@pytest.mark.parametrize(
    "call",
    [
        lambda y: sp.hyper([A], [B + y], X),
        lambda y: tricomi_u(A, B + y, X),
        lambda y: tricomi_u(A + y, B, X),
        lambda y: regularized_hyper((A + y,), B, X),
        lambda y: regularized_hyper((A + y, R(4, 5)), B, X),
        lambda y: regularized_hyper((A, R(4, 5) + y), B + y, X),
    ],
)
def test_the_contiguous_relations_hold(call, y):
    def value(f):
        if isinstance(f, tricomi_u):
            return mpmath.hyperu(*f.args)
        if isinstance(f, sp.hyper):
            return mpmath.hyper(f.ap, f.bq, f.argument)
        return mpmath.hyper(f.args[0], [f.args[1]], f.args[2]) / mpmath.gamma(f.args[1])

    terms = [
        float(c.subs(j, 3)) * value(call(y.subs(j, 3 + d)))
        for d, c in enumerate(contiguous(call(y), j), start=-1)
    ]
    assert abs(sum(terms)) < 1e-12 * max(map(abs, terms))
