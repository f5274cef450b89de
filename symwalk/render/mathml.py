"""Sentences and formulas as HTML, with MathML, which a browser shows with no script."""

from __future__ import annotations

import html
import re

import sympy as sp
from latex2mathml.converter import convert
from markupsafe import Markup

from ..reader.alphabet import unescaped
from ..typeset.prose import Code, Sentence, Strong, formula_of

_TEXT = re.compile(r"\\text(?:it)?\{((?:\\.|[^{}\\]|\{(?:\\.|[^{}\\])*\})*)\}")
_PLAIN = {r"\ensuremath{\backslash}": "\\", r"\ensuremath{\{}": "{", r"\ensuremath{\}}": "}",
          r"\ensuremath{\sim}": "~", "''": '"'}  # fmt: skip
_FENCE = re.compile(r"<mo>(&#x000(?:28|29|5B|5D|7B|7D|7C);|[()\[\]{}|])</mo>")


def mathml(source: str, display: bool = False) -> Markup:
    """LaTeX as MathML. Words within a formula may be a user's, and go round the converter."""
    words: list[str] = []

    def aside(found: re.Match[str]) -> str:
        text = unescaped(found[1])
        for escape, letter in _PLAIN.items():
            text = text.replace(escape, letter)
        words.append(html.escape(text).replace(" ", "&#160;"))
        return rf"\text{{WORDS{len(words) - 1}}}"

    source = _TEXT.sub(aside, source).replace(r"\allowbreak", " ")
    source = source.replace(r"\begin{vmatrix}", r"\left|\begin{matrix}")
    source = source.replace(r"\end{vmatrix}", r"\end{matrix}\right|")
    body = re.sub(r"</?math[^>]*>", "", convert(source, display="block" if display else "inline"))
    body = _FENCE.sub(r'<mo stretchy="false">\1</mo>', body)
    body = re.sub("<mo>(&#x0002F;|/)</mo>", '<mo lspace="0" rspace="0">/</mo>', body)
    body = re.sub(r"WORDS(\d+)", lambda x: words[int(x[1])], body)
    style = ' displaystyle="true"' if display else ""
    return Markup(f"<math{style}>{body}</math>")


def as_html(parts: Sentence) -> Markup:
    def one(part: str | sp.Basic) -> Markup:
        if (formula := formula_of(part)) is not None:
            return mathml(formula)
        tags: dict[type, str] = {Strong: "<strong>{}</strong>", Code: "<code>{}</code>"}
        return Markup(tags.get(type(part), "{}")).format(part)

    # No line may start with the stop after a formula.
    tied = r'<span class="tied">\1</span>'
    return Markup(re.sub(r"(<math>(?:(?!</math>).)*</math>[.,;:])", tied, "".join(map(one, parts))))
