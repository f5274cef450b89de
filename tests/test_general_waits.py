"""Waits and measures of the queues that are no birth-death chains in continuous time."""

import pickle
import tomllib
from fractions import Fraction
from math import factorial

import mpmath
import pytest
import sympy as sp
import tagged
from sympy.stats import Bernoulli, Gamma, Uniform, Wald

import symwalk as sw
from symwalk import errors
from symwalk.documents.models import Models, declared
from symwalk.symbols import H, N, alpha, gamma, lam, mu, s, t, xi

R, B = sp.Rational, sp.Function("B")
TOP = 60  # where an oracle cuts a queue with no capacity


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def close(value, true, tolerance=1e-9):
    return float(value) == pytest.approx(true, rel=tolerance, abs=1e-12)


def stages(rates):
    return sp.Mul(*(sp.S(x) / (x + s) for x in rates))


def agree(law, true):
    variable, times = ("n", (0, 3)) if true.discrete else ("t", (0, R(3, 4)))
    form = law.sf().closed_form().expr
    for time in times:
        assert close(law.sf().evaluate(**{variable: time}), true.sf(time))
        assert close(law.cdf().evaluate(**{variable: time}), 1 - true.sf(time))
    assert close(form.subs(dict.fromkeys(form.free_symbols, time)).evalf(), true.sf(time))
    for order in (1, 2):
        assert close(law.moment(order).evaluate(), true.moment(order))
    assert close(law.sf().total().evaluate(), true.moment(1))


def all_agree(queue, wait, stay, rate):
    agree(queue.waiting_time(), wait)
    agree(queue.sojourn_time(), stay)
    found = queue.measures().evaluate()
    true = {"Wq": wait.moment(1), "W": stay.moment(1), "delay": wait.sf(0)}
    true |= {"Lq": rate * wait.moment(1), "L": rate * stay.moment(1)}
    assert all(close(found[key], value) for key, value in true.items())
    assert close(found["throughput"], rate * (1 - float(found["abandonment"])))
    return found


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vacation": (4, 4), "setup": (3,)},
        {"policy": 2, "setup": (3,), "first": (5,)},
        long({"policy": 3, "setup": (1,), "first": (2, 5)}),  # the set-up has the arrivals' rate
        long({"first": (1,)}),
        long({"first": (8,)}),
        long({"vacation": (1,)}),
        long({"vacation": (3, 1), "first": (2,)}),
        long({"setup": (8, 8)}),
        long({"policy": 2}),
        long({"policy": 5, "first": (6,)}),
    ],
    ids=str,
)
def test_variants_of_m_g_1(options):
    slow = any(min(x) < 3 for key, x in options.items() if key != "policy")
    *times, busy = tagged.with_phases(1, (6, 8), TOP if slow else 26, **options)
    named = {key.replace("first", "first_service"): x for key, x in options.items()}
    given = {key: x if key == "policy" else stages(x) for key, x in named.items()}
    queue = sw.queue("M/G/1", 1, stages((6, 8)), **given)
    all_agree(queue, *times, 1)
    for order in (1, 2, 3):
        assert close(queue.busy_period().moment(order).evaluate(), busy.moment(order))
    rest = busy.start @ tagged.np.linalg.inv(tagged.np.eye(len(busy.start)) - busy.matrix)
    assert close(queue.busy_period().laplace().evaluate(s=1), 1 - rest.sum())


@pytest.mark.parametrize("policy", [1, long(3)])
def test_a_threshold_has_only_means(policy):
    times = tagged.with_phases(1, (6, 8), 30, below=(2,), a=2, policy=policy)
    queue = sw.queue("M/G/1", 1, stages((6, 8)), threshold=2, service_below=2, policy=policy)
    laws = queue.waiting_time(), queue.sojourn_time(), queue.busy_period()
    for law, true in zip(laws, times, strict=True):
        assert close(law.mean().evaluate(), true.moment(1))
        assert "only the mean" in str(law.derivation)
        with pytest.raises(errors.UnsupportedError, match="distributional form"):
            law.variance()


