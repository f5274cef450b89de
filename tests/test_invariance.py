"""No answer changes when a model is shifted, mirrored, renamed, or run at another speed.

The formulas are read through `.expr`, since `evaluate` derives again with the numbers in place.
"""

from dataclasses import dataclass, replace

import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from models import LETTERS, WEIGHTS
from truth import applies, by_branch, by_sympy, close, spectral_gap, stationary_masses, true_value

import symwalk as sw
from symwalk.errors import FormError, NoStationaryLawError, UnsupportedError
from symwalk.model.policy import with_policy

R = sp.Rational
FAIR = {1: R(1, 2), -1: R(1, 2)}
ROLES = ("low", "high", "start", "end", "up")


@dataclass(frozen=True)
class Model:
    """A walk on 0..width, and the way in which it is put to symwalk."""

    jumps: tuple
    kinds: tuple
    width: int
    start: int
    end: int
    continuous: bool = False
    shift: int = 0
    side: int = 1
    speed: sp.Rational = sp.S.One
    letters: tuple = ()  # (role, name), for the numbers that are given as symbols

    def place(self, level):
        return self.side * level + self.shift

    def built(self):
        """The walk, its start and end, and the values of their symbols."""
        names, values = dict(self.letters), {}

        def either(role, number):
            values[names.get(role)] = number
            return sp.Symbol(names[role]) if role in names else number

        levels = (0, self.width, self.start, self.end)
        low, high, start, end = map(either, ROLES, map(self.place, levels))
        ends = [kind and kind(x) for kind, x in zip(self.kinds, (low, high), strict=True)]
        lower, upper = ends[:: self.side]
        rule = {
            self.side * jump: either("up" if jump > 0 else None, weight * self.speed)
            for jump, weight in self.jumps
        }
        time = "rates" if self.continuous else "steps"
        return sw.Walk(**{time: rule}, lower=lower, upper=upper), start, end, values


def read(formula, values):
    return by_branch(formula, values) if applies(formula, values) else None


def check_in_time(model, changed):
    """Each form of the changed model has the value that the oracle finds for the first."""
    time = {"t": R(3, 2), "n": model.width + abs(model.start - model.end) + model.width % 2}
    for name in ("transition", "first_passage"):
        walk, start, end, _ = model.built()
        true = true_value(getattr(walk, name)(start, end), time)
        true *= changed.speed if name == "first_passage" else 1
        walk, start, end, values = changed.built()
        law, values = getattr(walk, name)(start, end), values | time
        for form in law.forms():
            found = read(law.closed_form(form), values | {"t": time["t"] / changed.speed})
            assert found is None or close(found, true), (name, form, found, sp.N(true))


def timeless(model):
    """The other answers, in the units of the plain model; None where there is no formula."""
    walk, start, end, values = model.built()
    values["k"] = model.place(model.end)
    questions = [
        (lambda: walk.first_passage(start, end).mean(), model.speed),
        (lambda: walk.stationary().closed_form(), 1),
        (walk.relaxation_rate, 1 / model.speed),
    ]
    for ask, unit in questions:
        try:
            found = read(ask(), values)
        except (FormError, NoStationaryLawError, UnsupportedError):
            found = None
        yield None if found is None else found * unit


def check(model, **changes):
    changed = replace(model, **changes)
    check_in_time(model, changed)
    for first, second in zip(timeless(model), timeless(changed), strict=True):
        assert first is None or second is None or close(second, first), (first, second)


@st.composite
def models(draw, continuous=None):
    up, down = draw(st.sampled_from(WEIGHTS))
    kinds = draw(st.tuples(*[st.sampled_from([sw.reflect, sw.absorb])] * 2))
    rise = draw(st.sampled_from([1, 1, 1, 2]))
    if rise == 1 and draw(st.integers(0, 4)) == 4:
        kinds = (kinds[0], None)
    width = draw(st.integers(1, 6))
    start, end = (draw(st.integers(0, width)) for _ in range(2))
    timed = draw(st.booleans()) if continuous is None else continuous
    return Model(((rise, R(up)), (-1, R(down))), kinds, width, start, end, timed)


