"""Random chains whose weights depend on the level, and their truth from a cut generator."""

import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import comb

import sympy as sp
from flint import arb, arb_mat, fmpq, fmpq_mat

import symwalk as sw
from symwalk.enclosures.balls import working
from symwalk.errors import FormError, NoStationaryLawError, UnsupportedError
from symwalk.symbols import k, m, s

R = sp.Rational
j = sp.Symbol("j", integer=True)
a, b, r = sp.symbols("a b r", positive=True)
c, K = sp.symbols("c K", integer=True)
CUT = 70  # levels; every random chain has next to no mass there


def rules(x, top):
    """Weights up and down, x levels above the lower barrier; the upper one is at `top`."""
    rules = [
        (a, b * sp.Min(x, c)),
        (a, sp.Piecewise((b / 3, x <= c), (b, True))),
        (sp.Piecewise((a, x < c), (a / 2, x < c + 2), (b / 4, True)), b),
        (a, b * x),
        (a * x + r, b * x),
        (a * x, b * x),
        (a, b * sp.Min(x, c) + r * sp.Max(x - c, 0)),
        (a / (x + 1), b),
        (a * (x + 2), b * (x**2 + 1)),
        (a * (x + R(1, 2)), b * (x + R(4, 3))),
        (a * sp.Max(c - x, 0), b),
        (0, b * x),
        (a * sp.Abs(x - c) / (x + 1) + a / 5, b),
        (sp.Piecewise((0, sp.Eq(x, c)), (a, True)), b * x / (x + 1)),
    ]
    if top is not None:
        rules += [(a * (top - x), b * x), (a * (top - x), b * sp.Min(x, c)), (a * (top - x), b)]
        rules += [(a * (x + 1), 0), (a * (x + 1), b), (b * x + r, a * x), (a * x + r, a * x)]
        rules += [(b, b * sp.Min(x, c) / c), (a * (top - x) * x + r, b * x)]
    return rules


@dataclass
class Model:
    walk: sw.Walk
    values: dict
    moves: object  # level -> {level: weight}, from the description alone
    levels: range
    start: sp.Expr
    end: sp.Expr
    continuous: bool

    def __repr__(self):
        return f"{self.walk} from {self.start} to {self.end} at {self.values}"

    def number(self, x):
        return int(sp.S(x).subs(self.values))


def random_model(seed, symbolic=0.6):
    rng = random.Random(seed)
    low, size = rng.choice([0, 0, 0, 2, -3]), rng.choice([None, None, 1, 2, 5, 13])
    values = {
        a: rng.choice([R(1, 4), R(2, 7)]),
        b: rng.choice([1, R(7, 5)]),
        r: rng.choice([R(1, 2), 1]),
    }
    values |= {c: rng.choice([1, 2, 4]), K: low + (size or 0)}
    values[a] *= rng.choice([1, 4, 7]) if size else 1
    up, down = rng.choice(rules(j - low, size and K - low))
    continuous = not size or rng.random() < 0.7
    scale = 1 if continuous else R(1, 400)
    kinds = rng.choice([sw.reflect, sw.reflect, sw.absorb]), rng.choice([sw.reflect, sw.absorb])
    values |= {x: low + rng.randint(0, min(size or 6, 6)) for x in (m, k)}
    numbers = {x: sp.S(y) for x, y in values.items() if rng.random() > symbolic}

    def put(x):
        return sp.S(x).subs(numbers)

    at, resets = {}, {}
    if (size or 9) > 3 and rng.random() < 0.25:
        at[low + rng.choice([1, 2])] = {
            x: scale * R(1, 2) for x in rng.choice([(1, -1), (3, -1), (-1,)])
        }
    if rng.random() < 0.25:
        resets = {low + x: scale * R(1, 3 + x) for x in rng.choice([(0,), (1,), (0, 1)])}
    rule = {1: put(up * scale), -1: put(down * scale)}
    walk = sw.Walk(
        **{"rates" if continuous else "steps": rule}, level=j, lower=kinds[0](low),
        upper=kinds[1](put(K)) if size else None, at=at, resets=resets,
    )  # fmt: skip
    levels = range(low, low + (size or CUT) + 1)
    stops = [low] * (kinds[0] is sw.absorb) + [levels[-1]] * (bool(size) and kinds[1] is sw.absorb)
    rule = {jump: w.subs(values) for jump, w in rule.items()}

    @cache
    def moves(level):
        found = {}
        own = [(level + jump, w) for jump, w in at.get(level, rule).items()] + list(resets.items())
        for to, weight in [] if level in stops else own:
            if (to := min(max(to, low), levels[-1])) != level:
                found[to] = found.get(to, 0) + Fraction(str(weight.subs(j, level)))
        return {to: w for to, w in found.items() if w}

    return Model(walk, values, moves, levels, put(m), put(k), continuous)


