"""Moments of a passage in a chain with many special states, by first-step analysis in fractions.

The transform f solves (x - Q) f = b, so each of its Taylor coefficients at x = 0 solves one linear
system with the same matrix. Past the named levels, a walk with steps of one is not listed: a step
out of the graph comes back with the transform of the free walk's passage.
"""

from __future__ import annotations

from functools import lru_cache
from math import factorial
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_poly

from ..algebra.ring import to_fmpq
from ..derived import DEFECTIVE, Derived
from ..model import functionals as fn
from ..model.question import Question
from ..model.rule import Course, Graph, Site, leading_to, rule_of

MAX_STATES = 1200


def applies(question: Question) -> bool:
    """Whether it is a passage in fractions, with many special states, that can be listed."""
    chain, path = question.chain, question.functional
    if not isinstance(path, fn.Passage) or question.symbols or not rule_of(chain).many_rules:
        return False
    return all(weight.is_Rational for weight in chain.weights) and can_be_listed(question)


def can_be_listed(question: Question) -> bool:
    """Whether a passage in numbers leads to few enough states, with only steps of one beyond."""
    chain, path = question.chain, question.paths[0]
    if (graph := Course(chain, path).graph(MAX_STATES)) is None:
        return False
    plain = chain.reach() <= 1 and chain.catastrophe == 0 and len(chain.phases) == 1
    return plain or not _exits(graph)


def _exits(graph: Graph) -> list[tuple[Site, Site]]:
    return [(x, to) for x, row in graph.items() for to in row if to and to not in graph]


def statistic(order: int | None, question: Question) -> Derived:
    """The moment of an order, or the variance for None."""
    moments = _moments(question, 2 if order is None else order)
    value = moments[-1] - moments[1] ** 2 if order is None and moments[2].is_finite else moments[-1]
    notes = (DEFECTIVE,) if order != 0 and moments[0] != 1 else ()
    return Derived(((value, sp.true),), sp.true, (), notes)


def _excursion(out: Any, back: Any, order: int) -> list[Any]:
    """The Taylor coefficients of out * g, where out * g**2 - (x + out + back) * g + back = 0.
    With no drift there is only the first."""
    g = [min(back / out, fmpq(1))]
    for j in range(1, order + 1 if out != back else 1):
        g.append((out * sum(g[i] * g[j - i] for i in range(1, j)) - g[j - 1]) / abs(out - back))
    return [out * c for c in g]


@lru_cache(maxsize=32)
def _moments(question: Question, order: int) -> list[sp.Expr]:
    """Those of the orders 0 to `order`."""
    chain, course = question.chain, Course(question.chain, question.paths[0])
    graph = course.graph(MAX_STATES)
    assert graph is not None
    hopeful = leading_to(graph, course.worth)
    place = {site: i for i, site in enumerate(x for x in graph if x in hopeful and graph[x])}
    if course.start not in place:
        return [sp.Integer(course.worth(course.start))] + [sp.S.Zero] * order
    matrix, right = fmpq_mat(len(place), len(place)), fmpq_mat(len(place), 1)
    for site, i in place.items():
        for to, weight in graph[site].items():
            matrix[i, i] += to_fmpq(weight)
            if to in place:
                matrix[i, place[to]] -= to_fmpq(weight)
            elif to in hopeful:
                right[i, 0] += to_fmpq(weight)
    returns = {}
    for site, to in (x for x in _exits(graph) if x[0] in place):
        out, back = (to_fmpq(chain.step(side * (to[0] - site[0]))) for side in (1, -1))
        returns[place[site]] = _excursion(out, back, order)
        matrix[place[site], place[site]] -= returns[place[site]][0]
    terms = [matrix.solve(right)]
    for j in range(1, min(map(len, returns.values()), default=order + 1)):
        right = -terms[-1]
        for i, series in returns.items():
            right[i, 0] += sum(series[lag] * terms[j - lag][i, 0] for lag in range(1, j + 1))
        terms.append(matrix.solve(right))
    # The moment generating function in y has x = -y, or in discrete time x = exp(-y) - 1.
    x = [fmpq((-1) ** j, factorial(j)) for j in range(1, 2 if chain.continuous else order + 2)]
    series = fmpq_poly([term[0, 0] for term in terms])(fmpq_poly([0, *x]))
    found = [series[j] * factorial(j) for j in range(len(terms))]
    return [sp.Rational(int(c.p), int(c.q)) for c in found] + [sp.oo] * (order + 1 - len(terms))
