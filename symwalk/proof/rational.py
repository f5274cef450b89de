"""On the half-line: that the formulas for a law are those of its generating function, and that
two functions are the Wiener-Hopf factors of its kernel."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from math import lcm, prod

import sympy as sp

from ..algebra.convert import from_sympy
from ..algebra.linear import Linear
from ..algebra.modular import divided
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.summation import antidifference
from ..algebra.taylor import coefficients, element, factored, is_rational, laurent
from ..derived import Derived
from ..enclosures.analytic import series_coefficient
from ..enclosures.kernel_roots import residues
from ..enclosures.singular import second_zero
from ..model.question import Question
from ..model.steplaw import bounded, extreme
from ..renewal.wiener_hopf.balance import solve
from ..renewal.wiener_hopf.extension import Extension
from ..renewal.wiener_hopf.factors import factorise
from ..renewal.wiener_hopf.kernels import half_walk
from ..symbols import k, z
from .sides import Sides, Z, polynomial


class HalfLineFormula:
    """A formula about a stationary law, beside the generating function `gf` of the height above
    the barrier, which is the one that the balance equations were proved for."""

    def __init__(self, question: Question, derived: Derived) -> None:
        self.solution = solution = solve(question)
        self.sides, self.floor = Sides(solution.field), solution.field.walk.floor
        self.gf = self.sides.named(solution.gf)
        self.branches = [(self.sides.named(x, derived), case) for x, case in derived.branches]

    def is_same(self, first: sp.Expr, second: sp.Expr) -> bool:
        return self.sides.is_zero(_canonical(first - second))

    def generating(self) -> Element | None:
        """The generating function of the last branch: a sum of powers and of residues."""
        general = self.branches[-1][0].xreplace({k: k + self.floor})
        names = {x: sp.Dummy() for x in general.atoms(residues)}
        rest = general.xreplace(dict.fromkeys(names, sp.S.Zero))
        if any(x.has(k) for x in rest.atoms(sp.Function)) or general.has(series_coefficient):
            return None
        term = from_sympy(rest) * Z ** Linear.of(k)
        total = -antidifference(term, k).subs({k: 0}).expr if term else sp.S.Zero
        for node, name in names.items():
            weight, parts = general.xreplace(names).diff(name), self._principal_parts(node)
            if parts is None or weight.has(k, *names.values()):
                return None
            total -= weight * parts.expr
        return element(total) if is_rational(total, z) and not total.has(k) else None

    def _principal_parts(self, node: residues) -> Element | None:
        """The residues of y**(i - k - 1)/f are minus the coefficients of the principal parts of
        z**i/f, here at all the roots of f or at all but its one inner root."""
        function, exponent, order, first, last = node.args
        shift, whole = exponent + k + 1, element(function(z))
        if not shift.is_Integer or shift < 0 or last != len(coefficients(whole, z)) - 1:
            return None
        terms = coefficients(whole ** int(order), z)
        top = divided(coefficients(Z ** int(shift), z), [x / terms[-1] for x in terms])[1]
        parts = polynomial(top) / whole ** int(order)
        halves = self.sides.halves.get(self.sides.field.piece(whole.expr)) if first == 2 else None
        if halves is None or order != 1 or len(coefficients(halves[-1], z)) != 2:
            return parts if first == 1 else None
        low, high = coefficients(halves[-1], z)
        root = -low / high
        return parts - root ** int(shift) / whole.diff(z).subs({z: root}) / (Z - root)

    @cached_property
    def last(self) -> int:
        """Past this height, only Mod tells the cases apart."""
        numbers = (x for _, case in self.branches for x in case.atoms(sp.Integer))
        return int(max(map(abs, numbers), default=0)) + abs(self.floor)

    def heights(self, general: Element, start: int) -> Iterator[tuple[int, sp.Expr | None]]:
        """Enough heights to stand for all, each with the earlier branch that applies there.

        Within one remainder, a sequence with a recurrence is 0 if it is so for as many terms as
        the recurrence has.
        """
        cases = [case for _, case in self.branches[:-1]]
        period = lcm(*(int(x.args[1]) for x in sp.Tuple(*cases).atoms(sp.Mod)))
        order = 0 if all(map(_has_an_end, cases)) else len(coefficients(general.denominator, z))
        for j in range(max(start, self.last) + 1 + period * order):
            at = {k: sp.Integer(j + self.floor)}
            yield j, next((x for x, case in self.branches[:-1] if case.xreplace(at)), None)

    def ends_in_zeros(self) -> bool:
        """Whether the earlier branches are 0, or else end at a numbered state."""
        return all(
            case.free_symbols == {k} and (x == 0 or _has_an_end(case))
            for x, case in self.branches[:-1]
        )

    def is_series(self, value: sp.Expr) -> bool:
        """Whether it is the coefficient of the generating function, written as one."""
        if not isinstance(value, series_coefficient) or value.args[1] != k - self.floor:
            return False
        return self.is_same(value.args[0](z), self.gf)


def _has_an_end(case: sp.Basic) -> bool:
    return isinstance(case, sp.Eq | sp.Le) and case.lhs == k and bool(case.rhs.is_Integer)


def _canonical(expr: sp.Expr) -> sp.Expr:
    """With one spelling for the argument of each function of z."""
    calls = (x for x in expr.atoms(sp.Function) if x.has(z) and not x.has(sp.Lambda))
    return expr.xreplace({x: x.func(*map(factored, x.args)) for x in calls})


def is_gf(question: Question, derived: Derived) -> bool:
    """Whether a formula is the generating function, also at its removable singularities."""
    read = HalfLineFormula(question, derived)
    whole, ones = read.gf * z**read.floor, read.sides.field.walk.ones
    return read.is_same(read.branches[-1][0], whole) and all(
        isinstance(case, sp.Eq)
        and case.lhs == z
        and read.is_same(value, laurent(whole, z, case.rhs, ones)[0].expr)
        for value, case in read.branches[:-1]
    )


def has_masses(question: Question, derived: Derived) -> bool:
    """Whether the masses are the coefficients: the general term gives the generating function
    but for a polynomial, which the other cases make up."""
    read = HalfLineFormula(question, derived)
    if read.is_series(read.branches[-1][0]):
        return not read.branches[1:]
    general = read.generating() if is_rational(read.gf, z) and read.ends_in_zeros() else None
    if general is None:
        return False
    rest = read.sides.is_polynomial(element(read.gf - general.expr))
    if rest is None or not read.sides.survives(general.denominator.subs({z: 0})):
        return False
    series = laurent(general.expr, z, sp.S.Zero)
    for j, value in read.heights(general, len(rest)):
        gap = rest[j] if j < len(rest) else ZERO
        if value is None and not read.sides.is_zero(gap):
            return False
        if value is not None and not read.is_series(value):
            true = (series[j] + gap).expr
            if not read.is_same(value.xreplace({k: sp.Integer(j + read.floor)}), true):
                return False
    return True


def are_factors(question: Question, plus: Derived, minus: Derived) -> bool:
    """Whether these are the Wiener-Hopf factors of the common kernel: their product is that, the
    second is 1 at infinity, and each has its zeros and poles on its own side of the unit circle."""
    field = Extension(walk := half_walk(question, False))
    factorise(field)  # it names the roots, and states on which side they are
    sides = Sides(field)
    above, below = (_canonical(sides.named(x.branches[-1][0], x)) for x in (plus, minus))
    if plus.branches[1:] or minus.branches[1:] or field.is_implicit(above * below):
        return False
    if not sides.is_zero(above * below - _canonical(walk.kernel)):
        return False
    if not is_rational(walk.kernel, z):
        return _are_ladders(field, above, below)
    if not is_rational(above, z):
        return False
    # A ladder height is certain unless the walk drifts the other way, or can be lost.
    certain = not walk.killed and bool(walk.sample(walk.drift) >= 0)
    circle = (element(x.polynomial) for x in sides.pieces if x.cyclotomic and certain)
    inner, outer = element(above) / prod(circle, start=ONE), element(below)
    tops = [coefficients(x, z) for x in (outer.numerator, outer.denominator)]
    return (
        len(tops[0]) == len(tops[1])
        and sides.is_zero(tops[0][-1] / tops[1][-1] - 1)
        and all(
            sides.is_regular(x, side) for f, side in ((inner, -1), (outer, 1)) for x in (f, 1 / f)
        )
    )


def _are_ladders(field: Extension, above: sp.Expr, below: sp.Expr) -> bool:
    """A walk that drifts down and cannot jump over a level one way has ladder heights of at most
    one that way. Going down that is the whole factor; going up, its zero is the kernel's."""
    walk = field.walk
    kernel, sampled = walk.kernel, walk.sample(walk.kernel)
    if walk.killed or not walk.sample(walk.drift) < 0:
        return False
    if bounded(sampled, -1) and extreme(kernel, -1) == -1:
        return element(below) == 1 - 1 / Z
    if not (bounded(sampled, 1) and extreme(kernel, 1) <= 1 and is_rational(above, z)):
        return False
    line = ONE
    if extreme(kernel, 1) == 1:
        equation = -z * kernel.xreplace({z: 1 / z})
        named = (x for x in field.glossary.definitions if isinstance(x.value, second_zero))
        root = next(x for x in named if x.value.args[1] == -1)
        if element(_canonical(root.value.args[0](z) - equation)):
            return False
        line = 1 - Element.generator(root.name) * Z
    at_infinity = laurent(below, z, sp.oo, walk.ones)
    constant = z not in (element(above) / line).symbols
    return constant and at_infinity.valuation(0) == 0 and not element(at_infinity[0].expr - 1)
