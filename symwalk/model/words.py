"""A chain's rule in words."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from .chain import Chain


def in_words(chain: Chain) -> Iterator[str | sp.Basic]:
    weight = "at rate " if chain.continuous else "with probability "
    yield f"In {'continuous' if chain.continuous else 'discrete'} time, the walk "
    for place, (jump, value) in enumerate(chain.steps):
        yield from (
            "moves by " if not place else ", by " if chain.steps[place + 1 :] else " and by ",
            f"{jump:+d} ".replace("-", "−"),
            weight,
            value,
        )
    laws = dict(chain.laws)
    if None in laws:
        yield from ("moves by a jump with the generating function ", laws[None])
    yield "." if chain.steps or None in laws else "has no common moves."
    for barrier, side in chain.barriers:
        verb = "absorbs" if barrier.absorbing else "reflects: the walk holds there"
        yield from (
            f" The {'upper' if side > 0 else 'lower'} barrier, at ",
            barrier.level,
            f", {verb}.",
        )
    for state, moves in chain.at:
        if state in laws:
            yield from (" From ", state, " the jump has instead ", laws[state], ".")
            continue
        yield from (" From ", state, " it moves instead" if moves else " it does not move")
        for place, (landing, value) in enumerate(moves):
            yield from (" and to " if place else " to ", landing, " " + weight, value)
        yield "."
    if chain.catastrophe != 0:
        end = "lower" if chain.reset_side < 0 else "upper"
        fate = f"sends it to the {end} barrier" if chain.reset else "ends it"
        yield from (
            " A catastrophe, ",
            weight,
            chain.catastrophe,
            f", {fate}.",
        )
    if chain.policy is not None:
        yield from (" Once there, it cannot move down until it has reached ", chain.policy, ".")
    yield f" {chain.epochs}" * bool(chain.epochs)
