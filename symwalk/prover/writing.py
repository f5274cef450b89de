"""A proof in words: the terms of one case, their sum, and the other cases."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod

import sympy as sp

from ..algebra.cases import conjunction
from ..algebra.glossary import Glossary
from ..algebra.region import Fork, Region
from ..algebra.ring import Element
from ..derivation import Derivation
from ..derived import Note, Step
from ..enclosures.sequences import by_cases
from ..errors import SymwalkError
from ..symbols import s, v
from .calculus.cell import PI
from .calculus.converter import Converter
from .calculus.unknowns import key_of, unknowns
from .problem import Problem
from .quantity import quantities

_TERMS = 8  # of a side; more are not taken one by one
_SIZE = 40  # terms of a polynomial that is printed
_OPERATIONS = 90  # in a term that is printed
_CASES = 5  # that are named


@dataclass(frozen=True)
class Case:
    """A cell, and the value of both sides in it; None is infinity."""

    converter: Converter
    value: Element | None


@dataclass
class Writer:
    """`part` gives a term of a side as it enters the identity. `discrete` is None if no transform
    was taken, and `link` is s as a function of v."""

    problem: Problem
    cases: Sequence[Case]
    sides: Sequence[sp.Expr]
    part: Callable[[sp.Expr, Converter], Element]
    discrete: bool | None
    link: sp.Expr | None

    def __call__(self) -> Derivation:
        main = min(
            self.cases, key=lambda x: len(x.converter.region.solved) + len(x.converter.equations)
        )
        self.converter, self.setting = main.converter, main.converter.setting
        self.names = Glossary([x.name for x in (*self.problem.symbols, s, v)])
        self.meanings: dict[sp.Basic, sp.Expr] = {PI: sp.pi}
        for new, meaning in self.setting.meanings.items():
            own = meaning.xreplace(self.meanings)
            self.meanings[new] = own if meaning.is_Pow else self.names.define(new.name, own)
        if self.link is None and self.discrete is not None:
            self.meanings[v] = s if self.discrete else 1 / s
        steps = tuple(self._steps(main))
        parts = (x for step in steps for row in (step.sentence, *step.equations) for x in row)
        return Derivation(steps, self.names.needed(*(x for x in parts if not isinstance(x, str))))

    def _steps(self, main: Case) -> Iterator[Step]:
        tie = () if self.link is None else ((s, self.link),)
        if self.discrete is not None:
            kind = "generating function" if self.discrete else "Laplace transform"
            opening = f"Two functions with the same {kind} are equal. Take those of both sides"
            yield Step((opening, *((", in ", v, ", where") if tie else (".",))), tie)
        elif tie:
            yield Step(("Write both sides in ", v, ", where"), tie)
        yield from (Step((ground,)) for ground in self.setting.grounds)
        if self.cases[1:] and (condition := self._condition(main)) != sp.true:
            yield Step(("Take the case ", condition, "."))
        for side, words in zip(self.sides, ("left", "right"), strict=True):
            yield from self._side(side, words)
        proved = " Each law stands for a formula that meets the chain's equations." * bool(
            self.problem.laws
        )
        value = sp.oo if main.value is None else self._shown(main.value)
        what = "sides" if self.discrete is None else "transforms"
        if value is None:
            yield Step((f"The difference of the two {what} is 0 in the ring.{proved}",))
        else:
            name = self.names.variable("F G Phi")
            yield Step(
                (f"In lowest terms, the two {what} are the same.{proved} Both are",),
                ((name, value),),
            )
        if others := [x for x in self.cases if x is not main]:
            named = [y for x in others[:_CASES] for y in ("; for ", self._condition(x))][1:]
            more = f"; and in {len(others) - _CASES} more cases" * (len(others) > _CASES)
            yield Step(("The same holds for ", *named, more + "."))

    def _side(self, side: sp.Expr, words: str) -> Iterator[Step]:
        """Each term, with what it comes to."""
        with suppress(SymwalkError, Fork, ZeroDivisionError):
            terms = self._terms(side)
            if len(terms) > _TERMS or (len(terms) == 1 and self.discrete is None):
                return
            if len(terms) == 1 and quantities(terms[0]):
                return
            values = [self._shown(self.part(term, self.converter)) for term in terms]
            laws = {x: self._named(x, place) for place, x in enumerate(quantities(*self.sides), 1)}
            rows: list[tuple[sp.Expr, ...]] = []
            for place, (term, value) in enumerate(zip(terms, values, strict=True), 1):
                name = sp.Symbol(f"{self.names.variable(_LETTERS[words])}_{place}")
                term = _plain(term.xreplace(laws)).subs(
                    {d.value: d.name for d in self.names.definitions}
                )
                own, found = (
                    [term] * (term.count_ops() <= _OPERATIONS),
                    [value] * (value is not None),
                )
                if self.discrete is None:
                    rows.append((name, *own, *found))
                else:
                    rows += [(name, *own), (sp.Function(name.name)(s), *found)]
            omitted = any(len(row) == 1 for row in rows)
            if not (rows := [row for row in rows if row[1:]]):
                return
            told = [
                y for x in quantities(side) for y in (" Here ", laws[x], f" is the {str(x)[1:-1]}.")
            ]
            kind = "their values" if self.discrete is None else "their transforms"
            sentence: Note = (
                *told,
                f" The terms of the {words} side and {kind}{', where short,' * omitted} are",
            )
            yield Step((str(sentence[0]).lstrip(), *sentence[1:]), tuple(rows))

    def _named(self, law: sp.Expr, place: int) -> sp.Symbol:
        return sp.Symbol(f"{self.names.variable('P Q Y')}_{place}")

    def _terms(self, side: sp.Expr) -> list[sp.Expr]:
        """With the cases decided, and a common factor multiplied in."""
        while isinstance(side, sp.Piecewise | by_cases):
            side = self.converter.branch(side)
        brackets = [x for x in sp.Mul.make_args(side) if x.is_Add and x.atoms(sp.Function, sp.Sum)]
        if side.is_Add or len(brackets) != 1:
            return [y for x in side.args for y in self._terms(x)] if side.is_Add else [side]
        return [side / brackets[0] * x for x in brackets[0].args]

    def _condition(self, case: Case) -> sp.Basic:
        region, found = case.converter.region, []
        states = [x for x in region.constraints if x.expr.free_symbols <= self.problem.indices]
        for form in reversed(list(states)):
            others = [x for x in states if x != form]
            common = all(x.converter.region.implies(form) for x in self.cases)
            states = others if common or Region(tuple(others)).implies(form) else states
        for factor, (nonzero, side) in self.setting.splits.items():
            gap = self._shown(factor)
            tests = ((-nonzero, sp.Eq), (side, sp.Gt), (-side - 1, sp.Lt), (nonzero - 1, sp.Ne))
            relation = next((kind for form, kind in tests if region.implies(form)), None)
            if relation is not None and gap is not None:
                found.append(relation(*_balanced(gap), evaluate=False))
        return sp.And(conjunction(states, Region(kept=region.kept)), *found)

    def _shown(self, element: Element) -> sp.Expr | None:
        """As a product of its factors, if they are short. Conjugate ones stay together."""
        if not element:
            return sp.S.Zero
        unit, factors = element.factors
        parts = dict(factors)
        for root in (x for x, y in self.meanings.items() if y.is_Pow and x in element.generators):
            for factor in list(parts):
                other = factor.subs({root: -Element.generator(root)})
                other = next((x for x in parts if x == other or x == _opposite(factor)), other)
                if other != factor and factor in parts and parts.get(other) == parts[factor]:
                    parts[factor * other] = parts.pop(factor)
                    del parts[other]
        if sum(x.size for x in parts) > _SIZE:
            return None
        meanings = self.meanings | {x: self._unknown(x) for x in unknowns(element)}
        found = prod((x.expr**count for x, count in parts.items()), start=unit.expr)
        return sp.powsimp(found.xreplace(meanings), deep=True, combine="exp")

    def _unknown(self, generator: sp.Symbol) -> sp.Expr:
        head, *args = key_of(generator)
        values = [self._shown(x) if isinstance(x, Element) else None for x in args]
        if head == sp.exp and values[0] is not None:
            return sp.exp(values[0] / sp.S(args[1]))
        for function in (sp.sqrt, sp.besseli, sp.log, sp.Pow):
            if head == function and None not in values:
                return function(*values)
        if generator not in self.meanings:
            count = sum(bool(key_of(x)) for x in self.meanings) + 1
            self.meanings[generator] = sp.Symbol(f"{self.names.variable('u w')}_{count}")
        return self.meanings[generator]


_LETTERS = {"left": "L A", "right": "T R"}


def _balanced(gap: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Two sides that compare as the gap does with 0: 1 - sqrt(rho) gives 1 and rho."""
    terms = sp.Add.make_args(gap)
    right = -sp.Add(*(x for x in terms if x.could_extract_minus_sign()))
    left = gap + right
    rooted = left == 1 and right.is_Pow and right.exp == sp.S.Half
    return left, right**2 if rooted else right


def _opposite(factor: Element) -> Element:
    """a - b for a + b."""
    return factor.term(1) - factor.term(0) if factor.size == 2 else factor


def _plain(expr: sp.Expr) -> sp.Expr:
    """With letters for the bound variables."""
    taken, letters = {x.name for x in expr.free_symbols}, dict[sp.Symbol, sp.Symbol]()
    for x in sorted(expr.atoms(sp.Dummy), key=lambda x: x.dummy_index):
        name = x.name if x.name not in taken else f"{x.name}_{len(letters) + 1}"
        letters[x] = sp.Symbol(name, **x.assumptions0)
        taken.add(name)
    return expr.xreplace(letters)
