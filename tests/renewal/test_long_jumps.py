import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import (
    SPECIAL_LAWS,
    check_passage_moments,
    check_steady_state,
    check_transform,
    check_value,
    random_question,
    random_store,
)
from truth import by_sympy, close, stationary_masses, true_sequence, true_transform, true_value

import symwalk as sw
from symwalk.errors import FormError, LimitError, UnsupportedError
from symwalk.renewal.store import cycles, formulas, rational
from symwalk.symbols import N, alpha, gamma, h, k, lam, m, mu, s

R = sp.Rational
SEVEN = {jump: R(a, 29) for jump, a in zip(range(-3, 4), [3, 5, 4, 2, 7, 5, 3], strict=True)}
seeds = st.integers(1, 400)


def store(steps, capacity, kind="steps"):
    return sw.Walk(**{kind: steps}, lower=sw.reflect(0), upper=sw.reflect(capacity))


@settings(max_examples=25)
@given(seeds)
def test_transforms_and_values_meet_the_oracle(seed):
    case = random_store(seed, symbolic=0.3)
    law = random_question(case)
    check_transform(law, case.values)
    check_value(law, case.values)


@settings(max_examples=10)
@given(seeds)
def test_moments_and_steady_states_meet_linear_algebra(seed):
    check_steady_state(random_store(seed, [sw.reflect], symbolic=0))
    check_passage_moments(random_store(seed, [sw.reflect, sw.absorb], symbolic=0))


@pytest.mark.parametrize("steps", SPECIAL_LAWS[:5], ids=str)
def test_a_symbolic_capacity_bears_span_two_no_drift_and_repeated_roots(steps):
    case = random_store(1)
    case.walk, case.start, case.end, case.finite = store(steps, N), sp.S(4), sp.S(1), True
    case.values = {"N": 5, "k": 2}
    assert check_steady_state(case) == 4
    check_passage_moments(case)
    case.walk, case.finite = sw.Walk(steps), False
    check_passage_moments(case)


def test_a_double_small_root_is_no_obstacle():
    steps = {1: R(1, 10), -1: R(1, 10), -2: R(13, 1200) + R(30570667, 211680000)}
    steps[-3] = R(1, 3600) + R(3057199, 635040000)
    walk = sw.Walk(steps, lower=sw.absorb(-1))
    small, _ = walk.kernel_roots()
    assert [root.subs(s, R(1, 20)) for root in small].count(R(-1, 20)) == 2
    check_transform(walk.first_passage(m, to=-1, landing=-2), {"m": 3})
    check_transform(walk.transition(m, k), {"m": 3, "k": 1})


def test_the_kernels_roots_lie_on_their_sides():
    small, large = sw.Walk(SEVEN).kernel_roots()
    roots = [root.subs(s, R(9, 10)).evalf(30) for root in small + large]
    assert [abs(root) < 1 for root in roots] == [True] * 3 + [False] * 3
    for root in roots:
        assert abs(sp.N(sum(p * root**j for j, p in SEVEN.items()) * R(9, 10) - 1)) < 1e-25


@pytest.mark.parametrize("lower", [sw.reflect(0), sw.absorb(0)], ids=str)
def test_for_steps_of_one_both_methods_agree(lower):
    walk = sw.Walk({+1: alpha, -1: gamma}, lower=lower, upper=sw.reflect(N), at={1: {+1: gamma}})
    law, values = walk.transition(2, 1), {alpha: R(1, 3), gamma: R(2, 7), N: 4, s: R(3, 4)}
    in_roots = formulas.transform(law._question).expr.subs(values).doit()
    assert close(law.gf(s).expr.subs(values).evalf(30), in_roots)
    if not lower.absorbing:
        mean = cycles.statistic(1, walk.stationary()._question).expr.subs(values).doit()
        assert mean == walk.stationary().mean().expr.subs(values)


