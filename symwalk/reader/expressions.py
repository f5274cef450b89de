"""The value of a tree: sums, products, powers, fractions and brackets."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from ..enclosures.functions import exponential_term, trinomial
from ..enclosures.notation import choose
from . import conditions, functions, implicit, lookup, operators
from .context import Context
from .grammar import Node

_FENCES = {"|": sp.Abs, "floor": sp.floor, "ceiling": sp.ceiling}
_MISPLACED = {
    "items": "a list has no value; is a function not defined, or a decimal point written as comma?",
    "INFINITY": "infinity is read only on its own: as a value, a bound, or an end of a sum",
    "MARK": "this mark is part of no name that is defined",
}


def value(at: Context, node: Node) -> sp.Expr:
    node = node.core
    match node.kind:
        case "NUMBER":
            return sp.Rational(Fraction(node.value))
        case "sum":
            return _sum(at, node)
        case "product" | "factor" | "LETTER" | "FUNCTION" | "OPERATOR" | "BAR":
            return product(at, node.factors)
        case "bracket":
            inner = value(at.deeper(), node.parts[0])
            return at.build(node, _FENCES[node.value], inner) if node.value in _FENCES else inner
        case "fraction":
            return (_binomial if node.value == "binom" else _fraction)(at.deeper(), node)
        case "sqrt":
            return _radical(at.deeper(), node)
        case "cases":
            return _cases(at.deeper(), node)
        case "root":
            return implicit.root_of(at.deeper(), node)
    raise at.error(node, _MISPLACED.get(node.kind, "a condition stands where a value is expected"))


def end(at: Context, node: Node) -> sp.Expr:
    """A value that may be infinite."""
    leaves = [x.value or x.kind for x in node.leaves()]
    if leaves in (["INFINITY"], ["+", "INFINITY"], ["-", "INFINITY"]):
        return -sp.oo if leaves[0] == "-" else sp.oo
    return value(at, node)


def _sum(at: Context, node: Node) -> sp.Expr:
    terms: list[sp.Expr] = []
    minus = False
    for part in node.parts:
        if part.kind == "SIGN":
            minus = part.value == "-"
            continue
        for factor in part.parts:
            if factor.value == "mod" and factor.kind == "TIMES":
                raise at.error(factor, r"beside a sign, \bmod needs brackets")
            if terms and factor.parts and factor.parts[0].kind == "BAR":
                raise at.error(factor, "this may apply to the last term or to all; use brackets")
        term = product(at, part.parts, alone=False)
        terms.append(-term if minus else term)
    return at.build(node, sp.Add, *terms)


def product(at: Context, row: Sequence[Node], alone: bool = True) -> sp.Expr:
    """Factors side by side. An operator such as a sum takes all that follow it."""
    if (evaluated := operators.evaluation(at, row)) is not None:
        return evaluated
    factors: list[sp.Expr] = []
    place, divided = 0, False
    while place < len(row):
        node, sign = row[place], None
        if node.kind == "TIMES":
            sign, place = node, place + 1
            if place == len(row) or not factors:
                raise at.error(sign, "a factor is missing here")
        elif divided:
            reason = r"a/bc may be a/(bc) or (a/b)c; use brackets or \frac"
            raise at.error(node, reason)
        elif place:
            _refuse_two_numbers(at, row[place - 1], node)
        if len(row) > 1 or not alone or row[place].parts[1:]:
            _refuse_unseen_braces(at, row[place])
        factor, place = unit(at, row, place)
        divided = sign is not None and sign.value == "/"
        if sign and sign.value == "mod":
            if place < len(row):
                raise at.error(sign, r"beside a product, \bmod needs brackets")
            return at.build(sign, sp.Mod, at.build(sign, sp.Mul, *factors), factor)
        factors.append(at.build(node, sp.Pow, factor, sp.S.NegativeOne) if divided else factor)
    return at.build(row[0], sp.Mul, *factors) if factors[1:] else factors[0]


def _refuse_two_numbers(at: Context, before: Node, node: Node) -> None:
    if before.core.kind != "NUMBER":
        return
    atom = node.parts[0].core
    mixed = atom[:2] == ("fraction", "frac") and all(x.core.kind == "NUMBER" for x in atom.parts)
    if mixed or (atom.kind == "NUMBER" and not node.parts[1:]):
        raise at.error(node, r"two numbers stand side by side; write \cdot or + between them")


def _refuse_unseen_braces(at: Context, factor: Node) -> None:
    atom = factor.parts[0]
    if atom.kind == "group" and (
        atom.core.kind == "sum" or (atom.core.kind == "product" and factor.parts[1:])
    ):
        raise at.error(atom, "braces do not show in print, so this is ambiguous; use brackets")


def unit(at: Context, row: Sequence[Node], place: int) -> tuple[sp.Expr, int]:
    """The factor that starts at a place in the row, and the place after it."""
    factor = row[place]
    atom = factor.parts[0]
    if atom.kind == "LETTER":
        found, called = lookup.named(at, factor, row[place + 1] if row[place + 1 :] else None)
        return found, place + 1 + called
    if atom.kind == "FUNCTION":
        return functions.applied(at.deeper(), row, place)
    if operated := operators.operated(at, row, place):
        return operated
    found, scripts = value(at, atom), factor.parts[1:]
    if atom[:2] == ("fraction", "binom") and scripts and _is_plus(scripts[0], "_"):
        above, below = (value(at, x) for x in atom.parts)
        if not (above.is_integer and above.is_nonnegative):
            found = indicated(at, atom, at.build(atom, sp.Ge, above, below), found)
        scripts = scripts[1:]
    if (
        atom.kind == "bracket"
        and scripts
        and (_is_plus(scripts[0], "^") or _is_plus(scripts[0], "_"))
    ):
        found, scripts = at.build(atom, sp.Max, sp.S.Zero, found), scripts[1:]
    return scripted(at, found, scripts), place + 1


def _is_plus(script: Node, side: str) -> bool:
    return script[:2] == ("script", side) and script.parts[0].core[:2] == ("MARK", "+")


def indicated(at: Context, node: Node, condition: sp.Basic, term: sp.Expr) -> sp.Expr:
    return at.build(node, sp.Piecewise, sp.Tuple(term, condition), sp.Tuple(0, sp.true))


def scripted(at: Context, base: sp.Expr, scripts: Sequence[Node]) -> sp.Expr:
    for place, script in enumerate(scripts):
        if place and scripts[place - 1].kind == script.kind:
            raise at.error(script, "a second script or factorial sign needs brackets")
        if script.kind == "BANG":
            base = at.build(script, sp.factorial, base)
        elif script.kind == "script" and script.value != "_":
            base = power(at, base, script.parts[0])
        else:
            raise at.error(script, "only a name takes a subscript or a prime")
    return base


def power(at: Context, base: sp.Expr, script: Node) -> sp.Expr:
    exponent = value(at.deeper(), script)
    if base is sp.E:
        return at.build(script, sp.exp, exponent)
    return at.build(script, sp.Pow, base, exponent)


def _fraction(at: Context, node: Node) -> sp.Expr:
    if (slope := operators.quotient_of_differentials(at, node)) is not None:
        return slope
    top, below = node.parts[0].core, value(at, node.parts[1])
    raised = top.kind == "factor" and [x.kind for x in top.parts] == ["bracket", "script"]
    if raised and isinstance(below, sp.factorial) and top.parts[1].value == "^":
        order = below.args[0]
        if top.parts[1].parts[0].core.kind != "MARK" and value(at, top.parts[1].parts[0]) == order:
            return at.build(node, exponential_term, order, value(at, top.parts[0]))
    inverse = at.build(node.parts[1], sp.Pow, below, sp.S.NegativeOne)
    return at.build(node, sp.Mul, value(at, top), inverse)


def _binomial(at: Context, node: Node) -> sp.Expr:
    top, below = node.parts[0].core, value(at, node.parts[1])
    if top.kind != "items":
        return at.build(node, choose, value(at, top), below)
    if [x.value for x in top.parts[1::2]] != [";", ",", ","]:
        raise at.error(top, r"a trinomial coefficient is written \binom{n; a, b, c}{k}")
    return at.build(node, trinomial, *(value(at, x) for x in top.parts[::2]), below)


def _radical(at: Context, node: Node) -> sp.Expr:
    *index, radicand = node.parts
    if index and index[0].value != "[":
        raise at.error(index[0], r"\sqrt takes braces: \sqrt{...}")
    order = value(at, index[0]) if index else sp.Integer(2)
    base = value(at, radicand)
    if base.is_negative and order.is_odd:
        raise at.error(node, "the root of a negative number may be the real or the principal one")
    return at.build(node, sp.Pow, base, at.build(node, sp.Pow, order, sp.S.NegativeOne))


def _cases(at: Context, node: Node) -> sp.Expr:
    branches = []
    for case in node.parts:
        term, when = case.parts
        if when.kind == "OTHERWISE" and case is not node.parts[-1]:
            raise at.error(when, "this must be the last case")
        condition = sp.true if when.kind == "OTHERWISE" else conditions.truth(at, when)
        # A case that does not apply may well divide by zero.
        if condition != sp.false:
            branches.append(sp.Tuple(end(at, term), condition))
        if condition == sp.true:
            break
    if not branches:
        raise at.error(node, "none of these cases applies")
    return at.build(node, sp.Piecewise, *branches)
