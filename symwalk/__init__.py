"""Derive, prove and evaluate the laws of random walks with barriers."""

from .derivation import Derivation
from .errors import SymwalkError
from .formula import Formula
from .law import Law, repeat
from .proof.verdict import Verdict
from .walk import Walk, absorb, reflect

__version__ = "0.1.0"
