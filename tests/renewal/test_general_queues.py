"""M/G/1, G/M/1 and batch queues, against truncated chains and the textbooks' formulas."""

import mpmath
import pytest
import sympy as sp
from halflines import BITS, added, close, erlang_counts, moved, poisson, stationary
from sympy import stats

import symwalk as sw
from symwalk.enclosures.balls import working
from symwalk.errors import (
    EvaluationError,
    LimitError,
    ModelError,
    NoStationaryLawError,
    UnsupportedError,
)
from symwalk.symbols import H, N, k, lam, mu, s, z

R = sp.Rational
HALF = R(1, 2)
A, B = sp.Function("A"), sp.Function("B")


def test_pollaczek_khinchine_comes_out():
    law = sw.queue("M/G/1").stationary()
    first, second = (sp.Subs(B(s).diff(s, j), s, 0) for j in (1, 2))
    rho, arrivals = -lam * first, B(lam * (1 - z))
    assert sp.cancel(law.gf().expr - (1 - rho) * (1 - z) * arrivals / (arrivals - z)) == 0
    assert sp.cancel(law.mean().expr - rho - lam**2 * second / (2 * (1 - rho))) == 0
    assert law.prove().status == "proved"
    assert "departure" in repr(law.gf())
    with pytest.raises(EvaluationError):
        law.evaluate(lam=1, k=9)


def test_every_digit_far_out_in_md1():
    """Against the classical alternating sum, with enough digits for its cancellation."""
    with mpmath.workdps(400):
        rho = mpmath.mpf(4) / 5

        def up_to(n):
            terms = (
                mpmath.exp(j * rho) * (-j * rho) ** (n - j) / mpmath.factorial(n - j)
                for j in range(n + 1)
            )
            return (1 - rho) * mpmath.fsum(terms)

        truth = sp.Float(up_to(200) - up_to(199), 80)
    law = sw.queue("M/D/1", arrival="0.8", service=1).stationary()
    assert close(law.evaluate(50, k=200), truth, 50)
    assert close(law.tail().evaluate(30, k=200), truth)
    assert law.evaluate(k=0) == R(1, 5)


FIXED, SLOW = poisson(HALF, 50), poisson(1, 50)
QUICK = erlang_counts(1, 1, 3, 80)
with working(BITS):
    BUSY = {j: x / (1 - SLOW[0]) for j, x in SLOW.items() if j}


@pytest.mark.parametrize(
    ("notation", "options", "common", "at"),
    [
        ("M/D/1", {"setup": 1}, FIXED, {0: added(FIXED, erlang_counts(1, 1, 1, 100))}),
        ("M/M/1", {"service": 3, "setup": 2}, QUICK, {0: added(QUICK, erlang_counts(1, 1, 2, 80))}),
        ("M/D/1", {"vacation": ("D", 1)}, FIXED, {0: moved(added(FIXED, BUSY), -1)}),
        ("M/E3/1", {"first_service": sp.exp(-s)}, erlang_counts(1, 3, 2, 80), {0: SLOW}),
        ("M/D/1", {"policy": 4}, FIXED, {0: moved(FIXED, 3)}),
        (
            "M/D/1",
            {"threshold": 4, "service_below": ("D", 1)},
            FIXED,
            {0: SLOW} | dict.fromkeys(range(1, 5), moved(SLOW, -1)),
        ),
    ],
    ids=["heavier set-up", "double pole", "vacations", "first service", "policy", "threshold"],
)
def test_variants_of_mg1(notation, options, common, at):
    law = sw.queue(notation, **{"arrival": 1, "service": 2} | options).stationary()
    truth = stationary(moved(common, -1), at, 100)
    assert all(close(law.evaluate(30, k=j), truth[j], 20) for j in (0, 7))
    assert close(law.moment(2).evaluate(30), sum(j * j * x for j, x in enumerate(truth)), 20)
    assert close(law.tail().evaluate(k=45), truth[45], 6)


