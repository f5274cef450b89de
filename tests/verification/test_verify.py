import pickle
import random
import re

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import by_name, close, passage_moments, true_value

import symwalk as sw
from symwalk.errors import EvaluationError, LimitError, ReadError, UnsupportedError
from symwalk.prover.prover import proof
from symwalk.symbols import H, alpha, gamma, h, k, m, s, v
from symwalk.verification.claims import Claim
from symwalk.verification.judge import judge

R = sp.Rational
STEPS = {+1: alpha, -1: gamma}
strip = sw.Walk(STEPS, lower=sw.absorb(0), upper=sw.absorb(h))
filling = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.absorb(h))
INSIDE = "0 < m < h and 0 < k < h"
SINES = (
    r"\frac{2}{h} \rho^{\frac{k-m}{2}} \sum_{\nu=1}^{h-1} \sin \frac{(h-m)\nu\pi}{h} "
    r"\sin \frac{(h-k)\nu\pi}{h} (\beta + 2\sqrt{\alpha\gamma} \cos \frac{\nu\pi}{h})^n"
)
IMAGES = (
    r"\sum_{\nu=-\infty}^{\infty} \rho^{h\nu} [\binom{n; \alpha, \beta, \gamma}{n+k-m-2\nu h} "
    r"- \rho^{h-m} \binom{n; \alpha, \beta, \gamma}{n+k+m-2h(\nu+1)}]"
)
MEAN = r"\frac{\rho^m - \rho^h - \rho^{h+m}(h-m)(1-\rho)}{\gamma(1-\rho)^2\rho^{h+m}}"
fill = filling.first_passage(m, to=h)


def verdict(subject, claim, where=None, assuming=None):
    """With no search for repairs."""
    return judge(Claim.of(subject, claim, where, assuming), mending=False)


def damaged(text, rng):
    slips = [("[+-]", "+-"), ("[0-9]", "0123"), (r"(?<![a-z\\])[hkmn](?![a-z])", "hkm"),
             (r"\\(alpha|gamma|rho)", [r"\alpha ", r"\gamma ", r"\rho "]),
             (r"\\(sin|cos)", [r"\sin", r"\cos"]), (r"\)", ["+1)", "-1)"])]  # fmt: skip
    spots = [(found, others) for pattern, others in slips for found in re.finditer(pattern, text)]
    found, others = rng.choice(spots)
    return text[: found.start()] + rng.choice(others) + text[found.end() :]


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_no_damaged_claim_passes(seed):
    check_damaged(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(100))
def test_none_of_many_damaged_claims_passes(seed):
    check_damaged(seed)


def check_damaged(seed):
    rng = random.Random(seed)
    law, text, assuming = rng.choice(
        [(strip.transition(m, k), SINES, INSIDE)] * 2 + [(fill, MEAN, "rho != 1")]
    )
    text = damaged(text, rng)
    try:
        found = verdict(law.mean() if law is fill else law, text, assuming=assuming)
    except ReadError:
        return
    values = {"alpha": R(2, 9), "gamma": R(5, 13), "h": 7, "m": 2, "k": 3, "n": 6}
    if found.counterexample:
        values |= found.counterexample.values
    true = passage_moments(law, values, 1)[1] if law is fill else true_value(law, values)
    claimed = found.reading.subs(by_name(found.reading.free_symbols, values)).doit().evalf(40)
    if found.counterexample:
        assert found.counterexample.true == true
    else:
        assert found and close(claimed, true), text


@pytest.mark.parametrize(
    "slip",
    [
        r"+ \binom{h}{25}",
        r"+ \lfloor h/100 \rfloor",
        r"+ \prod_{j=1}^{15} (h - j)",
        r"+ 10^{-200}",
        r"+ \alpha^{300}",
        r"+ \mathbf{1}_{\{h - m = 77\}}",
        r"+ \mathbf{1}_{\{\alpha > 999\gamma\}}",
        r"+ \max(0, m - 40)",
        r"+ \sin(h\pi/7) \cdot 10^{-40}",
    ],
)
def test_a_slip_that_small_cases_hide_is_found(slip):
    assert verdict(fill.mean(), MEAN + slip, assuming="rho != 1").status == "refuted"


def test_sums_and_series_are_proved():
    assert verdict(strip.transition(m, k), SINES, assuming=INSIDE).status == "proved"
    turned = SINES.replace(r"\sum_{\nu=1}^{h-1}", r"\sum_{\nu=0}^{h}")
    assert verdict(strip.transition(m, k), turned, assuming=INSIDE).status == "proved"
    assert verdict(strip.transition(m, k), IMAGES, assuming=INSIDE).status == "proved"


