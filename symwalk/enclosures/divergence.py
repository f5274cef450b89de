"""Whether an infinite sum or integral is sure to diverge. Terms that are large prove nothing."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from .functions import exponential_term
from .notation import choose

_LONG = 200  # operations


@lru_cache(maxsize=256)
def diverges(term: sp.Expr, index: sp.Symbol, side: int) -> bool:
    """For a term in numbers, by Gauss's test on the part of it that grows fastest."""
    if term.free_symbols != {index} or sp.count_ops(term) > _LONG:
        return False
    j = sp.Dummy("j", integer=True, positive=True)
    plain = term.xreplace({index: side * j}).replace(choose, sp.binomial)
    plain = plain.replace(exponential_term, lambda order, y: y**order / sp.factorial(order))
    # I(b*j) grows like exp(b*j), but for a power of j that must then not decide.
    names = {x: sp.Dummy() for x in plain.atoms(sp.besseli) if _has_rising_argument(x, j)}
    rough = {name: sp.exp(x.args[1]) / j for x, name in names.items()}
    parts = [x.xreplace(rough) for x in sp.Add.make_args(sp.expand_mul(plain.xreplace(names)))]
    growth = _growth(plain, j) or _leading(parts, j)
    if growth is None or abs(growth[0]) != 1:
        return growth is not None and bool(abs(growth[0]) > 1)
    return not names and bool(growth[1] >= (-1 if growth[0] == 1 else 0))


def _has_rising_argument(bessel: sp.besseli, j: sp.Symbol) -> bool:
    order, speed = bessel.args[0], bessel.args[1] / j
    return bool(order.is_number and speed.is_number and speed.is_positive)


def _leading(parts: list[sp.Expr], j: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The growth of a sum, if its fastest parts do not cancel."""
    found = [_growth(x, j) for x in parts]
    sizes = [(abs(x[0]), x[1]) for x in found if x]
    if len(sizes) < len(parts):
        return None
    fastest = (x for x, size in zip(parts, sizes, strict=True) if size == max(sizes))
    growth = _growth(sp.factor_terms(sp.Add(*fastest)), j)
    return growth if growth and (abs(growth[0]), growth[1]) == max(sizes) else None


def _growth(term: sp.Expr, j: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(r, a) such that the term grows like r**j * j**a; r is 0 or oo where a factorial rules."""
    counting = term.atoms(sp.binomial, sp.factorial, sp.gamma)
    if not all(_stays_positive(x, j) for x in counting) or term.atoms(
        sp.Function
    ) - counting - term.atoms(sp.exp):
        return None
    powers = [x for x in sp.Mul.make_args(term) if x.as_base_exp()[1].has(j)]
    geometric = sp.Mul(*(base ** e.diff(j) for base, e in (x.as_base_exp() for x in powers)))
    ratio = None if geometric.has(j) else sp.hypersimp(term / sp.Mul(*powers), j)
    if ratio is None or ratio.has(sp.nan, sp.zoo) or ratio == 0:
        return None
    above, below = (sp.Poly(x, j).all_coeffs() for x in sp.together(ratio).as_numer_denom())
    if len(above) != len(below):
        return sp.oo if len(above) > len(below) else sp.S.Zero, sp.S.Zero
    found = geometric * above[0] / below[0], [*above, 0][1] / above[0] - [*below, 0][1] / below[0]
    return found if all(x.is_comparable for x in found) else None


def _stays_positive(function: sp.Expr, j: sp.Symbol) -> bool:
    """Whether a factorial or a binomial coefficient neither ends nor has poles as j grows."""
    counts = [*function.args]
    if isinstance(function, sp.binomial):
        counts = [counts[1], counts[0] - counts[1]]
    slopes = ((x, sp.expand(x).diff(j)) for x in counts)
    return all(
        slope.is_Integer and (slope > 0 or slope == 0 and (x >= 0) == sp.true)
        for x, slope in slopes
    )
