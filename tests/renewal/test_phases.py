"""The formulas of random walks with phases, against a generator matrix from the description."""

import random
from dataclasses import replace
from fractions import Fraction

import phases
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from phases import PASSAGES, TRANSITIONS, close

import symwalk as sw
from symwalk.enclosures.computed import solved
from symwalk.errors import NoStationaryLawError, UnsupportedError
from symwalk.symbols import H, k, m, n, s, t

POINT = Fraction(3, 7)
HUGE = 1e12  # the truth of an infinite moment is damped
SLOW_IN_NUMBERS = (26, 102)  # their exact arithmetic can take minutes
SLOW = (4, 6, 17, 19, 22, 29, 31, 44)  # seeds of formulas that take over ten seconds to try


def transform_of(law, model):
    return law.laplace() if model.continuous else law.gf()


def in_numbers(seed):
    """How many values were compared."""
    model = phases.draw(seed, varying=False)
    walk, asked = model.walk(), phases.question(model, seed, kinds=(*TRANSITIONS, *PASSAGES))
    pairs = [
        (
            transform_of(asked.law(walk), model).expr.subs(s, POINT),
            phases.transform(model, asked, POINT),
        )
    ]
    asked, order = phases.question(model, seed, kinds=PASSAGES), seed % 3
    truth = phases.moment(model, asked, order)
    if truth is not None:
        found = asked.law(walk).moment(order).evaluate(20)
        pairs.append((truth if found is sp.oo and truth > HUGE else found, truth))
    asked = phases.question(model, seed, kinds=("at",))
    if truth := phases.stationary(model, asked.start):
        (level, phase), law = asked.ends[0], walk.stationary(asked.start, phase=asked.ends[0][1])
        own = [(x, p) for (x, name), p in truth.items() if phase in (None, name)]
        pairs += [
            (law.evaluate(20, k=level), sum(p for x, p in own if x == level)),
            (law.sf().evaluate(20, k=level), sum(p for x, p in own if x > level)),
            (law.moment(2).evaluate(20), sum(p * x**2 for x, p in own)),
        ]
    pairs = [x for x in pairs if x[1] is not None]
    assert all(close(*x) for x in pairs), (seed, pairs)
    return len(pairs)


def with_symbols(model, seed):
    """The walk with symbols for some weights and for its upper barrier, and their values."""
    rng, values = random.Random(seed), {}
    numbers = sorted({w for rule in model.rules.values() for w in rule.values() if w})
    chosen = rng.sample(numbers, min(len(numbers), 2))
    top = model.upper and all(x < model.upper[0] for x, _ in model.at) and not model.resets

    def weight(w):
        if w not in chosen or len(values) > 2:
            return sp.Rational(w)
        values[letter := sp.Symbol(f"w{len(values)}", positive=True)] = sp.Rational(w)
        return letter

    def written(rules):
        return {x: {move: weight(w) for move, w in rule.items()} for x, rule in rules.items()}

    ends = (model.lower, (H, model.upper[1]) if top else model.upper)
    lower, upper = (b and (sw.absorb if b[1] else sw.reflect)(b[0]) for b in ends)
    walk = sw.Walk(
        **{"rates" if model.continuous else "steps": written(model.rules)},
        lower=lower,
        upper=upper,
        at=written(model.at),
        resets=written(model.resets) or None,
    )
    return walk, values | ({H: sp.Integer(model.upper[0])} if top else {})


def formula_at(result, values):
    """None where its conditions do not hold."""
    values = {x: sp.S(value) for x, value in values.items()}
    if not result.conditions.xreplace(values):
        return None
    return result.expr.xreplace(values).evalf(25)


