"""A law's value from the series of its reduced function at v = 0. The cost grows with the time,
and not with the states."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import starmap
from math import lcm, prod
from operator import mul
from typing import Any

import sympy as sp
from flint import arb, arb_series, ctx, fmpq, fmpz

from ..enclosures.balls import Ball, enclose, majorant, working
from ..enclosures.progress import counted
from ..errors import LimitError
from .reduced import Numeric, Sparse, clear_radius, integral_scale

MAX_TERMS = 2_000_000
MAX_HELD_BITS = 2_000_000_000


def _divided(terms: Iterable[Any], factor: Sparse, length: int) -> Iterator[Any]:
    """By a factor that is 1 at v = 0."""
    lags = [(j, c) for j, c in factor.items() if 0 < j < length]
    earlier: deque[Any] = deque(maxlen=max((j for j, _ in lags), default=0))
    for term in terms:
        for j, c in lags:
            if j <= len(earlier):
                term -= c * earlier[-j]
        earlier.append(term)
        yield term


def _trinomials(n: int, a: Any, b: Any, c: Any, length: int, exact: bool) -> Iterator[Any]:
    """The coefficients of (c + b*v + a*v**2)**n. Up to v**n, positive terms only are added."""
    before, term = c * 0, c**n
    for i in range(length):
        yield term
        total = term * (b * (n - i)) + before * (a * (2 * n - i + 1))
        before, term = term, total // (c * (i + 1)) if exact else total / (c * (i + 1))
        if i >= 2 * n and not exact:
            term = c * 0


def at_step(law: Numeric, n: int, exact: bool) -> Any:
    """An `fmpq` if `exact`, otherwise a ball. A negative n shows a pole at s = 0."""
    shift, above, below = law.phi()
    length = n - shift + 1
    if length <= 0 or not above:
        return fmpq(0)
    a, c, total = law.kernel.weights
    weights, scale, unit = [law.number(x) for x in (a, 1 - total, c)], 1, 1
    if n < 0:
        step = {2: weights[0] / weights[2], 1: weights[1] / weights[2], 0: fmpq(1)}
        below, above = below + [step] * -n, {j: x * weights[2] ** n for j, x in above.items()}
    if exact:
        used = (x for part in (above, *below) for j, x in part.items() if j < length)
        if not all(isinstance(x, fmpq) for x in used):
            raise LimitError("the exact fraction has millions of digits; ask for digits=")
        unit, scale = lcm(*(int(x.q) for x in weights)), integral_scale(below, length)
        held = sum(max(j for j in factor if j < length) for factor in below)
        if held * length * (unit * scale).bit_length() > MAX_HELD_BITS:
            raise LimitError(
                f"{n} exact steps over so many states need too much memory; ask for digits="
            )
        weights = [(x * unit * scale**j).p for x, j in zip(weights, (2, 1, 0), strict=True)]
        below = [{j: (x * fmpz(scale) ** j).p for j, x in f.items() if j < length} for f in below]
    else:
        weights = list(map(arb, weights))
    terms: Iterable[Any] = _trinomials(max(n, 0), *weights, length, exact)  # type: ignore[call-arg]
    for factor in below:
        terms = _divided(terms, factor, length)
    found = fmpq(0)
    for i, term in enumerate(counted(terms, length, "terms")):
        if length - 1 - i in above:
            found += above[length - 1 - i] * (fmpq(term, fmpz(scale) ** i) if exact else term)
    return found / fmpz(unit) ** max(n, 0)


@lru_cache(maxsize=8)
def length_at(law: Numeric, t: sp.Expr, bits: int) -> tuple[int, Ball]:
    """How many terms give so many bits, and a bound on the others; past the limit it gives up."""
    with working(64 + int(t + 1).bit_length()):
        shift, above, below = law.balls()
        a, c, total = (enclose(weight * t, {}).real for weight in law.kernel.weights)
        reach = min((clear_radius(factor) for factor in below), default=arb(2) ** 64)
        radius = (reach * (1 - 1 / (total.sqrt() + 8))).mid()

        def fallen(j: int, limit: Ball) -> tuple[Ball, Ball]:
            """Chernoff's bound, at its best w within a limit, on the free walk's fall by j."""
            w = (
                min((2 * c / (j + (j * j + 4 * a * c).sqrt())).mid(), limit)
                if j > 0 or a != 0
                else limit
            )
            return w, w**j * (a * w + c / w - total).exp()

        def tail(length: int) -> Ball:
            w, chance = fallen(length + shift, radius)
            # Any radius from w on bounds the coefficients; a small one suits a short time.
            return min(
                (chance * majorant(above, r) / r**length / margin(r)).upper()
                for r in (radius, min(radius, (radius * w).sqrt().upper()), min(radius, 16 * w))
            )

        def margin(r: Ball) -> Ball:
            return prod(2 - majorant(factor, r) for factor in below)

        goal = abs(arb(above[0])) * fallen(max(shift, 0), radius)[1] * arb(2) ** -bits
        length = max(8, 2 - shift)
        # This part of the tail is cheap, and the whole is no smaller.
        while length <= MAX_TERMS and (
            fallen(length + shift, radius)[1] * abs(above[0]) > goal * radius**length
        ):
            length += length // 4
        while length <= MAX_TERMS and not (rest := tail(length)) < goal:
            length += length // 4
        return length, rest if length <= MAX_TERMS else arb("inf")


def at_time(law: Numeric, t: sp.Expr) -> Ball:
    """The law at a time t > 0, as a ball at the working precision."""
    shift, above, below = law.balls()
    length, rest = length_at(law, t, ctx.prec - 32)
    if length > MAX_TERMS:
        raise LimitError(f"t = {t} needs more than {MAX_TERMS} terms of the series")
    zero, first = arb(0), range(max(j for j in above if j < length) + 1)
    with working(ctx.prec, length):
        quotient = arb_series([above.get(j, zero) for j in first], prec=length)
        for factor in (x for x in below if max(x) == 1):
            quotient /= arb_series([1, factor[1]], prec=length)
        known = quotient.coeffs()
    terms: Iterable[Ball] = known + [zero] * (length - len(known))
    for factor in below:
        if max(factor) > 1 and any(0 < j < length for j in factor):
            terms = _divided(terms, factor, length)
    a, c, total = (enclose(weight * t, {}).real for weight in law.kernel.weights)
    free = _displacements(a, c, total, shift, shift + length)
    pairs = counted(zip(terms, free, strict=True), length, "terms")
    return sum(starmap(mul, pairs), arb(0, rest))


def _displacements(a: Ball, c: Ball, total: Ball, first: int, stop: int) -> list[Ball]:
    """[v^0] v**j * exp(a*v + c/v - total) for j from first to stop - 1."""
    if a == 0:
        start = max(first, 0)
        terms = [c**start / arb(start + 1).gamma() * (-total).exp()]
        for j in range(start + 1, stop):
            terms.append(terms[-1] * c / j)
        return ([arb(0)] * (start - first) + terms)[: stop - first]
    low = 0 if first < 0 < stop else min(abs(first), abs(stop - 1))
    high, y = max(abs(first), abs(stop - 1)), 2 * (a * c).sqrt()
    # Downwards, the Bessel recurrence adds positive terms only.
    rho, front = a / c, (c / a).sqrt() ** high * (y - total).exp()
    last, before = (front * x for x in _scaled_bessels(high, y))
    falls = [before := before / rho.sqrt(), last]
    for j in range(high, low, -1):
        before, last = last, rho * before + last * j / c
        falls.append(last)
    if first >= 0:
        return falls[:0:-1]
    return [falls[1 + high - abs(j)] * (rho**-j if j < 0 else 1) for j in range(first, stop)]


def _scaled_bessels(order: int, y: Ball) -> list[Ball]:
    """exp(-y) * I(y) of an order and of the next. FLINT's is slow and vague where both are large,
    so there it is integrated: by the trapezoidal rule on the circle through the saddle point, with
    its aliasing bounded."""
    if y < 200 or order < 20:
        found = [y.bessel_i(j, scaled=True) for j in (order, order + 1)]
        if all(x.rel_accuracy_bits() > ctx.prec - 40 for x in found):
            return found
    bits = ctx.prec
    with working(bits + 32 + int(float(y) + order).bit_length()):
        u = (arb(order) / y).asinh().mid()
        even, odd = y * u.cosh(), y * u.sinh()
        goal = arb(2) ** -bits / (even + 1).sqrt() / 8

        def aliased(count: int) -> Ball:
            # The terms at either order +- count, and beyond, by Chernoff's bound.
            steps = ((arb(order + side * count) / y).asinh().mid() - u for side in (1, -1))
            single = [
                ((y * (u + d).cosh() - even - order * d + abs(d)).exp(), (-abs(d) * count).exp())
                for d in steps
            ]
            return sum(front * ratio / (1 - ratio) for front, ratio in single)

        count = 16 + int(float((1.5 * bits * even).sqrt()))  # enough for the Gaussian limit
        while not (error := aliased(count)) < goal:
            count += count // 8
        total, rest, step = [arb(0), arb(0)], error * count, 2 * arb.pi() / count
        for j in range(count // 2 + 1):
            angle = step * j
            size = (-2 * even * (angle / 2).sin() ** 2).exp()
            if size < goal:  # and so are all that follow
                rest += size * count
                break
            phase, size = (
                odd * angle.sin() - order * angle,
                size if 2 * j in (0, count) else 2 * size,
            )
            total = [total[0] + size * phase.cos(), total[1] + size * (phase - angle).cos()]
        scale = (even - y - order * u).exp() / count
        return [(x + arb(0, rest.upper())) * scale * (-i * u).exp() for i, x in enumerate(total)]
