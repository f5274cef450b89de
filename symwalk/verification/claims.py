"""From what a user gives to the problems that it poses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from .. import symbols
from ..enclosures.notation import choose
from ..errors import EvaluationError, ReadError, UnsupportedError
from ..formula import Formula
from ..law import Law
from ..model.chain import Chain
from ..model.values import exact, keyword
from ..prover.problem import Problem, free_subs, worked_out
from ..prover.quantity import Quantity, quantities, s_of_v
from ..reader import (
    Statement,
    Vocabulary,
    read,
    read_condition,
    read_expression,
    require_distinct,
    tokens,
)
from ..reader.alphabet import symbol_parts
from ..reader.reading import read_heading
from ..symbols import n, s, t, v
from ..typeset.text import name
from .conventions import abbreviations
from .edits import unmarked
from .labelled import Binding
from .subjects import expression

Meanings = Mapping[object, sp.Expr | str]
RHO = sp.Symbol("rho", positive=True)
_PLACEHOLDERS = [
    (x, sp.Function("unknown")(s, sp.Symbol("j"), i))
    for i, x in enumerate(["I_j", "A(s)", "B(s)", "A^*(s)", "B^*(s)"])
]
_PLACEHOLDERS += [(x, sp.Dummy(positive=True)) for x in ("rho", "beta", "b_1", "b_2")]
_USUAL = [getattr(symbols, x) for x in symbols.__all__]


def _plain(given: object, what: str, shown: bool = False, alone: bool = False) -> sp.Expr | str:
    if isinstance(given, str):
        return unmarked(given)
    if isinstance(given, Law | Formula):
        return expression(given, shown, alone)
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
    ours: tuple[tuple[str, sp.Expr], ...] = ()  # the abbreviations that it uses and we supplied
    labelled: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # what its label puts into the subject
    ornaments: tuple[str, ...] = ()  # the indices of its label that were taken for no state
    formula: sp.Expr | None = None  # the subject's own expression, if that is on trial too
    with_load: Callable[[sp.Expr], Claim] | None = None  # gives it with another meaning for rho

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
        right = _plain(claim, "the claim", shown=True, alone=True)
        meanings = {
            x: _plain(y, f"the definition of {x}", shown=True) for x, y in (where or {}).items()
        }
        laws = quantities(
            *(x for x in (left, right, *meanings.values()) if isinstance(x, sp.Basic))
        )
        words = _Words(_known(left, right, meanings, own), meanings, bool(laws or own))
        in_v = any(isinstance(x, Formula) and x._variable == v for x in (subject, claim))
        left = left if left is None or isinstance(left, str) else words.ours(left)

        def about(law: Quantity | None, draft: bool = False) -> Claim:
            chain = walk or (None if law is None else law.chain)
            short = dict(abbreviations(chain, None if walk else law)) if chain else {}
            vocabulary = words.vocabulary(_PLACEHOLDERS if draft else short.items())
            ours = _used(short, vocabulary, [left, right, assuming])
            found = Claim(
                left, right, vocabulary, sp.true, in_v, words.given(vocabulary), chain, ours
            )
            if isinstance(right, str):
                found = found._under_its_heading()
            else:
                found = replace(found, claim=words.defined(right, vocabulary))
            condition = words.condition(None if draft else assuming, found.vocabulary)
            if isinstance(claim, Formula | Law):  # it says nothing outside its own range of states
                condition &= sp.And(*Problem(found.claim, found.claim).domain)
            if isinstance(subject, Formula) and _is_compared(left, [right, *meanings.values()]):
                found = replace(found, formula=words.ours(expression(subject, True, True)))
            return replace(found._assuming(condition), with_load=with_load)

        def with_load(load: sp.Expr) -> Claim:
            return Claim.of(subject, claim, {**(where or {}), RHO: load}, assuming, own, walk)

        if len({law.chain for law in laws}) > 1 and not walk and not isinstance(left, sp.Basic):
            # Only a reading shows which law is spoken of, and so what rho stands for.
            laws = [law for x in about(None, draft=True).problems for law in x.laws] + laws
        return about(laws[0] if laws else None)

    def _under_its_heading(self) -> Claim:
        """The claim with the definitions in its text, and the states that its label names."""
        label, vocabulary = read_heading(self.claim, self.vocabulary)
        ours = tuple(x for x in self.ours if _supplied(x[0], x[1], vocabulary))
        found = replace(self, vocabulary=vocabulary, ours=ours)
        if label is None or self.subject is None:
            return found
        binding = Binding(found._subject.expr, label, self.claim, vocabulary)
        vocabulary = vocabulary.with_symbols(binding.letters)
        found = replace(found, ornaments=tuple(binding.ornaments))
        return replace(found, vocabulary=vocabulary, labelled=tuple(binding.values.items()))

    def _assuming(self, condition: sp.Basic) -> Claim:
        """Under the label p_j, an assumption on k is one on j. Under p_{k+1}, k is a state too."""
        if not self.labelled:
            return replace(self, assuming=condition)
        subject, letters = self._subject.expr, {}
        for slot, value in self.labelled:
            if len(value.free_symbols) == 1:
                letters[slot] = next(iter(value.free_symbols))
        new = {x: y for x, y in letters.items() if y not in subject.free_symbols}
        domain = sp.And(*Problem(subject, subject).domain) if self._shifted(letters) else sp.true
        domain = domain.xreplace(dict(self.labelled) | letters)
        for time in (value for slot, value in self.labelled if slot in (n, t)):
            domain &= sp.And(*(x >= 0 for x in (time, *time.free_symbols - subject.free_symbols)))
        return replace(self, assuming=condition.xreplace(new) & domain)

    def _shifted(self, letters: Mapping[sp.Symbol, sp.Symbol]) -> bool:
        return any(letters.get(slot, value) != value for slot, value in self.labelled)

    @property
    def _subject(self) -> Statement:
        if not isinstance(self.subject, str):
            return Statement(self.subject)
        statements = read(self.subject, self.vocabulary).statements
        cancelled = tuple(x for statement in statements for x in statement.cancelled)
        return Statement(read_expression(self.subject, self.vocabulary), cancelled=cancelled)

    @cached_property
    def problems(self) -> list[Problem]:
        """One for each member of a chain of equations, under its own side condition."""
        text = self.claim if isinstance(self.claim, str) else None
        statements = (
            list(read(text, self.vocabulary).statements) if text else [Statement(self.claim)]
        )
        if self.subject is not None:
            subject = self._subject
            subject = replace(subject, expr=subject.expr.xreplace(dict(self.labelled)))
        elif statements[1:]:
            subject = statements.pop(0)
        else:
            raise EvaluationError(
                "with no subject a claim needs two sides that can be read, such as a = b"
            )
        found = []
        for statement in statements:
            _refuse_imaginary_counts(statement.expr, text)
            found.append(self._problem(subject, statement))
            if statement.relation != "=":
                subject = statement  # the next member is held against this one
        if self.formula is not None:
            found.append(self._problem(self._subject, Statement(self.formula)))
        return found

    def _problem(self, left: Statement, right: Statement) -> Problem:
        given = dict(self.given)
        v_is = given.pop(v, v)
        link = None if self.walk is None else s_of_v(self.walk)

        def prepared(expr: sp.Expr) -> sp.Expr:
            for symbol, value in given.items():
                expr = free_subs(expr, symbol, value)
            return worked_out(expr, link)

        subject, claim = prepared(left.expr), prepared(right.expr)
        cancelled = tuple(map(prepared, left.cancelled + right.cancelled))
        in_v = self.in_v or v_is != v or v in subject.free_symbols | claim.free_symbols
        assuming = self.assuming & right.condition
        return Problem(subject, claim, assuming, right.relation, in_v, v_is, self.walk, cancelled)

    def edited(self, text: str, definition: str | None = None) -> Claim:
        if definition is None:
            return replace(self, claim=text)
        return replace(self, vocabulary=self.vocabulary.define(definition, text))


def _supplied(short: str, value: sp.Expr, vocabulary: Vocabulary) -> bool:
    """Whether an abbreviation still has our meaning."""
    entries = vocabulary.entries(symbol_parts(short)[0])
    return any(x.written == short and x.value == value for x in entries)


def _used(
    short: Mapping[str, sp.Expr], vocabulary: Vocabulary, texts: list[object]
) -> tuple[tuple[str, sp.Expr], ...]:
    """Those of our abbreviations that the texts use, also through their definitions."""
    letters: set[str] = set()
    for text in texts:
        if isinstance(text, sp.Basic):
            found = {symbol_parts(x.name)[0] for x in text.free_symbols}
        else:
            found = {x.value for x in tokens(text)} if isinstance(text, str) else set()
        texts += [x.value for letter in found - letters for x in vocabulary.entries(letter)]
        letters |= found
    used = (x for x in short.items() if "(" not in x[0] and symbol_parts(x[0])[0] in letters)
    return tuple(
        x for x in used if _supplied(*x, vocabulary) and not isinstance(x[1], AppliedUndef)
    )


def _is_compared(subject: sp.Expr, others: list[sp.Expr | str]) -> bool:
    """Whether the other side is a law or a formula, or names the subject's own law: the subject's
    own expression is then what the user asks about."""
    laws = quantities(*(x for x in others if isinstance(x, sp.Basic)))
    own = quantities(subject)[0].source
    same = any(replace(law.source, shown=None) == own for law in laws)
    return same or (isinstance(others[0], sp.Basic) and bool(quantities(others[0])))


def _refuse_imaginary_counts(expr: sp.Expr, text: str | None) -> None:
    counts = [x.exp for x in expr.atoms(sp.Pow)] + [x.place for x in quantities(expr) if x.place]
    counts += [x for part in expr.atoms(sp.factorial, choose) for x in part.args]
    letters = [x for x in tokens(text or "") if x.value == "i"]
    if letters and any(x.has(sp.I) for x in counts):
        raise ReadError(
            "i is neither a symbol of the model nor defined; name it on the left side, as in "
            r"p_i = ..., or write \mathrm{i} for the imaginary unit",
            text or "",
            letters[0].start,
        )


def _known(
    subject: sp.Expr | str | None,
    claim: sp.Expr | str,
    meanings: Meanings,
    own: tuple[sp.Symbol, ...],
) -> dict[str, sp.Symbol]:
    """The symbols by name. Of two with one name, the subject's counts."""
    exprs = [x for x in (subject, *meanings.values()) if isinstance(x, sp.Basic)]
    laws = quantities(*exprs)
    if laws:
        found = [x for law in laws for x in law.source.arguments]
        found += [] if subject is None else sorted(exprs[0].free_symbols, key=str)
        found += own
        transforms = (law.source.question for law in laws if law.source.variable == s)
        if any(s_of_v(x.chain) is not None for x in transforms):
            found.append(v)
    else:
        free = [sorted(x.free_symbols, key=str) for x in (*exprs, claim) if isinstance(x, sp.Basic)]
        found = [x for some in (*free[:1], own, *free[1:]) for x in some]
        found += [] if own else [*_USUAL, RHO, n]
    return {keyword(x.name): x for x in reversed(found)}
