"""Holding a claim against a law, a formula or another expression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..errors import UnsupportedError
from ..law import LawLike
from ..proof.verdict import Verdict
from ..threads import serialized
from .claims import Claim
from .judge import judge


@serialized
def verify(
    subject: LawLike,
    claim: LawLike,
    where: Mapping[Any, LawLike] | None = None,
    assuming: sp.Basic | str | None = None,
) -> Verdict:
    r"""Prove, check or refute that the claim equals the subject.

    The subject is a law (its value at n, t or k), a formula or an expression. The claim is LaTeX,
    as a paper prints it, or SymPy. `where` maps names such as `R(a)` to their definitions, and
    `assuming` is a condition such as `"m <= k"`.

    >>> import symwalk as sw
    >>> from symwalk.symbols import alpha, gamma, m
    >>> passage = sw.Walk(steps={+1: alpha, -1: gamma}).first_passage(m, to=0)
    >>> sw.verify(passage.gf(), "v^m", assuming="m >= 0").status
    'proved'
    >>> sw.verify(passage.gf(), r"(\rho v)^m", assuming="m < 0").repairs[0].latex
    '(\\rho v)^{-m}'
    """
    if subject is None:
        raise UnsupportedError("the subject must be a law, a formula or an expression, not None")
    return judge(Claim.of(subject, claim, where, assuming))
