"""Seeded random models of every family, against the one-step rule.

    python tests/support/sweep.py FAMILY FIRST LAST

runs the seeds FIRST..LAST of one family, or of `all`. It prints each failure, and a count.
"""

import random
import signal
import sys
import time
import traceback
from collections import Counter
from contextlib import contextmanager

import halflines
import sympy as sp
from models import LETTERS, WEIGHTS
from truth import (
    TINY,
    applies,
    by_sympy,
    close,
    concrete,
    numbers_for,
    passage_moments,
    spectral_gap,
    stationary_masses,
    true_transform,
    true_value,
)

import symwalk as sw
from symwalk.errors import NoStationaryLawError
from symwalk.model.functionals import Forever, Passage, Stationary
from symwalk.model.policy import with_policy
from symwalk.model.question import Question

R = sp.Rational
SHARES = [R(1, 4), R(1, 3), R(1, 5), R(1, 10), R(1, 4), 0]
CUTS = (50, 70)  # an open end is cut at both; the difference shows how far to trust the second
PATIENCE = 20  # seconds of processor time for one model


class Draw(random.Random):
    """Numbers, of which up to two are given to symwalk as symbols. It counts what is compared."""

    def __init__(self, family, seed):
        super().__init__(f"{family} {seed}")
        self.values, self.tally, self.asked = {}, Counter(), []
        self.letters = self.sample(LETTERS, self.choice([0, 0, 1, 1, 2]))

    def _symbol(self, number, chance, kinds):
        if not self.letters or self.random() > chance:
            return number
        name = self.letters.pop()
        self.values[name] = number
        return sp.Symbol(name, **self.choice(kinds))

    def state(self, number, chance=0.3):
        return self._symbol(number, chance, [{"integer": True}, {}])

    def weight(self, number, chance=0.2):
        if self.letters and self.random() < chance / 4:
            whole = self.randint(1, 3) if number else 0
            return self._symbol(whole, 1, [{"integer": True}]) * (R(number) / whole if whole else 1)
        return self._symbol(number, chance, [{}, {"positive" if number else "nonnegative": True}])

    def rule(self, jumps):
        return {self.choice(["steps", "rates"]): jumps}

    def ends(self, kinds, width):
        """The barriers, and the numbers from the lower to the upper."""
        low = self.choice([-7, -4, -3, -2, -1, 0, 1, 2, 3, 5, -width])
        low += self.choice([0, 0, 0, 0, 30, -500, 1000, 5000]) if all(kinds) else 0
        levels = zip(("lower", "upper"), kinds, (low, low + width), strict=True)
        found = {side: kind(self.state(level)) for side, kind, level in levels if kind}
        return found, range(low, low + width + 1)

    def special(self, states, kinds, count, shapes):
        live = states[kinds[0] is sw.absorb : len(states) - (kinds[1] is sw.absorb)]
        return {
            level: {jump: self.weight(self.choice(SHARES), 0.1) for jump in self.choice(shapes)}
            for level in self.sample(live, min(count, len(live)))
        }

    def kinds(self):
        return [self.choice([sw.reflect, sw.reflect, sw.absorb, None]) for _ in range(2)]


def _steps_of_one(draw, kinds, specials=0, kill=0):
    up, down = draw.choice(WEIGHTS)
    rule = draw.rule({1: draw.weight(up), -1: draw.weight(down)})
    if "steps" in rule and up + down + kill > 1:
        rule = {"rates": rule["steps"]}
    ends, states = draw.ends(kinds, draw.choice([1, 1, 2, 3, 4, 5, 6, 7]))
    shapes = [(1, -1), (1, -1), (1,), (-1,), (2, -1), (1, -2), (3,)]
    at = draw.special(states, kinds, specials, shapes)
    return sw.Walk(**rule, **ends, at=at, catastrophe=kill and draw.weight(kill)), states


def walks(draw):
    return _steps_of_one(draw, draw.kinds())


def special_states(draw):
    return _steps_of_one(draw, draw.kinds(), draw.choice([1, 1, 2]))


def catastrophes(draw):
    kinds = [draw.choice([sw.reflect, sw.reflect, sw.absorb]), draw.kinds()[1]]
    return _steps_of_one(draw, kinds, draw.choice([0, 0, 0, 1]), draw.choice([R(1, 5), R(1, 12)]))


def policies(draw):
    kinds = [sw.reflect, draw.choice([sw.reflect, None])]
    walk, states = _steps_of_one(draw, kinds, 0, draw.choice([0, 0, 0, R(1, 6)]))
    threshold = sp.S(draw.state(draw.choice(states[1:5])))
    return sw.Walk._of(with_policy(walk._chain, threshold)), states


