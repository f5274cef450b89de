"""What a proof or a check comes to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Literal

import sympy as sp

from ..algebra.ring import to_fmpq
from ..derivation import Derivation, joined
from ..enclosures.rounding import rounded_fraction
from ..threads import serialized
from ..typeset.prose import Code, Paragraph, Sentence, Shown, Strong, listed

_LONG = 24  # characters of a fraction that is shown as it is
_UNREADABLE = 1000  # the same in plain text, where a fraction is kept for pasting


@dataclass(frozen=True)
class Counterexample:
    """Small values, by symbol name, at which the claimed number is not the true one."""

    values: Mapping[str, sp.Expr]
    claimed: sp.Expr
    true: sp.Expr

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {value}" for name, value in self.values.items())
        place = f"at {place}" if place else "as it stands"
        claimed, true = _brief(self.claimed, self.true, longest=_UNREADABLE)
        return f"{place}: claimed {claimed}, true {true}"

    @property
    def _sentence(self) -> Sentence:
        place = listed([[sp.Eq(sp.Symbol(x), y, evaluate=False)] for x, y in self.values.items()])
        claimed, true = _brief(self.claimed, self.true)
        claim = ["has no value"] if claimed is sp.nan else ["gives ", claimed]
        start = ["At ", *place, " the"] if place else ["The"]
        return [*start, " claim ", *claim, ", and the true value is ", true, "."]


def _brief(*numbers: sp.Expr, longest: int = _LONG) -> tuple[sp.Expr, ...]:
    """Long fractions as decimals, with enough digits to tell them apart."""
    for digits in (12, 24, 48):
        found = tuple(_decimal(x, digits) if _length(x) > longest else x for x in numbers)
        if len({str(x.evalf(digits)) for x in numbers}) > 1:
            break
    return found


def _length(number: sp.Expr) -> int:
    """In characters, roughly if it is so long that Python refuses to write it."""
    bits = number.p.bit_length() + number.q.bit_length() if number.is_Rational else 0
    return bits * 3 // 10 if bits > 10_000 else len(str(number))


def _decimal(number: sp.Expr, digits: int) -> sp.Expr:
    return rounded_fraction(to_fmpq(number), digits) if number.is_Rational else number.evalf(digits)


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
        return f"{self._what}: {self.marked}"

    @property
    def _what(self) -> str:
        place = f" in {self.definition}" if self.definition else ""
        return f"{self.description}{place} (then {self.status})"


@serialized
@dataclass(frozen=True, repr=False)
class Verdict(Shown):
    """`status` is "proved", "checked", "refuted" or "undecided"; `reason` says on what grounds.

    A verdict is true only if it is "proved" or "checked". A refutation has a `counterexample`, and
    may have `repairs`, or a condition that it `holds_for`. `reading` is the claim as it was read,
    and a proved identity has its `steps`.

    >>> import symwalk as sw
    >>> verdict = sw.verify("(x + 1)^2", "x^2 + 2x - 1")
    >>> verdict.status, verdict.repairs[0].latex
    ('refuted', 'x^2 + 2x + 1')
    """

    status: Literal["proved", "checked", "refuted", "undecided"]
    reason: str
    counterexample: Counterexample | None = None
    repairs: tuple[Repair, ...] = ()
    holds_for: sp.Basic | None = None
    reading: sp.Expr | None = None
    _write: Callable[[], Derivation] | None = field(default=None, compare=False)

    @cached_property
    def steps(self) -> Derivation:
        """The proof of an identity, to print or to put in a report; none for any other verdict."""
        return Derivation((), ()) if self._write is None else self._write()

    def __reduce__(self) -> tuple[object, ...]:
        write = self._write and partial(joined, [self.steps])
        return Verdict, (*(getattr(self, x.name) for x in fields(self)[:-1]), write)

    def __bool__(self) -> bool:
        return self.status in ("proved", "checked")

    @property
    def _evidence(self) -> list[Sentence]:
        example = [self.counterexample._sentence] if self.counterexample else []
        return example + [[f"Repair, {x._what}: ", Code(x.marked)] for x in self.repairs]

    def _paragraphs(self) -> list[Paragraph]:
        opening: Paragraph = [Strong(self.status.capitalize() + "."), " " + self.reason]
        return [opening, *self._evidence, *self.steps._paragraphs()]

    def __repr__(self) -> str:
        example = f" Counterexample {self.counterexample}." if self.counterexample else ""
        repairs = "".join(f"\nRepair: {repair!r}" for repair in self.repairs)
        return f"{self.status}: {self.reason}{example}{repairs}"
