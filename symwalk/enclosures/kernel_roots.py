"""The roots of a polynomial by rising modulus, and sums over some of them, as SymPy functions."""

from __future__ import annotations

from math import prod
from typing import Any

import sympy as sp
from flint import acb, acb_poly, acb_series, ctx, fmpq_poly
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE

from ..threads import serialized
from .balls import Ball, integer, working
from .evalf import Enclosed
from .opaque import raised
from .polynomials import IsolatedRoot, ball_polynomial, ordered_roots, rational_polynomial
from .scalars import Bindings, binary_power, to_sympy

_MAX_EXACT = 20_000  # a higher power is left to ball arithmetic


def _rational_root(function: sp.Lambda, number: sp.Expr) -> tuple[sp.Expr, int] | None:
    if not number.is_Integer or not rational_polynomial(function):
        return None
    root = _root(function, int(number))
    if root.factor is None or root.factor.degree() > 1:
        return None
    return to_sympy(-root.factor[0] / root.factor[1]), root.copy


def _root(function: sp.Lambda, number: int) -> IsolatedRoot:
    found = ordered_roots(function)
    return found[number - 1] if 1 <= number <= len(found) else IsolatedRoot(acb("nan"))


@serialized
class kernel_root(Enclosed):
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
        return raised(text, exp)


@serialized
class root_power(Enclosed):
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
        return raised(f"{y}_{{{number}}}^{{{exponent}}}", exp)

    def _sympystr(self, printer: Any) -> str:
        if not self.args[0].has(AppliedUndef):
            return str(printer._print_Function(self))
        power = printer.parenthesize(self.args[2], PRECEDENCE["Pow"])
        return f"{self.args[0].variables[0]}_{self.args[1]}**{power}"


@serialized
class residues(Enclosed):
    """`residues(Lambda(y, f), e, order, first, last)`: the sum of the residues of y**e/f**order
    at the roots number `first` to `last` of f, counted as in `kernel_root`."""

    @classmethod
    def eval(cls, function: sp.Lambda, *numbers: sp.Expr) -> sp.Expr | None:
        exact = rational_polynomial(function) if all(x.is_Integer for x in numbers) else None
        exponent, order, first, last = numbers
        if not exact or abs(exponent) > _MAX_EXACT:
            return None
        part = exact
        if (first, last) != (1, exact.degree()):
            chosen = ordered_roots(function)[first - 1 : last]
            factors = {str(root.factor): root.factor**root.multiplicity for root in chosen}
            part = prod(factors.values(), start=fmpq_poly([1]))
            if part.degree() != len(chosen):
                return None
        if exponent < 0 and part[0] == 0:
            return None
        # The residues at all the roots of a denominator add up to a leading coefficient.
        modulus, y = part ** int(order), fmpq_poly([0, 1])
        base = y if exponent >= 0 else y.xgcd(modulus)[1]
        power = binary_power(base, abs(int(exponent)), y**0, modulus)
        rest = ((exact // part) ** int(order)).xgcd(modulus)[1]
        degree = modulus.degree()
        return to_sympy((power * rest % modulus)[degree - 1] / modulus[degree])

    def _enclose(self, at: Bindings) -> Ball:
        exponent, order, first, last = (integer(x, at) for x in self.args[1:])
        found = ordered_roots(self.args[0])
        if not found:
            return acb("nan")
        chosen, total = found[first - 1 : last], acb(0)
        roots = [root for root in chosen if root.copy == 0]
        if sum(root.multiplicity for root in roots) != len(chosen):
            return acb("nan")  # the range cuts through a repeated root
        polynomial = ball_polynomial(self.args[0])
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
        return raised(rf"\sum_{{{b}={first}}}^{{{last}}} {term}", exp)

    def _sympystr(self, printer: Any) -> str:
        if not self.args[0].has(AppliedUndef):
            return str(printer._print_Function(self))
        (y,), (e, order, first, last) = self.args[0].variables, self.args[1:]
        term = printer._print(y**e / self.args[0].expr ** order)
        return f"(sum of the residues of {term} at {y}_{first}..{y}_{last})"
