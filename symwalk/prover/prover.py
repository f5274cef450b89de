"""Exact proofs that a claim equals its subject, for all admissible values of the symbols.

Each law is replaced by a formula that is itself proved, and a function of time by its transform.
The states and the weights are cut into cells; in each the difference is 0 in the power ring.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ..algebra.cases import Excluded, split
from ..algebra.linear import Linear, NotLinear
from ..algebra.region import Coincidence, Region
from ..algebra.ring import Element
from ..derivation import Derivation
from ..enclosures.functions import coefficient, trinomial
from ..enclosures.notation import choose, contour
from ..enclosures.sequences import by_cases
from ..errors import EvaluationError, SymwalkError
from ..symbols import s, v, z
from ..typeset.printer import text
from .calculus import waves  # noqa: F401  (it registers its rules)
from .calculus.converter import RELATIONS, Converter, Given, Silent
from .calculus.moments import Moment, moment
from .calculus.surds import vanishes
from .calculus.termwise import cancel
from .calculus.unknowns import NoProof, described, unknowns
from .problem import Problem
from .quantity import Quantity, derived_form, quantities, s_of_v
from .standing.laws import Laws, apart
from .times import InTime, time_of
from .trades import setting_for
from .transforms import over_all_times
from .writing import Case, Writer

# SymPy raises TypeError where a complex number is compared.
_FAILURES = (SymwalkError, ZeroDivisionError, Coincidence, NotLinear, TypeError)
_THIN = 8  # a cell that is no wider is cut into slices, before the proof is given up


@dataclass(frozen=True)
class Outcome:
    """True if there is a proof. `words` says how it went, or else what is missing."""

    proved: bool
    words: str
    write: Callable[[], Derivation] | None = None
    """It gives the steps, which are dear to write out."""
    open_ended: bool = False
    """It is a proof only if the claim's series and integrals have values."""
    provisos: sp.Basic = sp.true
    """What it takes for granted beyond the claim's assumptions, as its words say."""

    def __bool__(self) -> bool:
        return self.proved


def proof(problem: Problem) -> Outcome:
    if problem.relation != "=":
        return Outcome(False, "the prover takes equations only")
    if problem.subject == problem.claim:
        return Outcome(True, "The two are the same expression", open_ended=True)
    missing = []
    for transformed in _ways(problem):
        try:
            return _Prover(problem, transformed).run()
        except NoProof as error:
            missing.append(str(error))
        except _FAILURES as error:
            missing.append(str(error) if isinstance(error, SymwalkError) else _DEGENERATE)
    return Outcome(False, missing[0])


_DEGENERATE = "a formula degenerates for some states"


def _ways(problem: Problem) -> Iterator[bool]:
    """With transforms or without, in the order in which they are tried."""
    own = {*problem.symbols}
    if any(x.source.in_time and x.place.free_symbols & own for x in problem.laws):
        yield True
        yield False
        return
    yield False
    special = (sp.besseli, trinomial, choose, sp.Integral, coefficient, contour, sp.Sum)
    if time_of(problem) is not None and sp.Tuple(problem.subject, problem.claim).has(*special):
        yield True


@lru_cache(maxsize=64)
def _form_is_proved(law: Quantity, form: str) -> bool:
    """Whether a closed form of a law in time has the law's transform."""
    shown = derived_form(law, form)
    return bool(_Prover(Problem(law.func(*shown.args), shown), True).run())


def _related(difference: Element, converter: Converter) -> Element:
    for relation in (*RELATIONS, cancel):
        difference = relation(difference.numerator, converter) if difference else difference
    return difference


def _case_of(side: sp.Expr, converter: Converter) -> sp.Expr:
    return _case_of(converter.branch(side), converter) if isinstance(side, sp.Piecewise) else side


