"""A law as the elements that were put into the chain's equations, before they were shaped.

A formula of ours is held against these, and so not against itself.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from ...algebra.cases import Cases
from ...algebra.parameters import EQUAL
from ...algebra.ring import Element
from ...derived import Derived
from ...enclosures.sequences import by_cases
from ...inversion.derive import pinned_first
from ...inversion.regime import HEAVY, LIGHT, LOAD
from ...inversion.stationary import stationary_table
from ...model.question import Question
from ...renewal import listed
from ...renewal.kernel import RHO, V, kernel_of
from ...renewal.method import Method, as_answered, method_for
from ...renewal.solve import solve
from ...symbols import k, s, v
from ..calculus.unknowns import NoProof
from ..quantity import Source, v_of_s

_IN_TIME = (Method.POWERS, Method.RATIONAL, Method.LISTED_PHASES)


def is_tabulated(source: Source) -> bool:
    """Whether the proof of its law is about elements of the ring, and not about a formula."""
    method = method_for(as_answered(source.question))
    timed = method in _IN_TIME and source.kind == "transform"
    return timed or (method in (Method.POLE, Method.LISTED) and source.kind != "moment")


@lru_cache(maxsize=64)
def unshaped(source: Source, printed: Derived, in_v: bool) -> Derived:
    """A transform in time, or the stationary masses, under the conditions of its formula."""
    question = as_answered(source.question)
    chain, method = question.chain, method_for(question)
    if method is Method.LISTED:
        return replace(printed, branches=_listed(question))
    up, down, kernel = chain.step(1), chain.step(-1), kernel_of(chain)
    if method is Method.POLE:
        root = v_of_s(chain).xreplace({s: sp.S(int(not chain.continuous))})
    elif kernel.user_v is None:
        root = 1 / (1 + s) if chain.continuous else s
    else:
        root = v if in_v else v_of_s(chain)
    load = by_cases((EQUAL, sp.Eq(up, down)), (LIGHT, up < down), (HEAVY, True))
    values = {RHO: up / down, LOAD: load, v: root if kernel.user_v in (V, None) else 1 / root}

    def branches(asked: Question) -> tuple[tuple[sp.Expr, sp.Basic], ...]:
        table: Cases[Element] = (
            stationary_table(asked) if method is Method.POLE else solve(asked).table
        )
        own = values | {x: number.expr for x, number in asked.pins}
        found = ((piece.value.expr, table.condition(test)) for test, piece in table.branches)
        return tuple((x.xreplace(own), case.xreplace(own)) for x, case in found)

    return replace(printed, branches=pinned_first(question, branches))


def _listed(question: Question) -> tuple[tuple[sp.Expr, sp.Basic], ...]:
    if (start := listed.start_of(question)) is None:
        raise NoProof("the long-run law has a symbol for its start")
    masses, top, ratio, _ = listed.listing(question.chain, start)
    tail = masses[top].expr * ratio.expr ** (k - top) if ratio else sp.S.Zero
    own = ((mass.expr, sp.Eq(k, level)) for level, mass in masses.items())
    return (*own, (tail, k > top), (sp.S.Zero, sp.true))
