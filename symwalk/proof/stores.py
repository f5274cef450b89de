"""Proofs and checks for walks with finitely many long jumps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import sympy as sp

from ..algebra.cases import split
from ..algebra.convert import from_sympy
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..derived import Derived
from ..model import functionals as fn
from ..model import oracle
from ..model.chain import Chain
from ..model.question import Question, direction, lands
from ..model.samples import Values, admissible, states
from ..renewal import listed
from ..renewal.kernel import kernel_of
from ..renewal.method import Method, method_for
from ..renewal.store import cycles, formulas, rational
from ..symbols import k, s
from .verdict import Counterexample, Verdict

_STEPS, _POINT, _DIGITS, _SAMPLES = 24, Fraction(1, 64), 25, 3


def prove(question: Question) -> Verdict:
    if (method := method_for(question)) is Method.CYCLES:
        return _checked_balance(question)
    if method is Method.LISTED:
        if _balances(question.chain, *listed.listing(question.chain)[:3]):
            return Verdict("proved", "The law meets every balance equation, and sums to 1.")
        return Verdict("undecided", "The balance equations could not be shown to hold.")
    paths = [replace(question, functional=path) for path in dict.fromkeys(question.paths)]
    if not paths:
        return Verdict("undecided", "This law is the answer to no question about the chain.")
    pieces = "" if isinstance(question.functional, fn.Path) else " of each piece"
    if method is Method.ROOTS:
        return _checked_transforms(paths, pieces)
    if all(map(_meets_equations, paths)):
        return Verdict(
            "proved",
            f"The generating function{pieces} meets the chain's backward equations from every "
            "state, for all positive weights, and they have no other solution.",
        )
    return Verdict("undecided", "The chain's equations could not be shown to hold.")


def _balances(
    chain: Chain, masses: dict[int, Element], top: int = 0, ratio: Element = ZERO
) -> bool:
    """Whether these masses balance and sum to 1, if above `top` each is `ratio` times the last.

    Then the equations above top + 1 are multiples of that one, and the equation at the lower
    barrier, into which catastrophes flow from all of them, is the sum of the others.
    """
    last = masses.get(top, ZERO)
    total = sum(masses.values(), last * ratio / (1 - ratio))
    flow: dict[int, Element] = {}
    for level, mass in (masses | {top + j: last * ratio**j for j in (1, 2) if ratio}).items():
        for to, weight in chain.moves(chain.state(level)):
            for state, side in ((to.level.constant, 1), (level, -1)):
                flow[state] = flow.get(state, ZERO) + mass * from_sympy(weight) * side
    if ratio and chain.lower:
        flow = {x: net for x, net in flow.items() if chain.lower.level < x <= top + 1}
    balanced = all(not net or sp.expand(net.numerator.expr) == 0 for net in flow.values())
    return balanced and total == ONE and bool(0 <= ratio.expr < 1)


def _meets_equations(question: Question) -> bool:
    chain, path, done = question.chain, question.functional, set[tuple[object, ...]]()
    assert isinstance(path, fn.Path)

    def holds(region: Region) -> bool:
        return _holds_onwards(chain, rational.numbered(chain, path, region), done)

    return all(
        piece.value for piece in split(question.domain, holds, lambda a, b, _: a == b).pieces
    )


def _holds_onwards(chain: Chain, path: fn.Path, done: set[tuple[object, ...]]) -> bool:
    """The backward equation at the start, and at each state that it leads to."""
    x, region = kernel_of(chain).x, Region()
    start = chain.state(path.start).level
    heading, goal = direction(path, start, region), replace(path, start=sp.S.Zero)

    def over(level: Linear) -> bool:
        return heading is not None and (level - Linear.of(path.end)).constant * heading >= 0

    def value(level: Linear) -> Element:
        if over(level) and level != start:
            return Element.of(int(lands(path, level, region)))
        return rational.resolvent(chain, replace(path, start=level.expr), x)

    pending = [start]
    for level in pending:
        if (goal, heading, level) in done:
            continue
        done.add((goal, heading, level))
        if over(level) or level.expr in path.avoid:
            if value(level) != int(over(level) and lands(path, level, region)):
                return False
            continue
        moves, own = [(to.level, w) for to, w in chain.moves(chain.state(level))], value(level)
        total = sum((from_sympy(w) * (value(to) - own) for to, w in moves), ZERO)
        if isinstance(path, fn.Transition):
            total += path.worth(level.constant)
        if total != (x + from_sympy(chain.loss(level, region))) * own:
            return False
        pending += [to for to, _ in moves]
    return True


def _samples(question: Question, derived: Derived) -> Iterator[tuple[Values, Question, sp.Expr]]:
    """A few small points in each case of a formula, the roomiest first."""
    points = states(question.domain, question.indices, 300)
    points.sort(key=lambda point: -len({0, 1, *point.values()}))
    for value, case in derived.branches:
        for values, asked in islice(admissible(question, points, case), _SAMPLES):
            yield values, asked, derived.in_full(value).xreplace(values)


def _checked_transforms(questions: list[Question], pieces: str) -> Verdict:
    count = 0
    for question in questions:
        for values, asked, expr in _samples(question, formulas.transform(question)):
            point, true, slack = _by_oracle(asked)
            found = expr.xreplace({s: point}).doit().evalf(_DIGITS + 10)
            if abs(found - true) > slack + abs(true) / 10**_DIGITS:
                shown = {x.name: value for x, value in values.items()} | {"s": point}
                example = Counterexample(shown, found, true.evalf(_DIGITS))
                return Verdict("refuted", "The one-step rule gives another value.", example)
            count += 1
    if not count:
        return Verdict("undecided", "No small values of the symbols are admissible.")
    return Verdict(
        "checked",
        f"The transform{pieces} agrees with the one-step rule to {_DIGITS} digits at {count} "
        "points, drawn from its cases.",
    )


def _by_oracle(asked: Question) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """A point s, the first terms of the transform there, and a bound on the others."""
    chain, path = asked.chain, asked.functional
    assert isinstance(path, fn.Path)
    rate = Fraction(str(max(total for _, total in chain.totals()) if chain.continuous else 1))
    terms = islice(oracle.sequence(chain, path, rate), _STEPS)
    scale = _POINT / rate if chain.continuous and isinstance(path, fn.Transition) else 1
    total = sum(term * _POINT**j for j, term in enumerate(terms))
    reach = max(abs(int(x)) for x in [*asked.states, *chain.steps])
    point = rate * (1 / _POINT - 1) if chain.continuous else _POINT
    slack = scale * 4 * reach * _STEPS * _POINT**_STEPS
    return sp.Rational(point), sp.Rational(scale * total), sp.Rational(slack)


def _checked_balance(question: Question) -> Verdict:
    derived, count = cycles.mass(question), 0
    points = states(question.domain, question.indices, 7)
    for values, asked in islice(admissible(question, points), 28):
        chain, expr = asked.chain, derived.expr.xreplace(values)
        assert chain.lower and chain.upper
        levels = range(chain.lower.level, chain.upper.level + 1)
        conditions = derived.in_full(derived.conditions).xreplace(values)
        if listed.can_be_listed(chain) and conditions.xreplace({k: chain.lower.level}) == sp.true:
            found = {x: from_sympy(expr.xreplace({k: sp.Integer(x)}).doit()) for x in levels}
            if not _balances(chain, found):
                return Verdict(
                    "undecided", f"The balance equations were not seen to hold at {values}."
                )
            count += 1
    if not count:
        return Verdict("undecided", "No small values of the symbols meet the formula's conditions.")
    return Verdict(
        "checked",
        f"The law meets the balance equations exactly, and sums to 1, in {count} small stores.",
    )
