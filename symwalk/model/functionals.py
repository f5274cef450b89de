"""What a law is the law of: questions about a chain, and renewal arguments built from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any, Literal, TypeVar

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..symbols import s, v
from .chain import NUMBERS, Rewrite

T = TypeVar("T")


@dataclass(frozen=True)
class Transition:
    """Being at `end`, not having been in `avoid`. Only `phase` counts, if there is one.

    Another `reward` gives the chance of being at most at `end`, or above it, or the mean level.
    """

    start: sp.Expr
    end: sp.Expr
    avoid: tuple[sp.Expr, ...] = ()
    phase: str | None = None
    start_phase: str | None = None
    landed: bool = False  # the start is where a jump led, perhaps past a barrier
    reward: Literal["at", "at_most", "above", "level"] = "at"

    def worth(self, level: int) -> int:
        """The reward for being at a level, if the end is a number."""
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
        server = f", server={self.phase!r}" if self.phase else ""
        return f"transition({self.start}, {self.end}{taboo}{server})"


@dataclass(frozen=True)
class Passage:
    """First being at or past `end`, and not in `avoid` before; with `upward`, at or above it."""

    start: sp.Expr
    end: sp.Expr
    avoid: tuple[sp.Expr, ...] = ()
    start_phase: str | None = None
    landed: bool = False  # the start is where a jump led, perhaps past a barrier
    upward: bool = False
    landing: sp.Expr | None = None  # counts only the passages that end in this state

    def __str__(self) -> str:
        taboo = f", avoiding={list(self.avoid)}" if self.avoid else ""
        landing = "" if self.landing is None else f", landing={self.landing}"
        return f"first_passage({self.start}, to={self.end}{taboo}{landing})"


@dataclass(frozen=True)
class Stationary:
    phase: str | None = None

    def __str__(self) -> str:
        return f"stationary(server={self.phase!r})" if self.phase else "stationary()"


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
    parts: tuple[Functional, ...]

    def __str__(self) -> str:
        return "(" + " + ".join(map(str, self.parts)) + ")"


@dataclass(frozen=True)
class Product:
    parts: tuple[Functional, ...]

    def __str__(self) -> str:
        return "*".join(map(str, self.parts))


@dataclass(frozen=True)
class Raised:
    parts: tuple[Functional]
    exponent: sp.Expr

    def __str__(self) -> str:
        return f"({self.parts[0]})**({self.exponent})"


@dataclass(frozen=True)
class Counted:
    """The first part if `exponent` is 0; else the second, times the third to one power less."""

    parts: tuple[Functional, Functional, Functional]
    exponent: sp.Expr

    def chosen(self, region: Region) -> Functional:
        none, first, more = self.parts
        count = self.exponent - 1
        return times(first, Raised((more,), count)) if region.decide(Linear.of(count)) else none

    def __str__(self) -> str:
        none, first, more = self.parts
        return f"({none} if {self.exponent} = 0 else {first}*({more})**({self.exponent - 1}))"


@dataclass(frozen=True)
class Repeat:
    parts: tuple[Functional]

    def __str__(self) -> str:
        return f"repeat({self.parts[0]})"


@lru_cache(maxsize=64)
def brief(expr: sp.Expr) -> str:
    return "..." if sp.count_ops(expr) > 40 else str(expr)


Path = Transition | Passage
Powered = Raised | Counted
Compound = Sum | Product | Powered | Repeat
Functional = Path | Stationary | Wait | Forever | Given | Compound


def named_states(path: Path) -> list[sp.Expr]:
    landing = path.landing if isinstance(path, Passage) else None
    return [path.start, path.end, *path.avoid, *([] if landing is None else [landing])]


def nodes(functional: Functional) -> Iterator[Functional]:
    """Every part of a functional, parts before wholes."""
    if isinstance(functional, Compound):
        for part in functional.parts:
            yield from nodes(part)
    yield functional


def mapped(functional: Functional, change: Callable[[Functional], Functional]) -> Functional:
    if isinstance(functional, Compound):
        parts = tuple(mapped(part, change) for part in functional.parts)
        functional = replace(functional, parts=parts)  # type: ignore[arg-type]
    return change(functional)


def fold(
    functional: Functional,
    leaf: Callable[[Functional], T],
    region: Region = NUMBERS,
    power: Callable[[Any, Any], Any] = pow,
    repeat: Callable[[T, Functional], T] | None = None,
    part: Callable[[T], T] = lambda x: x,
) -> T:
    """A functional's value from those of its leaves, in any field: choices add, successive parts
    multiply, and a repeat is 1/(1 - value). `repeat` may check the value and the repeated part, and
    each part's value goes through `part`."""
    if isinstance(functional, Counted):
        return fold(functional.chosen(region), leaf, region, power, repeat, part)
    if not isinstance(functional, Compound):
        return leaf(functional)
    values: list[Any] = [part(fold(x, leaf, region, power, repeat, part)) for x in functional.parts]
    if isinstance(functional, Raised):
        return power(values[0], functional.exponent)
    if isinstance(functional, Repeat):
        return 1 / (1 - values[0]) if repeat is None else repeat(values[0], functional.parts[0])
    return reduce(add if isinstance(functional, Sum) else mul, values)


def rewrite(functional: Functional, state: Rewrite, weight: Rewrite, count: Rewrite) -> Functional:
    def change(node: Functional) -> Functional:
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

    return mapped(functional, change)


def substochastic(functional: Functional) -> bool:
    """Whether its form alone shows the functional to be the law of a time."""
    return all(isinstance(node, Passage | Wait | Product | Raised) for node in nodes(functional))


def constant(node: Functional) -> bool:
    return isinstance(node, Given) and not node.expr.has(s, v)


def subgeometric(functional: Functional) -> bool:
    """Whether its form alone shows that the law does not grow geometrically."""
    given = all(constant(node) for node in nodes(functional) if isinstance(node, Given))
    repeated = [node.parts[0] for node in nodes(functional) if isinstance(node, Repeat)]
    return given and all(map(substochastic, repeated))


def nonnegative(functional: Functional) -> bool:
    """Whether its form alone shows that the law is nowhere negative."""
    return all(
        constant(node) and node.expr.is_nonnegative
        if isinstance(node, Given)
        else not (isinstance(node, Transition) and node.reward == "level")
        for node in nodes(functional)
    )


def is_time(functional: Functional) -> bool:
    """Whether it is made of passages and waits."""
    return not any(
        isinstance(node, Transition | Stationary | Forever) for node in nodes(functional)
    )


def up_to(time: Functional) -> Functional:
    return times(time, Forever())


def later(time: Functional) -> Functional:
    return up_to(minus(Given(sp.S.One), time))


def times(*parts: Functional) -> Functional:
    return Product(parts)


def minus(first: Functional, second: Functional) -> Functional:
    return Sum((first, times(Given(sp.S.NegativeOne), second)))
