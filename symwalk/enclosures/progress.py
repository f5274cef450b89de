"""A line on the terminal while long work goes on. Elsewhere nothing is written."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_PATIENCE, _PAUSE = 1.5, 0.25  # seconds


def counted(items: Iterable[T], total: int, what: str) -> Iterable[T]:
    terminal = getattr(sys.stderr, "isatty", bool)()
    return _shown(items, total, what) if terminal and total > 1 else items


def _shown(items: Iterable[T], total: int, what: str) -> Iterator[T]:
    due, shown = time.monotonic() + _PATIENCE, False
    try:
        for done, item in enumerate(items):
            if time.monotonic() > due:
                print(f"\r\033[K{done} of {total} {what}", end="", file=sys.stderr, flush=True)
                due, shown = time.monotonic() + _PAUSE, True
            yield item
    finally:
        if shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
