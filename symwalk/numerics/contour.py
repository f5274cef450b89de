"""A law at a far time, as an integral on a circle through the saddle point, less the poles inside.
The cost depends on neither the time nor the states."""

from __future__ import annotations

import itertools
from functools import partial
from math import prod
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, ctx, fmpq, fmpq_poly

from ..enclosures.balls import Ball, enclose, integral, majorant, newton, working
from ..enclosures.scalars import binary_power, is_exact
from .accuracy import Blurred
from .reduced import Numeric, Sparse, dense

MAX_DEGREE = 60  # of a factor whose roots are all found
_SHORT = 20  # the first terms of a longer one, which place its roots near 0


class Circle:
    def __init__(self, law: Numeric, time: sp.Expr) -> None:
        self.law, self.time = law, time
        self.steps = None if law.kernel.continuous else int(time)
        self.spare = (
            16
            + 2 * int(time + law.degree + 1).bit_length()
            + int(sum(law.kernel.weights) + 1).bit_length()
        )
        parts = [part for factor in law.phi().below for part in _split(factor)]
        self.factors = [(x, parts.count(x)) for i, x in enumerate(parts) if x not in parts[:i]]
        self.poles = [(x, count) for x, count in self.factors if not self._cancels(x, count)]
        self.sheltered = False
        with working(64 + self.spare):
            self.radius, self.loss = self._radius()

    def _weights(self) -> list[Ball]:
        return [arb(self.law.number(x)) for x in self.law.kernel.weights]

    def _height(self, r: Ball) -> Ball:
        """The logarithm of the integrand's largest factors, at v = r."""
        a, c, total = self._weights()
        x, time = a * r + c / r - total, enclose(self.time, {}).real
        return time * (x if self.steps is None else x.log1p()) + self.law.phi().shift * r.log()

    def _radius(self) -> tuple[Ball, float]:
        """A radius near the saddle point and clear of the poles, and the bits that it costs."""
        (a, c, total), shift = self._weights(), self.law.phi().shift
        time = enclose(self.time, {}).real
        if self.steps is None:
            square, linear, constant = a * time, arb(shift), c * time
        else:
            square, linear, constant = a * (time + shift), shift * (1 - total), c * (time - shift)
        saddle = (2 * constant / (linear + (linear * linear + 4 * square * constant).sqrt())).mid()
        if not (saddle.is_finite() and saddle > 0):
            return saddle, float("inf")
        width = (
            1
            / (
                time
                * (a * saddle + c / saddle)
                / (1 if self.steps is None else a * saddle + c / saddle + 1 - total)
                + 4
            ).sqrt()
        )
        moduli = [abs(x) for factor, _ in self.factors for x in _short_roots(factor)]
        gap = width / 4
        while gap < 40:
            radius, gap = (saddle / gap.exp()).mid(), gap * 1.2
            near = any(abs(x / radius - 1).lower() < width / 4 for x in moduli)
            if not near and all(_least(factor, radius) > 0 for factor, _ in self.factors):
                break
        else:
            return saddle, float("inf")
        # A pole inside is higher than the circle, and then it alone counts.
        self.sheltered = any(abs(x) < radius for f, _ in self.poles for x in _short_roots(f))
        loss = float(self._height(radius) - self._height(saddle)) * 1.45
        return radius, 0 if self.sheltered else loss

    def _cancels(self, factor: Sparse, count: int) -> bool:
        """Whether the numerator is seen to vanish as often at an irreducible factor's roots."""
        terms = self.law.phi().above
        if max(terms) > 200_000 or not (_is_short(factor) and all(map(is_exact, terms.values()))):
            return False
        modulus, v = dense(factor), fmpq_poly([0, 1])
        rests = {j: binary_power(v, j, v**0, modulus) for j in terms}
        return all(sum(c * j**i * rests[j] for j, c in terms.items()) == 0 for i in range(count))

    def value(self) -> Ball:
        bits = ctx.prec
        with working(bits + self.spare):
            inside = acb(0)
            for factor, count in self.poles:
                roots = [_polished(factor, x) for x in _short_roots(factor) if abs(x) < self.radius]
                apart = not any(x.overlaps(y) for x, y in itertools.combinations(roots, 2))
                if not (apart and all(abs(x) < self.radius for x in roots)):
                    return arb("nan")
                inside += sum(self._residue(root, count) for root in roots)
            return (self._integral(bits, abs(inside)) - inside).real

    def _residue(self, root: Ball, order: int) -> Ball:
        (shift, above, below), (a, c, total) = self.law.phi(), self._weights()
        with working(ctx.prec, 2 * order):

            def power(j: int) -> Any:
                return (acb_series([1, 1 / root]).log() * j).exp() * root**j

            def at_root(terms: Sparse) -> Any:
                return sum((power(j) * acb(x) for j, x in terms.items()), acb_series([0]))

            divisor = prod(map(at_root, below), start=acb_series([1]))
            x = power(1) * a + power(-1) * c - total
            if self.steps is None:
                growth = (x * enclose(self.time, {})).exp()
            else:
                growth = binary_power(x + 1, self.steps, acb_series([1]))
            rest = acb_series(divisor.coeffs()[order:])
            return (at_root(above) * power(shift - 1) * growth / rest)[order - 1]

    def _integral(self, bits: int, beside: Ball) -> Ball:
        (shift, above, below), (a, c, total), r = self.law.phi(), self._weights(), self.radius
        time, height = enclose(self.time, {}).real, self._height(r).exp()
        even, odd = a * r + c / r, a * r - c / r
        scale = time if self.steps is None else 1 / (even + 1 - total)
        scaled = [{j: arb(x) * r**j for j, x in terms.items()} for terms in (above, *below)]

        # Beside a pole that is far higher, a bound will do.
        most = majorant(above, r) / prod(_least(factor, r) for factor in below)
        if 0 < height * most < beside * arb(2) ** -bits:
            return arb(0, (height * most).upper())

        budget, calls = 60_000 + bits * bits, itertools.count()

        def growth(side: int, theta: Ball) -> Ball:
            """The factor in time at v = side * r * exp(i*theta), over its value at v = r. In this
            form a wide ball still gives a narrow exponent."""
            wave = acb(0, odd) * theta.sin() - 2 * even * (theta / 2).sin() ** 2
            change = scale * (even * (side - 1) + side * wave)
            return change.exp() if self.steps is None else _power(change, self.steps)

        def integrand(side: int, theta: Ball, analytic: bool = False) -> Ball:
            if next(calls) > budget:
                raise Blurred("its integral oscillates too fast")
            turn = acb(0, 1) * theta
            top, *factors = (_on_circle(terms, side, turn) for terms in scaled)
            return growth(side, theta) * _on_circle({shift: 1}, side, turn) * top / prod(factors)

        def half(side: int) -> Ball:
            """The integral over a quarter circle from v = side * r. Away from the peak, where a far
            barrier makes it oscillate, it is only bounded: the growth is convex in the cosine."""
            end, rest = arb.pi() / 2, arb(0)
            last = abs(growth(side, acb(end))).upper()
            for _ in range(self.spare):
                bound = 2 * most * max(abs(growth(side, acb(end / 2))).upper(), last)
                if not (most > 0 and bound < options["abs_tol"]):
                    break
                end, rest = end / 2, arb(0, bound.upper())
            return integral(partial(integrand, side), 0, end, **options, **limits) + rest

        peak = abs(integrand(1, acb(0))).mid() / (time * even + 1).sqrt()
        tolerance = max(
            x.mid() * arb(2) ** -bits for x in (peak / 2**40, beside / height, arb(8) ** -bits)
        )
        options = {"rel_tol": arb(2) ** -bits, "abs_tol": min(tolerance, arb(2) ** 100)}
        limits = {"deg_limit": bits // 2 + 30, "eval_limit": budget}
        return (half(1) + half(-1)).real * height / arb.pi()


def _on_circle(terms: Sparse, side: int, turn: Ball) -> Ball:
    waves = (c * side ** (j % 2) * (turn * j).exp() if j else c for j, c in terms.items())
    return sum(waves, acb(0))


def _is_short(factor: Sparse) -> bool:
    return max(factor) <= MAX_DEGREE and all(map(is_exact, factor.values()))


def _split(factor: Sparse) -> list[Sparse]:
    """A short factor's irreducible parts, each 1 at v = 0, with multiplicity. A long one stays."""
    if not _is_short(factor):
        return [factor]
    parts = (part / part[0] for part, count in dense(factor).factor()[1] for _ in range(count))
    return [{j: c for j, c in enumerate(part.coeffs()) if c} for part in parts]


def _first_terms(factor: Sparse) -> Sparse:
    last = MAX_DEGREE if max(factor) <= MAX_DEGREE else _SHORT
    return {j: c for j, c in factor.items() if j <= last and isinstance(c, fmpq)}


def _short_roots(factor: Sparse) -> list[Ball]:
    """The roots of a factor's first terms, with multiplicity. A short factor has no others."""
    roots = dense(_first_terms(factor)).complex_roots()
    return [root for root, count in roots for _ in range(count)]


def _least(factor: Sparse, r: Ball) -> Ball:
    """A lower bound on the modulus on a circle. If it is positive the first terms outweigh the
    others, and by Rouche's theorem the factor has as many roots inside as they have."""
    first = _first_terms(factor)
    least = prod((abs(1 - r / abs(root)) for root in _short_roots(factor)), start=arb(1))
    return least - majorant({j: c for j, c in factor.items() if j not in first}, r)


def _polished(factor: Sparse, root: Ball) -> Ball:
    """A ball round a root near the given one: some root lies within the degree times a step of
    Newton's method."""
    root, step = newton(
        lambda x: sum(acb(c) * x**j for j, c in factor.items()),
        lambda x: sum(acb(c) * j * x ** (j - 1) for j, c in factor.items() if j),
        root,
        ctx.prec.bit_length() + 40,
    )
    error = arb(0, ((max(factor) + 1) * step).upper())
    return root + acb(error, error)


def _power(change: Ball, n: int) -> Ball:
    """(1 + change)**n, without meeting the logarithm's cut."""
    base = change + 1
    if base.real > 0 or base.real < 0:
        sign = 1 if base.real > 0 else -1
        return ((base * sign).log() * n).exp() * sign ** (n % 2)
    size = arb(0, (abs(base).upper() ** n).upper())
    return acb(size, size)
