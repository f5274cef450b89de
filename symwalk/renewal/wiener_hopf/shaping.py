"""From a Wiener-Hopf expression to a formula as a textbook prints it, with its conditions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy as sp

from ...algebra.taylor import coefficients, element, factored
from ...derived import Derived, Note
from ...enclosures.balls import working
from ...enclosures.kernel_roots import residues
from ...enclosures.let import nonzero
from ...errors import SymwalkError
from ...model.durations import remainders
from ...symbols import k, s, z
from .extension import Extension

_LONG = 400  # operations; a longer expression is left as it is
_SMALL = sp.Rational(1, 97)


def formula(
    field: Extension,
    branches: Sequence[tuple[sp.Expr, sp.Basic]],
    where: Iterable[sp.Basic] = (),
    provisos: Iterable[sp.Basic] = (),
    notes: Iterable[Note] = (),
    loaded: bool = False,
) -> Derived:
    """With `loaded`, a queue's load is named even if the values do without it."""
    walk, glossary = field.walk, field.glossary
    # The load replaces a symbol only where that leaves no mixture of the two.
    inner = sp.Tuple(*(d.value for d in glossary.needed(*(value for value, _ in branches))))
    alone = not branches[1:] and not inner.has(residues)
    shown = [(presented(field, value, alone), case) for value, case in branches]
    if loaded:
        shown = [(_with_slack(field, value), case) for value, case in shown]
    values = [value for value, _ in shown]
    stated, implied = [], []
    if not walk.numeric:
        stated = [*field.provisos, *provisos, *_stability(field, values, loaded)]
        parts = values + [d.value for d in glossary.needed(*values)]
        plain = (sp.Eq(value, 1) for value in walk.ones)
        implied = [walk.admissible, *plain, *field.conditions, *_divisors(field, parts, stated)]
        implied = [x for x in implied if not (isinstance(x, sp.Ne) and _signed(field, x.lhs))]
        unknown = remainders(sp.Tuple(*parts))
        implied = [x for x in implied if unknown or not remainders(x)]
        notes = [*notes, *map(_left_open, {x.func: x for x in unknown}.values())]
    conditions = sp.And(*where, *stated, *implied)
    definitions = glossary.needed(*values, conditions)
    implicit = any(field.is_implicit(d.name) for d in definitions)
    epochs = walk.question.chain.epochs
    remarks = (*notes, *([(epochs,)] if epochs else []))
    return Derived(tuple(shown), conditions, definitions, remarks, sp.And(*stated), implicit)


def _with_slack(field: Extension, value: sp.Expr) -> sp.Expr:
    """With 1 - rho for a factor such as mu - lam, also where the rates stay in the rest."""
    if (load := _load(field)) is None or value.has(load[0]):
        return value
    rho, symbol, traded = load
    for factor in sp.Mul.make_args(value):
        base, exponent = factor.as_base_exp()
        if base.is_Add and base.is_polynomial():
            scale = factored(base.xreplace({symbol: traded}) / (1 - rho))
            if not scale.has(rho):
                return value / factor * scale**exponent * (1 - rho) ** exponent
    return value


def _left_open(call: sp.Expr) -> Note:
    return call.func(s), f" is the transform that the moments of {call.given[0]} leave open."


def _stability(field: Extension, values: list[sp.Expr], loaded: bool) -> list[sp.Basic]:
    walk = field.walk
    if walk.killed or field.positive(-walk.drift):
        return []
    drift, load = _moments_named(field, walk.drift), _load(field)
    if load is not None and (loaded or any(value.has(load[0]) for value in values)):
        return [load[0] < 1]
    top, bottom = sp.fraction(factored(drift))
    terms = sp.Add.make_args(sp.expand(top) if field.positive(bottom) else drift)
    falling = [-x for x in terms if x.could_extract_minus_sign()]
    return [sp.Add(*terms, *falling) < sp.Add(*falling)]


def _signed(field: Extension, expr: sp.Expr) -> bool:
    return field.positive(expr) or field.positive(-expr)


