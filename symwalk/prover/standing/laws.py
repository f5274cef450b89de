"""What stands for each law of a claim in the ring, and the conditions that come with it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import sympy as sp

from ...algebra.ring import Element
from ...derived import Derived
from ...enclosures.functions import coefficient, trinomial
from ...enclosures.sequences import by_cases
from ...model import functionals as fn
from ...symbols import n, s, v, z
from ..calculus.converter import Converter, Given, rule
from ..calculus.unknowns import NoProof
from ..problem import Problem
from ..quantity import Quantity, Source, has_v, quantities, s_of_v, v_of_s
from . import jumps, means, phases
from .grounds import proved_formula
from .tables import is_tabulated, unshaped

_VARIABLES = [sp.Dummy("y") for _ in range(16)]


class Laws:
    """Those of one problem. `link` is s as a function of v, if the two are tied."""

    def __init__(self, problem: Problem, link: sp.Expr | None, transformed: bool) -> None:
        self.problem, self.link, self.transformed = problem, link, transformed
        self.owed: dict[Quantity, None] = {}  # whose closed forms are still to be proved
        self.conditions: dict[Quantity, list[sp.Basic]] = {}  # on the states
        self.provisos: dict[sp.Basic, None] = {}
        self._known: dict[Quantity, sp.Expr] = {}

    def __call__(self, law: Quantity) -> sp.Expr:
        if law not in self._known:
            own = (module.stands_for(law) for module in (jumps, phases, means))
            found = next((x for x in own if x is not None), None)
            self._known[law] = self._spelled_out(law) if found is None else found
            for inner in quantities(self._known[law]):  # for their conditions
                self(inner)
            if isinstance(found, Quantity):
                self.conditions[law] = self.conditions.get(found, [])
        return self._known[law]

    @cached_property
    def form(self) -> str:
        """The closed form that the claim may be equal to term by term; deriving one is dear."""
        both = sp.Tuple(self.problem.subject, self.problem.claim)
        ends = (end for x in both.atoms(sp.Sum) for end in x.limits[-1][1:])
        if both.has(sp.Integral, sp.Lambda) or any(end.is_finite is False for end in ends):
            raise NoProof("a law is taken at a time that is no symbol")
        if self.problem.laws[2:] or not all(map(has_v, self.problem.chains)):
            raise NoProof("a law is taken at a time that is no symbol")
        return (
            "bessel" if both.has(sp.besseli) else "trinomial" if both.has(trinomial) else "spectral"
        )

    def _spelled_out(self, law: Quantity) -> sp.Expr:
        source, places = law.source, law.places
        if source.in_time and source.shown is None and _is_early(law):
            return self._early(law)
        summed = isinstance(source.question.functional, fn.Stationary) and source.kind != "value"
        if summed and self._is_on_trial(source):
            return means.definition(law)
        in_v = not law.derivative and self._is_in_v(law)
        derived = self._formula(law, in_v)
        places |= {v: self.problem.v_is} if in_v else {}
        cases = [(derived.in_full(x), derived.in_full(case)) for x, case in derived.branches]
        if law.derivative:
            if derived.implicit or any(case.has(source.variable) for _, case in cases):
                raise NoProof("a formula that goes by cases is differentiated")
            cases = [(x.diff(source.variable, law.derivative), case) for x, case in cases]
        value = apart(by_cases(*(sp.Tuple(*x) for x in cases))).xreplace(places)
        return self._guarded(value, law, derived)

    def _is_on_trial(self, source: Source) -> bool:
        """Whether a formula of its law is on trial, and the printed one cannot stand for it."""
        own = (x.source for x in self.problem.laws if x.source.shown is not None)
        tried = any(x.question.chain == source.question.chain for x in own)
        return tried and source.shown is None and is_tabulated(source)

    def _is_in_v(self, law: Quantity) -> bool:
        """Whether it is a transform at the s of the problem's v."""
        question = law.source.question
        if self.link is None or law.source.variable != s or question.station is not None:
            return False
        if (own := s_of_v(question.chain)) is None:
            return False
        gap = own.xreplace(law.places | {v: self.problem.v_is}) - law.place.xreplace({s: self.link})
        return bool(gap == 0 or (self.problem.v_is == v and sp.cancel(gap) == 0))

    def _formula(self, law: Quantity, in_v: bool) -> Derived:
        source, chain = law.source, law.source.question.chain
        if source.shown is not None:
            foreign = v in source.shown.expr.free_symbols and not (in_v or chain.phased)
            return source.shown.renamed({v: v_of_s(chain)}) if foreign else source.shown
        if not source.in_time:
            printed = proved_formula(source, in_v)
            return unshaped(source, printed, in_v) if self._is_on_trial(source) else printed
        self.owed[law] = None
        return source.derived(source.question, self.form)

    def _guarded(self, value: sp.Expr, law: Quantity, derived: Derived) -> sp.Expr:
        """The value where the formula's conditions hold. A transition law is 0 past a barrier."""
        source, question, needs = law.source, law.source.question, []
        provisos = sp.And.make_args(derived.in_full(derived.provisos))
        for condition in sp.And.make_args(derived.in_full(derived.conditions)):
            ranged = source.kind == "transform" and condition.has(v, s, z)
            if ranged and not self._is_generic(law.place):
                raise NoProof("a transform is taken at a special point")
            own = condition.xreplace(law.places)
            if ranged or own == sp.true:
                continue
            states = {*question.indices, *_counted(source)}
            if own == sp.false or (condition.free_symbols and condition.free_symbols <= states):
                needs.append(own)
            elif condition in provisos and not any(x.is_Dummy for x in own.free_symbols):
                self.provisos[own] = None
        needs += [law.place >= 0] if source.variable == n and source.in_time else []
        self.conditions[law] = needs
        value, path = Given(value, sp.And(*needs)), question.functional
        if not isinstance(path, fn.Transition) or path.reward != "at" or path.degree:
            return value
        ends = zip(question.ends, (-1, 1), strict=True)
        past = sp.Or(*((path.end - x.expr) * side > 0 for x, side in ends if x is not None))
        return by_cases((0, past.xreplace(law.places)), (value, True))

    def _is_generic(self, place: sp.Expr) -> bool:
        """Whether a transform's variable is one that ranges over where it converges."""
        if self.transformed and place.has(s):
            return True
        return bool(place.is_Dummy or place in (s, z, *self.problem.symbols) or place == self.link)

    def _early(self, law: Quantity) -> sp.Expr:
        """A law at a numbered step, or a derivative at t = 0: a coefficient of its transform."""
        source, y = Source(law.source.question, "transform", s), sp.Dummy("y")
        chain = source.question.chain
        link = s_of_v(chain) if chain.step(-1) != 0 and source.question.station is None else None
        derived, discrete = proved_formula(source, link is not None), law.source.variable == n
        places = law.places | {v: y, s: y if discrete else 1 / y}
        small = y if link is None else (link if discrete else 1 / link).xreplace(places)
        function = apart(derived.expr).xreplace(places) * small.diff(y)

        def term(j: int) -> sp.Expr:
            return coefficient(sp.Lambda(y, function / small ** (j + 1)), -1, evaluate=False)

        value = term(int(law.place)) if discrete else term(law.derivative + 1)
        value = value if discrete else Given(value, sp.Eq(term(0), 0, evaluate=False))
        return self._guarded(value, source.quantity.func(*law.args[:-1], s), derived)


