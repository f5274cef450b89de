"""What a display states: its label, and each member of its chain under its condition."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import sympy as sp

from ..errors import ReadError
from . import conditions, expressions
from .context import Context, UnknownName
from .layout import Equation, Layout, Member, may_be_label
from .names import defined_name
from .trailing import with_trailing_definitions
from .vocabulary import Entry

_RELATIONS = ("=", "<=", "<", ">=", ">")
_STATIONARY = r"\sum_k\pi(k)z^k"  # the printer's label, which is not π times k


@dataclass(frozen=True)
class Statement:
    """Where `condition` holds, what stands before is in this `relation` to `expr`."""

    expr: sp.Expr
    condition: sp.Basic = sp.true
    relation: str = "="
    cancelled: tuple[sp.Expr, ...] = field(default=(), compare=False, repr=False)
    """The series and integrals that dropped out, as in a - a: it has a value only if they do."""


@dataclass(frozen=True)
class Reading:
    statements: tuple[Statement, ...]
    label: str | None = None


def heading(at: Context, page: Layout) -> tuple[Context, Member | None, Equation]:
    """The context with the display's own definitions, its label if any, and its other members."""
    page = with_trailing_definitions(at, page)
    at, members = _knowing(at, page.definitions), page.members
    if members[1:] and members[0].relation is None and _is_label(at, members[0]):
        return at, members[0], members[1:]
    return at, None, members


def stated(at: Context, page: Layout) -> Reading:
    at, label, members = heading(at, page)
    return Reading(_statements(at, members), label.source if label else None)


def single(at: Context, page: Layout) -> sp.Expr:
    at, _, members = heading(at, page)
    return _joined(at, members, _statements(at, members))


def defined(at: Context, members: Equation) -> sp.Expr:
    """The value of a name in the formula's own `where`. Of a chain, the first member counts."""
    members = members if members[0].case else members[:1]
    at = replace(at, text=members[0].text)
    return _joined(at, members, _statements(at, members))


def _joined(at: Context, members: Equation, statements: tuple[Statement, ...]) -> sp.Expr:
    for member in members:
        sign = member.relation
        chained = members[1:] and any(x.case is None for x in members) and member is not members[0]
        if sign and (chained or sign.value != "="):
            raise ReadError("one expression is expected, not a relation", at.text, sign.start)
    branches = [
        sp.Tuple(x.expr, sp.true if member.otherwise else x.condition)
        for member, x in zip(members, statements, strict=True)
    ]
    if members[0].case is None:
        return statements[0].expr
    return at.build(members[0].tree, sp.Piecewise, *branches)


def _statements(at: Context, members: Equation) -> tuple[Statement, ...]:
    found: list[Statement] = []
    earlier: list[sp.Basic] = []
    for member in members:
        sign = member.relation
        if sign and sign.value not in _RELATIONS:
            raise ReadError(f"a claim is made with =, < or >, not {sign.text}", at.text, sign.start)
        here = _knowing(at, member.asides)
        condition = conditions.truth(here, member.condition) if member.condition else sp.true
        if member.case and member.otherwise:
            if not earlier:
                raise ReadError("no case comes before this one", at.text, member.case[0].start)
            condition = sp.Not(sp.Or(*earlier))
        earlier += [condition] if member.case else []
        # In a definition with numbers put in, a case that does not apply may divide by zero.
        skipped = condition == sp.false and at.active
        before = len(at.work.limits)
        expr = sp.S.Zero if skipped else expressions.end(here, member.tree)
        cancelled = tuple(dict.fromkeys(x for x in at.work.limits[before:] if not expr.has(x)))
        if member.tree.core.kind == "cases" and expr.is_Piecewise and expr.args[-1].cond != sp.true:
            condition &= sp.Or(*(x.cond for x in expr.args))
        found.append(Statement(expr, condition, sign.value if sign else "=", cancelled))
    return tuple(found)


def _is_label(at: Context, member: Member) -> bool:
    tokens = member.tokens
    if "".join(x.text for x in tokens) == _STATIONARY:
        return True
    if not may_be_label(member):
        return False
    head = next(x for x in tokens if x.role == "LETTER")
    event = any(x.role == "RELATION" or x.text == r"\mid" for x in tokens)
    if event or tokens[0].role not in ("LETTER", "BAR"):
        return True
    # H(s) or \pi(k) is a function's name, even where H is a symbol.
    simple = all(x.role in ("LETTER", "NUMBER", "COMMA") for x in tokens[2:-1])
    listed = any(x.role == "COMMA" for x in tokens)
    called = tokens[1:] and tokens[1].value == "(" and (simple or listed or head.value == "pi")
    names = [x.name for x in at.vocabulary.entries(head.value)]
    if called and not any(x.arguments and not x.indices for x in names):
        return True
    try:
        expressions.value(at, member.tree)
    except UnknownName as error:
        return error.position == head.start or head.value in ("E", "P") and not simple
    except ReadError:
        return not (at.vocabulary.entries(head.value) or at.vocabulary.named(head.value))
    return False


def _knowing(at: Context, equations: list[Equation]) -> Context:
    for equation in equations:
        name, *members = _spelt_as_root(equation[0]) or equation
        if not members or name.relation or name.case:
            raise ReadError("a definition is written name = value", at.text, name.tokens[0].start)
        entry = Entry(defined_name(at.text, name.tree), name.source, members)
        plain = not (entry.name.slots or entry.name.arguments or at.vocabulary.open)
        if plain and entry.name.head != "v" and at.vocabulary.named(entry.name.head):
            raise ReadError(
                "this is a symbol of the subject; for a value of it, write a condition with 'if'",
                at.text,
                name.tokens[0].start,
            )
        at = replace(at, vocabulary=at.vocabulary.having(entry))
    return at


def _spelt_as_root(member: Member) -> Equation | None:
    """The printer's `θ_ν are the roots θ of f`, as θ_ν = root ν in θ of f."""
    place = next((i for i, x in enumerate(member.tokens) if x.role == "ROOTS"), 0)
    if not place:
        return None
    name, phrase, rest = member.tokens[:place], member.tokens[place], member.tokens[place + 1 :]
    number = [phrase._replace(role="NUMBER")] if phrase.value.isdigit() else name[2:]
    value = [phrase._replace(role="ROOT"), *number, phrase._replace(role="IN"), *rest]
    return [Member(member.text, None, name), Member(member.text, None, value)]
