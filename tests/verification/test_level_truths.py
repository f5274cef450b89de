"""The truths for weights that depend on the level, against the derivations."""

import pytest
import sympy as sp
from flint import acb, arb

import symwalk as sw
from symwalk.algebra.ring import to_fmpq
from symwalk.checking.equations import OutOfReach
from symwalk.checking.truth import by_oracle
from symwalk.enclosures.balls import working
from symwalk.verification.subjects import expression

j = sp.Symbol("j", integer=True)


def agrees(subject, **place):
    source = expression(subject).source
    at = next((to_fmpq(sp.Rational(x)) for x in place.values()), None)
    with working(120):
        true = acb(by_oracle(source, source.question, at, 0)).real
        return true.rad() < 1e-25 and abs(true - arb(str(subject.evaluate(25, **place)))) < 1e-22


@pytest.mark.parametrize(
    "queue",
    [
        lambda: sw.queue("M/M/2/5+M", 3, 2, patience="1/2"),
        lambda: sw.queue("M/M/2+M", 3, 2, patience=3),
        lambda: sw.Walk(rates={1: 5, -1: 2 * sp.Min(j, 3)}, level=j, lower=sw.reflect(0)),
        pytest.param(lambda: sw.queue("M/M/2/4/6", 1, 2), marks=pytest.mark.long),
        pytest.param(lambda: sw.queue("M/M/inf", 7, 2), marks=pytest.mark.long),
    ],
)
def test_measures_and_waits(queue):
    queue = queue()
    assert all(map(agrees, queue.measures().values()))
    assert agrees(queue.stationary().variance()) and agrees(queue.stationary().sf(), k=3)
    for time in (queue.waiting_time(), queue.sojourn_time()):
        assert all(agrees(x, t="1/2") for x in (time, time.sf(), time.cdf()))
        assert agrees(time.mean()) and agrees(time.laplace(), s=2)


def test_paths():
    urn = sw.Walk({1: 1 - j / 4, -1: j / 4}, level=j)
    assert agrees(urn.transition(0, 2), n=6) and agrees(urn.length_variance(1), n=5)
    assert agrees(sw.queue("M/M/inf", 1, 2).hitting_time(2, [1, 5]).mean())
    speeds = sp.Piecewise((1, j <= 3), (4, True))
    walk = sw.Walk(rates={1: 2, -1: speeds}, level=j, lower=sw.reflect(0), resets={2: "1/3"})
    assert agrees(walk.first_passage(5, 0).mean()) and agrees(walk.transition(1, 4), t=1)
    assert agrees(walk.stationary(), k=9)


def test_a_rest_that_is_not_bounded_is_no_truth():
    slowly = sw.Walk(rates={1: 9 * j + 1, -1: 10 * j}, level=j, lower=sw.reflect(0))
    with pytest.raises(OutOfReach):
        agrees(slowly.stationary().mean())


def test_the_label_of_a_wait_names_its_event():
    tail = sw.queue("M/M/2", 3, 2).waiting_time().sf()
    assert sw.verify(tail, r"P(W_q > t) = \frac{9}{14} e^{-t}")
    with pytest.raises(sw.SymwalkError, match="another event"):
        sw.verify(tail, r"P(W_q \le t) = \frac{9}{14} e^{-t}")


m = sp.Symbol("m", integer=True)


def climb(down):
    walk = sw.Walk(rates={1: 1, -1: down}, level=j, lower=sw.reflect(0))
    return walk.first_passage(m, to=m + 1).mean()


@pytest.mark.parametrize(
    "down",
    [
        sp.Max(1, j - 70),
        sp.Piecewise((1, j < 50), (2, True)),
        sp.Piecewise((2, sp.Eq(j, 300)), (1, True)),
    ],
)
def test_a_claim_that_fails_only_past_a_threshold(down):
    assert sw.verify(climb(down), m + 1).status == "refuted"


def test_a_proof_that_would_be_vast_is_not_begun():
    mean = climb(sp.Piecewise((2, sp.Eq(j, 300)), (1, True)))
    found = sw.verify(mean, m + 1, assuming="200 < m < 300")
    assert found.status == "checked" and "It is not proved" in found.reason


def test_a_refuted_claim_that_prints_as_no_readable_latex():
    assert sw.verify(climb(sp.Min(j, 40)), climb(j).expr).status == "refuted"