def _is_early(law: Quantity) -> bool:
    discrete = law.source.variable == n
    return bool(law.place == 0 or (discrete and law.place.is_Integer and 0 < law.place <= 12))


def _counted(source: Source) -> list[sp.Symbol]:
    return [source.variable] if source.variable is not None and source.variable.is_integer else []


@rule.register(Quantity)
def _law(law: Quantity, converter: Converter) -> Element:
    weights = (law.places[x] for x in law.source.symbols if x not in law.source.question.indices)
    if sp.Tuple(*weights).has(*converter.bound):
        raise NoProof("the weights of a law depend on an index of summation")
    return converter(converter.setting.laws(law))


def apart(expr: sp.Basic) -> sp.Basic:
    """The expression with a new symbol for the variable of each sum, integral and function."""
    if not expr.has(sp.Sum, sp.Product, sp.Integral, sp.Lambda):
        return expr
    if isinstance(expr, sp.Lambda):
        return _function_apart(expr)
    args = [apart(x) for x in expr.args]
    if not isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        return expr.func(*args)
    kind = next(x for x in (sp.Sum, sp.Product, sp.Integral) if isinstance(expr, x))
    term = args[0]
    for own, *ends in args[1:]:
        whole = {} if kind is sp.Integral else {"integer": True}
        new = sp.Dummy(own.name, **whole)
        term = kind(term.xreplace({own: new}), (new, *ends))
    return term


def _function_apart(function: sp.Lambda) -> sp.Lambda:
    """Functions that differ only in the letter of their variable become equal."""
    body = apart(function.expr)
    own = next(x for x in _VARIABLES if not body.has(x))
    return sp.Lambda(own, body.xreplace({function.variables[0]: own}))


def in_own_words(problem: Problem) -> Problem:
    """Each closed form on trial as its own expression, with its conditions as assumptions."""
    formulas, conditions = {}, []
    for law in problem.laws:
        if (shown := law.source.shown) is None or not law.source.in_time:
            continue
        if not law.source.alone or law.derivative:
            raise NoProof("a closed form stands for its law where it does not apply")
        cases = (sp.Tuple(*map(shown.in_full, branch)) for branch in shown.branches)
        formulas[law] = apart(by_cases(*cases)).xreplace(law.places)
        if law.free_symbols <= {*problem.symbols}:
            conditions.append(shown.in_full(shown.conditions).xreplace(law.places))
    subject, claim = (apart(x.xreplace(formulas)) for x in (problem.subject, problem.claim))
    assuming = sp.And(problem.assuming, *conditions)
    return replace(problem, subject=subject, claim=claim, assuming=assuming)
