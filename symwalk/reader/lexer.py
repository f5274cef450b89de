"""Text into tokens, each with its place and its role in the grammar."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import ReadError
from .alphabet import GREEK, spelling, unescaped
from .limits import MAX_LENGTH, require

THIN, WIDE = 1, 2  # the space before a token: \, and its kin, or \quad


class Token(NamedTuple):
    text: str
    start: int
    end: int
    role: str
    value: str  # the same for all the ways to write it
    gap: int = 0

    @property
    def kind(self) -> str:
        """One of letter, number, sign, open, close, command and other."""
        if self.role in _KINDS:
            return _KINDS[self.role]
        return "command" if re.match(r"\\[A-Za-z]", self.text) else "other"


_KINDS = {"LETTER": "letter", "NUMBER": "number", "SIGN": "sign", "OPEN": "open", "BEGIN": "open",
          "CLOSE": "close", "END": "close"}  # fmt: skip
FUNCTIONS = ("sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth", "arcsin",
             "arccos", "arctan", "asin", "acos", "atan", "exp", "log", "ln", "min", "max",
             "Re")  # fmt: skip
_DOTS = "dots leave the terms to be guessed; write a sum, a product or an inequality"
_SPELLINGS = {
    ("SIGN", "+"): "+", ("SIGN", "-"): "- − –", ("TIMES", "*"): r"* \ast ∗ \star",
    ("TIMES", "."): r"\cdot \times · ⋅ ×", ("TIMES", "/"): r"/ \div",
    ("TIMES", "mod"): r"\bmod", ("PMOD", ""): r"\pmod",
    ("SUB", "_"): "_", ("SUP", "^"): "^", ("SUP", "**"): "**", ("PRIME", "'"): r"' ′ \prime",
    ("POWER", "2"): "²", ("POWER", "3"): "³", ("BANG", "!"): "!",
    ("RELATION", "="): r"= == := \coloneqq", ("RELATION", "!="): r"!= \ne \neq ≠ \not=",
    ("RELATION", "<"): r"< \lt", ("RELATION", "<="): r"<= \le \leq \leqslant ≤",
    ("RELATION", ">"): r"> \gt", ("RELATION", ">="): r">= \ge \geq \geqslant ≥",
    ("RELATION", "in"): r"\in ∈", ("RELATION", "equiv"): r"\equiv ≡",
    ("AND", ""): r"\wedge \land ∧ ,\allowbreak", ("OR", ""): r"\vee \lor ∨",
    ("NOT", ""): r"\neg \lnot ¬",
    ("COMMA", ","): ",", ("COMMA", ";"): ";", ("STOP", "."): ".",
    ("OPEN", "("): "(", ("OPEN", "["): r"[ \lbrack", ("OPEN", "\\{"): r"\{ \lbrace",
    ("CLOSE", "("): ")", ("CLOSE", "["): r"] \rbrack", ("CLOSE", "\\{"): r"\} \rbrace",
    ("OPEN", "floor"): r"\lfloor ⌊", ("CLOSE", "floor"): r"\rfloor ⌋",
    ("OPEN", "ceiling"): r"\lceil ⌈", ("CLOSE", "ceiling"): r"\rceil ⌉",
    ("BAR", "|"): r"| \vert", ("BAR", "left"): r"\lvert", ("BAR", "right"): r"\rvert",
    ("BEGIN", "{"): "{", ("END", "{"): "}",
    ("FRAC", "frac"): r"\frac \dfrac \tfrac \cfrac", ("FRAC", "binom"): r"\binom \dbinom \tbinom",
    ("OVER", "frac"): r"\over", ("OVER", "binom"): r"\choose", ("SQRT", ""): r"\sqrt",
    ("OPERATOR", "sum"): r"\sum ∑", ("OPERATOR", "prod"): r"\prod ∏",
    ("OPERATOR", "int"): r"\int ∫", ("OPERATOR", "oint"): r"\oint ∮",
    ("INFINITY", ""): r"\infty ∞", ("LETTER", "d"): r"\partial ∂", ("LETTER", "Pr"): r"\Pr",
    ("FUNCTION", "Re"): r"\Re", ("FUNCTION", "sqrt"): "√",
    ("ROW", ""): r"\\ \cr $$ \[ \] \newline", ("TAB", ""): "&",
    ("REFUSED", _DOTS): r"\dots \ldots \cdots \dotsb \dotsc \vdots \ddots ... …",
    ("REFUSED", "a limit is not read; state the value that it has"): r"\lim \limsup \liminf",
    ("REFUSED", "this stands for two formulas; give each sign its own"): r"\pm \mp ± ∓",
    ("REFUSED", "an approximation cannot be checked"): r"\approx \sim \simeq ≈",
    ("REFUSED", "a probability is read only as the label before the first ="): r"\mid",
}  # fmt: skip
_ROLES = {text: role for role, texts in _SPELLINGS.items() for text in texts.split()}
_ROLES |= {"\\" + name: ("FUNCTION", name) for name in FUNCTIONS}
_ROLES |= {"\\" + name: ("LETTER", spelling(name)) for name in GREEK}
_PHRASES = {
    "IF": "if|for|when|whenever|for all|provided|provided that|if and only if",
    "OTHERWISE": "otherwise|else|elsewhere|in general", "WHERE": "where|with",
    "AND": "and", "OR": "or", "NOT": "not", "PARITY": "even|odd|is even|is odd",
    "ROOT": "root", "IN": "in", "OF": "of|by rising modulus, of", "ROOTS": "are the roots",
}  # fmt: skip
_WORDS = {word: role for role, words in _PHRASES.items() for word in words.split("|")}
_PLAIN = {name: ("FUNCTION", name.lower()) for name in ("sqrt", "abs", "Abs", "Min", "Max")}
_PLAIN |= {name: ("FUNCTION", name) for name in (*FUNCTIONS, "floor", "ceiling") if len(name) > 2}
_PLAIN |= {name: ("LETTER", spelling(name)) for name in (*GREEK, "lam", "lamda")}
_PLAIN |= {word: (_WORDS[word], word) for word in ("and", "not", "even", "odd", "for", "where")}
_PLAIN |= {"otherwise": ("OTHERWISE", "otherwise"), "oo": ("INFINITY", "")}
_PLAIN |= {"else": ("OTHERWISE", "else")}  # or it would be a product of four letters
_PLAIN |= {"or": ("OR", "or"), "if": ("IF", "if"), "is": ("SPACE", ""), "ln": ("FUNCTION", "ln")}

_STOP = r"(?![A-Za-z])"
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_FONTS = "mathbf|mathbb|mathbbm|mathcal|mathfrak|mathscr|mathsf|boldsymbol|bm"
_ACCENTS = "tilde|widetilde|hat|widehat|bar|overline|check|breve|vec"
_SAME = {"widetilde": "tilde", "widehat": "hat", "overline": "bar", "bm": "boldsymbol"}
_TOKEN = re.compile(
    rf"""(?P<wide>\\q?quad{_STOP}|\\hspace\*?\{{[^{{}}]*\}}|\\hfill{_STOP})
    |(?P<thin>\\[,;:\s]|~|\\(?:thin|en)space{_STOP})
    |(?P<space>[\s\ufeff\u200b]+|\\!|\$(?!\$)|\\[()]|\\(?:tag\*?|label){_BRACED}
        |\\(?:(?:display|text|script)style|(?:no)?limits|nonumber|notag|allowbreak){_STOP})
    |(?P<comment>(?<!\d)%[^\n]*(?=\n))
    |\\(?P<size>left|right|middle|[bB]igg?[lrm]?){_STOP}\s*(?P<fence>\\[A-Za-z]+|\\?.)
    |\\(?P<edge>begin|end)\s*\{{(?P<environment>[A-Za-z]+)\*?\}}
    |\\(?P<style>text(?:rm|it|normal)?|mbox|math(?:rm|it)|operatorname\*?)\s*(?P<words>{_BRACED})
    |\\(?P<font>{_FONTS}|{_ACCENTS}|mathrm){_STOP}\s*
        (?P<brace>\{{\s*)?(?P<letter>\\[A-Za-z]+|[^\W_])(?(brace)\s*\}})
    |(?P<row>\\\\\[-?[0-9.]+[a-z]{{2}}\])
    |(?P<scientific>[0-9]*\.?[0-9]+[eE][+-]?[0-9]+)
    |(?P<number>[0-9]+(?:\.[0-9]+)?|(?<![\w)}}\].])\.[0-9]+)
    |(?P<word>[A-Za-z][A-Za-z0-9_]*)
    |,\\allowbreak|\\not=|\\[A-Za-z]+|\\.|\*\*|[<>!=:]=|\$\$|\.\.\.|.""",
    re.VERBOSE | re.DOTALL,
)
_LAYOUT = ("aligned", "align", "equation", "split", "gather", "gathered", "multline", "eqnarray",
           "displaymath")  # fmt: skip
_ESCAPES = {"\a": "a", "\b": "b", "\f": "f", "\v": "v", "\r": "r", "\t": "t", "\n": "n"}
# After a line break or a tab, only the rest of a command gives a lost backslash away.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|\r(?!\n)"
    r"|(?<!\r)\n(?:u|eq?|eg|ot|otin|otag|onumber|olimits|ewline)(?![A-Za-z])(?<!\ne(?=\^))"
    r"(?<!\nnot)"
    r"|\t(?:heta|imes|au|an|anh|ag|frac|binom|ilde|o|ext[a-z]*)(?![A-Za-z])"
)


def tokens(text: str) -> list[Token]:
    r"""The tokens of a formula, without its spaces.

    >>> [(x.text, x.kind) for x in tokens(r"\rho\,\left(-2")]
    [('\\rho', 'letter'), ('\\left(', 'open'), ('-', 'sign'), ('2', 'number')]
    """
    return list(scan(text, frozenset(), is_plain(text)))


def is_plain(text: str) -> bool:
    return "\\" not in text and "{" not in text


def scan(text: str, names: frozenset[str], plain: bool) -> Iterator[Token]:
    """`names` are the words that are one symbol. In plain text so are `mu` and `pi`."""
    if not isinstance(text, str):
        raise ReadError(f"a formula is text, not {type(text).__name__}")
    require(len(text) <= MAX_LENGTH, "the formula has too many characters", MAX_LENGTH)
    _refuse_control_characters(text)
    place = gap = 0
    while found := _TOKEN.match(text, place):
        start, place = found.span()
        if found["word"]:
            place, role, value = _word(text, start, found["word"], names, plain)
        else:
            role, value = _role(found, names)
        if role == "SPACE":
            gap = max(gap, WIDE if found["wide"] else THIN if found["thin"] else 0)
            continue
        if text[start:place] == "!=" and not plain and not text[start - 1 : start].isspace():
            place, role, value = start + 1, "BANG", "!"
        yield Token(text[start:place], start, place, role, value, gap)
        gap = 0


def _refuse_control_characters(text: str) -> None:
    if not (found := _CONTROL.search(text)):
        return
    character = found[0][0]
    reason = f"the control character U+{ord(character):04X} is no part of a formula"
    if character in _ESCAPES:
        rest = re.split("[^A-Za-z]", text[found.start() + 1 :], maxsplit=1)[0]
        letter = _ESCAPES[character]
        reason = (
            f"a control character stands where \\{letter}{rest} may be meant: in a double-quoted "
            f"string \\{letter} is an escape. Use r'...' in Python, and single quotes in TOML"
        )
    raise ReadError(reason, text, found.start())


def _word(
    text: str, start: int, run: str, names: frozenset[str], plain: bool
) -> tuple[int, str, str]:
    """A known word is one token; any other is a product of letters."""
    before = text[max(0, start - 1) : start]
    if not (before.isascii() and before.isalpha()):
        letters = re.split("[0-9_]", run, maxsplit=1)[0]
        for word in (run, letters):
            if word in names and (plain or len(word) > 2):
                return start + len(word), "LETTER", spelling(word)
        if letters in _PLAIN and (plain or len(letters) > 2):
            return start + len(letters), *_PLAIN[letters]
    return start + 1, "LETTER", run[0]


def _role(found: re.Match[str], names: frozenset[str]) -> tuple[str, str]:
    text = found[0]
    if text in _ROLES:
        return _ROLES[text]
    if found.lastgroup in ("wide", "thin", "space", "comment"):
        return "SPACE", ""
    if found["scientific"]:
        return "REFUSED", rf"{text} may be a number or a product with e; write \cdot 10^{{...}}"
    if found["number"] or found["row"]:
        return ("NUMBER", text) if found["number"] else ("ROW", "")
    if found["size"]:
        return _fence(found["size"], found["fence"])
    if found["edge"]:
        return _environment(found["edge"], found["environment"])
    if found["style"]:
        return _phrase(found["style"], found["words"][1:-1], names)
    if found["font"]:
        return _decorated(found["font"], found["letter"])
    if text.isalpha():
        return "LETTER", spelling(text)
    return "REFUSED", f"{text if text.isprintable() else ascii(text)} is not known to the reader"


def _fence(size: str, fence: str) -> tuple[str, str]:
    if fence == ".":
        return ("BLANK", "") if size == "left" else ("SPACE", "")
    role, value = _ROLES.get(fence, ("", ""))
    if role == "BAR":
        side = {"l": "left", "r": "right"}.get(size[-1], value)
        return role, size if size in ("left", "right") else side
    if role in ("OPEN", "CLOSE") or value == "/":
        return role, value
    return "REFUSED", f"\\{size} needs a bracket after it"


def _environment(edge: str, name: str) -> tuple[str, str]:
    if name in ("cases", "dcases"):
        return ("CASES" if edge == "begin" else "ENDCASES"), "cases"
    if name in _LAYOUT:
        return "ROW", ""
    return "REFUSED", f"matrices and tables are not read, and this is a {name}"


def _phrase(style: str, source: str, names: frozenset[str]) -> tuple[str, str]:
    name = unescaped(source)
    words = " ".join(name.split()).strip(",.: ")
    if name in names and style != "mathrm":
        return "LETTER", spelling(name)
    if style in ("mathrm", "mathit") and words in ("e", "i", r"\pi"):
        return "LETTER", style + " " + words.lstrip("\\")
    if words in FUNCTIONS:
        return "FUNCTION", words
    if words in _WORDS:
        return _WORDS[words], words
    if found := re.fullmatch(r"is root ([0-9]+), by falling (?:cosine|real part)", words):
        return "ROOTS", found[1]
    if not words:
        return ("SPACE", "") if not name.strip() else ("COMMA", ",")
    return _ROLES[words] if words[1:] in GREEK and words in _ROLES else ("LETTER", spelling(words))


def _decorated(font: str, letter: str) -> tuple[str, str]:
    if letter == "1" and font in ("mathbf", "mathbb", "mathbbm"):
        return "OPERATOR", "indicator"
    if not (letter[1:] in GREEK or letter.isalpha()):
        return "REFUSED", f"\\{font} is read on a single letter only"
    if font == "mathrm" and letter not in ("e", "i", r"\pi"):
        return "LETTER", spelling(letter.lstrip("\\"))
    return "LETTER", _SAME.get(font, font) + " " + spelling(letter.lstrip("\\"))
