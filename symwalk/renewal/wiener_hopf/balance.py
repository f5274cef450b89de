"""The stationary generating function on the half-line: BL95 (13).

With K and K_m the kernels of the common law and of state m, the balance equations say that
(P - sum p_m z**m) K + sum p_m z**m K_m has no positive powers. Dividing by R_- keeps that so, and

    P = sum p_m z**m + (sum p_m T_m + c)/R_+,   with T_m the positive powers of -z**m K_m/R_-.

This is (13), where [h_m] is T_m + z**m R_+ up to a constant, which c takes up.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import prod

import sympy as sp

from ...algebra.ring import ONE, Element
from ...algebra.taylor import element, factored, is_rational, laurent, vanishes
from ...enclosures.let import determinant, nonzero
from ...enclosures.roots import distinct_roots
from ...errors import NoStationaryLawError, UnsupportedError
from ...model.question import Question
from ...model.steplaw import extreme, finite_jumps
from ...symbols import z
from .extension import Extension, KernelFactor
from .factors import WienerHopf, factorise, one_sided
from .kernels import half_walk

_WRITTEN_OUT = 4  # with more special states, only rational numbers are solved for exactly
_SHORT = 40  # operations; a longer probability of a special state gets a name


@dataclass(frozen=True)
class HalfLineLaw:
    field: Extension
    factors: WienerHopf
    projections: dict[int, sp.Expr]
    equations: list[list[sp.Expr]]
    """Rows for the unknowns p_m and c. The last is the total mass, 1; the others come to 0."""
    weights: dict[int, sp.Expr]
    constant: sp.Expr
    numerator: sp.Expr
    gf: sp.Expr
    """The generating function of the height above the barrier."""

    @property
    def visited(self) -> list[tuple[int, sp.Expr]]:
        """The special states that are not known to be transient, with their kernels."""
        return [(m, kernel) for m, kernel in self.field.walk.own if self.weights[m] != 0]

    @property
    def rational(self) -> bool:
        parts = [self.factors.plus, *(self.projections[m] for m, _ in self.visited)]
        return all(is_rational(part, z) for part in parts)


@lru_cache(maxsize=32)
def solve(question: Question) -> HalfLineLaw:
    walk = half_walk(question)
    walk.require_negative_drift()
    recurrent, field = walk.recurrent, Extension(walk)
    factors = factorise(field)
    projections = {m: field.tidy(_projection(field, factors, m, own)) for m, own in walk.own}
    columns = [part / factors.plus for part in (*projections.values(), sp.S.One)]
    rational = walk.numeric and all(_plain(field, x) and not field.is_implicit(x) for x in columns)
    implicit = len(projections) > _WRITTEN_OUT and not rational
    labels = [f"gamma_{m}" for m in projections] + ["r"]
    series = (
        field.taylor(x, projections, s, implicit) for x, s in zip(columns, labels, strict=True)
    )
    rows = [list(row) for row in zip(*series, strict=True)]
    total = [field.take(x, sp.S.One, 0, "w", implicit) for x in columns]
    rows.append([x + 1 for x in total[:-1]] + total[-1:])
    *found, constant = _solved(field, rows, unknowns(field))
    weights = {
        m: p if recurrent is None or m in recurrent else sp.S.Zero
        for m, p in zip(projections, found, strict=True)
    }
    numerator = sp.Add(constant, *(p * projections[m] for m, p in weights.items()))
    gf = sp.Add(*(p * z**m for m, p in weights.items()), numerator / factors.plus)
    return HalfLineLaw(
        field, factors, projections, rows, weights, constant, numerator, field.tidy(gf)
    )


def _projection(field: Extension, factors: WienerHopf, m: int, own: sp.Expr) -> sp.Expr:
    """The positive powers of -z**m * own/R_- on the unit circle, give or take a constant."""
    target = -(z**m) * own
    if vanishes(element(target)):
        return sp.S.Zero
    if one_sided(field, own, 1):
        return _polynomial_part(field, target, factors.minus)
    if factors.inner is not None:
        zeros = {p: count for p, count in factors.inner.items() if p.polynomial != 1 - z}
        if not (zeros and is_rational(own, z)) and one_sided(field, own, -1):
            return _without_inner_poles(field, target, factors, zeros)
    ratio = finite_jumps(factored((1 - own) / (1 - field.walk.kernel)))
    if ratio is not None:  # a shifted common law, as in BL95 (46): own = 1 - shift + shift * kernel
        shift = sp.Add(*(c * z**j for j, c in ratio.items()))
        rest = _polynomial_part(field, z**m * (shift - 1), factors.minus)
        whole = -(z**m) * shift * factors.plus
        return rest + whole - _principal(field, whole, sp.S.Zero, -m - int(min(ratio)))
    if is_rational(own, z):
        return _by_outer_poles(field, target, factors.minus)
    raise UnsupportedError(
        f"the step law {1 - own} of a special state cannot be projected: it must be rational or "
        "bounded above, or else bounded below while the common law is rational or at least -1"
    )


def _polynomial_part(field: Extension, target: sp.Expr, minus: sp.Expr) -> sp.Expr:
    """The positive powers of target/R_- at infinity, where 1/R_- is a power series in 1/z."""
    if vanishes(element(target)):
        return sp.S.Zero
    top, own = extreme(target, 1), laurent(target, z, sp.oo)
    implicit = top > _WRITTEN_OUT and not _plain(field, minus)
    ladder = [sp.S.One, *field.taylor(1 / minus.xreplace({z: 1 / z}), range(1, top), "e", implicit)]
    terms = (
        sp.Add(*(own[-j - i].expr * ladder[i] for i in range(top - j + 1)))
        for j in range(1, top + 1)
    )
    named = (field.name("a", x) if field.is_implicit(x) and x.is_Add else x for x in terms)
    return sp.Add(*(c * z**j for j, c in enumerate(named, 1)))


def _plain(field: Extension, expr: sp.Expr) -> bool:
    """Whether it is rational in z and the parameters; if not, its powers soon fill pages."""
    return is_rational(expr, z) and expr.free_symbols <= {z, *field.walk.parameters}


def _principal(
    field: Extension, function: sp.Expr, point: sp.Expr, order: int, implicit: bool = False
) -> sp.Expr:
    span = range(1, order + 1)
    return sp.Add(
        *(field.take(function, point, -i, "d", implicit) / (z - point) ** i for i in span)
    )


def _without_inner_poles(
    field: Extension, target: sp.Expr, factors: WienerHopf, zeros: dict[KernelFactor, int]
) -> sp.Expr:
    """target/R_- less its poles in the disc. There is none at 1, where every kernel vanishes."""
    assert factors.inner is not None
    power = sum(piece.inside * count for piece, count in factors.inner.items())
    minus = prod((p.product(-1) ** count for p, count in factors.inner.items()), start=z**-power)
    function = target / minus
    parts = [_principal(field, function, sp.S.Zero, -extreme(target, -1) - power)]
    for piece, count in zeros.items():
        _require_simple(field, piece)
        parts += [_principal(field, function, point, count) for point in piece.points(-1)]
    return function - sp.Add(*parts)


def _by_outer_poles(field: Extension, target: sp.Expr, minus: sp.Expr) -> sp.Expr:
    scale, power, pieces = field.split(element(target).denominator.expr)
    function = element(target).numerator.expr / (scale * z**power * minus)
    for piece, count in pieces.items():
        field.provisos.append(piece.sides)
        function /= (piece.lead * piece.inner * piece.product(1)) ** count
    parts, implicit = [_polynomial_part(field, target, minus)], not is_rational(minus, z)
    for piece, count in pieces.items():
        _require_simple(field, piece)
        parts += [_principal(field, function, x, count, implicit) for x in piece.points(1)]
    return sp.Add(*parts)


def _require_simple(field: Extension, piece: KernelFactor) -> None:
    if piece.degree > 1 and piece.function.free_symbols:
        field.provisos.append(distinct_roots(piece.function))


def unknowns(field: Extension) -> list[sp.Symbol]:
    return [field.glossary.variable(x) for x in (*(f"p_{m}" for m, _ in field.walk.own), "c")]


def _solved(field: Extension, rows: list[list[sp.Expr]], names: list[sp.Symbol]) -> list[sp.Expr]:
    several = NoStationaryLawError(
        "there are several closed classes, so the limit depends on the start: the equations for "
        "the special states have no single solution"
    )
    if not any(field.is_implicit(x) for row in rows for x in row):
        right = [Element.of(int(row is rows[-1])) for row in rows]
        found, size = linear_solve([[element(x) for x in row] for row in rows], right)
        if not size or not field.seen_nonzero(size.expr):
            raise several
        values = [factored(x) for x in found]
        if field.walk.numeric or len(values) < 3 or sum(map(sp.count_ops, values)) < _SHORT:
            return values
        return [field.call(name, x) for name, x in zip(names, values, strict=True)]
    whole = field.name("Delta", determinant(rows))
    if field.walk.recurrent is None and not field.seen_nonzero(whole):
        raise several
    if not field.walk.numeric:
        field.conditions.append(nonzero(whole))
    minors = (determinant([r[:j] + r[j + 1 :] for r in rows[:-1]]) for j in range(len(rows)))
    signed = ((-1) ** (len(rows) - 1 + j) * minor / whole for j, minor in enumerate(minors))
    return [field.call(name, x) for name, x in zip(names, signed, strict=True)]


def linear_solve(
    matrix: list[list[Element]], right: list[Element]
) -> tuple[list[Element], Element]:
    """The solution and, up to its sign, the determinant; no solution if that is 0."""
    rows, size = [[*row, b] for row, b in zip(matrix, right, strict=True)], ONE
    for j in range(len(rows)):
        place = next((i for i in range(j, len(rows)) if not vanishes(rows[i][j])), None)
        if place is None:
            return [], size * 0
        rows[j], rows[place] = rows[place], rows[j]
        size *= rows[j][j]
        rows[j] = pivot = [x / rows[j][j] for x in rows[j]]
        for i, row in enumerate(rows):
            if i != j and row[j]:
                rows[i] = [x - row[j] * p if p else x for x, p in zip(row, pivot, strict=True)]
    return [row[-1] for row in rows], size
