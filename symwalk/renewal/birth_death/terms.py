"""Functions of the level in the power ring, whose further generators are factorials, powers, and
running sums and products. A product of such generators may be a hypergeometric term: the ratio of
its neighbouring values is rational."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import prod

import sympy as sp

from ...algebra.convert import ring_map
from ...algebra.generators import Generator, Power
from ...algebra.glossary import Glossary
from ...algebra.linear import Linear, NotLinear
from ...algebra.parameters import ParameterCases
from ...algebra.region import Region
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.shape import in_ratios
from ...algebra.stretches import LEVEL, Stretch
from ...algebra.taylor import coefficients
from ...enclosures.hypergeometric import LARGE
from ...model.levels import as_fraction

J = Linear.of(LEVEL)
_FEW = 3  # terms in symbols that are written out
_LOW = 8  # a higher power of a named ratio keeps the name
_FACTORIALS = (sp.factorial, sp.RisingFactorial, sp.FallingFactorial)


@dataclass(eq=False)
class Running:
    """The sum or the product of a term from `anchor` up to the level, but without that. Towards
    lower levels it is what continues this: less the sum, or 1 over the product."""

    is_sum: bool
    term: Element
    anchor: Linear | None
    """None for the sum from infinity, which is less the sum from the level on."""
    side: int = 1
    """Where the levels lie from the anchor."""
    known: list[Element] = field(default_factory=list)


def depends(generator: Generator) -> bool:
    """Whether a generator is a function of the level."""
    return bool((generator.index if isinstance(generator, Power) else generator).has(LEVEL))


def varying(element: Element) -> tuple[Generator, ...]:
    """Its generators that depend on the level, but for the level itself."""
    return tuple(g for g in element.generators if g != LEVEL and depends(g))


def moving_factors(element: Element) -> list[tuple[Element, int]]:
    """Its irreducible factors that depend on the level, with their signed multiplicities."""
    unit, factors = element.factors
    parts = [*factors, *((Element.generator(g), e) for g, e in unit.monomial()[1].items())]
    return [(factor, count) for factor, count in parts if any(map(depends, factor.generators))]


def growth(weight: Element, side: int) -> tuple[int, Element, Element]:
    """d, c and b such that a rational weight is c * j**d * (1 + b/j + ...), j levels to a side."""
    turned = weight.subs({LEVEL: Element.generator(LEVEL) * side})
    above, below = ([ZERO, *coefficients(x, LEVEL)] for x in (turned.numerator, turned.denominator))
    return (
        len(above) - len(below),
        above[-1] / below[-1],
        above[-2] / above[-1] - below[-2] / below[-1],
    )


def limit_far_out(expr: sp.Expr, side: int) -> sp.Expr:
    """SymPy's limit towards a side, for positive parameters; nan if it finds none."""
    far = sp.Dummy(positive=True)
    positive = {x: sp.Dummy(positive=True) for x in expr.free_symbols} | {LEVEL: side * far}
    try:
        found = sp.limit(expr.xreplace(positive), far, sp.oo)
    except (NotImplementedError, ValueError, sp.PoleError):
        return sp.nan
    return (
        sp.nan if found.has(sp.Limit) else found.max if isinstance(found, sp.AccumBounds) else found
    )


