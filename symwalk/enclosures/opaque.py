"""Mixins that keep SymPy from taking our own functions and conditions apart."""

from __future__ import annotations

import sympy as sp


class Unrounded:
    """A function that is a number once its symbols are, and that a float does not evaluate."""

    __slots__ = ()

    @property
    def is_number(self: sp.Basic) -> bool:
        return not self.free_symbols

    @classmethod
    def _should_evalf(cls, arg: object) -> int:
        return -1


class Indivisible:
    """A condition that is not made of other conditions."""

    __slots__ = ()

    @property
    def binary_symbols(self) -> set[sp.Symbol]:
        return set()

    def to_nnf(self, simplify: bool = True) -> sp.Basic:
        return self
