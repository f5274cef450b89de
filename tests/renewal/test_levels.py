"""Weights that depend on the level, against a cut generator that is built from the description."""

import levels
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from levels import K, R, c, j

import symwalk as sw
from symwalk.errors import FormError, ModelError, NoStationaryLawError, UnsupportedError
from symwalk.symbols import k, lam, m, mu

CHECKS = [levels.check_stationary, levels.check_passage, levels.check_transition]
b, d = sp.Function("b"), sp.Function("d")


def walk(up, down, **more):
    return sw.Walk(rates={+1: up, -1: down}, level=j, **({"lower": sw.reflect(0)} | more))


@pytest.mark.parametrize("check", CHECKS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_random_chains_in_numbers(check, seed):
    check(levels.random_model(seed, symbolic=0))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60, 100))
@pytest.mark.parametrize("check", CHECKS)
def test_random_chains_in_symbols(check, seed):
    check(levels.random_model(seed, symbolic=0.3))


def test_batch_service_has_its_known_length():
    batch = sp.Min(j, 64)
    law = walk(14, batch / (1 + batch / 20), upper=sw.reflect(256)).stationary()
    assert str(law.mean().evaluate(15)) == "50.4575208007669"
    assert str(law.evaluate(12, k=256)) == "1.13325366656e-9"


@pytest.mark.parametrize("slow", [R(1, 2), 1, 3])
@pytest.mark.parametrize("threshold", [0, 1, 4])
def test_two_speeds_in_symbols(slow, threshold):
    nu = sp.Symbol("nu", positive=True)
    law = walk(lam, sp.Piecewise((mu, j <= K), (nu, True))).stationary()
    values = {lam: 1, mu: slow, nu: 4, K: threshold}
    masses = [sp.S.One]
    for level in range(1, 80):
        masses.append(masses[-1] / (slow if level <= threshold else 4))
    mean = sum(x * p for x, p in enumerate(masses)) / sum(masses)
    assert abs(law.mean().expr.subs(values) - mean) < 1e-30
    assert abs(law.closed_form().expr.subs(values | {k: 2}) - masses[2] / sum(masses)) < 1e-30


def test_sums_are_reduced_where_they_can_be():
    a = lam / mu
    poisson = walk(lam, mu * j).stationary()
    assert sp.simplify(poisson.closed_form().expr - sp.exp(-a) * a**k / sp.factorial(k)) == 0
    assert sp.simplify(poisson.variance().expr - a) == 0
    assert sp.simplify(walk(lam * (K - j), mu * j).stationary().mean().expr - K * a / (1 + a)) == 0
    servers = walk(lam, mu * sp.Min(j, c)).stationary().mean()
    assert servers.expr.has(sp.uppergamma) and not servers.expr.has(sp.Sum)
    assert servers.conditions.subs({lam: 4, mu: 2, c: 2}) == sp.false


def test_a_barrier_is_where_a_weight_falls_through_zero():
    urn = sw.Walk(rates={+1: lam * (K - j), -1: mu * j}, level=j)
    assert urn == walk(lam * (K - j), mu * j, upper=sw.reflect(K))


def test_tails_that_fall_like_a_power():
    # The masses are 18*k!/(k + 4)!, and 2/((k + 1)*(k + 2))/2.
    law = walk(j + 1, j + 4).stationary()
    assert [law.evaluate(k=1), law.mean().expr, law.moment(3).expr] == [R(3, 20), R(1, 2), sp.oo]
    assert walk(j + 1, j + 2).stationary().mean().expr == sp.oo
    with pytest.raises(NoStationaryLawError, match="unstable"):
        walk(j + 1, j + 1).stationary()
    squares = walk((j + 1) ** 2, (j + 1) ** 2).stationary()  # its masses go as 1/(k + 1)**2
    assert abs(squares.evaluate(30, k=0) - 6 / sp.pi**2) < 1e-29