def test_negative_customers():
    """In an exponential service the events are geometric in number, and each goes up or down."""
    net, current = {}, {0: R(2, 3)}
    for _ in range(60):
        net = {j: net.get(j, 0) + current.get(j, 0) for j in {*net, *current}}
        current = added(current, {+1: R(1, 6), -1: R(1, 6)})
        current = {j: R(x.mid().str(40, radius=False)) for j, x in current.items()}
    truth = stationary(moved(net, -1), {0: net}, 50)
    law = sw.queue("M/M/1", negative=sp.Symbol("nu", positive=True)).stationary()
    assert all(close(law.evaluate(20, lam=1, mu=4, nu=1, k=j), truth[j], 18) for j in (0, 1, 4))


@pytest.mark.parametrize(
    ("notation", "counts"),
    [("D/M/1", lambda rate: poisson(rate, 60)), ("E3/M/1", lambda x: erlang_counts(x, 3, 1, 90))],
)
def test_gm1_with_a_first_rate(notation, counts):
    law = sw.queue(notation, arrival=1, service=3, first_service=1).stationary()
    truth = stationary(moved(counts(3), 1, -1), {0: moved(counts(1), 1, -1)}, 50)
    assert all(close(law.evaluate(20, k=j), truth[j], 18) for j in (0, 1, 5))
    assert "arrival finds" in repr(law.closed_form())


def test_an_undefined_transform_takes_any_law_later():
    fixed = sp.Lambda(s, sp.exp(-s / 2))
    departures, arrivals = (sw.queue(x).stationary() for x in ("M/G/1", "GI/M/1"))
    left = stationary(moved(FIXED, -1), {0: FIXED}, 100)[40]
    found = stationary(moved(poisson(3, 60), 1, -1), size=80)[40]
    for formula, function, truth in (
        (departures.closed_form(), B, left),
        (departures.tail(), B, left),
        (arrivals.closed_form(), A, found),
    ):
        value, holds = (
            x.replace(function, fixed).subs({lam: 1, mu: 6, k: 40}).doit()
            for x in (formula.expr, formula.conditions)
        )
        assert holds == sp.true
        assert close(value.evalf(30), truth, 12)


@pytest.mark.parametrize(
    "time",
    [
        stats.Uniform("U", 0, 1),
        stats.Gamma("G", HALF, HALF),
        stats.Exponential("E", 4) + R(1, 3),
        stats.Bernoulli("C", R(1, 3)),
    ],
    ids=str,
)
def test_random_variables_as_service_times(time):
    first, second = stats.E(time), stats.E(time**2)
    mean = sw.queue("M/G/1", 1, time).stationary().mean().evaluate()
    assert mean == first + second / (2 * (1 - first))