def test_negative_customers_are_averaged_over_time():
    queue, (length, busy) = sw.queue("M/M/1", 1, 4, negative=1), tagged.with_negatives(1, 4, 1, 20)
    found = queue.measures().evaluate()
    assert close(found["L"], length, 1e-8) and close(found["utilization"], busy, 1e-8)
    assert close(found["abandonment"], 1 - 4 * busy, 1e-7)
    assert close(queue.sojourn_time().mean().evaluate(), length, 1e-8)
    with pytest.raises(errors.UnsupportedError, match="whom they remove"):
        queue.waiting_time().laplace()


@pytest.mark.parametrize(("gap", "first"), [((2, 2), 5), long((2, 2), 3), long((3, 3, 3), 1)])
def test_g_m_1(gap, first):
    queue = sw.queue("G/M/1", stages(gap), 3, first_service=first)
    all_agree(queue, *tagged.with_renewals(gap, 3, first, TOP), 1)


@pytest.mark.parametrize(
    ("c", "top", "catastrophe", "policy", "discrete"),
    [
        (1, None, 0, 3, False),
        (3, 5, 0, 2, False),
        (2, None, 1, 1, False),
        (2, 4, 1, 1, True),
        *(
            long(c, top, catastrophe, policy, discrete)
            for c, top in ((1, None), (1, 4), (2, None), (3, 3), (3, 6))
            for catastrophe in (0, 1)
            for policy in (1, 2, 3)
            for discrete in (False, True)
            if catastrophe or policy > 1 or discrete
        ),
    ],
)
def test_servers(c, top, catastrophe, policy, discrete):
    unit = R(1, 12) if discrete else 1
    rates = unit, unit * (3 if top is None else 1), unit * catastrophe
    queue = sw.queue(f"M/M/{c}/{top or 'inf'}", *rates, policy, discrete=discrete)
    wait, stay = tagged.with_servers(*rates[:2], c, top or TOP, rates[2], policy, discrete)
    found = all_agree(queue, wait, stay, wait.rate)
    assert close(found["loss"], 1 - wait.rate / float(unit))
    assert close(found["utilization"] * c * rates[1], float(found["throughput"]))


@pytest.mark.parametrize(
    ("notation", "options", "values"),
    [
        ("M/M/1", {"policy": N}, {N: 4}),
        long("M/M/1", {"policy": N}, {N: 1}),
        long("M/M/3", {"policy": N}, {N: 3}),
        long("M/M/2/H", {"policy": N}, {N: 3, H: 6}),
        long("M/M/2/H", {"catastrophe": xi}, {H: 4, xi: 2}),
        long("M/M/2", {"catastrophe": 2, "policy": N, "service": 4}, {N: 3}),
        long("M/M/2/H", {"discrete": True}, {H: 4}),
        long("M[X]/M/1/H", {"arrival": {1: lam, 3: 2}}, {H: 5}),
        long("M[X]/M/1/H", {"arrival": {1: lam}}, {H: 3}),
        long("M[X]/M/1", {"arrival": {1: lam, 2: 1}, "catastrophe": xi}, {xi: 1}),
        long("M/D/1", {"setup": xi, "policy": 2}, {xi: 1}),
    ],
    ids=str,
)
def test_formulas_in_symbols_are_those_in_numbers(notation, options, values):
    queue = sw.queue(notation, **options)
    rates = {alpha: R(1, 9), gamma: R(1, 5)} if "discrete" in options else {lam: 1, mu: 4}
    laws, at = (queue.waiting_time(), queue.sojourn_time()), rates | values
    formulas = [(x, at) for x in (*queue.measures().values(), *(x.moment(2) for x in laws))]
    formulas += [(x._transform(s), at | {s: R(2, 3)}) for x in laws]
    for formula, point in formulas:
        true = formula.evaluate(20, **{x.name: point[x] for x in formula._arguments})
        assert formula.conditions.subs(point) == sp.true
        assert close(formula._derived.expr.subs(point).evalf(20) if true else 0, float(true))


@pytest.mark.parametrize(
    ("up", "top", "catastrophe"),
    [({1: 1, 2: 1}, None, 0), ({3: 1, 1: 2}, 4, 1), long({2: 1}, None, 1), long({5: 2}, 3, 0)],
)
def test_batch_arrivals(up, top, catastrophe):
    queue = sw.queue(f"M[X]/M/1/{top or 'inf'}", up, 10, catastrophe)
    wait, stay = tagged.with_batches(up, {1: 10}, top or TOP, catastrophe)
    found = all_agree(queue, wait, stay, wait.rate)
    assert close(found["loss"], 1 - wait.rate / sum(b * w for b, w in up.items()))


