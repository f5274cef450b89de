"""A stationary law state by state, by elimination in the balance equations.

The states are numbers. Above its last special level, a walk with steps of one need not be listed:
each excursion comes back or ends in a catastrophe, and the masses fall geometrically.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial, wraps
from math import comb
from typing import Any, NamedTuple

import sympy as sp

from ..algebra.convert import from_sympy
from ..algebra.linear import Linear
from ..algebra.ring import ONE, ZERO, Element, to_fmpq
from ..algebra.shape import shaped
from ..derived import Argument, Derived, Step
from ..enclosures.computed import (
    DEFERRED,
    QUICK,
    THOROUGH,
    Recipe,
    TooLong,
    computed,
    written_out,
)
from ..enclosures.table import table_entry
from ..errors import LimitError, NoStationaryLawError, UnsupportedError
from ..model.chain import FEW_SPECIAL, Chain, Moves
from ..model.question import Question, glossary, weights_admissible
from ..model.rule import rule_of
from ..symbols import k, z
from .basis import Field
from .elimination import eliminate
from .long_run import LongRun, escaping_from_start
from .store.rational import unknowns

MAX_STATES = 1000
MAX_TERMS = 10_000  # of all the masses together
MAX_WORK = 50_000  # of taking states out, in symbols
_CASES = 60  # more states than this make one table
_TOLD = 12  # a derivation shows every step for so many states
Rates = dict[int, dict[int, Element]]


class Listing(NamedTuple):
    """The masses of the closed classes. Above the level `top`, each is `ratio` times the last."""

    masses: dict[int, Element]
    top: int
    ratio: Element
    visits: Rates | None
    """Each mass as a mixture of those that were taken out later; None if they are not kept."""


def _levels(chain: Chain) -> range | None:
    if chain.laws or len(chain.phases) > 1 or not all(x.is_Integer for x in chain.states):
        return None
    if not chain.lower or not (chain.upper or (chain.step(-1) != 0 and not chain.long)):
        return None
    return range(chain.lower.level, chain.upper.level + 1 if chain.upper else max(chain.states) + 3)


def is_listed(chain: Chain) -> bool:
    """Whether the stationary law is found so: it can be, and no shorter formula is to be had."""
    plain = not chain.long and (chain.steps or not chain.upper)
    return not (plain and (len(chain.inner) <= FEW_SPECIAL or unknowns(chain))) and can_be_listed(
        chain
    )


def can_be_listed(chain: Chain) -> bool:
    if (
        (levels := _levels(chain)) is None
        or chain.can_be_lost
        or (chain.reset_to and not chain.upper)
    ):
        return False
    count, symbols = levels.stop - levels.start, unknowns(chain)
    terms = count * comb(count + symbols, symbols)
    quick = not symbols or (terms <= MAX_TERMS and terms * _band(chain) <= MAX_WORK)
    return quick and count <= max(MAX_STATES, 2 * len(chain.inner))


def _band(chain: Chain) -> int:
    """How many moves change when one state is taken out."""
    jumps = [0, *(int(jump) for segment in chain.segments for jump, _ in segment.moves)]
    return chain.reach(1) * chain.reach(-1) if chain.long else -max(jumps) * min(jumps)


def _return_chance(chain: Chain) -> sp.Expr:
    """The chance that a step up, far from every special level, is undone before a catastrophe."""
    up, down, total = chain.step(1), chain.step(-1), chain.moment(0) + chain.catastrophe
    return 2 * down / (total + sp.sqrt(total**2 - 4 * up * down))


def _rates(chain: Chain, levels: range) -> Rates:
    """The weight of each move to another state, with the excursions above the levels cut out."""
    found: Rates = {}
    pending = list(levels)
    for level in pending:
        if level in found:
            continue
        row = found[level] = {}
        for to, weight in chain.moves(chain.state(level)):
            landing = to.level.constant
            if landing == levels.stop and not chain.upper:
                landing, weight = levels.start, weight * (1 - _return_chance(chain))
            if landing != level and weight != 0:
                row[landing] = from_sympy(weight) + row.get(landing, 0)
        pending += row
    return found


def unstable(chain: Chain) -> NoStationaryLawError:
    return NoStationaryLawError(
        f"there is no stationary law: the queue is unstable, as it moves up ({chain.step(1)}) at "
        f"least as readily as down ({chain.step(-1)}); give it an upper barrier or a lower load"
    )


def _entered(chain: Chain, start: Moves, top: int) -> dict[int, sp.Expr]:
    """Where a start first is among the listed levels."""
    found: dict[int, sp.Expr] = {}
    for level, chance in start:
        parts = [(int(level), chance)]
        if level > top:
            assert chain.lower
            back = _return_chance(chain) ** (level - top)
            parts = [(top, chance * back), (int(chain.lower.level), chance * (1 - back))]
        found |= {x: found.get(x, 0) + p for x, p in parts if p != 0}
    return found


def _in_fractions(chain: Chain, start: Moves) -> bool:
    """Whether it is a finite chain in fractions, with too many states for the ring."""
    levels = _levels(chain)
    many = levels is not None and chain.upper is not None and len(levels) > _CASES
    return many and all(x.is_Rational for x in (*chain.weights, *(p for _, p in start)))


@lru_cache(maxsize=2)
def _large(chain: Chain, start: Moves) -> LongRun:
    rule, (phase,) = rule_of(chain), chain.phases
    rates: dict[int, dict[int, Any]] = {}
    pending = list(_levels(chain) or ())
    for level in pending:
        if level not in rates:
            moves = rule.moves((level, phase)).items()
            rates[level] = {to[0]: to_fmpq(weight) for to, weight in moves if to}
            pending += rates[level]
    return LongRun(rates, {int(x): to_fmpq(p) for x, p in start})


@lru_cache(maxsize=16)
def long_run(chain: Chain, start: Moves = ()) -> LongRun:
    """In the ring, with the excursions above the listed levels cut out."""
    levels = _levels(chain)
    assert levels is not None
    drifts = not chain.upper and chain.catastrophe == 0
    if drifts and chain.moment(1) > 0 and not start:
        raise unstable(chain)
    entered = {x: from_sympy(p) for x, p in _entered(chain, start, levels[-1]).items()}
    found = LongRun(_rates(chain, levels), entered)
    if drifts and chain.moment(1) > 0 and levels[-1] in found.rates:
        raise escaping_from_start()
    if drifts and chain.moment(1) == 0 and any(levels[-1] in x for x in found.classes):
        raise escaping_from_start() if start else unstable(chain)
    return found


@lru_cache(maxsize=16)
def listing(chain: Chain, start: Moves = ()) -> Listing:
    """A start's states must be numbers."""
    levels = _levels(chain)
    assert levels is not None
    top = levels[-1]
    if _in_fractions(chain, start):
        fractions = sorted(_large(chain, start).masses(THOROUGH).items())
        return Listing({x: Element.of(p) for x, p in fractions}, top, ZERO, None)
    masses: dict[int, Element] = {}
    run, ratio, visits = long_run(chain, start), ZERO, None
    if not chain.upper and any(top in states for states in run.classes):
        ratio = from_sympy(_return_chance(chain) * chain.step(1) / chain.step(-1))
    for states, share in zip(run.classes, run.shares(THOROUGH), strict=True):
        # All lead to the reset: it goes last.
        weights, visits = _balanced(run.rates, states[:: 1 if chain.reset_side > 0 else -1])
        total = sum(weights.values(), weights.get(top, ZERO) * ratio / (1 - ratio)) / share
        masses |= {x: weight / total for x, weight in weights.items()}
    return Listing(dict(sorted(masses.items())), top, ratio, None if run.classes[1:] else visits)