def test_a_numbered_store_is_rational_in_symbolic_weights():
    p, q = sp.symbols("p q")
    law, values = store({+2: p, -3: q}, 4).transition(1, 2), {"p": R(1, 4), "q": R(1, 3), "n": 6}
    assert law.gf().expr.is_rational_function(s, p, q)
    check_transform(law, values)
    assert close(by_sympy(law.closed_form("spectral"), values), true_value(law, values))
    assert law.prove().status == "proved"


def test_the_poisson_limit_is_the_batch_queue():
    law = store({+2: alpha, -3: gamma}, N).transition(m, k).poisson_limit()
    assert law == store({+2: lam, -3: mu}, N, "rates").transition(m, k)
    values = {"lam": 3, "mu": R(3, 2), "N": 5, "m": 4, "k": 1, "t": R(1, 2)}
    check_transform(law, values)
    check_value(law, values)


def test_a_store_far_from_zero_has_its_stationary_law():
    rule = {"rates": {2: R(1, 5), -1: R(1, 2)}, "at": {5006: {3: R(1, 4)}}}
    law = sw.Walk(**rule, lower=sw.reflect(5003), upper=sw.reflect(h)).stationary()
    found = law.closed_form().expr.subs({h: 5009, k: 5005}).doit()
    assert close(found.evalf(30), stationary_masses(law, {"h": 5009})[5005])


def test_a_store_of_200():
    walk = store(SEVEN, 200)
    law, true = walk.stationary(), stationary_masses(walk.stationary(), {})
    assert [law.evaluate(k=x) for x in (0, 77, 200)] == [true[0], true[77], true[200]]
    assert store(SEVEN, N).stationary().closed_form().expr.subs({N: 200, k: 77}).doit() == true[77]
    far = walk.transition(195, 190)
    assert far.evaluate(n=30) == true_value(far, {"n": 30})
    assert close(far.evaluate(30, n=1000), far.evaluate(n=1000))


@pytest.mark.parametrize("capacity", [3, N])
def test_kinneys_renewal_argument_composes(capacity):
    steps, values = {+2: R(1, 4), -1: R(1, 5), -2: R(1, 3)}, {"N": 3}
    strip = sw.Walk(steps, lower=sw.absorb(-1), upper=sw.absorb(capacity + 1))
    down, up = (lambda u, to=to: strip.first_passage(u, to) for to in (-1, capacity + 1))
    busy = down(1) + up(1) * sw.repeat(up(capacity)) * down(capacity)
    direct = sw.Walk(steps, lower=sw.absorb(-1), upper=sw.reflect(3)).first_passage(1, to=-1)
    point, true = true_transform(direct, {})
    assert close(by_sympy(busy.gf(), values | {"s": point}), true)
    own = values if capacity == N else {}
    assert [busy.evaluate(**own, n=n) for n in range(6)] == true_sequence(direct, {}, 6)
    assert close(by_sympy(busy.mean(), values), direct.mean().expr)
    limit = direct.poisson_limit()
    assert close(busy.poisson_limit().evaluate(30, **own, t=2), true_value(limit, {"t": 2}))


def test_a_batch_queues_busy_period_has_its_textbook_mean():
    walk = sw.Walk(rates={+1: lam, +3: lam, -1: mu}, lower=sw.reflect(0))
    mean = walk.busy_period().mean()
    assert mean.expr.subs({lam: 1, mu: 7}) == R(2, 7 - 4)
    assert walk.first_passage(2, to=0).mean().evaluate(lam=1, mu=4) == sp.oo


def test_a_state_out_of_reach_has_exactly_zero():
    walk = sw.Walk(rates={+2: 1, -2: 3})
    assert walk.transition(0, 3).evaluate(t=1) == 0
    assert store({+2: 1, -2: 3}, 6, "rates").transition(0, 2, through=3).evaluate(t=1) == 0


def test_the_overshoot_of_a_special_jump():
    walk = sw.Walk({+1: alpha, -1: gamma}, lower=sw.reflect(0), at={1: {+3: gamma}})
    law, values = walk.first_passage(0, to=3, landing=k), {"alpha": R(1, 3), "gamma": R(1, 4)}
    assert law.evaluate(**values, k=4, n=3) == true_value(law, values | {"k": 4, "n": 3}) > 0
    assert law.prove().status == "proved"


