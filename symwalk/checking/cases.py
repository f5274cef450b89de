"""Admissible values for the symbols of a problem, none so special that it could hide a slip.

They are the smallest states, and states that all differ, small and large, with changing weights.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, count, cycle, islice, product

import sympy as sp
from flint import fmpq

from ..algebra.ring import to_fmpq
from ..enclosures.evaluator import evaluate
from ..enclosures.scalars import NoValue, Scalar, Silent, Unknown, to_sympy
from ..model.levels import thresholds
from ..prover.problem import Problem
from ..prover.quantity import s_of_v
from ..symbols import s, v

Case = dict[sp.Symbol, Scalar]

# No two have a square ratio; the first few are far from equal, which keeps series short.
_WEIGHTS = [
    fmpq(*x) for x in ((1, 5), (1, 2), (1, 7), (2, 13), (3, 5), (1, 11), (2, 7), (3, 17), (3, 7))
]
_RATES = [
    fmpq(*x) for x in ((2, 3), (3, 1), (1, 4), (2, 1), (5, 7), (7, 2), (3, 11), (5, 3), (1, 9))
]
_VARIABLES = [fmpq(1, x) for x in (3, 5, 7, 11, 4)] + [fmpq(2, 7), fmpq(2, 13)]
BESIDE = [fmpq(3, 2), fmpq(2, 3), fmpq(50, 49), fmpq(49, 50)]
_TRIES = 400


class Sampler:
    def __init__(self, problem: Problem, heavy: bool) -> None:
        self.problem, self.heavy, self.random = problem, heavy, random.Random(0)
        given = sp.And.make_args(problem.linked(problem.assuming))
        rules = [x for x in (*problem.domain, *given, *self._small_root()) if x != sp.true]
        rules += [x for symbol in problem.symbols for x in _assumed(symbol)]
        self._rules = [(rule, rule.free_symbols) for rule in rules]
        self.indices = [x for x in problem.symbols if x in problem.indices]
        self.reals = [x for x in problem.symbols if x not in problem.indices]
        self._budget = 0
        self.equations = [x for x in given if isinstance(x, sp.Eq) and x.has(*self.reals)]
        chains = problem.chains
        self.continuous = all(x.continuous for x in chains)
        self.open = any(not (x.lower and x.upper) for x in chains)

    def _small_root(self) -> list[sp.Basic]:
        """v is the smaller root, at an s where the series converge."""
        walk = self.problem.chain
        if (
            walk is None
            or not self.problem.in_v
            or self.problem.v_is != v
            or v not in self.problem.symbols
        ):
            return []
        point, up, down = s_of_v(walk), walk.step(1), walk.step(-1)
        inside = [sp.Gt(point, 0)] + ([] if walk.continuous else [sp.Lt(point, 1)])
        return inside if down == 0 else [*inside, sp.Lt(up * v**2, down)]

    def meets(self, case: Case) -> bool:
        """Whether no rule is broken that the values so far settle."""
        try:
            return all(evaluate(x, case) for x, own in self._rules if own <= case.keys())
        except (NoValue, Silent, Unknown):
            return False

    @cached_property
    def constants(self) -> list[sp.Rational]:
        """The numbers that the two sides and the assumption name, other than the small ones."""
        problem = self.problem
        found = sp.Tuple(problem.subject, problem.claim, problem.assuming).atoms(sp.Rational)
        sizes = {abs(y) for x in found for y in (x, sp.Integer(x.q))} | self.far_states
        return sorted(x for x in sizes if x > 4)

    @cached_property
    def far_states(self) -> set[sp.Rational]:
        """Numbered states of the laws that a short walk does not feel."""
        questions = [law.source.question for law in self.problem.laws]
        states = [x for question in questions for x in question.states]
        states += [x for question in questions for x in thresholds(question.chain)]
        return {abs(y) for x in states for y in x.atoms(sp.Integer) if abs(y) > 8}

    def _real(self, x: sp.Symbol, place: int, turn: int) -> Scalar:
        problem = self.problem
        if x in problem.parameters:
            pool = _RATES if self.continuous else _WEIGHTS
            pool = pool[:3] if self.heavy and len(problem.parameters) < 4 and turn < 6 else pool
            value = (
                pool[(place + turn) % len(pool)] if turn < len(pool) else self.random.choice(pool)
            )
            return (
                value
                if turn < 30
                else value
                * fmpq(self.random.choice([1, 2, 3, 9]), self.random.choice([1, 2, 5, 11]))
            )
        if x.name in ("t", "lam", "mu", "xi"):
            return _RATES[(place + 2 * turn) % 5]
        value = _VARIABLES[(place + turn) % len(_VARIABLES)]
        if x == v or any(law.place.has(x) for law in problem.laws if law.source.variable == s):
            if x == v and problem.chain is not None and problem.chain.step(-1) == 0:
                return 8 / value
            if x != v and self.continuous:
                return (24 if self.open else 1) / value
            return value / (8 if self.open else 1)
        inside = any(law.has(x) for law in problem.laws)
        if inside or not turn or (x.name in "svzw" and problem.chains):
            return value
        return value * self.random.choice([1, 7, 17] if x.is_nonnegative else [1, 7, 17, 1, -1, -5])

    def is_free(self, x: sp.Symbol) -> bool:
        """Whether a real symbol may be given any size: a transform's variable may not."""
        places = (law.place for law in self.problem.laws if law.source.kind != "value")
        tied = x == v or any(place is not None and place.has(x) for place in places)
        return x in self.problem.parameters or not (
            tied or x.name in "svzw" and self.problem.chains
        )

    def first_of(self, choices: Mapping[sp.Symbol, list[Scalar]], base: Case) -> Iterator[Case]:
        """The admissible case, if any, with the earliest choices; `base` has the other values."""
        self._budget = 4000
        fixed = {x: y for x, y in base.items() if not choices.get(x)}
        for group in (self.indices, self.reals):
            own = {x: values for x, values in choices.items() if values and x in group}
            start = {x: y for x, y in fixed.items() if x in self.indices}
            found = next(self._filled(start, own), None)
            if found is None:
                return
            fixed |= found
        for equation in self.equations:
            fixed = next(solutions(equation.lhs - equation.rhs, fixed, self.reals), fixed)
        if not self.meets(fixed):  # the variable of a transform must suit the new weights
            kept = {x: y for x, y in fixed.items() if choices.get(x) or x in self.indices}
            fixed = self.weights(0, kept) or {}
        yield from [fixed] if fixed else []

    def weights(self, turn: int, start: Case | None = None) -> Case | None:
        """Values for the real symbols; a different set for each turn."""
        for later in chain([turn], range(turn + 9, turn + 9 + _TRIES // 4)):
            groups = (
                [x for x in self.reals if (x in self.problem.parameters) == own]
                for own in (True, False)
            )
            case = {
                x: self._real(x, place, later) for some in groups for place, x in enumerate(some)
            }
            if later > turn + 40 and later % 2 and self.constants and self.reals:
                scale = to_fmpq(self.random.choice(self.constants)) ** self.random.choice([1, -1])
                case[self.random.choice(self.reals)] = scale * self.random.choice(
                    [fmpq(8, 7), fmpq(6, 7), 5]
                )
            elif later > turn + 25 and self.reals:  # the assumption lies off the usual values
                wide = fmpq(self.random.randrange(1, 60), self.random.choice([13, 59, 61, -13]))
                case[self.random.choice(self.reals)] = wide
            case |= start or {}
            for equation in self.equations if not start or self.indices else ():
                case = next(solutions(equation.lhs - equation.rhs, case, self.reals), case)
            if self.meets(case):
                return case
            for gap in self._bounds if later > turn + 90 else ():
                free = [x for x in self.reals if x not in (start or {})]
                for moved in self.beside(gap, [case], free, self.random.choice(BESIDE)):
                    return moved
        return None

    @cached_property
    def _bounds(self) -> list[sp.Expr]:
        bounds = self.problem.linked(self.problem.assuming).atoms(sp.Rel)
        return sorted((x.lhs - x.rhs for x in bounds), key=str)

    def _filled(self, case: Case, choices: Mapping[sp.Symbol, Sequence[Scalar]]) -> Iterator[Case]:
        x = next((x for x in choices if x not in case), None)
        if x is None:
            yield case
            return
        for value in choices[x]:
            self._budget -= 1
            if self._budget > 0 and self.meets(found := {**case, x: fmpq(value)}):
                yield from self._filled(found, choices)

    def _completed(self, points: Iterable[Case], turns: Iterator[int]) -> Iterator[Case]:
        return (case for point in points if (case := self.weights(next(turns), point)) is not None)

    def reweighted(self, cases: Iterable[Case], turn: int) -> Iterator[Case]:
        """The states of each case with other values for the real symbols."""
        return self._completed(({x: case[x] for x in self.indices} for case in cases), count(turn))

    def reach(self, case: Case) -> int:
        """The size of the largest integer."""
        return max((abs(int(case[x])) for x in self.indices), default=0)

    def smallest(self) -> Iterator[Case]:
        def points() -> Iterator[Case]:
            for reach in range(7 if self.indices else 1):
                self._budget, values = (
                    3000,
                    sorted(range(-reach, reach + 1), key=lambda x: (x < 0, abs(x))),
                )
                filled = self._filled({}, dict.fromkeys(self.indices, values))
                shell = (x for x in filled if self.reach(x) == reach)
                yield from sorted(shell, key=lambda x: sum(abs(y) + (y < 0) for y in x.values()))

        yield from self._completed(points(), (j % 2 for j in count()))

    def _drawn(self, pool: list[int]) -> Case | None:
        """States that all differ, if they can."""
        for _ in range(40):
            case: Case = {}
            for x in self.random.sample(self.indices, len(self.indices)):
                values = self.random.sample(pool, len(pool)) + [2, 1, 0, -1]
                values.sort(key=lambda value: fmpq(value) in case.values())
                fits = (found for value in values if self.meets(found := {**case, x: fmpq(value)}))
                case = next(fits, case)
            if len(case) == len(self.indices):
                return case
        return None

    def drawn(self, largest: int, number: int, turn: int = 0) -> Iterator[Case]:
        pool = list(range(-(largest // 4), largest + 1))
        points = [x for _ in range(number) if (x := self._drawn(pool)) is not None]
        if not points:  # the assumption asks for larger states
            pool += [
                int(c * f) + d for c in self.constants for f in (1, 2, -1) for d in range(-3, 5)
            ]
            points = [x for _ in range(number) if (x := self._drawn(pool)) is not None]
        return self._completed(points, count(turn))

    def large(self, largest: int, number: int) -> Iterator[Case]:
        """Each state in turn is large, and so is whatever it drags along."""
        for x in islice(cycle(self.indices), max(number, len(self.indices))):
            yield from self.forced(x, largest - self.random.randrange(largest // 4))

    def forced(self, x: sp.Symbol, value: int) -> Iterator[Case]:
        near = [value + d for d in range(-7, 6)]
        for pool in (near, [*range(-2, 8), *near], [-y for y in near] + [2 * value + 1]):
            self._budget = 2000
            others = [y for y in self.indices if y != x]
            if self.meets({x: fmpq(value)}):
                shuffled = self.random.sample(pool, len(pool))
                points = self._filled({x: fmpq(value)}, dict.fromkeys(others, shuffled))
                if found := list(
                    self._completed(islice(points, 1), count(self.random.randrange(6)))
                ):
                    return iter(found)
        return iter(())

    def beside(
        self, gap: sp.Expr, base: list[Case], symbols: list[sp.Symbol], ratio: Scalar
    ) -> Iterator[Case]:
        """Cases with one symbol at this ratio to the value that makes the gap 0."""
        for start, x in product(base, symbols):
            for root in solutions(gap, start, [x]):
                if root[x] != 0 and self.meets(moved := {**root, x: root[x] * ratio}):
                    yield moved


def _assumed(x: sp.Symbol) -> list[sp.Basic]:
    """SymPy would decide these at once."""
    tests = ((x.is_positive, sp.Gt), (x.is_nonnegative, sp.Ge), (x.is_negative, sp.Lt),
             (x.is_nonpositive, sp.Le), (x.is_nonzero, sp.Ne))  # fmt: skip
    found = [relation(x, 0, evaluate=False) for holds, relation in tests if holds][:1]
    parity = [sp.Eq(sp.Mod(x, 2, evaluate=False), int(bool(x.is_odd)), evaluate=False)]
    return found + parity * bool(x.is_odd or x.is_even)


def solutions(gap: sp.Expr, case: Case, symbols: list[sp.Symbol]) -> Iterator[Case]:
    """The case with one symbol moved so that the gap is 0."""
    if not gap.free_symbols <= case.keys():
        return
    for x in (x for x in symbols if gap.has(x)):
        others = {y: to_sympy(value) for y, value in case.items() if y != x}
        above = sp.together(gap.xreplace(others)).as_numer_denom()[0]
        with suppress(sp.PolynomialError):
            polynomial = sp.Poly(above, x)
            if polynomial.domain.is_QQ or polynomial.domain.is_ZZ:
                for root in polynomial.ground_roots() if 0 < polynomial.degree() < 40 else ():
                    yield {**case, x: to_fmpq(root)}
