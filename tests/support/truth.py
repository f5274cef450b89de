"""Ground truth for the tests: the oracle, and exact linear algebra on its one-step rule."""

from fractions import Fraction
from math import comb

import sympy as sp
from flint import fmpq, fmpq_mat

from symwalk import symbols
from symwalk.enclosures.balls import working
from symwalk.model import functionals as fn
from symwalk.model import oracle

TINY = sp.Rational(1, 10**25)


def by_name(symbols, values):
    return {x: sp.Rational(values[x.name]) for x in symbols if x.name in values}


def numbers_for(law, values):
    """The values of the law's own symbols, for `evaluate`."""
    return {x.name: values[x.name] for x in law._question.symbols}


def concrete(law, values):
    question = law._question
    return question.subs(by_name(question.symbols, values))


def true_value(law, values):
    """The oracle's value of a transition or passage law at values["n"] or values["t"]."""
    asked = concrete(law, values)
    if asked.chain.continuous:
        return sp.Rational(
            oracle.at_time(asked.chain, asked.functional, Fraction(str(values["t"])))[0]
        )
    return sp.Rational(oracle.at_step(asked.chain, asked.functional, int(values["n"])))


def applies(formula, values):
    conditions = formula.conditions
    return conditions.subs(by_name(conditions.free_symbols, values)) == sp.true


def by_sympy(formula, values):
    """What the documentation promises: numbers put in by SymPy alone."""
    expr = formula.expr
    return expr.subs(by_name(expr.free_symbols, values)).doit().evalf(30)


def by_branch(formula, values):
    """The same, but quick on long formulas: only the case that applies gets the numbers."""
    expr = formula.expr
    numbers = by_name(
        {*formula._question.symbols, *(getattr(symbols, x) for x in "ntszvk")}, values
    )
    if isinstance(expr, sp.Piecewise):
        expr = next(value for value, case in expr.args if case.xreplace(numbers) == sp.true)
    return expr.xreplace(numbers).doit().evalf(30)


def close(found, true, tolerance=TINY):
    if true in (sp.oo, -sp.oo):
        return found == true
    return bool(found.is_real and abs(found - true) <= tolerance * max(1, abs(true)))


def reachable(chain, start, stop=lambda state: False, ceiling=None):
    """The states and rules from a start; moves to levels beyond +-ceiling are left out."""
    rules, pending = {}, [start]
    while pending:
        state = pending.pop()
        if state not in rules:
            moves = {} if stop(state) else oracle.one_step(chain, state)
            rules[state] = {x: w for x, w in moves.items() if not ceiling or abs(x[0]) <= ceiling}
            pending += rules[state]
    return rules


def first_state(chain, level):
    return oracle.site(chain, int(level))


def _generator(rules, states):
    place = {state: i for i, state in enumerate(states)}
    matrix = fmpq_mat(len(states), len(states))
    for state in states:
        for to, weight in rules[state].items():
            rate = fmpq(weight.numerator, weight.denominator)
            matrix[place[state], place[state]] -= rate
            if to in place:
                matrix[place[state], place[to]] += rate
    return matrix


def true_transform(law, values, length=26):
    """A point s at which a transition or passage law's series falls fast, and its sum there."""
    asked, w = concrete(law, values), Fraction(1, 20)
    continuous = asked.chain.continuous
    rate = Fraction(str(max(total for _, total in asked.chain.totals()))) + 1 if continuous else 1
    steps = oracle.sequence(asked.chain, asked.functional, Fraction(rate))
    total = sum(next(steps) * w**j for j in range(length))
    total *= w / rate if continuous and isinstance(asked.functional, fn.Transition) else 1
    return sp.Rational(rate * (1 / w - 1) if continuous else w), sp.Rational(total)


