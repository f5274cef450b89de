"""The stationary law on the half-line, as formulas."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ...derived import Argument, Derived, Note, Step
from ...enclosures.analytic import implicit_coefficient, series_coefficient
from ...model.durations import require_given
from ...model.question import Question
from ...symbols import k, z
from ...typeset.sheet import Branches
from . import balance
from .balance import HalfLineLaw, solve
from .extension import Extension
from .factors import factorise
from .kernels import half_walk
from .poles import degree, poles, term
from .shaping import formula, presented
from .tail import leading_term

_LISTED = 4  # so many exceptional states get a line each
_PRINTED = 6  # so many equations are printed


@lru_cache(maxsize=32)
def mass(question: Question) -> Derived:
    """p_k: partial fractions if the generating function is rational, and else its coefficient."""
    solution = solve(question)
    field, floor = solution.field, solution.field.walk.floor
    kind = implicit_coefficient if field.is_implicit(solution.gf) else series_coefficient
    function = sp.Lambda(field.y, presented(field, solution.gf).xreplace({z: field.y}))
    branches: Branches = [(kind(function, k - floor), sp.true)]
    if solution.rational:
        last = max([degree(solution), *(m for m, _ in solution.visited)])
        general = sp.Add(*(term(solution, pole, k - floor) for pole in poles(solution)))
        branches = [*_first_states(solution, general, last, branches[0][0]), (general, sp.true)]
    return formula(field, _with_zeros(solution, branches), [k >= floor])


def mass_at(question: Question, level: int) -> Derived:
    """One p_k, as a coefficient at 0, which needs no poles."""
    solution = solve(question)
    field, height = solution.field, level - solution.field.walk.floor
    return formula(field, [(field.take(solution.gf, sp.S.Zero, height, f"pi_{height}"), sp.true)])


def _first_states(solution: HalfLineLaw, general: sp.Expr, last: int, series: sp.Expr) -> Branches:
    """Up to the degree of its polynomial part, a rational function is not its poles alone."""
    field, floor = solution.field, solution.field.walk.floor
    if last >= _LISTED:
        return [(series, k <= last + floor)]
    values = {j + floor: field.take(solution.gf, sp.S.Zero, j, f"pi_{j}") for j in range(last + 1)}
    own = {j: p for j, p in values.items() if field.tidy(p - general.subs(k, j)) != 0}
    return [(p, sp.Eq(k, j)) for j, p in own.items()]


def _with_zeros(solution: HalfLineLaw, branches: Branches) -> Branches:
    """The branches, after one for the transient states, as implicit roots cannot show a 0."""
    walk = solution.field.walk
    transient = sp.false if walk.recurrent is None else walk.recurrent.transient(k - walk.floor)
    return branches if transient == sp.false else [(sp.S.Zero, transient), *branches]


def gf(question: Question) -> Derived:
    solution = solve(question)
    field, floor = solution.field, solution.field.walk.floor
    whole = solution.gf * z**floor
    where, branches = [abs(z) <= 1, sp.Ne(z, 0) if floor < 0 else sp.true], [(whole, sp.true)]
    inner = [p.root(1) for p in solution.factors.inner or () if p.degree == 1]
    for point in dict.fromkeys([*([sp.S.Zero] if floor >= 0 else []), sp.S.One, *inner]):
        known = whole.xreplace({z: point}).xreplace(dict.fromkeys(field.walk.ones, sp.S.One))
        if known.has(sp.nan, sp.zoo) or any(
            x.exp.is_negative and field.tidy(x.base) == 0 for x in known.atoms(sp.Pow)
        ):  # a removable singularity
            if point == 1:
                where.append(sp.Ne(z, 1))
            else:
                branches.insert(0, (field.take(whole, point, 0, "P"), sp.Eq(z, point)))
    return formula(field, branches, where)


def statistic(order: int | None, question: Question) -> Derived:
    """A raw moment; None is the variance."""
    solution = solve(question)
    field = solution.field
    whole = solution.gf * z**field.walk.floor

    def moment(r: int) -> sp.Expr:
        binomial = {j: field.take(whole, sp.S.One, j, f"m_{j}") for j in range(1, r + 1)}
        terms = (stirling(r, j) * sp.factorial(j) * value for j, value in binomial.items())
        return sp.Add(*terms) if r else sp.S.One

    value = moment(2) - moment(1) ** 2 if order is None else moment(order)
    value = field.tidy(value)
    require_given(value)
    return formula(field, [(value, sp.true)])


def tail(question: Question) -> Derived:
    """The leading term of p_k as k grows."""
    solution = solve(question)
    floor = solution.field.walk.floor
    value, provisos = leading_term(solution, k - floor)
    note: Note = ("The rest is smaller by a factor that falls geometrically in ", k, ".")
    if value == 0:
        note = ("Only finitely many states have a positive probability.",)
    branches = _with_zeros(solution, [(value, sp.true)])
    return formula(solution.field, branches, [k >= floor], provisos, [note])


def factor(side: int, question: Question) -> Derived:
    """R_+ or R_-: 1 less the generating function of a ladder height, weak up and strict down."""
    field = Extension(half_walk(question, False))
    factors = factorise(field)
    if side > 0:
        return formula(field, [(factors.plus, sp.true)])
    derived = formula(field, [(_turned(field, factors.minus), sp.true)])
    return replace(derived, branches=((derived.branches[0][0].xreplace({z: 1 / z}), sp.true),))


def _turned(field: Extension, minus: sp.Expr) -> sp.Expr:
    """R_-(1/z), which is a power series in z, and reads best."""
    return field.tidy(minus.xreplace({z: 1 / z}))


def argument(question: Question) -> Argument:
    solution = solve(question)
    field, factors, walk = solution.field, solution.factors, solution.field.walk
    name = field.glossary.variable
    kernel, plus, minus, whole = name("K Q L"), name("R_plus"), name("R_minus"), name("P")
    letter = kernel.name.partition("_")[0]
    states = list(solution.projections)
    unknowns = balance.unknowns(field)
    parts = [name(f"h_{m}") for m in states]

    def shown(expr: sp.Expr) -> sp.Expr:
        return presented(field, field.tidy(expr))

    meaning = "1 less the generating function of a step"
    if walk.question.chain.continuous:
        meaning = "the sum of each rate times 1 less z to the power of its jump"
    if walk.killed:
        meaning += ", plus the weight of a catastrophe"
    counted = f"States are counted from the barrier at {walk.floor}. " if walk.floor else ""
    own = [(name(f"{letter}_{m}"), x) for m, x in walk.own]
    steps = [
        Step((f"{counted}The kernel of a rule is {meaning}.",), ((kernel, walk.kernel), *own)),
        Step(
            ("Write ", kernel, " as ", plus * minus, ". ", *factors.reason),
            (
                (plus, shown(factors.plus)),
                (minus, shown(_turned(field, factors.minus)).xreplace({z: 1 / z})),
            ),
        ),
    ]
    if states:
        m = name("m i ell")
        quotient = z**m * (kernel - name(f"{letter}_{m}")) / minus
        projections = (shown(x + z**j * factors.plus) for j, x in solution.projections.items())
        sentence = ("For each special state, keep the positive powers of ", quotient)
        steps.append(
            Step(
                (*sentence, " on the unit circle, give or take a constant: BL95 (10)."),
                tuple(zip(parts, projections, strict=True)),
            )
        )
    top = sp.Add(*(p * h for p, h in zip(unknowns, [*parts, 1], strict=True)))
    steps.append(
        Step(
            ("By the balance equations and Liouville's theorem, as in BL95 (13),",),
            ((whole, top / plus),),
        )
    )
    lefts = [*unknowns[:-1], sp.S.One]
    rights = [
        sp.Add(*(shown(x + int(p == left)) * p for x, p in zip(row, unknowns, strict=True)))
        for left, row in zip(lefts, solution.equations, strict=True)
    ]
    equations = tuple(zip(lefts, rights, strict=True))
    values = zip(unknowns, map(shown, [*solution.weights.values(), solution.constant]), strict=True)
    steps += [
        Step(
            ("The coefficients at the special states, and the total mass, give BL95 (16)",)
            + ((":",) if len(equations) <= _PRINTED else (f", {len(equations)} equations.",)),
            equations if len(equations) <= _PRINTED else (),
        ),
        Step(("Hence",), (*((p, x) for p, x in values if p != x), (whole, shown(solution.gf)))),
    ]
    used = (x for step in steps for chain in step.equations for x in chain[1:])
    return tuple(steps), field.glossary.needed(*used)
