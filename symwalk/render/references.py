"""The papers that a report's methods come from."""

from __future__ import annotations

from collections.abc import Iterator

from ..model.chain import Chain

PAPERS = {
    "BL95": "O. J. Boxma and V. I. Lotov, “On a class of one-dimensional random walks”, 1995.",
    "BM90": "W. Böhm and S. G. Mohanty, “Discretization of Markovian queueing systems”, 1990.",
    "BM91": "W. Böhm and S. G. Mohanty, “On random walks with barriers and their application to "
    "queues”, Forschungsbericht 21, Institut für Statistik, WU Wien, 1991.",
    "KI62": "J. R. Kinney, “A transient discrete time queue with finite storage”, 1962.",
    "KR04": "A. Krinik, G. Rubino, D. Marcus, R. Swift, H. Kasfy and H. Lam, “Dual processes to "
    "solve single server systems”, 2004.",
}


def methods(chain: Chain) -> Iterator[tuple[str, str]]:
    """Each paper that bears on a chain, and what for."""
    if not chain.long:
        yield "BM91", "renewal arguments in the variable v"
    elif chain.laws or (chain.lower and not chain.lower.absorbing and not chain.upper):
        yield "BL95", "the Wiener-Hopf factorization"
    if chain.long and not chain.laws:
        yield "KI62", "renewals with long jumps"
    if chain.continuous or chain.slot is not None or len(chain.phases) > 1:
        yield "BM90", "the Poisson limit"
    if chain.catastrophe != 0:
        yield "KR04", "queues with catastrophes"
