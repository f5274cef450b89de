"""The state diagram: the special states, their neighbours, and dots for those between."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeAlias

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Fork, Region
from ..algebra.stretches import LEVEL, put, value_at
from ..errors import SymwalkError
from ..model.chain import Chain
from ..typeset.lines import width
from ..typeset.printer import latex
from ..typeset.prose import Math, Sentence, listed
from .drawing import Disc, Drawing, Tag

MAX_PLACES, MAX_ARROWS = 11, 36
_LINE, _RADIUS, _LONG_NAME = 15.6, 0.48, 9

Column: TypeAlias = sp.Expr | None  # a state, or dots


def diagram(chain: Chain) -> tuple[Drawing, Sentence] | None:
    """A chain's diagram and its caption; None if there are too many states or moves to read."""
    reach = chain.reach() or 1
    for around in () if chain.laws or reach > 4 else range(reach + 1, -1, -1):
        places = _places(chain, around)
        arrows = _arrows(chain, places)
        telling = None not in places or chain.steps.keys() <= set(_jumps(places, arrows))
        if telling and len(places) <= MAX_PLACES and 0 < len(arrows) <= MAX_ARROWS:
            return _drawn(chain, places, arrows)
    return None


def _jumps(places: list[Column], arrows: dict[tuple[int, int], sp.Expr]) -> Iterator[int]:
    return (j - i for i, j in arrows if None not in places[min(i, j) + 1 : max(i, j)])


def _inside(chain: Chain, level: sp.Expr) -> sp.Expr:
    """Where a jump to a level is drawn to end."""
    gaps = ((b.level, (level - b.level) * side) for b, side in chain.barriers)
    return next((edge for edge, gap in gaps if gap.is_Integer and gap > 0), level)


def _thresholds(chain: Chain) -> list[sp.Expr]:
    """The levels that the weights compare the level with, such as the c of min(j, c)."""
    gaps = []
    for weight in chain.steps.values():
        gaps += [a - b for x in weight.atoms(sp.Min, sp.Max) for a, b in pairwise(x.args)]
        gaps += [x.args[0] for x in weight.atoms(sp.Abs)]
        gaps += [x.lhs - x.rhs for x in weight.atoms(sp.Rel)]
    roots = (LEVEL - gap / slope for gap in gaps if (slope := gap.coeff(LEVEL)) in (1, -1))
    found = {x for x in roots if not x.has(LEVEL) and (x.is_Integer or not x.is_number)}
    return sorted((x for x in found if _inside(chain, x) == x), key=sp.default_sort_key)


def _weight_at(weight: sp.Expr, level: sp.Expr, places: list[Column]) -> sp.Expr:
    """The weight at a state, if the states lie in the order in which they are drawn."""
    if not weight.has(LEVEL):
        return weight
    states = [Linear.of(x) for x in places if x is not None]
    try:
        return value_at(
            weight, Linear.of(level), Region(tuple(b - a - 1 for a, b in pairwise(states)))
        )
    except (Fork, SymwalkError):
        return put(weight, {LEVEL: level})


def _places(chain: Chain, around: int) -> list[Column]:
    """States that differ by a number stand together; the barriers' groups go to the two ends."""
    near = range(-around, around + 1)
    edges = [b.level for b, _ in chain.barriers]
    anchors = [x + d for x in edges or [sp.S.Zero] for d in near]
    special = [x for x in (*chain.states, *_thresholds(chain)) if x not in edges]
    anchors += [x + d for x in special for d in range(-min(around, 1), min(around, 1) + 1)]
    sides = {b.level.as_coeff_Add()[1]: side for b, side in chain.barriers}

    def order(level: sp.Expr) -> tuple[int, str, int]:
        number, rest = level.as_coeff_Add()
        return sides.get(rest, 0), str(rest), int(number)

    states = sorted({_inside(chain, x) for x in anchors}, key=order)
    places: list[Column] = [None] * (chain.lower is None) + states[:1]
    for low, high in pairwise(states):
        places += [high] if high - low == 1 else [low + 1 if high - low == 2 else None, high]
    return places + [None] * (chain.upper is None)