def passage_moments(law, values, order, ceiling=None):
    """E[T**r; T < oo] for r up to `order`, by first-step analysis."""
    asked = concrete(law, values)
    chain, start, end = asked.chain, int(asked.functional.start), int(asked.functional.end)
    taboo = {int(x) for x in asked.functional.avoid}

    def arrived(state):
        return state[0] >= end if start < end else state[0] <= end

    def counted(state):
        return arrived(state) and asked.functional.landing in (None, state[0])

    first = first_state(chain, start)
    rules = reachable(
        chain, first, lambda x: arrived(x) or x[0] in taboo or abs(x[0]) == ceiling, ceiling
    )
    hopeful = {x for x in rules if counted(x)}
    while more := {x for x in rules if x not in hopeful and hopeful & set(rules[x])}:
        hopeful |= more
    if first not in hopeful or arrived(first):
        return [sp.Integer(r == 0 and first in hopeful) for r in range(order + 1)]
    states = [first] + [x for x in hopeful if x != first and not arrived(x)]
    generator = _generator(rules, states)
    exits = [
        sum((w for x, w in rules[state].items() if counted(x)), Fraction(0)) for state in states
    ]
    exits = fmpq_mat([[fmpq(w.numerator, w.denominator)] for w in exits])
    moments = []
    for r in range(order + 1):
        if chain.continuous:
            source = r * moments[-1] if r else exits
        else:
            source = exits
            for j, earlier in enumerate(moments):
                source = source + comb(r, j) * (generator * earlier + earlier)
        moments.append((-generator).solve(source))
    return [sp.Rational(str(moment[0, 0])) for moment in moments]


def _all_rules(chain, low, high, ceiling=None):
    rules = {}
    for level in range(low, high + 1):
        if first_state(chain, level) not in rules:
            rules |= reachable(chain, first_state(chain, level), ceiling=ceiling)
    return rules


def spectral_gap(law, values):
    """From the characteristic polynomial of a finite chain; None if all its roots are 0."""
    chain = concrete(law, values).chain
    rules = _all_rules(chain, int(chain.lower.level), int(chain.upper.level))
    with working(200):
        roots = _generator(rules, sorted(rules)).charpoly().complex_roots()
        rates = [sp.Rational((-x.real).str(40, radius=False)) for x, _ in roots if not x.is_zero()]
    return min(rates, default=None)


def stationary_masses(law, values, ceiling=None):
    """Level -> probability, or None if the chain has several closed classes."""
    asked = concrete(law, values)
    chain = asked.chain
    low = int(chain.lower.level) if chain.lower else -ceiling
    high = int(chain.upper.level) if chain.upper else ceiling
    rules = _all_rules(chain, low, high, ceiling)
    states = sorted(rules)
    system = _generator(rules, states).transpose()
    for column in range(len(states)):
        system[0, column] = 1
    try:
        solution = system.solve(fmpq_mat([[int(row == 0)] for row in range(len(states))]))
    except ZeroDivisionError:
        return None
    phases = [asked.functional.phase] if asked.functional.phase else chain.phases
    masses = dict.fromkeys(range(low, high + 1), sp.S.Zero)
    for row, (level, phase) in enumerate(states):
        masses[level] = masses.get(level, 0) + sp.Rational(str(solution[row, 0])) * int(
            phase in phases
        )
    return masses


def true_sequence(law, values, length):
    """The first terms of any law in discrete time, with its pieces convolved term by term."""
    asked = concrete(law, values)

    def convolve(first, second):
        return [sum(first[i] * second[j - i] for i in range(j + 1)) for j in range(length)]

    def terms(functional):
        one = [Fraction(j == 0) for j in range(length)]
        if isinstance(functional, fn.Path):
            steps = oracle.sequence(asked.chain, functional)
            return [next(steps) for _ in range(length)]
        if isinstance(functional, fn.Wait):
            p = Fraction(str(functional.weight))
            return [p * (1 - p) ** (j - 1) if j else Fraction(0) for j in range(length)]
        if isinstance(functional, fn.Forever):
            return [Fraction(1)] * length
        if isinstance(functional, fn.Given):
            s = sp.Symbol("s")
            series = sp.Poly(sp.series(functional.expr, s, 0, length).removeO(), s)
            return [Fraction(str(series.coeff_monomial(s**j))) for j in range(length)]
        parts = [terms(part) for part in functional.parts]
        if isinstance(functional, fn.Sum):
            return [sum(column) for column in zip(*parts, strict=True)]
        if isinstance(functional, fn.Repeat):
            total = []
            for j in range(length):
                earlier = sum(parts[0][i] * total[j - i] for i in range(1, j + 1))
                total.append((one[j] + earlier) / (1 - parts[0][0]))
            return total
        for part in (
            parts * int(functional.exponent) if isinstance(functional, fn.Raised) else parts
        ):
            one = convolve(one, part)
        return one

    return [sp.Rational(x) for x in terms(asked.functional)]
