"""The poles of a stationary generating function, and what each adds to p_k."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import sympy as sp

from ...algebra.ring import ONE, ZERO, Element
from ...algebra.taylor import coefficients, element, factored, is_rational
from ...enclosures.kernel_roots import residues
from ...model.steplaw import extreme
from ...symbols import z
from .balance import HalfLineLaw, linear_solve
from .extension import KernelFactor


@dataclass(frozen=True)
class OuterPole:
    """The outer roots of a piece, or without one the single `point`. The order may be lower."""

    piece: KernelFactor | None
    order: int
    point: sp.Expr | None

    @classmethod
    def of(cls, piece: KernelFactor, order: int) -> OuterPole:
        return cls(piece, order, piece.points(1)[0] if piece.outside == 1 else None)


def poles(solution: HalfLineLaw) -> list[OuterPole]:
    """The poles that R_+ and the rational laws of the special states bring."""
    common, boundary = solution.factors.outer or {}, dict[KernelFactor, int]()
    for _, own in solution.visited:
        if is_rational(own, z):
            for piece, count in solution.field.denominator(own).items():
                boundary[piece] = max(count, boundary.get(piece, 0))
    found = [] if solution.factors.zero is None else [OuterPole(None, 1, solution.factors.zero)]
    for piece in common | boundary:
        order = common.get(piece, 0) + boundary.get(piece, 0)
        if order > 0 and piece.outside:
            found.append(OuterPole.of(piece, order))
    return found


def degree(solution: HalfLineLaw) -> int:
    """A bound on the order at infinity of numerator/R_+, when that is rational."""
    tops = [m + extreme(own, 1) for m, own in solution.visited if own != 0]
    factors = solution.factors
    if factors.inner is None:
        return max([0, *tops]) - int(factors.zero is not None)
    return max([0, *tops]) - extreme(solution.field.walk.kernel, 1)


def point_term(
    solution: HalfLineLaw, point: sp.Expr, order: int, k: sp.Expr, implicit: bool = False
) -> sp.Expr:
    """The coefficient of z**k in the principal part at a point."""
    field, amplitude = solution.field, sp.S.Zero
    for i in range(1, order + 1):
        rising = prod(((k + j) / j for j in range(1, i)), start=sp.S.One)
        amplitude += field.take(solution.gf, point, -i, "C", implicit) * rising / (-point) ** i
    return field.tidy(amplitude) * field.tidy(1 / point) ** k


def term(solution: HalfLineLaw, pole: OuterPole, k: sp.Expr, count: int | None = None) -> sp.Expr:
    """What the pole adds to p_k, for a rational function; with `count`, only its nearest roots."""
    if pole.point is not None:
        return point_term(solution, pole.point, pole.order, k)
    field, piece = solution.field, pole.piece
    assert piece is not None
    j = field.j
    last = piece.degree if count is None else piece.inside + count
    sums = residues(piece.function, -j - 1, pole.order, piece.inside + 1, last)
    sequence = field.glossary.define("u U", -sums, j).func
    return sp.Add(*(c * sequence(k - i) for i, c in enumerate(_partial_fraction(solution, pole))))


def _partial_fraction(solution: HalfLineLaw, pole: OuterPole) -> list[sp.Expr]:
    """The coefficients of a polynomial A such that P - A/piece**order is regular at the pole."""
    field, own = solution.field, pole.piece
    assert own is not None
    cleared, rest, size = solution.numerator / solution.factors.plus, ONE, degree(solution)
    for other in poles(solution):
        piece = other.piece
        whole = z - other.point if piece is None else piece.lead * piece.inner * piece.outer
        cleared *= whole**other.order
        size += other.order * (1 if piece is None else piece.degree)
        if other != pole:
            rest *= element(whole if piece is None else piece.polynomial) ** other.order
    cleared = field.tidy(cleared)
    top = field.taylor(cleared, range(size + 1), "A")
    if rest == ONE:
        return top
    modulus = coefficients(element(own.polynomial) ** pole.order, z)
    length = len(modulus) - 1
    columns = _multiples(coefficients(rest, z), modulus, length)
    matrix = [[column[i] for column in columns] for i in range(length)]
    inverse, _ = linear_solve(matrix, [ONE] + [ZERO] * (length - 1))
    images = list(zip(top, _multiples(inverse, modulus, len(top)), strict=True))
    return [field.tidy(sp.Add(*(c * factored(x[i]) for c, x in images))) for i in range(length)]


def _multiples(start: list[Element], modulus: list[Element], count: int) -> list[list[Element]]:
    """A polynomial times 1, z, z**2, ..., each reduced modulo another."""
    found, current = [], start + [ZERO] * (len(modulus) - 1 - len(start))
    for _ in range(count):
        while len(current) >= len(modulus):
            scale, gap = current[-1] / modulus[-1], len(current) - len(modulus)
            pairs = zip(current[gap:-1], modulus[:-1], strict=True)
            current = current[:gap] + [c - scale * m for c, m in pairs]
        found.append(current)
        current = [ZERO, *current]
    return found
