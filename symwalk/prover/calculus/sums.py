"""Sums over an integer. The range is cut wherever the term has cases, and each part is summed.

A part is given to each of `METHODS` in turn. One that none of them can sum stays in the ring as an
unknown, and may still cancel term by term.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from ...algebra.generators import Power
from ...algebra.linear import Linear
from ...algebra.region import Fork
from ...algebra.ring import ZERO, Element
from ...algebra.summation import antidifference
from ...enclosures.tails import body
from .angles import is_over_roots, over_angles, over_band
from .convergence import falls
from .converter import Converter, Silent, added, rule
from .residues import divisors
from .surds import reduced, surds_of, vanishes
from .unknowns import NoProof, hidden, unknown

_SHORT = 12  # terms that are added one by one
_LISTED = 64  # the same, where there is no other way
_MAX_CUTS = 24
INDICES = [sp.Dummy(f"j{depth}", integer=True) for depth in range(8)]


@dataclass(frozen=True)
class Span:
    """A sum whose term has no cases, from `first` to `last` or without end. It is not empty."""

    term: Element
    index: sp.Symbol
    first: Linear
    last: Linear | None
    outer: Converter
    inner: Converter
    """For the term: it knows that the index is in the range."""


@rule.register(sp.Sum)
def _sum(expr: sp.Sum, converter: Converter) -> Element:
    if len(converter.bound) == len(INDICES):
        raise NoProof("sums are nested too deeply")
    (own, low, high), index = expr.limits[-1], INDICES[len(converter.bound)]
    term = body(expr).xreplace({own: index})
    first, last = (None if x.is_infinite else converter.linear(x) for x in (low, high))
    if (first is None and low != -sp.oo) or (last is None and high != sp.oo):
        raise NoProof("an end of a sum is not linear in the states")
    if first is not None:
        return _between(term, index, first, last, converter, _MAX_CUTS)
    upper = (
        ZERO if last is not None else _between(term, index, Linear(), None, converter, _MAX_CUTS)
    )
    first = Linear.of(1) if last is None else -last
    return upper + _between(
        term.xreplace({index: -index}), index, first, None, converter, _MAX_CUTS
    )


def _between(
    term: sp.Expr, index: sp.Symbol, first: Linear, last: Linear | None, outer: Converter, cuts: int
) -> Element:
    ends = [Linear.of(index) - first]
    if last is not None:
        if not outer.nonnegative(last - first):
            return ZERO
        if (count := _count(first, last, outer)) <= (0 if is_over_roots(term, index) else _SHORT):
            return _listed(term, index, first, count, outer)
        ends.append(last - Linear.of(index))
    inner = outer.but(region=outer.region.where(*ends), bound=(*outer.bound, index))
    try:
        if last is not None and is_over_roots(term, index):
            own = _settled_in(term, index, inner)
            if (found := _over_roots(own, index, first, last, outer)) is not None:
                return found
            if (count := _count(first, last, outer)) <= _SHORT:
                return _listed(term, index, first, count, outer)
        span = Span(inner(term), index, first, last, outer, inner)
        if last is None and any(f.symbols & outer.small for f in divisors(span.term, index)):
            raise NoProof("a series was not shown to converge uniformly")
        found = closed(span)
    except Silent as error:
        raise NoProof(str(error)) from None
    except Fork as fork:
        form = fork.form.tightened
        if not form.expr.has(index):
            raise
        if (
            abs(form.coefficient(index)) != 1
            or any(x.has(index) for x in form.products)
            or not cuts
        ):
            raise NoProof("the cases of a term are not linear in its index") from None
        place = Linear.of(index)
        cut = place - form if form.coefficient(index) > 0 else place + form + 1
        if outer.nonnegative(first - cut) or (
            last is not None and outer.nonnegative(cut - last - 1)
        ):
            raise NoProof("a case of a term could not be decided") from None
        parts = ((first, cut - 1), (cut, last))
        return sum((_between(term, index, *part, outer, cuts - 1) for part in parts), ZERO)
    if found is not None:
        return found
    if last is not None and (count := _count(first, last, outer)) <= _LISTED:
        return _listed(term, index, first, count, outer)
    if last is None and (outer.small or outer.strict):
        raise NoProof(outer.setting.missing or "a series has no closed form that is known")
    outer.setting.open_ended |= last is None
    return unknown(sp.Sum, sp.Lambda(index, term), first, last, _outside(span))


def _settled_in(term: sp.Expr, index: sp.Symbol, inner: Converter) -> sp.Expr:
    """The term without the cases that are about the index itself."""

    def is_about(x: sp.Basic) -> bool:
        cases = (
            sp.Tuple(*(case for _, case in x.args)) if isinstance(x, sp.Piecewise) else sp.Tuple()
        )
        return (
            cases.has(index)
            and not cases.has(sp.Lambda)
            and cases.free_symbols <= term.free_symbols
        )

    return term.replace(is_about, inner.branch)


def _outside(span: Span) -> tuple[sp.Symbol, ...]:
    """What the term depends on, in the symbols of the ring."""
    return tuple(sorted((span.term.symbols | hidden(span.term)) - {span.index}, key=str))


def _count(first: Linear, last: Linear, converter: Converter) -> float:
    gap = converter.region.reduce(last - first)
    return 1 if converter.region.implies(-gap) else float("inf") if gap.terms else gap.constant + 1


def _listed(
    term: sp.Expr, index: sp.Symbol, first: Linear, count: float, converter: Converter
) -> Element:
    places = ((first + j).expr for j in range(int(count)))
    try:
        return added(converter(term.xreplace({index: x})) for x in places)
    except Silent as error:
        raise NoProof(str(error)) from None


def _over_roots(
    term: sp.Expr, index: sp.Symbol, first: Linear, last: Linear, converter: Converter
) -> Element | None:
    own = sp.Dummy("nu", integer=True)
    try:
        return over_angles(term.xreplace({index: own}), own, first, last, converter)
    except NoProof as error:
        if term.has(sp.Lambda):
            raise
        converter.setting.missing = str(error)
        return None


@rule.register(sp.Integral)
def _integral(expr: sp.Integral, converter: Converter) -> Element:
    (variable, *ends), function = expr.limits[-1], body(expr)
    if len(ends) == 2 and function.is_polynomial(variable):
        primitive = sp.Poly(function, variable).integrate().as_expr()
        low, high = (converter(primitive.xreplace({variable: x})) for x in ends)
        return high - low
    if len(ends) != 2 or not sp.Tuple(*ends).has(sp.pi):
        raise NoProof("an integral is neither over an angle nor over the time")
    return over_band(function, variable, ends[0], ends[1], converter)


def closed(span: Span) -> Element | None:
    """The value of a sum, if some method finds it."""
    if vanishes(span.term):
        return ZERO
    return next((found for method in METHODS if (found := method(span)) is not None), None)


def ratios(term: Element, index: sp.Symbol) -> list[tuple[Element, Element]] | None:
    """A sum of polynomials times powers, as its terms, each with the ratio of its power."""
    above, below = term.numerator, term.denominator
    powers = tuple(g for g in term.generators if isinstance(g, Power) and g.index.has(index))
    if (
        index in hidden(term)
        or term.has_power_of(index)
        or any(index in f.symbols for f, _ in below.factors[1])
        or index in below.generators
        or any(g.index.diff(index).has(index) for g in powers)
    ):
        return None
    following = {index: Linear.of(index) + 1}
    blocks = above.blocks(tuple(g for g in powers if g in above.generators))
    growths = ((power / below, part) for power, part in blocks)
    return [(growth * part, growth.subs(following) / growth) for growth, part in growths]


def _geometric(span: Span) -> Element | None:
    """Polynomials times powers."""
    index, term = span.index, span.term
    if any(isinstance(g, Power) and g.index.has(index) for g in surds_of(term)):
        term = reduced(term)
    if (parts := ratios(term, index)) is None:
        return None
    total = ZERO
    for part, ratio in parts:
        if span.last is None and not falls(ratio, span.outer):
            return None
        if ratio != 1:
            span.outer.require_nonzero(ratio - 1)
        primitive = antidifference(part, index)
        total -= primitive.subs({index: span.first})
        total += ZERO if span.last is None else primitive.subs({index: span.last + 1})
    return total


METHODS: list[Callable[[Span], Element | None]] = [_geometric]
