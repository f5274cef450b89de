"""A figure as lines, discs and labels, which a template turns into TikZ or SVG.

Lengths are in centimetres, and y grows upwards.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import hypot
from typing import Literal

Coordinates = tuple[float, float]
Colour = Literal["ink", "faint", "accent"]


@dataclass(frozen=True)
class Line:
    """A polygonal line, a filled polygon, or the four points of a Bézier curve."""

    points: list[Coordinates]
    shape: Literal["open", "filled", "curve"] = "open"
    colour: Colour = "ink"


@dataclass(frozen=True)
class Disc:
    centre: Coordinates
    radius: float
    filled: bool = False


@dataclass(frozen=True)
class Tag:
    """A formula, on one side of its point or centred on it."""

    point: Coordinates
    latex: str
    side: Literal["centre", "above", "below", "left", "right"] = "centre"


@dataclass
class Drawing:
    corner: Coordinates  # the lower left one
    width: float
    height: float
    lines: list[Line] = field(default_factory=list)
    discs: list[Disc] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)

    def arrow(self, points: list[Coordinates]) -> None:
        (x0, y0), (x, y) = points[-2:]
        dx, dy = (0.16 * d / hypot(x - x0, y - y0) for d in (x - x0, y - y0))
        head = [(x, y), (x - dx - dy / 3, y - dy + dx / 3), (x - dx + dy / 3, y - dy - dx / 3)]
        self.lines += [Line(points, "curve"), Line(head, "filled")]
