"""The leading term of p_k: BL95 (19), with every pole that is as near as the nearest.

That covers what (19) leaves out: the further poles of a span above 1, a law at the boundary with a
heavier tail (Remark 3.2), and the double pole when the two coincide.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from ...algebra.balls import Ball, enclose, working
from ...algebra.roots import modulus
from ...algebra.singular import analytic_within, hazards, reach, second_zero
from ...algebra.taylor import NotMeromorphic, coefficients, element, is_rational, laurent, vanishes
from ...errors import UnsupportedError
from ...symbols import z
from .bench import Piece
from .irreducible import irreducible
from .poles import Pole, point_term, poles, term
from .wiener_hopf import Solution

_BITS = 1024


@dataclass(frozen=True)
class _Candidate:
    pole: Pole
    radius: sp.Expr
    size: Ball


def leading_term(solution: Solution, k: sp.Expr) -> tuple[sp.Expr, list[sp.Basic]]:
    """The term, and the conditions under which it leads. It is 0 if there is no pole."""
    bench, recurrent = solution.bench, solution.bench.walk.recurrent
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
    if not any(bench.seen_nonzero(total.subs(variable, 500 + j)) for j in range(12)):
        raise UnsupportedError("the constant of the tail cannot be told from zero")
    farther = [x.radius for x in left] + [radius for _, radii in parts for radius in radii]
    if bench.walk.numeric:
        return total, []
    gaps = ((x, bench.tidy(x - nearest[0].radius)) for x in farther)
    return total, conditions + [nearest[0].radius < x for x, gap in gaps if not bench.positive(gap)]


def _laws(solution: Solution) -> list[sp.Expr]:
    """The kernels that make the generating function other than rational."""
    own = [x for m, x in solution.visited if not is_rational(solution.projections[m], z)]
    common = [solution.bench.walk.kernel] * (solution.factors.outer is None)
    return [kernel for kernel in common + own if not is_rational(kernel, z)]


def _poles(solution: Solution) -> list[Pole]:
    bench, found = solution.bench, poles(solution)
    kernel = bench.walk.kernel
    for law in _laws(solution):
        for base, branch in hazards(law, z):
            pieces = bench.split(base).pieces if not branch and is_rational(base, z) else {}
            for piece in (x for x in pieces if x.outside):
                point = piece.points(1)[0] if piece.outside == 1 else None
                found = [x for x in found if x.piece != piece] + [Pole(piece, 0, point)]
    if solution.factors.outer is not None:
        return found
    # Convexity leaves the kernel one zero above 1, which may be a pole of a special law as well.
    points = (x.point for x in found if x.point is not None and bench.walk.sample(x.point) > 1)
    values = (kernel.xreplace({z: point}) for point in points)
    if any(not x.has(sp.zoo, sp.nan) and vanishes(element(x)) for x in values):
        return found
    zero = second_zero(sp.Lambda(bench.x, -kernel.xreplace({z: bench.x})), 1)
    return [*found, Pole(None, 1, bench.name("q", zero))]


def _candidate(solution: Solution, pole: Pole) -> _Candidate:
    bench, piece = solution.bench, pole.piece
    if pole.point is None:
        assert piece is not None
        radius = modulus(piece.root(piece.inside + 1))
    else:
        radius = pole.point if bench.at_sample(pole.point).real > 0 else -pole.point
    size = bench.at_sample(radius).real
    if piece is None and not size.is_finite():  # no zero before the common law's singularity
        limit = reach(bench.walk.sample(bench.walk.kernel), z)
        if limit == sp.oo or limit != reach(bench.walk.sample(bench.walk.kernel), z, False):
            raise UnsupportedError("the zero of the kernel above 1 could not be enclosed")
    return _Candidate(pole, radius, size)


def _clear_of_cuts(solution: Solution, nearest: _Candidate) -> list[sp.Basic]:
    bench, conditions = solution.bench, []
    for law in _laws(solution):
        limit = reach(bench.walk.sample(law), z, False)
        if limit != sp.oo and not nearest.size < enclose(limit, {}).real:
            raise UnsupportedError(
                f"the tail is not set by a pole: {1 - law} has a branch point, or a singularity "
                f"that we cannot place, near |z| = {float(limit):.4g}"
            )
        cuts = [x for x, branch in hazards(law, z) if branch or not is_rational(x, z)]
        if cuts or any(law.has(value.func) for value in bench.walk.ones):
            function = sp.Lambda(bench.y, (1 - law).xreplace({z: bench.y}))
            conditions.append(analytic_within(function, nearest.radius))
    return conditions


def _contribution(
    solution: Solution, candidate: _Candidate, k: sp.Expr
) -> tuple[sp.Expr, list[sp.Expr]]:
    """The term, and the moduli of the piece's next roots, which it leaves out."""
    bench, pole, piece = solution.bench, candidate.pole, candidate.pole.piece
    if piece is None and pole.point is not None and solution.factors.outer is None:
        return _at_simple_zero(solution, pole.point, k), []
    if pole.point is not None and (pole.order or piece is not None and piece.degree == 1):
        order = pole.order if solution.rational else _order(solution, pole)
        return point_term(solution, pole.point, order, k), []
    assert piece is not None
    radii = [modulus(piece.root(j)) for j in piece.numbers(1)]
    count = sum(bench.at_sample(x).real.overlaps(candidate.size) for x in radii)
    if solution.rational and (whole := term(solution, pole, k, count)) == 0:
        return whole, []
    simple = pole.order == 1 == (solution.factors.outer or {}).get(piece)
    if simple and count == 1:
        root = bench.name("q", piece.root(piece.inside + 1))
        # With finitely many jumps the span is fixed, and with it the number of nearest zeros.
        return _at_simple_zero(solution, root, k), radii[1:2] if bench.walk.laws else []
    if solution.rational:
        return whole, radii[count : count + 1]
    points = piece.points(1)[:count]
    terms = (
        _at_simple_zero(solution, x, k) if simple else _at_root(solution, piece, x, k)
        for x in points
    )
    return sp.Add(*terms), radii[count : count + 1]


