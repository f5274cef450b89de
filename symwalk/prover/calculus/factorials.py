"""Factorials, and what is a product of them: gamma functions, binomials, products over a range.

An argument is a part that is no integer, a form in the states, and a number. The first two name an
unknown and the number gives rational factors, so that neighbouring factorials are related.
"""

from __future__ import annotations

from contextlib import suppress
from math import factorial as whole_factorial
from math import prod

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.quadratic import coefficients
from ...algebra.region import Fork
from ...algebra.ring import ONE, ZERO, Element
from ...enclosures.functions import exponential_term
from ...enclosures.notation import choose
from ...enclosures.tails import body
from .converter import Converter, rule
from .unknowns import NoProof, hidden, key_of, unknown, unknowns

MAX_SHIFT = 64
_MAX_NUMBER = 2000
_MAX_CUTS = 8
_plain_power = rule.dispatch(sp.Pow)


def parts(x: Element, converter: Converter) -> tuple[Element, Linear]:
    """A rest and a form that add up to x. The rest is 0, or for generic weights no integer."""
    form = Linear()
    for index in filter(converter.is_index, x.generators):
        if (slope := x.diff(index).rational) is not None and slope.is_Integer:
            form += Linear.of(index) * int(slope)
    rest = x - Element.of(form)
    if unknowns(rest) or any(map(converter.is_index, rest.symbols)):
        raise NoProof("the argument of a factorial is not linear in the states")
    lead, size = next(rest.denominator.terms())
    number = next((c for monomial, c in rest.terms() if monomial == lead), 0) // size
    return rest - number, converter.region.reduce(form + number)


def factorial(rest: Element, form: Linear, converter: Converter) -> Element:
    """Of rest + form. For integers the unknown is itself a factorial in the cell, and no pole."""
    form = converter.region.reduce(form)
    if not rest:
        if not converter.nonnegative(form):
            raise NoProof("a factorial may be taken of a negative number")
        if not form.terms and form.constant <= _MAX_NUMBER:
            return Element.of(whole_factorial(form.constant))
        if form.constant <= MAX_SHIFT and not converter.nonnegative(form.varying):
            for j in range(form.constant):  # it is one of a few numbers, which become cases
                converter.nonnegative(form - j - 1)
            raise NoProof("a factorial is too near a pole")
    if abs(form.constant) > MAX_SHIFT:
        return unknown(sp.gamma, rest, form)
    found = unknown(sp.factorial, rest, form.varying)
    if not rest:
        converter.setting.positive.update(found.generators)
    return found * _shift(rest + Element.of(form.varying), form.constant)


def _shift(x: Element, count: int) -> Element:
    """(x + count)!/x!"""
    above = prod((x + i + 1 for i in range(count)), start=ONE)
    return above / prod((x - i for i in range(-count)), start=ONE)


def rising(x: Element, count: Linear, converter: Converter) -> Element:
    """x*(x + 1)*...*(x + count - 1)."""
    if not converter.nonnegative(count):
        raise NoProof("a rising or falling factorial may have a negative length")
    if not count.terms and count.constant <= MAX_SHIFT:
        return _shift(x - 1, count.constant)
    rest, form = parts(x, converter)
    if next(rest.terms())[1] < 0 if rest else not converter.nonnegative(form - 1):
        if not rest and converter.nonnegative(form + count - 1):
            return ZERO
        return (-ONE) ** count * rising(1 - x - Element.of(count), count, converter)
    return factorial(rest, form + count - 1, converter) / factorial(rest, form - 1, converter)


def at(element: Element, index: sp.Symbol, place: Linear, converter: Converter) -> Element:
    """A term at a place in its range, if only factorials hide the index."""
    images: dict[sp.Symbol, Element | Linear] = {index: converter.region.reduce(place)}
    for g, (rest, form) in factorials_in(element, index).items():
        images[g] = factorial(rest, form.subs({index: place}), converter)
    return element.subs(images)


def ratio(element: Element, index: sp.Symbol) -> Element:
    """Of the next term to this one, if only factorials hide the index."""
    images: dict[sp.Symbol, Element | Linear] = {index: Linear.of(index) + 1}
    for g, (rest, form) in factorials_in(element, index).items():
        images[g] = Element.generator(g) * _shift(rest + Element.of(form), form.coefficient(index))
    return element.subs(images) / element


def factorials_in(element: Element, index: sp.Symbol) -> dict[sp.Symbol, tuple[Element, Linear]]:
    """The unknowns that hide an index, each with the argument that it is the factorial of."""
    found = {}
    for g in unknowns(element):
        if index in hidden(Element.generator(g)):
            head, *argument = key_of(g)
            if head is not sp.factorial or element.has_power_of(g):
                raise NoProof("a sum has no closed form that is known")
            rest, form = argument
            assert isinstance(rest, Element) and isinstance(form, Linear)
            if abs(form.coefficient(index)) > MAX_SHIFT:
                raise NoProof("a factorial grows too fast with the index of its sum")
            found[g] = rest, form
    return found


