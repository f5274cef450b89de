"""The equations of a law with long jumps, for its formula in the kernel's roots.

A transform is the only solution of the backward equations that grows at most like a polynomial. A
stationary mean c of a reward f is the only constant for which Poisson's equation, Q h + f = c, has
a solution h. The function from every start is derived, and then put to the test: how it was found
does not matter.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import product

import sympy as sp

from ..algebra.cases import split
from ..algebra.convert import from_sympy
from ..algebra.glossary import Definition, spell_out
from ..algebra.linear import NotLinear
from ..algebra.region import Region
from ..algebra.ring import Element
from ..derived import Derived
from ..errors import SymwalkError
from ..model import functionals as fn
from ..model.chain import State
from ..model.question import Question, direction, glossary, outcome
from ..renewal.rewards import AtState, LevelPower, Reward, reward_of
from ..renewal.solver import Solver
from ..renewal.store import cycles, formulas
from ..renewal.store.named import Named
from ..symbols import s, z
from .backward import START
from .modulo import Reader, Term, Work, growths, put, terms, vanishes

MAX_SPECIAL = 2
_THIN = 12
_MEAN = sp.Dummy("c")
_FAILURES = (SymwalkError, ZeroDivisionError, NotLinear)


class _Unmet(SymwalkError):
    """An equation was not seen to hold."""


def _require(met: bool) -> None:
    if not met:
        raise _Unmet


def _in_reach(question: Question) -> bool:
    chain = question.chain
    own = sum(len(x.avoid) + len(fn.targets(x)) for x in question.paths)
    return len(chain.phases) == 1 and not chain.varying and len(chain.inner) + own <= MAX_SPECIAL


def _movable(derived: Derived) -> Derived:
    """The formula with the names spelled out that depend on the start."""
    moving: list[Definition] = []
    for d in derived.definitions:
        if d.value.has(START) or any(x.used_in(d.value) for x in moving):
            moving.append(d)
    return replace(derived, branches=tuple((spell_out(x, moving), c) for x, c in derived.branches))


class _Equations:
    """Q f + source = x f, for a function f that a formula gives from every start.

    At a level with the common rule it is enough that the formula meets the equation of the walk
    with no barriers, and has the right value wherever a jump from there lands.
    """

    def __init__(self, question: Question, general: Question, family: Derived, x: sp.Expr) -> None:
        self.question, self.general, self.chain, self.x = question, general, question.chain, x
        self.family, self.work = _movable(family), Work()
        self.field = Named(x, glossary(question))
        self.cells: list[Reader] = []

    def source(self, state: State, read: Reader) -> Element:
        raise NotImplementedError

    def final(self, start: State, state: State, read: Reader) -> Element | None:
        """The value at a state where the walk is over; None if it goes on."""
        return None

    def matters(self, state: State, read: Reader) -> bool:
        return True

    def reader(self, region: Region, brief: bool = True) -> Reader:
        self.question.require_distinct_rules(region)
        return Reader(self.family, region, self.work, START if brief else None)

    def value(self, start: State, state: State, read: Reader) -> Element:
        if (final := self.final(start, state, read)) is not None:
            return final
        place = START, read.region.reduce(state.level).expr
        return read(put(read.branch(place), place))

    def run(self) -> None:
        split(self.general.domain, self._holds, lambda *_: True)
        for jump in self.chain.steps:
            split(self.general.domain, partial(self._lands, jump), lambda *_: True)

    def require_zero(self, read: Reader, *ways: Callable[[Reader], Element]) -> None:
        """That one of these is 0; the last is tried with its names spelled out too. A thin cell is
        cut into slices before a no, since an exponent may be a number in each."""
        region = read.region
        for way in ways:
            if vanishes(way(read), self.work):
                return
            for form in region.constraints:
                for level in range(_THIN if region.implies(-form + _THIN) else 0):
                    region.decide(form - level - 1)
        _require(vanishes(ways[-1](self.reader(region, False)), self.work))

    def _residual(self, state: State, free: bool, read: Reader) -> Element:
        chain, region = self.chain, read.region
        if free:
            own = read.branch()
            here, resets = read(own), chain.resets_from(state.phase)
            onward = [(read(put(own, (START, START + j))), w) for j, w in chain.steps.items()]
            moves = [(chain.state(level, region), w) for level, _, w in resets]
        else:
            here, onward, moves = self.value(state, state, read), [], chain.moves(state, region)
        onward += [(self.value(state, to, read), w) for to, w in moves]
        leaving = sp.Add(self.x, chain.loss(state.level, region), *(w for _, w in onward))
        parts = [read(w) * value for value, w in [*onward, (here, -leaving)]]
        return reduce(self.work.add, parts, self.source(state, read))

    def _holds(self, region: Region) -> None:
        read, state = self.reader(region), self.chain.state(START, region)
        if self.matters(state, read):
            common = not self.chain.segment_of(state, region).single
            ways = (partial(self._residual, state, free) for free in (True, False)[not common :])
            self.require_zero(read, *ways)
            self.cells.append(read)

    def _lands(self, jump: int, region: Region) -> None:
        chain, read = self.chain, self.reader(region)
        state = chain.state(START, region)
        if not self.matters(state, read) or chain.segment_of(state, region).single:
            return
        to, own = chain.state(START + jump, region), read.branch()
        plain = to.level == state.level + jump and self.final(state, to, read) is None
        if plain and read.branch((START, START + jump)) == own:
            return

        def gap(level: sp.Expr, read: Reader) -> Element:
            return self.work.add(read(put(own, (START, level))), -self.value(state, to, read))

        levels = (START + jump, region.reduce(START + jump).expr)
        self.require_zero(read, *(partial(gap, level) for level in levels))

    def require_divisors(self, divisors: Iterable[sp.Expr], read: Reader, printed: Reader) -> None:
        """That these are not 0 where the printed formula has a value. One in the weights and the
        variable alone does no harm, since both sides are continuous in those."""
        known = {printed(x) for x in set(printed.divisors)}
        plain = self.question.symbols - self.question.indices | {s, z}
        for x in set(map(read, list(divisors))) - known:
            is_root = any(y.exponent is None and y.element == x for y in terms(x))
            _require(is_root or (bool(x) and set(x.generators) <= plain))


class _Backward(_Equations):
    def __init__(self, question: Question, printed: Derived) -> None:
        assert isinstance(path := question.functional, fn.Path)
        general = replace(question, functional=replace(path, start=START, landed=False))
        x = s if question.chain.continuous else 1 / s - 1
        super().__init__(question, general, formulas.transform(general), x)
        self.path, self.printed = path, printed
        starts = split(
            question.domain, lambda cell: self._heading(path.start, cell), lambda *_: False
        )
        self.headings = {piece.value for piece in starts.pieces}

    def _heading(self, start: sp.Expr, region: Region) -> int | None:
        return direction(self.path, self.chain.state(start, region).level, region)

    def source(self, state: State, read: Reader) -> Element:
        reward = reward_of(self.path)
        own = reward.at(state.level, self.field, read.region) if reward else sp.S.Zero
        return read(own if self.chain.continuous else own / s)

    def final(self, start: State, state: State, read: Reader) -> Element | None:
        if (found := outcome(self.path, start.level, state, read.region)) is not None:
            return Element.of(found)
        stopped = self.chain.stopped(state.level, read.region)
        return self.source(state, read) / read(self.x) if stopped else None

    def matters(self, state: State, read: Reader) -> bool:
        """A passage never gets to the other side of its target."""
        own = self._heading(START, read.region) in self.headings
        return own and self.final(state, state, read) is None

    def run(self) -> None:
        super().run()
        for read, side in product(self.cells, (1, -1)):
            if all(form.coefficient(START) * side >= 0 for form in read.region.constraints):
                self._require_tame(read(read.branch()), side)
        split(self.question.domain, self._is_printed, lambda *_: True)

    def _require_tame(self, value: Element, side: int) -> None:
        """That it grows at most like a polynomial, as the start goes off to one side."""
        _require(not (growths(value.denominator, START) or START in value.denominator.symbols))
        _require(all(x and self._fades(x, slope * side) for x, slope in growths(value, START)))

    def _fades(self, term: Term, slope: int) -> bool:
        """By Rouché's theorem, the longest jump back counts the roots within the unit circle."""
        chain = self.chain
        for way in (1, -1):
            back = chain.reach(-way)
            own = [-chain.step(jump * way) for jump in range(-back, chain.reach(way) + 1)]
            own[back] += self.x + chain.moment(0) + chain.catastrophe
            if term.kernel == tuple(map(from_sympy, own)):
                return term.last <= back if slope > 0 else term.first > back
        return False

    def _is_printed(self, region: Region) -> None:
        read, start = self.reader(region), self.chain.state(self.path.start, region)
        printed = Reader(self.printed, region, self.work, START)

        def gap(read: Reader) -> Element:
            own = printed if read.brief else Reader(self.printed, region, self.work)
            return self.work.add(own(own.branch()), -self.value(start, start, read))

        self.require_zero(read, gap)
        if self.final(start, start, read) is None:
            heading = self._heading(self.path.start, region)
            near = (x for x in self.cells if not region.where(*x.region.constraints).empty)
            alike = (x for x in near if self._heading(START, x.region) == heading)
            self.require_divisors({y for x in alike for y in x.divisors}, read, printed)


