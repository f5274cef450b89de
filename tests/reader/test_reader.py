"""The LaTeX reader: what it reads, what it refuses, and that it reads our own printer."""

import pickle
import random
import time
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational as R
from sympy import cos, exp, oo, pi, sin, sqrt

import symwalk as sw
from symwalk.enclosures.functions import coefficient, exponential_term, trinomial
from symwalk.enclosures.kernel_roots import kernel_root
from symwalk.enclosures.notation import choose, contour
from symwalk.enclosures.roots import angle, root
from symwalk.errors import LimitError, ReadError
from symwalk.reader import Vocabulary, read, read_condition, read_expression, tokens
from symwalk.symbols import H, alpha, gamma, h, k, lam, m, mu, n, s, t, v
from symwalk.typeset.printer import latex
from symwalk.typeset.prose import aligned
from symwalk.typeset.sheet import equation_rows

rho, theta, x, y, w, p1 = sp.symbols("rho theta x y w p1")
a, i, j, nu, u = sp.symbols("a i j nu u", integer=True)
SYMBOLS = Vocabulary([alpha, gamma, lam, mu, h, H, m, k, n, s, t, v, rho, theta, x, y, p1])
DEFINITIONS = {
    "R(a)": r"1 - v + v^a",
    "I_k": r"I_k(2t)",
    "G_{mk}(s)": "m + 2k + s",
    "H_{mh}(s)": "m h s",
    "H_{m0}(s)": "m + s",
    "C_j": "j^2",
    "T_i": "x^i",
    "T_0": "y",
    r"\gamma_k": r"\gamma^k",
    "P^*_{j,k}(t)": "j - k t",
    "P_{j,k}^{*(n)}": "j + k n",
    r"\tilde R_-(z)": "1 - z",
    "R_+(z)": "1 + z",
    r"\mathfrak{R}(N,u,z,w)": "N + u z w^2",
    r"\phi": r"\frac{u\pi}{H+1}",
    "S(x)": r"\sum_{j=0}^{n} j x",
    "B(x, y)": x - 2 * y,
    "K(x)": sp.Sum(j * x, (j, 0, n)),
    "J": k,
}
WORDS = SYMBOLS
for name, value in DEFINITIONS.items():
    WORDS = WORDS.define(name, value)
j1, k1, s1 = sp.Symbol("j_1", integer=True), sp.Symbol("k_1", integer=True), sp.Symbol("s_1")

