"""The order in which people write terms and factors."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.functions import trinomial

_VARIABLES = ("v", "s", "z")


def _symbolic_power(expr: sp.Basic) -> bool:
    return any(not p.exp.is_number for p in expr.atoms(sp.Pow))


def _degree(term: sp.Expr, variables: bool) -> float:
    powers = term.as_powers_dict().items()
    return float(sum(
        abs(e) for base, e in powers
        if base.is_Symbol and e.is_number and (base.name in _VARIABLES) == variables
    ))  # fmt: skip


def ordered_terms(expr: sp.Add) -> list[sp.Expr]:
    """Rising powers, 1 - v + ...; but h - k + 1, with the number last."""
    whole = all(x.is_integer for x in expr.free_symbols) and not _symbolic_power(expr)

    def key(term: sp.Expr) -> tuple[object, ...]:
        minus = term.could_extract_minus_sign()
        if whole:
            return (term.is_number, not term.is_Symbol and len(term.free_symbols) > 1, minus, str(term.as_coeff_Mul()[1]))
        special = term.atoms(sp.sin, sp.cos, trinomial, AppliedUndef)
        return (
            len(term.atoms(sp.Sum, sp.Integral)),
            bool(special),
            _symbolic_power(term) and not special,
            _degree(term, True),
            term.has(sp.DiracDelta) or any(p.base.is_Add for p in term.atoms(sp.Pow)),
            _degree(term, False),
            minus,
            sp.count_ops(term),
            sp.default_sort_key(term),
        )

    terms = sorted(expr.args, key=key)
    if terms[0].could_extract_minus_sign() and len(terms) == 2 and not terms[1].could_extract_minus_sign():
        terms.reverse()
    return terms


def ordered_factors(factors: list[sp.Expr]) -> list[sp.Expr]:
    def key(factor: sp.Expr) -> tuple[object, ...]:
        base, exponent = factor.as_base_exp()
        if factor.has(sp.Sum, sp.Integral):
            kind = 9
        elif isinstance(factor, sp.exp):
            kind = 6 if factor.has(sp.cos) else 3
        elif base.is_Function or isinstance(base, sp.Piecewise):
            kind = 7 if isinstance(base, AppliedUndef) and not base.name.startswith(("d", "e")) else 4
        elif base.is_Add:
            kind = 6 if not exponent.is_number else 5 if base.atoms(sp.Function) else 2
            kind = 0.5 if all(x.is_integer for x in base.free_symbols) and exponent == 1 and not _symbolic_power(base) else kind
        else:
            kind = 0 if factor.is_number and factor != sp.pi else 1
        angle = base.is_Symbol and base.name.split("_")[0] in ("t", "theta", "phi", "psi", *_VARIABLES)
        late = not exponent.is_number
        return (kind, late, angle or base == sp.pi, _symbolic_power(base), sp.count_ops(base), str(base))

    return sorted(factors, key=key)
