"""Small edits of a formula's text: the slips that typists, scanners and authors make."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from ..reader import Token, tokens

_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac")
_CLOSING = ("COMMA", "STOP", "IF", "WHERE", "OTHERWISE")
_JOINING = ("SUB", "SUP", "TIMES", "BANG", "BAR")
_LONGEST_BRACKET = 4  # items


@dataclass(frozen=True)
class Edit:
    """Each change is (start, end, new text), in the order of the text."""

    description: str
    changes: tuple[tuple[int, int, str], ...]

    def applied(self, text: str, marked: bool = False) -> str:
        for start, end, new in reversed(self.changes):
            script = text[:start].rstrip().endswith(("^", "_", r"\sqrt")) and not new.startswith(
                "{"
            )
            if marked:
                inner = (
                    new[1:-1] if text[start:end].startswith("{") and new.startswith("{") else new
                )
                boxed = rf"\boxed{{{inner}}}"
                new = f"{{{boxed}}}" if script or inner is not new else boxed
            elif script and len(new) > 1:
                new = f"{{{new}}}"
            gaps = [
                " " * (new[:1].isalpha() and text[:start][-1:].isalpha()),
                " " * (new[-1:].isalpha() and text[end:][:1].isalpha()),
            ]
            text = text[:start] + gaps[0] + new + gaps[1] + text[end:]
        return text


def unmarked(text: str) -> str:
    """Without the boxes that mark a repair, or a paper's main result."""
    while (start := text.find(r"\boxed{")) >= 0:
        depth, first = 1, start + len(r"\boxed{")
        for end in range(first, len(text)):
            depth += (text[end] == "{") - (text[end] == "}") if text[end - 1] != "\\" else 0
            if depth == 0:
                break
        else:
            return text
        # Spaces keep every other character in its place, for the messages that point at one.
        text = text[:start] + " " * (first - start) + text[first:end] + " " + text[end + 1 :]
    return text


@dataclass(frozen=True)
class _Item:
    """A token, or a bracket with all that is in it."""

    start: int
    end: int
    token: Token
    inside: tuple[_Item, ...] = ()

    @property
    def kind(self) -> str:
        return self.token.kind


def _nested(found: Sequence[Token]) -> tuple[_Item, ...]:
    stack: list[tuple[Token, list[_Item]]] = []
    items: list[_Item] = []
    for token in found:
        if token.kind == "open":
            stack.append((token, items))
            items = []
        elif token.kind == "close" and stack:
            (opening, outer), inside = stack.pop(), tuple(items)
            items = [*outer, _Item(opening.start, token.end, opening, inside)]
        else:
            items.append(_Item(token.start, token.end, token))
    return (*(item for _, outer in stack for item in outer), *items)


