"""Cases at the extremes, where a truncated series or a bound that is only nearly right fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations

import sympy as sp
from flint import arb, fmpq

from ..algebra.ring import to_fmpq
from ..enclosures import tails
from ..enclosures.balls import working
from ..enclosures.evaluator import evaluate
from ..enclosures.scalars import NoValue, Scalar, Silent, Unknown, size, whole
from .cases import Case, Sampler

_MAX_REACH = 3000
_FAR_IN_A_SERIES = (fmpq(1, 2), fmpq(97, 100), fmpq(1, 30))  # for the variable of a transform
_MAX_MOVES = 150  # a time, times the greatest rate


def paired(sampler: Sampler, base: Case, largest: int, scale: Scalar) -> Iterator[Case]:
    """Cases in which each extreme of each variable meets each extreme of every other.

    Integers go up to `largest`, and rates and times from about 1/scale to `scale`.
    """
    # For each symbol and each of its extremes, the values to try, the most extreme first.
    extremes = {x: _integers(sampler, x, largest) for x in sampler.indices}
    extremes |= {x: _reals(sampler, x, scale) for x in sampler.reals}
    choices = [(x, end) for x, ends in extremes.items() for end in range(len(ends))]
    open_pairs = [(a, b) for a, b in combinations(choices, 2) if a[0] != b[0]]
    open_pairs = open_pairs or [(a, a) for a in choices]
    while open_pairs:
        row = dict(open_pairs[0])
        for x in (x for x in extremes if x not in row):
            meetings = [y for pair in open_pairs for y, z in (pair, pair[::-1]) if z in row.items()]
            row[x] = max(range(len(extremes[x])), key=lambda end: meetings.count((x, end)))
        open_pairs = [pair for pair in open_pairs if not set(pair) <= row.items()]
        yield from sampler.first_of({x: extremes[x][end] for x, end in row.items()}, base)


def _integers(sampler: Sampler, x: sp.Symbol, largest: int) -> list[list[Scalar]]:
    falling = [fmpq(j) for j in range(largest, -largest - 1, -1)]
    ends = [sorted(falling, key=lambda j: (abs(j), j < 0)), falling]
    return [*ends, falling[::-1]] if sampler.meets({x: falling[-1]}) else ends


def _reals(sampler: Sampler, x: sp.Symbol, scale: Scalar) -> list[list[Scalar]]:
    if not sampler.is_free(x):
        return [[]]
    own = fmpq(100 + 3 * sampler.reals.index(x), 101)  # so that no two rates are equal
    rungs = [scale, scale / 3, fmpq(7, 5), fmpq(8, 9), fmpq(3, 7), 3 / scale, 1 / scale]
    falling = sorted((rung * own for rung in rungs), reverse=True)
    ends = [falling[::-1], falling]
    return [*ends, [-y for y in falling]] if sampler.meets({x: -scale}) else ends


def lone(sampler: Sampler, base: Case, value: int) -> Iterator[Case]:
    """The time is this large, or one more, while the states are small. With no law, each integer
    in turn is."""
    laws = sampler.problem.laws
    times = sp.Tuple(*(law.place for law in laws if law.source.in_time))
    for x in (x for x in sampler.indices if times.has(x) or not laws):
        for time in (value, value + 1) if laws else (value,):
            yield from _pushed(sampler, base, x, time)


def _pushed(sampler: Sampler, base: Case, x: sp.Symbol, value: int) -> Iterator[Case]:
    """Cases with a value for x, and the other states as in `base`, or as small as they can be."""
    yield from filter(sampler.meets, [{**base, x: fmpq(value)}])
    least = [fmpq(j) for j in (0, 1, 2, 3, -1, 4, 5, *range(value - 2, value + 4))]
    yield from sampler.first_of(
        {x: [fmpq(value)], **{y: least for y in sampler.indices if y != x}}, base
    )


def past_the_ends(sampler: Sampler, base: Case) -> Iterator[Case]:
    """Cases in which the first term that a finite sum leaves out is large enough to be seen."""
    known = set(sampler.problem.symbols)
    movable = sampler.indices + [x for x in sampler.reals if sampler.is_free(x)]
    for part in sorted(sampler.problem.sides[1].atoms(sp.Sum), key=sp.default_sort_key):
        index, low, high = part.limits[-1]
        for end, side in ((high, 1), (low, -1)):
            if end.is_finite is False or not part.free_symbols <= known:
                continue
            with suppress(NoValue, Silent, Unknown):
                reach = abs(int(evaluate(end, base).floor())) + 2
                if end.is_number and not sampler.problem.has_limits:
                    tied = (x for x in sampler.reals if x not in movable and part.has(x))
                    moved = ({**base, x: value} for x in tied for value in _FAR_IN_A_SERIES)
                    yield from filter(sampler.meets, moved)
                if end.is_number and reach > 2 or reach > 8:
                    for x in (x for x in movable if tails.body(part).has(x)):
                        yield from _felt(
                            sampler, base, x, reach, tails.body(part), index, end + side
                        )


def _felt(
    sampler: Sampler,
    base: Case,
    x: sp.Symbol,
    reach: int,
    term: sp.Expr,
    index: sp.Symbol,
    place: sp.Expr,
) -> Iterator[Case]:
    """The first of some rising values of x at which the term is not negligible at that place."""
    for value in (
        reach * 2**j + odd for j in range(6) for odd in (0, 1) if reach << j < _MAX_REACH
    ):
        for case in _pushed(sampler, base, x, value):
            with suppress(NoValue, Silent, Unknown), working(128):
                at = {**case, index: fmpq(whole(evaluate(place, case).floor() + fmpq(0)))}
                if size(evaluate(term, at)) > arb(2) ** -30:
                    yield case
                    return


def moves(sampler: Sampler) -> list[Callable[[Case], Case | None]]:
    """Ways to change one value of a case, the boldest first; None is past what can be tried."""
    times = sp.Tuple(*(law.place for law in sampler.problem.laws if law.source.in_time))

    def move(x: sp.Symbol, factor: float, shift: int, case: Case) -> Case | None:
        value = sp.Rational(f"{float(case[x]) * factor + shift:.6g}")
        value = sp.floor(value) if x in sampler.indices else value
        moved = {**case, x: to_fmpq(value)}
        rate = max([fmpq(1), *(moved[y] for y in sampler.problem.parameters)])
        near = all(abs(moved[y]) * rate < _MAX_MOVES for y in times.free_symbols & moved.keys())
        within = near and (value == 0 or 1e-7 < abs(value) < _MAX_REACH)
        return moved if within and moved != case else None

    steps = [(x, f, 0) for f in (3, 1.4, 1.1, 1.02, 1.004) for x in sampler.problem.symbols]
    steps = [(x, g, 0) for x, f, _ in steps for g in (f, 1 / f)]
    steps += [(x, 1, d) for x in sampler.indices for d in (1, -1)]
    return [partial(move, *x) for x in steps if x[0] in sampler.indices or sampler.is_free(x[0])]


def widest(sampler: Sampler) -> Scalar:
    """A scale well past every number that the claim names."""
    return to_fmpq(max([sp.Integer(41), *(5 * c for c in sampler.constants)]))
