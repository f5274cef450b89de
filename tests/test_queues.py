from itertools import product

import pytest
import sympy as sp
from models import Case, check_gap, check_in_time
from truth import (
    applies,
    by_branch,
    by_sympy,
    close,
    numbers_for,
    spectral_gap,
    stationary_masses,
    true_value,
)

import symwalk as sw
from symwalk import errors
from symwalk.symbols import H, N, alpha, gamma, k, lam, m, mu, xi

R = sp.Rational
VALUES = {"lam": R(3, 2), "mu": 2, "xi": R(1, 3), "H": 5, "N": 3, "m": 2, "k": 3, "t": R(3, 4)}
SLOTS = VALUES | {"alpha": R(2, 5), "gamma": R(1, 3), "xi": R(1, 10), "H": 4, "n": 7}


def test_known_values():
    fair, ends = {+1: 0.5, -1: 0.5}, {"lower": sw.absorb(0), "upper": sw.reflect(5)}
    assert sw.Walk(fair, **ends).first_passage(2, to=0).mean().expr == 18
    assert sw.Walk(fair, **ends, at={5: {-1: 1}}).first_passage(2, to=0).mean().expr == 16
    game = sw.Walk({+1: 0.5, -1: 0.25}, lower=sw.absorb(0), upper=sw.absorb(5))
    win, loss = game.first_passage(1, to=5), game.first_passage(1, to=0)
    assert (win.total().expr, (win + loss).mean().expr) == (R(16, 31), R(196, 31))
    assert str(sw.queue("M/M/1", 1, 2).busy_period().evaluate(t=1)) == "0.238463438486297"


@pytest.mark.parametrize(
    "queue",
    [
        sw.queue("M/M/1/H", catastrophe=xi),
        sw.queue("M/M/1", catastrophe=xi),
        pytest.param(sw.queue("M/M/2"), marks=pytest.mark.long),
        pytest.param(sw.queue("M/M/2/H"), marks=pytest.mark.long),
        sw.queue("M/M/1", policy=N),
        pytest.param(sw.queue("M/M/1/H", policy=N, catastrophe=xi), marks=pytest.mark.long),
    ],
    ids=str,
)
def test_named_queues(queue):
    law = queue.transition(m, k)
    assert check_in_time(law, VALUES) == len(law.forms())
    assert law.prove().status == queue.stationary().prove().status == "proved"
    true = stationary_masses(queue.stationary(), VALUES, 200)
    for level in (0, 1, 4):
        found = by_branch(queue.stationary().closed_form(), VALUES | {"k": level})
        assert close(found, true[level], R(1, 10**20))


@pytest.mark.long
def test_kr04_theorem_6_by_sympy_alone():
    law = sw.queue("M/M/1/H", catastrophe=xi).transition(m, k)
    for start, arrival in product((0, 1, 5), (1, 2, 3)):
        values = VALUES | {"m": start, "lam": arrival}
        assert close(by_sympy(law.closed_form("spectral"), values), true_value(law, values))


def paths(values, policy=1, killing=0):
    """Every path of the slotted queue, as (levels, idle, idle periods completed, probability)."""
    found = [([values["m"]], values["m"] == 0, 0, R(1))]
    up, down = values["alpha"], values["gamma"]
    for _ in range(values["n"]):
        longer = []
        for levels, idle, periods, p in found:
            x = levels[-1]
            moves = {x: 1 - up - down - killing}
            for to, w in (
                (min(x + 1, values["H"]), up),
                (x if idle else x - 1, down),
                (0, killing),
            ):
                moves[to] = moves.get(to, 0) + w
            for to, w in moves.items():
                wakes = idle and to >= policy
                if w:
                    longer.append(
                        ([*levels, to], to == 0 or (idle and not wakes), periods + wakes, p * w)
                    )
        found = longer
    return found


def assert_law(law, values, true):
    assert law.evaluate(n=values["n"], **numbers_for(law, values)) == true
    formula = law.closed_form("trinomial")
    assert applies(formula, values)
    assert close(by_branch(formula, values), true)


def test_the_policy_by_server_state_and_idle_periods():
    values, i = SLOTS | {"N": 2, "m": 1, "n": 8}, sp.Symbol("i")
    queue, everything = sw.queue("M/M/1/H", policy=N, discrete=True), paths(values, policy=2)
    for server, periods, end in product(("busy", "idle"), (0, 1, 2), (1, 3)):
        event = (end, server == "idle", periods)
        true = sum(p for levels, *state, p in everything if (levels[-1], *state) == event)
        law = queue.transition(m, k, server=server, idle_periods=i)
        assert_law(law, values | {"k": end, "i": periods}, true)
    idle = sum(p for levels, idle, _, p in everything if levels[-1] == 1 and idle)
    assert_law(queue.transition(m, 1, server="idle"), values, idle)


