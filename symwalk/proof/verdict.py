"""What a proof or a check comes to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import sympy as sp


@dataclass(frozen=True)
class Counterexample:
    """Small values, by symbol name, at which the claimed number is not the true one."""

    values: Mapping[str, sp.Expr]
    claimed: sp.Expr
    true: sp.Expr

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {value}" for name, value in self.values.items())
        return f"at {place}: claimed {self.claimed}, true {self.true}"


@dataclass(frozen=True, repr=False)
class Verdict:
    """`status` is "proved", "checked", "refuted" or "undecided"; `reason` says on what grounds.

    A verdict is true only if it is "proved" or "checked".
    """

    status: Literal["proved", "checked", "refuted", "undecided"]
    reason: str
    counterexample: Counterexample | None = None

    def __bool__(self) -> bool:
        return self.status in ("proved", "checked")

    def __repr__(self) -> str:
        example = f" Counterexample {self.counterexample}." if self.counterexample else ""
        return f"{self.status}: {self.reason}{example}"