def test_the_prover_alone_rejects_a_false_claim():
    law = strip.transition(m, k)
    for wrong in (SINES.replace("(h-k)", "k"), SINES.replace("^{h-1}", "^{h-2}"), SINES + "+1"):
        assert not proof(Claim.of(law, wrong, None, INSIDE).problems[0])
    assert not proof(Claim.of(law, SINES, None, None).problems[0])  # the absorbed mass
    assert not proof(Claim.of(fill.mean(), MEAN, None, None).problems[0])  # rho = 1
    for left, right in [(r"\sqrt{x^2}", "x"), (r"\sum_{j \geq 0} x^j", r"\frac{1}{1-x}"),
                        (r"\sqrt{x y}", r"\sqrt{x}\sqrt{y}"),
                        (r"\sum_{j=k}^{m} 1", "m-k+1")]:  # fmt: skip
        assert not proof(Claim.of(left, right, None, None).problems[0])


def test_a_refutation_says_where_the_claim_holds():
    found = sw.verify(fill.mean(), MEAN)
    assert (found.holds_for, found.counterexample.claimed) == (sp.Ne(alpha, gamma), sp.nan)
    found = sw.verify(sw.Walk(STEPS).first_passage(m, to=k).gf(), "v^{m-k}")
    assert "only for m >= k" in found.reason
    assert [found.counterexample.values[x] for x in "mk"] == [0, 1]


@pytest.mark.parametrize(
    ("old", "new", "kind"),
    [
        (r"- \rho^h", r"+ \rho^h", "a wrong sign"),
        (")^2", ")^3", "a number off by one"),
        (r"{\rho^m", r"{\rho^{m+1}", "a number off by one"),
        ("(h-m)(1", "h-m(1", "lost brackets"),
        ("(h-m)", "(h-h)", "a swapped symbol"),
        (r"{\gamma(", "{(", "a lost factor"),
    ],
)
def test_repairs_verify(old, new, kind):
    (repair, *_) = sw.verify(fill.mean(), MEAN.replace(old, new), assuming="rho != 1").repairs
    assert (repair.description, repair.status) == (kind, "proved")
    assert r"\boxed" in repair.marked
    assert verdict(fill.mean(), repair.marked, assuming="rho != 1").status == "proved"


def test_a_repair_may_lie_in_a_definition():
    where = {"R(a)": r"1 + (\rho v^2)^a"}
    found = sw.verify(strip.first_passage(m, to=0).gf(), r"v^m \frac{R(h-m)}{R(h)}", where)
    assert [(x.definition, x.latex) for x in found.repairs] == [("R(a)", r"1 - (\rho v^2)^a")]


@pytest.mark.parametrize(
    ("left", "right", "status"),
    [
        (r"\frac{x^2-1}{x-1}", "x+1", "proved"),
        (r"\sqrt{x^2}", "x", "refuted"),
        (r"\sin 2\theta", r"2\sin\theta\cos\theta", "proved"),
        (r"\sum_{j=1}^{n} j^2", r"\frac{n(n+1)(2n+1)}{6}", "proved"),
        (r"\sum_{j \geq 0} \frac{x^j}{j!}", "e^x", "proved"),
        ("-1", r"\sum_{j \geq 0} 2^j", "refuted"),
        (r"\frac{\pi^2}{6}", r"\sum_{j \geq 1} \frac{1}{j^2}", "undecided"),
        (r"\int_0^t e^{-x} dx", "1 - e^{-t}", "proved"),
        (r"[v^k] e^{t(v + 1/v)}", "I_k(2t)", "proved"),
        ("1 + x", r"\leq e^x", "checked"),
        ("x", r"\leq x^2", "refuted"),
        (r"\sqrt[3]{x^3}", "x", "undecided"),
        (r"(1 - 2^k) \sum_{j=0}^{n} 2^{jk}", r"1 - 2^{k(n+1)}", "proved"),
    ],
)
def test_plain_expressions(left, right, status):
    assert verdict(left, right).status == status


def test_laws_of_every_kind():
    mm1 = sw.queue("M/M/1")
    root = r"\frac{s+\lambda+\mu-\sqrt{(s+\lambda+\mu)^2-4\lambda\mu}}{2\lambda}"
    assert verdict(mm1.busy_period().laplace(), root).status == "proved"
    assert (
        verdict(mm1.busy_period().laplace(), root.replace(r"-\sqrt", r"+\sqrt")).status == "refuted"
    )
    assert verdict(mm1.stationary(), r"(1-\rho)\rho^k").status == "proved"
    assert verdict(mm1.busy_period().mean(), r"\frac{1}{\mu-\lambda}").status == "refuted"
    pollaczek = r"\frac{(1-\rho)(1-z)B(\lambda(1-z))}{B(\lambda(1-z))-z}"
    assert verdict(sw.queue("M/G/1").stationary().gf(), pollaczek).status == "proved"
    assert verdict(sw.queue("M/G/1").stationary().gf(), "z" + pollaczek).status == "refuted"
    small = sw.queue("M/M/1/H").stationary()
    assert verdict(small, r"\frac{1}{H+1}", assuming="lam = mu").status == "proved"
    assert verdict(small, sp.Symbol("rho") ** k / (H + 1), assuming="lam < mu").status == "refuted"
    step = sw.Walk(STEPS, lower=sw.reflect(0)).wait(alpha)
    assert verdict(step.gf(), alpha * s / (1 - (1 - alpha) * s)).status == "proved"


