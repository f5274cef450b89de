"""What a derivation over the levels works with, and how its cases become one formula."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

import sympy as sp

from ...algebra.cases import Cases, Excluded, split
from ...algebra.convert import from_sympy
from ...algebra.glossary import Glossary, spell_out
from ...algebra.linear import Linear
from ...algebra.parameters import ParameterCases
from ...algebra.region import Region
from ...algebra.ring import Element
from ...algebra.sign import as_linear
from ...algebra.stretches import LEVEL, Stretch, apart_at_roots, cut, shifted, shown
from ...algebra.taylor import coefficients
from ...derived import Derived, Note
from ...enclosures.hypergeometric import large
from ...enclosures.let import Let
from ...enclosures.recurrences import derivative_at
from ...enclosures.sequences import by_cases
from ...errors import FormError, ModelError, SymwalkError, UnsupportedError
from ...model.chain import Segment
from ...model.levels import around, as_fraction, nonnegative_on
from ...model.question import Question, glossary
from ...symbols import k, z
from .conditions import throughout
from .sums import Diverges, Sums
from .terms import Terms, growth, moving_factors, varying

Branch = tuple[sp.Expr, sp.Basic]
SPELT_OUT = 6  # with more names, sequences that go by cases stay named in an expression
_MERGED = 150  # operations; longer formulas are not compared
_ASSUMED: Note = ("The weights are taken to be positive at every level that the walk can be at.",)


class Result(NamedTuple):
    """One case of a formula. Its branches go by the variable, if at all."""

    branches: tuple[Branch, ...]
    conditions: frozenset[sp.Basic]
    notes: tuple[Note, ...]
    decided: tuple[Linear, ...]
    """What was decided on the way of the parameters, and that the ends of each strip are apart."""


class Workspace:
    """One question. `enter` begins a case; the names and the generators outlive it."""

    def __init__(self, question: Question, names: Glossary | None = None) -> None:
        self.question, self.chain = question, question.chain
        self.names = names or glossary(question)
        self.cases = ParameterCases({*question.indices, k, z})
        self.terms = Terms(self.names, self.cases, question.domain, self.chain.level_name)
        self.enter(question.domain)

    def enter(self, region: Region) -> None:
        self.region = self.terms.region = region
        self.sums = Sums(self.terms)
        self.show, self.conditions = self.sums.show, self.sums.conditions
        self.notes: list[Note] = []
        self.spans: list[Linear] = []  # at least 0 where the ends of each strip are apart

    # The rule

    def rule(
        self,
        segment: Segment,
        low: Linear | None,
        high: Linear | None,
        *more: sp.Expr,
        nonempty: bool = True,
    ) -> list[Stretch]:
        """A segment's weights up and down, and more functions of the level, by stretches as `cut`
        makes them. A level at which a weight is 0 stands alone."""
        weights = (dict(segment.moves).get(jump, sp.S.Zero) for jump in (1, -1))
        parts = cut(Stretch(low, high, (*weights, *more)), self.region, nonempty)
        return list(apart_at_roots(list(parts), 2, self.region))

    def weight(self, level: Linear, jump: int, phase: str | None = None) -> sp.Expr:
        """That of a step from a level, if the chain has steps of one only."""
        chain = (
            replace(self.chain, catastrophe=sp.S.Zero, reset_to=())
            if self.chain.resets
            else self.chain
        )
        moves = chain.moves(chain.state(level, self.region, phase), self.region)
        return sp.Add(*(w for to, w in moves if self.region.sign(to.level - level) == jump))

    def links(self, low: Linear | None, high: Linear | None, *more: sp.Expr) -> Iterator[Stretch]:
        """For each level of a range, the weight up from it, the weight back down from the next,
        and more functions of the level."""
        chain, region = self.chain, self.region
        special = [Linear.of(x.level) for x in chain.inner]
        special += [Linear.of(b.level) for b, _ in chain.barriers if b.absorbing]
        values = chain.step(1), shifted(chain.step(-1), 1), *more
        for part, own in around([x - d for x in special for d in (0, 1)], low, high, region):
            if own and part.low is not None:
                weights = self.weight(part.low, 1), self.weight(part.low + 1, -1)
                part = part._replace(values=(*weights, *more))
            else:
                part = part._replace(values=values)
            yield from apart_at_roots(list(cut(part, region)), 2, region)

    def ratios(self, stretches: Sequence[Stretch]) -> list[Element]:
        """The products of the weights up over the weights down."""
        convert = self.terms.convert
        return self.terms.products(
            stretches, (convert(x.values[0]) / convert(x.values[1]) for x in stretches)
        )

    def sign(self, weight: sp.Expr, stretch: Stretch) -> int:
        """The sign of a weight that has no zero on a stretch unless it is 0; -1 if it is undefined
        too. Where the sign is not evident, the weight is positive by a condition."""
        if weight.is_Rational or weight.has(sp.nan, sp.zoo):
            return int(sp.sign(weight)) if weight.is_Rational else -1
        element = self.terms.convert(weight)
        for factor, _ in moving_factors(element) if element else ():
            self._require_degree(factor)
        if (known := self.cases.evident(element, stretch.within(self.region))) is not None:
            return known
        unit, factors = element.factors
        for factor in [*(f for f, _ in factors), *map(Element.generator, unit.generators)]:
            form = None if LEVEL in factor.symbols else as_linear(factor, self.region)
            if form is not None and self.region.sign(form) == 0:
                raise Excluded(ModelError(f"the weight {shown(weight)} is 0 for these states"))
        numbered = all(x is None or not x.terms for x in stretch[:2])
        if numbered and as_fraction(weight):
            return 1 if nonnegative_on(weight, stretch) else -1
        inside = stretch.within(self.region)
        open_ = [x for x in moving_factors(element) if self.cases.evident(x[0], inside) is None]
        if any(varying(factor) for factor, _ in open_):
            self.notes.append(_ASSUMED)
            return 1
        for side in (x for x in (-1, 1) if stretch[x > 0] is None and not varying(element)):
            if self.cases.evident(growth(element, side)[1], inside) == -1:
                return -1
        if varying(element):  # those factors are positive
            weight = weight / prod(f.expr**n for f, n in moving_factors(element) if varying(f))
        straight = sum(abs(n) * (len(coefficients(f, LEVEL)) - 1) for f, n in open_) < 2
        self._require(weight, stretch, True, straight and (not open_ or None not in stretch[:2]))
        return 1

    def _require_degree(self, factor: Element) -> None:
        """How a factor grows decides the whole derivation, so that none of its parts may vanish:
        neither the highest power of the level, nor any other function of it."""
        parts = [c for _, c in factor.blocks(varying(factor))]
        for lead in (coefficients(part, LEVEL)[-1] for part in parts):
            if self.cases.evident(lead, self.region) is None:
                self.conditions.append(sp.Ne(lead.expr, 0))

    def _require(self, value: sp.Expr, stretch: Stretch, strict: bool, by_ends: bool) -> None:
        """That a function is positive on a stretch, or at least 0; its ends may show that."""
        first = -sp.oo if stretch.low is None else stretch.low.expr
        last = sp.oo if stretch.high is None else stretch.high.expr - 1
        if by_ends:
            ends = (value.xreplace({LEVEL: x}) for x in (first, last) if not x.is_infinite)
            self.conditions += [x > 0 if strict else 1 - x <= 1 for x in ends]
        else:
            function = sp.Lambda(self.terms.level, value.xreplace({LEVEL: self.terms.level}))
            self.conditions.append(throughout(function, first, last, int(strict)))

    def is_zero(self, gap: sp.Expr) -> bool:
        """Whether a difference of rates is 0, which makes a case."""
        return self.cases.is_zero(self.terms.convert(gap), self.region, partial(_sides, gap))

    def is_positive(self, gap: sp.Expr) -> bool:
        return self.cases.is_positive(self.terms.convert(gap), self.region, partial(_sides, gap))

    def positive(self, weight: sp.Expr, stretch: Stretch) -> bool:
        """Whether a weight is positive, or else 0. Any other is an error."""
        if (found := self.sign(weight, stretch)) < 0:
            formula = shown(weight, self.chain.level_name)
            where = "far out" if stretch.low is None else f"at level {stretch.low} or above"
            where = f"at level {stretch.low}" if stretch.length == 1 else where
            fault = "is undefined" if weight.has(sp.nan, sp.zoo) else f"{formula} is negative"
            raise Excluded(ModelError(f"a weight {fault} {where}, which the walk can reach"))
        return found > 0

    def require_probabilities(self, stretch: Stretch, total: sp.Expr) -> None:
        """In discrete time the weights of a level may sum to 1 at most."""
        if self.chain.continuous or not (total + self.chain.catastrophe).free_symbols:
            return
        room = from_sympy(1 - total - self.chain.catastrophe, indices=set())
        if varying(room):
            self.notes.append(("The probabilities are taken to sum to 1 at most at every level.",))
        elif self.cases.evident(room, stretch.within(self.region)) not in (0, 1):
            degree = len(coefficients(room, LEVEL)) - 1
            straight = LEVEL not in room.denominator.generators and degree < 2 - (
                None in stretch[:2]
            )
            self._require(room.expr, stretch, False, straight)

    # The formula

    def tidy(self, expr: sp.Expr, *through: str) -> sp.Expr:
        """A short formula in lowest terms, if that is no longer. The constants whose names begin
        with the letters `through` are spelt out for it."""
        own = [x for x in self.names.needed(expr) if x.name.is_Symbol and x.name.name[0] in through]
        whole = spell_out(expr, own) if len(own) < SPELT_OUT else expr
        if whole.has(sp.Sum, sp.Lambda, sp.oo, by_cases, large) or whole.count_ops() > _MERGED:
            return expr
        return min(self.show(self.terms.convert(whole)), whole if own else expr, key=sp.count_ops)

    def derive(self, compute: Callable[[], Sequence[Branch] | sp.Expr]) -> Derived:
        """Run a computation in every case that it asks for, and gather its results."""

        def run(region: Region) -> Result:
            self.question.require_distinct_rules(region)
            self.enter(region)
            try:
                found = compute()
            except ZeroDivisionError:
                raise Excluded(
                    UnsupportedError("the formula divides by zero for these states")
                ) from None
            except Diverges:
                raise Excluded(FormError("a sum that this needs is infinite")) from None
            if sp.false in self.conditions:
                raise Excluded(UnsupportedError("the formula degenerates for these weights"))
            branches = ((found, sp.true),) if isinstance(found, sp.Expr) else tuple(found)
            decided = (x for x in region.constraints if not set(x.symbols) & self.question.indices)
            conditions = frozenset(self.conditions) - {sp.true}
            return Result(branches, conditions, tuple(self.notes), (*decided, *self.spans))

        return self._gathered(split(self.question.domain, run, self._same))

    def _same(self, general: Result, special: Result, cell: Region) -> bool:
        """Whether a formula is right in a cell too, once the cell's equations are put in."""
        equations = {x: y.expr for x, y in cell.solved.items() if x in self.question.indices}
        if (
            general[:3] == special[:3]
            or not equations
            or general.branches[1:] + special.branches[1:]
        ):
            return general[:3] == special[:3]
        if not all(map(cell.implies, general.decided)):  # it may divide by 0 there
            return False
        values = [x.branches[0][0] for x in (general, special)]
        if any(x.is_infinite or x.has(Let, sp.Lambda) or x.count_ops() > _MERGED for x in values):
            return False
        conditions = {x.xreplace(equations) for x in general.conditions}
        if not conditions - {sp.true} <= {x.xreplace(equations) for x in special.conditions}:
            return False
        with suppress(ZeroDivisionError, SymwalkError):
            self.enter(cell)
            # Each divisor is looked at alone, as SymPy would cancel 0/0 to 1.
            divisors = (x.base for x in values[0].atoms(sp.Pow) if x.exp.is_negative)
            if any(self._may_vanish(x.xreplace(equations), cell) for x in divisors):
                return False
            plain = [_without_empty_sums(x.xreplace(equations)) for x in values]
            if not any(x.has(sp.nan, sp.zoo) for x in plain):
                return self.terms.convert(plain[0]) == self.terms.convert(plain[1])
        return False

    def _may_vanish(self, divisor: sp.Expr, cell: Region) -> bool:
        """Whether it is 0, or is linear in the states and can be 0 in the cell."""
        states = divisor.free_symbols
        if states and states <= self.question.indices and divisor.is_polynomial():
            above = divisor.as_content_primitive()[1]
            if sp.total_degree(above) == 1:
                form = Linear.of(above)
                return not (cell.implies(form - 1) or cell.implies(-form - 1))
        return bool(_without_empty_sums(divisor) == 0)

    def _of_constant_weights(self) -> Iterator[sp.Basic]:
        """The conditions on special states, resets, waits and servers, unless they are evident."""
        question, chain = self.question, self.chain
        station = question.station.exprs if question.station else []
        for weight in dict.fromkeys([*question.weights, *station]):
            plain = weight.free_symbols and not weight.has(LEVEL, sp.Piecewise)
            if plain and self.cases.evident(self.terms.convert(weight), question.domain) != 1:
                yield weight > 0
        totals = [] if chain.continuous else [*(x for _, x in chain.totals()), *question.waits]
        yield from (total <= 1 for total in totals if not total.has(LEVEL))

    def _gathered(self, results: Cases[Result]) -> Derived:
        words = self.cases.in_words
        cases = [(words(condition), result) for condition, result in results.partition()]
        shared = frozenset.intersection(*(result.conditions for _, result in cases))
        own = [~case | sp.And(*(x.conditions - shared)) for case, x in cases]
        branches = tuple(
            (x, case & inner) for case, result in cases for x, inner in result.branches
        )
        admissible = words(_without_weaker(results.admissible))
        given = sp.And.make_args(replace(results, excluded=()).admissible)
        provisos = [x for x in sp.And.make_args(admissible) if x not in given]
        parameters = (x for x in self.question.symbols if x in self.cases.positive)
        conditions = sp.And(admissible, *(x > 0 for x in parameters), *shared, *own)
        counts = {x for w in self.chain.weights for x in w.free_symbols} & self.question.indices
        loose = [sp.Eq(x, sp.floor(x)) for x in sorted(counts, key=str) if not x.is_integer]
        conditions = sp.And(conditions, *loose, *self._of_constant_weights())
        used = (x for branch in branches for x in branch)
        notes = tuple(dict.fromkeys(note for _, result in cases for note in result.notes))
        notes += tuple((x.lhs, " is a state, and so an integer.") for x in loose)
        definitions = self.names.needed(conditions, *used)
        nested = any(x.value.has(by_cases) for x in definitions) and len(definitions) > SPELT_OUT
        nested = nested and not any(x.has(derivative_at) for x, _ in branches)
        return Derived(branches, conditions, definitions, notes, sp.And(*provisos), implicit=nested)


def _sides(gap: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    plus = sp.Add(
        *(x for x in sp.Add.make_args(sp.expand(gap)) if not x.could_extract_minus_sign())
    )
    return plus, sp.expand(plus - gap)


def _without_weaker(condition: sp.Basic) -> sp.Basic:
    """A conjunction without the lower bounds that another implies, as c > 0 does c > -1."""
    parts = sp.And.make_args(condition)
    bounds = [x for x in parts if isinstance(x, sp.Gt | sp.Ge) and x.rhs.is_Integer]
    least = {x: x.rhs + int(isinstance(x, sp.Gt)) for x in bounds}
    weaker = {x for x in bounds for y in bounds if x.lhs == y.lhs and least[x] < least[y]}
    return sp.And(*(x for x in parts if x not in weaker))


def _without_empty_sums(expr: sp.Expr) -> sp.Expr:
    def length(x: sp.Expr) -> sp.Expr:
        return x.limits[-1][2] - x.limits[-1][1] + 1

    empty = {
        x: sp.Integer(isinstance(x, sp.Product))
        for x in expr.atoms(sp.Sum, sp.Product)
        if length(x) == 0
    }
    return expr.xreplace(empty)
