"""Holding a claim against a derived formula."""

from __future__ import annotations

import sympy as sp

from .errors import UnsupportedError
from .formula import Formula
from .law import given
from .proof.identities import check_gf
from .proof.verdict import Verdict
from .symbols import s, v


def verify(
    subject: Formula, claim: Formula | sp.Expr, *, assuming: sp.Basic | None = None
) -> Verdict:
    """Prove or refute that a SymPy expression in v or s is a law's generating function.

    `assuming` is a condition on the states, linear in them.

    >>> import symwalk as sw
    >>> from symwalk.symbols import alpha, gamma, m, v
    >>> passage = sw.Walk(steps={+1: alpha, -1: gamma}).first_passage(m, to=0)
    >>> sw.verify(passage.gf(), v**m, assuming=m >= 0).status
    'proved'
    >>> sw.verify(passage.gf(), v**m).status
    'refuted'
    """
    if not isinstance(subject, Formula) or subject._variable not in (v, s):
        raise UnsupportedError(
            "verify compares generating functions: the subject must be law.gf() or law.laplace()"
        )
    if isinstance(claim, str) or not isinstance(assuming, sp.logic.boolalg.Boolean | bool | None):
        raise UnsupportedError("verify does not read text; give the claim and assumption in SymPy")
    condition = sp.true if assuming is None else sp.S(assuming)
    return check_gf(subject._question, given(claim, subject._question.chain).expr, condition)
