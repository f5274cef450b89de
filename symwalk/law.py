"""Laws: what a walk's questions return, and what renewal arguments are made of."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import sympy as sp

from . import labels, symbols
from .arguments import RealLike, StateLike, Weight
from .derivation import Derivation
from .derived import DEFECTIVE, Derived
from .errors import CompositionError, EvaluationError, FormError, LimitError
from .evaluation import Evaluable, quantile
from .formula import Formula
from .inversion import answers
from .inversion.poisson import limit_question
from .model import functionals as fn
from .model.chain import Chain
from .model.question import Question
from .model.values import bind, exact, positive, state
from .model.words import as_call, in_words
from .numerics.accuracy import Accuracy
from .proof.laws import prove
from .proof.verdict import Verdict
from .symbols import s, v
from .threads import serialized
from .typeset.prose import Code, Display, Paragraph, Shown
from .typeset.sheet import Label

MAX_MOMENT = 12
_NO_QUOTIENT = "nothing can be divided by a law; for 1/(1 - law), write sw.repeat(law)"
_OVER_ALL_TIMES = [
    f"This is taken over all times, and is no moment of the state. The {what} at a time is "
    f"{method}(m), or --law {word}; in the long run it is stationary().{moment}()."
    for what, method, word, moment in (
        ("mean length", "expected_length", "mean-length", "mean"),
        ("variance of the length", "length_variance", "length-variance", "variance"),
    )
]


@serialized
@dataclass(frozen=True, repr=False)
class Law(Evaluable, Shown):
    """A function of the time n or t, or for a stationary law of the state k.

    Laws of one walk compose: `+` is a choice of paths, `-` takes paths away, `*` is one after
    the other, `**` and `repeat` are repetition. A number or a SymPy expression in v or s may
    stand for a law, or divide one.

    >>> import symwalk as sw
    >>> walk = sw.Walk(steps={+1: "1/4", -1: "1/2"}, lower=sw.reflect(0))
    >>> cycle = walk.wait("1/4") * walk.first_passage(1, to=0)
    >>> cycle.mean().expr
    8
    >>> cycle.evaluate(n=3)
    1/8
    """

    _question: Question
    _label: Label | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<Law in {self._question.variable}: {self._question.functional}>"

    def _paragraphs(self) -> list[Paragraph]:
        """What it is the law of. Nothing is derived just for showing it."""
        functional = self._question.functional
        plain = isinstance(functional, fn.Path | fn.Stationary | fn.QueueTime)
        made = [] if plain else [["It is ", Code(functional), "."]]
        return [Display(["&" + self._name.latex()]), *made, list(in_words(self._question.chain))]

    @property
    def _name(self) -> Label:
        return (self._label or labels.value(self._question)).at(self._variable)

    @property
    def _stationary(self) -> bool:
        return isinstance(self._question.functional, fn.Stationary)

    def gf(self, variable: sp.Symbol | None = None) -> Formula:
        """The generating function in v, or `gf(s)` in s; of a stationary law, in z.

        v is the smaller root of s = 1/(alpha*v + beta + gamma/v). In continuous time `gf()` is the
        Laplace transform, at s = lam*v + mu/v - lam - mu. A walk with long jumps has no v.

        >>> import symwalk as sw
        >>> sw.Walk({+1: "1/4", -1: "1/2"}, lower=sw.reflect(0)).first_passage(3, to=0).gf().expr
        v**3
        """
        allowed = list(answers.gf_variables(self._question))
        chosen = [x for x in allowed if variable is None or x.name == str(variable)]
        if not chosen:
            other = "; laplace() gives it in s" if allowed == [v] else ""
            names = " or ".join(x.name for x in allowed)
            raise FormError(f"this generating function is in {names}, not in {variable}{other}")
        return self._transform(chosen[0])

    def laplace(self) -> Formula:
        """The Laplace transform in s of a law in continuous time.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).first_passage(0, to=1).laplace().expr
        1/(s + 1)
        """
        if self._stationary or not self._question.continuous:
            hint = "gf()" if self._stationary else "gf(s), or poisson_limit().laplace()"
            raise FormError(
                f"a law in {self._question.variable} has no Laplace transform; use {hint}"
            )
        return self._transform(s)

    def _transform(self, variable: sp.Symbol) -> Formula:
        derive = partial(answers.transform, variable)
        return Formula(self._question, derive, labels.transform(self._question), variable)

    def forms(self) -> tuple[str, ...]:
        """The names that `closed_form` accepts for this law.

        >>> import symwalk as sw
        >>> sw.Walk({+1: "1/4", -1: "1/2"}, lower=sw.reflect(0)).first_passage(1, to=0).forms()
        ('trinomial', 'spectral')
        """
        names = answers.form_names(self._question)
        return tuple(name for name in names if self._obstacle(name) is None)

    def _obstacle(self, name: str) -> str | None:
        question = self._question
        if name not in answers.form_names(question):
            if name == "bessel" and not self._stationary:
                return "it is for continuous time: take poisson_limit() first"
            return "it is for discrete time" if name == "trinomial" else "this law has no such form"
        try:
            answers.closed_form(name, question)
        except FormError as error:
            return str(error)
        return None

    def closed_form(self, name: str | None = None) -> Formula:
        """The law itself, as "trinomial" (discrete time), "bessel" (continuous) or "spectral".

        A transition or passage law in continuous time is also a "poisson" mixture.
        With no name: the spectral form if it is a finite sum, and otherwise the series.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1/1", 1, 2).transition(0, 1).closed_form("spectral").expr
        1/3 - exp(-3*t)/3
        """
        question = self._question
        derive = partial(answers.closed_form, self._form(name))
        return Formula(question, derive, self._name, question.variable)

    def _form(self, name: str | None) -> str:
        """The name of a form that applies."""
        if name is None:
            name, *others = answers.form_names(self._question)
            if name == "explicit" and others and self._obstacle(name):
                name, *others = others
            if name != "explicit" and others and not self._obstacle("spectral"):
                branches = answers.closed_form("spectral", self._question).branches
                name = name if any(value.has(sp.Integral) for value, _ in branches) else "spectral"
        if obstacle := self._obstacle(name):
            listing = ", ".join(map(repr, self.forms())) or "none"
            raise FormError(
                f"the form {name!r} does not apply: {obstacle}. Forms that do: {listing}"
            )
        return name

    def tail(self) -> Formula:
        """The leading term of a stationary law on the half-line, as k grows (BL95 (19)).

        >>> import symwalk as sw
        >>> sw.queue("M/M/1").stationary().tail().evaluate(lam=1, mu=2, k=3)
        1/16
        """
        if not self._stationary:
            raise FormError("only a stationary law has a tail in k")
        label = Label(r"\pi(k) \text{ for large } k", "pi(k) for large k")
        return Formula(self._question, answers.tail, label, symbols.k)

    def poisson_limit(self) -> Law:
        """This law in continuous time; alpha becomes lam, and gamma becomes mu.

        >>> import symwalk as sw
        >>> walk = sw.Walk({+1: "1/4", -1: "1/2"}, lower=sw.reflect(0))
        >>> walk.wait("1/4").poisson_limit().laplace().expr
        1/(4*s + 1)
        """
        return Law(limit_question(self._question), self._label)

    def poisson_mixture(self, rate: Weight) -> Law:
        """The law when the steps come at the events of a Poisson process (BM90, Theorem 1).

        >>> import symwalk as sw
        >>> walk = sw.Walk({+1: "1/4", -1: "1/2"}, lower=sw.reflect(0))
        >>> walk.wait("1/4").poisson_mixture(8).mean().expr
        1/2
        """
        return Law(limit_question(self._question, 1 / positive(rate, "the rate")), self._label)

    def total(self) -> Formula:
        """The total mass: the chance that a passage happens, or the mean time spent at a state.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 3, 1).busy_period().total().expr
        1/3
        """
        return self.moment(0)

    def mean(self) -> Formula:
        """The first moment; `oo` if it is infinite. See `moment` for a defective law.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).stationary().mean().expr
        1
        """
        return self.moment(1)

    def variance(self) -> Formula:
        """The second moment less the square of the first.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).stationary().variance().expr
        2
        """
        return self._statistic(None)

    def moment(self, r: int) -> Formula:
        """The sum of n**r * p(n), or the integral in t, or the sum in k.

        For a passage that may never happen this is E[T**r; T < oo]: divide by `total()` for the
        moment given that it does.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).busy_period().moment(2).expr
        4
        """
        if isinstance(r, bool) or not isinstance(r, numbers.Integral) or r < 0:
            raise FormError(f"the order of a moment is one of 0, 1, 2, ..., not {r!r}")
        if r > MAX_MOMENT:
            raise LimitError(f"moments go up to order {MAX_MOMENT}")
        return self._statistic(int(r))

    def _statistic(self, order: int | None) -> Formula:
        derive = partial(answers.statistic, order)
        if order != 0 and _is_of_transitions(self._question.functional):
            label = labels.over_all_times(self._name, self._question, order)
            note = _OVER_ALL_TIMES[order is None]
            return Formula(self._question, derive, label, notes=((note,),))
        defective = DEFECTIVE in derive(self._question).notes
        return Formula(self._question, derive, labels.statistic(self._question, order, defective))

    def cdf(self) -> Law | Formula:
        """The cumulative law: P(T <= n) or P(T <= t) of a passage, and P(Z <= k) of a state.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).stationary().cdf().evaluate(k=1)
        3/4
        """
        return self._cumulative("at_most")

    def sf(self) -> Law | Formula:
        """1 less `cdf`, with no cancellation: P(T > n), which includes never, or P(Z > k).

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).transition(0, 50).sf().evaluate(5, t=1)
        3.5341e-68
        """
        return self._cumulative("above")

    def _cumulative(self, side: Literal["at_most", "above"]) -> Law | Formula:
        question, functional = self._question, self._question.functional
        label = labels.cumulative(question, side == "above")
        if self._stationary:
            return Formula(question, partial(answers.cumulative, side == "above"), label, symbols.k)
        if _is_of_states(functional):
            return Law(replace(question, functional=_each(functional, reward=side)), label)
        if not fn.is_time(functional):
            raise FormError(
                "only the law of a time or of a state has a cdf, an sf and quantiles; this one "
                "is a function of time, or a sum with a transition law in it"
            )
        summed = fn.later(functional) if side == "above" else fn.up_to(functional)
        return Law(replace(question, functional=summed), label)

    def quantile(self, p: RealLike, /, digits: int | None = None, **values: RealLike) -> sp.Expr:
        """The least time, or the least state, at which `cdf` reaches p; `oo` if it never does.

        The target of a transition law is what is looked for, and gets no value.

        >>> import symwalk as sw
        >>> from symwalk.symbols import k
        >>> sw.queue("M/M/1", 0.9, 1).transition(0, k).quantile(0.999, t=100)
        36
        """
        level, accuracy = exact(p, "the level of a quantile", EvaluationError), Accuracy.of(digits)
        if not (level.is_number and 0 < level < 1):
            raise EvaluationError(f"the level of a quantile lies between 0 and 1, and is not {p}")
        law, variable, functional = self, self._question.variable, self._question.functional
        parts = (x for x in fn.components(functional) if not isinstance(x, fn.Passage))
        if any(getattr(x, "avoid", ()) or getattr(x, "phase", None) for x in parts):
            raise FormError("this is a part of a law, with a total below 1, and has no quantiles")
        if _is_of_states(functional):
            variable = sp.Dummy("state", integer=True)
            law = self._made(_each(functional, end=variable))
        below, above = law.cdf(), law.sf()
        numbers = bind(values, [x for x in below._arguments if x != variable])
        if variable in (symbols.n, symbols.t):
            total = law.total()._value(Accuracy(bounds=True), numbers)
            if total.upper < level:
                return sp.oo
            if level in total:
                raise EvaluationError(f"the level {p} cannot be told from the total of the law")
            return quantile(below, above, variable, (0, None), level, accuracy, numbers)
        walk = Question(self._question.chain, fn.Forever()).subs(numbers)
        if walk.chain.can_be_lost:
            raise FormError("a walk that can be lost has a total below 1, and no quantiles")
        low, high = (None if end is None else end.constant for end in walk.ends)
        return quantile(below, above, variable, (low, high), level, accuracy, numbers)

    @property
    def _variable(self) -> sp.Symbol:
        return self._question.variable

    def _derive(self, question: Question) -> Derived:
        return answers.closed_form("explicit", question)

    def prove(self) -> Verdict:
        """Put the generating function into the chain's own equations, for all its states.

        >>> import symwalk as sw
        >>> sw.queue("M/M/1", 1, 2).busy_period().prove().status
        'proved'
        """
        return prove(self._question)

    @property
    def derivation(self) -> Derivation:
        """The renewal argument that gives the generating function.

        >>> import symwalk as sw
        >>> print(sw.queue("M/M/1", 1, 2).busy_period().derivation)
        Write each Laplace transform in v, where
            s = -3 + v + 2/v
        From 1, consider the passage to 0. ...
            F0(1, 0) = v
        """
        return Derivation(*answers.argument(self._question))

    def _piece(self, other: LawLike) -> fn.Functional:
        """The functional of something that is to be composed with this law."""
        if not isinstance(other, Law):
            return given(other, self._question.chain)
        if isinstance(other._question.functional, fn.Variance):
            raise CompositionError("a variance at a time has no transform, and cannot be composed")
        if isinstance(other._question.functional, fn.QueueTime):
            raise CompositionError(
                "this time is no path of the walk; to compose it, take walk.law(law.laplace())"
            )
        if other._stationary:
            raise CompositionError("a stationary law is not a law in time, and cannot be composed")
        mine, theirs = self._question.chain, other._question.chain
        if mine != theirs:
            raise CompositionError(
                f"these laws are of different walks, {as_call(mine)} and {as_call(theirs)}; take "
                "every piece from one walk, or carry one over with walk.law(law.gf(s))"
            )
        return other._question.functional

    def _of(self, question: Question) -> Law:
        return Law(question, self._label)

    def _made(self, functional: fn.Functional) -> Law:
        return Law(replace(self._question, functional=functional).checked())

    def _joined(self, kind: type[fn.Sum | fn.Product], *pieces: LawLike) -> Law:
        functionals = [self._piece(piece) for piece in pieces]
        parts = [
            x for part in functionals for x in (part.parts if isinstance(part, kind) else [part])
        ]
        neutral = fn.Given(sp.S.Zero if kind is fn.Sum else sp.S.One)
        parts = [part for part in parts if part != neutral] or [neutral]
        return self._made(kind(tuple(parts)) if parts[1:] else parts[0])

    def __add__(self, other: LawLike) -> Law:
        return self._joined(fn.Sum, self, other)

    def __radd__(self, other: LawLike) -> Law:
        return self._joined(fn.Sum, other, self)

    def __sub__(self, other: LawLike) -> Law:
        return self._made(fn.minus(self._piece(self), self._piece(other)))

    def __rsub__(self, other: LawLike) -> Law:
        return self._made(fn.minus(self._piece(other), self._piece(self)))

    def __mul__(self, other: LawLike) -> Law:
        return self._joined(fn.Product, self, other)

    def __rmul__(self, other: LawLike) -> Law:
        return self._joined(fn.Product, other, self)

    def __truediv__(self, divisor: RealLike | Formula) -> Law:
        if isinstance(divisor, Law):
            raise CompositionError(_NO_QUOTIENT)
        value = given(divisor, self._question.chain).expr
        if value.is_zero:
            raise CompositionError("a law cannot be divided by 0")
        return self * (1 / value)

    def __rtruediv__(self, other: object) -> Law:
        raise CompositionError(_NO_QUOTIENT)

    def __neg__(self) -> Law:
        return self * -1

    def __pos__(self) -> Law:
        return self

    def __rpow__(self, base: object) -> Law:
        raise CompositionError("a law cannot be an exponent")

    def __pow__(self, exponent: StateLike) -> Law:
        return self._made(fn.Raised((self._piece(self),), state(exponent, "the power")))


def _is_of_states(functional: fn.Functional) -> bool:
    """Whether it is the chance of being at a state, from one start or from a distribution."""
    parts = fn.components(functional)
    return all(isinstance(x, fn.Transition) and x.reward == "at" for x in parts)


def _is_of_transitions(functional: fn.Functional) -> bool:
    return any(isinstance(x, fn.Transition) for x in fn.nodes(functional))


def _each(functional: fn.Functional, **changes: Any) -> fn.Functional:
    """The functional with each of its transitions changed."""
    return fn.mapped(
        functional, lambda x: replace(x, **changes) if isinstance(x, fn.Transition) else x
    )


LawLike: TypeAlias = Law | Formula | RealLike


def given(expr: object, chain: Chain) -> fn.Given:
    """A number, an expression or a formula as a piece of a law. Any v or s in it is ours."""
    if isinstance(expr, Formula):
        source = expr._question.chain
        if expr._variable is not None and expr._question.continuous != chain.continuous:
            raise CompositionError("one of these is in discrete time, the other in continuous time")
        alike = source.steps == chain.steps and source.catastrophe == chain.catastrophe
        if expr._variable == v and not alike:
            expr = Law(expr._question)._transform(s)  # its v is another function of s than ours
        # It brings its range of states along, outside which it is the answer to nothing.
        states = expr._question.indices
        conditions = sp.And.make_args(expr.conditions)
        bounds = [x for x in conditions if x.is_Relational and x.free_symbols <= states]
        expr = sp.Piecewise((expr.expr, sp.And(*bounds)), evaluate=not bounds)
    value = exact(expr, "a generating function", CompositionError)
    ours = {x: getattr(symbols, x.name) for x in value.free_symbols if x.name in ("v", "s")}
    return fn.Given(value.xreplace(ours))


@serialized
def repeat(law: Law) -> Law:
    """Any number of repetitions, none included: 1/(1 - law).

    >>> import symwalk as sw
    >>> walk = sw.Walk({+1: "1/4", -1: "1/2"}, lower=sw.reflect(0))
    >>> sw.repeat(walk.wait("1/4")).evaluate(n=5)
    1/4
    """
    if not isinstance(law, Law):
        raise CompositionError(f"repeat takes a law, not {law!r}; make one with walk.law(...)")
    return law._made(fn.Repeat((law._piece(law),)))
