"""From what a user gives to the problems that it poses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from .. import symbols
from ..chain.model import Chain
from ..chain.values import exact, keyword
from ..errors import EvaluationError, ReadError, UnsupportedError
from ..formula import Formula
from ..law import Law
from ..reader import Vocabulary, read, read_condition, read_expression, require_distinct
from ..symbols import n, s, t, v
from ..typeset.text import name
from .edits import unmarked
from .problem import Problem, free_subs, worked_out
from .quantity import Quantity, expression, quantities, s_of_v

Meanings = Mapping[object, sp.Expr | str]
RHO = sp.Symbol("rho", positive=True)
_PLACEHOLDERS = [
    (x, sp.Function("unknown")(s, sp.Symbol("j"), i))
    for i, x in enumerate(["I_j", "A(s)", "B(s)", "A^*(s)", "B^*(s)"])
]
_PLACEHOLDERS += [(x, sp.Dummy(positive=True)) for x in ("rho", "beta", "b_1", "b_2")]
_USUAL = [getattr(symbols, x) for x in symbols.__all__]


def _plain(given: object, what: str) -> sp.Expr | str:
    if isinstance(given, str):
        return unmarked(given)
    if isinstance(given, Law | Formula):
        return expression(given)
    if isinstance(given, sp.Expr) and given.has(sp.Order):
        raise UnsupportedError(f"{what} has an O term, and an approximation cannot be checked")
    if given in (sp.oo, -sp.oo) or (isinstance(given, sp.Expr) and not given.atoms(sp.Float)):
        return given
    if isinstance(given, sp.Expr):
        return given.xreplace({x: exact(x, what, EvaluationError) for x in given.atoms(sp.Float)})
    try:
        return exact(given, what, EvaluationError)
    except EvaluationError:
        raise UnsupportedError(
            f"{what} must be a law, a formula, a SymPy expression or LaTeX, not {given!r:.60}"
        ) from None


def _abbreviations(chain: Chain, law: Quantity | None) -> Iterator[tuple[str, sp.Expr]]:
    """What every paper on such a walk writes."""
    up, down = chain.step(1), chain.step(-1)
    if chain.laws and law is not None:
        derived = law.source.derived(law.source.question)
        for short in (
            x.name for x in derived.definitions if str(x.name).split("_")[0] in ("rho", "b")
        ):
            yield short.name, derived.spelt(short).xreplace(law.places)
        for call in {x for _, step in chain.laws for x in step.atoms(AppliedUndef)}:
            yield from ((f"{call.name}{mark}(s)", call.func(s)) for mark in ("", "^*"))
    if chain.long:
        return
    if down != 0:
        yield "rho", up / down
    if chain.continuous:
        yield "I_j", sp.besseli(sp.Symbol("j", integer=True), 2 * t * sp.sqrt(up * down))
    else:
        yield "beta", 1 - up - down - chain.catastrophe


class _Words:
    """The symbols and the definitions of one claim."""

    def __init__(self, known: dict[str, sp.Symbol], meanings: Meanings, closed: bool) -> None:
        self.known, self.meanings, self.closed = known, meanings, closed

    def ours(self, expr: sp.Basic) -> sp.Basic:
        """A user's own symbol is ours if it has the same name."""
        return expr.xreplace({x: self.known.get(keyword(x.name), x) for x in expr.free_symbols})

    def vocabulary(self, abbreviations: Iterable[tuple[str, sp.Expr]]) -> Vocabulary:
        found = Vocabulary(self.known.values(), open=not self.closed)
        for short, value in abbreviations:
            word = sp.Symbol(short) if short.isalpha() else short  # which needs no parser
            found = found if short in self.known else found.define(word, value)
        for word, meaning in self.meanings.items():
            if not isinstance(word, str | sp.Symbol):
                raise UnsupportedError(f"a name in where= is text or a Symbol, not {word!r:.60}")
            found = found.define(word, meaning if isinstance(meaning, str) else self.ours(meaning))
        return found

    def defined(self, expr: sp.Basic, vocabulary: Vocabulary) -> sp.Basic:
        """SymPy may use the abbreviations and the definitions too."""
        values = {}
        for x in sorted(self.ours(expr).free_symbols, key=str):
            if keyword(x.name) in self.known and not self.meanings:
                continue
            try:
                meaning = read_expression(name(x.name), vocabulary)
            except ReadError:
                meaning = x
            if not (meaning.is_Symbol and keyword(meaning.name) == keyword(x.name)):
                values[x] = meaning
            elif self.closed and keyword(x.name) not in self.known:
                raise EvaluationError(f"the law has no symbol {x}; define it in where=")
        return self.ours(expr).xreplace(values)

    def condition(self, assuming: object, vocabulary: Vocabulary) -> sp.Basic:
        if isinstance(assuming, str) and assuming.strip():
            return read_condition(assuming, vocabulary)
        if assuming is None or isinstance(assuming, str):
            return sp.true
        if not isinstance(assuming, Boolean | bool) or isinstance(assuming, sp.Symbol):
            raise UnsupportedError(
                f"assuming= takes a condition such as m <= k, not {assuming!r:.60}"
            )
        return self.defined(sp.S(assuming), vocabulary)

    def given(self, vocabulary: Vocabulary) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
        """The definitions that are of known symbols."""
        words = {keyword(str(x).lstrip("\\")) for x in self.meanings}
        fixed = (x for word, x in self.known.items() if word in words)
        return tuple((x, read_expression(name(x.name), vocabulary)) for x in fixed)


