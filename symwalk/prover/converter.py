"""Claims into the power ring: roots, exponentials, sines and sums among them.

Every step is an identity, and whatever is not understood becomes one more unknown. So a zero in
the ring proves that the expression is zero wherever it has a value.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass

import sympy as sp

from ..algebra.convert import from_sympy, power, ring_map, settle
from ..algebra.generators import Generator, Power
from ..algebra.linear import Linear
from ..algebra.quadratic import remainder
from ..algebra.region import Region
from ..algebra.ring import ONE, ZERO, Element
from ..algebra.sign import sign
from ..algebra.summation import antidifference
from ..enclosures.tails import body
from ..errors import UnsupportedError
from ..renewal.valuation import constant_term
from ..symbols import s, v, z

INDEX = sp.Dummy("nu", integer=True)
_I, _PI, _THETA = sp.Dummy("i"), sp.Dummy("pi"), sp.Dummy("theta")
WAVE = sp.Dummy("w")  # exp(i*theta)
_UNIT = Element.generator(_I)
_SHORT = 12


class NoProof(UnsupportedError):
    """The prover cannot take this step; the claim may still be true."""


class InitialValue(sp.Function):
    """`InitialValue(f)` is the value of a generating function f at v = 0."""

    is_number = False


@dataclass(frozen=True)
class OpenSum:
    """A sum that has no closed form, and stands in the ring as one generator."""

    term: sp.Expr  # in INDEX
    low: sp.Expr
    high: sp.Expr


_unknowns: dict[tuple[object, ...], Element] = {}


def _unknown(*key: object) -> Element:
    if key not in _unknowns:
        _unknowns[key] = Element.generator(sp.Dummy("u"))
    return _unknowns[key]


class Converter:
    """Called on an expression, it gives its element of the ring, in one region of the states."""

    def __init__(
        self,
        region: Region,
        indices: Set[sp.Symbol],
        positive: Set[sp.Symbol],
        holds: Callable[[sp.Basic], bool],
    ) -> None:
        self.region, self.indices, self.holds = region, set(indices), holds
        self.positive: set[Generator] = set(positive)
        self.values: dict[sp.Symbol, Element] = {}
        self.roots: list[Element] = []  # positive, though their terms do not show it
        self.sides: dict[Element, int] = {}  # the signs of irreducible factors, as told
        self.formal = False  # whether a series in v, s or z need converge only near 0
        self.sums: dict[Generator, OpenSum] = {}
        self.period: Linear | None = None  # theta is INDEX * pi/period
        self._bound: set[sp.Symbol] = set()
        self._convert = ring_map(self._other, self._product)

    def __call__(self, expr: sp.Expr) -> Element:
        return self._convert(expr)

    def _other(self, expr: sp.Expr) -> Element:
        if expr.is_Symbol:
            found = self.values.get(expr)
            return Element.generator(expr).subs(self.region.solved) if found is None else found
        if expr in (sp.I, sp.pi):
            return _UNIT if expr == sp.I else Element.generator(_PI)
        if expr.is_Pow:
            return self._product((expr,))
        if isinstance(expr, sp.Piecewise | sp.Abs | sp.Min | sp.Max):
            return self(self.settled(expr))
        if isinstance(expr, sp.exp):
            return self._exponential(self._angle(expr.args[0]))
        if isinstance(expr, sp.sin | sp.cos | sp.tan):
            wave = self._exponential(_UNIT * self._angle(expr.args[0]))
            sine, cosine = (1 / wave - wave) * _UNIT / 2, (wave + 1 / wave) / 2
            return {sp.sin: sine, sp.cos: cosine}.get(expr.func) or sine / cosine
        if isinstance(expr, sp.Sum):
            return self._sum(expr)
        if isinstance(expr, InitialValue):
            return constant_term(self(expr.args[0]), self.region)
        if not (
            expr.is_Function or expr.is_NumberSymbol or isinstance(expr, sp.Subs)
        ) or expr.atoms(sp.Lambda):
            raise NoProof(f"{expr.func.__name__} is not algebraic")
        if isinstance(expr, sp.Subs):
            return _unknown(expr)
        args = list(map(self, expr.args))
        if isinstance(expr, sp.besseli) and self._exponent(expr.args[0]) is not None:
            args[0] *= 1 if Linear.of(args[0].expr).leads else -1
        return _unknown(expr.func, *args)

    def settled(self, expr: sp.Expr) -> sp.Expr:
        """The branch of a Piecewise, an Abs, a Min or a Max that applies here."""
        tests = [case for _, case in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
        if any(test.has(*self._bound, INDEX) for test in tests):
            raise NoProof("a case depends on an index of summation")
        if isinstance(expr, sp.Piecewise):
            return next((value for value, case in expr.args if self.holds(case)), sp.nan)
        if isinstance(expr, sp.Abs):
            return (
                expr.args[0]
                if self.holds(sp.Ge(expr.args[0], 0, evaluate=False))
                else -expr.args[0]
            )
        side, best = 1 if isinstance(expr, sp.Max) else -1, expr.args[0]
        for other in expr.args[1:]:
            best = best if self.holds(sp.Ge((best - other) * side, 0)) else other
        return best

    def _exponent(self, expr: sp.Expr) -> Linear | None:
        if not expr.free_symbols <= self.indices | self._bound | {INDEX}:
            return None
        try:
            return self.region.reduce(Linear.of(settle(expr, self.region)))
        except ValueError:
            return None

    def _product(self, factors: tuple[sp.Expr, ...]) -> Element:
        """Powers that are not whole are gathered by irreducible base, where their halves add up."""
        total, halves = ONE, dict[Element, sp.Expr]()
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            if base is sp.E:
                total *= self._exponential(self._angle(exponent))
            elif (whole := self._exponent(exponent)) is not None:
                total *= self._whole_power(self(base), whole)
            elif self._exponent(2 * exponent) is None:
                total *= _unknown(sp.Pow, self(base), self(exponent))
            else:
                for part, count in self._positive_parts(base).items():
                    halves[part] = halves.get(part, 0) + count * settle(exponent, self.region)
        for part, exponent in halves.items():
            whole = self._exponent(sp.expand(exponent))
            if whole is not None and (not whole or self._sign(part) == 1):
                total *= power(part, whole, self.region)
            elif (
                part.rational is not None
                and (whole := self._exponent(exponent - sp.S.Half)) is not None
            ):
                total *= power(part, whole, self.region) * Element.generator(sp.sqrt(part.rational))
            else:
                raise NoProof(f"the square root of {part.expr} is not rational")
        return total

    def _whole_power(self, base: Element, exponent: Linear) -> Element:
        if exponent.terms and not base and not self._bound.isdisjoint(exponent.symbols):
            raise NoProof("zero is raised to an index of summation")
        return power(base, exponent, self.region)

    def assume_positive(self, expr: sp.Expr) -> None:
        """Record that an expression is positive, if the sign of just one factor is unknown."""
        if element := self(expr):
            unknown = [(f, count) for f, count in element.factors[1] if self._sign(f) is None]
            if len(unknown) == 1 and unknown[0][1] % 2:
                factor, count = unknown[0]
                if side := self._sign(element / factor**count):
                    self.sides[factor] = side

    def _sign(self, element: Element) -> int | None:
        if element in self.roots:
            return 1
        for factor, count in element.factors[1] if element and self.sides else ():
            if factor in self.sides:
                element /= (factor * self.sides[factor]) ** count
        return sign(element, self.positive, self.region)

    def _positive_parts(self, base: sp.Expr) -> dict[Element, int]:
        """A positive base as a product of powers of irreducible parts, in modulus."""
        element = self(base)
        if not element:
            raise NoProof("a root of zero")
        for root in self.roots:
            rest = element / root**2
            if self._sign(rest) == 1 and self._sign(element) is None:
                return {root: 2} | self._parts(rest)
        evident = base.xreplace(
            {x: sp.Dummy(positive=True) for x in base.free_symbols & self.positive}
        )
        if self._sign(element) != 1 and not evident.is_positive:
            raise NoProof("the base of a root may be negative")
        return self._parts(element)

    def _parts(self, element: Element) -> dict[Element, int]:
        unit, factors = element.factors
        number, exponents = unit.monomial()
        parts = {f * (self._sign(f) or 1): count for f, count in factors}
        parts |= {Element.generator(g): e for g, e in exponents.items()}
        return parts | {
            Element.of(int(p)): int(e) for p, e in sp.factorrat(abs(number), limit=10**4).items()
        }

    def _angle(self, expr: sp.Expr) -> Element:
        """The argument of an exponential or a sine, with theta in place of INDEX * pi/period."""
        element = self(expr)
        if not {INDEX, _PI} <= element.symbols:
            return element
        below = element.denominator
        if not below.symbols <= self.indices:
            return element
        self.period = self.period or Linear.of(below.expr) * 2  # room for half angles
        turn = Element.generator(_THETA) * Element.of(self.period) / Element.generator(INDEX)
        return element.subs({_PI: turn})

    def _exponential(self, argument: Element) -> Element:
        total, integers = ONE, self.indices | self._bound | {INDEX}
        below = argument.denominator
        for place in range(argument.size):
            term = argument.term(place) / below
            if not term.is_monomial:
                number = argument.term(place).monomial()[0] / sp.Integer(
                    sp.gcd_list([c for _, c in below.terms()])
                )
                total *= _unknown(sp.exp, term / Element.of(number), number.q) ** int(number.p)
                continue
            number, exponents = term.monomial()
            own = sp.Mul(*(g**e for g, e in exponents.items() if g in integers and e > 0))
            rest, count = term / Element.of(number) / self(own), Linear.of(own * number.p)
            if rest == _UNIT * Element.generator(_PI) and number.q <= 2:
                total *= (Element.of(-1) if number.q == 1 else _UNIT) ** count
            elif rest == _UNIT * Element.generator(_THETA) and number.q == 1:
                total *= Element.generator(WAVE) ** count
            else:
                total *= _unknown(sp.exp, rest, number.q) ** count
        return total

    def _sum(self, expr: sp.Sum) -> Element:
        (index, low, high), term = expr.limits[-1], body(expr)
        first, last = self._exponent(low), self._exponent(high)
        if low.has(*self._bound, INDEX) or high.has(*self._bound, INDEX):
            raise NoProof("the limits of a sum depend on an index")
        waves = any(
            x.has(index) and x.has(sp.pi) and not x.has(INDEX) for x in term.atoms(sp.sin, sp.cos)
        )
        if first is not None and last is not None:
            if not self.region.decide(last - first + 1):
                return ZERO
            if not (last - first).terms and (last - first).constant < _SHORT and not waves:
                places = (low + j for j in range((last - first).constant + 1))
                return sum((self(term.xreplace({index: x})) for x in places), ZERO)
        closed = None if waves or first is None else self._closed(term, index, first, last, high)
        if closed is not None:
            return closed
        if self._bound or expr.has(INDEX):
            raise NoProof("a sum within a sum has no closed form")
        found = OpenSum(term.xreplace({index: INDEX}), low, high)
        element = _unknown(found)
        self.sums[element.generators[0]] = found
        return element

    def hides_index(self, term: Element) -> bool:
        """Whether the term of a sum may depend on its index other than through its angle."""
        unknown = {x.generators[0] for x in _unknowns.values()}
        return not term.symbols.isdisjoint({INDEX, _THETA, *unknown})

    def has_length(self, found: OpenSum) -> bool:
        """Whether a sum was seen not to run backwards, so that a term can be split off."""
        ends = (found.low, found.high)
        return any(x.is_finite is False for x in ends) or None not in map(self._exponent, ends)

    def overhang(self, found: OpenSum, goal: sp.Expr, side: int, extra: int) -> Element:
        """What a sum loses if its end on one side, `extra` places past the goal, is put there."""
        places = (goal + side * j for j in range(min(extra, 0) + 1, max(extra, 0) + 1))
        total = sum((self(found.term.xreplace({INDEX: x})) for x in places), ZERO)
        return total if extra > 0 else -total

    def _closed(
        self, term: sp.Expr, index: sp.Symbol, first: Linear, last: Linear | None, high: sp.Expr
    ) -> Element | None:
        """A sum of polynomials times powers, none of which can have the ratio 1 unnoticed."""
        if any(
            x.has(index)
            for x in term.atoms(sp.Function, sp.Sum)
            if not isinstance(x, sp.sin | sp.cos | sp.exp | sp.Piecewise)
        ):
            return None
        if last is None and high is not sp.oo:
            return None
        own, before = sp.Dummy("j", integer=True), set(_unknowns)
        self._bound.add(own)
        try:
            element = self(term.xreplace({index: own}))
            hidden = (x for key in set(_unknowns) - before for x in key if isinstance(x, Element))
            bases = (g.base for g in element.generators if isinstance(g, Power))
            if any(own in x.symbols for x in (*hidden, *bases)):
                return None
            if any(
                g.index != own and g.index.has(own)
                for g in element.generators
                if isinstance(g, Power)
            ):
                return None
            primitive = antidifference(element, own)
        except UnsupportedError:
            return None
        finally:
            self._bound.discard(own)
        old = {f for f, _ in element.denominator.factors[1]}
        movable = (self.positive | {v, s, z}) - self.indices
        if any(
            f not in old and f.symbols.isdisjoint(movable)
            for f, _ in primitive.denominator.factors[1]
        ):
            return None
        if last is None and not (self.formal and _formal(element, own, self.region)):
            return None
        end = ZERO if last is None else primitive.subs({own: last + 1})
        return end - primitive.subs({own: first})

    def vanishes(self, element: Element) -> bool:
        """Whether it is 0, given what i, the square roots of numbers, (-1)**j and theta are."""
        top = element.numerator
        if self.period is not None and top:
            top = self._periodic(top, self.period)
        for g in top.generators:
            if isinstance(g, Power) and g.base == -1:
                return all(self.vanishes(top.subs({g: side})) for side in (1, -1))
        for g in top.generators:
            if g == _I or (isinstance(g, sp.Pow) and (g**2).is_Rational):
                square = Element.generator(g) ** 2 - Element.of(-1 if g == _I else g**2)
                return all(map(self.vanishes, remainder(top, g, square)))
        return not top

    def _periodic(self, top: Element, period: Linear) -> Element:
        """A polynomial, reduced by the identity exp(i*theta*period) = (-1)**INDEX."""
        wave, flip = Element.generator(WAVE), Element.of(-1) ** Linear.of(INDEX)
        symbol, size = period.terms[0] if period.terms else (None, period.constant)
        g = WAVE if symbol is None else Power(wave, symbol)
        if g not in top.generators:
            return top
        cycle = flip if symbol is None else flip / wave ** (period - Linear.of(symbol) * size)
        turns = ((divmod(e, size), c) for (e,), c in top.collect((g,)).items())
        parts = (c * cycle**whole * Element.generator(g) ** rest for (whole, rest), c in turns)
        return sum(parts, ZERO).numerator


def _formal(term: Element, index: sp.Symbol, region: Region) -> bool:
    """Whether each ratio of the terms vanishes with v, s or z, as in a formal series."""
    powers = tuple(
        g for g in term.numerator.generators if isinstance(g, Power) and g.index == index
    )
    ratios = []
    for monomial, _ in term.numerator.blocks(powers):
        growth = monomial / term.denominator
        ratios.append(growth.subs({index: Linear.of(index) + 1}) / growth)

    def small(ratio: Element, x: sp.Symbol) -> bool:
        above, below = (region.least(list(p.powers(x))) for p in (ratio, ratio.denominator))
        return region.implies(above - below - 1)

    return all(any(small(ratio, x) for x in (v, s, z) if x in ratio.symbols) for ratio in ratios)


def rationalise(converter: Converter, exprs: list[sp.Expr]) -> None:
    """Trade positive symbols for others, in which the square roots are rational.

    A symbol under a root becomes a square; the root of one sum goes by Euler's substitution.
    """
    powers = (x for expr in exprs for x in expr.atoms(sp.Pow))
    halves = {x.base for x in powers if not x.exp.is_integer and (2 * x.exp).is_integer}
    free, radicands = converter.positive - converter.indices, []
    for base in sorted(halves, key=sp.default_sort_key):
        product = sp.Mul(*sp.together(base).as_numer_denom())
        odd = (
            [x for x, count in sp.factor_list(product)[1] if count % 2]
            if product.is_polynomial()
            else []
        )
        if base.is_Add and sp.total_degree(sp.Mul(*odd)) > 1 and not base.has(v):
            radicands.append(sp.Mul(*odd))
            continue
        for x in free.intersection(odd) - converter.values.keys():
            root = sp.Dummy(x.name, positive=True)
            converter.values[x] = Element.generator(root) ** 2
            converter.positive.add(root)
    for radicand in radicands[:1]:
        for x in sorted(radicand.free_symbols & free - converter.values.keys(), key=str):
            polynomial = sp.Poly(radicand, x)
            if polynomial.degree() == 2 and (lead := sp.sqrt(polynomial.LC())).is_Rational:
                b, c = (from_sympy(y, converter.values) for y in polynomial.all_coeffs()[1:])
                u, a = Element.generator(sp.Dummy("u")), Element.of(lead)
                converter.values[x] = (u * u - c) / (b + 2 * a * u)
                converter.roots.append(u - a * converter.values[x])
                return
