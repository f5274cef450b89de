"""A normal form for formulas in factorials, running sums and special functions.

Each of these meets a recurrence in an argument, which takes it down to one or two neighbouring
values. Those are generators of the ring, in which an identity is then decided. None of this is
shared with the derivations.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import prod

import sympy as sp

from ..algebra.convert import ring_map
from ..algebra.linear import Linear, NotLinear
from ..algebra.quadratic import remainder
from ..algebra.ring import ONE, Element
from ..enclosures.hypergeometric import large, regularized_hyper, tricomi_u

MAX_SHIFT = 400
Relation = Callable[[int], tuple[sp.Expr, ...]]  # of f(i - 1), f(i) and f(i + 1)


class NoNormalForm(Exception):
    """A formula has a part for which no recurrence is known."""


def _shift(argument: sp.Expr) -> int:
    """The whole part of its constant term."""
    count = int(sp.floor(sp.expand(argument).as_coeff_Add()[0]))
    if abs(count) > MAX_SHIFT:
        raise NoNormalForm
    return count


class NormalForm:
    """`special` converts the nodes that the caller knows, and gives None for any other."""

    def __init__(self, special: Callable[[sp.Expr], Element | None] = lambda _: None) -> None:
        self.special, self.convert = special, ring_map(self._node)
        self.roots: dict[sp.Expr, Element] = {}
        """For some generators, the quadratic that each is a root of."""

    def is_zero(self, value: Element) -> bool:
        numerators = [value.numerator]
        for root, quadratic in self.roots.items():
            numerators = [y.numerator for x in numerators for y in remainder(x, root, quadratic)]
        return not any(numerators)

    def _node(self, expr: sp.Expr) -> Element:
        if (known := self.special(expr)) is not None:
            return known
        if expr.is_Symbol:
            return Element.generator(expr)
        if isinstance(expr, large | sp.Piecewise | sp.Min | sp.Max) or expr in (
            sp.nan,
            sp.zoo,
            sp.oo,
        ):
            raise NoNormalForm
        if isinstance(expr, sp.exp):
            terms = (
                x.as_coeff_Mul()
                for x in sp.Add.make_args(sp.expand(self.convert(expr.args[0]).expr))
            )
            return prod((Element.generator(sp.exp(x / c.q)) ** c.p for c, x in terms), start=ONE)
        if expr.is_Pow:
            return self._power(expr.base, sp.expand(expr.exp))
        if isinstance(expr, sp.factorial | sp.gamma):
            return self._gamma(expr.args[0] + int(isinstance(expr, sp.factorial)))
        if isinstance(expr, sp.rf | sp.ff):
            x, count = expr.args
            first = x if isinstance(expr, sp.rf) else x - count + 1
            return self._gamma(first + count) / self._gamma(first)
        if isinstance(expr, sp.uppergamma | sp.lowergamma):
            return self._incomplete(expr)
        if isinstance(expr, sp.Sum | sp.Product):
            return self._running(expr)
        return Element.generator(expr)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Element:
        found = ONE
        for term in sp.Add.make_args(exponent):
            try:
                found *= self.convert(base) ** Linear.of(term)
            except NotLinear:
                number, rest = term.as_coeff_Mul()
                found *= (
                    Element.generator(sp.Pow(self.convert(base).expr, rest / number.q)) ** number.p
                )
        return found

    def _gamma(self, argument: sp.Expr) -> Element:
        count = _shift(argument)
        if argument.is_Integer:
            return self.convert(sp.gamma(argument))
        base = sp.expand(argument - count)
        steps = prod(
            (self.convert(base + i) for i in range(min(count, 0), max(count, 0))), start=ONE
        )
        return Element.generator(sp.gamma(base, evaluate=False)) * steps ** (1 if count > 0 else -1)

    def _incomplete(self, expr: sp.Expr) -> Element:
        """Gamma(a + 1, x) = a*Gamma(a, x) + x**a * exp(-x), and the lower one is the rest."""
        (order, x), upper = expr.args, isinstance(expr, sp.uppergamma)
        count = _shift(order) - 1
        base, point = sp.expand(order - count), self.convert(x).expr
        value = Element.generator(sp.uppergamma(base, point, evaluate=False))
        value = self.convert(sp.exp(-point)) if base == 1 else value
        for i in range(count):
            value = self.convert(base + i) * value + self._edge(base + i, point)
        for i in range(-1, count - 1, -1):
            value = (value - self._edge(base + i, point)) / self.convert(base + i)
        return value if upper else self._gamma(order) - value

    def _edge(self, order: sp.Expr, point: sp.Expr) -> Element:
        return self._power(point, sp.expand(order)) * self.convert(sp.exp(-point))

    def _running(self, expr: sp.Sum | sp.Product) -> Element:
        """A sum or a product, as the difference or the quotient of two values of a primitive."""
        (index, low, high), adds = expr.limits[0], isinstance(expr, sp.Sum)
        if expr.limits[1:]:
            raise NoNormalForm
        scale, term = (
            expr.function.as_independent(index, as_Add=False) if adds else (1, expr.function)
        )
        name = sp.Function("sum" if adds else "product")
        key = sp.Lambda(index, term)

        def primitive(end: sp.Expr, count: int) -> Element:
            if end.is_infinite:
                return Element.generator(name(key, end))
            value = Element.generator(name(key, sp.expand(end - count)))
            for i in range(min(count, 0), max(count, 0)):
                own = self.convert(term.xreplace({index: sp.expand(end - count + i)}))
                value = (
                    value + own * (1 if count > 0 else -1)
                    if adds
                    else value * own ** (1 if count > 0 else -1)
                )
            return value

        if (high - low).is_Integer:
            first, last = primitive(low, 0), primitive(high + 1, _shift(high + 1 - low))
        else:
            first, last = (primitive(x, 0 if x.is_number else _shift(x)) for x in (low, high + 1))
        return self.convert(sp.S(scale)) * (last - first) if adds else last / first


def by_relation(
    relation: Relation,
    count: int,
    first: Element,
    second: Element,
    convert: Callable[[sp.Expr], Element],
) -> Element:
    """f(count), from f(0) and f(1)."""
    for i in range(1, count):
        below, own, above = map(convert, relation(i))
        first, second = second, -(below * first + own * second) / above
    for i in range(0, count, -1):
        below, own, above = map(convert, relation(i))
        first, second = -(own * first + above * second) / below, first
    return second if count > 0 else first


def contiguous(call: sp.Expr, level: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The coefficients of a hypergeometric function at level - 1, level and level + 1 in a relation
    between them (DLMF 13.3.1, 13.3.2, 13.3.7, 13.3.8, 15.5.11 and 15.5.13 with 15.5.15)."""
    if isinstance(call, sp.hyper):
        parameters = [*call.ap, *call.bq]
    else:
        parameters = (
            [*call.args[0], call.args[1]]
            if isinstance(call, regularized_hyper)
            else list(call.args[:2])
        )
    x, slopes = call.args[-1], tuple(p.diff(level) for p in parameters)
    side, (a, b, *more) = next(filter(None, slopes)), parameters
    c = more[0] if more else sp.nan
    known: Mapping[object, Callable[[], tuple[sp.Expr, sp.Expr, sp.Expr]]] = {
        (sp.hyper, 0, 1): lambda: (b * (b - 1), b * (1 - b - x), x * (b - a)),
        (tricomi_u, 0, 1): lambda: (b - a - 1, 1 - b - x, x),
        (tricomi_u, 1, 0): lambda: (sp.S.One, b - 2 * a - x, a * (a - b + 1)),
        (regularized_hyper, 1, 0): lambda: (b - a, 2 * a - b + x, -a),
        (regularized_hyper, 1, 0, 0): lambda: (c - a, 2 * a - c + (b - a) * x, a * (x - 1)),
        (regularized_hyper, 0, 1, 1): lambda: (sp.S.One, 1 - c + (a - b) * x, b * (c - a) * x),
    }
    if (key := (call.func, *(slope * side for slope in slopes))) not in known:
        raise NoNormalForm
    return known[key]()[::side]
