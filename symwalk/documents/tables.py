"""TOML files as people save them, and tables whose keys and types are checked."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import FileError, LimitError, SymwalkError

FORMAT = 1
MAX_BYTES = 1_000_000

Table = Mapping[str, Any]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_STRINGS = re.compile(
    r"""\#[^\n]*|'''.*?'{3,5}|'[^'\n]*'|(?P<basic>"{3}(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*")""",
    re.DOTALL,
)
_ESCAPE = re.compile(
    r"\\(?:[\\\"\s]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[nt](?![A-Za-z])|(?P<latex>[A-Za-z]+|.))"
)
# Whole words of another alphabet, or UTF-8 with a damaged byte somewhere.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3\xce\xcf][\x80-\xbf]")
_KINDS = {
    str: "text",
    dict: "a table",
    list: "a list",
    bool: "true or false",
    int: "a whole number",
}


def load(path: Path) -> Table:
    """The file's table, without its format version, which is checked."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    with place(str(path)):
        if len(data) > MAX_BYTES:
            raise LimitError(f"a file can have {MAX_BYTES} bytes at most")
        table = _parsed(re.sub(r"\r\n?", "\n", _decoded(data)).rstrip("\x1a"))
        version = table.pop("format", None)
        if version is None:
            raise FileError(f"the first line must say: format = {FORMAT}")
        if type(version) is not int or version != FORMAT:
            raise FileError(f"this symwalk reads format = {FORMAT}, and the file has {version!r}")
    return table


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for name in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        if name != "cp1252" or not _NOT_WESTERN.search(data):
            return text
    raise FileError("this is not text in UTF-8, UTF-16 or the Western code page; save it as UTF-8")


def _parsed(text: str) -> dict[str, Any]:
    for string in _STRINGS.finditer(text):
        for escape in _ESCAPE.finditer(string["basic"] or ""):
            if escape["latex"]:
                line = text.count("\n", 0, string.start() + escape.start()) + 1
                raise FileError(
                    f"line {line}: between double quotes a backslash starts an escape, so "
                    f"{escape[0]} is not LaTeX there (\\b, \\f, \\n, \\r and \\t become control "
                    "characters); use single quotes"
                )
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, ValueError) as error:
        number = re.search(r"line (\d+)", str(error))
        row = text.split("\n")[int(number[1]) - 1] if number else ""
        hint = "; it has a non-breaking space" if "\xa0" in row else ""
        if re.search("[‘’“”]", row):
            hint = "; its quotes are curly, and must be straight"
        raise FileError(f"this is not TOML: {error}{hint}") from None
    except RecursionError:
        raise LimitError("the file is nested too deeply") from None


@contextmanager
def place(where: str) -> Iterator[None]:
    """Say where in a file a refusal arose."""
    try:
        yield
    except SymwalkError as error:
        kind = LimitError if isinstance(error, LimitError) else FileError
        raise kind(f"{where}: {error}") from None


def checked(table: object, **kinds: type | tuple[type, ...]) -> Table:
    """A table with no other keys than these; `object` takes a value of any type."""
    if not isinstance(table, dict):
        raise FileError(f"this must be a table, not {table!r:.40}")
    for key, value in table.items():
        if key not in kinds:
            close = get_close_matches(key.lower(), kinds, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(kinds)}"
            raise FileError(f"there is no key {key!r}; {hint}")
        kind = kinds[key]
        wanted = kind if isinstance(kind, tuple) else (kind,)
        if object not in wanted and type(value) not in wanted:
            raise FileError(
                f"{key} must be {' or '.join(_KINDS[x] for x in wanted)}, not {value!r:.40}"
            )
    return table
