"""The inverse of a Laplace transform, with a bound on its error, from its series at infinity.

A transform that is made of s, rational powers and delays exp(-a*s) is a sum of terms
c * exp(-a*s) * (R/s)**p, each the transform of c * R * (R*(t - a))**(p - 1)/Gamma(p) from t = a on.
For R large enough the sum of all |c| * exp(-a*R) is finite. That sum is a norm: it is at most the
product of those of two factors, so a bound on it is carried along, and bounds the terms left out.
"""

from __future__ import annotations

from functools import lru_cache, reduce
from heapq import heappop, heappush
from math import ceil, lgamma, log
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, arb_poly, arb_series, ctx, fmpq

from ..algebra.ring import to_fmpq
from ..errors import EvaluationError, LimitError, UnsupportedError
from ..symbols import s
from .balls import Ball, enclose, working

MAX_BITS_HELD = 6e8  # in all the terms together
_LEAST_BITS = 1e5  # that a delay counts for
_NO_SERIES = (
    "values in time need transforms that are made of s, rational powers and rational delays "
    "exp(-a*s); laplace() and the moments do not"
)


class _Diverges(Exception):
    """The radius is too small."""


class _Series(NamedTuple):
    """exp(-delay*s) * u**power times a power series in u for each further delay."""

    delay: Any
    power: int
    parts: dict[Any, Any]
    norm: Ball


