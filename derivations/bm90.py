"""Böhm and Mohanty (1990): discretization, taboo probabilities and the N-policy."""

from sympy import Symbol

import symwalk as sw
from symwalk.symbols import N, k, m

slot, i = Symbol("Delta", positive=True), Symbol("i", integer=True, positive=True)
queue = sw.queue("M/M/1")
slotted = queue.discretize(slot)
law = slotted.transition(m, k)
limit = law.poisson_limit()

policy = sw.queue("M/M/1", policy=N)
busy_again = policy.transition(m, k, server="busy", idle_periods=i)

title = "Discretization of Markovian queues"
content = [
    "The results of W. Böhm and S. G. Mohanty, “Discretization of Markovian queueing systems”, "
    "1990 (BM90), derived by symwalk from the one-step rule.",
    {
        "M/M/1 through its slotted twin": [
            queue,
            slotted,
            {
                "The generating function: BM90 (13), which is the case k ≤ m": [
                    law.gf(),
                    law.prove(),
                ],
                "Its coefficients": law.closed_form("trinomial"),
                "The same function of v in continuous time: BM90, Theorem 1": [
                    limit.closed_form("bessel"),
                    limit.prove(),
                ],
            },
        ],
        "Taboo probabilities and passages: BM90, section 3.2": {
            "Never empty": queue.transition(m, k, avoiding=0).closed_form("bessel"),
            "Empty at least once": queue.transition(m, k, through=0).closed_form("bessel"),
            "The time to empty": queue.first_passage(m, to=0).closed_form("bessel"),
        },
        "The N-policy: BM90, section 4.2": [
            policy,
            {
                "Busy after i idle periods: BM90 (15)": [busy_again.derivation, busy_again.prove()],
                "Its inverse: BM90 (16), as a series": busy_again.closed_form(),
                "The whole transient law, from an empty queue": [
                    policy.transition(0, k).gf(),
                    policy.transition(m, k).prove(),
                ],
                "The stationary law": [
                    policy.stationary().closed_form(),
                    policy.stationary().prove(),
                ],
                "The busy period and the cycle": [
                    policy.busy_period().mean(),
                    policy.busy_cycle().mean(),
                ],
            },
        ],
    },
]

if __name__ == "__main__":
    sw.report(content, "bm90.tex", title=title)
