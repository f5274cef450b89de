"""A formula in the roots of a kernel, read into the ring without finding them.

A sum of residues of y**e/K, and a root to the power e, both meet the kernel's recurrence in e, also
where roots coincide. Each term of such a sequence is a generator, and `vanishes` applies the
recurrence.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce

import sympy as sp

from ..algebra.convert import from_sympy, holds, power, settle
from ..algebra.generators import Power
from ..algebra.glossary import Definition
from ..algebra.linear import Linear
from ..algebra.quadratic import coefficients
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..derived import Derived
from ..enclosures.kernel_roots import kernel_root, residues, root_power
from ..enclosures.let import Determinant
from ..errors import LimitError, UnsupportedError
from ..symbols import s

MAX_WORK = 10_000_000  # products of two terms, in all the cases of one proof
_OPERATION = 150  # what any sum or product costs, in the same unit


@dataclass(frozen=True)
class Term:
    """Of a sequence in the roots number `first` to `last`; with no exponent, it is that root."""

    kernel: tuple[Element, ...]
    """By rising powers."""
    first: int
    last: int
    is_power: bool
    exponent: Linear | None

    @property
    def degree(self) -> int:
        return len(self.kernel) - 1

    @property
    def is_whole(self) -> bool:
        """Whether it is a sum over all the roots with a number for exponent."""
        plain = not self.is_power and (self.first, self.last) == (1, self.degree)
        return plain and self.exponent is not None and not self.exponent.terms

    @property
    def element(self) -> Element:
        if (
            self.is_whole
            and self.exponent is not None
            and 0 <= self.exponent.constant < self.degree
        ):
            return int(self.exponent.constant == self.degree - 1) / self.kernel[-1]
        return _generator(self)

    def at(self, exponent: Linear) -> Element:
        return replace(self, exponent=exponent).element


TERMS: dict[object, Term] = {}


@cache
def _generator(term: Term) -> Element:
    symbol = sp.Dummy("y")
    TERMS[symbol] = term
    return Element.generator(symbol)


@lru_cache(maxsize=1024)
def _abbreviation(value: Element) -> Element:
    return Element.generator(sp.Dummy("c"))


class Work:
    """Arithmetic that gives up before it takes long."""

    def __init__(self) -> None:
        self.left = MAX_WORK

    def spend(self, first: Element, second: Element) -> None:
        sizes = [x.size + x.denominator.size for x in (first, second)]
        self.left -= _OPERATION + sizes[0] * sizes[1]
        if self.left < 0:
            raise LimitError("the formula is too large to multiply out")

    def add(self, first: Element, second: Element) -> Element:
        self.spend(max(first, second, key=lambda x: x.size), first.denominator)
        return first + second

    def times(self, first: Element, second: Element) -> Element:
        self.spend(first, second)
        return first * second


class Reader:
    """Called on a part of a formula, it gives its element of the ring in one cell.

    If it is `brief`, a named function is a generator wherever its argument lacks that symbol.
    """

    def __init__(
        self, derived: Derived, region: Region, work: Work, brief: sp.Symbol | None = None
    ) -> None:
        self.derived, self.region, self.work, self.brief = derived, region, work, brief
        self.divisors: set[sp.Expr] = set()
        self.known: dict[sp.Expr, Element] = {}
        self._definitions = {d.head: d for d in derived.definitions}

    def branch(self, *places: tuple[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The one that applies, with states for some symbols in its condition."""
        *tested, (last, _) = self.derived.branches
        return next((x for x, case in tested if holds(put(case, *places), self.region)), last)

    def __call__(self, expr: sp.Expr) -> Element:
        if expr not in self.known:
            self.known[expr] = self._read(expr)
        return self.known[expr]

    def _read(self, expr: sp.Expr) -> Element:
        region, args = self.region, expr.args
        if (own := self._definitions.get(expr.func if args else expr)) is not None:
            found = self(put(own.value, *zip(own.name.args, args, strict=True)))
            named = self.brief and args and not expr.has(self.brief) and found.size > 1
            return _abbreviation(found) if named else found
        if expr.is_Add or expr.is_Mul:
            return reduce(self.work.add if expr.is_Add else self.work.times, map(self, args))
        if isinstance(expr, sp.Piecewise):
            return self(settle(expr, region))
        if isinstance(expr, Determinant):
            return self._determinant(args)
        if isinstance(expr, residues | root_power | kernel_root):
            return self._term(expr).element
        if expr.is_Pow and (expr.exp.is_Integer or not expr.exp.is_number):
            if not region.implies(exponent := Linear.of(expr.exp)):
                self.divisors.add(expr.base)
            return power(self(expr.base), exponent, region)
        if args and any(d.used_in(expr) for d in self.derived.definitions):
            raise UnsupportedError(f"{expr.func} is not rational")
        return from_sympy(expr, region=region)

    def _determinant(self, entries: tuple[sp.Expr, ...]) -> Element:
        size, work = round(len(entries) ** 0.5), self.work

        @cache
        def minor(columns: tuple[int, ...]) -> Element:
            row, total = entries[(size - len(columns)) * size :], ZERO if columns else ONE
            for i, j in enumerate(columns):
                rest = minor(columns[:i] + columns[i + 1 :])
                total = work.add(total, work.times(self(row[j]) * (-1) ** i, rest))
            return total

        return minor(tuple(range(size)))

    def _term(self, expr: sp.Expr) -> Term:
        function, *numbers = expr.args
        kernel = _kernel(function, self._definitions[function.expr.func])
        if isinstance(expr, residues):
            exponent, order, first, last = numbers
            if order != 1:
                raise UnsupportedError("only residues of y**e/K are known")
            return Term(kernel, int(first), int(last), False, self.region.reduce(exponent))
        own = self.region.reduce(numbers[1]) if numbers[1:] else None
        return Term(kernel, int(numbers[0]), int(numbers[0]), True, own)