def _balanced(rates: Rates, states: list[int]) -> tuple[dict[int, Element], Rates | None]:
    """A multiple of the stationary law of a closed class, and the steps towards it."""
    if len(states) > _CASES and not any(w.generators for x in states for w in rates[x].values()):
        numbers = {x: {to: to_fmpq(w.rational) for to, w in rates[x].items()} for x in states}
        found = LongRun(numbers, {}).weights(0, THOROUGH)
        return {x: Element.of(weight) for x, weight in found.items()}, None
    place = {level: i for i, level in enumerate(states)}
    rows = ({x: 1 - sum(rates[x].values(), ZERO), **rates[x]} for x in states)  # I + Q
    matrix = tuple(tuple((place[y], w) for y, w in row.items()) for row in rows)
    visits = {
        x: {states[j]: share for j, share in reduction.visits.items()}
        for x, reduction in zip(states[:-1], eliminate(matrix, Field.named), strict=False)
    }
    weights = {states[-1]: ONE}
    for level in reversed(visits):
        weights[level] = sum((weights[x] * w for x, w in visits[level].items()), ZERO)
    return weights, visits


def start_of(question: Question) -> Moves | None:
    """The start, as far as the law depends on it. None if it does, and a state is a symbol."""
    chain, start = question.chain, question.start
    if all(level.is_Integer and chance.is_Rational for level, chance in start):
        return start
    with suppress(NoStationaryLawError):
        (_large if _in_fractions(chain, ()) else long_run)(chain, ())
        return ()
    if len(_levels(chain) or ()) > MAX_STATES:
        raise LimitError(f"with more than {MAX_STATES} states, this start must be in numbers")
    return start if all(level.is_Integer for level, _ in start) else None


