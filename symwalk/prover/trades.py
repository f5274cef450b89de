"""Positive symbols are traded for others, in which formulas are short and square roots rational."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from ..algebra.convert import from_sympy
from ..algebra.ring import Element
from ..errors import SymwalkError
from ..model.chain import Chain
from .calculus.cell import PI, Setting
from .problem import Problem


def setting_for(
    problem: Problem,
    given: Sequence[sp.Basic],
    exprs: Sequence[sp.Expr],
    laws: Callable[[sp.Expr], sp.Expr],
) -> Setting:
    """The weight of a step up becomes rho times that of a step down, and a symbol under a square
    root becomes a square."""
    positive = {x for x in problem.symbols if x.is_positive}
    positive |= {w for w in problem.weights if w.is_Symbol}
    scales = (x for w in problem.weights for x in sp.Mul.make_args(w))
    positive |= {x for x in scales if x.is_Symbol and x.is_nonnegative}
    positive |= {x.lhs for x in given if isinstance(x, sp.Gt) and x.lhs.is_Symbol and x.rhs == 0}
    setting = Setting(problem.indices, {PI, *positive - problem.indices}, laws)
    if (walk := problem.chain) is not None:
        up, down = walk.step(1), walk.step(-1)
        if up in setting.positive and down.free_symbols <= setting.positive - {up}:
            ratio = sp.Dummy("rho", positive=True)
            if down.as_coeff_Mul()[1].is_Symbol:
                _trade(setting, up, ratio, from_sympy(ratio * down), up / down)
    powers = (x for expr in exprs for x in expr.atoms(sp.Pow))
    halves = {x.base for x in powers if not x.exp.is_integer and (2 * x.exp).is_integer}
    halves -= {x for x in halves if x.has(sp.Sum, sp.Function)}
    for base in sorted(halves, key=sp.default_sort_key):
        _square(setting, base)
    if walk is not None and halves and walk.catastrophe in setting.positive - setting.values.keys():
        _root_for_loss(setting, walk)
    return setting


def _square(setting: Setting, base: sp.Expr) -> None:
    try:
        unit = from_sympy(base).subs(setting.values).factors[0]
    except (SymwalkError, ZeroDivisionError, ValueError, StopIteration):
        return
    for x, count in unit.monomial()[1].items() if unit else ():
        if count % 2 and x in setting.positive and x is not PI:
            root = sp.Dummy(x.name, positive=True)
            _trade(setting, x, root, Element.generator(root) ** 2, sp.sqrt(x))


def _root_for_loss(setting: Setting, walk: Chain) -> None:
    """With catastrophes, the value r of v at x = 0 takes the place of their weight."""
    up, down, loss = walk.step(1), walk.step(-1), walk.catastrophe
    if not {up, down} <= setting.positive - {loss}:
        return
    r, total = sp.Dummy("r", positive=True), up + down + loss
    gaps = [from_sympy(x).subs(setting.values) for x in (1 - r, down - up * r, down - up * r**2)]
    meaning = 2 * down / (total + sp.sqrt(total**2 - 4 * up * down))
    _trade(setting, loss, r, gaps[0] * gaps[1] / Element.generator(r), meaning)
    setting.margins += gaps


def _trade(
    setting: Setting, old: sp.Symbol, new: sp.Symbol, value: Element, meaning: sp.Expr
) -> None:
    setting.values = {x: y.subs({old: value}) for x, y in setting.values.items()} | {old: value}
    setting.positive.add(new)
    setting.meanings[new] = meaning
