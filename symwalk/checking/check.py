"""Holding a claim against the truth, case by case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import cycle, islice
from typing import Literal

import sympy as sp
from flint import acb, arb, fmpq

from ..algebra.taylor import is_rational
from ..enclosures.balls import working
from ..enclosures.evaluator import NOTES, evaluate
from ..enclosures.functions import coefficient
from ..enclosures.notation import contour
from ..enclosures.rounding import rounded_or_longer
from ..enclosures.scalars import (
    Divergent,
    Infinite,
    NoValue,
    Scalar,
    Silent,
    Unknown,
    is_exact,
    size,
    to_sympy,
)
from ..proof.verdict import Counterexample
from ..prover.problem import Problem, worked_out
from ..prover.quantity import with_chains
from ..symbols import s, v, z
from . import corners
from .cases import Case, Sampler
from .laws import NoLaw

_DIGITS, _HEAVY_DIGITS = 25, 10
_MAX_BITS = 12_000


@dataclass(frozen=True)
class Trial:
    case: Case
    result: Literal["agrees", "differs", "skipped", "unknown"]
    claimed: Scalar = None  # None if there is no value
    true: Scalar = None
    remark: str = ""
    derived: bool = False  # whether the truth came from a derivation and not from the oracle

    @property
    def exact(self) -> bool:
        return is_exact(self.claimed) and is_exact(self.true)


_X = sp.Dummy("x")
STAND_INS = (
    1 / (3 + _X / 2) + 2 / (1 + _X / 5) ** 2 / 3,
    (1 / (1 + 100 * _X) + 999 / (1 + _X / 5)) / 1000,
    sp.exp(-_X / 3),
)
"""Laplace transforms of a usual time, of a very variable one, and of a constant one."""


def with_a_law(problem: Problem, stand_in: sp.Expr = STAND_INS[0]) -> tuple[Problem, str]:
    """Undefined transforms can be tried only with some law in their place."""
    words = []
    for place, function in enumerate(problem.undefined):
        law = sp.Lambda(_X, stand_in.xreplace({_X: 2 * _X / (2 + place)}))

        def change(
            expr: sp.Expr, function: sp.FunctionClass = function, law: sp.Lambda = law
        ) -> sp.Expr:
            return worked_out(expr.replace(function, law))

        subject, claim = (with_chains(side, change) for side in (problem.subject, problem.claim))
        cancelled = tuple(with_chains(x, change) for x in problem.cancelled)
        problem = replace(
            problem,
            subject=subject,
            claim=claim,
            assuming=change(problem.assuming),
            cancelled=cancelled,
        )
        letter = next((x.level_name for x in problem.chains if x.varying), "s")
        words.append(f"{function}({letter}) = {law(sp.Symbol(letter))}")
    return problem, " with " + " and ".join(words) if words else ""


def _is_heavy(expr: sp.Expr) -> bool:
    """Whether a value needs a quadrature, or one infinite sum within another."""
    endless = [
        x for x in expr.atoms(sp.Sum) if any(end.is_finite is False for end in x.limits[-1][1:])
    ]
    nested = any(x.limits[1:] or any(x.function.has(y) for y in endless) for x in endless)
    series = [x.args[0] for x in expr.atoms(coefficient, contour)]
    circles = any(not is_rational(x.expr, x.variables[0]) for x in series)
    return nested or circles or expr.has(sp.Integral)


@dataclass
class Checker:
    problem: Problem
    trials: list[Trial] = field(default_factory=list)

    def __post_init__(self) -> None:
        shown = (law.source.shown.expr for law in self.problem.laws if law.source.shown)
        self.heavy = any(map(_is_heavy, (*self.problem.sides, *shown)))
        self.sampler = Sampler(self.problem, self.heavy)
        self.digits = _HEAVY_DIGITS if self.heavy else _DIGITS
        # A slip of 10**-100, or of alpha**100, must still show.
        extra = sum(min(int(c), 600) + c.p.bit_length() for c in self.sampler.constants if c > 20)
        self.bits = self.digits * 10 // 3 + min(4 * extra, 4000)
        self._seen: set[tuple[tuple[str, str], ...]] = set()

    def trial(self, case: Case, claim: sp.Expr | None = None) -> Trial:
        """Try the problem's claim, or another in its place, on one case. If its weights have no
        stationary law, its states are tried with weights that have one."""
        found = self._precisely(case, claim)
        for base in self._base()[-1:] if found.remark == NO_LAW else ():
            moved = case | {x: base[x] for x in self.problem.parameters}
            if self.sampler.meets(moved):
                self.trials.append(found)
                return self._precisely(moved, claim)
        return found

    def _precisely(self, case: Case, claim: sp.Expr | None) -> Trial:
        bits = self.bits + 40
        for precision in (bits, 2 * bits, 4 * bits, 8 * bits)[: 3 if self.heavy else 4]:
            with working(min(precision, _MAX_BITS)):
                found = self._at(case, self.problem.sides[1] if claim is None else claim)
            if found.result != "unknown" or found.remark != _BLURRED:
                break
        return found

    def refutes(self, known: Trial, claim: sp.Expr) -> bool:
        """Whether another claim is at once seen to fail where the truth is known."""
        try:
            with working(64):
                claimed = evaluate(claim, known.case)
        except Infinite:
            claimed = sp.oo
        except (NoValue, Silent, Unknown):
            return True
        with working(self.bits + 40):
            return self._compared(known.true, claimed) == "differs"

    def _at(self, case: Case, claim: sp.Expr) -> Trial:
        derived: list[object] = []
        values, sides, remark = {**case, NOTES: derived}, [], ""
        for expr in (self.problem.sides[0], claim):
            try:
                sides.append(evaluate(expr, values))
            except Infinite:
                sides.append(sp.oo)
            except NoLaw:
                return Trial(case, "skipped", remark=NO_LAW)
            except NoValue as error:
                # Of two plain expressions, neither has the better claim to a value.
                if not sides or not (self.problem.laws or isinstance(error, Divergent)):
                    return Trial(case, "skipped", remark=str(error))
                sides.append(None)
                remark = str(error)
            except Silent:
                return Trial(case, "skipped")
            except Unknown as error:
                return Trial(case, "unknown", remark=str(error))
        true, claimed = sides
        result = self._compared(true, claimed)
        return Trial(
            case, result, claimed, true, _BLURRED if result == "unknown" else remark, bool(derived)
        )

    def _compared(self, true: Scalar, claimed: Scalar) -> Literal["agrees", "differs", "unknown"]:
        relation = self.problem.relation
        if claimed is None or claimed is sp.oo or true is sp.oo:
            return "agrees" if claimed is true and "=" in relation else "differs"
        gap = acb(true - claimed)
        if not gap.is_finite():
            return "unknown"
        if not gap.contains(0):
            above = gap.real > 0
            holds = relation != "=" and gap.imag.contains(0) and above == (relation[0] == ">")
            return "agrees" if holds else "differs"
        tolerance = arb(2) ** -self.bits
        scale = tolerance / 2**12 if acb(true).contains(0) else size(true)
        if gap.is_zero() or abs(gap).upper() < tolerance * scale:
            return "agrees" if "=" in relation else "differs"
        return "unknown"

    def run(self, cases: Iterable[Case], number: int | None = None) -> Trial | None:
        """Try cases until so many have been compared; the first that differs ends it."""
        compared = 0
        for case in islice(cases, 40 * number if number else 300):
            key = tuple(sorted((str(x), str(value)) for x, value in case.items()))
            if key in self._seen:
                continue
            self._seen.add(key)
            found = self.trial(case)
            self.trials.append(found)
            compared += found.result != "skipped"
            if found.result == "differs":
                return found
            if compared == number or len(self.having("unknown")) > 3:
                break
        return None

    def having(self, result: str) -> list[Trial]:
        return [x for x in self.trials if x.result == result]

    def _base(self) -> list[Case]:
        return [x.case for x in reversed(self.having("agrees"))]

    def first(self) -> Trial | None:
        """Enough to catch most slips."""
        return self.glance() or self.further()

    def further(self) -> Trial | None:
        return self.run(self._other_weights(), 1 if self.heavy else 3) or self.edges()

    def glance(self) -> Trial | None:
        """The smallest cases and a few others, before a proof is looked for."""
        sampler, few = self.sampler, 2 if self.heavy else 6
        drawn = sampler.drawn(5 if self.heavy else 7, 5 * few)
        found = self.run(sampler.smallest(), few) or self.run(drawn, few // 2 + 1)
        # With far states a proof is dear, and small cases say little.
        return found or (
            self.run(corners.named(sampler, self._base())) if sampler.far_states else None
        )

    def edges(self, beside: bool = True) -> Trial | None:
        """The places where a claim may have no value, and those `beside` them."""
        sampler = self.sampler
        near = (x for x in corners.named(sampler, self._base()) if sampler.reach(x) <= 12)
        return (
            self.run(corners.special(sampler, self._base()))
            or (self.run(corners.drifting(sampler, self._base())) if beside else None)
            or self.run(near)
        )

    def _other_weights(self) -> Iterator[Case]:
        base = self._base() or [x.case for x in self.trials]
        return self.sampler.reweighted(islice(cycle(base), 60), 2)

    def rest(self) -> Trial | None:
        sampler, derived = self.sampler, any(x.derived for x in self.trials)
        few = 1 if self.heavy else 3 if derived else 8
        return (
            self.run(corners.named(sampler, self._base()))
            or self.run(sampler.smallest(), 3 * few)
            or self.run(sampler.drawn(7 if self.heavy else 12, 5 * few, 1), few)
            or self.run(sampler.large(16 if self.heavy else 32, few // 2))
            or self.run(self._other_weights(), few)
            or self._extremes()
            or self._tightest()
        )

    def _tightest(self) -> Trial | None:
        """From where an inequality is tightest, go on for as long as it gets tighter."""
        if self.problem.relation == "=" or not self.trials:
            return None
        side = 1 if self.problem.relation[0] == "<" else -1

        def tightness(trial: Trial) -> float:
            if trial.result != "agrees" or sp.oo in (trial.true, trial.claimed):
                return -2
            gap = acb(trial.true - trial.claimed).real * side
            return float(gap / (size(trial.true) + size(trial.claimed))) if gap < 0 else -2

        best, budget = max(self.trials, key=tightness), 30 if self.heavy else 400
        moves = corners.moves(self.sampler)
        while moves and budget and best.result == "agrees":
            case = moves[0](best.case)
            found = self.trial(case) if case and self.sampler.meets(case) else best
            budget -= found is not best
            if found.result == "differs" or tightness(found) > tightness(best):
                best, moves = found, moves[:1] + corners.moves(self.sampler)
                self.trials.append(found)
            else:
                moves.pop(0)
        return best if best.result == "differs" else None

    def _extremes(self) -> Trial | None:
        problem, sampler = self.problem, self.sampler
        ranged = problem.claim.has(sp.Sum) and problem.assuming.has(s, v, z)
        # On a barrier, or with the wrong parity, both sides are 0 or 1 whatever else is wrong.
        lively = [x for x in self.having("agrees") if not (is_exact(x.true) and x.true in (0, 1))]
        lively.sort(key=lambda x: sum(abs(x.case[y]) for y in sampler.indices))
        for base in [x.case for x in lively[:1]] or self._base()[-1:]:
            largest, scale = (12, fmpq(4)) if self.heavy else (30, fmpq(7))
            groups = [
                corners.past_the_ends(sampler, base),
                corners.paired(sampler, base, largest, scale),
            ]
            groups += [] if self.heavy else [corners.lone(sampler, base, 100)]
            groups += [] if problem.has_limits else [corners.nearly_critical(sampler, self._base())]
            # An identity between laws is analytic, and so holds far out if it holds near. Not so
            # an inequality, a plain function with its branches, or a series on a stated range.
            if problem.relation != "=" or not problem.chains or ranged:
                groups.append(corners.far(sampler, self._base()))
                groups.append(corners.paired(sampler, base, largest, corners.widest(sampler)))
            return next(filter(None, map(self._as_far_as_known, groups)), None)
        return None

    def _as_far_as_known(self, cases: Iterable[Case]) -> Trial | None:
        """Extreme cases, of which those with no enclosure are left out of the stated ranges."""
        missed = 0
        for case in islice(cases, 400):
            found = self.trial(case)
            missed += found.result == "unknown"
            if found.result != "unknown":
                self.trials.append(found)
            if found.result == "differs":
                return found
            if missed > 2:
                break
        return None

    def shrunk(self, failure: Trial) -> Trial:
        """Smaller states that fail too, for as long as there are any."""
        sampler = self.sampler
        if sampler.reach(failure.case) > 3 and not self.heavy:
            failure = self.run(sampler.smallest(), 60) or failure
        for _ in range(60):
            moves = [{x: step} for x in sampler.indices for step in (int(failure.case[x]) // 2, 1)]
            moves += [dict.fromkeys(sampler.indices, 1)]
            for move in moves:
                case = {
                    **failure.case,
                    **{x: _towards_zero(failure.case[x], d) for x, d in move.items()},
                }
                if (
                    case != failure.case
                    and sampler.meets(case)
                    and (found := self.trial(case)).result == "differs"
                ):
                    failure = found
                    break
            else:
                break
        return failure

    def summary(self) -> str:
        agreed = self.having("agrees")
        how = (
            "exactly"
            if all(x.exact for x in agreed)
            else f"to {self.digits} digits, in enclosures,"
        )
        spans = []
        for x in self.problem.symbols:
            values = [trial.case[x] for trial in agreed]
            spans.append(f"{x} from {min(values)} to {max(values)}")
        cases = "1 case" if len(agreed) == 1 else f"{len(agreed)} cases"
        return f"{how} in {cases} ({', '.join(spans)})" if spans else f"{how} in {cases}"


NO_LAW = "where the stationary law exists"
_BLURRED = "the enclosures stay too wide"


def _towards_zero(value: Scalar, step: Scalar) -> Scalar:
    step = min(abs(int(step)), abs(int(value)))
    return fmpq(int(value) - step if value > 0 else int(value) + step)


def counterexample(trial: Trial) -> Counterexample:
    values = {
        x.name: to_sympy(value) for x, value in sorted(trial.case.items(), key=lambda x: x[0].name)
    }
    digits = 15
    if (
        isinstance(trial.claimed, acb | fmpq)
        and isinstance(trial.true, acb | fmpq)
        and not trial.exact
    ):
        with working(_MAX_BITS):
            ratio = size(trial.true).upper() / size(trial.true - trial.claimed).lower()
            digits = max(digits, int(float((ratio + 1).log().upper()) / 2.3) + 3)
    return Counterexample(values, _shown(trial.claimed, digits), _shown(trial.true, digits))


def _shown(value: Scalar, digits: int) -> sp.Expr:
    if value is None or value is sp.oo:
        return sp.nan if value is None else value
    if is_exact(value):
        return to_sympy(value)
    parts = []
    for part in (value.real, value.imag):
        known = min(digits, max(part.rel_accuracy_bits() * 3 // 10 - 1, 1))
        parts.append(sp.S.Zero if part.contains(0) else _decimal(part, known))
    return parts[0] + sp.I * parts[1]


def _decimal(ball: arb, digits: int) -> sp.Float:
    """A ball so wide that not even one digit is certain shows its middle."""
    return rounded_or_longer(ball, digits) or rounded_or_longer(ball.mid(), digits)
