"""From the ring to SymPy: a sum over the factorials, powers and series that occur, each with a
coefficient that is written in the named ratios if that makes it shorter."""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from math import prod

import sympy as sp

from ...algebra.generators import Generator, Power
from ...algebra.ring import ONE, Element
from ...algebra.shape import in_ratios, product, shaped
from ...algebra.stretches import LEVEL
from ...enclosures.hypergeometric import LARGE, large
from ...enclosures.sums import PartialSum
from .terms import Running, Terms, varying


def _is_part(g: Generator) -> bool:
    return isinstance(g, Power) or not g.is_Symbol


def _gathered(*factors: sp.Expr) -> sp.Expr:
    """A product in which the powers of each symbol are one."""
    powers: dict[sp.Expr, sp.Expr] = defaultdict(int)
    others = []
    for factor in (x for part in factors for x in sp.Mul.make_args(part)):
        base, exponent = factor.as_base_exp()
        if base.is_Symbol:
            powers[base] += exponent
        else:
            others.append(factor)
    return product(*others, *(base**exponent for base, exponent in powers.items()))


class Display:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._shown, self._written = cache(self._show), cache(self._write)

    def __call__(self, value: Element) -> sp.Expr:
        return self._shown(value)

    def _show(self, value: Element) -> sp.Expr:
        if not value.generators:
            return value.rational
        sums = [(f, n) for f, n in value.denominator.factors[1] if any(map(_is_part, f.generators))]
        top = value * prod((f**n for f, n in sums), start=ONE)
        return product(self._sum(top), *(self._sum(f) ** -n for f, n in sums))

    def is_plain(self, value: Element) -> bool:
        """Whether it is a rational function of the symbols."""
        return not any(map(_is_part, value.generators))

    def parts(self, value: Element) -> dict[Element, Element]:
        """The coefficient of each product of factorials, powers and series in the numerator."""
        below = value.denominator
        unit = below.factors[0].monomial()[1]
        own = prod((Element.generator(g) ** e for g, e in unit.items() if _is_part(g)), start=ONE)
        blocks = value.blocks(tuple(filter(_is_part, value.numerator.generators)))
        return {part / own: coefficient * own / below for part, coefficient in blocks}

    def _sum(self, value: Element) -> sp.Expr:
        """Terms that differ only in powers share a bracket, as in x*(1 - rho**n)."""
        groups: dict[Element, list[tuple[Element, Element]]] = defaultdict(list)
        for part, coefficient in self.parts(value).items():
            others = (x for x in part.monomial()[1].items() if not isinstance(x[0], Power))
            groups[prod((Element.generator(g) ** e for g, e in others), start=ONE)].append(
                (part, coefficient)
            )
        return sp.Add(*map(self._bracketed, groups.values()))

    def _bracketed(self, terms: list[tuple[Element, Element]]) -> sp.Expr:
        first, scale = min(terms, key=lambda x: len(x[0].generators))
        shares = [in_ratios(c / scale, self.terms.ratios) for _, c in terms] if terms[1:] else []
        if not shares or (first == ONE and scale.rational) or any(sp.denom(x) != 1 for x in shares):
            return sp.Add(*(self._term(x, in_ratios(c, self.terms.ratios)) for x, c in terms))
        inner = (self._term(x / first, share) for (x, _), share in zip(terms, shares, strict=True))
        return product(self._term(first, in_ratios(scale, self.terms.ratios)), sp.Add(*inner))

    def _term(self, part: Element, coefficient: sp.Expr) -> sp.Expr:
        return _gathered(coefficient, self.spelt(shaped(part)))

    def spelt(self, expr: sp.Expr) -> sp.Expr:
        """With the running sums and products written out, and the large numbers put back."""
        terms = self.terms
        calls = {x: self._running(x) for x in expr.atoms(*terms.running)} if terms.running else {}
        numbers = {x: large(n) if n > LARGE else sp.Integer(n) for x, n in terms.large.items()}
        return expr.xreplace(calls | numbers) if calls or numbers else expr

    def _running(self, call: sp.Expr) -> sp.Expr:
        """Products, and sums within sums, get a name."""
        terms, level = self.terms, call.args[0]
        running, j = terms.running[call.func], terms.level
        within = any(
            call.func in {g.func for g in varying(x.term) if not isinstance(g, Power)}
            for x in terms.running.values()
        )
        if running.is_sum and not within:
            return self._written(running, level)
        name = terms.names.define(
            "S T U" if running.is_sum else "w u", self._written(running, j), j
        )
        return name.xreplace({j: level})

    def _depth(self, running: Running) -> int:
        inner = (self.terms.running.get(getattr(g, "func", None)) for g in running.term.generators)
        return max((self._depth(x) + 1 for x in inner if x), default=0)

    def _write(self, running: Running, level: sp.Expr) -> sp.Expr:
        index, sign = self.terms.index(self._depth(running)), running.side
        term = self(running.term).xreplace({LEVEL: index})
        if running.anchor is None:
            return -sp.Sum(term, (index, level, sp.oo))
        anchor = running.anchor.expr
        limits = (index, anchor, level - 1) if sign > 0 else (index, level, anchor - 1)
        return (
            sign * PartialSum(term, limits) if running.is_sum else sp.Product(term, limits) ** sign
        )