READ = {
    r"v(1-\rho v)": v * (1 - rho * v),
    r"\gamma(1-\rho)": gamma * (1 - rho),
    r"v^m(1-v)": v**m * (1 - v),
    r"\Bigl[1-v\Bigr]\!\left\{1+v\right\}\;\dfrac12": (1 - v) * (1 + v) / 2,
    r"\sqrt\rho v + \sqrt[3]{x} + {x \over y}": sqrt(rho) * v + x ** R(1, 3) + x / y,
    "λ − μ² · 0.3 + p_1": lam - R(3, 10) * mu**2 + p1,
    "lam/mu + p1**2 + sqrt(x)*y**(n+1)": lam / mu + p1**2 + sqrt(x) * y ** (n + 1),
    r"\mu t/v + x/y \cdot h": mu * t / v + x * h / y,
    r"\sin(h-k)\theta [\sin m\theta - 1]": sin((h - k) * theta) * (sin(m * theta) - 1),
    r"\sin(h-k)\,\theta \cos\theta (1+x)": sin((h - k) * theta) * cos(theta) * (1 + x),
    r"\sin\frac{m\pi}{h} (x + \cos\frac{\pi}{h})^n": sin(m * pi / h) * (x + cos(pi / h)) ** n,
    r"\sin^2\left(\frac{\pi}{h}\right) x": sin(pi / h) ** 2 * x,
    r"\sin m\theta/\sin\theta": sin(m * theta) / sin(theta),
    r"e^{\theta i} \exp\{-t\} \log_2 x": exp(sp.I * theta) * exp(-t) * sp.log(x) / sp.log(2),
    r"|k-m| \min[h, n] \lfloor x \rfloor n!": (
        abs(k - m) * sp.Min(h, n) * sp.floor(x) * sp.factorial(n)
    ),
    r"\sum_{j \geq 0} x^j y + 1": sp.Sum(x**j * y, (j, 0, oo)) + 1,
    r"\sum_{i \leq h} \sum_{0 < j < n} i j": sp.Sum(i * j, (j, 1, n - 1), (i, -oo, h)),
    r"\sum_j x^j - \sum_{j \in \mathbb{Z}} y^j": (
        sp.Sum(x**j, (j, -oo, oo)) - sp.Sum(y**j, (j, -oo, oo))
    ),
    r"\sum_{h > j} j": sp.Sum(j, (j, -oo, h - 1)),
    r"\prod_{j=1}^{n/2} j": sp.Product(j, (j, 1, sp.floor(n / 2))),
    r"\sum_{k=0}^{k} k": sp.Sum(k1, (k1, 0, k)),
    r"\int_t^\infty e^{-s} ds \, x": x * sp.Integral(exp(-s1), (s1, t, oo)),
    r"\sum_{j_1=0}^n \int_0^{j_1} s_1 ds_1": sp.Sum(sp.Integral(s1, (s1, 0, j1)), (j1, 0, n)),
    r"\oint \frac{1}{v} dv": contour(sp.Lambda(v, 1 / v)),
    r"[v^k] (1+v)^n x": coefficient(sp.Lambda(v, x * (1 + v) ** n), k),
    r"\binom{n}{\frac{k}{2}} + \binom{4}{3/2} + \binom42": choose(n, k / 2) + 6,
    r"\binom{n; x, y, \gamma}{k}": trinomial(n, x, y, gamma, k),
    r"(d/dw)[w^2 x]_{w=1}": sp.Subs(sp.Derivative(w**2 * x, w), w, 1),
    r"\frac{d}{ds} s^2 x \Big|_{s=1}": sp.Subs(sp.Derivative(s**2 * x, s), s, 1),
    r"\left. s + s^2 \right|_{s=1}": sp.Subs(s + s**2, s, 1),
    r"\begin{cases} x, & m \le k, \\ y & \text{otherwise.} \end{cases}": (
        sp.Piecewise((x, m <= k), (y, True))
    ),
    r"R(h-m)^2 R^{-1}(0)": (1 - v + v ** (h - m)) ** 2 / (2 - v),
    r"I_{k-m} + I_0(x)": sp.besseli(k - m, 2 * t) + sp.besseli(0, x),
    r"G_{km} G_{m,h-1}(1)": (k + 2 * m + s) * (m + 2 * h - 1),
    r"H H_{10} H_{1h} C_{hk} C_{10}": H * (1 + s) * h * s * (h * k) ** 2 * 100,
    r"\gamma + \gamma_2": gamma + gamma**2,
    r"P_{1,2}^*(x) P^{*(3)}_{m,k}": (1 - 2 * x) * (m + 3 * k),
    r"\tilde{R}_-(x) R_+(y) \mathfrak R(1,2,3,x)": (1 - x) * (1 + y) * (1 + 6 * x**2),
    r"\sum_{u=1}^H \cos\phi": sp.Sum(cos(u * pi / (H + 1)), (u, 1, H)),
    r"\sum_{i \ge 0} T_i": sp.Sum(sp.Piecewise((y, sp.Eq(i, 0)), (x**i, True)), (i, 0, oo)),
    r"\sum_{j=0}^h S(j)": sp.Sum(j * j1, (j1, 0, n), (j, 0, h)),
    r"\sum_{k=0}^h k J": sp.Sum(k1 * k, (k1, 0, h)),
    "B(y, x)": y - 2 * x,
    "$$x + \\\\\r\n\t&+ y - \\\\\n - 1 \\tag{3}.$$": x + y - 1,
    r"(2.1) \quad x \times \\ \times \left[ y \right. \\ \left. - 1 \right], \quad (3)": x
    * (y - 1),
}


@pytest.mark.parametrize("text", READ)
def test_reads(text):
    assert read_expression(text, WORDS) == READ[text]


