"""Random models in which each weight and state is a symbol or a number, and checks on them."""

import random
from dataclasses import dataclass
from functools import partial

import pytest
import sympy as sp
from truth import (
    applies,
    by_branch,
    close,
    concrete,
    numbers_for,
    passage_moments,
    spectral_gap,
    stationary_masses,
    true_value,
)

import symwalk as sw
from symwalk.errors import FormError, NoStationaryLawError
from symwalk.model.functionals import Passage, Stationary
from symwalk.model.policy import with_policy
from symwalk.model.question import Question
from symwalk.symbols import N, alpha, gamma, h, k, m, xi

R = sp.Rational
# rho below, at and above 1; a square rho; beta = 0; the threshold of the complex angle at h = 1, 2.
WEIGHTS = [(R(3, 10), R(2, 5)), (R(1, 2), R(1, 7)), (R(1, 3), R(1, 3)), (R(1, 8), R(1, 2)),
           (R(1, 2), R(1, 2)), (R(5, 8), R(3, 8)), (R(2, 9), R(1, 2)), (R(1, 11), R(3, 5)),
           (0, R(1, 2)), (R(2, 5), 0)]  # fmt: skip
CEILING = 150
# Those that symwalk likes for its abbreviations and bound variables, and some that look alike.
LETTERS = ["j", "nu", "kappa", "theta", "rho", "beta", "x", "y", "a", "r", "i", "d", "u", "w",
           "ell", "I", "A", "S", "Lambda", "sigma", "theta_nu", "x_1", "x1", "b", "c",
           "Z"]  # fmt: skip


@dataclass
class Case:
    walk: sw.Walk
    start: sp.Expr
    end: sp.Expr
    values: dict
    finite: bool

    def __repr__(self):
        return f"{self.walk} from {self.start} to {self.end} at {self.values}"


class Setting:
    """Where a model lies and what its symbols are called, neither of which may matter."""

    def __init__(self, seed, values, symbolic):
        rng, self.values = random.Random(f"setting {seed}"), values
        self.symbolic = symbolic
        self.letters = rng.sample(LETTERS, len(LETTERS)) if rng.random() < 0.7 else []
        self.low = rng.choice([0, 0, 1, 2, 4, -1, -2, -3, -7])
        floor = self.symbol(sp.Symbol("g", integer=True), self.low)
        self.floor = floor if rng.random() < symbolic / 3 else self.low

    def symbol(self, usual, number):
        name = self.letters.pop() if self.letters else usual.name
        self.values[name] = self.values[usual.name] = number
        return sp.Symbol(name, **usual.assumptions0)

    def either(self, rng, usual, number):
        """The number, or a symbol that stands for it."""
        symbol = self.symbol(usual, number)
        return symbol if rng.random() < self.symbolic else number


def random_case(seed, specials=0, catastrophes=False, symbolic=0.6):
    rng, values = random.Random(seed), {}
    setting = Setting(seed, values, symbolic)
    low, floor, either = setting.low, setting.floor, partial(setting.either, rng)

    continuous = rng.random() < 0.5
    up, down = rng.choice(WEIGHTS)
    kinds = [rng.choice([sw.reflect, sw.reflect, sw.absorb, None]) for _ in range(2)]
    count = rng.randint(0, specials) if any(kinds) else 0
    top = rng.randint(1, 6) + count
    height = either(h, low + top)
    lower, upper = (
        kind and kind(level) for kind, level in zip(kinds, (floor, height), strict=True)
    )
    kill = rng.choice([0, R(1, 5), R(1, 12)]) if catastrophes and lower else 0
    kill = kill if continuous or up + down + kill <= 1 else 0
    places = {j: floor + j for j in range(kinds[0] is sw.absorb, 3) if lower and j < top}
    places |= {top - j: height - j for j in range(kinds[1] is sw.absorb, 3) if upper and j < top}
    at = {}
    for number, level in enumerate(rng.sample(sorted(places), min(count, len(places)))):
        jumps = rng.choice([(1, -1), (1, -1), (1, -1), (1,), (-1,), (2, -1), (1, -2), (3,)])
        weights = [rng.choice([R(1, 4), R(1, 3), R(2, 5), R(1, 10), up, down]) for _ in jumps]
        if not continuous and sum(weights) + kill > 1:
            weights = [R(1, 3)] * len(jumps)
        first = either(sp.Symbol(f"p{number}"), weights[0]) if number == 0 else weights[0]
        at[places[level]] = dict(zip(jumps, [first, *weights[1:]], strict=True))
    steps = {1: either(alpha, up), -1: either(gamma, down)}
    if up and down and rng.random() < 0.25:  # weights that are expressions in one symbol
        q = sp.Symbol("q")
        values["q"] = up
        steps = rng.choice(
            [{1: q, -1: up + down - q}, {1: q**2 / up, -1: down}, {1: q, -1: q * down / up}]
        )
    rule = {"rates" if continuous else "steps": steps}
    walk = sw.Walk(**rule, lower=lower, upper=upper, at=at, catastrophe=kill and either(xi, kill))
    if kinds[0] is sw.reflect and catastrophes and up and not at and rng.random() < 0.25:
        threshold = either(N, low + rng.randint(1, top))
        walk = sw.Walk._of(with_policy(walk._chain, sp.S(threshold)))
    elif kill and upper and rng.random() < 0.2:
        walk = walk.mirror()
    span = (0 if lower else -2, top if upper else top + 2)
    start, end = (either(symbol, low + rng.randint(*span)) for symbol in (m, k))
    values["t"] = rng.choice([R(1, 3), R(3, 2), 4, 0])
    values["n"] = rng.choice([0, 1, 2, 5, 8, 11])
    return Case(walk, start, end, values, bool(lower and upper))


