"""The symbols and the definitions that a formula may use."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Real

import sympy as sp

from ..errors import ReadError
from ..threads import serialized
from .alphabet import symbol_parts
from .grammar import parse
from .layout import Equation, tidy
from .lexer import scan
from .limits import checked
from .names import Name, defined_name, word_slot


@dataclass(frozen=True, eq=False)
class Entry:
    name: Name
    written: str
    value: str | sp.Expr | Equation  # an equation comes from the `where` of the formula itself


@serialized
class Vocabulary:
    r"""Symbols, matched by name, and definitions. With `open`, a new letter is a new symbol.

    >>> from symwalk.reader import read_expression
    >>> from symwalk.symbols import lam, mu
    >>> words = Vocabulary([lam, mu]).define(r"\rho", r"\lambda/\mu").define("R(a)", r"\rho^a")
    >>> read_expression("1 - R(2)", words)
    -lam**2/mu**2 + 1
    """

    def __init__(self, symbols: Iterable[sp.Symbol] = (), open: bool = False) -> None:
        self.open = open
        self.words = frozenset[str]()  # the names that are longer than a letter
        self._entries: dict[str, tuple[Entry, ...]] = {}
        self.span = (-sp.oo, sp.oo)  # of an index whose sum gives it no range
        self._know(symbols)

    def _know(self, symbols: Iterable[sp.Symbol]) -> None:
        self.symbols = frozenset(symbols)
        self._by_name: dict[tuple[str, tuple[str, ...]], list[sp.Symbol]] = {}
        for symbol in sorted(self.symbols, key=lambda x: x.name):
            self._by_name.setdefault(symbol_parts(symbol.name), []).append(symbol)
        self.words |= _words(x for head, marks in self._by_name for x in (head, *marks))

    def with_symbols(self, symbols: Iterable[sp.Symbol]) -> Vocabulary:
        other = copy.copy(self)
        other._know({*self.symbols, *symbols})
        return other

    def with_span(self, low: sp.Expr, high: sp.Expr) -> Vocabulary:
        r"""A vocabulary in which the index of `\sum_j` runs between these ends."""
        other = copy.copy(self)
        other.span = (low, high)
        return other

    @property
    def definitions(self) -> tuple[tuple[str, str], ...]:
        """The name, as it was written, and the text of each definition that is text."""
        entries = (x for row in self._entries.values() for x in row)
        return tuple((x.written, x.value) for x in entries if isinstance(x.value, str))

    def define(self, name: str | sp.Symbol, value: object) -> Vocabulary:
        """A vocabulary in which the name has this value: text, an expression or a number."""
        if not isinstance(name, str | sp.Symbol):
            raise ReadError(f"a name is text or a symbol, not {type(name).__name__}")
        written = name if isinstance(name, str) else name.name
        parsed = _name(written) if isinstance(name, str) else _symbol_name(written)
        return self.having(Entry(parsed, written, _value(written, value)))

    def having(self, entry: Entry) -> Vocabulary:
        name, other = entry.name, copy.copy(self)
        kept = (x for x in self.entries(name.head) if x.name.shape != name.shape)
        other._entries = {**self._entries, name.head: (*kept, entry)}
        other.words = self.words | _words([name.head, *(x.lstrip("=") for x in name.slots)])
        return other

    def entries(self, head: str) -> tuple[Entry, ...]:
        return self._entries.get(head, ())

    def named(self, head: str, marks: tuple[str, ...] = ()) -> list[sp.Symbol]:
        return self._by_name.get((head, marks), [])


def _words(names: Iterable[str]) -> frozenset[str]:
    return frozenset(x for x in names if len(x) > 1 and not x.isdigit())


def _symbol_name(text: str) -> Name:
    head, marks = symbol_parts(text)
    return Name(head, tuple(map(word_slot, marks)))


@lru_cache(maxsize=512)
def _name(text: str) -> Name:
    # A name that starts with a word, such as rate(k), is that word and not its letters.
    word = re.match(r"\s*([A-Za-z]{2,})|", text)
    tokens = tidy(text, list(scan(text, _words([word and word[1] or ""]), True)))
    if not tokens:
        raise ReadError("a definition needs a name")
    return defined_name(text, parse(text, tokens))


def _value(name: str, value: object) -> str | sp.Expr:
    if isinstance(value, str):
        return value
    if hasattr(value, "_sympy_"):
        value = value._sympy_()
    if isinstance(value, sp.Expr):
        return checked(value.xreplace({x: sp.Rational(str(x)) for x in value.atoms(sp.Float)}))
    if isinstance(value, Real) and not isinstance(value, bool) and value - value == 0:
        exact = isinstance(value, Integral | Fraction)
        return checked(sp.Rational(Fraction(value if exact else str(value))))  # type: ignore[arg-type]
    raise ReadError(f"the value of {name} must be text, an expression or a finite number")


def require_distinct(names: Iterable[object]) -> None:
    """Refuse two names with one shape, of which the later would silently replace the earlier."""
    seen: dict[object, str] = {}
    for name in (x for x in names if isinstance(x, str)):
        if (other := seen.setdefault(_name(name).shape, name)) != name:
            raise ReadError(
                f"{other} and {name} are one name, as the letters in a name are parameters; "
                "tell them apart by numbers, or by other letters"
            )