# The § marks the place that the refusal must point at.
REFUSED = {
    "x + 1 §)+ 5": "closes no bracket",
    "(x + 1§]": "does not close",
    "x +§": "missing",
    "x + §q": "neither a symbol",
    r"x/y§h": "a/bc",
    r"x^§12 \rho": "first digit",
    r"2 §\frac{1}{2}": "two numbers",
    "§{x + y}^2": "braces",
    r"\sin\theta §x": "where the argument",
    r"\cos\theta§/2": "where the argument",
    r"\sin(k+1)§x": "where the argument",
    r"\sin(k+1)§(m+1)\theta": "where the argument",
    r"\sin(k+1)§\theta^2": "where the argument",
    r"\sin(k+1) §\cdot \theta": "where the argument",
    r"\sin\pi§(k+1)": "where the argument",
    r"\sin(x)§^2": "may apply",
    r"\sin§^{-1} x": "inverse",
    r"I_k§(1-\rho)": "product or an argument",
    r"1 + §x^{(n)}": "superscript",
    r"\sum_{§j \neq k} j": "a range",
    r"§\int_0^1 x + y \, dx": "differential",
    r"x + s§|_{s=1}": "last term",
    r"[§x^2] y": "coefficient",
    r"n!§!": "second",
    r"x §\pm y": "two formulas",
    r"§\lim_{n \to \infty} x^n": "limit",
    r"1 + §O(x)": "order term",
    r"1 + §\dots + x": "dots",
    r"§\begin{pmatrix} 1 \\ 2 \end{pmatrix}": "matrices",
    r"\frac{1}§{x - x}": "divides by zero",
    r"x \\ §y": "needs a sign",
    r"Q = x \\ §U = y": "second formula",
    r"x §= y": "one expression",
    "§\frac{1}{2}": r"\\frac may be meant",
    "1 - §\rho": r"\\rho may be meant",
    "x §\times y": r"\\times may be meant",
    "x_§\nu": r"\\nu may be meant",
    "§\binom{n}{k}": "single quotes",
}


@pytest.mark.parametrize("marked", REFUSED)
def test_refuses_and_points_at_the_place(marked):
    with pytest.raises(ReadError, match=REFUSED[marked]) as caught:
        read_expression(marked.replace("§", ""), WORDS)
    assert caught.value.position == marked.index("§")


def test_the_caret_survives_pickling():
    with pytest.raises(ReadError) as caught:
        read("x + 1 )+ 5", WORDS)
    assert str(pickle.loads(pickle.dumps(caught.value))).endswith("x + 1 )+ 5\n          ^")


def test_a_chain_with_side_conditions():
    reading = read(
        r"\begin{aligned} P(Q(n) = k | Q(0) = m) &= \\ &= x & (k \geq m) \quad (2) \\"
        r"&\leq y \quad \text{for } k < m, \\ &= 0 \quad \text{otherwise} \end{aligned}",
        WORDS,
    )
    assert reading.label == "P(Q(n) = k | Q(0) = m)"
    assert [(z.expr, z.condition, z.relation) for z in reading.statements] == [
        (x, k >= m, "="),
        (y, k < m, "<="),
        (0, ~((k >= m) | (k < m)), "="),
    ]


@pytest.mark.parametrize(
    ("left", "is_label"),
    [(r"E(\tau_{mh})", True), ("p_n(h,m,k)", True), (r"\pi(k)", True), ("H(s)", True),
     (r"\lim_{n \to \infty} P(Q(n) = k)", True), (r"{}_jP_{mk}(t)", True),
     ("G_{mk}(s)", False), ("v(1-v)", False), ("R(h)", False), ("x", False)],
)  # fmt: skip
def test_labels(left, is_label):
    reading = read(left + " = y", WORDS)
    assert (reading.label, len(reading.statements)) == ((left, 1) if is_label else (None, 2))


