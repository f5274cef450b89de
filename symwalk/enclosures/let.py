"""Expressions that keep their abbreviations, since spelling them out grows exponentially."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp
from flint import acb_mat, fmpq_mat
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanFunction

from ..algebra.glossary import Definition, spell_out
from ..algebra.ring import to_fmpq
from ..threads import serialized
from .balls import Ball, enclose, proved
from .evalf import ClosedForm, Enclosed, as_part
from .opaque import Indivisible
from .scalars import Bindings, to_sympy

_CONDITION_BITS = (128, 1024, 8192)


@as_part
@serialized
class Let(ClosedForm, sp.Expr):
    """`Let(body, (name, value), ...)` is a real number: the body, with each name for its value.

    A value may use the names before it. `doit` gives the number if it is rational, and `evalf`
    works in ball arithmetic.
    """

    is_commutative = is_real = True

    def __new__(cls, body: sp.Expr, *pairs: Iterable[sp.Expr]) -> Let:
        return sp.Expr.__new__(cls, body, *(sp.Tuple(*pair) for pair in pairs))

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [name for name, _ in self.args[1:]]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(x.free_symbols for x in self.args)) - set(self.bound_symbols)

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> Let | None:
        return self if old in self.bound_symbols else None

    def doit(self, **hints: Any) -> sp.Expr:
        known: dict[sp.Symbol, sp.Expr] = {}
        left = []
        for name, value in self.args[1:]:
            value = value.xreplace(known).doit(**hints)
            if value.is_Atom:
                known[name] = value
            else:
                left.append(Definition(name, value))
        body = self.args[0].xreplace(known).doit(**hints)
        return body if body.is_Atom and body.is_number else let(body, left)

    def _enclose(self, at: Bindings) -> Ball:
        known = dict(at)
        for name, value in self.args[1:]:
            known[name] = enclose(value, known)
        return enclose(self.args[0], known)

    def _latex(self, printer: Any) -> str:
        names = (f"{printer._print(x)} = {printer._print(value)}" for x, value in self.args[1:])
        tail = r"\ \text{where}\ " + r",\ ".join(names) if self.args[1:] else ""
        return rf"\left({printer._print(self.args[0])}{tail}\right)"


def let(expr: sp.Basic, definitions: Iterable[Definition]) -> sp.Basic:
    """The expression, or each side of a condition, bound to the definitions that it needs."""
    definitions = tuple(definitions)
    if isinstance(expr, sp.And | sp.Or | sp.Not | nonzero) or expr.is_Relational:
        return expr.func(*(let(part, definitions) for part in expr.args))
    if not isinstance(expr, sp.Expr):
        return spell_out(expr, definitions)
    binder = _Binder(definitions)
    body = binder.bound(expr, frozenset())
    implicit = any(hasattr(part, "_enclose") for part in body.atoms(sp.Function, sp.Sum))
    return Let(body, *binder.pairs.items()) if binder.pairs or implicit else body


class _Binder:
    """Gives a name to each value that is used, a term of a sequence among them."""

    def __init__(self, definitions: Iterable[Definition]) -> None:
        self.known = {d.head: d for d in definitions}
        self.pairs: dict[sp.Symbol, sp.Expr] = {}
        self.seen: dict[tuple[sp.Basic, frozenset[sp.Symbol]], sp.Basic] = {}

    def bound(self, expr: sp.Basic, inner: frozenset[sp.Symbol]) -> sp.Basic:
        """`inner` are the variables of the sums and functions around the expression."""
        if (expr, inner) not in self.seen:
            self.seen[expr, inner] = self._bound(expr, inner)
        return self.seen[expr, inner]

    def _bound(self, expr: sp.Basic, inner: frozenset[sp.Symbol]) -> sp.Basic:
        definition = self.known.get(expr.func if expr.args else expr)
        if definition is None:
            inner |= set(getattr(expr, "bound_symbols", ()))
            args = tuple(self.bound(x, inner) for x in expr.args)
            return expr if args == expr.args else expr.func(*args)
        places = dict(zip(definition.name.args, expr.args, strict=True))
        value = self.bound(definition.value.xreplace(places), inner)
        if (value.is_Atom and not _is_vast(value)) or (
            inner and not inner.isdisjoint(value.free_symbols)
        ):
            return value
        name = sp.Symbol(str(expr)) if expr.args else expr
        self.pairs.setdefault(name, value)
        return name


def _is_vast(value: sp.Basic) -> bool:
    """As an exponent it would make a number with millions of digits."""
    return bool(value.is_Integer and abs(value) > 100_000)


@serialized
class Determinant(Enclosed):
    """The determinant of the square matrix whose entries, row by row, are the arguments."""

    @classmethod
    def eval(cls, *entries: sp.Expr) -> sp.Expr | None:
        if not all(x.is_Rational for x in entries):
            return None
        value = fmpq_mat(_rows([to_fmpq(x) for x in entries])).det()
        return to_sympy(value)

    def _enclose(self, at: Bindings) -> Ball:
        return acb_mat(_rows([enclose(x, at) for x in self.args])).det()

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return self.derivative(lambda x: x.diff(variable))

    def derivative(self, of_entry: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        rows = _rows(list(self.args))
        changed = (
            [*rows[:i], list(map(of_entry, row)), *rows[i + 1 :]] for i, row in enumerate(rows)
        )
        return sp.Add(*map(determinant, changed))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        rows = (" & ".join(map(printer._print, row)) for row in _rows(list(self.args)))
        matrix = r"\begin{vmatrix} " + r" \\ ".join(rows) + r" \end{vmatrix}"
        return matrix + (f"^{{{exp}}}" if exp else "")

    def _sympystr(self, printer: Any) -> str:
        rows = ("[" + ", ".join(map(printer._print, row)) + "]" for row in _rows(list(self.args)))
        return f"det({', '.join(rows)})"


def _rows(entries: list[Any]) -> list[list[Any]]:
    size = round(len(entries) ** 0.5)
    return [entries[i * size : (i + 1) * size] for i in range(size)]


def determinant(rows: list[list[sp.Expr]]) -> sp.Expr:
    """Written out up to size 2, and wherever a row or a column has just one entry."""
    if len(rows) < 2:
        return sp.S(rows[0][0] if rows else 1)
    for lines in (rows, [list(column) for column in zip(*rows, strict=True)]):
        for i, line in enumerate(lines):
            places = [j for j, x in enumerate(line) if x != 0]
            if len(places) < 2 or len(rows) == 2:
                rest = lines[:i] + lines[i + 1 :]
                minors = (determinant([x[:j] + x[j + 1 :] for x in rest]) for j in places)
                terms = zip(places, minors, strict=True)
                return sp.Add(*((-1) ** (i + j) * line[j] * minor for j, minor in terms))
    return Determinant(*(x for row in rows for x in row))


@serialized
class nonzero(Indivisible, BooleanFunction):
    """The condition that a value is not 0. On numbers, it is true only when balls prove it."""

    def __new__(cls, value: sp.Expr, **_: object) -> sp.Basic:
        if value.free_symbols or value.has(AppliedUndef):
            return sp.Basic.__new__(cls, value)
        value = value.doit()
        if value.is_Atom:
            return sp.S(bool(value.is_finite and value != 0))
        return proved(
            lambda: (x := enclose(value, {})).is_finite() and not x.contains(0), _CONDITION_BITS
        )

    def _latex(self, printer: Any) -> str:
        return rf"{printer._print(self.args[0])} \neq 0"

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.args[0])} != 0"