@dataclass(frozen=True)
class Claim:
    """A subject, what is said of it, and the words that both may use."""

    subject: sp.Expr | str | None  # None: the claim's own first member
    claim: sp.Expr | str
    vocabulary: Vocabulary
    assuming: sp.Basic = sp.true
    in_v: bool = False
    given: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # values for symbols of the subject
    walk: Chain | None = None

    @staticmethod
    def of(
        subject: object,
        claim: object,
        where: Mapping[Any, object] | None,
        assuming: object,
        own: tuple[sp.Symbol, ...] = (),
        walk: Chain | None = None,
    ) -> Claim:
        """`own` are further symbols that the texts may use; `walk` gives the abbreviations."""
        if not isinstance(where, Mapping | None):
            raise UnsupportedError(
                f"where= maps names to their definitions, and is not {where!r:.60}"
            )
        require_distinct(() if own else where or ())
        left = None if subject is None else _plain(subject, "the subject")
        right = _plain(claim, "the claim")
        meanings = {x: _plain(y, f"the definition of {x}") for x, y in (where or {}).items()}
        laws = quantities(
            *(x for x in (left, right, *meanings.values()) if isinstance(x, sp.Basic))
        )
        words = _Words(_known(left, right, meanings, own), meanings, bool(laws or own))
        in_v = any(isinstance(x, Formula) and x._variable == v for x in (subject, claim))
        left = left if left is None or isinstance(left, str) else words.ours(left)

        def about(law: Quantity | None, draft: bool = False) -> Claim:
            chain = walk or (None if law is None else law.chain)
            short = _abbreviations(chain, None if walk else law) if chain else ()
            vocabulary = words.vocabulary(_PLACEHOLDERS if draft else short)
            said = right if isinstance(right, str) else words.defined(right, vocabulary)
            condition = words.condition(None if draft else assuming, vocabulary)
            if isinstance(claim, Formula | Law):  # it says nothing outside its own range of states
                condition &= sp.And(*Problem(said, said).domain)
            return Claim(left, said, vocabulary, condition, in_v, words.given(vocabulary), chain)

        if len({law.chain for law in laws}) > 1 and not walk and not isinstance(left, sp.Basic):
            # Only a reading shows which law is spoken of, and so what rho stands for.
            laws = [law for x in about(None, draft=True).problems for law in x.laws] + laws
        return about(laws[0] if laws else None)

    @cached_property
    def problems(self) -> list[Problem]:
        """One for each member of a chain of equations, under its own side condition."""
        subject = self.subject
        if isinstance(subject, str):
            subject = read_expression(subject, self.vocabulary)
        if not isinstance(self.claim, str):
            return [self._problem(subject, self.claim, sp.true, "=")]
        statements = list(read(self.claim, self.vocabulary).statements)
        if subject is None:
            if not statements[1:]:
                raise EvaluationError(
                    "with no subject a claim needs two sides that can be read, such as a = b"
                )
            subject = statements.pop(0).expr
        found = []
        for place, statement in enumerate(statements):
            found.append(
                self._problem(subject, statement.expr, statement.condition, statement.relation)
            )
            if statement.relation != "=":
                subject = statements[place].expr  # the next member is held against this one
        return found

    def _problem(
        self, subject: sp.Expr, claim: sp.Expr, condition: sp.Basic, relation: str
    ) -> Problem:
        given = dict(self.given)
        v_is = given.pop(v, v)
        for symbol, value in given.items():
            subject, claim = (free_subs(x, symbol, value) for x in (subject, claim))
        link = None if self.walk is None else s_of_v(self.walk)
        subject, claim = worked_out(subject, link), worked_out(claim, link)
        in_v = self.in_v or v_is != v or v in subject.free_symbols | claim.free_symbols
        return Problem(subject, claim, self.assuming & condition, relation, in_v, v_is, self.walk)

    def edited(self, text: str, definition: str | None = None) -> Claim:
        if definition is None:
            return replace(self, claim=text)
        return replace(self, vocabulary=self.vocabulary.define(definition, text))


def _known(
    subject: sp.Expr | str | None,
    claim: sp.Expr | str,
    meanings: Meanings,
    own: tuple[sp.Symbol, ...],
) -> dict[str, sp.Symbol]:
    """The symbols by name. Of two with one name, the subject's counts."""
    exprs = [x for x in (subject, *meanings.values()) if isinstance(x, sp.Basic)]
    laws = quantities(*exprs)
    if not laws:
        exprs += [claim] * isinstance(claim, sp.Basic)
    found = [x for law in laws for x in law.source.arguments]
    found += [
        x
        for expr in exprs[:1]
        if subject is not None or not laws
        for x in sorted(expr.free_symbols, key=str)
    ]
    found += [
        *own,
        *(x for expr in exprs[1:] if not laws for x in sorted(expr.free_symbols, key=str)),
    ]
    if any(
        law.source.variable == s and s_of_v(law.source.question.chain) is not None for law in laws
    ):
        found.append(v)
    found += [] if laws or own else [*_USUAL, RHO, n]
    return {keyword(x.name): x for x in reversed(found)}
