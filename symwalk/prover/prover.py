"""Exact proofs that a claim equals its subject, for all admissible values of the symbols.

Each law is replaced by a formula that is itself proved, and a function of time by its transform.
The states are cut into the cells of a region, and the weights by the signs that any condition asks
about; in each cell the difference is 0 in the power ring, or is a sum whose terms all are.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, lru_cache
from math import prod

import sympy as sp

from ..algebra.cases import Excluded, split
from ..algebra.convert import from_sympy, holds
from ..algebra.identity import identical
from ..algebra.linear import Linear, NotLinear
from ..algebra.region import Coincidence, Region
from ..algebra.ring import ZERO, Element
from ..algebra.sign import sign
from ..derived import Derived
from ..enclosures.functions import trinomial
from ..errors import EvaluationError, SymwalkError
from ..symbols import s, v, z
from ..typeset.printer import text
from .converter import Converter, NoProof, rationalise
from .grounds import proved_formula
from .problem import Problem, free_subs
from .quantity import Quantity, derived_form, has_v, quantities, s_of_v, v_of_s
from .residues import Moment, moment, over_angles
from .transforms import in_transforms

_SIGNS = {"==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_MAX_SHIFT = 3
_SHORT = 6
_ALIKE = "have the same transform"
_FAILURES = (SymwalkError, ZeroDivisionError, Coincidence, NotLinear)


def proof(problem: Problem) -> str | None:
    """How the claim was proved, or None."""
    if problem.relation != "=" or problem.v_is != v:
        return None
    if problem.subject == problem.claim:
        return "The two are the same expression"
    if any(law.source.in_time for law in problem.laws):
        with suppress(*_FAILURES):
            if how := _Prover(in_transforms(problem), _ALIKE).run():
                return how
    with suppress(*_FAILURES):
        return _Prover(problem).run()
    return None


@lru_cache(maxsize=64)
def _is_proved(law: Quantity, form: str) -> bool:
    """Whether a closed form of a law in time has the law's transform."""
    shown = derived_form(law, form)
    return bool(_Prover(in_transforms(Problem(law.func(*shown.args), shown)), _ALIKE).run())


