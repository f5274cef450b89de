"""The leading term of p_k: BL95 (19), with every pole that is as near as the nearest.

That covers what (19) leaves out: the further poles of a span above 1, a law at the boundary with a
heavier tail (Remark 3.2), and the double pole when the two coincide.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from ...algebra.taylor import NotMeromorphic, coefficients, element, is_rational, laurent, vanishes
from ...enclosures.balls import Ball, enclose, working
from ...enclosures.roots import modulus
from ...enclosures.singular import analytic_within, reach, second_zero, singularities
from ...errors import UnsupportedError
from ...symbols import z
from .balance import HalfLineLaw
from .extension import KernelFactor, deflated
from .irreducible import irreducible
from .poles import OuterPole, point_term, poles, term

_BITS = 1024


@dataclass(frozen=True)
class _Candidate:
    pole: OuterPole
    radius: sp.Expr
    size: Ball


def leading_term(solution: HalfLineLaw, k: sp.Expr) -> tuple[sp.Expr, list[sp.Basic]]:
    """The term, and the conditions under which it leads. It is 0 if there is no pole."""
    field, recurrent = solution.field, solution.field.walk.recurrent
    if recurrent is not None and max(recurrent.states) <= recurrent.top:
        return sp.S.Zero, []
    with working(_BITS):
        found = [_candidate(solution, pole) for pole in _poles(solution)]
        left = sorted((x for x in found if x.size.is_finite()), key=lambda x: x.size.mid())
        while left:
            nearest = [x for x in left if x.size.overlaps(left[0].size)]
            left = [x for x in left if x not in nearest]
            conditions = _clear_of_cuts(solution, nearest[0])
            parts = [_contribution(solution, x, k) for x in nearest]
            total = sp.Add(*(value for value, _ in parts))
            if total != 0:
                break
        else:
            if not solution.rational:
                raise UnsupportedError(
                    "the tail is not set by a pole: the generating function has a branch point "
                    "first, or no singularity at all"
                )
            return sp.S.Zero, []
    (variable,) = k.free_symbols
    if not any(field.seen_nonzero(total.subs(variable, 500 + j)) for j in range(12)):
        raise UnsupportedError("the constant of the tail cannot be told from zero")
    farther = [x.radius for x in left] + [radius for _, radii in parts for radius in radii]
    if field.walk.numeric:
        return total, []
    gaps = ((x, field.tidy(x - nearest[0].radius)) for x in farther)
    return total, conditions + [nearest[0].radius < x for x, gap in gaps if not field.positive(gap)]


def _laws(solution: HalfLineLaw) -> list[sp.Expr]:
    """The kernels that make the generating function other than rational."""
    own = [x for m, x in solution.visited if not is_rational(solution.projections[m], z)]
    common = [solution.field.walk.kernel] if solution.factors.outer is None else []
    return [kernel for kernel in common + own if not is_rational(kernel, z)]


def _poles(solution: HalfLineLaw) -> list[OuterPole]:
    field, found = solution.field, poles(solution)
    kernel = field.walk.kernel
    for law in _laws(solution):
        for base, branch in singularities(law, z):
            pieces = field.split(base)[2] if not branch and is_rational(base, z) else {}
            for piece in (x for x in pieces if x.outside):
                found = [x for x in found if x.piece != piece] + [OuterPole.of(piece, 0)]
    if solution.factors.outer is not None:
        return found
    # Convexity leaves the kernel one zero above 1, which may be a pole of a special law as well.
    points = (x.point for x in found if x.point is not None and field.walk.sample(x.point) > 1)
    values = (kernel.xreplace({z: point}) for point in points)
    if any(not x.has(sp.zoo, sp.nan) and vanishes(element(x)) for x in values):
        return found
    zero = second_zero(sp.Lambda(field.x, -kernel.xreplace({z: field.x})), 1)
    return [*found, OuterPole(None, 1, field.name("q", zero))]


def _candidate(solution: HalfLineLaw, pole: OuterPole) -> _Candidate:
    field, piece = solution.field, pole.piece
    if pole.point is None:
        assert piece is not None
        radius = modulus(piece.root(piece.inside + 1))
    else:
        radius = pole.point if field.at_sample(pole.point).real > 0 else -pole.point
    size = field.at_sample(radius).real
    if piece is None and not size.is_finite():  # no zero before the common law's singularity
        limit = reach(field.walk.sample(field.walk.kernel), z)
        if limit == sp.oo or limit != reach(field.walk.sample(field.walk.kernel), z, False):
            raise UnsupportedError("the zero of the kernel above 1 could not be enclosed")
    return _Candidate(pole, radius, size)


def _clear_of_cuts(solution: HalfLineLaw, nearest: _Candidate) -> list[sp.Basic]:
    field, conditions = solution.field, []
    for law in _laws(solution):
        limit = reach(field.walk.sample(law), z, False)
        if limit != sp.oo and not nearest.size < enclose(limit, {}).real:
            raise UnsupportedError(
                f"the tail is not set by a pole: {1 - law} has a branch point, or a singularity "
                f"that we cannot place, near |z| = {float(limit):.4g}"
            )
        cuts = [x for x, branch in singularities(law, z) if branch or not is_rational(x, z)]
        if cuts or any(law.has(value.func) for value in field.walk.ones):
            function = sp.Lambda(field.y, (1 - law).xreplace({z: field.y}))
            conditions.append(analytic_within(function, nearest.radius))
    return conditions


def _contribution(
    solution: HalfLineLaw, candidate: _Candidate, k: sp.Expr
) -> tuple[sp.Expr, list[sp.Expr]]:
    """The term, and the moduli of the piece's next roots, which it leaves out."""
    field, pole, piece = solution.field, candidate.pole, candidate.pole.piece
    if piece is None and pole.point is not None and solution.factors.outer is None:
        return _at_simple_zero(solution, pole.point, k), []
    if pole.point is not None and (pole.order or piece is not None and piece.degree == 1):
        order = pole.order if solution.rational else _order(solution, pole)
        return point_term(solution, pole.point, order, k), []
    assert piece is not None
    radii = [modulus(piece.root(j)) for j in piece.numbers(1)]
    count = sum(field.at_sample(x).real.overlaps(candidate.size) for x in radii)
    if solution.rational and (whole := term(solution, pole, k, count)) == 0:
        return whole, []
    simple = pole.order == 1 == (solution.factors.outer or {}).get(piece)
    if simple and count == 1:
        root = field.name("q", piece.root(piece.inside + 1))
        # With finitely many jumps the span is fixed, and with it the number of nearest zeros.
        return _at_simple_zero(solution, root, k), radii[1:2] if field.walk.laws else []
    if solution.rational:
        return whole, radii[count : count + 1]
    points = piece.points(1)[:count]
    terms = (
        _at_simple_zero(solution, x, k) if simple else _at_root(solution, piece, x, k)
        for x in points
    )
    return sp.Add(*terms), radii[count : count + 1]


