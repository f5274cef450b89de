"""What a law is the law of: questions about a chain, and renewal arguments built from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import sympy as sp

from .model import Rewrite

Server = Literal["busy", "idle"]


@dataclass(frozen=True)
class Transition:
    """Being at `end`, not having been in `avoid`. `idle` is the server's state at the start."""

    start: sp.Expr
    end: sp.Expr
    avoid: tuple[sp.Expr, ...] = ()
    server: Server | None = None
    idle: bool = False

    def __str__(self) -> str:
        taboo = f", avoiding={list(self.avoid)}" if self.avoid else ""
        server = f", server={self.server!r}" if self.server else ""
        return f"transition({self.start}, {self.end}{taboo}{server})"


@dataclass(frozen=True)
class Passage:
    """First being at or past `end`, not having been in `avoid`."""

    start: sp.Expr
    end: sp.Expr
    avoid: tuple[sp.Expr, ...] = ()
    idle: bool = False

    def __str__(self) -> str:
        taboo = f", avoiding={list(self.avoid)}" if self.avoid else ""
        return f"first_passage({self.start}, to={self.end}{taboo})"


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
class Given:
    """A generating function, or Laplace transform, in v or s."""

    expr: sp.Expr

    def __str__(self) -> str:
        return f"law({_brief(self.expr)})"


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
class Repeat:
    parts: tuple[Recipe]

    def __str__(self) -> str:
        return f"repeat({self.parts[0]})"


@lru_cache(maxsize=64)
def _brief(expr: sp.Expr) -> str:
    return "..." if sp.count_ops(expr) > 40 else str(expr)


Path = Transition | Passage
Compound = Sum | Product | Raised | Repeat
Recipe = Transition | Passage | Stationary | Wait | Given | Sum | Product | Raised | Repeat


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
        if isinstance(node, Path):
            avoid = tuple(map(state, node.avoid))
            return replace(node, start=state(node.start), end=state(node.end), avoid=avoid)
        if isinstance(node, Wait):
            return Wait(weight(node.weight))
        if isinstance(node, Given):
            return Given(weight(node.expr))
        return replace(node, exponent=count(node.exponent)) if isinstance(node, Raised) else node

    return transform(recipe, change)


def substochastic(recipe: Recipe) -> bool:
    """Whether its form alone shows the recipe to be the law of a time."""
    return all(isinstance(node, Passage | Wait | Product | Raised) for node in nodes(recipe))


def tame(recipe: Recipe) -> bool:
    """Whether its form alone shows that the law is not negative and does not grow geometrically."""
    return all(
        not isinstance(node, Given) or (node.expr.is_number and node.expr >= 0)
        for node in nodes(recipe)
    ) and all(substochastic(node.parts[0]) for node in nodes(recipe) if isinstance(node, Repeat))