def queues(draw):
    servers, discrete = draw.randint(1, 3), draw.random() < 0.3
    top, (up, down) = servers + draw.randint(0, 4), draw.choice(WEIGHTS)
    capacity = draw.choice(["", f"/{top}", f"/{top}", "/K"])
    draw.values["K"] = top
    rates = draw.weight(up), draw.weight(R(down) / servers)
    policy = draw.choice([1, 1, 1, draw.randint(1, top)])
    walk = sw.queue(f"M/M/{servers}{capacity}", *rates, policy=policy, discrete=discrete)
    return walk, range(top + 1)


def finite_chains(draw):
    size = draw.randint(2, 5)

    def rates(count, zeros):
        return [draw.weight(draw.choice([1, 1, 2, 3, R(1, 2), *[0] * zeros]), 0.1) for _ in count]

    if draw.random() < 0.5:
        return sw.birth_death(rates(range(size - 1), 1), rates(range(size - 1), 1)), range(size)
    rows = [rates(range(size - 1), 4) for _ in range(size)]
    matrix = [[*row[:i], -sum(row), *row[i:]] for i, row in enumerate(rows)]
    return sw.from_generator(matrix), range(size)


def _long_jumps(draw, kinds):
    jumps = {draw.choice([-3, -2, -2, 2, 2, 3]), *draw.sample([-2, -1, 1, 2], draw.randint(1, 2))}
    steps = {jump: R(draw.choice([0, 1, 2, 3, 4, 5, 6]), 20) for jump in sorted(jumps)}
    if draw.random() < 0.2:  # no drift
        steps = draw.choice([{2: R(1, 3), -1: R(2, 3)}, {2: R(1, 5), -2: R(1, 5)}])
    spare = kinds[0] and sum(steps.values()) <= R(9, 10) and draw.random() < 0.2
    ends, states = draw.ends(kinds, draw.randint(1, 5))
    at = draw.special(states, kinds, draw.choice([0, 0, 0, 1]), [(1,), (3, -1), (1, -3)])
    rule = draw.rule({jump: draw.weight(w, 0.1) for jump, w in steps.items()})
    return sw.Walk(**rule, **ends, at=at, catastrophe=R(1, 10) if spare else 0), states


def stores(draw):
    return _long_jumps(draw, [draw.choice([sw.reflect, sw.reflect, sw.absorb]) for _ in range(2)])


def half_lines(draw):
    kinds = [draw.choice([sw.reflect, sw.reflect, sw.reflect, sw.absorb]), None]
    return _long_jumps(draw, kinds[::-1] if draw.random() < 0.15 else kinds)


def batches(draw):
    top, slotted = draw.randint(1, 5), draw.random() < 0.4

    def sizes(largest):
        first, second = draw.sample(range(not slotted, largest + 1), 2)
        share = draw.weight(draw.choice([*SHARES, R(1, 2), 1]), 0.15)
        return {first: share, second: 1 - share if slotted else draw.choice([1, 2, R(1, 2)])}

    name = "Geo[X]/Geo[Y]/1" if slotted else "M[X]/M[Y]/1"
    return sw.queue(name + draw.choice(["", f"/{top}"]), sizes(2), sizes(3)), range(top + 1)


@contextmanager
def refusable(draw, what):
    """A refusal is no wrong answer, but it is counted."""
    draw.asked.append(what)
    try:
        yield
    except sw.SymwalkError:
        draw.tally["refusals"] += 1


def hold(draw, formula, true, tolerance=TINY, **point):
    """Both `evaluate`, which derives again, and `.expr`, which is what a reader sees."""
    values = draw.values | point
    with refusable(draw, "evaluate"):
        found = formula.evaluate(30, **numbers_for(formula, values), **point)
        assert close(found, true, tolerance), (found, sp.N(true))
        draw.tally["values"] += 1
    if isinstance(formula, sw.Formula) and applies(formula, values):
        draw.asked.append(".expr")
        found = by_sympy(formula, values)
        assert close(found, true, tolerance), (found, sp.N(true))
        draw.tally["expressions"] += 1


def _ends(walk):
    return {side for _, side in walk._chain.barriers}


