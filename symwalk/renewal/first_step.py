"""Moments of a passage in a chain with many special states, by first-step analysis in numbers.

The transform f solves (x - Q) f = b, so each of its Taylor coefficients at x = 0 solves one linear
system with the same matrix. Past the named levels, a walk with steps of one is not listed: a step
out of the graph comes back with the transform of the free walk's passage.
"""

from __future__ import annotations

from functools import cached_property, lru_cache, partial
from math import factorial
from typing import Any

import sympy as sp
from flint import arb_poly, fmpq, fmpq_poly

from ..algebra.ring import to_fmpq
from ..derived import DEFECTIVE, Derived
from ..enclosures.computed import DEFERRED, QUICK, Effort, written_out
from ..model import functionals as fn
from ..model.chain import Chain
from ..model.question import Question
from ..model.rule import Course, Graph, Site, leading_to, rule_of
from ..model.starts import Spread, gathered, spreads
from .sparse import Network, Vector

MAX_STATES = 1200  # besides two for each special one


def applies(question: Question) -> bool:
    """Whether it is made of passages in fractions, with many special states, that can be listed."""
    chain = question.chain
    if question.symbols or not question.paths or not rule_of(chain).many_rules:
        return False
    kinds = fn.Passage | fn.Wait | fn.Sum | fn.Product
    plain = all(
        x.expr.is_Rational if isinstance(x, fn.Given) else isinstance(x, kinds)
        for x in fn.nodes(question.functional)
    )
    return plain and all(x.is_Rational for x in question.weights) and can_be_listed(question)


def can_be_listed(question: Question) -> bool:
    """Whether its passages lead to few enough states, with only steps of one beyond."""
    passages = [_listed(question.chain, x) for x in _spreads(question)]
    if not all(x and x.closed for x in passages):
        return False
    # An infinite moment stays so, unless it is taken away or multiplied by a law with no mass.
    parts = fn.components(question.functional)
    simple = all(sum(isinstance(x, fn.Passage) for x in fn.nodes(part)) == 1 for part in parts)
    simple = simple and fn.substochastic(question.functional) and all(question.waits)
    return simple or not any(x and x.critical for x in passages)


@lru_cache(maxsize=8)
def _gathered(question: Question) -> Any:
    return gathered(question.chain, question.functional)


def _spreads(question: Question) -> list[Spread]:
    return spreads(_gathered(question))


@lru_cache(maxsize=2)
def _listed(chain: Chain, spread: Spread) -> _Passage | None:
    course = Course(chain, spread.path)
    graph = course.graph(MAX_STATES + 2 * len(chain.inner), spread.sites(chain))
    return None if graph is None else _Passage(course, spread, graph)


