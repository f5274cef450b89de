"""A law or a formula as a SymPy function, so that a claim can be written in terms of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import count
from math import factorial
from typing import Any, Literal

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ..algebra.stretches import put
from ..derived import Derived
from ..inversion import answers
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question
from ..renewal.method import method_for
from ..symbols import n, s, t, v, z

Kind = Literal["value", "transform", "moment", "at_most", "above", "tail", "factor", "gap", "other"]
_numbers = count()


@dataclass(frozen=True)
class Source:
    """What is asked of a question. A transform in time is always a function of s."""

    question: Question
    kind: Kind
    variable: sp.Symbol | None
    order: int | None = None  # of a moment; None is the variance
    derive: Callable[[Question], Derived] | None = field(default=None)
    shown: Derived | None = None
    """A formula that is to be judged by its own expression, wherever its conditions hold."""
    alone: bool = False  # whether that formula says nothing elsewhere, or stands for its law

    @property
    def in_time(self) -> bool:
        """Whether this is the value of a law at a time."""
        return self.kind == "value" and self.variable in (n, t)

    @cached_property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        """The arguments, but for the variable."""
        return tuple(sorted(self.question.symbols, key=str))

    @property
    def quantity(self) -> Quantity:
        """The source as a function of its own symbols."""
        return _function(self, 0)(*self.arguments)

    @property
    def arguments(self) -> tuple[sp.Symbol, ...]:
        return self.symbols + (() if self.variable is None else (self.variable,))

    def derived(self, question: Question, form: str | sp.Symbol = "explicit") -> Derived:
        """The formula; `form` names a closed form, or is v."""
        if self.kind == "value":
            return answers.closed_form(form, question)
        if self.kind == "transform":
            return answers.transform(v if form == v else self.variable, question)
        if self.kind == "moment":
            return answers.statistic(self.order, question)
        assert self.derive is not None
        return self.derive(question)


@lru_cache(maxsize=4096)
def asked(source: Source, numbers: tuple[sp.Expr, ...]) -> Question:
    """The question in numbers. Raises if they are not admissible."""
    return source.question.subs(dict(zip(source.symbols, numbers, strict=True)))


class Quantity(sp.Function):
    """The `derivative`-th derivative of a source, in its variable, which is the last argument."""

    source: Source
    derivative: int

    @classmethod
    def _should_evalf(cls, arg: object) -> int:
        return -1

    @property
    def is_number(self) -> bool:
        return False

    def _eval_evalf(self, prec: int) -> None:
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if self.source.variable is None or argindex != len(self.args):
            return super().fdiff(argindex)
        return _function(self.source, self.derivative + 1)(*self.args)

    def differentiated(self, order: int) -> type[Quantity]:
        """The same source, differentiated so many times in all."""
        return _function(self.source, order)

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return _called, (self.source, self.derivative, self.args)

    def _sympystr(self, printer: Any) -> str:
        source, places = self.source, self.places

        def own(expr: sp.Expr) -> sp.Expr:
            return expr.xreplace(places)

        what = {0: "total", 1: "mean", None: "variance"}.get(source.order, f"moment {source.order}")
        what = what if source.kind == "moment" else source.kind
        at = "" if source.variable is None else f" at {printer._print(self.args[-1])}"
        primes = "'" * self.derivative
        return f"<{what}{primes} of {fn.rewrite(source.question.functional, own, own, own)}{at}>"

    @property
    def chain(self) -> Chain:
        """The law's chain, with the weights that the arguments give."""
        places = self.places
        return self.source.question.chain.rewrite(lambda x: x, lambda w: put(w, places))

    @property
    def place(self) -> sp.Expr:
        """The value of the variable; None if there is none."""
        return None if self.source.variable is None else self.args[-1]

    @property
    def places(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.source.arguments, self.args, strict=True))


def _called(source: Source, derivative: int, arguments: tuple[sp.Expr, ...]) -> Quantity:
    return _function(source, derivative)(*arguments)


@cache
def _function(source: Source, derivative: int) -> type[Quantity]:
    members = {"source": source, "derivative": derivative}
    return type(f"law{next(_numbers)}", (Quantity,), members)


