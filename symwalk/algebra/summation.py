"""Sums over an integer symbol of results that go by cases."""

from __future__ import annotations

from functools import cmp_to_key
from itertools import pairwise

import sympy as sp

from ..errors import UnsupportedError
from .cases import Cases
from .generators import Power
from .linear import Linear
from .region import Region
from .ring import ONE, ZERO, Element


def sum_over(
    table: Cases[Element],
    weight: Element,
    index: sp.Symbol,
    ends: tuple[Linear | None, Linear | None],
    region: Region,
) -> Element:
    """The sum of weight * table from one end to the other. None is infinite, and there the
    terms must die out geometrically."""
    place = Linear.of(index)
    first, last = ends
    cuts: list[Linear] = []
    for test, _ in table.branches:
        for form in (form for forms in test for form in forms if form.coefficient(index)):
            if abs(form.coefficient(index)) != 1:
                raise UnsupportedError(f"cannot sum over cases such as {form} >= 0")
            cut = place - form if form.coefficient(index) > 0 else place + form + 1
            above = first is None or region.decide(cut - first - 1)
            inside = above and (last is None or region.decide(last - cut))
            if inside and all(region.sign(cut - other) for other in cuts):
                cuts.append(cut)
    cuts.sort(key=cmp_to_key(region.compare))
    total = ZERO
    for start, stop in pairwise([first, *cuts, None if last is None else last + 1]):
        bounds = [place - start] if start is not None else []
        bounds += [stop - place - 1] if stop is not None else []
        term = (table.select(region.where(*bounds)) * weight).subs(region.solved)
        if start is not None and stop is not None and region.implies(start + 1 - stop):
            total += term.subs({index: region.reduce(start)})
            continue
        primitive = antidifference(term, index)
        for end, side in ((stop, 1), (start, -1)):
            if end is not None:
                total += primitive.subs({index: region.reduce(end)}) * side
    return total


def antidifference(term: Element, index: sp.Symbol) -> Element:
    """F with F(index + 1) - F(index) = term, a sum of polynomials times powers."""
    following = {index: Linear.of(index) + 1}
    above, below = term.numerator, term.denominator
    if any(index in factor.symbols for factor, _ in below.factors[1]):
        raise UnsupportedError(f"cannot sum over {index}: it is in a denominator")
    powers = tuple(g for g in above.generators if isinstance(g, Power) and g.index.has(index))
    total = ZERO
    for monomial, part in above.blocks(powers):
        growth = monomial / below
        ratio = growth.subs(following) / growth
        # Newton's series of the polynomial part, which ends when its differences vanish.
        weight = Element.generator(index) if ratio == 1 else ONE / (ratio - 1)
        order = 1
        while part:
            total += growth * weight * (part.subs({index: 0}) if ratio == 1 else part)
            step = (Element.generator(index) - order) / (order + 1)
            weight *= step if ratio == 1 else ratio / (1 - ratio)
            part, order = part.subs(following) - part, order + 1
    return total
