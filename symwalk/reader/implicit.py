r"""Implicit roots: \text{root } j \text{ of } f, counted as `angle` and `root` count them."""

from __future__ import annotations

import sympy as sp

from ..enclosures.kernel_roots import kernel_root
from ..enclosures.roots import angle, root
from . import lookup
from .context import Context
from .grammar import Node


def root_of(at: Context, node: Node) -> sp.Expr:
    _, number, *named, of, function = node.parts
    inner_at, x = at.variable(named[0].value if named else _unknown(at, function))
    body = at.rules.value(inner_at, function)
    if body.has(x) and body.is_polynomial(x):
        kind = root if of.value == "of" else kernel_root
    elif of.value == "of" and _waves(body, x) in ({sp.sin}, {sp.cos}):
        kind = angle
    else:
        raise at.error(
            function, f"this must be a polynomial, or a sum of sines or of cosines, in {x}"
        )
    place = at.rules.value(at, number)
    if place.is_number and not (place.is_Integer and place > 0):
        raise at.error(number, "roots are counted from 1")
    return kind(sp.Lambda(x, body), place, evaluate=False)


def _unknown(at: Context, function: Node) -> str:
    letters = {x for x in _bare_letters(function) if not lookup.is_known(at, x)}
    # The roots θ_ν are those in θ.
    if at.active and at.active[-1].name.head in _bare_letters(function):
        return at.active[-1].name.head
    if len(letters) != 1:
        raise at.error(function, r"name the unknown: \text{root } j \text{ in } x \text{ of } ...")
    return letters.pop()


def _bare_letters(node: Node) -> set[str]:
    found = set().union(*map(_bare_letters, node.parts))
    if node.kind == "factor" and node.parts[0].kind == "LETTER":
        found |= {node.value} if all(x.value != "_" for x in node.parts[1:]) else set()
    return found


def _waves(expr: sp.Expr, x: sp.Symbol) -> set[object]:
    """Which of sin and cos of x the expression is a sum of; None stands for anything else."""
    if not expr.has(x):
        return {sp.cos}
    if expr.is_Add:
        return set().union(*(_waves(term, x) for term in expr.args))
    if expr.is_Mul:
        moving = [factor for factor in expr.args if factor.has(x)]
        return _waves(moving[0], x) if len(moving) == 1 else {None}
    if isinstance(expr, sp.sin | sp.cos):
        multiple = sp.expand_mul(expr.args[0] / x)
        halves = all((2 * c).is_Integer for c in multiple.as_coefficients_dict().values())
        return {expr.func if halves and not multiple.has(x) else None}
    return {None}
