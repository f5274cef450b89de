"""Krinik, Rubino, Marcus, Swift, Kasfy and Lam (2004): duals, randomization and catastrophes."""

import symwalk as sw
from symwalk.symbols import H, k, m, xi

queue, finite = sw.queue("M/M/1"), sw.queue("M/M/1/H")
disasters = sw.queue("M/M/1/H", catastrophe=xi)


def by_dual(model):
    """The model's dual, and the proof that the model's own law comes back from it."""
    return [
        model.dual(),
        sw.verify(model.transition(m, k).gf(), model.transition_by_dual(m, k).gf()),
    ]


title = "Dual processes and single-server queues"
content = [
    "The results of A. Krinik, G. Rubino, D. Marcus, R. Swift, H. Kasfy and H. Lam, "
    "“Dual processes to solve single server systems”, 2004 (KR04), derived by symwalk from the "
    "one-step rule. The catastrophe rate, γ there, is ξ here.",
    {
        "M/M/1": [
            queue,
            {
                "The dual gives the law back: KR04, Theorem 1": by_dual(queue),
                "The randomized chain": [
                    queue.randomize(),
                    queue.randomize().transition(m, k).closed_form("trinomial"),
                ],
                "The Poisson mixture: KR04, Theorem 2": queue.transition(m, k).closed_form(
                    "poisson"
                ),
            },
        ],
        "M/M/1/H": [
            finite,
            {
                "Lattice paths strictly between 0 and H + 1: KR04, Proposition 1": sw.lattice_paths(
                    m, k, 0, H + 1
                ),
                "The dual gives the law back": by_dual(finite),
                "The transient law: KR04, Theorem 4": finite.transition(m, k).closed_form(
                    "spectral"
                ),
            },
        ],
        "M/M/1/H with catastrophes": [
            disasters,
            {
                "Siegmund's dual gives the law back": by_dual(disasters),
                "The transient law: KR04, Theorem 6, for every start": [
                    disasters.transition(m, k).closed_form("spectral"),
                    disasters.transition(m, k).prove(),
                ],
                "The stationary law": [
                    disasters.stationary().closed_form(),
                    disasters.stationary().prove(),
                ],
                "The relaxation rate: KR04, Remark 1": disasters.relaxation_rate(),
            },
        ],
    },
]

if __name__ == "__main__":
    sw.report(content, "kr04.tex", title=title)
