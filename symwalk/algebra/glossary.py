"""The abbreviations of a formula, under names that clash with none of the user's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef


@dataclass(frozen=True)
class Definition:
    """`name = value`. A name such as d(a) defines a sequence; `explicit` is the value as a sum."""

    name: sp.Expr
    value: sp.Expr
    explicit: sp.Expr | None = None

    @property
    def head(self) -> sp.Basic:
        """The symbol, or the function, that is defined."""
        return self.name.func if self.name.args else self.name

    def used_in(self, expr: sp.Basic) -> bool:
        return self.head in _heads(expr)

    def expand(self, expr: sp.Basic) -> sp.Basic:
        if not self.used_in(expr):
            return expr
        if not self.name.args:
            return expr.xreplace({self.name: self.value})
        places = {c: dict(zip(self.name.args, c.args, strict=True)) for c in expr.atoms(self.head)}
        return expr.xreplace({call: self.value.xreplace(at) for call, at in places.items()})


@lru_cache(maxsize=1 << 16)
def _heads(expr: sp.Basic) -> frozenset[sp.Basic]:
    if expr.is_Symbol:
        return frozenset([expr])
    own = [expr.func] if isinstance(expr, AppliedUndef) else []
    return frozenset(own).union(*map(_heads, expr.args))


class Glossary:
    def __init__(self, taken: Iterable[str], look: Callable[[str], str] = str) -> None:
        """`look` says how a name is printed: names that look alike clash too."""
        self._look, self._taken = look, set(map(look, taken))
        self._stems = {x.partition("_")[0] for x in self._taken if "_" in x}
        self._variables: dict[str, sp.Symbol] = {}
        self.definitions: list[Definition] = []

    def _stem_candidates(self, names: str) -> Iterator[str]:
        return (name for name in _candidates(names) if self._look(name) not in self._stems)

    def _fresh(self, names: str, stem: bool) -> str:
        """A `stem` may be printed with subscripts, and d(1) must not look like a user's d_1."""
        candidates = self._stem_candidates(names) if stem else _candidates(names)
        name = next(name for name in candidates if self._look(name) not in self._taken)
        self._taken.add(self._look(name))
        return name

    def family(self, names: str) -> sp.FunctionClass:
        """A function with subscripts that needs no definition. Its bare letter may be taken."""
        return indexed(next(self._stem_candidates(names)))

    def variable(self, names: str, **assumptions: bool) -> sp.Symbol:
        """A bound variable, under the first free name of several: the same one each time."""
        if names not in self._variables:
            self._variables[names] = sp.Symbol(self._fresh(names, stem=True), **assumptions)
        return self._variables[names]

    def define(
        self,
        names: str,
        value: sp.Expr,
        place: sp.Symbol | tuple[sp.Symbol, sp.Symbol] | None = None,
        explicit: sp.Expr | None = None,
    ) -> sp.Expr:
        """A name for the value; with `place`, for a sequence or a function of that symbol; with
        an index and a variable for `place`, for a sequence of functions such as Q_j(x)."""
        if value.is_Symbol or value in (0, 1):
            return value
        for known in self.definitions:
            if known.value == value:
                return known.name
        text = self._fresh(names, stem=place is not None)
        name = sp.Symbol(text)
        if isinstance(place, tuple):
            name = sp.Function(text, subscripts=True, arguments=1)(*place)
        elif place is not None:
            name = (indexed if place.is_integer else sp.Function)(text)(place)
        self.definitions.append(Definition(name, value, explicit))
        return name

    def define_as(self, name: sp.Symbol, value: sp.Expr) -> sp.Symbol:
        """Give a value to a name that was set aside."""
        if Definition(name, value) not in self.definitions:
            self.definitions.append(Definition(name, value))
        return name

    def needed(self, *exprs: sp.Basic) -> tuple[Definition, ...]:
        """The definitions that the expressions rest on, each after those that it uses."""
        wanted, found = set().union(*map(_heads, exprs)), []
        for definition in reversed(self.definitions):
            if definition.head in wanted:
                found.append(definition)
                wanted |= _heads(definition.value)
        return tuple(reversed(found))


def indexed(name: str) -> sp.FunctionClass:
    """A function whose arguments are printed as subscripts."""
    return sp.Function(name, subscripts=True)


def spell_out(expr: sp.Basic, definitions: Iterable[Definition]) -> sp.Basic:
    for definition in reversed(tuple(definitions)):
        expr = definition.expand(expr)
    return expr


def _candidates(names: str) -> Iterator[str]:
    yield from names.split()
    yield from (f"{names.split()[0]}_{number}" for number in count(1))
