"""Claims that once passed though false, or failed though true, with others of their kind."""

import pytest
import sympy as sp
from test_verify import verdict

import symwalk as sw
from symwalk.errors import ReadError
from symwalk.prover.prover import proof
from symwalk.symbols import alpha, gamma, h, k, lam, m, mu, s, xi
from symwalk.verification.claims import Claim

p, q = sp.symbols("p q", positive=True)
mm1, finite = sw.queue("M/M/1"), sw.queue("M/M/1/H")
S = mm1.stationary()
GEOMETRIC = r"(1-\rho)\rho^k"
fair = sw.Walk({1: "1/2", -1: "1/2"}, lower=sw.absorb(0), upper=sw.absorb(h))
coin = sw.Walk({1: "1/2", -1: "1/2"})
half = sw.Walk({1: "1/2", -1: "1/2"}, lower=sw.absorb(0))
free = sw.Walk({1: alpha, -1: gamma})
ruin = sw.Walk({1: p, -1: 1 - p}, lower=sw.absorb(0), upper=sw.absorb(h))
strip = sw.Walk({1: alpha, -1: gamma}, lower=sw.absorb(0), upper=sw.absorb(h))
INSIDE = "0 < m < h and 0 < k < h"
IMAGES = (
    r"2^{-n} \sum_{j=%s}^{%s} \left[\binom{n}{\frac{n+k-m}{2} + jh} "
    r"- \binom{n}{\frac{n+k+m}{2} + jh}\right]"
)


def status(subject, claim, where=None, assuming=None):
    return verdict(subject, claim, where, assuming).status


@pytest.mark.parametrize("end", [1, 3, 9, 40])
def test_a_series_that_is_cut_off_is_refuted(end):
    assert status(fair.transition(m, k), IMAGES % (-end, end), assuming=INSIDE) == "refuted"


def test_a_cut_is_no_repair():
    assert status(fair.transition(m, k), IMAGES % (r"-\infty", r"\infty"), None, INSIDE) == "proved"
    assert not sw.verify(fair.transition(m, k), IMAGES % (0, 1), assuming=INSIDE).repairs


def test_a_cut_in_continuous_time_is_found():
    series = r"e^{-\lambda t} \sum_{j=0}^{60} \frac{(\lambda t)^j}{j!}"
    assert status("1", series) == "refuted"


@pytest.mark.parametrize(
    ("bound", "expected"),
    [(r"\leq 4t", "refuted"), (r"\leq 300t", "refuted"), (r"\leq \lambda t", "checked"),
     (r"\geq \frac{\lambda t}{200(1+t)}", "refuted")],
)  # fmt: skip
def test_rates_are_tried_large_and_small(bound, expected):
    assert status(mm1.expected_length(0), "E " + bound) == expected


