"""The steady state of a store between two barriers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from math import comb

import sympy as sp
from flint import fmpq_mat
from sympy.utilities.iterables import strongly_connected_components

from ...algebra.convert import from_sympy
from ...algebra.glossary import Definition
from ...algebra.linear import Linear
from ...algebra.region import Region
from ...algebra.ring import ONE, ZERO, Element, to_fmpq
from ...algebra.shape import shaped
from ...derived import Derived, Step
from ...enclosures.table import table_entry
from ...errors import NoStationaryLawError, UnsupportedError
from ...model import functionals as fn
from ...model.chain import Chain
from ...model.question import Question, glossary, weights_admissible
from ...model.samples import admissible, states
from ...symbols import k, z
from .formulas import by_cases, check_size, divisors, gathered, told
from .named import Named
from .rational import unknowns
from .renewals import Store
from .rewards import AtState, Geometric, LevelPower, Reward
from .strip import Jumps

_CASES = 250  # more states than this make one table
_TOLD = 12  # a derivation shows every step for so many states
MAX_STATES = 1000
MAX_TERMS = 10_000  # of all the masses together
MAX_WORK = 50_000  # of taking states out; past it, numbers are solved for as one matrix

Rules = dict[int, dict[int, Element]]
Average = Callable[[Reward], sp.Expr]


def _states(chain: Chain) -> range | None:
    """The states, if they are numbers, and few enough to be listed."""
    assert chain.lower and chain.upper
    if not all(x.is_Integer for x in chain.states):
        return None
    states = range(chain.lower.level, chain.upper.level + 1)
    count, symbols = states.stop - states.start, unknowns(chain)
    terms = count * comb(count + symbols, symbols)
    quick = not symbols or (terms <= MAX_TERMS and terms * _band(chain) <= MAX_WORK)
    return states if count <= MAX_STATES and quick else None


def _band(chain: Chain) -> int:
    """How many moves change when one state is taken out."""
    return Jumps(chain).back * Jumps(chain).forward


def is_listed(chain: Chain) -> bool:
    return _states(chain) is not None


def rules(chain: Chain) -> Rules:
    """The weight of each move to another state."""
    found: Rules = {}
    pending = list(_states(chain) or ())
    for level in pending:
        row = found[level] = {}
        for landing, weight in chain.moves(Linear.of(level), Region()):
            row[landing.constant] = row.get(landing.constant, ZERO) + from_sympy(weight)
        row.pop(level, None)
        pending += [x for x in row if x not in found and x not in pending]
    return found


@lru_cache(maxsize=16)
def _elimination(chain: Chain) -> tuple[list[int], Rules | None]:
    """The closed class, and each of its states' mass as a mixture of the masses before it.

    From the last on, each state is taken out, and the paths through it become moves of the others.
    There are no mixtures where one matrix is quicker.
    """
    rows = rules(chain)
    graph = (list(rows), [(x, y) for x, row in rows.items() for y in row])
    classes = map(set, strongly_connected_components(graph))
    closed = [some for some in classes if all(rows[x].keys() <= some for x in some)]
    if closed[1:]:
        raise NoStationaryLawError(
            "there is no single stationary law: where the walk ends up depends on where it "
            "starts; ask for first_passage(m, to=x).total() instead"
        )
    states = sorted(
        closed[0], reverse=chain.reset_side > 0
    )  # every state leads to the reset: keep it
    if not unknowns(chain) and len(states) * _band(chain) > MAX_WORK:
        return sorted(states), None
    visits = {}
    for place in range(len(states) - 1, 0, -1):
        own = rows[states[place]]
        rate = sum(own.values(), ZERO)
        entries = (x for x in states[:place] if states[place] in rows[x])
        visits[states[place]] = {x: rows[x].pop(states[place]) / rate for x in entries}
        for x, share in visits[states[place]].items():
            rows[x] |= {y: rows[x].get(y, ZERO) + share * w for y, w in own.items() if y != x}
    return states, visits


@lru_cache(maxsize=16)
def masses(chain: Chain) -> dict[int, Element]:
    states, visits = _elimination(chain)
    if visits is None:
        return _by_matrix(rules(chain), states)
    weights = {states[0]: ONE}
    for level in states[1:]:
        weights[level] = sum((weights[x] * share for x, share in visits[level].items()), ZERO)
    total = sum(weights.values(), ZERO)
    return {level: weights[level] / total for level in sorted(weights)}


def _by_matrix(rows: Rules, states: list[int]) -> dict[int, Element]:
    """The balance equations of a closed class, with the total mass in place of the last."""
    size, place = len(states), {level: i for i, level in enumerate(states)}
    matrix, right = fmpq_mat(size, size), fmpq_mat(size, 1)
    for level, i in place.items():
        for landing, weight in rows[level].items():
            matrix[place[landing], i] += to_fmpq(weight.expr)
            matrix[i, i] -= to_fmpq(weight.expr)
        matrix[size - 1, i] = 1
    right[size - 1, 0] = 1
    return dict(zip(states, map(Element.of, matrix.solve(right).entries()), strict=True))


def _listed(question: Question, value: sp.Expr, need: sp.Basic = sp.true) -> Derived:
    return Derived(((value, sp.true),), weights_admissible(question) & need, ())


def _home(question: Question) -> tuple[sp.Expr, ...]:
    """A state that ends a cycle, where special rules may keep the walk from every renewal."""
    chain = question.chain
    if not chain.at or chain.catastrophe != 0:
        return ()
    question = Question(chain, fn.Stationary())
    for values, asked in admissible(question, states(question.domain, question.indices, 20)[::-1]):
        with suppress(NoStationaryLawError):
            recurrent = masses(asked.chain) if is_listed(asked.chain) else {}
            for level in reversed(chain.special):
                if level.xreplace(values) in recurrent:
                    return (level,)
    if all(x.is_Integer for x in chain.states):
        return (chain.special[-1],)
    raise UnsupportedError(
        "no special state was seen to be reached from everywhere; give numbers for the barriers"
    )


def _cycles(question: Question) -> tuple[Named, Callable[[Region], Average]]:
    """A mean in the steady state is what one cycle earns, over the length of a cycle."""
    chain = question.chain
    assert chain.lower
    if any(barrier.absorbing for barrier, _ in chain.barriers):
        raise UnsupportedError(
            "with long jumps and a barrier that absorbs, the stationary law needs numbers for the "
            "barriers; where the walk stops is first_passage(m, to=x, landing=y).total()"
        )
    check_size(question)
    field = Named(sp.S.Zero, glossary(question))
    path = fn.Transition(chain.lower.level, chain.lower.level, _home(question))

    def average(region: Region) -> Average:
        def earned(reward: Reward) -> sp.Expr:
            return field.named(Store(field, chain, path, region, reward).cycle())

        return lambda reward: earned(reward) / earned(LevelPower(0))

    return field, average


def _in_roots(question: Question, value: Callable[[Average], sp.Expr], *needs: sp.Basic) -> Derived:
    field, average = _cycles(question)
    cases = by_cases(question, lambda region: value(average(region)))
    branches = [(x, case) for case, x in cases.partition()]
    guards = [~case | divisors([x], field.names) for x, case in branches]
    # The length of a cycle divides by the drift, unless that is 0 whatever the symbols are.
    drift = sp.expand(Jumps(question.chain).moment(1))
    proviso = sp.Ne(drift, 0) if drift != 0 and question.chain.catastrophe == 0 else sp.true
    found = gathered(
        question, cases, branches, field.names, field.notes, [*needs, proviso, *guards]
    )
    return replace(found, provisos=proviso)


def _within(question: Question) -> tuple[Question, sp.Basic]:
    """The question, with k among its states."""
    chain = question.chain
    assert chain.lower and chain.upper
    inside = (k >= chain.lower.level) & (k <= chain.upper.level)
    return Question(chain, fn.Transition(k, k)), inside


def mass(question: Question) -> Derived:
    asked, inside = _within(question)
    if not is_listed(question.chain):
        return _in_roots(asked, lambda average: average(AtState(Linear.of(k))))
    found = masses(question.chain)
    if len(found) > _CASES:
        values = (shaped(found.get(x, ZERO)) for x in range(min(found), max(found) + 1))
        return _listed(question, table_entry(k - min(found), *values), inside)
    branches = [(shaped(p), sp.Eq(k, level)) for level, p in found.items()]
    if len(found) < len(rules(question.chain)):
        branches.append((sp.S.Zero, sp.And(*(sp.Ne(k, level) for level in found))))
    return Derived(tuple(branches), weights_admissible(question) & inside, ())


def gf(question: Question) -> Derived:
    if not is_listed(question.chain):
        return _in_roots(question, lambda average: average(Geometric(z)), sp.Ne(z, 0))
    terms = (shaped(p) * z**level for level, p in masses(question.chain).items())
    pole = sp.Ne(z, 0) if min(masses(question.chain)) < 0 else sp.true
    return _listed(question, sp.Add(*terms), pole)


def statistic(order: int | None, question: Question) -> Derived:
    def value(moment: Callable[[int], sp.Expr]) -> sp.Expr:
        return moment(2) - moment(1) ** 2 if order is None else moment(order)

    if not is_listed(question.chain):
        return _in_roots(question, lambda average: value(lambda r: average(LevelPower(r))))
    found = masses(question.chain).items()
    exact = value(lambda r: sum((p * level**r for level, p in found), ZERO))
    return _listed(question, shaped(exact))


def _eliminating(question: Question) -> Iterator[Step]:
    """What `masses` does. Of many states, only the first few are shown."""
    (states, visits), found = _elimination(question.chain), masses(question.chain)
    pi, count = glossary(question).family("pi p"), len(states)
    shown = count if count <= _TOLD else _TOLD // 4
    opening = "The states are finitely many numbers: solve the balance equations by elimination."
    if count < len(rules(question.chain)):
        opening += " Only the closed class of states keeps any mass."
    yield Step((opening,))
    if visits is None:
        closing = "With the total mass 1 in place of the last, they are one system in fractions"
    else:
        for level, shares in list(visits.items())[:shown]:
            sentence = (f"Take out state {level}: the paths through it become moves of the others, "
                        "and its balance equation is left as",)  # fmt: skip
            mixture = sp.Add(*(shaped(share) * pi(x) for x, share in shares.items()))
            yield Step(sentence, ((pi(level), mixture),))
        closing = "" if shown == count else f"Go on so until only state {states[0]} is left. "
        closing += f"Substitute back from state {states[0]}, and scale the total mass to 1"
    values = tuple((pi(x), shaped(found[x])) for x in states[:shown])
    yield Step((closing + (":" if shown == count else ". The first masses are"),), values)


def argument(question: Question) -> tuple[tuple[Step, ...], tuple[Definition, ...]]:
    if is_listed(question.chain):
        return tuple(_eliminating(question)), ()
    field, average = _cycles(question)
    cases = by_cases(question, lambda region: average(region)(Geometric(z)))
    cell = min(
        (cell for piece in cases.pieces for cell in piece.cells), key=lambda x: len(x.solved)
    )
    field, average = _cycles(question)
    last = "underflow" if Jumps(question.chain).back else "overflow"
    last = last if question.chain.catastrophe == 0 else "catastrophe"
    last = next((f"visit to {level}" for level in _home(question)), last)
    sentence = (f"Each {last} starts the walk afresh. The steady state is what a cycle earns, at ",
                z**k, " for each unit of time at ", k, ", over the length of a cycle:")  # fmt: skip
    closing = Step(sentence, ((sp.Function("P")(z), average(cell)(Geometric(z))),))
    return told(question, cell, field, closing), ()
