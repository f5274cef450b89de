"""The formulas of a stationary law, from the module of the method that was chosen for it."""

from __future__ import annotations

from functools import lru_cache
from types import ModuleType

from ..derived import Derived
from ..model.question import Question
from ..renewal import listed
from ..renewal.birth_death import cycles as level_cycles
from ..renewal.birth_death import stationary as product_form
from ..renewal.method import Method, as_answered, method_for
from ..renewal.store import cycles
from ..renewal.wiener_hopf import answers as wiener_hopf
from . import stationary

MODULES: dict[Method, ModuleType] = {
    Method.POLE: stationary,
    Method.LISTED: listed,
    Method.CYCLES: cycles,
    Method.WIENER_HOPF: wiener_hopf,
    Method.PRODUCT: product_form,
    Method.LEVEL_CYCLES: level_cycles,
}
"""Each has the functions `mass`, `gf` and `statistic`."""


@lru_cache(maxsize=256)
def mass(question: Question) -> Derived:
    question = as_answered(question)
    return MODULES[method_for(question)].mass(question)


@lru_cache(maxsize=256)
def gf(question: Question) -> Derived:
    question = as_answered(question)
    return MODULES[method_for(question)].gf(question)


@lru_cache(maxsize=256)
def statistic(order: int | None, question: Question) -> Derived:
    question = as_answered(question)
    return MODULES[method_for(question)].statistic(order, question)
