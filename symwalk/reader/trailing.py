r"""Definitions that follow a formula as a condition would: `..., \quad \rho = \lambda/\mu`."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from ..errors import ReadError
from .context import Context
from .layout import Equation, Layout, Member, Run, name_length, pieces_of, separated
from .lexer import WIDE

_DOTS = (r"\ldots", r"\dots", r"\cdots", r"\dotsc", "...", "…")


def with_trailing_definitions(at: Context, page: Layout) -> Layout:
    """The display with such clauses moved from its conditions to its definitions.

    A clause defines if it gives a name, other than a symbol of the subject, a value; one with a
    letter in it, if the name has a meaning already. So `k = 0` and `rho = 1` stay conditions.
    """
    members, definitions = [], []
    for member in page.members:
        conditions: list[Run] = []
        member = _with_ranges(member)
        clauses = _clauses(member) if member.case and not member.supposed else []
        found = [_definition(at, member.text, clause) for clause in clauses]
        for clause, split in zip(clauses, found, strict=True):
            equation, condition = split or ([], clause)
            definitions += [equation] if equation else []
            conditions += [condition] if condition else []
        members.append(replace(member, case=_joined(conditions)) if any(found) else member)
    return Layout(members, [*definitions, *page.definitions])


def _with_ranges(member: Member) -> Member:
    """The member with `k = 1, 2, ..., N` in its condition written as `k >= 1, k <= N`."""
    runs = separated(member.text, member.case or [], lambda x: x.role == "COMMA")
    for dots in (i for i, run in enumerate(runs) if run[0].text in _DOTS and not run[1:]):
        first = next((i for i in range(dots - 1, -1, -1) if runs[i][1:]), dots)
        *head, low = runs[first]
        numbers = [x.text for x in (low, *(run[0] for run in runs[first + 1 : dots]))]
        if [x.role for x in head] != ["LETTER", "RELATION"] or head[1].value != "=":
            break
        if not low.text.isdigit() or numbers != [
            str(int(low.text) + j) for j in range(len(numbers))
        ]:
            break
        ends = [x for x in runs[dots + 1 :][:1] if all(y.role != "RELATION" for y in x)]
        bounds = zip((">=", "<="), ([low], *ends), strict=False)
        runs[first : dots + 1 + len(ends)] = (
            [head[0], head[1]._replace(value=sign), *end] for sign, end in bounds
        )
        return _with_ranges(replace(member, case=_joined(runs)))
    return member


def _clauses(member: Member) -> list[Run]:
    found: list[Run] = []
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


def _unbracketed(member: Member, clause: Run) -> list[Run]:
    if clause[0].value != "(" or pieces_of(member.text, clause)[1:]:
        return [clause]
    if any(x.role == "OR" for x in clause):
        return [clause]
    return _clauses(replace(member, case=clause[1:-1]))


def _definition(at: Context, text: str, clause: Run) -> tuple[Equation, Run] | None:
    """The definition in a clause, and the condition that a `0 <` or a `< 1` beside it makes."""
    sides = separated(text, clause, lambda x: x.role == "RELATION")
    signs = [x[0] for x in pieces_of(text, clause) if x[0].role == "RELATION"]
    if len(sides) != len(signs) + 1 or any(x.role in ("OR", "REFUSED") for x in clause):
        return None
    for place in (i for i, sign in enumerate(signs) if sign.value == "="):
        for own, other in ((place, place + 1), (place + 1, place)):
            if _defines(at, text, sides[own], sides[other]):
                equation = [
                    Member(text, None, sides[own]),
                    Member(text, signs[place], sides[other]),
                ]
                rest = [x for x in clause if x is not signs[place] and x not in sides[other]]
                return equation, rest if signs[1:] else []
        letters = {x.value for x in sides[place] + sides[place + 1] if x.role == "LETTER"}
        named = [x for x in letters if at.vocabulary.entries(x)]
        if named and any(map(at.vocabulary.named, letters)):
            reason = f"to define {min(named)}, put it alone on a side; a condition takes 'if'"
            raise ReadError(reason, text, signs[place].start)
    return None


def _defines(at: Context, text: str, name: Run, value: Run) -> bool:
    pieces = pieces_of(text, name)
    raised = any(
        a[0].role == "SUP" and "".join(x.text for x in b).strip("{}").isdigit()
        for a, b in pairwise(pieces)
    )
    if name_length(pieces) != len(pieces) or raised or _is_symbol(at, pieces):
        return False
    return any(x.role == "LETTER" for x in value) or not at.vocabulary.entries(name[0].value)


def _is_symbol(at: Context, name: list[Run]) -> bool:
    head, words = name[0][0].value, at.vocabulary
    marks = tuple(x.value for piece in name[1:] for x in piece if x.role in ("LETTER", "NUMBER"))
    if words.open:  # where any letter is a symbol, an equation serves as well as a definition
        return not words.entries(head) and not marks
    return bool(words.named(head, marks)) and head != "v"


def _joined(conditions: list[Run]) -> Run | None:
    tokens: Run = []
    for condition in conditions:
        comma = condition[0]._replace(text=",", role="COMMA", value=",")
        tokens += [comma, *condition] if tokens else condition
    return tokens or None