CONDITIONS = {
    "lam < mu": lam < mu,
    "alpha != gamma": sp.Ne(alpha, gamma),
    "0 <= m <= k and k < h": sp.And(sp.Le(0, m), m <= k, k < h),
    "m > 0, k < h": (m > 0) & (k < h),
    "not 2*lam < mu or m == 0 and k > 1": (2 * lam >= mu) | (sp.Eq(m, 0) & (k > 1)),
    r"\rho \neq 1": sp.Ne(rho, 1),
    r"n + k \text{ odd}": sp.Eq(sp.Mod(n + k, 2), 1),
    r"n \equiv k \pmod 3": sp.Eq(sp.Mod(n - k, 3), 0),
    r"m, k \geq 1": (m >= 1) & (k >= 1),
}


@pytest.mark.parametrize("text", CONDITIONS)
def test_conditions(text):
    assert read_condition(text, WORDS) == CONDITIONS[text]


def test_an_ambiguous_comma_is_refused_with_both_spellings():
    with pytest.raises(ReadError, match="`0 < m < h and 0 < k < h`, or `0 < m and k < h`"):
        read_condition("0 < m, k < h", WORDS)


def test_definitions_come_in_any_order_and_the_last_one_counts():
    words = SYMBOLS.define("A", "2 U").define("U", 0.3).define("x", "A").define("U", Fraction(1, 7))
    assert read_expression("x", words) == R(2, 7)
    assert words.definitions == (("A", "2 U"), ("x", "A"))
    assert read_expression("x", SYMBOLS) == x
    with pytest.raises(ReadError, match="circle: x, A, U, x"):
        read_expression("x", words.define("U", "x + 1"))


def test_a_sympy_definition_does_not_capture():
    assert read_expression(r"\sum_{j=0}^2 K(j)", WORDS).subs(n, 3).doit() == 18


def test_a_prime_differentiates_in_the_last_argument():
    assert read_expression(r"\mathfrak{R}'(1, 2, x, x)", WORDS).doit() == 4 * x**2


def test_implicit_angles():
    words = SYMBOLS.define(
        r"\theta_\nu", r"\text{root } \nu \text{ of } \sqrt\rho \sin(h+1)\theta - \sin h\theta"
    )
    found = read_expression(r"\theta_1", words).subs({rho: 1, h: 2})
    assert abs(found.evalf(20) - pi.evalf(20) / 5) < 1e-18
    with pytest.raises(ReadError, match="sines or of cosines"):
        read_expression(r"\text{root } 1 \text{ in } x \text{ of } \sin x - \cos x", words)


def test_an_open_vocabulary():
    assert read_expression("q(1-q) + q_1", Vocabulary([], open=True)) == sp.sympify("q*(1-q) + q_1")
    with pytest.raises(ReadError, match="no function"):
        read_expression("1 + f(q)", Vocabulary([], open=True))


def test_symbols_that_print_alike_are_refused():
    with pytest.raises(ReadError, match="written alike"):
        read_expression("p_1", Vocabulary(sp.symbols("p1 p_1")))
    for text in ("e^{-t}", r"\sin \pi"):
        with pytest.raises(ReadError, match="also a symbol"):
            read_expression(text, Vocabulary([t, *sp.symbols("e pi")]))


def test_tokens_keep_their_places():
    text = r"\frac{12}{\rho} \,-\left(λ\right)!"
    assert [text[z.start : z.end] + ":" + z.kind for z in tokens(text)] == [
        r"\frac:command", "{:open", "12:number", "}:close", "{:open", r"\rho:letter", "}:close",
        "-:sign", r"\left(:open", "λ:letter", r"\right):close", "!:other",
    ]  # fmt: skip


def doubling(rule):
    words = SYMBOLS.define("A_{0}", "x + 3").define("U_{0}(x)", "x + 1")
    for level in range(1, 30):
        words = words.define(f"A_{{{level}}}", rule.replace("A", f"A_{{{level - 1}}}"))
        below = f"U_{{{level - 1}}}"
        words = words.define(f"U_{{{level}}}(x)", f"{below}(2x) + {below}(3x + 1)")
    return words


