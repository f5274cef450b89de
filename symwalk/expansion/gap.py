"""The spectral gap: how far the slowest mode lies from the stationary one."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..algebra.cases import Cases, Excluded, split
from ..algebra.linear import Linear
from ..algebra.region import Coincidence, Region
from ..algebra.ring import ONE, Element
from ..algebra.roots import angle, modulus, real_part, root
from ..algebra.summation import sum_over
from ..chain import recipe as rc
from ..chain.question import Question
from ..errors import FormError
from ..renewal.solve import STATE, solve
from ..renewal.valuation import is_curved, lowest_term
from ..symbols import v
from . import angles, edges
from .clock import Clock
from .points import Point, unit_point
from .scope import Scope
from .spectral import closed_point, on_edge, poles
from .transforms import X, in_x
from .waves import degree, on_circle, width_of


def trace(question: Question) -> Cases[Element]:
    """The sum of the resolvent's diagonal: each eigenvalue is a pole of it, and none cancels.

    Towards an open end, the sum stops one state past the special ones.
    """
    chain = question.chain
    diagonal = rc.Transition(STATE, STATE, server=None if chain.policy is None else "busy")
    solution = solve(replace(question, recipe=diagonal))
    weight = ONE / solution.kernel.occupation

    def total(region: Region) -> Element:
        question.require_distinct_rules(region)
        low = high = Linear.of(chain.states[0] if chain.states else 0)
        for level in map(Linear.of, chain.states):
            low = low if region.decide(level - low) else level
            high = high if region.decide(high - level) else level
        ends = (
            Linear.of(chain.lower.level) if chain.lower else low - 1,
            Linear.of(chain.upper.level) if chain.upper else high + 1,
        )
        value = sum_over(solution.table, weight, STATE, ends, region)
        if chain.policy is None or chain.step(1) == 0:  # with no arrivals, nobody ever waits idle
            return value
        idle = solve(replace(question, recipe=replace(diagonal, server="idle", idle=True))).table
        return value + sum_over(idle, weight, STATE, (ends[0], Linear.of(chain.policy - 1)), region)

    # No merging: where a general formula merely reduces to the right one, it has false poles.
    return split(question.domain, total, lambda *_: False)


def spectral_gap(resolvent: Element, scope: Scope) -> sp.Expr:
    rational = in_x(resolvent, scope.kernel)
    if rational is not None:
        rates = _of_rational(rational, scope)
    elif any(map(is_curved, resolvent.generators)) or not scope.kernel.two_way:
        raise scope.needs_numbers(
            resolvent, "the eigenvalues depend on a symbolic power; give a number for it"
        )
    elif scope.kernel.mirror(resolvent) == resolvent:
        rates = _of_band(resolvent, scope)
    else:
        rates = _of_open_range(resolvent, scope)
    if not rates:
        raise Excluded(FormError("no state is ever left, so there is nothing to relax"))
    return sp.Min(*rates, evaluate=len(rates) == 1)


def _of_rational(function: Element, scope: Scope) -> list[sp.Expr]:
    rates = []
    for factor in poles(function, X):
        value = Point(X, factor).value
        if value is None:
            rates.append(-real_part(root(_function(factor, X, scope), 1)))
        else:
            rates.append(scope.show(-value))
    return rates


def _function(polynomial: Element, variable: sp.Symbol, scope: Scope) -> sp.Lambda:
    letter = scope.names.variable("x y")
    return sp.Lambda(letter, scope.show(polynomial).xreplace({variable: letter}))


def _rate(cosine: sp.Expr, scope: Scope) -> sp.Expr:
    return -Clock(None).in_band(cosine, scope)


def _of_band(resolvent: Element, scope: Scope) -> list[sp.Expr]:
    function, rates = on_circle(resolvent, scope), []
    if scope.kernel.rho.rational is None and any(
        len(w.harmonics) > 2 and e < 0 for _, w, e in function.waves
    ):
        scope.require_nonzero(1 - scope.kernel.rho)  # at rho = 1 an angle may be the stationary one
    if scope.completed:
        if scope.region.pins:
            raise Coincidence
        raise FormError("the eigenvalues depend on whether a state is odd or even; give a number")
    stationary = unit_point(scope, either=True)
    critical = scope.kernel.rho == 1 and scope.kernel.catastrophe == 0
    for factor, wave, power in function.waves:
        if power > 0 or on_edge(factor, scope):
            continue
        if (point := closed_point(factor, scope)) is not None:
            if point.value is not None and (x := scope.kernel.x.subs({v: point.value})):
                scope.require_nonzero(x)
                # Summing over the states leaves divisors such as 1 - v that are no poles.
                if point.order(resolvent, scope) < 0:
                    rates.append(scope.show(-x))
            continue
        top = width_of(factor, scope) - lowest_term(factor, scope.region)[0] * 2
        # The eigenvalue 0 can hide among the angles, as the first of them.
        if critical:
            first = 1 + (edges.order_at_edge(wave, 0, scope) > 1)
        else:
            first = 1 + (stationary.order(factor, scope) > 0)
        if not scope.region.decide(degree(wave, top) - first):
            continue
        if len(wave.harmonics) == 1:
            rates.append(_rate(sp.cos(angles.explicit_angle(wave, top, sp.S.One)), scope))
        else:
            slowest = sp.cos(
                scope.names.define("theta_1 phi_1", angle(angles.equation(wave, scope), first))
            )
            rates.append(_rate(real_part(slowest), scope))
    for turn in (0, 1):
        if edges.edge_order(function, turn, scope) < 0 and not (critical and turn == 0):
            rates.append(_rate(sp.Integer(1 - 2 * turn), scope))
    return rates


def _of_open_range(resolvent: Element, scope: Scope) -> list[sp.Expr]:
    """The end of the band, and the eigenvalues outside it: the poles inside the circle."""
    kernel, rates = scope.kernel, [_rate(sp.S.One, scope)]
    for factor in poles(resolvent, v):
        point = Point(v, factor)
        if on_edge(factor, scope) or point.vanishes(kernel.x):
            continue
        if factor.has_power_of(v):
            raise scope.needs_numbers(
                factor, "the number of eigenvalues depends on a state; give a number for it"
            )
        count = max(exponent.constant for exponent in factor.powers(v))
        function = _function(factor, v, scope)
        places = [scope.names.define(f"x_{j}", root(function, j)) for j in range(1, count + 1)]
        for place in places if point.value is None else [scope.show(point.value)]:
            rate = scope.show(-kernel.x).xreplace({v: place})
            rate, size = (real_part(rate), modulus(place)) if point.value is None else (rate, place)
            inside = scope.rho * size**2 < 1
            rates.append(sp.Piecewise((rate, inside), (rates[0], True)))
    return rates