def in_symbols(seed):
    """How many values of formulas were compared."""
    model = phases.draw(seed, varying=False, long=False, phases=1 + seed % 5 // 4 + (seed % 5 > 0))
    (walk, values), pairs = with_symbols(model, seed), []
    asked = phases.question(model, seed, kinds=("at", "passage"))
    (level, phase), (end, last) = next(iter(asked.start)), asked.ends[0]
    asked = replace(asked, start={(level, phase): 1}, avoiding=[], other=None)
    goal = end if asked.kind == "passage" else k
    law = replace(asked, start={(m, phase): 1}, ends=[(goal, last)]).law(walk)
    formula = transform_of(law, model)
    for start in model.levels:
        own = replace(asked, start={(start, phase): 1})
        found = formula_at(formula, values | {m: start, k: end, s: POINT})
        pairs.append((found, phases.transform(model, own, POINT)))
    assert law.prove().status == ("checked" if formula.expr.has(solved) else "proved"), seed
    if model.lower and not model.lower[1] and (truth := phases.stationary(model)):
        try:
            law = walk.stationary(phase=last)
        except NoStationaryLawError as error:
            assert "no single stationary law" in str(error), error
        else:
            own = [(x, p) for (x, name), p in truth.items() if last in (None, name)]
            for level in model.levels:
                found = formula_at(law.closed_form(), values | {k: level})
                pairs.append((found, sum(p for x, p in own if x == level)))
            pairs.append((formula_at(law.mean(), values), sum(x * p for x, p in own)))
            assert law.prove().status == "proved", seed
    pairs = [x for x in pairs if x[0] is not None and x[1] is not None]
    assert all(close(*x) for x in pairs), (seed, pairs)
    return len(pairs)


def in_series(seed):
    model = phases.draw(
        seed, varying=False, long=False, onward=True, upper=None, lower="reflect", resets=False
    )
    asked = phases.question(model, seed, kinds=("at", "passage"))
    name, time = (t, Fraction(1, 2)) if model.continuous else (n, 5)
    found = formula_at(asked.law(model.walk()).closed_form(), {name: time})
    assert close(found, phases.at_time(model, asked, time)), seed
    return 1


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_few_walks_in_numbers(seed):
    in_numbers(seed)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_few_walks_in_symbols(seed):
    assert in_symbols(seed) and in_series(seed + 1)


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 150, 50))
def test_many_walks_in_numbers(first):
    seeds = (x for x in range(first, first + 50) if x not in SLOW_IN_NUMBERS)
    assert sum(map(in_numbers, seeds)) > 150


@pytest.mark.long
@pytest.mark.parametrize("seed", [x for x in range(50) if x not in SLOW])
def test_many_walks_in_symbols(seed):
    assert in_symbols(seed) and in_series(seed)


def test_a_mean_is_infinite_only_where_the_walk_gets_far_out():
    rules = {"a": {-1: 1, (-1, "b"): 1}, "b": {+1: 2, (0, "a"): 1}}
    walk = sw.Walk(rates=rules, lower=sw.absorb(0))
    # From (1, a) either move ends the passage, which is exponential with the rate 2.
    assert walk.first_passage(1, 0).variance().expr == sp.Rational(1, 4)
    mean = walk.first_passage(m, 0).mean().expr
    assert [mean.subs(m, x) for x in (0, 1, 2, 9)] == [0, sp.Rational(1, 2), sp.oo, sp.oo]


def test_with_no_drift_a_walk_is_absorbed_and_with_one_the_proviso_is_shown():
    def walk(up):
        rules = {"a": {+1: 1, (0, "b"): 1}, "b": {+1: up, -1: 1}}
        return sw.Walk(rates=rules, lower=sw.absorb(0))

    assert walk(1).stationary(2).evaluate(k=0) == 1
    assert "provided that m < 1" in str(walk(2).stationary(m, phase="b").closed_form())
    with pytest.raises(NoStationaryLawError):
        walk(2).stationary(2)


def test_a_stationary_law_with_weights_that_depend_on_the_level():
    for seed in (1, 2, 3):
        model = phases.draw(seed, varying=True, lower="reflect", upper="reflect", phases=2)
        start = {(model.levels[0], "a"): 1}
        truth, level = phases.stationary(model, start), model.levels[1]
        found = model.walk().stationary(start, phase="b").evaluate(20, k=level)
        assert close(found, truth[level, "b"])