def _divisors(field: Extension, parts: list[sp.Expr], stated: list[sp.Basic]) -> list[sp.Basic]:
    """The conditions that nothing is divided by zero, where that is not said already."""
    parameters, found = set(field.walk.parameters), []
    known = [x.lhs - x.rhs for x in stated if x.is_Relational]
    known += [1 - d.name for d in field.glossary.definitions if d.name in field.inside]
    bound = {z, k, s, field.x, field.y}
    for power in sp.Tuple(*parts).atoms(sp.Pow):
        base = power.base
        if power.exp.is_negative and base.free_symbols and bound.isdisjoint(base.free_symbols):
            roots = field.is_implicit(base) or (base.is_Symbol and base not in parameters)
            if not (roots or base in known or -base in known or _signed(field, base)):
                implicit = field.glossary.needed(base) and not field.walk.ones
                found.append(nonzero(base) if implicit else sp.Ne(base, 0))
    return found


def presented(field: Extension, expr: sp.Expr, in_load: bool = True) -> sp.Expr:
    """An expression in the moments of undefined laws and in the load, with positive factors."""
    if field.is_implicit(expr) or sp.count_ops(expr) > _LONG:
        return expr
    named, load = _moments_named(field, expr), _load(field) if in_load else None
    choices = [named]
    if load is not None and named.has(load[1]):
        rho, symbol, value = load
        choices.insert(0, _with(named, symbol, value))
        choices += _in_parts(choices[0], rho)
    sizes = {x: sp.count_ops(x) for x in (_positive_factors(field, x) for x in choices)}
    return min(sizes, key=sizes.__getitem__)


def _with(expr: sp.Expr, symbol: sp.Expr, value: sp.Expr) -> sp.Expr:
    def again(e: sp.Expr) -> sp.Expr:
        if e.has(k) and (e.is_Add or e.is_Mul or e.is_Pow):
            return e.func(*map(again, e.args))
        return e if e.has(k) else factored(e)

    return again(expr.xreplace({symbol: value}))


def _in_parts(expr: sp.Expr, rho: sp.Expr) -> list[sp.Expr]:
    """A moment with the terms that do not feel the load 1 set apart: rho + .../(1 - rho)."""
    if expr.has(z, k, s) or not expr.is_rational_function(rho):
        return []
    value = element(expr)
    bottom = coefficients(value.denominator, rho)
    top = coefficients(value.numerator, rho)
    if len(bottom) != 2 or len(top) < 3:
        return []
    rest = value.numerator.subs({rho: -bottom[0] / bottom[1]}) / value.denominator
    return [factored(value - rest) + factored(rest)]


def _moments_named(field: Extension, expr: sp.Expr) -> sp.Expr:
    """The derivatives of a transform B at 0 are its moments b_1, b_2, ..., up to their signs."""
    names = {}
    for value in sorted(expr.atoms(sp.Subs), key=sp.default_sort_key):
        if isinstance(value.expr, sp.Derivative) and not value.has(z):
            function, order = value.expr.expr.func, value.expr.derivative_count
            central = function(*value.point) in field.walk.ones
            sign = (-1) ** order if central and value.point == (0,) else 1
            letter = function.__name__.lower() if central else f"d{function.__name__}"
            names[value] = sign * field.name(f"{letter}_{order}", sign * value)
    renamed = expr.xreplace(names)
    return _with(renamed, z, z) if names else expr


def _load(field: Extension) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """In a queue seen at departures: rho, a symbol to trade for it, and that symbol's value."""
    walk = field.walk
    if walk.numeric or not walk.question.chain.at_departures:
        return None
    load = factored(_moments_named(field, walk.drift) + 1)
    linear = [x for x in sp.Mul.make_args(load) if x.is_Symbol and not (load / x).has(x)]
    if not linear or load.is_Symbol or not element(load).is_monomial:
        return None
    symbol = min(linear, key=lambda x: (x in walk.parameters, x.name))
    rho = field.name("rho varrho", load)
    return rho, symbol, rho * symbol / load


def _positive_factors(field: Extension, expr: sp.Expr) -> sp.Expr:
    """An expression with each factor positive at the sample: 1 - rho, and not -(rho - 1)."""
    if expr.is_Add:
        return sp.Add(*(_positive_factors(field, term) for term in expr.args))
    sign, factors = 1, []
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Integer and not base.has(k) and _negative(field, base):
            sign, factor = sign * (-1) ** int(exponent % 2), (-base) ** exponent
        factors.append(factor)
    return sp.Mul(sign, *factors)


def _negative(field: Extension, expr: sp.Expr) -> bool:
    if any(s in x.value.free_symbols for x in field.glossary.needed(expr)):
        return False
    try:
        with working(128):
            return bool(field.at_sample(expr.xreplace(dict.fromkeys((z, s), _SMALL))).real < 0)
    except SymwalkError:
        return False
