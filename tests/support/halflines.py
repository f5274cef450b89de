"""Ground truth on the half-line: a truncated chain, solved by state reduction (GTH) in balls."""

from fractions import Fraction

import sympy as sp
from flint import arb, fmpq

from symwalk.enclosures.balls import working

BITS = 256


def ball(x):
    if isinstance(x, arb):
        return x
    x = Fraction(int(x.p), int(x.q)) if isinstance(x, sp.Rational) else Fraction(x)
    return arb(fmpq(x.numerator, x.denominator))


def stationary(common, at=None, size=400, catastrophe=0):
    """Rules map jumps to weights. Every state must lead to 0; jumps are cut at 0 and `size`."""
    with working(BITS):
        rules = {x: {j: ball(w) for j, w in rule.items()} for x, rule in (at or {}).items()}
        plain = {j: ball(w) for j, w in common.items()}
        rows = [{0: ball(catastrophe)} for _ in range(size + 1)]
        into = [set() for _ in rows]
        for x, row in enumerate(rows):
            for jump, weight in rules.get(x, plain).items():
                landing = min(max(x + jump, 0), size)
                row[landing] = row.get(landing, 0) + weight
                into[landing].add(x)
        for x in range(size, 0, -1):
            down = {y: w for y, w in rows[x].items() if y < x}
            total = sum(down.values())
            for source in (y for y in into[x] if y < x):
                share = rows[source][x] = (rows[source][x] / total).mid()
                for y, w in down.items():
                    rows[source][y] = rows[source].get(y, 0) + share * w
                    into[y].add(source)
        masses = [arb(1)]
        for x in range(1, size + 1):
            masses.append(sum((masses[y] * rows[y][x] for y in into[x] if y < x), arb(0)))
        total = sum(masses)
        return [sp.Float((p / total).mid().str(70, radius=False), 70) for p in masses]


def close(value, truth, digits=30):
    return abs(sp.N(value, digits + 10) - truth) <= abs(truth) * sp.Float(10) ** (1 - digits)


def poisson(mean, count=110):
    with working(BITS):
        return {j: (-ball(mean)).exp() * ball(mean) ** j / arb.fac_ui(j) for j in range(count)}


def erlang_counts(rate, phases, speed, count=160):
    """Poisson events in an Erlang time of mean 1/speed: negative binomial."""
    p = sp.Rational(rate) / (sp.Rational(rate) + phases * sp.Rational(speed))
    return {j: sp.binomial(j + phases - 1, j) * p**j * (1 - p) ** phases for j in range(count)}


def added(first, second, limit=160):
    """The law of a sum."""
    with working(BITS):
        total, other = {}, [(j, ball(q)) for j, q in second.items()]
        for i, p in first.items():
            p = ball(p)
            for j, q in other:
                if abs(i + j) <= limit:
                    total[i + j] = total.get(i + j, 0) + p * q
        return total


def moved(law, shift=0, sign=1):
    return {shift + sign * j: p for j, p in law.items()}
