"""Pasted claims are proved, and near misses, which the oracle refutes, are not."""

import pytest
import sympy as sp
from mutants import KINDS, judged, sweep

import symwalk as sw
from symwalk.enclosures.functions import coefficient, trinomial
from symwalk.prover.prover import proof
from symwalk.symbols import alpha, gamma, h, k, m, n, t
from symwalk.verification.claims import Claim

DECAY = r"e^{-(\lambda+\mu)t}"


def queue():
    return sw.queue("M/M/1")


def strip():
    return sw.Walk({1: alpha, -1: gamma}, lower=sw.absorb(0), upper=sw.absorb(h))


def coin():
    return sw.Walk({1: "1/2", -1: "1/2"})


# The subject, the claim, the assumption, and edits that make it false.
CLAIMS = {
    "a one-sided series": (
        lambda: queue().transition(m, k),
        DECAY + r"[\rho^{(k-m)/2} I_{k-m} + \rho^{(k-m-1)/2} I_{k+m+1}"
        r" + (1-\rho)\rho^k \sum_{j=k+m+2}^\infty \rho^{-j/2} I_j]",
        None,
        [("k+m+2", "k+m+3"), ("I_{k-m}", "I_{k-m+1}")],
    ),
    "a Bessel function over t": (
        lambda: queue().first_passage(m, to=0),
        r"\frac{m}{t} \rho^{-m/2} " + DECAY + " I_m",
        "m > 0",
        [("{m}{t}", "{1}{t}"), ("-m/2", "m/2")],
    ),
    "an integral in time": (
        lambda: queue().first_passage(1, to=0).cdf(),
        r"\int_0^t \frac{1}{u\sqrt{\rho}} e^{-(\lambda+\mu)u} I_1(2u\sqrt{\lambda\mu}) du",
        None,
        [(r"{u\sqrt{\rho}}", r"{\sqrt{\rho}}")],
    ),
    "a two-sided series": (
        lambda: strip().transition(m, k),
        r"\sum_{j=-\infty}^{\infty} \rho^{hj} [\binom{n; \alpha, \beta, \gamma}{n+k-m-2jh}"
        r" - \rho^{h-m} \binom{n; \alpha, \beta, \gamma}{n+k+m-2h(j+1)}]",
        "0 < k < h",
        [(r"-\infty", "0")],
    ),
    "an integral over an angle": (
        lambda: sw.Walk(rates={1: alpha, -1: alpha}).transition(0, k),
        r"\frac{1}{\pi} \int_0^\pi \cos(k\theta) e^{2\alpha t(\cos\theta - 1)} d\theta",
        None,
        [(r"k\theta", r"2k\theta")],
    ),
    "a binomial with its parity": (
        lambda: coin().transition(0, k),
        r"2^{-n} \binom{n}{(n+k)/2}",
        None,
        [("n+k", "n+k+2")],
    ),
    "a power series in t": (
        lambda: sw.Walk(rates={1: alpha, -1: alpha}).transition(0, k),
        r"e^{-2\alpha t} \sum_{j=0}^\infty \frac{(\alpha t)^j}{j!} \binom{j}{(j+k)/2}",
        None,
        [("j=0", "j=1")],
    ),
    "polynomial times geometric": (
        lambda: queue().stationary().mean(),
        r"\sum_{j=0}^\infty j(1-\rho)\rho^j",
        None,
        [("j=0", "j=2")],
    ),
    "a convolution": (
        lambda: r"\int_0^t I_0(u) I_0(t-u) du",
        r"\sinh t",
        None,
        [("sinh", "cosh")],
    ),
    "the ballot theorem": (
        lambda: coin().return_time(0),
        r"f_{2n} = \frac{1}{2n-1} \binom{2n}{n} 2^{-2n}",
        "n > 0",
        [("2n-1", "2n+1")],
    ),
    "a circle less one point": (
        lambda: r"\sum_{j=1}^{h-1} \frac{1}{\sin^2 (j\pi/h)}",
        "(h^2-1)/3",
        "h > 0",
        [("h^2-1", "h^2")],
    ),
    "a finite trigonometric sum": (
        lambda: r"\sum_{j=1}^{h-1} \sin^2 \frac{jk\pi}{h}",
        "h/2",
        "0 < k < h",
        [("h/2", "(h-1)/2")],
    ),
}