def _at_root(solution: Solution, piece: Piece, root: sp.Expr, k: sp.Expr) -> sp.Expr:
    """Balls cannot see that a polynomial is 0 at its root, so z - root is written as a factor."""
    bench, quotient = solution.bench, [piece.lead]
    for c in piece.terms[-2:0:-1]:
        quotient.append(c + root * quotient[-1])
    opened = (z - root) * sp.Add(*(c * z**j for j, c in enumerate(reversed(quotient))))

    def exposed(expr: sp.Expr) -> sp.Expr:
        changes = {}
        for x in expr.atoms(sp.Pow):
            if x.exp.is_Integer and x.exp < 0 and x.base.has(z) and is_rational(x.base, z):
                scale, power, parts = irreducible(element(x.base), bench.field)
                if count := parts.pop(piece.polynomial, 0):
                    rest = sp.Mul(scale, z**power, *(p**j for p, j in parts.items()))
                    changes[x] = (rest * opened**count) ** x.exp
        return expr.xreplace(changes)

    order = _order(solution, Pole(piece, 0, root), exposed)
    return point_term(replace(solution, gf=exposed(solution.gf)), root, order, k, hold=True)


def _order(solution: Solution, pole: Pole, written: Callable[[sp.Expr], sp.Expr] = sp.S) -> int:
    """A bound on the order at a point, read from the laws, since P itself may be held."""
    outer, kernel = solution.factors.outer, written(solution.bench.walk.kernel)
    try:
        own = [-laurent(written(x), z, pole.point).valuation(0) for _, x in solution.visited]
        if outer is None:
            return max([0, *own]) + laurent(kernel, z, pole.point).valuation()
    except NotMeromorphic:
        raise UnsupportedError(
            f"the tail is not set by a pole: there is an essential singularity at {pole.point}"
        ) from None
    return max([0, *own]) + (outer.get(pole.piece, 0) if pole.piece else 1)


def _at_simple_zero(solution: Solution, root: sp.Expr, k: sp.Expr) -> sp.Expr:
    bench = solution.bench
    top = bench.take(solution.numerator, root, 0, "C")
    slope = bench.take(solution.factors.plus, root, 1, "D")
    amplitude = -top / slope / root
    if solution.factors.outer is None and not bench.holds(amplitude):
        # The kernel vanishes at the root, which gives the value of its one transform there.
        kernel = element(bench.walk.kernel.xreplace({z: root})).numerator
        calls = [g for g in kernel.generators if not g.is_Symbol and g.has(root)]
        if len(calls) == 1 and len(terms := coefficients(kernel, calls[0])) == 2:
            amplitude = element(amplitude).subs({calls[0]: -terms[0] / terms[1]}).expr
    return bench.tidy(amplitude) * root**-k
