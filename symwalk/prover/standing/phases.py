"""What stands in a proof for a law with phases: its printed formula, once that is proved.

The formula goes into the ring, where a root of the kernel is a surd or an unknown with a known
polynomial. There the masses and the transforms are put into the chain's own equations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from ...algebra.cases import Excluded, split
from ...algebra.linear import Linear
from ...algebra.region import Region
from ...algebra.ring import ONE, Element
from ...derived import Derived
from ...enclosures.kernel_roots import kernel_root
from ...enclosures.let import nonzero
from ...enclosures.sequences import by_cases
from ...errors import EvaluationError
from ...model import functionals as fn
from ...model.question import Question
from ...renewal.method import Method, method_for
from ...symbols import k, s, z
from ..calculus.converter import RELATIONS, Converter
from ..calculus.deductions import Reasoner
from ..calculus.sums import ratios
from ..calculus.surds import vanishes
from ..calculus.unknowns import NoProof, key_of, unknowns
from ..problem import Problem
from ..quantity import Quantity, Source
from ..trades import setting_for
from .equations import START, Backward, has_one_class, is_level, net_flows
from .means import definition

_NAMES, _OPERATIONS = 16, 1500  # at most, in a formula
_KNOWN = (kernel_root, sp.Piecewise, by_cases, sp.KroneckerDelta)
_Y = sp.Dummy("y")
_LONG = "the formula with phases is too long"
_OUTSIDE = "a root of the kernel was not shown to lie in the unit circle"


def stands_for(law: Quantity) -> sp.Expr | None:
    source, question = law.source, law.source.question
    in_roots = question.chain.phased and method_for(question) in (
        Method.PHASES,
        Method.STEADY_PHASES,
    )
    if not in_roots or (source.in_time and source.shown):
        return None
    if source.shown is not None:
        plain = source.shown == _explicit(source.shown, question)
        return None if plain else _as_shown(law, source.shown)
    direct = isinstance(question.functional, fn.Stationary) or source.kind == "transform"
    if missing := _missing(source if direct else Source(question, "transform", s)):
        raise NoProof(missing)
    return _as_shown(law, source.derived(question)) if direct else None


def _as_shown(law: Quantity, derived: Derived) -> Quantity:
    own = replace(law.source, shown=_explicit(derived, law.source.question), alone=True).quantity
    own = own.diff(law.source.variable, law.derivative) if law.derivative else own
    return own.func(*law.args)


@lru_cache(maxsize=64)
def _explicit(derived: Derived, question: Question) -> Derived:
    """With no abbreviations. What every general case asks of the weights is a proviso."""
    if len(derived.definitions) > _NAMES:
        raise NoProof(_LONG)
    plain = replace(derived, implicit=False).in_full
    branches = tuple((plain(x), plain(case)) for x, case in derived.branches)
    values = sp.Tuple(*(x for x, _ in branches))
    if not all(isinstance(x, _KNOWN) for x in values.atoms(sp.Function)):
        raise NoProof("the formula with phases has sums over roots, or is not written out")
    if values.count_ops() > _OPERATIONS:
        raise NoProof(_LONG)
    general = [{*sp.And.make_args(case)} for _, case in branches if not case.has(sp.Eq)]
    shared = set.intersection(*general) if general else set()
    bounds = (x for x in shared if x.free_symbols.isdisjoint({k, *question.indices}))
    provisos = sp.And(plain(derived.provisos), *filter(_is_strict, bounds))
    # The ring keeps its own account of divisors.
    needed = derived.conditions.replace(nonzero, lambda _: sp.true)
    return Derived(branches, plain(needed) & provisos, (), provisos=provisos)


def _is_strict(condition: sp.Basic) -> bool:
    return isinstance(condition, sp.Lt | sp.Gt)


def _formula(source: Source) -> Derived:
    return _explicit(source.derived(source.question), source.question)


def _printed(source: Source) -> sp.Expr:
    return by_cases(*_formula(source).branches)


def _provisos(source: Source) -> list[sp.Basic]:
    """Those that a proof takes for granted, such as that a queue is stable."""
    provisos = _formula(source).provisos
    return list(filter(_is_strict, sp.And.make_args(provisos)))


@lru_cache(maxsize=256)
def _missing(source: Source) -> str:
    """Why the printed formula of a source is not proved; nothing, if it is."""
    chain, asked = source.question.chain, source.question.functional
    try:
        if chain.varying or chain.can_be_lost:
            raise NoProof("the weights of the phases depend on the level, or the walk can be lost")
        if isinstance(asked, fn.Path):
            _prove_transform(source, asked)
        elif not isinstance(asked, fn.Stationary):
            raise NoProof("a law that is composed of paths with phases is not put into equations")
        else:
            _prove_from_masses(source)
    except NoProof as error:
        return str(error)
    return ""


def _require(source: Source, zeros: Callable[[Converter], Iterable[Element]]) -> None:
    """That some elements vanish in every cell in which the formula of a source is claimed."""
    question, problem = source.question, Problem(source.quantity, sp.S.Zero)
    given = [*(sp.Gt(w, 0) for w in problem.weights), *_provisos(source)]
    given += [s > 0] + [s < 1] * (not question.continuous) if source.variable == s else []
    setting = setting_for(problem, given, [], lambda law: _printed(law.source).subs(k, law.place))
    scales = (w.as_coeff_Mul() for w in problem.weights)
    setting.positive |= {z, *(x for number, x in scales if number > 0 and x.is_Symbol)}
    setting.indices, setting.small = setting.indices | {k, START}, frozenset({z})

    def cell(region: Region) -> None:
        question.require_distinct_rules(region)
        converter = Reasoner(setting, region)
        for condition in given:
            with suppress(NoProof):
                if not converter.holds(condition):
                    raise Excluded(EvaluationError("no values meet the assumptions"))
        for zero in zeros(converter):
            if any(key_of(g)[0] is sp.Sum for g in unknowns(zero)):
                raise NoProof(_OUTSIDE)
            for relation in RELATIONS:
                zero = relation(zero.numerator, converter) if zero else zero
            if not vanishes(zero):
                raise NoProof("the printed formula was not shown to meet the chain's equations")

    split(question.domain, cell, lambda *_: True)


def _kernel(root: sp.Symbol, place: sp.Expr, converter: Converter) -> Element:
    """The polynomial of a root, at a place."""
    return converter(key_of(root)[1](place))  # type: ignore[operator]


def _defined(element: Element, claimed: Element, converter: Converter) -> Element:
    """Refuses what may have no value for all the weights, at some states where `claimed` has."""
    unit, factors = element.denominator.factors
    for factor in (*map(Element.generator, unit.generators), *(f for f, _ in factors)):
        if not (claimed.denominator / factor).denominator.generators:
            continue
        for g in (g for g in factor.generators if key_of(g)[:1] == (kernel_root,)):
            own = _kernel(g, _Y, converter).subs({_Y: Element.generator(g)})
            factor = factor.resultant(own.numerator, g)
        if vanishes(factor) or any(map(converter.is_index, factor.symbols)):
            converter.require_nonzero(factor)
    return element


def _masses(question: Question, phase: str | None) -> Source:
    asked = question.functional
    assert isinstance(asked, fn.Stationary)
    own = fn.Stationary(phase, asked.start, start_phases=asked.start_phases)
    return Source(Question(question.chain, own), "value", k)


@lru_cache(maxsize=64)
def _prove_masses(source: Source) -> None:
    """Those of each phase, and their sum, wherever they all have a value."""
    question, chain = source.question, source.question.chain
    if question.start or not chain.lower or any(b.absorbing for b, _ in chain.barriers):
        raise NoProof("a long-run law with phases may depend on the start")
    whole, masses = _printed(source), {x: _printed(_masses(question, x)) for x in chain.phases}
    ends = chain.lower.level, chain.upper.level if chain.upper else sp.oo
    totals = {x: sp.Sum(mass, (k, *ends)) for x, mass in masses.items()}

    def one_class(converter: Converter) -> list[Element]:
        if not has_one_class(chain, converter):
            raise NoProof("the walk was not shown to have just one closed class")
        return []

    def balance(converter: Converter) -> Iterator[Element]:
        if is_level(chain, Linear.of(k), converter):
            yield sum(map(converter, masses.values()), -converter(whole))
            yield from net_flows(chain, masses, totals, converter)

    _require(source, one_class)
    _require(source, balance)
    _require(source, lambda converter: [sum(map(converter, totals.values()), -ONE)])


def _prove_from_masses(source: Source) -> None:
    chain, masses = source.question.chain, _masses(source.question, None)
    printed = _printed(source)
    defined = printed if source.kind == "value" else definition(source.quantity)
    parts = [_printed(_masses(source.question, x)).subs(k, START) for x in chain.phases]

    def is_claimed(converter: Converter) -> bool:
        return source.variable != k or is_level(chain, Linear.of(k), converter)

    def have_values(converter: Converter) -> list[Element]:
        if not all(map(converter.holds, _provisos(masses))):
            raise NoProof("the masses are proved under more conditions than this formula has")
        if is_claimed(converter) and is_level(chain, Linear.of(START), converter):
            for part in parts:
                _defined(converter(part), converter(printed), converter)
        return []

    _require(source, have_values)
    _prove_masses(masses)
    _require(source, lambda x: [x(defined) - x(printed)] if is_claimed(x) else [])


def _prove_transform(source: Source, path: fn.Path) -> None:
    chain, printed = source.question.chain, _printed(source)
    if path.landed:
        raise NoProof("the start of a path with phases may lie past a barrier")
    starts = {x: replace(path, start=START, start_phase=x) for x in chain.phases}
    formulas = {x: _printed(Source(Question(chain, y), "transform", s)) for x, y in starts.items()}

    def at_start(converter: Converter) -> Iterator[Element]:
        law = Backward(chain, path, formulas, converter)
        yield law.value(law.start) - converter(printed)

    def backward(converter: Converter) -> Iterator[Element]:
        law = Backward(chain, path, formulas, converter)
        return map(law.residual, law.live_states())

    def bounded(converter: Converter) -> list[Element]:
        law = Backward(chain, path, formulas, converter)
        for state in law.live_states():
            value = _defined(law.value(state), converter(printed), converter)
            for side in (-1, 1):
                far = all(x.coefficient(START) * side >= 0 for x in converter.region.constraints)
                parts = ratios(value, START) if far and value else []
                if parts is None or not all(_is_small(x**side, converter) for _, x in parts):
                    raise NoProof(_OUTSIDE)
        return []

    for zeros in (at_start, backward, bounded):
        _require(source, zeros)


def _is_small(x: Element, converter: Converter) -> bool:
    """Whether its modulus is at most 1. The first root's is, if there is any root in (0, 1)."""
    for g in (g for g in unknowns(x) if key_of(g)[0] is kernel_root):
        ends = _kernel(g, sp.S.Zero, converter) * _kernel(g, sp.S.One, converter)
        return x == Element.generator(g) and key_of(g)[2] == 1 and converter.sign(ends) == -1
    return converter.is_real(x) and converter.sign(1 - x**2) != -1
