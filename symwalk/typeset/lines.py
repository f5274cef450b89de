"""Long formulas broken into lines, by their structure and an estimate of their width."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from .order import ordered_terms
from .printer import OPERATORS, Latex, bracketed, fences, fraction, is_wave

WIDTH = 80.0  # of a line, in average characters
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_TABLE = re.compile(r"\\begin\{(cases|vmatrix)\}(.*?)\\end\{\1\}")
_SIZES = {"+": 2.3, "-": 2.3, "=": 2.5, "<": 2.5, ">": 2.5, r"\leq": 2.5, r"\geq": 2.5,
          r"\neq": 2.5,
          r"\sum": 1.0, r"\int": 2.0, r"\sin": 3.0, r"\cos": 3.2, r"\sqrt": 1.6,
          r"\times": 2.3,
          "(": 0.8, ")": 0.8, "[": 0.6, "]": 0.6, ",": 0.8, " ": 0.0, r"\,": 0.3, r"\left": 0.5,
          r"\right": 0.5, r"\text": 0.0, r"\allowbreak": 0.0,
          r"\mathbf": 0.0, "m": 1.7}  # fmt: skip


def width(source: str) -> float:
    if table := _TABLE.search(source):
        cells = [row.split(" & ") for row in table[2].split(r"\\")]
        columns = (max(map(width, column)) + 2 for column in zip(*cells, strict=False))
        return width(source[: table.start()]) + sum(columns) + width(source[table.end() :])
    return _run(iter(_TOKEN.findall(source)), False)


def _run(tokens: Iterator[str], small: bool) -> float:
    def group(small: bool) -> float:
        token = next(tokens, "")
        return _run(tokens, small) if token == "{" else 1.0

    total = 0.0
    for token in tokens:
        if token == "}":
            break
        if token in (r"\frac", r"\binom"):
            total += max(group(small), group(small)) + (0.6 if token == r"\frac" else 3)
        elif token in "^_":
            total += 0.75 * group(True)
        elif token == "{":
            total += _run(tokens, small)
        else:
            size = _SIZES.get(token, 1.05)
            total += min(size, 1.6) if small else size
    return total


@dataclass(frozen=True)
class _Chunk:
    source: str
    depth: int = 0
    factor: bool = False  # a line that starts with it needs a multiplication sign


class _Breaker:
    def __init__(self, room: float) -> None:
        self.room, self.printer = room, Latex()

    def chunks(self, expr: sp.Expr, depth: int = 0) -> list[_Chunk]:
        whole = self.printer.doprint(expr)
        if width(whole) <= self.room:
            return [_Chunk(whole, depth)]
        if expr.is_Add:
            return self._sum(expr, depth)
        if isinstance(expr, sp.Sum | sp.Integral):
            body = self._factor(expr.function, depth)
            body = _prefixed(self.printer.operator(expr), body)
            return _suffixed(body, self.printer.differential(expr))
        if marked := self.printer.indicator(expr):
            return _prefixed(marked[0], self._factor(marked[1], depth))
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_negative and fraction(expr)[2]):
            return self._product(expr, depth)
        if expr.is_Pow:
            power = f"^{{{self.printer.doprint(expr.exp)}}}"
            return _suffixed(self._fenced(expr.base, depth), power)
        return [_Chunk(whole, depth)]

    def _sum(self, expr: sp.Add, depth: int) -> list[_Chunk]:
        found: list[_Chunk] = []
        for term in ordered_terms(expr):
            parts = self.chunks(term, depth + 1)
            sign = "+ " if found and parts[0].source[0] != "-" else ""
            found += [_Chunk(sign + parts[0].source, depth), *parts[1:]]
        return found

    def _product(self, expr: sp.Expr, depth: int) -> list[_Chunk]:
        minus, above, below, beside = fraction(expr)
        front = sp.Mul(*above, *(sp.Pow(x, -1) for x in below))
        # Factors leave the fraction, the widest first, until what is left fits.
        while below and width(self.printer.doprint(front)) > self.room:
            side = max((above, below), key=lambda row: width(self.printer.doprint(sp.Mul(*row))))
            widest = max(side, key=lambda x: width(self.printer.doprint(x)))
            side.remove(widest)
            beside.insert(0, widest if side is above else sp.Pow(widest, -1, evaluate=False))
            front = sp.Mul(*above, *(sp.Pow(x, -1) for x in below))
        if below:
            above = [] if front == 1 else [front]
        factors = above + beside
        found: list[_Chunk] = []
        for place, factor in enumerate(factors):
            base, exponent = factor.as_base_exp()
            if factor in beside and exponent.is_Integer and exponent < 0:
                parts = _suffixed(self._fenced(base, depth + 1), f"^{{{exponent}}}")
            elif isinstance(factor, OPERATORS) and factor is not factors[-1]:
                parts = self._fenced(factor, depth + 1)
            else:
                parts = self._factor(factor, depth + 1)
            dot = r"\cdot " if found and parts[0].source[0].isdigit() else ""
            if is_wave(factor) and factors[place + 1 :]:
                parts = _suffixed(parts, r"\,")
            found += [_Chunk(dot + parts[0].source, depth, bool(found)), *parts[1:]]
        return _prefixed("-", found) if minus else found

    def _factor(self, expr: sp.Expr, depth: int) -> list[_Chunk]:
        signed = isinstance(expr, sp.Add | sp.Mod) or expr.could_extract_minus_sign()
        return self._fenced(expr, depth) if signed else self.chunks(expr, depth)

    def _fenced(self, expr: sp.Expr, depth: int) -> list[_Chunk]:
        parts = self.chunks(expr, depth + 1)
        if len(parts) == 1:
            return [_Chunk(bracketed(parts[0].source), depth)]
        left, right = fences("".join(part.source for part in parts))
        return _suffixed(_prefixed(rf"\biggl{left}", parts), rf"\biggr{right}")


def _prefixed(source: str, chunks: list[_Chunk]) -> list[_Chunk]:
    first = chunks[0]
    return [_Chunk(f"{source} {first.source}", first.depth, first.factor), *chunks[1:]]


def _suffixed(chunks: list[_Chunk], source: str) -> list[_Chunk]:
    last = chunks[-1]
    return [*chunks[:-1], _Chunk(last.source + source, last.depth, last.factor)]


def broken(expr: sp.Expr, room: float = WIDTH) -> list[str]:
    """The expression as lines of LaTeX, each about `room` wide at most."""
    whole = Latex().doprint(expr)
    if width(whole) <= room:
        return [whole]
    lines: list[str] = []
    depth = 0
    for chunk in _Breaker(room - 12).chunks(expr):
        # A new term of an outer sum starts a line, once an inner one has been broken.
        if lines and chunk.depth >= depth and width(f"{lines[-1]} {chunk.source}") <= room - 6:
            lines[-1] += " " + chunk.source
            continue
        depth = chunk.depth if lines and not chunk.factor else 0
        sign = r"\times " if chunk.factor else "{}" if lines else ""
        lines.append(sign + chunk.source.removeprefix(r"\cdot "))
    return lines
