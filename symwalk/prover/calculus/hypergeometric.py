"""Sums of hypergeometric terms: those in which the ratio of neighbours is rational.

A polynomial times such a term telescopes, but for a multiple of the term itself. If the ratio is
linear over linear, that is a part of an exponential or a binomial series. A whole series has a
closed form, and its partial sums are unknowns, related like the factorials.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import sympy as sp

from ...algebra.generators import Power
from ...algebra.linear import Linear
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.stretches import LEVEL
from ...algebra.taylor import coefficients
from ...enclosures.hypergeometric import regularized_hyper
from ...renewal.birth_death.sums import Hypergeometric, reduction
from .convergence import falls
from .converter import Converter, rule
from .factorials import MAX_SHIFT, at, factorial, factorials_in, parts, raised, ratio, rising
from .sums import METHODS, Span
from .surds import vanishes
from .unknowns import NoProof, unknown
from .waves import exponential

_X = Element.generator(LEVEL)
_NO_FORM = "a sum has no closed form that is known"


@dataclass(frozen=True)
class _Series:
    """Its i-th term is x**i/i!, times the rising factorial of `top` if it has one."""

    x: Element
    top: Element | None
    converter: Converter

    def term(self, i: Linear) -> Element:
        own = ONE if self.top is None else rising(self.top, i, self.converter)
        return own * self.converter.power(self.x, i) / factorial(ZERO, i, self.converter)

    def whole(self) -> Element:
        """Where it ends or converges."""
        converter, base = self.converter, 1 - self.x
        if self.top is None:
            return exponential(self.x, converter)
        if not vanishes(base):
            converter.require_nonzero(base)
        return raised(base, -self.top, converter)

    def partial_sum(self, last: Linear) -> Element:
        """Up to and with a term; `last` is -1 at least."""
        converter, last = self.converter, self.converter.region.reduce(last)
        rest, form = (ONE, last) if self.top is None else parts(self.top, converter)
        if not last.terms:
            anchor, found = Linear.of(-1), ZERO
        elif not rest and not (last + form).terms and converter.nonnegative(-form):
            anchor, found = -form, self.whole()
        else:
            anchor, found = (
                last.varying,
                unknown(_Series.partial_sum, self.x, self.top, last.varying),
            )
        if abs(count := (last - anchor).constant) > MAX_SHIFT:
            raise NoProof("a partial sum is too long to write out")
        more = (anchor + j + 1 for j in range(count))
        found += sum((self.term(i) for i in more if converter.nonnegative(i)), ZERO)
        return found - sum((self.term(anchor - j) for j in range(-count)), ZERO)


@rule.register(sp.uppergamma)
@rule.register(sp.lowergamma)
def _incomplete_gamma(expr: sp.Expr, converter: Converter) -> Element:
    order, x = converter.linear(expr.args[0]), converter(expr.args[1])
    upper = isinstance(expr, sp.uppergamma)
    if order is None or not converter.nonnegative(order - 1):
        return unknown(sp.uppergamma if upper else sp.lowergamma, converter(expr.args[0]), x)
    share = _Series(x, None, converter).partial_sum(order - 1) / exponential(x, converter)
    return factorial(ZERO, order - 1, converter) * (share if upper else 1 - share)


@rule.register(sp.hyper)
@rule.register(regularized_hyper)
def _special(expr: sp.Expr, converter: Converter) -> Element:
    """An unknown, some of whose arguments are lists."""
    lists = (x if isinstance(x, sp.Tuple) else [x] for x in expr.args)
    return unknown(expr.func, *(tuple(map(converter, x)) for x in lists))


def _blocks(span: Span) -> Iterator[tuple[Element, Element]]:
    """The term as a sum of polynomials in the index, each times a hypergeometric term."""
    term, index = span.term, span.index
    powers = [g for g in term.generators if isinstance(g, Power) and g.index.has(index)]
    moving = {*factorials_in(term, index), *powers}
    unit, factors = term.denominator.factors
    tangled = any(moving.intersection(f.generators) for f, _ in factors)
    if tangled or term.has_power_of(index) or any(g.index.diff(index).has(index) for g in powers):
        raise NoProof(_NO_FORM)
    own = {g: e for g, e in unit.monomial()[1].items() if g in moving}
    below = prod((Element.generator(g) ** e for g, e in own.items()), start=ONE)
    for monomial, part in term.blocks(tuple(g for g in term.numerator.generators if g in moving)):
        share = part * below / term.denominator
        unit, factors = share.denominator.factors
        lines = [*factors, (Element.generator(index), unit.monomial()[1].get(index, 0))]
        divisor = prod((f**count for f, count in lines if index in f.generators), start=ONE)
        yield share * divisor, monomial / below / span.inner.require_nonzero(divisor)


def _sum(polynomial: Element, value: Element, span: Span) -> Element:
    """With the ratio up(j)/down(j + 1), the sum of (up*f(j + 1) - down*f(j))*value telescopes."""
    index, first, last, outer = span.index, span.first, span.last, span.outer
    quotient = ratio(value, index).subs({index: Linear.of(LEVEL)})
    for x in (quotient.numerator, quotient.denominator):
        outer.require_nonzero(coefficients(x, LEVEL)[-1])
    if last is None:  # whether it converges goes by the degrees
        outer.require_never_zero(coefficients(quotient.denominator, LEVEL)[-1])
    term, weights = Hypergeometric(value, quotient), coefficients(polynomial, index)
    level = term.degrees[0] == term.degrees[1] and vanishes(term.limit - 1)
    if last is None and not _converges(term, level, len(weights), outer):
        raise NoProof("a series was not shown to converge")
    up, down = term.above * (ONE if level else term.limit), term.below.subs({LEVEL: _X - 1})
    multiplier = rest = ZERO
    for power, weight in enumerate(weights):
        f, r = reduction(_X**power, up, down, max(term.degrees) - level, bool)
        if weight and outer.require_nonzero(f.denominator * r.denominator):
            multiplier, rest = multiplier + weight * f, rest + weight * r
    start = outer.region.reduce(first)
    head = at(value, index, first, outer)
    total = -(down * multiplier).subs({LEVEL: start}) * head
    if last is not None:
        end, tail = outer.region.reduce(last), at(value, index, last, outer)
        total += up.subs({LEVEL: end}) * multiplier.subs({LEVEL: end + 1}) * tail
    if not rest:
        return total
    if LEVEL in rest.generators or (level and last is None):
        raise NoProof(_NO_FORM)
    if term.degrees == (1, 0) and last is not None:  # an exponential series, from its far end
        turned = Hypergeometric(value, 1 / quotient.subs({LEVEL: -_X - 1}))
        return total + rest * tail * _basic(turned, -end, -start, outer)
    return total + rest * head * _basic(term, start, last, outer)


def _converges(term: Hypergeometric, level: bool, length: int, converter: Converter) -> bool:
    """Times a polynomial with so many coefficients, absolutely."""
    if term.degrees[0] != term.degrees[1]:
        return term.degrees[0] < term.degrees[1]
    if level:
        return converter.sign(term.power + length) == -1
    return falls(term.limit, converter)


def _basic(
    term: Hypergeometric, first: Linear, last: Linear | None, converter: Converter
) -> Element:
    """The sum of a term, over its first value."""
    if term.degrees not in ((0, 1), (1, 1)):
        raise NoProof(_NO_FORM)
    rest, shift = parts(term.below - _X - 1, converter)
    if rest or not converter.nonnegative(first + shift):
        raise NoProof(_NO_FORM)
    top = term.above - term.below + 1 if term.degrees[0] else None
    series = _Series(term.limit, top, converter)
    scale = converter.require_nonzero(series.term(converter.region.reduce(first + shift)))
    whole = series.whole() if last is None else series.partial_sum(last + shift)
    return (whole - series.partial_sum(first + shift - 1)) / scale


def _hypergeometric(span: Span) -> Element | None:
    try:
        found = sum((_sum(*block, span) for block in _blocks(span)), ZERO)
    except NoProof as error:
        span.outer.setting.missing = span.outer.setting.missing or str(error)
        return None
    span.outer.note(_REDUCED + _CONVERGES * (span.last is None))
    return found


_REDUCED = "A sum of hypergeometric terms telescopes to an exponential or a binomial series."
_CONVERGES = " It converges by the ratio of its terms."

METHODS.append(_hypergeometric)
