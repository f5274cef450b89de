"""A chain's rule in words, and as Python."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from .chain import Chain, Segment
from .policy import threshold


def in_words(chain: Chain) -> Iterator[str | sp.Basic]:
    weight = "at rate " if chain.continuous else "with probability "
    yield f"In {'continuous' if chain.continuous else 'discrete'} time, the walk "
    common = chain.segments[0]
    for place, (jump, value) in enumerate(common.moves):
        yield "moves by " if not place else ", by " if common.moves[place + 1 :] else " and by "
        yield from (f"{int(jump):+d} ".replace("-", "−"), weight, value)
    if common.law is not None:
        yield from ("moves by a jump with the generating function ", common.law)
    yield "." if common.moves or common.law is not None else "has no common moves."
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
    if chain.catastrophe != 0:
        end = "lower" if chain.reset_side < 0 else "upper"
        fate = f"sends it to the {end} barrier" if chain.reset else "ends it"
        yield from (" A catastrophe, ", weight, chain.catastrophe, f", {fate}.")
    if (level := threshold(chain)) is not None:
        yield from (" Once there, it cannot move down until it has reached ", level, ".")
    if chain.epochs:
        yield f" {chain.epochs}"


def as_call(chain: Chain) -> str:
    """The chain as the call of `Walk` that describes it."""

    def rule(segment: Segment) -> str:
        signed = (f"{'+' if str(j).isdigit() else ''}{j}: {w}" for j, w in segment.moves)
        return "{" + ", ".join(signed) + "}" if segment.law is None else str(segment.law)

    parts = [f"{'rates' if chain.continuous else 'steps'}={rule(chain.segments[0])}"]
    parts += [f"{'upper' if side > 0 else 'lower'}={b}" for b, side in chain.barriers]
    if chain.inner:
        parts.append("at={" + ", ".join(f"{x.level}: {rule(x)}" for x in chain.inner) + "}")
    if chain.catastrophe != 0:
        parts.append(f"catastrophe={chain.catastrophe}{' upwards' if chain.reset_side > 0 else ''}")
    if (level := threshold(chain)) is not None:
        parts.append(f"policy={level}")
    return f"Walk({', '.join(parts)})" + (f"  # {chain.epochs}" if chain.epochs else "")
