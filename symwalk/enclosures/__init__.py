"""Numbers with error bounds, and the SymPy functions that are evaluated with them."""

from . import integrals, sums  # noqa: F401  (they register their nodes with the evaluator)
