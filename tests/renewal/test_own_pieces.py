"""Users' own expressions: real parameters are not integers, and may vanish or grow."""

import pytest
import sympy as sp
from truth import applies, by_sympy, close

import symwalk as sw
from symwalk.errors import CompositionError, EvaluationError
from symwalk.symbols import alpha, gamma, h, m, s, v

R = sp.Rational
p, j = sp.symbols("p j")
queue = sw.Walk({+1: R(1, 4), -1: R(1, 2)}, lower=sw.reflect(0))
busy = queue.first_passage(1, to=0)
free = sw.Walk({+1: alpha, -1: gamma})
passage = free.first_passage(m, to=0).gf()


@pytest.mark.parametrize(
    ("claim", "assuming", "holds"),
    [
        (v**m * alpha, (m >= 0) & (alpha > 0) & (alpha <= 1), False),
        (sp.Piecewise((0, (v > 0) & (v < 1)), (v**m, True)), m >= 0, False),
        (v ** sp.Abs(m), sp.Eq(alpha, gamma), True),
        (v**m, m**2 < 1, True),
        (v**m, m**2 < 2, False),
    ],
)
def test_verify_takes_conditions_that_are_not_linear_in_the_states(claim, assuming, holds):
    assert bool(sw.verify(passage, claim, assuming=assuming)) == holds


def test_verify_says_how_far_a_claim_goes():
    assert "that the claim covers" in sw.verify(passage, sp.Piecewise((v**m, sp.Eq(m, 3)))).reason
    assert sw.verify(passage, sp.sqrt(2) * v**m, assuming=m >= 0).status == "refuted"


@pytest.mark.parametrize("factor", [sp.Min(2 * p, 1), sp.Piecewise((1, p < 1), (2, True)), 2**p])
def test_a_real_parameter_makes_no_integer_cases(factor):
    for value in (R(1, 4), R(3, 4)):
        assert close(
            by_sympy((busy * factor).total(), {"p": value}), factor.subs(p, value).evalf(40)
        )


def test_a_weight_may_be_any_expression():
    walk = sw.Walk({+1: sp.Min(p, R(1, 4)), -1: R(1, 2)}, lower=sw.reflect(0))
    assert close(by_sympy(walk.first_passage(1, to=0).mean(), {"p": R(1, 3)}), 4)


def test_the_base_of_a_symbolic_power_is_kept_from_vanishing():
    formula = ((p + (1 - p) * busy) ** j).closed_form()
    assert not applies(formula, {"p": 0, "j": 2, "n": 2})
    assert formula.evaluate(p=0, j=2, n=2) == R(1, 4)
    assert close(by_sympy(formula, {"p": R(1, 2), "j": 2, "n": 1}), R(1, 4))


@pytest.mark.parametrize("walk", [queue, free])
@pytest.mark.parametrize("rate", [p, R(1, 3)])
def test_a_wait_written_out_has_the_limit_of_a_wait(walk, rate):
    written = walk.law(rate * s / (1 - (1 - rate) * s))
    assert sp.cancel(written.poisson_limit().laplace().expr - rate / (rate + s)) == 0


def test_a_delay_has_no_limit():
    for delayed in (s**2 * busy, s**j * busy):
        with pytest.raises(CompositionError, match="no Poisson limit"):
            delayed.poisson_limit()


def test_a_transform_holds_only_where_its_series_converges():
    for law in (sw.repeat(2 * busy), queue.law(1 / (1 - 2 * s))):
        assert applies(law.gf(s), {"s": R(1, 10)})
        assert not applies(law.gf(s), {"s": R(99, 100)})
        with pytest.raises(EvaluationError, match="out of range"):
            law.gf(s).evaluate(s=0.99)


def test_equal_weights_in_disguise():
    steps = {+1: sp.sqrt(2) - 1, -1: 1 / (1 + sp.sqrt(2))}
    assert sw.Walk(steps, lower=sw.reflect(0)).first_passage(1, to=0).mean().evaluate() == sp.oo
    ruin = sw.Walk(steps, lower=sw.absorb(0), upper=sw.absorb(h)).first_passage(1, to=0)
    assert close(by_sympy(ruin.total(), {"h": 3}), R(2, 3))


def test_paths_taken_away():
    assert (queue.law(1) - busy).evaluate(n=1) == (1 - busy).evaluate(n=1) == -R(1, 2)