def test_s_and_v_depend_on_each_other():
    passage = sw.Walk(STEPS, lower=sw.absorb(0)).first_passage(1, to=0).gf()
    slope = r"\frac{\gamma v (1-\rho v^2)}{(\alpha v^2 + \beta v + \gamma)^2} \frac{d}{ds} v"
    assert verdict(passage, slope).status == "proved"


def test_a_verdict_pickles():
    found = verdict(
        fill.gf(), r"s \alpha S(m, h-1)", {"S(m,k)": filling.transition(m, k).gf()}, m < h
    )
    assert pickle.loads(pickle.dumps(found)) == found
    assert "transition(m, h - 1)" in str(found.reading)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((v**m, None, "m < 0"), EvaluationError, "no admissible values"),
        ((sp.Symbol("q"),), EvaluationError, "no symbol q"),
        (("x + 1",), ReadError, "x is neither"),
        (("9^{9^{9^9}}",), LimitError, "exponent"),
        (([1],), UnsupportedError, "the claim must be"),
        (("v", ["v"]), UnsupportedError, "where="),
        (("v", None, 3), UnsupportedError, "assuming="),
    ],
)
def test_refusals(arguments, error, cause):
    with pytest.raises(error, match=cause):
        sw.verify(fill.gf(), *arguments)


SPLIT = r"\frac{1}{m+1} + \sum_{j=m+1}^{@} \frac{1}{j+1}"
mm1, fast = sw.queue("M/M/1"), sw.queue("M/M/1", service=5)
ROOT = r"\frac{s+\lambda+\mu-\sqrt{(s+\lambda+\mu)^2-4\lambda\mu}}{2\lambda}"


@pytest.mark.parametrize(
    ("subject", "claim", "assuming"),
    [
        (lambda: mm1.busy_period().laplace(), ROOT + r"+ \sqrt{(s-\lambda)^2} - s + \lambda", None),
        (lambda: mm1.busy_period().gf(), r"v + \sqrt{(1-2v)^2} - 1 + 2v", None),
        (lambda: r"\frac{1}{1-2z}", r"\sum_{j \geq 0} (2z)^j", "0 < z < 1"),
        (lambda: fast.busy_period().total(), "1", None),
        (lambda: mm1.busy_period().total(), "1", r"lam < mu or lam > 40 mu"),
        (lambda: r"|1 - \rho|", r"1 - \rho", None),
        (lambda: r"\sqrt{z^2}", "z", None),
        (lambda: sw.Walk(STEPS).transition(0, 40), "0", None),
        (lambda: sw.queue("M/M/1/50").transition(0, 0), mm1.transition(0, 0), None),
        (lambda: r"\min(n, 40)", "n", None),
        (lambda: "|t - 4|", "4 - t", None),
        (lambda: r"\sum_{j=m}^{n^2} \frac{1}{j+1}", SPLIT.replace("@", "n^2"), "m >= 0 and n >= 3"),
        (lambda: mm1.busy_period().laplace(), r"\leq 1/3", None),
        (lambda: mm1.busy_period(), r"\leq \mu e^{-\mu t/4}", "lam < mu"),
        (lambda: mm1.stationary().mean(), r"\leq 100", "lam < mu"),
        (lambda: sw.Walk(STEPS).first_passage(1, 0).gf(), r"v(1-2s)\sum_{j\geq0}(2s)^j", "0<s<1"),
        (lambda: r"\sqrt{1-\cos^2 t}", r"\sin t", None),
        (lambda: r"\frac{6}{6-x}", r"\sum_{j\geq0}(x/6)^j", None),
        (lambda: "(1+x)^n", r"\geq 1+nx", None),
        (lambda: "x", r"\leq 100", "x > 0"),
    ],
)
def test_a_claim_that_holds_on_a_part_of_its_range_is_refuted(subject, claim, assuming):
    assert verdict(subject(), claim, assuming=assuming).status == "refuted"


def test_no_term_is_split_off_a_sum_that_may_be_empty():
    whole, split = r"\sum_{j=m}^{2^n} \frac{1}{j+1}", SPLIT.replace("@", "2^n")
    assert not proof(Claim.of(whole, split, None, "m >= 0 and n >= 3").problems[0])


@pytest.mark.parametrize("assuming", [r"\rho > 1", "s > 1", "1/2 < z < 1", "-3 < t - 9 < -2"])
def test_values_are_found_off_the_usual_ones(assuming):
    both = r"(\rho + s + z + t)^2", r"(\rho + s)^2 + (z + t)(2\rho + 2s + z + t)"
    assert verdict(*both, assuming=assuming).status == "proved"


@pytest.mark.parametrize(
    ("claim", "cause"),
    [(r"v^m \text{ where } m = 0", "symbol of the subject"), ("v + 1e-3", "may be a number"),
     (sp.O(v), "O term")],
)  # fmt: skip
def test_what_could_be_taken_two_ways_is_refused(claim, cause):
    with pytest.raises(sw.SymwalkError, match=cause):
        sw.verify(fill.gf(), claim)