HUGE = [
    "9^{9^{9^9}}", "10^{9}!", r"\binom{10^9}{10^8}", "(1+x)^{10^6}", "((9^{99})^{99})^{99}",
    "e^{e^{e^{e^{9}}}}", r"\exp(9000 \log 9^{99})", r"\sqrt{7^{3000} + 1}", r"\Gamma(10^9)",
    r"\binom{10^6; 1, 1, 1}{10^6}", r"[v^{10^9}] \frac{1}{1-v}", r"\sum_{j=0}^{10^{12}} j",
    "9" * 5000, "x+" * 20_000 + "x", "(" * 500 + "x" + ")" * 500, r"\sin " * 500 + "x",
    r"\sum_j " * 500 + "j", "F(9^9)", r"\lfloor 10^{900} \pi^{900} \rfloor", "9^{999} " * 50,
]  # fmt: skip


@pytest.mark.parametrize("text", HUGE, ids=lambda text: text[:30])
def test_what_is_too_large_is_refused_at_once(text):
    words, start = WORDS.define("F(x)", x**x), time.process_time()
    with pytest.raises(LimitError):
        read(text, words)
    assert time.process_time() - start < 1


@pytest.mark.parametrize(
    ("rule", "text"), [("A (A + 1)", "A_{18}"), ("A A", "A_{18}"), ("A", "U_{18}(x)")]
)
def test_definitions_that_grow_exponentially_are_refused(rule, text):
    words, start = doubling(rule), time.process_time()
    with pytest.raises(LimitError):
        read(text, words)
    assert time.process_time() - start < 3


SAMPLES = [*READ, *CONDITIONS, *(text.replace("§", "") for text in REFUSED if text.isprintable())]
SAMPLES += [r"Q = A \text{ where } A = 1, \quad U_j \text{ are the roots } x \text{ of } x^2 - 1"]
PIECES = sorted({z.text for text in SAMPLES for z in tokens(text)} | {"'", r"\mathbf{1}", "{}"})

LETTERS = [*map(chr, range(128)), *"λµéß²½−≤√∑ℓﬁ٣😀\u0301\u00a0\ufeff"]


def damaged(rng):
    row = [z.text for z in tokens(rng.choice(SAMPLES))]
    for _ in range(rng.randint(1, 3)):
        place = rng.randint(0, len(row))
        other = [z.text for z in tokens(rng.choice(SAMPLES))]
        row[place : place + rng.randint(0, 2)] = rng.choice([[], [rng.choice(PIECES)], other])
    return " ".join(row)


def result_or_refusal(text, words=WORDS):
    for reader in (read, read_expression, read_condition, lambda z, words: words.define(z, 1)):
        try:
            reader(text, words)
        except ReadError as error:
            assert 0 <= error.position <= len(text) and str(error)
        except LimitError:
            pass


def test_damaged_formulas_give_a_result_or_a_refusal():
    rng = random.Random(0)
    for _ in range(400):
        result_or_refusal(damaged(rng))


@settings(max_examples=100)
@given(st.text(LETTERS, max_size=12) | st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join))
def test_any_text_gives_a_result_or_a_refusal(text):
    result_or_refusal(text)


NAMED = sp.symbols("theta_nu p1 λ_2 rate lam_in R_plus a_b_c") + (sp.Symbol("my näme 5%"),)
POINT = {"h": 5, "m": 2, "k": 3, "n": 4, "H": 6, "N": 2}


def fingerprint(expr, at):
    """A number that depends on every part; sums and integrals give a few weighted terms."""
    if expr.is_Symbol:
        return at.get(expr, POINT.get(expr.name, R(sum(map(ord, expr.name)) % 29 + 1, 71)))
    if isinstance(expr, sp.Sum | sp.Integral):
        *inner, (index, *ends) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        low, high = (sp.sign(z) * 11 if z.is_infinite else fingerprint(z, at) for z in ends)
        terms = (z * fingerprint(body, {**at, index: sp.Integer(z)}) for z in (1, 2))
        return sum(terms) * (100 + low + 3 * high + int(isinstance(expr, sp.Sum)))
    if isinstance(expr, sp.Lambda):
        return fingerprint(expr.expr, {**at, expr.variables[0]: R(3, 7)})
    if isinstance(expr, sp.Piecewise):
        return next(fingerprint(z, at) for z, case in expr.args if fingerprint(case, at))
    args = [sp.S(fingerprint(z, at)) for z in expr.args]
    if isinstance(expr, coefficient | angle | root | kernel_root | trinomial):
        return sum(place * z for place, z in enumerate(args, len(expr.func.__name__)))
    if isinstance(expr, exponential_term):
        return args[1] ** args[0] / sp.factorial(args[0])
    return (choose if expr.func is sp.binomial else expr.func)(*args) if args else expr


