"""A derived formula: to read, to compute with, and to evaluate."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from .algebra.linear import Linear
from .checking.decision import decide_formula
from .derived import Derived, Note
from .enclosures.evaluator import NoBounds
from .enclosures.whole import Origin, whole
from .errors import EvaluationError, FormError
from .evaluation import Evaluable, Numbers
from .inversion import answers
from .model.question import Question
from .model.values import state as as_state
from .numerics import comparison
from .numerics.accuracy import Accuracy
from .proof.verdict import Verdict
from .prover.quantity import source_of
from .symbols import k, v
from .threads import serialized
from .typeset import sheet
from .typeset.prose import Display, Paragraph, Sentence, Shown, aligned, as_text, clauses


@serialized
class Formula(Evaluable, Shown):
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
        notes: tuple[Note, ...] = (),
    ) -> None:
        self._question, self._entry, self._argument = question, derive, variable
        self._left, self._derived, self._scale = label, derive(question), factor
        if notes:
            self._derived = replace(self._derived, notes=(*self._derived.notes, *notes))
        if factor != 1:
            branches = tuple((factor * value, case) for value, case in self._derived.branches)
            self._derived = replace(self._derived, branches=branches)

    @property
    def _variable(self) -> sp.Symbol | None:
        return self._argument

    @property
    def _name(self) -> sheet.Label:
        return self._left

    @property
    def _factor(self) -> sp.Expr:
        return self._scale

    @property
    def _is_law(self) -> bool:
        """Whether it is a closed form of its law, rather than a transform, a moment or a tail."""
        return getattr(self._entry, "func", None) is answers.closed_form and self._factor == 1

    def _quantity(self, shown: bool = False, alone: bool = False) -> sp.Expr:
        """What it is the formula of; or if `shown`, its own expression, which says nothing outside
        its conditions if it is `alone`."""
        source = source_of(self._question, self._variable, self._entry)
        if shown:
            branches = tuple((x / self._factor, case) for x, case in self._derived.branches)
            source = replace(source, shown=replace(self._derived, branches=branches), alone=alone)
        return self._factor * source.quantity

    def prove(self) -> Verdict:
        """Prove this very formula, for all admissible values of its symbols.

        A law in time is taken back to its transform, and compared with the generating function
        that meets the chain's equations. Where no proof is found, the formula is checked against
        the one-step rule, and the reason says what is missing.

        >>> import symwalk as sw
        >>> from symwalk.symbols import k, m
        >>> sw.queue("M/M/1").transition(m, k).closed_form("bessel").prove().status
        'proved'
        """
        return decide_formula(self._quantity(), self._quantity(True, True), self._variable == v)

    def _at(self, state: sp.Expr) -> Formula:
        """This formula, which must be a function of k, at one state."""
        if self._variable != k:
            raise FormError(f"{self._name} is no function of the state k")
        question = self._question
        for form, error in question._between(
            as_state(state, "the state k"), "the state", overshoot=True
        ):
            if question.domain.where(form).empty:
                raise error
        for letter in sorted(_own_letters(self._derived) & {x.name for x in state.free_symbols}):
            raise FormError(f"the formula has its own use for {letter}; name the state otherwise")
        templates = self._name.latex_template, self._name.text_template
        shown, plain = (re.sub(r"\bk\b", "%s", x, count=1) for x in templates)
        left = sheet.Label(shown, plain, (state, *self._name.arguments))
        return Formula(self._question, partial(_at, self._entry, state), left)

    def _of(self, question: Question) -> Formula:
        raise FormError("slots are for a law; plot the law that this formula is of")

    def _derive(self, question: Question) -> Derived:
        return self._entry(question)

    def _value(self, accuracy: Accuracy, numbers: Numbers) -> Any:
        try:
            return super()._value(accuracy, numbers)
        except NoBounds:
            if (
                not self._question.chain.varying
                or getattr(self._entry, "func", None) is not answers.statistic
            ):
                raise
        return comparison.moment(self._question.subs(numbers), self._entry.args[0], accuracy)  # type: ignore[attr-defined]

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula in the model's own symbols, with no abbreviations.

        With numbers put in, its `evalf` gives correctly rounded digits or an `EvaluationError`.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1").wait(4).mean().expr
        1/4
        """
        expr = self._derived.expr
        if isinstance(expr, sp.Piecewise):  # a case that is taken out is as safe as all of them
            cases = [(whole(x, self._origin(i)), case) for i, (x, case) in enumerate(expr.args)]
            expr = sp.Piecewise(*cases, evaluate=False)
        return whole(expr, self._origin())

    def _origin(self, branch: int | None = None) -> Origin:
        bare = copy(self)
        vars(bare).pop("expr", None)  # or pickling would go round in a circle
        return Origin(partial(bare._where_valid, branch), {x: x for x in self._arguments})

    def _where_valid(
        self, branch: int | None, digits: int, values: Mapping[sp.Symbol, sp.Expr]
    ) -> sp.Expr:
        """The value of `expr`, or of one branch of it, found as by `evaluate`."""
        numeric = all(x.is_number and x.is_real and not x.has(sp.Float) for x in values.values())
        if not numeric or self.conditions.subs(values) != sp.true:
            raise EvaluationError("the conditions of the formula do not hold")
        if branch is not None:
            holds = [case.subs(values) == sp.true for _, case in self._derived.expr.args]
            if holds.index(True) != branch:
                raise EvaluationError("another case of the formula applies")
        return self._value(Accuracy(digits), dict(values))

    @cached_property
    def conditions(self) -> sp.Basic:
        """Where `expr` is right. `evaluate` also covers the rest, such as a zero rate.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1").stationary().mean().conditions
        (lam > 0) & (mu > 0) & (lam/mu < 1)
        """
        return self._derived.in_full(self._derived.conditions)

    def _sympy_(self) -> sp.Expr:
        return self.expr

    def _rows(self) -> list[str]:
        return sheet.formula_rows(self._name.latex(), self._derived.branches)

    def latex(self) -> str:
        r"""The formula and its abbreviations, for math mode; it needs the package amsmath.

        >>> import symwalk as sw
        >>> print(sw.queue("M/M/1", 1, 2).stationary().mean().latex())
        \begin{aligned}
        &E(Q) = 1
        \end{aligned}
        """
        return aligned(self._rows() + sheet.where_rows(self._derived.definitions))

    @property
    def _remarks(self) -> list[Sentence]:
        provisos = self._derived.provisos
        proviso = [] if provisos == sp.true else [("This holds provided that ", provisos, ".")]
        return [*self._derived.notes, *proviso]

    @property
    def _small_print(self) -> list[Sentence]:
        """For a page: the notes, and all the conditions."""
        conditions = self._derived.conditions
        valid = [] if conditions == sp.true else [["Valid for ", *clauses(conditions), "."]]
        return [*self._derived.notes, *valid]

    def _paragraphs(self) -> list[Paragraph]:
        return [Display(self._rows() + sheet.where_rows(self._derived.definitions)), *self._remarks]

    def __repr__(self) -> str:
        derived = self._derived
        body = sheet.formula_text(str(self._name), derived.branches, derived.definitions)
        return "\n".join([body, *map(as_text, self._remarks)])


