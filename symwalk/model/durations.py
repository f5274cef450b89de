"""Service, set-up and interarrival times as users give them, turned into Laplace transforms."""

from __future__ import annotations

import re
from contextlib import suppress
from math import factorial

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from ..algebra.laurent import Laurent as Series
from ..algebra.taylor import NotMeromorphic, factored, laurent, vanishes
from ..enclosures.balls import enclose, working
from ..errors import LimitError, ModelError, UnsupportedError
from ..symbols import s
from .values import exact, positive

MAX_PHASES = 50
_OCTAVES = 40
LETTER = re.compile(r"M|D|E_?([0-9]{1,9})", re.IGNORECASE)


def by_letter(letter: str, rate: object, what: str) -> sp.Expr:
    """Kendall's M, D or Ek, with mean 1/rate."""
    found = LETTER.fullmatch(letter)
    if not found:
        raise ModelError(f"the letter of {what} is M, D, or E with a number, not {letter!r}")
    if isinstance(rate, tuple | list | sp.FunctionClass) or _is_law(rate):
        raise ModelError(f"for the letter {letter}, {what} is given by a rate; a law needs a G")
    speed = positive(rate, f"the rate of {what}")
    if letter.upper() == "D":
        return sp.exp(-s / speed)
    phases = int(found[1] or 1)
    if phases < 1:
        raise ModelError("an Erlang law has at least one phase")
    if phases > MAX_PHASES:
        raise LimitError(f"an Erlang law can have {MAX_PHASES} phases at most")
    return (phases * speed / (phases * speed + s)) ** phases


def _is_law(value: object) -> bool:
    return isinstance(value, sp.Expr) and any(
        not x.is_Symbol or x.name == s.name or hasattr(x, "pspace") for x in value.free_symbols
    )


def transform(law: object, what: str) -> sp.Expr:
    """The Laplace transform of a time that is given as a transform in s, a `sympy.stats` variable,
    a pair such as ("E2", rate), or a rate."""
    if isinstance(law, tuple | list) and len(law) == 2 and isinstance(law[0], str):
        return by_letter(law[0], law[1], what)
    if isinstance(law, str) and LETTER.fullmatch(law):
        raise ModelError(f"a letter needs its rate: give {what} as ({law!r}, rate)")
    if isinstance(law, sp.FunctionClass | sp.Lambda):
        law = law(s)
    if not _is_law(law):
        return by_letter("M", law, what)
    given: sp.Expr = law
    if any(hasattr(x, "pspace") for x in given.free_symbols):
        given = _of_variable(given, what)
    result = exact(given.xreplace({x: s for x in given.free_symbols if x.name == s.name}), what)
    undefined = {call.func(0) for call in result.atoms(AppliedUndef)}
    try:
        series = laurent(result, s, sp.S.Zero, frozenset(undefined))
    except NotMeromorphic:
        raise UnsupportedError(
            f"the transform of {what} must be analytic at s = 0, which rules out a heavy tail"
        ) from None
    if series.valuation(0) < 0 or not vanishes(series[0] - 1):
        raise ModelError(f"the Laplace transform of {what} must be 1 at s = 0, and {result} is not")
    if factored(series[1]).is_positive:
        raise ModelError(f"{result} is not the transform of a time: it has a negative mean")
    if not undefined:
        _check_moments(result, series)
    if not undefined and result.free_symbols == {s}:
        _check_decay(result)
    return result


def _check_moments(result: sp.Expr, series: Series) -> None:
    """The first of Stieltjes's inequalities, as far as their signs are evident."""
    a, b, c, d = (series[j] * (-1) ** j * factorial(j) for j in range(1, 5))
    gaps = {
        "E(S**2) < E(S)**2": b - a**2,
        "E(S)*E(S**3) < E(S**2)**2": a * c - b**2,
        "too small a fourth moment": (b - a**2) * (d - b**2) - (c - a * b) ** 2,
    }
    for fault, gap in gaps.items():
        if factored(gap).is_negative:
            raise ModelError(f"{result} is not the transform of a time S: it has {fault}")


def _check_decay(result: sp.Expr) -> None:
    """A transform is positive for s > 0, and never rises."""
    with working(256):
        last = arb(1)
        for power in range(-_OCTAVES, _OCTAVES + 1):
            value = enclose(result, {s: acb(2) ** power})
            if value.imag != 0 or value.real <= 0 or value.real > last:
                raise ModelError(
                    f"{result} is not the transform of a time: that is positive and falls as s "
                    f"grows, which fails by s = {sp.Integer(2) ** power}"
                )
            last = value.real if value.is_finite() else last


def _of_variable(time: sp.Expr, what: str) -> sp.Expr:
    """A constant, plus positive multiples of independent variables."""
    variables = [x for x in time.free_symbols if hasattr(x, "pspace")]
    scales = {x: sp.expand(time).coeff(x) for x in variables}
    shift = sp.expand(time - sum(scale * x for x, scale in scales.items()))
    if any(part.has(*variables) or part.is_negative for part in (shift, *scales.values())):
        raise UnsupportedError(
            f"{what} can be a sum of positive multiples of variables, not {time}"
        )
    parts = (_of_one(x, what).xreplace({s: scale * s}) for x, scale in scales.items())
    return sp.Mul(sp.exp(-shift * s), *parts)


def _of_one(variable: sp.Expr, what: str) -> sp.Expr:
    law = getattr(variable.pspace, "distribution", None)
    if law is not None and variable.pspace.is_Finite:
        lowest, result = (
            sp.Min(*law.dict),
            sp.Add(*(p * sp.exp(-x * s) for x, p in law.dict.items())),
        )
    else:
        # SymPy's public function falls back on an integral, which it may search for without end.
        known = getattr(law, "_moment_generating_function", None)
        lowest, result = law and law.set.inf, None
        with suppress(NotImplementedError):
            result = known and known(-s)
    if isinstance(result, sp.Piecewise) and isinstance(result.args[0].cond, sp.Ne):
        result = result.args[0].expr  # the other case fills in the value at s = 0
    if law is not None and lowest.is_extended_negative:
        raise ModelError(f"{what} cannot be negative, and {variable} can")
    if result is None or result.has(sp.Integral, sp.Sum, sp.Piecewise):
        raise UnsupportedError(f"SymPy knows no transform of {variable}; give {what} as one, in s")
    return result
