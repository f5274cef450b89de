"""Sums that have no closed form, and cancel term by term."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Fork
from ...algebra.ring import ZERO, Element
from .angles import overhang
from .converter import Converter
from .sums import INDICES, Span, closed
from .unknowns import NoProof, key_of, unknowns

_MAX_SHIFT = 3  # by which the ends of two such sums may differ


def cancel(difference: Element, converter: Converter) -> Element:
    """The rest of an element whose sums without a closed form cancel term by term."""
    try:
        return _term_by_term(difference, converter)
    except Fork as fork:
        if fork.form.expr.has(*INDICES):
            raise NoProof("the terms of two sums have different cases") from None
        raise


def _term_by_term(difference: Element, converter: Converter) -> Element:
    top = difference.numerator
    sums = tuple(g for g in unknowns(top) if key_of(g)[0] is sp.Sum)
    if not sums or not set(sums) <= set(top.generators):
        return difference
    blocks = top.collect(sums)
    rest, groups = blocks.pop((0,) * len(sums), ZERO), list[Span]()
    for exponents, weight in blocks.items():
        if sum(exponents) != 1:
            raise NoProof("sums that have no closed form are multiplied")
        _, function, first, last, _ = key_of(sums[exponents.index(1)])
        rest += _join(function, first, last, weight, groups, converter)  # type: ignore[arg-type]
    for span in groups:
        found = closed(span)
        if found is None:
            raise NoProof(converter.setting.missing or "a sum has no closed form that is known")
        rest += found
        converter.setting.open_ended |= span.last is None
    converter.note("Sums that have no closed form are equal term by term.")
    return rest


def _join(
    function: sp.Lambda,
    first: Linear,
    last: Linear | None,
    weight: Element,
    groups: list[Span],
    converter: Converter,
) -> Element:
    """Add a sum to one with nearly its range, and return the terms that are left over."""
    index, term = INDICES[0], function(INDICES[0])
    inner = converter.but(bound=(index,))
    for place, span in enumerate(groups):
        ends = [(span.first, first, -1)]
        if (last is None) != (span.last is None):
            continue
        ends += [] if last is None or span.last is None else [(span.last, last, 1)]
        gaps = [(end - goal) * side for goal, end, side in ends]
        if all(not x.terms and abs(x.constant) <= _MAX_SHIFT for x in gaps):
            groups[place] = replace(span, term=span.term + weight * span.inner(term))
            parts = zip(ends, gaps, strict=True)
            extra = (overhang(term, index, e[0], e[2], x.constant, converter) for e, x in parts)
            return weight * sum(extra, ZERO)
    bounds = [Linear.of(index) - first] + ([] if last is None else [last - Linear.of(index)])
    inner = inner.but(region=converter.region.where(*bounds))
    groups.append(Span(weight * inner(term), index, first, last, converter, inner))
    return ZERO
