"""The truth value of a tree: chains of inequalities, parities, and, or, not."""

from __future__ import annotations

from itertools import pairwise

import sympy as sp

from .context import Context
from .grammar import Node

_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


def truth(at: Context, node: Node) -> sp.Basic:
    node = node.core
    match node.kind:
        case "bracket" if node.value in ("(", "[", "\\{"):
            return truth(at.deeper(), node.parts[0])
        case "items":
            return _listed(at, node)
        case "either" | "both":
            parts = (truth(at, x) for x in node.parts)
            return at.build(node, sp.Or if node.kind == "either" else sp.And, *parts)
        case "negation":
            return sp.Not(truth(at.deeper(), node.parts[0]))
        case "chain":
            return _chain(at, node)
    raise at.error(node, "a condition is expected here, such as m <= k")


def _listed(at: Context, node: Node) -> sp.Basic:
    entries = [x.core for x in node.parts[::2]]
    # j, k >= 0 says it of both.
    shared = next((i for i, x in enumerate(entries) if not x.is_letter()), 0)
    if entries[shared].kind == "chain" and entries[shared].parts[0].is_letter():
        chain = entries[shared]
        entries[:shared] = (chain._replace(parts=(x, *chain.parts[1:])) for x in entries[:shared])
    for entry in entries:
        if entry.kind == "either":
            raise at.error(entry, "beside a comma, `or` needs brackets")
    for left, right in pairwise(entries[shared:]):
        if left.kind == right.kind == "chain":
            _refuse_shared_bounds(at, left, right)
    return at.build(node, sp.And, *(truth(at, x) for x in entries))


def _refuse_shared_bounds(at: Context, left: Node, right: Node) -> None:
    a, b = left.parts[-1], right.parts[0]
    signs = left.parts[-2].value[:1] + right.parts[1].value[:1]
    if signs not in ("<<", ">>") or any(
        x.factors[1:] or x.factors[0].parts[0].kind != "LETTER" for x in (a, b)
    ):
        return
    x, y = at.rules.value(at, a), at.rules.value(at, b)
    ends = at.source(left.parts[0]), at.source(right.parts[-1])
    if at.source(a) == ends[1] or at.source(b) == ends[0]:
        return  # m < h, k < h
    if x != y and bool(x.is_integer) == bool(y.is_integer):
        before, after = at.text[left.start : a.start], at.text[b.end : right.end]
        both = " and ".join(before + at.source(z) + after for z in (a, b))
        each = f"{at.source(left)} and {at.source(right)}"
        raise at.error(b, f"the comma is ambiguous; write `{both}`, or `{each}`")


def _chain(at: Context, node: Node) -> sp.Basic:
    parts, last = node.parts, node.parts[-1]
    if last.kind == "PARITY" and len(parts) == 2:
        rest = at.build(node, sp.Mod, at.rules.value(at, parts[0]), sp.Integer(2))
        return sp.Eq(rest, int(last.value.endswith("odd")))
    if last.kind == "modulus" and len(parts) == 4 and parts[1].value in ("equiv", "="):
        a, b, modulus = (at.rules.value(at, x) for x in (parts[0], parts[2], last.parts[0]))
        return sp.Eq(at.build(node, sp.Mod, a - b, modulus), 0)
    if last.kind in ("PARITY", "modulus"):
        raise at.error(last, "this needs a condition of its own")
    signs = parts[1::2]
    for sign in signs:
        if sign.value not in _RELATIONS or (sign.value == "!=" and signs[1:]):
            raise at.error(sign, "write this with =, <, <= and `and`")
    sides = pairwise(at.rules.end(at, x) for x in parts[::2])
    pairs = zip(signs, sides, strict=True)
    return sp.And(*(at.build(sign, _RELATIONS[sign.value], *pair) for sign, pair in pairs))
