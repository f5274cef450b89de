"""Integrals of exp(-a*s) * I_n(b*s), which fill the papers, and which quadrature is slow on."""

from __future__ import annotations

from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, ctx


class Damped(NamedTuple):
    """factor * exp(-decay*s) * I_order(speed*s)."""

    factor: sp.Expr
    decay: sp.Expr
    order: sp.Expr
    speed: sp.Expr


@lru_cache(maxsize=256)
def damped_terms(integrand: sp.Expr, s: sp.Symbol) -> list[Damped] | None:
    """The integrand as a sum of such terms, if it is one."""
    names = {x: sp.Dummy() for x in integrand.atoms(sp.besseli) if x.has(s)}
    plain, found = integrand.xreplace(names), []
    if not names or plain.xreplace(dict.fromkeys(names.values(), sp.S.Zero)) != 0:
        return None
    for function, dummy in names.items():
        weight = plain.diff(dummy)
        exponents = [x.args[0] for x in sp.Mul.make_args(weight) if isinstance(x, sp.exp)]
        rest = weight.xreplace({sp.exp(x): sp.S.One for x in exponents})
        decay, speed = -sp.Add(*exponents).diff(s), function.args[1] / s
        if any(x.has(s, *names.values()) for x in (rest, decay, speed, function.args[0])):
            return None
        found.append(Damped(weight.xreplace({s: sp.S.Zero}), decay, function.args[0], speed))
    return found


def from_time(decay: Any, order: int, speed: Any, time: Any) -> Any:
    """The integral from a time on, for decay > speed > 0: the Laplace transform less the start."""
    root = (decay * decay - speed * speed).sqrt()
    total = (speed / (decay + root)) ** order / root
    half, term = speed / 2, (speed / 2) ** order / arb(order + 1).gamma()
    for j in count():
        power = order + 2 * j + 1
        bound = term * time**power
        if (j + 1) * (j + order + 1) > 2 * (half * time) ** 2 and not bound > arb(2) ** -ctx.prec:
            break  # from here on each term is at most half the one before
        total -= term * (decay * time).gamma_lower(power) / decay**power
        term *= half * half / ((j + 1) * (j + order + 1))
    return total + arb(0, 2 * bound.upper())
