"""Kinney (1962): a queue in discrete time with batches and a finite store."""

from sympy import Rational, symbols

import symwalk as sw
from symwalk.symbols import N, k, m

p, q, r = symbols("p q r", positive=True)
steps = {+2: p, -1: q, -2: r}
above_zero = sw.Walk(steps, lower=sw.absorb(-1))
store = sw.Walk(steps, lower=sw.reflect(0), upper=sw.reflect(N))


def renewals(capacity, start, end):
    """Sections II and III as on paper: the busy period, its part of the queue, and the queue."""
    strip = sw.Walk(steps, lower=sw.absorb(-1), upper=sw.absorb(capacity + 1))
    overflow = {u: strip.first_passage(u, to=capacity + 1) for u in (0, start, capacity)}
    overflows = {u: first * sw.repeat(overflow[capacity]) for u, first in overflow.items()}  # (2.1)

    def busy(u):  # (2.3)
        return strip.transition(u, end) + overflows[u] * strip.transition(capacity, end)

    def ending(u):  # (2.4)
        return strip.first_passage(u, to=-1) + overflows[u] * strip.first_passage(capacity, to=-1)

    return ending(start), busy(start) + ending(start) * sw.repeat(ending(0)) * busy(0)  # (3.2)


def of_three(lower):
    return sw.Walk(steps, lower=lower, upper=sw.reflect(3))


busy_period, transient = renewals(3, 1, 2)
strip = sw.Walk(steps, lower=sw.absorb(-1), upper=sw.absorb(N + 1))
slots = sw.queue(
    "Geo[X]/Geo[Y]/1/3",
    arrival={0: Rational(1, 2), 2: Rational(1, 2)},
    service={0: Rational(1, 3), 1: Rational(1, 3), 2: Rational(1, 3)},
    discrete=True,
)

title = "A transient queue with finite storage"
content = [
    "The results of J. R. Kinney, “A transient discrete time queue with finite storage”, 1962 "
    "(KI62), derived by symwalk from the one-step rule. Kinney's w is s here. His busy period "
    "ends when the walk goes below 0.",
    {
        "One barrier": [
            above_zero,
            {
                "The passage that lands at −2: KI62 (1.1)": above_zero.first_passage(
                    m, -1, landing=-2
                ).gf()
            },
        ],
        "Two barriers": [
            strip,
            {
                "The exit at −2: KI62 (1.4), (1.5)": [
                    strip.first_passage(m, to=-1, landing=-2).gf(),
                    strip.first_passage(m, to=-1, landing=-2).prove(),
                ]
            },
        ],
        "The queue": [
            store,
            {
                "The renewal argument: KI62 (1.6), (2.1)–(2.4), (3.2)": [
                    store.transition(m, k).derivation,
                    store.transition(m, k).prove(),
                ],
                "The steady state: KI62, section IV": [
                    store.stationary().derivation,
                    store.stationary().prove(),
                ],
            },
        ],
        "A store of three, where the roots drop out": {
            "The mean busy period from 1": [
                of_three(sw.absorb(-1)).first_passage(1, to=-1).mean(),
                of_three(sw.absorb(-1)).first_passage(1, to=-1).prove(),
            ],
            "Kinney's (2.4) is its generating function": sw.verify(
                of_three(sw.absorb(-1)).first_passage(1, to=-1).gf(), busy_period.gf()
            ),
            "His (3.2) is that of the queue": sw.verify(
                of_three(sw.reflect(0)).transition(1, 2).gf(), transient.gf()
            ),
        },
        "Arrival and service batches in one slot": [
            slots,
            {
                "Partial fractions": slots.transition(0, 3).closed_form(),
                "The steady state": [slots.stationary().gf(), slots.stationary().prove()],
                "The Poisson limit": slots.transition(0, 3).poisson_limit().laplace(),
            },
        ],
    },
]

if __name__ == "__main__":
    sw.report(content, "ki62.tex", title=title)