def _own_letters(derived: Derived) -> set[str]:
    """Its abbreviations, and the indices of the sums and products that k is in."""
    parts = sp.Tuple(*(x for x, _ in derived.branches), *(x.value for x in derived.definitions))
    ranges = (x for x in parts.atoms(sp.Sum, sp.Product, sp.Integral) if x.has(k))
    names = [x.name for x in derived.definitions if x.name.is_Symbol]
    return {x.name for x in (*names, *(index for x in ranges for index in x.variables))}


def _is_met(condition: sp.Basic, state: sp.Expr, question: Question) -> bool:
    """Whether it is a bound on k that the state is known to keep."""
    if not (isinstance(condition, sp.Ge | sp.Le) and condition.has(k)):
        return False
    gap = (condition.gts - condition.lts).xreplace({k: state})
    return gap.free_symbols <= question.indices and question.domain.implies(Linear.of(gap))


def _at(derive: Callable[[Question], Derived], state: sp.Expr, question: Question) -> Derived:
    found = derive(question)
    needed = (x for x in sp.And.make_args(found.conditions) if not _is_met(x, state, question))
    found = replace(found, conditions=sp.And(*needed)).renamed({k: state})
    branches = tuple(x for x in found.branches if x[1] != sp.false)
    if not branches or found.conditions == sp.false:
        raise FormError(f"the formula does not hold at k = {state}")
    return replace(found, branches=branches)
