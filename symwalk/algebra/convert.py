"""SymPy expressions into the power ring."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from functools import cache
from math import prod

import sympy as sp

from ..errors import StateError, UnsupportedError
from .cases import Excluded
from .linear import Linear
from .region import Region
from .ring import ONE, ZERO, Element

_BY_CASES = (sp.Piecewise, sp.Abs, sp.Min, sp.Max)
Conversion = Callable[[sp.Expr], Element]
Raise = Callable[[Element, Linear, Region], Element]


def power(base: Element, exponent: Linear, region: Region) -> Element:
    """`base**exponent`, where 0**0 is 1."""
    exponent = region.reduce(exponent)
    return base**exponent if base else base ** region.sign(exponent)


def ring_map(
    other: Conversion, product: Callable[[tuple[sp.Expr, ...]], Element] | None = None
) -> Conversion:
    """The map into the ring that keeps rational numbers, sums and products, and remembers its
    values. `other` converts every other node; `product`, if given, the factors of a product."""

    @cache
    def convert(expr: sp.Expr) -> Element:
        if expr.is_Rational:
            return Element.of(expr)
        if expr.is_Add:
            return sum(map(convert, expr.args), ZERO)
        if expr.is_Mul:
            return product(expr.args) if product else prod(map(convert, expr.args), start=ONE)
        return other(expr)

    return convert


def from_sympy(
    expr: sp.Expr,
    values: Mapping[sp.Symbol, Element] | None = None,
    region: Region | None = None,
    indices: Set[sp.Symbol] | None = None,
    root: Callable[[Element], Element | None] = lambda _: None,
    raised: Raise = power,
) -> Element:
    """The element for an expression, with `values` in place of some symbols.

    The region settles Piecewise, Abs, Min and Max of the `indices`, by default the symbols assumed
    to be integers. `root` may supply square roots, and `raised` takes powers. Any other irrational
    part becomes an unknown, provided that no value goes into it.
    """
    known, cell = values or {}, region or Region()
    integers = {x for x in expr.free_symbols if x.is_integer} if indices is None else indices

    def decidable(e: sp.Expr) -> bool:
        parts = [case for _, case in e.args] if isinstance(e, sp.Piecewise) else [e]
        symbols = set().union(*(part.free_symbols for part in parts))
        return symbols <= integers and (region is not None or not e.has(*_BY_CASES))

    def other(e: sp.Expr) -> Element:
        if e in known:
            return known[e]
        if e.is_Symbol:
            return Element.generator(e).subs(cell.solved)
        if isinstance(e, _BY_CASES) and decidable(e):
            return convert(settle(e, cell))
        if e.is_Pow and e.exp.is_Rational and e.exp.q == 2:
            half = root(convert(e.base))
            if half is not None:
                return half ** int(e.exp.p)
        elif e.is_Pow and decidable(e.exp):
            try:
                exponent = Linear.of(settle(e.exp, cell))
            except ValueError:
                pass
            else:
                return raised(convert(e.base), exponent, cell)
        if e.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or not e.free_symbols.isdisjoint(known):
            raise UnsupportedError(f"{e} is not a rational function of symbols and their powers")
        return Element.generator(e)

    convert = ring_map(other)
    return convert(expr)


def settle(expr: sp.Expr, region: Region) -> sp.Expr:
    """The expression with its outermost Piecewise, Abs, Min and Max decided in a region."""
    try:
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if holds(condition, region):
                    return value
            raise Excluded(StateError("no case of the given expression applies to these states"))
        args = [settle(arg, region) for arg in expr.args]
        if isinstance(expr, sp.Abs):
            return args[0] if region.decide(Linear.of(args[0])) else -args[0]
        if isinstance(expr, sp.Min | sp.Max):
            sign, best = (1 if isinstance(expr, sp.Max) else -1), args[0]
            for arg in args[1:]:
                if not region.decide(Linear.of(best - arg) * sign):
                    best = arg
            return best
    except ValueError:
        raise UnsupportedError(f"the cases of {expr} must be linear in the states") from None
    return expr.func(*args) if args else expr


def holds(condition: sp.Basic, region: Region) -> bool:
    """Decide a condition on integer symbols. Raises ValueError if it is not linear."""
    if condition in (sp.true, sp.false):
        return bool(condition)
    if isinstance(condition, sp.And | sp.Or):
        combine = all if isinstance(condition, sp.And) else any
        return combine(holds(part, region) for part in condition.args)
    if isinstance(condition, sp.Not):
        return not holds(condition.args[0], region)
    if not condition.is_Relational:
        raise ValueError(f"{condition} is not a comparison")
    gap = Linear.of(condition.lhs - condition.rhs)
    if gap.products:
        raise ValueError(f"{condition} is not linear")
    if condition.rel_op in ("==", "!="):
        return (region.sign(gap) == 0) == (condition.rel_op == "==")
    return region.decide({">=": gap, ">": gap - 1, "<=": -gap, "<": -gap - 1}[condition.rel_op])
