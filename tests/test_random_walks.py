"""Random models, each symbol a symbol or a number, against the oracle."""

from hypothesis import given, settings
from hypothesis import strategies as st
from models import check_in_time, check_moments, check_stationary, random_case

cases = st.integers(0, 10**6).map(random_case)


@settings(max_examples=14)
@given(cases)
def test_transition(case):
    law = case.walk.transition(case.start, case.end)
    check_in_time(law, case.values)
    assert law.prove().status == "proved"


@settings(max_examples=14)
@given(cases)
def test_first_passage(case):
    law = case.walk.first_passage(case.start, case.end)
    check_in_time(law, case.values)
    check_moments(law, case)
    assert law.prove().status == "proved"


@settings(max_examples=20)
@given(cases)
def test_stationary(case):
    check_stationary(case)
