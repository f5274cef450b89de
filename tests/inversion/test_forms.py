"""Every form of every barrier case, with numbers put in by SymPy alone, against the oracle."""

import pytest
import sympy as sp
from truth import applies, by_sympy, close, true_value

import symwalk as sw
from symwalk.enclosures.balls import enclose
from symwalk.symbols import alpha, gamma, h, k, m

R = sp.Rational
ENDS = {"A": sw.absorb, "R": sw.reflect, "-": lambda level: None}
MIRRORED = [pytest.param(case, marks=pytest.mark.long) for case in ("AR", "-A", "-R")]
SLOW = pytest.param("RA", marks=pytest.mark.long)
CASES = ["AA", "RA", "RR", "A-", "R-", "--", *MIRRORED]
POINTS = [  # up, down, h, m, k, time
    (R(3, 10), R(2, 5), 5, 2, 4, 7),
    (R(1, 2), R(1, 7), 4, 3, 1, 6),
    (R(1, 3), R(1, 3), 3, 1, 3, 5),  # rho = 1, on the upper barrier
    (R(1, 3), R(1, 3), 2, 2, 0, 4),
    (R(5, 8), R(3, 8), 2, 1, 1, 0),  # beta = 0, time 0
    (R(1, 8), R(1, 2), 1, 0, 0, 3),  # the threshold of the complex angle
    (R(1, 11), R(3, 5), 3, 0, 2, 4),  # a complex angle
]


def walk(case):
    return sw.Walk({+1: alpha, -1: gamma}, lower=ENDS[case[0]](0), upper=ENDS[case[1]](h))


def named(point):
    up, down, top, start, end, time = point
    return {"alpha": up, "gamma": down, "lam": up, "mu": down, "h": top, "m": start, "k": end,
            "n": time, "t": R(time, 2)}  # fmt: skip


def assert_forms_agree(law, points):
    series = "trinomial" if law._question.variable.name == "n" else "bessel"
    assert law.forms()[:2] == (series, "spectral")
    for name in law.forms():
        formula = law.closed_form(name)
        for values in map(named, points[:2] if name == "poisson" else points):
            assert applies(formula, values)
            assert close(by_sympy(formula, values), true_value(law, values)), (name, values)


@pytest.mark.parametrize("case", CASES)
def test_transition(case):
    assert_forms_agree(walk(case).transition(m, k), POINTS)


@pytest.mark.parametrize("case", [SLOW if case == "RA" else case for case in CASES])
def test_transition_in_the_poisson_limit(case):
    law = walk(case).transition(m, k).poisson_limit()
    assert_forms_agree(law, POINTS[1:3] + POINTS[5:] if "-" in case else POINTS)


@pytest.mark.parametrize("case", ["AA", "R-", "--", SLOW, MIRRORED[0]])
def test_first_passage_and_its_density(case):
    law = walk(case).first_passage(m, to=0 if case[1] != "A" else h)
    assert_forms_agree(law, POINTS)
    assert_forms_agree(law.poisson_limit(), POINTS[:3])


def test_a_passage_from_an_absorbing_state_to_itself():
    law = walk("AR").first_passage(m, to=k)
    values = named((R(1, 3), R(1, 2), 3, 0, 0, 0))
    assert close(by_sympy(law.gf(), values | {"v": R(1, 3)}), 1)
    assert close(by_sympy(law.closed_form("spectral"), values), 1)


@pytest.mark.parametrize("shift", [0, R(1, 10**12), -R(1, 10**12)])
def test_at_and_beside_the_threshold(shift):
    law = walk("RA").transition(m, k)
    values = named((R(9, 32) + shift, R(1, 2), 3, 2, 1, 6))
    assert close(by_sympy(law.closed_form("spectral"), values), true_value(law, values))


def test_the_threshold_is_stated():
    formula = walk("RA").transition(m, k).closed_form("spectral")
    assert "One angle is complex when sqrt(rho) < h/(h + 1)" in str(formula)


def test_the_explicit_sum_for_the_coefficients():
    formula = walk("RA").transition(m, k).closed_form("trinomial")
    (sequence,) = (d for d in formula._derived.definitions if d.explicit is not None)
    numbers = {sp.Symbol("rho"): R(3, 7), h: R(2)}
    for a in range(14):
        at = numbers | {sequence.name.args[0]: R(a)}
        explicit = enclose(sequence.explicit.xreplace(at), {})
        assert explicit.overlaps(enclose(sequence.value.xreplace(at), {}))
        assert explicit.real.rad() < 1e-12


def test_a_bessel_series_whose_terms_revive():
    law = walk("RA").transition(m, k).poisson_limit()
    values = {"lam": 40, "mu": R(1, 1000), "h": 12, "m": 0, "k": 3, "t": R(1, 4)}
    assert close(by_sympy(law.closed_form("bessel"), values), true_value(law, values))


p, q = sp.Symbol("p"), sp.Symbol("q", positive=True)


@pytest.mark.parametrize(
    "steps",
    [{1: p, -1: 1 - p}, {1: p * q, -1: p * (1 - q)}, {1: p**2, -1: (1 - p) ** 2}, {1: 0.3, -1: q},
     {1: p, -1: p}, {1: p}, {-1: p}, {}],
    ids=str,
)  # fmt: skip
def test_weights_of_any_shape(steps):
    top, start = sp.Symbol("top"), sp.Symbol("start", positive=True, integer=True)
    law = sw.Walk(steps, lower=sw.reflect(0), upper=sw.reflect(top)).transition(start, 2)
    values = {"p": R(2, 5), "q": R(1, 3), "top": 3, "start": 2, "n": 6}
    for name in law.forms():
        assert close(by_sympy(law.closed_form(name), values), true_value(law, values))
    s = sp.Symbol("s")
    partial = sum(true_value(law, values | {"n": n}) * R(1, 1000) ** n for n in range(10))
    assert close(by_sympy(law.gf(s), values | {"s": R(1, 1000)}), partial)


def test_irrational_weights():
    root = sp.sqrt(2) / 4
    law = sw.Walk({1: root, -1: R(1, 2)}, lower=sw.reflect(0), upper=sw.absorb(2)).transition(0, 1)
    true = (sp.Matrix([[1 - root, root], [R(1, 2), R(1, 2) - root]]) ** 5)[0, 1].evalf(40)
    assert close(law.evaluate(30, n=5), true)
    for name in law.forms():
        assert close(by_sympy(law.closed_form(name), {"n": 5}), true)


@pytest.mark.parametrize("case", ["RA", "R-"])
def test_laplace_transform(case):
    law = walk(case).transition(m, k)
    values = named(POINTS[0])
    # The resolvent at x is the sum of p(n)/(1 + x)**(n + 1) for the same weights.
    true = sum(true_value(law, values | {"n": n}) / R(100) ** (n + 1) for n in range(16))
    laplace = law.poisson_limit().laplace()
    assert close(by_sympy(laplace, values | {"s": 99}), true)
    own = {x.name: values[x.name] for x in laplace._question.symbols}
    assert close(laplace.evaluate(30, s=99, **own), true)


@pytest.mark.parametrize(("up", "n"), [(R(2, 5) - R(1, 10**9), 9), (R(2, 5), 300), (R(1, 2), 150)])
def test_an_integral_beside_a_pole_or_with_a_narrow_peak(up, n):
    law = walk("R-").transition(m, k)
    values = named((up, R(2, 5), 1, 1, 3, n))
    assert close(by_sympy(law.closed_form("spectral"), values), true_value(law, values))