def each_start(question: Question) -> Iterator[tuple[sp.Basic, Question]]:
    """The cases of a start whose state is a symbol, each in numbers."""
    chain, levels = question.chain, _levels(question.chain) or range(0)
    symbol, *others = {x for level, _ in question.start for x in level.free_symbols}
    plain = any(level == symbol for level, _ in question.start)
    if others or not plain or not chain.upper or len(levels) > _CASES:
        raise UnsupportedError(
            "the long-run law of this chain depends on the start: give numbers for its states, or "
            f"one symbol if the chain has {_CASES} states at most"
        )
    for level in map(sp.Integer, levels):
        if question.domain.where(*(Linear.of(symbol - level) * x for x in (1, -1))).empty:
            continue
        yield sp.Eq(symbol, level), question.subs({symbol: level})


def _for_any_start(derive: Callable[..., Derived]) -> Callable[..., Derived]:
    """The function takes the start in numbers after its question."""

    @wraps(derive)
    def by_cases(*arguments: Any) -> Derived:
        *options, question = arguments
        if (start := start_of(question)) is not None:
            return derive(*arguments, start)
        cases = [(case, by_cases(*options, asked)) for case, asked in each_start(question)]
        branches = ((x, case & own) for case, found in cases for x, own in found.branches)
        needs = sp.Or(*(case for case, _ in cases)), *(found.conditions for _, found in cases)
        return Derived(tuple(branches), sp.And(*needs), ())

    return by_cases


def _inside(chain: Chain) -> list[sp.Basic]:
    return [
        (sp.Le if side > 0 else sp.Ge)(k, b.level, evaluate=False) for b, side in chain.barriers
    ]


def _deferred(kind: str, chain: Chain, start: Moves) -> Derived | None:
    """A function of k whose values are too many or too long to write out; None if they are not."""
    if not _in_fractions(chain, start):
        return None
    run = _large(chain, start)
    assert run.cycles and (not run.classes[1:] or run.transient)  # so that a refusal comes now
    with suppress(TooLong):
        if len(run.rates) <= MAX_STATES and run.masses(QUICK):
            return None
    value = computed(Recipe(partial(run.value, kind)), k)
    return Derived(((value, sp.true),), sp.And(*_inside(chain)), (), (DEFERRED,))


def _by_level(
    question: Question, found: Listing, values: dict[int, Element], beyond: sp.Expr
) -> Derived:
    """A function of k with these values, which is `beyond` above the last listed level."""
    chain = question.chain
    assert chain.lower
    branches = [] if chain.upper else [(beyond, k > found.top)]
    if len(values) > _CASES:
        entries = (shaped(values.get(x, ZERO)) for x in range(min(values), max(values) + 1))
        branches.append(
            (table_entry(k - min(values), *entries), ~branches[0][1] if branches else sp.true)
        )
    else:
        branches += [(shaped(p), sp.Eq(k, x, evaluate=False)) for x, p in values.items()]
        if not values.keys() >= set(range(chain.lower.level, found.top + 1)):
            branches.append((sp.S.Zero, ~sp.Or(*(case for _, case in branches))))
    return Derived(tuple(branches), sp.And(weights_admissible(question), *_inside(chain)), ())


def _geometric(found: Listing, factor: Element) -> sp.Expr:
    """The mass at a level k above the listed ones, times a factor."""
    first = found.masses.get(found.top, ZERO) * factor
    return shaped(first) * shaped(found.ratio) ** (k - found.top) if found.ratio else sp.S.Zero


