"""Boxma and Lotov (1995): walks on the half-line, by Wiener-Hopf factorization."""

from sympy import Function, Rational, Symbol

import symwalk as sw

S, V, G = (Function(name) for name in "SVG")
nu, beta, first = (Symbol(name, positive=True) for name in ("nu", "beta", "mu_0"))

plain = sw.queue("M/G/1")
arrivals = sw.queue("G/M/1")
threshold = sw.queue("M/M/1", threshold=1, service_below=beta)
negative = sw.queue("M/M/1", negative=nu)
quarter = Rational(1, 4)
even = sw.Walk(
    steps={+2: Rational(1, 5), -2: Rational(4, 5)},
    lower=sw.reflect(0),
    at={0: {+1: quarter, +2: quarter}},
)
heavy = sw.queue("M/M/1", arrival=1, service=4, setup=1)


def solved(queue):
    return [queue, queue.stationary().gf(), queue.stationary().prove()]


title = "A class of one-dimensional random walks"
content = [
    "The results of O. J. Boxma and V. I. Lotov, “On a class of one-dimensional random walks”, "
    "1995 (BL95), derived by symwalk from the one-step rule.",
    {
        "M/G/1: BL95, Case 2": [
            plain,
            {
                "The argument": plain.stationary().derivation,
                "Pollaczek and Khinchine's formulas: BL95 (25)": [
                    plain.stationary().gf(),
                    plain.stationary().prove(),
                    plain.stationary().mean(),
                ],
                "The tail: BL95 (19)": plain.stationary().tail(),
                "Set-up times: BL95 (26)": solved(sw.queue("M/G/1", setup=S)),
                "Multiple vacations: BL95 (27)": solved(sw.queue("M/G/1", vacation=V)),
                "An exceptional first service": solved(sw.queue("M/G/1", first_service=G)),
            },
        ],
        "G/M/1: BL95, Case 3": [
            arrivals,
            {
                "The factors: BL95 (28) and (29), in the normalisation of (7) and (8)": list(
                    arrivals.wiener_hopf()
                ),
                "The geometric law: BL95 (35)": [
                    arrivals.stationary().closed_form(),
                    arrivals.stationary().prove(),
                ],
                "An exceptional first rate: BL95 (33)": solved(
                    sw.queue("G/M/1", first_service=first)
                ),
            },
        ],
        "Service that changes at a threshold: BL95, Case 4": [
            threshold,
            threshold.stationary().derivation,
            threshold.stationary().closed_form(),
            threshold.stationary().prove(),
        ],
        "Negative customers: BL95, Case 5": [
            negative,
            *negative.wiener_hopf(),
            negative.stationary().closed_form(),
            negative.stationary().prove(),
        ],
        "Tails that (19) does not cover": {
            "Steps of span 2 have a second pole of the same modulus": [
                even,
                even.stationary().tail(),
            ],
            "A slow set-up has the heavier tail: BL95, Remark 3.2": [
                heavy,
                heavy.stationary().tail(),
            ],
        },
    },
]

if __name__ == "__main__":
    sw.report(content, "bl95.tex", title=title)