def check_in_time(draw, walk, states):
    start, end = (draw.state(draw.choice([*states, states[0], states[-1]])) for _ in range(2))
    taboo = [draw.choice(states)] if draw.random() < 0.1 else []
    kind = draw.choice(["transition"] * 4 + ["passage"] * 4 + ["length", "server"])
    if kind == "passage":
        law = walk.first_passage(start, end, avoiding=taboo)
    elif kind == "length":
        law = walk.expected_length(start)
    else:
        chain = walk._chain
        plain = not (chain.long or chain.inner) and chain.lower and not chain.lower.absorbing
        server = draw.choice(["busy", "idle"]) if kind == "server" and plain else None
        law = walk.transition(start, end, avoiding=taboo, server=server)
    draw.asked.append(repr(law))
    times = {"n": [0, 1, 2, 3, 5, 8], "t": [R(1, 3), R(3, 2)]}
    point = {law._variable.name: draw.choice(times[law._variable.name])}
    true = true_value(law, draw.values | point)
    hold(draw, law, true, **point)
    for name in law.forms():
        draw.asked.append(name)
        formula, values = law.closed_form(name), draw.values | point
        if applies(formula, values):
            found = by_sympy(formula, values)
            assert close(found, true), (found, sp.N(true))
            draw.tally["expressions"] += 1
    if walk._chain.long:
        with refusable(draw, "gf"):
            at, total = true_transform(law, draw.values)
            formula = law.gf()
            if applies(formula, draw.values | {"s": at}):
                assert close(by_sympy(formula, draw.values | {"s": at}), total)
                draw.tally["expressions"] += 1
    if isinstance(law._question.functional, Passage):
        check_moments(draw, law, len(_ends(walk)) == 2)


def _tolerance(near, far):
    """What two cuts agree to, with room to spare; None if they have not settled."""
    gap = max(abs(x - y) for x, y in zip(near, far, strict=True))
    return 10 * gap + TINY if gap < R(1, 10**5) else None


def check_moments(draw, law, finite):
    cuts = [passage_moments(law, draw.values, 2, cut) for cut in ([None] if finite else CUTS)]
    tolerance, (total, mean, second) = _tolerance(cuts[0], cuts[-1]), cuts[-1]
    name, true = draw.choice([("total", total), ("mean", mean), ("variance", second - mean**2)])
    if tolerance:
        with refusable(draw, name):
            hold(draw, getattr(law, name)(), true, tolerance * (1 + 2 * mean))


def _summary(masses):
    return [sum(level**r * p for level, p in masses.items()) for r in (1, 2)]


def hold_stationary(draw, law, masses, states, tolerance):
    (mean, second), level = _summary(masses), draw.choice(states)
    with refusable(draw, "stationary closed form"):
        hold(draw, law.closed_form(), masses[level], tolerance, k=level)
    name = draw.choice(["mean", "variance", "gf", "cdf"])
    point = {"gf": {"z": R(99999, 100000)}, "cdf": {"k": level}}.get(name, {})
    true = {
        "mean": lambda: mean,
        "variance": lambda: second - mean**2,
        "gf": lambda: sum(point["z"] ** x * p for x, p in masses.items()),
        "cdf": lambda: sum(p for x, p in masses.items() if x <= level),
    }[name]()
    with refusable(draw, f"stationary {name}"):
        hold(draw, getattr(law, name)(), true, tolerance * (1 + 2 * abs(mean)), **point)


def check_stationary(draw, walk, states):
    probe, finite = sw.Law(Question(walk._chain, Stationary())), len(_ends(walk)) == 2
    cuts = [stationary_masses(probe, draw.values, cut) for cut in ([None] if finite else CUTS)]
    tolerance = None if None in cuts else _tolerance(_summary(cuts[0]), _summary(cuts[-1]))
    with refusable(draw, "stationary"):
        try:
            law = walk.stationary()
            law.evaluate(**numbers_for(law, draw.values), k=states[0])
        except NoStationaryLawError:
            # A cut sends back the paths that would escape, and so may hide that there is no law.
            chain = concrete(probe, draw.values).chain
            hidden = not finite and (chain.inner or any(b.absorbing for b, _ in chain.barriers))
            assert hidden or not tolerance, "there is a stationary law"
            raise
        assert None not in cuts or not finite, "there is no single stationary law"
        if tolerance:
            hold_stationary(draw, law, cuts[-1], states, tolerance)


def check_gap(draw, walk):
    true = spectral_gap(sw.Law(Question(walk._chain, Forever())), draw.values)
    if true is not None:
        with refusable(draw, "relaxation rate"):
            hold(draw, walk.relaxation_rate(), true)


def _of_chains(make):
    def check(draw):
        walk, states = make(draw)
        draw.asked.append(repr(walk))
        task = draw.choice(["time", "time", "time", "stationary", "stationary", "gap"])
        if task == "stationary" and _ends(walk):
            check_stationary(draw, walk, states)
        elif task == "gap" and len(_ends(walk)) == 2 and not walk._chain.long:
            check_gap(draw, walk)
        else:
            check_in_time(draw, walk, states)

    return check


