"""The one-step rule as a finite linear system, also where the chain is infinite.

Past all the states that a question names, a transform, a moment or a stationary law solves a
recurrence with constant weights. Of its solutions y**j, only those that stay bounded can occur. So
it also solves the shorter recurrence that has just those roots, and that closes the system with no
error from the cut. If the closed system has one solution, it is the true one. With phases the
values in each phase solve such a recurrence too, whose roots `far_out.py` finds.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from math import prod
from typing import Any

from flint import acb, acb_mat, arb, ctx, fmpq, fmpq_mat

from ..algebra.ring import to_fmpq
from ..enclosures.scalars import Infinite, NoValue, Scalar, is_exact, size
from ..model import functionals as fn
from ..model import oracle
from ..model.chain import Chain
from ..model.oracle import Site
from ..model.rule import leading_to
from .far_out import OutOfReach, Roots, Y, blocks, bounded_roots

MAX_STATES = 260
Rows = dict[Site, dict[Site, Scalar]]


class Inadmissible(NoValue):
    """A law is asked for at values that its model does not allow."""


def _continuation(state: Site, side: int, polynomial: Any) -> dict[Site, Scalar]:
    """The value at a state far out, as a combination of those before it."""
    *lower, _ = polynomial.coeffs()
    earlier = ((state[0] - side * (len(lower) - j), state[1]) for j in range(len(lower)))
    return {x: -c for x, c in zip(earlier, lower, strict=True) if not (is_exact(c) and c == 0)}


def _moves(chain: Chain, state: Site) -> dict[Site, Scalar]:
    return {to: fmpq(*w.as_integer_ratio()) for to, w in oracle.one_step(chain, state).items()}


class _System:
    """Each row maps states to their coefficients. ZeroDivisionError: it is exactly singular."""

    def __init__(self, rows: Rows) -> None:
        self.place = {state: i for i, state in enumerate(rows)}
        self.exact = all(is_exact(c) for row in rows.values() for c in row.values())
        self.matrix = (fmpq_mat if self.exact else acb_mat)(len(rows), len(rows))
        for state, row in rows.items():
            for other in row.keys() & rows.keys():
                self.matrix[self.place[state], self.place[other]] = row[other]

    def is_monotone(self) -> bool:
        """Whether the inverse of x - Q has no negative entry, and so is the sum of its series."""
        try:
            return all(x > 0 for x in self.solve(dict.fromkeys(self.place, 1)).values())
        except ZeroDivisionError:
            return False

    def solve(self, right: Mapping[Site, Scalar]) -> dict[Site, Scalar]:
        column = type(self.matrix)([[right.get(state, 0)] for state in self.place])
        found = self.matrix.solve(column, **{} if self.exact else {"nonstop": True}).entries()
        if not (self.exact or all(x.is_finite() for x in found)):
            raise OutOfReach
        return dict(zip(self.place, found, strict=True))


def resolvent(chain: Chain, path: fn.Path, x: Scalar, length: int, closing: bool) -> list[Scalar]:
    """The first Taylor coefficients at x of a path's transform, by first-step analysis. Without
    `closing`, only if the path leads to few states."""
    start, graph = oracle.first_state(chain, path), _graph(chain, path, None, 0, 0)
    if graph is None and closing and is_exact(x) and x >= 0:
        graph = _graph(chain, path, x, length, ctx.prec)
    if graph is None:
        raise OutOfReach
    rules, outer, rewards = graph
    leads = rules | outer
    # With phases, the way to a reward may lead further out than the graph does.
    goals = {x for x in rewards if rewards[x] or (chain.phased and x in outer)}
    hopeful = leading_to({state: leads.get(state, ()) for state in rewards}, goals.__contains__)
    if start not in rules or start not in hopeful:
        return [fmpq(rewards[start])] + [fmpq(0)] * (length - 1)
    undamped = is_exact(x) and x == 0 and chain.catastrophe == 0
    if undamped and outer and length > 1 and not chain.phased and chain.moment(1) == 0:
        raise Infinite("it is infinite") if _returns(chain, path, rules, outer) else OutOfReach
    rows: Rows = {}
    for state in (state for state in leads if state in hopeful):
        row = rules[state] if state in rules else outer[state]
        own = x + sum(row.values()) if state in rules else fmpq(1)
        rows[state] = {to: -c for to, c in row.items()} | {state: own}
    source = {
        state: rewards[state] + sum(w * rewards[to] for to, w in row.items() if to not in leads)
        for state, row in rules.items()
    }
    system, found = _System(rows), []
    if is_exact(x) and x < 0 and (chain.continuous or x > -1) and not system.is_monotone():
        raise Inadmissible("the transform diverges there")
    for _ in range(length):
        try:
            values = system.solve(source)
        except ZeroDivisionError:  # a closed class earns for ever
            endless = undamped and not outer and min(rewards.values()) >= 0
            raise Infinite("it is infinite") if endless else OutOfReach from None
        found.append(values[start])
        source = {state: -value for state, value in values.items() if state in rules}
    return found


def _returns(chain: Chain, path: fn.Path, rules: Rows, outer: Rows) -> bool:
    """Whether the path may go far out and still earn. With no drift that takes infinitely long."""
    reached = [start := oracle.first_state(chain, path)]
    for state in reached:
        reached += [to for to in rules.get(state, ()) if to not in reached]
    graph = {state: rules.get(state, {}) for state in reached}
    earning = leading_to(graph, lambda state: oracle.fate(path, start, state)[1] > 0)
    return any(outer.keys() & graph[state] for state in earning)


@lru_cache(maxsize=2048)
def _graph(
    chain: Chain, path: fn.Path, x: Scalar | None, order: int, bits: int
) -> tuple[Rows, Rows, dict[Site, int]] | None:
    """The moves of the states that the path leads to, the continuations of those far out, and
    what each state earns."""
    start, rules, outer, rewards = oracle.first_state(chain, path), {}, {}, {}
    named = [int(level) for level in (*chain.states, *fn.named_states(path))]
    margin, pending = chain.reach() * (_breadth(chain) * order + 1) + 2, [start]
    closings: dict[tuple[int, str], Any] = {}
    for state in pending:
        over, rewards[state] = oracle.fate(path, start, state)
        side = (state[0] > max(named) + margin) - (state[0] < min(named) - margin)
        if len(pending) > MAX_STATES or (side and not over and x is None):
            return None
        if over:
            continue
        if not side:
            row = rules[state] = _moves(chain, state)
        else:
            if (key := (side, state[1])) not in closings:
                closings[key] = _closing(chain, path, state, side, x, order)
            if closings[key] is None:
                return None
            row = outer[state] = _continuation(state, side, closings[key])
        pending += [to for to in row if to not in pending]
    return rules, outer, rewards


def _breadth(chain: Chain) -> int:
    """The number of phases far out. Times the longest jump, it bounds that of the bounded roots."""
    return len(chain.phases) if chain.phased else 1


def _closing(chain: Chain, path: fn.Path, state: Site, side: int, x: Scalar, order: int) -> Any:
    """The polynomial of a recurrence that the first `order` Taylor coefficients solve in the phase
    of a state far out; None if they may be infinite."""
    start = oracle.first_state(chain, path)
    fates = {phase: oracle.fate(path, start, (state[0], phase)) for phase in chain.phases}
    ended = frozenset(phase for phase, (over, _) in fates.items() if over)
    classes = blocks(chain, side, state[1], ended)
    closed = [block for block in classes if block.closed and x == 0]
    if closed and any(fates[phase][1] for block in classes for phase in block.phases):
        return None
    if chain.phased and order > 1 and any(block.period and block.drift == 0 for block in closed):
        return None
    # Rewards, resets and the phases in which a passage ends add a polynomial in the level.
    resets = any(block.resetting(phase) for block in classes for phase in block.phases)
    ends = any(to in ended for b in classes for y in b.phases for _, to, _ in chain.phases[y].rule)
    degree = max(2, fn.degree(path) + 1) if x != 0 or resets or ends else 0
    return bounded_roots(classes, x).polynomial ** order * (Y - 1) ** degree


@dataclass(frozen=True, eq=False)
class Tail:
    """The masses beyond the level `last` have the generating function `above`/`below`, in which
    y**j stands for j levels further towards `side`."""

    side: int
    last: int
    above: list[Scalar]
    below: list[Scalar]
    _known: list[Scalar] = field(default_factory=list)
    _moduli: list[Any] = field(default_factory=list)  # bounds on those of the inverse roots

    def sum(self, z: Any) -> Any:
        """Of the masses times z**level, where z is a series."""
        y = z if self.side > 0 else 1 / z
        if not size(y[0]) * self.ratio < 1:
            raise Inadmissible("the generating function diverges there")
        return _power(z, self.last) * horner(self.above, y) / horner(self.below, y)

    def mass(self, distance: int) -> Scalar:
        known = self._known
        for j in range(len(known), distance + 1):
            earlier = sum(c * known[j - i] for i, c in enumerate(self.below[: j + 1]) if i)
            known.append((self.above[j] if j < len(self.above) else fmpq(0)) - earlier)
        return known[distance]

    @property
    def ratio(self) -> Any:
        """A bound on the factor by which the masses fall, in the long run."""
        return max(self._moduli, default=arb(0))

    def majorant(self) -> tuple[Any, Any]:
        """(C, q) such that the mass at a distance j is at most C * q**j."""
        q = (self.ratio.max(arb(2) ** -20) ** 0.95).upper()
        top = horner([size(c) for c in self.above], 1 / q)
        return top / prod((1 - r / q for r in self._moduli), start=arb(1)), q


def horner(coefficients: list[Scalar], y: Any) -> Any:
    total = y * 0
    for c in reversed(coefficients):
        total = total * y + c
    return total


def _power(series: Any, exponent: int) -> Any:
    return (series if exponent >= 0 else 1 / series) ** abs(exponent)


@dataclass(frozen=True)
class Masses:
    """A stationary law: the masses of some levels in a row, and a tail at each open end."""

    listed: dict[int, Scalar]
    tails: list[Tail]

    @property
    def exact(self) -> bool:
        return all(map(is_exact, self.listed.values()))

    def at(self, level: int) -> Scalar:
        for tail in self.tails:
            if (distance := (level - tail.last) * tail.side) > 0:
                if distance > 30_000:
                    raise OutOfReach
                return tail.mass(distance)
        return self.listed.get(level, fmpq(0))

    def sum(self, z: Any) -> Any:
        """Of the masses times z**level, where z is a series."""
        low, high = min(self.listed), max(self.listed)
        inner = horner([self.listed.get(level, 0) for level in range(low, high + 1)], z)
        return sum((tail.sum(z) for tail in self.tails), inner * _power(z, low))

    def majorant(self, side: int) -> tuple[Any, Any]:
        """(C, q) such that the mass at each level j is at most C * q**(side * j)."""
        factor, ratio, last = arb(1), arb(2) ** -20, side * max(side * x for x in self.listed)
        for tail in (tail for tail in self.tails if tail.side == side):
            factor, ratio = tail.majorant()
        return factor.max(arb(1)) / ratio ** (side * last), ratio

    def up_to(self, level: int) -> Scalar:
        low = min(self.listed)
        rest = (sum(x.above) / sum(x.below) for x in self.tails if x.side < 0)
        inner = sum(map(self.at, range(low, level + 1))) - sum(map(self.at, range(level + 1, low)))
        return sum(rest, fmpq(0)) + inner


@lru_cache(maxsize=512)
def masses(chain: Chain, phase: str | None, bits: int) -> Masses:
    """From the balance equations."""
    named, reach = [int(level) for level in chain.states], chain.reach()
    ends, roots = {side: int(b.level) for b, side in chain.barriers}, {}
    if not named or chain.can_be_lost:
        raise OutOfReach
    for side in {-1, 1} - ends.keys():
        # The masses flow the other way than the values do.
        classes = blocks(chain, -side, None, frozenset())
        if any(block.closed and block.drift <= 0 for block in classes):
            raise OutOfReach
        roots[side] = bounded_roots(classes, fmpq(0))
        ends[side] = side * (max(side * x for x in named) + (_breadth(chain) + 2) * reach + 1)
    if (ends[1] - ends[-1]) * _breadth(chain) > MAX_STATES:
        raise OutOfReach
    # Between barriers, the states that the lower one does not lead to take no part.
    last = ends[-1] if chain.phased and not roots else ends[1]
    states = [x for level in range(ends[-1], last + 1) for x in _sites(chain, level)]
    rows: Rows = {state: {state: fmpq(0)} for state in states}
    for state in states:
        for to, weight in _moves(chain, state).items():
            rows[state][state] -= weight
            if all((ends[side] - to[0]) * side >= 0 for side in roots):
                states += [] if to in rows else [to]
                rows.setdefault(to, {to: fmpq(0)})[state] = weight
    total, closings = dict.fromkeys(rows, fmpq(1)), {x: y.polynomial for x, y in roots.items()}
    for side, closing in closings.items():
        for state in (x for j in range(reach) for x in _sites(chain, ends[side] - side * j)):
            rows[state] = _continuation(state, side, closing) | {state: fmpq(-1)}
        below = closing.coeffs()[::-1]
        for j in range(len(below) - 1):
            share = -sum(below[j + 1 :]) / sum(below)  # of a listed mass, in the sum of its tail
            for state in _sites(chain, ends[side] - side * j):
                total[state] += share
                for level, own, weight in chain.resets_from(state[1]):
                    rows[oracle.site(chain, int(level), own)][state] += share * to_fmpq(weight)
    spared = oracle.site(chain, named[0]) if roots else states[0]  # it follows from the others
    try:
        found = _System(rows | {spared: total}).solve({spared: 1})
    except ZeroDivisionError:
        raise OutOfReach from None
    listed = dict.fromkeys(range(ends[-1], ends[1] + 1), fmpq(0))
    for (level, own), mass in found.items():
        if phase in (None, own):
            listed[level] = listed.get(level, 0) + mass
    return Masses(listed, [_tail(side, ends[side], x, listed) for side, x in roots.items()])


def _sites(chain: Chain, level: int) -> list[Site]:
    """The states that a start at a level can be."""
    return [(level, x) for x in chain.phases] if chain.phased else [oracle.site(chain, level)]


def _tail(side: int, last: int, roots: Roots, listed: Mapping[int, Scalar]) -> Tail:
    below = roots.polynomial.coeffs()[::-1]
    above = [
        -sum(below[i] * listed[last - side * (i - j)] for i in range(j, len(below)))
        for j in range(1, len(below))
    ]
    return Tail(side, last, [fmpq(0), *above], below, [], roots.moduli)


def spectral_gap(chain: Chain) -> Scalar:
    """Of a finite chain, from its characteristic polynomial."""
    if not (chain.lower and chain.upper):
        raise OutOfReach
    if (chain.upper.level - chain.lower.level) * _breadth(chain) > MAX_STATES // 4:
        raise OutOfReach
    states = [y for x in range(chain.lower.level, chain.upper.level + 1) for y in _sites(chain, x)]
    rows: Rows = {}
    for state in states:
        moves = _moves(chain, state)
        rows[state] = moves | {state: -sum(moves.values(), fmpq(0))}
        states += [to for to in moves if to not in states]
    if chain.phased:  # whether the modes of states out of reach count is a matter of definition
        found = _sites(chain, int(chain.lower.level))[:1]
        for state in found:
            found += [to for to in rows[state] if to not in found]
        if len(found) < len(rows):
            raise OutOfReach
    roots = _System(rows).matrix.charpoly().complex_roots()
    rates = [-root.real for root, _ in roots if not root.is_zero()]
    if not rates:
        raise OutOfReach
    return acb(reduce(arb.min, rates))