def test_a_wrong_answer_is_neither_proved_nor_checked(monkeypatch):
    steps, right = {+2: R(1, 7), -1: R(1, 2)}, rational.resolvent
    monkeypatch.setattr(rational, "resolvent", lambda *args: right(*args) * (1 + args[2] / 9))
    assert not store(steps, 3).transition(0, 1).prove()
    other = formulas.transform(store(steps, N).transition(1, 1)._question)
    monkeypatch.setattr(formulas, "transform", lambda _: other)
    assert store(steps, N).transition(0, 1).prove().status == "refuted"


@pytest.mark.parametrize(
    ("ask", "error", "cause"),
    [
        (lambda: sw.Walk({31: 0.1}), LimitError, "30 long"),
        (lambda: store(SEVEN, N).transition(0, 1).closed_form(), FormError, "numbers for both"),
        (lambda: store(SEVEN, 5).transition(0, 1).gf(sw.symbols.v), FormError, "in s"),
        (lambda: store(SEVEN, N).transition(0, 1).total(), FormError, "infinite"),
        (lambda: store(SEVEN, 10**6).transition(0, 1).gf(), LimitError, "apart"),
        (lambda: sw.Walk(SEVEN).transition(0, 1).evaluate(n=10**4), LimitError, "too many"),
        (lambda: sw.Walk(SPECIAL_LAWS[1]).transition(0, 1).total(), UnsupportedError, "no drift"),
        (
            lambda: (
                sw.Walk(SPECIAL_LAWS[0], lower=sw.reflect(0)).transition(0, 2).total().evaluate()
            ),
            sw.SymwalkError,
            "infinite",
        ),
    ],
)
def test_refusals(ask, error, cause):
    with pytest.raises(error, match=cause):
        ask()


def test_a_large_store_in_symbols_is_written_in_the_roots():
    p, q, r = sp.symbols("p q r")
    law = store({3: p, -3: q, 1: r}, 40).transition(0, 3)
    assert not rational.is_rational(law._question)
    exact = store({3: R(1, 5), -3: R(1, 3), 1: R(1, 7)}, 40).transition(0, 3).gf()
    assert law.gf().evaluate(p="1/5", q="1/3", r="1/7", s="1/2") == exact.evaluate(s="1/2")


def test_a_wide_band_is_solved_as_a_matrix():
    steps = {30: R(1, 100), -30: R(1, 2), 1: R(1, 10)}
    law = store(steps, 260).stationary()
    assert law.prove().status == "proved"
    inflow = sum(weight * law.evaluate(k=100 - jump) for jump, weight in steps.items())
    assert inflow == sum(steps.values()) * law.evaluate(k=100) > 0
    with pytest.raises(LimitError, match="15 long"):
        store(steps, 900).transition(0, 3).gf()


def test_what_cannot_happen_is_exactly_zero():
    even = {2: R(1, 10), -2: R(2, 5)}
    walk = sw.Walk(even, lower=sw.reflect(0))
    assert walk.transition(2, 1).gf(s).evaluate(s="1/2") == 0
    assert walk.transition(m, k).gf(s).evaluate(s="1/2", m=2, k=10**6 + 1) == 0
    assert walk.transition(2, 1).poisson_limit().laplace().evaluate(s=1) == 0
    assert walk.transition(1, 2).gf(s).evaluate(s="1/2") > 0
    assert sw.Walk(even).first_passage(4, to=0, landing=-1).gf(s).evaluate(s="1/2") == 0


def test_the_steady_state_says_what_it_needs():
    p, q = sp.symbols("p q")
    mean = store({2: p, -1: q}, N).stationary().mean()
    assert "provided that 2*p - q != 0" in str(mean)
    assert mean.evaluate(p="1/5", q="2/5", N=2) == R(8, 9)
    with pytest.raises(UnsupportedError, match="number for the barrier"):
        sw.Walk({2: p, -1: q}, lower=sw.reflect(N)).stationary()
