"""Random models, each weight and state a symbol or a number, against the oracle."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import check_gap, check_in_time, check_moments, check_stationary, random_case

FAMILIES = {
    "walks": {},
    "queues": {"specials": 3, "catastrophes": True, "symbolic": 0.2},
}


def transition(case):
    law = case.walk.transition(case.start, case.end)
    check_in_time(law, case.values)
    assert law.prove().status == "proved"


def first_passage(case):
    law = case.walk.first_passage(case.start, case.end)
    check_in_time(law, case.values)
    check_moments(law, case)
    assert law.prove().status == "proved"


def stationary_law_and_relaxation(case):
    check_stationary(case)
    if case.finite:
        check_gap(case)


pytestmark = [
    pytest.mark.parametrize("check", [transition, first_passage, stationary_law_and_relaxation]),
    pytest.mark.parametrize("family", FAMILIES),
]


# A few models in a wider range take a minute each, whichever Hypothesis happens to draw.
@settings(max_examples=2)
@given(seed=st.sampled_from(range(60)))
def test_a_few_models(check, family, seed):
    check(random_case(seed, **FAMILIES[family]))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(0, 60, 5))
def test_more_models(check, family, seed):
    check(random_case(seed, **FAMILIES[family]))
