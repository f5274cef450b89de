"""Laws with long jumps: equations between them, and their formulas in the kernel's roots."""

import random
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
import sympy as sp

import symwalk as sw
from symwalk.algebra.linear import Linear
from symwalk.algebra.region import Region
from symwalk.algebra.ring import Element
from symwalk.documents.claims import read_claims
from symwalk.enclosures.kernel_roots import kernel_root
from symwalk.errors import SymwalkError
from symwalk.proof import roots
from symwalk.prover.calculus.cell import Setting
from symwalk.prover.calculus.converter import Converter
from symwalk.prover.problem import Problem
from symwalk.prover.prover import proof
from symwalk.prover.quantity import Source
from symwalk.prover.standing.landings import Landings
from symwalk.prover.standing.strips import greens
from symwalk.renewal.rewards import AtState, BasePower, LevelPower
from symwalk.renewal.store import cycles, formulas
from symwalk.symbols import k, n, s, z

R, long = sp.Rational, pytest.mark.long
N, u, y, j = sp.symbols("N u y j", integer=True)
a, b, c = sp.symbols("a b c", positive=True)
STEPS = {+2: a, -1: b}
STRIP = sw.Walk(STEPS, lower=sw.absorb(-1), upper=sw.absorb(N + 1))
ABOVE = sw.Walk(STEPS, lower=sw.absorb(-1))
BUSY = sw.Walk(STEPS, lower=sw.absorb(-1), upper=sw.reflect(N))
STORE = sw.Walk(rates=STEPS, lower=sw.reflect(0), upper=sw.reflect(N))
RATES = sw.Walk(rates=STEPS, lower=sw.absorb(-1), upper=sw.absorb(N + 1))
INSIDE = (u >= 0) & (u <= N)


def gf(law, place=s, **states):
    formula = law.laplace() if law._question.continuous else law.gf()
    places = {s: place, **{sp.Symbol(x, integer=True): value for x, value in states.items()}}
    return formula._quantity().subs(places, simultaneous=True)


def down(walk, start, place=s):
    return gf(walk.first_passage(u, to=-1), place, u=start)


def up(start, past, place=s, walk=STRIP):
    return gf(walk.first_passage(u, to=N + 1, landing=N + past), place, u=start)


def visits(end, walk=STRIP):
    return gf(walk.transition(u, y), y=end)


def exits(walk=STRIP):
    return (
        down(walk, u) / z + up(u, 1, walk=walk) * z ** (N + 1) + up(u, 2, walk=walk) * z ** (N + 2)
    )


def summed(low, high, walk=STRIP):
    return sp.Sum(visits(j, walk) * z**j, (j, low, high))


def over(start, place=s):
    return up(start, 1, place) + up(start, 2, place)


MOVED = a * (1 - z**2) + b * (1 - 1 / z)
ROOT = sp.Lambda(z, sp.expand(z * (1 - s + s * MOVED)))
MIDDLE = INSIDE & (y >= 2) & (y < N) & (u > y)
CLAIMS = {
    "a half-line from a strip": lambda past=2: (
        down(ABOVE, u),
        down(STRIP, u) + up(u, 1) * down(ABOVE, N + 1) + up(u, 2) * down(ABOVE, N + past),
        INSIDE,
    ),
    "renewal at a barrier": lambda start=N: (
        down(BUSY, u),
        down(STRIP, u) + over(u) * down(STRIP, N) / (1 - over(start)),
        INSIDE,
    ),
    "a sum over the strip": lambda low=0: (
        summed(low, N),
        (z**u - exits()) / (1 - s + s * MOVED),
        INSIDE,
    ),
    "the same in continuous time": lambda high=N: (
        summed(0, high, RATES),
        (z**u - exits(RATES)) / (s + MOVED),
        INSIDE,
    ),
    "the forward equation": lambda where=MIDDLE: (
        visits(y) * (1 - s + s * a + s * b),
        s * a * visits(y - 2) + s * b * visits(y + 1),
        where,
    ),
    "the strip is left": lambda place=1: (down(STRIP, u, place), 1 - over(u, place), INSIDE),
    "a busy period ends": lambda walk=BUSY: (down(walk, u, 1), sp.S.One, INSIDE),
    "the small root": lambda number=1: (
        down(ABOVE, u),
        kernel_root(ROOT, number) ** (u + 1),
        u >= 0,
    ),
}
MISSES = [
    ("a half-line from a strip", 1),
    ("renewal at a barrier", 0),
    ("a sum over the strip", 1),
    ("the same in continuous time", N - 1),
    ("the forward equation", INSIDE & (y >= 2) & (y < N)),
    ("the forward equation", INSIDE & (y >= 1) & (y < N) & (u > y)),
    ("the strip is left", R(1, 2)),
    ("a busy period ends", ABOVE),
    ("a busy period ends", sw.Walk({2: a, 1: b}, lower=sw.absorb(-1), upper=sw.reflect(N))),
    (
        "a busy period ends",
        sw.Walk(STEPS, lower=sw.absorb(-1), upper=sw.reflect(N), at={N: {1: c}}),
    ),
    ("the small root", 2),
]


