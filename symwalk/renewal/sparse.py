"""The visits that a chain in numbers pays to a set of states before it leaves them.

States are taken out one by one, the least connected first, and the paths through each become moves
of the others. A state's total weight is summed afresh and never updated (Grassmann, Taksar and
Heyman), so nothing is subtracted.

Balls would still swell with each state, so only their midpoints are kept. By the matrix-forest
theorem a mean time is a ratio of two sums of products, each with at most one weight from each row.
So changing a row by a relative error e changes it by 2e at most, and these errors just add up.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from heapq import heapify, heappop, heappush
from math import inf, lcm
from typing import Any, NamedTuple

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat

from ..enclosures.computed import Effort, TooLong
from ..enclosures.progress import counted
from ..errors import LimitError

MAX_WORK = 40_000_000  # multiplications
MAX_FILL = 600_000  # weights that are kept
MAX_DENSE = 1200  # states, for one matrix in fractions
_RUN = 3  # states
_SHORT = 12_000  # bits of a determinant, with which such a matrix is quickly solved
Vector = dict[Any, Any]


class Meter:
    """Counts the seconds that fractions take by estimate, so that a refusal is reproducible."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def spend(self, operations: int, size: Any) -> None:
        if isinstance(size, fmpq):
            self.left -= operations * (2e-6 + 1e-4 * (size.height_bits() / 10_000) ** 1.6)
            if self.left < 0:
                raise TooLong


class _Pivot(NamedTuple):
    state: Hashable
    total: Any
    onward: Vector
    shares: Vector
    """For each later state that leads here, the weight of that over `total`."""


def _add_paths(run: list[_Pivot], rows: dict[Any, Vector]) -> int:
    """Add the paths through a run to the rows that are left, and count the roundings of that."""
    sources = list({y for pivot in run for y in pivot.shares if y in rows})
    ends = list({to for pivot in run for to in pivot.onward if to in rows})
    if not (sources and ends):
        return 0
    into = arb_mat([[pivot.shares.get(y, 0) for pivot in run] for y in sources])
    product = into * arb_mat([[pivot.onward.get(to, 0) for to in ends] for pivot in run])
    accuracy = ctx.prec
    for y, weights in zip(sources, product.tolist(), strict=True):
        row, accuracy = rows[y], min(accuracy, *map(arb.rel_accuracy_bits, weights))
        for to, w in zip(ends, weights, strict=True):
            if to != y and not w.is_zero():
                row[to] = row[to] + w if to in row else w
    assert accuracy > 8  # nothing is subtracted
    return len(sources) << (ctx.prec - accuracy + 2)


_LATEST: dict[tuple[Network, int], tuple[list[_Pivot], Any]] = {}
"""Only one reduction is kept, as it may be far larger than its chain."""