def assert_same_value(found, expr):
    got, true = (complex(sp.N(fingerprint(z, {}), 30)) for z in (found, expr))
    assert got == pytest.approx(true, rel=1e-12, abs=1e-25)


def random_expression(rng, depth):
    def state():
        return rng.choice([h, n, k + 1, h - m, 2 * n + k - 1])

    if depth == 0:
        numbers = [R(2), R(-3), R(1, 2), R(12, 7), pi]
        return rng.choice([rng.choice(NAMED), rng.choice(numbers), x, v, theta, lam, t, state()])
    f, g = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    wave, case = rng.choice([sin, cos]), rng.choice([m < k, (m > 0) & (k < h), (h < 2) | (n > 1)])
    return rng.choice([
        lambda: f + g, lambda: f - g, lambda: f * g, lambda: -f * g, lambda: f / (g + y),
        lambda: f * g * (x + 1) / 3, lambda: (f + y) ** rng.choice([2, -1, -2, R(-1, 2), R(3, 2)]),
        lambda: (f + y) ** (state() / rng.choice([1, 2, -2])), lambda: sqrt(f) * g,
        lambda: y ** wave(f) * g, lambda: exp(wave(x) / 2 - t * y) * f, lambda: wave(f) * g,
        lambda: wave(state() * theta) * f, lambda: wave(h) * wave(theta) ** 2 * f,
        lambda: sp.log(f + y) * g, lambda: sp.Abs(k - h) * f, lambda: sp.Min(h, state()) * f,
        lambda: sp.floor(state() / 2) * f, lambda: sp.Mod(state(), 3) * f + g,
        lambda: sp.factorial(state()) * f, lambda: sp.binomial(state(), m) * f,
        lambda: sp.besseli(state(), 2 * t) * f, lambda: exponential_term(state(), f) * g,
        lambda: trinomial(n, x, f, y, state()) * g, lambda: sp.Sum(f * x**j, (j, 0, oo)) * g,
        lambda: sp.Sum(f + j, (j, 1, state())) + g, lambda: sp.Integral(f + w, (w, 0, pi)) * g,
        lambda: coefficient(sp.Lambda(w, f + 1 / (1 - w)), state()) * g,
        lambda: wave(state() * angle(sp.Lambda(w, sin(h * w) - x * sin(w)), k)) * f,
        lambda: rng.choice([root, kernel_root])(sp.Lambda(w, w**3 - x), k) ** 2 + f,
        lambda: sp.Piecewise((f, case), (0, True)) * g, lambda: sp.Piecewise((f, case), (g, True)),
    ])()  # fmt: skip


PRINTED = Vocabulary([*NAMED, x, y, v, theta, lam, t, h, m, k, n])


def check_round_trip(rng):
    expr = random_expression(rng, 3)
    for text in (latex(expr), aligned(equation_rows("Q", expr))):
        assert_same_value(read_expression(text, PRINTED), expr)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_what_is_printed_reads_back(seed):
    check_round_trip(random.Random(seed))


def test_double_integrals_and_evaluations_read_back():
    double = sp.Integral(w * s1**2, (w, 0, 1), (s1, 0, x))
    for expr in (double, v * sp.Subs(sp.Derivative(x**2 * y, x), x, 1)):
        assert read_expression(latex(expr), SYMBOLS) == expr


def test_formulas_read_back_with_their_abbreviations():
    walk = sw.Walk(steps={+1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.absorb(h))
    passage, queue = walk.first_passage(m, to=h), sw.queue("M/M/1").transition(m, k)
    formulas = [passage.gf(s), passage.mean()]
    formulas += [law.closed_form(form) for law in (passage, queue) for form in law.forms()]
    own = Vocabulary([alpha, gamma, lam, mu, h, m, k, n, s, t])
    for formula in formulas:
        assert_same_value(read_expression(formula.latex(), own), formula.expr)
