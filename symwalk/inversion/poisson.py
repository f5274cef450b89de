"""The Poisson limit: weights of order 1/n over n steps become rates over a time t.

v does not change with the scale of the weights, so a path question keeps its function of v. What
is left is to check that a composed law is a passage or an occupation.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from ..algebra.ring import Element
from ..errors import CompositionError, ModelError, UnsupportedError
from ..model import functionals as fn
from ..model.question import Question
from ..model.station import Servers
from ..model.values import keyword
from ..renewal.kernel import RHO, Kernel, V
from ..renewal.solve import solve
from ..renewal.valuation import is_curved
from ..symbols import alpha, gamma, lam, mu, v

Renaming = dict[sp.Symbol, sp.Symbol]


def renaming(symbols: Iterable[sp.Symbol], backwards: bool = False) -> Renaming:
    """alpha and gamma to lam and mu, or back."""
    pairs = [(lam, alpha), (mu, gamma)] if backwards else [(alpha, lam), (gamma, mu)]
    named = {keyword(x.name): x for x in symbols}
    for old, new in pairs:
        if old.name in named and new.name in named:
            raise ModelError(f"{old} would become {new}, which the model already uses")
    return {named[old.name]: new for old, new in pairs if old.name in named}


def limit_question(question: Question, slot: sp.Expr | None = None) -> Question:
    """The question in continuous time. With a slot, each rate is a probability over it."""
    if question.chain.continuous:
        raise ModelError("this is in continuous time already; discretize(slot) leads the other way")
    if question.chain.laws or question.chain.epochs:
        raise UnsupportedError(
            "an embedded chain, or one with infinitely many jumps, has no Poisson limit"
        )
    slot = question.chain.slot if slot is None else slot
    changes = renaming(question.symbols - question.indices) if slot is None else {}
    functional, order = _limit(question, question.functional, slot)
    if order not in (0, 1):
        raise CompositionError(
            f"{question.functional} has no Poisson limit: it is neither a passage time nor an "
            "occupation, which has one transition law in each product"
        )

    def rate(weight: sp.Expr) -> sp.Expr:
        return weight.xreplace(changes) if slot is None else weight / slot

    def change(node: fn.Functional) -> fn.Functional:
        if isinstance(node, fn.Given):
            return fn.Given(node.expr.xreplace(changes))
        if isinstance(node, fn.QueueTime | fn.Measure) and isinstance(
            servers := node.station, Servers
        ):
            rates = rate(servers.service), rate(servers.patience)
            return replace(node, station=replace(servers, service=rates[0], patience=rates[1]))
        return fn.Wait(rate(node.weight)) if isinstance(node, fn.Wait) else node

    chain = replace(question.chain.rewrite(lambda x: x, rate), continuous=True, slot=None)
    return Question(chain, fn.mapped(functional, change)).checked()


def _limit(
    question: Question, functional: fn.Functional, slot: sp.Expr | None
) -> tuple[fn.Functional, sp.Expr]:
    """The functional in the limit, and the power of 1/slot by which its transform grows."""
    if isinstance(functional, fn.Given):
        return (
            (functional, sp.S.Zero)
            if fn.constant(functional)
            else _limit_of_given(question, functional, slot)
        )
    if not isinstance(functional, fn.Compound):
        return functional, sp.Integer(int(isinstance(functional, fn.Transition | fn.Forever)))
    parts, orders = zip(*(_limit(question, part, slot) for part in functional.parts), strict=True)
    order = sp.Add(*orders) if isinstance(functional, fn.Product) else orders[0]
    if isinstance(functional, fn.Sum) and len(set(orders)) > 1:
        raise CompositionError(
            f"{functional} has no Poisson limit: it adds a passage time, which becomes a density, "
            "to an occupation, which stays a probability"
        )
    if isinstance(functional, fn.Repeat) and order != 0:
        raise CompositionError(
            f"{functional} has no Poisson limit: what is repeated is not a passage"
        )
    order *= functional.exponent if isinstance(functional, fn.Raised) else 1
    return replace(functional, parts=parts), order


def _limit_of_given(
    question: Question, given: fn.Given, slot: sp.Expr | None
) -> tuple[fn.Functional, sp.Expr]:
    solution = solve(replace(question, functional=given))
    kernel, table = solution.kernel, solution.table
    if kernel.user_v is None:
        raise CompositionError(f"{given} has no Poisson limit on a walk that never moves")
    a, c, _ = kernel.weights
    branches, orders = [], set()
    for test, piece in table.branches:
        limit = piece.value
        if limit:
            limit, order = _without_steps(limit, kernel)
            orders.add(order)
        expr = limit.expr.xreplace({RHO: a / c, v: v if kernel.user_v == V else 1 / v})
        expr *= slot**order if slot is not None and limit and order else 1
        branches.append((expr, table.condition(test)))
    if len(orders) > 1 or None in orders:
        raise CompositionError(f"{given} has no Poisson limit: its number of steps is not fixed")
    return fn.Given(sp.Piecewise(*branches)), sp.Integer(orders.pop() if orders else 0)


def _without_steps(gf: Element, kernel: Kernel) -> tuple[Element, int | None]:
    """Each factor s is one step, and every number and symbol is read as a rate."""
    own = dict(gf.factors[1])
    steps = [f for f, _ in kernel.sigma.factors[1] if v in f.symbols]
    if any(is_curved(g) and g.base in steps for g in gf.generators):
        return gf, None
    order = min((own.get(f, 0) for f in steps), key=abs, default=0)
    return gf / kernel.sigma**order, order
