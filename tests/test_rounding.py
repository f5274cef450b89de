"""Printed digits against the oracle's value, rounded by the decimal module."""

import json
import random
import shlex
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from fractions import Fraction

import pytest
import sympy as sp
from flint import fmpq
from truth import concrete

import symwalk as sw
from symwalk.algebra.rounding import rounded_fraction
from symwalk.chain import oracle
from symwalk.cli import main
from symwalk.render import example

R = sp.Rational
two_states = sw.queue("M/M/1/1", 1, 2).transition(0, 1)


def decimal(value, digits):
    value = Fraction(value)
    return Context(digits, ROUND_HALF_UP).divide(value.numerator, value.denominator)


def printed(number):
    return Decimal(str(number))


def true(law, time):
    asked = concrete(law, {})
    if asked.chain.continuous:
        return oracle.at_time(asked.chain, asked.recipe, Fraction(time), 80)[0]
    return oracle.at_step(asked.chain, asked.recipe, time)


def test_fractions_at_and_beside_a_tie():
    rng = random.Random(0)
    for _ in range(1500):
        digits = rng.randint(1, 40)
        lead = rng.choice([10 ** (digits - 1), 10**digits - 1, rng.randrange(10**digits)])
        value = lead + Fraction(rng.choice([0, 1, 1]), 2)
        value += Fraction(rng.choice([-1, 0, 1]), 10 ** rng.choice([1, 2, 3, 90]))
        value *= rng.choice([1, -1]) * Fraction(10) ** rng.choice([0, -digits, -1500, 30])
        if value:
            found = rounded_fraction(fmpq(value.numerator, value.denominator), digits)
            assert printed(found) == decimal(value, digits)


def test_the_last_digit_in_continuous_time():
    assert str(two_states.evaluate(t="0.061")) == "0.0557439480876363"
    for i in range(1, 120):
        time, digits = Fraction(i, 1000), 1 + i % 30
        value = true(two_states, time)
        assert printed(two_states.evaluate(digits, t=time)) == decimal(value, digits)
        low, high = map(printed, two_states.enclosure(digits, t=time))
        assert low <= decimal(value, 70) <= high


@pytest.mark.parametrize("jump", [1, 2])
@pytest.mark.parametrize("steps", [4, 210])
def test_the_last_digit_in_discrete_time(jump, steps):
    law = sw.Walk({jump: "1/5", -1: "1/2"}, lower=sw.reflect(0)).transition(0, 2)
    value = true(law, steps)
    for digits in [*range(1, 20), len(str(decimal(value, 400).normalize()).lstrip("0.")) - 1]:
        assert printed(law.evaluate(digits, n=steps)) == decimal(value, digits)


def test_a_tie_that_balls_cannot_settle():
    coin = sw.Walk({1: "3/20", -1: "17/20"}, lower=sw.reflect(0), upper=sw.reflect(1))
    assert str(coin.transition(0, 1).evaluate(1, n=1000)) == "0.2"
    # This is (1 - exp(-4t))/4.
    law = sw.queue("M/M/1/1", 1, 3).transition(0, 1)
    assert [str(law.evaluate(1, t=t)) for t in (50, 10**9)] == ["0.2", "0.25"]


def test_a_quantile_in_time():
    wait = sw.queue("M/M/1", 1, 2).first_passage(0, to=1)
    for level, digits in [(x, 1 + x % 5) for x in range(5, 100, 9)] + [(50, 15)]:
        with localcontext(prec=60):
            time = -(1 - Decimal(level) / 100).ln()
        assert printed(wait.quantile(R(level, 100), digits)) == decimal(time, digits)


def test_a_range_on_the_command_line(capsys):
    # Each of these times gives a value within 1e-16 of a halfway point.
    with localcontext(prec=20):
        times = [-(1 - 3 * Decimal(f"0.1{i}2345678" + "5")).ln() / 3 for i in range(10)]
    words = shlex.split("eval M/M/1/1 --set lam=1 --set mu=2 --from 0 --to 1 --format json")
    assert main([*words, "--time", " ".join(map(str, times))]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [Decimal(x["value"]) for x in rows] == [decimal(true(two_states, x), 10) for x in times]


def test_the_table_of_a_report():
    law = sw.Walk({1: "3/10", -1: "1/2"}, lower=sw.reflect(0)).transition(0, 2)
    found = example.example(law._question, {}, sp.true)
    for formula in (None, law.closed_form()):
        rows = example.against_oracle(found, formula)
        assert len(rows) == 4
        for steps, ours, theirs in rows:
            assert printed(ours) == printed(theirs) == decimal(true(law, int(steps)), 14)
