"""A queue of our own: it reopens with two customers at once, and its last place is unpopular."""

from sympy import Symbol

import symwalk as sw
from symwalk.symbols import H, lam, mu

eta = Symbol("eta", positive=True)
queue = sw.Walk(
    rates={+1: lam, -1: mu},
    lower=sw.reflect(0),
    upper=sw.reflect(H),
    at={0: {+2: lam}, H - 1: {+1: eta, -1: mu}},
)
empty = queue.transition(0, 0)
filling = queue.first_passage(0, to=H)

title = "A queue with a double start and balking"
content = [
    queue,
    {
        "The chance of being empty": [
            empty.derivation,
            empty.prove(),
            empty.closed_form("spectral"),
        ],
        "The stationary law": [queue.stationary().closed_form(), queue.stationary().prove()],
        "The time to fill": [filling.mean(), filling.prove()],
    },
]

if __name__ == "__main__":
    sw.report(content, "balking.tex", title=title)
