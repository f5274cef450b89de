"""The formulas of a chain's stationary law, gathered under one set of abbreviations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice

import sympy as sp

from ...algebra.convert import from_sympy, holds
from ...algebra.glossary import spell_out
from ...algebra.region import Fork
from ...algebra.ring import ZERO
from ...algebra.taylor import factored, laurent
from ...derived import Derived, Note
from ...model import functionals as fn
from ...model.question import Question, glossary, weights_admissible
from ...model.samples import draws
from ...renewal import listed
from ...renewal.method import Method, method_for
from ...renewal.wiener_hopf.answers import mass_at
from ...symbols import k, s, z
from .. import steady_state

_FAR, _LOW = 1000, 30


class Ingredients:
    """Where the law goes by cases, the one for large states and a load other than 1 is taken, and
    becomes a proviso. Nothing is lost by that, since numbers are derived afresh."""

    def __init__(self, question: Question, rate: sp.Expr, capacity: sp.Expr) -> None:
        """The arrival `rate` is traded for the load if it can be; `capacity` is that of service."""
        self.question, self.chain, self.names = question, question.chain, glossary(question)
        self.provisos: list[sp.Basic] = []
        self.conditions: list[sp.Basic] = [weights_admissible(question)]
        self.notes: list[Note] = []
        self.implicit = False
        self.load: dict[sp.Expr, sp.Expr] = {}
        if rate.is_Symbol and capacity != 0 and not capacity.has(rate):
            self.load[rate] = self.names.define("rho varrho", rate / capacity) * capacity
        top = self.chain.upper.level if self.chain.upper else sp.oo
        inner = min(max(top - 1, 1), _FAR) if top.is_number else _FAR
        self._point = {x: sp.S(_FAR**2 if top.has(x) else inner) for x in question.indices}
        small = self.chain.upper and listed.can_be_listed(self.chain)
        self._listed = listed.listing(self.chain).masses if small else None

    def traded(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.load)

    def mass(self, level: sp.Expr | int) -> sp.Expr:
        if self._listed is not None:
            return self.traded(self._listed[int(level)].expr if level in self._listed else sp.S(0))
        law = Question(self.chain, fn.Stationary())
        if method_for(law) is Method.WIENER_HOPF:
            return self._taken(mass_at(law, int(level)), f"pi_{level}", {})
        if self.chain.catastrophe != 0 and not self.question.indices and level <= _LOW:
            # The ring does not know the root's equation, and must see this cancel against `gf`.
            found = steady_state.gf(law)
            if not found.implicit:
                return factored(laurent(self.gf(z), z, sp.S.Zero)[int(level)])
        found = steady_state.mass(law).renamed({k: sp.S(level)})
        return self._taken(found, f"pi_{level}", {})

    def gf(self, point: sp.Expr) -> sp.Expr:
        if self._listed is not None:
            total, variable = ZERO, from_sympy(self.untraded(point))
            for j in range(max(self._listed), -1, -1):
                total = total * variable + self._listed.get(j, ZERO)
            return self.traded(total.expr)
        found = steady_state.gf(Question(self.chain, fn.Stationary()))
        return self._taken(found, "P", {z: point})

    def moment(self, order: int) -> sp.Expr:
        if self._listed is not None:
            return self.tidy(sp.Add(*(self.mass(j) * j**order for j in self._listed)))
        found = steady_state.statistic(order, Question(self.chain, fn.Stationary()))
        return self._taken(found, f"m_{order}", {})

    def assume(self, condition: sp.Basic) -> None:
        for part in sp.And.make_args(condition):
            if part.free_symbols and part.free_symbols <= self.question.indices:
                part = part.gts >= part.lts + 1 if isinstance(part, sp.Lt | sp.Gt) else part
                with suppress(Fork, ValueError):
                    part = sp.true if holds(part, self.question.domain) else part
            self.provisos.append(part)

    def _chosen(self, cases: Iterable[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
        """The first case that is general. A value of z that is set apart is only a limit."""
        *others, last = cases
        for value, case in others:
            there = case.xreplace(self._point)
            if there.replace(sp.Eq, lambda *_: sp.false) != sp.false:
                self.assume(sp.true if case.has(z) else case)
                return value
            self.assume(sp.true if case.has(z) else sp.to_nnf(~case))
        return last[0]

    def _taken(self, found: Derived, name: str, place: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        olds: list[tuple[sp.Expr, sp.Expr]] = []

        def ours(expr: sp.Basic) -> sp.Basic:
            """All at once, since one of their names may be another of ours."""
            expr = self.traded(expr).xreplace({x: y for x, y in olds if not x.args})
            heads = {x.func: y.func for x, y in olds if x.args}
            return expr.replace(lambda x: x.func in heads, lambda x: heads[x.func](*x.args))

        for x in found.definitions:
            value = ours(x.value).xreplace(place)
            plain = not (x.name.args or found.implicit or value.has(sp.Function, sp.Lambda))
            if plain and all(p.exp.is_integer for p in value.atoms(sp.Pow)):
                olds.append((x.name, factored(value)))
            else:
                at = x.name.args[0] if len(x.name.args) == 1 else x.name.args or None
                olds.append((x.name, self.names.define(x.name.name, self.untraded(value), at)))
        chosen = self._chosen((x, ours(case)) for x, case in found.branches)
        value = ours(chosen)
        if not found.implicit:
            value = value.replace(sp.Piecewise, lambda *cases: self._chosen(cases))
        self.assume(ours(found.provisos))
        self.conditions += [ours(x) for x in sp.And.make_args(found.conditions) if not x.has(z)]
        self.notes += [
            tuple(x if isinstance(x, str) else ours(x) for x in note) for note in found.notes
        ]
        self.implicit |= found.implicit
        value = value.xreplace(place)
        return self.names.define(name, value) if found.implicit and self.chain.upper else value

    def untraded(self, expr: sp.Basic) -> sp.Basic:
        return spell_out(expr, self.names.definitions[:1] if self.load else ())

    def tidy(self, expr: sp.Expr) -> sp.Expr:
        """In the power ring, which knows that x**N * (1/x)**N is 1."""
        return factored(from_sympy(expr, indices=self.question.indices).expr)

    def formula(self, value: sp.Expr, where: Iterable[sp.Basic]) -> Derived:
        cases = [(value, sp.true)]
        if isinstance(value, sp.Piecewise):
            (first, case), (second, _) = value.args
            cases = [(first, case), (second, ~case)]
        branches = tuple((self._whole(x), case) for x, case in cases)
        values = sp.Tuple(*(x for x, _ in branches))
        # In numbers every divisor that can be 0 has cancelled; with no capacity, stability helps.
        divisors = {x.base for x in values.atoms(sp.Pow) if x.exp.is_negative and x.base.is_Add}
        guards = [
            sp.Ne(x, 0, evaluate=False)
            for x in divisors
            if not self.implicit
            and any(term.could_extract_minus_sign() for term in x.args)
            and (self.question.symbols and (self.chain.upper or self.question.indices or x.has(s)))
        ]
        provisos = sp.And(*self.provisos)
        said = [x.lhs - x.rhs for x in sp.And.make_args(provisos) if isinstance(x, sp.Lt | sp.Ne)]
        guards = [x for x in guards if x.lhs not in said and -x.lhs not in said]
        others = (self.untraded(x) for x in self.conditions if x not in sp.And.make_args(provisos))
        conditions = sp.And(*where, provisos, *others, *guards)
        notes = tuple(dict.fromkeys(self.notes))
        texts = (x for note in notes for x in note if not isinstance(x, str))
        definitions = self.names.needed(values, conditions, *texts)
        return Derived(branches, conditions, definitions, notes, provisos, self.implicit)

    def _whole(self, value: sp.Expr) -> sp.Expr:
        """A transform stays in its parts where multiplying them out would fill a page."""
        in_s = value.has(s) or any(x.value.has(s) for x in self.names.needed(value))
        if in_s and self.question.indices and not self.implicit:
            return value
        shown = self.shown(value)
        swollen = in_s and self.question.symbols and sp.count_ops(shown) > 2 * sp.count_ops(value)
        return value if swollen else shown

    def shown(self, value: sp.Expr) -> sp.Expr:
        """In the load unless that is longer, and with 1 - rho for -(rho - 1)."""
        choices = [self.tidy(value)]
        if self.load and all(x.exp.is_number for x in value.atoms(sp.Pow)):
            choices.append(self.tidy(self.untraded(value)))
        return min(map(self._positive, choices), key=sp.count_ops)

    def _positive(self, expr: sp.Expr) -> sp.Expr:
        known = sp.And(*(x for x in self.provisos if isinstance(x, sp.Lt | sp.Gt)))
        symbols = sorted((expr.free_symbols | known.free_symbols) - self.question.indices, key=str)
        points = (
            {**x.numbers, **dict.fromkeys(self.question.indices, sp.Integer(40))}
            for x in draws(symbols, ())
        )
        point = next((x for x in islice(points, 50) if known.xreplace(x) == sp.true), {})
        point |= {x: sp.Rational(1, 97) for x in self.load}
        sign, factors = 1, []
        for factor in sp.Mul.make_args(expr):
            base, exponent = factor.as_base_exp()
            if base.is_Add and exponent.is_Integer and base.xreplace(point).is_negative:
                sign, factor = sign * (-1) ** int(exponent % 2), (-base) ** exponent
            factors.append(factor)
        return sp.Mul(sign, *factors)
