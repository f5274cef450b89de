"""Special numbers at which poles coincide, and jumps that overshoot."""

import pytest
import sympy as sp
from models import check_in_time
from truth import applies, by_branch, close, true_value

import symwalk as sw
from symwalk.symbols import h, k, m

R = sp.Rational


def test_a_double_eigenvalue_for_special_numbers():
    p = sp.Symbol("p")
    values = {"p": 4, "t": R(2, 3)}
    general = sw.from_generator([[-1, 1, 0], [0, -1, 1], [p, 0, -p]]).transition(0, 2)
    assert not applies(general.closed_form("spectral"), values)
    special = sw.from_generator([[-1, 1, 0], [0, -1, 1], [4, 0, -4]]).transition(0, 2)
    assert close(by_branch(special.closed_form("spectral"), values), true_value(special, values))
    assert close(
        general.closed_form("spectral").evaluate(30, **values), true_value(special, values)
    )


@pytest.mark.parametrize("top", [h, 2, 3, 5])
@pytest.mark.parametrize("stay", [R(1, 2), R(1, 4), 1])
def test_a_start_that_shares_an_eigenvalue_with_the_strip(top, stay):
    """State 0 is left for good at a weight that, for some h, is one of the strip's decay rates."""
    walk = sw.Walk(
        {+1: R(1, 2), -1: R(1, 2)},
        lower=sw.reflect(-1),
        upper=sw.absorb(top),
        at={-1: {+2: stay}, 0: {}},
    )
    law, formula = walk.transition(-1, 1), walk.transition(-1, 1).closed_form("spectral")
    for values in ({"h": height, "n": 6} for height in (2, 3, 4)):
        assert applies(formula, values) or top == h
        assert not applies(formula, values) or close(
            by_branch(formula, values), true_value(law, values)
        )


def test_a_jump_past_an_absorbing_barrier_stops_where_it_lands():
    walk = sw.Walk(
        {+1: R(1, 3), -1: R(1, 2)},
        lower=sw.reflect(0),
        upper=sw.absorb(h),
        at={h - 1: {+3: R(1, 4)}},
    )
    law = walk.transition(m, k)
    for end in (3, 4, 5):
        check_in_time(law, {"h": 3, "m": 1, "k": end, "n": 7})
    assert law.evaluate(h=3, m=2, k=5, n=1) == R(1, 4)


@pytest.mark.parametrize("jump", [2, pytest.param(h, marks=pytest.mark.long)])
def test_a_root_that_hides_among_the_angles(jump):
    walk = sw.Walk(
        {+1: R(3, 10), -1: R(2, 5)},
        lower=sw.reflect(0),
        upper=sw.reflect(h),
        at={0: {jump: R(1, 3)}},
        catastrophe=R(1, 12),
    )
    assert check_in_time(walk.expected_length(1), {"h": 4, "n": 5}) == 2
    assert check_in_time(walk.transition(1, 2), {"h": 4, "n": 5}) == 2


def test_a_stationary_law_that_fails_at_one_barrier_only():
    walk = sw.Walk(rates={+1: 1, -1: 2}, lower=sw.reflect(0), upper=sw.absorb(h), at={0: {+2: 1}})
    law = walk.stationary()
    assert law.evaluate(h=5, k=5) == 1
    assert not applies(law.closed_form(), {"h": 1, "k": 1})


@pytest.mark.parametrize(
    ("up", "width"),
    [
        (R(1, 2), 2),
        pytest.param(R(2, 9), 4, marks=pytest.mark.long),
        pytest.param(R(1, 8), 3, marks=pytest.mark.long),
    ],
)
def test_a_square_rho_loses_no_angle(up, width):
    """Then 1 - (rho*v**2)**width has linear factors, which must not pass for all its roots."""
    walk = sw.Walk({+1: up, -1: R(1, 2)}, lower=sw.absorb(h), upper=sw.absorb(h + width))
    assert check_in_time(walk.transition(m, k), {"h": 3, "m": 4, "k": 4, "n": 6}) == 2
    jumping = sw.Walk(
        rates={+1: up, -1: R(1, 2)},
        lower=sw.absorb(0),
        upper=sw.reflect(4 + width),
        at={1: {+3: R(2, 9)}, 3 + width: {+3: R(2, 9)}},
        catastrophe=R(1, 5),
    )
    assert check_in_time(jumping.expected_length(5), {"t": 4}) == 2


def test_an_angle_at_both_ends_of_the_band():
    at = {0: {}, 2: {+1: R(1, 2), -1: R(1, 2)}}
    walk = sw.Walk({+1: R(1, 8), -1: R(1, 2)}, lower=sw.reflect(0), upper=sw.absorb(h), at=at)
    assert check_in_time(walk.transition(2, 7), {"h": 8, "n": 9}) == 2
