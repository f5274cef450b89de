"""Random walks with jumps from -3 to +3, and checks on them."""

import random
from functools import partial

import sympy as sp
from models import Case, Setting
from truth import (
    applies,
    by_sympy,
    close,
    numbers_for,
    passage_moments,
    stationary_masses,
    true_transform,
    true_value,
)

import symwalk as sw
from symwalk.errors import NoStationaryLawError
from symwalk.model.functionals import Stationary
from symwalk.model.question import Question
from symwalk.symbols import N, k, m, xi

R = sp.Rational
SPECIAL_LAWS = [
    {2: R(1, 4), -2: R(1, 2)},  # span 2
    {2: R(1, 3), -1: R(2, 3)},  # no drift, and no staying
    {3: R(1, 8), 1: R(1, 8), -2: R(1, 4)},  # no drift
    {2: R(1, 5), -2: R(1, 5)},  # span 2 and no drift
    {1: R(1, 10), -1: R(1, 10), -2: R(2181, 80000), -3: R(119, 80000)},  # -1/10 is a double root
    {2: R(1, 2)},
    {-3: R(1, 3), -1: R(1, 4)},
]


def random_store(seed, kinds=(sw.reflect, sw.reflect, sw.absorb, None), symbolic=0.4):
    rng, values = random.Random(seed), {}
    setting = Setting(seed, values, symbolic)
    low, floor, either = setting.low, setting.floor, partial(setting.either, rng)

    jumps = {rng.choice([-3, -2, 2, 3]), *rng.sample([-3, -2, -1, 1, 2, 3], rng.randint(1, 3))}
    steps = {jump: R(rng.randint(1, 5), 25) for jump in sorted(jumps)}
    steps = dict(rng.choice(SPECIAL_LAWS)) if rng.random() < 0.3 else steps
    first = rng.choice(sorted(steps))
    room, steps[first] = 1 - sum(steps.values()), either(sp.Symbol("p"), steps[first])
    lower, upper = (rng.choice(kinds) for _ in range(2))
    top = rng.randint(1, 6)
    height = either(N, low + top)
    kill = either(xi, R(1, 10)) if lower and room >= R(1, 10) and rng.random() < 0.25 else 0
    places = {j: floor + j for j in range(lower is sw.absorb, 2) if j < top}
    places |= {top - 1: height - 1} if upper and top > 2 else {}
    at = {
        places[level]: dict.fromkeys(rng.choice([(1,), (4, -1), (1, -4), (-1, 2)]), R(2, 5))
        for level in rng.sample(sorted(places), min(len(places), rng.choice([0, 0, 1, 2])))
    }
    rule = {rng.choice(["steps", "rates"]): steps}
    ends = {"lower": lower and lower(floor), "upper": upper and upper(height)}
    walk = sw.Walk(**rule, **ends, at=at, catastrophe=kill)
    start = either(m, low + rng.randint(0 if lower else -2, top if upper else top + 2))
    end = either(k, low + rng.randint(0 if lower else -2, top if upper else top + 2))
    values |= {"t": rng.choice([R(1, 3), 2]), "n": rng.choice([0, 1, 2, 5, 8]), "seed": seed}
    return Case(walk, start, end, values, bool(lower and upper))


def random_question(case):
    rng = random.Random(case.values["seed"])
    taboo = [case.values["g"] + 1] if rng.random() < 0.2 else []
    landing = case.end + rng.choice([-1, 0, 1]) if rng.random() < 0.3 else None
    kind = rng.choice(["transition", "transition", "passage", "passage", "level"])
    if kind == "passage":
        return case.walk.first_passage(case.start, to=case.end, avoiding=taboo, landing=landing)
    if kind == "level":
        return case.walk.expected_length(case.start)
    return case.walk.transition(case.start, case.end, avoiding=taboo)


def check_transform(law, values):
    point, true = true_transform(law, values)
    formula, values = law.gf(), values | {"s": point}
    assert applies(formula, values)
    assert close(by_sympy(formula, values), true), (by_sympy(formula, values), sp.N(true))
    if true:
        assert close(formula.evaluate(30, **numbers_for(law, values), s=point), true)


def check_value(law, values):
    time, true = law._question.variable.name, true_value(law, values)
    own = numbers_for(law, values) | {time: values[time]}
    assert close(law.evaluate(30, **own), true)
    assert time == "t" or law.evaluate(**own) == true
    if law.forms() and applies(law.closed_form(), values):
        assert close(by_sympy(law.closed_form(), values), true)


def check_passage_moments(case):
    law, values = case.walk.first_passage(case.start, to=case.end), case.values
    true = passage_moments(law, values, 2, None if case.finite else 130)
    tolerance = R(1, 10**25) if case.finite else R(1, 10**6)
    if not case.finite and not close(passage_moments(law, values, 2, 90)[2], true[2], tolerance):
        return
    pairs = [
        (law.total(), true[0]),
        (law.mean(), true[1]),
        (law.variance(), true[2] - true[1] ** 2),
    ]
    for formula, value in pairs:
        if case.finite:
            assert formula.evaluate(**numbers_for(law, values)) == value
        if applies(formula, values):
            assert close(by_sympy(formula, values), value, tolerance), (formula, sp.N(value))


def check_steady_state(case):
    """For two reflecting barriers. Returns how many of the formulas applied."""
    probe, values = sw.Law(Question(case.walk._chain, Stationary())), case.values | {"z": R(2, 3)}
    true, own = stationary_masses(probe, values), numbers_for(probe, values)
    try:
        law = case.walk.stationary()
        assert law.evaluate(**own, k=values["k"]) == true[values["k"]]
    except NoStationaryLawError:
        assert true is None
        return 0
    mean, second = (sum(level**r * p for level, p in true.items()) for r in (1, 2))
    at_z = sum(values["z"] ** level * p for level, p in true.items())
    formulas = [law.closed_form(), law.mean(), law.variance(), law.gf()]
    pairs = zip(formulas, [true[values["k"]], mean, second - mean**2, at_z], strict=True)
    found = [close(by_sympy(f, values), value) for f, value in pairs if applies(f, values)]
    assert all(found), found
    return len(found)
