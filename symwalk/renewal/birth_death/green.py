"""Strips at any x, for transforms. With phi and psi the solutions that meet the condition at the
lower and at the upper end, the resolvent from m to k is phi(min)*psi(max)/W(k), where W is their
Wronskian times a weight."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.linear import Linear
from ...algebra.region import Region
from ...algebra.stretches import LEVEL, Stretch, value_at
from ...derived import Note
from ...enclosures.sequences import by_cases
from ...errors import FormError
from ...model import functionals as fn
from ...model.chain import Chain, Segment
from ...symbols import s
from ..basis import Profile, Strip
from .bases import Basis, basis
from .line import LineField, LineStrip
from .sums import Diverges
from .workspace import Workspace

ByLevel = Callable[[sp.Expr], sp.Expr]
_BRIEF = 6  # operations; a shorter value gets no name


class GreenField(LineField):
    """The field of SymPy expressions in named parts."""

    def __init__(self, work: Workspace, path: fn.Path, x: sp.Expr, *functions: sp.Expr) -> None:
        super().__init__(work, path, *functions)
        self.x = x

    def embed(self, weight: sp.Expr) -> sp.Expr:
        return weight

    def strip(
        self, chain: Chain, segment: Segment, ends: list[Linear | None], region: Region
    ) -> Strip:
        return GreenStrip(self, chain, segment, ends)

    def named(self, value: sp.Expr) -> sp.Expr:  # type: ignore[override]
        return value if value.count_ops() <= 2 * _BRIEF else self.work.names.define("A", value)

    def renewal(self, meaning: Note, reach: sp.Expr, leave: sp.Expr, escape: sp.Expr) -> sp.Expr:
        return reach * leave / escape


class GreenStrip(LineStrip):
    field: GreenField

    @cached_property
    def _x(self) -> sp.Expr:
        """A reset ends the stay in the strip, just as the transform's own clock does."""
        return self.field.x + self.chain.catastrophe

    @cached_property
    def _way(self) -> int | None:
        """The one side that the walk moves to, or 0 for none; None if it moves both ways."""
        return None if self.moves(1) and self.moves(-1) else self.moves(1) - self.moves(-1)

    def _sequence(
        self, letters: str, parts: Sequence[sp.Expr], ends: dict[int, sp.Expr]
    ) -> ByLevel:
        """A name for a function that has a formula on each stretch, and values at some ends."""
        j, cases = self.work.terms.level, []
        for side, value in ends.items():
            end = self.ends[side]
            assert end is not None
            cases.append((value, sp.Eq(j, end.expr)))
        for part, value in zip(self.stretches, parts, strict=True):
            cases.append(
                (
                    value.xreplace({LEVEL: j}),
                    j < part.high.expr if part.high is not None else sp.true,
                )
            )
        if parts and (start := self.stretches[-1].low) is not None:
            cases[-1] = cases[-1][0], j >= start.expr
        value = by_cases(*cases)
        if value.count_ops() > _BRIEF:
            value = self.work.names.define(letters, value, j)
        return lambda level: value.xreplace({j: level})

    @cached_property
    def _bases(self) -> list[Basis]:
        found = []
        for part in self.stretches:
            plain, j = basis(self.work, part, self._x), self.work.terms.level
            named = (
                f
                if not f.atoms(sp.Function)
                else self.work.names.define(letters, f.xreplace({LEVEL: j}), j).xreplace({j: LEVEL})
                for letters, f in zip(("f F", "g G"), plain[:2], strict=True)
            )
            found.append(Basis(next(named), next(named), plain.natural))
        return found

    def _is_natural(self, side: int) -> bool:
        """Whether a barrier is just where the next stretch's outward weight falls to 0."""
        place, end = 0 if side < 0 else -1, self.ends[side]
        if side not in self.inward or end is None or side not in self._bases[place].natural:
            return False
        out, back = (
            x.xreplace({LEVEL: end.expr}) for x in self.stretches[place].values[:2][::side]
        )
        return bool(sp.expand(out) == 0 == sp.expand(back - self.inward[side]))

    @cached_property
    def _solution(self) -> Callable[[int], ByLevel]:
        return cache(self._carried)

    def _carried(self, side: int) -> ByLevel:
        """The solution that meets the condition at one end, carried from there across the
        thresholds by its values at two neighbouring levels."""
        outer, inner = (
            (sp.S.One, 1 + self._x / self.inward[side])
            if side in self.inward
            else (sp.S.Zero, sp.S.One)
        )
        letters = "phi Phi" if side < 0 else "psi Psi"
        if not self.stretches:
            return self._sequence(letters, [], {side: outer, -side: inner})
        parts: list[sp.Expr] = []
        for part, pair in list(zip(self.stretches, self._bases, strict=True))[::-side]:
            edge = part.low if side < 0 else part.high
            if edge is None or not (parts or not self._is_natural(side)):
                parts.append(pair.rising if side < 0 else pair.falling)
                continue
            levels = (edge.expr - 1, edge.expr)[::-side]
            known = [parts[-1].xreplace({LEVEL: x}) for x in levels] if parts else [outer, inner]
            (f0, f1), (g0, g1) = ([f.xreplace({LEVEL: x}) for x in levels] for f in pair[:2])
            scale = f0 * g1 - f1 * g0 if parts else 1  # the first needs no scale
            first, second = (
                (known[0] * g1 - known[1] * g0) / scale,
                (known[1] * f0 - known[0] * f1) / scale,
            )
            parts.append(
                self._constant(first) * pair.rising + self._constant(second) * pair.falling
            )
        return self._sequence(letters, parts[::-side], {})

    def _constant(self, value: sp.Expr) -> sp.Expr:
        return value if value.count_ops() <= _BRIEF else self.work.names.define("B", value)

    def _weight(self, level: Linear, side: int) -> sp.Expr:
        return value_at(dict(self.segment.moves).get(side, sp.S.Zero), level, self.work.region)

    @cached_property
    def _wronskian(self) -> ByLevel:
        """That of the link below a level, times the weight down it; at a barrier, of its link."""
        phi, psi = self._solution(-1), self._solution(1)

        def across(level: sp.Expr) -> sp.Expr:
            return phi(level) * psi(level - 1) - phi(level - 1) * psi(level)

        ends = {
            side: weight * across(end.expr + int(side < 0))
            for side, weight in self.inward.items()
            if (end := self.ends[side]) is not None
        }
        return self._sequence("W", [x.values[1] * across(LEVEL) for x in self.stretches], ends)

    @cached_property
    def _passages(self) -> ByLevel:
        """In a strip that leads one way: p such that the passage from m to k is p(k)/p(m)."""
        work, convert = self.work, self.work.terms.convert
        weights = (convert(part.values[self._way == -1]) for part in self.stretches)
        ratios = ((w / (convert(self._x) + w)) ** (self._way or 0) for w in weights)
        found = work.terms.products(self.stretches, ratios)
        sequence = self._sequence("P", list(map(work.show, found)), {})
        return sequence if self._way == 1 else lambda level: sequence(level + 1)

    def exit(self, side: int, start: Linear) -> sp.Expr:
        end = self.ends[side]
        assert end is not None
        if self._way is not None:
            return self._passages(end.expr) / self._passages(start.expr)
        return self._solution(-side)(start.expr) / self._solution(-side)(end.expr)

    def _green(self, start: Linear, level: Linear) -> sp.Expr:
        region, gap = self.work.region, level - start
        if any(start == x for side in (-1, 1) for x in self.landings(side)):
            return sp.S.Zero
        if self._way is not None:
            if region.sign(gap) not in (0, self._way):
                return sp.S.Zero
            passage = self._passages(level.expr) / self._passages(start.expr) if self._way else 1
            return passage / (self._x + (self._weight(level, self._way) if self._way else 0))
        low, high = sp.Min(start.expr, level.expr), sp.Max(start.expr, level.expr)
        if region.implies(gap) or region.implies(-gap):
            low, high = (start.expr, level.expr)[:: 1 if region.implies(gap) else -1]
        return self._solution(-1)(low) * self._solution(1)(high) / self._wronskian(level.expr)

    def visits(self, level: Linear) -> Profile:
        return lambda start: self._green(start, level)

    def source(self, place: int) -> Profile:
        """A solution on each stretch, and visits to the levels at which these do not fit."""
        work, function = self.work, self.field.functions[place]
        if not function.has(LEVEL):
            return lambda _: function / self._x
        if (
            self.first is not None
            and self.last is not None
            and not work.region.decide(self.last - self.first - 1)
        ):
            levels = [self.ends[side] for side in self.inward]
            return lambda start: sum(
                value_at(function, x, work.region) * self._green(start, x)
                for x in levels
                if x is not None
            )
        parts = [self._particular(part, part.values[2 + place]) for part in self.stretches]
        misfits = [(x, self.field.named(y)) for x, y in self._misfits(function, parts) if y != 0]
        own = self._sequence("p q", parts, {})
        return lambda start: own(start.expr) + sum(y * self._green(start, x) for x, y in misfits)

    def _misfits(self, function: sp.Expr, parts: list[sp.Expr]) -> Iterator[tuple[Linear, sp.Expr]]:
        def at(value: sp.Expr, level: Linear) -> sp.Expr:
            return value.xreplace({LEVEL: level.expr})

        for below, above, first, second in zip(
            self.stretches, self.stretches[1:], parts, parts[1:], strict=False
        ):
            assert (edge := above.low) is not None
            yield edge - 1, sp.factor(at(below.values[0], edge - 1) * at(second - first, edge))
            yield edge, sp.factor(at(above.values[1], edge) * at(first - second, edge - 1))
        for side, weight in self.inward.items():
            end, value = self.ends[side], parts[0 if side < 0 else -1]
            assert end is not None
            left = (self._x + weight) * at(value, end) - weight * at(value, end - side)
            yield end, sp.factor(value_at(function, end, self.work.region) - left)

    def _particular(self, part: Stretch, source: sp.Expr) -> sp.Expr:
        """A polynomial for a polynomial source, since linear weights do not raise the degree; and
        for constant weights, a power for a power."""
        up, down = part.values[:2]

        def image(f: sp.Expr) -> sp.Expr:
            moved = (w * (f - f.xreplace({LEVEL: LEVEL + d})) for w, d in ((up, 1), (down, -1)))
            return self._x * f + sp.Add(*moved)

        if not source.has(LEVEL):
            return source / self._x
        linear = all(w.is_polynomial(LEVEL) and not w.diff(LEVEL).has(LEVEL) for w in (up, down))
        if source.is_Pow and source.exp == LEVEL and not (up.has(LEVEL) or down.has(LEVEL)):
            divisor = self._x + up * (1 - source.base) + down * (1 - 1 / source.base)
            self.work.conditions.append(sp.Ne(divisor, 0))
            return source / divisor
        if not (linear and source.is_polynomial(LEVEL)):
            raise Excluded(
                FormError(
                    "with these weights a sum over all the states has no formula; evaluate() of "
                    "the probability of each state needs none"
                )
            )
        found, rest = sp.S.Zero, sp.Poly(source, LEVEL)
        for power in range(rest.degree(), -1, -1):
            own = sp.Poly(sp.expand(image(LEVEL**power)), LEVEL)
            lead = sp.factor(own.coeff_monomial(LEVEL**power))
            if None not in part[:2] or lead.has(s):
                self.work.conditions.append(lead > 0 if None in part[:2] else sp.Ne(lead, 0))
            elif not self.work.is_positive(lead):  # the level grows faster than resets cut it
                raise Diverges(-1 if part.low is None else 1)
            share = sp.factor(rest.coeff_monomial(LEVEL**power) / lead)
            found, rest = found + share * LEVEL**power, rest - own * share
        return found
