"""A Markov chain on the integers, described by its one-step rule."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import sympy as sp

from ..algebra.linear import Linear
from ..algebra.region import Region
from ..errors import ModelError, UnsupportedError

Moves = tuple[tuple[sp.Expr, sp.Expr], ...]  # (landing, weight)
Rewrite = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Barrier:
    level: sp.Expr
    absorbing: bool

    def __repr__(self) -> str:
        return f"{'absorb' if self.absorbing else 'reflect'}({self.level})"


@dataclass(frozen=True)
class Chain:
    """Weights are probabilities, or rates if `continuous`. What they leave over is staying put.

    Under a `policy` N, the chain at the lower barrier is idle: it only moves up until it reaches N.
    """

    continuous: bool
    steps: tuple[tuple[int, sp.Expr], ...]
    lower: Barrier | None = None
    upper: Barrier | None = None
    at: tuple[tuple[sp.Expr, Moves], ...] = ()
    catastrophe: sp.Expr = sp.S.Zero
    policy: sp.Expr | None = None
    reset_side: int = -1
    """The side to which a catastrophe leads. If that has no barrier, the walk is lost."""
    slot: sp.Expr | None = field(default=None, compare=False)
    """The time that a step stands for, if the chain is a discretized one."""
    laws: tuple[tuple[sp.Expr | None, sp.Expr], ...] = ()
    """Step laws with infinitely many jumps, as generating functions in z, by state; None is the
    common one. They stand in place of `steps`, or of the state's entry in `at`, which is empty."""
    epochs: str = ""
    """When a chain that is embedded in a queue is seen, as a sentence."""

    def __str__(self) -> str:
        def rule(moves: Iterable[tuple[sp.Expr, sp.Expr]]) -> str:
            signed = (f"{'+' * str(j).isdigit()}{j}: {w}" for j, w in moves)
            return "{" + ", ".join(signed) + "}"

        laws = dict(self.laws)
        parts = [f"{'rates' if self.continuous else 'steps'}={laws.get(None, rule(self.steps))}"]
        parts += [f"{'upper' if side > 0 else 'lower'}={b}" for b, side in self.barriers]
        own = [f"{x}: {laws.get(x, rule((to - x, w) for to, w in ms))}" for x, ms in self.at]
        parts += ["at={" + ", ".join(own) + "}"] * bool(own)
        parts += [f"catastrophe={self.catastrophe}{' upwards' * (self.reset_side > 0)}"] * (
            self.catastrophe != 0
        )
        parts += [f"policy={self.policy}"] * (self.policy is not None)
        return f"Walk({', '.join(parts)})" + f"  # {self.epochs}" * bool(self.epochs)

    def step(self, jump: int) -> sp.Expr:
        return dict(self.steps).get(jump, sp.S.Zero)

    @property
    def drift(self) -> sp.Expr:
        """The mean of the common jumps, if they are finitely many."""
        return sp.Add(*(jump * weight for jump, weight in self.steps))

    @property
    def long(self) -> bool:
        """Whether the walk can do more than move by +1 or -1, away from its special states."""
        return bool(self.laws) or any(abs(jump) > 1 for jump, _ in self.steps)

    @property
    def barriers(self) -> list[tuple[Barrier, int]]:
        """Each barrier with the direction in which it stops the walk."""
        return [(b, side) for b, side in ((self.lower, -1), (self.upper, 1)) if b]

    @property
    def reset(self) -> Barrier | None:
        """Where a catastrophe leads."""
        return self.lower if self.reset_side < 0 else self.upper

    @property
    def special(self) -> list[sp.Expr]:
        """The states whose rule is not the common one."""
        return [b.level for b, _ in self.barriers] + [state for state, _ in self.at]

    @property
    def weights(self) -> list[sp.Expr]:
        own = [weight for _, moves in self.at for _, weight in moves]
        return [weight for _, weight in self.steps] + own + [self.catastrophe]

    @property
    def states(self) -> list[sp.Expr]:
        """Every state that the description names."""
        landings = [landing for _, moves in self.at for landing, _ in moves]
        return self.special + landings + ([] if self.policy is None else [self.policy])

    @property
    def nearest_neighbour(self) -> bool:
        """Whether, catastrophes apart, this is a birth-death chain."""
        jumps = [landing - state for state, moves in self.at for landing, _ in moves]
        return self.policy is None and not self.long and all(jump in (-1, 0, 1) for jump in jumps)

    def rewrite(self, state: Rewrite, weight: Rewrite) -> Chain:
        """The chain with its states and weights rewritten, and moves of weight 0 dropped."""

        def barrier(old: Barrier | None) -> Barrier | None:
            return old and replace(old, level=state(old.level))

        def moves(old: Moves) -> Moves:
            return tuple((state(to), weight(w)) for to, w in old if weight(w) != 0)

        return replace(
            self,
            steps=tuple((jump, weight(w)) for jump, w in self.steps if weight(w) != 0),
            lower=barrier(self.lower),
            upper=barrier(self.upper),
            at=tuple((state(place), moves(old)) for place, old in self.at),
            catastrophe=weight(self.catastrophe),
            policy=None if self.policy is None else state(self.policy),
            laws=tuple((x if x is None else state(x), weight(law)) for x, law in self.laws),
        )

    def totals(self) -> Iterator[tuple[str, sp.Expr]]:
        """The total weight of each rule."""
        name = "rates" if self.continuous else "probabilities"
        if self.catastrophe != 0:
            name += " (with the catastrophe)"
        yield f"the step {name}", sp.Add(*(w for _, w in self.steps), self.catastrophe)
        for state, moves in self.at:
            in_reset = self.reset is not None and state == self.reset.level
            extra = 0 if in_reset else self.catastrophe
            yield f"the {name} at state {state}", sp.Add(*(w for _, w in moves), extra)

    def check_weights(self) -> None:
        for weight in self.weights:
            check_weight(weight, self.continuous)
        for name, total in () if self.continuous else self.totals():
            if (total - 1).is_positive:
                raise ModelError(
                    f"{name} sum to {total}, which is more than 1; for rates, use rates="
                )

    def require_finite_jumps(self) -> None:
        if self.laws:
            raise UnsupportedError(
                "with infinitely many jumps, or a general service or arrival law, only the "
                "stationary law is derived"
            )

    def stopped(self, level: Linear, region: Region) -> bool:
        """Whether a state is at or past an absorbing barrier."""
        return any(
            b.absorbing and region.decide((level - Linear.of(b.level)) * side)
            for b, side in self.barriers
        )

    def moves(
        self, level: Linear, region: Region, idle: bool = False
    ) -> list[tuple[Linear, sp.Expr]]:
        """Where one step leads from a state, and with what weight."""
        if self.stopped(level, region):
            return []
        rule = [(level + jump, w) for jump, w in self.steps if jump > 0 or not idle]
        for state, own in () if idle else self.at:
            if region.sign(level - Linear.of(state)) == 0:
                rule = [(Linear.of(landing), weight) for landing, weight in own]
        if self.reset and self.catastrophe != 0:
            rule.append((Linear.of(self.reset.level), self.catastrophe))
        return [(self.clipped(landing, region), weight) for landing, weight in rule]

    def loss(self, level: Linear, region: Region) -> sp.Expr:
        """The weight with which the walk is lost from a state."""
        return sp.S.Zero if self.reset or self.stopped(level, region) else self.catastrophe

    def clipped(self, landing: Linear, region: Region) -> Linear:
        """Where a jump to a level ends."""
        for barrier, side in self.barriers:
            level = Linear.of(barrier.level)
            if not barrier.absorbing and not region.decide((level - landing) * side):
                return level
        return landing


def check_weight(weight: sp.Expr, continuous: bool) -> None:
    if weight.is_negative:
        kind = "rate" if continuous else "probability"
        raise ModelError(f"a {kind} cannot be negative, and {weight} is")
    if weight.has(sp.nan, sp.zoo) or weight.is_real is False:
        raise ModelError(f"a weight must be a finite real number, not {weight}")
