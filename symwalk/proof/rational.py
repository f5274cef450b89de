"""On the half-line: that masses, tails and factors are those of a rational function of z."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ..algebra.convert import from_sympy
from ..algebra.linear import Linear
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.summation import antidifference
from ..algebra.taylor import coefficients, element, is_rational, laurent
from ..derived import Derived
from ..enclosures.balls import Ball, working
from ..enclosures.singular import moduli
from ..model.question import Question
from ..renewal.wiener_hopf.kernels import half_walk
from ..symbols import k, z

_Z = Element.generator(z)


def _function(derived: Derived) -> Element | None:
    """The general branch, if it is a rational function of z and the symbols."""
    expr = derived.in_full(derived.branches[-1][0])
    plain = not derived.implicit and is_rational(expr, z)
    return element(expr) if plain and all(g.is_Symbol for g in element(expr).generators) else None


def has_masses(gf: Derived, mass: Derived, floor: int) -> bool:
    """Whether the masses are the coefficients: the first are, and both follow one recurrence."""
    function, cases = _function(gf), sp.Tuple(*(case for _, case in mass.branches))
    if function is None or mass.implicit or cases.has(sp.Mod) or cases.free_symbols - {k}:
        return False
    general, below = from_sympy(mass.in_full(mass.branches[-1][0])), function.denominator
    terms = enumerate(coefficients(below, z))
    if sum((c * general.subs({k: Linear.of(k) - j}) for j, c in terms), ZERO):
        return False
    last = max([0, floor, *map(abs, cases.atoms(sp.Integer))])
    last += len(coefficients(function.numerator, z)) + len(coefficients(below, z))
    series = laurent(function.expr, z, sp.S.Zero)
    return all(
        from_sympy(mass.expr.xreplace({k: sp.Integer(j)})) == series[j]
        for j in range(floor, last + 1)
    )


def has_tail(gf: Derived, tail: Derived) -> bool:
    """Whether the tail's own generating function takes away all the nearest poles."""
    function = _function(gf)
    if function is None or tail.implicit or tail.branches[1:]:
        return False
    leading = -antidifference(from_sympy(tail.expr) * _Z ** Linear.of(k), k).subs({k: 0})
    near, far = _poles(leading), _poles(function - leading)
    if not far:
        return True
    if not near or any(x.symbols != {z} for x in near + far):
        return False
    with working(256):
        return all(a < b for a in _moduli(near) for b in _moduli(far))


def _poles(function: Element) -> list[Element]:
    return [x for x, _ in function.denominator.factors[1] if z in x.symbols]


def _moduli(factors: list[Element]) -> Iterator[Ball]:
    return (size for factor in factors for size in moduli(factor.expr, z))


def are_factors(question: Question, plus: Derived, minus: Derived) -> bool:
    """Whether these are the Wiener-Hopf factors of the common kernel: their product is that, and
    each has its zeros and poles on its own side of the unit circle."""
    walk, above, below = half_walk(question, False), _function(plus), _function(minus)
    if above is None or below is None or not is_rational(walk.kernel, z):
        return False
    if above * below != element(walk.kernel) or not walk.numeric:
        return False
    at_infinity = laurent(below.expr, z, sp.oo)
    if at_infinity.valuation() or at_infinity[0] != ONE or z in above.factors[0].symbols:
        return False
    for function, side in ((above, 1), (below, -1)):
        factors = dict(function.factors[1])
        # A ladder height is certain unless the walk drifts the other way, or can be lost.
        if factors.pop(1 - _Z, 0) != int(not walk.killed and bool(walk.drift * side >= 0)):
            return False
        with working(256):
            if not all((size - 1) * side > 0 for size in _moduli(list(factors))):
                return False
    return True
