"""Numbers by moving the walk's mass, step by step. It needs no formula, and no far barrier costs.

In continuous time the steps are those of the chain randomized at a rate L, and a transform is a
power series in w = L/(L + s); in discrete time L is 1 and w is s.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from math import lcm, prod
from typing import Any

import sympy as sp
from flint import arb, arb_poly, arb_series, ctx, fmpq, fmpq_series, fmpz_poly

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import Element, to_fmpq
from ..enclosures.balls import Ball, cauchy_bound, enclose, working
from ..enclosures.progress import counted
from ..errors import CompositionError, EvaluationError, LimitError
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question, direction
from ..model.reach import impossible
from ..renewal.kernel import V
from ..renewal.solve import compose
from ..symbols import v

MAX_WORK = 30_000_000  # steps times states
MAX_EXACT_WORK = 4_000_000_000  # and times the steps again, as the fractions grow


class _Mover:
    """The mass of one path, as a polynomial from the level `base` on."""

    def __init__(self, chain: Chain, path: fn.Path, rate: sp.Expr, exact: bool) -> None:
        self.chain, self.path, self.rate, self.exact = chain, path, rate, exact
        self.start = chain.state(Linear.of(path.start)).level.constant
        self.heading = direction(path, Linear.of(self.start), Region())
        self.unit = lcm(*((w / rate).q for w in chain.weights)) if exact else 1
        self.poly = fmpz_poly if exact else arb_poly
        self.taboo = {int(x) for x in path.avoid}
        live = {side: int(b.level) - side * b.absorbing for b, side in chain.barriers}
        if self.heading:
            last = int(path.end) - self.heading
            live[self.heading] = min(last, live.get(self.heading, last), key=self.heading.__mul__)
        self.low, self.high = live.get(-1), live.get(1)

    def _weight(self, weight: sp.Expr) -> Any:
        share = weight / self.rate * self.unit
        return int(share) if self.exact else enclose(share, {}).real

    def _landed(self, level: int) -> tuple[int, int | None]:
        """Where a jump ends, and what that is worth for good if the walk is over."""
        path = self.path
        level = self.chain.state(Linear.of(level)).level.constant
        if isinstance(path, fn.Passage) and (level - int(path.end)) * (self.heading or 0) >= 0:
            return level, int(path.landing in (None, level))
        if level in self.taboo:
            return level, 0
        if self.chain.stopped(Linear.of(level), Region()):
            return level, self._reward(self.poly([1]), level, 1)
        return level, None

    def _reward(self, mass: Any, base: int, total: Any) -> Any:
        path = self.path
        if isinstance(path, fn.Passage):
            return 0
        if path.reward == "level":
            return mass.derivative()(1) + base * total
        place = int(path.end) - base
        if path.reward != "at":
            cut = max(place + 1, 0)
            return (mass.truncate(cut) if path.reward == "at_most" else mass.right_shift(cut))(1)
        return mass[place] if 0 <= place < len(mass) else 0

    def _own_moves(self, level: int) -> list[tuple[int, Any]]:
        moves = [(to.level, w) for to, w in self.chain.moves(self.chain.state(level))]
        stay = self.rate - self.chain.loss(Linear.of(level), Region()) - sum(w for _, w in moves)
        return [(level, self._weight(stay)), *((to.constant, self._weight(w)) for to, w in moves)]

    def terms(self) -> Iterator[Any]:
        """The law at the steps 0, 1, ..., each times `unit` to that power."""
        chain, poly, common = self.chain, self.poly, dict(self.chain.steps)
        common[0] = self.rate - sum(common.values()) - chain.catastrophe
        back = min(common)
        step = poly([self._weight(sp.S(common.get(j, 0))) for j in range(back, max(common) + 1)])
        own = {int(x.level): self._own_moves(int(x.level)) for x in chain.inner}
        reset_side = self._weight(chain.catastrophe)
        landed: dict[int, tuple[int, int | None]] = {}
        mass, base, banked, flows = poly([]), self.start, 0, [(self.start, 1)]
        while True:
            for to, flow in flows:
                level, worth = landed[to] = landed.get(to) or self._landed(to)
                if worth is not None:
                    banked += worth * flow
                    continue
                if level < base:
                    mass, base = mass.left_shift(base - level), level
                mass[level - base] += flow
            total = mass(1) if getattr(self.path, "reward", "") == "level" else 0
            yield banked + self._reward(mass, base, total)
            banked *= self.unit if isinstance(self.path, fn.Transition) else 0
            flows = [(to, p * w) for x in own for p in _take(mass, x - base) for to, w in own[x]]
            if chain.reset and chain.catastrophe != 0:
                flows.append((int(chain.reset.level), mass(1) * reset_side))
            mass, base = mass * step, base + back
            for x in self.taboo:
                flows += [(x, p) for p in _take(mass, x - base)]
            if self.high is not None and (kept := max(self.high + 1 - base, 0)) < len(mass):
                flows += [(base + j, mass[j]) for j in range(kept, len(mass))]
                mass = mass.truncate(kept)
            if self.low is not None and base < self.low:
                flows += [(base + j, mass[j]) for j in range(min(self.low - base, len(mass)))]
                mass, base = mass.right_shift(self.low - base), self.low

    def width(self, steps: int) -> int:
        """The number of states that the mass can spread over."""
        reach = max((abs(jump) for jump in self.chain.steps), default=0) * steps
        landings = [int(to) for x in self.chain.inner for to in x.exits]
        landings += (
            [int(self.chain.reset.level)] if self.chain.catastrophe and self.chain.reset else []
        )
        low, high = min([self.start, *landings]) - reach, max([self.start, *landings]) + reach
        low = low if self.low is None else max(low, self.low)
        return (high if self.high is None else min(high, self.high)) - low + 1


def _take(mass: Any, place: int) -> list[Any]:
    if not 0 <= place < len(mass):
        return []
    taken, mass[place] = mass[place], 0
    return [taken]


@dataclass(frozen=True)
class Stepped:
    """A law whose symbols all have numbers."""

    question: Question

    @property
    def rational(self) -> bool:
        given = [x.expr for x in fn.nodes(self.question.functional) if isinstance(x, fn.Given)]
        plain = all(self._element(fn.Given(x)).symbols <= {v} for x in given)
        return plain and all(weight.is_Rational for weight in self.question.weights)

    @property
    def rate(self) -> sp.Expr:
        totals = [total for _, total in self.question.chain.totals()] + self.question.waits
        return sp.Max(*totals) if self.question.chain.continuous else sp.S.One

    def _element(self, functional: fn.Functional) -> Element:
        return compose(self.question, functional, Region())

    def _fraction(self, functional: fn.Functional, exact: bool) -> list[dict[int, Any]]:
        """The numerator and the denominator in w of a piece that is no path."""
        element = self._element(functional)
        if self.question.chain.continuous:
            element = element.subs({v: V / (V + self._element(fn.Given(self.rate)) * (1 - V))})
        number = to_fmpq if exact else lambda x: enclose(x, {}).real
        parts = (part.powers(v).items() for part in (element.numerator, element.denominator))
        return [{e.constant: number(c.expr) for e, c in part} for part in parts]

    def _series(self, functional: fn.Functional, exact: bool) -> Any:
        """To the length that FLINT is set to."""
        series, length, chain = fmpq_series if exact else arb_series, ctx.cap, self.question.chain
        if isinstance(functional, fn.Path):
            mover = _Mover(chain, functional, self.rate, exact)
            work = length * mover.width(length)
            if work > MAX_WORK or (exact and work * length > MAX_EXACT_WORK):
                advice = "ask for digits= in place of an exact fraction"
                if work > MAX_WORK:
                    advice = "take a shorter time, or rational weights between two near barriers"
                raise LimitError(
                    f"{length - 1} steps over {mover.width(length)} states are too many; {advice}"
                )
            terms = list(counted(islice(mover.terms(), length), length, "steps"))
            if exact:
                terms = [fmpq(term, mover.unit**j) for j, term in enumerate(terms)]
            if chain.continuous and isinstance(functional, fn.Transition):
                rate = to_fmpq(self.rate) if exact else enclose(self.rate, {}).real
                terms = [0, *(term / rate for term in terms)]
            return series(terms)
        if not isinstance(functional, fn.Compound):
            num, den = (
                series([part.get(j, 0) for j in range(length)])
                for part in self._fraction(functional, exact)
            )
            return num / den
        if isinstance(functional, fn.Counted):
            return self._series(functional.chosen(Region()), exact)
        parts = [self._series(part, exact) for part in functional.parts]
        if isinstance(functional, fn.Sum | fn.Product):
            return sum(parts) if isinstance(functional, fn.Sum) else prod(parts)
        if isinstance(functional, fn.Raised):
            digits = bin(functional.exponent)[2:]
            return reduce(lambda x, d: x * x * (parts[0] if d == "1" else 1), digits, series([1]))
        if not abs(arb(parts[0][0])) < 1:
            raise CompositionError(
                f"repeat needs a law with less than 1 at time 0, and {functional.parts[0]} has not"
            )
        return 1 / (1 - parts[0])

    def _majorant(self, functional: fn.Functional, radius: Ball) -> Ball:
        """A bound on the sum of |term| * radius**j over all steps j but 0; nan if none is seen."""
        chain = self.question.chain
        if isinstance(functional, fn.Path):
            mover = _Mover(chain, functional, self.rate, False)
            if mover.heading == 0 or impossible(chain, functional):
                return arb(0)
            size = (
                1 / enclose(self.rate, {}).real if isinstance(functional, fn.Transition) else arb(1)
            )
            if getattr(functional, "reward", "") == "level":
                levels = [*chain.states, functional.start, *(jump for jump in chain.steps)]
                size *= 2 * int(max(map(abs, levels))) / (1 - radius)
            return size * radius / (1 - radius)
        if not isinstance(functional, fn.Compound):
            if fn.constant(functional):
                return arb(0)
            size, reach = cauchy_bound(*self._fraction(functional, False))
            return size * radius / (reach - radius) if radius < reach else arb("nan")
        if isinstance(functional, fn.Counted):
            return self._majorant(functional.chosen(Region()), radius)
        rests = [self._majorant(part, radius) for part in functional.parts]
        if isinstance(functional, fn.Sum) or all(rest.is_zero() for rest in rests):
            return sum(rests, arb(0))
        with working(ctx.prec, 1):
            atoms = [abs(self._series(part, False)[0]) for part in functional.parts]
        wholes = [atom + rest for atom, rest in zip(atoms, rests, strict=True)]
        if isinstance(functional, fn.Repeat):
            return 1 / (1 - wholes[0]) if wholes[0] < 1 else arb("nan")
        return (
            wholes[0] ** int(functional.exponent)
            if isinstance(functional, fn.Raised)
            else prod(wholes)
        )

    def at_step(self, n: int, exact: bool) -> Any:
        with working(ctx.prec, n + 1):
            return self._series(self.question.functional, exact)[n]

    def at_start(self, exact: bool) -> Any:
        """The law just after t = 0. An atom there is refused."""
        if not self.at_step(0, exact) == 0:  # noqa: SIM201 (a ball is != only if it is certainly)
            raise EvaluationError("the law has an atom at t = 0, and so no density there")
        rate = to_fmpq(self.rate) if exact else enclose(self.rate, {}).real
        return self.at_step(1, exact) * rate

    def at_time(self, t: sp.Expr) -> Ball:
        """The law at a time t > 0: each w**j is the density of the j-th event."""
        functional, radius = self.question.functional, arb(0.875)
        while not (size := self._majorant(functional, radius)).is_finite():
            radius = (radius * 0.75).mid()
            if radius < 1e-9:
                raise CompositionError(f"{functional} repeats a law with 1 or more at time 0")
        if size.is_zero():
            return size
        rate, mean = enclose(self.rate, {}).real, enclose(self.rate * t, {}).real
        reach, length = mean / radius, 8

        def tail(length: int) -> Ball:
            # Chernoff's bound on the exponential series from the term length - 1 on.
            count = length - 1
            bound = (reach / count * arb(1).exp()) ** count if count > reach else reach.exp()
            return size / radius * bound * (-mean).exp()

        while not tail(length) < size * arb(2) ** -ctx.prec * min(mean.mid(), 1) ** 2:
            length += length // 8
        with working(ctx.prec, length):
            terms = self._series(functional, False).coeffs()
        total, weight = arb(0, tail(length).upper()), (-mean).exp()
        for j, term in enumerate(terms[1:], start=1):
            total, weight = total + term * weight, weight * mean / j
        return total * rate
