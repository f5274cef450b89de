"""Walks on the half-line, against truncated chains and ladder heights."""

from random import Random

import pytest
import sympy as sp
from halflines import added, close, moved, poisson, stationary

import symwalk as sw
from symwalk.errors import LimitError, ModelError, NoStationaryLawError, UnsupportedError
from symwalk.symbols import k, z

R = sp.Rational
HALF = R(1, 2)
a, p, q = sp.symbols("a p q", positive=True)


def walk(steps=None, floor=0, **rest):
    return sw.Walk(steps, lower=sw.reflect(floor), **rest)


def geometric(ratio, variable=z):
    return (1 - ratio) / (1 - ratio * variable)


def geometric_masses(ratio):
    return {j: (1 - ratio) * ratio**j for j in range(110)}


@pytest.mark.parametrize("seed", range(6))
def test_random_jumps_from_minus_3_to_3(seed):
    random = Random(seed)
    common = {j: R(random.randint(1, 3) * (5 if j < 0 else 1), 60) for j in (-3, -2, -1, 1, 2, 3)}
    at = {
        x: {j: R(random.randint(1, 5), 20) for j in (-1, *random.sample([-2, 1, 2, 4], 2))}
        for x in random.sample(range(4), seed % 3)
    }
    floor, catastrophe = [0, 2, -3][seed // 2], R(seed % 2, 20)
    law = walk(
        floor=floor,
        at={x + floor: rule for x, rule in at.items()},
        catastrophe=catastrophe,
        **{"rates" if seed > 3 else "steps": common},
    ).stationary()
    truth = stationary(common, at, 450, catastrophe)
    assert all(close(law.evaluate(30, k=j + floor), truth[j]) for j in (0, 2, 11))
    assert close(law.mean().evaluate(30), sum((j + floor) * x for j, x in enumerate(truth)))
    assert close(law.tail().evaluate(k=150 + floor), truth[150], 10)


@pytest.mark.parametrize(
    "rates",
    [
        {+1: 16, -1: 25, -2: 27, -3: 4},  # a double root at -1/4
        {+3: 1, +2: 13, +1: 18, -1: 128},  # a double root at -8
        {+2: 1, -2: 4},
    ],
)
def test_repeated_roots_and_span_2_are_exact(rates):
    at = {0: {+1: 1, +4: 2}}
    law, truth = walk(rates=rates, at=at).stationary(), stationary(rates, at)
    values = [law.evaluate(k=j) for j in (0, 3, 8)]
    assert all(x.is_Rational and close(x, truth[j]) for x, j in zip(values, (0, 3, 8), strict=True))
    assert all(close(law.tail().evaluate(k=j), truth[j], 20) for j in (100, 101))
    assert law.prove().status == "proved"


def test_states_that_a_span_leaves_out_have_probability_zero():
    steps = {+4: R(1, 20), +2: R(1, 10), -2: R(1, 4), -6: R(1, 3)}
    law = walk(steps).stationary()
    assert law.evaluate(k=7) == law.tail().evaluate(k=101) == 0
    assert close(law.evaluate(30, k=8), stationary(steps)[8])


def test_jumps_from_minus_10_to_10():
    steps = {j: R(1 + j % 3 + 12 * (j < 0), 200) for j in range(-10, 11) if j}
    law = walk(steps).stationary()
    assert close(law.evaluate(30, k=25), stationary(steps, size=500)[25])
    assert law.prove().status == "checked"


FINITE = {+2: R(1, 10), +1: R(1, 10), -3: HALF}
THIRD, FIFTH = geometric_masses(R(1, 3)), geometric_masses(R(1, 5))


@pytest.mark.parametrize(
    ("steps", "at", "common", "rules"),
    [
        (
            geometric(R(1, 5)) * geometric(R(1, 3), 1 / z) / z,
            {1: geometric(R(1, 3))},
            moved(added(FIFTH, moved(THIRD, 0, -1)), -1),
            {1: THIRD},
        ),
        (FINITE, {2: sp.exp(z - 1) / z**4}, FINITE, {2: moved(poisson(1), -4)}),
        (z * sp.exp(2 / z - 2), {0: geometric(R(1, 3))}, moved(poisson(2, 50), 1, -1), {0: THIRD}),
        (
            sp.exp((z - 1) / 2) / z,
            {3: z * sp.exp(1 / z - 1)},
            moved(poisson(HALF), -1),
            {3: moved(poisson(1), 1, -1)},
        ),
    ],
    ids=["rational", "bounded below", "outer poles", "bounded above"],
)
def test_each_way_to_project(steps, at, common, rules):
    law, truth = walk(steps, at=at).stationary(), stationary(common, rules, 100)
    assert all(close(law.evaluate(30, k=j), truth[j], 20) for j in (0, 6))
    assert close(law.gf().evaluate(30, z=0), truth[0], 20)
    assert close(law.tail().evaluate(k=50), truth[50], 4)


@pytest.mark.parametrize("jumps", [(2, -1), (1, -3), (2, -3)])
def test_symbolic_formulas_hold_where_their_conditions_do(jumps):
    law = walk(dict(zip(jumps, (p, q), strict=True)), at={0: {+3: a}}).stationary()
    numbers = {p: R(1, 10), q: R(3, 5), a: R(1, 3), k: 5}
    truth = stationary(dict(zip(jumps, (R(1, 10), R(3, 5)), strict=True)), {0: {3: R(1, 3)}}, 200)
    mean = sum(j * x for j, x in enumerate(truth))
    for formula, value in ((law.closed_form(), truth[5]), (law.mean(), mean)):
        assert formula.conditions.subs(numbers) == sp.true
        assert formula.conditions.subs(numbers | {p: R(4, 5), q: R(1, 5)}) == sp.false
        assert close(formula.expr.subs(numbers).doit().evalf(30), value, 28)
    assert law.evaluate(p=0, q=HALF, a=0, k=0) == 1


def test_the_factors_are_those_of_the_ladder_heights():
    """The first sum >= 0, and the first sum < 0, by following the paths."""
    steps = {+2: 0.1, +1: 0.1, -1: 0.2, -3: 0.6}
    for factor, side, point in zip(sw.Walk(steps).wiener_hopf(), (1, -1), (0.5, 2), strict=True):
        paths, ladder = {0: 1.0}, 0.0
        for _ in range(120):
            after = {}
            for x, mass in paths.items():
                for jump, weight in steps.items():
                    if (x + jump >= 0) == (side > 0):
                        ladder += mass * weight * point ** (x + jump)
                    else:
                        after[x + jump] = after.get(x + jump, 0) + mass * weight
            paths = after
        assert float(factor.evaluate(z=point)) == pytest.approx(1 - ladder, abs=1e-12)


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: walk(sp.exp(z) / z), ModelError, "must be 1 at z = 1"),
        (lambda: walk(a / (2 - z)), ModelError, "must be 1 at z = 1"),
        (lambda: walk(sp.exp(1 - z) / z), ModelError, "negative probability"),
        (lambda: walk(3 / (2 + z) * geometric(HALF, 1 / z)), ModelError, "negative probability"),
        (lambda: walk((1 - sp.sqrt(1 - z)) / z**2), UnsupportedError, "heavy tail"),
        (lambda: walk(sp.cos(z - 1)), UnsupportedError, "cos cannot be expanded"),
        (lambda: walk(sp.exp(z - 1) / z).stationary(), NoStationaryLawError, "drift.* is 0"),
        (lambda: walk({+2: HALF, -1: HALF}).stationary(), NoStationaryLawError, "drift.* is 1/2"),
        (lambda: walk(sp.exp(z - 1) / z**2).stationary(), UnsupportedError, "cannot be factored"),
        (lambda: walk(FINITE, at={0: {}, 5: {}}).stationary(), NoStationaryLawError, "several"),
        (
            lambda: walk(sp.exp((z - 1) / 2) / z, at={0: {}, 5: {}}).stationary(),
            NoStationaryLawError,
            "several",
        ),
        (
            lambda: walk(z * sp.exp(2 / z - 2), at={0: sp.exp(z - 1)}).stationary(),
            UnsupportedError,
            "cannot be projected",
        ),
        (
            lambda: walk(FINITE, at={0: sp.sqrt(geometric(R(9, 10)))}).stationary().tail(),
            UnsupportedError,
            "branch point",
        ),
        (lambda: walk(geometric(HALF) / z**150).stationary(), LimitError, "degree 151"),
        (lambda: walk(z ** (10**9) / (2 - z)), LimitError, "powers up to"),
        (
            lambda: walk(FINITE, at={x: {-1: HALF} for x in range(40)}).stationary(),
            LimitError,
            "special states",
        ),
    ],
)
def test_refusals_name_their_cause(action, error, message):
    with pytest.raises(error, match=message):
        action()