@pytest.mark.parametrize(
    ("up", "top", "catastrophe"),
    [({1: 1}, None, 0), ({1: 1, 2: 1}, 4, 1), long({1: 1}, None, 1), long({1: 3}, 2, 0)],
)
def test_batch_service(up, top, catastrophe):
    queue = sw.queue(f"M[X]/M[Y]/1/{top or 'inf'}", up, {1: 1, 3: 2}, catastrophe)
    stay = tagged.with_batches(up, {1: 1, 3: 2}, top or TOP, catastrophe)[1]
    agree(queue.sojourn_time(), stay)
    found = queue.measures().evaluate()
    assert close(found["L"], stay.rate * stay.moment(1)) and "Wq" not in found
    assert close(found["abandonment"], catastrophe * stay.moment(1))
    with pytest.raises(errors.UnsupportedError, match="no service has a start"):
        queue.waiting_time()


def test_pollaczek_khinchine_and_takacs():
    queue, b_1 = sw.queue("M/G/1"), -sp.Subs(B(s).diff(s), s, 0)
    b_2, rho = sp.Subs(B(s).diff(s, 2), s, 0), lam * b_1
    transform = queue.waiting_time().laplace().expr
    assert sp.cancel(transform - (1 - rho) * s / (s - lam + lam * B(s))) == 0
    assert sp.cancel(queue.busy_period().moment(2).expr - b_2 / (1 - rho) ** 3) == 0
    assert "G = B(lam*(1 - G) + s)" in str(queue.busy_period().laplace())
    verdict = queue.waiting_time().prove()
    assert verdict.status == "undecided" and "stationary law is proved" in verdict.reason
    with pytest.raises(errors.EvaluationError, match="B is undefined"):
        queue.waiting_time().evaluate(lam=1, t=1)
    with pytest.raises(errors.EvaluationError, match="B is undefined"):
        queue.measures()["L"].evaluate(lam=1)


def test_fixed_service_by_the_queue_that_a_period_leaves():
    """Crommelin: the wait is at most j services just if a time-average finds at most j."""
    queue = sw.queue("M/D/1", R(4, 5), 1)
    wait, lengths = queue.waiting_time(), queue.stationary().cdf()
    for j in (0, 1, 6):
        assert wait.cdf().evaluate(25, t=j) == lengths.evaluate(25, k=j)
    assert queue.sojourn_time().cdf().evaluate(25, t=7) == wait.cdf().evaluate(25, t=6)
    assert queue.sojourn_time().cdf().evaluate(t="1/2") == 0
    assert close(wait.cdf().evaluate(t="3/2"), (mpmath.exp(1.2) - 0.4 * mpmath.exp(0.4)) / 5)
    root = -mpmath.lambertw(-2 * mpmath.exp(-2)).real / 2
    tail = sw.queue("D/M/1", 1, 2).waiting_time().sf()
    assert close(tail.evaluate(t=1), root * mpmath.exp(2 * root - 2))
    assert wait.quantile("1/10") == 0 and close(wait.cdf().evaluate(t=wait.quantile(0.9)), 0.9)
    for law, time in ((wait, 0), (queue.sojourn_time(), 1)):
        with pytest.raises(errors.EvaluationError, match="atom"):
            law.evaluate(t=time)
    borel = mpmath.nsum(
        lambda j: (0.8 * j) ** (j - 1) * mpmath.exp(-1.8 * j) / mpmath.factorial(j), [1, 200]
    )
    assert close(queue.busy_period().laplace().evaluate(s=1), float(borel))


def benes(rho, excess, time, terms):
    """P(wait <= time) in fractions: a geometric number of residual services, each with a density
    that is a sum of c * (x - a)**p/p! from x = a on, given as {(a, p): c}."""
    total, power = Fraction(0), {(0, 0): 1 - rho}
    for _ in range(terms):
        total += sum(c * (time - a) ** p / factorial(p) for (a, p), c in power.items())
        pairs = [
            (a + b, p + q + 1, rho * c * d)
            for (a, p), c in power.items()
            for (b, q), d in excess.items()
        ]
        power = {}
        for a, p, c in (x for x in pairs if x[0] < time):
            power[a, p] = power.get((a, p), 0) + c
    return total


