"""What every derivation hands on: a formula with its abbreviations, or the steps towards one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from .algebra.glossary import Definition, spell_out
from .enclosures.let import let

Note = tuple[str | sp.Basic, ...]
DEFECTIVE = (
    "Where the total mass is below 1, paths that never arrive count as 0 here; "
    "divide a moment by total() for its value given arrival.",
)


@dataclass(frozen=True)
class Derived:
    """A formula with its abbreviations. Exactly one branch applies wherever `conditions` holds."""

    branches: tuple[tuple[sp.Expr, sp.Basic], ...]
    conditions: sp.Basic
    definitions: tuple[Definition, ...]
    notes: tuple[Note, ...] = ()
    provisos: sp.Basic = sp.true
    """The conditions that a reader would not take for granted."""
    implicit: bool = False
    """The definitions are too deep to spell out, or complex, and stay bound in a `Let`."""

    def in_full(self, expr: sp.Basic) -> sp.Basic:
        """An expression or a condition, standing on its own."""
        return (let if self.implicit else spell_out)(expr, self.definitions)

    def renamed(self, names: Mapping[sp.Symbol, sp.Expr]) -> Derived:
        return replace(
            self,
            branches=tuple((x.xreplace(names), case.xreplace(names)) for x, case in self.branches),
            conditions=self.conditions.xreplace(names),
            definitions=tuple(replace(x, value=x.value.xreplace(names)) for x in self.definitions),
            provisos=self.provisos.xreplace(names),
        )

    @cached_property
    def expr(self) -> sp.Expr:
        branches = [[self.in_full(x) for x in branch] for branch in self.branches]
        branches[-1][1] = sp.true
        return sp.Piecewise(*branches) if branches[1:] else branches[0][0]


@dataclass(frozen=True)
class Step:
    """A sentence, and chains of equal expressions."""

    sentence: Note
    equations: tuple[tuple[sp.Expr, ...], ...] = ()


Argument = tuple[tuple[Step, ...], tuple[Definition, ...]]  # steps, and the names in them
