"""On which side of the unit circle a rational function of z has its poles.

A root that has a name is one more symbol, and a zero is one modulo the equations of such roots.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from math import prod

import sympy as sp

from ..algebra.glossary import spell_out
from ..algebra.modular import divided
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.taylor import coefficients, element, is_rational, vanishes
from ..derived import Derived
from ..enclosures.balls import working
from ..enclosures.kernel_roots import kernel_root
from ..enclosures.singular import second_zero
from ..renewal.wiener_hopf.extension import Extension, KernelFactor
from ..symbols import z

Z = Element.generator(z)


class Sides:
    """The roots of a walk's kernels, with the sides that they keep under the field's provisos."""

    def __init__(self, field: Extension) -> None:
        self.field, walk = field, field.walk
        self.pieces = field.split(walk.kernel)[2] if is_rational(walk.kernel, z) else {}
        poles = (x for _, own in walk.own if is_rational(own, z) for x in field.denominator(own))
        self.equations: dict[sp.Symbol, Element] = {}
        self.halves: dict[KernelFactor, dict[int, Element]] = {}
        for piece in dict.fromkeys([*self.pieces, *poles]):
            if piece.inside and piece.outside and self.is_placed(piece):
                self._split(piece)

    def _split(self, piece: KernelFactor) -> None:
        """Parts a piece into its inner and its outer factor, if one of them has a named root."""
        field, side = self.field, 1 if piece.outside == 1 else -1
        if len(piece.numbers(side)) > 1:
            return
        terms = piece.terms[::-side]
        equation = sp.Add(*(c * field.x**j for j, c in enumerate(terms)))
        least = kernel_root(sp.Lambda(field.x, equation), 1)
        for name in sorted(field.inside, key=str):
            value = spell_out(name, field.glossary.definitions)
            if value == least or (piece.degree == 2 and self._is_least(value, equation)):
                self.equations[name] = element(equation.xreplace({field.x: name}))
                own = Z - Element.generator(name) ** -side
                other = divided(coefficients(element(piece.polynomial), z), coefficients(own, z))[0]
                self.halves[piece] = {side: own, -side: polynomial(other)}
                return

    def _is_least(self, surd: sp.Expr, quadratic: sp.Expr) -> bool:
        """The sign before the radical is right at the sample, and so wherever the middle
        coefficient has the sign that it has there, which is a condition of the formula."""
        if sp.expand(quadratic.xreplace({self.field.x: surd}).as_numer_denom()[0]) != 0:
            return False
        with working(128):
            return bool(abs(self.field.at_sample(surd)) < 1)

    @cached_property
    def _counted(self) -> list[KernelFactor]:
        """The zeros whose sides Rouché's theorem fixes, as it counts all the inner ones."""
        poles = [x for x, count in self.pieces.items() if count < 0]
        zeros = [x for x, count in self.pieces.items() if count > 0 and not self._stated(x)]
        alike = not zeros[1:] or not all(any(x.numbers(side) for x in zeros) for side in (-1, 1))
        return zeros if alike and all(map(self._stated, poles)) else []

    def _stated(self, piece: KernelFactor) -> bool:
        return piece.sides == sp.true or piece.sides in self.field.provisos

    def is_placed(self, piece: KernelFactor) -> bool:
        """Whether its roots lie for all the weights as they do at the sample."""
        return self._stated(piece) or piece in self._counted

    def named(self, expr: sp.Expr, derived: Derived | None = None) -> sp.Expr:
        """An expression of the field, or of a formula, in which only the roots keep a name."""
        field = self.field
        roots = {
            x.value: x.name
            for x in field.glossary.definitions
            if x.name in field.inside or isinstance(x.value, kernel_root | second_zero)
        }
        definitions = field.glossary.definitions if derived is None else derived.definitions
        expr = spell_out(expr, [x for x in definitions if x.value not in roots])
        return expr.xreplace({x.name: roots[x.value] for x in definitions if x.value in roots})

    def is_zero(self, value: Element | sp.Expr) -> bool:
        value = value if isinstance(value, Element) else element(value)
        if vanishes(value):
            return True
        name = next((x for x in self.equations if x in value.numerator.generators), None)
        if name is None:
            return False
        rest = _remainder(value.numerator, self.equations[name], name)
        return all(map(self.is_zero, rest)) and self.survives(value.denominator)

    def survives(self, divisor: Element) -> bool:
        """Whether the equations of the roots leave it other than 0."""
        if divisor.symbols.isdisjoint(self.equations):
            return not vanishes(divisor)
        return any(self.field.seen_nonzero(x.expr) for x in coefficients(divisor, z))

    def is_polynomial(self, function: Element) -> list[Element] | None:
        """Its coefficients, if it is one."""
        *_, lead = bottom = coefficients(function.denominator, z)
        top = coefficients(function.numerator / lead, z)
        found, rest = divided(top, [x / lead for x in bottom])
        return found if self.survives(lead) and all(map(self.is_zero, rest)) else None

    def is_regular(self, function: Element, side: int) -> bool:
        """Whether it has no pole in the closed disc (-1), or outside it and at infinity (1)."""
        top, bottom = (coefficients(x, z) for x in (function.numerator, function.denominator))
        if side > 0 and not (
            self.survives(bottom[-1]) and all(map(self.is_zero, top[len(bottom) :]))
        ):
            return False
        doubtful = prod(self._doubtful(function.denominator, side), start=ONE)
        degree = len(coefficients(doubtful, z)) - 1
        allowed = prod((x[-side] ** degree for x in self.halves.values()), start=ONE)
        return self.is_polynomial(function.numerator * allowed / doubtful) is not None

    def _doubtful(self, denominator: Element, side: int) -> Iterator[Element]:
        """Its factors that may have a root on this side."""
        unit, factors = denominator.factors
        yield unit if side < 0 else ONE
        for factor, count in factors:
            if z in factor.generators and not self._avoids(factor, side):
                yield factor**count

    def _avoids(self, factor: Element, side: int) -> bool:
        if not factor.expr.free_symbols <= {z, *self.field.walk.parameters}:
            return False
        pieces = self.field.split(factor.expr)[2]
        return all(self.is_placed(x) and not x.numbers(side) for x in pieces)


def polynomial(terms: list[Element]) -> Element:
    return sum((c * Z**j for j, c in enumerate(terms)), ZERO)


def _remainder(top: Element, equation: Element, x: sp.Symbol) -> list[Element]:
    terms = coefficients(equation, x)
    return divided(coefficients(top, x), [c / terms[-1] for c in terms])[1]