def test_uniform_service_in_fractions():
    wait = sw.queue("M/G/1", 1, Uniform("U", 0, 1)).waiting_time()
    true = benes(Fraction(1, 2), {(0, 0): 2, (0, 1): -2, (1, 1): 2}, Fraction(5, 2), 45)
    assert abs(wait.cdf().evaluate(30, t="5/2") - R(true)) < 1e-28
    assert wait.cdf().evaluate(t=0) == 0.5
    with pytest.raises(errors.EvaluationError, match="atom"):
        wait.evaluate(t=0)
    with pytest.raises(errors.LimitError, match="too far"):
        wait.evaluate(t=10**6)


def test_gamma_service_against_talbot():
    stay = sw.queue("M/G/1", 1, Gamma("G", R(3, 2), R(1, 2))).sojourn_time()

    def transform(x):
        work = (1 + x / 2) ** -1.5
        return x * work / 4 / (x - 1 + work)

    with mpmath.workdps(30):
        assert close(stay.evaluate(t=2), float(mpmath.invertlaplace(transform, 2)), 1e-13)
        tail = mpmath.invertlaplace(lambda x: (1 - transform(x)) / x, 60)
    assert close(stay.sf().evaluate(t=60) / tail, 1, 1e-13) and stay.evaluate(t=0) == 0


@pytest.mark.parametrize(
    ("notation", "options"),
    [
        ("M/D/1", {"vacation": ("D", 3)}),
        long("M/D/1", {"first_service": ("D", 1)}),
        long("M/D/1", {}),
        long("M/M/1", {"vacation": ("D", 3)}),
        long("M/E2/1", {"setup": ("D", 3), "policy": 2}),
        long("D/M/1", {"first_service": 3}),
    ],
    ids=str,
)
def test_the_series_agrees_with_closed_forms(notation, options):
    from symwalk.enclosures.balls import working
    from symwalk.enclosures.laplace import inverse

    stay = sw.queue(notation, 1, 2, **options).sojourn_time()
    for law in (stay, stay.sf()):
        for time in (R(2, 5), R(17, 7)):
            with working(100):
                ball = inverse(law.laplace()._derived.expr, time)
            assert close(law.evaluate(t=time), float(ball), 1e-13) and ball.rad() < 1e-20


def test_a_service_that_may_be_instant():
    queue = sw.queue("M/G/1", 1, Bernoulli("X", R(1, 3)), policy=2)
    delay = queue.measures()["delay"].expr
    assert delay == 1 - R(1, 3) * R(2, 3) and close(queue.waiting_time().sf().evaluate(t=0), 7 / 9)


def test_a_law_by_its_moments():
    queue = sw.queue("M/G/1", "1/4", {"mean": 2, "variance": 3})
    assert queue.measures()["Wq"].evaluate() == queue.waiting_time().mean().expr == R(7, 4)
    assert (
        queue.stationary().mean().evaluate() == R(15, 16)
        and queue.busy_period().variance().expr == 40
    )
    assert pickle.loads(pickle.dumps(queue)).measures()["L"].expr == R(15, 16)
    for needs, derive in {
        "moment 3 of the service time": queue.waiting_time().variance,
        "moment 3 of the service": queue.stationary().variance,
        "whole law of the service": queue.waiting_time().laplace,
        "whole law of the service time": lambda: queue.sojourn_time().evaluate(t=1),
        "moment 2 of the service": sw.queue("M/G/1", 1, {"mean": "1/2"}).measures,
        "whole law of the time between": lambda: sw.queue("G/M/1", {"mean": 2}),
    }.items():
        with pytest.raises(errors.UnsupportedError, match=needs):
            derive()
    erlang = sw.queue("M/E2/1", 1, 2, vacation=3).waiting_time()
    moments = {"moments": ["1/2", "3/8", "3/8"]}, {"moments": ["1/3", "2/9", "2/9"]}
    given = sw.queue("M/G/1", 1, moments[0], vacation=moments[1]).waiting_time()
    assert given.variance().expr == erlang.variance().expr


