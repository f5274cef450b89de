"""The waits and measures of M/M/c/K/N+M, against a chain that follows one tagged customer."""

from fractions import Fraction
from math import factorial

import pytest
import sympy as sp
from flint import arb, arb_mat, fmpq, fmpq_mat

import symwalk as sw
from symwalk.enclosures.balls import working
from symwalk.errors import FormError, LimitError, ModelError, NoStationaryLawError

R = sp.Rational
TIME = R(4, 5)


class Tagged:
    """Her states are the number before her, then her service; then she has left."""

    def __init__(self, lam, mu, c=None, K=None, N=None, theta=0):
        top = K or N or 70
        c = c or top
        up = [lam * (N - x if N else 1) for x in range(top + 1)]
        masses = [sp.S.One]
        for x in range(1, top + 1):
            masses.append(masses[-1] * up[x - 1] / (mu * min(x, c) + theta * max(x - c, 0)))
        masses = [p / sum(masses) for p in masses]
        flows = [p * rate for p, rate in zip(masses, up, strict=True)]
        admitted = sum(flows[:-1])
        self.seen = [x / admitted for x in flows[:-1]]
        self.c, self.mu, self.theta = c, mu, theta
        number, busy = (sum(p * min(x, most) for x, p in enumerate(masses)) for most in (top, c))
        self.measures = {
            "L": number,
            "Lq": number - busy,
            "W": self.moment(1, True),
            "Wq": self.moment(1, False),
            "throughput": mu * busy,
            "utilization": busy / c,
            "loss": flows[-1] / sum(flows),
            "delay": sum(self.seen[c:]),
            "abandonment": 1 - mu * busy / admitted,
        }

    def _chain(self, sojourn):
        start = [sum(self.seen[: self.c]) if sojourn else 0, *self.seen[self.c :]]
        matrix = sp.zeros(len(start))
        matrix[0, 0] = -self.mu
        for i in range(1, len(start)):
            onward = self.c * self.mu + (i - 1) * self.theta
            matrix[i, i], matrix[i, i - 1] = -onward - self.theta, onward * int(sojourn or i > 1)
        return (
            fmpq_mat([[fmpq(*Fraction(str(x)).as_integer_ratio()) for x in row] for row in rows])
            for rows in ([start], matrix.tolist())
        )

    def moment(self, order, sojourn):
        start, matrix = self._chain(sojourn)
        return factorial(order) * R(str(sum((start * (-matrix).inv() ** order).entries())))

    def transform(self, s, sojourn):
        start, matrix = self._chain(sojourn)
        return 1 - s * R(str(sum((start * (matrix**0 * fmpq(s.p, s.q) - matrix).inv()).entries())))

    def at(self, sojourn):
        """The tail and the density at TIME."""
        start, matrix = self._chain(sojourn)
        with working(150):
            law = arb_mat(start) * (arb_mat(matrix) * arb(fmpq(TIME.p, TIME.q))).exp()
            sums = (sum(x.entries()) for x in (law, -law * arb_mat(matrix)))
            return [R(x.mid().str(35, radius=False)) for x in sums]


def agree(formula, values, true):
    at = {x: sp.S(values[x.name]) for x in formula._arguments}
    found = [formula.evaluate(20, **{x.name: y for x, y in at.items()})]
    assert formula.conditions.xreplace(at) == sp.true
    found.append(formula.expr.xreplace(at).evalf(20))
    assert all(abs(x - true) < 1e-16 for x in found), (formula._name, found, sp.N(true))


QUEUES = [
    ("M/M/c", {"lam": 1, "mu": 2, "c": 2}),
    ("M/M/c", {"lam": R(1, 2), "mu": 2, "c": 1}),
    ("M/M/c/K", {"lam": 6, "mu": 2, "c": 3, "K": 8}),  # rho = 1
    ("M/M/c+M", {"lam": 5, "mu": 1, "c": 3, "theta": R(2, 3)}),
]
MORE = [
    ("M/M/c/N/N", {"lam": R(1, 2), "mu": 1, "c": 2, "N": 7}),
    ("M/M/c/K", {"lam": 7, "mu": 2, "c": 1, "K": 6}),
    ("M/M/c/K", {"lam": 1, "mu": 2, "c": 3, "K": 3}),
    ("M/M/c/c", {"lam": 3, "mu": 2, "c": 4, "K": 4}),
    ("M/M/c+M", {"lam": 2, "mu": 1, "c": 1, "theta": 1}),
    ("M/M/c/K+M", {"lam": 4, "mu": 1, "c": 2, "K": 8, "theta": 3}),
    ("M/M/c/K/N", {"lam": 1, "mu": 3, "c": 2, "K": 5, "N": 9}),
    ("M/M/c/N/N", {"lam": 1, "mu": 3, "c": 3, "N": 3}),
    ("M/M/c/K/N+M", {"lam": 1, "mu": 2, "c": 1, "K": 4, "N": 6, "theta": R(1, 2)}),
    ("M/M/3/9", {"lam": 4, "mu": 1, "c": 3, "K": 9}),
    ("M/M/40/45", {"lam": 38, "mu": 1, "c": 40, "K": 45}),
]