@pytest.mark.parametrize(
    ("subject", "claim", "expected"),
    [
        (lambda: S, r"\pi_{k+1} = (1-\rho)\rho^k", "refuted"),
        (lambda: S, r"\pi_{k+1} = (1-\rho)\rho^{k+1}", "proved"),
        (lambda: S, r"\pi(k+1) = (1-\rho)\rho^{k+1}", "proved"),
        (lambda: S, r"p_{2k} = (1-\rho)\rho^k", "refuted"),
        (lambda: S, r"p_{n-1} = (1-\rho)\rho^{n-1}", "proved"),
        (lambda: S, r"\pi_i = (1-\rho)\rho^i", "proved"),
        (lambda: S, r"\pi_j = (1-\rho)\rho^k", "refuted"),
        (lambda: S, r"\pi_0 = 1-\rho", "proved"),
        (lambda: S, r"\pi_1 = 1-\rho", "refuted"),
        (lambda: S, r"\lim_{t \to \infty} P(Q(t) = k + 1) = (1-\rho)\rho^k", "refuted"),
        (lambda: S.sf(), r"P(Q \geq k) = \rho^k", "proved"),
        (lambda: S.sf(), r"P(Q \geq k) = \rho^{k+1}", "refuted"),
        (lambda: S.gf(), r"P(2z) = \frac{1-\rho}{1-\rho z}", "refuted"),
        (lambda: S.mean(), r"L_q = \frac{\rho}{1-\rho}", "proved"),
        (lambda: finite.stationary(), r"p_H = \frac{\rho^H}{\sum_{j=0}^H \rho^j}", "checked|proved"),
        (lambda: free.first_passage(m, 0).gf(), r"H_{m+1,0}(s) = v^m \quad (m > 0)", "refuted"),
        (lambda: free.first_passage(m, 0).gf(), r"H_{20}(s) = v^2", "proved"),
        (lambda: free.transition(m, k), r"p_{ij}(n) = \binom{n;\alpha,\beta,\gamma}{n+j-i}", "proved"),
        (lambda: free.transition(m, k), r"p_{km}(n) = \binom{n;\alpha,\beta,\gamma}{n+k-m}", "refuted"),
        (lambda: free.transition(m, k), r"p_{mk}(n+1) = \binom{n;\alpha,\beta,\gamma}{n+k-m}", "refuted"),
        (lambda: free.transition(m, k), r"P(Z_n = k | Z_0 = 0) = \binom{n;\alpha,\beta,\gamma}{n+k}", "proved"),
        (lambda: coin.transition(0, 0), r"P(S_{2n} = 0) = \binom{2n}{n}4^{-n}", "checked|proved"),
        (lambda: coin.transition(0, 0), r"u_{2n} = \binom{2n}{n}4^{-n}", "checked|proved"),
        (lambda: coin.transition(0, 0), r"P(S_{2n} = 0) = \frac12", "refuted"),
        (lambda: coin.transition(0, 0), r"P^{n+2} = \binom{n}{n/2}2^{-n}", "refuted"),
        (lambda: mm1.busy_maximum(k), r"P(M = 1) = \frac{\mu}{\lambda+\mu}", "checked|proved"),
        (lambda: mm1.busy_maximum(k, at_most=True), r"P(M < k) = \frac{k}{k+1} \text{ if } \rho = 1, k > 0", "refuted"),
        (lambda: duration(), r"E[T | S_0 = m+1] = m(h-m)", "refuted"),
        (lambda: duration(), r"D_1 = h - 1", "proved"),
        (lambda: mm1.transition(0, k), r"P_k(0) = \delta_{k0}", "checked|proved"),
        (lambda: mm1.transition(0, k), r"P_0(0) = 1", "checked|proved"),
        (lambda: mm1.busy_period(), r"b(0) = \mu", "checked|proved"),
        (lambda: coin.first_passage(0, 1), r"f_3 = 1/8", "checked|proved"),
        (lambda: coin.first_passage(0, 1), r"P(T = 2j+1) = \frac{1}{j+1}\binom{2j}{j}2^{-2j-1}", "checked|proved"),
        (lambda: fair.first_passage(m, h).total(), r"P_m(T_h < T_0) = m/h", "proved"),
        (lambda: fair.first_passage(m, h).total(), r"P_{h-1} = \frac{h-1}{h}", "proved"),
        (lambda: fair.first_passage(m, h).total(), r"P_{h} = 1", "proved"),
        (lambda: free.transition(m, k), r"P_k(S_n = m) = \binom{n;\alpha,\beta,\gamma}{n+m-k}", "proved"),
        (lambda: S, r"\pi_k = (1-\rho)\rho^{|k-1|+1}, \quad k = 1, 2, \ldots", "checked|proved"),
        (lambda: S, r"\pi_k = (1-\rho)\rho^{|k-1|+1}, \quad k = 0, 1, ...", "refuted"),
        (lambda: S, r"\pi_k = (1-\rho)\rho^{\min(k, 4)}, \quad k = 0, 1, \dots, 4", "checked|proved"),
        (lambda: S, r"\pi_k = (1-\rho)\rho^{\min(k, 4)}, \quad k = 0, 1, \dots, 5", "refuted"),
        (lambda: half.first_passage(m, 0), r"P(T = m) = 2^{-m}", "checked|proved"),
        (lambda: half.first_passage(m, 0), r"P(T = m+2j) = \frac{m}{m+2j}\binom{m+2j}{j}2^{-m-2j}, m > 0", "checked|proved"),
        (lambda: half.first_passage(m, 0), r"P(T = m+2) = \frac{m+2}{n}\binom{n}{(n+m+2)/2}2^{-n}, n > 0", "refuted"),
        (lambda: S.sf(), r"P(k < Q) = \rho^{k+1}", "proved"),
        (lambda: S, r"P(k+1 = Q) = " + GEOMETRIC, "refuted"),
        (lambda: S, r"\pi_{2^k} = " + GEOMETRIC, "refuted"),
        (lambda: S, r"\pi_{\lfloor k/2 \rfloor} = " + GEOMETRIC, "refuted"),
        (lambda: S.gf(), r"P(e^{z}) = \frac{1-\rho}{1-\rho z}", "refuted"),
        (lambda: S.gf(), r"E(z^{2Q}) = \frac{1-\rho}{1-\rho z}", "refuted"),
        (lambda: S.gf(), r"E(z^{Q}) = \frac{1-\rho}{1-\rho z}", "proved"),
        (lambda: S.moment(2), r"E(Q^2) = \frac{\rho(1+\rho)}{(1-\rho)^2}", "proved"),
        (lambda: mm1.first_passage(0, 1).laplace(), r"E(e^{-\theta T}) = \frac{\lambda}{\lambda+\theta}", "proved"),
        (lambda: mm1.first_passage(0, 1).laplace(), r"E(e^{-2sT}) = \frac{\lambda}{\lambda+s}", "refuted"),
        (lambda: finite.stationary(), r"\pi_k(H+1) = \frac{\rho^k}{\sum_{j=0}^H \rho^j}", "refuted"),
        (lambda: free.transition(m, k), r"p_{k \to m}(n) = \binom{n;\alpha,\beta,\gamma}{n+k-m}", "refuted"),
        (lambda: free.transition(m, k), r"P^n(k, m) = \binom{n;\alpha,\beta,\gamma}{n+k-m}", "refuted"),
        (lambda: fair.first_passage(m, h).total(), r"u_{m+1} = m/h", "refuted"),
        (lambda: mm1.first_passage(m, 0).mean(), r"E(T_{m+1}) = \frac{m}{\mu-\lambda}, \rho < 1", "refuted"),
    ],
)  # fmt: skip
def test_the_label_says_which_state_is_meant(subject, claim, expected):
    assert status(subject(), claim) in expected.split("|")