def test_batches_are_walks():
    ends = {"lower": sw.reflect(0), "upper": sw.reflect(H)}
    plain = sw.Walk(rates={1: 1, 2: lam, -3: mu}, **ends)
    for notation in ("M[X]/M[Y]/1/H", "M^X/M^Y/1/H", "M^{[X]}/M/1/H", "M/M/1/H"):
        assert sw.queue(notation, {1: 1, 2: lam}, {3: mu}) == plain
    slot = sw.queue("Geo[X]/Geo[Y]/1/N", {0: 0.5, 2: 0.5}, {0: 0.25, 1: 0.75})
    steps = (1 + z**2) / 2 * (1 + 3 / z) / 4
    assert slot == sw.Walk(steps, lower=sw.reflect(0), upper=sw.reflect(N))


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: sw.queue("M/D/1", 1, 1).stationary(), NoStationaryLawError, "load must be below"),
        (lambda: sw.queue("M/D/1", negative=1).stationary(), UnsupportedError, "be factored"),
        (lambda: sw.queue("M/G/2"), UnsupportedError, "one server"),
        (lambda: sw.queue("M/D/1/5"), UnsupportedError, "no capacity"),
        (lambda: sw.queue("D/M/1", setup=1), UnsupportedError, "needs Poisson arrivals"),
        (lambda: sw.queue("M/G/1", service=1 / (2 + s)), ModelError, "must be 1 at s = 0"),
        (lambda: sw.queue("M/G/1", service=sp.exp(s)), ModelError, "negative mean"),
        (lambda: sw.queue("M/G/1", service="1/(1+s)"), ModelError, "not a number"),
        (lambda: sw.queue("M/G/1", service=stats.Normal("X", 1, 1)), ModelError, "be negative"),
        (lambda: sw.queue("M/G/1", service=stats.LogNormal("X", 0, 1)), UnsupportedError, "no tr"),
        (lambda: sw.queue("M/D/1", service=1 / (1 + s)), ModelError, "a law needs a G"),
        (lambda: sw.queue("M/G/1", threshold=2), ModelError, "together"),
        (lambda: sw.queue("M/G/1", policy=N), UnsupportedError, "must be a number"),
        (lambda: sw.queue("M/G/1", threshold=99, service_below=1), LimitError, "30 at most"),
        (lambda: sw.queue("M/E999/1"), LimitError, "phases at most"),
        (lambda: sw.queue("M[X]/M/1"), ModelError, "maps their sizes"),
        (lambda: sw.queue("M[X]/M/2", {2: 1}), UnsupportedError, "one server"),
        (lambda: sw.queue("M/M/1", {1: 0.5}, discrete=True), ModelError, "must sum to 1"),
    ],
)
def test_refusals_name_their_cause(action, error, message):
    with pytest.raises(error, match=message):
        action()


def test_algebraic_rates():
    root = sp.sqrt(2)
    load = root / 2
    mean = sw.queue("M/E2/1", 1, root).stationary().mean().evaluate(30)
    assert abs(mean - load - 3 * load**2 / (4 * (1 - load))) < 1e-28
    empty = sw.queue("M/E2/1").stationary().evaluate(30, lam=load, mu=2, k=0)
    assert abs(empty - 1 + load / 2) < 1e-28
    ratio = 1 - sw.queue("E2/M/1", root, 3).stationary().evaluate(30, k=0)
    assert ratio < 0.9 and abs((2 * root / (2 * root + 3 * (1 - ratio))) ** 2 - ratio) < 1e-28
    with pytest.raises(LimitError, match="orders of these roots"):
        sw.queue("M/E50/1", 1, root).stationary()


@pytest.mark.parametrize(
    "model",
    [
        lambda: sw.queue("M/D/1", 1, 2, setup=(1 + s) / (1 + 3 * s + s**2)),
        lambda: sw.queue("M/D/1", 1, 2, setup=(1 + s) ** 2 / (1 + 3 * s + s**2) ** 2),
        lambda: sw.queue("M/D/1", 1, 2, setup=1 / (1 + sp.sqrt(2) * s) ** 2),
        lambda: sw.Walk(sp.exp((z - 1) / 2) / z, lower=sw.reflect(0), at={0: 1 / (2 - z**2)}),
        lambda: sw.Walk(sp.exp((z - 1) / 2) / z, lower=sw.reflect(0), at={0: 2 / (3 - z**3)}),
    ],
)
def test_a_tail_at_an_irrational_pole_of_the_boundary(model):
    law = model().stationary()
    for state in (80, 81):
        assert abs(law.tail().evaluate(30, k=state) / law.evaluate(30, k=state) - 1) < 1e-20


@pytest.mark.parametrize("law", [1 - s / 2, sp.exp(-s / 2 + s**2 / 8), 1 / (1 + s / 2 + s**2)])
def test_the_transform_of_no_time_is_refused(law):
    with pytest.raises(ModelError, match="not the transform of a time"):
        sw.queue("M/G/1", lam, law)
