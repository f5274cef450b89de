"""Böhm and Mohanty (1991), derived from the walk's one-step rule. Run it, or copy it."""

import symwalk as sw
from symwalk.symbols import alpha, gamma, h, k, m, s

steps = {+1: alpha, -1: gamma}
strip = sw.Walk(steps, lower=sw.absorb(0), upper=sw.absorb(h))
filling = sw.Walk(steps, lower=sw.reflect(0), upper=sw.absorb(h))
busy = sw.Walk(steps, lower=sw.absorb(0), upper=sw.reflect(h))
queue = sw.Walk(steps, lower=sw.reflect(0), upper=sw.reflect(h))
G, S, T = strip.transition, filling.transition, queue.transition

# The paper's two renewal arguments, written as on paper. The engine finds its own below.
idle, full = strip.wait(alpha), filling.wait(gamma)
empty, refill = strip.first_passage(m, to=0), strip.first_passage(1, to=0)
by_idle_periods = G(m, k) + empty * idle * sw.repeat(refill * idle) * G(1, k)
fill, again = S(m, h - 1) * (alpha * s), S(h - 1, h - 1) * (alpha * s)
by_closures = S(m, k) + fill * full * sw.repeat(again * full) * S(h - 1, k)
inside = (m > 0) & (m < h) & (k > 0) & (k < h)


def forms(law, **numbers):
    """Closed forms under the numbers that they have in the paper."""
    return {
        f"The {name} form: BM91 {number}": law.closed_form(name.lower())
        for name, number in numbers.items()
    }


title = "Random walks with barriers and their queues"
content = [
    "The results of W. Böhm and S. G. Mohanty, “On random walks with barriers and their "
    "application to queues”, Forschungsbericht 21, Institut für Statistik, WU Wien, 1991 (BM91). "
    "Every formula here was derived by symwalk from the one-step rule. Unlike the paper's, they "
    "also give the mass at an absorbing barrier, and the case ρ = 1.",
    {
        "Two absorbing barriers": [
            strip,
            {"The generating function: BM91 (2)": [G(m, k).gf(), G(m, k).prove()]},
            {"The two exits: BM91 (3), (4)": [empty.gf(), strip.first_passage(m, to=h).gf()]},
            forms(G(m, k), spectral="(5)", trinomial="(7)"),
        ],
        "A reflecting and an absorbing barrier": [
            filling,
            {
                "The renewal argument: BM91 (9)–(12)": S(m, k).derivation,
                "The generating function: BM91 (13), (14)": [S(m, k).gf(), S(m, k).prove()],
                "It equals BM91 (11)": sw.verify(
                    S(m, k).gf(), by_idle_periods.gf(), assuming=inside
                ),
            },
            forms(S(m, k), spectral="(16)", trinomial="(17), (18)"),
            {"The mean time to fill: BM91 (19)": filling.first_passage(m, to=h).mean()},
        ],
        "An absorbing and a reflecting barrier": [
            busy,
            {
                "The busy period": [
                    busy.first_passage(m, to=0).gf(),
                    busy.first_passage(m, to=0).prove(),
                ],
                "Its mean: BM91 (21)": busy.first_passage(m, to=0).mean(),
            },
        ],
        "Two reflecting barriers": [
            queue,
            {
                "The renewal argument: BM91 (22)–(24)": T(m, k).derivation,
                "The generating function: BM91 (25), (26)": [T(m, k).gf(), T(m, k).prove()],
                "It equals BM91 (24)": sw.verify(
                    T(m, k).gf(), by_closures.gf(), assuming=(m < h) & (k < h)
                ),
            },
            forms(T(m, k), spectral="(27)", trinomial="(29) is a different one"),
            {
                "The steady state: BM91 (28)": [
                    queue.stationary().closed_form(),
                    queue.stationary().prove(),
                ]
            },
        ],
        "Two absorbing barriers, in continuous time": [
            strip.poisson_limit(),
            forms(G(m, k).poisson_limit(), spectral="(32)", Bessel="(33)"),
        ],
        "A reflecting and an absorbing barrier, in continuous time": [
            filling.poisson_limit(),
            forms(S(m, k).poisson_limit(), spectral="(34)", Bessel="(35)"),
        ],
        "Two reflecting barriers, in continuous time": [
            queue.poisson_limit(),
            forms(T(m, k).poisson_limit(), spectral="(36)", Bessel="(37) is a different one"),
        ],
    },
]

if __name__ == "__main__":
    sw.report(content, "bm91.tex", title=title)
