"""The roots of a polynomial by rising modulus, and sums over some of them, as SymPy functions."""

from __future__ import annotations

from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, acb_poly, acb_series, arb, ctx, fmpq_poly
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE

from ..algebra.ring import to_fmpq
from ..threads import serialized
from .balls import Ball, enclose, integer, simple_roots, working
from .evalf import evalf_by_balls
from .functions import polynomial_terms
from .opaque import Unrounded
from .scalars import Bindings

_MAX_EXACT = 20_000  # a higher power is left to ball arithmetic


class Root(NamedTuple):
    ball: Ball
    copy: int  # 0, 1, ... among the copies of a repeated root
    multiplicity: int
    factor: Any  # its irreducible polynomial over the rationals, if the coefficients are rational


@lru_cache(maxsize=256)
def _coefficients(function: sp.Lambda) -> list[sp.Expr]:
    terms = polynomial_terms(function.expr, function.variables[0])
    floats = {x: sp.Rational(str(x)) for c in terms.values() for x in c.atoms(sp.Float)}
    return [terms.get(j, sp.S.Zero).xreplace(floats) for j in range(max(terms, default=0) + 1)]


@lru_cache(maxsize=256)
def _exact(function: sp.Lambda) -> Any:
    if function.free_symbols or function.has(AppliedUndef):
        return None
    if not all(c.is_Rational for c in _coefficients(function)):
        return None
    return fmpq_poly([to_fmpq(c) for c in _coefficients(function)])


def ordered_roots(function: sp.Lambda) -> list[Root] | None:
    """By modulus; then first copies first; then by argument. None if they are not separated."""
    return _ordered(function, ctx.prec)


@lru_cache(maxsize=256)
def _ordered(function: sp.Lambda, bits: int) -> list[Root] | None:
    exact = _exact(function)
    # Moduli this close count as equal at every precision, so that the order never changes.
    tie = 128 + (0 if exact is None else 4 * exact.numer().height_bits())
    with working(max(bits, 2 * tie + 64)):
        if exact is None:
            balls = simple_roots(acb_poly([enclose(c, {}) for c in _coefficients(function)]))
            found = [Root(ball, 0, 1, None) for ball in balls or ()]
        else:
            found = [
                Root(ball, copy, count, factor)
                for factor, count in exact.factor()[1]
                for ball, _ in factor.complex_roots()
                for copy in range(count)
            ]
        found.sort(key=lambda root: abs(root.ball).mid())
        rings, slack = [0], 1 + arb(2) ** -tie
        for before, root in zip(found, found[1:], strict=False):
            rings.append(rings[-1] + bool(abs(root.ball) > abs(before.ball) * slack))

        def key(item: tuple[int, Root]) -> tuple[object, ...]:
            direction = item[1].ball / abs(item[1].ball) if not item[1].ball.is_zero() else acb(1)
            turn = round(-float(direction.real), 11)
            return item[0], item[1].copy, turn, float(direction.imag) < -1e-30

        return [root for _, root in sorted(zip(rings, found, strict=False), key=key)] or None


@serialized
class _OverRoots(Unrounded, sp.Function):
    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evalf_by_balls(self, prec, real=False)


def _rational_root(function: sp.Lambda, number: sp.Expr) -> tuple[sp.Expr, int] | None:
    if not number.is_Integer or not _exact(function):
        return None
    found = ordered_roots(function) or []
    if not 1 <= number <= len(found) or found[number - 1].factor.degree() > 1:
        return None
    root = found[number - 1]
    return sp.Rational(str(-root.factor[0] / root.factor[1])), root.copy


def _root(function: sp.Lambda, number: int) -> Root:
    found = ordered_roots(function) or []
    return found[number - 1] if 1 <= number <= len(found) else Root(acb("nan"), 0, 1, None)


@serialized
class kernel_root(_OverRoots):
    """`kernel_root(Lambda(y, f), j)`: the j-th root of f by rising modulus, with multiplicity."""

    @classmethod
    def eval(cls, function: sp.Lambda, number: sp.Expr) -> sp.Expr | None:
        found = _rational_root(function, number)
        return found and found[0]

    def _enclose(self, at: Bindings) -> Ball:
        return _root(self.args[0], integer(self.args[1], at)).ball

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        function, number = printer._print(self.args[0].expr), printer._print(self.args[1])
        text = rf"\text{{root }} {number} \text{{, by rising modulus, of }} {function}"
        return _raised(text, exp)