def generator(model, stopped=()):
    size, low = len(model.levels), model.levels[0]
    matrix = fmpq_mat(size, size)
    for level in (x for x in model.levels if x not in stopped):
        for to, weight in model.moves(level).items():
            matrix[level - low, to - low] += fmpq(weight.numerator, weight.denominator)
            matrix[level - low, level - low] -= fmpq(weight.numerator, weight.denominator)
    return matrix


def _row(model, matrix, start):
    row = (matrix[start - model.levels[0], i] for i in range(len(model.levels)))
    return {
        x: R(str(y)) if isinstance(y, fmpq) else R(y.mid().str(40, radius=False))
        for x, y in zip(model.levels, row, strict=True)
    }


def law_at(model, start, time, stopped=()):
    """The masses by level at a time or a step."""
    matrix = generator(model, stopped)
    if not model.continuous:
        return _row(model, (matrix + matrix**0) ** time, start)
    with working(200):
        return _row(model, (arb_mat(matrix) * arb(fmpq(time.p, time.q))).exp(), start)


def resolvent(model, start, x, stopped=()):
    matrix = generator(model, stopped)
    with working(200):
        return _row(model, arb_mat(matrix**0 * fmpq(x.p, x.q) - matrix).inv(), start)


def hitting_moments(model, start, goal, order):
    """E[T**r; T < oo] for r up to the order."""
    hopeful = set(goal)
    while more := {x for x in model.levels if x not in hopeful and hopeful & set(model.moves(x))}:
        hopeful |= more
    if start in goal or start not in hopeful:
        return [sp.Integer(start in goal)] + [sp.S.Zero] * order
    whole, low, live = generator(model), model.levels[0], sorted(hopeful - set(goal))
    matrix = fmpq_mat([[whole[x - low, y - low] for y in live] for x in live])
    exits = fmpq_mat([[sum(whole[x - low, y - low] for y in goal)] for x in live])
    found = []
    for power in range(order + 1):
        source = power * found[-1] if power else exits
        if not model.continuous:
            source = sum((comb(power, i) * (matrix * x + x) for i, x in enumerate(found)), exits)
        found.append((-matrix).solve(source))
    return [R(str(x[live.index(start), 0])) for x in found]


def stationary(model):
    """The masses by level; None if there are several closed classes."""
    system, size = generator(model).transpose(), len(model.levels)
    for column in range(size):
        system[0, column] = 1
    try:
        found = system.solve(fmpq_mat([[int(row == 0)] for row in range(size)]))
    except ZeroDivisionError:
        return None
    return {x: R(str(y)) for x, y in zip(model.levels, found.entries(), strict=True)}


