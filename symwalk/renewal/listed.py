"""A stationary law state by state, by elimination in the balance equations.

The states are numbers. Above its last special level, a walk with steps of one need not be listed:
each excursion comes back or ends in a catastrophe, and the masses fall geometrically.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from math import comb
from typing import NamedTuple

import sympy as sp
from flint import fmpq_mat

from ..algebra.convert import from_sympy
from ..algebra.ring import ONE, ZERO, Element, to_fmpq
from ..algebra.shape import shaped
from ..derived import Argument, Derived, Step
from ..enclosures.table import table_entry
from ..errors import NoStationaryLawError
from ..model.chain import FEW_SPECIAL, Chain
from ..model.classes import closed_classes
from ..model.question import Question, glossary, weights_admissible
from ..symbols import k, z
from .basis import Field
from .elimination import eliminate
from .store.rational import unknowns

MAX_STATES = 1000
MAX_TERMS = 10_000  # of all the masses together
MAX_WORK = 50_000  # of taking states out; past it, numbers are solved for as one matrix
_CASES = 60  # more states than this make one table
_TOLD = 12  # a derivation shows every step for so many states
Rates = dict[int, dict[int, Element]]


class Listing(NamedTuple):
    """The masses of the closed class. Above the level `top`, each is `ratio` times the last."""

    masses: dict[int, Element]
    top: int
    ratio: Element
    visits: Rates | None
    """Each mass as a mixture of those that were taken out later; None if one matrix was solved."""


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


def several_classes() -> NoStationaryLawError:
    return NoStationaryLawError(
        "there is no single stationary law: where the walk ends up depends on where it "
        "starts; ask for first_passage(m, to=x).total() instead"
    )


def unstable(chain: Chain) -> NoStationaryLawError:
    return NoStationaryLawError(
        f"there is no stationary law: the queue is unstable, as it moves up ({chain.step(1)}) at "
        f"least as readily as down ({chain.step(-1)}); give it an upper barrier or a lower load"
    )


@lru_cache(maxsize=16)
def listing(chain: Chain) -> Listing:
    levels = _levels(chain)
    assert levels is not None
    ratio = sp.S.Zero if chain.upper else _return_chance(chain) * chain.step(1) / chain.step(-1)
    if not chain.upper and chain.catastrophe == 0 and chain.moment(1) > 0:
        raise unstable(chain)
    rates = _rates(chain, levels)
    closed, *others = closed_classes(rates)
    if others:
        raise several_classes()
    states = sorted(closed, reverse=chain.reset_side < 0)  # all lead to the reset: it goes last
    if ratio == 1 and levels[-1] in states:
        raise unstable(chain)
    ratio = from_sympy(ratio) if levels[-1] in states else ZERO
    if not unknowns(chain) and not ratio.generators and len(states) * _band(chain) > MAX_WORK:
        weights, visits = _by_matrix(rates, states), None
    else:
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
    total = sum(weights.values(), weights.get(levels[-1], ZERO) * ratio / (1 - ratio))
    return Listing({x: weights[x] / total for x in sorted(weights)}, levels[-1], ratio, visits)


def _by_matrix(rates: Rates, states: list[int]) -> dict[int, Element]:
    """The balance equations of a closed class, with the total mass in place of the last."""
    size, place = len(states), {level: i for i, level in enumerate(states)}
    matrix, right = fmpq_mat(size, size), fmpq_mat(size, 1)
    for level, i in place.items():
        for landing, weight in rates[level].items():
            matrix[place[landing], i] += to_fmpq(weight.expr)
            matrix[i, i] -= to_fmpq(weight.expr)
    for i in range(size):
        matrix[size - 1, i] = 1
    right[size - 1, 0] = 1
    return dict(zip(states, map(Element.of, matrix.solve(right).entries()), strict=True))


def _by_level(question: Question, values: dict[int, Element], beyond: sp.Expr) -> Derived:
    """A function of k with these values, which is `beyond` above the last listed level."""
    chain, found = question.chain, listing(question.chain)
    assert chain.lower
    inside = [
        (sp.Le if side > 0 else sp.Ge)(k, b.level, evaluate=False) for b, side in chain.barriers
    ]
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
    return Derived(tuple(branches), sp.And(weights_admissible(question), *inside), ())


def _geometric(found: Listing, factor: Element) -> sp.Expr:
    """The mass at a level k above the listed ones, times a factor."""
    first = found.masses.get(found.top, ZERO) * factor
    return shaped(first) * shaped(found.ratio) ** (k - found.top) if found.ratio else sp.S.Zero


def mass(question: Question) -> Derived:
    found = listing(question.chain)
    return _by_level(question, found.masses, _geometric(found, ONE))


def cumulative(above: bool, question: Question) -> Derived:
    found, below, values = listing(question.chain), ZERO, {}
    assert question.chain.lower
    lowest = min([int(question.chain.lower.level), *found.masses])
    for level in range(lowest, found.top + 1):
        below += found.masses.get(level, ZERO)
        values[level] = 1 - below if above else below
    rest = _geometric(found, found.ratio / (1 - found.ratio))
    return _by_level(question, values, rest if above else 1 - rest)


def gf(question: Question) -> Derived:
    found, needs = listing(question.chain), [weights_admissible(question)]
    terms = [shaped(p) * z**level for level, p in found.masses.items()]
    if found.ratio:
        step = shaped(found.ratio) * z
        terms.append(terms[-1] * step / (1 - step))
        needs.append(shaped(found.ratio) * sp.Abs(z) < 1)
    if min(found.masses) < 0:
        needs.append(sp.Ne(z, 0))
    return Derived(((sp.Add(*terms), sp.true),), sp.And(*needs), ())


def statistic(order: int | None, question: Question) -> Derived:
    masses, top, ratio, _ = listing(question.chain)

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
    chain, (masses, top, ratio, visits) = question.chain, listing(question.chain)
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
        opening += " Only the closed class of states keeps any mass."
    yield Step((opening,))
    if visits is None:
        closing = "With the total mass 1 in place of the last, they are one system in fractions"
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
