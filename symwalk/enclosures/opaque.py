"""What our own functions and conditions need in order to live among SymPy's."""

from __future__ import annotations

import sympy as sp


class Indivisible:
    """A condition that is not made of other conditions."""

    __slots__ = ()

    @property
    def binary_symbols(self) -> set[sp.Symbol]:
        return set()

    def to_nnf(self, simplify: bool = True) -> sp.Basic:
        return self


def raised(latex: str, exponent: str | None) -> str:
    """The LaTeX of a function, with the exponent that SymPy's printer may hand to `_latex`."""
    return rf"\left({latex}\right)^{{{exponent}}}" if exponent else latex
