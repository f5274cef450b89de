"""A long list of values as one function. SymPy's `Piecewise` takes quadratic time to build."""

from __future__ import annotations

import sympy as sp

from ..threads import serialized


@serialized
class table_entry(sp.Function):
    """`table_entry(j, a, b, ...)` is a for j = 0, b for j = 1, and so on; it is 0 past the ends.

    >>> table_entry(1, 5, 7)
    7
    """

    @classmethod
    def eval(cls, place: sp.Expr, *values: sp.Expr) -> sp.Expr | None:
        if not place.is_Integer:
            return None
        return values[int(place)] if 0 <= place < len(values) else sp.S.Zero
