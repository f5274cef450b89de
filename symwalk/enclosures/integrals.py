"""Rigorous values of integrals, and of the coefficients that are integrals round a circle."""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..algebra.laurent import Laurent
from . import bessel
from .balls import integral
from .evaluator import ANALYTIC, ROUNDED, compiled, evaluate, in_numbers, rule
from .functions import coefficient, rational_series
from .notation import contour
from .scalars import Bindings, NoValue, Scalar, Unknown, blurred, is_exact, size, whole
from .singular import moduli
from .special import NOT_ANALYTIC
from .tails import Remainder, body

COSTLY: list[type] = []  # kinds of node that are not evaluated far from the path of an integral
_TILES = 64  # that cover a ring round a circle, in each of three rows
_ROUGH = (sp.Abs, sp.Max, sp.Min, sp.floor, sp.ceiling, sp.Mod, sp.re, sp.im, sp.Rel)


@rule.register(sp.Integral)
def _integral(expr: sp.Integral, at: Bindings) -> Scalar:
    if ROUNDED in at:  # a spectral form's integral has a quicker rule; SymPy takes any other
        return rule.dispatch(object)(expr, at)
    if len(expr.limits[-1]) != 3:
        raise Unknown("an integral has no limits")
    integrand, (variable, low, high) = body(expr), expr.limits[-1]
    if low.is_finite is False:
        raise Unknown("an integral from minus infinity has no enclosure")
    start = evaluate(low, at)
    if high is not sp.oo:
        return _quadrature(integrand, variable, start, evaluate(high, at), at)
    if (known := _by_table(integrand, variable, start, at)) is not None:
        return known
    length, rest = Remainder(integrand, variable, start, 1, at, discrete=False).cut()
    return blurred(_quadrature(integrand, variable, start, start + length, at), rest)


def _by_table(integrand: sp.Expr, variable: sp.Symbol, start: Scalar, at: Bindings) -> Scalar:
    """The integral from `start` to infinity of damped Bessel functions; None for anything else."""
    terms, total = bessel.damped_terms(integrand, variable), acb(0)
    for term in terms or ():
        order = evaluate(term.order, at)
        numbers = [acb(x) for x in (evaluate(term.decay, at), evaluate(term.speed, at), start)]
        decay, speed, time = (x.real for x in numbers)
        real = all(x.imag.is_zero() for x in numbers) and is_exact(order) and order.q == 1
        if not (real and decay > speed > 0 and time >= 0):
            return None
        total += evaluate(term.factor, at) * bessel.from_time(decay, abs(whole(order)), speed, time)
    return total if terms else None


def _quadrature(
    f: sp.Expr, variable: sp.Symbol, start: Scalar, end: Scalar, at: Bindings, radius: Scalar = None
) -> Scalar:
    """With a radius, the variable goes round that circle, and the range counts its turns."""
    if any(part.has(variable) for part in f.atoms(*_ROUGH, *NOT_ANALYTIC)):
        raise Unknown("an integrand is not analytic")
    if is_exact(start) and is_exact(end) and start == end:
        return fmpq(0)
    function, costly = compiled(f, at), f.has(*COSTLY)

    def value(x: Scalar, analytic: bool) -> Scalar:
        if not x.is_finite() or (analytic and costly and not abs(x) < 4 * size(end) + 8):
            return acb("nan")
        place = x if radius is None else radius * (2 * x).exp_pi_i()
        try:
            return acb(function({**at, variable: place, ANALYTIC: analytic}))
        except Unknown:
            return acb("nan")

    tolerance = arb(2) ** (16 - ctx.prec)
    return integral(value, start, end, rel_tol=tolerance, abs_tol=tolerance**1.5, eval_limit=6000)


@rule.register(coefficient)
@rule.register(contour)
def _coefficient(expr: coefficient | contour, at: Bindings) -> Scalar:
    """A coefficient of the Laurent series on a small circle round 0."""
    function, variable = in_numbers(expr.args[0], at), expr.args[0].variables[0]
    power = -1 if isinstance(expr, contour) else whole(evaluate(expr.args[1], at))
    if (series := _numeric_series(function)) is not None:
        value = evaluate(series[power], at) if power >= series.order else fmpq(0)
    else:
        radius, integrand = _clear_radius(function.expr, variable), expr.args[0].expr
        value = _by_trapezoids(function.expr / variable**power, variable, radius, at)
        if not value.is_finite():
            value = _quadrature(integrand / variable**power, variable, fmpq(0), fmpq(1), at, radius)
    return value * acb(0, 2) * acb.pi() if isinstance(expr, contour) else value


def _by_trapezoids(f: sp.Expr, variable: sp.Symbol, radius: Scalar, at: Bindings) -> Scalar:
    """The mean round a circle. If |f| <= M between the radii r/q and r*q, where f is analytic, the
    mean of N points errs by at most 2M/(q**N - 1), by Cauchy's estimate."""
    if any(part.has(variable) for part in f.atoms(*_ROUGH, *NOT_ANALYTIC, *COSTLY)):
        return acb("nan")
    function, ratio = compiled(f, at), arb(4) / 3

    def value(turn: Scalar, analytic: bool) -> Scalar:
        try:
            place = radius * (2 * acb(turn)).exp_pi_i()
            return acb(function({**at, variable: place, ANALYTIC: analytic}))
        except (Unknown, NoValue):
            return acb("nan")

    side, tiles = arb(1) / _TILES, product(range(_TILES), (-1, 0, 1))  # 3/64 > log(4/3)/(2*pi)
    covers = (acb(arb(0, side) + fmpq(j, _TILES), arb(0, side) + 2 * i * side) for j, i in tiles)
    bound = sum((abs(value(x, True)).upper() for x in covers), arb(0))
    if not (bound.is_finite() and bound < arb(2) ** 2000):
        return acb("nan")
    count = int(float((((bound + 1).log() + ctx.prec * arb(2).log()) / ratio.log()).upper())) + 1
    mean = sum((value(fmpq(j, count), False) for j in range(count)), acb(0)) / count
    error = arb(0, (2 * bound / (ratio**count - 1)).upper())
    return mean + acb(error, error)


@lru_cache(maxsize=256)
def _numeric_series(function: sp.Lambda) -> Laurent | None:
    if function.has(sp.nan, sp.zoo):
        raise NoValue("it divides by zero")
    return None if function.free_symbols else rational_series(function)


def _clear_radius(function: sp.Expr, variable: sp.Symbol) -> Scalar:
    """The radius of a circle round 0 that holds no other singularity."""
    radius = arb(1)
    for part in function.atoms(sp.Pow, sp.log):
        smooth = (
            part.is_Pow
            and part.exp.is_integer
            and (part.exp.is_nonnegative or part.base == variable)
        )
        if part.args[0].has(variable) and not smooth:
            inner = sp.together(part.args[0]).as_numer_denom()[0]
            if inner.free_symbols != {variable} or not inner.is_polynomial(variable):
                if not inner.has(variable):
                    continue
                raise Unknown("the singularities near a contour cannot be found")
            radius = min([radius, *(x.lower() for x in moduli(inner, variable) if not x.is_zero())])
    return fmpq(1, int(float(2 / radius)) + 1)
