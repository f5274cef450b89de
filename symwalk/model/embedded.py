"""The chains that are embedded in M/G/1 and G/M/1 queues (BL95, Section 4)."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import sympy as sp

from ..algebra.taylor import factored, laurent
from ..errors import LimitError, ModelError, UnsupportedError
from ..symbols import lam, mu, s, z
from .chain import Barrier, Chain, check_weight
from .describe import describe
from .durations import by_letter, transform
from .kendall import Kendall
from .station import Station
from .values import exact, positive, state

MAX_THRESHOLD = 30
MAX_POLICY = 100
_DEPARTURES = "The state is the number that a departure leaves behind."
_ARRIVALS = "The state is the number that an arrival finds; it is not the number at any time."
_IN_TIME = " Arrivals, and an observer at any time, see the same law."


@dataclass(frozen=True)
class Variants:
    """The keywords of `queue` that only an embedded chain can have."""

    setup: object = None
    vacation: object = None
    first_service: object = None
    threshold: object = None
    service_below: object = None
    negative: object = None

    @property
    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]


def described(
    shape: Kendall,
    arrival: object,
    service: object,
    variants: Variants,
    policy: sp.Expr,
) -> tuple[Chain, Station | None]:
    """The embedded chain of a queue in Kendall's notation, and its service."""

    def time(letter: str, given: object, rate: sp.Expr, name: str, what: str) -> sp.Expr:
        if letter == "G":
            return transform(sp.Function(name) if given is None else given, what)
        return by_letter(letter, rate if given is None else given, what)

    gap = time(shape.arrivals, arrival, lam, "A", "the time between arrivals")
    work = time(shape.service, service, mu, "B", "the service time")
    if shape.arrivals == "M":
        return at_departures(lam if arrival is None else arrival, work, variants, policy), None
    return at_arrivals(gap, mu if service is None else service, variants, policy), None


def at_departures(rate: object, service: sp.Expr, variants: Variants, policy: sp.Expr) -> Chain:
    """M/G/1. A step is what arrives during a service, less the customer who leaves."""
    arrival = positive(rate, "the arrival rate")
    negative = exact(0 if variants.negative is None else variants.negative, "negative=")
    check_weight(negative, True)
    if variants.negative is not None and (policy != 1 or {"setup", "vacation"} & {*variants.given}):
        raise UnsupportedError("negative customers do not go with set-ups, vacations or a policy")

    def during(time: sp.Expr) -> sp.Expr:
        return time.xreplace({s: arrival * (1 - z) + negative * (1 - 1 / z)})

    first, own = service, {}
    if (variants.threshold is None) != (variants.service_below is None):
        raise ModelError("give threshold= and service_below= together")
    if variants.threshold is not None:
        first = transform(variants.service_below, "the service below the threshold")
        last = _count(variants.threshold, "the threshold", 0, MAX_THRESHOLD)
        own = dict.fromkeys(range(1, last + 1), during(first) / z)
    if variants.first_service is not None:
        first = transform(variants.first_service, "the first service")
    waiting = z ** _count(policy, "the policy", 1, MAX_POLICY)  # when the server is next at work
    if variants.vacation is not None:
        if policy != 1:
            raise UnsupportedError("vacations do not go with a policy")
        away = during(transform(variants.vacation, "a vacation"))
        if not away.has(z):
            raise ModelError("a vacation must take some time")
        none = factored(laurent(away, z, sp.S.Zero)[0])
        waiting = (away - none) / (1 - none)
    if variants.setup is not None:
        waiting *= during(transform(variants.setup, "the set-up time"))
    own[0] = waiting * during(first) / z
    epochs = _DEPARTURES + (_IN_TIME if variants.negative is None else "")
    return replace(_chain(during(service) / z, own, epochs), at_departures=True)


def at_arrivals(gap: sp.Expr, rate: object, variants: Variants, policy: sp.Expr) -> Chain:
    """G/M/1. A step is the arrival, less what the server could finish before the next."""
    others = [name for name in variants.given if name != "first_service"] + ["policy"] * (
        policy != 1
    )
    if others:
        raise UnsupportedError(f"{others[0]}= needs Poisson arrivals; G/M/1 takes first_service=")

    def step(speed: object) -> sp.Expr:
        by_letter("M", speed, "a service in G/M/1")
        return z * gap.xreplace({s: positive(speed, "the service rate") * (1 - 1 / z)})

    own = {} if variants.first_service is None else {0: step(variants.first_service)}
    return _chain(step(rate), own, _ARRIVALS)


def _count(value: object, what: str, least: int, most: int) -> int:
    number = state(value, what)
    if not number.is_Integer:
        raise UnsupportedError(f"with a general service time, {what} must be a number")
    if number < least:
        raise ModelError(f"{what} must be at least {least}, not {number}")
    if number > most:
        raise LimitError(f"with a general service time, {what} can be {most} at most")
    return int(number)


def _chain(common: sp.Expr, own: dict[int, sp.Expr], epochs: str) -> Chain:
    rules: dict[int, object] = {place: law if law.has(z) else {} for place, law in own.items()}
    chain = describe(common, None, Barrier(sp.S.Zero, absorbing=False), None, rules, 0)
    return replace(chain, epochs=epochs)
