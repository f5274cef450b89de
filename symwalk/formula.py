"""A derived formula: to read, to compute with, and to evaluate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from .algebra.derived import Derived
from .chain.question import Question
from .chain.values import bind, exact
from .errors import EvaluationError
from .expansion.answers import statistic
from .numerics.value import checked_digits, law_value, rounded
from .symbols import k, n, s, t, v, z
from .typeset import sheet


class Formula:
    """What `gf`, `laplace`, `closed_form` and the moments return.

    >>> import symwalk as sw
    >>> from symwalk.symbols import h, m
    >>> walk = sw.Walk(steps={+1: "1/2", -1: "1/2"}, lower=sw.absorb(0), upper=sw.absorb(h))
    >>> win = walk.first_passage(m, to=h).total()
    >>> win.expr
    m/h
    >>> win.evaluate(m=2, h=5)
    2/5
    """

    def __init__(
        self,
        question: Question,
        derive: Callable[[Question], Derived],
        label: sheet.Label,
        variable: sp.Symbol | None = None,
        factor: sp.Expr = sp.S.One,
    ) -> None:
        self._question, self._derive, self._variable = question, derive, variable
        self._label, self._derived, self._factor = label, derive(question), factor
        if factor != 1:
            branches = tuple((factor * value, case) for value, case in self._derived.branches)
            self._derived = replace(self._derived, branches=branches)

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula in the model's own symbols, with no abbreviations."""
        return self._derived.expr

    @cached_property
    def conditions(self) -> sp.Basic:
        """Where `expr` is right. `evaluate` also covers the rest, such as a zero rate."""
        return self._derived.spelt(self._derived.conditions)

    def _sympy_(self) -> sp.Expr:
        return self.expr

    def evaluate(self, digits: int | None = None, **values: object) -> sp.Expr:
        """The value: a Rational if it is one and `digits` is not given, otherwise a Float."""
        if self._factor == 1:
            return evaluate(self._question, self._derive, self._variable, digits, values)
        value = evaluate(self._question, self._derive, self._variable, None, values)
        factor = self._factor.subs(n, exact(values[n.name], n.name))
        return rounded(factor * value, checked_digits(digits))

    def _rows(self) -> list[str]:
        return sheet.formula_rows(self._label.latex(), self._derived.branches)

    def latex(self) -> str:
        """The formula and its abbreviations, for math mode; it needs the package amsmath."""
        return sheet.aligned(self._rows() + sheet.where_rows(self._derived.definitions))

    @property
    def _remarks(self) -> list[sheet.Sentence]:
        provisos = self._derived.provisos
        proviso = [("This holds provided that ", provisos, ".")] * (provisos != sp.true)
        return [*self._derived.notes, *proviso]

    def _repr_latex_(self) -> str:
        notes = "".join(f"\n\n{sheet.sentence_latex(note)}" for note in self._remarks)
        return f"$${self.latex()}$${notes}"

    def __repr__(self) -> str:
        derived = self._derived
        body = sheet.formula_text(str(self._label), derived.branches, derived.definitions)
        return "\n".join([body, *map(sheet.sentence_text, self._remarks)])


def _valid(derived: Derived) -> Derived:
    """In the kernel's roots, even a formula for numbers may have conditions left."""
    if derived.sealed and derived.spelt(derived.conditions) == sp.false:
        raise EvaluationError(
            "the formula divides by zero at these values, or its series diverges: the sum may be "
            "infinite; with numbers for two barriers that is decided"
        )
    return derived


def evaluate(
    question: Question,
    derive: Callable[[Question], Derived],
    variable: sp.Symbol | None,
    digits: object,
    values: dict[str, object],
) -> sp.Expr:
    """Derive afresh with the numbers in, so that no special value meets a general formula."""
    wanted = checked_digits(digits)
    numbers = bind(values, [*question.symbols, *([variable] if variable is not None else [])])
    place = numbers.pop(variable, None)
    asked = question.subs(numbers)
    undefined = [x for _, law in asked.chain.laws for x in law.atoms(AppliedUndef)]
    if undefined:
        name = min(x.name for x in undefined)
        raise EvaluationError(f"the transform {name} is undefined; for a number, give it a law")
    if place is None:
        return rounded(_valid(derive(asked)).expr, wanted)
    if variable in (n, t):
        return law_value(asked, place, wanted)
    if variable == k:
        asked.require_state(place)
    if (variable, place) in ((s, 0 if asked.chain.continuous else 1), (z, 1)):
        return rounded(_valid(statistic(0, asked)).expr, wanted)
    derived = derive(asked)
    expr = derived.expr
    value = expr.subs(variable, place)
    if variable == v or (variable == z and None not in asked.ends):
        # A rational function has a value wherever it has no pole.
        return rounded(sp.cancel(expr).subs(variable, place) if value is sp.nan else value, wanted)
    conditions = derived.spelt(derived.conditions)
    if conditions.subs(variable, place) != sp.true:
        raise EvaluationError(f"{variable} = {place} is out of range: this needs {conditions}")
    return rounded(value, wanted)
