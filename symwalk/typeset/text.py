"""Words and names in LaTeX. Whatever a user wrote stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

_TOGETHER: ContextVar[frozenset[str]] = ContextVar("names", default=frozenset())

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega varrho vartheta ell "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi "
    "Psi Omega"
)
_COMMANDS = {name: "\\" + name for name in _GREEK.split()} | {
    "lam": r"\lambda",
    "lamda": r"\lambda",
    "plus": "+",
    "minus": "-",
}
_MATH = {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "∞": r"\infty", "→": r"\to", "−": "-", "±": r"\pm",
         "×": r"\times", "<": "<", ">": ">", "|": "|", "\\": r"\backslash", "{": r"\{", "}": r"\}",
         "~": r"\sim", "²": "^2"}  # fmt: skip
_TEXT = {c: "\\" + c for c in "#%&_"} | {
    "$": r"{\char36}", "^": r"\^{}", '"': "''", "–": "--", "—": "---", "’": "'", "‘": "`",
    "“": "``", "”": "''", "…": r"\dots{}", "[": "{[}", "]": "{]}", "ß": r"\ss{}", "ø": r"\o{}",
    "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}",
}  # fmt: skip
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"',
            "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"}  # fmt: skip


def _greek(letter: str) -> str | None:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not found:
        return None
    return _COMMANDS.get(found[2].lower() if found[1] == "SMALL" else found[2].capitalize())


def escape(text: str) -> str:
    """Text for a paragraph or a heading, in ASCII, so that every engine reads it."""
    return "".join(map(_escape, unicodedata.normalize("NFC", text)))


def _escape(letter: str) -> str:
    math = _MATH.get(letter) or _greek(letter)
    if math:
        return rf"\ensuremath{{{math}}}"
    if letter in _TEXT or letter.isspace():
        return _TEXT.get(letter, " ")
    if letter.isascii() and letter.isprintable():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def name(text: str) -> str:
    """A symbol's name in a formula: `theta_nu`, `p1`, `λ`, or any other text as text."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?(?:_([0-9]+))?", text)
    if not found:
        return rf"\text{{{escape(text)}}}"
    head, *marks = (_word(part) for part in found.groups() if part)
    return f"{head}_{{{','.join(marks)}}}" if marks else head


@contextmanager
def apart(names: Iterable[str]) -> Iterator[None]:
    """Meanwhile `distinct_name` prints no two of these names alike."""
    token = _TOGETHER.set(_TOGETHER.get().union(names))
    try:
        yield
    finally:
        _TOGETHER.reset(token)


def distinct_name(text: str) -> str:
    """As `name`, but letter for letter if another name has the better claim: p1 beside p_1."""
    best = _claims(_TOGETHER.get()).get(name(text), text)
    return name(text) if best == text else rf"\text{{{escape(text)}}}"


@lru_cache(maxsize=64)
def _claims(names: frozenset[str]) -> dict[str, str]:
    """Each printed form goes to the name that is written most like it."""
    return {name(x): x for x in sorted(names, key=lambda x: (not x.isascii(), x.count("_"), x))}


def _word(word: str) -> str:
    if len(word) == 1 and word.isascii() or (word.isascii() and word.isdigit()):
        return word
    known = _COMMANDS.get(word) or (_greek(word) if len(word) == 1 else None)
    return known or rf"\textit{{{escape(word)}}}"


def decimal(text: str) -> str:
    """A number as Python prints it, in a formula."""
    digits, _, exponent = text.replace("inf", r"\infty").partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits
