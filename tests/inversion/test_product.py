"""The product form of birth-death chains, through `.expr` against the oracle."""

import pickle
from itertools import product

import pytest
import sympy as sp
from truth import applies, by_branch, by_sympy, close, true_value

import symwalk as sw
from symwalk.enclosures.sequences import chebyshev_u
from symwalk.inversion.product import product_form
from symwalk.reader import Vocabulary, read_expression
from symwalk.symbols import H, alpha, gamma, k, lam, m, mu, t, xi

R = sp.Rational
g, K, L = sp.symbols("g K L", integer=True)
p = sp.Symbol("p")
ENDS = {"A": sw.absorb, "R": sw.reflect, "-": lambda level: None}
LOADS = [(R(1, 8), R(2, 5)), (R(1, 3), R(1, 3)), (R(1, 2), R(1, 5))]  # up, down
OWN = {1: p, -1: R(1, 4)}


def assert_agrees(law, points, states):
    """Every start and end among the states, or each pair if they are pairs."""
    assert product_form(law._question) is not None
    formula = law.closed_form("spectral")
    pairs = states if isinstance(states[0], tuple) else list(product(states, states))
    for point, (start, end) in product(points, pairs):
        values = {"t": R(3, 2), "n": 6, "p": R(3, 7), "m": start, "k": end} | point
        assert applies(formula, values), values
        assert close(by_branch(formula, values), true_value(law, values)), values


def loads(servers=1, some=LOADS, **others):
    return [
        {"alpha": a, "lam": a, "gamma": c / servers, "mu": c / servers, **others} for a, c in some
    ]


def test_five_servers_are_short():
    formula = sw.queue("M/M/5/H").transition(m, k).closed_form("spectral")
    assert len(formula._derived.branches) == 2
    assert len(str(formula)) < 4500 and len(formula.latex()) < 6500
    assert "Q(k, xi(theta_nu))*Q(m, xi(theta_nu))" in str(formula)
    assert r"Q_{k}(\xi(\theta_{\nu})) Q_{m}(\xi(\theta_{\nu}))" in formula.latex()


def test_five_servers():
    pairs = [(0, 0), (1, 3), (4, 2), (5, 5), (4, 7), (7, 5), (6, 0)]
    law = sw.queue("M/M/5/H").transition(m, k)
    assert_agrees(law, loads(5, H=7), pairs)
    assert_agrees(law, loads(5, H=4, t=0), [(4, 4), (1, 4)])


@pytest.mark.parametrize("discrete", [False, True])
def test_the_half_line(discrete):
    law = sw.queue("M/M/3", discrete=discrete).transition(m, k)
    light = [(R(1, 100), R(3, 5))]  # with eigenvalues outside the band
    assert_agrees(law, loads(3, LOADS + light), [(1, 4), (5, 3)])


@pytest.mark.parametrize("case", ["RR", "RA", "AR", "AA"])
def test_every_pair_of_states_between_two_barriers(case):
    lower, upper = ENDS[case[0]](-2), ENDS[case[1]](H)
    law = sw.Walk({1: alpha, -1: gamma}, lower=lower, upper=upper, at={-1: OWN}).transition(m, k)
    assert_agrees(law, loads(H=2), [-2, -1, 1, 2])
    assert_agrees(law, loads(H=0, n=0)[:1], [-2, -1, 0])


@pytest.mark.parametrize(("case", "side"), [("A-", 1), ("-R", -1), ("-A", -1)])
def test_one_barrier(case, side):
    ends = {"lower": ENDS[case[0]](g), "upper": ENDS[case[1]](g)}
    law = sw.Walk(rates={1: lam, -1: mu}, at={g + side: OWN}, **ends).transition(m, k)
    pairs = [(3 + side * a, 3 + side * b) for a, b in [(3, 0), (2, 3), (0, 0), (0, 1)]]
    assert_agrees(law, loads(g=3), pairs)


def test_a_special_state_that_is_a_symbol():
    walk = sw.Walk(rates={1: lam, -1: mu}, lower=sw.reflect(0), upper=sw.reflect(H), at={K: OWN})
    points = [x for place in (0, 2, 5) for x in loads(H=5, K=place)]
    assert_agrees(walk.transition(m, k), points, [(1, 2), (3, 5), (4, 0)])


