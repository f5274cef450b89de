r"""Definitions that follow a formula as a condition would: `..., \quad \rho = \lambda/\mu`."""

from __future__ import annotations

from dataclasses import replace

from .context import Context
from .layout import Display, Equation, Member, Piece, name_length, pieces_of, separated
from .lexer import WIDE


def with_trailing_definitions(at: Context, page: Display) -> Display:
    """The display with such clauses moved from its conditions to its definitions.

    A clause defines if it gives a name, other than a symbol of the subject, a value with a letter
    in it. So `k = 0` and `rho = 1` stay conditions.
    """
    members, definitions = [], []
    for member in page.members:
        conditions: list[Piece] = []
        clauses = _clauses(member) if member.case and not member.supposed else []
        found = [_definition(at, member.text, clause) for clause in clauses]
        for clause, split in zip(clauses, found, strict=True):
            equation, condition = split or ([], clause)
            definitions += [equation] if equation else []
            conditions += [condition] if condition else []
        members.append(replace(member, case=_joined(conditions)) if any(found) else member)
    return Display(members, [*definitions, *page.definitions])


def _clauses(member: Member) -> list[Piece]:
    found: list[Piece] = []
    for run in separated(member.text, member.case or [], lambda x: x.role in ("COMMA", "AND")):
        found.append([])
        for piece in pieces_of(member.text, run):
            joined = found[-1] and found[-1][-1].role in ("RELATION", "SIGN", "TIMES")
            stated = any(x.role == "RELATION" for x in found[-1])
            if (
                piece[0].gap == WIDE
                and piece[0].role in ("LETTER", "OPEN")
                and stated
                and not joined
            ):
                found.append([])
            found[-1] += piece
    return [x for clause in found for x in _unbracketed(member, clause)]


def _unbracketed(member: Member, clause: Piece) -> list[Piece]:
    if clause[0].value != "(" or pieces_of(member.text, clause)[1:]:
        return [clause]
    if any(x.role == "OR" for x in clause):
        return [clause]
    return _clauses(replace(member, case=clause[1:-1]))


def _definition(at: Context, text: str, clause: Piece) -> tuple[Equation, Piece] | None:
    """The definition that a clause begins with, and the condition in a `< 1` after it."""
    pieces = pieces_of(text, clause)
    length = name_length(pieces)
    if not 0 < length < len(pieces) - 1 or pieces[length][0].value != "=":
        return None
    if any(x.role in ("OR", "REFUSED") for x in clause) or _is_symbol(at, pieces[:length]):
        return None
    signs = (i for i in range(length + 1, len(pieces)) if pieces[i][0].role == "RELATION")
    end = next(signs, len(pieces))
    name, value, rest = (
        sum(x, []) for x in (pieces[:length], pieces[length + 1 : end], pieces[end:])
    )
    if not any(x.role == "LETTER" for x in value):
        return None
    equation = [Member(text, None, name), Member(text, pieces[length][0], value)]
    return equation, name + rest if rest else []


def _is_symbol(at: Context, name: list[Piece]) -> bool:
    head, words = name[0][0].value, at.vocabulary
    marks = tuple(x.value for piece in name[1:] for x in piece if x.role in ("LETTER", "NUMBER"))
    if words.open:  # where any letter is a symbol, an equation serves as well as a definition
        return not words.entries(head) and not marks
    return bool(words.named(head, marks)) and head != "v"


def _joined(conditions: list[Piece]) -> Piece | None:
    tokens: Piece = []
    for condition in conditions:
        comma = condition[0]._replace(text=",", role="COMMA", value=",")
        tokens += [comma, *condition] if tokens else condition
    return tokens or None
