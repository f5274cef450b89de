"""The transforms of a walk that keeps to its common rule until it leaves a strip, as unknowns.

`green(u, y)` is the transform of being at y, if that is in the strip, and else of leaving the strip
by a jump to y. No formula for it is used, but only what the Markov property says of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from math import gcd
from typing import Any, NamedTuple

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.region import Fork, Region
from ...algebra.ring import ONE, ZERO, Element
from ...algebra.systems import Arithmetic, Elimination
from ...enclosures.kernel_roots import kernel_root
from ..calculus.converter import RELATIONS, Converter
from ..calculus.sums import METHODS, Span, closed, ratios
from ..calculus.unknowns import hidden, key_of, unknown, unknowns

_MAX_LEFT_OUT = 8  # states of a strip that a sum over it may lack at each end
_X = sp.Dummy("x")
_MARTINGALE = (
    "By Rouché's theorem the kernel has a small root for each place to land on leaving the "
    "half-line, and optional stopping gives an equation for each."
)


class Strip(NamedTuple):
    """The levels from `low` to `high`, where None is no end, and the value of s."""

    continuous: bool
    steps: tuple[tuple[int, Element], ...]
    low: Linear | None
    high: Linear | None
    place: Element

    @property
    def discount(self) -> Element:
        """A transform f has discount * f - pace * Q f = source, for the generator Q."""
        return self.place if self.continuous else 1 - self.place

    @property
    def pace(self) -> Element:
        return ONE if self.continuous else self.place

    @property
    def bounded(self) -> bool:
        return self.low is not None and self.high is not None

    @property
    def landings(self) -> list[Linear]:
        ends = ((self.low, -1), (self.high, 1))
        reach = {side: max(jump * side for jump, _ in self.steps) for side in (-1, 1)}
        return [x + d * (j + 1) for x, d in ends if x is not None for j in range(reach[d])]

    def kernel(self, base: Element) -> Element:
        """What the operator of the equations multiplies base**level by."""
        moved = sum((w * (1 - base**jump) for jump, w in self.steps), ZERO)
        return self.discount + self.pace * moved

    def covers(self, level: Linear, region: Region) -> bool:
        above = self.low is None or region.decide(level - self.low)
        return above and (self.high is None or region.decide(self.high - level))

    def green(self, start: Linear, end: Linear, order: int = 0) -> Element:
        """From one of its levels, to one of them or to a landing; `order` derivatives in s."""
        return unknown(Strip, self, start, end, order)

    def onward(self, start: Linear, end: Linear, region: Region) -> Element:
        """The same from any level: from outside, the walk has already left."""
        if self.covers(start, region):
            return self.green(start, end)
        return Element.of(int(region.sign(start - end) == 0))

    def powers(self, start: Linear, base: Element, converter: Converter) -> Element:
        """The sum of green(start, y) * base**y over a bounded strip: that of its forward
        equations, each times base**y."""
        converter.require_nonzero(base)
        if base == 1 and not self.discount:  # the mean time in the strip, by l'Hopital's rule
            slopes = sum((self.green(start, y, 1) for y in self.landings), ZERO)
            return -slopes if self.continuous else slopes
        left = sum((self.green(start, y) * base**y for y in self.landings), ZERO)
        return (base**start - left) / converter.require_nonzero(self.kernel(base))


def greens(element: Element) -> dict[sp.Symbol, tuple[Any, ...]]:
    """Its unknowns of this kind, each with its strip, its start, its end and its order."""
    return {x: key_of(x)[1:] for x in unknowns(element) if key_of(x)[0] is Strip}


def derivative(element: Element, variable: sp.Symbol) -> Element:
    """In a variable that is the place of all its strips."""
    parts = (element.diff(x) * s.green(u, y, j + 1) for x, (s, u, y, j) in greens(element).items())
    return sum(parts, element.diff(variable))


def moved_to(element: Element, variable: sp.Symbol, place: Element) -> Element:
    """With a value for the variable that is the place of all its strips."""
    new = {x: s._replace(place=place).green(*rest) for x, (s, *rest) in greens(element).items()}
    return element.subs({**new, variable: place})


def _over_states(span: Span) -> Element | None:
    """A sum over the final state in a strip, times a power."""
    index, region, rest, total = span.index, span.outer.region, span.term, ZERO
    own = {x: key for x, key in greens(rest).items() if index in hidden(Element.generator(x))}
    if span.last is None or not own:
        return None
    for x, (strip, start, end, order) in own.items():
        shift, factor = end - Linear.of(index), span.term.diff(x)
        parts = ratios(factor, index)
        fixed = index not in hidden(strip.green(start, shift))
        if order or parts is None or not (fixed and strip.bounded):
            return None
        gaps = [
            region.reduce(y)
            for y in (span.first + shift - strip.low, strip.high - span.last - shift)
        ]
        if any(y.terms or not 0 <= y.constant <= _MAX_LEFT_OUT for y in gaps):
            return None
        lacking = [strip.low + j for j in range(gaps[0].constant)]
        lacking += [strip.high - j for j in range(gaps[1].constant)]
        for part, ratio in parts:
            if index in (scale := part / ratio**end).symbols:
                return None
            others = sum((strip.green(start, y) * ratio**y for y in lacking), ZERO)
            total += scale * (strip.powers(start, ratio, span.outer) - others)
        rest -= factor * Element.generator(x)
    remainder = closed(replace(span, term=rest))
    return None if remainder is None else total + remainder


def _is_within(inner: Strip, outer: Strip, region: Region) -> bool:
    ends = ((inner.low, outer.low, 1), (inner.high, outer.high, -1))
    return outer._replace(low=inner.low, high=inner.high) == inner and all(
        far is None or (near is not None and region.implies((near - far) * side))
        for near, far, side in ends
    )


def _nested(difference: Element, converter: Converter) -> Element:
    """A walk in a strip first leaves any narrower one that it starts in."""
    region = converter.region
    strips = dict.fromkeys(key[0] for key in greens(difference).values())
    for inner, outer in permutations(strips, 2):
        if not _is_within(inner, outer, region):
            continue
        values = {}
        for x, (strip, start, end, order) in greens(difference).items():
            if strip == outer and not order and inner.covers(start, region):
                later = (
                    inner.green(start, y) * outer.onward(y, end, region) for y in inner.landings
                )
                values[x] = sum(later, inner.green(start, end) * int(inner.covers(end, region)))
        difference = difference.subs(values)
    return difference


def _small_roots(strip: Strip, side: int, element: Element, converter: Converter) -> list[Element]:
    """Those in an element, of the kernel of the walk with `side` for forwards."""
    x, back = Element.generator(_X), max(-jump * side for jump, _ in strip.steps)
    kernel, found = x**back * strip.kernel(x**side), {}
    for name in unknowns(element):
        head, *args = key_of(name)
        if head is kernel_root and args[1] in range(1, back + 1):
            ratio = converter(args[0](_X)) / kernel  # type: ignore[operator]
            if ratio and _X not in ratio.symbols | hidden(ratio):
                found[args[1]] = Element.generator(name)
    return list(found.values())


def _by_roots(difference: Element, converter: Converter) -> Element:
    """On a half-line, a small root to the power of the level is a bounded martingale. The roots
    differ for all but a few s, so that they determine where the walk lands."""
    for x, (strip, start, end, order) in greens(difference).items():
        side, landings = 1 if strip.high is None else -1, strip.landings
        plain = not (order or strip.bounded) and gcd(*(jump for jump, _ in strip.steps)) == 1
        if plain and end in landings and strip.place.rational is None:
            roots = _small_roots(strip, side, difference, converter)
            if len(roots) == len(landings):
                rows = [{y: r ** ((y - end) * side) for y in landings} for r in roots]
                right = [r ** ((start - end) * side) for r in roots]
                difference = difference.subs(
                    {x: Elimination(rows, Arithmetic()).solution(right)(end)}
                )
                converter.note(_MARTINGALE)
    return difference


def _equations(strip: Strip, u: Linear, y: Linear, region: Region) -> Iterator[Element]:
    """The left sides of the backward and the forward equation, if the cell settles their terms.
    They are 1 if the two states are the same, and else 0."""
    own = strip.green(u, y) * (strip.discount + strip.pace * sum((w for _, w in strip.steps), ZERO))
    with suppress(Fork):
        ahead = (w * strip.onward(u + jump, y, region) for jump, w in strip.steps)
        yield own - strip.pace * sum(ahead, ZERO)
    with suppress(Fork):
        behind = (w * strip.green(u, y - j) for j, w in strip.steps if strip.covers(y - j, region))
        here = own if strip.covers(y, region) else strip.green(u, y)
        yield here - strip.pace * sum(behind, ZERO)


def _one_step(difference: Element, converter: Converter) -> Element:
    """Uses the one-step equations among the unknowns at hand, and that a bounded strip is left."""
    region, present, zeros = converter.region, greens(difference), []
    for strip, u, y, order in present.values():
        if not order and strip.bounded and not strip.discount:
            zeros.append(sum((strip.green(u, x) for x in strip.landings), -ONE))
        for left in () if order else _equations(strip, u, y, region):
            if greens(left).keys() <= present.keys():
                zeros.append(left - int(region.sign(u - y) == 0))
    while zeros and difference:
        if own := list(greens(zero := zeros.pop())):
            pivot = own[-1]
            solved = {
                pivot: Element.generator(pivot) - zero / converter.require_nonzero(zero.diff(pivot))
            }
            difference, zeros = difference.subs(solved), [x.subs(solved) for x in zeros]
    return difference


METHODS.append(_over_states)
RELATIONS[:0] = (_by_roots, _nested, _one_step)  # before any power of a root is reduced
