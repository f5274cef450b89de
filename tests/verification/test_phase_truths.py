"""The truths of `verify` for walks with phases, and verdicts on formulas written by hand."""

from contextlib import suppress
from fractions import Fraction
from functools import partial

import phases
import pytest
import sympy as sp
from flint import acb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

import symwalk as sw
from symwalk.checking.equations import OutOfReach
from symwalk.checking.truth import by_oracle
from symwalk.enclosures.balls import working
from symwalk.model import functionals as fn
from symwalk.model.question import Question
from symwalk.model.station import PhasedServer
from symwalk.prover.quantity import Source
from symwalk.symbols import k, lam, mu, s, t

theta = sp.Symbol("theta", positive=True)


def truth(question, kind, variable=None, at=None, order=None):
    with working(256):
        found = acb(by_oracle(Source(question, kind, variable, order), question, at, 0)).real
        assert found.rad() < 1e-30
        return sp.Float(found.mid().str(40, radius=False), 40)


def check(seed):
    """Returns the names of the truths that were found, and held against the matrix."""
    model, seen = phases.draw(seed), []
    walk, asked = model.walk(), phases.question(model, seed, (*phases.PASSAGES, "at", "length"))
    question = asked.law(walk)._question

    def compare(name, ours, theirs):
        with suppress(OutOfReach):
            found = ours()
            if (other := theirs()) is not None:
                assert phases.close(found, other), (name, found, other)
                seen.append(name)

    point = (1, 10) if model.continuous else (9, 10)
    compare(
        "transform",
        partial(truth, question, "transform", s, fmpq(*point)),
        partial(phases.transform, model, asked, Fraction(*point)),
    )
    if asked.kind in phases.PASSAGES:
        ours = partial(truth, question, "moment", order=seed % 3)
        compare("moment", ours, partial(phases.moment, model, asked, seed % 3))
    phase, level = asked.ends[0][1], asked.ends[0][0]
    steady = Question(walk._chain, fn.Stationary(phase))

    def mean():
        law = phases.stationary(model)
        return law and sum(
            p * (x + (x == level)) for (x, y), p in law.items() if phase in (None, y)
        )

    compare(
        "stationary",
        lambda: truth(steady, "moment", order=1) + truth(steady, "value", k, fmpq(level)),
        mean,
    )
    return seen


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_a_few_random_walks(seed):
    check(seed)


@pytest.mark.long
def test_many_random_walks():
    seen = [name for seed in range(300) for name in check(seed)]
    assert min(map(seen.count, ("transform", "moment", "stationary"))) > 100


def vacations(lam=lam, mu=mu, theta=theta, **options):
    return sw.Walk(
        rates={"busy": {+1: lam, -1: mu}, "away": {+1: lam, (0, "busy"): theta}},
        lower=sw.reflect(0),
        at={(1, "busy"): {+1: lam, (-1, "away"): mu}, (0, "away"): {+1: lam}},
        **options,
    )


def test_a_wait_under_multiple_vacations_is_that_of_mm1_and_one_vacation():
    chain, station = vacations(1, 3, 5)._chain, PhasedServer(("away",))

    def time(kind, part="density"):
        return Question(chain, fn.QueueTime(station, kind, part))

    assert abs(truth(time("sojourn"), "transform", s, fmpq(1)) - sp.Rational(2 * 5, 3 * 6)) < 1e-25
    above = (5 * sp.exp(-2) - 2 * sp.exp(-5)) / 3
    assert abs(truth(time("sojourn", "above"), "value", t, fmpq(1)) - above) < 1e-25
    above = 2 * sp.exp(-5) / 3 + above / 3
    assert abs(truth(time("waiting", "above"), "value", t, fmpq(1)) - above) < 1e-25
    measures = {"Wq": "11/30", "Lq": "11/30", "L": "7/10", "utilization": "1/3", "delay": 1}
    for key, value in measures.items():
        found = truth(Question(chain, fn.Measure(station=station, key=key)), "moment", order=1)
        assert abs(found - sp.Rational(value)) < 1e-25


@pytest.mark.parametrize("options", [{"upper": sw.reflect(4)}, {"resets": {(0, "away"): 1}}])
def test_sojourns_meet_littles_law(options):
    chain, station = vacations(1, 3, 5, **options)._chain, PhasedServer(("away",))
    mean = truth(Question(chain, fn.QueueTime(station, "sojourn")), "moment", order=1)
    little = truth(Question(chain, fn.Measure(station=station, key="W")), "moment", order=1)
    assert abs(mean - little) < 1e-25


@pytest.mark.long
def test_the_stationary_law_under_multiple_vacations_is_held_against_its_formula():
    law, rho, rest = vacations()._long_run(phase="away"), lam / mu, lam / (lam + theta)
    true = (1 - rho) * (1 - rest) * rest**k
    assert sw.verify(law, true, assuming=lam < mu).status in ("proved", "checked")
    for false in (true * rest, (1 - rho) * rho**k, true / (1 - rho)):
        assert sw.verify(law, false, assuming=lam < mu).status == "refuted"


@pytest.mark.parametrize("label", ["P(Q=k, J={})", r"\pi_{{k,\mathrm{{{}}}}}"])
def test_a_label_that_names_another_phase_is_refused(label):
    law = sw.queue("M/M/1", 1, 2, vacation=1).stationary(phase="vacation")
    assert sw.verify(law, label.format("vacation") + " = 2^{-k-2}").status == "proved"
    with pytest.raises(sw.errors.ReadError, match="the phase 'busy'"):
        sw.verify(law, label.format("busy") + " = 2^{-k-2}")
