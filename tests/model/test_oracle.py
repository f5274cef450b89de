"""The oracle itself, against matrices written out by hand."""

from fractions import Fraction

import mpmath
import sympy as sp

import symwalk as sw
from symwalk.model import oracle
from symwalk.model.functionals import Passage, Transition

R = sp.Rational
RULE = {+1: R(1, 3), -1: R(1, 2)}
ENDS = {"lower": sw.reflect(0), "upper": sw.absorb(3), "catastrophe": R(1, 12)}
MATRIX = sp.Matrix([[8, 4, 0, 0], [7, 1, 4, 0], [1, 6, 1, 4], [0, 0, 0, 12]]) / 12


def test_steps_are_powers_of_the_matrix():
    chain = sw.Walk(steps=RULE, **ENDS)._chain
    for start in range(4):
        row = [oracle.at_step(chain, Transition(start, end), 7) for end in range(4)]
        assert row == list((MATRIX**7).row(start))
    assert oracle.at_step(chain, Passage(0, 3), 7) == (MATRIX**7 - MATRIX**6)[0, 3]


def test_randomization_encloses_the_matrix_exponential():
    chain = sw.Walk(rates=RULE, **ENDS)._chain
    with mpmath.workdps(60):
        rows = [[mpmath.mpf(x.p) / x.q for x in row] for row in (MATRIX - sp.eye(4)).tolist()]
        true = mpmath.expm(mpmath.matrix(rows) * 5)
        for path, value in [(Transition(1, 2), true[1, 2]), (Passage(1, 3), true[1, 2] / 3)]:
            low, high = oracle.at_time(chain, path, Fraction(5))
            assert low < Fraction(str(value)) < high < low + Fraction(1, 10**34)
