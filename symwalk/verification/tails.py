"""Bounds on a law, for the tail of an infinite sum or integral that it occurs in."""

from __future__ import annotations

import sympy as sp
from flint import arb

from ..enclosures.evaluator import evaluate
from ..enclosures.scalars import to_sympy
from ..enclosures.tails import Bound, Majorant, Unbounded, depends, times
from ..model import functionals as fn
from ..symbols import t
from .failures import OutOfReach
from .quantity import Quantity, asked
from .truth import stationary_masses


def law_bound(expr: Quantity, majorant: Majorant) -> Bound:
    """A probability is at most 1, and a walk is unlikely to have climbed far in a given time."""
    source, path = expr.source, expr.source.question.functional
    chain = source.question.chain
    density = isinstance(path, fn.Passage) and chain.continuous
    if source.kind != "value" or expr.derivative or density or not fn.nonnegative(path):
        raise Unbounded
    if not isinstance(path, fn.Path | fn.Stationary):
        raise Unbounded
    if isinstance(path, fn.Stationary):
        return _mass(expr, majorant)
    if not isinstance(path, fn.Transition) or path.reward != "at" or majorant.base < 1:
        return [(arb(1), {})]
    places = expr.places
    end, time = path.end.xreplace(places), expr.args[-1]
    fixed = [x.xreplace(places) for x in (path.start, *chain.states)]
    totals = [x.xreplace(places) for _, x in chain.totals()]
    if any(depends(x, majorant.variables) for x in (*fixed, *totals, time)):
        return [(arb(1), {})]
    top, stride = max(evaluate(x, majorant.at) for x in fixed), max([1, *dict(chain.steps)])
    step = majorant.base**stride
    if source.variable == t:
        rate = max(evaluate(x, majorant.at) for x in totals)
        spread = (rate * majorant.constant(time) * (step - 1)).exp()
    else:
        spread = step ** majorant.constant(time)
    return times(
        [(spread * majorant.base**top, {})], majorant.exponential(-majorant.base.log(), end)
    )


def _mass(law: Quantity, majorant: Majorant) -> Bound:
    """A stationary law falls geometrically towards an open end, and is 0 past a barrier."""
    if any(depends(x, majorant.variables) for x in law.args[:-1]):
        return [(arb(1), {})]
    evaluate(law.func(*law.args[:-1], sp.S.Zero), majorant.at)  # there may be no such law
    numbers = tuple(to_sympy(evaluate(x, majorant.at)) for x in law.args[:-1])
    side = 1 if majorant.linear(law.place)[1].real * majorant.side >= 0 else -1
    try:
        factor, ratio = stationary_masses(asked(law.source, numbers)).majorant(side)
    except OutOfReach:
        return [(arb(1), {})]
    return times([(factor, {})], majorant.exponential(side * ratio.log(), law.place))