@pytest.mark.parametrize(
    ("notation", "values"), [*QUEUES, *(pytest.param(*x, marks=pytest.mark.long) for x in MORE)]
)
def test_a_queue_agrees_with_a_tagged_customer(notation, values):
    queue, truth = sw.queue(notation), Tagged(**{x: sp.S(y) for x, y in values.items()})
    values = values | {"t": TIME, "s": R(3, 2)}
    for key, formula in queue.measures().items():
        agree(formula, values, truth.measures[key])
    for sojourn, law in enumerate([queue.waiting_time(), queue.sojourn_time()]):
        tail, density = truth.at(sojourn)
        agree(law.sf().closed_form(), values, tail)
        agree(law.closed_form(), values, density)
        agree(law.laplace(), values, truth.transform(values["s"], sojourn))
        agree(law.moment(2), values, truth.moment(2, sojourn))


def test_a_sojourn_whose_two_decay_rates_are_equal():
    tail = sw.queue("M/M/c").sojourn_time().sf().closed_form()
    agree(tail, {"lam": R(1, 2), "mu": R(1, 2), "c": 2, "t": 2}, (1 + R(1, 3)) / sp.E)


def test_known_values():
    assert sw.queue("M/M/2", 3, 2).waiting_time().sf().closed_form().expr == R(9, 14) * sp.exp(
        -sw.symbols.t
    )
    erlang = sw.queue("M/M/10+M", 10, 1, patience="1/2").measures().evaluate(15)
    assert [str(erlang[x]) for x in ("delay", "abandonment")] == [
        "0.619655230884078",
        "0.103913212326308",
    ]
    loss = sw.queue("M/M/c/c", 17, 1).measures()["loss"]
    assert str(loss.evaluate(15, c=26)) == "0.0102255644599141"
    assert sw.least_servers(loss, "1/100") == 27


@pytest.mark.parametrize("load", [4900, 5000, 5200])
def test_many_servers_agree_with_erlangs_recursion(load):
    with working(200):
        inverse = arb(1)
        for count in range(1, 5001):
            inverse = 1 + count * inverse / load
        loss = 1 / inverse
        delay = 5000 * loss / (5000 - load * (1 - loss))
    true = [R(x.str(30, radius=False)) for x in (loss, delay)]
    assert (
        abs(sw.queue("M/M/5000/5000", load, 1).measures()["loss"].evaluate(20) / true[0] - 1)
        < 1e-19
    )
    if load < 5000:
        assert (
            abs(
                sw.queue("M/M/c").measures()["delay"].evaluate(20, c=5000, lam=load, mu=1) / true[1]
                - 1
            )
            < 1e-19
        )


def test_infinitely_many_servers_are_impatience_at_the_service_rate():
    endless, impatient = sw.queue("M/M/∞", 7, 2), sw.queue("M/M/3000+M", 7000, 2, patience=2)
    assert endless.measures().evaluate()["L"] == R(7, 2)
    assert impatient.measures()["L"].evaluate(20) == sp.Float(3500, 20)


def test_a_quantile_within_the_atom_is_zero():
    wait = sw.queue("M/M/2", 3, 2).waiting_time()
    assert wait.quantile("1/4") == 0
    assert abs(wait.quantile("9/10") - sp.log(R(90, 14))) < 1e-14


@pytest.mark.parametrize("key", ["Wq", "delay", "L"])
@pytest.mark.parametrize(("notation", "more"), [("M/M/c", {}), ("M/M/c/12+M", {"theta": 3})])
def test_the_least_servers_are_the_first_that_do(notation, more, key):
    formula = sw.queue(notation, 5, 1).measures()[key]
    first = 6 if notation == "M/M/c" else 1
    target = formula.evaluate(c=7, **more)
    true = next(x for x in range(first, 9) if formula.evaluate(c=x, **more) <= target)
    assert sw.least_servers(formula, target, **more) == true


def test_refusals_name_their_cause():
    with pytest.raises(NoStationaryLawError, match="unstable"):
        sw.queue("M/M/2", 4, 2).waiting_time()
    with pytest.raises(ModelError, match="capacity"):
        sw.queue("M/M/c/K").measures()["L"].evaluate(c=3, K=2, lam=1, mu=1)
    with pytest.raises(ModelError, match=r"\+M"):
        sw.queue("M/M/2", patience=1)
    with pytest.raises(FormError, match="did you mean delay"):
        sw.queue("M/M/2").measures()["dealy"]
    with pytest.raises(LimitError, match="up to 12"):
        sw.least_servers(sw.queue("M/M/c/12", 5, 1).measures()["W"], "1/2")


def test_no_sojourn_is_over_at_once():
    assert sw.queue("M/M/2+M", 2, 1, patience=2).sojourn_time().cdf().table(t=[0, 1])[0] == 0
