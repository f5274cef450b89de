"""Generators of the ring that stand for what is not rational, and what is known of them.

Taking something for an unknown can hide an equality, but never invents one. It also hides on which
symbols it depends, so whatever expands, sums or substitutes in a symbol asks `require_explicit`.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ...algebra.generators import Generator
from ...algebra.linear import Linear
from ...algebra.ring import Element
from ...errors import UnsupportedError

Key = tuple[object, ...]
_generators: dict[Key, Element] = {}
_keys: dict[Generator, Key] = {}
_hidden: dict[Generator, frozenset[sp.Symbol]] = {}
_WORDS = {
    "sqrt": "a square root",
    "exp": "an exponential",
    "Pow": "a power",
    "Sum": "a sum",
    "Strip": "a walk with long jumps between two levels",
    "Quantity": "a law",
    "kernel_root": "a root of a polynomial",
    "besseli": "a Bessel function",
    "hyper": "a hypergeometric function",
}


class NoProof(UnsupportedError):
    """The prover cannot take this step; the claim may still be true. The message says what is
    missing, as a clause that can follow "It is not proved, as"."""


def unknown(*key: object) -> Element:
    """The same generator for the same key: a function, and its arguments as elements."""
    if key not in _generators:
        symbol = sp.Dummy("u")
        _generators[key], _keys[symbol] = Element.generator(symbol), key
        _hidden[symbol] = frozenset(_symbols(key))
    return _generators[key]


def _symbols(key: object) -> Iterator[sp.Symbol]:
    if isinstance(key, tuple):
        yield from (x for part in key for x in _symbols(part))
    elif isinstance(key, Element):
        yield from key.symbols | hidden(key)
    elif isinstance(key, Linear | sp.Basic):
        yield from (key.expr if isinstance(key, Linear) else key).free_symbols


def key_of(generator: Generator) -> Key:
    """What an unknown stands for; nothing, for any other generator."""
    return _keys.get(generator, ())


def unknowns(element: Element) -> list[sp.Symbol]:
    """Those that it depends on, also as the base of a power."""
    return sorted((x for x in element.symbols if x in _keys), key=lambda x: x.dummy_index)


def hidden(element: Element) -> frozenset[sp.Symbol]:
    """The symbols that it depends on through unknowns."""
    return frozenset().union(*(_hidden.get(x, ()) for x in element.symbols))


def require_explicit(element: Element, symbol: sp.Symbol) -> Element:
    for x in unknowns(element):
        if symbol in _hidden[x]:
            raise NoProof(f"{described(x)} stands where a rational function is needed")
    return element


def described(generator: Generator) -> str:
    head = _keys[generator][0]
    name = getattr(head, "__name__", type(head).__name__)
    return _WORDS.get(name, f"the function {name}")
