"""What stands in a proof for a law with weights that depend on the level, and for a measure.

Of a stationary law in product form only the masses are proved. Everything else is its definition,
a sum over those masses, which shares no step with the formula that is printed for it.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..algebra.ring import Element
from ..algebra.stretches import LEVEL
from ..enclosures.sequences import by_cases
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question
from ..model.station import Servers
from ..renewal.method import Method, as_answered, is_reversible, method_for
from ..symbols import k
from . import hypergeometric  # noqa: F401  (it registers its rules)
from .converter import Converter, rule
from .quantity import Quantity, Source
from .unknowns import NoProof, hidden

_J = sp.Dummy("j", integer=True)
_MEANS = ("transform", "moment", "at_most", "above")


class PowerSeries(sp.Function):
    """`PowerSeries(series, z, *parameters)` has a value where it converges. If z is a symbol on
    which no parameter depends, it is summed for a small z."""

    is_number = False


@rule.register(PowerSeries)
def _near_zero(expr: PowerSeries, converter: Converter) -> Element:
    series, z, *parameters = expr.args
    free = z.is_Symbol and not converter.is_index(z) and converter(z) == Element.generator(z)
    if free and not any(z in x.symbols | hidden(x) for x in map(converter, parameters)):
        converter = converter.but(small=converter.small | {z})
    return converter(series)


def stands_for(law: Quantity) -> sp.Expr | None:
    source, question = law.source, law.source.question
    if source.shown is not None or not isinstance(question.functional, fn.Stationary):
        return None
    measure = isinstance(question.functional, fn.Measure)
    if measure or (source.kind in _MEANS and _is_product(question)):
        found, near = definition(law).xreplace(law.places), source.kind == "transform"
        return PowerSeries(found, law.place, *law.args[:-1]) if near else found
    return None


def _is_product(question: Question) -> bool:
    chain = question.chain
    if chain.varying:
        return not chain.phased and method_for(as_answered(question)) is Method.PRODUCT
    stops = not chain.lower or any(barrier.absorbing for barrier, _ in chain.barriers)
    return is_reversible(chain) and not stops and method_for(question) is Method.POLE


def definition(law: Quantity) -> sp.Expr:
    """A quantity of a stationary law, as sums over its masses, in the question's own symbols."""
    source, question = law.source, law.source.question
    asked, own = question.functional, sp.Dummy("j", integer=True)
    assert isinstance(asked, fn.Stationary)
    plain = fn.Stationary(asked.phase, asked.start, start_phases=asked.start_phases)
    masses = Source(Question(question.chain, plain), "value", k).quantity.xreplace({k: _J})
    ends = (-sp.oo, sp.oo)
    low, high = (y if x is None else x.expr for x, y in zip(question.ends, ends, strict=True))

    def mean(function: sp.Expr) -> sp.Expr:
        return sp.Sum((function * masses).xreplace({_J: own}), (own, low, high))

    if isinstance(asked, fn.Measure):
        return _measure(asked, question.chain, mean)
    if source.kind == "moment":
        return mean(_J**2) - mean(_J) ** 2 if source.order is None else mean(_J**source.order)
    if source.kind == "transform":
        return mean(sp.ff(_J, law.derivative) * source.variable ** (_J - law.derivative))
    if source.kind in ("at_most", "above"):
        at_most = mean(by_cases((1, k >= _J), (0, True)))
        return at_most if source.kind == "at_most" else mean(sp.S.One) - at_most
    raise NoProof("this is no mean under the stationary law")


def _measure(asked: fn.Measure, chain: Chain, mean: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """By Little's law, a mean time is a mean number over the rate of admitted arrivals."""
    station, lower, upper = asked.station, chain.lower, chain.upper
    if asked.key == "L" and lower and not chain.epochs:
        return mean(_J - lower.level)
    if not (isinstance(station, Servers) and is_reversible(chain) and chain.continuous and lower):
        raise NoProof("the measures are defined as sums only for birth-death queues")
    own = [(dict(x.moves).get(1, 0), sp.Eq(_J, x.level)) for x in chain.inner]
    offered = by_cases(*own, (chain.step(1), True)).xreplace({LEVEL: _J})

    def arrivals(below: sp.Expr | None) -> sp.Expr:
        """The rate of those that are admitted, and find the queue below a level."""
        bounds = [x > _J for x in (below, upper and upper.level) if x is not None]
        return mean(by_cases((offered, sp.And(*bounds)), (0, True)))

    full = None if station.count is None else lower.level + station.count
    number, admitted = mean(_J - lower.level), arrivals(None)
    waiting = sp.S.Zero if full is None else mean(by_cases((_J - full, full < _J), (0, True)))
    return {
        "Lq": waiting,
        "W": number / admitted,
        "Wq": waiting / admitted,
        "throughput": station.service * (number - waiting),
        "utilization": sp.S.Zero if station.count is None else (number - waiting) / station.count,
        "loss": 1 - admitted / mean(offered),
        "delay": 1 - arrivals(full) / admitted,
        "abandonment": station.patience * waiting / admitted,
    }[asked.key]