def test_bm90_16_with_its_corrections():
    i = sp.Symbol("i")
    law = sw.queue("M/M/1", policy=N).transition(m, k, server="busy", idle_periods=i)
    values = {"lam": 1, "mu": 2, "t": 1, "N": 1, "i": 1, "m": 1, "k": 1}
    assert close(by_sympy(law.closed_form("bessel"), values), R("0.13972472"), R(1, 10**8))


def test_the_policys_cycle():
    queue = sw.queue("M/M/1", policy=N)
    values = {"lam": 1, "mu": 3, "N": 4}
    assert queue.busy_period().mean().evaluate(**values) == R(4, 3 - 1)
    assert queue.busy_cycle().mean().evaluate(**values) == 4 + R(4, 3 - 1)
    assert queue.stationary(server="busy").total().evaluate(**values) == R(1, 3)


@pytest.mark.parametrize("killing", [0, SLOTS["xi"]])
def test_questions_against_all_paths(killing):
    queue = sw.queue("M/M/1/H", catastrophe=killing and xi, discrete=True)
    values = SLOTS | {"n": 6}
    everything = [(levels, p) for levels, _, _, p in paths(values, killing=killing)]

    def chance(event):
        return sum(p * int(event(levels)) for levels, p in everything)

    assert_law(queue.expected_length(m), values, chance(lambda x: x[-1]))
    assert_law(
        queue.transition(m, 3, avoiding=[0]), values, chance(lambda x: x[-1] == 3 and 0 not in x)
    )
    assert_law(queue.transition(m, 3, through=1), values, chance(lambda x: x[-1] == 3 and 1 in x))
    for top in (1, 2, 3, 4):
        assert_law(queue.maximum(m, k), values | {"k": top}, chance(lambda x, j=top: max(x) == j))
    assert_law(queue.maximum(m, 3, at_most=True), values, chance(lambda x: max(x) <= 3))


@pytest.mark.long
def test_expected_length_in_continuous_time():
    for queue in (sw.queue("M/M/1"), sw.queue("M/M/1/H")):
        law = queue.expected_length(m)
        assert check_in_time(law, VALUES) == 2
        assert check_in_time(law, VALUES | {"lam": 2, "m": 0})
        assert law.prove().status == "proved"


def test_the_maximum_in_a_busy_period_and_the_overflow():
    queue = sw.queue("M/M/1/H")
    masses = [queue.busy_maximum(k).evaluate(lam=1, mu=2, H=3, k=j) for j in range(5)]
    assert masses == [0, R(2, 3), R(1, 3) - R(1, 7), R(1, 7), 0]  # by gambler's ruin
    # From empty with one place: T0 = 1/lam + T1, T1 = (1 + mu*T0)/(lam + mu).
    assert queue.time_to_overflow(0).mean().evaluate(lam=1, mu=2, H=1) == 4


def test_a_busy_period_that_starts_with_a_batch():
    walk = sw.Walk(rates={+1: 1, -1: 3}, lower=sw.reflect(0), at={0: {+1: 1, +3: 1}})
    assert walk.busy_period().mean().expr == R(1 + 3, 2) / (3 - 1)


@pytest.mark.long
def test_relaxation_rates():
    assert (
        sp.expand(sw.queue("M/M/1").relaxation_rate().expr - (sp.sqrt(lam) - sp.sqrt(mu)) ** 2) == 0
    )
    for name, killing, arrival in product(("M/M/1/H", "M/M/3/H"), (0, xi), (1, 2, 6)):
        check_gap(Case(sw.queue(name, catastrophe=killing), 0, 0, VALUES | {"lam": arrival}, True))
    # In light traffic M/M/2 has an eigenvalue outside the band, which a long buffer shares.
    light = {"lam": R(1, 20), "mu": 1}
    rate = sw.queue("M/M/2").relaxation_rate()
    long = sw.queue("M/M/2/60").relaxation_rate().evaluate(30, **light)
    assert close(by_sympy(rate, light), long, R(1, 10**12))
    assert close(by_sympy(rate, {"lam": 1, "mu": 1}), (3 - 2 * sp.sqrt(2)).evalf(30))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("m/m/1/k", "M/M/1/K"),
        ("M/M/1/k", "M/M/1/K"),
        (" M / M / 1 / h ".lower(), "M/M/1/H"),
        ("M|M|1", "M/M/1"),
        ("M/M/1/∞", "M/M/1"),
        ("M/M/2/inf/inf/FCFS", "M/M/2"),
        ("(M/M/2):(GD/7/∞)", "M/M/2/7"),
        ("Ｍ／Ｍ／１\u00a0", "M/M/1"),
    ],
)
def test_kendall_notation_as_typed(typed, meant):
    assert sw.queue(typed) == sw.queue(meant)