def _argument(expr: sp.Expr, converter: Converter) -> tuple[Element, Linear]:
    """That of a factorial or a gamma function, as a factorial's."""
    return parts(converter(expr.args[0]) - int(isinstance(expr, sp.gamma)), converter)


@rule.register(sp.factorial)
@rule.register(sp.gamma)
def _factorial(expr: sp.Expr, converter: Converter) -> Element:
    with suppress(NoProof):
        return factorial(*_argument(expr, converter), converter)
    return unknown(sp.gamma, converter(expr.args[0]) + int(isinstance(expr, sp.factorial)))


@rule.register(sp.Pow)
def _power(expr: sp.Pow, converter: Converter) -> Element:
    """1/j! is 0 for j < 0, and an exponent that is no integer is split like an argument."""
    if isinstance(expr.base, sp.factorial | sp.gamma) and expr.exp.is_Integer and expr.exp < 0:
        with suppress(NoProof):
            rest, form = _argument(expr.base, converter)
            if not rest and not converter.nonnegative(form):
                return ZERO
    if not all(map(converter.is_index, expr.exp.free_symbols)):
        with suppress(NoProof):
            base = converter.require_nonzero(converter(expr.base))
            return raised(base, converter(expr.exp), converter)
    return _plain_power(expr, converter)


def raised(base: Element, exponent: Element, converter: Converter) -> Element:
    """The principal power."""
    rest, form = parts(exponent, converter)
    if not rest:
        return converter.power(base, form)
    if rest == ONE / 2:
        return converter.power(converter.root(base), form * 2 + 1)
    if next(rest.terms())[1] < 0:
        return 1 / raised(base, -exponent, converter)
    return converter.power(base, form) * unknown(sp.Pow, base, rest)


@rule.register(sp.RisingFactorial)
@rule.register(sp.FallingFactorial)
@rule.register(sp.binomial)
@rule.register(choose)
def _factorial_power(expr: sp.Expr, converter: Converter) -> Element:
    x, count = converter(expr.args[0]), converter.linear(expr.args[1])
    if count is not None:
        with suppress(NoProof):
            first = x if isinstance(expr, sp.RisingFactorial) else x - Element.of(count) + 1
            if not isinstance(expr, sp.binomial | choose):
                return rising(first, count, converter)
            if not converter.nonnegative(count):
                return ZERO
            return rising(first, count, converter) / factorial(ZERO, count, converter)
    return unknown(expr.func, x, converter(expr.args[1]))


@rule.register(exponential_term)
def _exponential_term(expr: exponential_term, converter: Converter) -> Element:
    if (count := converter.linear(expr.args[0])) is None:
        return unknown(expr.func, *map(converter, expr.args))
    if not converter.nonnegative(count):
        return ZERO
    return converter.power(converter(expr.args[1]), count) / factorial(ZERO, count, converter)


@rule.register(sp.Product)
def _product(expr: sp.Product, converter: Converter) -> Element:
    (own, *ends), index = expr.limits[-1], sp.Dummy("i", integer=True)
    first, last = (None if x.is_infinite else converter.linear(x) for x in ends)
    if first is None or last is None or not converter.nonnegative(last - first + 1):
        raise NoProof("the length of a product is not a count that is linear in the states")
    return _between(body(expr).xreplace({own: index}), index, first, last, converter, _MAX_CUTS)


def _between(
    term: sp.Expr, index: sp.Symbol, first: Linear, last: Linear, outer: Converter, cuts: int
) -> Element:
    """A product of linear factors, which is cut wherever its term has cases."""
    place, count = Linear.of(index), outer.region.reduce(last - first + 1)
    if not outer.nonnegative(count - 1):
        return ONE
    if not count.terms and count.constant <= MAX_SHIFT:
        places = ((first + j).expr for j in range(count.constant))
        return prod((outer(term.xreplace({index: x})) for x in places), start=ONE)
    region = outer.region.where(place - first, last - place)
    try:
        value = outer.but(region=region, bound=(*outer.bound, index))(term)
    except Fork as fork:
        form = fork.form.tightened
        if not form.expr.has(index):
            raise
        cut = place - form if form.coefficient(index) > 0 else place + form + 1
        if (
            not cuts
            or cut.expr.has(index)
            or outer.nonnegative(first - cut)
            or outer.nonnegative(cut - last - 1)
        ):
            raise NoProof("the cases of a factor are not linear in its index") from None
        halves = ((first, cut - 1), (cut, last))
        return prod((_between(term, index, *x, outer, cuts - 1) for x in halves), start=ONE)
    total = ONE
    lines = (
        [
            *value.factors[1],
            *((Element.generator(g), e) for g, e in value.factors[0].monomial()[1].items()),
        ]
        if value
        else []
    )
    for line, times in lines:
        if index in line.generators and len(terms := coefficients(line, index)) == 2:
            start = terms[0] / outer.require_nonzero(terms[1]) + Element.of(
                outer.region.reduce(first)
            )
            if index not in start.symbols | hidden(start):
                total *= rising(start, count, outer) ** times
                value /= (line / terms[1]) ** times
    if index in value.symbols | hidden(value):
        raise NoProof("a product has factors that are not linear in its index")
    return total * outer.power(value, count)
