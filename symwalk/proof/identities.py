"""Is this expression the generating function? Decided in the power ring, case by case."""

from __future__ import annotations

from itertools import islice

import sympy as sp

from ..algebra.cases import Excluded, split
from ..algebra.convert import holds
from ..algebra.glossary import spell_out
from ..algebra.identity import identical
from ..algebra.region import Region
from ..chain.question import Question
from ..chain.samples import admissible, states
from ..errors import EvaluationError, StateError, UnsupportedError
from ..expansion.answers import transform
from ..renewal.solve import read, solve
from ..symbols import s, v
from .verdict import Counterexample, Verdict

_POINT = sp.Rational(1, 5)
_TRIES = 8


def check_gf(question: Question, claim: sp.Expr, assuming: sp.Basic) -> Verdict:
    unknown = claim.free_symbols | assuming.free_symbols
    unknown -= {*question.symbols, s, v}
    if unknown:
        raise EvaluationError(f"the law has no symbol {min(unknown, key=str)}")
    if not assuming.free_symbols <= question.indices:
        raise UnsupportedError(f"the assumption {assuming} must be about the states alone")
    table, silent = solve(question).table, []

    def agrees(region: Region) -> bool:
        try:
            wanted = holds(assuming, region)
        except ValueError:
            raise UnsupportedError(
                f"the assumption {assuming} is not linear in the states"
            ) from None
        if not wanted:
            raise Excluded(EvaluationError(f"no admissible states meet the assumption {assuming}"))
        true = table.select(region)
        try:
            return identical(read(claim, question, region), true, region)
        except Excluded as exclusion:
            if isinstance(exclusion.error, StateError):
                silent.append(region)  # a formula claims nothing outside its own range of states
                raise
            return False

    cells = split(question.domain, agrees, lambda *_: False).pieces
    failures = [piece.region for piece in cells if not piece.value]
    if not failures:
        scope = (
            ""
            if assuming == sp.true
            else " with " + " and ".join(sorted(map(str, sp.And.make_args(assuming))))
        )
        scope += " that the claim covers" * bool(silent)
        return Verdict(
            "proved",
            f"The two are the same function of v, for all admissible states{scope}.",
        )
    for cell in failures[:_TRIES]:
        points = states(cell, question.indices, _TRIES)
        for values, asked in islice(admissible(question, points), 2 * _TRIES):
            example = _difference(claim, values, asked)
            if example:
                return Verdict("refuted", "The two functions differ.", example)
    return Verdict("undecided", "The two could not be shown equal, and agree on small cases.")


def _difference(
    claim: sp.Expr, values: dict[sp.Symbol, sp.Expr], asked: Question
) -> Counterexample | None:
    derived = transform(v, asked)
    chain = asked.chain
    up, down = chain.step(1), chain.step(-1)
    x = up * v + down / v - up - down - chain.catastrophe
    claimed = claim.subs(s, x if chain.continuous else 1 / (1 + x)).subs(values).subs(v, _POINT)
    true = spell_out(derived.branches[0][0], derived.definitions).subs(v, _POINT)
    if not (claimed.has(sp.nan, sp.zoo) or (claimed - true).equals(0) is False):
        return None
    return Counterexample(
        {x.name: value for x, value in values.items()} | {"v": _POINT}, claimed, true
    )
