"""Step laws given by generating functions: what can be read from one, and its checks."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, lru_cache

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef

from ..algebra.taylor import (
    NotMeromorphic,
    Ones,
    coefficients,
    element,
    factored,
    is_rational,
    laurent,
    vanishes,
)
from ..enclosures.analytic import ball_coefficient
from ..enclosures.balls import Ball, enclose, working
from ..enclosures.kernel_roots import residues
from ..enclosures.singular import meromorphic_in_disc, roots_inside
from ..errors import LimitError, ModelError, UnsupportedError
from ..symbols import z

MAX_POWER = 1000
_INSPECTED = 24


def normalisations(laws: Iterable[sp.Expr]) -> Ones:
    """An undefined transform is 1 at 0, and an undefined generating function is 1 at 1."""
    calls = {call for law in laws for call in law.atoms(AppliedUndef) if call.has(z)}
    values = (call.func(*(factored(x).subs(z, 1) for x in call.args)) for call in calls)
    return frozenset(value for value in values if value.args in ((0,), (1,)))


def finite_jumps(gf: sp.Expr) -> dict[sp.Expr, sp.Expr] | None:
    """The jumps and their weights, if they are finitely many."""
    if not is_rational(gf, z):
        return None
    value = element(gf)
    *lower, scale = coefficients(value.denominator, z)
    if any(lower):
        return None
    terms = enumerate(coefficients(value.numerator, z))
    return {sp.Integer(j - len(lower)): sp.expand((c / scale).expr) for j, c in terms if c}


def check_size(gf: sp.Expr) -> None:
    powers = (p.exp for p in gf.atoms(sp.Pow) if p.base.has(z) and p.exp.is_Integer)
    if max(map(abs, powers), default=0) > MAX_POWER:
        raise LimitError(f"a generating function can have powers up to {MAX_POWER}")


def bounded(gf: sp.Expr, side: int) -> bool:
    """Whether the jumps of a step law in numbers are seen to be bounded on one side."""
    return meromorphic_in_disc(gf if side < 0 else gf.xreplace({z: 1 / z}), z)


def extreme(gf: sp.Expr, side: int) -> int:
    """The order at 0 or infinity: the lowest or highest jump of a law that is bounded there."""
    return -side * laurent(gf, z, sp.S.Zero if side < 0 else sp.oo).valuation()


@lru_cache(maxsize=512)
def check_law(gf: sp.Expr) -> None:
    """Check that a step law is 1 at z = 1 and, in numbers, that no central weight is negative."""
    check_size(gf)
    try:
        series = laurent(gf, z, sp.S.One, normalisations([gf]))
    except NotMeromorphic:
        raise UnsupportedError(
            f"{gf} is not analytic at z = 1, as for a law with a heavy tail; we need it to be"
        ) from None
    if series.valuation(0) < 0 or not vanishes(series[0] - 1):
        total = "infinite" if series.valuation(0) < 0 else factored(series[0])
        raise ModelError(f"a generating function of steps must be 1 at z = 1, and {gf} is {total}")
    if gf.free_symbols - {z} or gf.atoms(AppliedUndef):
        return
    with working(256):
        for jump, weight in (weights(gf, range(-_INSPECTED, _INSPECTED + 1)) or {}).items():
            if weight.real < 0:
                raise ModelError(
                    f"{gf} is not a generating function: it gives the jump {jump} the negative "
                    f"probability {float(weight.real):.3g}"
                )


def weights(gf: sp.Expr, jumps: range) -> dict[int, Ball] | None:
    """The coefficients on the unit circle of a function in numbers, if they can be found."""
    if is_rational(gf, z):
        gf = factored(gf)
    for side in (-1, 1):
        if bounded(gf, side):
            function = sp.Lambda(z, gf.xreplace({z: z**-side}))
            return {j: ball_coefficient(function, -side * j, {}) for j in jumps}
    if not is_rational(gf, z):
        return None
    value, inside = element(gf), 0
    for part, count in value.factors[1]:
        if count < 0 and z in part.generators:
            number = roots_inside(part.expr, z)
            if number is None:
                raise ModelError(f"{gf} is not a generating function: it has a pole on |z| = 1")
            inside -= count * number
    bottom = coefficients(value.denominator, z)
    shift = next(j for j, c in enumerate(bottom) if c)
    function = sp.Lambda(z, sp.expand(value.denominator.expr / z**shift))
    top = [enclose(c.expr, {}) for c in coefficients(value.numerator, z)]

    @cache
    def inner(exponent: int) -> Ball:
        return enclose(residues(function, exponent, 1, 1, inside, evaluate=False), {})

    whole = sp.Lambda(z, gf)
    return {
        j: ball_coefficient(whole, j, {})
        + sum((c * inner(i - shift - j - 1) for i, c in enumerate(top)), acb(0))
        for j in jumps
    }
