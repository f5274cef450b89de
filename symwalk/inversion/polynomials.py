"""The orthogonal polynomials Q_j(x) of a birth-death chain, and its potential coefficients pi_j.

Both are counted from an origin, the live state nearest to a barrier. Q_j is 1 over the transform of
the passage from the origin to j. pi_j is the weight of the straight path from the origin to j over
that of the path back, which are the leading terms of the two passages.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ..algebra.cases import Cases, Piece, split
from ..algebra.convert import from_sympy
from ..algebra.identity import same_in
from ..algebra.linear import Linear
from ..algebra.quadratic import coefficients
from ..algebra.region import Region
from ..algebra.ring import ONE, Element
from ..algebra.shape import product, shaped
from ..enclosures.sequences import by_cases, chebyshev_u
from ..errors import FormError
from ..model import functionals as fn
from ..model.question import Question
from ..renewal.kernel import RHO, V
from ..renewal.solve import solve
from ..renewal.valuation import constant_term
from ..symbols import v
from .regime import Regime
from .transforms import X, in_x

_STATE = sp.Dummy("j", integer=True)


@dataclass(frozen=True)
class Polynomials:
    """The states lie above the origin if `side` is 1, and below it if `side` is -1."""

    regime: Regime
    origin: sp.Expr
    side: int

    def q(self, state: sp.Expr, x: sp.Expr) -> sp.Expr:
        """Q at a live state, by its name."""
        return self._q.xreplace({self._j: state, self._x: x})

    def pi(self, state: sp.Expr) -> sp.Expr:
        """The potential coefficient of a live state, by its name."""
        return self._pi.xreplace({self._j: state})

    @property
    def _j(self) -> sp.Symbol:
        return self.regime.names.variable("j", integer=True)

    @property
    def _x(self) -> sp.Symbol:
        return self.regime.names.variable("x y")

    @cached_property
    def _q(self) -> sp.Expr:
        table = self._table(lambda region: 1 / self._passage(self.origin, _STATE, region))
        value = self._by_cases(table, self._in_chebyshev)
        return self.regime.names.define("Q R", value, (self._j, self._x))

    @cached_property
    def _pi(self) -> sp.Expr:
        def ratio(region: Region) -> Element:
            there = self._passage(self.origin, _STATE, region)
            return constant_term(there / self._passage(_STATE, self.origin, region), region)

        value = self._by_cases(self._table(ratio), lambda element, _: self.regime.show(element))
        return self.regime.names.define("pi w", value, self._j)

    @cached_property
    def _u(self) -> sp.Expr:
        """The Chebyshev polynomial U_j(cos(theta)), as a function of x."""
        _, c, total = self.regime.kernel.weights
        cosine = product(self._x + total, 1 / (2 * c), 1 / sp.sqrt(self.regime.rho))
        name = self.regime.names.define("U V", chebyshev_u(self._j, cosine), (self._j, self._x))
        self.regime.notes.append((name, " is a shifted Chebyshev polynomial of the second kind."))
        return name

    def _asking(self, start: sp.Expr, end: sp.Expr) -> Question:
        return replace(self.regime.question, functional=fn.Passage(start, end))

    def _passage(self, start: sp.Expr, end: sp.Expr, region: Region) -> Element:
        found = solve(self._asking(start, end)).table.select(region).subs(region.solved)
        if not found:
            raise FormError("the chain has a zero rate, and so no orthogonal polynomials")
        return found

    def _table(self, compute: Callable[[Region], Element]) -> Cases[Element]:
        """A function of a live state, by cases."""
        question = self._asking(self.origin, _STATE)
        stops = [(b.level, side) for b, side in question.chain.barriers if b.absorbing]
        live = (Linear.of(level - _STATE) * side - 1 for level, side in stops)
        return split(question.domain.where(*live), compute, same_in)

    def _by_cases(
        self, table: Cases[Element], show: Callable[[Element, Region], sp.Expr]
    ) -> sp.Expr:
        """The cases in the order in which one would work them out: outwards from the origin."""
        whole = Cases(table.domain, tuple(Piece(piece, piece.cells) for piece in table.pieces))

        def distance(case: tuple[sp.Basic, Piece[Element]]) -> tuple[int, int, str]:
            place = case[1].region.reduce(_STATE)
            return len(place.terms), place.constant * self.side, str(case[0])

        cases = sorted(whole.partition(), key=distance)
        found = by_cases(*((show(piece.value, piece.region), case) for case, piece in cases))
        return found.xreplace({_STATE: self._j})

    def _in_chebyshev(self, q: Element, region: Region) -> sp.Expr:
        """A polynomial in x whose degree may be a symbol.

        Between special states q solves the common recurrence in the distance d from the last of
        them, and so is q(0)*u(d) + (q(1) - q(0)*u(1))*u(d - 1), with u(d) = rho**(-side*d/2)*U_d.
        The same goes for q(0) and q(1), if that special state is a symbol too.
        """
        if not q.has_power_of(v):
            return self._polynomial(q)
        rho = self.regime.kernel.rho
        scale = rho**-self.side
        first = (rho * V + 1 / V) * (scale if self.side > 0 else 1)
        for symbol, distance in self._distances(q, region):
            here, step = Linear.of(symbol), distance.coefficient(symbol)
            after, before = q.subs({symbol: here + step}), q.subs({symbol: here - step})
            if after != first * q - scale * before:
                continue
            q0, q1 = (x.subs({symbol: here - distance * step}) for x in (q, after))
            u0, u1 = (self._u.xreplace({self._j: d.expr}) for d in (distance, distance - 1))
            parts = (
                product(self._in_chebyshev(q0, region), u0),
                product(
                    self._power(Linear.of(-1)), self._in_chebyshev(q1 - q0 * first, region), u1
                ),
            )
            return product(self._power(distance), sp.Add(*parts))
        raise FormError("the chain's polynomials are not evident for these special states")

    def _power(self, distance: Linear) -> sp.Expr:
        return self.regime.show(ONE, distance * -self.side)

    def _distances(self, q: Element, region: Region) -> Iterator[tuple[sp.Symbol, Linear]]:
        """The distances outwards between states that q depends on, each with a symbol that moves
        it in steps of one. Of those that a symbol moves the same way, only the shortest."""
        levels = [Linear.of(x) for x in (self.origin, *self.regime.question.chain.special)]
        gaps = [(far - near) * self.side for far in (Linear.of(_STATE), *levels) for near in levels]
        gaps = [gap for gap in gaps if q.symbols.issuperset(gap.symbols) and region.implies(gap)]
        for symbol, step in dict.fromkeys(x for gap in gaps for x in gap.terms if abs(x[1]) == 1):
            own = [gap for gap in gaps if gap.coefficient(symbol) == step]
            shortest = (x for x in own if all(region.implies(gap - x) for gap in own))
            yield symbol, next(shortest, own[0])

    def _polynomial(self, q: Element) -> sp.Expr:
        """By rising powers of x, in the model's own weights."""
        kernel = self.regime.kernel
        polynomial = in_x(q, kernel)
        if polynomial is None or X in polynomial.denominator.symbols:
            raise FormError("a passage's transform is not 1 over a polynomial")
        parts = [c / polynomial.denominator for c in coefficients(polynomial.numerator, X)]
        front = self.regime.unit(parts[0]) if parts[0] else ONE
        weights = {RHO: from_sympy(kernel.up) / from_sympy(kernel.down)}
        terms = (
            product(shaped((c / front).subs(weights)), self._x**i) for i, c in enumerate(parts)
        )
        return product(shaped(front.subs(weights)), sp.Add(*terms))
