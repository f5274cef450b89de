"""The generators of the power ring, numbered for FLINT."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpz_mpoly_ctx


@dataclass(frozen=True)
class Power:
    """With `origin`, the base is a whole fraction with symbolic powers of that variable in it,
    and is 1 where the variable is 0."""

    base: Any  # a ring element
    index: sp.Expr  # a symbol, or a product of symbols
    origin: sp.Symbol | None = None


Generator = Any  # a Power, a Symbol, or an irrational SymPy expression taken as an unknown
Monomial = dict[Generator, int]

_numbers: dict[Generator, int] = {}
GENERATORS: list[Generator] = []
_keys: list[tuple[str, ...]] = []


def number_of(generator: Generator) -> int:
    if generator not in _numbers:
        # Sorting by name, not by arrival, makes results independent of what ran before.
        if isinstance(generator, Power):
            key: tuple[str, ...] = ("1", str(generator.index), str(generator.base.expr))
        else:
            key = ("0", str(generator))
        _numbers[generator] = len(GENERATORS)
        GENERATORS.append(generator)
        _keys.append((*key, str(len(_keys))))
    return _numbers[generator]


@lru_cache(maxsize=4096)
def context_of(names: tuple[int, ...]) -> Any:
    return fmpz_mpoly_ctx.get(tuple(f"g{number}" for number in names), "lex")


@lru_cache(maxsize=4096)
def union(*names: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted({number for some in names for number in some}, key=_keys.__getitem__))
