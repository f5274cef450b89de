"""The evaluator in its two settings, and the bound on tails, against closed forms."""

import pytest
import sympy as sp
from flint import acb, fmpq

from symwalk.enclosures.balls import working
from symwalk.enclosures.evaluator import NoBounds, enclose, evaluate
from symwalk.enclosures.functions import coefficient, exponential_term, trinomial
from symwalk.enclosures.notation import choose
from symwalk.enclosures.scalars import NoValue, Unknown
from symwalk.enclosures.sums import SeriesSum

R = sp.Rational
x, v = sp.symbols("x v")
i, j = sp.symbols("i j", integer=True)


def assert_close(ball, true, bits=128):
    assert acb(ball).overlaps(enclose(true, {}))
    assert acb(ball).real.rel_accuracy_bits() > bits


@pytest.mark.parametrize(
    "expr",
    [
        sp.Sum(x**i / (i + 1), (i, 0, j)),
        trinomial(j, R(1, 2), R(1, 3), 2, 4) + exponential_term(j, x),
        coefficient(sp.Lambda(v, 1 / (1 - v - v**2)), j),
        sp.Piecewise((sp.floor(j / 3), x < 1), (0, True)) + sp.Max(x, j),
    ],
)
def test_the_ball_holds_the_fraction(expr):
    at = {x: fmpq(2, 7), j: fmpq(6)}
    with working(192):
        exact = evaluate(expr, at)
        assert isinstance(exact, fmpq) and enclose(expr, at).overlaps(acb(exact))


def test_failures():
    with pytest.raises(NoValue):
        evaluate(1 / x, {x: fmpq(0)})
    assert not enclose(1 / x, {x: 0}).is_finite()
    with pytest.raises(Unknown):
        evaluate(sp.erf(x), {x: fmpq(1)})
    with pytest.raises(NoBounds):
        enclose(sp.erf(x), {x: 1})


@pytest.mark.parametrize("y", [R(1, 10**40), 1, 200])
@pytest.mark.parametrize("w", [R(1, 3), 1, 5])
def test_the_generating_function_of_bessel_functions(y, w):
    series = SeriesSum(w**j * sp.besseli(j, y), (j, -sp.oo, sp.oo))
    with working(192):
        assert_close(enclose(series, {}), sp.exp(y * (w + 1 / sp.S(w)) / 2))


def test_a_series_with_a_second_peak_far_out():
    series = SeriesSum(exponential_term(j, 1) + exponential_term(j - 200, 1), (j, 0, sp.oo))
    with working(192):
        assert_close(enclose(series, {}), 2 * sp.E)


def test_a_double_series_with_a_polynomial_weight():
    inner = SeriesSum(exponential_term(i + j, 3), (i, 0, sp.oo))
    series = SeriesSum(sp.binomial(j + 2, 2) * inner, (j, 0, sp.oo))
    with working(192):
        assert_close(enclose(series, {}), 28 * sp.exp(3))  # E C(N + 3, 3) for Poisson N


@pytest.mark.parametrize("top", [R(-1, 2), R(1, 2), -3])
def test_a_binomial_series_without_end(top):
    with working(192):
        found = evaluate(sp.Sum(choose(top, j) / 2**j, (j, 0, sp.oo)), {})
        assert_close(found, R(3, 2) ** top)
