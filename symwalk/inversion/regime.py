"""What an expansion works with: one case of a generating function, and what it assumes there."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import sympy as sp

from ..algebra.cases import Excluded
from ..algebra.generators import Power
from ..algebra.glossary import Glossary
from ..algebra.linear import Linear
from ..algebra.parameters import ABOVE, BELOW, EQUAL
from ..algebra.region import Coincidence, Region
from ..algebra.ring import ONE, Element
from ..algebra.shape import Shaper, logarithm, product
from ..algebra.sign import as_linear, sign
from ..derived import Note
from ..errors import FormError, ModelError, SymwalkError, UnsupportedError
from ..model import functionals as fn
from ..model.question import Question
from ..renewal.kernel import RHO, Kernel, V, kernel_of
from ..renewal.solve import positive_symbols
from ..symbols import v

LOAD = sp.Dummy("load", integer=True)
"""Where rho lies, as one more integer symbol, so that it makes cases as the states do."""
CRITICAL, LIGHT, HEAVY = EQUAL, BELOW, ABOVE
ANY_LOAD = Linear.of(LOAD)


def is_critical(region: Region) -> bool:
    return region.solved.get(LOAD) == Linear.of(CRITICAL)


def load_of(region: Region) -> int:
    return next((x for x in (HEAVY, LIGHT) if region.decide(ANY_LOAD - x)), CRITICAL)


@lru_cache(maxsize=256)
def _critical(question: Question) -> Kernel:
    """The kernel at rho = 1. Weights that are never equal, as q and q + 1, have none."""
    with suppress(ZeroDivisionError):
        kernel = kernel_of(question.chain).critical
        for weight in question.weights:
            kernel.embed(weight)
        if kernel.c:
            return kernel
    raise Excluded(ModelError("these weights have no values at which rho is 1"))


class Regime:
    def __init__(self, question: Question, region: Region, names: Glossary) -> None:
        self.question, self.region, self.names = question, region, names
        self.kernel = _critical(question) if is_critical(region) else kernel_of(question.chain)
        self.guards: dict[sp.Basic, SymwalkError | None] = {}
        self.completed = False  # whether a denominator was given roots that are no poles
        self.notes: list[Note] = []

    def restrict(self, element: Element) -> Element:
        """The element with this case's equations put in."""
        return element.subs(
            {**self.region.solved, **({RHO: 1} if is_critical(self.region) else {})}
        )

    @cached_property
    def rho(self) -> sp.Expr:
        a, c, _ = self.kernel.weights
        ratio = self.kernel.rho.rational
        return self.names.define("rho varrho", a / c if ratio is None else ratio)

    @property
    def nu(self) -> sp.Symbol:
        """The number of a root, in a sum over roots."""
        return self.names.variable("nu kappa iota tau chi zeta", integer=True)

    @property
    def theta(self) -> sp.Symbol:
        """The angle, as a bound variable."""
        return self.names.variable("theta vartheta")

    def function(self, element: Element, variable: sp.Symbol) -> sp.Lambda:
        """An element as a function of one of its generators."""
        letter = self.names.variable("x y")
        return sp.Lambda(letter, self.show(element).xreplace({variable: letter}))

    def numbered(self, letters: str, value: sp.Expr) -> sp.Expr:
        """A name for a value that depends on `nu`, with that as its subscript."""
        return self.names.define(" ".join(f"{x}_{self.nu}" for x in letters.split()), value)

    @cached_property
    def beta(self) -> sp.Expr:
        total = self.kernel.weights[2]
        value = sp.S.Zero if self.kernel.embed(total) == 1 else 1 - total
        return value if value.is_Rational else self.names.define("beta b", value)

    @cached_property
    def show(self) -> Shaper:
        kernel, phrases = self.kernel, {}
        a, c, _ = kernel.weights
        factors = kernel.sigma.factors[1]
        in_v = [(f, count) for f, count in factors if v in f.symbols]
        if not kernel.continuous and len(in_v) == 1 and in_v[0][1] == 1:
            factor = in_v[0][0]
            phrases[factor] = (kernel.sigma * V, a * v**2 + self.beta * v + c)
        scaled = (c, a) if c.is_Symbol and a.is_Symbol else None
        return Shaper(v, kernel.rho, self.rho, self.region, phrases, scaled)

    @cached_property
    def show_plainly(self) -> Shaper:
        return replace(self.show, phrases={})

    @cached_property
    def small_root(self) -> sp.Expr:
        """The name of v at s = 1, where it is irrational."""
        return self.names.define("r q", self.root_at(sp.S.Zero))

    def root_at(self, x: sp.Expr) -> sp.Expr:
        a, c, total = self.kernel.weights
        if a == 0:
            return c / (x + total)
        return product(2 * c, 1 / (x + total + sp.sqrt((x + total) ** 2 - 4 * a * c)))

    @cached_property
    def plain(self) -> bool:
        """Whether the law comes from the chain by sums and products alone."""
        own = (x for x in fn.nodes(self.question.functional) if isinstance(x, fn.Given | fn.Repeat))
        return all(map(fn.constant, own))

    def sign(self, element: Element) -> int | None:
        return sign(element, positive_symbols(self.question), self.region)

    def unit(self, element: Element) -> Element:
        """The part of an element's monomial factor that is never zero, and so safe to divide by."""
        unit = element.factors[0]
        for g, exponent in unit.monomial()[1].items():
            if not isinstance(g, Power) and self.sign(Element.generator(g)) is None:
                unit /= Element.generator(g) ** exponent
        return unit

    def light(self) -> bool:
        """Whether rho < 1."""
        a, c, _ = self.kernel.weights
        ratio = a / c if self.kernel.rho.rational is None else self.kernel.rho.rational
        return bool(ratio < 1) if ratio.is_number else load_of(self.region) == LIGHT

    def require(self, condition: sp.Basic, error: SymwalkError | None = None) -> None:
        """Numbers that fail the condition raise the error, or else are worked out one by one."""
        self.guards[condition] = error

    def require_nonzero(self, element: Element, trusted: bool = False) -> None:
        """Make a case of what can be one, and a condition of the rest.

        `trusted`: probability theory rules out a zero, other than at rho = 1 or at special states.
        """
        if not element.numerator.subs(self.region.near):
            raise Coincidence
        unit, factors = element.numerator.factors
        plain = [Element.generator(g) for g in unit.generators]
        for factor in plain + [f for f, _ in factors]:
            if self.sign(factor) is None and not self._settled(factor) and not trusted:
                self.require(sp.Ne(self.show(factor), 0))

    def needs_numbers(self, element: Element, reason: str) -> Exception:
        """The refusal for an obstacle that numbers would remove; if they are known, a new try."""
        return (
            FormError(reason) if element.symbols.isdisjoint(self.region.pinned) else Coincidence()
        )

    def require_bases(self, element: Element) -> None:
        """A symbolic power may end up in a denominator, so its base must not vanish."""
        for g in element.generators:
            if isinstance(g, Power) and g.origin is None and g.base != V:
                self.require_nonzero(g.base.subs({v: 0}))

    def _settled(self, factor: Element) -> bool:
        a, c, _ = self.kernel.weights
        if RHO in factor.symbols and not (a / c).is_number and not _survives_critical(factor):
            self.region.decide(ANY_LOAD - LIGHT)
        form = as_linear(factor, self.region) or self._exponent_gap(factor)
        if form is not None and self.region.sign(form) == 0:
            raise Excluded(UnsupportedError("a denominator vanishes for these states"))
        weights = (self.kernel.embed(weight) for weight in self.question.weights if weight != 0)
        parts = (part for w in weights for part in (w.numerator, w.denominator))
        return form is not None or any((x / factor).denominator.rational for x in parts)

    def _exponent_gap(self, factor: Element) -> Linear | None:
        """e, if the factor is a multiple of 1 - rho**e."""
        if factor.size != 2 or self.kernel.rho == ONE or not self.kernel.rho:
            return None
        ratio = -factor.term(0) / factor.term(1)
        exponent = logarithm(ratio, self.kernel.rho)
        return exponent if ratio == self.kernel.rho**exponent else None


def _survives_critical(factor: Element) -> bool:
    try:
        return bool(factor.subs({RHO: 1}))
    except ZeroDivisionError:
        return False