@lru_cache(maxsize=4096)
def put(expr: sp.Basic, *places: tuple[sp.Symbol, sp.Expr]) -> sp.Basic:
    return expr.xreplace(dict(places))


@lru_cache(maxsize=64)
def _kernel(function: sp.Lambda, definition: Definition) -> tuple[Element, ...]:
    whole, (y,) = from_sympy(definition.expand(function.expr)), function.variables
    return tuple(c / whole.denominator for c in coefficients(whole.numerator, y))


def terms(element: Element) -> list[Term]:
    return [TERMS[x] for x in sorted(element.symbols & TERMS.keys(), key=lambda x: x.dummy_index)]


def vanishes(element: Element, work: Work) -> bool:
    """Whether it is 0 by the kernel's recurrence."""

    def with_values(values: dict[Term, Element]) -> Element:
        for value in values.values():
            work.spend(element, value)
        return element.subs({x.element.generators[0]: y for x, y in values.items()}).numerator

    element = element.numerator
    large = [x for x in terms(element) if not x.is_power and 1 < x.first <= x.last == x.degree]
    element = with_values(
        {
            x: replace(x, first=1).element - replace(x, first=1, last=x.first - 1).element
            for x in large
        }
    )
    for term, value in _recurrences(terms(element)):
        element = with_values({term: value})
    for root in (x for x in terms(element) if x.exponent is None):
        zero = sum((c * root.element**j for j, c in enumerate(root.kernel)), ZERO)
        constant, slope = coefficients(zero.numerator, s)
        element = element.subs({s: -constant / slope})
    return not element


def _recurrences(found: list[Term]) -> list[tuple[Term, Element]]:
    """Values to put in, in turn, which leave `degree` terms of each run of a sequence. The sum
    over all roots starts from zeros, so that none is left of its run around the exponent 0."""
    runs, steps = defaultdict[Term, set[int]](set), []
    for term in found:
        if term.exponent is not None:
            runs[replace(term, exponent=term.exponent.varying)].add(term.exponent.constant)
    for base, places in runs.items():
        assert base.exponent is not None
        kernel, degree, whole = base.kernel, base.degree, base.is_whole
        places |= set(range(degree)) if whole else set()
        starts = [x for x in places if not any(x - degree <= y < x for y in places)]
        for start in starts:
            end = max(x for x in places if not any(start < y <= x for y in starts))
            low = 0 if whole and start <= 0 <= end else start
            for j in [*range(end, low + degree - 1, -1), *range(start, low)]:
                own = degree if j >= low else 0
                others = (
                    c * base.at(base.exponent + (j - own + i))
                    for i, c in enumerate(kernel)
                    if i != own
                )
                steps.append(
                    (replace(base, exponent=base.exponent + j), -sum(others, ZERO) / kernel[own])
                )
    return steps


def growths(element: Element, index: sp.Symbol) -> list[tuple[Term | None, int]]:
    """The sequences in it whose exponent has the index, each with the slope of that. None stands
    for anything else that may grow faster than a polynomial."""
    found: list[tuple[Term | None, int]] = []
    for g in element.generators:
        if isinstance(g, Power) and g.index.has(index):
            root = TERMS.get(g.base.expr) if g.index == index else None
            found += [(root, e) for (e,) in element.collect((g,)) if e]
        elif (term := TERMS.get(g)) and term.exponent and term.exponent.expr.has(index):
            found.append((term, term.exponent.coefficient(index)))
    return found
