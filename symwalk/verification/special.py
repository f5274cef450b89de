"""Special functions, on exact numbers and on balls."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from math import comb, factorial, prod
from typing import Any

import sympy as sp
from flint import acb, fmpq, fmpq_poly

from ..enclosures.functions import exponential_term, trinomial
from ..enclosures.notation import choose
from .scalars import NoValue, Scalar, Unknown, is_exact, sign, whole

MAX_TERMS = 20_000


def _choose(top: Scalar, low: Scalar) -> Scalar:
    if not is_exact(low):
        raise Unknown("a binomial coefficient has an irrational lower index")
    if low.q != 1 or low < 0:
        return fmpq(0)
    if is_exact(top) and top.q == 1 and top >= 0:
        return fmpq(comb(_small(top), whole(low)))
    return prod((top - j for j in range(_small(low))), start=fmpq(1)) / factorial(_small(low))


def _small(x: Scalar) -> int:
    if whole(x) < 0:
        raise NoValue(f"a count is negative: {x}")
    if whole(x) > MAX_TERMS:
        raise Unknown(f"a count of {x} is too large")
    return whole(x)


def _trinomial(steps: Scalar, a: Scalar, b: Scalar, c: Scalar, j: Scalar) -> Scalar:
    if not all(map(is_exact, (a, b, c, j))):
        raise Unknown("a trinomial coefficient has irrational weights")
    return _row(_small(steps), a, b, c)[int(j.p)] if j.q == 1 and 0 <= j <= 2 * steps else fmpq(0)


@lru_cache(maxsize=512)
def _row(steps: int, a: Scalar, b: Scalar, c: Scalar) -> Any:
    return fmpq_poly([c, b, a]) ** steps


def _bessel(order: Scalar, x: Scalar) -> Scalar:
    if not (is_exact(order) and order.q == 1):
        return acb(x).bessel_i(order)
    return fmpq(int(order == 0)) if is_exact(x) and x == 0 else acb(x).bessel_i(abs(order))


def floor(x: Scalar) -> Scalar:
    if not (is_exact(x) or x.imag.contains(0)):
        raise Unknown("a count is complex; the letter i is imaginary unless it is a symbol")
    found = x.floor() if is_exact(x) else x.real.floor().unique_fmpz()
    if found is None:
        raise Unknown("a floor cannot be decided")
    return fmpq(found)


def _greatest(*values: Scalar) -> Scalar:
    return reduce(lambda a, b: a if sign(a - b) >= 0 else b, values)


ON_NUMBERS: dict[type, Callable[..., Scalar]] = {
    choose: _choose,
    sp.binomial: _choose,
    trinomial: _trinomial,
    sp.besseli: _bessel,
    sp.factorial: lambda x: fmpq(factorial(_small(x))),
    exponential_term: lambda j, y: y ** _small(j) / factorial(_small(j)) if j >= 0 else fmpq(0),
    sp.Abs: lambda x: abs(x) if is_exact(x) else acb(abs(x)),
    sp.Max: _greatest,
    sp.Min: lambda *values: -_greatest(*(-x for x in values)),
    sp.floor: floor,
    sp.ceiling: lambda x: -floor(-x),
    sp.Mod: lambda x, y: x - y * floor(x / y),
    sp.KroneckerDelta: lambda i, j: fmpq(int(sign(i - j) == 0)),
    sp.DiracDelta: lambda x: fmpq(0) / abs(sign(x)),
    sp.re: lambda x: x if is_exact(x) else acb(x.real),
    sp.im: lambda x: fmpq(0) if is_exact(x) else acb(x.imag),
}