@pytest.mark.parametrize(
    ("subject", "claim", "cause"),
    [
        (lambda: S, r"P(Q > k) = " + GEOMETRIC, "another event"),
        (lambda: S.sf(), r"P(k > Q) = \rho^{k+1}", "another event"),
        (lambda: coin.maximum(0, k), r"P(M_n \geq k) = 0", "another event"),
        (lambda: mm1.busy_maximum(k), r"P(M > k) = 0", "another event"),
        (lambda: mm1.busy_period().total(), r"P(B = \infty) = 1", "not about"),
        (lambda: fair.first_passage(m, 0).total(), r"P(T_0 > T_h) = 1 - m/h", "has h where"),
        (lambda: S.mean(), r"E[Q; Q > 1] = \frac{\rho}{1-\rho}", "not about"),
        (lambda: coin.first_passage(0, 1), r"P(T_2 = n) = 0", "has 2 where"),
        (lambda: mm1.transition(0, 1), r"p_0(t) = t", "has 0 where"),
        (lambda: S, GEOMETRIC + r", \quad k = 0, 2, \ldots", "dots"),
        (lambda: S, r"P(2Q = k) = " + GEOMETRIC, "another event"),
        (lambda: S, r"P(Q = k | Q \geq 1) = " + GEOMETRIC, "conditioned"),
        (lambda: S, r"P(Q = k, W > 0) = " + GEOMETRIC, "several events"),
        (lambda: S, r"\pi_{k+N} = " + GEOMETRIC, "not clear"),
        (lambda: S.mean(), r"E[Q(Q-1)] = \frac{\rho}{1-\rho}", "another moment"),
        (lambda: S.mean(), r"\operatorname{Var}(Q) = \frac{\rho}{1-\rho}", "another moment"),
        (lambda: S.mean(), r"P(Q = 0) = \frac{\rho}{1-\rho}", "a probability"),
        (lambda: mm1.transition(m, k), r"P(Q(t) = 1 | Q(1) = 0) = 0", "conditioned"),
        (lambda: mm1.transition(m, k), r"p_{01}(\infty) = 0", "has .infty where"),
        (lambda: S, GEOMETRIC + r", \quad \rho \mu = \lambda^2", "to define rho"),
        (lambda: S, r"\pi_k^2 = " + GEOMETRIC, "a power"),
        (lambda: S.gf(), r"P'(z) = \frac{1-\rho}{1-\rho z}", "a derivative"),
        (lambda: S, r"(1-\rho)\rho^i", "imaginary unit"),
        (lambda: free.first_passage(m, 0).gf(), r"H_{m,1}(s) = v^m", "has 1 where"),
    ],
)
def test_a_label_that_is_not_the_subject_is_refused(subject, claim, cause):
    with pytest.raises(ReadError, match=cause):
        sw.verify(subject(), claim)