@pytest.mark.parametrize("name", CLAIMS)
def test_an_equation_between_laws_is_proved(name):
    subject, claim, where = CLAIMS[name]()
    assert (found := proof(Problem(subject, claim, where))), found.words
    assert not proof(Problem(subject, claim * 2, where))


@pytest.mark.parametrize(("name", "change"), MISSES)
def test_a_near_miss_is_not_proved(name, change):
    assert not proof(Problem(*CLAIMS[name](change)))


def test_a_law_at_its_first_steps_is_the_one_step_rule():
    two = Source(BUSY.transition(N, N)._question, "value", n).quantity.subs(n, 2)
    assert proof(Problem(two, (1 - b) ** 2 + a * b, N >= 1))
    assert not proof(Problem(two, (1 - b) ** 2 + a * b, N >= 0))


@cache
def green(strip, start, end, order):
    """The true value, from the strip's own equations."""
    levels, steps = range(strip.low.constant, strip.high.constant + 1), dict(strip.steps)

    def rate(first, second):
        return steps[second - first].rational if second - first in steps else 0

    x, pace = (s, 1) if strip.continuous else (1 - s, s)
    own = x + pace * sum(w.rational for w in steps.values())
    matrix = sp.Matrix([[own * int(p == q) - pace * rate(p, q) for q in levels] for p in levels])
    end, at = end.constant, {s: strip.place.rational}
    right = sp.Matrix([int(p == end) if end in levels else pace * rate(p, end) for p in levels])
    values = matrix.subs(at).solve(right.subs(at))
    if order:
        values = matrix.subs(at).solve(right.diff(s) - matrix.diff(s) * values)
    return Element.of(values[levels.index(start.constant)])


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(x, marks=long) for x in range(2, 60))])
def test_a_law_in_strips_has_its_true_value(seed):
    draw, top = random.Random(seed), 3 + seed % 4
    steps = {x: R(draw.randint(1, 3), 20) for x in (1, -1, draw.choice([2, -2, 3, -3]))}
    ends = [draw.choice([sw.absorb, sw.reflect, sw.reflect]) for _ in range(2)]
    at = {draw.randint(1, top - 1): {draw.choice([1, -1]): R(1, 3)}} if seed % 3 == 0 else {}
    rule = {"rates" if seed % 2 else "steps": steps}
    walk = sw.Walk(**rule, lower=ends[0](0), upper=ends[1](top), at=at)
    start, end, other = (draw.randint(0, top) for _ in range(3))
    converter = Converter(Setting(frozenset(), set(), lambda law: law), Region())

    def true(element):
        return element.subs({x: green(*key) for x, key in greens(element).items()}).rational

    laws = [walk.transition(start, end), walk.first_passage(start, to=end)]
    laws += [walk.transition(start, end, avoiding=other), walk.hitting_time(start, [end, other])]
    for law in laws:
        formula = law.laplace() if seed % 2 else law.gf()
        try:
            found = Landings(law._question, Element.of(R(1, 3)), converter).transform()
        except SymwalkError:
            continue  # it has too many special levels
        assert true(found) == formula.evaluate(s=R(1, 3))
    if ends == [sw.reflect] * 2 and not at:
        steady = Landings(walk.stationary()._question, Element.of(1 - seed % 2), converter)
        assert true(steady.steady(sp.Integer(end), False)) == walk.stationary().evaluate(k=end)
        assert true(steady.steady(R(1, 97), True)) == walk.stationary().gf().evaluate(z=R(1, 97))


