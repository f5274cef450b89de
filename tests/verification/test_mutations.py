"""With a fault put into the engine, the formula that the fault gives must not pass."""

import sys

import pytest
from test_verify import verdict

import symwalk as sw
from symwalk.inversion import moments, spectral, stationary
from symwalk.inversion.terms import weighted
from symwalk.prover.prover import proof
from symwalk.renewal.skip_free import SkipFreeStrip
from symwalk.renewal.wiener_hopf import balance
from symwalk.symbols import alpha, gamma, h, k, m
from symwalk.verification.claims import Claim


def forget():
    for name, module in list(sys.modules.items()):
        for cached in list(vars(module).values()) if name.startswith("symwalk.") else ():
            if hasattr(cached, "cache_clear") and not cached.__module__.startswith(KEPT):
                cached.cache_clear()


KEPT = ("symwalk.algebra", "symwalk.enclosures", "symwalk.reader", "sympy")


@pytest.fixture
def mutate(monkeypatch):
    def apply(owner, name, change):
        honest = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: change(honest(*args), *args))
        forget()

    yield apply
    monkeypatch.undo()
    forget()


def proved(subject, claim, assuming=None):
    """By the prover alone, with no case tried first."""
    return bool(proof(Claim.of(subject, claim, None, assuming).problems[0]))


def doubled(value, *_):
    return value * 2


def test_a_doubled_stationary_law(mutate):
    mutate(stationary, "limit", doubled)
    law, claim = sw.queue("M/M/1").stationary(), r"2(1-\rho)\rho^k"
    assert law.evaluate(lam=1, mu=2, k=0) == 1
    found = verdict(law, claim)
    assert (found.status, "one-step rule" in found.reason) == ("refuted", True)
    assert not proved(law, claim)
    assert verdict(law, claim[1:]).status == "checked"
    assert verdict(law, law.closed_form()).status == "refuted"
    assert verdict(law.mean(), law.mean()).status == "refuted"


@pytest.mark.parametrize(
    ("model", "claim"),
    [(lambda: sw.queue("M/M/1"), r"\frac{1}{\mu-\lambda}"),
     (lambda: sw.queue("M/M/1", 1, 2, catastrophe=1), r"(\sqrt{2} - 1)")],
)  # fmt: skip
def test_a_doubled_moment_of_an_infinite_chain(mutate, model, claim):
    mutate(moments, "limit", doubled)
    mean, assuming = model().busy_period().mean(), "lam < mu" if "mu" in claim else None
    assert verdict(mean, "2" + claim, assuming=assuming).status == "refuted"
    assert not proved(mean, "2" + claim, assuming)
    assert verdict(mean, claim, assuming=assuming)


@pytest.mark.parametrize("model", [lambda: sw.queue("M/D/1", 1, 2),
                                   lambda: sw.Walk({2: "1/8", -2: "1/4", -1: "1/2"}, lower=sw.reflect(0))])  # fmt: skip
def test_a_doubled_law_on_the_half_line(mutate, model):
    mutate(balance, "_solved", lambda values, *_: [2 * x for x in values])
    law = model().stationary()
    for formula in (law.closed_form(), law.mean()):
        assert not verdict(formula, formula.expr)


def test_a_closed_form_with_the_wrong_sign(mutate):
    mutate(spectral, "_finite", lambda found, *_: [weighted(x, lambda _: -1) for x in found])
    law = sw.Walk({1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.absorb(3)).transition(0, k)
    form = law.closed_form("spectral")
    for pair in ((law, form), (form, law), (form, form), (law.closed_form("trinomial"), form)):
        assert verdict(*pair).status == "refuted"
    assert verdict(law, "F", {"F": form}).status == "refuted"
    assert verdict(form, "F", {"F": law}).status == "refuted"


def test_a_fault_that_small_cases_do_not_show_gives_no_proof(mutate):
    mutate(
        SkipFreeStrip,
        "exit_above",
        lambda x, strip, start: x * (1 + strip.region.decide(start - 500)),
    )
    win = sw.Walk({1: alpha, -1: alpha}, lower=sw.absorb(0), upper=sw.absorb(h)).first_passage(m, h)
    assert not proved(win.total(), "m/h", "m < 500")
    assert not proved(win.total(), "2m/h", "500 <= m < h")


@pytest.mark.parametrize(
    "law",
    [lambda: sw.Walk({1: "1/2", -1: "1/2"}, lower=sw.reflect(-3), upper=sw.absorb(3)).transition(0, 0),
     lambda: sw.queue("M/M/1", 1, 2).transition(0, 1)],
)  # fmt: skip
def test_true_closed_forms_pass_by_their_own_expression(law):
    for name in law().forms():
        found = verdict(law(), law().closed_form(name))
        assert found and "same expression" not in found.reason
