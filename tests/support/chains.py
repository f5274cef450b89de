"""Random small chains, and their truth by dense linear algebra on the oracle's one-step rule."""

import random
from fractions import Fraction
from math import comb

import sympy as sp
from flint import fmpq, fmpq_mat

import symwalk as sw
from symwalk.model import oracle

R = sp.Rational
WEIGHTS = [R(1, 5), R(1, 7), R(1, 8), R(1, 9), R(1, 12)]
TOP = 5


def drawn(seed, ends=True, resets=None):
    """A generator of random numbers, and a walk whose named states lie in 0..TOP."""
    rng = random.Random(seed)
    jumps = rng.choice([(1, -1)] * 4 + [(1,), (-1,), (2, -1), (1, -2), (2, -2, 1)])
    kinds = [sw.reflect, sw.reflect, sw.absorb] + [lambda _: None] * (0 if ends else 2)
    options = {"lower": rng.choice(kinds)(0), "upper": rng.choice(kinds)(TOP)}
    options[rng.choice(["steps", "rates"])] = {j: rng.choice(WEIGHTS) for j in jumps}
    if rng.random() < 0.4:
        own = rng.sample([-1, 1, 1, -1, 2], rng.randint(0, 2))
        options["at"] = {rng.randint(1, TOP - 1): {j: rng.choice(WEIGHTS) for j in own}}
    if resets or (resets is None and rng.random() < 0.35):
        places = rng.sample(range(TOP + 1), rng.randint(1, 2))
        options["resets"] = {x: rng.choice(WEIGHTS) for x in places}
    return rng, sw.Walk(**options)


def matrix_chain(seed, size, continuous=True, links=2):
    """Sparse, and often reducible."""
    rng, rows = random.Random(seed), []
    for i in range(size):
        row = [Fraction(0)] * size
        for _ in range(links if rng.random() < 0.9 else 0):
            row[min(max(i + rng.randint(-4, 4), 0), size - 1)] += Fraction(1, rng.randint(links, 9))
        row[i] += (0 if continuous else 1) - sum(row)
        rows.append(row)
    return rng, (sw.from_generator if continuous else sw.from_transition_matrix)(rows)


def rules(chain, starts, stop=()):
    found, pending = {}, list(starts)
    for x in pending:
        if x not in found:
            moves = {} if x in stop else oracle.one_step(chain, (x, ""))
            found[x] = {to: fmpq(w.numerator, w.denominator) for (to, _), w in moves.items()}
            pending += found[x]
    return found


def leading(rows, goals):
    found = set(goals) & set(rows)
    while more := {x for x in rows if x not in found and found & set(rows[x])}:
        found |= more
    return found


def generator(rows, states):
    return fmpq_mat(
        [[rows[x].get(y, 0) - (x == y) * sum(rows[x].values()) for y in states] for x in states]
    )


def hitting_moments(chain, start, targets, order):
    """E[T**r; T < oo] for r up to `order`, in a finite chain."""
    rows = rules(chain, [start], targets)
    states = sorted(leading(rows, targets) - set(targets))
    if start not in states:
        return [R(r == 0 and start in targets) for r in range(order + 1)]
    q, moments = generator(rows, states), []
    exits = fmpq_mat([[sum(rows[x].get(y, 0) for y in set(targets))] for x in states])
    for r in range(order + 1):
        source = r * moments[-1] if r and chain.continuous else exits
        for j, earlier in enumerate([] if chain.continuous else moments):
            source = source + comb(r, j) * (q * earlier + earlier)
        moments.append((-q).solve(source))
    return [R(str(x[states.index(start), 0])) for x in moments]


def return_moments(chain, home):
    """The total and the mean."""
    moves = {to: R(str(w)) for to, w in rules(chain, [home])[home].items()}
    rate = sum(moves.values()) if chain.continuous else R(1)
    moves |= {} if chain.continuous else {home: 1 - sum(moves.values())}
    parts = [(w / rate, hitting_moments(chain, to, [home], 1)) for to, w in moves.items()]
    return sum(p * x[0] for p, x in parts), sum(p * (x[1] + x[0] / rate) for p, x in parts)


def long_run(chain, start):
    """The one law that balances and differs from the start by a multiple of the generator."""
    rows = rules(chain, start)
    states = sorted(rows)
    q = generator(rows, states).transpose()
    given = fmpq_mat([[fmpq(str(start.get(x, 0)))] for x in states])
    system = fmpq_mat(
        [[*a, *b] for a, b in zip((q * q).tolist(), (q * given).tolist(), strict=True)]
    )
    reduced, rank = system.rref()
    y = fmpq_mat(len(states), 1)
    for row in reduced.tolist()[:rank]:
        y[next(j for j, x in enumerate(row) if x), 0] = row[-1]
    return {x: R(str(p)) for x, p in zip(states, (given - q * y).entries(), strict=True)}


def law_at(chain, start, steps):
    """After some steps in discrete time."""
    mass = dict(start)
    for _ in range(steps):
        following = dict(mass)
        for x, p in mass.items():
            for (to, _), w in oracle.one_step(chain, (x, "")).items():
                following[x] -= p * R(w)
                following[to] = following.get(to, 0) + p * R(w)
        mass = following
    return mass