def test_a_queue_is_a_walk():
    ends = {"lower": sw.reflect(0), "upper": sw.reflect(H)}
    assert sw.queue("M/M/1/H") == sw.Walk(rates={+1: lam, -1: mu}, **ends)
    assert sw.queue("M/M/1/H", discrete=True) == sw.Walk({+1: alpha, -1: gamma}, **ends)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sw.queue("G/G/1"), "cannot be solved: we solve M/M/c"),
        (lambda: sw.queue("M/G/c"), "with c servers"),
        (lambda: sw.queue("M/G/∞"), "with ∞ servers"),
        (lambda: sw.queue("M/G/1/5/20"), "finite population"),
        (lambda: sw.queue("Geo/Geo/1"), "discrete=True"),
        (lambda: sw.queue("MM1"), "not Kendall notation"),
        (lambda: sw.queue("M/M/3/2"), "at least 3"),
        (lambda: sw.queue("M/M/1/2.5"), "whole number or a letter"),
        (lambda: sw.queue("M/G/1+M"), "with impatience"),
        (lambda: sw.queue("M/M/1", arrival=-1), "a rate cannot be negative"),
        (lambda: sw.queue("M/M/1", catastrophe=-1), "a rate cannot be negative"),
        (lambda: sw.queue("M/M/1/3", policy=4), "threshold 4 lies outside"),
        (lambda: sw.queue("M/M/1", policy=0), "at least 1 customer"),
        (lambda: sw.queue("M/M/2", 5, 2).stationary(), "the queue is unstable"),
        (lambda: sw.queue("M/M/1").time_to_overflow(0), "capacity"),
        (lambda: sw.Walk({}, lower=sw.reflect(0), at={-1: {}}), "special state -1 lies outside"),
        (lambda: sw.Walk({1: 0.5}, lower=sw.absorb(0), at={0: {1: 1}}), "can have no rule"),
        (lambda: sw.Walk({1: 0.5}, catastrophe=0.1), "lower barrier, and this walk has none"),
        (lambda: sw.Walk({1: 0.95}, lower=sw.reflect(0), catastrophe=0.1), "with the catastrophe"),
    ],
)  # fmt: skip
def test_refusals(action, message):
    with pytest.raises(errors.SymwalkError, match=message):
        action()


def between(top, steps=None, **rest):
    return sw.Walk(rates=steps or {1: 1, -1: 2}, lower=sw.reflect(0), upper=sw.reflect(top), **rest)


@pytest.mark.parametrize(
    "walk",
    [
        sw.queue("M/M/1/H", 1, 2, 1),
        sw.queue("M/M/2/H", 1, 4, 2),
        sw.queue("M/M/1/H", 1, 2, 1, policy=2),
        between(H, at={0: {2: 1}}),
        between(H, at={0: {H: 3}}),
        between(H, {1: 2, -1: 4}, at={2: {1: 1, -1: 3}}),
        between(H, {1: 1, -1: 1}, at={2: {-1: 1}}, catastrophe=R(1, 3)),
    ],
    ids=str,
)
def test_false_poles_and_the_stationary_one_are_not_the_gap(walk):
    for top in (2, 3, 4, 9):
        check_gap(Case(walk, 0, 0, {"H": top}, True))


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("M/M/2", 1),
        *(pytest.param(*x, marks=pytest.mark.long) for x in (("M/M/3", 1), ("M/M/1", 3))),
    ],
)
def test_the_gap_on_a_half_line_evaluates_by_sympy(name, policy):
    found = by_sympy(sw.queue(name, policy=policy).relaxation_rate(), {"lam": R(1, 20), "mu": 1})
    long = sw.queue(f"{name}/40", R(1, 20), 1, policy=policy).wait(0)
    assert close(found, spectral_gap(long, {}), R(1, 10**6))


def test_a_first_jump_past_a_barrier():
    stopped = sw.Walk(rates={1: 1, -1: 2}, lower=sw.reflect(0), upper=sw.absorb(2), at={0: {3: 1}})
    assert [stopped.busy_maximum(top).expr for top in (2, 3)] == [0, 1]
    for end in (0, 2, 3):
        parts = [stopped.transition(0, end, idle_periods=i).evaluate(30, t=1) for i in (0, 1)]
        assert close(sum(parts), true_value(stopped.transition(0, end), {"t": 1}))
    period = between(H, at={0: {1: 1, 2: 1}}).busy_period()
    assert close(period.evaluate(30, H=1, t=1), (2 * sp.exp(-2)).evalf(30))
    assert period.prove().status == "proved"


def test_idle_periods_add_up_when_catastrophes_lead_upwards():
    walk = sw.queue("M/M/1/3", R(1, 4), R(1, 3), R(1, 5), discrete=True).mirror()
    for end in (0, 1, 3):
        parts = [walk.transition(0, end, idle_periods=i).evaluate(n=5) for i in range(4)]
        assert sum(parts) == true_value(walk.transition(0, end), {"n": 5})


def test_a_policy_with_no_arrivals():
    assert sw.queue("M/M/1", 0, 1, policy=2).transition(1, 0).prove().status == "proved"


def test_randomizing_rates_that_cannot_be_ordered():
    law = sw.birth_death([lam], [mu]).randomize().transition(0, 1)
    assert close(by_sympy(law.closed_form(), {"lam": 1, "mu": 3, "n": 2}), R(2, 9))