@pytest.mark.parametrize(
    "clause",
    [r", \quad \rho = \frac{1-p}{p}", r"\qquad (\rho = \frac{1-p}{p})",
     r", \quad \frac{1-p}{p} = \rho", r", \quad 0 < \rho = \frac{1-p}{p}",
     r"\text{ for } \rho = (1-p)/p", r", \quad 0 \leq m \leq h, \quad \rho = \frac{1-p}{p}"],
)  # fmt: skip
def test_a_definition_after_a_comma_is_a_definition(clause):
    win = ruin.first_passage(m, to=h).total()
    assert status(win, r"\frac{m}{h}" + clause) == "refuted"
    assert status(win, r"\frac{1-\rho^m}{1-\rho^h}" + clause, assuming="rho != 1") == "proved"


def test_a_definition_may_run_on_into_a_condition():
    claim = r"\frac{1}{\mu(1-a)}, \quad a = \lambda/\mu < 1"
    assert status(mm1.busy_period().mean(), claim) == "proved"
    assert status(finite.stationary(), r"\frac{1}{H+1}, \quad \rho = 1") == "proved"


def test_an_index_that_is_taken_for_no_state_is_mentioned():
    found = verdict(fair.first_passage(m, h).total(), "q_1 = m/h")
    assert found and "The 1 on the left was taken for part of a name" in found.reason


def test_a_transform_has_no_value_where_it_diverges():
    root = r"\frac{\lambda+\mu-\theta+\sqrt{(\lambda+\mu-\theta)^2-4\lambda\mu}}{2\lambda}"
    with pytest.raises(sw.SymwalkError, match="no admissible values"):
        verdict(mm1.busy_period().laplace(), r"E(e^{\theta B}) = " + root, None, "lam < mu")
    first = mm1.first_passage(0, 1).laplace()
    assert verdict(first, r"E(e^{\theta T}) \geq 1", None, r"\theta < 2\lambda")


def test_a_counterexample_with_thousands_of_digits_is_printed():
    found = verdict(S, r"\pi_k \leq e^{-k/100}", None, "k > 700")
    assert found.status == "refuted" and len(repr(found)) < 1000


def test_a_new_name_may_be_defined_as_a_number():
    law = sw.queue("M/M/1", 1, 3).stationary()
    assert status(law, r"(1-\sigma)\sigma^k, \quad \sigma = \frac13") == "proved"


def duration():
    return (fair.first_passage(m, to=0) + fair.first_passage(m, to=h)).mean()


