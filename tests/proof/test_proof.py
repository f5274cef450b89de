import pytest
import sympy as sp
from truth import true_value

import symwalk as sw
from symwalk.inversion import answers, stationary
from symwalk.renewal import solve
from symwalk.renewal.kernel import V
from symwalk.renewal.skip_free import SkipFreeStrip
from symwalk.symbols import alpha, gamma, h, k, m, s, v
from symwalk.verification.claims import Claim
from symwalk.verification.judge import judge

ENDS = [sw.absorb, sw.reflect, lambda level: None]
STEPS = {+1: alpha, -1: gamma}


@pytest.mark.parametrize("lower", ENDS)
@pytest.mark.parametrize("upper", ENDS)
def test_every_barrier_case_is_proved(lower, upper):
    walk = sw.Walk(STEPS, lower=lower(0), upper=upper(h))
    assert walk.transition(m, k).prove().status == "proved"
    assert walk.first_passage(m, to=k).prove().status == "proved"


@pytest.fixture
def damage(monkeypatch):
    """Break the derivation of a strip, and keep what follows from it out of other tests."""

    def forget():
        for cached in (solve.solve, answers.transform, answers.closed_form, answers.statistic,
                       stationary.stationary_table):  # fmt: skip
            cached.cache_clear()

    def apply(name, change):
        honest = getattr(SkipFreeStrip, name)
        monkeypatch.setattr(SkipFreeStrip, name, lambda *args: change(honest(*args), *args))
        forget()

    yield apply
    forget()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("exit_above", lambda value, strip, start: value * V),
        ("green", lambda value, strip, start, end: -value),
        # Wrong only for m > k, and only when the strip is wide.
        ("green", lambda x, strip, a, b: x * 2 if strip.region.decide(a - b - 3) else x),
    ],
)
def test_a_damaged_generating_function_is_refuted(damage, name, change):
    damage(name, change)
    law = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.reflect(h)).transition(m, k)
    verdict = law.prove()
    assert verdict.status == "refuted"
    assert not verdict
    example = verdict.counterexample
    values = {"m": example.values["start"], **example.values}
    assert example.claimed != example.true == true_value(law, values)


def test_the_large_root_meets_the_equations_but_is_not_proved(damage):
    damage("exit_below", lambda value, strip, start: strip.field.kernel.mirror(value))
    assert sw.Walk(STEPS, lower=sw.absorb(0)).first_passage(m, to=0).prove().status == "refuted"


def test_a_damaged_stationary_law_is_not_proved(damage):
    damage("green", lambda value, *_: value * 2)
    assert not sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.reflect(h)).stationary().prove()


def test_a_given_function_is_not_proved():
    assert sw.Walk(STEPS).law(v**2).prove().status == "undecided"


def test_the_papers_generating_functions():
    rho, beta = alpha / gamma, 1 - alpha - gamma
    u, sigma = rho * v**2, alpha * v**2 + beta * v + gamma

    def low(a):
        return 1 - v + v * (1 - rho * v) * u**a

    def high(a):
        return 1 - rho * v + rho * v * (1 - v) * u**a

    law = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.reflect(h)).transition(m, k)
    below = gamma * (1 - u) * (1 - v) * (1 - rho * v) * (1 - u ** (h + 1))
    bm91_25 = sigma * (rho * v) ** (k - m) * low(m) * high(h - k) / below
    assert sw.verify(law.gf(), bm91_25, assuming=m <= k).status == "proved"
    example = judge(Claim.of(law.gf(), bm91_25, None, None), mending=False).counterexample
    assert example.values["m"] > example.values["k"]
    assert example.claimed != example.true

    strip = sw.Walk(STEPS, lower=sw.absorb(0), upper=sw.absorb(h))
    exit_above, inside = strip.first_passage(m, to=h).gf(), (m > 0) & (m < h)
    last = strip.transition(m, h - 1).gf().expr
    assert sw.verify(exit_above, s * alpha * last, assuming=inside).status == "proved"
    assert judge(Claim.of(exit_above, s * gamma * last, None, inside), False).status == "refuted"


def test_a_claim_that_is_zero_over_zero_somewhere_is_not_proved():
    law = sw.Walk({+1: alpha, -1: alpha}, lower=sw.absorb(0)).first_passage(m, to=k)
    claim = v ** (k - m) * (1 - v ** (2 * m)) / (1 - v ** (2 * k))
    assert sw.verify(law.gf(), claim, assuming=(m <= k) & (k > 0)).status == "proved"
    assert sw.verify(law.gf(), claim, assuming=m <= k).counterexample.claimed is sp.nan


@pytest.mark.parametrize("start", [m, sp.Symbol("a", integer=True, positive=True), k, m + 1, 2])
def test_a_law_is_proved_from_every_state_whatever_its_start(damage, start):
    law = sw.Walk(STEPS, lower=sw.absorb(-3), upper=sw.absorb(h)).transition(start, k)
    assert law.prove().status == "proved"
    damage("green", lambda x, strip, a, b: x if strip.region.decide(a) else x * 2)
    assert not law.prove()
