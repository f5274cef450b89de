"""The evaluator, with the nodes that only claims have."""

from __future__ import annotations

from flint import acb

from ..enclosures.evaluator import evaluate as evaluate
from ..enclosures.evaluator import rule
from ..enclosures.integrals import COSTLY
from ..enclosures.scalars import Bindings, Scalar, Unknown
from ..enclosures.tails import bound_rule
from .laws import law_value
from .problem import Provided
from .quantity import Quantity
from .tails import law_bound

rule.register(Quantity, lambda law, at: law_value(law, at, evaluate))
bound_rule.register(Quantity, law_bound)
COSTLY.append(Quantity)


@rule.register(Provided)
def _provided(expr: Provided, at: Bindings) -> Scalar:
    if not all(acb(evaluate(part, at)).is_finite() for part in expr.args[1:]):
        raise Unknown("a series or an integral that cancels was not seen to have a value")
    return evaluate(expr.args[0], at)
