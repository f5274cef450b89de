"""Claim files: models, definitions, and the claims made of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import sympy as sp

from ..errors import FileError, LimitError
from ..formula import Formula
from ..reader import require_distinct
from ..verification.claims import Claim
from ..verification.subjects import TAKES, expression, taken
from ..walk import Walk
from .models import Models, declared, named
from .tables import Table, checked, load, place

MAX_CLAIMS = 2000
_ABOUT: Table = {"id": (str, int), "note": str, "unchecked": str, "repair": bool, "expect": str,
                 "corrected": (str, dict)}  # fmt: skip
_STATEMENT = {"subject": str, "claim": str, "assuming": str, "where": dict, "model": str}


@dataclass(frozen=True)
class WrittenClaim:
    """A claim as its file has it, or the correction of one."""

    id: str
    statement: Table
    corrected: bool = False
    expected: str = "holds"  # or "refuted", for a known slip
    unchecked: str | None = None
    note: str = ""
    mending: bool = True


@dataclass(frozen=True, eq=False)
class ClaimFile:
    path: Path
    title: str
    entries: tuple[WrittenClaim, ...]
    known: tuple[sp.Symbol, ...]
    models: Mapping[str, Walk]
    definitions: Mapping[str, object]

    def claim(self, entry: WrittenClaim) -> Claim:
        statement = entry.statement
        own = _meanings(statement.get("where", {}), Models(self.known), self.models)
        walk = named(self.models, statement["model"]) if "model" in statement else None
        # A later definition replaces an earlier one, so the claim's own go last.
        where = {x: y for x, y in self.definitions.items() if x not in own} | own
        return Claim.of(
            statement.get("subject"), statement["claim"], where, statement.get("assuming"),
            own=self.known, walk=None if walk is None else walk._chain,
        )  # fmt: skip


@lru_cache(maxsize=32)
def read_claims(path: Path) -> ClaimFile:
    table = load(path)
    with place(str(path)):
        checked(table, title=str, symbols=dict, models=dict, definitions=dict, claims=list)
        known = declared(table.get("symbols", {}))
        builder = Models(known)
        models = builder.walks(table.get("models", {}))
        definitions = _meanings(table.get("definitions", {}), builder, models)
        claims = table.get("claims", [])
        if not claims:
            raise FileError("there is nothing to verify: the file has no [[claims]]")
        if len(claims) > MAX_CLAIMS:
            raise LimitError(f"a file can have {MAX_CLAIMS} claims at most")
        entries = [x for number, claim in enumerate(claims, 1) for x in _entries(claim, number)]
    return ClaimFile(
        path, table.get("title", path.stem), tuple(entries), known, models, definitions
    )


def _entries(table: Table, number: int) -> Iterator[WrittenClaim]:
    with place(f"claim {table.get('id', number) if isinstance(table, dict) else number}"):
        checked(table, **_ABOUT, **_STATEMENT)
        name = str(table.get("id", number))
        statement = {x: table[x] for x in _STATEMENT if x in table}
        correction = table.get("corrected")
        if "unchecked" not in table and "claim" not in table:
            raise FileError("give a claim, or say by unchecked = '...' why there is none")
        expected = table.get("expect", "holds" if correction is None else "refuted")
        if expected not in ("holds", "refuted"):
            raise FileError('expect is "holds" or "refuted"')
        unchecked, note = table.get("unchecked"), table.get("note", "")
        mending = table.get("repair", correction is None)
        yield WrittenClaim(name, statement, False, expected, unchecked, note, mending)
        if correction is not None:
            changes = {"claim": correction} if isinstance(correction, str) else correction
            if not checked(changes, **_STATEMENT):
                raise FileError("the correction changes nothing")
            if "claim" not in statement | changes:
                raise FileError("the correction has no claim")
            where = statement.get("where", {}) | changes.get("where", {})
            yield WrittenClaim(name, statement | changes | {"where": where}, corrected=True)


def _meanings(table: Table, builder: Models, models: Mapping[str, Walk]) -> dict[str, object]:
    found: dict[str, object] = {}
    require_distinct(table)
    for name, given in table.items():
        with place(f"definition {name}"):
            if isinstance(given, dict):
                found[name] = _of_model(dict(given), builder, models)
            elif isinstance(given, list):
                raise FileError("a definition is a formula, a number or a question about a model")
            else:
                found[name] = given if isinstance(given, str) else builder.value(given)
    return found


def _of_model(table: dict[str, object], builder: Models, models: Mapping[str, Walk]) -> sp.Expr:
    own = {key: table.pop(key) for key in ("model", "take", "limit") if key in table}
    if "model" not in checked(own, model=str, take=str, limit=bool):
        raise FileError("say which model it is about")
    walk = named(models, str(own["model"]))
    if "kernel_root" in table:
        roots, number = sum(walk.kernel_roots(), ()), checked(table, kernel_root=int)["kernel_root"]
        if not 1 <= number <= len(roots):
            raise FileError(f"the kernel's roots are numbered from 1 to {len(roots)}")
        return roots[number - 1]
    if "wiener_hopf" in table:
        if checked(table, wiener_hopf=str)["wiener_hopf"] not in ("+", "-"):
            raise FileError('wiener_hopf is "+" or "-"')
        return expression(walk.wiener_hopf()[table["wiener_hopf"] == "-"])
    answer, take = builder.answer(walk, table), str(own.get("take", "value"))
    if isinstance(answer, Formula):
        if own.keys() != {"model"}:
            raise FileError("this is one number, and has neither take nor limit")
        return expression(answer)
    if take not in TAKES:
        raise FileError(f"take must be one of {', '.join(TAKES)}")
    return taken(answer.poisson_limit() if own.get("limit") else answer, take)
