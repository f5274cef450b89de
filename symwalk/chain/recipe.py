"""What a law is the law of: questions about a chain, and renewal arguments built from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..symbols import s, v
from .model import Rewrite

Server = Literal["busy", "idle"]


@dataclass(frozen=True)
class Transition:
    """Being at `end`, not having been in `avoid`. `idle` is the server's state at the start.

    Another `reward` gives the chance of being at most at `end`, or above it, or the mean level.
    """

    start: sp.Expr
    end: sp.Expr
    avoid: tuple[sp.Expr, ...] = ()
    server: Server | None = None
    idle: bool = False
    landed: bool = False  # the start is where a jump led, perhaps past a barrier
    reward: Literal["at", "at_most", "above", "level"] = "at"

    def worth(self, level: int) -> int:
        """Of being in a state, if the end is a number."""
        gap = level - int(self.end)
        return {
            "at": int(gap == 0),
            "at_most": int(gap <= 0),
            "above": int(gap > 0),
            "level": level,
        }[self.reward]

    def __str__(self) -> str:
        if self.reward != "at":
            side = f"{self.reward}({self.start}, {self.end})"
            return f"expected_length({self.start})" if self.reward == "level" else side
        taboo = f", avoiding={list(self.avoid)}" if self.avoid else ""
        server = f", server={self.server!r}" if self.server else ""
        return f"transition({self.start}, {self.end}{taboo}{server})"


@dataclass(frozen=True)
class Passage:
    """First being at or past `end`, and not in `avoid` before; with `upward`, at or above it."""

    start: sp.Expr
    end: sp.Expr
    avoid: tuple[sp.Expr, ...] = ()
    idle: bool = False
    landed: bool = False  # the start is where a jump led, perhaps past a barrier
    upward: bool = False
    landing: sp.Expr | None = None  # counts only the passages that end in this state

    def __str__(self) -> str:
        taboo = f", avoiding={list(self.avoid)}" if self.avoid else ""
        landing = "" if self.landing is None else f", landing={self.landing}"
        return f"first_passage({self.start}, to={self.end}{taboo}{landing})"


@dataclass(frozen=True)
class Stationary:
    server: Server | None = None

    def __str__(self) -> str:
        return f"stationary(server={self.server!r})" if self.server else "stationary()"


@dataclass(frozen=True)
class Wait:
    weight: sp.Expr

    def __str__(self) -> str:
        return f"wait({self.weight})"


@dataclass(frozen=True)
class Forever:
    """1 at all times: after a passage, it gives the distribution function."""

    def __str__(self) -> str:
        return "forever"


@dataclass(frozen=True)
class Given:
    """A generating function, or Laplace transform, in v or s."""

    expr: sp.Expr

    def __str__(self) -> str:
        return f"law({brief(self.expr)})"


@dataclass(frozen=True)
class Sum:
    parts: tuple[Recipe, ...]

    def __str__(self) -> str:
        return "(" + " + ".join(map(str, self.parts)) + ")"


@dataclass(frozen=True)
class Product:
    parts: tuple[Recipe, ...]

    def __str__(self) -> str:
        return "*".join(map(str, self.parts))


@dataclass(frozen=True)
class Raised:
    parts: tuple[Recipe]
    exponent: sp.Expr

    def __str__(self) -> str:
        return f"({self.parts[0]})**({self.exponent})"


@dataclass(frozen=True)
class Counted:
    """The first part if `exponent` is 0; else the second, times the third to one power less."""

    parts: tuple[Recipe, Recipe, Recipe]
    exponent: sp.Expr

    def chosen(self, region: Region) -> Recipe:
        none, first, more = self.parts
        count = self.exponent - 1
        return times(first, Raised((more,), count)) if region.decide(Linear.of(count)) else none

    def __str__(self) -> str:
        none, first, more = self.parts
        return f"({none} if {self.exponent} = 0 else {first}*({more})**({self.exponent - 1}))"


@dataclass(frozen=True)
class Repeat:
    parts: tuple[Recipe]

    def __str__(self) -> str:
        return f"repeat({self.parts[0]})"


@lru_cache(maxsize=64)
def brief(expr: sp.Expr) -> str:
    return "..." if sp.count_ops(expr) > 40 else str(expr)


Path = Transition | Passage
Powered = Raised | Counted
Compound = Sum | Product | Powered | Repeat
Recipe = Path | Stationary | Wait | Forever | Given | Compound


def named_states(path: Path) -> list[sp.Expr]:
    landing = path.landing if isinstance(path, Passage) else None
    return [path.start, path.end, *path.avoid, *([] if landing is None else [landing])]


def nodes(recipe: Recipe) -> Iterator[Recipe]:
    """Every part of a recipe, parts before wholes."""
    if isinstance(recipe, Compound):
        for part in recipe.parts:
            yield from nodes(part)
    yield recipe


def transform(recipe: Recipe, change: Callable[[Recipe], Recipe]) -> Recipe:
    if isinstance(recipe, Compound):
        parts = tuple(transform(part, change) for part in recipe.parts)
        recipe = replace(recipe, parts=parts)  # type: ignore[arg-type]
    return change(recipe)


def rewrite(recipe: Recipe, state: Rewrite, weight: Rewrite, count: Rewrite) -> Recipe:
    def change(node: Recipe) -> Recipe:
        if isinstance(node, Passage) and node.landing is not None:
            node = replace(node, landing=state(node.landing))
        if isinstance(node, Path):
            avoid = tuple(map(state, node.avoid))
            return replace(node, start=state(node.start), end=state(node.end), avoid=avoid)
        if isinstance(node, Wait):
            return Wait(weight(node.weight))
        if isinstance(node, Given):
            return Given(weight(node.expr))
        return replace(node, exponent=count(node.exponent)) if isinstance(node, Powered) else node

    return transform(recipe, change)


def substochastic(recipe: Recipe) -> bool:
    """Whether its form alone shows the recipe to be the law of a time."""
    return all(isinstance(node, Passage | Wait | Product | Raised) for node in nodes(recipe))


def constant(node: Recipe) -> bool:
    return isinstance(node, Given) and not node.expr.has(s, v)


def tame(recipe: Recipe) -> bool:
    """Whether its form alone shows that the law does not grow geometrically."""
    given = all(constant(node) for node in nodes(recipe) if isinstance(node, Given))
    repeated = [node.parts[0] for node in nodes(recipe) if isinstance(node, Repeat)]
    return given and all(map(substochastic, repeated))


def nonnegative(recipe: Recipe) -> bool:
    """Whether its form alone shows that the law is nowhere negative."""
    return all(
        constant(node) and node.expr.is_nonnegative
        if isinstance(node, Given)
        else not (isinstance(node, Transition) and node.reward == "level")
        for node in nodes(recipe)
    )


def is_time(recipe: Recipe) -> bool:
    """Whether it is made of passages and waits."""
    return not any(isinstance(node, Transition | Stationary | Forever) for node in nodes(recipe))


def up_to(time: Recipe) -> Recipe:
    return times(time, Forever())


def later(time: Recipe) -> Recipe:
    return up_to(minus(Given(sp.S.One), time))


def times(*parts: Recipe) -> Recipe:
    return Product(parts)


def minus(first: Recipe, second: Recipe) -> Recipe:
    return Sum((first, times(Given(sp.S.NegativeOne), second)))
