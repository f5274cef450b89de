"""A law at a far time, as an integral on a circle through the saddle point, less the poles inside.
The cost depends on neither the time nor the states."""

from __future__ import annotations

from math import prod
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, ctx, fmpq, fmpq_poly

from ..algebra.balls import Ball, enclose, working
from .reduced import Numeric, Sparse, clear_radius

MAX_DEGREE = 300  # of a factor whose roots are found; a longer one must have none inside


class Circle:
    def __init__(self, law: Numeric, time: sp.Expr) -> None:
        self.law, self.time = law, time
        self.steps = None if law.kernel.continuous else int(time)
        self.spare = (
            16
            + 2 * int(time + law.degree + 1).bit_length()
            + int(sum(law.kernel.weights) + 1).bit_length()
        )
        self.factors: dict[str, tuple[Any, int]] = {}
        self.long: list[Sparse] = []
        for factor in law.phi().below:
            if max(factor) > MAX_DEGREE or not all(isinstance(x, fmpq) for x in factor.values()):
                self.long.append(factor)
                continue
            for part, count in fmpq_poly(
                [factor.get(j, 0) for j in range(max(factor) + 1)]
            ).factor()[1]:
                self.factors[str(part)] = part, count + self.factors.get(str(part), (0, 0))[1]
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
        """Near the saddle point, clear of the poles; and the bits that this costs."""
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
        radius = min(
            [saddle, *(clear_radius(x) * (1 - width) for x in self.long)], key=arb.mid
        ).mid()
        moduli = [
            abs(root) for part, _ in self.factors.values() for root, _ in part.complex_roots()
        ]
        while any(abs(x / radius - 1).lower() < width / 2 for x in moduli):
            radius = (radius * (1 - width / 2)).mid()
        return radius, float(self._height(radius) - self._height(saddle)) * 1.45

    def has_pole_at_rest(self) -> bool:
        """Whether there is a stationary part, beside which the integral hardly counts."""
        a, c, total = (self.law.number(x) for x in self.law.kernel.weights)
        rest = fmpq_poly([c, -total, a])
        return any(
            rest % part == 0 and self._order(part, count) > 0
            for part, count in self.factors.values()
        )

    def _order(self, part: Any, count: int) -> int:
        """Of the pole at a factor's roots, where the numerator may vanish too."""
        terms = self.law.phi().above
        if max(terms) > 200_000 or not all(isinstance(x, fmpq) for x in terms.values()):
            return count
        top = (
            fmpq_poly([terms.get(j, 0) for j in range(max(terms) + 1)])
            if max(terms) < 2000 or part.degree() > 1
            else None
        )
        while count and (
            top % part == 0
            if top is not None
            else sum(c * (-part[0] / part[1]) ** j for j, c in terms.items()) == 0
        ):
            count, top = count - 1, None if top is None else top // part
            terms = {j: c * j for j, c in terms.items()}
        return count

    def value(self) -> Ball:
        bits = ctx.prec
        with working(bits + self.spare):
            inside = acb(0)
            for part, count in self.factors.values():
                for root, _ in part.complex_roots() if self._order(part, count) else ():
                    inside += self._residue(root, count) if abs(root) < self.radius else 0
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
            elif (x[0] + 1).contains(0):  # the binomial series is bounded by that of the moduli
                size = (
                    abs(x[0] + 1).upper() ** (self.steps - order)
                    * (1 + self.steps * sum(map(abs, x.coeffs()))) ** order
                )
                growth = acb_series([acb(arb(0, size.upper()), arb(0, size.upper()))] * order)
            else:
                growth = (((x + 1) / (x[0] + 1)).log() * self.steps).exp() * (
                    x[0] + 1
                ) ** self.steps
            rest = acb_series(divisor.coeffs()[order:])
            return (at_root(above) * power(shift - 1) * growth / rest)[order - 1]

    def _integral(self, bits: int, beside: Ball) -> Ball:
        (shift, above, below), (a, c, total), r = self.law.phi(), self._weights(), self.radius
        time, height = enclose(self.time, {}).real, self._height(r).exp()
        even, odd = a * r + c / r, a * r - c / r
        scale = time if self.steps is None else 1 / (even + 1 - total)
        scaled = [{j: arb(x) * r**j for j, x in terms.items()} for terms in (above, *below)]

        def integrand(theta: Ball, _: bool) -> Ball:
            # In this form a wide ball still gives a narrow exponent.
            change = scale * (acb(0, odd) * theta.sin() - 2 * even * (theta / 2).sin() ** 2)
            turn = acb(0, 1) * theta
            size = change.exp() if self.steps is None else _power(change, self.steps)
            top, *factors = (_on_circle(terms, turn) for terms in scaled)
            return size * (turn * shift).exp() * top / prod(factors)

        least = (
            abs(integrand(acb(0), False)).mid() / (time * even + 1).sqrt() * arb(2) ** -(bits + 40)
        )
        tolerance = max(least, (beside / height * arb(2) ** -bits).mid(), arb(2) ** (-4 * bits))
        found = acb.integral(
            integrand, 0, arb.pi(), rel_tol=arb(2) ** -bits, abs_tol=min(tolerance, arb(2) ** 100),
            deg_limit=bits // 2 + 30, eval_limit=100_000 + bits * bits // 2,
            depth_limit=4000, use_heap=True,
        )  # fmt: skip
        return found.real * height / arb.pi()


def _on_circle(terms: Sparse, turn: Ball) -> Ball:
    return sum((c * (turn * j).exp() if j else c for j, c in terms.items()), acb(0))


def _power(change: Ball, n: int) -> Ball:
    """(1 + change)**n, without meeting the logarithm's cut."""
    base = change + 1
    if base.real > 0 or base.real < 0:
        sign = 1 if base.real > 0 else -1
        return ((base * sign).log() * n).exp() * sign ** (n % 2)
    size = arb(0, (abs(base).upper() ** n).upper())
    return acb(size, size)
