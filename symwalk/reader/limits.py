"""The limits on size. SymPy computes as it builds, so each node is checked before it is built."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from math import log10

import sympy as sp

from ..enclosures.functions import coefficient, exponential_term, trinomial
from ..enclosures.notation import choose
from ..errors import LimitError

MAX_LENGTH = 20_000  # characters
MAX_DEPTH = 40  # brackets, operators and definitions within one another
MAX_NODES = 50_000  # with the definitions spelt out
MAX_STEPS = 10_000  # brackets, scripts and operators, with the definitions spelt out
MAX_EXPANSIONS = 500  # different uses of definitions
MAX_DIGITS = 3_000
MAX_RADICAND_DIGITS = 100
MAX_EXPONENT = 10_000  # also the ends of a sum
MAX_FACTORIAL = 1_000  # also the numbers in binomials, and orders of coefficients
MAX_CASES = 6  # in one sum or comparison: SymPy multiplies them out
MAX_EXTREMES = 12  # SymPy compares every two arguments of a minimum

_COUNTING = (sp.factorial, sp.gamma, sp.binomial, choose, exponential_term)
_GROWING = (sp.exp, sp.sinh, sp.cosh, sp.besseli)
_COSTLY = (sp.Sum, sp.Product, sp.Integral, sp.Derivative, sp.Subs, sp.Lambda, trinomial)


def require(holds: bool, what: str, limit: int) -> None:
    if not holds:
        raise LimitError(f"{what}; the limit is {limit}")


def build(function: Callable[..., sp.Basic], *args: sp.Basic) -> sp.Basic:
    """`function(*args)`, unless that or its result is past a limit."""
    if function is sp.Pow:
        _check_power(*args)
    elif function in _GROWING:
        for x in args:
            _check_exponent(x)
        for logarithm in args[-1].atoms(sp.log):  # exp(9 log 2) becomes 2**9
            _check_power(logarithm.args[0], args[-1])
    elif function in _COUNTING:
        small = all(_magnitude(x) <= MAX_FACTORIAL for x in args)
        require(small, "a number in a factorial or binomial is too large", MAX_FACTORIAL)
        if function in (choose, sp.binomial, exponential_term) and all(x.is_Rational for x in args):
            _check_power(*(args[::-1] if function is exponential_term else args))
    elif function in (trinomial, coefficient):
        orders = (args[0], args[-1]) if function is trinomial else args[1:]
        small = all(_magnitude(x) <= MAX_FACTORIAL for x in orders)
        require(small, "the order of a coefficient is too large", MAX_FACTORIAL)
        return checked(function(*args, evaluate=False))
    elif function in (sp.Sum, sp.Product, sp.Integral):
        ends = [end for limit in args[1:] for end in limit[1:] if not end.is_infinite]
        small = function is sp.Integral or all(_magnitude(x) <= MAX_EXPONENT for x in ends)
        require(small, "an end of a sum is too large", MAX_EXPONENT)
        cases = [x for x in args[0].atoms(sp.Piecewise) if x.has(args[1][0])]
        few = sum(len(x.args) - 1 for x in cases) <= MAX_CASES or args[0].is_Piecewise
        require(few, "a sum has too many case distinctions", MAX_CASES)
    elif function in (sp.Min, sp.Max):
        require(len(args) <= MAX_EXTREMES, "min or max has too many arguments", MAX_EXTREMES)
    elif function in (sp.floor, sp.ceiling, sp.Mod):
        short = all(x.is_Rational or _magnitude(x) < 10**MAX_RADICAND_DIGITS for x in args)
        require(short, "a number to be rounded has too many digits", MAX_RADICAND_DIGITS)
    elif function in (sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge):
        few = sum(x.count(sp.Piecewise) for x in args) <= MAX_CASES
        require(few, "a comparison has too many case distinctions", MAX_CASES)
    return checked(function(*args))


def checked(expr: sp.Basic) -> sp.Basic:
    require(_nodes(expr) <= MAX_NODES, "spelt out, the formula has too many parts", MAX_NODES)
    return expr


@lru_cache(maxsize=1 << 14)
def _nodes(expr: sp.Basic) -> int:
    # Products of powers and of numbers grow without passing through `build`.
    if expr.is_Rational:
        require(_digits(expr) <= MAX_DIGITS, "a number has too many digits", MAX_DIGITS)
    elif expr.is_Pow:
        _check_exponent(expr.exp)
    return 1 + sum(map(_nodes, expr.args))


def _digits(number: sp.Rational) -> float:
    return log10(max(abs(number.p), number.q))


def _magnitude(expr: sp.Basic) -> float:
    """The largest number in the expression, or its own size if it is an irrational number."""
    sizes = [max(abs(x.p), x.q) for x in expr.atoms(sp.Rational)]
    if expr.is_number and not expr.is_Rational and not expr.has(*_COSTLY):
        size = abs(expr.evalf(5))
        sizes += [size] if size.is_Float else []
    return max(sizes, default=1)


def _check_exponent(exponent: sp.Expr) -> None:
    require(_magnitude(exponent) <= MAX_EXPONENT, "an exponent is too large", MAX_EXPONENT)


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    _check_exponent(exponent)
    numbers = [x for x in sp.Mul.make_args(base) if x.is_number]
    size = max(map(_magnitude, numbers), default=1)
    digits = log10(int(size)) if size < 10**MAX_DIGITS else MAX_DIGITS + 1
    times = abs(exponent) if exponent.is_Rational else _magnitude(exponent)
    require(digits * times <= MAX_DIGITS, "a power has too many digits", MAX_DIGITS)
    if not exponent.is_Integer:
        short = digits <= MAX_RADICAND_DIGITS
        require(short, "a number under a root has too many digits", MAX_RADICAND_DIGITS)
