"""Run each job beside its peer, each in a new process, and print the table in Markdown.

Usage: python benchmarks/run.py [NUMBER ...]
"""

from __future__ import annotations

import multiprocessing
import os
import resource
import sys
import time
from multiprocessing.connection import Connection
from typing import NamedTuple

import sympy as sp
from jobs import JOBS, Job

CUTOFF = 60.0
REPEATS = 3  # of a side that takes under 2 s; the quickest counts


class Result(NamedTuple):
    seconds: float
    megabytes: float
    answer: list[sp.Expr]

    def __str__(self) -> str:
        return f"{self.seconds:.2g} s, {self.megabytes:.0f} MB"


def _work(pipe: Connection, number: int, side: str, size: int) -> None:
    run = getattr(JOBS[number], side)(size)
    try:
        next(run)
    except ImportError as error:
        pipe.send(f"{error.name} is not installed")
        return
    pipe.send(None)
    start = time.perf_counter()
    next(run)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pipe.send((seconds, peak / 2 ** (20 if sys.platform == "darwin" else 10)))
    pipe.send([sp.N(x, 60) for x in next(run)])


def once(number: int, side: str, size: int) -> Result | str:
    context = multiprocessing.get_context("spawn")  # so that every cache is cold
    pipe, far = context.Pipe()
    process = context.Process(target=_work, args=(far, number, side, size))
    process.start()
    far.close()
    try:
        if obstacle := pipe.recv():
            return obstacle
        return Result(*pipe.recv(), pipe.recv()) if pipe.poll(CUTOFF) else f"over {CUTOFF:.0f} s"
    except EOFError:
        return "failed"
    finally:
        process.kill()
        process.join()


def measured(number: int, side: str, size: int = 1) -> Result | str:
    found = once(number, side, size)
    if isinstance(found, str) or found.seconds > 2 or size > 1:
        return found
    return min([found, *(once(number, side, size) for _ in range(REPEATS - 1))], key=lambda x: x[0])


def compared(job: Job, ours: Result | str, peer: Result | str) -> tuple[str, str]:
    """How many times faster symwalk is, and whether the answers agree."""
    if isinstance(ours, str) or isinstance(peer, str):
        cut = isinstance(ours, Result) and str(peer).startswith("over")
        return f"over {CUTOFF / ours[0]:.0f}" if cut else "", ""
    pairs = zip(ours.answer, peer.answer, strict=True)
    same = all(abs(x - y) * 10**job.digits <= abs(x) for x, y in pairs)
    ratio = peer.seconds / ours.seconds
    return f"{ratio:.2g}" if ratio < 100 else f"{ratio:.0f}", "agree" if same else "DIFFER"


def main(chosen: list[str]) -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # on matrices this small, more only get in the way
    print("| Job | symwalk | Peer | | Times faster | Answers | symwalk at 10 times the size |")
    print("|---" * 7 + "|", flush=True)
    faults = 0
    for number, job in enumerate(JOBS):
        if not chosen or str(number + 1) in chosen:
            ours, peer = measured(number, "ours"), measured(number, "peer") if job.peer else ""
            ratio, answers = compared(job, ours, peer)
            larger = measured(number, "ours", 10) if job.scales else ""
            cells = (job.name, ours, job.peer_name, peer, ratio, answers, larger)
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
            faults += answers == "DIFFER" or isinstance(ours, str)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
