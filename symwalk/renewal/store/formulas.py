"""A law's generating function, moments and derivation, in the roots of the kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import sympy as sp

from ...algebra.cases import Cases, Excluded, conjunction, split
from ...algebra.convert import from_sympy, settle
from ...algebra.glossary import Definition, Glossary, spell_out
from ...algebra.linear import Linear
from ...algebra.region import Region
from ...algebra.shape import shaped
from ...derived import Argument, Derived, Step
from ...enclosures.kernel_roots import residues, root_power
from ...enclosures.let import nonzero
from ...errors import CompositionError, FormError, LimitError, UnsupportedError
from ...model import functionals as fn
from ...model.question import Question, direction, glossary, lands, weights_admissible
from ...model.reach import impossible
from ...symbols import s, v
from ..rewards import reward_of
from ..solver import Solver
from .named import Named, Recurred
from .rational import is_rational

MAX_SPECIAL = 8
MAX_ORDER = 4
MAX_WIDTH = 5000

Branch = tuple[sp.Expr, sp.Basic]


class _Composer:
    def __init__(self, question: Question, smooth: bool = False) -> None:
        self.question, self.continuous = question, question.chain.continuous
        kind = Recurred if is_rational(question) else Named
        self.field = kind(s if self.continuous else 1 / s - 1, glossary(question), smooth)
        self.occupation = sp.S.One if self.continuous else 1 / s
        self.repeated: set[sp.Expr] = set()
        check_size(question)

    def cases(self) -> Cases[sp.Expr]:
        return by_cases(self.question, lambda region: self.value(self.question.functional, region))

    def value(self, functional: fn.Functional, region: Region) -> sp.Expr:
        def repeat(value: sp.Expr, part: fn.Functional) -> sp.Expr:
            atom = fn.fold(part, partial(self._atom, region), region, partial(_power, region))
            if not (1 - atom**2).is_positive:
                message = f"repeat needs a law with less than 1 at time 0, and {part} has {atom}"
                raise Excluded(CompositionError(message))
            self.repeated.add(value)
            return 1 / (1 - value)

        return fn.fold(
            functional, partial(self._leaf, region), region, pow, repeat, self.field.named
        )

    def _leaf(self, region: Region, leaf: fn.Functional) -> sp.Expr:
        x, chain = self.field.x, self.question.chain
        if isinstance(leaf, fn.Path):
            if impossible(chain, leaf):
                return sp.S.Zero
            found = Solver(self.field, chain, leaf, region).resolvent()
            return found * self.occupation if isinstance(leaf, fn.Transition) else found
        if isinstance(leaf, fn.Given):
            return self._given(leaf, region)
        return sp.factor(
            leaf.weight / (x + leaf.weight) if isinstance(leaf, fn.Wait) else self.occupation / x
        )

    def _given(self, functional: fn.Given, region: Region) -> sp.Expr:
        expr = settle(functional.expr, region)
        if expr.has(v) or not expr.is_rational_function(s):
            raise UnsupportedError(
                f"with long jumps, {functional} must be a rational function of s"
            )
        if self._atom(region, fn.Given(expr)).has(sp.zoo):
            raise Excluded(CompositionError(f"{functional} is not the transform of a law in time"))
        return expr

    def _atom(self, region: Region, leaf: fn.Functional) -> sp.Expr:
        """The mass at time 0."""
        if isinstance(leaf, fn.Given):
            expr = settle(leaf.expr, region)
            return sp.cancel(expr.subs(s, 1 / s) if self.continuous else expr).subs(s, 0)
        if not isinstance(leaf, fn.Path):
            return sp.Integer(isinstance(leaf, fn.Forever) and not self.continuous)
        start = self.question.chain.state(leaf.start, region).level
        if isinstance(leaf, fn.Passage):
            return sp.Integer(direction(leaf, start, region) == 0 and lands(leaf, start, region))
        if self.continuous or any(region.sign(start - Linear.of(x)) == 0 for x in leaf.avoid):
            return sp.S.Zero
        reward = reward_of(leaf)
        return reward.at(start, self.field, region) if reward else sp.S.Zero


def _power(region: Region, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    return base**exponent if base else 0 ** sp.Integer(region.sign(Linear.of(exponent)))


def certain(question: Question) -> bool:
    """Whether the description alone shows that the passages end."""
    chain = question.chain
    closed = [barrier.absorbing for barrier, _ in chain.barriers] == [False, False]
    plain = not any(x.avoid or getattr(x, "landing", None) is not None for x in question.paths)
    return closed and plain and not chain.inner and 0 not in (chain.step(1), chain.step(-1))


def check_size(question: Question) -> None:
    levels = [barrier.level for barrier, _ in question.chain.barriers]
    if levels[1:] and (levels[1] - levels[0] - MAX_WIDTH).is_positive:
        raise LimitError(f"with long jumps, a formula's barriers can be {MAX_WIDTH} apart at most")
    count = len(question.chain.inner) + max((len(path.avoid) for path in question.paths), default=0)
    if count > MAX_SPECIAL:
        raise LimitError(
            f"a formula in the kernel's roots can have {MAX_SPECIAL} special or avoided states"
        )


def by_cases(question: Question, compute: Callable[[Region], sp.Expr]) -> Cases[sp.Expr]:
    def run(region: Region) -> sp.Expr:
        question.require_distinct_rules(region)
        return sp.S(compute(region))

    return split(question.domain, run, lambda first, second, _: bool(first == second))


def divisors(exprs: Iterable[sp.Basic], names: Glossary) -> sp.Basic:
    """The condition that no expression, nor any name that one rests on, divides by 0."""
    exprs = list(exprs)
    texts = [*exprs, *(d.value for d in names.needed(*exprs))]
    bases = {x.base for text in texts for x in text.atoms(sp.Pow) if x.exp.is_negative}
    return nonzero(sp.Mul(*bases))


def gathered(
    question: Question,
    cases: Cases[sp.Expr],
    branches: Iterable[Branch],
    field: Named,
    needs: Iterable[sp.Basic],
) -> Derived:
    branches, needs = tuple(branches), sp.And(*needs)
    definitions = field.names.needed(needs, *(x for branch in branches for x in branch))
    conditions = sp.And(cases.admissible, weights_admissible(question), needs)
    notes = (
        tuple(field.notes) if any(d.value.has(residues, root_power) for d in definitions) else ()
    )
    return Derived(branches, conditions, definitions, notes, implicit=True)


def transform(question: Question) -> Derived:
    composer = _Composer(question)
    cases, field = composer.cases(), composer.field
    needs = [s > 0] + ([] if composer.continuous else [s < 1])
    if not fn.subgeometric(question.functional):
        needs += [sp.Lt(part**2, 1, evaluate=False) for part in composer.repeated]
    branches = [(value, case) for case, value in cases.partition()]
    return gathered(question, cases, branches, field, needs)


def statistic(order: int | None, question: Question) -> Derived:
    """A moment, or the variance for None: the derivatives of every name, at s = 1."""
    top, chain = 2 if order is None else order, question.chain
    _require_finite(question, top)
    composer = _Composer(question, smooth=top > 0)
    cases, field = composer.cases(), composer.field
    point = {s: sp.S.Zero if chain.continuous else sp.S.One}

    def at_point(gf: sp.Expr) -> sp.Expr:
        found = [gf]
        for _ in range(top):
            found.append(field.derivative(found[-1]) * (-1 if chain.continuous else s))
        return (found[2] - found[1] ** 2 if order is None else found[-1]).xreplace(point)

    general = [(at_point(value), case) for case, value in cases.partition()]
    names = field.names
    names.definitions = [replace(d, value=d.value.xreplace(point)) for d in names.definitions]
    branches = [x for value, case in general for x in _by_drift(value, case, question, field, top)]
    values = [value for value, _ in branches]
    if any(x.has(sp.zoo, sp.nan) for x in [*values, *(d.value for d in names.needed(*values))]):
        raise FormError(_INFINITE)
    needs = [~case | divisors([value], names) for value, case in branches]
    needs += [sp.Lt(part.xreplace(point) ** 2, 1, evaluate=False) for part in composer.repeated]
    if _open(question) and chain.catastrophe == 0 and (top or not _plain(question)):
        drift = sp.expand(chain.moment(1))
        if drift == 0 and not _plain(question):
            raise UnsupportedError(
                "with no drift towards an open end the small and the large roots meet; "
                "give the walk a barrier there"
            )
        needs += [] if _plain(question) else [sp.Ne(drift, 0)]
    return gathered(question, cases, branches, field, needs)


_INFINITE = (
    "this sum over all times is infinite wherever the walk keeps coming back; "
    "with numbers for the barriers each state gets its own answer"
)


def _require_finite(question: Question, top: int) -> None:
    if top > MAX_ORDER:
        raise LimitError(f"in the kernel's roots, moments go up to order {MAX_ORDER}")
    chain, nodes = question.chain, list(fn.nodes(question.functional))
    closed = [not barrier.absorbing for barrier, _ in chain.barriers] == [True, True]
    if any(isinstance(x, fn.Transition) and closed and not x.avoid for x in nodes):
        raise FormError(_INFINITE)
    given = all(x.expr.is_polynomial(s) for x in nodes if isinstance(x, fn.Given))
    repeated = [x.parts[0] for x in nodes if isinstance(x, fn.Repeat)]
    if not (given and all(map(fn.nonnegative, repeated))):
        raise UnsupportedError(
            "cannot tell whether this sum converges; give numbers for the barriers"
        )


def _open(question: Question) -> bool:
    """Whether a path may wander off."""
    sides = {side for _, side in question.chain.barriers}

    def closed(path: fn.Path) -> set[int]:
        gap = Linear.of(path.end - path.start)
        ways = (side for side in (1, -1) if question.domain.implies(gap * side))
        return sides | set(ways) if isinstance(path, fn.Passage) and not path.targets else sides

    return any(len(closed(path)) < 2 for path in question.paths)


def _plain(question: Question) -> bool:
    """Whether the law is a passage of the common walk, with nothing in its way."""
    path = question.functional
    simple = (
        isinstance(path, fn.Passage) and not (path.avoid or path.targets) and path.landing is None
    )
    stops = [barrier.level for barrier, _ in question.chain.barriers if barrier.absorbing]
    return simple and not question.chain.inner and all(x == question.paths[0].end for x in stops)


def _by_drift(
    value: sp.Expr, case: sp.Basic, question: Question, field: Named, top: int
) -> list[Branch]:
    """On a half-line the drift decides: a lone small root may be 1, and a mean may be infinite."""
    definitions, chain = field.names.needed(value), question.chain
    roots = [d.name for d in definitions if d.name in field.lone_roots]
    open_ended = bool(roots) or any(d.head in field.fading for d in definitions)
    if not open_ended or chain.catastrophe != 0:
        return [(value, case)]
    drift = sp.expand(chain.moment(1))
    endless = bool(top) and _plain(question)
    branches, others = ([(sp.oo, sp.Eq(drift, 0))], sp.Ne(drift, 0)) if endless else ([], sp.true)
    if len(roots) == 1:
        certain = [replace(d, value=sp.S.One) if d.name in roots else d for d in definitions]
        short, away = _rational(value, certain), drift * field.lone_roots[roots[0]].side
        if short is not None:
            branches, others = [(short, away < 0 if endless else away <= 0), *branches], away > 0
    return [(x, case & own) for x, own in [*branches, (value, others)] if own != sp.false]


def _rational(value: sp.Expr, definitions: list[Definition]) -> sp.Expr | None:
    expr = spell_out(value, definitions)
    return None if expr.has(sp.Lambda, sp.zoo, sp.nan) else shaped(from_sympy(expr))


def argument(question: Question) -> Argument:
    cell, composer = widest(_Composer(question).cases()), _Composer(question)
    whole = composer.value(question.functional, cell)
    closing = Step(("So the transform is",), ((composer.field.names.variable("S Phi"), whole),))
    return told(question, cell, composer.field, closing), ()


def widest(cases: Cases[sp.Expr]) -> Region:
    """The case with the fewest equalities among its states."""
    return min((x for piece in cases.pieces for x in piece.cells), key=lambda x: len(x.solved))


def told(question: Question, cell: Region, field: Named, closing: Step) -> tuple[Step, ...]:
    """The steps that the closing one rests on, after the case that they are for."""
    needed = {d.name for d in field.names.needed(*closing.equations[0])}
    steps: list[Step] = []
    for step in (x for x in field.steps if x.equations[0][0] in needed):
        if steps and steps[-1].sentence == step.sentence:
            step = Step(step.sentence, steps.pop().equations + step.equations)
        steps.append(step)
    extra = [form for form in cell.constraints if not question.domain.implies(form)]
    case = ("Take the case ", conjunction(extra, question.domain), "; the others go the same way.")
    roots = [Step(note) for note in field.notes]
    return (*([Step(case)] if extra else []), *steps[:1], *roots, *steps[1:], closing)
