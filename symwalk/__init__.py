"""Derive, prove and evaluate the laws of random walks with barriers.

>>> import symwalk as sw
>>> from symwalk.symbols import alpha, gamma, h, k, m
>>> walk = sw.Walk(steps={+1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.absorb(h))
>>> walk.transition(m, k).forms()
('trinomial', 'spectral')
"""

from .algebra.functions import trinomial
from .errors import SymwalkError
from .formula import Formula
from .law import Law, repeat
from .proof.verdict import Verdict
from .queues import birth_death, from_generator, lattice_paths, queue
from .render.report import report
from .verification import verify
from .walk import Walk, absorb, reflect

__version__ = "0.1.0"

__all__ = [
    "Formula",
    "Law",
    "SymwalkError",
    "Verdict",
    "Walk",
    "absorb",
    "birth_death",
    "from_generator",
    "lattice_paths",
    "queue",
    "reflect",
    "repeat",
    "report",
    "trinomial",
    "verify",
]
