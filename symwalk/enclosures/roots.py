"""Roots that have no closed form, and conditions on them, as SymPy objects."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_poly, ctx, fmpz_poly
from sympy.logic.boolalg import BooleanFunction

from ..threads import serialized
from .balls import Ball, enclose, integer, proved
from .evalf import Enclosed
from .opaque import Indivisible
from .polynomials import ball_polynomial, rational_polynomial, roots, simple_roots
from .scalars import Bindings

_CONDITION_BITS = (128, 512, 2048)


@serialized
class _Implicit(Enclosed):
    """The root number `args[1]`, counted from 1, of the function `args[0]`."""

    @classmethod
    def _all(cls, function: sp.Lambda) -> list[Ball] | None:
        raise NotImplementedError

    def _enclose(self, at: Bindings) -> Ball:
        found = _solve(self._all, self.args[0], ctx.prec)
        number = integer(self.args[1], at)
        return found[number - 1] if found and number <= len(found) else acb("nan")


@lru_cache(maxsize=64)
def _solve(
    find: Callable[..., list[Ball] | None], function: sp.Lambda, bits: int
) -> list[Ball] | None:
    return find(function)


def _descending(balls: list[Ball]) -> list[Ball]:
    return sorted(balls, key=lambda b: (-float(f"{float(b.real):.12e}"), -float(b.imag)))


class root(_Implicit):
    """`root(Lambda(x, f), j)`: the j-th root of the polynomial f, by falling real part."""

    @classmethod
    def _all(cls, function: sp.Lambda) -> list[Ball] | None:
        found = roots(function)
        return found and _descending(found)


class angle(_Implicit):
    """`angle(Lambda(theta, f), j)`: the j-th root of a sum f of sines or of cosines.

    The roots are those of the polynomial in cos(theta) that is left when the factor
    sin(theta), sin(theta/2) or cos(theta/2) common to all such sums is taken out. They are
    counted by falling cosine; one with |cos(theta)| > 1 is complex.
    """

    @classmethod
    def _all(cls, function: sp.Lambda) -> list[Ball] | None:
        cosines = simple_roots(_chebyshev(function))
        return cosines and [_arccos(c) for c in _descending(cosines)]


@serialized
class real_part(Enclosed):
    """SymPy's own `re` would rewrite an implicit root into what it then cannot compare."""

    is_real = True

    def _enclose(self, at: Bindings) -> Ball:
        return acb(enclose(self.args[0], at).real)

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{Re}}\left({printer._print(self.args[0])}\right)"


@serialized
class modulus(Enclosed):
    """Stands for `Abs`, as `real_part` does for `re`."""

    is_real = True

    def _enclose(self, at: Bindings) -> Ball:
        return acb(abs(enclose(self.args[0], at)))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"|{printer._print(self.args[0])}|" + (f"^{{{exp}}}" if exp else "")


def _arccos(c: Ball) -> Ball:
    # Written so that no ball meets a branch cut; the sign of an angle is of no account.
    if c.contains(1) or c.contains(-1):
        return acb(0) if c.contains(1) else acb.pi()
    if c.real > 1:
        return acb(0, 1) * c.acosh()
    return acb.pi() + acb(0, 1) * (-c).acosh() if c.real < -1 else c.acos()


def _chebyshev(function: sp.Lambda) -> Any:
    theta, total = function.variables[0], acb_poly([])

    def second(degree: int) -> Any:
        return fmpz_poly.chebyshev_u(degree) if degree >= 0 else fmpz_poly([])

    waves = sp.collect(
        sp.expand(function.expr), function.expr.atoms(sp.sin, sp.cos), evaluate=False
    )
    for wave, amplitude in waves.items():
        multiple = sp.S.Zero if wave == 1 else wave.args[0] / theta
        j, sine = int(sp.floor(multiple)), isinstance(wave, sp.sin)
        if multiple != j:
            part = second(j) + second(j - 1) if sine else second(j) - second(j - 1)
        else:
            part = second(j - 1) if sine else fmpz_poly.chebyshev_t(j)
        if sp.expand(amplitude) != 0:
            total += acb_poly(part) * enclose(amplitude, {})
    return total


@serialized
class _RootCondition(Indivisible, BooleanFunction):
    """Open while there are symbols in it; on numbers, true only when balls prove it."""

    @classmethod
    def _proved(cls, *args: sp.Lambda) -> bool:
        raise NotImplementedError

    @classmethod
    def eval(cls, *args: sp.Lambda) -> sp.Basic | None:
        if any(arg.free_symbols for arg in args):
            return None
        if any(arg.has(sp.nan, sp.zoo) for arg in args):
            return sp.false
        return proved(lambda: cls._proved(*args), _CONDITION_BITS)


class distinct_angles(_RootCondition):
    """The angles of these sums of sines or cosines are all different."""

    @classmethod
    def _proved(cls, *args: sp.Lambda) -> bool:
        product = acb_poly([1])
        for function in args:
            product *= _chebyshev(function)
        return product.degree() == 0 or simple_roots(product) is not None


class distinct_roots(_RootCondition):
    """The polynomial has no repeated root."""

    @classmethod
    def _proved(cls, *args: sp.Lambda) -> bool:
        if (exact := rational_polynomial(args[0])) is not None:
            return bool(exact.gcd(exact.derivative()).degree() == 0)
        polynomial = ball_polynomial(args[0])
        found = simple_roots(polynomial)
        return found is not None and len(found) == polynomial.degree()


class every_root(_RootCondition):
    """`every_root(f, test, g)`: each root of the polynomial f, other than g's, passes the test."""

    @classmethod
    def _proved(cls, *args: sp.Lambda) -> bool:
        function, test, spared = args
        x = function.variables[0]
        if not function.expr.is_polynomial(x) or function.expr == 0:
            return False
        rest, other = sp.Poly(function.expr, x), sp.Poly(spared(x), x)
        while (common := rest.gcd(other)).degree() > 0:
            rest = rest.quo(common)
        found = roots(sp.Lambda(x, rest.as_expr()))
        at = test.variables[0]
        return found is not None and all(_certain(test.expr, {at: ball}) for ball in found)


def _certain(condition: sp.Basic, at: Bindings) -> bool:
    """True only when the balls prove the condition."""
    if isinstance(condition, sp.And | sp.Or):
        combine = all if isinstance(condition, sp.And) else any
        return combine(_certain(part, at) for part in condition.args)
    if not condition.is_Relational:
        return bool(condition)
    gap = (enclose(condition.lhs, at) - enclose(condition.rhs, at)).real
    tests = {"<": gap < 0, "<=": gap <= 0, ">": gap > 0, ">=": gap >= 0, "==": gap.is_zero()}
    return bool(tests.get(condition.rel_op, not gap.contains(0)))
