"""A law in time from a transform that is rational in s and in delays exp(-a*s)."""

from __future__ import annotations

import sympy as sp

from ...algebra.glossary import Glossary
from ...algebra.taylor import element, factored, is_rational
from ...derived import Derived
from ...enclosures.functions import exponential_term
from ...enclosures.sums import PartialSum
from ...errors import FormError
from ...model import functionals as fn
from ...model.chain import Chain, Segment
from ...model.question import Question
from ...symbols import s, t
from .. import in_ring

Delayed = dict[sp.Expr, sp.Expr]  # the factor of exp(-a*s) for each a
_NO_FORM = (
    "partial fractions need a transform that is rational, apart from fixed delays; laplace(), the "
    "moments and evaluate() do not"
)


def given(transform: sp.Expr, continuous: bool) -> Question:
    """The law with a rational transform, as one of a walk that never moves."""
    return Question(Chain(continuous, (Segment(()),)), fn.Given(transform))


def inverted(transform: sp.Expr, continuous: bool, names: Glossary) -> Derived:
    if is_rational(transform, s):
        return in_ring.closed_form("spectral", given(transform, continuous))
    value = element(transform)
    above, below = _by_delay(value.numerator.expr), _by_delay(value.denominator.expr)
    if len(below) == 1:
        ((start, divisor),) = below.items()
        return _shifted({a - start: factored(x / divisor) for a, x in above.items()})
    if len(below) == 2:
        return _by_erlang(above, below, names)
    raise FormError(_NO_FORM)


def _by_delay(polynomial: sp.Expr) -> Delayed:
    found: Delayed = {}
    for term in sp.Add.make_args(polynomial):
        powers = [x for x in sp.Mul.make_args(term) if isinstance(x, sp.exp) and x.has(s)]
        exponent = sp.expand(sp.Add(*(x.args[0] for x in powers)))
        delay, rest = (
            -exponent.diff(s),
            sp.Mul(*(x for x in term.as_ordered_factors() if x not in powers)),
        )
        if delay.has(s) or not is_rational(rest, s):
            raise FormError(_NO_FORM)
        found[delay] = found.get(delay, 0) + rest * sp.exp(exponent.subs(s, 0))
    return found


def _shifted(parts: Delayed) -> Derived:
    found = {a: in_ring.closed_form("spectral", given(x, True)) for a, x in parts.items()}
    terms = (
        x.expr if a == 0 else x.expr.xreplace({t: t - a}) * sp.Heaviside(t - a, 1)
        for a, x in found.items()
    )
    conditions = sp.And(*(x.in_full(x.conditions) for x in found.values()))
    provisos = sp.And(*(x.in_full(x.provisos) for x in found.values()))
    return Derived(((sp.Add(*terms), sp.true),), conditions, (), (), provisos)


def _by_erlang(above: Delayed, below: Delayed, names: Glossary) -> Derived:
    """Over s - r + r*exp(-d*s), whose series in the delay is Erlang's finite sum K(t)."""
    (start, lead), (end, other) = sorted(below.items(), key=lambda x: -sp.degree(x[1], s))
    rate = factored(s / (1 + lead / other))
    if rate.has(s):
        raise FormError(_NO_FORM)
    length, j = end - start, names.variable("j i", integer=True)
    ahead = rate * (j * length - t)
    series = PartialSum(exponential_term(j, ahead) * sp.exp(-ahead), (j, 0, sp.floor(t / length)))
    function, total = names.define("K E", series, t).func, sp.S.Zero
    for delay, part in above.items():
        factor, late = factored(part * rate / other), t - delay + start
        level, slope = factored(factor.subs(s, 0)), factored(factor.diff(s))
        if slope.has(s):
            raise FormError(_NO_FORM)
        # The derivative of K is read off its transform.
        rise = sp.DiracDelta(late) + rate * (function(late) - function(late - length))
        total += level * function(late) + slope * rise
    return Derived(((total, sp.true),), sp.true, names.needed(total))
