"""The power ring and the integer regions, against SymPy and against enumeration."""

from itertools import product

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symwalk.algebra.cases import split
from symwalk.algebra.convert import from_sympy
from symwalk.algebra.identity import same_in
from symwalk.algebra.linear import Linear
from symwalk.algebra.region import Region
from symwalk.algebra.ring import Element
from symwalk.algebra.shape import Shaper
from symwalk.algebra.summation import antidifference
from symwalk.errors import LimitError
from symwalk.symbols import h, k, m, v

rho = sp.Symbol("rho")
POINT = {v: sp.Rational(2, 7), rho: sp.Rational(5, 3), h: 4, m: 3}
atoms = st.sampled_from(
    [v, rho, h, sp.Rational(-3, 4), v**h, (rho * v**2) ** (h - m), (6 * v) ** m, (1 - v) ** -h]
)
expressions = st.recursive(
    atoms,
    lambda parts: st.builds(
        lambda a, b, join: join(a, b),
        parts,
        parts,
        st.sampled_from([sp.Add, sp.Mul, lambda a, b: a - b, lambda a, b: a / (1 + b**2)]),
    ),
    max_leaves=6,
)


@settings(max_examples=60)
@given(expressions)
def test_an_expression_keeps_its_value_through_the_ring(expr):
    element = from_sympy(expr)
    shaped = Shaper(v, from_sympy(rho), rho, Region())(element)
    assert element.expr.subs(POINT) == shaped.subs(POINT) == expr.subs(POINT)
    assert element.diff(v).expr.subs(POINT) == expr.diff(v).subs(POINT)
    moved = element.subs({h: Linear.of(m + 2), v: from_sympy(1 / (rho * v))})
    true = expr.subs({h: m + 2, v: 1 / (rho * v)}, simultaneous=True)
    assert moved.expr.subs(POINT) == true.subs(POINT)


def test_equal_functions_are_equal_elements():
    assert from_sympy((6 * v) ** h / 2**h) == from_sympy(3 * v * (3 * v) ** (h - 1))
    assert from_sympy((1 - v**2) ** h) == from_sympy((1 - v) ** h * (1 + v) ** h)
    assert from_sympy(v**m) ** Linear.of(h) == from_sympy(v**h) ** Linear.of(m)
    assert from_sympy(v**h) != from_sympy(v**m)


def test_a_huge_power_is_refused():
    with pytest.raises(LimitError):
        from_sympy(1 + v) ** 10**9


@pytest.mark.parametrize("term", [k**3, k**2 * rho**k, (rho * v) ** -k + k])
def test_antidifference(term):
    primitive = antidifference(from_sympy(term), k).expr.subs(POINT)
    total = sum(term.subs(POINT).subs(k, j) for j in range(2, 7))
    assert primitive.subs(k, 7) - primitive.subs(k, 2) == total


forms = st.builds(
    lambda a, b, c: Linear.of(a * h + b * m + c), *[st.integers(-2, 2)] * 2, st.integers(-3, 3)
)


@settings(max_examples=150)
@given(st.lists(forms, max_size=4), forms)
def test_a_region_claims_only_what_holds_at_its_points(constraints, question):
    region = Region().where(*constraints)
    points = [{h: Linear.of(x), m: Linear.of(y)} for x, y in product(range(-6, 7), repeat=2)]
    inside = [p for p in points if all(form.subs(p).constant >= 0 for form in constraints)]
    if inside:
        assert not region.empty
    if region.implies(question):
        assert all(question.subs(p).constant >= 0 for p in inside)


def test_a_formula_is_not_merged_into_a_cell_where_it_reads_zero_over_zero():
    general = from_sympy((1 - v**m) / (1 - v**k))
    domain = Region().where(Linear.of(m), Linear.of(k - m))
    cases = split(
        domain,
        lambda r: general if r.decide(Linear.of(k - m - 1)) else from_sympy(sp.S.One),
        same_in,
    )
    origin = Region(pins=((m, Linear.of(0)), (k, Linear.of(0))))
    assert cases.select(origin) == 1


def test_factors_with_huge_coefficients():
    x = Element.generator(sp.Symbol("x"))
    parts = [x * 10**12 + 1, x * 10**13 + 3]
    unit, factors = (parts[0] * parts[1] * -6).factors
    assert (unit, {factor for factor, _ in factors}) == (-6, set(parts))