def transform_of(law: Quantity, point: sp.Expr = s) -> Quantity:
    """The transform of a law's value in time."""
    return _function(Source(law.source.question, "transform", s), 0)(*law.args[:-1], point)


def derived_form(law: Quantity, form: str) -> Quantity:
    """A law's value, as one of its closed forms gives it."""
    shown = law.source.derived(law.source.question, form)
    return replace(law.source, shown=shown, alone=True).quantity


def source_of(
    question: Question, variable: sp.Symbol | None, derive: Callable[[Question], Derived]
) -> Source:
    """What the formula that `derive` gives is the formula of."""
    entry = derive.func if isinstance(derive, partial) else None
    if entry is answers.closed_form:
        return Source(question, "value", variable)
    if entry is answers.transform:
        return Source(question, "transform", z if variable == z else s)
    if entry is answers.statistic and isinstance(derive, partial):
        return Source(question, "moment", None, derive.args[0])
    kinds: dict[object, Kind] = {answers.tail: "tail", answers.gap: "gap"}
    if entry is answers.cumulative and isinstance(derive, partial):
        kinds[derive] = "above" if derive.args[0] else "at_most"
    kinds[answers.wiener_hopf_factor] = "factor"
    return Source(question, kinds.get(derive) or kinds.get(entry, "other"), variable, derive=derive)


def with_chains(expr: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The expression with a change made to it, and to the weights of each of its laws."""

    def changed(old: Quantity) -> sp.Expr:
        question, source = old.source.question, old.source
        chain = question.chain.rewrite(lambda x: x, change)
        shown = source.shown and _rewritten(source.shown, change)
        functional = question.functional
        if question.station:  # it repeats some of the weights
            functional = fn.rewrite(functional, lambda x: x, change, lambda x: x)
        new = replace(source, question=Question(chain, functional), shown=shown)
        return _function(new, old.derivative)(*(old.places[x] for x in new.arguments))

    return change(expr.xreplace({x: changed(x) for x in quantities(expr)}))


def _rewritten(derived: Derived, change: Callable[[sp.Expr], sp.Expr]) -> Derived:
    return replace(
        derived,
        branches=tuple((change(x), change(case)) for x, case in derived.branches),
        conditions=change(derived.conditions),
        definitions=tuple(replace(x, value=change(x.value)) for x in derived.definitions),
    )


def quantities(*exprs: sp.Basic) -> list[Quantity]:
    found = (x for expr in exprs for x in sp.preorder_traversal(expr) if isinstance(x, Quantity))
    return list(dict.fromkeys(found))


def has_v(chain: Chain) -> bool:
    """Whether the chain's laws in time are derived as functions of v."""
    return not chain.phased and method_for(Question(chain, fn.Forever())).in_v


def s_of_v(chain: Chain) -> sp.Expr | None:
    """s as a function of v, if the walk has a v."""
    up, down = chain.step(1), chain.step(-1)
    if not has_v(chain) or (up == 0 and down == 0):
        return None
    x = up * v + down / v - up - down - chain.catastrophe
    return x if chain.continuous else 1 / (1 + x)


def v_of_s(chain: Chain) -> sp.Expr:
    """The inverse of `s_of_v`."""
    up, down = chain.step(1), chain.step(-1)
    moves = (s if chain.continuous else 1 / s - 1) + up + down + chain.catastrophe
    return moves / up if down == 0 else 2 * down / (moves + sp.sqrt(moves**2 - 4 * up * down))


def moment_from(taylor: Callable[[int], Sequence[Any]], order: int | None, laplace: bool) -> Any:
    """A moment, or the variance for None. `taylor(j)` lists the first j Taylor coefficients of a
    generating function at 1, or of a Laplace transform at 0."""
    if order is None:
        return moment_from(taylor, 2, laplace) - moment_from(taylor, 1, laplace) ** 2
    terms = taylor(order + 1)
    if laplace:
        return terms[order] * factorial(order) * (-1) ** order
    return sum(terms[j] * (factorial(j) * int(stirling(order, j))) for j in range(order + 1))


def is_count(source: Source) -> bool:
    """Whether its variable is an integer."""
    return source.variable is not None and bool(source.variable.is_integer)
