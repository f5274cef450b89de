import pytest
import sympy as sp

import symwalk as sw
from symwalk import errors
from symwalk.symbols import alpha, gamma, h, k, m, n, s, z

STEPS = {+1: alpha, -1: gamma}
walk = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.absorb(h))
law = walk.transition(m, k)
VALUES = {"alpha": 0.3, "gamma": 0.4, "h": 8, "m": 2, "k": 5, "n": 4}


def at(**changes):
    values = {name: value for name, value in (VALUES | changes).items() if value is not None}
    return lambda: law.evaluate(**values)


def stationary(steps, **barriers):
    return lambda: sw.Walk(steps, **barriers).stationary()


REFUSALS = {
    errors.ModelError: [
        (lambda: sw.Walk({+1: -0.1, -1: 0.5}), "probability cannot be negative"),
        (lambda: sw.Walk({+1: 0.6, -1: 0.5}), "sum to 11/10"),
        (lambda: sw.Walk({+1: 0.5, 0: 0.3, -1: 0.3}), "sum to 11/10"),
        (lambda: sw.Walk({+1: float("nan")}), "not a number"),
        (lambda: sw.Walk({+1: "p"}), "use sympy.Symbol"),
        (lambda: sw.Walk(z / 2), "must be 1 at z = 1"),
        (lambda: sw.Walk(), "either steps="),
        (lambda: sw.Walk(STEPS, lower=0), r"reflect\(0\) or absorb\(0\)"),
        (lambda: sw.Walk(STEPS, lower=sw.absorb(5), upper=sw.absorb(2)), "must lie below"),
        (lambda: sw.Walk(STEPS, lower=sw.absorb(h), upper=sw.absorb(h - 1)), "must lie below"),
        (lambda: sw.Walk(STEPS, upper=sw.absorb(n)), "variable of the results"),
        (lambda: walk.transition(sp.Symbol("h"), k), "two different symbols"),
        (lambda: walk.wait(2), "more than 1"),
        (at(alpha=0.7), "sum to 11/10"),
        (at(gamma=-1), "cannot be negative"),
        (at(h=0, m=0, k=0), "must lie below"),
    ],
    errors.StateError: [
        (lambda: walk.transition(-1, k), "start -1 lies outside the barriers"),
        (lambda: walk.first_passage(h + 1, to=0), "outside the barriers"),
        (lambda: walk.transition(1.5, k), "must be an integer"),
        (lambda: walk.transition(m, h / 2), "must be an integer"),
        (lambda: sw.reflect("1/2"), "must be an integer"),
        (at(m=9), "start 9 lies outside the barriers"),
        (at(k=2.5), "k must be an integer"),
    ],
    errors.EvaluationError: [
        (at(n=None), "missing a value for n"),
        (at(alpha=None, alfa=0.3), r"no symbol named alfa \(did you mean alpha"),
        (at(t=1), "no symbol named t"),
        (at(n=-1), "must not be negative"),
        (at(n=1.5), "must be an integer"),
        (at(alpha="0,3"), "decimal point, not a comma"),
        (at(alpha="__import__('os').getcwd()"), "not a number"),
        (at(alpha="1/0"), "divides by zero"),
        (at(alpha=True), "must be a number"),
        (at(digits=0), "positive integer"),
    ],
    errors.LimitError: [
        (at(n=10**9), "ask for digits="),
        (at(alpha="1e-99999999"), "digits"),
        (lambda: law.moment(1000), "up to order"),
    ],
    errors.FormError: [
        (
            lambda: law.closed_form("bessel"),
            "poisson_limit.*Forms that do: 'trinomial', 'spectral'",
        ),
        (lambda: law.poisson_limit().closed_form("fourier"), "Forms that do: 'bessel', 'spectral'"),
        (lambda: (walk.wait(alpha) ** m).closed_form("spectral"), "symbolic order.*'trinomial'$"),
        (law.laplace, "no Laplace transform"),
        (lambda: law.poisson_limit().gf(s), r"laplace\(\)"),
    ],
    errors.NoStationaryLawError: [
        (stationary(STEPS), "wandering off"),
        (stationary({+1: 0.5, -1: 0.5}, lower=sw.reflect(0)), "unstable"),
        (stationary(STEPS, lower=sw.absorb(0), upper=sw.absorb(h)), "depends on where it starts"),
        (
            lambda: stationary(STEPS, lower=sw.reflect(0))().mean().evaluate(alpha=0.5, gamma=0.2),
            "unstable",
        ),
    ],
    errors.UnsupportedError: [
        (lambda: walk.law(sp.exp(s)), "not a rational function"),
    ],
}


@pytest.mark.parametrize(
    ("kind", "action", "message"),
    [pytest.param(kind, *row, id=row[1]) for kind, rows in REFUSALS.items() for row in rows],
)
def test_a_refusal_names_its_cause(kind, action, message):
    assert issubclass(kind, sw.SymwalkError)
    with pytest.raises(kind, match=message):
        action()
