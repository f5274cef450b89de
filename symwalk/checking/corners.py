"""Cases aimed at where a claim is likeliest to fail.

They are the special weights; values on either side of every number, condition and divisor that the
claim names; and the extremes, where a truncated series or a bound that is only nearly right fails.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations, islice, product

import sympy as sp
from flint import arb, fmpq

from ..algebra.ring import to_fmpq
from ..enclosures import tails
from ..enclosures.balls import working
from ..enclosures.evaluator import evaluate
from ..enclosures.notation import choose
from ..enclosures.scalars import NoValue, Scalar, Silent, Unknown, size, whole
from ..model import functionals as fn
from ..model.chain import Chain
from .cases import BESIDE, Case, Sampler, solutions

_FAR = [fmpq(*x) for x in ((30, 7), (50, 7), (34, 3), (37, 1), (9, 10), (99, 100), (1, 97))]
_PAST = ((1, 0), (1, 1), (2, 3), (2, 4))  # a named number, and both parities after a round trip
_MAX_REACH = 3000
_FAR_IN_A_SERIES = (fmpq(1, 2), fmpq(97, 100), fmpq(1, 30))  # for the variable of a transform
_MAX_MOVES = 150  # a time, times the greatest rate


def special(sampler: Sampler, base: list[Case]) -> Iterator[Case]:
    """No drift, no staying, no time, and a negative z."""
    gaps = [x for x in sampler.reals if x.name == "t"]
    for law in sampler.problem.laws:
        walk = law.source.question.chain
        own = _drifts(walk)
        own += [] if walk.continuous else [next(walk.totals())[1] - 1]
        gaps += [x.xreplace(law.places) for x in own if x.free_symbols]
    if any(
        law.source.variable is not None
        and law.source.question.continuous
        and not isinstance(law.source.question.functional, fn.Transition)
        for law in sampler.problem.laws
    ):  # a passage may have an atom
        gaps = [x for x in gaps if not (x.is_Symbol and x.name == "t")]
    for gap in dict.fromkeys(gaps):
        if gap.free_symbols <= set(sampler.problem.symbols):
            for cases in [base] if sampler.heavy else [base, base[::-1]]:
                found = (x for case in cases for x in solutions(gap, case, sampler.reals))
                yield from islice(filter(sampler.meets, found), 1 if sampler.heavy else 2)
    negated = ({**case, x: -case[x]} for x in sampler.reals if x.name == "z" for case in base[:1])
    yield from filter(sampler.meets, negated)


def _drifts(walk: Chain) -> list[sp.Expr]:
    rules = [x.rule for x in walk.phases.values()][: None if walk.phased else 1]
    return [sp.Add(*(jump * weight for jump, _, weight in rule)) for rule in rules]


def drifting(sampler: Sampler, base: list[Case]) -> Iterator[Case]:
    """On both sides of no drift."""
    laws = sampler.problem.laws
    drifts = (x.xreplace(law.places) for law in laws for x in _drifts(law.source.question.chain))
    for drift in dict.fromkeys(drifts):
        for ratio in BESIDE[: 2 if sampler.heavy else 4]:
            yield from islice(sampler.beside(drift, base, sampler.reals, ratio), 1)


def named(sampler: Sampler, base: list[Case]) -> Iterator[Case]:
    """Round the places where the claim changes its form, or has no value."""
    claim, known = sampler.problem.sides[1], set(sampler.problem.symbols)
    switches = _switches(sp.Tuple(*sampler.problem.sides))
    for law in sampler.problem.laws:  # a path from a state to itself is a case of its own
        gaps = (x.end - x.start for x in law.source.question.paths[:1])
        switches += [x.xreplace(law.places) for x in gaps if len(x.free_symbols) > 1]
    zeros = [
        x.base for x in claim.atoms(sp.Pow) if x.exp.is_negative and not x.base.atoms(sp.Function)
    ]
    fixed = sampler.problem.parameters | set(sampler.indices) if sampler.problem.laws else set()
    for gap in sorted(
        switches + [x for x in zeros if x.free_symbols <= fixed], key=sp.default_sort_key
    ):
        if gap.free_symbols <= known and sp.count_ops(gap) <= 12:
            yield from _round(sampler, gap, base, gap in switches)
    yield from _near_bounds(sampler, base, [fmpq(4, 5), fmpq(5, 4)])
    for constant in sampler.constants[-6:]:
        far = constant in sampler.far_states
        if constant < (_MAX_REACH if not sampler.heavy else 200 if far else 30):
            for x in sampler.indices:
                for value in (j * int(constant) + d for j, d in _PAST):
                    yield from sampler.forced(x, value)
            yield from _late(sampler, base, to_fmpq(2 * constant)) if far else ()


def far(sampler: Sampler, base: list[Case]) -> Iterator[Case]:
    """Each real symbol far from its usual values, and the drift very near 0."""
    named = [to_fmpq(c) * fmpq(8, 7) for c in sampler.constants[-2:]]
    values = [side * x for x in _FAR + named for side in (1, -1)]
    few = min(len(base), 1 if sampler.heavy else 3 if sampler.problem.laws else 8)
    for x in (x for x in sampler.reals if x not in sampler.problem.parameters):
        moved = (
            {**case, x: value} for value in values for case in sampler.random.sample(base, few)
        )
        yield from filter(sampler.meets, moved)
    yield from _near_bounds(sampler, base, [fmpq(1)])
    yield from nearly_critical(sampler, base)


def nearly_critical(sampler: Sampler, base: list[Case]) -> Iterator[Case]:
    """Cases with the drift very near 0, on either side."""
    for walk in sampler.problem.chains:
        for ratio in (fmpq(10**6, 10**6 + d) for d in (1, -1)):
            yield from islice(sampler.beside(walk.moment(1), base, sampler.reals, ratio), 2)


def _late(sampler: Sampler, base: list[Case], time: Scalar) -> Iterator[Case]:
    for x in (x for x in sampler.reals if x.name == "t"):
        yield from (moved for case in base[:3] if sampler.meets(moved := {**case, x: time}))


def _near_bounds(sampler: Sampler, base: list[Case], ratios: list[Scalar]) -> Iterator[Case]:
    """An assumption such as |x| < 1 must be tried close to its end, with several weights."""
    starts = base[:: max(len(base) // (2 if sampler.heavy else 8), 1)]
    for bound in sorted(sampler.problem.assuming.atoms(sp.Rel) - {*sampler.equations}, key=str):
        for side in (1, -1) if bound.has(sp.Abs) else (1,):
            gap = (bound.lhs - bound.rhs).replace(sp.Abs, lambda x, side=side: side * x)
            for x, ratio in product(sampler.reals, ratios):
                found = sampler.beside(gap, starts, [x], ratio)
                yield from islice(found, 1 if x in sampler.problem.parameters else None)
    for choice in sorted(sampler.problem.assuming.atoms(sp.Or), key=str):
        for branch in choice.args:
            own = sp.And(sampler.problem.assuming.xreplace({choice: sp.true}), branch)
            yield from Sampler(replace(sampler.problem, assuming=own), sampler.heavy).drawn(7, 2)


def _round(sampler: Sampler, gap: sp.Expr, base: list[Case], both_sides: bool) -> Iterator[Case]:
    for x in sorted(gap.free_symbols, key=str):
        for case in islice((y for start in base for y in solutions(gap, start, [x])), 2):
            root = case[x]
            if x in sampler.indices:
                values = [root.floor() + d for d in (-1, 0, 1, 2)] if both_sides else [root.floor()]
                for value in values:
                    moved = {**case, x: fmpq(value)}
                    yield from [moved] if sampler.meets(moved) else sampler.forced(x, int(value))
                continue
            for value in [root] + [
                root + d * (abs(root) or fmpq(1)) / 97 for d in (1, -1)
            ] * both_sides:
                moved = {**case, x: value}
                found = (
                    moved
                    if sampler.meets(moved)
                    else sampler.weights(0, {y: moved[y] for y in (x, *sampler.indices)})
                )
                yield from [found] if found else []


def _switches(expr: sp.Basic) -> list[sp.Expr]:
    """Where one of these is 0, the expression changes its form."""
    found = [x.lhs - x.rhs for x in expr.atoms(sp.Rel)] + [x.args[0] for x in expr.atoms(sp.Abs)]
    found += [a - x.args[0] for x in expr.atoms(sp.Max, sp.Min) for a in x.args[1:]]
    found += [x.args[0] for x in expr.atoms(choose, sp.factorial) if len(x.free_symbols) == 1]
    spans = (high - low for x in expr.atoms(sp.Sum) for _, low, high in x.limits)
    found += [x for x in spans if x.is_polynomial() and x.free_symbols and sp.total_degree(x) > 1]
    for root in (x for x in expr.atoms(sp.Pow) if x.exp.is_Rational and not x.exp.is_Integer):
        if root.base.is_rational_function() and 0 < sp.count_ops(root.base) <= 40:
            top = sp.together(root.base).as_numer_denom()[0]
            found += [x for x, count in sp.factor_list(top)[1] if count > 1 and x.is_Add]
    return found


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
