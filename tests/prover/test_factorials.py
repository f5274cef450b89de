"""Factorials and hypergeometric sums: true claims are proved, and their near misses are not."""

import pytest
import sympy as sp
from sympy import Product, Sum, exp, factorial, ff, gamma, oo, rf

import symwalk as sw
from symwalk.enclosures.functions import exponential_term
from symwalk.enclosures.hypergeometric import lowergamma, uppergamma
from symwalk.enclosures.notation import choose
from symwalk.prover.problem import Problem
from symwalk.prover.prover import proof

i, j, d = sp.symbols("i j d", integer=True)
N, M = sp.symbols("N M", integer=True, nonnegative=True)
c = sp.Symbol("c", integer=True, positive=True)
a, x, r = sp.symbols("a x r", positive=True)
poisson = a**j / factorial(j)
erlang = a**c / factorial(c) / Sum(poisson, (j, 0, c))
SMALL = x < 1

# Each has a side, what it equals, what it does not, and perhaps an assumption.
CLAIMS = [
    (factorial(N + 2), (N + 2) * (N + 1) * factorial(N), (N + 2) * N * factorial(N)),
    (gamma(N + 1), factorial(N), factorial(N + 1)),
    (gamma(r + N + 1), (r + N) * gamma(r + N), (r + N + 1) * gamma(r + N)),
    (1 / factorial(d - 1), d / factorial(d), (d + 1) / factorial(d + 1)),
    (rf(r, N), gamma(r + N) / gamma(r), gamma(r + N + 1) / gamma(r + 1)),
    (ff(-r, N), (-1) ** N * rf(r, N), rf(r, N)),
    (ff(M, N), factorial(M) / factorial(M - N), factorial(M) / factorial(sp.Abs(M - N))),
    (choose(N + 1, d), choose(N, d) + choose(N, d - 1), choose(N, d) + choose(N, d + 1)),
    (choose(N, d), choose(N, N - d), choose(N, N - d + 1)),
    (choose(-N - 1, M), (-1) ** M * choose(N + M, M), choose(N + M, M)),
    (exponential_term(d, a) * a, (d + 1) * exponential_term(d + 1, a), exponential_term(d + 1, a)),
    (Product(a / i, (i, 1, N)), a**N / factorial(N), a**N / factorial(N + 1)),
    (Product(2 * i + r, (i, 0, N - 1)), 2**N * rf(r / 2, N), 2**N * rf(r, N)),
    (
        Product(sp.Min(i, c), (i, 1, c + N)),
        factorial(c) * c**N,
        factorial(c - 1) * c**N,
    ),
    (Sum(j * poisson, (j, 0, oo)) / exp(a), a, a + 1),
    (Sum(j**2 * poisson, (j, 1, oo)), a * (a + 1) * exp(a), a**2 * exp(a)),
    (Sum(a**j / factorial(j + 1), (j, 0, oo)), (exp(a) - 1) / a, exp(a) / a),
    (Sum(poisson, (j, 0, N)), exp(a) * uppergamma(N + 1, a) / factorial(N), exp(a)),
    (
        Sum(poisson, (j, c, oo)),
        exp(a) * lowergamma(c, a) / factorial(c - 1),
        exp(a) * lowergamma(c + 1, a) / factorial(c),
    ),
    (1 / erlang, Sum(ff(c, j) / a**j, (j, 0, c)), Sum(ff(c, j) / a**j, (j, 0, c - 1))),
    (erlang, a * erlang.subs(c, c - 1) / (c + a * erlang.subs(c, c - 1)), erlang.subs(c, c - 1)),
    (Sum(choose(N, j) * a**j * x ** (N - j), (j, 0, N)), (a + x) ** N, (a + x) ** N - a**N),
    (Sum(j * choose(N, j), (j, 0, oo)), N * 2 ** (N - 1), 2 ** (N - 1)),
    (Sum((-1) ** j * choose(N, j), (j, 0, N)), sp.KroneckerDelta(N, 0), 0),
    (Sum((-1) ** j * j * choose(N, j), (j, 0, N)), -sp.KroneckerDelta(N, 1), 0),
    (Sum((-1) ** j * choose(c, j), (j, 0, M)), (-1) ** M * choose(c - 1, M), choose(c - 1, M)),
    (Sum(choose(j, M), (j, 0, N)), choose(N + 1, M + 1), choose(N, M + 1)),
    (Sum(j * factorial(j), (j, 0, N)), factorial(N + 1) - 1, factorial(N + 1)),
    (Sum(1 / (j * (j + 1)), (j, 1, oo)), 1, sp.S.Half),
    (Sum(choose(N + j, j) * x**j, (j, 0, oo)), (1 - x) ** (-N - 1), (1 - x) ** -N, SMALL),
    (Sum(rf(r, j) * x**j / factorial(j), (j, 0, oo)), (1 - x) ** -r, (1 - x) ** r, SMALL),
    (
        Sum(j * choose(r + j - 1, j) * x**j, (j, 0, oo)),
        r * x * (1 - x) ** (-r - 1),
        r * x * (1 - x) ** -r,
        SMALL,
    ),
    (Sum(choose(2 * j, j) * (x / 4) ** j, (j, 0, oo)), 1 / sp.sqrt(1 - x), sp.sqrt(1 - x), SMALL),
]


def proved(subject, claim, assuming=sp.true):
    return bool(proof(Problem(sp.S(subject), sp.S(claim), assuming)))


@pytest.mark.parametrize("row", CLAIMS, ids=lambda row: str(row[0]))
def test_a_claim_is_proved_and_its_near_miss_is_not(row):
    subject, right, wrong, *assuming = row
    assert proved(subject, right, *assuming)
    assert not proved(subject, wrong, *assuming)


@pytest.mark.parametrize(
    ("series", "formal_sum"),
    [
        (Sum(choose(N + j, j) * x**j, (j, 0, oo)), (1 - x) ** (-N - 1)),
        (Sum(j * factorial(j), (j, 0, oo)), -1),
        (Sum(choose(j + N, N), (j, 0, oo)), 0),
        (Sum(rf(a, j) / rf(r + 1, j), (j, 0, oo)), r / (r - a)),
    ],
)
def test_a_series_that_may_diverge_is_not_summed(series, formal_sum):
    assert not proved(series, formal_sum)


def test_a_pole_is_not_cancelled_against_a_zero():
    assert not proved(choose(N, M) * factorial(M) * factorial(sp.Abs(N - M)), factorial(N))
    assert not proved(Sum(choose(j + M, N) * (-1) ** j * choose(N, j), (j, 0, N)), 0)


def test_verify_proves_the_mean_of_a_poisson_law():
    assert sw.verify(r"\sum_{j=0}^\infty j e^{-a} a^j/j!", "a").status == "proved"
