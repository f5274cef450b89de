"""Letters and words under one spelling each, however they were written."""

from __future__ import annotations

import re
import unicodedata

GREEK = frozenset(
    re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
        "upsilon phi chi psi omega varrho vartheta varphi varepsilon ell "
        "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    )
)
_SYNONYMS = {"lambda": "lam", "lamda": "lam", "ℓ": "ell", "plus": "+", "minus": "-"}
_ACCENTS = {"`": "\u0300", "'": "\u0301", "^": "\u0302", "~": "\u0303", '"': "\u0308",
            "r": "\u030a", "H": "\u030b", "v": "\u030c", "c": "\u0327"}  # fmt: skip
_ESCAPES = {r"{\char36}": "$", r"\^{}": "^", "{[}": "[", "{]}": "]", r"\ss{}": "ß", r"\o{}": "ø",
            r"\O{}": "Ø", r"\l{}": "ł", r"\L{}": "Ł", r"\ae{}": "æ"}  # fmt: skip


def spelling(word: str) -> str:
    """`lam` for λ, `lambda` and `lam` alike."""
    if len(word) == 1 and word not in _SYNONYMS and not word.isascii():
        word = unicodedata.normalize("NFKC", word)
        name = unicodedata.name(word[0], "")
        if found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
            word = found[2].lower() if found[1] == "SMALL" else found[2].capitalize()
    return _SYNONYMS.get(word, word)


def symbol_parts(name: str) -> tuple[str, tuple[str, ...]]:
    """The letter and the subscripts under which a symbol of this name is printed."""
    name = unicodedata.normalize("NFC", name)
    found = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?(?:_([0-9]+))?", name)
    if not found:
        return name, ()
    head, *marks = (spelling(part) for part in found.groups() if part)
    return head, tuple(marks)


def unescaped(text: str) -> str:
    """The name that the printer writes as this text."""
    for escape, letter in _ESCAPES.items():
        text = text.replace(escape, letter)
    text = re.sub(r"\\([`'^~\"rHvc])\{(\w)\}", lambda x: x[2] + _ACCENTS[x[1]], text)
    text = re.sub(r"\[U\+([0-9A-F]{4})\]", _code_point, text)
    text = re.sub(r"\\ensuremath\{(?:\\([A-Za-z]+)|([-<>|]))\}", _math, text)
    return unicodedata.normalize("NFC", re.sub(r"\\([#%&_])", r"\1", text))


def _code_point(found: re.Match[str]) -> str:
    return chr(int(found[1], 16))


def _math(found: re.Match[str]) -> str:
    if found[2]:
        return found[2]
    case = "SMALL" if found[1].islower() else "CAPITAL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {found[1].upper().replace('MBD', 'MD')}")
    except KeyError:
        return found[0]
