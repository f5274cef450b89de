"""The least number of servers that meets a target."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from .arguments import RealLike
from .errors import EvaluationError, FormError, LimitError, NoStationaryLawError
from .formula import Formula
from .law import Law
from .model import functionals as fn
from .model.chain import Barrier
from .model.station import Servers
from .model.values import bind, exact
from .numerics.accuracy import Accuracy
from .threads import serialized

MAX_SERVERS = 10**7
MAX_TRIED = 300  # one by one, where more servers may be worse
_RISING = ("throughput", "at_most")
_FALLING = ("Lq", "Wq", "loss", "delay", "abandonment", "utilization", "above", "L", "W")


@serialized
def least_servers(
    subject: Formula | Law,
    at_most: RealLike | None = None,
    *,
    at_least: RealLike | None = None,
    **values: RealLike,
) -> int:
    """The least number of servers with which a measure, or the `sf` or `cdf` of a wait at a time t,
    is at most or at least a target. The queue has a letter for its servers, which gets no value.

    >>> import symwalk as sw
    >>> sw.least_servers(sw.queue("M/M/c/c", 17, 1).measures()["loss"], 0.01)
    27
    >>> sw.least_servers(sw.queue("M/M/c", 10, 1).waiting_time().sf(), 0.2, t=0.1)
    14
    """
    station = subject._question.station if isinstance(subject, Formula | Law) else None
    if not isinstance(station, Servers) or station.count is None or not station.count.is_Symbol:
        raise FormError(
            "least_servers takes a measure, or the sf or cdf of a wait, of a queue with a letter "
            'for its servers, such as sw.queue("M/M/c").measures()["delay"]'
        )
    if (at_most is None) == (at_least is None):
        raise EvaluationError("give the target as one of at_most= and at_least=")
    target = exact(at_least if at_most is None else at_most, "the target", EvaluationError)
    if not target.is_number:
        raise EvaluationError(f"the target must be a number, not {target}")
    count, side = station.count, 1 if at_least is None else -1
    numbers = bind(values, [x for x in subject._arguments if x != count])

    def meets(servers: int) -> bool:
        try:
            return _compared(subject, numbers | {count: sp.Integer(servers)}, target) * side <= 0
        except NoStationaryLawError:
            return False

    upper = subject._question.chain.upper
    room = upper.level.xreplace(numbers) if upper else count
    most = int(room) if room.is_Integer else MAX_SERVERS
    if _improves(subject, station, numbers, side):
        found = _by_halving(meets, most)
    else:
        found = next(filter(meets, range(1, min(most, MAX_TRIED) + 1)), None)
        most = min(most, MAX_TRIED)
    if found is None:
        raise LimitError(f"no number of servers up to {most} meets the target {target}")
    return found


def _compared(subject: Formula | Law, numbers: dict[sp.Symbol, sp.Expr], target: sp.Expr) -> int:
    """The sign of the value less the target."""
    for digits in (15, None, 200):
        low, high = subject._value(Accuracy(digits, bounds=True), numbers)
        if low == high or not low <= target <= high:
            return int(sp.sign(low - target))
    raise EvaluationError(f"with {numbers} the value cannot be told from the target {target}")


def _improves(
    subject: Formula | Law, station: Servers, numbers: dict[sp.Symbol, sp.Expr], side: int
) -> bool:
    """Whether one more server never takes the value further from the target. Then nobody may leave
    faster while waiting than while being served, nor may a server bring room for one more."""
    functional, upper = subject._question.functional, subject._question.chain.upper
    what = (
        functional.part if isinstance(functional, fn.QueueTime) else getattr(functional, "key", "")
    )
    roomier = upper is not None and not upper.level.xreplace(numbers).is_Integer
    if roomier and (what not in ("loss", "throughput") or upper != Barrier(station.count, False)):
        return False
    patient = (station.service - station.patience).xreplace(numbers) >= 0
    of_waiting = (
        what in ("Lq", "Wq", "delay", "abandonment") or getattr(functional, "kind", "") == "waiting"
    )
    whole = isinstance(subject, Law) or subject._is_law or isinstance(functional, fn.Measure)
    return bool(
        whole
        and what in (_FALLING if side > 0 else _RISING)
        and (patient or (of_waiting and not upper))
    )


def _by_halving(meets: Callable[[int], bool], most: int) -> int | None:
    low, high = 0, 1
    while not meets(high):
        if high == most:
            return None
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(middle) else (middle, high)
    return high
