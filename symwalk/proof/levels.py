"""Proofs for weights that depend on the level: the chain's equations at a symbolic state."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..algebra.generators import Power
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ZERO, Element
from ..derived import Derived
from ..model import functionals as fn
from ..model.chain import State
from ..model.question import Question, direction, lands
from ..renewal.birth_death import stationary, transforms
from ..symbols import k, s
from .reading import Reading, in_every_case

START = sp.Symbol("~start", integer=True)


def _is_far(region: Region, symbol: sp.Symbol, side: int) -> bool:
    """Whether a state can go to infinity within a cell."""
    return all(form.coefficient(symbol) * side >= 0 for form in region.constraints)


def balanced(question: Question) -> int | None:
    """The number of cases, if a product form is right in all: as much flows up each link as down
    it, and the mass above k falls by the mass at k + 1, from all but the first mass to 0."""
    chain, level = question.chain, Linear.of(k)
    masses, above = stationary.mass(question), stationary.cumulative(True, question)
    if (lower := chain.lower) is None:
        return None

    def flow(reading: Reading, origin: Linear, target: Linear) -> Element:
        moves = chain.moves(State(origin, ""), reading.region)
        weight = sp.Add(*(w for to, w in moves if reading.region.sign(to.level - target) == 0))
        return reading.value(masses, {k: origin.expr}) * reading.of(weight)

    def test(reading: Reading) -> bool:
        region, tail = reading.region, reading.value(above, {})
        question.require_distinct_rules(region)
        first = region.sign(level - Linear.of(lower.level)) == 0
        if first and not reading.is_zero(tail + reading.value(masses, {}) - 1):
            return False
        if chain.upper and region.sign(level - Linear.of(chain.upper.level)) == 0:
            return reading.is_zero(tail)
        fall = tail - reading.value(above, {k: k + 1}) - reading.value(masses, {k: k + 1})
        net = flow(reading, level, level + 1) - flow(reading, level + 1, level)
        ends = not _is_far(region, k, 1) or _dies_out(above, reading)
        return reading.is_zero(fall) and reading.is_zero(net) and ends

    return in_every_case(masses, Question(chain, fn.Transition(k, k)).domain, test)


def _dies_out(above: Derived, reading: Reading) -> bool:
    """Whether each term of the mass above k tends to 0: it has a lower incomplete gamma function
    over a factorial, is the rest of a series, or falls geometrically or faster."""

    def vanishes(term: sp.Expr) -> bool:
        special = [x for x in term.atoms(sp.uppergamma, sp.lowergamma, sp.Sum) if x.has(k)]
        if any(isinstance(x, sp.Sum) for x in special):
            return special[0].limits[0][2] is sp.oo and not (term / special[0]).has(k)
        if any(isinstance(x, sp.uppergamma) for x in special):
            return False
        # The lower function of order a is at most x**a/a.
        term = term.xreplace({x: x.args[1] ** x.args[0] for x in special})
        ratio = reading.of(term.xreplace({k: k + 1})) / reading.of(term)
        if not all(getattr(g, "is_Symbol", False) for g in ratio.generators):
            return False
        top, bottom = (sp.Poly(x.expr, k) for x in (ratio.numerator, ratio.denominator))
        if top.degree() != bottom.degree():
            return bool(top.degree() < bottom.degree())
        return reading.holds(top.LC() / bottom.LC() < 1)

    value = next(x for x, case in above.branches if reading.holds(case))
    return all(vanishes(x) for x in sp.Add.make_args(sp.expand_mul(value, deep=False)) if x != 0)


def _reward(path: fn.Path, level: Linear, region: Region) -> sp.Expr:
    if isinstance(path, fn.Passage):
        return sp.S.Zero
    gap = Linear.of(path.end) - level
    if path.degree:
        return level.expr**path.degree
    if path.reward == "at":
        return sp.Integer(region.sign(gap) == 0)
    return sp.Integer(region.decide(gap) == (path.reward == "at_most"))


def backward(question: Question) -> int | None:
    """The number of cases, if in all a path's transform meets its equation from every start, and
    does not grow like the recurrence's other solution."""
    chain, path = question.chain, question.functional
    assert isinstance(path, fn.Path)
    if len(chain.phases) > 1:
        return None
    general = replace(question, functional=replace(path, start=START, landed=False))
    derived, own = (transforms.transform(s, x) for x in (general, question))
    x, scale = (s, 1) if chain.continuous else (1 / s - 1, 1 / s)

    def claimed(reading: Reading, level: Linear, heading: int | None) -> Element:
        region = reading.region
        if heading is not None and region.decide((level - Linear.of(path.end)) * heading):
            return reading.of(int(lands(path, level, region)))
        if any(region.decide((level - Linear.of(b.level)) * y - 1) for b, y in chain.barriers):
            return reading.of(scale * _reward(path, level, region) / x)
        return reading.value(derived, {START: level.expr})

    def test(reading: Reading) -> bool:
        region, level = reading.region, Linear.of(START)
        general.require_distinct_rules(region)
        value, heading = reading.value(derived, {}), direction(path, level, region)
        if heading == 0 or any(region.sign(level - Linear.of(y)) == 0 for y in path.avoid):
            return reading.is_zero(value - int(heading == 0 and lands(path, level, region)))
        moves = chain.moves(State(level, ""), region)
        total = reading.of(x + chain.loss(level, region)) * value
        total -= reading.of(scale * _reward(path, level, region))
        total += sum(
            (reading.of(w) * (value - claimed(reading, to.level, heading)) for to, w in moves), ZERO
        )
        outward = {y for y in (-1, 1) if any(to.level == level + y for to, _ in moves)}
        far = (y for y in outward if _is_far(region, START, y))
        return reading.is_zero(total) and all(_is_bounded(value, reading, y) for y in far)

    def is_the_answer(reading: Reading) -> bool:
        start = chain.state(path.start, reading.region).level
        heading = direction(path, start, reading.region)
        return reading.is_zero(reading.value(own, {}) - claimed(reading, start, heading))

    count = in_every_case(derived, general.domain, test)
    return count if count and in_every_case(own, question.domain, is_the_answer) else None


def _is_bounded(value: Element, reading: Reading, side: int) -> bool:
    """Whether, but for a polynomial, it has only the solution that dies out towards a side."""
    moving = [g for g in value.generators if (g.index if isinstance(g, Power) else g).has(START)]
    moving = [g for g in moving if g != START]
    if any(g in moving for f, _ in value.denominator.factors[1] for g in f.generators):
        return False
    for term, _ in value.blocks(tuple(g for g in moving if g in value.numerator.generators)):
        unit = (term / value.denominator).factors[0]
        for g, count in unit.monomial()[1].items():
            if isinstance(g, Power):
                if g in moving and g.base.expr in reading.roots and count * side < 0:
                    return False
            elif g in moving and not (g.func in reading.solutions and reading.is_bounded(g, side)):
                return False
    return True