@st.composite
def letters(draw):
    roles = draw(st.lists(st.sampled_from(ROLES), min_size=1, max_size=2, unique=True))
    return tuple(zip(roles, draw(st.permutations(LETTERS)), strict=False))


FILLING = Model(tuple(FAIR.items()), (sw.reflect, sw.absorb), 6, 3, 3)
shifts = st.sampled_from([-3, 1, -1, 2, 7, -10, 1000, -5000])


@settings(max_examples=5)
@given(models(), shifts)
@example(FILLING, -3)
def test_a_shift_changes_nothing(model, shift):
    check(model, shift=shift)


@settings(max_examples=5)
@given(models(), shifts)
@example(FILLING, 3)
def test_a_mirror_changes_nothing(model, shift):
    check(model, side=-1, shift=shift)


@settings(max_examples=5)
@given(models(), letters())
@example(FILLING, (("low", "a"), ("high", "b")))
@example(FILLING, (("low", "nu"), ("high", "j")))
def test_other_letters_change_nothing(model, names):
    check(model, letters=names)


@settings(max_examples=5)
@given(models(continuous=True), st.sampled_from([R(1, 1000), R(1, 3), R(2), R(1000)]))
def test_another_unit_of_time_changes_nothing(model, speed):
    check(model, speed=speed)


@pytest.mark.long
@settings(max_examples=40)
@given(models(), shifts, st.sampled_from([1, -1]), letters())
def test_all_at_once_changes_nothing(model, shift, side, names):
    check(model, shift=shift, side=side, letters=names, speed=R(3 if model.continuous else 1))


@pytest.mark.parametrize("kinds", [(sw.reflect, sw.absorb), (sw.absorb, sw.reflect)])
def test_a_law_between_barriers_round_0_starts_at_1_and_stays_positive(kinds):
    def law(reach):
        return sw.Walk(FAIR, lower=kinds[0](-reach), upper=kinds[1](reach)).transition(0, 0)

    assert close(by_sympy(law(3).closed_form(), {"n": 0}), 1)
    # So late only the slowest mode is left: a cosine with a quarter period of 300 + 1/2 states.
    angle, steps = sp.pi / 601, 10**12
    mode = 4 * sp.cos(angle * R(301, 2)) ** 2 / 601
    true = mode * sp.exp(steps * sp.log(sp.cos(angle)).evalf(60))
    assert close(law(150).evaluate(20, n=steps) / true.evalf(40), 1, R(1, 10**15))


@pytest.mark.parametrize("server", ["busy", "idle"])
def test_a_queue_below_0_has_a_server(server):
    law = sw.Walk(FAIR, lower=sw.reflect(-4)).transition(-3, -4 + (server == "busy"), server=server)
    assert law.evaluate(n=4) == true_value(law, {"n": 4}) > 0


def resting(rates, low):
    """A queue for 4 with catastrophes, whose server waits for 3."""
    walk = sw.Walk(rates=rates, lower=sw.reflect(low), upper=sw.reflect(low + 4), catastrophe="1/6")
    return sw.Walk._of(with_policy(walk._chain, sp.S(low + 3)))


@pytest.mark.parametrize("low", [-4, 5000])
def test_a_threshold_is_counted_from_the_barrier(low):
    law = resting(FAIR, low).transition(low, low + 2)
    assert close(law.evaluate(30, t=1), true_value(law, {"t": 1}))


def test_idle_states_that_nobody_reaches_do_not_relax():
    walk = resting({-1: R(1, 2)}, 2)
    assert close(walk.relaxation_rate().evaluate(30), spectral_gap(walk.wait(0), {}))


@pytest.mark.parametrize(("low", "special"), [(1001, 1001), (0, 12), (0, 20), (-30, -30)])
def test_close_states_far_from_0_hide_no_stationary_law(low, special):
    ends = {"lower": sw.reflect(low), "upper": sw.reflect(special + 3)}
    law = sw.Walk(rates=FAIR, **ends, at={special: {2: "1/5"}}).stationary()
    true = stationary_masses(law, {})[special + 1]
    assert close(by_sympy(law.closed_form(), {"k": special + 1}), true)
