"""Tokens into a tree.

The grammar settles brackets, scripts, signs and relations. It leaves a product as a flat row:
whether `R(a)` is a call, and where the argument of a sine ends, depends on the vocabulary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from ..errors import ReadError
from .lexer import Token
from .limits import MAX_DEPTH, MAX_DIGITS, require

_GRAMMAR = """
items: either (COMMA either)*
?either: both (_OR both)*
?both: clause (_AND clause)*
?clause: chain | NOT clause -> negation
?chain: side (RELATION side)* (PARITY | modulus)?
modulus: PMOD _argument
?side: sum | ROOT sum (_IN LETTER)? OF sum -> root
sum: SIGN? product (SIGN product)*
product: factor (TIMES? factor)*
factor: _atom (script | PRIME | BANG)*
script: (SUB | SUP) _argument
_atom: _argument | bracket | sqrt | cases | FUNCTION | OPERATOR | BAR
_argument: LETTER | NUMBER | MARK | INFINITY | group | fraction
group: BEGIN items END
fraction: FRAC _argument _argument | BEGIN sum OVER sum END -> over
bracket: OPEN items CLOSE
sqrt: SQRT bracket? _argument
cases: CASES case (_ROW case)* ENDCASES
case: sum _TAB (_IF? items | OTHERWISE)
%declare COMMA _OR _AND NOT RELATION PARITY PMOD ROOT _IN OF SIGN TIMES PRIME BANG SUB SUP
%declare FUNCTION OPERATOR BAR LETTER NUMBER MARK INFINITY BEGIN END FRAC OVER OPEN CLOSE SQRT
%declare CASES ENDCASES _ROW _TAB _IF OTHERWISE
"""
_SILENT = ("OR", "AND", "IN", "ROW", "TAB", "IF")
OPENING, CLOSING = ("OPEN", "BEGIN", "CASES"), ("CLOSE", "END", "ENDCASES")
_ARGUMENTS = {"SUB": 1, "SUP": 1, "SQRT": 1, "PMOD": 1, "FRAC": 2}


class Node(NamedTuple):
    """A rule of the grammar with its parts, or a token, whose kind is in capitals."""

    kind: str
    value: str
    start: int
    end: int
    gap: int
    parts: tuple[Node, ...] = ()

    def leaves(self) -> Iterator[Node]:
        if not self.parts:
            yield self
        for part in self.parts:
            yield from part.leaves()

    @property
    def core(self) -> Node:
        """Without the rules and the braces that hold just one thing."""
        node = self
        while len(node.parts) == 1 and node.kind in _WRAPPERS:
            node = node.parts[0]
        return node

    @property
    def entries(self) -> tuple[Node, ...]:
        """What the commas in a bracket or a script separate."""
        return self.parts[0].parts[::2] if self.kind in ("bracket", "group") else (self,)

    @property
    def factors(self) -> tuple[Node, ...]:
        core = self.core
        if core.kind in ("product", "factor"):
            return core.parts if core.kind == "product" else (core,)
        return (core._replace(kind="factor", parts=(core,)),)

    def is_letter(self, value: str | None = None) -> bool:
        return self.core.kind == "LETTER" and value in (None, self.core.value)


_WRAPPERS = ("items", "sum", "product", "factor", "group")


@cache
def _parser() -> Any:
    from lark import Lark
    from lark.lexer import Lexer

    class Ready(Lexer):
        def __init__(self, _: object) -> None: ...

        def lex(self, data: Any) -> Any:  # type: ignore[override]
            return iter(data)

    return Lark(_GRAMMAR, start="items", parser="lalr", lexer=Ready, maybe_placeholders=False)


def parse(text: str, tokens: Sequence[Token]) -> Node:
    import lark

    stream = []
    for token in _arguments(text, _bars(text, tokens)):
        terminal = lark.Token(
            f"_{token.role}" if token.role in _SILENT else token.role, "", token.start
        )
        terminal.value = token
        stream.append(terminal)
    try:
        return _node(_parser().parse(stream))
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise ReadError("something is missing here", text, tokens[-1].end) from None
        token = error.token.value
        raise ReadError(f"{token.text} is not expected here", text, token.start) from None


def _node(tree: Any) -> Node:
    if isinstance(tree, str):
        token = tree.value  # type: ignore[attr-defined]
        return Node(token.role, token.value, token.start, token.end, token.gap)
    kind, parts = str(tree.data), tuple(map(_node, tree.children))
    first, last = parts[0], parts[-1]
    value = first.value
    if kind in ("group", "bracket", "cases"):
        parts = parts[1:-1]
    elif kind == "over":
        kind, value, parts = "fraction", parts[2].value, parts[1:4:2]
    elif kind in ("fraction", "script", "sqrt", "modulus", "negation"):
        parts = parts[1:]
    return Node(kind, value, first.start, last.end, first.gap, parts)


def partners(text: str, tokens: Sequence[Token]) -> dict[int, int]:
    """For each opening bracket, the place of the one that closes it."""
    pairs: dict[int, int] = {}
    stack: list[int] = []
    for place, token in enumerate(tokens):
        if token.role in OPENING:
            stack.append(place)
            require(len(stack) <= MAX_DEPTH, "the brackets are nested too deeply", MAX_DEPTH)
        elif token.role in CLOSING:
            if not stack:
                raise ReadError(f"{token.text} closes no bracket", text, token.start)
            if (opening := tokens[stack[-1]]).value != token.value:
                if opening.value == "|":
                    reason = "this bar is never closed; a probability is read only as a label"
                    raise ReadError(reason, text, opening.start)
                raise ReadError(f"{token.text} does not close {opening.text}", text, token.start)
            pairs[stack.pop()] = place
    if stack:
        token = tokens[stack[-1]]
        raise ReadError(f"{token.text} is never closed", text, token.start)
    return pairs


def _bars(text: str, tokens: Sequence[Token]) -> list[Token]:
    """Tell the bars of an absolute value from that of an evaluation, f|_{w=1}."""
    found: list[Token] = []
    stack: list[str] = []
    blanks: list[tuple[int, int]] = []  # of each \left. its place and its depth
    for place, token in enumerate(tokens):
        if token.role == "REFUSED":
            raise ReadError(token.value, text, token.start)
        if token.role == "BLANK":
            blanks.append((len(found), len(stack)))
            continue
        if token.role == "BAR":
            inside = stack[-1:] == ["|"] and token.value != "left"
            after_value = bool(found) and found[-1].role in (*CLOSING, "LETTER", "NUMBER", "BANG")
            if inside and (after_value or token.value == "right"):
                token = token._replace(role="CLOSE", value="|")
            elif place + 1 == len(tokens) or tokens[place + 1].role != "SUB":
                token = token._replace(role="OPEN", value="|")
            elif blanks and blanks[-1][1] == len(stack):
                found.insert(blanks.pop()[0], token._replace(role="OPEN", value="."))
                found.append(token._replace(role="CLOSE", value="."))
        if token.role in OPENING:
            stack.append(token.value)
        elif token.role in CLOSING and stack:
            stack.pop()
        found.append(token)
    return found


def _arguments(text: str, tokens: list[Token]) -> Iterator[Token]:
    """Follow TeX in what a command or a script takes: \\frac12, R_+, P^{*(n)}."""
    pairs = partners(text, tokens)
    ends: dict[int, int] = {}  # the end of a braced argument, and how many more are wanted
    wanted, script, indices_end = 0, False, -1
    for place, token in enumerate(tokens):
        before = tokens[place - 1] if place else token
        after = tokens[place + 1] if place + 1 < len(tokens) else token
        if token.role == "NUMBER":
            require(len(token.value) <= MAX_DIGITS, "a number has too many digits", MAX_DIGITS)
        if token.role == "POWER":
            yield from (token._replace(role="SUP", value="^"), token._replace(role="NUMBER"))
            continue
        if token.role == "NUMBER" and wanted == 2 and token.value.isdigit() and token.value[1:]:
            yield token._replace(value=token.value[0], end=token.start + 1)
            token, wanted = token._replace(value=token.value[1:], start=token.start + 1), 1
        braced = place > 1 and before.role == "BEGIN" and tokens[place - 2].role in ("SUB", "SUP")
        mark = token.role in ("SIGN", "PRIME") or token.value == "*"
        if mark and (script or braced and (after.role == "END" or token.value == "*")):
            if script and token.role == "SIGN" and after.role == "NUMBER":
                raise ReadError("a script with a sign needs braces: x^{-1}", text, token.start)
            token = token._replace(role="MARK")
        if wanted and before.value == "**":
            if token.value == "(":
                tokens[pairs[place]] = tokens[pairs[place]]._replace(role="END")
                token = token._replace(role="BEGIN")
            elif after.role in ("SUB", "NUMBER", "BANG") and after is not token:
                raise ReadError("put this exponent in brackets", text, token.start)
        elif wanted and token.role == "NUMBER" and token.value[1:] and "\\" in text:
            reason = f"TeX takes only the first digit of {token.value} here; use braces"
            raise ReadError(reason, text, token.start)
        yield token
        if before.role == "SUB" and place in pairs:
            row = tokens[place + 1 : pairs[place]]
            indices_end = pairs[place] if all(x.role in ("LETTER", "NUMBER") for x in row) else -1
        # p1 is p_1, but not among the indices of H_{m0}.
        touching = after.role == "NUMBER" and after.start == token.end
        if token.role == "LETTER" and touching and not wanted and place > indices_end:
            yield after._replace(role="SUB", value="_")
        script = token.role in ("SUB", "SUP")
        if place in pairs:
            index = before.role == "SQRT" and token.value == "["
            ends[pairs[place]], wanted = wanted if index else max(0, wanted - 1), 0
        else:
            wanted = _ARGUMENTS.get(token.role, ends.get(place, max(0, wanted - 1)))
