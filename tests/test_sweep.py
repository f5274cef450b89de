"""A sample of tests/support/sweep.py."""

import pytest
import sweep


@pytest.mark.long
@pytest.mark.parametrize("family", sweep.FAMILIES)
def test_a_sample_of_each_family(family):
    compared = 0
    for seed in range(25):
        draw = sweep.Draw(family, seed)
        try:
            sweep.check(family, draw)
        except Exception as error:
            raise AssertionError(f"seed {seed}: {draw.asked} at {draw.values}") from error
        compared += draw.tally["expressions"]
    assert compared >= 15