class _Prover:
    def __init__(self, problem: Problem, outcome: str = "") -> None:
        self.problem, self.outcome, self.summed, self.compared = problem, outcome, False, 0
        self.signs: dict[sp.Expr, sp.Symbol] = {}
        self.provisos: list[sp.Basic] = []
        self.owed: list[Quantity] = []  # whose closed forms are still to be proved
        self.needs: list[sp.Basic] = []
        self.of_v = problem.chain is not None and any(
            law.source.variable == s and law.place == s for law in problem.laws
        )
        self.given = [*sp.And.make_args(problem.assuming), *problem.domain]
        subject, claim = (x.replace(_is_short, _unrolled) for x in (problem.subject, problem.claim))
        for side in (subject, claim):
            if any(
                x.derivative or not x.free_symbols <= side.free_symbols for x in quantities(side)
            ):
                raise NoProof("a law is summed or differentiated")
        self.sides = [self._in_full(subject, True), self._in_full(claim, False)]
        self.linked = self.of_v or bool(problem.in_v and problem.chain)
        if self.linked:
            assert problem.chain is not None
            self.sides = [free_subs(x, s, s_of_v(problem.chain)) for x in self.sides]

    @cached_property
    def _form(self) -> str:
        """The closed form that the claim may be equal to term by term; deriving one is dear."""
        both = sp.Tuple(self.problem.subject, self.problem.claim)
        ends = (end for x in both.atoms(sp.Sum) for end in x.limits[-1][1:])
        if both.has(sp.Integral, sp.Lambda) or any(end.is_finite is False for end in ends):
            raise NoProof("series and integrals are not compared")
        if self.problem.laws[2:] or not all(map(has_v, self.problem.chains)):
            raise NoProof("these laws have no forms that are alike")
        return (
            "bessel" if both.has(sp.besseli) else "trinomial" if both.has(trinomial) else "spectral"
        )

    def _formula(self, law: Quantity) -> Derived:
        source, question = law.source, law.source.question
        plain = source.variable == s and law.place == s and question.station is None
        own = s_of_v(question.chain) if plain else None
        walk = self.problem.chain
        in_v = own is not None and walk is not None and own.xreplace(law.places) == s_of_v(walk)
        if source.shown is not None:
            foreign = v in source.shown.expr.free_symbols and not (in_v or question.chain.phased)
            return source.shown.renamed({v: v_of_s(question.chain)}) if foreign else source.shown
        if not source.in_time:
            return proved_formula(source, in_v)
        self.owed.append(law)
        return source.derived(question, self._form)

    def _in_full(self, expr: sp.Expr, given: bool) -> sp.Expr:
        """A side with each law replaced by its formula, whose conditions are given or needed."""
        formulas = {}
        for law in quantities(expr):
            derived, variable = self._formula(law), law.source.variable
            if derived.implicit:
                raise NoProof("the formula is in implicit roots")
            fresh = {x: sp.Dummy(x.name, **x.assumptions0) for x in _bound_symbols(derived.expr)}
            formulas[law] = derived.expr.xreplace(fresh).xreplace(law.places)
            for condition in sp.And.make_args(derived.in_full(derived.conditions)):
                ranged = law.source.kind == "transform" and condition.has(v, s, z)
                if ranged and law.place not in (variable, *self.problem.symbols):
                    raise NoProof("a transform is taken at a special point")
                own = condition.xreplace(law.places)
                if ranged or own == sp.true:
                    continue
                if own.free_symbols <= self.problem.indices:
                    (self.given if given else self.needs).append(own)
                elif condition in sp.And.make_args(derived.in_full(derived.provisos)):
                    self.provisos.append(own)
        return expr.xreplace(formulas)

    @cached_property
    def positive(self) -> set[sp.Symbol]:
        found = {x for x in self.problem.symbols if x.is_positive}
        found |= {w for w in self.problem.weights if w.is_Symbol}
        stated = (x for x in self.given if isinstance(x, sp.Gt) and x.lhs.is_Symbol and x.rhs == 0)
        return (found | {x.lhs for x in stated}) - self.problem.indices

    def run(self) -> str | None:
        problem = self.problem
        forms = [
            Linear.of(x) - int(bool(x.is_positive)) for x in problem.indices if x.is_nonnegative
        ]
        kept = {
            y
            for law in problem.laws
            for x in law.source.question.chain.states
            for y in x.free_symbols
        }
        domain = Region(tuple(sorted(forms, key=str)), kept=tuple(sorted(kept, key=str)))
        try:
            split(domain, self._cell, lambda *_: True)
        except _Differs:
            return None
        if not self.compared or not all(_is_proved(law, self._form) for law in self.owed):
            return None
        how = "The two are equal term by term" if self.summed else "The two are the same function"
        how += " of v" if self.of_v and not self.summed else ""
        endless = (x.limits[-1][2] is sp.oo for side in self.sides for x in side.atoms(sp.Sum))
        how += ", as formal series" if any(endless) and not self.summed else ""
        how = f"The two {self.outcome}" if self.outcome else how
        provisos = sorted({text(x) for x in self.provisos if x not in self.given})
        return f"{how} (provided that {' and '.join(provisos)})" if provisos else how

    def _equations(self, region: Region) -> dict[sp.Symbol, sp.Expr]:
        """What the signs that are 0 in this cell say of the weights."""
        found: dict[sp.Symbol, sp.Expr] = {}
        for factor, symbol in self.signs.items():
            if region.implies(Linear.of(symbol)) and region.implies(-Linear.of(symbol)):
                factor = sp.expand(factor.xreplace(found))
                for x in sorted(factor.free_symbols, key=str):
                    if (slope := factor.diff(x)).is_number and slope != 0:
                        value = sp.expand(x - factor / slope)
                        found = {y: old.xreplace({x: value}) for y, old in found.items()} | {
                            x: value
                        }
                        break
        return found

    def _holds(self, condition: sp.Basic, region: Region) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            combine = all if isinstance(condition, sp.And) else any
            return combine(self._holds(part, region) for part in condition.args)
        if isinstance(condition, sp.Not):
            return not self._holds(condition.args[0], region)
        if not (condition.is_Relational or condition in (sp.true, sp.false)):
            raise NoProof("a condition is no comparison")
        if condition.free_symbols <= self.problem.indices:
            with suppress(ValueError):
                return holds(condition, region)
            raise NoProof("a condition is not linear in the states")
        gap = from_sympy(condition.lhs - condition.rhs)
        if (
            not all(getattr(g, "is_Symbol", False) for g in gap.generators)
            or gap.symbols & self.problem.indices
        ):
            raise NoProof("a condition is not rational in the weights")
        return self._sign(gap, region) in _SIGNS[condition.rel_op]

    def _sign(self, gap: Element, region: Region) -> int:
        """A factor of unknown sign gets an integer symbol, so that it makes cells as states do."""
        if not gap:
            return 0
        unit, factors = gap.factors
        number, exponents = unit.monomial()
        found = 1 if number > 0 else -1
        for part, count in [*factors, *((Element.generator(g), e) for g, e in exponents.items())]:
            side = sign(part, self.positive, region)
            if side is None:
                symbol = self.signs.setdefault(part.expr, sp.Dummy("sign", integer=True))
                side = region.sign(Linear.of(symbol))
            if side == 0 and count < 0:
                raise NoProof("a condition divides by zero")
            found *= side ** abs(count)
        return found

    def _cell(self, region: Region) -> None:
        for condition in self.given:
            # Leaving out an assumption that is not understood only proves more.
            admissible = (
                isinstance(condition, sp.Le)
                and condition.rhs == 1
                and condition in self.problem.domain
            )
            with suppress(NoProof):
                if not admissible and not self._holds(condition, region):
                    raise Excluded(EvaluationError("no values meet the assumptions"))
        for condition in self.provisos:
            with suppress(NoProof):
                if isinstance(condition, sp.Lt | sp.Gt) and not self._holds(condition, region):
                    raise Excluded(EvaluationError("the law does not exist"))
        if not all(self._holds(x, region) for x in self.needs):
            raise _Differs
        equations = self._equations(region)
        converter = Converter(
            region, self.problem.indices, self.positive, lambda x: self._holds(x, region)
        )
        subject, claim = (self._branch(x, converter).xreplace(equations) for x in self.sides)
        if claim is _SILENT:
            return
        self.compared += 1
        rationalise(converter, [subject, claim])
        subject, claim = (_with_moments(x, converter) for x in (subject, claim))
        if sp.oo in (subject, claim):
            if subject != claim:
                raise _Differs
            return
        if sp.Tuple(subject, claim).has(sp.nan, sp.zoo):
            raise _Differs
        converter.formal = bool(self.problem.chains) and not self.problem.assuming.has(s, v, z)
        if any(not x.exp.is_integer for x in (subject - claim).atoms(sp.Pow)):
            for gap in self._margins():
                converter.positive.add(v)
                converter.assume_positive(gap.xreplace(equations))
        if not self._equal(converter(subject) - converter(claim), converter):
            raise _Differs

    def _margins(self) -> list[sp.Expr]:
        """What is positive at the smaller root v, wherever a transform converges."""
        walk = self.problem.chain
        if not self.linked or walk is None or walk.step(-1) == 0:
            return []
        up, down = walk.step(1), walk.step(-1)
        return [1 - v, down - up * v, down - up * v**2, s_of_v(walk)]

    def _branch(self, expr: sp.Expr, converter: Converter) -> sp.Expr:
        """An expression with its cases settled, but for those within a sum."""
        while isinstance(expr, sp.Piecewise):
            expr = converter.settled(expr)
            if expr is sp.nan:
                return _SILENT
        if isinstance(expr, sp.Add | sp.Mul | sp.Pow) and expr.has(sp.Piecewise):
            return expr.func(*(self._branch(part, converter) for part in expr.args))
        return expr

    def _equal(self, difference: Element, converter: Converter) -> bool:
        region, top = converter.region, difference.numerator
        sums = tuple(g for g in top.generators if g in converter.sums)
        if not sums:
            return converter.vanishes(top) or identical(difference, ZERO, region)
        with suppress(NoProof):
            if not self.outcome and self._term_by_term(top, sums, converter):
                self.summed = True
                return True
        closed = {g: over_angles(converter.sums[g], converter) for g in sums}
        return self._equal(difference.subs(closed), converter)

    def _term_by_term(
        self, top: Element, sums: tuple[sp.Symbol, ...], converter: Converter
    ) -> bool:
        region = converter.region
        blocks, model = top.collect(sums), converter.sums[sums[0]]
        rest, term = blocks.pop((0,) * len(sums), ZERO), ZERO
        for exponents, weight in blocks.items():
            if sum(exponents) != 1:
                raise NoProof("sums are multiplied")
            own = converter.sums[sums[exponents.index(1)]]
            term += weight * converter(own.term)
            # Each sum gets the range of the first, and the terms between go to the rest.
            for end, goal, side in ((own.low, model.low, -1), (own.high, model.high, 1)):
                if end == goal:
                    continue
                finite = (end - goal).is_polynomial() and (end - goal).is_finite is not False
                extra = region.reduce(end - goal).expr * side if finite else sp.nan
                if not (extra.is_Integer and abs(extra) <= _MAX_SHIFT):
                    raise NoProof("the sums have different ranges")
                if extra and not (converter.has_length(own) and converter.has_length(model)):
                    raise NoProof("a sum may be empty")
                rest += weight * converter.overhang(own, goal, side, int(extra))
        return converter.vanishes(term) and (
            converter.vanishes(rest) or identical(rest, ZERO, region)
        )


