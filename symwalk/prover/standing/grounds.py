"""What a proof may put in place of a law: only a formula that is itself proved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from ...algebra.taylor import is_rational, laurent
from ...derived import Derived
from ...enclosures.analytic import series_coefficient
from ...errors import SymwalkError
from ...inversion import answers
from ...model import functionals as fn
from ...model.question import Question
from ...model.steplaw import normalisations
from ...proof import rational, tails
from ...proof.laws import prove
from ...renewal.method import Method, method_for
from ...renewal.wiener_hopf.kernels import half_walk
from ...symbols import k, s, v, z
from ..calculus import undefined, zeros  # noqa: F401  (they register their rules)
from ..calculus.moments import Moment
from ..calculus.unknowns import NoProof
from ..quantity import Source, moment_from, s_of_v

_UNPROVED = "the generating function was not shown to meet the chain's equations"
_HALF_LINE = {
    "transform": (rational.is_gf, _UNPROVED),
    "value": (rational.has_masses, "the masses were not shown to be the law's coefficients"),
    "tail": (tails.has_tail, "the pole of the tail was not shown to be the only nearest one"),
}


@lru_cache(maxsize=256)
def standing(question: Question) -> str:
    """The status of a law's generating function against the chain's equations."""
    if not (question.paths or isinstance(question.functional, fn.Stationary | fn.QueueTime)):
        return "proved"  # waits and given pieces are what their definitions say
    if method_for(question) is Method.GENERAL_QUEUE:  # enough to compare numbers, not for a proof
        known = standing(Question(question.chain, fn.Stationary()))
        return "checked" if known == "proved" else known
    try:
        return prove(question).status
    except SymwalkError:
        return "undecided"


def on_half_line(question: Question) -> bool:
    return method_for(question) is Method.WIENER_HOPF


def proved_formula(source: Source, in_v: bool) -> Derived:
    """A proved formula for any quantity but a law in time, which is compared by transforms."""
    question = source.question
    if source.kind == "factor" or (source.kind in _HALF_LINE and on_half_line(question)):
        return _on_half_line(source)
    if standing(question) != "proved":
        raise NoProof(_UNPROVED)
    if source.kind == "moment":
        return _moment(question, source.order)
    if source.kind not in ("transform", "value", "at_most", "above"):
        raise NoProof("the derived formula is not proved")
    if on_half_line(question):  # it is written as a sum of the masses
        mass = _on_half_line(Source(question, "value", k))
        return replace(source.derived(question), provisos=mass.in_full(mass.provisos))
    return source.derived(question, v) if in_v else source.derived(question)


@lru_cache(maxsize=256)
def _on_half_line(source: Source) -> Derived:
    question = source.question
    derived = source.derived(question)
    if source.kind == "factor":
        factors = (answers.wiener_hopf_factor(side, question) for side in (1, -1))
        if not rational.are_factors(question, *factors):
            raise NoProof(
                "the zeros of the Wiener-Hopf factors were not shown to be on their sides"
            )
    elif standing(question) != "proved":
        raise NoProof(_UNPROVED)
    elif not _HALF_LINE[source.kind][0](question, derived):
        raise NoProof(_HALF_LINE[source.kind][1])
    # Which root of a quadratic is the inner one is settled by a sign among the conditions.
    conditions = sp.And.make_args(derived.conditions)
    plain = sp.And.make_args(half_walk(question, False).admissible)
    signs = (x for x in conditions if isinstance(x, sp.Gt) and x not in plain)
    if is_rational(derived.expr, z) and not derived.expr.has(sp.Lambda):  # it holds at any place
        derived = replace(derived, conditions=derived.conditions.xreplace({abs(z) <= 1: sp.true}))
    return replace(derived, provisos=sp.And(derived.provisos, *signs))


def _moment(question: Question, order: int | None) -> Derived:
    """A moment as a derivative of the proved generating function, which the ring then takes."""
    chain, functional = question.chain, question.functional
    if on_half_line(question):
        return from_series(Source(question, "moment", None, order), question, exactly=True)
    if isinstance(functional, fn.QueueTime):  # its moments come straight from the proved law
        return answers.statistic(order, question)
    if not fn.subgeometric(functional):
        raise NoProof("the series of the moment may diverge")
    link = s_of_v(chain)
    variable = z if isinstance(functional, fn.Stationary) else s if link is None else v
    gf, y = _general(answers.transform(variable, question)), sp.Dummy("y")
    if chain.phased and not all(
        gf.in_full(x).is_rational_function(variable) for x, _ in gf.branches
    ):
        raise NoProof("the transform has a root for each phase, and is not expanded")
    speed = variable if variable == z or not chain.continuous else sp.S.NegativeOne
    speed = (link if speed == v else speed) / link.diff(v) if link and variable == v else speed
    signed = int(not fn.nonnegative(functional) or variable == z)

    def moment(value: sp.Expr, point: sp.Expr) -> sp.Expr:
        function, factor = (gf.in_full(x).xreplace({variable: y}) for x in (value, speed))
        return Moment(function, factor, y, point, -1 if order is None else order, signed)

    branches = tuple(
        (moment(value, point), case & own)
        for value, case in gf.branches
        for point, own in _unit_points(question, variable)
        if case & own != sp.false
    )
    return replace(gf, branches=branches)


def _unit_points(question: Question, variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """Where the transform is the total mass, with the condition for each such place."""
    chain = question.chain
    up, down, loss = chain.step(1), chain.step(-1), chain.catastrophe
    total = up + down + loss
    if variable != v:
        yield sp.Integer(variable == z or not chain.continuous), sp.true
    elif up == 0 or down == 0:
        yield total / up if down == 0 else down / total, sp.true
    elif loss != 0:
        yield (total - sp.sqrt(total**2 - 4 * up * down)) / (2 * up), sp.true
    else:
        yield from ((sp.S.One, up < down), (sp.S.One, sp.Eq(up, down)), (down / up, up > down))


def _general(gf: Derived) -> Derived:
    """Without the cases and the conditions that are about the transform's own variable."""

    def apart(condition: sp.Basic) -> sp.Basic:
        return sp.And(*(x for x in sp.And.make_args(condition) if not x.has(s, v, z)))

    generic = {sp.Eq(z, 1): sp.false}
    branches = tuple((x.xreplace(generic), case) for x, case in gf.branches if not case.has(z))
    return replace(gf, branches=branches, conditions=apart(gf.conditions))


def from_series(source: Source, question: Question, exactly: bool = False) -> Derived:
    """A stationary law's mass or moment, as a Taylor coefficient of its generating function."""
    whole = Source(question, "transform", z)
    gf, y = _general(_on_half_line(whole) if exactly else whole.derived(question)), sp.Dummy("y")
    function = gf.branches[-1][0]
    if exactly and gf.implicit:
        raise NoProof("the formula is in implicit roots")

    def taylor(length: int) -> list[sp.Expr]:
        if exactly:
            series = laurent(gf.in_full(function), z, sp.S.One, normalisations(question.chain.laws))
            return [series[j].expr for j in range(length)]
        shifted = sp.Lambda(y, function.xreplace({z: 1 + y}))
        return [series_coefficient(shifted, j) for j in range(length)]

    if source.kind == "value":
        value = series_coefficient(sp.Lambda(y, function.xreplace({z: y})), k)
    else:
        value = moment_from(taylor, source.order, laplace=False)
    return replace(gf, branches=((value, sp.true),))
