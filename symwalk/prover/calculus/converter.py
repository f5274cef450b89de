"""Expressions into the power ring, in one cell of a proof.

Every step is an identity, and whatever is not understood becomes one more unknown. So a zero in
the ring proves that the expression is zero wherever it has a value. Another kind of node gets its
meaning by `rule.register`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from functools import singledispatch
from typing import Any

import sympy as sp

from ...algebra.generators import Power
from ...algebra.linear import Linear, NotLinear
from ...algebra.region import Region
from ...algebra.ring import ONE, ZERO, Element
from ...enclosures.let import Let
from ...enclosures.sequences import by_cases
from .cell import PI, Cell, Setting
from .surds import UNIT, surds_of, vanishes
from .unknowns import NoProof, unknown

_MAX_SIZE, _MAX_POWER = 20_000, 64
_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_BY_CASES = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.KroneckerDelta, by_cases)


RELATIONS: list[Callable[[Element, Converter], Element]] = []
"""Each rewrites the numerator of a difference by what is known of its unknowns."""


class Silent(NoProof):
    """No case of a Piecewise applies."""


class Converter(Cell):
    """Called on an expression, it gives its element of the ring."""

    def __init__(self, setting: Setting, region: Region) -> None:
        super().__init__(setting, region)
        self.waves: dict[sp.Symbol, sp.Symbol] = {}  # for an angle, what is exp(i*angle)
        self.places: dict[sp.Symbol, Element] = {}  # where series in a small variable must converge
        self.strict = False  # whether every series must be shown to converge
        self.named: dict[sp.Symbol, Element] = {}  # the abbreviations that are in force
        self._known: dict[sp.Expr, Element] = {}

    def but(self, **changes: Any) -> Converter:
        """A converter for a part of the expression, such as the term of a sum."""
        other = copy(self)
        vars(other).update(changes, _known={})
        return other

    def inherit(self, wider: Converter) -> None:
        """What was found in a cell that holds this one need not be found again, unless this one has
        more equations to put in."""
        own, other = (
            {x: y for x, y in c.region.solved.items() if c.is_index(x)} for c in (self, wider)
        )
        if (own, self.equations) == (other, wider.equations):
            self._known = dict(wider._known)

    def __call__(self, expr: sp.Expr) -> Element:
        if expr not in self._known:
            self._known[expr] = Element.of(expr) if expr.is_Rational else rule(expr, self)
        return self._known[expr]

    def holds(self, condition: sp.Basic) -> bool:
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0])
        if isinstance(condition, sp.ITE):
            return self.holds(condition.args[1 if self.holds(condition.args[0]) else 2])
        if not condition.is_Relational:
            raise NoProof(f"the condition {condition.func.__name__} is no comparison")
        if isinstance(condition.lhs, sp.Abs) and condition.rel_op in ("<", "<="):
            ends = (side * condition.lhs.args[0] for side in (1, -1))
            return all(self.holds(condition.func(x, condition.rhs)) for x in ends)
        gap, relation = condition.lhs - condition.rhs, condition.rel_op
        if (form := self.linear(gap * gap.as_content_primitive()[0].q)) is None:
            if relation in _SIGNS:
                return self.sign(self(gap)) in _SIGNS[relation]
            return self.is_zero(self(gap)) == (relation == "==")
        if relation not in _SIGNS:
            return (self.nonnegative(form) and self.nonnegative(-form)) == (relation == "==")
        return self.nonnegative({">=": form, ">": form - 1, "<=": -form, "<": -form - 1}[relation])

    def linear(self, expr: sp.Expr) -> Linear | None:
        """The expression as a form in the integer symbols, if it is one."""
        if all(map(self.is_index, expr.free_symbols)):
            if expr.has(sp.Mod, sp.floor, sp.ceiling):
                expr = expr.xreplace({x: y.expr for x, y in self.region.solved.items()})
            with suppress(NotLinear):
                return self.region.reduce(Linear.of(self.settled(expr)))
        return None

    def settled(self, expr: sp.Expr) -> sp.Expr:
        """The expression with its cases decided, but for those within a function or a sum."""
        if isinstance(expr, _BY_CASES):
            return self.settled(self.branch(expr))
        if isinstance(expr, sp.Add | sp.Mul | sp.Pow) and expr.has(*_BY_CASES):
            return expr.func(*map(self.settled, expr.args))
        return expr

    def branch(self, expr: sp.Expr) -> sp.Expr:
        """The case of a Piecewise, an Abs, a Min, a Max or a Kronecker delta that applies here."""
        if isinstance(expr, by_cases):
            return next((x for x, case in expr.args[:-1] if self.holds(case)), expr.args[-1][0])
        if isinstance(expr, sp.Piecewise):
            found = next((value for value, case in expr.args if self.holds(case)), sp.nan)
            if found is sp.nan:
                raise Silent("no case of a formula applies")
            return found
        first, *others = expr.args
        if isinstance(expr, sp.KroneckerDelta):
            return sp.Integer(self.holds(sp.Eq(first - others[0], 0, evaluate=False)))
        side = -1 if isinstance(expr, sp.Min) else 1
        for other in others or [-first]:
            first = first if self.holds(sp.Ge((first - other) * side, 0, evaluate=False)) else other
        return first

    def power(self, base: Element, exponent: Linear) -> Element:
        """Where 0**0 is 1."""
        if abs(exponent.constant) > _MAX_POWER and base.generators[1:] and not base.is_monomial:
            raise NoProof(f"a sum is raised to a power above {_MAX_POWER}")
        if not vanishes(base):
            if exponent.terms and any(isinstance(g, Power) for g in surds_of(base)):
                self.require_nonzero(base)  # 1 + (-1)**j has no negative powers
            return base**exponent
        if not self.nonnegative(exponent):
            raise ZeroDivisionError
        return ZERO if self.nonnegative(exponent - 1) else ONE

    def note(self, ground: str) -> None:
        """A sentence for the written proof."""
        self.setting.grounds[ground] = None


@singledispatch
def rule(expr: sp.Basic, converter: Converter) -> Element:
    """The element for one node. A function of which nothing is known is an unknown."""
    if expr in (sp.I, sp.pi):
        return UNIT if expr == sp.I else Element.generator(PI)
    if isinstance(expr, _BY_CASES):
        return converter(converter.branch(expr))
    if expr.is_NumberSymbol or isinstance(expr, sp.Subs):
        return unknown(expr)
    if not expr.is_Function or not all(isinstance(x, sp.Expr) for x in expr.args):
        raise NoProof(f"{'infinity' if expr.is_Atom else expr.func.__name__} is not algebraic")
    if any(isinstance(x, sp.Lambda) for x in expr.args):
        raise NoProof(f"{expr.func.__name__} has no closed form that the prover knows")
    args = list(map(converter, expr.args))
    if isinstance(expr, sp.besseli) and (order := converter.linear(expr.args[0])) is not None:
        args[0] *= 1 if order.leads else -1
    return unknown(expr.func, *args)


@rule.register(sp.Symbol)
def _symbol(expr: sp.Symbol, converter: Converter) -> Element:
    if expr in converter.named:
        return converter.named[expr]
    found = converter.setting.values.get(expr) or Element.generator(expr)
    return found.subs(converter.equations).subs(converter.region.solved)


@rule.register(Let)
def _let(expr: Let, converter: Converter) -> Element:
    inner = converter.but(named=dict(converter.named))
    for name, value in expr.args[1:]:
        inner.named[name] = inner(value)
    return inner(expr.args[0])


@rule.register(sp.Add)
def _add(expr: sp.Add, converter: Converter) -> Element:
    return added(map(converter, expr.args))


def added(terms: Iterable[Element]) -> Element:
    total = ZERO
    for term in terms:
        total += term
        if total.size > _MAX_SIZE:
            raise NoProof(f"a polynomial has more than {_MAX_SIZE} terms")
    return total


@rule.register(sp.Mul)
def _multiply(expr: sp.Mul, converter: Converter) -> Element:
    """Cases come first: where one is 0, nothing is asked of the other factors."""
    total = ONE
    for factor in sorted(expr.args, key=lambda x: not x.has(sp.KroneckerDelta)):
        total *= converter(factor)
        if not total:
            break
    return total


@rule.register(sp.Pow)
def _power(expr: sp.Pow, converter: Converter) -> Element:
    base, exponent = converter(expr.base), expr.exp
    if (whole := converter.linear(exponent)) is not None:
        return converter.power(base, whole)
    if (double := converter.linear(2 * exponent)) is not None:
        return converter.power(converter.root(base), double)
    return unknown(sp.Pow, base, converter(exponent))


class Given(sp.Function):
    """`Given(value, condition)` is the value, of which nothing is known unless the condition
    holds."""

    is_number = False
    is_commutative = True

    @classmethod
    def eval(cls, value: sp.Expr, condition: sp.Basic) -> sp.Expr | None:
        return value if condition == sp.true else None


@rule.register(Given)
def _given(expr: Given, converter: Converter) -> Element:
    if not converter.holds(expr.args[1]):
        raise NoProof("a law or a transform is needed where its formula does not hold")
    return converter(expr.args[0])
