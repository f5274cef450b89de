"""The enclosures of special functions hold mpmath's values."""

import mpmath
import pytest
import sympy as sp

from symwalk.enclosures.balls import enclose, working
from symwalk.enclosures.hypergeometric import lowergamma, series_by_ratio, uppergamma
from symwalk.enclosures.recurrences import derivative_at

R, y = sp.Rational, sp.Symbol("y")


def holds(expr, true):
    with working(120):
        ball = enclose(expr, {}).real
        assert ball.rel_accuracy_bits() > 70
        with mpmath.workdps(60):
            assert ball.overlaps(type(ball)(mpmath.nstr(true(), 55)))


@pytest.mark.parametrize("order", [300, R(901, 3)])
@pytest.mark.parametrize("x", [7, 290, 300, 310, 900])
def test_incomplete_gamma_functions_of_a_high_order(order, x):
    a = lambda: mpmath.mpf(sp.S(order).p) / sp.S(order).q  # noqa: E731
    holds(lowergamma(order, x), lambda: mpmath.gammainc(a(), 0, x))
    holds(uppergamma(order, x), lambda: mpmath.gammainc(a(), x))


def test_series_whose_terms_fall_slowly_or_fast():
    holds(sp.hyper([1, 1, 1], [2, 2], 1), lambda: mpmath.zeta(2))
    holds(
        sp.hyper([1, 1, 1], [2, 2], R(9, 10)),
        lambda: mpmath.polylog(2, mpmath.mpf(9) / 10) * 10 / 9,
    )
    ratio = sp.Lambda(y, (y**2 + 1) / ((y + 1) ** 2 + 1))
    holds(series_by_ratio(ratio, 0), lambda: (1 + mpmath.pi * mpmath.coth(mpmath.pi)) / 2)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_derivatives(order):
    function = sp.Lambda(y, lowergamma(R(5, 2) + y, 3) / (1 - y))
    holds(
        derivative_at(function, 0, order),
        lambda: mpmath.diff(lambda x: mpmath.gammainc(2.5 + x, 0, 3) / (1 - x), 0, order),
    )
