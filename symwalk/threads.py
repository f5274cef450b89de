"""One thread at a time works inside symwalk.

The precision of FLINT and mpmath, the length of FLINT's series and our own caches belong to the
whole process. Waiting for a turn costs nothing, since none of that work releases Python's own lock.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property, wraps
from threading import RLock
from types import FunctionType
from typing import Any, TypeVar

T = TypeVar("T")

LOCK = RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread it lacks
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


def serialized(target: T) -> T:
    """A function that holds the lock while it runs, or a class all of whose methods do."""
    if not isinstance(target, type):
        return _locked(target)  # type: ignore[arg-type]
    for name, member in list(vars(target).items()):
        if isinstance(member, FunctionType):
            setattr(target, name, _locked(member))
        elif isinstance(member, classmethod | staticmethod):
            setattr(target, name, type(member)(_locked(member.__func__)))
        elif isinstance(member, property | cached_property):
            # Ours goes round a cached_property's own lock, so that the two are taken in one order.
            read = member.fget if isinstance(member, property) else member.__get__
            setattr(target, name, property(_locked(read), doc=member.__doc__))  # type: ignore[arg-type]
    return target


def _locked(function: Callable[..., Any]) -> Any:
    @wraps(function)
    def in_turn(*args: Any, **options: Any) -> Any:
        with LOCK:
            return function(*args, **options)

    return in_turn
