"""When a series may be summed: its ratio is small, or lies between -1 and 1."""

from __future__ import annotations

from contextlib import suppress
from math import prod

import sympy as sp

from ...algebra.ring import ONE, Element, exponents_of
from .converter import Converter, rule
from .unknowns import NoProof, hidden

_NEAR_ZERO = (
    "A series is summed term by term, since its terms are bounded by a geometric series where the "
    "variable of the transform is near enough to its origin."
)
_FORMAL = "A series in the variable of a generating function is summed as a formal one."


def is_small(ratio: Element, converter: Converter) -> bool:
    """Whether it vanishes with a small variable, or with a formal one, which leaves the proof
    open-ended."""
    variables = (converter.small | converter.formal) & ratio.symbols - hidden(ratio)
    for x in sorted(variables - converter.places.keys(), key=str):
        if _vanishes_with(ratio, x, converter):
            converter.setting.open_ended |= x not in converter.small
            converter.note(_NEAR_ZERO if x in converter.small else _FORMAL)
            return True
    return False


def _vanishes_with(ratio: Element, x: sp.Symbol, converter: Converter) -> bool:
    with suppress(NoProof):
        converter.require_nonzero(converter.lowest(ratio.denominator, x)[1])
        return converter.nonnegative(converter.lowest(ratio, x)[0] - 1)
    return False


class Convergent(sp.Function):
    """Its argument, in which every series must be shown to converge."""

    is_number = False
    is_commutative = True


@rule.register(Convergent)
def _convergent(expr: Convergent, converter: Converter) -> Element:
    return converter.but(strict=True)(expr.args[0])


class Small(sp.Function):
    """Its argument, which must be small."""

    is_number = False
    is_commutative = True


@rule.register(Small)
def _small(expr: Small, converter: Converter) -> Element:
    if (found := converter(expr.args[0])) and not is_small(found, converter):
        raise NoProof("a series over the steps of a walk was not shown to converge")
    return found


def falls(ratio: Element, converter: Converter) -> bool:
    """Whether the powers of a ratio die out geometrically: since it is small, or by the
    assumptions."""
    if is_small(ratio, converter):
        return True
    moving = ratio.symbols & converter.places.keys()
    if all(_vanishes_with(ratio, x, converter) for x in moving):
        with suppress(NoProof):
            base = _base(ratio.subs(converter.places), converter)
            if converter.is_real(base) and converter.sign(1 - base**2) == 1:
                converter.note("A series is summed where its ratio is between -1 and 1.")
                return True
    converter.setting.missing = "a series was not shown to converge"
    return False


def _base(ratio: Element, converter: Converter) -> Element:
    """What the ratio is a positive power of."""
    exponents = exponents_of(ratio) if ratio.is_monomial else {}
    for form in (x.tightened for x in exponents.values() if x.terms):
        form = form if form.leads else -form
        counts = {
            b: e.coefficient(form.symbols[0]) // form.terms[0][1] for b, e in exponents.items()
        }
        if all(form * counts[b] == e for b, e in exponents.items()) and converter.nonnegative(
            form - 1
        ):
            return prod((b**count for b, count in counts.items()), start=ONE)
    return ratio
