"""Exact Laurent series of expressions, term by term. SymPy's `series` is slow and unreliable.

Only a denominator is ever tested for zero. If that test misses a zero, the result has a pole in
it and no value; it never has a wrong one.
"""

from __future__ import annotations

from functools import lru_cache, reduce
from math import factorial

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import UnsupportedError
from .convert import ring_map
from .laurent import Laurent
from .laurent import vanishes as vanishes
from .ring import ONE, ZERO, Element

Ones = frozenset[sp.Expr]  # values of undefined functions that are known to be 1, such as B(0)
_MAX_RATIO = 64
_SMALL = sp.Dummy("e")
_ARGUMENT = sp.Symbol("s")


class NotMeromorphic(UnsupportedError):
    """There is a branch point or an essential singularity at the centre of the series."""


def element(expr: sp.Expr) -> Element:
    """The expression in the ring, where whatever is not rational is one more generator."""
    multiples: dict[sp.Expr, list[sp.Rational]] = {}
    for power in expr.atoms(sp.exp):
        size, direction = _direction(power)
        multiples.setdefault(direction, []).append(size)

    def other(e: sp.Expr) -> Element:
        if isinstance(e, sp.exp):  # SymPy has made exp(2*x) of exp(x)**2
            size, direction = _direction(e)
            unit = abs(reduce(sp.gcd, multiples[direction]))
            unit = unit if max(map(abs, multiples[direction])) <= _MAX_RATIO * unit else abs(size)
            return Element.generator(sp.exp(unit * direction)) ** int(size / unit)
        if e.is_Pow and (whole := sp.floor(e.exp.as_coeff_Add()[0])):
            rest = ONE if e.exp == whole else Element.generator(e.base ** (e.exp - whole))
            return convert(e.base) ** int(whole) * rest
        return Element.generator(e)

    convert = ring_map(other)
    return convert(expr)


def _direction(power: sp.exp) -> tuple[sp.Rational, sp.Expr]:
    size, direction = power.args[0].as_content_primitive()
    return (-size, -direction) if direction.could_extract_minus_sign() else (size, direction)


def factored(value: Element | sp.Expr) -> sp.Expr:
    """In lowest terms, as a product of irreducible factors."""
    value = value if isinstance(value, Element) else element(value)
    if not value.generators or vanishes(value):
        return value.expr
    unit, factors = value.factors
    return sp.Mul(unit.expr, *(part.expr**count for part, count in factors))


def is_rational(expr: sp.Expr, x: sp.Symbol) -> bool:
    """Whether x is free of functions and of powers other than whole ones."""
    return not any(
        part.has(x) and not (part.is_Pow and part.exp.is_Integer)
        for part in expr.atoms(sp.Pow, sp.Function, sp.Sum, sp.Integral)
    )


def coefficients(polynomial: Element, x: sp.Symbol) -> list[Element]:
    """The coefficients of a polynomial in x, from the constant term upwards."""
    if x not in polynomial.generators:
        return [polynomial]
    terms = polynomial.collect((x,))
    return [terms.get((j,), ZERO) / polynomial.denominator for j in range(max(terms)[0] + 1)]


def laurent(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, ones: Ones = frozenset()) -> Laurent:
    """The series of an expression in x - point; at infinity, in 1/x."""
    return _series(centred(expr, x, point, _SMALL), ones)


def centred(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, small: sp.Symbol) -> sp.Expr:
    return expr.xreplace({x: 1 / small if point == sp.oo else point + small})


@lru_cache(maxsize=4096)
def _series(expr: sp.Expr, ones: Ones) -> Laurent:
    if not expr.has(_SMALL):
        return _polynomial(element(expr))
    if is_rational(expr, _SMALL):
        value = element(expr)
        return _polynomial(value.numerator) * _raised(
            _polynomial(value.denominator), sp.S.NegativeOne
        )
    if expr.is_Add:
        parts = [_series(part, ones) for part in expr.args]
        return Laurent(min(p.order for p in parts), lambda j: sum((p[j] for p in parts), ZERO))
    if expr.is_Mul:
        return reduce(Laurent.__mul__, (_series(part, ones) for part in expr.args))
    if expr.is_Pow and not expr.exp.has(_SMALL):
        return _raised(_series(expr.base, ones), expr.exp)
    if expr.is_Pow:
        return _series(sp.exp(expr.exp * sp.log(expr.base), evaluate=False), ones)
    if not isinstance(expr, sp.exp | sp.log | AppliedUndef) or len(expr.args) > 1:
        raise UnsupportedError(
            f"{expr.func.__name__} cannot be expanded: a generating function is made of powers, "
            "exp, log and undefined functions of one argument"
        )
    inner = _series(expr.args[0], ones)
    if inner.valuation(0) < 0 or (isinstance(expr, sp.log) and vanishes(inner[0])):
        raise NotMeromorphic(f"{expr.func.__name__} is singular here")
    if isinstance(expr, sp.exp):
        return _exponential(inner)
    if isinstance(expr, sp.log):
        slope = inner.derivative() * _raised(inner, sp.S.NegativeOne)
        return Laurent(0, lambda j: slope[j - 1] / j if j else element(sp.log(factored(inner[0]))))
    return _composed(expr.func, inner, ones)


def _polynomial(value: Element) -> Laurent:
    terms = coefficients(value, _SMALL)
    return Laurent(0, terms.__getitem__, len(terms) - 1)


def _raised(series: Laurent, exponent: sp.Expr) -> Laurent:
    start = series.valuation()
    if exponent.is_Integer:
        first = series[start] ** int(exponent)
    elif start:
        raise NotMeromorphic("there is a branch point")
    else:
        first = element(factored(series[start]) ** exponent)
    return series.power(element(exponent), start, int(start * exponent), first)


def _exponential(inner: Laurent) -> Laurent:
    def rule(j: int) -> Element:
        if j == 0:
            return element(sp.exp(factored(inner[0])))
        return sum((inner[i] * result[j - i] * i for i in range(1, j + 1) if inner[i]), ZERO) / j

    result = Laurent(0, rule)
    return result


def _composed(function: sp.FunctionClass, inner: Laurent, ones: Ones) -> Laurent:
    centre, rest = factored(inner[0]), Laurent(1, inner.__getitem__)
    powers = [_polynomial(ONE)]

    def derivative(order: int) -> Element:
        if order == 0:
            return ONE if function(centre) in ones else element(function(centre))
        return element(sp.Subs(function(_ARGUMENT).diff(_ARGUMENT, order), _ARGUMENT, centre))

    def rule(j: int) -> Element:
        powers.append(powers[-1] * rest)
        return sum((derivative(i) * powers[i][j] / factorial(i) for i in range(j + 1)), ZERO)

    return Laurent(0, rule)