class _UntilRenewal(Solver):
    def earned(self) -> sp.Expr:
        """From the start until a cycle ends."""
        equations = self._equations(self.first)
        if equations and not self.taboo:
            equations.popitem()
        return self._summed(self.first, equations)


class _Poisson(_Equations):
    def __init__(self, question: Question, printed: Derived, reward: Reward) -> None:
        chain, self.printed, self.reward = question.chain, printed, reward
        end = reward.state.expr if isinstance(reward, AtState) else chain.special[0]
        path = fn.Transition(START, end, cycles._home(question))
        general = Question(chain, path)
        field = Named(sp.S.Zero, glossary(general))

        def potential(region: Region) -> sp.Expr:
            own, time = (
                _UntilRenewal(field, chain, path, region, x) for x in (reward, LevelPower(0))
            )
            return own.earned() - _MEAN * time.earned()

        cases = formulas.by_cases(general, potential)
        branches = [(value, case) for case, value in cases.partition()]
        family = formulas.gathered(general, cases, branches, field, [])
        super().__init__(question, general, family, sp.S.Zero)

    def _printed(self, read: Reader) -> Reader:
        printed = Reader(self.printed, read.region, self.work, read.brief)
        read.known[_MEAN] = printed(printed.branch())
        return printed

    def reader(self, region: Region, brief: bool = True) -> Reader:
        self._printed(read := super().reader(region, brief))
        return read

    def source(self, state: State, read: Reader) -> Element:
        return read(self.reward.at(state.level, self.field, read.region) - _MEAN)

    def _holds(self, region: Region) -> None:
        super()._holds(region)
        read = self.cells[-1]
        self.require_divisors(read.divisors, read, self._printed(read))


def cases_proved(question: Question, printed: Derived, reward: Reward | None = None) -> int | None:
    """The number of cases in which a formula meets its equations; None if it was not seen to. It
    is a path's transform, or else the stationary mean of a reward."""
    with suppress(*_FAILURES):
        _require(_in_reach(question))
        own = (
            _Backward(question, printed) if reward is None else _Poisson(question, printed, reward)
        )
        own.run()
        return len(own.cells)
    return None