class _Passage:
    """The states that a passage goes through, and from which it can still end."""

    def __init__(self, course: Course, spread: Spread, graph: Graph) -> None:
        chain, hopeful = course.chain, leading_to(graph, course.worth)
        self.course, self.graph = course, graph
        chances = (to_fmpq(chance) for _, chance in spread.starts)
        self.starts = list(zip(spread.sites(chain), chances, strict=True))
        self.live = [x for x in graph if x in hopeful and graph[x]]
        exits = [(x, to) for x, row in graph.items() for to in row if to and to not in graph]
        plain = chain.reach() <= 1 and chain.catastrophe == 0 and len(chain.phases) == 1
        self.closed = (plain and not chain.varying) or not exits
        self.exits: dict[Site, tuple[Any, ...]] = {
            x: (to, *(to_fmpq(chain.step(side * (to[0] - x[0]))) for side in (1, -1)))
            for x, to in exits
            if x in hopeful and self.closed
        }
        """For a state with a move out of the graph: that move, and the weights out and back."""
        self.critical = any(out == back for _, out, back in self.exits.values())
        lossless = all(out <= back for _, out, back in self.exits.values())
        lossless &= not any(None in row for row in graph.values())
        self.certain = lossless and len(hopeful) == len(graph)
        self._terms: dict[int, list[Vector]] = {}

    @cached_property
    def network(self) -> Network:
        rows = {x: {to: to_fmpq(w) for to, w in self.graph[x].items()} for x in self.live}
        for site, (to, out, back) in self.exits.items():
            rows[site][to] = max(out - back, fmpq(0))  # an excursion that comes back is a stay
        return Network(rows)

    def series(self, order: int, effort: Effort) -> list[Any]:
        """The Taylor coefficients in -x, none of which is negative, as far as they are finite."""
        worth, terms = self.course.worth, self._terms.setdefault(effort.bits, [])
        if not terms and self.certain:
            terms.append(dict.fromkeys(self.live, fmpq(1)))
        elif not terms:
            rows = self.network.rows.items()
            ends = {x for x in self.graph if worth(x)}
            arrivals = {x: sum((row[to] for to in row.keys() & ends), fmpq(0)) for x, row in rows}
            terms.append(self.network.earned(arrivals, effort))
        returns = {x: _excursion(out, back, order) for x, (_, out, back) in self.exits.items()}
        count = 1 if self.critical else order + 1
        for j in range(len(terms), count):
            right = dict(terms[-1])
            for x, series in returns.items():
                right[x] += sum(abs(series[lag]) * terms[j - lag][x] for lag in range(1, j + 1))
            terms.append(self.network.earned(right, effort))
        if self.certain and count == 1:
            return [sum(chance for _, chance in self.starts)]
        return [
            sum(chance * term.get(x, 0 if j else worth(x)) for x, chance in self.starts)
            for j, term in enumerate(terms[:count])
        ]


def statistic(order: int | None, question: Question) -> Derived:
    """The moment of an order, or the variance for None."""
    passages = [x for spread in _spreads(question) if (x := _listed(question.chain, spread))]
    certain = all(x.certain for x in passages)
    timed = order != 0 and fn.substochastic(question.functional)
    defective = timed and (not certain or _statistic(0, question, QUICK) != 1)
    notes = (DEFECTIVE,) if defective else ()
    if order != 0 and any(x.critical for x in passages):
        return Derived(((sp.oo, sp.true),), sp.true, (), notes)
    value = written_out(partial(_statistic, order, question))
    return Derived(((value, sp.true),), sp.true, (), notes + (DEFERRED,) * (not value.is_Rational))


def _statistic(order: int | None, question: Question, effort: Effort) -> Any:
    moments = _finite_moments(question, 2 if order is None else order, effort)
    return moments[2] - moments[1] ** 2 if order is None else moments[order]


def _excursion(out: Any, back: Any, order: int) -> list[Any]:
    """The Taylor coefficients of out * g, where out * g**2 - (x + out + back) * g + back = 0.
    With no drift there is only the first."""
    g = [min(back / out, fmpq(1))]
    for j in range(1, order + 1 if out != back else 1):
        g.append((out * sum(g[i] * g[j - i] for i in range(1, j)) - g[j - 1]) / abs(out - back))
    return [out * c for c in g]


def _finite_moments(question: Question, order: int, effort: Effort) -> list[Any]:
    """Those of the orders 0 to `order`, which must be finite."""
    chain, poly = question.chain, arb_poly if effort.bits else fmpq_poly

    def leaf(node: Any) -> Any:
        if isinstance(node, Spread):
            passage = _listed(chain, node)
            assert passage is not None
            return poly(passage.series(order, effort))
        if isinstance(node, fn.Wait):
            return poly([to_fmpq(node.weight) ** -j for j in range(order + 1) if node.weight])
        return poly([to_fmpq(node.expr)])

    series = fn.fold(_gathered(question), leaf, part=lambda x: x.truncate(order + 1))
    # The moment generating function in y has -x = y, or in discrete time -x = 1 - exp(-y).
    steps = range(1, 2 if chain.continuous else order + 2)
    series = series(poly([0, *(fmpq((-1) ** (j + 1), factorial(j)) for j in steps)]))
    return [series[j] * factorial(j) for j in range(order + 1)]