def _duration(draw, rate, events):
    """A time of mean 1/rate as symwalk takes it, and the law of the Poisson events within it."""
    phases = draw.choice([0, 1, 1, 2, 3])
    if not phases:
        return ("D", rate), halflines.poisson(R(events) / rate, 45)
    return (f"E{phases}", rate), halflines.erlang_counts(events, phases, rate, 110)


def _check_embedded(draw, notation, options, load, common, at):
    draw.asked.append(f"{notation} {options}")
    try:
        law = sw.queue(notation, **options).stationary()
        law.evaluate(5, **numbers_for(law, draw.values), k=0)
    except NoStationaryLawError:
        assert load >= 1, "there is a stationary law"
        raise
    assert load < 1, "there is no stationary law"
    masses = dict(enumerate(halflines.stationary(common, at, size=110)))
    hold_stationary(draw, law, masses, range(6), R(1, 10**10))


def departures(draw):
    """M/G/1, by what arrives within each service."""
    load, arrival = draw.choice([R(1, 5), R(1, 4), R(1, 3), R(1, 2)] * 3 + [1, 2]), R(1, 2)
    service, counts = _duration(draw, arrival / load, arrival)
    options = {"arrival": draw.weight(arrival, 0.5), "service": service}
    other, during = _duration(draw, draw.choice([1, 2]), arrival)
    variant = draw.choice([None, "setup", "vacation", "first_service", "service_below", "policy"])
    common, waiting, at = halflines.moved(counts, -1), {1: 1}, {}
    if variant == "policy":
        options["policy"] = draw.randint(2, 4)
        waiting = {options["policy"]: 1}
    elif variant:
        options[variant] = other
    if variant == "setup":
        waiting = halflines.moved(during, 1)
    if variant == "vacation":
        waiting = {j: p / (1 - during[0]) for j, p in during.items() if j}
    if variant == "service_below":
        options["threshold"] = draw.randint(0, 2)
        at = dict.fromkeys(range(1, options["threshold"] + 1), halflines.moved(during, -1))
    first = during if variant in ("first_service", "service_below") else counts
    at[0] = halflines.moved(halflines.added(waiting, first), -1)
    _check_embedded(draw, "M/G/1", options, load, common, at)


def arrivals(draw):
    """G/M/1, by what could be served between two arrivals."""
    load, service = draw.choice([R(1, 4), R(1, 3), R(1, 2), R(2, 5)] * 3 + [1, 2]), 2
    seed = draw.random()
    gap, counts = _duration(random.Random(seed), load * service, service)
    options, at = {"arrival": gap, "service": draw.weight(service, 0.5)}, {}
    if draw.random() < 0.4:
        options["first_service"] = draw.choice([1, R(1, 2), R(3, 2)])
        _, slower = _duration(random.Random(seed), load * service, options["first_service"])
        at[0] = halflines.moved(slower, 1, -1)
    _check_embedded(draw, "G/M/1", options, load, halflines.moved(counts, 1, -1), at)


_CHAINS = [walks, special_states, catastrophes, policies, queues, finite_chains, stores,
           half_lines, batches]  # fmt: skip
FAMILIES = {make.__name__: _of_chains(make) for make in _CHAINS}
FAMILIES |= {"departures": departures, "arrivals": arrivals}


def check(family, draw):
    with refusable(draw, family):
        FAMILIES[family](draw)


class TooSlow(BaseException):
    """Not an Exception, so that nothing in the package takes it for its own."""


def _give_up(*_):
    raise TooSlow


def main(family, first, last):
    signal.signal(signal.SIGVTALRM, _give_up)
    tallies = {name: Counter() for name in (FAMILIES if family == "all" else [family])}
    for seed in range(int(first), int(last) + 1):
        for name, tally in tallies.items():
            draw, began = Draw(name, seed), time.process_time()
            signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
            try:
                check(name, draw)
            except (Exception, TooSlow) as error:
                draw.tally["unfinished" if isinstance(error, TooSlow) else "failures"] += 1
                place = traceback.extract_tb(error.__traceback__)[-1].name
                print(f"{name} {seed}: {error!r} in {place}\n    {draw.asked} {draw.values}")
                sys.stdout.flush()
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            tally.update(draw.tally, models=1, seconds=time.process_time() - began)
    columns = ("models", "values", "expressions", "refusals", "unfinished", "failures", "seconds")
    for name, tally in tallies.items():
        print(f"{name}: " + ", ".join(f"{tally[x]:.0f} {x}" for x in columns))
    return int(any(tally["failures"] for tally in tallies.values()))


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("all", *FAMILIES):
        sys.exit(f"{__doc__}\nThe families are {', '.join(FAMILIES)}.")
    sys.exit(main(*sys.argv[1:]))
