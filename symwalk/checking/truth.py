"""The true value of a law's quantity, from the one-step rule wherever that gives an enclosure.

Values in time come from iterating it; transforms, moments and stationary laws from its equations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, partial
from itertools import count, pairwise
from math import factorial
from typing import Any

import sympy as sp
from flint import acb, acb_poly, acb_series, arb, ctx, fmpq, fmpq_series

from ..algebra.ring import to_fmpq
from ..enclosures.balls import working
from ..enclosures.scalars import Infinite, NoValue, Scalar, blurred, is_exact, size, whole
from ..model import functionals as fn
from ..model import oracle
from ..model.chain import Chain
from ..model.question import Question
from ..prover.quantity import Source, moment_from
from ..symbols import n, s
from . import equations
from .customers import customers
from .equations import OutOfReach, horner
from .thinning import thinning_masses
from .written_out import written_out

MAX_STEPS = 700


@lru_cache(maxsize=4096)
def _is_plain(question: Question) -> bool:
    if question.start:
        return False
    rational = not question.chain.laws and all(weight.is_Rational for weight in question.weights)
    return rational and all(abs(int(x)) < 10**9 for x in question.states)


def by_oracle(source: Source, question: Question, at: Scalar, derivative: int) -> Scalar:
    if isinstance(question.functional, fn.QueueTime | fn.Measure):
        return _of_customers(source, question, at, derivative)
    if isinstance(question.functional, fn.Variance):
        if source.kind != "value" or derivative:
            raise OutOfReach
        square, mean = (by_oracle(source, part, at, 0) for part in question.parts)
        return square - mean**2
    stationary = isinstance(question.functional, fn.Stationary)
    question = question if stationary else written_out(question)
    if source.kind in ("tail", "factor", "other") or not (stationary or _is_plain(question)):
        raise OutOfReach
    taylor = partial(_of_masses if stationary else _transform, question)
    if source.kind == "transform":
        return taylor(at, derivative + 1)[derivative] * factorial(derivative)
    if source.kind == "moment":
        return _moment(question, taylor, source.order, question.chain.continuous and not stationary)
    if stationary:
        return _mass(source, question, whole(at))
    if source.kind == "gap":
        return equations.spectral_gap(question.chain)
    if source.variable == n:
        return _steps(question, fmpq(1), whole(at) + 1)[-1] if whole(at) >= 0 else fmpq(0)
    return _at_time(question, at, derivative)


def _of_customers(source: Source, question: Question, at: Scalar, derivative: int) -> Scalar:
    asked, queue = (
        question.functional,
        customers(question.chain, question.station, _masses, ctx.prec),
    )
    if isinstance(asked, fn.Measure):
        return queue.measure(asked.key)
    assert isinstance(asked, fn.QueueTime)
    if source.kind == "value":
        return queue.at_time(asked, at, derivative)
    taylor = partial(queue.transform, asked.kind == "sojourn")
    if asked.part != "density" or source.kind not in ("transform", "moment"):
        raise OutOfReach
    if source.kind == "moment":
        return moment_from(partial(taylor, fmpq(0)), source.order, laplace=True)
    return taylor(at, derivative + 1)[derivative] * factorial(derivative)


@lru_cache(maxsize=1024)
def _rate(question: Question) -> Any:
    """At which a chain in continuous time is randomized."""
    totals = [total for _, total in question.chain.totals()] + question.waits
    return to_fmpq(max(totals) or sp.S.One) if question.chain.continuous else fmpq(1)


@lru_cache(maxsize=2048)
def _walked(chain: Chain, path: fn.Path, rate: Any) -> tuple[list[Any], Iterator[Fraction]]:
    return [], oracle.sequence(chain, path, Fraction(str(rate)))


def _path_steps(chain: Chain, path: fn.Path, rate: Any, length: int) -> list[Any]:
    if length > MAX_STEPS or (length > MAX_STEPS // 2 and not (chain.lower and chain.upper)):
        raise OutOfReach
    known, more = _walked(chain, path, rate)
    while len(known) < length:
        known.append(fmpq(*next(more).as_integer_ratio()))
    return known[:length]


def _power(base: Any, exponent: sp.Expr) -> Any:
    if exponent > MAX_STEPS:
        raise OutOfReach
    return base ** int(exponent)


def _polynomial(given: fn.Given, variable: Any) -> Any:
    if not (given.expr.free_symbols <= {s} and given.expr.is_polynomial(s)):
        raise OutOfReach
    coefficients = sp.Poly(given.expr, s).all_coeffs()[::-1]
    if not all(c.is_Rational for c in coefficients):
        raise OutOfReach
    return horner([to_fmpq(c) for c in coefficients], variable)


def _steps(question: Question, rate: Any, length: int) -> list[Any]:
    """The transform's series in s; in continuous time, in w = rate/(rate + s)."""
    chain, path = question.chain, question.functional
    if isinstance(path, fn.Path):  # a series would bring all terms to one denominator
        terms = _path_steps(chain, path, rate, length)
        late = chain.continuous and isinstance(path, fn.Transition)
        return [fmpq(0), *(term / rate for term in terms[:-1])] if late else terms

    def leaf(node: fn.Functional) -> Any:
        w = fmpq_series([0, 1])
        occupation = w / rate if chain.continuous else 1
        if isinstance(node, fn.Path):
            found = fmpq_series(_path_steps(chain, node, rate, length))
            return found * occupation if isinstance(node, fn.Transition) else found
        if isinstance(node, fn.Wait):
            p = to_fmpq(node.weight) / rate
            return p * w / (1 - (1 - p) * w)
        if isinstance(node, fn.Given) and (fn.constant(node) or not chain.continuous):
            return _polynomial(node, w)
        if isinstance(node, fn.Forever):
            return occupation / (1 - w)
        raise OutOfReach

    with working(ctx.prec, length + 1):
        series = fn.fold(question.functional, leaf, power=_power)
        return [series[j] for j in range(length)]


