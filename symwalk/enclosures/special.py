"""SymPy's functions, on exact numbers and on balls."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from math import comb, prod

import sympy as sp
from flint import acb, fmpq, fmpz

from .scalars import NoValue, Scalar, Undecided, Unknown, is_exact, sign, whole

MAX_TERMS = 20_000  # of a sum or a product in fractions

_ELEMENTARY = (sp.exp, sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh, sp.gamma)
NOT_ANALYTIC = (sp.acos, sp.asin, sp.atan, sp.conjugate)  # FLINT does not report their cuts


def _by_flint(kind: type) -> Callable[[Scalar], Scalar]:
    function, at_zero = getattr(acb, kind.__name__), kind(0)

    def run(x: Scalar) -> Scalar:
        if type(x) is acb:
            return function(x)
        return fmpq(int(at_zero)) if x == 0 and at_zero.is_Integer else function(acb(x))

    return run


def natural(x: Scalar) -> int:
    if (count := whole(x)) < 0:
        raise NoValue(f"a count is negative: {x}")
    return count


def factorial(x: Scalar) -> Scalar:
    return fmpq(fmpz.fac_ui(natural(x))) if natural(x) <= MAX_TERMS else acb(x + 1).gamma()


def binomial(top: Scalar, low: Scalar) -> Scalar:
    """The binomial coefficient, which is 0 unless `low` is a non-negative integer."""
    if not is_exact(low):
        raise Unknown("a binomial coefficient has an irrational lower index")
    if low.q != 1 or low < 0:
        return fmpq(0)
    if is_exact(top) and top.q == 1 and top >= 0 and min(low, top - low) <= MAX_TERMS:
        return fmpq(comb(whole(top), whole(low)))
    if low > MAX_TERMS:
        return acb(top - low + 1).rising(low) / factorial(low)
    return prod((top - j for j in range(whole(low))), start=fmpq(1)) / factorial(low)


def bessel(order: Scalar, x: Scalar) -> Scalar:
    if not (is_exact(order) and order.q == 1):
        return acb(x).bessel_i(order)
    if is_exact(x) and x == 0:
        return fmpq(int(order == 0))
    x = acb(x)
    return acb((x.real if x.imag.is_zero() else x).bessel_i(abs(order)))


def floor(x: Scalar) -> Scalar:
    if not (is_exact(x) or x.imag.contains(0)):
        raise Unknown("a count is complex; the letter i is imaginary unless it is a symbol")
    found = x.floor() if is_exact(x) else x.real.floor().unique_fmpz()
    if found is None:
        raise Undecided("a floor cannot be decided")
    return fmpq(found)


def _greater(a: Scalar, b: Scalar) -> Scalar:
    if not is_exact(a - b) and (a - b).contains(0):
        return acb(acb(a).real.max(acb(b).real))
    return a if sign(a - b) >= 0 else b


ON_NUMBERS: dict[type, Callable[..., Scalar]] = {
    **{kind: _by_flint(kind) for kind in (*_ELEMENTARY, *NOT_ANALYTIC)},
    type(sp.pi): acb.pi,
    type(sp.E): lambda: acb(1).exp(),
    type(sp.I): lambda: acb(0, 1),
    sp.binomial: binomial,
    sp.factorial: factorial,
    sp.Abs: lambda x: abs(x) if is_exact(x) else acb(abs(x)),
    sp.Max: lambda *values: reduce(_greater, values),
    sp.Min: lambda *values: -reduce(_greater, (-x for x in values)),
    sp.floor: floor,
    sp.ceiling: lambda x: -floor(-x),
    sp.Mod: lambda x, y: x - y * floor(x / y),
    sp.KroneckerDelta: lambda i, j: fmpq(int(sign(i - j) == 0)),
    sp.re: lambda x: x if is_exact(x) else acb(x.real),
    sp.im: lambda x: fmpq(0) if is_exact(x) else acb(x.imag),
}
