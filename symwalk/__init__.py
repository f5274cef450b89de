"""Derive, prove and evaluate the laws of random walks with barriers.

>>> import symwalk as sw
>>> from symwalk.symbols import alpha, gamma, h, k, m
>>> walk = sw.Walk(steps={+1: alpha, -1: gamma}, lower=sw.reflect(0), upper=sw.absorb(h))
>>> walk.transition(m, k).forms()
('trinomial', 'spectral')
"""

from importlib import import_module as _import
from importlib.util import find_spec as _find
from typing import TYPE_CHECKING

from .threads import serialized as _serialized

if TYPE_CHECKING:
    from .enclosures.functions import trinomial
    from .errors import SymwalkError
    from .formula import Formula
    from .law import Law, repeat
    from .proof.verdict import Verdict
    from .queues import birth_death, from_generator, from_transition_matrix, lattice_paths, queue
    from .render.report import report
    from .staffing import least_servers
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
    "from_transition_matrix",
    "lattice_paths",
    "least_servers",
    "queue",
    "reflect",
    "repeat",
    "report",
    "trinomial",
    "verify",
]

# A name is imported when it is first used, so that `symwalk --help` need not wait for SymPy.
_HOMES = {
    "enclosures.functions": ("trinomial",),
    "errors": ("SymwalkError",),
    "formula": ("Formula",),
    "law": ("Law", "repeat"),
    "proof.verdict": ("Verdict",),
    "queues": ("birth_death", "from_generator", "from_transition_matrix", "lattice_paths", "queue"),
    "render.report": ("report",),
    "staffing": ("least_servers",),
    "verification": ("verify",),
    "walk": ("Walk", "absorb", "reflect"),
}

if not TYPE_CHECKING:

    @_serialized
    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(_import(f"{__name__}.{home}"), name))
        if name.isidentifier() and not name.startswith("_") and _find(f"{__name__}.{name}"):
            return _import(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "symbols", "__version__"]
