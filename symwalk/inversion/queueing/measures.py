"""The measures of a queue with exponential times. Each is a ratio of two stationary means."""

from __future__ import annotations

import sympy as sp

from ...algebra.cases import Excluded
from ...algebra.stretches import LEVEL, put
from ...derived import Derived
from ...errors import FormError
from ...model import functionals as fn
from ...model.chain import Chain
from ...model.markovian import without_special_states
from ...model.question import Question
from ...model.station import Servers
from ...renewal.birth_death import cycles
from ...renewal.birth_death.product_form import UP, ProductForm
from ...renewal.birth_death.sums import Diverges
from ...renewal.birth_death.workspace import Workspace
from ...renewal.method import is_reversible

KEYS = ("L", "Lq", "W", "Wq", "throughput", "utilization", "loss", "delay", "abandonment")


def _from(level: sp.Expr, value: sp.Expr, below: sp.Expr = sp.S.Zero) -> sp.Expr:
    """A function that is `value` from a level on."""
    return sp.Piecewise((value, sp.Ge(LEVEL, level, evaluate=False)), (below, True), evaluate=False)


def arrivals(chain: Chain) -> tuple[sp.Expr, sp.Expr]:
    """The rates of the arrivals that are admitted and of those refused, by the level."""
    if chain.upper is None:
        return UP, sp.S.Zero
    return _from(chain.upper.level, sp.S.Zero, UP), _from(chain.upper.level, UP)


def served_at_once(question: Question) -> sp.Expr:
    """The rate of the arrivals that find a free server, by the level."""
    admitted, count = arrivals(question.chain)[0], getattr(question.station, "count", None)
    return admitted if count is None else _from(count, sp.S.Zero, admitted)


def _means(question: Question) -> dict[str, tuple[sp.Expr, sp.Expr]]:
    """For each measure, the two functions of the level whose means it is the ratio of."""
    chain, station, one = question.chain, question.station, sp.S.One
    if chain.lower is None or any(barrier.absorbing for barrier, _ in chain.barriers):
        raise FormError("measures are those of a queue, which has a lower barrier and never stops")
    number, (admitted, refused) = LEVEL - chain.lower.level, arrivals(chain)
    found = {"L": (number, one), "W": (number, admitted), "loss": (refused, UP)}
    if not isinstance(station, Servers):
        return found | {"throughput": (admitted - chain.catastrophe * number, one)}
    count = station.count
    waiting = sp.S.Zero if count is None else sp.Max(LEVEL - count, 0, evaluate=False)
    return found | {
        "Lq": (waiting, one),
        "Wq": (waiting, admitted),
        "throughput": (station.service * (number - waiting), one),
        "utilization": (sp.S.Zero if count is None else (number - waiting) / count, one),
        "delay": (admitted - served_at_once(question), admitted),
        "abandonment": (station.patience * waiting + chain.catastrophe * number, admitted),
    }


def keys(question: Question) -> tuple[str, ...]:
    return tuple(key for key in KEYS if key in _means(question))


def measure(question: Question) -> Derived:
    """The total mass comes first, so that all the measures of a queue name their parts alike."""
    assert isinstance(question.functional, fn.Measure)
    key, question = question.functional.key, without_special_states(question)
    work, functions = Workspace(question), _means(question)[key]

    def in_product_form() -> sp.Expr:
        law = ProductForm(work, *functions)
        try:
            whole = law.sum(1)
        except Diverges:
            raise Excluded(FormError("the mean rate of arrivals is infinite")) from None
        if not whole:
            raise Excluded(FormError("no customer is ever admitted, so this has no value"))
        try:
            return law.share(law.sum(0), whole)
        except Diverges:
            return sp.oo

    def by_cycles() -> sp.Expr:
        own = (put(x, {UP: question.chain.step(1)}) for x in functions)
        above, below = (cycles.earned(work, x) for x in own)
        if below == 0:
            raise Excluded(FormError("no customer is ever admitted, so this has no value"))
        if below.is_infinite:
            raise Excluded(FormError("the mean rate of arrivals is infinite"))
        return above if above.is_infinite else work.tidy(above / below, "A")

    return work.derive(in_product_form if is_reversible(question.chain) else by_cycles)