def vacations(up, busy, away, over, top=None):
    rules = {"a": {(1, "a"): up, (-1, "a"): busy}}
    rules["b"] = {(1, "b"): up, (-1, "b"): away, (0, "a"): over}
    last = {(1, "a"): {(1, "a"): up, (-1, "b"): busy}, (0, "b"): {(1, "b"): up}}
    return phases.Model(True, rules, (0, False), top and (top, False), last)


@pytest.mark.parametrize("top", [None, H])
def test_the_formula_has_a_case_wherever_roots_meet(top):
    letters = sp.symbols("a b c d", positive=True)
    a, b, c, d = letters
    walk = sw.Walk(
        rates={"a": {+1: a, -1: b}, "b": {+1: a, -1: c, (0, "a"): d}},
        lower=sw.reflect(0),
        upper=top and sw.reflect(top),
        at={(1, "a"): {+1: a, (-1, "b"): b}, (0, "b"): {+1: a}},
    )
    formula = walk.stationary(phase="a").closed_form()
    # Apart; both ratios 1/2; and with a capacity, no drift and a load above 1.
    for rates in [(1, 3, 1, 1), (2, 4, 2, 1), *([(2, 2, 1, 1), (3, 2, 1, 1)] if top else [])]:
        truth = phases.stationary(vacations(*rates, top and 4))
        values = dict(zip(letters, rates, strict=True)) | {H: 4, k: 3}
        assert close(formula_at(formula, values), truth[3, "a"])


def test_a_capacity_of_a_million_with_many_phases():
    model = phases.draw(7, phases=4, onward=False, varying=False, long=False, resets=False,
                        lower="reflect", upper=None)  # fmt: skip
    truth, level = phases.stationary(model), model.levels[2]
    law = replace(model, upper=(10**6, False)).walk().stationary()
    assert close(law.evaluate(15, k=level), sum(truth[level, x] for x in model.rules))


def test_an_unstable_queue_is_refused_with_its_drift():
    with pytest.raises(NoStationaryLawError, match="mean drift is 1/2"):
        sw.queue("M/M/1", 2, 2, breakdown=1, repair=3).stationary()


def test_a_retrial_queue_has_its_classical_law():
    j, half = sp.Symbol("j", integer=True), sp.Rational(1, 2)

    def orbit(load):
        idle = {(0, "busy"): load, (-1, "busy"): j * half}
        rules = {"idle": idle, "busy": {+1: load, (0, "idle"): 1}}
        return sw.Walk(rates=rules, level=j, lower=sw.reflect(0))

    # Falin and Templeton, Retrial Queues (1997), section 1.2.
    load = sp.Rational(2, 5)
    law, empty = orbit(load).stationary, (1 - load) ** (1 + load / half)
    assert close(law().mean().evaluate(20), load * (load + load / half) / (1 - load))
    assert close(law(phase="idle").evaluate(20, k=0), empty.evalf(30))
    with pytest.raises(UnsupportedError, match="drift back"):
        orbit(2).stationary()


def endless(seed):
    """How many values were compared, for a walk whose weights down grow with the level."""
    model = phases.draw(seed, continuous=True, varying=False, lower="reflect", upper=None)
    for name in list(model.rules)[: 1 + seed % 2]:
        model.rules[name][-1, name] = phases.Ramp(Fraction(1 + seed % 3, 4), None)
    start, level = {(model.levels[0], "a"): 1}, model.levels[2]
    if not (truth := phases.stationary(model, start)):
        return 0
    law = model.walk().stationary(start)
    above, square = law.sf().evaluate(14, k=level), law.moment(2).evaluate(14)
    assert close(above, sum(p for (x, _), p in truth.items() if x > level)), seed
    assert close(square, sum(p * x * x for (x, _), p in truth.items())), seed
    return 1


@pytest.mark.long
def test_weights_that_grow_without_end():
    assert sum(endless(x) for x in range(30) if x != 5) > 15  # the tail of 5 is past the limit