@pytest.mark.parametrize(
    ("subject", "claim", "assuming"),
    [
        (lambda: S, r"\pi_k \leq 0.99", None),
        (mm1.busy_period, r"2\mu", "t = 0"),
        (lambda: half.transition(m, k), r"2^{-n}\binom{n}{(n+k-m)/2}", "k > 20 and m > 20"),
        (lambda: fair.transition(m, k), IMAGES % (-3, 3), "0 < k < h"),
        (lambda: fair.transition(m, k), IMAGES % (-12, 12), "0 < k < h and h > 10"),
        (lambda: sw.Walk({1: p, -1: 1 - p}).first_passage(0, to=1).total(), "1", "p > 0.499"),
        (lambda: mm1.busy_period().mean(), r"\frac{1}{\mu-\lambda}", "lam < 1.01*mu and lam != mu"),
        (lambda: sw.queue("M/G/1").stationary().mean(), r"L > \rho + \frac{\rho^2}{2(1-\rho)}", None),
        (lambda: coin.transition(0, 0).gf(s), r"\sum_{j=0}^{20}\binom{2j}{j}(s/2)^{2j}", None),
        (lambda: sw.queue("M/G/1").stationary().mean(), r"L \leq \frac{2\rho}{1-\rho}", None),
        (lambda: S, r"\pi_k \leq \frac{1}{3k}", "k > 0"),
        (duration, r"D \leq 20h", "0 < m < h"),
        (lambda: S.cdf(), r"(1-\rho)\sum_{j=0}^{35} \rho^j \mathbf{1}_{\{j \leq k\}}", None),
        (lambda: S, GEOMETRIC + r"\binom{50-k}{50-k}", None),
        (lambda: S.gf(), r"\frac{1-\rho}{1-\rho\sqrt{z^2}}", None),
        (lambda: sw.Walk({1: "1/2", -1: "1/2"}, lower=sw.absorb(-60)).transition(0, 0), r"\binom{n}{n/2}2^{-n}", None),
        (lambda: mm1.first_passage(m, to=0).mean(), r"\infty", r"\lambda = \mu"),
        (lambda: coin.first_passage(3 * m, to=k + 11).mean(), r"\infty", None),
    ],
)  # fmt: skip
def test_a_claim_that_fails_only_in_a_corner_is_refuted(subject, claim, assuming):
    assert status(subject(), claim, assuming=assuming) == "refuted"


def test_an_infinite_mean_is_not_proved_where_the_passage_is_over():
    (problem,) = Claim.of(coin.first_passage(m, to=k).mean(), r"\infty", None, None).problems
    assert not proof(problem)


def test_a_law_in_a_definition_brings_its_range():
    assert verdict("1", r"\sum_{j=0}^H \pi_j", {r"\pi_k": finite.stationary()})
    where = {"p_k(n)": coin.transition(0, k)}
    assert not verdict(r"\frac{1+p_0(n)}{2}", r"\sum_j p_j(n)", where)
    assert status("1", r"\sum_j p_j(n)", where) != "refuted"


def test_a_sum_over_half_the_angles_gets_a_verdict():
    half = r"\sum_{j=1}^{\lfloor n/2 \rfloor} \cos\frac{2j\pi}{n}"
    assert status(r"-\frac{3+(-1)^n}{4}", half, assuming="n > 1") == "checked"


HARMONIC = r"\sum_{j=%d}^\infty 1/j"


@pytest.mark.parametrize(
    ("subject", "claim"),
    [
        ("1", f"{HARMONIC % 1} - {HARMONIC % 2}"),
        (f"{HARMONIC % 1} - {HARMONIC % 2}", "1"),
        ("0", f"{HARMONIC % 1} - {HARMONIC % 1}"),
        ("1", rf"\frac{{{HARMONIC % 1}}}{{{HARMONIC % 1}}}"),
        (HARMONIC % 1, HARMONIC % 1),
        (
            "1",
            r"\sum_{j=0}^\infty (-1)^j + \sum_{j=1}^\infty (-1)^{j-1} - 2\sum_{j=0}^\infty (-1)^j + 1",
        ),
        ("1", r"\sum_{j=0}^\infty x^j - \sum_{j=1}^\infty x^j"),
        ("0", r"\int_0^1 \frac{1}{x} dx - \int_0^1 \frac{1}{x} dx"),
    ],
)
def test_what_has_no_value_proves_nothing(subject, claim):
    assert status(subject, claim) in ("refuted", "undecided")


def test_a_repair_keeps_every_member():
    found = sw.verify(S.mean(), r"L = 7 \mu = \frac{\rho}{1-\rho}")
    assert found.status == "refuted"
    assert all(x.latex.count("=") == 2 and r"= \," not in x.latex for x in found.repairs)


TRINOMIAL = r"\sum_{j=0}^{n} %s \alpha^{j+k} \gamma^j \beta^{n-2j-k}"


