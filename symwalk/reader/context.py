"""What is known at a place in a formula: the vocabulary, and the letters bound there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import sympy as sp

from ..errors import ReadError
from .alphabet import symbol_parts
from .grammar import Node
from .layout import Equation, Layout
from .limits import MAX_DEPTH, MAX_STEPS, build, require
from .vocabulary import Entry, Vocabulary


class UnknownName(ReadError):
    """A name that is neither a symbol, nor bound, nor defined."""


@dataclass
class Work:
    """Shared by all the contexts of one reading."""

    steps: int = 0
    values: dict[object, sp.Expr] = field(default_factory=dict)
    limits: list[sp.Expr] = field(default_factory=list)  # the outermost series and integrals


@dataclass(frozen=True)
class Grammar:
    """The grammar is recursive: a part, such as a sum, reads what it holds by these."""

    value: Callable[[Context, Node], sp.Expr]
    end: Callable[[Context, Node], sp.Expr]
    product: Callable[..., sp.Expr]
    unit: Callable[[Context, Sequence[Node], int], tuple[sp.Expr, int]]
    scripted: Callable[[Context, sp.Expr, Sequence[Node]], sp.Expr]
    power: Callable[[Context, sp.Expr, Node], sp.Expr]
    indicated: Callable[[Context, Node, sp.Basic, sp.Expr], sp.Expr]
    single: Callable[[Context, Layout], sp.Expr]
    defined: Callable[[Context, Equation], sp.Expr]


@dataclass(frozen=True)
class Context:
    text: str
    vocabulary: Vocabulary
    rules: Grammar
    bound: Mapping[str, sp.Expr] = field(default_factory=dict)
    indices: frozenset[sp.Symbol] = frozenset()  # of the sums around this place
    active: tuple[Entry, ...] = ()  # the definitions being spelt out
    depth: int = 0
    work: Work = field(default_factory=Work)

    def error(self, node: Node, reason: str) -> ReadError:
        return ReadError(reason, self.text, node.start)

    def source(self, node: Node) -> str:
        return self.text[node.start : node.end]

    def deeper(self) -> Context:
        require(self.depth < MAX_DEPTH, "the formula is nested too deeply", MAX_DEPTH)
        self.work.steps += 1
        require(self.work.steps <= MAX_STEPS, "spelt out, it has too many brackets", MAX_STEPS)
        return replace(self, depth=self.depth + 1)

    def build(self, node: Node, function: Callable[..., sp.Basic], *args: sp.Basic) -> sp.Basic:
        try:
            held = _held(function, args)
            result = build(function, *args) if held is None else held
        except (ArithmeticError, TypeError, ValueError, NotImplementedError) as error:
            raise self.error(node, f"this has no value: {error}") from None
        if result is sp.nan or result is sp.zoo:
            raise self.error(node, "this has no value: it divides by zero, or is at a pole")
        return result

    def binding(self, values: Mapping[str, sp.Expr]) -> Context:
        return replace(self, bound={**self.bound, **values})

    def variable(self, letter: str, *beside: sp.Expr) -> tuple[Context, sp.Symbol]:
        """Bind the variable of a function, as the model's own symbol unless that captures."""
        known = self.vocabulary.named(letter)
        taken = self._taken(letter, beside)
        symbol = known[0] if known and letter not in taken else self._fresh(letter, taken)
        return self.binding({letter: symbol}), symbol

    def index(self, letter: str, *beside: sp.Expr, **assumed: bool) -> tuple[Context, sp.Symbol]:
        """Bind the index of a sum or an integral, under a name that no other symbol has."""
        symbol = self._fresh(letter, self._taken(letter, beside), **assumed)
        return replace(self.binding({letter: symbol}), indices=self.indices | {symbol}), symbol

    def _taken(self, letter: str, beside: Iterable[sp.Expr]) -> set[str]:
        values = (*beside, *self.indices, *(x for key, x in self.bound.items() if key != letter))
        return {x.name for value in values for x in value.free_symbols}

    def _fresh(self, letter: str, taken: set[str], **assumed: bool) -> sp.Symbol:
        names = (f"{letter}_{number}" if number else letter for number in count())
        free = (x for x in names if x not in taken and not self.vocabulary.named(*symbol_parts(x)))
        return sp.Symbol(next(free), **assumed)


def _held(function: Callable[..., sp.Basic], args: tuple[sp.Basic, ...]) -> sp.Basic | None:
    """SymPy would try to find the sign of a long argument, and may never end."""
    long = function in (sp.Abs, sp.Min, sp.Max) and any(
        x.atoms(sp.Function) or sp.count_ops(x) > 30 for x in args
    )
    return function(*args, evaluate=False) if long and len(args) <= 12 else None
