"""A display taken apart: its rows, the members of its chain, their conditions, its `where`."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from ..errors import ReadError
from .grammar import CLOSING, OPENING, Node, parse, partners
from .lexer import WIDE, Token, is_plain, scan

_PUNCTUATION = ("COMMA", "STOP")
_JOINTS = ("SIGN", "TIMES", "RELATION")
_SCRIPTS = ("SUB", "SUP")
Run = list[Token]


@dataclass(eq=False)
class Member:
    """One side of an equation, with the sign before it and the condition after it."""

    text: str
    relation: Token | None
    tokens: list[Token] = field(default_factory=list)
    case: list[Token] | None = None
    asides: list[Equation] = field(default_factory=list)  # names that serve this member alone
    supposed: bool = False  # whether its case begins with "if", and so defines nothing

    @cached_property
    def tree(self) -> Node:
        return parse(self.text, self.tokens)

    @cached_property
    def condition(self) -> Node | None:
        return parse(self.text, self.case) if self.case and not self.otherwise else None

    @property
    def otherwise(self) -> bool:
        return [x.role for x in self.case or ()] == ["OTHERWISE"]

    @property
    def source(self) -> str:
        return self.text[self.tokens[0].start : self.tokens[-1].end]


Equation = list[Member]


@dataclass(frozen=True)
class Layout:
    members: Equation
    definitions: list[Equation]


@lru_cache(maxsize=512)
def display(text: str, names: frozenset[str]) -> Layout:
    tokens = tidy(text, list(scan(text, names, is_plain(text))))
    cut = next((i for i in _outer(text, tokens) if tokens[i].role == "WHERE"), len(tokens))
    if not _trimmed(tokens[:cut]):
        raise ReadError("there is no formula", text, 0)
    main, *others = _equations(text, tokens[:cut], False)
    if others:
        reason = "a second formula starts here; give each its own claim, or put `where` before it"
        raise ReadError(reason, text, others[0][0].tokens[0].start)
    if cut < len(tokens) and not _trimmed(tokens[cut + 1 :]):
        raise ReadError("no definition follows", text, tokens[cut].end)
    return Layout(main, _equations(text, tokens[cut + 1 :], True))


def tidy(text: str, tokens: list[Token]) -> list[Token]:
    """Without equation numbers, alignment marks, and line breaks inside an expression."""
    kept: list[Token] = []
    nest: list[str] = []
    for token in _unnumbered(_without_padding(tokens)):
        if token.role == "REFUSED" and token.text.startswith(r"\begin"):
            raise ReadError(token.value, text, token.start)
        last = kept[-1] if kept else token._replace(role="ROW")
        if nest[-1:] == ["CASES"] and token.role in ("TAB", "ROW", "ENDCASES"):
            while kept[-1].role in (*_PUNCTUATION, "ROW"):
                kept.pop()
        elif token.role == "TAB" or token.role == last.role == "ROW":
            continue
        elif last.role == "ROW" and kept and nest[-1:] != ["CASES"]:
            if token.role == "BLANK":
                continue
            _join(text, kept, token, bool(nest))
        if token.role in OPENING:
            nest.append(token.role)
        elif token.role in CLOSING and nest:
            nest.pop()
        kept.append(token)
    return _trimmed(kept)


def _join(text: str, kept: list[Token], token: Token, bracketed: bool) -> None:
    """Take out the line break before the token, if the line before goes on."""
    last = kept[-2]
    repeated = last.role in _JOINTS and (last.role, last.value) == (token.role, token.value)
    if repeated or (last.value, token.value) == ("+", "-"):
        kept.pop(-2)
    if token.role == "RELATION" and not bracketed:
        return
    if last.role in (*_JOINTS, "OF", "AND", "OR") or token.role in ("SIGN", "TIMES") or bracketed:
        if last.role not in (*_JOINTS, *OPENING, "OF", "AND", "OR", "COMMA") and (
            token.role not in (*_JOINTS, *CLOSING)
        ):
            raise ReadError(r"this line needs a sign, or \times, before it", text, token.start)
        kept.pop()


def _without_padding(tokens: list[Token]) -> list[Token]:
    """Without the {} that only makes TeX space a sign."""
    padding: set[int] = set()
    edges = (*_JOINTS, "ROW", "TAB")
    for i, token in enumerate(tokens[:-1]):
        before = tokens[i - 1].role if i else "ROW"
        after = tokens[i + 2].role if i + 2 < len(tokens) else "ROW"
        empty = token.role == "BEGIN" and tokens[i + 1].role == "END"
        leads = before in edges and after not in _SCRIPTS
        trails = after in edges and before not in (*_SCRIPTS, "FRAC", "SQRT")
        if empty and (leads or trails):
            padding |= {i, i + 1}
    return [x for i, x in enumerate(tokens) if i not in padding]


def _unnumbered(tokens: list[Token]) -> list[Token]:
    numbers: set[int] = set()
    for i, token in enumerate(tokens):
        if (token.role, token.value) != ("OPEN", "("):
            continue
        found = re.match(
            r"\( [0-9.]+ (?:[a-z'] )?\) ", "".join(x.text + " " for x in tokens[i : i + 4])
        )
        if not found:
            continue
        end = i + found[0].count(" ")
        before = tokens[i - 1].role if i else "ROW"
        last = end == len(tokens) or tokens[end].role == "ROW"
        apart = token.gap == WIDE and before not in ("SIGN", "TIMES") or before in ("STOP", "TAB")
        if (
            last
            and (apart or before == "COMMA")
            or (before == "ROW" and not last and tokens[end].gap == WIDE)
        ):
            numbers.update(range(i, end))
    return [x for i, x in enumerate(tokens) if i not in numbers]


def _trimmed(tokens: Sequence[Token]) -> list[Token]:
    kept = list(tokens)
    while kept and kept[-1].role in (*_PUNCTUATION, "ROW"):
        kept.pop()
    return kept[1:] if kept and kept[0].role == "ROW" else kept


def _outer(text: str, tokens: Sequence[Token]) -> list[int]:
    """The places outside all brackets; a bracket stands at the place where it opens."""
    pairs, places, place = partners(text, tokens), [], 0
    while place < len(tokens):
        places.append(place)
        place = pairs.get(place, place) + 1
    return places


def pieces_of(text: str, tokens: Sequence[Token]) -> list[Run]:
    """The tokens one by one, but a bracket with all that it holds."""
    places = _outer(text, tokens)
    return [list(tokens[a:b]) for a, b in zip(places, [*places[1:], len(tokens)], strict=False)]


def separated(text: str, tokens: Sequence[Token], mark: Callable[[Token], bool]) -> list[Run]:
    """The runs of tokens between the marks that stand outside all brackets."""
    runs: list[Run] = [[]]
    for piece in pieces_of(text, tokens):
        if mark(piece[0]) and not piece[1:]:
            runs.append([])
        else:
            runs[-1] += piece
    return [run for run in runs if run]


def name_length(pieces: Sequence[Sequence[Token]]) -> int:
    """How many pieces make the name at the start: a letter, its scripts and one bracket."""
    if not pieces or pieces[0][0].role != "LETTER":
        return 0
    place = 1
    while place < len(pieces) and pieces[place][0].role in (*_SCRIPTS, "PRIME", "NUMBER"):
        place += 2 if pieces[place][0].role in _SCRIPTS else 1
    return place + (place < len(pieces) and pieces[place][0].role == "OPEN")


def _defines(pieces: Sequence[Sequence[Token]]) -> bool:
    pieces = [x for x in pieces if x[0].role != "ROW"]
    length = name_length(pieces)
    sign = pieces[length][0] if 0 < length < len(pieces) else None
    return sign is not None and (sign.value == "=" or sign.role == "ROOTS")


def _equations(text: str, tokens: list[Token], defining: bool) -> list[Equation]:
    pieces = pieces_of(text, _trimmed(tokens))
    equations: list[Equation] = [[Member(text, None)]] if pieces else []
    for place, piece in enumerate(pieces):
        token, member, rest = piece[0], equations[-1][-1], pieces[place + 1 : place + 12]
        following = rest[0][0].role if rest else "ROW"
        listed = token.role in ("COMMA", "AND") and defining and member.case is None
        if listed and _defines(rest):
            equations.append([Member(text, None)])
        elif token.role == "ROW":
            if following not in ("RELATION", "IF", "OTHERWISE") and not _is_case(text, rest[0]):
                if not _defines(rest) and not (defining and name_length(rest)):
                    reason = r"this line needs a sign, or \times, before it"
                    raise ReadError(reason, text, rest[0][0].start)
                equations.append([Member(text, None)])
        elif token.role in _PUNCTUATION and following in ("ROW", "IF", "OTHERWISE", "AND"):
            continue
        elif token.role == "RELATION" and (
            member.case is None or pieces[place - 1][0].role == "ROW"
        ):
            equations[-1].append(Member(text, token))
        elif member.case is not None:
            member.case += piece
        elif token.role in ("IF", "OTHERWISE"):
            member.case = piece * (token.role == "OTHERWISE")
            member.supposed = not token.value.startswith("for")
        elif member.tokens and _starts_case(text, member, pieces, place):
            member.case = piece * (token.role != "COMMA")
        else:
            member.tokens += piece
    return _with_asides([_checked(text, x) for x in equations])


def _is_case(text: str, piece: list[Token]) -> bool:
    inner = pieces_of(text, piece[1:-1]) if piece[0].value == "(" else []
    return any(x[0].role in ("RELATION", "PARITY") for x in inner)


def _starts_case(text: str, member: Member, pieces: list[list[Token]], place: int) -> bool:
    token = pieces[place][0]
    if token.role == "COMMA":
        return True
    if _is_case(text, pieces[place]):
        # P(Z = k) is an event, not P under a condition.
        before = pieces_of(text, member.tokens)
        event = member.relation is None and member.tokens[-1].role != "CLOSE" and not token.gap
        return not (event and _is_label(before + [pieces[place]]))
    if token.gap != WIDE or token.role in _JOINTS or member.tokens[-1].role in _JOINTS:
        return False
    roles = [x[0].role for x in pieces[place:]] + ["ROW"]
    return not {"RELATION", "PARITY"}.isdisjoint(roles[: roles.index("ROW")])


def _checked(text: str, equation: Equation) -> Equation:
    if len(equation) > 1 and not equation[0].tokens and equation[0].case is None:
        equation = equation[1:]
    for member in equation:
        if not member.tokens or member.case == []:
            last = [x for x in (member.relation, *member.tokens) if x]
            raise ReadError("something is missing here", text, last[-1].end if last else 0)
    return equation


def _with_asides(equations: list[Equation]) -> list[Equation]:
    """The printer puts the cases of a summand below the sum, the first one `in general`."""
    kept: list[Equation] = []
    for equation in equations:
        asides = kept[-1][-1].asides if kept else []
        case = equation[1].case if equation[1:] else None
        if kept and case and case[0].value == "in general":
            asides.append(equation[:2])
        elif asides and case and asides[-1][0].source == equation[0].source:
            asides[-1].insert(1, equation[1])
        else:
            kept.append(equation)
            continue
        kept[-1] += equation[2:]
    return kept


def _is_label(pieces: list[list[Token]]) -> bool:
    while pieces[1:] and (pieces[0][0].text == r"\lim" or pieces[0][0].role == "BEGIN"):
        if pieces[0][0].role == "BEGIN" and len(pieces[0]) > 2:
            return False
        pieces = pieces[1:]
        while pieces and pieces[0][0].role in _SCRIPTS:
            pieces = pieces[2:]
    if pieces[2:] and pieces[0][0].role == pieces[-1][0].role == "BAR":
        pieces = pieces[1:-1]
    return bool(pieces) and name_length(pieces) == len(pieces)


def may_be_label(member: Member) -> bool:
    """Whether it is one name, such as p_n(h,m,k), perhaps after a limit or a prescript."""
    return member.case is None and _is_label(pieces_of(member.text, member.tokens))
