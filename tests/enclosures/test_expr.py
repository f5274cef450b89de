"""`evalf` of a formula's own expression, where its terms cancel, against the oracle."""

import copy
import pickle
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

import pytest
import sympy as sp
from models import random_case
from truth import concrete

import symwalk as sw
from symwalk.enclosures.sums import SeriesSum
from symwalk.enclosures.whole import whole
from symwalk.errors import EvaluationError
from symwalk.model import oracle
from symwalk.symbols import H, alpha, gamma, h, k, lam, m, mu, n, t

R = sp.Rational
TINY, STEPS = R(1, 1000), {1: alpha, -1: gamma}


def true(law, numbers, digits, depth=300):
    """The oracle's value, rounded; `depth` is how many decimal places it may take."""
    asked = concrete(law, {x.name: y for x, y in numbers.items()})
    if asked.chain.continuous:
        low, high = oracle.at_time(asked.chain, asked.functional, Fraction(str(numbers[t])), depth)
        value = Fraction(0) if low <= 0 <= high else low
    else:
        value = oracle.at_step(asked.chain, asked.functional, int(numbers[n]))
    return Context(digits, ROUND_HALF_UP).divide(value.numerator, value.denominator)


def printed(number):
    return Decimal(str(number))


def test_every_way_to_a_tiny_number():
    law = sw.queue("M/M/1/50").transition(m, k)
    expr, numbers = law.closed_form("spectral").expr, {m: 0, k: 50, lam: 1, mu: 1, t: TINY}
    value, put = true(law, numbers, 30), expr.subs(numbers)
    found = [put.doit().evalf(30), sp.N(put, 30), put.n(30), expr.evalf(30, subs=numbers)]
    found += [pickle.loads(pickle.dumps(put)).evalf(30), expr.subs(numbers | {t: 0.001}).evalf(30)]
    assert set(map(printed, found)) == {value}
    assert float(put) == pytest.approx(float(value), rel=1e-14, abs=0)


def absorbed():
    return sw.Walk(rates={1: lam, -1: mu}, lower=sw.reflect(0), upper=sw.absorb(h))


def ruined():
    return sw.Walk(STEPS, lower=sw.absorb(0), upper=sw.absorb(h))


FAR = {m: 0, k: 40, lam: 1, mu: 2, t: TINY}
SLOTTED = {alpha: R(1, 3), gamma: R(2, 3), h: 9, m: 1}
CASES = {
    "explicit angles": (lambda: sw.queue("M/M/1/H").transition(m, k), FAR | {H: 40}),
    "implicit angles": (lambda: absorbed().first_passage(0, to=h), FAR | {h: 30}),
    "band": (lambda: sw.queue("M/M/1").transition(m, k), FAR),
    "near 1": (
        lambda: sw.queue("M/M/1").transition(m, k),
        {m: 0, k: 1, lam: 1 - R(1, 10**25), mu: 1, t: 2},
    ),
    "elementary": (lambda: sw.queue("M/M/1/2", 1, 2).transition(0, 2), {t: R(1, 10**100)}),
    "one way": (lambda: sw.Walk(rates={1: lam}, lower=sw.reflect(0)).transition(m, k), FAR),
    "long jumps": (
        lambda: sw.Walk(rates={2: 1, -1: 3}, lower=sw.reflect(0), upper=sw.reflect(4)).transition(
            4, 0
        ),
        {t: R(1, 10**50)},
    ),
    "start": (lambda: sw.queue("M/M/1/H").transition(m, k), FAR | {H: 7, k: 3, t: 0}),
    "start in the band": (lambda: sw.queue("M/M/1").transition(m, k), FAR | {k: 3, t: 0}),
    "parity": (lambda: ruined().transition(m, k), SLOTTED | {k: 2, n: 6}),
    "out of reach": (lambda: ruined().transition(m, k), SLOTTED | {k: 8, n: 3}),
}
SLOW = ("near 1", "explicit angles", "band")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=pytest.mark.long) if x in SLOW else x for x in CASES]
)
def test_terms_that_cancel(name):
    make, numbers = CASES[name]
    law = make()
    own = {x: y for x, y in numbers.items() if x in law._arguments}
    for form in law.forms():
        expr = law.closed_form(form).expr.subs(own)
        assert printed(expr.evalf(30)) == printed(expr.doit().evalf(30)) == true(law, own, 30), form


def test_floats_lose_no_digits():
    mean, load = sw.queue("M/M/1/H").stationary().mean().expr, Fraction("0.999999999")
    value = sum(j * load**j for j in range(6)) / sum(load**j for j in range(6))
    numbers = {lam: float(load), mu: 1.0, H: 5}
    for found in (mean.subs(numbers), mean.evalf(subs=numbers)):
        assert found.is_Float and float(found) == pytest.approx(float(value), rel=1e-14)
    assert mean.subs({lam: 0.3, mu: 0.9}).subs(H, 10**12) == 0.5


def test_what_is_not_told_from_zero_is_not_called_zero():
    j = sp.Symbol("j", integer=True)
    tiny = SeriesSum(sp.cos(sp.pi * j / 7) + sp.exp(-(10**5)), (j, 1, 6))
    with pytest.raises(EvaluationError, match="cancel"):
        whole(tiny).evalf()
    assert (tiny + 1).evalf() == 1.0
    assert str(tiny.evalf()).startswith("0.e-")


def test_the_expression_is_an_ordinary_one():
    formula = sw.queue("M/M/1/1", 1, 2).transition(0, 1).closed_form("spectral")
    expr, plain = formula.expr, R(1, 3) - sp.exp(-3 * t) / 3
    assert expr == plain and plain == expr and {plain: 1}[expr] and not expr != plain  # noqa: SIM202
    assert expr.func is sp.Add and expr - plain == 0
    for use in (sp.simplify, sp.expand, sp.factor, sp.latex, sp.srepr, str, sp.N, copy.deepcopy):
        assert use(expr) == use(plain)
    assert expr.diff(t) == sp.exp(-3 * t) and sp.limit(expr, t, sp.oo) == R(1, 3)
    assert sp.lambdify(t, expr)(1.0) == sp.lambdify(t, plain)(1.0)
    assert pickle.loads(pickle.dumps(formula)).expr == plain
    ratio = sw.queue("M/M/1").stationary().mean().expr
    assert str(-ratio) == str(-sp.Mul(*ratio.args)) and (-ratio).subs({lam: 1, mu: 3}) == R(-1, 2)
    assert isinstance(sw.queue("M/M/1/H").stationary().mean().expr, sp.Piecewise)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(40))
def test_random_models(seed):
    case = random_case(seed, specials=1, catastrophes=True, symbolic=0.3)
    law = case.walk.transition(case.start, case.end)
    values = case.values | {"t": [R(1, 10**30), 0, R(3, 2)][seed % 3]}
    numbers = {x: sp.S(values[x.name]) for x in law._arguments}
    for form in law.forms():
        formula = law.closed_form(form)
        if formula.conditions.subs(numbers) == sp.true:
            found = formula.expr.evalf(20, subs=numbers)
            assert printed(found) == true(law, numbers, 20, 400), (case, form)
