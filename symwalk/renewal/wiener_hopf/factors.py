"""The Wiener-Hopf factors of a kernel: BL95 (6), normalised by R_-(oo) = 1."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ...algebra.taylor import element, is_rational, laurent, vanishes
from ...derived import Note
from ...enclosures.singular import analytic_within, second_zero, singularities
from ...errors import ModelError, UnsupportedError
from ...model.steplaw import bounded, extreme
from ...symbols import z
from .extension import Extension, KernelFactor


@dataclass(frozen=True)
class WienerHopf:
    plus: sp.Expr
    minus: sp.Expr
    inner: dict[KernelFactor, int] | None
    """The pieces whose inner roots are zeros (or poles, if negative) of a rational `minus`."""
    outer: dict[KernelFactor, int] | None
    """The pieces whose outer roots are the zeros and poles of a rational `plus`, but for `zero`."""
    reason: Note
    zero: sp.Expr | None = None
    """The one zero of `plus`, if it is the root of a kernel that is not rational."""


def factorise(field: Extension) -> WienerHopf:
    kernel = field.walk.kernel
    if is_rational(kernel, z):
        return _by_roots(field)
    field.walk.require_negative_drift()
    if one_sided(field, kernel, -1) and extreme(kernel, -1) >= -1:
        reason = ("No step is below -1, so the descending ladder height is -1: BL95 (20), (21).",)
        unit = {field.piece(1 - z): 1}
        return WienerHopf(field.tidy(kernel / (1 - 1 / z)), 1 - 1 / z, unit, None, reason)
    if one_sided(field, kernel, 1) and extreme(kernel, 1) <= 1:
        return _one_step_up(field)
    raise UnsupportedError(
        f"the step law {1 - kernel} cannot be factored: it is not rational, and its steps are "
        "seen neither to be at least -1 nor to be at most +1"
    )


def one_sided(field: Extension, kernel: sp.Expr, side: int) -> bool:
    """Whether the jumps are bounded on one side. With symbols, that becomes a condition."""
    if not bounded(field.walk.sample(kernel), side):
        return False
    if is_rational(kernel, z):
        field.provisos += [piece.sides for piece in field.denominator(kernel)]
        return True
    law = (1 - kernel).xreplace({z: field.y**-side})
    if field.walk.ones or any(singularities(law, field.y)):
        field.conditions.append(analytic_within(sp.Lambda(field.y, law), 1))
    return True


def _by_roots(field: Extension) -> WienerHopf:
    walk = field.walk
    if vanishes(element(walk.kernel)):
        raise ModelError("a walk that never moves has no Wiener-Hopf factors")
    plus, degree, pieces = field.split(walk.kernel)
    sign = -1 if walk.killed else sp.sign(walk.sample(walk.drift))
    minus = z**degree
    for piece, count in pieces.items():
        # The zeros on the circle belong to the side towards which the walk is sure to pass.
        within = count * (1 - sign) // 2 if piece.cyclotomic else count
        plus *= (piece.lead * piece.outer) ** count * piece.inner ** (count - within)
        minus *= piece.inner**within
        degree += piece.inside * within
    if degree:  # Rouché's theorem
        raise ModelError(f"{1 - walk.kernel} is not a generating function: its roots lie wrongly")
    zeros = [piece for piece, count in pieces.items() if count > 0 and not piece.cyclotomic]
    forced = len(zeros) < 2 or not all(any(p.numbers(side) for p in zeros) for side in (-1, 1))
    field.provisos += [p.sides for p in pieces if not (forced and p in zeros)]
    field.conditions += [sp.Ne(p.terms[j], 0) for p in pieces for j in (0, -1)]
    inner, outer = ({p: m for p, m in pieces.items() if p.numbers(x)} for x in (-1, 1))
    reason = (
        "The kernel is rational: its zeros and poles outside the unit circle make one factor, and "
        "the others make the other, as in BL95 (44), (45).",
    )
    return WienerHopf(field.tidy(plus), field.tidy(minus), inner, outer, reason)


def _one_step_up(field: Extension) -> WienerHopf:
    kernel, x = field.walk.kernel, field.x
    reason = ("No step is above +1, so the ascending ladder height is 0 or 1: BL95 (28), (29).",)
    series = laurent(kernel, z, sp.oo)
    if vanishes(series[-1]):
        plus = field.tidy(series[0].expr)
        return WienerHopf(plus, kernel / plus, None, {}, reason)
    equation = sp.expand_mul(-x * kernel.xreplace({z: 1 / x}), deep=False)
    root = field.name("sigma", second_zero(sp.Lambda(x, equation), -1))
    field.inside.add(root)
    plus = field.tidy(-series[-1].expr / root * (1 - root * z))
    return WienerHopf(plus, kernel / plus, None, {}, reason, 1 / root)
