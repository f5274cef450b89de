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
        place = f"at {place}" if place else "as it stands"
        return f"{place}: claimed {self.claimed}, true {self.true}"


@dataclass(frozen=True, repr=False)
class Repair:
    """A small edit after which a refuted claim holds. `marked` has the change in a box.

    It is an edit of the claim, or else of the `definition` with that name.
    """

    description: str
    latex: str
    marked: str
    status: str
    definition: str | None = None

    def __str__(self) -> str:
        return self.marked

    def __repr__(self) -> str:
        place = f" in {self.definition}" if self.definition else ""
        return f"{self.description}{place} (then {self.status}): {self.marked}"


@dataclass(frozen=True, repr=False)
class Verdict:
    """`status` is "proved", "checked", "refuted" or "undecided"; `reason` says on what grounds.

    A verdict is true only if it is "proved" or "checked". A refutation has a `counterexample`, and
    may have `repairs`, or a condition that it `holds_for`. `reading` is the claim as it was read.
    """

    status: Literal["proved", "checked", "refuted", "undecided"]
    reason: str
    counterexample: Counterexample | None = None
    repairs: tuple[Repair, ...] = ()
    holds_for: sp.Basic | None = None
    reading: sp.Expr | None = None

    def __bool__(self) -> bool:
        return self.status in ("proved", "checked")

    def __repr__(self) -> str:
        example = f" Counterexample {self.counterexample}." if self.counterexample else ""
        repairs = "".join(f"\nRepair: {repair!r}" for repair in self.repairs)
        return f"{self.status}: {self.reason}{example}{repairs}"