def test_moments_in_symbols_and_in_a_file():
    table = tomllib.loads('queue = "M/G/1"\nservice = { mean = "b", variance = "w" }')
    wait = Models(declared({})).walk(table, {}).measures()["Wq"]
    assert wait.evaluate(lam="1/4", b=2, w=3) == R(7, 4)
    with pytest.raises(errors.ModelError, match=r"E\(S\*\*2\) < E\(S\)\*\*2"):
        wait.evaluate(lam="1/4", b=2, w=-1)


@pytest.mark.parametrize(
    "service",
    [
        {"mean": 0},
        {"mean": 1, "variance": -1},
        {"moments": [2, 3]},
        {"variance": 1},
        {1: 2},
        {"moments": []},
        {"mean": s},
    ],
    ids=str,
)
def test_moments_of_no_time(service):
    with pytest.raises(errors.ModelError):
        sw.queue("M/G/1", "1/9", service)


def test_the_poisson_limit_of_a_wait():
    slotted = sw.queue("M/M/2", discrete=True, catastrophe=xi).sojourn_time()
    rates = {"lam": 1, "mu": 2, "xi": 1}
    true = tagged.with_servers(1, 2, 2, TOP, 1)[1].sf(1)
    assert close(slotted.poisson_limit().sf().evaluate(t=1, **rates), true)
    mixture = slotted.poisson_mixture(8).sf()
    assert close(mixture.evaluate(t=1, alpha="1/8", gamma="1/4", xi="1/8"), true)


def test_a_quantile_does_not_depend_on_the_unit_of_time():
    slow, fast = (sw.queue("M/G/1", x, Uniform("U", 0, R(1, x))).waiting_time() for x in (1, 10**5))
    assert close(fast.quantile(0.99) * 10**5, float(slow.quantile(0.99)))


def test_refusals():
    slotted = sw.queue("Geo[X]/Geo/1", {0: "3/4", 1: "1/4"}, "1/2")
    assert list(slotted.measures()) == ["L"]
    for error, words, derive in [
        (errors.UnsupportedError, "batches in slots", slotted.sojourn_time),
        (errors.NoStationaryLawError, "load", sw.queue("M/D/1", 2, 2).waiting_time),
        (errors.NoStationaryLawError, "load", sw.queue("M/D/1", 3, 2).busy_period),
        (errors.UnsupportedError, "Poisson arrivals", sw.queue("D/M/1").busy_period),
        (errors.FormError, "number for N", sw.queue("M/M/1", policy=N).waiting_time().closed_form),
        (errors.ModelError, "positive", lambda: sw.queue("M/D/1").measures().evaluate(lam=0, mu=1)),
    ]:
        with pytest.raises(error, match=words):
            derive()
    with pytest.raises(errors.UnsupportedError, match="rational powers"):
        sw.queue("M/G/1", "1/2", Wald("X", 1, 2)).waiting_time().evaluate(t=1)


def test_a_claim_about_a_mean():
    wait = sw.queue("M/G/1", "1/4", {"mean": 2, "variance": 3}).waiting_time()
    assert sw.verify(wait.mean(), R(7, 4)) and sw.verify(wait.mean(), 2).status == "refuted"


@pytest.mark.long
def test_claims():
    wait = sw.queue("M/D/1").waiting_time()
    assert sw.verify(wait.mean(), lam / (2 * mu * (mu - lam)), assuming=lam < mu)
    assert sw.verify(wait.mean(), lam / (mu * (mu - lam)), assuming=lam < mu).status == "refuted"
    slots = sw.queue("M/M/1", "1/5", "1/2", discrete=True).sojourn_time()
    assert sw.verify(slots.mean(), R(10, 3)) and not sw.verify(slots.mean(), 3)
    tail = sw.queue("M/M/1", 1, 2, vacation=3).waiting_time().sf()
    assert sw.verify(tail, (3 * sp.exp(-t) + sp.exp(-3 * t)) / 4)
    assert sw.verify(tail, (sp.exp(-t) + sp.exp(-3 * t)) / 2).status == "refuted"


def test_reports_and_plots(tmp_path):
    queue = sw.queue("M/D/1")
    content = {"Stay": queue.sojourn_time(), "Measures": queue.measures()}
    page = sw.report(content, tmp_path / "page.html", values={"lam": 1, "mu": 2}).read_text("utf-8")
    assert "<svg" in page and "mean number waiting" in page and "Not derived" not in page
    assert queue.waiting_time().sf().plot(lam=1, mu=2).get_xlabel() == "t"