def problem(subject, claim, assuming):
    return Claim.of(subject, claim, None, assuming).problems[0]


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_is_proved(name):
    subject, claim, assuming, _ = CLAIMS[name]
    assert sw.verify(subject(), claim, assuming=assuming).status == "proved"


@pytest.mark.long
@pytest.mark.parametrize("name", CLAIMS)
def test_its_near_misses_are_false_and_not_proved(name):
    subject, claim, assuming, edits = CLAIMS[name]
    for old, new in edits:
        assert judged(problem(subject(), claim.replace(old, new), assuming)) == (False, True), new


@pytest.mark.parametrize(
    ("subject", "claim", "assuming"),
    [
        (r"\sum_{j=1}^{h-1} \sin^2 \frac{jk\pi}{h}", "h/2", "0 < k <= h"),
        (r"\sum_{j=1}^{h} \sum_{a=0}^{h-1} \cos \frac{2aj\pi}{h}", "0", "h > 0"),
        (r"\sum_{j=0}^{m} (-1)^{jk}", r"\frac{1 + (-1)^{mk}}{2}", None),
        (r"\int_0^\pi \frac{1}{1 - 2x\cos\theta + x^2} d\theta", r"\frac{\pi}{1 - x^2}", "x > 0"),
        (r"\sqrt{(x-1)^2}", "x - 1", "x > 0"),
    ],
)
def test_what_fails_in_one_case_is_not_proved(subject, claim, assuming):
    assert judged(problem(subject, claim, assuming)) == (False, True)


@pytest.mark.long
@pytest.mark.parametrize("paper", ["bm91", "bm90", "kr04", "ki62", "bl95"])
def test_no_false_mutant_of_a_proved_row_is_proved(paper):
    found = list(sweep(paper, 0, lambda place: [KINDS[place % len(KINDS)]]))
    assert [row for row in found if row[2] and row[3]] == []
    assert sum(false for *_, false in found) > len(found) / 3


j, i, x, y = *sp.symbols("j i", integer=True), *sp.symbols("x y")
WAVE = 1 + sp.cos(sp.pi * m / 2)


@pytest.mark.parametrize(
    ("subject", "claim", "assuming"),
    [
        # A case hidden in an exponent, wrong from n = 1000 on.
        (
            sp.Sum(sp.binomial(n, j), (j, 0, n)),
            2 ** (n + sp.Piecewise((0, n < 1000), (1, True))),
            None,
        ),
        # The terms of the outer sum do not end at n.
        (sp.Sum(sp.binomial(n, j) / 2**i, (j, 0, n), (i, 0, n)), 2 * 2**n, None),
        # The path is not the unit circle.
        (
            sp.Integral(1 / (1 - sp.exp(sp.I * x) / 2), (x, -sp.I, 2 * sp.pi - sp.I)),
            2 * sp.pi,
            None,
        ),
        # The conjugate of the denominator is 0 for even m.
        (sp.exp(1 / WAVE), sp.exp(1 / WAVE + 1 + (-1) ** m), None),
        # The pole is at 0 for x = 3.
        (coefficient(sp.Lambda(y, 1 / (y + x - 3)), j), sp.S.Zero, j < 0),
        # The last index is 0.
        (sp.Sum(coefficient(sp.Lambda(y, 1 / (1 - 2 * y)), j + m), (j, -m, 0)), 2**m - 1, m >= 1),
        # The sum is 0 for m = 4.
        (sp.Sum(1 / sp.cos(sp.pi * (2 * j + 1) / m), (j, 0, m - 1)), m * sp.I ** (m + 1), m >= 2),
        # All the terms are 0 for x = 3.
        (
            sp.Sum((x - 3) ** 2 * j / sp.Product(1 + (x - 3) ** 2 * i, (i, 1, j)), (j, 1, sp.oo)),
            sp.S.One,
            None,
        ),
        (sp.Sum(x**2 / (1 + j * x**2) / (1 + (j + 1) * x**2), (j, 0, sp.oo)), sp.S.One, None),
        # At m = x = 1 these are 0**1 and 2 * 0**0.
        ((1 + (-1) ** m) ** (2 - x), 2 * (1 + (-1) ** m) ** (1 - x), None),
        ((1 + (-1) ** m) ** (j + 2), 2 * (1 + (-1) ** m) ** (j + 1), None),
        # The integrals of the terms are 0, and that of their sum is 1.
        (
            sp.Integral(
                sp.Sum(j * sp.exp(-j * y) - (j + 1) * sp.exp(-(j + 1) * y), (j, 1, sp.oo)),
                (y, 0, sp.oo),
            ),
            sp.S.Zero,
            None,
        ),
        # The series jumps at t = 0.
        (sp.Sum(sp.exp(-j * t) - sp.exp(-(j + 1) * t), (j, 0, sp.oo)), sp.S.One, None),
        (coefficient(sp.Lambda(y, (y + x - 3) ** -m), -1), sp.S.Zero, m > 0),
        (sp.Integral(y**sp.I, (y, 0, t)), t, None),
        (sp.binomial(n, n / 2), trinomial(n, 1, 0, 1, n), None),
    ],
)
def test_a_step_that_does_not_hold_everywhere_is_not_taken(subject, claim, assuming):
    assert not proof(problem(subject, claim, assuming))


