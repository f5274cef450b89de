"""A walk on the half-line as the Wiener-Hopf method sees it: a kernel for each rule."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from ...algebra.taylor import Ones, factored, laurent
from ...errors import LimitError, ModelError, NoStationaryLawError, UnsupportedError
from ...model.chain import Segment
from ...model.classes import Recurrent, recurrent
from ...model.durations import remainders
from ...model.question import Question, weights_admissible
from ...model.samples import Sample, draws
from ...model.steplaw import check_law, finite_jumps, normalisations
from ...symbols import z

MAX_SPECIAL = 32
MAX_HEIGHT = 200


@dataclass(frozen=True)
class HalfWalk:
    """The kernel of a step law f is 1 - f(z); with rates, it is the sum of rate * (1 - z**jump).

    A catastrophe adds its weight. States are counted from the barrier, which is at `floor`.
    """

    question: Question
    floor: int
    kernel: sp.Expr
    own: tuple[tuple[int, sp.Expr], ...]

    @property
    def kernels(self) -> list[sp.Expr]:
        return [self.kernel, *(kernel for _, kernel in self.own)]

    @property
    def laws(self) -> list[sp.Expr]:
        """The step laws that were given as generating functions."""
        return [1 - kernel for kernel in self.kernels if finite_jumps(kernel) is None]

    @property
    def killed(self) -> bool:
        return bool(self.question.chain.catastrophe != 0)

    @cached_property
    def ones(self) -> Ones:
        return normalisations(self.kernels)

    @cached_property
    def parameters(self) -> list[sp.Symbol]:
        return sorted(sp.Tuple(*self.kernels).free_symbols - {z}, key=str)

    @property
    def numeric(self) -> bool:
        return not self.parameters and not self.ones

    @cached_property
    def drift(self) -> sp.Expr:
        return factored(-laurent(self.kernel, z, sp.S.One, self.ones)[1])

    @cached_property
    def admissible(self) -> sp.Basic:
        signs = (x > 0 for law in self.laws for x in law.free_symbols if x.is_nonnegative)
        return sp.And(weights_admissible(self.question), *signs)

    @cached_property
    def sample(self) -> Sample:
        """An admissible point with a negative drift, at which the sides of roots are read off."""
        if self.numeric:
            return Sample({}, {})
        refusal: Exception = NoStationaryLawError(
            f"there is no stationary law: the drift {self.drift} was not negative for any of the "
            "admissible values tried; give numbers for the symbols"
        )
        for sample in draws(self.parameters, self.ones):
            with suppress(TypeError):  # a comparison with something that is not real
                if sample(self.admissible) == sp.false:
                    continue
                if self.killed or sample(self.drift) < 0:
                    try:
                        for law in self.laws:
                            if not remainders(law):  # no sample of one need fit the moments
                                check_law(sample(law))
                    except ModelError as error:
                        refusal = ModelError(f"no values tried make these step laws: {error}")
                    else:
                        return sample
        raise refusal

    def require_negative_drift(self) -> None:
        if not self.killed and self.drift.is_nonnegative:
            raise NoStationaryLawError(
                f"there is no stationary law: the drift, or mean step, is {self.drift}, and it "
                "must be negative (in a queue, the load must be below 1)"
            )

    @cached_property
    def recurrent(self) -> Recurrent | None:
        """The closed class, where the graph is needed to tell it: elsewhere algebra is exact."""
        if self.laws:
            return None
        common, *rules = ([int(j) for j in finite_jumps(x) or () if j] for x in self.kernels)
        if not min(common, default=0) < 0 < max(common, default=0):
            return None
        own = {state: rule for (state, _), rule in zip(self.own, rules, strict=True)}
        return recurrent(common, own, self.killed)


@lru_cache(maxsize=64)
def half_walk(question: Question, boundary: bool = True) -> HalfWalk:
    """A question's chain by its kernels. Without `boundary`, only the common step law is read."""
    chain = question.chain

    def kernel(segment: Segment) -> sp.Expr:
        jumps = segment.moves
        if segment.law is not None:
            check_law(segment.law)
            _require_normalised(segment.law)
            return 1 - segment.law
        if not all(jump.is_Integer for jump, _ in jumps):
            raise UnsupportedError("with long jumps on a half-line, each jump must be a number")
        if any(abs(jump) > MAX_HEIGHT for jump, _ in jumps):
            raise LimitError(f"on a half-line, a jump can be {MAX_HEIGHT} long at most")
        return sp.Add(*(weight * (1 - z**jump) for jump, weight in jumps), chain.catastrophe)

    common = kernel(chain.segments[0])
    if not boundary:
        return HalfWalk(question, 0, common, ())
    if chain.lower is None or chain.lower.absorbing or chain.upper or chain.reset_side > 0:
        raise UnsupportedError("this needs a reflecting lower barrier, and no upper one")
    if chain.reset_to or chain.varying:
        raise UnsupportedError(
            "the Wiener-Hopf method needs constant weights, and resets to the barrier only"
        )
    if len(chain.phases) > 1:
        raise UnsupportedError(
            "the Wiener-Hopf method does not tell an idle server from a busy one"
        )
    if not all(place.is_Integer for place in chain.special):
        raise UnsupportedError("the Wiener-Hopf method needs numbers for the special states")
    floor = int(chain.lower.level)
    if len(chain.inner) > MAX_SPECIAL or max(chain.special) - floor > MAX_HEIGHT:
        raise LimitError(
            f"with long jumps on a half-line there can be {MAX_SPECIAL} special states at most, "
            f"within {MAX_HEIGHT} of the barrier"
        )
    own = [(int(x.level) - floor, kernel(x)) for x in chain.inner]
    return HalfWalk(question, floor, common, tuple(sorted(x for x in own if x[1] != common)))


def _require_normalised(law: sp.Expr) -> None:
    known = {value.func for value in normalisations([law])}
    for call in law.atoms(AppliedUndef):
        if call.func not in known:
            raise UnsupportedError(
                f"an undefined function must be a transform, taken at 0 when z = 1, or a "
                f"generating function, taken at 1; {call} is neither"
            )
