"""Named models: queues in Kendall's notation, finite chains, and lattice paths."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp

from .chain import finite, kendall
from .chain.describe import describe
from .chain.model import check_weight
from .chain.values import exact, state
from .expansion import answers
from .formula import Formula
from .symbols import alpha, gamma, lam, mu, n
from .typeset.sheet import Label
from .walk import Walk, absorb, reflect


def queue(
    notation: str,
    arrival: object = None,
    service: object = None,
    catastrophe: object = 0,
    policy: object = 1,
    *,
    discrete: bool = False,
) -> Walk:
    """The number in an M/M/c or M/M/c/H queue. The rates are `lam` and `mu` unless given.

    With `policy=N`, once the queue is empty the servers rest until N wait. With `discrete`, a slot
    holds one arrival, one departure or neither; the probabilities default to `alpha` and `gamma`.

    >>> import symwalk as sw
    >>> sw.queue("M/M/1", policy=4).stationary().mean().evaluate(lam=1, mu=2)
    5/2
    """
    shape = kendall.read(notation)
    defaults = (alpha, gamma) if discrete else (lam, mu)
    up = exact(defaults[0] if arrival is None else arrival, "the arrival rate")
    down = exact(defaults[1] if service is None else service, "the service rate")
    check_weight(down, not discrete)
    rules = {busy: {+1: up, -1: busy * down} for busy in range(1, shape.servers + 1)}
    common = rules.pop(shape.servers)
    upper = None if shape.capacity is None else reflect(shape.capacity)
    steps, rates = (common, None) if discrete else (None, common)
    chain = describe(steps, rates, reflect(0), upper, rules, catastrophe)
    threshold = state(policy, "the policy")
    return Walk._of(chain if threshold == 1 else replace(chain, policy=threshold))


def from_generator(matrix: object) -> Walk:
    """The chain on 0, 1, 2, ... in continuous time with this generator matrix.

    >>> import symwalk as sw
    >>> sw.from_generator([[-1, 1], [2, -2]]).transition(0, 1).closed_form().expr
    1/3 - exp(-3*t)/3
    """
    return Walk._of(finite.from_generator(matrix))


def birth_death(births: object, deaths: object) -> Walk:
    """The chain on 0..H with these rates up from 0..H-1, and down from 1..H.

    >>> import symwalk as sw
    >>> sw.birth_death([2, 1], [3, 3]).stationary().evaluate(k=2)
    2/17
    """
    return Walk._of(finite.from_births_and_deaths(births, deaths))


def lattice_paths(
    m: object, k: object, lower: object = None, upper: object = None, form: str | None = None
) -> Formula:
    """The number of paths of n steps +1 or -1 from m to k that touch neither `lower` nor `upper`.

    >>> import symwalk as sw
    >>> sw.lattice_paths(1, 1, lower=0).evaluate(n=10)
    42
    """
    ends = [None if level is None else absorb(level) for level in (lower, upper)]
    walk = Walk({+1: sp.S.Half, -1: sp.S.Half}, lower=ends[0], upper=ends[1])
    law = walk.transition(m, k, avoiding=[end.level for end in ends if end])
    derive = partial(answers.closed_form, law._form(form))
    label = Label("L_{%s,%s}(n)", "paths(%s, %s)", (state(m, "the start"), state(k, "the target")))
    return Formula(law._question, derive, label, n, factor=2**n)