def test_a_tail_towards_minus_infinity():
    law = sw.Walk(rates={+1: -mu * j, -1: lam}, level=j, upper=sw.reflect(0)).stationary()
    assert abs(law.evaluate(20, lam=3, mu=2, k=-4) - sp.exp(-R(3, 2)) * R(3, 2) ** 4 / 24) < 1e-20
    assert law.mean().evaluate(lam=3, mu=2) == -R(3, 2)


def test_undefined_weights_give_products_and_sums():
    def concrete(formula, **states):
        expr = formula.expr.subs({sp.Symbol(x, integer=True): y for x, y in states.items()})
        return expr.replace(b, lambda x: x + 1).replace(d, lambda x: x**2 + 2).doit()

    moves = {x: {x + 1: x + 1, max(x - 1, 0): x**2 + 2} for x in range(6)}
    moves[0].pop(0)
    model = levels.Model(None, {}, lambda x: moves[x] if x < 5 else {}, range(6), 0, 0, True)
    mean = walk(b(j), d(j)).first_passage(0, to=K).mean()
    assert concrete(mean, K=5) == levels.hitting_moments(model, 0, [5], 1)[1]
    ruin = walk(b(j), d(j), lower=sw.absorb(0), upper=sw.absorb(K)).first_passage(m, to=K).total()
    moves[0] = {}
    assert concrete(ruin, K=5, m=2) == levels.hitting_moments(model, 2, [5], 0)[0]


@pytest.mark.parametrize(("birth", "chance"), [(1, 1), (2, 1), (3, R(4, 9))])
def test_extinction(birth, chance):
    law = walk(lam * j, mu * j, lower=sw.absorb(0)).first_passage(m, to=0)
    values = {lam: birth, mu: 2, m: 2}
    assert law.total().expr.subs(values) == chance
    assert (law.mean().evaluate(lam=birth, mu=2, m=2) == sp.oo) == (birth == 2)
    growth = sp.exp(birth - 2)
    lost = R(2, 3) if birth == 2 else 2 * (1 - growth) / (2 - birth * growth)  # Kendall's
    assert abs(law.cdf().closed_form().expr.subs(values).subs(sw.symbols.t, 1) - lost**2) < 1e-25


def test_a_moment_that_is_an_endless_sum_of_sums():
    model = levels.Model(
        None, {}, lambda x: {x + 1: 2, x - 1: x} if x < 60 else {59: 60}, range(61), 0, 0, True
    )
    first, moves = model.moves, lambda x: first(x) if x else {}
    _, mean, second = levels.hitting_moments(
        levels.Model(None, {}, moves, range(61), 0, 0, True), 1, [0], 2
    )
    assert abs(walk(2, j).busy_period().variance().evaluate(20) - (second - mean**2)) < 1e-17


@pytest.mark.parametrize(
    ("up", "down"), [(j**2 + 1, 0), (j**2 + 1, j), (j**3 + 2 * j**2 + 1, j**3)]
)
def test_a_chain_that_may_explode_is_refused(up, down):
    law = walk(up, down).transition(1, 2)
    for ask in (lambda: law.evaluate(t=1), law.laplace, lambda: law.table(t=[1])):
        with pytest.raises(UnsupportedError, match="explode"):
            ask()
    assert walk(up, down).first_passage(0, to=2).total().expr == 1  # it ends before that


@pytest.mark.parametrize(
    ("up", "down", "words"),
    [
        (10 - 3 * j, j, "negative, -2, at level 4"),
        (1, j - 5, "negative, -4, at level 1"),
        (1, 1 / (j - 3) ** 2, "undefined at level 3"),
        (1, sp.Piecewise((1, j < 7)), "undefined at level 7"),
        (1, sp.log(j) - 1, "negative, -1, at level 1"),
    ],
)
def test_a_wrong_weight_is_an_error_that_names_the_level(up, down, words):
    with pytest.raises(ModelError, match=words):
        walk(up, down, upper=sw.reflect(20))


def test_a_wrong_weight_out_of_reach_is_no_error():
    chain = walk(3 - j, j, upper=sw.reflect(9))
    assert chain.stationary().evaluate(k=1) == R(3, 8)
    with pytest.raises(ModelError, match="at level [456]"):
        chain.transition(5, 0)
    with pytest.raises(ModelError, match="at level 6 sum to 11/10"):
        sw.Walk({+1: "1/2", -1: j / 10}, level=j)


