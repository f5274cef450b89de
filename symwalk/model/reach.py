"""Whether a path can happen at all. Balls cannot show that a law is exactly 0; the graph can."""

from __future__ import annotations

from heapq import heappop, heappush
from math import gcd

from . import functionals as fn
from .chain import Chain
from .rule import Course

_MAX_VISITS = 50_000


def impossible(chain: Chain, path: fn.Path) -> bool:
    """True only if the states are numbers, and the law is seen to be 0 at all times."""
    if not all(x.is_Integer for x in (*chain.states, *fn.named_states(path))):
        return False
    course = Course(chain, path)
    return _off_lattice(chain, path, course.start[0]) or not _found(course)


def _off_lattice(chain: Chain, path: fn.Path, start: int) -> bool:
    """Common jumps keep the state modulo their span, however far the goal is."""
    span = gcd(*chain.steps)
    goal = path.landing if isinstance(path, fn.Passage) else path.end
    if span < 2 or goal is None or getattr(path, "reward", "at") != "at":
        return False
    entries = [start, *chain.states]
    return all((x - goal) % span for x in entries)


def _found(course: Course) -> bool:
    """A way there, if any, stays near the named states. A search that is cut short says yes."""
    named = [*course.rule.named, *map(int, fn.named_states(course.path))]
    room = 2 * (2 * course.chain.reach() + 1) ** 2
    seen, pending = {course.start}, [(0, course.start)]
    while pending and len(seen) < min(100 * room, _MAX_VISITS):
        _, site = heappop(pending)
        if course.worth(site):
            return True
        if not course.over(site[0]) and min(named) - room < site[0] < max(named) + room:
            for to in (x for x in course.rule.moves(site) if x and x not in seen):
                seen.add(to)
                heappush(pending, (abs(to[0] - course.end), to))
    return bool(pending)