class _Expansion(NamedTuple):
    """In u = (radius/s)**(1/root), with the further delays up to the horizon."""

    radius: Any
    root: int
    horizon: Any

    def of(self, expr: sp.Expr) -> _Series:
        if s not in expr.free_symbols:
            return _term(enclose(expr, {}).real)
        if expr == s:
            return _term(arb(self.radius), power=-self.root)
        if expr.is_Add:
            return self._sum([self.of(x) for x in expr.args])
        if expr.is_Mul:
            return reduce(self._product, map(self.of, expr.args))
        if isinstance(expr, sp.exp) and (delay := -expr.args[0].diff(s)).is_Rational:
            return _term(enclose(expr.subs(s, 0), {}).real, to_fmpq(delay))
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(self.of(expr.base), expr.exp)
        raise UnsupportedError(_NO_SERIES)

    def _sum(self, terms: list[_Series]) -> _Series:
        delay, power = min(x.delay for x in terms), min(x.power for x in terms)
        parts: dict[Any, Any] = {}
        for x in terms:
            shift = arb_series([0] * min(x.power - power, ctx.cap) + [1])
            for a, part in x.parts.items():
                if (later := a + x.delay - delay) <= self.horizon:
                    parts[later] = part * shift + parts.get(later, 0)
        norms = (x.norm * arb(self.radius * (delay - x.delay)).exp() for x in terms)
        return _Series(delay, power, parts, sum(norms))

    def _product(self, x: _Series, y: _Series) -> _Series:
        parts: dict[Any, Any] = {}
        for a, first in x.parts.items():
            for b, second in y.parts.items():
                if a + b <= self.horizon:
                    parts[a + b] = first * second + parts.get(a + b, 0)
        return _Series(x.delay + y.delay, x.power + y.power, parts, x.norm * y.norm)

    def _power(self, x: _Series, exponent: sp.Rational) -> _Series:
        if exponent.is_Integer and exponent > 0:
            half = self._power(x, exponent // 2) if exponent > 1 else _term(arb(1))
            square = self._product(half, half)
            return self._product(square, x) if exponent % 2 else square
        lead, alpha = x.parts[fmpq(0)][0], to_fmpq(exponent)
        if lead.contains(0) or not (x.power * exponent).is_Integer:
            raise UnsupportedError(_NO_SERIES)
        share = 2 - x.norm / abs(lead)  # 1 less the norm of the other terms, over the first
        if not share > 0.125:
            raise _Diverges
        if exponent.is_Integer:
            inverse = _Series(-x.delay, -x.power, self._inverse(x.parts), 1 / abs(lead) / share)
            return self._power(inverse, -exponent)
        if len(x.parts) > 1 or not lead > 0:
            raise UnsupportedError(_NO_SERIES)
        parts = {fmpq(0): (x.parts[fmpq(0)].log() * arb(alpha)).exp()}
        norm = lead ** arb(alpha) / share ** arb(abs(alpha))
        return _Series(x.delay * alpha, int(x.power * exponent), parts, norm)

    def _inverse(self, parts: dict[Any, Any]) -> dict[Any, Any]:
        first, steps = 1 / parts[fmpq(0)], [a for a in parts if a]
        found, pending = {fmpq(0): first}, sorted(steps)
        while pending:
            if (a := heappop(pending)) not in found and a <= self.horizon:
                found[a] = -first * sum(parts[b] * found[a - b] for b in steps if a - b in found)
                _require_room(len(found) * max(ctx.cap * ctx.prec, _LEAST_BITS))
                for b in steps:
                    heappush(pending, a + b)
        return found


def _term(value: Ball, delay: Any = 0, power: int = 0) -> _Series:
    return _Series(fmpq(delay), power, {fmpq(0): arb_series([value])}, abs(value))


def _require_room(bits: float) -> None:
    if bits > MAX_BITS_HELD:
        raise LimitError("this time is too far for the series of the law; take a shorter one")


@lru_cache(maxsize=64)
def _outline(expr: sp.Expr) -> tuple[Any, int, Any, int]:
    """A small radius, the root, and the least delay and power."""
    root = sp.ilcm(1, 1, *(x.exp.q for x in expr.atoms(sp.Pow) if x.has(s) and x.exp.is_Rational))

    def tried(step: int) -> tuple[Any, int, Any, int] | None:
        radius = fmpq(2) ** (step // 4) * (4 + step % 4)
        try:
            with working(256, 1):
                return radius, root, *_Expansion(radius, root, 0).of(expr)[:2]
        except _Diverges:
            return None

    low, high = -1024, 1024
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if tried(middle) else (middle, high)
    if (found := tried(high)) is None:
        raise UnsupportedError(_NO_SERIES)
    return found


@lru_cache(maxsize=4)
def _terms(expr: sp.Expr, horizon: Any, bits: int) -> tuple[dict[Any, Any], Ball, int]:
    """For each further delay a polynomial in (R*t)**(1/root); the error; the working precision."""
    radius, root, _, power = _outline(expr)
    span = float(radius * horizon)
    precision = bits + 64 + ceil(3 * span)
    _require_room(span * precision)
    order = ceil(span) + 2 + max(0, power // root + 1)
    while span + (order - 1) * log(span) - lgamma(order) > -bits * log(2):
        order += 1 + order // 16
    length = order * root - power
    _require_room(8 * length * precision)
    with working(precision, length):
        series, reach = _Expansion(radius, root, horizon).of(expr), arb(radius * horizon)
        scales = [arb(fmpq(power + j, root)).rgamma() for j in range(min(root, length))]
        for j in range(root, length):
            p = fmpq(power + j, root)
            scales.append(scales[j - root] / (p - 1) if p > 1 else arb(p).rgamma())
        found = {
            a: arb_poly([c * x for c, x in zip(part.coeffs(), scales, strict=False)])
            for a, part in series.parts.items()
        }
        error = series.norm * reach.exp() * reach ** (order - 1) * arb(order).rgamma()
    return found, error, precision


def has_impulse(expr: sp.Expr, time: sp.Expr) -> bool:
    """Whether the inverse has an atom at this very time, or is infinite just after it."""
    radius, root, delay, power = _outline(expr)
    if power >= root or not time.is_Rational or (late := to_fmpq(time) - delay) < 0:
        return False
    with working(512, root - power):
        part = _Expansion(radius, root, late).of(expr).parts.get(late)
        return part is not None and not all(c.contains(0) for c in part.coeffs())


def inverse(expr: sp.Expr, time: sp.Expr) -> Ball:
    """The value at a time, from the right, to the working precision in absolute terms."""
    if not time.is_Rational:
        raise EvaluationError("this law is known at rational times only")
    radius, root, delay, power = _outline(expr)
    if (late := to_fmpq(time) - delay) < 0:
        return arb(0)
    horizon = 4 / radius  # in few sizes, so that nearby times share their terms
    while horizon < late:
        horizon *= fmpq(3, 2)
    found, error, precision = _terms(expr, horizon, ctx.prec)
    with working(precision):
        total = arb(0, error.upper()) if late else arb(0)
        for a, polynomial in found.items():
            if a < late:
                u = arb(radius * (late - a)).root(root)
                total += polynomial(u) * u ** (power - root)
            elif a == late and power <= root:
                total += polynomial[root - power]
        return total * radius