@long
def test_kinneys_equations_are_proved_for_every_capacity():
    paper = read_claims(Path(__file__).parents[2] / "derivations" / "ki62.toml")
    for entry in paper.entries:
        if entry.unchecked is None and " roots " not in entry.id:
            proved = all(map(proof, paper.claim(entry).problems))
            assert proved == (entry.expected != "refuted"), entry.id


WIDE = {+2: a, -1: b, -2: c}


@pytest.mark.parametrize(
    "law",
    [
        STRIP.first_passage(u, to=-1),
        sw.Walk(STEPS, lower=sw.reflect(0)).transition(0, 0),
        sw.Walk(WIDE).transition(u, y),
        pytest.param(STORE.transition(u, y), marks=long),
        pytest.param(STORE.stationary(), marks=long),
        pytest.param(sw.Walk(WIDE, upper=sw.reflect(0)).first_passage(u, to=y), marks=long),
        pytest.param(
            sw.Walk(STEPS, lower=sw.reflect(0), catastrophe=c).transition(u, y), marks=long
        ),
        pytest.param(
            sw.Walk(STEPS, lower=sw.reflect(0), at={0: {1: c}}).transition(u, y), marks=long
        ),
    ],
    ids=str,
)
def test_a_law_in_the_kernels_roots_is_proved(law):
    assert law.prove().status == "proved"


def test_a_formula_in_the_kernels_roots_is_proved():
    assert STRIP.first_passage(u, to=-1).gf().prove().status == "proved"


@long
def test_the_formulas_of_a_store_are_proved():
    law = STORE.stationary()
    assert {x.prove().status for x in (law.closed_form(), law.gf(), law.mean())} == {"proved"}


def spoilt(derived, change):
    """With a change made to each branch and each definition."""
    branches = tuple((change(x), case) for x, case in derived.branches)
    definitions = tuple(replace(d, value=change(d.value)) for d in derived.definitions)
    return replace(derived, branches=branches, definitions=definitions)


def large_root(expr):
    return expr.replace(kernel_root, lambda kernel, _: kernel_root(kernel, 2))


@pytest.mark.parametrize(
    ("walk", "change"),
    [
        (STRIP, lambda x: x.xreplace({N: N + 1})),
        (STRIP, lambda x: x.xreplace({a: b, b: a})),
        (BUSY, lambda x: x.xreplace({N: N - 1})),
        (ABOVE, large_root),  # it meets every equation, but grows
    ],
)
def test_a_slip_that_every_start_shares_is_not_proved(monkeypatch, walk, change):
    question, right = walk.first_passage(u, to=-1)._question, formulas.transform
    assert roots.cases_proved(question, right(question))
    assert not roots.cases_proved(question, spoilt(right(question), change))
    monkeypatch.setattr(formulas, "transform", lambda asked: spoilt(right(asked), change))
    assert not roots.cases_proved(question, formulas.transform(question))


@long
def test_a_stationary_mean_is_that_of_its_own_reward():
    question = STORE.stationary()._question
    assert not roots.cases_proved(question, cycles.mass(question), AtState(Linear.of(k) + 1))
    assert not roots.cases_proved(question, cycles.statistic(1, question), LevelPower(2))
    turned = spoilt(cycles.gf(question), lambda x: x.xreplace({z: 1 / z}))
    assert not roots.cases_proved(question, turned, BasePower(z))
