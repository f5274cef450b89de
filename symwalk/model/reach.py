"""Whether a path can happen at all. Balls cannot show that a law is exactly 0; the graph can."""

from __future__ import annotations

from heapq import heappop, heappush
from math import gcd

from ..algebra.linear import Linear
from ..algebra.region import Region
from . import functionals as fn
from .chain import Chain
from .question import direction

_MAX_VISITS = 50_000


def impossible(chain: Chain, path: fn.Path) -> bool:
    """True only if the states are numbers, and the law is seen to be 0 at all times."""
    if not all(x.is_Integer for x in (*chain.states, *fn.named_states(path))):
        return False
    start = chain.state(path.start).level.constant
    return _off_lattice(chain, path, start) or not _found(chain, path, start)


def _off_lattice(chain: Chain, path: fn.Path, start: int) -> bool:
    """Common jumps keep the state modulo their span, however far the goal is."""
    span = gcd(*chain.steps)
    goal = path.landing if isinstance(path, fn.Passage) else path.end
    if span < 2 or goal is None or getattr(path, "reward", "at") != "at":
        return False
    entries = [start, *chain.states]
    return all((x - goal) % span for x in entries)


def _found(chain: Chain, path: fn.Path, start: int) -> bool:
    """A way there, if any, stays near the named states. A search that is cut short says yes."""
    region, end = Region(), int(path.end)
    heading = direction(path, Linear.of(start), region) or 0
    named = [int(x) for x in (*chain.states, *fn.named_states(path))]
    room = 2 * (2 * chain.reach() + 1) ** 2
    taboo, seen, pending = {int(x) for x in path.avoid}, {start}, [(0, start)]
    while pending and len(seen) < min(100 * room, _MAX_VISITS):
        _, level = heappop(pending)
        if isinstance(path, fn.Passage) and (level - end) * heading >= 0:
            if path.landing in (None, level):
                return True
            continue
        if level in taboo:
            continue
        if isinstance(path, fn.Transition) and path.worth(level):
            return True
        if min(named) - room < level < max(named) + room:
            for to, _ in chain.moves(chain.state(level)):
                landing = to.level.constant
                if landing not in seen:
                    seen.add(landing)
                    heappush(pending, (abs(landing - end), landing))
    return bool(pending)