@pytest.mark.parametrize("at", [{1: OWN, 2: {1: R(1, 5), -1: R(1, 2)}}, {H - 1: OWN, 1: OWN}])
def test_special_states_far_from_the_reflecting_barrier(at):
    walk = sw.Walk(rates={1: lam, -1: mu}, lower=sw.absorb(0), upper=sw.reflect(H), at=at)
    assert_agrees(walk.transition(m, k), loads(H=5), [(1, 2), (5, 1), (2, 0), (3, 4)])


def test_numbers_for_the_chain():
    for capacity in (3, 4, 12):
        law = sw.queue(f"M/M/3/{capacity}", 2, 1).transition(m, k)
        assert_agrees(law, [{}], [0, 2, capacity])
    far = sw.Walk({1: "1/3", -1: "1/3"}, lower=sw.reflect(10), upper=sw.absorb(25), at={17: OWN})
    assert_agrees(far.transition(m, k), [{}], [(16, 18), (20, 17), (22, 25)])


def test_the_users_letters_are_left_alone():
    j, x, q, u, xi, pi = sp.symbols("j x Q U xi pi")
    walk = sw.Walk(
        rates={1: x, -1: q}, lower=sw.reflect(0), upper=sw.reflect(u), at={1: {1: xi, -1: pi}}
    )
    point = {"x": 2, "Q": 3, "U": 4, "xi": 1, "pi": 5, "j": 3}
    assert_agrees(walk.transition(j, k), [point], [(3, 4), (3, 1)])


def test_an_angle_at_an_end_of_the_band_is_right_or_excluded():
    # With two servers, theta = 0 is a root where sqrt(rho) = H/(3*H + 1).
    law = sw.queue("M/M/2/H").transition(m, k)
    formula = law.closed_form("spectral")
    for shift in (0, R(1, 10**9), -R(1, 10**9)):
        values = {"lam": 2 * R(3, 10) ** 2 + shift, "mu": 1, "H": 3, "m": 3, "k": 2, "t": 1}
        assert applies(formula, values) == (shift != 0)
        assert not shift or close(by_sympy(formula, values), true_value(law, values))


@pytest.mark.parametrize(
    "law",
    [
        sw.queue("M/M/1/H").transition(m, k),
        sw.queue("M/M/2/H").transition(0, k),
        sw.queue("M/M/2/H").transition(m, H),
        sw.queue("M/M/2/H").transition(m, k).cdf(),
        sw.queue("M/M/2/H").transition(m, k, avoiding=[0]),
        sw.queue("M/M/2/H").first_passage(m, k),
        sw.queue("M/M/2/H", catastrophe=xi).transition(m, k),
        sw.queue("M/M/2/H", policy=2).transition(m, k),
        sw.Walk({1: alpha, -1: gamma}, lower=sw.reflect(0), at={2: {1: p}}).transition(m, k),
        sw.Walk({1: alpha, -1: gamma}, lower=sw.reflect(0), at={2: {-1: p}}).transition(m, k),
        sw.Walk({1: alpha, -1: gamma}, lower=sw.reflect(0), at={2: {-2: p}}).transition(m, k),
    ],
)
def test_where_there_is_no_product(law):
    assert product_form(law._question) is None


def test_it_is_a_formula_like_any_other():
    law = sw.queue("M/M/2/H").transition(m, k)
    formula = law.closed_form()
    values = {"lam": 3, "mu": 2, "H": 4, "m": 3, "k": 2, "t": R(1, 2)}
    true = true_value(law, values)
    assert close(formula.evaluate(30, **values), true)
    assert close(by_sympy(formula, values), true)
    assert pickle.loads(pickle.dumps(formula.expr)) == formula.expr
    assert sw.verify(law, formula)
    read = read_expression(formula.latex(), Vocabulary([lam, mu, H, m, k, t]))
    numbers = {x: sp.Rational(values[x.name]) for x in read.free_symbols}
    assert close(read.xreplace(numbers).evalf(30).as_real_imag()[0], true, R(1, 10**20))


def test_the_printed_sum_is_the_chebyshev_polynomial():
    for j in range(2, 7):
        value = sp.chebyshevu(j, R(7, 5))
        assert chebyshev_u(j, R(7, 5)).rewrite(sp.Sum).doit() == value
        assert close(chebyshev_u(j, R(7, 5)).evalf(30), value)
