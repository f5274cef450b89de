"""A stationary law on the half-line, put into the balance equations.

With K and K_m the kernels of the rules, the equations of the states 1, 2, ... say that the
imbalance (P - sum p_m z**m) K + sum p_m z**m K_m has no positive powers on the unit circle. That of
state 0 follows, since a step loses no mass. Neither the factors nor the projections are used here.
"""

from __future__ import annotations

import sympy as sp
from flint import acb, arb

from ..algebra.taylor import element, factored, is_rational, laurent
from ..enclosures.balls import Ball, enclose, working
from ..errors import SymwalkError
from ..model.question import Question
from ..model.steplaw import bounded, extreme, finite_jumps, weights
from ..renewal.wiener_hopf import answers
from ..renewal.wiener_hopf.balance import HalfLineLaw, solve
from ..symbols import k, z
from .sides import Sides
from .verdict import Verdict

_STATES, _WINDOWS = 12, (40, 160, 640)
_TOLERANCE = 1e-20


def prove(question: Question) -> Verdict:
    solution = solve(question)
    if grounds := _exactly(solution):
        return Verdict(
            "proved",
            "The generating function has total mass 1 and satisfies the balance equations of all "
            f"states, wherever its conditions hold; {grounds}.",
        )
    try:
        return _in_enclosures(solution)
    except SymwalkError as error:
        return Verdict("undecided", f"The balance equations could not be evaluated: {error}.")


def _exactly(solution: HalfLineLaw) -> str | None:
    field, walk = solution.field, solution.field.walk
    if field.is_implicit(solution.gf):
        return None
    sides, zero = Sides(field), solution.factors.zero
    gf = factored(sides.named(solution.gf))
    roots = {x.name for x in field.glossary.needed(gf)}
    if gf.has(sp.Lambda) or not roots <= {*sides.equations, *([] if zero is None else [1 / zero])}:
        return None
    if sides.equations and not all(_is_defined(gf, point, sides) for point in (0, 1)):
        return None
    at_zero, at_one = (laurent(gf, z, point, walk.ones) for point in (sp.S.Zero, sp.S.One))
    if at_zero.valuation(0) < 0 or at_one.valuation(0) < 0 or not sides.is_zero(at_one[0] - 1):
        return None
    special = (at_zero[m].expr * z**m * (own - walk.kernel) for m, own in walk.own)
    imbalance = factored(gf * walk.kernel + sp.Add(*special))
    if zero is not None:
        # The one pole of P is by definition a zero of K, and the laws have no others out there.
        simple = finite_jumps(factored(gf * (z - zero))) is not None
        above = all(bounded(walk.sample(x), 1) for x in walk.kernels)
        if simple and above and laurent(imbalance, z, sp.oo).valuation(0) == 0:
            return "its one pole is a zero of the kernel"
        return None
    if not is_rational(imbalance, z) or _surds(gf) or not sides.is_regular(element(imbalance), 1):
        return None
    if is_rational(gf, z):
        regular = sides.is_regular(element(gf), -1)
        return "its poles lie outside the unit circle" if regular else None
    # Then P K is analytic in the disc but for a pole at 0, and K vanishes there only at 1.
    below = all(bounded(walk.sample(x), -1) for x in walk.kernels)
    if below and finite_jumps(imbalance) is not None and extreme(walk.kernel, -1) == -1:
        return "it is analytic in the unit disc by Rouché's theorem"
    return None


def _is_defined(gf: sp.Expr, point: int, sides: Sides) -> bool:
    """A series takes a root for a free symbol, and so misses a zero that its equation makes."""
    return sides.survives(element(element(gf).denominator.expr.xreplace({z: sp.Integer(point)})))


def _surds(expr: sp.Expr) -> bool:
    return any(g.is_Pow and not g.has(z) for g in element(expr).generators)


def _in_enclosures(solution: HalfLineLaw) -> Verdict:
    walk, sample = solution.field.walk, solution.field.walk.sample
    derived = answers.mass(walk.question)
    branches = [(sample(derived.in_full(value)), case) for value, case in derived.branches]
    kernels = {None: sample(walk.kernel)} | {m: sample(own) for m, own in walk.own}
    states = _STATES + max(solution.weights, default=0)
    below = all(bounded(kernel, -1) for kernel in kernels.values())
    depth = max(-extreme(x, -1) for x in kernels.values() if x != 0) if below else 0
    place = ", ".join(f"{x} = {y}" for x, y in {**sample.numbers, **sample.functions}.items())

    def probability(j: int) -> Ball:
        value = next(value for value, case in branches if case.subs(k, j + walk.floor))
        return enclose(value, {k: j + walk.floor})

    for window in [states + depth] if below else [states + x for x in _WINDOWS]:
        with working(512):
            masses = [probability(j) for j in range(window + 1)]
            tables = {m: weights(x, range(-window, states + 1)) for m, x in kernels.items()}
            rules = [tables.get(j, tables[None]) for j in range(window + 1)]
            if None in rules:
                break
            # What lies past the window can bring in no more than its own mass.
            missing = arb(0) if below else arb(0, abs(1 - sum(masses, acb(0))).upper())
            flows = [
                sum((p * rules[j][i - j] for j, p in enumerate(masses)), acb(missing))  # type: ignore[index]
                for i in range(1, states + 1)
            ]
            total = solution.field.at_sample(solution.field.take(solution.gf, sp.S.One, 0, "total"))
            gaps: list[Ball] = [*flows, total - 1]
            at = f" at {place}" if place else ""
            if not all(gap.contains(0) for gap in gaps):
                return Verdict("refuted", f"A balance equation fails{at}.")
            if all(abs(gap) < _TOLERANCE for gap in gaps):
                return Verdict(
                    "checked",
                    f"The total mass is 1 and the first {states} states above the barrier are in "
                    f"balance{at}, within enclosures narrower than {_TOLERANCE}.",
                )
    return Verdict("undecided", "The balance equations could not be enclosed narrowly enough.")