def check_in_time(law, values):
    """Hold `evaluate` and every form against the oracle; return how many forms applied."""
    variable = law._question.variable.name
    true, own = true_value(law, values), numbers_for(law, values)
    asked = concrete(law, values).functional
    atom = isinstance(asked, Passage) and asked.start == asked.end and variable == "t"
    if atom and values["t"] == 0:
        return 0
    found = law.evaluate(
        digits=30 if variable == "t" else None, **own, **{variable: values[variable]}
    )
    assert close(found, true) if variable == "t" else found == true, ("evaluate", found, true)
    used = 0
    for name in law.forms():
        formula = law.closed_form(name)
        if applies(formula, values):
            found = by_branch(formula, values)
            assert close(found, true), (name, found, sp.N(true))
            used += 1
    return used


def _settled(first, second):
    """Whether cutting an infinite chain at two heights gave the same."""
    return all(close(x, y, R(1, 10**7)) for x, y in zip(first, second, strict=True))


def check_moments(law, case):
    values = case.values
    true = passage_moments(law, values, 2, None if case.finite else CEILING)
    if not case.finite and not _settled(true, passage_moments(law, values, 2, CEILING - 40)):
        return
    tolerance = R(1, 10**25) if case.finite else R(1, 10**7)
    formulas = [law.total(), law.mean(), law.moment(2), law.variance()]
    for formula, value in zip(formulas, [*true, true[2] - true[1] ** 2], strict=True):
        found = formula.evaluate(**numbers_for(law, values))
        assert close(found, value, tolerance if found.is_Rational else R(1, 10**7)), (
            formula,
            found,
            sp.N(value),
        )
        assert found.is_Rational or not case.finite
        if applies(formula, values):
            assert close(by_branch(formula, values), value, tolerance), (formula, sp.N(value))


def check_stationary(case):
    values = case.values
    try:
        law = case.walk.stationary()
        own = numbers_for(law, values)
        found = law.evaluate(digits=30, **own, k=values["k"])
    except NoStationaryLawError:
        probe = sw.Law(Question(case.walk._chain, Stationary()))
        true = stationary_masses(probe, values, None if case.finite else CEILING)
        if true is not None:  # then only the cut makes the walk settle
            assert not case.finite
            stops = [b for b, _ in concrete(probe, values).chain.barriers if b.absorbing]
            if stops:
                far = stops[0].level + (20 if case.walk._chain.lower else -20)
                stopping = case.walk.first_passage(far, to=stops[0].level)
                assert passage_moments(stopping, values, 0, CEILING)[0] < 1 - R(1, 10**6)
            else:
                assert true[values["k"]] < R(1, 20)
        return
    true = stationary_masses(law, values, None if case.finite else CEILING)
    tolerance = R(1, 10**25) if case.finite else R(1, 10**7)
    assert close(found, true[values["k"]], tolerance), (found, true[values["k"]])
    mean, second = (sum(level**r * p for level, p in true.items()) for r in (1, 2))
    at_z = sum(R(999, 1000) ** level * p for level, p in true.items())
    expected = [true[values["k"]], mean, second - mean**2, at_z]
    formulas = [law.closed_form(), law.mean(), law.variance(), law.gf()]
    for formula, value in zip(formulas, expected, strict=True):
        if applies(formula, values):
            found = by_branch(formula, values | {"z": R(999, 1000)})
            assert close(found, value, tolerance), (formula, found, sp.N(value))
    assert close(law.mean().evaluate(digits=30, **own), mean, tolerance)
    assert law.prove().status == "proved"


def check_gap(case):
    chain = case.walk._chain
    if "idle" in chain.phases and (chain.phases["idle"].high - chain.lower.level).free_symbols:
        return
    true = spectral_gap(case.walk.wait(0), case.values)
    if true is None:
        with pytest.raises(FormError, match="nothing to relax"):
            case.walk.relaxation_rate().evaluate(**numbers_for(case.walk.wait(0), case.values))
        return
    formula = case.walk.relaxation_rate()
    assert close(formula.evaluate(30, **numbers_for(formula, case.values)), true)
    if applies(formula, case.values):
        assert close(by_branch(formula, case.values), true), formula