def agree(subject, model, true, **more):
    """Hold `evaluate`, and a formula's expression where its conditions hold, against the truth."""
    values = model.values | {sp.Symbol(x): y for x, y in more.items()}
    named = {x.name: sp.S(y) for x, y in values.items()}
    found = {
        "evaluate": subject.evaluate(20, **{x.name: named[x.name] for x in subject._arguments})
    }
    if isinstance(subject, sw.Formula):
        at = {x: named[x.name] for x in subject._arguments}
        if subject.conditions.xreplace(at) == sp.true:
            cases = (
                subject.expr.args
                if isinstance(subject.expr, sp.Piecewise)
                else [(subject.expr, sp.true)]
            )
            value = next(x for x, case in cases if case.xreplace(at) == sp.true).xreplace(at)
            endless = any(x.limits[-1][2] is sp.oo for x in value.atoms(sp.Sum))
            found |= {} if endless else {"expr": value.evalf(20)}
    for how, value in found.items():
        assert abs(value - true) <= 1e-14 * abs(true) + 1e-22, (
            how,
            subject._name,
            model,
            value,
            sp.N(true),
        )


def check_stationary(model):
    true = stationary(model)
    try:
        law = model.walk.stationary()
        agree(law.closed_form(), model, true[model.number(k)] if true else sp.nan)
    except NoStationaryLawError:
        assert true is None, model
        return
    except UnsupportedError:
        assert not model.walk._chain.nearest_neighbour or model.walk._chain.resets, model
        return
    mean, second = (sum(x**i * p for x, p in true.items()) for i in (1, 2))
    below = sum(p for x, p in true.items() if x <= model.number(k))
    wanted = [
        (law.mean, mean),
        (law.variance, second - mean**2),
        (law.cdf, below),
        (law.sf, 1 - below),
    ]
    for formula, value in [*wanted, (law.gf, sum(R(3, 4) ** x * p for x, p in true.items()))]:
        try:
            agree(formula(), model, value, z=R(3, 4))
        except FormError:
            assert model.walk._chain.resets, model


def check_transition(model):
    start, end = model.number(m), model.number(k)
    law, time = model.walk.transition(model.start, model.end), R(3, 2) if model.continuous else 7
    true, when = law_at(model, start, time), {"t" if model.continuous else "n": time}
    mean, second = (sum(x**i * p for x, p in true.items()) for i in (1, 2))
    below = sum(p for x, p in true.items() if x <= end)
    length, variance = (
        model.walk.expected_length(model.start),
        model.walk.length_variance(model.start),
    )
    for subject, value in (
        (law, true[end]),
        (law.cdf(), below),
        (length, mean),
        (variance, second - mean**2),
    ):
        agree(subject, model, value, **when)
        if "explicit" in sw.inversion.answers.form_names(
            subject._question
        ) and not subject._obstacle("explicit"):
            agree(subject.closed_form("explicit"), model, value, **when)
    point = R(4, 5)
    x, scale = (point, 1) if model.continuous else (1 / point - 1, 1 / point)
    true = resolvent(model, start, x)
    sums = (
        true[end],
        sum(p for y, p in true.items() if y <= end),
        sum(y * p for y, p in true.items()),
    )
    for subject, value in zip((law, law.cdf(), length), sums, strict=True):
        try:
            agree(
                subject.laplace() if model.continuous else subject.gf(s),
                model,
                value * scale,
                s=point,
            )
        except FormError:
            assert subject is not law, model


def check_passage(model):
    start, end = model.number(m), model.number(k)
    law = model.walk.first_passage(model.start, to=model.end)
    goal = [x for x in model.levels if (x - end) * (end - start) >= 0]
    total, mean, second = hitting_moments(model, start, goal, 2)
    for formula, value in (
        (law.total(), total),
        (law.mean(), mean),
        (law.variance(), second - mean**2),
    ):
        agree(formula, model, value)
    point = R(4, 5)
    x = point if model.continuous else 1 / point - 1
    true = x * sum(resolvent(model, start, x, goal)[y] for y in goal)
    agree(law.laplace() if model.continuous else law.gf(s), model, true, s=point)
    time = R(3, 2) if model.continuous else 7
    masses = law_at(model, start, time, goal)
    agree(
        law.cdf(), model, sum(masses[y] for y in goal), **{"t" if model.continuous else "n": time}
    )