def test_a_table_agrees_with_single_values():
    law = walk(5, sp.Min(j, 3) + sp.Max(j - 3, 0) / 2).transition(2, k)
    table = law.table(t=[R(1, 2), 3], k=range(30))
    singles = [[float(law.evaluate(t=time, k=x)) for x in (0, 29)] for time in (R(1, 2), 3)]
    assert np.allclose(table[:, [0, 29]], singles, rtol=1e-11, atol=0)


def test_what_needs_constant_weights_says_so():
    chain = walk(1, j)
    for ask in (
        chain.relaxation_rate,
        chain.kernel_roots,
        chain.randomize,
        chain.stationary().tail,
    ):
        with pytest.raises(UnsupportedError, match="level"):
            ask()
    with pytest.raises(FormError, match="linear in the level"):
        walk(lam, mu * sp.Min(j, c)).transition(0, 1).closed_form()


@pytest.mark.parametrize(
    ("rate", "mean", "square"),
    [(R(1, 2), sp.oo, sp.oo), (1, sp.oo, sp.oo), (R(3, 2), 2, sp.oo), (3, R(1, 2), 3)],
)
def test_moments_that_resets_do_not_keep_finite(rate, mean, square):
    # The mean solves m + 1 = rate*m, and the square 2*q + 5*m + 1 = rate*q.
    square = (5 * mean + 1) / (rate - 2) if rate > 2 else square
    law = walk(2 * j + 1, j, resets={0: rate}).stationary()
    for formula, true in (law.mean(), mean), (law.moment(2), square):
        found = formula.evaluate(20)
        assert found == true if true == sp.oo else abs(found - true) < 1e-18
    assert walk(2 * j + 1, j, resets={0: 1}).mirror().stationary().mean().expr == -sp.oo


@pytest.mark.parametrize(("up", "down"), [((j + 1) ** 4, j**2 * (j + 1) ** 2), (4**j, 4**j / 2)])
def test_masses_with_a_finite_sum_are_no_law_of_a_chain_that_explodes(up, down):
    with pytest.raises(UnsupportedError, match="explode"):
        walk(up, down).stationary()


def test_a_finite_sum_stays_finite_where_its_parameters_coincide():
    nu = sp.Symbol("nu", positive=True)
    law = walk(lam * (5 - j), mu * (5 - j) + nu, upper=sw.reflect(5)).stationary()
    assert law.closed_form().expr.subs({lam: 2, mu: 1, nu: 1, k: 5}).doit() == R(32, 63)


def test_conditions_cover_every_level_and_say_what_is_an_integer():
    a = sp.Symbol("a", positive=True)
    reach = walk((j - a) ** 2, 1, upper=sw.reflect(5)).first_passage(0, 4).total()
    assert [reach.conditions.subs(a, x) for x in (2, R(5, 2))] == [sp.false, sp.true]
    dip = walk(1, (j - a) * (j - a - 2) + R(1, 2), upper=sw.reflect(6)).stationary().mean()
    assert [dip.conditions.subs(a, x) for x in (2, 7)] == [sp.false, sp.true]
    cut = walk(1, sp.Piecewise((1, j < a), (3, True))).stationary().mean()
    assert [cut.conditions.subs(a, x) for x in (R(3, 2), 2)] == [sp.false, sp.true]


def test_probabilities_that_sum_to_one_only_after_cancelling():
    chain = sw.Walk({+1: 1 / (j + 1), -1: j / (j + 1)}, level=j, lower=sw.reflect(0))
    assert chain.transition(0, 2).evaluate(n=2) == R(1, 2)
    assert abs(chain.stationary().evaluate(20, k=0) - 1 / (2 * sp.E)) < 1e-19


def test_a_maximum_below_the_start_is_impossible():
    assert walk(1, j).maximum(1, 0).evaluate(t=1) == 0


