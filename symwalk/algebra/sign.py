"""Signs that can be read off a factored element."""

from __future__ import annotations

from collections.abc import Container

from .generators import Generator, Power
from .linear import Linear
from .region import Region
from .ring import Element


def sign(element: Element, positive: Container[Generator], region: Region) -> int | None:
    """+1 or -1 if the element has that sign throughout, given some positive symbols."""
    if not element:
        return 0
    unit, factors = element.factors
    number, exponents = unit.monomial()
    result = 1 if number > 0 else -1
    parts = [*factors, *((Element.generator(g), e) for g, e in exponents.items())]
    for part, count in parts:
        found = _sign_by_terms(part, positive, region)
        if found is None:
            return None
        result *= found ** abs(count)
    return result


def _sign_by_terms(
    polynomial: Element, positive: Container[Generator], region: Region
) -> int | None:
    def is_positive(g: Generator) -> bool:
        if isinstance(g, Power):
            return sign(g.base, positive, region) == 1
        return g in positive or bool(g.is_positive and not region.has_index(g))

    known = tuple(g for g in polynomial.generators if is_positive(g))
    forms = [as_linear(part, region) for part in polynomial.collect(known).values()]
    linear = [form for form in forms if form is not None]
    for side in (1, -1) if len(linear) == len(forms) else ():
        weakly = all(region.implies(form * side) for form in linear)
        if weakly and any(region.implies(form * side - 1) for form in linear):
            return side
    return None


def as_linear(polynomial: Element, region: Region) -> Linear | None:
    """The polynomial as a linear form in the region's integer symbols, if it is one."""
    if not all(map(region.has_index, polynomial.generators)):
        return None
    try:
        form = Linear.of(polynomial.expr)
    except ValueError:
        return None
    return None if form.products else form
