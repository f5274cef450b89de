"""A chain's rule in words, and as Python."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ..algebra.stretches import LEVEL, shown
from .chain import Chain, Segment
from .policy import threshold


def in_words(chain: Chain) -> Iterator[str | sp.Basic]:
    weight = "at rate " if chain.continuous else "with probability "
    yield f"In {'continuous' if chain.continuous else 'discrete'} time, the walk "
    common = chain.segments[0]
    for place, (jump, value) in enumerate(common.moves):
        yield "moves by " if not place else ", by " if common.moves[place + 1 :] else " and by "
        yield from (f"{int(jump):+d} ".replace("-", "−"), weight, shown(value, chain.level_name))
    if common.law is not None:
        yield from ("moves by a jump with the generating function ", common.law)
    yield "." if common.moves or common.law is not None else "has no common moves."
    if chain.varying:
        yield from (" Here ", shown(LEVEL, chain.level_name), " is the level that it moves from.")
    for barrier, side in chain.barriers:
        verb = "absorbs" if barrier.absorbing else "reflects: the walk holds there"
        yield f" The {'upper' if side > 0 else 'lower'} barrier, at "
        yield from (barrier.level, f", {verb}.")
    for x in chain.inner:
        if x.law is not None:
            yield from (" From ", x.level, " the jump has instead ", x.law, ".")
            continue
        yield from (" From ", x.level, " it moves instead" if x.moves else " it does not move")
        for place, (jump, value) in enumerate(x.moves):
            yield from (" and to " if place else " to ", x.level + jump, " " + weight, value)
        yield "."
    for level, value in chain.reset_to:
        yield from (" From every live state it is reset to ", level, " " + weight, value, ".")
    if chain.catastrophe != 0 and not chain.reset_to:
        end = "lower" if chain.reset_side < 0 else "upper"
        fate = f"sends it to the {end} barrier" if chain.resets else "ends it"
        yield from (" A catastrophe, ", weight, chain.catastrophe, f", {fate}.")
    if (level := threshold(chain)) is not None:
        yield from (" Once there, it cannot move down until it has reached ", level, ".")
    if chain.epochs:
        yield f" {chain.epochs}"


def as_call(chain: Chain) -> str:
    """The chain as the call of `Walk` that describes it."""

    def rule(segment: Segment) -> str:
        moves = ((j, shown(w, chain.level_name)) for j, w in segment.moves)
        signed = (f"{'+' if str(j).isdigit() else ''}{j}: {w}" for j, w in moves)
        return "{" + ", ".join(signed) + "}" if segment.law is None else str(segment.law)

    parts = [f"{'rates' if chain.continuous else 'steps'}={rule(chain.segments[0])}"]
    parts += [f"level={chain.level_name}"] if chain.varying else []
    parts += [f"{'upper' if side > 0 else 'lower'}={b}" for b, side in chain.barriers]
    if chain.inner:
        parts.append("at={" + ", ".join(f"{x.level}: {rule(x)}" for x in chain.inner) + "}")
    if chain.reset_to:
        parts.append("resets={" + ", ".join(f"{x}: {w}" for x, w in chain.reset_to) + "}")
    elif chain.catastrophe != 0:
        parts.append(f"catastrophe={chain.catastrophe}{' upwards' if chain.reset_side > 0 else ''}")
    if (level := threshold(chain)) is not None:
        parts.append(f"policy={level}")
    return f"Walk({', '.join(parts)})" + (f"  # {chain.epochs}" if chain.epochs else "")