@serialized
class root_power(_OverRoots):
    """`root_power(Lambda(y, f), j, e)`: `kernel_root` number j to the power e.

    The further copies of a repeated root take a factor e, e**2, ..., which keeps the powers of
    different numbers j independent as functions of e.
    """

    @classmethod
    def eval(cls, function: sp.Lambda, number: sp.Expr, exponent: sp.Expr) -> sp.Expr | None:
        small = exponent.is_Integer and abs(exponent) <= _MAX_EXACT
        found = _rational_root(function, number) if small else None
        return found and exponent ** found[1] * found[0] ** exponent

    def _enclose(self, at: Bindings) -> Ball:
        root, exponent = _root(self.args[0], integer(self.args[1], at)), integer(self.args[2], at)
        return root.ball**exponent * exponent**root.copy

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        y, number, exponent = map(printer._print, (self.args[0].variables[0], *self.args[1:]))
        return _raised(f"{y}_{{{number}}}^{{{exponent}}}", exp)

    def _sympystr(self, printer: Any) -> str:
        if not self.args[0].has(AppliedUndef):
            return str(printer._print_Function(self))
        power = printer.parenthesize(self.args[2], PRECEDENCE["Pow"])
        return f"{self.args[0].variables[0]}_{self.args[1]}**{power}"


@serialized
class residues(_OverRoots):
    """`residues(Lambda(y, f), e, order, first, last)`: the sum of the residues of y**e/f**order
    at the roots number `first` to `last` of f, counted as in `kernel_root`."""

    @classmethod
    def eval(cls, function: sp.Lambda, *numbers: sp.Expr) -> sp.Expr | None:
        exact = _exact(function) if all(x.is_Integer for x in numbers) else None
        exponent, order, first, last = numbers
        if not exact or abs(exponent) > _MAX_EXACT:
            return None
        part = exact
        if (first, last) != (1, exact.degree()):
            chosen = (ordered_roots(function) or [])[first - 1 : last]
            factors = {str(root.factor): root.factor**root.multiplicity for root in chosen}
            part = prod(factors.values(), start=fmpq_poly([1]))
            if part.degree() != len(chosen):
                return None
        if exponent < 0 and part[0] == 0:
            return None
        # The residues at all the roots of a denominator add up to a leading coefficient.
        modulus, y = part ** int(order), fmpq_poly([0, 1])
        power = _power_mod(y if exponent >= 0 else y.xgcd(modulus)[1], abs(int(exponent)), modulus)
        rest = ((exact // part) ** int(order)).xgcd(modulus)[1]
        degree = modulus.degree()
        return sp.Rational(str((power * rest % modulus)[degree - 1] / modulus[degree]))

    def _enclose(self, at: Bindings) -> Ball:
        exponent, order, first, last = (integer(x, at) for x in self.args[1:])
        found = ordered_roots(self.args[0])
        if found is None:
            return acb("nan")
        chosen, total = found[first - 1 : last], acb(0)
        roots = [root for root in chosen if root.copy == 0]
        if sum(root.multiplicity for root in roots) != len(chosen):
            return acb("nan")  # the range cuts through a repeated root
        polynomial = acb_poly([enclose(c, {}) for c in _coefficients(self.args[0])])
        slope = polynomial.derivative()
        for root in roots:
            length = root.multiplicity * order
            if length == 1:
                total += root.ball**exponent / slope(root.ball)
                continue
            shifted = polynomial(acb_poly([root.ball, 1])).coeffs()[root.multiplicity :]
            with working(ctx.prec, length):
                binomials = (acb(int(sp.binomial(exponent, j))) for j in range(length))
                power = [c * root.ball ** (exponent - j) for j, c in enumerate(binomials)]
                total += (acb_series(power) / acb_series(shifted) ** order)[length - 1]
        return total

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        function, order = self.args[0].expr, self.args[2]
        y, e, first, last = (
            printer._print(x) for x in (self.args[0].variables[0], self.args[1], *self.args[3:])
        )
        taken = {x.name for x in self.atoms(sp.Symbol)}
        b = next((x for x in "bcdef" if x not in taken), r"\flat")
        if isinstance(function, AppliedUndef) and order == 1:
            letter = printer._print(sp.Symbol(function.name))
            term = rf"\frac{{{y}_{{{b}}}^{{{e}}}}}{{{letter}'({y}_{{{b}}})}}"
        else:
            below = printer._print(function**order)
            term = rf"\operatorname*{{Res}}_{{{y}={y}_{{{b}}}}} \frac{{{y}^{{{e}}}}}{{{below}}}"
        return _raised(rf"\sum_{{{b}={first}}}^{{{last}}} {term}", exp)

    def _sympystr(self, printer: Any) -> str:
        if not self.args[0].has(AppliedUndef):
            return str(printer._print_Function(self))
        (y,), (e, order, first, last) = self.args[0].variables, self.args[1:]
        term = printer._print(y**e / self.args[0].expr ** order)
        return f"(sum of the residues of {term} at {y}_{first}..{y}_{last})"


def _raised(text: str, exponent: str | None) -> str:
    return rf"\left({text}\right)^{{{exponent}}}" if exponent else text


def _power_mod(base: Any, exponent: int, modulus: Any) -> Any:
    result = fmpq_poly([1]) % modulus
    for digit in bin(exponent)[2:]:
        result = result * result * (base if digit == "1" else 1) % modulus
    return result