class Network:
    """Each row has the weights of the moves from a state. A move to a state that has no row leaves
    the network, and from every state one such can be reached. Weights are `fmpq`s, or elements of
    the ring, which are always exact."""

    def __init__(self, rows: Mapping[Any, Vector]) -> None:
        self.rows = rows
        self._order, self._work = self._planned()
        self._too_few = -1.0  # seconds, that were not enough for fractions

    def _entering(self) -> dict[Any, set[Any]]:
        found: dict[Any, set[Any]] = {x: set() for x in self.rows}
        for x, row in self.rows.items():
            for to in row.keys() & found.keys():
                found[to].add(x)
        return found

    def _planned(self) -> tuple[list[list[Any]] | None, int]:
        """Markowitz's order and its work; none for a small chain that fills up. The order is in
        runs of states that are all linked to much the same ones."""
        onward = {x: row.keys() & self.rows.keys() for x, row in self.rows.items()}
        entering, place = self._entering(), {x: i for i, x in enumerate(self.rows)}

        def entry(x: Any) -> tuple[int, int, Any]:
            return len(entering[x]) * len(onward[x]), place[x], x

        heapify(heap := list(map(entry, onward)))
        order: list[list[Any]] = []
        front: set[Any] = set()
        work, fill = 0, sum(map(len, onward.values()))
        while heap:
            cost, _, x = heappop(heap)
            if x not in onward or cost != entry(x)[0]:
                continue
            sources, ends = entering.pop(x), onward.pop(x)
            work += cost
            fill += sum(len(ends - onward[y]) - (y in ends) for y in sources)
            if work > MAX_WORK or fill > MAX_FILL:
                if len(self.rows) <= MAX_DENSE:
                    return None, work
                raise LimitError(
                    f"these {len(self.rows)} states are linked too widely: taking them out one by "
                    f"one needs more than {MAX_WORK:,} multiplications or {MAX_FILL:,} weights"
                )
            for links, some, others in ((onward, sources, ends), (entering, ends, sources)):
                for y in some:
                    links[y] |= others
                    links[y] -= {x, y}
            for y in sources | ends:
                heappush(heap, entry(y))
            if x in front and sources <= front and ends <= front:
                order[-1].append(x)
            else:
                order.append([x])
                front = sources | ends
        return order, work

    def _reduce(self, bits: int, meter: Meter) -> tuple[list[_Pivot], Any]:
        """The pivots, and a factor around 1 that holds all the errors of rounding."""
        if self._order is None:
            raise TooLong
        plain = (lambda w: arb(w).mid()) if bits else (lambda w: w)
        rows, leaks, entering = {}, {}, self._entering()
        for x, row in self.rows.items():
            rows[x] = {to: plain(w) for to, w in row.items() if to in entering}
            leaks[x] = plain(sum(w for to, w in row.items() if to not in entering))
        pivots, roundings = [], len(rows)
        for run in counted(self._order, len(self._order), "groups of states"):
            # In a long run, the moves between all other states wait for one matrix product.
            waiting, later = bits and len(run) >= _RUN, set(run)
            for x in run:
                onward = {to: plain(w) for to, w in rows.pop(x).items()}
                leak, sources = plain(leaks.pop(x)), entering.pop(x)
                total = plain(sum(onward.values(), leak))
                meter.spend((len(sources) + 1) * (len(onward) + 1), total)
                roundings += (len(sources) + 1) * (len(onward) + 4)
                shares = {y: plain(plain(rows[y].pop(x)) / total) for y in sources}
                near = {to: onward[to] for to in onward.keys() & later} if waiting else onward
                for y, share in shares.items():
                    row = rows[y]
                    for to, w in (onward if y in later else near).items():
                        row[to] = row[to] + share * w if to in row else share * w
                    row.pop(y, None)  # a path back to itself is a longer stay
                    leaks[y] += share * leak
                for to in onward:
                    entering[to] |= sources
                    entering[to] -= {x, to}
                pivots.append(_Pivot(x, total, onward, shares))
            roundings += _add_paths(pivots[-len(run) :], rows) if waiting else 0
        return pivots, (arb(0, 8 * roundings) * arb(2) ** -bits).exp() if bits else 1

    def earned(self, rewards: Vector, effort: Effort) -> Vector:
        """From each state, what is earned before leaving, at these rates, none negative."""
        return self._solved(rewards, effort, forward=False)

    def visits(self, start: Vector, effort: Effort) -> Vector:
        """The mean time in each state before leaving, from these masses."""
        return self._solved(start, effort, forward=True)

    def _solved(self, given: Vector, effort: Effort, forward: bool) -> Vector:
        assert not effort.bits or effort.bits == ctx.prec
        if self._order is None and effort.bits:
            return self._in_balls(given, forward)
        small = len(self.rows) <= MAX_DENSE
        thin = self._work <= 4 * len(self.rows)
        unbounded = small and thin and effort.insists
        if (seconds := inf if unbounded else effort.seconds) > self._too_few:
            with suppress(TooLong):
                return self._by_pivots(given, effort, forward, seconds)
            self._too_few = seconds
        if not (small and (effort.insists or self._height() <= _SHORT)):
            raise TooLong
        return self._by_matrix(given, forward)

    def _by_pivots(self, given: Vector, effort: Effort, forward: bool, seconds: float) -> Vector:
        meter = Meter(seconds)
        if (self, effort.bits) not in _LATEST:
            meter.spend(self._work, fmpq(1))
            _LATEST.clear()
            _LATEST[self, effort.bits] = self._reduce(effort.bits, meter)
        pivots, error = _LATEST[self, effort.bits]
        found = {x: given.get(x, 0) for x in self.rows}
        for x, total, onward, shares in pivots:
            if x in given or not isinstance(found[x], int):
                value = found[x] = found[x] / total if forward else found[x]
                links = onward if forward else shares
                meter.spend(len(links) + 1, value)
                for y, w in links.items():
                    found[y] += w * value
        for x, total, onward, shares in reversed(pivots):
            links = shares if forward else onward
            value = sum((w * found[y] for y, w in links.items()), total * 0 + found[x])
            found[x] = value if forward else value / total
            meter.spend(len(links), value)
        return {x: value * error for x, value in found.items()} if effort.bits else found

    def _height(self) -> int:
        """About Hadamard's bound on the bits of the determinant."""
        return sum(
            (sum(row.values(), fmpq(0)) * lcm(*(int(w.q) for w in row.values()))).height_bits()
            for row in self.rows.values()
        )

    def _matrix(self, forward: bool) -> Any:
        place = {x: i for i, x in enumerate(self.rows)}
        matrix = fmpq_mat(len(place), len(place))
        for i, row in enumerate(self.rows.values()):
            matrix[i, i] = sum(row.values())
            for to in row.keys() & place.keys():
                matrix[i, place[to]] = -row[to]
        return matrix.transpose() if forward else matrix

    def _by_matrix(self, given: Vector, forward: bool) -> Vector:
        right = fmpq_mat([[given.get(x, 0)] for x in self.rows])
        return dict(zip(self.rows, self._matrix(forward).solve(right).entries(), strict=True))

    def _in_balls(self, given: Vector, forward: bool) -> Vector:
        right = arb_mat([[given.get(x, 0)] for x in self.rows])
        solution = arb_mat(self._matrix(forward)).solve(right, nonstop=True)
        return dict(zip(self.rows, solution.entries(), strict=True))
