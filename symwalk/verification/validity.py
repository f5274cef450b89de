"""Where a refuted claim does hold."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice, permutations

import sympy as sp

from ..checking import corners
from ..checking.check import Checker
from ..checking.decision import decide
from ..enclosures.evaluator import evaluate
from ..enclosures.scalars import NoValue, Silent, Unknown
from ..errors import SymwalkError
from ..prover.problem import Problem


def validity(problem: Problem, checker: Checker) -> tuple[sp.Basic, bool] | None:
    """A simple condition under which a refuted claim holds, and which all its failures break; and
    whether it was seen to hold nowhere else."""
    sampler = checker.sampler
    few = 3 if checker.heavy else 12
    cases = [*islice(sampler.smallest(), 4 * few), *sampler.drawn(6, few)]
    cases += sampler.reweighted(cases[-few:], 0)
    special = (x for own in (corners.special, corners.drifting) for x in own(sampler, cases[::-1]))
    trials = [
        *checker.trials,
        *map(checker.trial, [*cases, *special]),
    ]
    passed, failed = (
        [x.case for x in trials if x.result == result] for result in ("agrees", "differs")
    )
    if len(passed) < 2:
        return None

    def meets(condition: sp.Basic, cases: list[dict]) -> frozenset[int]:
        with suppress(NoValue, Silent, Unknown):
            return frozenset(i for i, case in enumerate(cases) if evaluate(condition, case))
        return frozenset()

    simple = [
        (x, meets(x, passed), meets(x, failed))
        for x in _conditions(checker.problem, sampler.indices)
        if x.free_symbols <= {*checker.problem.symbols}
    ]
    simple = [x for x in simple if 2 * len(x[1]) >= len(passed) and len(x[2]) < len(failed)]
    pairs = ((a[0] & b[0], a[1] & b[1], a[2] & b[2]) for a, b in combinations(simple, 2))
    fits = [(len(x[1]), -place, x[0]) for place, x in enumerate([*simple, *pairs]) if not x[2]]
    best = max(
        (x for x in fits if x[2] != sp.false),
        key=lambda x: (x[0] + 2 * (-x[1] < len(simple)), x[1]),
        default=None,
    )
    if best is None or 4 * best[0] < 3 * len(passed):
        return None
    with suppress(SymwalkError):
        if decide(problem.where(best[2]), proving=False)[0]:
            return best[2], best[0] == len(passed)
    return None


def _conditions(problem: Problem, indices: list[sp.Symbol]) -> Iterator[sp.Basic]:
    for relation in (sp.Ge, sp.Gt):
        yield from (relation(x, y) for x, y in permutations(indices, 2))
    for relation in (sp.Gt, sp.Eq, sp.Le, sp.Ge):
        yield from (
            found for x in indices for c in (0, 1) if (found := relation(x, c)).is_Relational
        )
    for relation in (sp.Eq, sp.Ne):
        yield from (relation(x, y) for x, y in combinations(indices, 2))
    walk = problem.chain
    if walk is not None and (walk.step(1) - walk.step(-1)).free_symbols:
        yield from (
            relation(walk.step(1), walk.step(-1)) for relation in (sp.Ne, sp.Eq, sp.Lt, sp.Gt)
        )
    yield from (
        relation(x, 0)
        for x in problem.symbols
        if x not in indices and x.is_nonnegative is None and not problem.laws
        for relation in (sp.Ge, sp.Gt)
    )
