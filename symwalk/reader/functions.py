r"""Sines, logarithms and the like, and where an argument without brackets ends.

Papers write \sin(h-k)\theta for the sine of (h-k)θ. So an argument runs up to its angle.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ..enclosures.roots import real_part
from .context import Context
from .grammar import Node

_ANGLES = ("theta", "vartheta", "phi", "varphi", "psi", "omega", "pi")
_WAVES = {"sin": sp.sin, "cos": sp.cos, "tan": sp.tan, "cot": sp.cot, "sec": sp.sec, "csc": sp.csc,
          "sinh": sp.sinh, "cosh": sp.cosh, "tanh": sp.tanh, "coth": sp.coth}  # fmt: skip
_OTHERS = {"arcsin": sp.asin, "arccos": sp.acos, "arctan": sp.atan, "asin": sp.asin,
           "acos": sp.acos, "atan": sp.atan, "exp": sp.exp, "log": sp.log, "ln": sp.log,
           "abs": sp.Abs, "floor": sp.floor, "ceiling": sp.ceiling, "Re": real_part}  # fmt: skip
_EXTREMES = {"min": sp.Min, "max": sp.Max}
_UNCLEAR = "it is not clear where the argument of {} ends; put it in brackets, or write \\cdot"


def applied(at: Context, row: Sequence[Node], place: int) -> tuple[sp.Expr, int]:
    head, *scripts = row[place].parts
    if not row[place + 1 :] or row[place + 1].kind == "TIMES":
        raise at.error(head, f"{at.source(head)} has no argument")
    base = None
    if head.value == "log" and scripts and scripts[0][:2] == ("script", "_"):
        base = at.rules.value(at, scripts.pop(0).parts[0])
    if any(x.value == "_" for x in scripts):
        raise at.error(scripts[0], f"{at.source(head)} takes no subscript; list its arguments")
    if scripts and [x.value for x in scripts[0].leaves()] == ["-", "1"]:
        raise at.error(scripts[0], "this may be the inverse function or the reciprocal")
    if head.value in _EXTREMES:
        atom, *after = row[place + 1].parts
        if atom.core.kind != "bracket" or len(atom.core.entries) < 2:
            raise at.error(head, f"{at.source(head)} takes a list in brackets")
        entries = (at.rules.value(at, x) for x in atom.core.entries)
        found, place = at.build(head, _EXTREMES[head.value], *entries), place + 2
    else:
        argument, after, place = _argument(at, head, row, place + 1)
        if head.value == "sqrt":
            found = at.build(head, sp.Pow, argument, sp.S.Half)
        else:
            found = at.build(head, (_WAVES | _OTHERS)[head.value], argument)
    if base is not None:
        found *= at.build(head, sp.Pow, at.build(head, sp.log, base), sp.S.NegativeOne)
    return at.rules.scripted(at, found, [*scripts, *after]), place


def _has_angle(node: Node) -> bool:
    return any(x.kind == "LETTER" and x.value in _ANGLES for x in node.leaves())


def _is_simple(node: Node) -> bool:
    """Whether it could be one more factor of an argument without brackets."""
    atom = node.parts[0] if node.parts else node
    return atom.kind in ("LETTER", "NUMBER", "sqrt") or atom[:2] == ("fraction", "frac")


def _is_power(node: Node) -> bool:
    return any(x.kind == "script" and x.value != "_" for x in node.parts[1:])


def _argument(
    at: Context, head: Node, row: Sequence[Node], start: int
) -> tuple[sp.Expr, list[Node], int]:
    """The argument, the scripts that apply to the function's value, and the place after them."""
    first = row[start]
    atom, *scripts = first.parts
    unclear = _UNCLEAR.format(at.source(head))
    if atom.kind == "group":
        return at.rules.value(at, atom), scripts, start + 1
    if atom.kind == "FUNCTION":
        inner, stop = at.rules.unit(at, row, start)
        if row[stop:] and row[stop].value != ".":
            raise at.error(row[stop], unclear)
        return inner, [], stop
    if atom.kind != "bracket" and not _is_simple(first):
        raise at.error(first, unclear)
    if atom.kind == "bracket" and scripts and scripts[0].value != "**":
        raise at.error(scripts[0], "this may apply to the argument or to the function's value")
    stop = start + 1
    if head.value in _WAVES and not _has_angle(first):
        stop = _past_angle(row, start + 1) or stop
    following = row[stop] if row[stop:] else None
    dotted = following and following.value == "." and row[stop + 1 :]
    if dotted and not _has_angle(row[stop - 1]) and _past_angle(row, stop + 1):
        raise at.error(row[stop], unclear)
    if atom.kind == "bracket" and stop == start + 1:
        multiple = (
            head.value in _WAVES and atom.parts[0].core.kind == "sum" and not _has_angle(atom)
        )
        if multiple and following and _goes_on(following):
            raise at.error(following, unclear)
        return at.rules.value(at, atom), scripts, stop
    if atom.kind == "bracket" and atom.parts[0].core.kind != "sum":
        raise at.error(row[start + 1], unclear)
    if stop == start + 1 and atom.kind == "NUMBER" and following and following.is_letter():
        stop += 1  # \sin 2x
    inside = row[start:stop]
    argument = at.rules.product(at, inside)
    if any(x.gap for x in inside[1:]) and not at.rules.product(at, inside[:-1]).is_integer:
        raise at.error(inside[-1], unclear)
    if row[stop:] and not _ends(row[stop - 1], row[stop:]):
        raise at.error(row[stop], unclear)
    return argument, [], stop


def _past_angle(row: Sequence[Node], place: int) -> int | None:
    while place < len(row) and _is_simple(row[place]) and _is_flat(row[place]):
        place += 1
        if _has_angle(row[place - 1]):
            return place
    return None


def _is_flat(node: Node) -> bool:
    """Without powers and functions, as a multiple of an angle is."""
    if node.kind in ("BANG", "FUNCTION", "OPERATOR") or node[:2] == ("script", "^"):
        return False
    return all(map(_is_flat, node.parts))


def _goes_on(node: Node) -> bool:
    """Whether it may be the rest of an argument that so far is only (k+1)."""
    if node.kind == "TIMES" or node.gap:
        return False
    if _is_power(node):
        return _has_angle(node.parts[0]) and _is_simple(node)
    return _is_simple(node) or node.parts[0].kind == "bracket"


def _ends(last: Node, rest: Sequence[Node]) -> bool:
    """Whether an argument without brackets plainly ends before the rest of the row."""
    following = rest[0]
    if following.kind == "TIMES":
        return following.value != "/" or rest[1:] != () and rest[1].parts[0].kind == "FUNCTION"
    if following.gap or following.parts[0].kind in ("FUNCTION", "OPERATOR"):
        return True
    closed = _has_angle(last) and not last.is_letter("pi")
    return closed and (not _is_simple(following) or _is_power(following))
