"""The stationary law: the pole at s = 1 of a transition law, from its start if it has one."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import sympy as sp

from ..algebra.cases import Cases, Excluded, split
from ..algebra.identity import identical, same_in, same_when_close
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.summation import sum_over
from ..derived import Derived
from ..errors import NoStationaryLawError
from ..model import functionals as fn
from ..model.chain import Chain, Moves
from ..model.question import Question, glossary
from ..renewal.listed import unstable
from ..renewal.long_run import escaping_from_start, several_classes
from ..renewal.solve import solve
from ..symbols import k, v, z
from .derive import derive, pinned_first
from .moments import Statistic, Value, limit, moment, of_order, shower
from .points import Point, reduced, show_at, unit_point
from .regime import ANY_LOAD, CRITICAL, HEAVY, LIGHT, Regime, load_of

_LOADS = (CRITICAL, LIGHT, HEAVY)
_START = sp.Dummy("start", integer=True)
LAST = sp.Dummy("k", integer=True)
Z = Element.generator(z)


def mass(question: Question) -> Derived:
    return pinned_first(question, lambda x: derive(x, stationary_table(x), show_stationary))


def gf(question: Question) -> Derived:
    return pinned_first(question, lambda x: derive(x, stationary_gf(x), in_z))


def statistic(order: int | None, question: Question) -> Derived:
    expand = partial(state_statistic, of_order(order))
    found = pinned_first(question, lambda x: derive(x, stationary_gf(x), expand))
    return found.renamed({sp.Ne(z, 0): sp.true})  # here z is 1


def cumulative(above: bool, question: Question) -> Derived:
    found = pinned_first(question, lambda x: derive(x, cumulative_table(x, above), show_stationary))
    return found.renamed({LAST: k})


@lru_cache(maxsize=64)
def stationary_table(question: Question) -> Cases[Element]:
    """The probability of each state k, where v stands for its value at s = 1."""
    chain = question.chain
    home = chain.special[0] if chain.special else sp.S.Zero
    assert isinstance(question.functional, fn.Stationary)
    if question.start:
        return _from_start(question)
    whole = _limit_table(question, _only(home), None)
    escapes = {load for load in _LOADS if not _has_mass(whole, load)}
    reducible = [] if _irreducible(question) else _reducible_cells(question, whole)

    def existing(value: Element, region: Region) -> Element:
        if len(escapes) == len(_LOADS) or (escapes and load_of(region) in escapes):
            raise Excluded(_escaping(chain))
        if any(all(region.decide(form) for form in bounds) for bounds in reducible):
            raise Excluded(several_classes())
        return value

    phase = question.functional.phase
    table = whole if phase is None else _limit_table(question, _only(home), phase)
    return table.map(existing, same_in)


def _from_start(question: Question) -> Cases[Element]:
    """The Abel limit, which is the Cesàro limit, wherever it keeps all the mass."""
    assert isinstance(question.functional, fn.Stationary)
    whole, phase = _limit_table(question, question.start, None), question.functional.phase
    table = whole if phase is None else _limit_table(question, question.start, phase)
    if None not in question.ends and not question.chain.can_be_lost:
        return table

    def keeps_mass(region: Region) -> bool:
        question.require_distinct_rules(region)
        total = sum_over(whole, ONE, k, question.ends, region)
        return equal_at_one(total, ONE, Regime(question, region, glossary(question)))

    kept = split(question.domain.where(ANY_LOAD), keeps_mass, lambda a, b, _: a == b)

    def existing(value: Element, region: Region) -> Element:
        if not kept.select(region):
            raise Excluded(escaping_from_start())
        return value

    return table.map(existing, same_in)


def equal_at_one(first: Element, second: Element, regime: Regime) -> bool:
    """Where v stands for its value at s = 1."""
    gap = regime.restrict(first - second)
    if gap and v in gap.symbols and unit_point(regime, either=True).vanishes(gap):
        return True
    return identical(gap, ZERO, regime.region)


def _only(level: sp.Expr) -> Moves:
    return ((level, sp.S.One),)


def from_starts(start: Moves, phase: str | None) -> fn.Functional:
    """The chance of being at k."""
    return fn.mixture((chance, fn.Transition(level, k, phase=phase)) for level, chance in start)


def _reducible_cells(question: Question, whole: Cases[Element]) -> list[list[Linear]]:
    """Bounds on the load and the barriers, around where the limit depends on the start."""

    def agrees(value: Element, region: Region) -> bool:
        return (same_when_close if region.pins else identical)(whole.select(region), value, region)

    table = _limit_table(question, _only(_START), None).map(
        agrees, lambda first, second, _: first == second
    )
    directions = [
        form * side for form in (ANY_LOAD, *question.domain.constraints) for side in (1, -1)
    ]

    def around(cell: Region) -> list[Linear]:
        near = ((form + slack for slack in range(-2, 4)) for form in directions)
        found = (next(filter(cell.implies, forms), None) for forms in near)
        return [form for form in found if form is not None and not whole.domain.implies(form)]

    return [around(cell) for piece in table.pieces if not piece.value for cell in piece.cells]


def _limit_table(question: Question, start: Moves, phase: str | None) -> Cases[Element]:
    return limit_of(replace(question, functional=from_starts(start, phase)))


def limit_of(asked: Question) -> Cases[Element]:
    """The Abel limit of a transition law."""
    names = glossary(asked)

    def residue(gf: Element, region: Region) -> Element:
        regime = Regime(asked, region, names)
        kernel, gf = regime.kernel, regime.restrict(gf)
        point = unit_point(regime, either=kernel.two_way and kernel.mirror(gf) == gf)
        value = limit(gf * kernel.x, 0, ONE, point, regime)
        assert isinstance(value, Element)
        return reduced(point, value)

    return solve(asked).table.where(ANY_LOAD).map(residue, same_in)


def _has_mass(table: Cases[Element], load: int) -> bool:
    form = ANY_LOAD - load
    cells = (cell for piece in table.pieces if piece.value for cell in piece.cells)
    return any(not cell.where(form, -form).empty for cell in cells)


def _irreducible(question: Question) -> bool:
    """Whether the description alone shows that all the states lead to one closed class."""
    chain = question.chain
    homes = [level for level, _ in chain.resets]
    if any(barrier.absorbing and barrier.level not in homes for barrier, _ in chain.barriers):
        return False
    if chain.catastrophe != 0:
        return bool(homes) and not (
            chain.barriers[1:] and all(b.absorbing for b, _ in chain.barriers)
        )
    for segment in chain.inner:
        jumps = {jump for jump, _ in segment.moves}
        jumps |= {side for barrier, side in chain.barriers if barrier.level == segment.level}
        if not {1, -1} <= jumps:
            return False
    return 0 not in (chain.step(1), chain.step(-1)) and not any(
        b.absorbing for b, _ in chain.barriers
    )


def _escaping(chain: Chain) -> NoStationaryLawError:
    if chain.lower and not chain.upper:
        return unstable(chain)
    up, down = chain.step(1), chain.step(-1)
    return NoStationaryLawError(
        f"there is no stationary law: with weights {up} up and {down} down, "
        "nothing keeps the walk from wandering off through its open end"
    )


@lru_cache(maxsize=64)
def stationary_gf(question: Question) -> Cases[Element]:
    table = stationary_table(question)

    def total(region: Region) -> Element:
        question.require_distinct_rules(region)
        return sum_over(table, Z ** Linear.of(k), k, question.ends, region)

    return split(question.domain.where(ANY_LOAD), total, same_in)


def cumulative_table(question: Question, above: bool) -> Cases[Element]:
    """P(Q <= k), or P(Q > k), with `LAST` in place of k."""
    table, (low, high) = stationary_table(question), question.ends
    bounds = [
        (Linear.of(LAST) - end) * side for end, side in ((low, 1), (high, -1)) if end is not None
    ]

    def total(region: Region) -> Element:
        question.require_distinct_rules(region)
        below = sum_over(table, ONE, k, (low, Linear.of(LAST)), region)
        return sum_over(table, ONE, k, (low, high), region) - below if above else below

    return split(question.domain.where(ANY_LOAD, *bounds), total, same_in)


def show_stationary(value: Element, regime: Regime) -> sp.Expr:
    return show_at(unit_point(regime, either=True), value, regime)


def in_z(gf: Element, regime: Regime) -> sp.Expr:
    """Where it converges, with z = 1 as a case if the general formula reads 0/0 there."""
    low, high = regime.question.ends
    for end, side in ((low, -1), (high, 1)):
        if end is None and _has_tail(gf):
            regime.require(
                show_stationary(tail_ratio(side, regime), regime) * sp.Abs(z) ** side < 1
            )
    if low is None or not regime.region.implies(low):
        regime.require(sp.Ne(z, 0))
    poles = [f for f, _ in gf.denominator.factors[1] if z in f.symbols]
    for factor in poles if None not in (low, high) else ():
        if factor != 1 - Z:
            regime.require(sp.Ne(show_stationary(factor, regime), 0))
    expr = show_stationary(gf, regime)
    if 1 - Z not in poles:
        return expr
    return sp.Piecewise((state_statistic(moment(0), gf, regime), sp.Eq(z, 1)), (expr, True))


def tail_ratio(side: int, regime: Regime) -> Element:
    """The chance that the free walk ever goes one level further up (+1) or down (-1)."""
    point = unit_point(regime, either=False)
    chance = regime.kernel.rise if side > 0 else regime.kernel.fall
    return chance if point.value is None else chance.subs({v: point.value})


def _has_tail(gf: Element) -> bool:
    return any(z in f.symbols for f, _ in gf.denominator.factors[1])


def state_statistic(statistic: Statistic, gf: Element, regime: Regime) -> sp.Expr:
    def moments(order: int) -> Value:
        return limit(gf, order, Z, Point(z, 1 - Z, trusted=True), regime)

    return statistic(moments, shower(unit_point(regime, either=True), regime))