@pytest.mark.parametrize(
    ("subject", "claim", "where", "assuming"),
    [
        (lambda: S.gf(), r"(1-\rho)\sum_n z^n\rho^n", None, None),
        (lambda: finite.stationary(), r"\frac{\rho^k}{\sum_n \rho^n}", None, None),
        (lambda: "e^{1000}", r"\sum_j 1000^j/j!", None, None),
        (lambda: free.transition(0, k), TRINOMIAL % r"\binom{n}{2j+k} \binom{2j+k}{j}", None, "k >= 0"),
        (lambda: free.transition(0, k), TRINOMIAL % r"\frac{n!}{j!(j+k)!(n-2j-k)!}", None, "k >= 0"),
        (lambda: "1", r"\sum_{j \geq 0} \pi_j", {r"\pi_k": S}, None),
        (lambda: r"\sum_j \pi_j", "1", {r"\pi_k": S}, None),
        (lambda: r"\frac{\lambda}{\mu-\lambda}", r"\sum_{j \geq 0} j \pi_j", {r"\pi_k": S}, None),
    ],
)  # fmt: skip
def test_true_claims_pass(subject, claim, where, assuming):
    assert verdict(subject(), claim, where, assuming)


@pytest.mark.long
def test_large_terms_are_no_divergence():
    assert (
        status("1", r"\sum_{j \geq 1} j^{900} 2^{-j} - \sum_{j \geq 1} j^{900} 2^{-j} + 1")
        != "refuted"
    )


def test_a_verdict_says_what_the_abbreviations_meant():
    assert "rho = lam/mu" in sw.verify(S, GEOMETRIC).reason
    assert "rho =" not in sw.verify(S, GEOMETRIC, {r"\rho": r"\lambda/\mu"}).reason
    found = sw.verify(
        ruin.first_passage(m, to=h).total(), r"\frac{1-\rho^m}{1-\rho^h}", None, "rho != 1"
    )
    assert found.status == "refuted"
    assert "rho = p/(1 - p)" in found.reason and "It holds if rho is (1 - p)/p" in found.reason
    servers = sw.queue("M/M/2").stationary()
    assert "if rho is lam/mu" in sw.verify(servers, r"p_0 = \frac{2-\rho}{2+\rho}").reason


@pytest.mark.parametrize(("claim", "expected"), [("1", "proved"), ("2", "refuted")])
def test_a_subject_with_no_symbol(claim, expected):
    assert sw.verify(sw.queue("M/M/1", 1, 2).busy_period().mean(), claim).status == expected


def test_no_case_is_no_proof():
    assert mm1.wait(lam).prove().status == "undecided"
    assert (mm1.wait(lam) * mm1.wait(mu)).prove().status == "undecided"


@pytest.mark.parametrize(
    ("subject", "claim", "assuming"),
    [
        (lambda: S.variance(), r"\frac{\rho}{(1-\rho)^2}", None),
        (lambda: mm1.busy_period().variance(), r"\frac{1+\rho}{\mu^2(1-\rho)^3}", "rho < 1"),
        (lambda: mm1.busy_period().mean(), r"\infty", "rho = 1"),
        (lambda: mm1.busy_period().total(), r"\min(1, 1/\rho)", None),
        (lambda: fair.first_passage(m, to=h).mean(), r"\frac{m(h^2-m^2)}{3h}", None),
        (lambda: finite.stationary().mean(), "H/2", "rho = 1"),
        (lambda: sw.queue("M/G/1").stationary().mean(), r"\rho + \frac{\lambda^2 b_2}{2(1-\rho)}", None),
        (lambda: sw.queue("M/M/1", catastrophe=xi).busy_period().total(), "1", None),
        (lambda: sw.queue("M/M/1/1").transition(0, 1), r"\frac{\lambda}{\lambda+\mu}(1-e^{-(\lambda+\mu)t})", None),
        (lambda: sw.Walk({1: p}).first_passage(0, 1), r"p(1-p)^{n-1}", "n >= 1"),
        (lambda: strip.first_passage(m, to=0), r"\frac{2}{h} \gamma \rho^{\frac{1-m}{2}} \sum_{j=1}^{h-1} \sin\frac{j\pi}{h} \sin\frac{mj\pi}{h} (\beta+2\sqrt{\alpha\gamma}\cos\frac{j\pi}{h})^{n-1}", "n >= 1 and 0 < m < h"),
    ],
)  # fmt: skip
def test_moments_and_modes_are_proved_from_the_generating_function(subject, claim, assuming):
    assert status(subject(), claim, assuming=assuming) == "proved"
