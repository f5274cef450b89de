"""The jobs of the benchmark, each as symwalk does it and as a peer does.

A side is a generator. Up to its first `yield` it prepares, and up to the second it is timed; what
it yields third is its answer in numbers, to be compared. `size` is 1, or 10 for the larger run.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from flint import arb_mat, ctx, fmpq, fmpz, fmpz_mat, fmpz_poly

import symwalk as sw
import symwalk.numerics.sweep
import symwalk.queues
import symwalk.verification  # no side is timed while it imports
from symwalk.symbols import H, alpha, gamma, h, k, lam, m, mu, s, t, v

Run = Iterator[Any]
R = sp.Rational
STEPS = {+1: alpha, -1: gamma}
RATES = {"lam": R(9, 10), "mu": 1}
POINT = {alpha: R(3, 10), gamma: R(2, 5), s: R(1, 2), lam: R(9, 10), mu: 1, t: R(3, 2)}


def birth_death(top: int, up: Any, down: Any, unit: Any = 0) -> list[list[Any]]:
    """The generator on 0..top, with `unit` added on the diagonal."""
    rows = [[0 * up] * (top + 1) for _ in range(top + 1)]
    for i, row in enumerate(rows):
        row[i] += unit
        for j, weight in ((i + 1, up), (i - 1, down)):
            if 0 <= j <= top:
                row[j], row[i] = weight, row[i] - weight
    return rows


def sparse_generator(top: int) -> Any:
    """Transposed, so that it acts on a law."""
    from scipy.sparse import diags

    leaving = np.r_[0.9, np.full(top - 1, 1.9), 1.0]
    return diags([np.full(top, 0.9), -leaving, np.ones(top)], [-1, 0, 1], format="csr")


def derived(law: sw.Law, **values: object) -> sw.Law:
    """Derived for these states, by a value at another time."""
    law.evaluate(**values)
    return law


def closed_form(size: int) -> Run:
    yield
    expr = sw.queue("M/M/1/H").transition(m, k).closed_form("spectral").expr
    yield
    yield [expr.subs(POINT | {H: 2, m: 0, k: 2}).doit()]


def matrix_exp(size: int) -> Run:
    positive = {x: sp.Symbol(x.name, positive=True) for x in (lam, mu, t)}  # its quickest case
    generator = (sp.Matrix(birth_death(2, lam, mu)) * t).xreplace(positive)
    yield
    found = generator.exp()
    yield
    yield [found[0, 2].subs({y: POINT[x] for x, y in positive.items()})]


def bm91(rho: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Its (24), with (13) and (14) put in, and its (25)."""
    up, x = rho * gamma, rho * v**2
    front = up * v**2 + (1 - up - gamma) * v + gamma
    at = v / front
    full = gamma * at / (1 - (1 - gamma) * at)

    def boundary(level: sp.Expr) -> sp.Expr:
        return 1 - v + v * (1 - rho * v) * x**level

    def S(low: sp.Expr, high: sp.Expr, lead: sp.Expr = rho * v) -> sp.Expr:
        top = front * lead ** (high - low) * boundary(low) * (1 - x ** (h - high))
        return top / (gamma * (1 - x) * boundary(h))

    again = 1 - at * up * full * S(h - 1, h - 1)
    ends = boundary(m) * (1 - rho * v + rho * v * (1 - v) * x ** (h - k))
    below = gamma * (1 - x) * (1 - v) * (1 - rho * v) * (1 - x ** (h + 1))
    return (
        S(m, k) + at * up * S(m, h - 1) * full * S(k, h - 1, v) / again,
        front * (rho * v) ** (k - m) * ends / below,
    )


def renewal(size: int) -> Run:
    claim = bm91(alpha / gamma)[0]
    yield
    law = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.reflect(h)).transition(m, k)
    verdict = sw.verify(law.gf(), claim, assuming=(m <= k) & (k < h))
    yield
    yield [int(verdict.status == "proved")]


def factor(size: int) -> Run:
    rho = sp.Symbol("rho")
    first, second = bm91(rho)
    told = {x: sp.Symbol(x.name, positive=True) for x in (rho, v)}  # or it finds no 0
    difference = (first - second).xreplace(told)
    yield
    found = sp.factor(difference)
    yield
    yield [int(found == 0)]


def gf_in_s(size: int, top: int = 12) -> Run:
    yield
    walk = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.reflect(top * size))
    expr = walk.transition(2, 5).gf(s).expr
    yield
    yield [expr.xreplace(POINT)]


def solve_den(size: int) -> Run:
    from sympy.polys.matrices import DomainMatrix

    ring = sp.ZZ[alpha, gamma, s]
    system = sp.eye(13) - s * sp.Matrix(birth_death(12, alpha, gamma, 1))
    left, right = (DomainMatrix.from_Matrix(x).convert_to(ring) for x in (system, sp.eye(13)[:, 5]))
    yield
    above, below = left.solve_den(right)
    yield
    yield [(above.to_Matrix()[2] / ring.to_sympy(below)).xreplace(POINT)]


def hitting_time(size: int) -> Run:
    yield
    walk = sw.Walk(STEPS, lower=sw.reflect(0), upper=sw.absorb(1000 * size))
    expr = walk.first_passage(0, to=1000 * size).mean().expr
    yield
    yield [expr.xreplace(POINT)]