def _at_root(solution: HalfLineLaw, piece: KernelFactor, root: sp.Expr, k: sp.Expr) -> sp.Expr:
    """What a root adds to p_k. Balls cannot see that it is one, so z - root is made a factor."""
    field, opened = solution.field, (z - root) * deflated(piece.terms, root)

    def exposed(expr: sp.Expr) -> sp.Expr:
        changes = {}
        for x in expr.atoms(sp.Pow):
            if x.exp.is_Integer and x.exp < 0 and x.base.has(z) and is_rational(x.base, z):
                scale, power, parts = irreducible(element(x.base), field.radicals)
                if count := parts.pop(piece.polynomial, 0):
                    rest = sp.Mul(scale, z**power, *(p**j for p, j in parts.items()))
                    changes[x] = (rest * opened**count) ** x.exp
        return expr.xreplace(changes)

    order = _order(solution, OuterPole(piece, 0, root), exposed)
    return point_term(replace(solution, gf=exposed(solution.gf)), root, order, k, implicit=True)


def _order(
    solution: HalfLineLaw, pole: OuterPole, written: Callable[[sp.Expr], sp.Expr] = sp.S
) -> int:
    """A bound on the order at a point, read from the laws, since P itself may be implicit."""
    outer, kernel = solution.factors.outer, written(solution.field.walk.kernel)
    try:
        own = [-laurent(written(x), z, pole.point).valuation(0) for _, x in solution.visited]
        if outer is None:
            return max([0, *own]) + laurent(kernel, z, pole.point).valuation()
    except NotMeromorphic:
        raise UnsupportedError(
            f"the tail is not set by a pole: there is an essential singularity at {pole.point}"
        ) from None
    return max([0, *own]) + (outer.get(pole.piece, 0) if pole.piece else 1)


def _at_simple_zero(solution: HalfLineLaw, root: sp.Expr, k: sp.Expr) -> sp.Expr:
    field = solution.field
    top = field.take(solution.numerator, root, 0, "C")
    slope = field.take(solution.factors.plus, root, 1, "D")
    amplitude = -top / slope / root
    if solution.factors.outer is None and not field.is_implicit(amplitude):
        # The kernel vanishes at the root, which gives the value of its one transform there.
        kernel = element(field.walk.kernel.xreplace({z: root})).numerator
        calls = [g for g in kernel.generators if not g.is_Symbol and g.has(root)]
        if len(calls) == 1 and len(terms := coefficients(kernel, calls[0])) == 2:
            amplitude = element(amplitude).subs({calls[0]: -terms[0] / terms[1]}).expr
    return field.tidy(amplitude) * root**-k
