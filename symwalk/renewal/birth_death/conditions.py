"""A condition on a weight at every level of a stretch."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from ...algebra.linear import Linear
from ...algebra.stretches import LEVEL, Stretch
from ...enclosures.opaque import Indivisible
from ...model.levels import critical_levels
from ...threads import serialized


@serialized
class throughout(Indivisible, BooleanFunction):
    """`throughout(Lambda(j, f), first, last, strict)`: a rational function is positive, or if not
    `strict` at least 0, at each level from the first to the last. On numbers it is decided."""

    def __new__(cls, *args: Any, **_: object) -> sp.Basic:
        function, first, last, strict = map(sp.S, args)
        if any(x.free_symbols for x in (function, first, last)):
            return sp.Basic.__new__(cls, function, first, last, strict)
        low, high = (None if x.is_infinite else Linear.of(x) for x in (first, last + 1))
        weight = function(LEVEL)
        levels = critical_levels(weight, Stretch(low, high))
        values = [weight.xreplace({LEVEL: sp.Integer(x)}) for x in levels]
        return sp.S(all(x.is_positive or (x.is_zero and not strict) for x in values))

    def _words(self, printer: Any, signs: tuple[str, str]) -> tuple[str, ...]:
        (j,), weight = self.args[0].args
        comparison = f"{printer._print(weight)} {signs[bool(self.args[3])]} 0"
        return comparison, *map(printer._print, (j, *self.args[1:3]))

    def _latex(self, printer: Any) -> str:
        return r"{} \text{{ for }} {} = {}, \dots, {}".format(*self._words(printer, (r"\geq", ">")))

    def _sympystr(self, printer: Any) -> str:
        return "({} for {} = {}..{})".format(*self._words(printer, (">=", ">")))
