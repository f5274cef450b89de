"""Irreducible factors, over the algebraic numbers that occur in a walk.

The ring takes sqrt(2) for one more symbol, and so misses the factors that need its square to be 2.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from math import lcm, prod

import sympy as sp

from ...algebra.ring import Element
from ...algebra.taylor import coefficients, element
from ...errors import LimitError
from ...symbols import z

MAX_NORM = 32  # the degree of a factor, times that of the radicals
MAX_SYMBOLIC_NORM = 12

Radicals = tuple[sp.Expr, ...]


def radicals(exprs: Iterable[sp.Expr]) -> Radicals:
    """The radicals in some expressions, one for each base: 2**(2/3) is a power of 2**(1/3)."""
    orders: dict[sp.Expr, int] = {}
    for x in sp.Tuple(*exprs).atoms(sp.Pow):
        if x.is_number and x.exp.is_Rational and not x.exp.is_Integer and x.base.is_algebraic:
            orders[x.base] = lcm(orders.get(x.base, 1), x.exp.q)
    return tuple(sp.ordered(sp.root(base, order) for base, order in orders.items()))


def irreducible(value: Element, field: Radicals) -> tuple[sp.Expr, int, dict[sp.Expr, int]]:
    """A scale, a power of z, and coprime polynomials with their signed multiplicities."""
    scale, power, found = sp.S.One, 0, Counter[sp.Expr]()
    pending = [(value, 1, bool(field))]
    for whole, times, further in pending:
        unit, factors = whole.factors
        own = unit.monomial()[1].get(z, 0)
        scale, power = scale * (unit.expr / z**own) ** times, power + own * times
        for part, count in factors:
            if z not in part.generators:
                scale *= part.expr ** (count * times)
            elif further:
                pending += [(x, count * j, False) for x, j in _over(part, field)]
            else:
                found[part.expr] += count * times
    return scale, power, {part: count for part, count in found.items() if count}


@lru_cache(maxsize=256)
def _over(polynomial: Element, field: Radicals) -> list[tuple[Element, int]]:
    """A polynomial's factors over some radicals: monic, so that each has one spelling."""
    others = [g for g in polynomial.generators if g != z and not (g.is_number and g.is_algebraic)]
    degree = len(coefficients(polynomial, z)) - 1
    norm = degree * prod(x.exp.q for x in field if x.is_Pow)
    if degree > 1 and norm > (MAX_SYMBOLIC_NORM if others else MAX_NORM):
        raise LimitError(
            f"with {', '.join(map(str, field))} in a step law, its degree times the orders of "
            f"these roots can be {MAX_NORM} in numbers, and {MAX_SYMBOLIC_NORM} with symbols"
        )
    names = {g: sp.Dummy() for g in sp.ordered(others)}
    named = polynomial.subs({g: Element.generator(x) for g, x in names.items()})
    whole = sp.Poly(named.expr, z, *names.values(), extension=list(field))
    back = {x: g for g, x in names.items()}
    parts = [(part.monic().as_expr(), count) for part, count in whole.factor_list()[1]]
    return [(element(x.xreplace(back)), count) for x, count in [(whole.LC(), 1), *parts]]
