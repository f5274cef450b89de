"""What a label such as p_{0,k+1}(t) or P(Q > k | Q(0) = m) says: its indices and its events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from .layout import Piece, name_length, pieces_of, separated
from .lexer import Token
from .vocabulary import Vocabulary

Place = Literal["subscript", "superscript", "argument", "event", "given"]


@dataclass(frozen=True)
class Index:
    """One entry of a label. In an event such as Q(n) > k, the n is `inner`, and the k is not."""

    text: str
    tokens: tuple[Token, ...]
    place: Place
    relation: str = "="
    inner: bool = False


@dataclass(frozen=True)
class Label:
    source: str
    start: int
    indices: tuple[Index, ...]
    operation: Literal["power", "derivative", "limit"] | None
    """What it does to the quantity that it names."""


def label_of(text: str, tokens: Sequence[Token], vocabulary: Vocabulary) -> Label:
    pieces = pieces_of(text, tokens)
    head = next(i for i, piece in enumerate(pieces) if _is_head(pieces, i))
    name, operation = pieces[head:], None
    for before, piece in zip(name, name[1:], strict=False):
        if before[0].role == "SUP" and all(x.role in ("NUMBER", "SIGN") for x in _inside(piece)):
            operation = "power" if _inside(piece)[-1].role == "NUMBER" else operation
        if "PRIME" in (x.role for x in piece[:2]) and name[-1][0].role == "OPEN":
            operation = "derivative"
    operation = "limit" if tokens[0].text == r"\lim" else operation
    indices = tuple(_Parts(text, vocabulary).of_name(name, inner=False))
    return Label(text[tokens[0].start : tokens[-1].end], tokens[0].start, indices, operation)  # type: ignore[arg-type]


def _is_head(pieces: Sequence[Piece], place: int) -> bool:
    scripted = place > 0 and pieces[place - 1][0].role in ("SUB", "SUP")
    return pieces[place][0].role == "LETTER" and not scripted


def _inside(piece: Piece) -> Piece:
    return piece[1:-1] if piece[0].role in ("BEGIN", "OPEN") and piece[2:] else piece


@dataclass(frozen=True)
class _Parts:
    text: str
    vocabulary: Vocabulary

    def _index(self, tokens: Piece, place: Place, inner: bool, relation: str = "=") -> Index:
        source = self.text[tokens[0].start : tokens[-1].end]
        return Index(source, tuple(tokens), place, relation, inner)

    def _listed(self, tokens: Piece) -> list[Piece]:
        return separated(self.text, tokens, lambda x: x.role == "COMMA" or x.text == ";")

    def of_name(self, pieces: Sequence[Piece], inner: bool) -> Iterator[Index]:
        for before, piece in zip(pieces, pieces[1:], strict=False):
            content = _inside(piece)
            if before[0].role == "SUB":
                yield from (self._index(x, "subscript", inner) for x in self._listed(content))
            elif before[0].role == "SUP" and content[-1].role == "CLOSE":
                bracket = _inside(pieces_of(self.text, content)[-1])
                yield from (self._index(x, "superscript", inner) for x in self._listed(bracket))
            elif before[0].role != "SUP" and piece[0].role == "OPEN":
                yield from self._of_bracket(content, inner)

    def _of_bracket(self, tokens: Piece, inner: bool) -> Iterator[Index]:
        halves = separated(self.text, tokens, lambda x: x.role == "BAR" or x.text == r"\mid")
        for number, half in enumerate(halves):
            for item in self._listed(half):
                yield from self._of_item(item, inner, given=number > 0)

    def _of_item(self, tokens: Piece, inner: bool, given: bool) -> Iterator[Index]:
        pieces = pieces_of(self.text, tokens)
        signs = [i for i, piece in enumerate(pieces) if piece[0].role == "RELATION"]
        if signs and pieces[signs[-1] + 1 :]:
            if not given and name_length(pieces) == signs[0]:
                yield from self.of_name(pieces[: signs[0]], inner=True)
            value = [x for piece in pieces[signs[-1] + 1 :] for x in piece]
            relation = pieces[signs[-1]][0].value if len(signs) == 1 else "between"
            yield self._index(value, "given" if given else "event", inner, relation)
        elif pieces[1:] and name_length(pieces) == len(pieces) and not self._knows(tokens[0]):
            yield from self.of_name(pieces, inner)
        else:
            yield self._index(tokens, "given" if given else "argument", inner)

    def _knows(self, letter: Token) -> bool:
        return bool(self.vocabulary.named(letter.value) or self.vocabulary.entries(letter.value))
