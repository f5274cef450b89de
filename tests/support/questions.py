"""Hitting and return times, mixed starts, variances and resets of one random walk, each against
the oracle. Every check takes a seed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp
from chains import TOP, drawn, hitting_moments, law_at, long_run, return_moments
from truth import applies, by_branch, close, spectral_gap, true_transform, true_value

import symwalk as sw
from symwalk.errors import FormError, ModelError, NoStationaryLawError, UnsupportedError
from symwalk.model import oracle
from symwalk.symbols import alpha, h, k, m

R = sp.Rational


def finite(walk):
    return len(walk._chain.barriers) == 2


def moment(walk):
    return {"t": R(3, 2)} if walk._chain.continuous else {"n": 4}


def holds_in_time(law, true, at, **values):
    """Its value, its table, and each closed form whose conditions hold."""
    assert close(law.evaluate(30, **at, **values), true)
    ((name, time),) = at.items()
    assert np.isclose(law.table(**{name: [time]}, **values)[0], float(true), 1e-10, 1e-30)
    for form in law.forms():
        formula = law.closed_form(form)
        numbers = {x: R((at | values)[x.name]) for x in formula.conditions.free_symbols}
        if formula.conditions.subs(numbers) == sp.true:
            assert close(by_branch(formula, at | values), true, 1e-20), form


def holds_as_a_path(law, walk, **values):
    holds_in_time(law, true_value(law, moment(walk) | values), moment(walk), **values)
    point, true = true_transform(law, values)
    transform = law.laplace() if walk._chain.continuous else law.gf("s")
    assert close(transform.evaluate(30, s=point, **values), true, 1e-20)
    assert law.prove().status in ("proved", "checked")


def check_hitting(seed):
    rng, walk = drawn(seed, ends=seed % 2)
    start, targets = rng.randint(0, TOP), rng.sample(range(TOP + 1), rng.randint(1, 3))
    values = {"m": start} if rng.random() < 0.3 else {}
    law = walk.hitting_time(m if values else start, targets)
    if start not in targets or not walk._chain.continuous:
        holds_as_a_path(law, walk, **values)
    if finite(walk):
        for r, true in enumerate(hitting_moments(walk._chain, start, targets, 2)):
            assert law.moment(r).evaluate(**values) == true
            assert not values or close(by_branch(law.moment(r), values), true)


def check_return(seed):
    rng, walk = drawn(seed)
    home, chain = rng.randint(0, TOP), walk._chain
    values = {"m": home} if rng.random() < 0.3 else {}
    law = walk.return_time(m if values else home)
    for r, true in enumerate(return_moments(chain, home)):
        assert law.moment(r).evaluate(**values) == true
        assert not values or close(by_branch(law.moment(r), values), R(true))
    if not chain.continuous:
        stays, first = [law_at(chain, {home: 1}, j).get(home, 0) for j in range(5)], [0]
        for j in range(1, 5):
            first.append(stays[j] - sum(first[i] * stays[j - i] for i in range(j)))
        holds_in_time(law, first[4], {"n": 4}, **values)
        assert law.sf().evaluate(n=4, **values) == 1 - sum(first)
    assert law.prove().status != "refuted"


def check_mixed_start(seed):
    rng, walk = drawn(seed, ends=seed % 2)
    first, second, end = rng.sample(range(TOP + 1), 3)
    start, at = {first: R(1, 3), second: R(2, 3)}, moment(walk)
    questions = [
        lambda x: walk.transition(x, end),
        lambda x: walk.transition(x, end).cdf(),
        lambda x: walk.transition(x, end).sf(),
        lambda x: walk.transition(x, end, avoiding=2),
        lambda x: walk.transition(x, end, through=2),
        lambda x: walk.first_passage(x, end),
        lambda x: walk.first_passage(x, end).sf(),
        lambda x: walk.hitting_time(x, end).cdf(),
        lambda x: walk.maximum(x, end),
        walk.expected_length,
    ]
    for ask in rng.sample(questions, 4):
        true = sum(p * ask(x).evaluate(30, **at) for x, p in start.items())
        assert close(ask(start).evaluate(30, **at), true)
        table = ask(start).table(**{name: [time] for name, time in at.items()})
        assert np.isclose(table[0], float(true), 1e-10, 1e-25)
    rows = {x: walk.transition(x, k).table(k=range(TOP + 1), **at) for x in start}
    mixed = walk.transition(start, k)
    assert np.allclose(mixed.table(k=range(TOP + 1), **at), (rows[first] + 2 * rows[second]) / 3)
    median, cdf = mixed.quantile("0.51", **at), mixed.cdf()
    assert cdf.evaluate(20, k=median, **at) >= 0.51
    assert median <= 0 or cdf.evaluate(20, k=median - 1, **at) < 0.51


def check_variance(seed):
    rng, walk = drawn(seed, ends=seed % 2)
    start = rng.choice([{1: R(1)}, {3: R(1)}, {0: R(1, 4), 4: R(3, 4)}, {0: R(1)}])
    chain, steps = walk._chain, 4
    if chain.continuous:
        # The rates are below 1, so that the same weights are the steps of the randomized chain.
        weights = [R(3, 2) ** j / sp.factorial(j) for j in range(34)]
        mass, total = dict(start), {}
        for weight in weights:
            total = {x: total.get(x, 0) + weight / sum(weights) * p for x, p in mass.items()}
            mass = law_at(chain, mass, 1)
    else:
        total = law_at(chain, start, steps)
    true = sum(p * x**2 for x, p in total.items()) - sum(p * x for x, p in total.items()) ** 2
    law = walk.length_variance(start)
    holds_in_time(law, true, moment(walk))
    with suppress(UnsupportedError):
        assert law.prove().status in ("proved", "checked")


def check_long_run(seed):
    rng, walk = drawn(seed)
    first, second = rng.sample(range(TOP + 1), 2)
    given = rng.choice([first, m, {first: R(1, 3), second: R(2, 3)}])
    start, values = (
        given if isinstance(given, dict) else {first: 1},
        {"m": first} if given == m else {},
    )
    true, law = long_run(walk._chain, start), walk.stationary(given)
    for x in range(TOP + 1):
        assert law.evaluate(k=x, **values) == true.get(x, 0)
        assert close(by_branch(law.closed_form(), values | {"k": x}), R(true.get(x, 0)))
    mean = sum(p * x for x, p in true.items())
    assert law.mean().evaluate(**values) == mean
    assert close(by_branch(law.mean(), values), mean)
    assert law.cdf().evaluate(k=2, **values) == sum(p for x, p in true.items() if x <= 2)
    assert law.prove().status == "proved" and str(law.derivation)


def check_resets(seed):
    rng, walk = drawn(seed, ends=seed % 2, resets=True)
    chain, (start, end) = walk._chain, rng.sample(range(TOP + 1), 2)
    holds_as_a_path(rng.choice([walk.transition, walk.first_passage])(start, end), walk)
    ends = [b.level for b, _ in chain.barriers] or [0]
    flip, at = ends[0] + ends[-1], moment(walk)
    mirrored = walk.mirror().transition(flip - start, flip - end)
    assert close(mirrored.evaluate(30, **at), true_value(walk.transition(start, end), at))
    with suppress(NoStationaryLawError, UnsupportedError):
        law = walk.stationary()
        # The resets make the walk forget its start at a geometric rate.
        far = walk.transition(start, end).table(**dict.fromkeys(at, [400]))[0]
        stops = any(b.absorbing for b, _ in chain.barriers)
        assert stops or np.isclose(float(law.evaluate(k=end)), far, atol=1e-9)
        far = walk.expected_length(start).evaluate(10, **dict.fromkeys(at, 400))
        assert stops or abs(law.mean().evaluate() - far) < 1e-6
        assert law.prove().status in ("proved", "checked")
    if finite(walk):
        with suppress(UnsupportedError, FormError):
            gap = spectral_gap(walk.transition(0, 0), {})
            assert close(walk.relaxation_rate().evaluate(30), gap, 1e-20)
        with suppress(UnsupportedError, ModelError):
            dual = walk.dual()
            true = walk.transition(start, end).evaluate(30, **at)
            assert dual and close(walk.transition_by_dual(start, end).evaluate(30, **at), true)
        with suppress(UnsupportedError, ModelError):
            busy = walk.busy_period().mean().evaluate()
            moves = oracle.one_step(chain, (0, ""))
            means = (R(w) * hitting_moments(chain, to, [0], 1)[1] for (to, _), w in moves.items())
            assert not moves or busy == sum(means) / R(sum(moves.values()))


CHECKS = [
    check_hitting,
    check_return,
    check_mixed_start,
    check_variance,
    check_long_run,
    check_resets,
]


def check_symbols(seed):
    """With a symbol for the upper barrier, or none, each formula is that of the walk in numbers."""
    rng, walk = drawn(seed, ends=seed % 3, resets=bool(seed % 2))
    chain, (start, end, other) = walk._chain, rng.sample(range(TOP), 3)
    weight = next(iter(chain.steps.values()))
    values = {"h": TOP} if chain.upper else {}
    values |= {} if chain.long else {"alpha": weight}
    general = chain.rewrite(
        lambda x: h if x == TOP and chain.upper else x,
        lambda w: alpha if w == weight and not chain.long else w,
    )
    general = sw.Walk._of(
        replace(general, catastrophe=sum(w for _, w in general.reset_to) or general.catastrophe)
    )
    questions = [
        lambda x: x.hitting_time(start, end).total(),
        lambda x: x.hitting_time(start, [end, other]).mean(),
        lambda x: x.return_time(end).mean(),
        lambda x: x.stationary().mean(),
        lambda x: x.stationary(start).mean(),
    ]
    for ask in rng.sample(questions, 3):
        with suppress(NoStationaryLawError, UnsupportedError):
            formula = ask(general)
            if applies(formula, values):
                assert close(by_branch(formula, values), ask(walk).evaluate(30), 1e-20)
    if not finite(walk) and chain.resets:  # far barriers are hardly ever reached
        ends = {"lower": chain.lower or sw.reflect(-60), "upper": chain.upper or sw.reflect(60)}
        cut = replace(chain, reset_to=chain.resets, **ends)
        for r, true in enumerate(hitting_moments(cut, start, [end, other], 1)):
            with suppress(UnsupportedError):
                assert close(
                    walk.hitting_time(start, [end, other]).moment(r).evaluate(30), true, 1e-4
                )


CHECKS.append(check_symbols)
