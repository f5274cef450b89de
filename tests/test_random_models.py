"""Random models, each weight and state a symbol or a number, against the oracle."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import check_gap, check_in_time, check_moments, check_stationary, random_case

FAMILIES = {
    "walks": {},
    "queues": {"specials": 3, "catastrophes": True, "symbolic": 0.2},
}


def on_random_models(test):
    # A few models in a wider range take a minute each, whichever Hypothesis happens to draw.
    drawn = settings(max_examples=8)(given(seed=st.sampled_from(range(60)))(test))
    return pytest.mark.parametrize("family", FAMILIES)(drawn)


@on_random_models
def test_transition(family, seed):
    case = random_case(seed, **FAMILIES[family])
    law = case.walk.transition(case.start, case.end)
    check_in_time(law, case.values)
    assert law.prove().status == "proved"


@on_random_models
def test_first_passage(family, seed):
    case = random_case(seed, **FAMILIES[family])
    law = case.walk.first_passage(case.start, case.end)
    check_in_time(law, case.values)
    check_moments(law, case)
    assert law.prove().status == "proved"


@on_random_models
def test_stationary_law_and_relaxation(family, seed):
    case = random_case(seed, **FAMILIES[family])
    check_stationary(case)
    if case.finite:
        check_gap(case)
