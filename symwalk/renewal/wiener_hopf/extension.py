"""What one Wiener-Hopf derivation works with: names, conditions, and series coefficients."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from math import prod

import sympy as sp

from ...algebra.ring import Element
from ...algebra.taylor import centred, coefficients, element, factored, laurent
from ...enclosures.analytic import implicit_coefficient
from ...enclosures.balls import Ball, enclose, proved
from ...enclosures.kernel_roots import kernel_root
from ...enclosures.let import let
from ...enclosures.roots import modulus
from ...enclosures.singular import roots_inside
from ...errors import LimitError, ModelError
from ...model.question import glossary
from ...symbols import z
from .irreducible import irreducible, radicals
from .kernels import HalfWalk

MAX_DEGREE = 120
MAX_SYMBOLIC_DEGREE = 24
_PLAIN_DEGREE = 6  # past it, powers of a single root are no longer multiplied out


class Extension:
    """The rational functions of z and the symbols, extended by names for roots and coefficients.

    Expressions are kept in lowest terms, unless they have an `implicit` name: one that stands for a
    complex root, or comes from one. Those are never multiplied out, but evaluated in balls.
    """

    def __init__(self, walk: HalfWalk) -> None:
        self.walk = walk
        self.glossary = glossary(walk.question, *(value.func.__name__ for value in walk.ones))
        self.x, self.y = self.glossary.variable("x"), self.glossary.variable("y")
        self.j = self.glossary.variable("j i", integer=True)
        self.radicals = radicals(walk.kernels)
        self.implicit: set[sp.Expr] = set()
        self.inside: set[sp.Expr] = set()  # the names of numbers of modulus below 1
        self.provisos: list[sp.Basic] = []
        self.conditions: list[sp.Basic] = []
        self._pieces: dict[sp.Expr, KernelFactor] = {}

    def is_implicit(self, expr: sp.Basic) -> bool:
        heads = {*expr.free_symbols, *(call.func for call in expr.atoms(sp.Function))}
        return implicit_coefficient in heads or not self.implicit.isdisjoint(heads)

    def tidy(self, expr: sp.Expr) -> sp.Expr:
        return expr if self.is_implicit(expr) else factored(expr)

    def name(self, names: str, value: sp.Expr, implicit: bool = False) -> sp.Expr:
        if value.is_Rational:
            return value
        name = self.glossary.define(names, value)
        if implicit or self.is_implicit(value):
            self.implicit.add(name)
        return name

    def call(self, name: sp.Symbol, value: sp.Expr) -> sp.Expr:
        """Define a name that was reserved earlier, unless the value is a number."""
        if self.is_implicit(value):
            self.implicit.add(name)
        return value if value.is_Rational else self.glossary.define_as(name, value)

    def take(
        self, expr: sp.Expr, point: sp.Expr, j: int, names: str, implicit: bool = False
    ) -> sp.Expr:
        """The coefficient of (z - point)**j, or at infinity of z**-j; named if it is implicit."""
        if not (implicit or self.is_implicit(expr) or self.is_implicit(point)):
            return factored(laurent(expr, z, point, self.walk.ones)[j])
        function = sp.Lambda(self.y, centred(expr, z, point, self.y))
        return self.name(names, implicit_coefficient(function, j))

    def taylor(
        self, expr: sp.Expr, places: Iterable[int], names: str, implicit: bool = False
    ) -> list[sp.Expr]:
        """Some coefficients at 0. Implicit ones are the terms of one named sequence."""
        if not (implicit or self.is_implicit(expr)):
            return [self.take(expr, sp.S.Zero, j, names) for j in places]
        function = sp.Lambda(self.y, expr.xreplace({z: self.y}))
        sequence = self.glossary.define(names, implicit_coefficient(function, self.j), self.j).func
        self.implicit.add(sequence)
        return [sequence(j) for j in places]

    def at_sample(self, expr: sp.Expr) -> Ball:
        """An expression's value at the walk's sample, in the precision that is in force."""
        return enclose(self.walk.sample(let(expr, self.glossary.definitions)), {})

    def seen_nonzero(self, expr: sp.Expr) -> bool:
        def test() -> bool:
            return bool((ball := self.at_sample(expr)).is_finite() and not ball.contains(0))

        return bool(proved(test, (128, 1024, 4096)))

    def _require_small(self, value: Element) -> None:
        degree = max(len(coefficients(p, z)) - 1 for p in (value.numerator, value.denominator))
        limit = MAX_DEGREE if self.walk.numeric else MAX_SYMBOLIC_DEGREE
        if degree > limit:
            raise LimitError(
                f"a step law of degree {degree} is too large: from the lowest jump to the highest "
                f"it can be {MAX_DEGREE} in numbers, and {MAX_SYMBOLIC_DEGREE} with symbols"
            )

    def split(self, rational: sp.Expr) -> tuple[sp.Expr, int, dict[KernelFactor, int]]:
        """A rational function as a scale, a power of z, and pieces with signed multiplicities."""
        value = element(rational)
        self._require_small(value)
        scale, power, parts = irreducible(value, self.radicals)
        return scale, power, {self.piece(part): count for part, count in parts.items()}

    def denominator(self, rational: sp.Expr) -> dict[KernelFactor, int]:
        """The pieces at whose roots a rational function has poles, with their orders."""
        value = element(rational)
        self._require_small(value.denominator)
        parts = irreducible(1 / value.denominator, self.radicals)[2]
        if self.radicals and parts:  # the numerator may cancel some, unseen by the ring
            parts = irreducible(value, self.radicals)[2]
        return {self.piece(part): -count for part, count in parts.items() if count < 0}

    def piece(self, polynomial: sp.Expr) -> KernelFactor:
        if polynomial not in self._pieces:
            self._pieces[polynomial] = KernelFactor(self, polynomial)
        return self._pieces[polynomial]

    def positive(self, expr: sp.Expr) -> bool:
        """Whether an expression is evidently positive, given that the weights are positive."""
        given = (x for x in sp.And.make_args(self.walk.admissible) if isinstance(x, sp.Gt))
        signs = {x.lhs: sp.Dummy(positive=True) for x in given if x.lhs.is_Symbol and x.rhs == 0}
        return bool(expr.xreplace(signs).is_positive)


class KernelFactor:
    """An irreducible polynomial in z, which is `lead * inner * outer` with monic factors.

    Roots of unity count as inner. The sides are those at the sample.
    """

    def __init__(self, field: Extension, polynomial: sp.Expr) -> None:
        self.field, self.polynomial = field, polynomial
        self.terms = [factored(c) for c in coefficients(element(polynomial), z)]
        self.degree, self.lead = len(self.terms) - 1, self.terms[-1]
        self.function = sp.Lambda(field.x, polynomial.xreplace({z: field.x}))
        whole = all(c.is_Integer for c in self.terms)
        self.cyclotomic = whole and sp.Poly(polynomial * self.lead, z).is_cyclotomic
        inside = self.degree if self.cyclotomic else roots_inside(field.walk.sample(polynomial), z)
        if inside is None:
            raise ModelError(
                f"{polynomial} has a root on the unit circle, or a repeated one that cannot be "
                "told apart; the step law cannot be factored"
            )
        self.inside, self.outside = inside, self.degree - inside

    def numbers(self, side: int) -> range:
        """The numbers of the inner roots (-1) or the outer ones (1), by rising modulus."""
        return range(1, self.inside + 1) if side < 0 else range(self.inside + 1, self.degree + 1)

    def root(self, number: int) -> sp.Expr:
        if self.degree == 1:
            return factored(-self.terms[0] / self.lead)
        return kernel_root(self.function, number)

    def points(self, side: int) -> list[sp.Expr]:
        """The roots on one side, by name."""
        numbers, field = self.numbers(side), self.field
        if self.degree == 1 or not numbers:
            return [self.root(j) for j in numbers]
        if len(numbers) > 1:
            letter = "alpha" if side < 0 else "beta"
            return [field.name(f"{letter}_{j}", self.root(j), implicit=True) for j in numbers]
        if side > 0:
            return [1 / self._least(self.terms[::-1], "sigma")]
        if self.degree == 2:
            return [factored(self.terms[0] / self.lead / self.points(1)[0])]
        return [self._least(self.terms, "omega")]

    def _least(self, terms: list[sp.Expr], name: str) -> sp.Expr:
        """The root of least modulus, which is real."""
        field = self.field
        if self.degree > 2:
            polynomial = sp.Add(*(c * field.x**j for j, c in enumerate(terms)))
            value = kernel_root(sp.Lambda(field.x, polynomial), 1)
        else:
            c, b, a = terms if field.walk.sample(terms[1]) < 0 else [-x for x in terms]
            if not field.positive(-b):
                field.conditions.append(-b > 0)
            value = factored((-b - sp.sqrt(factored(b**2 - 4 * a * c))) / (2 * a))
        root = field.name(name, value, implicit=self.degree > _PLAIN_DEGREE)
        field.inside.add(root)
        return root

    def product(self, side: int) -> sp.Expr:
        return prod((z - point for point in self.points(side)), start=sp.S.One)

    @cached_property
    def inner(self) -> sp.Expr:
        return self._monic(-1)

    @cached_property
    def outer(self) -> sp.Expr:
        return self._monic(1)

    def _monic(self, side: int) -> sp.Expr:
        count = len(self.numbers(side))
        if count == self.degree:
            return self.polynomial / self.lead
        if count < 2 or count < self.degree - 1 or self.degree > _PLAIN_DEGREE:
            return self.product(side)
        (other,) = self.points(-side)  # dividing by it spares us the complex roots
        return factored(deflated([c / self.lead for c in self.terms], other))

    @property
    def sides(self) -> sp.Basic:
        """The condition that the roots lie as they do at the sample."""
        if self.polynomial.free_symbols == {z}:
            return sp.true
        if self.degree == 2 and self.inside == 1:  # a sign change between -1 and 1
            ends = factored(-self.polynomial.subs(z, 1) * self.polynomial.subs(z, -1))
            return sp.true if self.field.positive(ends) else ends > 0
        if self.degree > 1:
            last = [modulus(self.root(self.inside)) < 1] if self.inside else []
            return sp.And(
                *last, *([modulus(self.root(self.inside + 1)) > 1] if self.outside else [])
            )
        root = self.root(1)
        size = next((x for x in (root, -root) if self.field.positive(x)), abs(root))
        if self.field.positive(factored(size - 1) * (1 if self.outside else -1)):
            return sp.true
        return size > 1 if self.outside else size < 1


def deflated(terms: list[sp.Expr], root: sp.Expr) -> sp.Expr:
    """The polynomial with these coefficients, the lowest first, divided by z - root."""
    quotient = accumulate(terms[:0:-1], lambda higher, c: c + root * higher)
    return sp.Add(*(c * z**j for j, c in enumerate(reversed([*quotient]))))