def test_moments_with_resets_at_an_integer_rate():
    chain = walk(1, j, resets={2: 1})
    assert abs(chain.hitting_time(2, [0, 5]).mean().evaluate(20) - R(151, 55)) < 1e-18
    assert chain.first_passage(m, 1).mean().evaluate(m=1) == 0


def test_a_return_to_a_symbolic_state_on_either_side_of_a_threshold():
    chain = walk(2, sp.Max(j, 1), lower=None, upper=sw.reflect(4))
    mass = chain.stationary().evaluate(k=-3)
    assert chain.return_time(k).mean().evaluate(k=-3) == 1 / (3 * mass)


def test_the_long_run_from_a_start_that_cannot_go_far():
    assert walk((j - 2) ** 2, (j - 3) ** 2 * j).stationary(1).evaluate(k=1) == R(2, 5)


def test_the_second_moment_of_an_extinction_that_may_not_come():
    # Given that it does, the rates are swapped; and the integral of the tail is a dilogarithm.
    law = walk(2 * j, j, lower=sw.absorb(0)).first_passage(1, 0)
    assert abs(law.moment(2).evaluate(15) - (sp.pi**2 / 12 - sp.log(2) ** 2 / 2)) < 1e-14


p = sp.Symbol("p", positive=True)


@pytest.mark.parametrize(
    "formula",
    [
        lambda: walk(2, j, catastrophe=1 - p).stationary().closed_form(),
        lambda: walk(1, j, at={2: {1: 1 - p, -1: 1}}).hitting_time(1, 4).total(),
        lambda: walk(2, 1 + (1 - p) * j).first_passage(1, to=0).total(),
        lambda: walk(2, 1 + (1 - p) ** 2 * j).first_passage(1, to=0).total(),
        lambda: walk(2, 1 + (1 - p) ** 2 * 2**j).first_passage(1, to=0).total(),
        lambda: walk(2 / (1 + (1 - p) * j), 1).first_passage(1, to=0).total(),
        lambda: walk((1 - p) * j + 1, j).transition(0, k).closed_form(),
        lambda: sw.queue("M/M/2+M", 3, 1, patience=1 - p).measures()["abandonment"],
    ],
)
def test_conditions_fail_where_a_weight_or_its_slope_vanishes(formula):
    assert formula().conditions.subs({p: 1, k: 0}) == sp.false


def test_a_variance_whose_tail_depends_on_a_parameter():
    variance = walk(j + 1, j + p).stationary().variance()
    assert variance.expr.subs(p, R(5, 2)) == sp.oo
    assert abs(variance.expr.subs(p, 5).evalf() - R(8, 9)) < 1e-14


def test_a_return_beside_a_symbolic_threshold():
    assert walk(lam, sp.Max(j - c, 0)).return_time(2).total().evaluate(c=4, lam=1) == 0


def test_a_mean_length_under_resets():
    # The mean m solves m' = m + 1 - m.
    assert abs(walk(2 * j + 1, j, resets={0: 1}).expected_length(0).evaluate(t=1) - 1) < 1e-14


@pytest.mark.parametrize("down", [j, j + 1, j**2])
def test_a_start_on_a_target_that_is_the_barrier(down):
    passage = walk(1, down, lower=sw.absorb(0), upper=sw.absorb(K)).first_passage(m, to=2)
    for formula in (passage.total(), passage.laplace()):
        assert sp.simplify(formula.expr.subs({m: 2, K: 2})) == 1


def test_a_start_on_the_target_where_a_weight_vanishes():
    time = walk(lam * sp.Max(0, c - j), j, upper=sw.reflect(1)).hitting_time(m, [1])
    assert time.laplace().expr.xreplace({m: sp.S.One, c: sp.S.Zero}) == 1


def test_the_moments_of_a_time_that_is_one_step():
    steps = {1: sp.Piecewise((p, j < c), (1, True)) / 80, -1: j / 10}
    ends = {"lower": sw.absorb(0), "upper": sw.absorb(4)}
    time = sw.Walk(steps, level=j, resets={4: R(1, 5)}, **ends).return_time(0)
    assert (time.mean().expr, time.variance().expr) == (1, 0)