class Terms:
    """The generators of one derivation. `region` is the case that is being worked on."""

    def __init__(self, names: Glossary, cases: ParameterCases, region: Region, level: str) -> None:
        self.names, self.cases, self.region, self._level = names, cases, region, level
        self.ratios: dict[sp.Symbol, Element] = {}
        self.large: dict[sp.Symbol, int] = {}
        self.running: dict[sp.FunctionClass, Running] = {}
        self.convert = ring_map(self._generator)

    @property
    def level(self) -> sp.Symbol:
        """The letter for the level in what is shown."""
        return self.names.variable(f"{self._level} j ell", integer=True)

    def index(self, depth: int = 0) -> sp.Symbol:
        """The index of a sum that has so many others within it."""
        letters = ["i", "l", "r", "q"][depth : depth + 1]
        return self.names.variable(" ".join([*letters, f"i_{depth}"]), integer=True)

    # Into the ring

    def _generator(self, expr: sp.Expr) -> Element:
        if expr in self.ratios:
            return self.ratios[expr]
        if isinstance(expr, sp.exp):  # exp(2*x) is exp(x)**2, and exp(-x) is 1/exp(x)
            parts = (x.as_coeff_Mul() for x in sp.Add.make_args(sp.expand(expr.args[0])))
            return prod((self._exponential(c, x) for c, x in parts), start=ONE)
        if not expr.is_Pow:
            return Element.generator(expr)
        whole, rest = Linear(), sp.S.Zero
        for term in sp.Add.make_args(sp.expand(expr.exp)):
            if (form := self.as_form(term)) is None:
                units = int(term) if term.is_Rational else 0
                whole, rest = whole + units, rest + term - units
            else:
                whole += form
        turned = rest.could_extract_minus_sign()
        other = Element.generator(expr.base ** (-rest if turned else rest)) if rest else ONE
        base = Element.generator(expr.base) if expr.base in self.ratios else self.convert(expr.base)
        return self.power(base, whole) * other ** (-1 if turned else 1)

    @staticmethod
    def _exponential(number: sp.Expr, rest: sp.Expr) -> Element:
        if number.is_Integer and abs(number) <= _LOW and rest != 1:
            return Element.generator(sp.exp(rest)) ** int(number)
        return Element.generator(sp.exp(abs(number) * rest)) ** int(sp.sign(number))

    def as_form(self, expr: sp.Expr) -> Linear | None:
        """The expression as an integer form in the level and the states, if it is one."""
        try:
            form = Linear.of(expr)
        except NotLinear:
            return None
        known = (x == LEVEL or x in self.large or self.region.has_index(x) for x in form.symbols)
        return form if all(known) else None

    def _kept(self, number: int) -> sp.Expr:
        """A symbol for a number, so that its powers and its factorial are not multiplied out."""
        symbol = sp.Symbol(f"~{abs(number)}", integer=True)
        self.large[symbol] = abs(number)
        return symbol if number > 0 else -symbol

    def power(self, base: Element, exponent: Linear) -> Element:
        """A name keeps the symbolic part of its power, and is spelt out in the rest."""
        named = any(g in self.ratios for g in base.generators)
        if abs(exponent.constant) > (LARGE if base.rational else _LOW if named else LARGE):
            exponent = exponent.varying + Linear.of(self._kept(exponent.constant))
        plain = base.subs(self.ratios) if named else base
        return (base**exponent.varying if exponent.terms else ONE) * plain**exponent.constant

    def named(self, ratio: Element, letters: str) -> Element:
        """A constant ratio as a base of powers: a name, unless it is a number or a symbol."""
        if self.cases.known_zero(ratio - 1, self.region):
            return ONE
        if ratio.rational is not None or ratio.expr.is_Symbol or (1 / ratio).expr.is_Symbol:
            return ratio
        for name, value in self.ratios.items():
            if value in (ratio, 1 / ratio):
                return Element.generator(name) ** (1 if value == ratio else -1)
        name = self.names.define(letters, in_ratios(ratio, self.ratios))
        self.ratios[name] = ratio
        return Element.generator(name)

    # Products

    def product(self, ratio: Element, stretch: Stretch) -> Element:
        """The function that is multiplied by `ratio` from each level of a stretch to the next, and
        is 1 at its lower end; or at its upper end, if it has no other."""
        anchor, side = (
            (stretch.low, 1) if stretch.low is not None else (stretch.high or Linear(), -1)
        )
        constant, found, rest = ratio, ONE, ONE
        for factor, count in moving_factors(ratio):
            line = [] if varying(factor) else coefficients(factor, LEVEL)
            if len(line) == 2:
                factor, term = self._linear(factor / line[1], stretch, anchor, side)
                found *= term**count
            else:
                factor /= line[-1] if line else 1
                rest *= factor**count
            constant /= factor**count
        if rest != ONE:
            found *= self.run(Running(False, rest, anchor, side))
        base = self.named(
            constant, "rho varrho" if found == ONE and stretch.length not in (1, 2) else "a r"
        )
        return found * self.power(base, J - anchor)

    def products(self, stretches: Sequence[Stretch], ratios: Iterable[Element]) -> list[Element]:
        """The same across stretches that follow each other."""
        found: list[Element] = []
        for part, ratio in zip(stretches, ratios, strict=True):
            before = self.at(found[-1], part.low) if found and part.low is not None else ONE
            found.append(before * self.product(ratio, part))
        return found

    def _linear(
        self, factor: Element, stretch: Stretch, anchor: Linear, side: int
    ) -> tuple[Element, Element]:
        """level + b or its negative, whichever looks positive, and the product of that."""
        inside = stretch.within(self.region)
        known = self.cases.evident(factor, inside)
        offset = self.cases.evident(factor - Element.of(J), inside)
        falls = known == -1 or (
            known is None and (side < 0 or (stretch.high is not None and offset == -1))
        )
        factor = -factor if falls else factor
        value = self._plain(factor)
        first, count = value.xreplace({LEVEL: anchor.expr}), (J - anchor).expr
        if (form := self.as_form(value)) is not None and inside.implies(form - 1):
            own = self.convert(self._call(sp.factorial, value if falls else value - 1))
            own /= self.at(own, anchor)
            return factor, 1 / own if falls else own
        if side > 0:
            return factor, self.convert(self._call(sp.ff if falls else sp.rf, first, count))
        first += 1 if falls else -1
        return factor, 1 / self.convert(self._call(sp.rf if falls else sp.ff, first, -count))

    @staticmethod
    def _plain(linear: Element) -> sp.Expr:
        offset, slope = coefficients(linear, LEVEL)
        return slope.expr * LEVEL + sp.expand(offset.expr)

    def _call(self, function: sp.FunctionClass, *args: sp.Expr) -> sp.Expr:
        """The function, with a large count kept from being worked out."""
        place = 1 if function in (sp.rf, sp.ff) else 0
        count, parts = args[place], list(args)
        most = LARGE if all(x.is_Rational for x in args) else _LOW
        if count.is_Integer and count > most:
            parts[place] = self._kept(int(count))
        return function(*parts)

    def run(self, running: Running) -> Element:
        """A running sum or product as a generator."""
        key = (running.is_sum, running.term, running.anchor, running.side)
        for function, known in self.running.items():
            if (known.is_sum, known.term, known.anchor, known.side) == key:
                return Element.generator(function(LEVEL))
        function = sp.Function(f"~R{len(self.running)}")
        self.running[function] = running
        return Element.generator(function(LEVEL))

    # Values and ratios

    def at(self, function: Element, level: Linear) -> Element:
        """The function at a level, which may be a form in the level too."""
        images = {g: self._at(g, level) for g in varying(function)}
        return (
            function.subs({LEVEL: Element.of(level), **images}) if function.generators else function
        )

    def _at(self, g: Generator, level: Linear) -> Element:
        if isinstance(g, Power):
            return self.power(g.base, Linear.of(g.index).subs({LEVEL: level}))
        args = [x.xreplace({LEVEL: level.expr}) for x in g.args]
        if g.func in self.running:
            return self._running_at(g.func, Linear.of(args[0]))
        if isinstance(g, (*_FACTORIALS, sp.uppergamma, sp.lowergamma)):
            return self.convert(self._call(g.func, *args))
        return self.convert(elementary(g.func(*args)))

    def _running_at(self, function: sp.FunctionClass, level: Linear) -> Element:
        running = self.running[function]
        anchor, side, term = running.anchor, running.side, running.term
        count = Linear.of(LEVEL) if anchor is None else self.region.reduce((level - anchor) * side)
        if anchor is None or count.terms or not 0 <= count.constant <= self.countable(term):
            return Element.generator(function(level.expr))
        known = running.known
        known += [] if known else [ZERO if running.is_sum else ONE]
        if len(known) <= count.constant:
            first = anchor + side * (len(known) - 1) - int(side < 0)
            for value in self._values(term, first, side, count.constant + 1 - len(known)):
                known.append(
                    known[-1] + value * side if running.is_sum else known[-1] * value**side
                )
        return known[count.constant]

    def countable(self, term: Element) -> int:
        """How many values of a term are worked out one by one."""

        def in_numbers(g: Generator) -> bool:
            if isinstance(g, Power):
                return g.base.rational is not None and g.index == LEVEL
            if g.func in self.running:
                own = self.running[g.func]
                numbered = own.anchor is not None and not own.anchor.terms
                return numbered and g.free_symbols == {LEVEL} and self.countable(own.term) > _FEW
            plain = isinstance(g, _FACTORIALS) and not g.atoms(sp.Pow, sp.exp)
            return bool(g == LEVEL or (plain and g.free_symbols == {LEVEL}))

        return LARGE if all(map(in_numbers, term.generators)) else _FEW

    def _values(self, term: Element, first: Linear, side: int, count: int) -> list[Element]:
        """Those at so many levels in a row; each from the last, where the ratio is in numbers."""
        ratio = None if first.terms or side < 0 else self.ratio(term)
        fraction = None if ratio is None else as_fraction(ratio.expr)
        found = [self.at(term, first)]
        for i in range(1, count):
            above, below = (x(first.constant + i - 1) for x in fraction) if fraction else (0, 0)
            known = above and below and found[-1]
            found.append(
                found[-1] * Element.of(above / below) if known else self.at(term, first + side * i)
            )
        return found

    def ratio(self, term: Element) -> Element | None:
        """The next value of a term over this one, if that is seen from its factors."""
        if not term:
            return None
        unit, factors = term.factors
        found = ONE
        for factor, count in factors:
            if varying(factor):
                return None
            found *= (factor.subs({LEVEL: Element.of(J + 1)}) / factor) ** count
        for g, count in unit.monomial()[1].items():
            if depends(g):
                if (own := self._ratio(g)) is None:
                    return None
                found *= own**count
        return found

    def _ratio(self, g: Generator) -> Element | None:
        if g == LEVEL:
            return Element.of(J + 1) / Element.of(J)
        if isinstance(g, Power):
            return self.power(g.base, Linear.of(1)) if g.index == LEVEL else None
        if g.func in self.running:
            running, place = self.running[g.func], Linear.of(g.args[0])
            if running.is_sum:
                return None
            rising = place.coefficient(LEVEL) > 0
            return self.at(running.term, place) if rising else 1 / self.at(running.term, place - 1)
        if not isinstance(g, _FACTORIALS) or g.args[0].has(LEVEL) != isinstance(g, sp.factorial):
            return None
        count = g.args[-1]
        first, step = (
            (1, 1)
            if isinstance(g, sp.factorial)
            else (g.args[0], 1 if isinstance(g, sp.rf) else -1)
        )
        if count.coeff(LEVEL) > 0:
            return self.convert(first + step * count)
        return 1 / self.convert(first + step * (count - 1))


def elementary(expr: sp.Expr) -> sp.Expr:
    """A hypergeometric series as an elementary function, if it is one of the plainest."""
    if not isinstance(expr, sp.hyper):
        return expr
    above, below, x = list(expr.ap), list(expr.bq), expr.argument
    for shared in [a for a in above if not (a.is_Integer and a <= 0)]:
        if shared in above and shared in below:
            above.remove(shared)
            below.remove(shared)
    if 0 in above:
        return sp.S.One
    if not below and len(above) < 2:
        return sp.together(1 - x) ** -above[0] if above else sp.exp(x)
    if (above, below) == ([1, 1], [2]):
        return -sp.log(sp.together(1 - x)) / x
    return sp.hyper(above, below, x)
