"""Is this expression the generating function? Decided in the power ring, case by case."""

from __future__ import annotations

import sympy as sp

from ..algebra.cases import Excluded, split
from ..algebra.convert import holds
from ..algebra.glossary import spell_out
from ..algebra.identity import identical
from ..algebra.region import Region
from ..chain.question import Question
from ..errors import EvaluationError, StateError, UnsupportedError
from ..expansion.answers import transform
from ..renewal.solve import read, solve
from ..symbols import s, v
from .samples import admissible, states
from .verdict import Counterexample, Verdict

_POINT = sp.Rational(1, 5)


def check_gf(question: Question, claim: sp.Expr, assuming: sp.Basic) -> Verdict:
    unknown = claim.free_symbols | assuming.free_symbols
    unknown -= {*question.symbols, s, v}
    if unknown:
        raise EvaluationError(f"the law has no symbol {min(unknown, key=str)}")
    table = solve(question).table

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
                raise  # a formula claims nothing outside its own range of states
            return False

    cells = split(question.domain, agrees, lambda *_: False).pieces
    failures = [piece.region for piece in cells if not piece.value]
    if not failures:
        scope = (
            ""
            if assuming == sp.true
            else " with " + " and ".join(map(str, sp.And.make_args(assuming)))
        )
        return Verdict(
            "proved",
            f"The two are the same function of v, for all admissible states{scope}.",
        )
    for cell in failures:
        for values, asked in admissible(question, states(cell, question.indices, 20)):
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
    if (
        not true.is_Rational
        or claimed == true
        or not (claimed.is_Rational or claimed.has(sp.nan, sp.zoo))
    ):
        return None
    return Counterexample(
        {x.name: value for x, value in values.items()} | {"v": _POINT}, claimed, true
    )
