"""What a label such as p_{0,k+1}(t) or P(Q > k | Q(0) = m) says: its indices and its events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Literal

from .grammar import CLOSING, OPENING
from .layout import Run, name_length, pieces_of, separated
from .lexer import Token
from .vocabulary import Vocabulary

Position = Literal["subscript", "superscript", "exponent", "argument", "event", "given", "since"]
_SEPARATORS = (";", r"\to", r"\rightarrow", "→")
_TURNED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}


@dataclass(frozen=True)
class Index:
    """One entry of a label. In an event such as Q(n) > k, the n is `inner`, and the k is not. In
    a condition such as Q(0) = m, the m is "given", and the 0 is "since"."""

    text: str
    tokens: tuple[Token, ...]
    place: Position
    relation: str = "="
    inner: bool = False


@dataclass(frozen=True)
class LeftSide:
    source: str
    start: int
    indices: tuple[Index, ...]
    operation: Literal["power", "derivative", "limit"] | None
    """What it does to the quantity that it names."""
    head: str = ""
    """The label's first letter, or word, in whatever typeface."""
    operand: tuple[str, str] | None = None
    """In a label E(f(X)) or Var(f(X)): the text of f(X) with no indices on X, and the letter X."""


def label_of(text: str, tokens: Sequence[Token], vocabulary: Vocabulary) -> LeftSide:
    pieces = pieces_of(text, tokens)
    head = next(i for i, piece in enumerate(pieces) if _is_head(pieces, i))
    name, operation = pieces[head:], None
    for before, piece in zip(name, name[1:], strict=False):
        if before[0].role == "SUP" and all(x.role in ("NUMBER", "SIGN") for x in _inside(piece)):
            operation = "power" if _inside(piece)[-1].role == "NUMBER" else operation
        if "PRIME" in (x.role for x in piece[:2]) and name[-1][0].role == "OPEN":
            operation = "derivative"
    operation = "limit" if tokens[0].text == r"\lim" else operation
    parts, letter = _Parts(text, vocabulary), name[0][0].value.split()[-1]
    operand = parts.operand(name[-1]) if letter in ("E", "Var") else None
    indices = parts.of_name(name[:-1] + [operand[2]] if operand else name, inner=False)
    source = text[tokens[0].start : tokens[-1].end]
    expected = operand[:2] if operand else None
    return LeftSide(source, tokens[0].start, tuple(indices), operation, letter, expected)  # type: ignore[arg-type]


def _is_head(pieces: Sequence[Run], place: int) -> bool:
    scripted = place > 0 and pieces[place - 1][0].role in ("SUB", "SUP")
    return pieces[place][0].role == "LETTER" and not scripted


def _inside(piece: Run) -> Run:
    return piece[1:-1] if piece[0].role in ("BEGIN", "OPEN") and piece[2:] else piece


@dataclass(frozen=True)
class _Parts:
    text: str
    vocabulary: Vocabulary

    def _index(self, tokens: Run, place: Position, inner: bool, relation: str = "=") -> Index:
        source = self.text[tokens[0].start : tokens[-1].end]
        return Index(source, tuple(tokens), place, relation, inner)

    def _listed(self, tokens: Run) -> list[Run]:
        return separated(self.text, tokens, lambda x: x.role == "COMMA" or x.text in _SEPARATORS)

    def operand(self, bracket: Run) -> tuple[str, str, Run] | None:
        """`LeftSide.operand`, and the bracket with X alone in the place of f(X)."""
        if bracket[0].role != "OPEN" or not bracket[2:]:
            return None
        item = self._listed(self._halves(bracket[1:-1])[0])[0]
        place = next((i for i, x in enumerate(item) if self._is_random(x)), None)
        if place is None:
            return None
        depths = accumulate((x.role in OPENING) - (x.role in CLOSING) for x in item[place:])
        room = next((i for i, depth in enumerate(depths) if depth < 0), len(item))
        pieces = pieces_of(self.text, item[place : place + room])
        scripts = pieces[1:3] if pieces[1:] and pieces[1][0].role == "SUB" else []
        call = [x for x in pieces[len(scripts) + 1 :][:1] if x[0].role == "OPEN"]
        call = [x for x in call if not any(map(self._is_random, x))]
        name = sum([pieces[0], *scripts, *call], [])
        bare = self.text[item[0].start : name[0].end] + " " + self.text[name[-1].end : item[-1].end]
        return bare, name[0].text, [bracket[0], *name, *bracket[len(item) + 1 :]]

    def _is_random(self, token: Token) -> bool:
        """Whether it is a letter such as Q or tau that is no symbol."""
        capital = token.value == "tau" or (len(token.value) == 1 and token.value.isupper())
        return token.role == "LETTER" and capital and not self._knows(token)

    def _halves(self, tokens: Run) -> list[Run]:
        return separated(self.text, tokens, lambda x: x.role == "BAR" or x.text == r"\mid")

    def of_name(self, pieces: Sequence[Run], inner: bool) -> Iterator[Index]:
        for before, piece in zip(pieces, pieces[1:], strict=False):
            content = _inside(piece)
            if before[0].role == "SUB":
                yield from (self._index(x, "subscript", inner) for x in self._listed(content))
            elif before[0].role == "SUP" and content[-1].role == "CLOSE":
                bracket = _inside(pieces_of(self.text, content)[-1])
                yield from (self._index(x, "superscript", inner) for x in self._listed(bracket))
            elif before[0].role == "SUP":
                yield self._index(content, "exponent", inner)
            elif piece[0].role == "OPEN":
                yield from self._of_bracket(content, inner)

    def _of_bracket(self, tokens: Run, inner: bool) -> Iterator[Index]:
        for number, half in enumerate(self._halves(tokens)):
            for item in self._listed(half):
                yield from self._of_item(item, inner, given=number > 0)

    def _of_item(self, tokens: Run, inner: bool, given: bool) -> Iterator[Index]:
        pieces = pieces_of(self.text, tokens)
        signs = [i for i, piece in enumerate(pieces) if piece[0].role == "RELATION"]
        if signs and pieces[signs[-1] + 1 :]:
            left, right = pieces[: signs[0]], pieces[signs[-1] + 1 :]
            relation = pieces[signs[-1]][0].value if len(signs) == 1 else "between"
            first, last = (any(map(self._is_random, sum(x, []))) for x in (left, right))
            if self._is_random(right[0][0]) and (not first or relation in (">", ">=")):
                left, right, relation = right, left or right, _TURNED.get(relation, relation)
            relation = "before" if first and last and relation[0] == "<" else relation
            extreme = bool(left) and left[0][0].text in (r"\max", r"\sup")
            if extreme and not any(x.role == "SIGN" for x in sum(left, [])):
                relation = f"max {relation}"
            elif not left or name_length(left) < len(left):
                relation = "of a function"
            elif given:
                yield from (replace(x, place="since") for x in self.of_name(left, inner=True))
            else:
                yield from self.of_name(left, inner=True)
            value = sum(right, [])
            yield self._index(value, "given" if given else "event", inner, relation)
        elif pieces[1:] and name_length(pieces) == len(pieces) and not self._knows(tokens[0]):
            yield from self.of_name(pieces, inner)
        else:
            yield self._index(tokens, "given" if given else "argument", inner)

    def _knows(self, letter: Token) -> bool:
        words, name = self.vocabulary, letter.value
        return name == "e" or bool(words.named(name) or words.entries(name))
