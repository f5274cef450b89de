"""Walks, and the questions that they answer."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from .chain import recipe as rc
from .chain.describe import describe
from .chain.model import Barrier, Chain
from .chain.question import Question
from .chain.values import exact, state
from .expansion import answers
from .expansion.derive import pinned_first
from .expansion.poisson import limit_chain, renaming
from .formula import Formula
from .law import Law, given
from .renewal.kernel import kernel_of
from .renewal.solve import solve


def reflect(level: object) -> Barrier:
    """A barrier at which the walk holds: a jump past it ends at it."""
    return Barrier(state(level, "a barrier"), absorbing=False)


def absorb(level: object) -> Barrier:
    """A barrier that stops the walk where it lands, at or past it."""
    return Barrier(state(level, "a barrier"), absorbing=True)


class Walk:
    """A random walk on the integers, in discrete time (`steps`) or continuous time (`rates`).

    `steps` maps each jump to its probability; what is left of 1 is the probability of staying.
    `at` gives some states their own steps or rates. `catastrophe` is the weight of one more move,
    from every live state to the lower barrier.

    >>> import symwalk as sw
    >>> walk = sw.Walk(steps={+1: 0.5, -1: 0.5}, lower=sw.absorb(0), upper=sw.reflect(5))
    >>> walk.first_passage(2, to=0).mean().expr
    18
    """

    __slots__ = ("_chain",)
    _chain: Chain

    def __init__(
        self,
        steps: Mapping[int, object] | sp.Expr | None = None,
        *,
        rates: Mapping[int, object] | None = None,
        lower: Barrier | None = None,
        upper: Barrier | None = None,
        at: Mapping[object, Mapping[object, object]] | None = None,
        catastrophe: object = 0,
    ) -> None:
        self._adopt(describe(steps, rates, lower, upper, at, catastrophe))

    def _adopt(self, chain: Chain) -> None:
        Question(chain, rc.Given(sp.S.One)).checked()
        kernel_of(chain)
        object.__setattr__(self, "_chain", chain)

    @classmethod
    def _of(cls, chain: Chain) -> Walk:
        walk = object.__new__(cls)
        walk._adopt(chain)
        return walk

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Walk cannot be changed; make a new one")

    def __reduce__(self) -> tuple[object, ...]:
        return self._of, (self._chain,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Walk) and self._chain == other._chain

    def __hash__(self) -> int:
        return hash(self._chain)

    def __repr__(self) -> str:
        return str(self._chain)

    def _ask(self, recipe: rc.Recipe) -> Law:
        return Law(Question(self._chain, recipe).checked())

    def transition(self, m: object, k: object) -> Law:
        """The probability of being at k, having started at m; if k absorbs, the mass there."""
        return self._ask(rc.Transition(state(m, "the start"), state(k, "the target")))

    def first_passage(self, m: object, to: object) -> Law:
        """The time of first being at or past `to`, from m. It may be defective."""
        return self._ask(rc.Passage(state(m, "the start"), state(to, "the target")))

    def stationary(self) -> Law:
        """The law in k that the walk settles into from every start."""
        law = self._ask(rc.Stationary())
        answers.closed_form("explicit", law._question)  # so that a refusal comes now
        return law

    def wait(self, p: object) -> Law:
        """A geometric wait that ends with probability p, or an exponential one of rate p."""
        return self._ask(rc.Wait(exact(p, "the wait's weight")))

    def law(self, gf: sp.Expr | Formula) -> Law:
        """The law with this generating function, or Laplace transform, in v or s.

        >>> import symwalk as sw
        >>> from symwalk.symbols import v
        >>> sw.Walk(steps={+1: "1/4", -1: "1/2"}).law(v**2).evaluate(n=3)
        1/8
        """
        law = self._ask(given(gf))
        pinned_first(law._question, solve)  # so that a refusal comes now
        return law

    def poisson_limit(self) -> Walk:
        """The walk in continuous time: alpha becomes lam, gamma becomes mu, and all are rates."""
        symbols = frozenset().union(*(weight.free_symbols for weight in self._chain.weights))
        return self._of(limit_chain(self._chain, renaming(symbols)))
