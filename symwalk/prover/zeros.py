"""What a law on the half-line has that is not rational: the zeros of its kernel, of which their
equations are known, and the derivatives and the coefficients of undefined transforms."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.modular import divided
from ..algebra.quadratic import coefficients
from ..algebra.ring import ZERO, Element
from ..algebra.taylor import laurent
from ..enclosures.analytic import series_coefficient
from ..enclosures.functions import coefficient
from ..enclosures.kernel_roots import kernel_root, residues
from ..enclosures.singular import second_zero
from . import coefficients as _  # noqa: F401  (its rule is wrapped here)
from .converter import RELATIONS, Converter, rule
from .unknowns import key_of, unknown, unknowns

_X = sp.Dummy("x")
_MAX_PLACE = 6  # of a coefficient that is written out
_rational_coefficient = rule.dispatch(series_coefficient)


def _function(node: sp.Expr) -> sp.Lambda:
    """The same for all the names of its variable."""
    return sp.Lambda(_X, node.args[0](_X))


@rule.register(second_zero)
def _zero(node: sp.Expr, converter: Converter) -> Element:
    return unknown(node.func, _function(node), node.args[1])


@rule.register(kernel_root)
def _root(node: kernel_root, converter: Converter) -> Element:
    """Of two real roots, the one of greater modulus has the sign of their sum."""
    function, number = node.args
    if number in (1, 2) and function.expr.is_polynomial(*function.variables):
        terms = coefficients(converter(function(_X)).numerator, _X)
        if len(terms) == 3:
            c, b, a = terms
            side, square = converter.sign(b, fork=False), b * b - 4 * a * c
            if side and converter.sign(square, fork=False) == 1:
                return (converter.root(square) * side * (3 - 2 * int(number)) - b) / (2 * a)
    return _zero(node, converter)


@rule.register(residues)
def _residues(node: residues, converter: Converter) -> Element:
    """Those at all the roots of a polynomial make up for those at 0 and at infinity."""
    function, exponent, order, first, last = node.args
    if first != 1 or not function.expr.is_polynomial(*function.variables):
        return unknown(residues, _function(node), *map(converter, node.args[1:]))
    terms = coefficients(converter(function(_X)).numerator, _X)
    if last != len(terms) - 1 or not terms[0]:
        return unknown(residues, _function(node), *map(converter, node.args[1:]))
    far, near = (
        coefficient(
            sp.Lambda(_X, function(_X**side) ** -order), -side * (exponent + 1), evaluate=False
        )
        for side in (-1, 1)
    )
    return converter(far - near)


@rule.register(sp.Subs)
def _derivative(node: sp.Subs, converter: Converter) -> Element:
    slope = node.expr
    call = slope.expr if isinstance(slope, sp.Derivative) else None
    if isinstance(call, AppliedUndef) and call.args == node.variables == (*{*slope.variables},):
        return unknown(sp.Subs, call.func, int(slope.derivative_count), converter(node.point[0]))
    return unknown(node)


@rule.register(coefficient)
@rule.register(series_coefficient)
def _coefficient(node: sp.Expr, converter: Converter) -> Element:
    function, place = node.args[0](_X), converter.linear(node.args[1])
    if place is None or function.has(sp.Lambda, sp.Sum):
        return _rational_coefficient(node, converter)
    function = converter.settled(function)
    calls = [x for x in function.atoms(AppliedUndef, sp.exp) if x.has(_X)]
    powers = (x for x in function.atoms(sp.Pow) if x.has(_X))
    divides = not all(x.exp.is_Integer and (x.base == _X or x.exp > 0) for x in powers)
    far = bool(place.terms) or place.constant > _MAX_PLACE
    if not calls and (far or divides or function.atoms(sp.Function)):
        return _rational_coefficient(node, converter)
    # A divisor's first term may vanish unseen, unless the series is a law's, and no call is 1.
    central = any(sp.expand(x.args[0].xreplace({_X: 0})) in (0, 1) for x in calls)
    if far or (divides and (central or not isinstance(node, series_coefficient))):
        return unknown(series_coefficient, node.func, function, place)
    return converter(laurent(function, _X, sp.S.Zero)[place.constant].expr)


def _modulo_equations(top: Element, converter: Converter) -> Element:
    for name in unknowns(top):
        head, *args = key_of(name)
        if head in (second_zero, kernel_root) and name in top.numerator.generators:
            node = head(*args, evaluate=False)
            terms = coefficients(converter(node.args[0](node)).numerator, name)
            lead, x = converter.require_nonzero(terms[-1]), Element.generator(name)
            if terms[1:]:
                rest = divided(coefficients(top.numerator, name), [c / lead for c in terms])[1]
                top = sum((c * x**j for j, c in enumerate(rest)), ZERO)
                converter.note("A zero of the kernel enters only through its equation.")
    return top


RELATIONS.append(_modulo_equations)