class _Prover:
    def __init__(self, problem: Problem, transformed: bool) -> None:
        self.problem, self.transformed = problem, transformed
        self.given = [*sp.And.make_args(problem.assuming), *problem.domain]
        self.timed = InTime(problem) if transformed else None
        self.link = self._link()
        self.sides = self.originals = [apart(x) for x in (problem.subject, problem.claim)]
        if self.timed is not None:
            self.given, self.originals = self.timed.given, self.timed.sides
            self.sides = list(map(self.timed.transformed, self.originals))
        elif problem.v_is != v:
            if not all(x.lower and x.upper for x in problem.chains):
                raise NoProof("v is given a value, and the transform is not rational")
            self.sides = [apart(problem.linked(x)) for x in self.sides]
        self.sides = [over_all_times(x) for x in self.sides]
        tied = self.link if problem.v_is == v else problem.linked(s)
        self.laws = Laws(problem, tied, transformed)
        formulas = [self.laws(law) for law in quantities(*self.sides)]
        for law in quantities(self.sides[0]):
            if law.free_symbols <= {*problem.symbols, s} and problem.binds(law):
                self.given += self.laws.conditions.get(law, [])
        self.setting = setting_for(problem, self.given, [*self.sides, *formulas], self.laws)
        self._tie()
        self.cases: list[Case] = []
        self._converters: dict[tuple[Linear, ...], Converter] = {}

    def _link(self) -> sp.Expr | None:
        """s as a function of v. For a transform that we take, v is small where s is large, or small
        in discrete time."""
        problem, walk = self.problem, self.problem.chain
        if self.timed is not None:
            fits = (
                walk is not None and walk.continuous != self.timed.discrete and walk.step(-1) != 0
            )
            return s_of_v(walk) if walk is not None and fits else None
        plain = any(law.source.variable == s and law.place == s for law in problem.laws)
        return s_of_v(walk) if walk is not None and (plain or problem.in_v) else None

    def _tie(self) -> None:
        setting, problem = self.setting, self.problem
        link = self.link if problem.v_is == v else None
        if self.timed is not None:
            link = link or (v if self.timed.discrete else 1 / v)
            setting.small = frozenset({v})
            setting.positive.add(v)
        elif problem.chains and not problem.assuming.has(s, v, z):
            setting.formal = frozenset({s, v, z})
        if link is not None:
            setting.values[s] = Converter(setting, Region())(link)

    def run(self) -> Outcome:
        problem, setting = self.problem, self.setting
        forms = [
            Linear.of(x) - int(bool(x.is_positive)) for x in problem.indices if x.is_nonnegative
        ]
        chains = (law.source.question.chain for law in problem.laws)
        kept = {y for chain in chains for x in chain.states for y in x.free_symbols}
        domain = Region(tuple(sorted(forms, key=str)), kept=tuple(sorted(kept, key=str)))
        split(domain, self._cell, lambda *_: True)
        if not self.cases:
            raise NoProof("no case was found in which both sides say something")
        if not all(_form_is_proved(law, self.laws.form) for law in self.laws.owed):
            raise NoProof("a closed form of the law is not proved")
        how = (
            "The two have the same transform"
            if self.transformed
            else "The two are the same function"
        )
        how += " of v" if self.link is not None and not self.transformed else ""
        how += ", as formal series" if setting.open_ended and setting.formal else ""
        needed = [*self.laws.provisos, *self._range_of_s()]
        provisos = sorted({text(x) for x in needed if x not in self.given})
        how += f" (provided that {' and '.join(provisos)})" if provisos else ""
        discrete = None if self.timed is None else self.timed.discrete
        writer = Writer(problem, self.cases, self.originals, self._part, discrete, self.link)
        open_ended = setting.open_ended or bool(problem.cancelled)
        return Outcome(True, how, writer, open_ended, sp.And(*needed))

    def _part(self, term: sp.Expr, converter: Converter) -> Element:
        """One term of a side, as it enters the identity."""
        return converter(over_all_times(self.timed.transformed(term) if self.timed else term))

    def _cell(self, region: Region) -> None:
        converter = self._converters[region.constraints] = Converter(self.setting, region)
        if (wider := self._converters.get(region.constraints[:-1], converter)) is not converter:
            converter.inherit(wider)
        for condition in self.given:
            admissible = isinstance(condition, sp.Le) and condition.rhs == 1
            if not (admissible and condition in self.problem.domain):
                self._assume(condition, converter)
        for condition in self.laws.provisos:
            if isinstance(condition, sp.Lt | sp.Gt):
                self._assume(condition, converter)
        for gap in self._margins():
            converter.assume_positive(converter(gap))
        try:
            self._compare(converter)
        except (NoProof, ZeroDivisionError, Coincidence):
            # Two formulas may agree at h = 1 and h = 2 and nowhere else.
            for form in region.constraints:
                if region.implies(-form + _THIN):
                    for level in range(_THIN):
                        region.decide(form - level - 1)
            raise

    def _assume(self, condition: sp.Basic, converter: Converter) -> None:
        """Leaving out an assumption only proves more."""
        with suppress(NoProof, ZeroDivisionError):
            if (
                condition.is_Relational
                and condition in self.problem.domain
                and vanishes(converter(sp.denom(condition.lhs)))
            ):
                met = False
            elif (
                isinstance(condition, sp.Ne) and not condition.free_symbols <= self.problem.indices
            ):
                met = not vanishes(converter(condition.lhs - condition.rhs))
            elif (
                isinstance(condition, sp.Or) and not condition.free_symbols <= self.problem.indices
            ):
                met = any(
                    not isinstance(x, sp.Rel) or isinstance(x, sp.Ne) or converter.holds(x)
                    for x in condition.args
                )
            else:
                met = converter.holds(condition)
            if not met:
                raise Excluded(EvaluationError("no values meet the assumptions"))

    def _margins(self) -> list[sp.Expr]:
        """What is positive at the smaller root v, wherever a transform converges."""
        walk = self.problem.chain
        if self.transformed or self.link is None or walk is None or walk.step(-1) == 0:
            return []
        up, down = walk.step(1), walk.step(-1)
        gaps = [v, 1 - v, down - up * v, down - up * v**2, self.link]
        return gaps if self.problem.v_is == v else []

    def _range_of_s(self) -> list[sp.Basic]:
        """Where `_margins` hold, if the claim could tell another s from those."""
        both, walk = sp.Tuple(*self.originals), self.problem.chain
        roots = [x for x in both.atoms(sp.Pow) if not x.exp.is_integer]
        signed = (*roots, *both.atoms(sp.Abs, sp.Min, sp.Max, sp.Rel))
        if walk is None or not self._margins() or not any(x.has(s, v) for x in signed):
            return []
        return [s > 0] if walk.continuous else [s > 0, s < 1]

    def _compare(self, converter: Converter) -> None:
        try:
            left, claim = (_case_of(x, converter) for x in self.sides)
        except Silent:
            cases = (x.cond for x in sp.Tuple(*self.originals).atoms(ExprCondPair))
            if self.timed and any(x.has(self.timed.time) for x in cases):
                raise  # it is silent at one step only
            return
        subject = self._value(left, converter)
        value = self._value(claim, converter)
        if subject is None or value is None:
            if subject is not value:
                raise NoProof("one side is infinite, and the other is not")
        elif not vanishes(rest := _related(subject - value, converter)):
            raise NoProof(self._missing(rest))
        elif vanishes(subject.denominator * value.denominator):
            raise NoProof(_DEGENERATE)
        self.cases.append(Case(converter, subject))

    def _missing(self, rest: Element) -> str:
        if self.setting.missing:
            return self.setting.missing
        names = [described(x) for x in unknowns(rest) if described(x) != "a square root"]
        if names:
            return f"it needs a property of {names[0]} that the prover does not know"
        return "the difference of the two sides is not 0 in the ring"

    def _value(self, expr: sp.Expr, converter: Converter) -> Element | None:
        """None is infinity, which only a whole side may be."""
        while isinstance(expr, sp.Piecewise | by_cases | Quantity | Given):
            if isinstance(expr, Given) and not converter.holds(expr.args[1]):
                break
            if isinstance(expr, Quantity | Given):
                expr = self.laws(expr) if isinstance(expr, Quantity) else expr.args[0]
            else:
                expr = converter.branch(expr)
        if isinstance(expr, Moment):
            return moment(expr, converter)
        return None if expr == sp.oo else converter(expr)
