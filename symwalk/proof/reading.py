"""A derived formula read in one case after another, in the normal form of `contiguous.py`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from ..algebra.cases import split
from ..algebra.convert import holds, ring_map, settle
from ..algebra.glossary import Definition, spell_out
from ..algebra.linear import Linear
from ..algebra.region import Region
from ..algebra.ring import Element
from ..derived import Derived
from ..enclosures.hypergeometric import regularized_hyper, tricomi_u
from ..enclosures.recurrences import forward_solution, minimal_solution
from ..enclosures.sequences import by_cases
from ..errors import SymwalkError
from .contiguous import NoNormalForm, NormalForm, by_relation, contiguous

_SPECIAL = (sp.hyper, tricomi_u, regularized_hyper)
_RECURRED = (forward_solution, minimal_solution)
_MOST = 400  # cases
_J = sp.Symbol("~level", integer=True)
Terms = tuple[sp.Expr, ...]


class Reading(NormalForm):
    """In one cell of the states and the parameters. `signs` are the cell's symbols for the latter.

    A root or a special function is the same generator under whatever name a formula gives it.
    """

    def __init__(self, region: Region, signs: dict[sp.Basic, sp.Symbol]) -> None:
        super().__init__(self._named)
        self.region, self.signs = region, signs
        self.solved = {x: y.expr for x, y in region.solved.items()}
        self.definitions: tuple[Definition, ...] = ()
        self.solutions: dict[sp.FunctionClass, sp.Expr] = {}
        self._first: dict[tuple[sp.Expr, sp.Expr], int] = {}
        self.equations: dict[sp.Symbol, sp.Expr] = {}
        """A parameter for each equation between them that has been found to hold."""

    def value(self, derived: Derived, at: dict[sp.Symbol, sp.Expr]) -> Element:
        """The branch that applies, with values for some states."""
        self._use(derived)
        for value, case in derived.branches:
            if self.holds(case.xreplace(at)):
                return self.of(value.xreplace(at))
        raise NoNormalForm

    def admits(self, derived: Derived) -> bool:
        self._use(derived)
        return all(map(self.holds, sp.And.make_args(derived.provisos)))

    def _use(self, derived: Derived) -> None:
        if derived.definitions != self.definitions:
            self.definitions, self.convert = derived.definitions, ring_map(self._node)

    def of(self, expr: sp.Expr) -> Element:
        return self.convert(self._plain(sp.S(expr)))

    def _plain(self, expr: sp.Expr) -> sp.Expr:
        expr = expr.xreplace({x: settle(x, self.region) for x in expr.atoms(sp.Min, sp.Max)})
        return expr.xreplace(self.solved)

    def _spelt(self, expr: sp.Expr) -> sp.Expr:
        return self._plain(spell_out(expr, self.definitions))

    def holds(self, condition: sp.Basic) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            parts = sorted(condition.args, key=lambda x: not self._of_states(x))
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, parts))
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0])
        if self._of_states(condition):
            return holds(condition, self.region)
        if not condition.is_Relational:
            return self.region.decide(self._symbol(spell_out(condition, self.definitions)))
        gap = sp.factor(spell_out(condition.lhs - condition.rhs, self.definitions))
        turned = gap.could_extract_minus_sign()
        sign = self.region.sign(self._symbol(-gap if turned else gap)) * (-1 if turned else 1)
        if sign == 0:
            self._solve(sp.expand(sp.numer(gap).xreplace(self.equations)))
        return bool(condition.func(sign, 0))

    def _symbol(self, key: sp.Basic) -> Linear:
        return Linear.of(self.signs.setdefault(key, sp.Dummy(integer=True)))

    def _solve(self, zero: sp.Expr) -> None:
        for x in sorted(zero.free_symbols, key=str):
            if not (self.region.has_index(x) or (slope := zero.diff(x)).has(x)):
                value = sp.factor(x - zero / slope)
                known = {y: old.xreplace({x: value}) for y, old in self.equations.items()}
                self.equations = known | {x: value}
                return

    def _of_states(self, condition: sp.Basic) -> bool:
        plain = not condition.atoms(sp.Function, sp.Sum)
        return plain and all(map(self.region.has_index, condition.free_symbols))

    def _named(self, expr: sp.Expr) -> Element | None:
        if isinstance(expr, by_cases):
            cases = (x for x, case in expr.args[:-1] if self.holds(case))
            return self.of(next(cases, expr.args[-1][0]))
        if isinstance(expr, _RECURRED):
            return self._solution(expr.func(*expr.args[:3], _J, *expr.args[4:]), expr.args[3])
        head = expr.func if expr.args else expr
        if (definition := next((x for x in self.definitions if x.head == head), None)) is None:
            return None
        if not expr.args and any(x.exp == sp.S.Half for x in definition.value.atoms(sp.Pow)):
            return self._root(self._spelt(definition.value))
        if expr.args and definition.value.has(*_SPECIAL, *_RECURRED):
            value = self._spelt(definition.value).xreplace({definition.name.args[0]: _J})
            return self._solution(value, expr.args[0])
        return self.of(definition.expand(expr))

    def _root(self, value: sp.Expr) -> Element:
        """v = p/(q + sqrt(d)) is a root of (p - q*v)**2 = d*v**2."""
        (radical,) = (x for x in value.atoms(sp.Pow) if x.exp == sp.S.Half)
        name, (above, below) = sp.Symbol(f"~root {value}"), sp.fraction(value)
        scale = sp.expand_mul(below, deep=False).coeff(radical)
        rest = below.xreplace({radical: 0})
        gap = (above - rest * name) ** 2 - (scale * name) ** 2 * radical.base
        self.roots[name] = NormalForm().convert(gap).numerator
        return Element.generator(name)

    def _solution(self, value: sp.Expr, level: sp.Expr) -> Element:
        """A special function of the level, from its values at two levels."""
        count, rest = sp.expand(level).as_coeff_Add()
        relation, function = _recurrence(value), sp.Function(f"~solution {value}")
        self.solutions[function] = value
        first = self._first.setdefault((value, rest), int(count))

        def at(i: int) -> Terms:
            return tuple(x.xreplace({_J: rest + first + i}) for x in relation)

        pair = [Element.generator(function(rest + first + i)) for i in (0, 1)]
        if isinstance(value, forward_solution):
            gap = sp.expand(value.args[3].xreplace({_J: rest}) - value.args[2])
            if gap.is_Integer and value.args[3] == _J:
                first, pair = -int(gap) - 1, list(map(self.convert, value.args[4:]))
        for side in (x for x in (-1, 1) if _is_regular(value, x)):
            # At a natural end the relation has two terms, so that one value is enough.
            ends = (i for i in range(-8, 9) if not self.convert(at(i)[1 + side]))
            if (end := next(ends, None)) is not None:
                terms = list(map(self.convert, at(end)))
                first += end - int(side > 0)
                own = Element.generator(function(rest + first))
                pair = [own * x for x in (terms[1 - side], -terms[1])[::-side]]
                break
        return by_relation(at, int(count) - first, pair[0], pair[1], self.convert)

    def is_bounded(self, call: sp.Expr, side: int) -> bool:
        """Whether a special function is an integral of w**(j*side) over |w| <= 1, or a continued
        fraction."""
        if isinstance(value := self.solutions[call.func], _RECURRED):
            return isinstance(value, minimal_solution) and value.args[3].coeff(_J) == side
        return not _is_regular(value, -side)


def _recurrence(value: sp.Expr) -> Terms:
    """The relation between a special function's values at three neighbouring levels."""
    if isinstance(value, _RECURRED):
        (up, down), x = value.args[0](value.args[3]), value.args[1]
        return (-down, x + up + down, -up)[:: value.args[3].coeff(_J)]
    (call,) = value.atoms(*_SPECIAL)
    factor, convert = value / call, NormalForm().convert
    scales = (convert(factor / factor.xreplace({_J: _J + d})) for d in (-1, 0, 1))
    terms = [convert(c) * x for c, x in zip(contiguous(call, _J), scales, strict=True)]
    # In lowest terms, a coefficient vanishes only where the relation has just two terms.
    scale = (terms[0] / terms[1]).denominator / terms[1]
    scale *= (terms[2] * scale).denominator
    return tuple((x * scale).expr for x in terms)


def _is_regular(value: sp.Expr, side: int) -> bool:
    """Whether a special function has no poles towards a side."""
    poles = (x.args[0].coeff(_J) * side < 0 for x in value.atoms(sp.gamma))
    return not isinstance(value, _RECURRED) and not any(poles)


def in_every_case(derived: Derived, domain: Region, test: Callable[[Reading], bool]) -> int | None:
    """The number of the cases of a formula in which a test was passed, if it was passed in all."""
    signs: dict[sp.Basic, sp.Symbol] = {}
    runs: list[Region] = []

    def run(region: Region) -> bool:
        runs.append(region)
        if len(runs) > _MOST:
            raise NoNormalForm
        reading = Reading(region, signs)
        if not reading.admits(derived):
            return True
        with suppress(ZeroDivisionError):
            if test(reading):
                return True
        again = Reading(region, signs)
        again.solved |= {x: y.xreplace(again.solved) for x, y in reading.equations.items()}
        return bool(reading.equations) and test(again)

    with suppress(NoNormalForm, ZeroDivisionError, SymwalkError, ValueError):
        pieces = split(domain, run, lambda *_: False).pieces
        return len(pieces) if all(x.value for x in pieces) else None
    return None
