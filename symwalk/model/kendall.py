"""Kendall's notation, as people type it."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import sympy as sp

from ..errors import LimitError, ModelError, UnsupportedError
from .durations import LETTER

MAX_SERVERS = 30
_INFINITE = {"∞", "inf", "infty", "infinity", "oo", r"\infty"}
_DISCIPLINES = {"fcfs", "fifo", "lcfs", "lifo", "siro", "ps", "gd"}  # one queue length for all
_SOLVED = (
    "we solve M/M/c and M/M/c/H, where c is a number and H a number or a letter; M[X]/M[Y]/1 and "
    "M[X]/M[Y]/1/H; and M/G/1 and G/M/1, where G may also be D or E2, E3, ..."
)
_BATCHES = re.compile(r"(M|GEOM?)\^?[\[{]*([XYB])[\]}]*")
_VARIABLES = set("kmnstvz")


@dataclass(frozen=True)
class Kendall:
    servers: int
    capacity: sp.Expr | None
    arrivals: str = "M"
    """M, D, Ek, G, or GEO for a geometric number of slots."""
    service: str = "M"
    batches: tuple[bool, bool] = (False, False)


def read(notation: object) -> Kendall:
    if not isinstance(notation, str):
        raise ModelError(f'a queue is named in Kendall notation, such as "M/M/1", not {notation!r}')
    if len(notation) > 100:
        raise LimitError("Kendall notation is at most 100 characters long")
    plain = re.sub(r"[\s$()\ufeff\u200b]", "", unicodedata.normalize("NFKC", notation))
    fields = re.split(r"[/|:∣⁄∕]", plain.rstrip("/"))
    if len(fields) < 3 or not all(fields):
        raise ModelError(f"{notation!r} is not Kendall notation such as M/M/1/H; {_SOLVED}")
    arrivals, service, servers, *rest = fields
    rest = [field for field in rest if field.lower() not in _DISCIPLINES]
    (first, grouped), (second, bulk) = _letter(arrivals), _letter(service)
    plain_letters = first == second and first in ("M", "GEO")
    general = second if first == "M" else first if second == "M" else ""
    if not plain_letters and (grouped or bulk or not (general == "G" or LETTER.fullmatch(general))):
        raise UnsupportedError(f"{notation} cannot be solved: {_SOLVED}")
    if first == "GEO" and not (grouped or bulk):
        raise UnsupportedError(
            f"{notation} cannot be solved: {_SOLVED}; for at most one event in a slot, use M/M "
            "with discrete=True, and for batches in a slot, Geo[X]/Geo[Y]"
        )
    if not (servers.isascii() and servers.isdigit()):
        raise UnsupportedError(f"{notation} cannot be solved with {servers} servers: {_SOLVED}")
    if len(rest) > 2 or any(field.lower() not in _INFINITE for field in rest[1:]):
        raise UnsupportedError(f"{notation} cannot be solved with a finite population: {_SOLVED}")
    if int(servers) < 1:
        raise ModelError("a queue needs at least one server")
    if int(servers) > MAX_SERVERS:
        raise LimitError(f"a queue can have {MAX_SERVERS} servers at most")
    capacity = _capacity(rest[0], arrivals.islower()) if rest else None
    if capacity is not None and capacity.is_Integer and capacity < int(servers):
        raise ModelError(
            f"the capacity counts the customers in service too, so it is at least {int(servers)}"
        )
    return Kendall(int(servers), capacity, first, second, (grouped, bulk))


def _letter(field: str) -> tuple[str, bool]:
    """The letter in capitals, and whether it is marked as coming in batches."""
    marked = _BATCHES.fullmatch(field.upper())
    letter = marked[1] if marked else re.sub(r"[_{}]", "", field.upper())
    return {"GI": "G", "GEOM": "GEO", "E1": "M"}.get(letter, letter), bool(marked)


def _capacity(field: str, all_lower: bool) -> sp.Expr | None:
    """A letter is made a capital where the whole was typed without, or where it is taken."""
    if field.lower() in _INFINITE:
        return None
    if field.isascii() and field.isdigit():
        return sp.Integer(int(field))
    if not (len(field) == 1 and field.isascii() and field.isalpha()):
        raise ModelError(f"the capacity must be a whole number or a letter, not {field!r}")
    return sp.Symbol(field.upper() if all_lower or field in _VARIABLES else field, integer=True)
