"""The zeros of a kernel that have no closed form: unknowns, of which their equations are known."""

from __future__ import annotations

import sympy as sp

from ...algebra.modular import divided
from ...algebra.quadratic import coefficients
from ...algebra.ring import ZERO, Element
from ...enclosures.functions import coefficient
from ...enclosures.kernel_roots import kernel_root, residues
from ...enclosures.singular import second_zero
from .converter import RELATIONS, Converter, rule
from .unknowns import key_of, unknown, unknowns

_X = sp.Dummy("x")


def _function(node: sp.Expr) -> sp.Lambda:
    """The same for all the names of its variable."""
    return sp.Lambda(_X, node.args[0](_X))


@rule.register(second_zero)
def _zero(node: second_zero, converter: Converter) -> Element:
    """It is positive, and on its own side of 1."""
    zero = unknown(second_zero, _function(node), node.args[1])
    converter.assume_positive(zero)
    converter.assume_positive((zero - 1) * int(node.args[1]))
    return zero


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
    return unknown(kernel_root, _function(node), number)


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