def test_a_state_that_the_subject_leaves_out_is_named():
    where = {"p_k": queue().stationary()}
    found = sw.verify(r"\lambda p_{k-1} + \mu p_{k+1}", r"(\lambda + \mu) p_k", where)
    assert found.status == "proved" and "k - 1 >= 0" in found.reason
    found = sw.verify(r"\lambda p_{k-1}", r"\mu p_k", where)
    assert found.status == "proved" and "k - 1 >= 0" in found.reason


def test_the_range_of_s_that_a_root_needs_is_named():
    laplace = sw.Walk(rates={-1: gamma}).first_passage(1, 0).laplace()
    assert "s > 0" in proof(problem(laplace, r"\gamma/(\gamma + \sqrt{s^2})", None)).words


def test_a_weight_that_is_0_in_one_term_of_a_sum():
    falling = sw.Walk(rates={-1: gamma}, lower=sw.reflect(0), upper=sw.reflect(h))
    where = {r"F(\gamma)": falling.first_passage(m, 0).total()}
    claim = Claim.of(r"\sum_{j=0}^{h} F(j)", "h + 1", where, None)
    assert not proof(claim.problems[0])


def test_an_infinite_mean_with_the_weight_0_is_not_infinite():
    mean = coin().first_passage({0: alpha, 1: 1 - alpha}, 0).mean()
    assert not proof(problem(mean, sp.oo, None))


@pytest.mark.parametrize(
    ("outflow", "status"),
    [(r"(\lambda + \mu)", "refuted"), (r"(\lambda + \mu - \mu \delta_{k0})", "proved")],
)
def test_a_case_for_the_barrier_is_judged(outflow, status):
    inflow = r"\begin{cases} \mu p_1 & k = 0 \\ \lambda p_{k-1} + \mu p_{k+1} & k > 0 \end{cases}"
    assert sw.verify(inflow, outflow + " p_k", {"p_k": queue().stationary()}).status == status


def test_what_the_reading_leaves_out_is_named():
    where = {"p_k": sw.queue("M/M/1/H").stationary()}
    assert "k - 1 >= 0" in sw.verify("0", r"\lambda p_{k-1} - \mu p_k", where).reason
    assert "H - 2 >= 0" in sw.verify(r"\mu p_2", r"\lambda p_1", where).reason
    found = sw.verify(queue().stationary().gf(), r"P(x) = \frac{1-\rho}{1-\rho |x|}")
    assert "x was taken to be positive" in found.reason


def test_the_first_step_is_neither_skipped_nor_passed():
    partial = r"\begin{cases} 1 & n = 0, m = 0 \\ 0 & n > 0 \end{cases}"
    assert not proof(problem(coin().first_passage(m, 0), partial, None))
    where = {"P(n)": sw.Walk({-1: alpha}).transition(0, 0)}
    assert not proof(Claim.of("P(n)", r"(1-\alpha) P(n-1)", where, None).problems[0])
