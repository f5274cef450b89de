"""On the half-line: that a term leads the masses, as it takes away all the nearest poles of their
generating function."""

from __future__ import annotations

from collections.abc import Iterator
from math import gcd

import sympy as sp

from ..algebra.ring import Element
from ..algebra.taylor import coefficients, element, factored, is_rational, laurent
from ..derived import Derived
from ..enclosures.balls import working
from ..enclosures.kernel_roots import kernel_root
from ..enclosures.roots import modulus
from ..enclosures.singular import analytic_within, second_zero, singularities
from ..model.question import Question
from ..model.steplaw import bounded, extreme, finite_jumps
from ..renewal.wiener_hopf.extension import KernelFactor
from ..symbols import z
from .rational import HalfLineFormula
from .sides import Z


def has_tail(question: Question, derived: Derived) -> bool:
    tail = _Tail(question, derived)
    leading = tail.generating()
    if leading is None or not tail.ends_in_zeros():
        return False
    series = laurent(leading.expr, z, sp.S.Zero)
    # The other cases are of transient states, where the term must be 0 from some state on.
    for j, value in tail.heights(leading, 0):
        if value is not None and (
            value != 0 or (j > tail.last and not tail.sides.is_zero(series[j]))
        ):
            return False
    return tail.by_poles(leading) or tail.by_simple_zero(leading)


class _Tail(HalfLineFormula):
    def __init__(self, question: Question, derived: Derived) -> None:
        super().__init__(question, derived)
        self.field, self.walk = self.sides.field, self.sides.field.walk
        self.stated = sp.And.make_args(derived.conditions)

    def by_poles(self, leading: Element) -> bool:
        """A rational function: what is left of it has only poles that are farther."""
        if not is_rational(self.gf, z):
            return False
        rest = element(self.gf - leading.expr)
        count = sum(len(coefficients(x, z)) - 1 for x in self._factors(leading))
        if count < 2 and self.sides.is_polynomial(rest) is not None:
            return True
        near, far = (self._roots(x) for x in (leading, rest))
        if not near or far is None:
            return False
        radii = [
            next((y for y in (x, -x) if self.field.positive(y)), modulus(x))
            for own in near
            for x in own
        ]
        with working(256):
            sizes = [self.field.at_sample(x).real for x in radii]
            if not all(x.overlaps(sizes[0]) for x in sizes):
                return False
        return all(self._exceeds(own[0], radius) for own in far for radius in radii)

    def _factors(self, function: Element) -> list[Element]:
        return [x for x, _ in function.denominator.factors[1] if z in x.generators]

    def _roots(self, function: Element) -> list[list[sp.Expr]] | None:
        """Its poles by rising modulus, for each factor of its denominator."""
        found = []
        for factor in self._factors(function):
            low, high, *more = coefficients(factor, z)
            if not more:
                found.append([factored(-low / high)])
            elif factor.expr.free_symbols <= {z, *self.walk.parameters}:
                piece = self.field.piece(factor.expr)
                found.append([piece.root(j + 1) for j in range(piece.degree)])
            else:
                return None
        return found

    def _is_beyond(self, piece: KernelFactor, radius: sp.Expr) -> bool:
        """Whether its outer roots have a greater modulus than the radius."""
        return self.sides.is_placed(piece) and (
            not piece.outside or self._exceeds(piece.root(piece.inside + 1), radius)
        )

    def _exceeds(self, root: sp.Expr, radius: sp.Expr) -> bool:
        """Whether the modulus is the greater: in numbers, evidently, or by a stated condition."""
        if self.walk.numeric:
            with working(256):
                return bool(self.field.at_sample(modulus(root) - radius).real > 0)
        stated = [x.gts - x.lts for x in self.stated if isinstance(x, sp.Lt | sp.Gt)]
        return any(
            self.field.positive(factored(gap))
            or any(not element(gap - self.sides.named(x)) for x in stated)
            for gap in (x - radius for x in (modulus(root), root, -root))
        )

    def by_simple_zero(self, leading: Element) -> bool:
        """The term is that of a simple pole at a named zero q of the kernel K.

        Outside the disc, the balance equations make P K as analytic as the step laws are. So it
        is enough that these are analytic up to q, and that K has no other zero that near.
        """
        terms = coefficients(leading.denominator, z)
        if len(terms) != 2 or z in leading.numerator.generators:
            return False
        q = (-terms[0] / terms[1]).expr
        value = next((x.value for x in self.field.glossary.definitions if x.name == q), None)
        equation = self._equation(q, value)
        if equation is None or not all(self._reaches(x, q) for x in self.walk.kernels):
            return False
        gf = element(self.gf)
        top, bottom, zero = (
            laurent(x, z, q, self.walk.ones)
            for x in (gf.numerator.expr, gf.denominator.expr, equation)
        )
        residue = (leading * (Z - Element.generator(q))).expr
        gaps = (bottom[0].expr, top[0].expr - residue * bottom[1].expr)
        divisors = [element(x / zero[0].expr).denominator for x in gaps]
        return all(self.field.seen_nonzero(x.expr) for x in (bottom[1], *divisors))

    def _equation(self, q: sp.Expr, value: sp.Expr | None) -> sp.Expr | None:
        """A function of z that is 0 at q, if q is the one nearest zero of the kernel outside.

        Since |f(z)| <= f(|z|) for a step law f, the nearest zero is real; with span 1 no other is
        as near.
        """
        kernel, pieces = self.walk.kernel, self.sides.pieces
        jumps = finite_jumps(kernel)
        skip_free = bounded(self.walk.sample(kernel), -1) and extreme(kernel, -1) == -1
        if not skip_free and (jumps is None or gcd(*map(int, jumps)) != 1):
            return None
        if isinstance(value, second_zero):
            same = value.args[1] == 1 and self.is_same(value.args[0](z), -kernel)
            return kernel if same else None
        zeros = [x for x, count in pieces.items() if count > 0 and x.outside]
        own = [x for x in zeros if isinstance(value, kernel_root) and x.root(x.inside + 1) == value]
        if not own or not all(map(self.sides.is_placed, pieces)):
            return None
        if not all(x in own or self._is_beyond(x, modulus(value)) for x in zeros):
            return None
        halves = self.sides.halves.get(own[0])
        return own[0].polynomial if halves is None else own[0].outer

    def _reaches(self, kernel: sp.Expr, q: sp.Expr) -> bool:
        """Whether a step law is analytic from the unit circle out to q."""
        cuts = [x for x, branch in singularities(kernel, z) if branch or not is_rational(x, z)]
        if cuts or any(kernel.has(x.func) for x in self.walk.ones):
            law = sp.Lambda(self.field.y, (1 - kernel).xreplace({z: self.field.y}))
            if not self.walk.numeric:
                return analytic_within(law, q) in self.stated
            return bool(analytic_within(law, self.field.glossary.needed(q)[-1].value) == sp.true)
        # A rational step law grows without bound at its first pole, and is 1 before that.
        poles = (x for x in self._poles(kernel) if self.sides.pieces.get(x, 0) >= 0)
        radius = self.field.glossary.needed(q)[-1].value
        return all(self._is_beyond(x, q) or self._is_beyond(x, modulus(radius)) for x in poles)

    def _poles(self, kernel: sp.Expr) -> Iterator[KernelFactor]:
        return (x for base, _ in singularities(kernel, z) for x in self.field.split(base)[2])
