"""A finite chain's law at a far time, by repeated squaring modulo its characteristic polynomial.
The cost grows with the states, and with the logarithm of the time."""

from __future__ import annotations

from math import isqrt, prod
from typing import Any

import sympy as sp
from flint import arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz, fmpz_poly

from ..enclosures.balls import Ball, enclose
from ..enclosures.progress import counted
from .reduced import Numeric, dense, integral_scale


def resolvent(law: Numeric) -> tuple[Any, Any]:
    """The transform over its factor 1/s, if any, as a fraction in x in lowest terms."""
    shift, above, below = law.phi()
    a, c, total = map(law.number, law.kernel.weights)
    top = dense(above).left_shift(max(shift + 1, 0))
    bottom = prod(map(dense, below), start=fmpq_poly([c, 0, -a])).left_shift(max(-shift - 1, 0))
    y = fmpq_poly([total, 1])  # a*v + c/v
    if a == 0:
        degree = max(top.degree(), bottom.degree())
        num, den = (fmpq_poly([p[j] for j in range(degree, -1, -1)])(y / c) for p in (top, bottom))
    else:
        (p, q), (r, s) = (_remainder(x, y / a, c / a) for x in (top, bottom))
        num, den = (q, s) if s != 0 else (p, r)
    common = num.gcd(den)
    return num // common, den // common


def _remainder(polynomial: Any, trace: Any, norm: Any) -> tuple[Any, Any]:
    """(p, q) such that it is p + q*v, where v**2 = trace*v - norm."""
    p = q = fmpq_poly([])
    for c in reversed(polynomial.coeffs()):
        p, q = c - q * norm, p + q * trace
    return p, q


def _in_steps(fraction: tuple[Any, Any]) -> tuple[list[Any], list[Any]]:
    """The generating function's numerator and denominator in s; the latter starts with 1."""
    num, den = (p(fmpq_poly([-1, 1])) for p in fraction)  # in 1/s
    degree = den.degree()
    top, bottom = (
        [p[degree - j] / den[degree] for j in range(degree + 1)] for p in (num.left_shift(1), den)
    )
    return top, bottom


def exact_step(fraction: tuple[Any, Any], n: int) -> Any:
    """With y**(n/2) = r(y) modulo the recurrence, term n is the sum of r_i r_j u_(i+j)."""
    top, bottom = _in_steps(fraction)
    degree = len(bottom) - 1
    scale = fmpz(integral_scale([dict(enumerate(bottom))], degree + 1))
    above, below = (fmpq_poly([c * scale**j for j, c in enumerate(x)]) for x in (top, bottom))
    terms: list[Any] = []
    first = above.numer()
    for j in range(2 * degree):
        terms.append(
            first[j] - sum(below[i].p * terms[j - i] for i in range(1, min(j, degree) + 1))
        )
    modulus, power = fmpz_poly([below[degree - j].p for j in range(degree + 1)]), fmpz_poly([1])
    for digit in counted(bin(n // 2)[2:], n.bit_length(), "squarings"):
        power = (power * power).left_shift(int(digit)) % modulus
    r = power.coeffs()
    rows = (sum(x * terms[i + j + n % 2] for j, x in enumerate(r)) for i in range(len(r)))
    return fmpq(sum(x * row for x, row in zip(r, rows, strict=True)), above.denom() * scale**n)


def at_step(fraction: tuple[Any, Any], n: int) -> Ball:
    """By Bostan and Mori's halving, P(s)Q(-s)/Q(s)Q(-s), which loses few bits."""
    top, bottom = _in_steps(fraction)
    for _ in counted(range(n.bit_length()), n.bit_length(), "squarings"):
        (p_even, p_odd), (q_even, q_odd) = (
            (arb_poly(x[: n + 1 : 2]), arb_poly(x[1 : n + 1 : 2])) for x in (top, bottom)
        )
        if n % 2:
            top = (p_odd * q_even - p_even * q_odd).coeffs()
        else:
            top = (p_even * q_even - (p_odd * q_odd).left_shift(1)).coeffs()
        n, bottom = n // 2, (q_even * q_even - (q_odd * q_odd).left_shift(1)).coeffs()
    return arb(top[0] if top else 0)


def at_time(fraction: tuple[Any, Any], rate: Any, t: sp.Expr) -> Ball:
    """The sum of the residues of exp(t*x) * P/Q is the top coefficient of P * exp(t*x) mod Q."""
    num, den = (p(fmpq_poly([-rate, rate])) for p in fraction)  # the roots are near the unit disc
    degree, mean = den.degree(), enclose(t, {}).real * rate
    modulus = arb_poly((den / den[degree]).coeffs())
    bound = 2 + int(max(abs(c / den[degree]) for c in den.coeffs())).bit_length()
    # Multiplying by y modulo Q makes the sum of the moduli 2**bound times as large at most.
    squarings = max(int(float(mean.log().upper()) / 0.69), 0) + bound + isqrt(ctx.prec) // 4
    small, total, term = mean / 2**squarings, arb_poly([1]) % modulus, arb_poly([1])
    growth = size = small * 2**bound
    count = 1
    while count < 3 or size > arb(2) ** -ctx.prec:
        term = term.left_shift(1) * (small / count) % modulus
        total, count = total + term, count + 1
        size *= growth / count
    total = (total + arb_poly([arb(0, 2 * size.upper())] * degree)) * (-small).exp()
    for _ in counted(range(squarings), squarings, "squarings"):
        total = total * total % modulus
    return (total * arb_poly((num / den[degree]).coeffs()) % modulus)[degree - 1] * rate
