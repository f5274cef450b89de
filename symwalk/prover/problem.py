"""What is to be decided: two expressions, a relation, and the values their symbols may have."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef

from ..algebra.stretches import LEVEL
from ..enclosures.evaluator import evaluate, rule
from ..enclosures.functions import trinomial
from ..enclosures.notation import choose, is_limit
from ..enclosures.scalars import Bindings, Scalar, Unknown
from ..errors import UnsupportedError
from ..model import functionals as fn
from ..model.chain import Chain
from ..symbols import s, v
from .quantity import Quantity, is_count, quantities, s_of_v


class Provided(sp.Function):
    """The first argument, where the others have a value too."""

    is_number = False


@rule.register(Provided)
def _provided(expr: Provided, at: Bindings) -> Scalar:
    if not all(acb(evaluate(part, at)).is_finite() for part in expr.args[1:]):
        raise Unknown("a series or an integral that cancels was not seen to have a value")
    return evaluate(expr.args[0], at)


@dataclass(frozen=True)
class Problem:
    subject: sp.Expr
    claim: sp.Expr
    assuming: sp.Basic = sp.true
    relation: str = "="
    in_v: bool = False  # s is then the function of v that the walk gives
    v_is: sp.Expr = v
    walk: Chain | None = None  # the model that is spoken of, should neither side name a law
    cancelled: tuple[sp.Expr, ...] = ()  # series and integrals that dropped out of a side

    @cached_property
    def laws(self) -> list[Quantity]:
        return quantities(self.subject, self.claim, *self.cancelled)

    @cached_property
    def chains(self) -> list[Chain]:
        """In the symbols that they are asked for with."""
        found = [law.chain for law in self.laws]
        return list(dict.fromkeys(found)) or ([] if self.walk is None else [self.walk])

    @cached_property
    def chain(self) -> Chain | None:
        """The walk that v and rho belong to."""
        return next((x for x in self.chains if s_of_v(x) is not None), None)

    def linked(self, expr: sp.Expr) -> sp.Expr:
        """An expression with s written in v, if this is a problem in v."""
        if not self.in_v or self.chain is None:
            return expr
        return free_subs(free_subs(expr, s, s_of_v(self.chain)), v, self.v_is)

    @cached_property
    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        claim = Provided(self.claim, *self.cancelled) if self.cancelled else self.claim
        return self.linked(self.subject), self.linked(claim)

    @cached_property
    def has_limits(self) -> bool:
        """Whether a side has a series or an integral, which may diverge."""
        return any(map(is_limit, sp.Tuple(*self.sides).atoms(sp.Sum, sp.Product, sp.Integral)))

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        parts = (*self.sides, self.linked(self.assuming))
        return sorted(set().union(*(part.free_symbols for part in parts)), key=str)

    @cached_property
    def indices(self) -> frozenset[sp.Symbol]:
        """The symbols that stand for integers."""
        found = {x for x in self.symbols if x.is_integer} | self.counts
        for law in self.laws:
            own = [law.places[x] for x in law.source.question.indices]
            own += [law.place] if is_count(law.source) else []
            found |= set().union(*(x.free_symbols for x in own))
        return frozenset(found & set(self.symbols))

    @cached_property
    def counts(self) -> set[sp.Symbol]:
        """Symbols that can only be meant as 0, 1, 2, ..."""
        places = []
        for side in self.sides:
            places += [
                x for part in side.atoms(sp.Sum, sp.Product) for lim in part.limits for x in lim[1:]
            ]
            places += [part.args[0] for part in side.atoms(sp.factorial, trinomial)]
            places += [part.args[1] for part in side.atoms(choose, sp.binomial)]
        states = {y for law in self.laws for x in law.args for y in x.free_symbols}
        found = {x for place in places for x in place.free_symbols if x.is_integer is not False}
        return found & set(self.symbols) - states

    @cached_property
    def weights(self) -> list[sp.Expr]:
        waits = [w.xreplace(law.places) for law in self.laws for w in law.source.question.waits]
        given = (x for chain in self.chains for w in chain.weights for x in _scales(w))
        found = dict.fromkeys([*given, *waits])
        return [w for w in found if w.free_symbols and w.free_symbols <= {*self.symbols}]

    @cached_property
    def parameters(self) -> set[sp.Symbol]:
        """The symbols of the walks that are no states."""
        own = [law.places[x] for law in self.laws for x in law.source.symbols] + self.weights
        return set().union(*(x.free_symbols for x in own)) & set(self.symbols) - self.indices

    @cached_property
    def domain(self) -> list[sp.Basic]:
        """What the subject's laws ask of the symbols; if it has none, what the claim's do."""
        found = [x >= 0 for x in self.counts] + [sp.Gt(w, 0) for w in self.weights]
        discrete = (chain for chain in self.chains if not chain.continuous)
        found += [sp.Le(total, 1) for chain in discrete for _, total in chain.totals()]
        for law in filter(self.binds, quantities(self.subject) or self.laws):
            question, own = law.source.question, []
            own += [form.expr >= 0 for form in question.domain.constraints]
            if isinstance(question.functional, fn.Stationary) and is_count(law.source):
                ends = zip(question.ends, (1, -1), strict=True)
                own += [
                    (law.source.variable - x.expr) * side >= 0 for x, side in ends if x is not None
                ]
            found += [x.xreplace(law.places) for x in own]
        return [
            x for x in dict.fromkeys(found) if x != sp.true and x.free_symbols <= {*self.symbols}
        ]

    def binds(self, law: Quantity) -> bool:
        """Whether a law's states must be admissible throughout. A side that goes by cases may
        have one for the state at which a shifted or numbered law is not defined."""
        side = self.subject if quantities(self.subject) else self.claim
        return not side.has(sp.Piecewise, sp.KroneckerDelta) or not _is_moved(law)

    @cached_property
    def implied(self) -> set[sp.Basic]:
        """What shifted or numbered laws ask of the states, though nothing says so: pi_(k-1) in a
        balance equation leaves out k = 0."""
        laws = quantities(self.subject) or self.laws
        moved = [x for x in laws if _is_moved(x)]
        usual = [x.source.quantity if x in moved else x for x in laws]
        found, known = ({y for x in own for y in Problem(x, x).domain} for own in (moved, usual))
        return {x for x in (found - known) & set(self.domain) if x.free_symbols <= self.indices}

    @cached_property
    def undefined(self) -> list[sp.FunctionClass]:
        """Transforms such as B, which stand for any law."""
        laws = [x for law in self.laws for x in law.source.question.chain.laws]
        laws += [w for chain in self.chains if chain.varying for w in chain.weights]
        calls = (call.func for x in (*self.sides, *laws) for call in x.atoms(AppliedUndef))
        # What given moments leave open cannot be just any law, and no mean depends on it.
        return sorted({x for x in calls if not hasattr(x, "given")}, key=str)

    def where(self, condition: sp.Basic) -> Problem:
        return replace(self, assuming=self.assuming & condition)


def _is_moved(law: Quantity) -> bool:
    """Whether one of its states is a number or a sum, and no plain symbol."""
    states = [*law.source.question.indices, *[law.source.variable] * is_count(law.source)]
    return any(not law.places[x].is_Symbol for x in states)


def _scales(weight: sp.Expr) -> list[sp.Expr]:
    """A weight; of one that depends on the level, the rates that it is made of, such as the mu of
    mu*min(j, c). A coefficient in a sum may be negative, unless its symbol says otherwise."""
    if not weight.has(LEVEL):
        return [weight]
    if isinstance(weight, sp.Piecewise):
        return [x for case in weight.args for x in _scales(case.expr)]
    found = [x for x in weight.free_symbols if x.is_nonnegative and not x.is_integer]
    factor = weight.as_independent(LEVEL, as_Add=False)[0]
    return sorted(found, key=str) + [factor] * (factor.is_Symbol and not factor.is_integer)


def free_subs(expr: sp.Basic, symbol: sp.Symbol, value: sp.Expr) -> sp.Basic:
    """Put a value in, but not where the symbol is a variable of summation or integration."""
    if expr == symbol:
        return value
    if symbol not in expr.free_symbols:
        return expr
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral) and symbol in expr.variables:
        limits = [(x, *(free_subs(end, symbol, value) for end in ends)) for x, *ends in expr.limits]
        return expr.func(expr.function, *limits)
    clashes = set(getattr(expr, "bound_symbols", ())) & value.free_symbols
    if clashes and not isinstance(expr, sp.Lambda):
        return expr.subs(symbol, value)
    expr = expr.xreplace({x: sp.Dummy(x.name, **x.assumptions0) for x in clashes})
    return expr.func(*(free_subs(part, symbol, value) for part in expr.args))


def worked_out(expr: sp.Expr, link: sp.Expr | None = None) -> sp.Expr:
    """An expression with its derivatives taken, and the places of |_{w=1} put in.

    `link` is s as a function of v, where the two are not independent.
    """

    def slope(function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        if link is None or variable not in (s, v):
            return function.diff(variable)
        along_v = function.diff(v) + function.diff(s) * link.diff(v)
        return (
            along_v
            if variable == v
            else along_v / link.diff(v)
            if function.has(v)
            else function.diff(s)
        )

    def take(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Derivative):
            if not node.derivative_count.is_Integer:
                raise UnsupportedError("the order of a derivative must be a number")
            return reduce(slope, node.variables, node.expr)
        if node.expr.has(sp.Derivative):
            return node
        found = node.expr
        if (
            link is not None
            and {s, v} <= {*node.variables, *found.free_symbols}
            and {s, v} & {*node.variables}
        ):
            raise UnsupportedError(
                "s and v depend on each other; write it in the one that gets a value"
            )
        for variable, point in zip(node.variables, node.point, strict=True):
            found = free_subs(found, variable, point)
        return found

    if not expr.has(sp.Derivative, sp.Subs):
        return expr
    return expr.replace(lambda x: isinstance(x, sp.Derivative | sp.Subs), take)