def _growth(question: Question, rate: Any) -> Any:
    """M such that the terms of `_steps` are at most M * 2**j."""
    if any(isinstance(node, fn.Repeat) for node in fn.nodes(question.functional)):
        raise OutOfReach
    reach = max([1, *(abs(int(x)) for x in [*question.states, question.chain.reach()])])

    def leaf(node: fn.Functional) -> Any:
        if isinstance(node, fn.Given):
            return abs(_polynomial(node, fmpq(1)))
        return (2 + 2 / rate) * (4 * reach) ** getattr(node, "degree", 0)

    return fn.fold(question.functional, leaf, power=_power)


def _at_time(question: Question, time: Scalar, derivative: int) -> Scalar:
    """Each w**j is the density of the j-th event of a Poisson process."""
    if is_exact(time) and time < 0:
        raise NoValue("the time is negative")
    length = 24
    while True:
        rate, first, polynomial, growth = _mixture(question, derivative, length, ctx.prec)
        if is_exact(time) and time == 0:
            return rate * first
        mean = acb(rate * time)
        reach = 2 * abs(mean).upper()
        total, tail = polynomial(mean), growth * reach**length
        relative = tail < size(total) * arb(2) ** -ctx.prec or tail < arb(2) ** (-2 * ctx.prec)
        if length > 2 * reach and relative:
            return blurred(total, tail) * rate * (-mean).exp()
        length += length // 2


@lru_cache(maxsize=1024)
def _mixture(question: Question, derivative: int, length: int, bits: int) -> tuple[Any, ...]:
    """The rate, the first term, the exponential series, and the factor of a bound on its tail."""
    rate = _rate(question)
    terms = _steps(question, rate, length + derivative + 1)[1:]
    for _ in range(derivative):
        terms = [rate * (b - a) for a, b in pairwise(terms)]
    growth = arb(_growth(question, rate) * 4 * (3 * rate) ** derivative) / factorial(length)
    return rate, terms[0], acb_poly([acb(x) / factorial(j) for j, x in enumerate(terms)]), growth