def _arrows(chain: Chain, places: list[Column]) -> dict[tuple[int, int], sp.Expr]:
    """The weights, by the places that they join. Only a move by 1 is drawn to or from dots."""
    found: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    stopped = [b.level for b, _ in chain.barriers if b.absorbing]
    own = {x.level: x.moves for x in chain.inner}
    for i, level in enumerate(places):
        if level is None:
            for jump, weight in chain.steps.items():
                if abs(jump) == 1 and 0 <= i + jump < len(places):
                    beside: sp.Expr = places[i + jump]  # dots never stand next to dots
                    found[i, i + jump] += _weight_at(weight, beside - jump, places)
        elif level not in stopped:
            for jump, weight in own.get(level, chain.steps.items()):
                weight = _weight_at(weight, level, places)
                if (landing := _inside(chain, level + jump)) in places:
                    found[i, places.index(landing)] += weight
                elif landing - level in (1, -1):
                    found[i, i + int(landing - level)] += weight
    return {
        ends: weight for ends, weight in sorted(found.items()) if ends[0] != ends[1] and weight != 0
    }


def _drawn(
    chain: Chain, places: list[Column], arrows: dict[tuple[int, int], sp.Expr]
) -> tuple[Drawing, Sentence]:
    pitch = min(2.0, _LINE / len(places))
    spans = {
        side: sorted({abs(j - i) for i, j in arrows if (j - i) * side > 0}) for side in (1, -1)
    }
    above, below = (0.55 + 0.62 * len(spans[side]) for side in (1, -1))
    figure = Drawing((-pitch / 2, -below), pitch * len(places), above + below)
    stopped = [b.level for b, _ in chain.barriers if b.absorbing]
    for i, level in enumerate(places):
        rings = (
            [] if level is None else [_RADIUS, _RADIUS - 0.06] if level in stopped else [_RADIUS]
        )
        figure.discs += [Disc((i * pitch, 0), radius) for radius in rings]
        figure.tags.append(Tag((i * pitch, 0), r"\cdots" if level is None else _tight(level)))
    long = list(dict.fromkeys(w for w in arrows.values() if width(latex(w)) > _LONG_NAME))
    names = {weight: f"w_{{{number}}}" for number, weight in enumerate(long, 1)}
    for (i, j), weight in arrows.items():
        side = 1 if j > i else -1
        rank = spans[side].index(abs(j - i))
        dx, y = (0.8, 0.6) if abs(j - i) == 1 else (0.34, 0.94)
        start, end = i * pitch + side * dx * _RADIUS, j * pitch - side * dx * _RADIUS
        y = side * y * _RADIUS
        top = side * (0.5 + 0.62 * rank + 0.2 * (rank == 0 and abs(j - i) > 1))
        pull, inset = (4 * top - y) / 3, (end - start) / 4
        figure.arrow([(start, y), (start + inset, pull), (end - inset, pull), (end, y)])
        shown = names.get(weight) or latex(weight, inline=True)
        figure.tags.append(Tag(((start + end) / 2, top), shown, "above" if side > 0 else "below"))
    return figure, list(_caption(chain, names, None in places))


def _tight(level: sp.Expr) -> str:
    return latex(level).replace(" - ", "{-}").replace(" + ", "{+}")


def _caption(chain: Chain, names: dict[sp.Expr, str], dots: bool) -> Iterator[str | sp.Basic]:
    yield "The states, and the " + ("rates" if chain.continuous else "probabilities")
    yield " of the moves between them"
    yield f" while the server is {chain.segments[0].phase}." if len(chain.phases) > 1 else "."
    if any(b.absorbing for b, _ in chain.barriers):
        yield " A double ring absorbs whatever reaches or passes it."
    if dots and chain.reach() > 1:
        yield " Moves longer than 1 to or from the dots are not drawn."
    if chain.reset_to:
        resets = [[level, " with the weight ", weight] for level, weight in chain.reset_to]
        yield from (
            " The resets, from every live state to ",
            *listed(resets, " and to "),
            ", are not drawn.",
        )
    elif chain.catastrophe != 0:
        yield " The catastrophes are not drawn."
    if names:
        yield from (" Here ", *listed([[Math(f"{x} = {latex(w)}")] for w, x in names.items()]), ".")