class _Differs(Exception):
    """In one cell the two sides could not be shown equal."""


_SILENT = sp.Dummy("silent")


def _with_moments(expr: sp.Expr, converter: Converter) -> sp.Expr:
    """Each moment gets a symbol whose value the converter knows, unless it is infinite."""
    names = {}
    for node in expr.atoms(Moment):
        value = moment(node, converter)
        names[node] = sp.oo if value is None else sp.Dummy()
        converter.values |= {} if value is None else {names[node]: value}
    if sp.oo in names.values() and expr not in names:
        raise NoProof("an infinite moment is part of an expression")
    return expr.xreplace(names)


def _is_short(expr: sp.Basic) -> bool:
    if not (isinstance(expr, sp.Sum) and expr.has(Quantity)):
        return False
    spans = [high - low for _, low, high in expr.limits]
    return all(x.is_Integer for x in spans) and prod(spans) <= _SHORT


def _unrolled(expr: sp.Sum) -> sp.Expr:
    term = expr.function
    for index, low, high in expr.limits:
        term = sp.Add(*(term.xreplace({index: low + j}) for j in range(high - low + 1)))
    return term


def _bound_symbols(expr: sp.Expr) -> set[sp.Symbol]:
    return {x for part in expr.atoms(sp.Sum, sp.Integral) for x in part.variables}
