"""What stands in a proof for a mean under a stationary law: its definition, a sum over the masses.

That shares no step with the formula that is printed for it.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import sympy as sp

from ...algebra.ring import Element
from ...algebra.stretches import LEVEL
from ...enclosures.sequences import by_cases
from ...model import functionals as fn
from ...model.question import Question
from ...model.station import Servers
from ...renewal.method import Method, as_answered, is_reversible, method_for
from ...symbols import k, s, z
from ..calculus import hypergeometric  # noqa: F401  (it registers its rules)
from ..calculus.converter import Converter, rule
from ..calculus.moments import Moment
from ..calculus.residues import divisors
from ..calculus.unknowns import NoProof, require_explicit
from ..quantity import Quantity, Source

_J = sp.Dummy("j", integer=True)
_MEANS = ("transform", "moment", "at_most", "above")


class PowerSeries(sp.Function):
    """`PowerSeries(series, z, place)` is the series at a place. It is summed for a small z, and so
    is right wherever it converges."""

    is_number = False
    is_commutative = True


@rule.register(PowerSeries)
def _near_zero(expr: PowerSeries, converter: Converter) -> Element:
    series, z, place = expr.args
    found = converter.but(small=converter.small | {z})(series)
    with suppress(NoProof):
        for factor in divisors(require_explicit(found, z), z):
            converter.require_nonzero(factor.subs({z: converter(place)}))
        return found.subs({z: converter(place)})
    free = place.is_Symbol and not converter.is_index(place) and not series.has(place)
    free = free and converter(place) == Element.generator(place)
    return (converter.but(small=converter.small | {place}) if free else converter)(
        series.xreplace({z: place})
    )


def stands_for(law: Quantity) -> sp.Expr | None:
    source, question = law.source, law.source.question
    if source.shown is not None:
        return None
    if method_for(question) is Method.MARKOV_QUEUE and source.kind in ("transform", "moment"):
        return _customer(law).xreplace(law.places)
    if not isinstance(question.functional, fn.Stationary):
        return None
    measure = isinstance(question.functional, fn.Measure)
    return definition(law) if measure or (source.kind in _MEANS and _is_product(question)) else None


def _is_product(question: Question) -> bool:
    chain = question.chain
    if chain.varying:
        return not chain.phased and method_for(as_answered(question)) is Method.PRODUCT
    stops = not chain.lower or any(barrier.absorbing for barrier, _ in chain.barriers)
    return is_reversible(chain) and not stops and method_for(question) is Method.POLE


def _mean(question: Question, function: sp.Expr) -> sp.Expr:
    """Of a function of the level _J."""
    asked, own = question.functional, sp.Dummy("j", integer=True)
    plain = fn.Stationary()
    if isinstance(asked, fn.Stationary):
        plain = fn.Stationary(asked.phase, asked.start, start_phases=asked.start_phases)
    masses = Source(Question(question.chain, plain), "value", k).quantity.xreplace({k: _J})
    ends = zip(question.ends, (-sp.oo, sp.oo), strict=True)
    limits = (far if x is None else x.expr for x, far in ends)
    return sp.Sum((function * masses).xreplace({_J: own}), (own, *limits))


def definition(law: Quantity) -> sp.Expr:
    """A quantity of a stationary law, as sums over its masses."""
    source, mean = law.source, partial(_mean, law.source.question)
    if isinstance(source.question.functional, fn.Measure):
        found = _measure(source.question.functional, source.question)
    elif source.kind == "moment":
        found = mean(_J**2) - mean(_J) ** 2 if source.order is None else mean(_J**source.order)
    elif source.kind == "transform":
        y = sp.Dummy("z")
        found = PowerSeries(mean(sp.ff(_J, law.derivative) * y ** (_J - law.derivative)), y, z)
    elif source.kind in ("at_most", "above"):
        at_most = mean(by_cases((1, k >= _J), (0, True)))
        found = at_most if source.kind == "at_most" else mean(sp.S.One) - at_most
    else:
        raise NoProof("this is no mean under the stationary law")
    return found.xreplace(law.places)


class _Queue:
    """A birth-death queue, as its arrivals find it."""

    def __init__(self, question: Question) -> None:
        chain, station = question.chain, question.station
        markov = is_reversible(chain) and chain.continuous
        if not (isinstance(station, Servers) and markov and chain.lower):
            raise NoProof("measures and waits are defined as sums only for birth-death queues")
        self.station, self.mean, self.upper = station, partial(_mean, question), chain.upper
        self.empty = chain.lower.level
        self.full = None if station.count is None else self.empty + station.count
        own = [(dict(x.moves).get(1, 0), sp.Eq(_J, x.level)) for x in chain.inner]
        self.offered = by_cases(*own, (chain.step(1), True)).xreplace({LEVEL: _J})

    def admitted(self, function: sp.Expr = sp.S.One) -> sp.Expr:
        """The rate of the arrivals that are admitted, each weighted by the level that it finds."""
        room = sp.true if self.upper is None else self.upper.level > _J
        return self.mean(by_cases((self.offered * function, room), (0, True)))

    def if_full(self, busy: sp.Expr, otherwise: int) -> sp.Expr:
        if self.full is None:
            return sp.Integer(otherwise)
        return by_cases((busy, self.full <= _J), (otherwise, True))


def _measure(asked: fn.Measure, question: Question) -> sp.Expr:
    """By Little's law, a mean time is a mean number over the rate of admitted arrivals."""
    if asked.key == "L" and question.chain.lower and not question.chain.epochs:
        return _mean(question, _J - question.chain.lower.level)
    queue = _Queue(question)
    station, admitted, number = queue.station, queue.admitted(), queue.mean(_J - queue.empty)
    waiting = queue.mean(queue.if_full(_J - (queue.full or 0), 0))
    return {
        "Lq": waiting,
        "W": number / admitted,
        "Wq": waiting / admitted,
        "throughput": station.service * (number - waiting),
        "utilization": sp.S.Zero if station.count is None else (number - waiting) / station.count,
        "loss": 1 - admitted / queue.mean(queue.offered),
        "delay": queue.admitted(queue.if_full(sp.S.One, 0)) / admitted,
        "abandonment": station.patience * waiting / admitted,
    }[asked.key]


def _customer(law: Quantity) -> sp.Expr:
    """An arrival that finds all servers busy waits for one more departure than there are others
    waiting, each after an exponential time."""
    source, queue = law.source, _Queue(law.source.question)
    asked, station = source.question.functional, queue.station
    assert isinstance(asked, fn.QueueTime)
    if station.patience != 0 or asked.kind == "busy":
        raise NoProof("the wait of an impatient customer is not defined as a sum")
    q, y, rate = sp.Dummy("q"), sp.Dummy("s"), (station.count or 1) * station.service
    stages = queue.admitted(queue.if_full(q ** (_J - (queue.full or 0) + 1), 1))
    found = PowerSeries(stages, q, rate / (rate + y)) / queue.admitted()
    found *= station.service / (station.service + y) if asked.kind == "sojourn" else 1
    found = {"density": found, "at_most": found / y, "above": (1 - found) / y}[asked.part]
    if source.kind == "moment":
        return Moment(found, -1, y, 0, -1 if source.order is None else source.order, 0)
    if law.derivative:
        raise NoProof("the transform of a wait is differentiated")
    return found.xreplace({y: s})
