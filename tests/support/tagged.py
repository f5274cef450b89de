"""Chains that follow one customer through a queue. They share no code with symwalk."""

from collections import defaultdict
from math import factorial

import numpy as np

GONE = "gone"


def generator(starts, moves):
    """The states that can be reached, and the matrix of rates between them."""
    index, rows = {x: j for j, x in enumerate(dict.fromkeys(starts))}, []
    order = list(index)
    for state in order:
        rows.append([(to, float(w)) for to, w in moves(state) if w])
        for to, _ in rows[-1]:
            if to != GONE and to not in index:
                index[to] = len(order)
                order.append(to)
    matrix = np.zeros((len(order), len(order)))
    for i, row in enumerate(rows):
        for to, weight in row:
            matrix[i, i] -= weight
            if to != GONE:
                matrix[i, index[to]] += weight
    return order, matrix


def stationary(start, moves):
    states, matrix = generator([start], moves)
    matrix[:, 0] = 1
    return dict(zip(states, np.linalg.solve(matrix.T, np.eye(len(states))[0]), strict=True))


class Time:
    """The time until GONE, from weighted starts."""

    def __init__(self, starts, moves, discrete=False):
        weights = defaultdict(float)
        for state, weight in starts:
            weights[state] += weight
        self.rate, self.discrete = sum(weights.values()), discrete
        states, self.matrix = generator([x for x in weights if x != GONE], moves)
        self.start = np.array([weights.get(x, 0) / self.rate for x in states])

    def sf(self, time):
        size, rate = len(self.start), 1 if self.discrete else 1 + abs(self.matrix).max(initial=0)
        step, row = np.eye(size) + self.matrix / rate, self.start
        if self.discrete:
            return (row @ np.linalg.matrix_power(step, time)).sum()
        mean, total = rate * float(time), 0
        weight = np.exp(-mean)
        for j in range(1, int(3 * mean) + 60):
            total, row, weight = total + weight * row.sum(), row @ step, weight * mean / j
        return total

    def moment(self, order):
        rows = [self.start]
        for _ in range(order):
            rows.append(np.linalg.solve(-self.matrix.T, rows[-1]))
        if self.discrete and order == 2:
            return 2 * rows[2].sum() - rows[1].sum()
        return factorial(order) * rows[order].sum()


def with_servers(lam, mu, c, top, xi=0, policy=1, discrete=False):
    """The wait and the sojourn. A state is (number, working); a tagged one is (ahead, awaited)."""

    def moves(state):
        j, on = state
        yield (min(j + 1, top), on or j + 1 >= policy), lam
        yield (max(j - 1, 0), j > 1), on * min(j, c) * mu
        yield (0, False), xi

    def time(served):
        def place(ahead, awaited):
            return (ahead, awaited) if awaited or ahead >= c else "served" if served else GONE

        def tagged(state):
            yield GONE, xi
            if state == "served":
                yield GONE, mu
            else:
                ahead, awaited = state
                yield (place(ahead, awaited - 1), lam) if awaited else (place(ahead - 1, 0), c * mu)

        room = ((j, 0 if on else policy - 1 - j, p) for (j, on), p in law.items() if j < top)
        return Time([(place(j, more), p * float(lam)) for j, more, p in room], tagged, discrete)

    law = stationary((0, False), moves)
    return time(False), time(True)


def with_batches(up, down, top, xi=0):
    """The wait and the sojourn. A tagged state is the number ahead."""

    def moves(j):
        yield from ((min(j + b, top), w) for b, w in up.items())
        yield from ((max(j - b, 0), w) for b, w in down.items())
        yield 0, xi

    def time(last):
        def place(ahead):
            return ahead if ahead >= last else GONE

        batches = ((j, b, p * float(w)) for j, p in law.items() for b, w in up.items())
        starts = [(place(i), w) for j, b, w in batches for i in range(j, min(j + b, top))]
        return Time(starts, lambda j: [(GONE, xi), *((place(j - b), w) for b, w in down.items())])

    law = stationary(0, moves)
    return time(1), time(0)


def with_phases(lam, service, top, first=None, setup=(), vacation=(), policy=1, below=None, a=0):
    """The wait, the sojourn and the busy period of M/G/1. Each time is a run of stages with these
    rates. A state is (number, task, stage); a tagged one has the customer's place too."""
    tasks = {"usual": service, "first": first or below or service, "setup": setup}
    tasks |= {"away": vacation, "below": below, "idle": ()}
    serving = ("usual", "first", "below")

    def begin(j):
        if j < policy:
            return j, "away" if vacation else "idle", 0
        return j, "setup" if setup else "first", 0

    def arrival(j, task, stage):
        return begin(j + 1) if task == "idle" else (min(j + 1, top), task, stage)

    def moves(state):
        j, task, stage = state
        yield arrival(*state), lam
        if task == "idle":
            return
        if stage + 1 < len(tasks[task]):
            to = j, task, stage + 1
        elif task in serving:
            to = begin(0) if j == 1 else (j - 1, "below" if j - 1 <= a else "usual", 0)
        else:
            to = begin(j) if task == "away" else (j, "first", 0)
        yield to, tasks[task][stage]

    def time(served):
        def place(turn, j, task, stage):
            over = turn == 0 or (turn == 1 and task in serving and not served)
            # Those behind matter only for a policy or a threshold.
            return GONE if over else (turn, min(j, turn + max(policy, a + 1)), task, stage)

        def tagged(state):
            turn, *rest = state
            for to, weight in moves(tuple(rest)):
                yield place(turn - (to[0] < rest[0]), *to), weight

        starts = [(place(x[0] + 1, *arrival(*x)), p) for x, p in law.items() if x[0] < top]
        return Time(starts, tagged)

    law = stationary(begin(0), moves)
    resting = [(x, p) for x, p in law.items() if x[1] not in serving]
    opening = [(y, p * float(w)) for x, p in resting for y, w in moves(x) if y[1] in serving]
    busy = Time(opening, lambda x: [(y if y[0] else GONE, w) for y, w in moves(x)])
    return time(False), time(True), busy


def with_renewals(gap, mu, first, top):
    """The wait and the sojourn of G/M/1. A state is (number, stage, whether at the first rate)."""

    def moves(state):
        j, stage, special = state
        last = stage + 1 == len(gap)
        yield (min(j + 1, top), 0, j == 0) if last else (j, stage + 1, special), gap[stage]
        yield (max(j - 1, 0), stage, False), (first if special else mu) * (j > 0)

    def time(last):
        def place(turn, stage, special):
            return (turn, stage, special) if turn > last else GONE

        def tagged(state):
            turn, stage, special = state
            yield place(turn - 1, 0, False), first if special else mu
            if special:
                yield (
                    (turn, stage + 1, True) if stage + 1 < len(gap) else (turn, 0, False),
                    gap[stage],
                )

        found = [(j, p) for (j, stage, _), p in law.items() if stage + 1 == len(gap)]
        return Time([(place(j + 1, 0, j == 0), p) for j, p in found], tagged)

    law = stationary((0, 0, False), moves)
    return time(1), time(0)


def with_negatives(lam, mu, negative, top):
    """The mean number present, and the share of time in service. A state is (number, removals)."""

    def moves(state):
        j, due = state
        yield (min(j + 1, top), due), lam
        yield (j, min(due + 1, top)), negative * (j > 0)
        yield (max(j - 1 - due, 0), 0), mu * (j > 0)

    law = stationary((0, 0), moves)
    return sum(j * p for (j, _), p in law.items()), 1 - law[0, 0]