def _summed(chain: Chain, path: fn.Path, w: Scalar, rate: Any) -> Scalar:
    """The sum of the steps times w**j, where the states are too many for linear algebra."""
    ratio = size(w).upper()
    if not ratio < 0.51 or fn.degree(path) > 1:
        raise OutOfReach
    levels = [*chain.states, path.start, chain.reach()]
    reach = max(abs(int(x)) for x in levels) if getattr(path, "reward", "") == "level" else 0
    for length in count(12, 12):
        total = acb_poly(_path_steps(chain, path, rate, length))(acb(w))
        tail = 3 * (1 + reach * (length + 3)) * ratio**length
        goal = arb(2) ** (24 - ctx.prec)
        if total.is_zero() and tail < goal**2:
            raise OutOfReach
        if tail < size(total) * goal:
            break
    return blurred(total, tail)


def _of_path(chain: Chain, path: fn.Path, x: Scalar, rate: Any, length: int) -> list[Scalar]:
    """The cheapest way first."""
    with suppress(OutOfReach):
        return equations.resolvent(chain, path, x, length, closing=False)
    if length == 1 and not (chain.continuous and is_exact(x) and x < 0):
        w = rate / (rate + x)
        with suppress(OutOfReach):
            total = _summed(chain, path, w, rate)
            return [total * w / rate if isinstance(path, fn.Transition) else total]
    return equations.resolvent(chain, path, x, length, closing=True)


def _transform(question: Question, point: Scalar, length: int) -> Any:
    """The Taylor series at a point s."""
    chain, exact = question.chain, is_exact(point)
    if exact and point == 0 and not chain.continuous:
        return _steps(question, fmpq(1), length)
    centre, rate = point if chain.continuous else 1 / point - 1, _rate(question)
    paths = {path: _of_path(chain, path, centre, rate, length) for path in question.paths}
    exact = exact and all(is_exact(x) for terms in paths.values() for x in terms)
    series = fmpq_series if exact else acb_series

    def leaf(node: fn.Functional) -> Any:
        variable = series([point, 1])
        x = variable if chain.continuous else 1 / variable - 1
        occupation = 1 if chain.continuous else 1 / variable
        if isinstance(node, fn.Given):
            return _polynomial(node, variable)
        if isinstance(node, fn.Wait):
            return to_fmpq(node.weight) / (x + to_fmpq(node.weight))
        if not isinstance(node, fn.Path):
            return occupation / x
        total = horner(paths[node], series([0, *x.coeffs()[1:]]))
        return total * occupation if isinstance(node, fn.Transition) else total

    with working(ctx.prec, length):
        try:
            found = fn.fold(question.functional, leaf, power=_power)
        except (ZeroDivisionError, ValueError):
            raise OutOfReach from None
        return [found[j] for j in range(length)]


def _moment(
    question: Question, taylor: Callable[[Scalar, int], Any], order: int | None, laplace: bool
) -> Scalar:
    if not fn.subgeometric(question.functional):
        raise OutOfReach
    try:
        return moment_from(partial(taylor, fmpq(0 if laplace else 1)), order, laplace)
    except Infinite:
        if isinstance(question.functional, fn.Path):
            raise
        raise OutOfReach from None  # it may be taken away again


def _mass(source: Source, question: Question, level: int) -> Scalar:
    """At a level, at most at it, or above it."""
    law = stationary_masses(question)
    if source.kind == "value":
        return law.at(level)
    below = law.up_to(level)
    return below if source.kind == "at_most" else _of_masses(question, fmpq(1), 1)[0] - below


def stationary_masses(question: Question) -> equations.Masses:
    assert isinstance(question.functional, fn.Stationary)
    if question.start:
        raise OutOfReach
    return _masses(question.chain, question.functional.phase)


def _masses(chain: Chain, phase: str | None = None) -> equations.Masses:
    try:
        plain = written_out(Question(chain, fn.Stationary()))
    except OutOfReach:
        return thinning_masses(chain, ctx.prec)
    if not _is_plain(plain):
        raise OutOfReach
    return equations.masses(plain.chain, phase, ctx.prec)


def _of_masses(question: Question, point: Scalar, length: int) -> list[Scalar]:
    """The Taylor series of a stationary law's generating function at a point z."""
    law = stationary_masses(question)
    series = fmpq_series if law.exact and is_exact(point) else acb_series
    with working(ctx.prec, length):
        try:
            found = law.sum(series([point, 1]))
        except ValueError:
            raise NoValue("it divides by zero") from None
        return [found[j] for j in range(length)]
