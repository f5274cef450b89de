"""Names as papers write them: a letter, its indices, its ornaments and its arguments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import ReadError
from .alphabet import GREEK
from .grammar import Node


class Use(NamedTuple):
    """A letter in a formula, with what is attached to it."""

    letter: Node
    below: Node | None
    above: Node | None
    primes: int
    rest: tuple[Node, ...]  # from a factorial sign on


class Name(NamedTuple):
    """What is defined. A slot is a parameter, or a literal that starts with `=`."""

    head: str
    indices: tuple[str, ...] = ()
    ornament: str = ""  # the * of P^{*(n)}
    upper: tuple[str, ...] = ()  # the n of P^{*(n)}
    primes: int = 0
    arguments: tuple[str, ...] = ()

    @property
    def slots(self) -> tuple[str, ...]:
        return self.indices + self.upper + self.arguments

    @property
    def shape(self) -> tuple[object, ...]:
        """Two names of one shape are the same name."""
        literals = tuple(x * is_literal(x) for x in self.slots)
        return self.head, len(self.indices), self.ornament, len(self.upper), self.primes, literals


def is_literal(slot: str) -> bool:
    return slot.startswith("=")


def use(text: str, factor: Node) -> Use:
    scripts: dict[str, Node] = {}
    primes, tail = 0, list(factor.parts[1:])
    while tail and tail[0].kind != "BANG":
        part = tail.pop(0)
        if part.kind == "PRIME" or part.parts[0].core[:2] == ("MARK", "'"):
            primes += 1
        elif (side := "_" if part.value == "_" else "^") in scripts:
            raise ReadError("a second script of one kind needs brackets", text, part.start)
        else:
            scripts[side] = part.parts[0]
    return Use(factor.parts[0], scripts.get("_"), scripts.get("^"), primes, tuple(tail))


def side_by_side(script: Node) -> list[Node] | None:
    """The indices of G_{mk} or H_{10}, one for each letter and digit."""
    found: list[Node] = []
    for factor in script.factors:
        core = factor.core
        if core.kind == "NUMBER" and core.value.isdigit():
            found += [core._replace(value=digit) for digit in core.value]
        elif factor.kind == "factor" and factor.parts[0].kind in ("LETTER", "MARK"):
            found.append(factor)
        else:
            return None
    return found


def spelt(script: Node | None) -> tuple[str, ...] | None:
    """The subscripts as the name of a symbol has them, if they are letters and digits only."""
    words = []
    for entry in script.entries if script else ():
        cores = [x.core for x in entry.factors]
        if any(x.kind not in ("LETTER", "NUMBER", "MARK") for x in cores):
            return None
        words.append("".join(x.value for x in cores))
    return tuple(words)


def variable_name(text: str, node: Node) -> str | None:
    """The name under which a letter, or a numbered one such as j_1, can be bound."""
    factors = node.factors
    if factors[1:] or factors[0].parts[0].kind != "LETTER":
        return None
    found = use(text, factors[0])
    marks = spelt(found.below)
    if found.above or found.primes or found.rest or marks is None:
        return None
    return "_".join((found.letter.value, *marks)) if all(map(str.isdigit, marks)) else None


def ornament(script: Node | None) -> tuple[str, Sequence[Node]] | None:
    """A superscript as part of a name: its marks, and what its bracket holds."""
    cores = [x.core for x in script.factors] if script else []
    inner = cores.pop().entries if cores and cores[-1][:2] == ("bracket", "(") else ()
    if any(x.kind not in ("LETTER", "MARK") for x in cores):
        return None
    return " ".join(x.value for x in cores), inner


def defined_name(text: str, tree: Node) -> Name:
    factors = tree.factors
    call = factors[-1].core if len(factors) == 2 else None
    if factors[0].parts[0].kind != "LETTER" or factors[2:] or call and call[:2] != ("bracket", "("):
        reason = r"a name is one letter or \text{word}, with its indices and arguments: C_{mk}(s)"
        raise ReadError(reason, text, tree.start)
    found = use(text, factors[0])
    above = ornament(found.above)
    if above is None or found.rest:
        raise ReadError("a name cannot hold a power or a factorial", text, tree.start)
    indices = found.below.entries if found.below else ()
    if len(indices) == 1 and indices[0].core.kind != "NUMBER":
        indices = tuple(side_by_side(indices[0]) or indices)
    rows = (indices, above[1], call.entries if call else ())
    below, upper, arguments = (tuple(_slot(text, x) for x in row) for row in rows)
    name = Name(found.letter.value, below, above[0], upper, found.primes, arguments)
    parameters = [x for x in name.slots if not is_literal(x)]
    if len(set(parameters)) < len(parameters):
        raise ReadError("a parameter occurs twice in this name", text, tree.start)
    return name


def _slot(text: str, node: Node) -> str:
    core = node.core
    if core.kind == "LETTER":
        return word_slot(core.value)
    if core.kind == "MARK" or core.kind == "NUMBER" and core.value.isdigit():
        return "=" + core.value
    if core.kind == "sum" and len(core.parts) == 2 and core.parts[1].core.kind == "NUMBER":
        return "=" + (core.parts[0].value + core.parts[1].core.value).lstrip("+")
    raise ReadError("a name takes letters and whole numbers here", text, node.start)


def word_slot(word: str) -> str:
    """A letter is a parameter; a number or a word, as in rho_eff, is part of the name."""
    letter = word.rpartition(" ")[2]
    return (
        word
        if letter in GREEK or letter == "lam" or letter.isalpha() and not letter[1:]
        else "=" + word
    )