class Editor:
    def __init__(self, text: str, letters: Sequence[str]) -> None:
        """`letters` are the symbols that may have been meant, in LaTeX."""
        self.text, self.letters, self.top = text, letters, _nested(tokens(text))
        self.rows: list[tuple[tuple[_Item, ...], bool]] = []
        self._gather(self.top, False)

    def _gather(self, row: tuple[_Item, ...], script: bool) -> None:
        self.rows.append((row, script))
        for place, item in enumerate(row):
            if item.inside:
                self._gather(item.inside, script or _scripted(row, place))

    def _of(self, first: _Item, last: _Item | None = None) -> str:
        return self.text[first.start : (last or first).end]

    def _items(self, *kinds: str) -> Iterator[tuple[tuple[_Item, ...], int, bool]]:
        for row, script in self.rows:
            for place, item in enumerate(row):
                if item.kind in kinds:
                    yield row, place, script or _scripted(row, place)

    def _members(self) -> list[tuple[_Item, ...]]:
        """The sides of the equation, without the conditions and the numbers that follow them."""
        found: list[list[_Item]] = [[]]
        closed = False
        for item in self.top:
            role = item.token.role
            if role == "RELATION" and item.token.value == "=":
                found, closed = [*found, []], False
            elif found[-1] and (role in _CLOSING or (item.kind == "open" and item.token.gap > 1)):
                closed = True
            elif not closed and (item.kind != "other" or role in _JOINING):
                found[-1].append(item)
        return [tuple(row) for row in found if row][-3:]

    def edits(self) -> Iterator[list[Edit]]:
        """Kind by kind, the likelier and the cheaper first."""
        kinds = (self._negations, self._inversions, self._signs, self._lost_brackets, self._numbers,
                 self._offsets, self._exchanges, self._swaps, self._factors,
                 self._surplus)  # fmt: skip
        return (list(kind()) for kind in kinds)

    def _change(self, description: str, first: _Item, last: _Item, new: str) -> Edit:
        return Edit(description, ((first.start, last.end, new),))

    def _negations(self) -> Iterator[Edit]:
        for row in self._members():
            if any(x.kind == "sign" for x in row[1:]):
                yield Edit(
                    "a lost minus sign",
                    ((row[0].start, row[0].start, "-("), (row[-1].end, row[-1].end, ")")),
                )
            elif row[0].kind != "sign":
                yield Edit("a lost minus sign", ((row[0].start, row[0].start, "-"),))

    def _inversions(self) -> Iterator[Edit]:
        for row, place, _ in self._items("command"):
            if row[place].token.text in _FRACTIONS and row[place + 2 :]:
                top, bottom = (
                    self._of(x) if x.inside else f"{{{self._of(x)}}}"
                    for x in row[place + 1 : place + 3]
                )
                yield self._change(
                    "an inverted fraction",
                    row[place],
                    row[place + 2],
                    row[place].token.text + bottom + top,
                )

    def _signs(self) -> Iterator[Edit]:
        for row, place, _ in self._items("sign"):
            item = row[place]
            if item.token.text in "+-−":
                yield self._change(
                    "a wrong sign", item, item, "-" if item.token.text == "+" else "+"
                )
        for row, place, _ in self._items("open", "letter", "number"):
            item = row[place]
            if _scripted(row, place) and not (item.inside and item.inside[0].kind == "sign"):
                inner = self._inner(item)
                negative = (
                    f"-({inner})" if any(x.kind == "sign" for x in item.inside) else f"-{inner}"
                )
                if row[place - 1].token.text == "^":
                    yield self._change("a lost minus sign", item, item, f"{{{negative}}}")

    def _inner(self, item: _Item) -> str:
        return (
            self._of(item.inside[0], item.inside[-1])
            if item.inside and item.token.text == "{"
            else self._of(item)
        )

    def _lost_brackets(self) -> Iterator[Edit]:
        for row, _ in sorted(self.rows, key=lambda found: not found[1]):
            for sign in (i for i, x in enumerate(row) if x.kind == "sign" and i):
                for first in range(max(0, sign - _LONGEST_BRACKET + 2), sign):
                    for last in range(sign + 1, min(len(row), first + _LONGEST_BRACKET + 1)):
                        plain = all(row[i].kind in ("letter", "number") for i in (first, last))
                        before = first > 0 and (
                            row[first - 1].kind != "sign" or row[first - 1].token.text == "-"
                        )
                        after = last + 1 < len(row) and row[last + 1].kind != "sign"
                        if plain and (before or after) and not _scripted(row, first):
                            yield self._change(
                                "lost brackets",
                                row[first],
                                row[last],
                                f"({self._of(row[first], row[last])})",
                            )

    def _numbers(self) -> Iterator[Edit]:
        for row, place, _ in self._items("number"):
            item = row[place]
            for value in (
                (int(item.token.text) + d for d in (1, -1)) if item.token.text.isdigit() else ()
            ):
                yield from [self._change("a number off by one", item, item, str(value))] * (
                    value >= 0
                )

    def _offsets(self) -> Iterator[Edit]:
        """An index or an exponent, or what is in a bracket, that is off by one."""
        for row, place, script in self._items("open", "letter"):
            item = row[place]
            if _scripted(row, place):
                for sign in "+-":
                    yield self._change(
                        "an index or exponent off by one",
                        item,
                        item,
                        f"{{{self._inner(item)}{sign}1}}",
                    )
                if self._inner(item).replace(" ", "") == "-1" and row[place - 1].token.text == "^":
                    yield self._change("a term raised into an exponent", row[place - 1], item, "-1")
            elif (
                item.kind == "letter"
                and item.token.text in self.letters
                and (script or item.token.text.isalpha())
            ):
                for sign in "+-":
                    yield self._change(
                        "a symbol off by one", item, item, f"({item.token.text}{sign}1)"
                    )

    def _used(self) -> dict[str, list[_Item]]:
        found: dict[str, list[_Item]] = {}
        for row, place, _ in self._items("letter"):
            found.setdefault(row[place].token.text, []).append(row[place])
        return {x: items for x, items in found.items() if x in self.letters}

    def _exchanges(self) -> Iterator[Edit]:
        used = self._used()
        for first, second in combinations(used, 2):
            if first.isalpha() == second.isalpha():
                changes = [
                    (x.start, x.end, new)
                    for old, new in ((first, second), (second, first))
                    for x in used[old]
                ]
                yield Edit("two symbols exchanged", tuple(sorted(changes)))
        for row, place, _ in self._items("sign"):
            trio = row[max(place - 1, 0) : place + 2]
            if [x.kind for x in trio] == ["letter", "sign", "letter"] and trio[
                1
            ].token.value == "-":
                turned = f"{self._of(trio[2])}-{self._of(trio[0])}"
                yield self._change("two symbols exchanged", trio[0], trio[2], turned)

    def _swaps(self) -> Iterator[Edit]:
        for letter, items in sorted(self._used().items(), key=lambda found: len(found[1])):
            for other in sorted(
                set(self.letters) - {letter}, key=lambda x: (x.isalpha() != letter.isalpha(), x)
            ):
                yield from (self._change("a swapped symbol", item, item, other) for item in items)
        for item in (x for items in self._used().values() for x in items):
            yield from (self._change("a symbol for a number", item, item, x) for x in "10")

    def _factors(self) -> Iterator[Edit]:
        factors = [
            *self.letters,
            "2",
            r"\frac{1}{2}",
            *(rf"\frac{{1}}{{{x}}}" for x in self.letters),
        ]
        for row, script in [*((x, False) for x in self._members()), *self.rows[1:]]:
            starts = [
                x
                for i, x in enumerate(row)
                if x.kind != "sign" and (i == 0 or row[i - 1].kind == "sign")
            ]
            for item in starts:
                for factor in ["2"] if script else factors:
                    dot = r"\cdot " if item.kind == "number" else ""
                    yield Edit("a lost factor", ((item.start, item.start, f"{factor} {dot}"),))
        for row, place, script in self._items("open", "letter"):
            raised = row[place + 1 :] and row[place + 1].token.text == "^"
            if not (script or raised or row[place].token.text == "{"):
                for exponent in ("2", *(x for x in self.letters if x.isalpha())):
                    yield Edit(
                        "a lost exponent", ((row[place].end, row[place].end, f"^{{{exponent}}}"),)
                    )

    def _surplus(self) -> Iterator[Edit]:
        for row, place, _ in self._items("open", "letter", "number"):
            if row[1:] and row[place].token.text != "{" and not _scripted(row, place):
                last = place + 2 * bool(row[place + 2 :] and row[place + 1].token.text == "^")
                yield self._change("a factor too many", row[place], row[last], r"\,")


def _scripted(row: tuple[_Item, ...], place: int) -> bool:
    return place > 0 and row[place - 1].token.text in ("^", "_")