@_for_any_start
def mass(question: Question, start: Moves) -> Derived:
    if deferred := _deferred("at", question.chain, start):
        return deferred
    found = listing(question.chain, start)
    return _by_level(question, found, found.masses, _geometric(found, ONE))


@_for_any_start
def cumulative(above: bool, question: Question, start: Moves) -> Derived:
    if deferred := _deferred("above" if above else "at_most", question.chain, start):
        return deferred
    found, below, values = listing(question.chain, start), ZERO, {}
    assert question.chain.lower
    lowest = min([int(question.chain.lower.level), *found.masses])
    for level in range(lowest, found.top + 1):
        below += found.masses.get(level, ZERO)
        values[level] = 1 - below if above else below
    rest = _geometric(found, found.ratio / (1 - found.ratio))
    return _by_level(question, found, values, rest if above else 1 - rest)


@_for_any_start
def gf(question: Question, start: Moves) -> Derived:
    found, needs = listing(question.chain, start), [weights_admissible(question)]
    terms = [shaped(p) * z**level for level, p in found.masses.items()]
    if found.ratio:
        step = shaped(found.ratio) * z
        terms.append(terms[-1] * step / (1 - step))
        needs.append(shaped(found.ratio) * sp.Abs(z) < 1)
    if min(found.masses) < 0:
        needs.append(sp.Ne(z, 0))
    return Derived(((sp.Add(*terms), sp.true),), sp.And(*needs), ())


@_for_any_start
def statistic(order: int | None, question: Question, start: Moves) -> Derived:
    if _in_fractions(question.chain, start):
        value = written_out(partial(_large(question.chain, start).statistic, order))
        return Derived(((value, sp.true),), sp.true, (), (DEFERRED,) * (not value.is_Rational))
    masses, top, ratio, _ = listing(question.chain, start)

    def moment(r: int) -> Element:
        tails: list[Element] = []  # the sums of (top + j)**i * ratio**j over j >= 1
        for i in range(r + 1):
            earlier = sum((x * comb(i, j) for j, x in enumerate(tails)), ZERO)
            tails.append((earlier + (top + 1) ** i) * ratio / (1 - ratio))
        return sum((p * level**r for level, p in masses.items()), masses.get(top, ZERO) * tails[r])

    value = moment(2) - moment(1) ** 2 if order is None else moment(order)
    return Derived(((shaped(value), sp.true),), weights_admissible(question), ())


def argument(question: Question) -> Argument:
    return tuple(_steps(question)), ()


def _steps(question: Question) -> Iterator[Step]:
    """What `listing` does. Of many states, only the first few are shown."""
    chain, start = question.chain, start_of(question)
    if start is None:
        case, asked = next(each_start(question))
        yield Step(("Take the case ", case, "; the others go the same way."))
        yield from _steps(asked)
        return
    if _deferred("at", chain, start):
        yield Step(("Solve the balance equations by elimination, the least linked state first.",))
        return
    masses, top, ratio, visits = listing(chain, start)
    pi, count = glossary(question).family("pi p"), len(masses)
    states = sorted(masses, reverse=chain.reset_side > 0)
    shown = count if count <= _TOLD else _TOLD // 4
    if chain.upper:
        yield Step(("The states are finitely many numbers.",))
    else:
        sentence = f"Cut out the excursions above state {top}, in which the masses fall as"
        yield Step((sentence,), ((pi(k + 1), shaped(ratio) * pi(k)),))
    opening = "Solve the balance equations by elimination."
    if count < len(_levels(chain) or ()):
        opening += f" Only {'a' if start else 'the'} closed class of states keeps any mass."
    yield Step((opening,))
    if visits is None:
        closing = "Scale the total mass to 1"
        if start:
            closing = "Scale each class to the chance of entering it from the start"
    else:
        for level, shares in list(visits.items())[:shown]:
            sentence = (f"Take out state {level}: the paths through it become moves of the others, "
                        "and its balance equation is left as")  # fmt: skip
            mixture = sp.Add(*(shaped(share) * pi(x) for x, share in shares.items()))
            yield Step((sentence,), ((pi(level), mixture),))
        closing = "" if shown == count else f"Go on so until only state {states[0]} is left. "
        closing += f"Substitute back from state {states[0]}, and scale the total mass to 1"
    values = tuple((pi(x), shaped(masses[x])) for x in states[:shown])
    yield Step((closing + (":" if shown == count else ". The first masses are"),), values)
