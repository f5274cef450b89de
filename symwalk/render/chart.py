"""A law's curve as a drawing, so that a report needs no plotting library."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, floor

import sympy as sp

from ..plotting.ranges import round_up
from ..typeset.text import decimal
from .drawing import Disc, Drawing, Line, Tag

_WIDTH, _HEIGHT = 6.2, 3.0


def chart(variable: sp.Symbol, places: Sequence[float], values: Sequence[float]) -> Drawing:
    whole = bool(variable.is_integer)
    across = _ticks(min(places), max(places), 6, whole)
    up = _ticks(min(0, *values), max(0, *values), 5, False)

    def x(place: float) -> float:
        return (place - across[0]) / (across[-1] - across[0]) * _WIDTH

    def y(value: float) -> float:
        return (value - up[0]) / (up[-1] - up[0]) * _HEIGHT

    figure = Drawing((-1.5, -0.6), _WIDTH + 2.1, _HEIGHT + 0.9)
    for value in up:
        figure.lines.append(Line([(0, y(value)), (_WIDTH, y(value))], colour="faint"))
        figure.tags.append(Tag((-0.1, y(value)), _number(value), "left"))
    for place in across:
        figure.lines.append(Line([(x(place), 0), (x(place), -0.08)]))
        figure.tags.append(Tag((x(place), -0.1), _number(place), "below"))
    figure.lines.append(Line([(0, _HEIGHT), (0, 0), (_WIDTH, 0)]))
    figure.tags.append(Tag((_WIDTH + 0.2, 0), variable.name, "right"))
    points = [(x(place), y(value)) for place, value in zip(places, values, strict=True)]
    if whole:
        figure.discs += [Disc(point, 0.035, filled=True) for point in points]
    else:
        figure.lines.append(Line(points, colour="accent"))
    return figure


def _ticks(low: float, high: float, most: int, whole: bool) -> list[float]:
    step = float(max(round_up((high - low or 1) / most), int(whole)))
    first = floor(low / step + 1e-9)
    return [j * step for j in range(first, max(ceil(high / step - 1e-9), first + 1) + 1)]


def _number(value: float) -> str:
    return decimal(f"{value:.6g}")
