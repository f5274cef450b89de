"""Laws in time for one linear rule, up = a*y + b and down = c*y, at y levels above the lowest.

The generating function in the final state solves a first-order partial differential equation. Along
its characteristics, a Riccati equation makes each of the y members of the start a family with a
Möbius function of z for its law, and the immigration a power of that function's denominator.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ...algebra.convert import settle
from ...algebra.linear import Linear
from ...algebra.stretches import LEVEL, Stretch
from ...derived import Derived
from ...enclosures.sums import PartialSum
from ...errors import FormError
from ...model import functionals as fn
from ...model.question import Question
from ...model.rule import shape
from ...symbols import n, t
from .workspace import Workspace

_NOT_LINEAR = (
    "it needs one rule that is linear in the level, with the weight down falling to 0 at the lower "
    "barrier; the transform, evaluate() and table() do not"
)


class _Rule(NamedTuple):
    a: sp.Expr
    b: sp.Expr
    c: sp.Expr
    origin: sp.Expr
    top: sp.Expr | None
    """The value of y at which the weight up falls to 0."""


def _rule(work: Workspace, start: sp.Expr) -> _Rule:
    chain = work.chain
    up, down = chain.step(1), chain.step(-1)
    lines = all(w.is_polynomial(LEVEL) and not w.diff(LEVEL).has(LEVEL) for w in (up, down))
    if not (lines and (chain.lower or down == 0) and chain.nearest_neighbour) or chain.inner:
        raise FormError(_NOT_LINEAR)
    origin = chain.lower.level if chain.lower else start
    a, b, c = up.diff(LEVEL), sp.expand(up.xreplace({LEVEL: origin})), down.diff(LEVEL)
    top = chain.upper.level - origin if chain.upper else None
    natural = sp.expand(down.xreplace({LEVEL: origin})) == 0 and (
        b == 0 or not (chain.lower and chain.lower.absorbing)
    )
    closed = top is None or (
        sp.expand(a * top + b) == 0 and not (chain.upper and chain.upper.absorbing and c != 0)
    )
    if not (natural and closed):
        raise FormError(_NOT_LINEAR)
    work.positive(b, Stretch(Linear.of(origin), Linear.of(origin) + 1))
    high = None if top is None else Linear.of(origin + top)
    for part in work.rule(chain.segments[0], Linear.of(origin) + 1, high):
        for weight in part.values:
            work.positive(weight, part)
        work.require_probabilities(part, up + down)
    return _Rule(a, b, c, origin, top if a != 0 else None)


class _Family(NamedTuple):
    """After a time, one member has died out with the chance `lost`, and else is a geometric
    number with the ratio `ratio`; its mean is `growth`, whose integral is `spent`."""

    growth: sp.Expr
    spent: sp.Expr
    lost: sp.Expr
    ratio: sp.Expr


def _family(work: Workspace, rule: _Rule, time: sp.Expr) -> _Family:
    a, c = rule.a, rule.c
    critical = a != 0 and c != 0 and work.sums.compare(work.terms.convert(a / c), 1, "is_zero")
    growth = sp.S.One if critical else sp.exp((a - c) * time)
    spent = time if critical else (1 - growth) / (c - a)
    if critical or a == 0 or c == 0:
        lost, ratio = (
            (1 - growth if a == 0 else c * spent / (1 + a * spent)),
            (1 - 1 / growth if c == 0 else a * spent / (1 + a * spent)),
        )
    else:
        lost, ratio = (x * (1 - growth) / (c - a * growth) for x in (c, a))
    return _Family(growth, spent, lost, ratio)


def _transition(work: Workspace, rule: _Rule, m: sp.Expr, k: sp.Expr, time: sp.Expr) -> sp.Expr:
    """From m to k, both counted from the lowest level."""
    a, b, c, _, top = rule
    family, i = _family(work, rule, time), work.terms.index()

    def named(letters: str, value: sp.Expr) -> sp.Expr:
        return work.names.define(letters, value) if time == t else value

    def binomial(count: sp.Expr, j: sp.Expr, chance: sp.Expr) -> sp.Expr:
        return sp.binomial(count, j) * chance**j * (1 - chance) ** (count - j)

    if not work.chain.lower and not work.region.decide(Linear.of(k)):
        return sp.S.Zero
    if top is not None:  # each of the sources is in or out, by itself
        stays, comes = named("p P", 1 - c * family.spent), named("q Q", -a * family.spent)
        term = binomial(m, i, stays) * binomial(top - m, k - i, comes)
        return _summed(term, i, sp.Max(0, m + k - top), sp.Min(m, k), work)
    if a == 0:
        stays, mean = named("p P", family.growth), named("q Q", b * family.spent)
        if b == 0:
            return binomial(m, k, stays) if work.region.decide(Linear.of(m - k)) else sp.S.Zero
        term = binomial(m, i, stays) * mean ** (k - i) / sp.factorial(k - i)
        return sp.exp(-mean) * _summed(term, i, sp.S.Zero, sp.Min(m, k), work)
    ratio, power = named("q Q", family.ratio), sp.expand(b / a)

    def spread(count: sp.Expr) -> sp.Expr:
        """The chance that so many families and the immigrants are k in all."""
        return (
            sp.binomial(k + power - 1, k - count)
            * (1 - ratio) ** (count + power)
            * ratio ** (k - count)
        )

    if c == 0:
        return spread(m) if work.region.decide(Linear.of(k - m)) else sp.S.Zero
    lost = named("p P", family.lost)
    if b == 0 and not work.region.decide(Linear.of(k) - 1):
        return lost**m
    return _summed(binomial(m, i, 1 - lost) * spread(i), i, sp.Integer(b == 0), sp.Min(m, k), work)


def _summed(term: sp.Expr, i: sp.Symbol, low: sp.Expr, high: sp.Expr, work: Workspace) -> sp.Expr:
    if isinstance(high, sp.Min) and 0 in high.args:
        low = high = sp.S.Zero
    return term.xreplace({i: low}) if low == high else PartialSum(term, (i, low, high))


def _moment(work: Workspace, rule: _Rule, path: fn.Transition, time: sp.Expr) -> sp.Expr:
    """The mean level or its square. A linear rule takes each power of y to no higher ones."""
    a, b, c, origin, _ = rule
    m, family = path.start - origin, _family(work, rule, time)
    growth, spent = family.growth, family.spent
    mean = m * growth + b * spent
    if path.degree == 1:
        return origin + mean
    return (origin + mean) ** 2 + m * (a + c) * growth * spent + b * spent * (1 + a * spent)


def _in_continuous_time(work: Workspace, functional: fn.Functional, time: sp.Expr = t) -> sp.Expr:
    path, kind = shape(functional)
    if path is None or path.avoid or getattr(path, "phase", None):
        raise FormError("it is derived for transition laws, and for the time to the lowest level")
    rule = _rule(work, path.start)
    m, k = path.start - rule.origin, path.end - rule.origin
    if isinstance(path, fn.Transition):
        if path.degree:
            return _moment(work, rule, path, time)
        if path.reward == "at":
            return _transition(work, rule, m, k, time)
        last = work.terms.index(1)
        if rule.b == 0 or rule.c == 0:
            raise FormError("it is derived for each state; sum over them")
        below = PartialSum(_transition(work, rule, m, last, time), (last, 0, k))
        return below if path.reward == "at_most" else 1 - below
    if (
        k != 0
        or rule.b != 0
        or path.upward
        or path.targets[1:]
        or path.landing is not None
        or work.chain.resets
    ):
        raise FormError("it is derived for a passage to a lowest level that is never left")
    if not work.region.decide(Linear.of(m) - 1):
        return {"passage": sp.DiracDelta(t), "arrived": sp.S.One, "waiting": sp.S.Zero}[kind]
    lost = _family(work, rule, t).lost
    if kind == "passage":
        return m * lost ** (m - 1) * sp.factor(lost.diff(t))
    return lost**m if kind == "arrived" else 1 - lost**m


def _with_resets(work: Workspace, functional: fn.Functional) -> sp.Expr:
    """No reset has come yet, or the walk has run freely since the last."""
    chain = work.chain
    found = sp.exp(-chain.catastrophe * t) * _in_continuous_time(work, functional)
    if chain.resets and any(barrier.absorbing for barrier, _ in chain.barriers):
        raise FormError("with resets it needs barriers that reflect")
    for level, weight in chain.resets:
        assert isinstance(functional, fn.Transition)
        u, end = (
            work.names.variable("u w", positive=True),
            level if functional.degree else functional.end,
        )
        since = _in_continuous_time(work, replace(functional, start=level, end=end), u)
        since *= sp.exp(-chain.catastrophe * u)
        # In numbers, a moment is a sum of exponentials whose exponents need no cases.
        plain = functional.degree and since.free_symbols <= {u}
        found += weight * (sp.integrate if plain else sp.Integral)(
            sp.expand(since) if plain else since, (u, 0, t)
        )
    return found


def _in_discrete_time(work: Workspace, path: fn.Functional) -> sp.Expr:
    """Between two natural barriers the eigenvectors are Krawtchouk's polynomials."""
    if not isinstance(path, fn.Transition) or path.avoid or path.phase or work.chain.resets:
        raise FormError("in discrete time it is derived for transition laws with no resets")
    a, b, c, origin, top = _rule(work, path.start)
    m, k, rate = path.start - origin, path.end - origin, c - a
    if path.degree == 1 and rate != 0:
        return origin + b / rate + (m - b / rate) * (1 - rate) ** n
    if top is None or c == 0 or path.reward != "at":
        raise FormError("in discrete time it is derived for each state between two barriers")
    share, nu = work.names.define("p P", -a / rate), work.names.variable("nu kappa", integer=True)
    i = work.terms.index()
    term = (
        sp.binomial(nu, i)
        * sp.binomial(work.terms.level, i)
        / sp.binomial(top, i)
        * (-1 / share) ** i
    )
    polynomial = PartialSum(term, (i, 0, nu))
    left, right = (polynomial.xreplace({work.terms.level: x}) for x in (m, k))
    mode = sp.binomial(top, nu) * (share / (1 - share)) ** nu * left * right * (1 - nu * rate) ** n
    return (
        sp.binomial(top, k) * share**k * (1 - share) ** (top - k) * PartialSum(mode, (nu, 0, top))
    )


def closed_form(name: str, question: Question) -> Derived:
    work = Workspace(question)
    of_one = _with_resets if question.chain.continuous else _in_discrete_time

    def law(functional: fn.Functional) -> sp.Expr:
        if isinstance(functional, fn.Sum) and functional.mixture:
            parts = (x.parts for x in functional.parts if isinstance(x, fn.Product))
            return sp.Add(
                *(settle(p.expr, work.region) * law(x) for p, x in parts if isinstance(p, fn.Given))
            )
        return of_one(work, functional)

    return work.derive(lambda: law(question.functional))