def storm(size: int) -> Run:
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walk.pm")
        path.write_text("""dtmc const double a; const double g;
            module walk x: [0..1000] init 0;
            [] x=0 -> a: (x'=1) + (1-a): true;
            [] x>0 & x<1000 -> a: (x'=x+1) + g: (x'=x-1) + (1-a-g): true;
            [] x=1000 -> true; endmodule
            rewards true: 1; endrewards""")
        program = stormpy.parse_prism_program(str(path))
    question = stormpy.parse_properties("R=? [F x=1000]", program)
    yield
    model = stormpy.build_model[stormpy.RationalFunction](program, question)
    found = stormpy.model_checking(model, question[0]).get_value(model.initial_states[0])
    yield
    point = {"a": "3/10", "g": "2/5"}
    values = {
        x: stormpy.RationalFunctionCoefficient(point[x.name]) for x in found.gather_variables()
    }
    yield [R(str(found.evaluate(values)))]


def _residue(above: Any, below: Any) -> list[int]:
    """A fraction with 100000 digits is compared modulo a prime."""
    prime = 2**31 - 1
    return [int(above % prime) * pow(int(below % prime), -1, prime) % prime]


def exact_step(size: int) -> Run:
    yield
    law = sw.queue("M/M/1/50", "3/10", "2/5", discrete=True).transition(0, 25)
    found = law.evaluate(n=100_000 * size)
    yield
    yield _residue(found.p, found.q)


def power_modulo(size: int) -> Run:
    matrix, steps = fmpz_mat(birth_death(50, 3, 4, 10)), 100_000
    yield
    modulus, power = matrix.charpoly(), fmpz_poly([1])
    for digit in bin(steps)[2:]:
        power = (power * power).left_shift(int(digit)) % modulus
    row, total = fmpz_mat([[1] + [0] * 50]), fmpz(0)
    for c in power.coeffs():
        total, row = total + c * row[0, 25], row * matrix
    found = fmpq(total, fmpz(10) ** steps)
    yield
    yield _residue(found.p, found.q)


def one_value(size: int) -> Run:
    states = {"H": 100_000 * size, "m": 0, "k": 200 * size, **RATES}
    law = derived(sw.queue("M/M/1/H").transition(m, k), t=1, **states)
    yield
    found = law.evaluate(15, t=1000 * size, **states)
    yield
    yield [found]


def one_by_scipy(size: int) -> Run:
    from scipy.sparse.linalg import expm_multiply

    generator, start = sparse_generator(100_000), np.eye(1, 100_001)[0]
    yield
    found = expm_multiply(generator * 1000, start)
    yield
    yield [found[200]]


def many_digits(size: int) -> Run:
    states = {"H": 100 * size, "m": 0, "k": 50, **RATES}
    law = derived(sw.queue("M/M/1/H").transition(m, k), t=1, **states)
    yield
    found = law.evaluate(50, t=1000 * size, **states)
    yield
    yield [found]


def ball_matrix(size: int) -> Run:
    ctx.prec = 220
    generator = arb_mat(birth_death(100, fmpq(900), fmpq(1000)))
    yield
    found = generator.exp()
    yield
    yield [sp.Float(found[0, 50].str(55, radius=False), 55)]


def sweep(size: int) -> Run:
    law, times = sw.queue("M/M/1/H").transition(0, k), np.linspace(1, 100, 100)
    yield
    found = law.table(H=1000 * size, t=times, k=range(1000 * size + 1), **RATES)
    yield
    yield found[::9, :10].ravel()


def sweep_by_scipy(size: int) -> Run:
    from scipy.sparse.linalg import expm_multiply

    generator, start = sparse_generator(1000), np.eye(1, 1001)[0]
    yield
    found = expm_multiply(generator, start, start=1, stop=100, num=100)
    yield
    yield found[::9, :10].ravel()


Side = Callable[[int], Run]


@dataclass(frozen=True)
class Job:
    name: str
    ours: Side
    peer_name: str = ""
    peer: Side | None = None
    digits: int = 50  # to which the answers must agree
    scales: bool = True


JOBS = [
    Job(
        "M/M/1/H in closed form, all symbolic",
        closed_form,
        "SymPy `Matrix.exp`, H = 2",
        matrix_exp,
        scales=False,
    ),
    Job(
        "Derive BM91 (25), and prove it equal to (24)",
        renewal,
        "SymPy `factor` of their difference",
        factor,
        scales=False,
    ),
    Job(
        "Generating function in s, symbolic α and γ, h = 12",
        gf_in_s,
        "SymPy `solve_den`",
        solve_den,
    ),
    Job("The same, h = 32", partial(gf_in_s, top=32), scales=False),
    Job(
        "Mean hitting time, symbolic α and γ, h = 1000", hitting_time, "stormpy, parametric", storm
    ),
    Job(
        "Exact probability, h = 50, n = 100 000",
        exact_step,
        "xⁿ modulo the characteristic polynomial",
        power_modulo,
    ),
    Job(
        "15 digits, H = 100 000, t = 1000, k = 200, once derived",
        one_value,
        "SciPy `expm_multiply`",
        one_by_scipy,
        6,
    ),
    Job(
        "50 digits, H = 100, t = 1000, once derived",
        many_digits,
        "FLINT `arb_mat.exp`",
        ball_matrix,
        48,
    ),
    Job("1001 states at 100 times", sweep, "SciPy `expm_multiply`", sweep_by_scipy, 6),
]
