"""Run each job beside its peer, each in a new process, and print the table in Markdown.

Usage: python benchmarks/run.py [--release] [NUMBER ...]

With --release, the peer of every job is the same job run by the release.
"""

from __future__ import annotations

import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import sympy as sp
from jobs import JOBS, Job

RELEASE = "03c274e"
CUTOFF = 60.0
REPEATS = 3  # of a side that takes under 2 s; the quickest counts


class Result(NamedTuple):
    seconds: float
    megabytes: float
    answer: list[sp.Expr]
    remark: str

    def __str__(self) -> str:
        cost = f"{self.seconds:.2g} s, {self.megabytes:.0f} MB"
        return f"{cost}, {self.remark}" if self.remark else cost


@cache
def release() -> tempfile.TemporaryDirectory[str] | None:
    """A folder with the release's package, which lasts until exit; None without git's history."""
    folder, root = tempfile.TemporaryDirectory(), Path(__file__).resolve().parents[1]
    archive = Path(folder.name, "release.zip")
    try:
        command = ["git", "archive", "-o", str(archive), RELEASE, "symwalk"]
        subprocess.run(command, cwd=root, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    shutil.unpack_archive(archive, folder.name)
    return folder


def _work(pipe: Connection, number: int, side: str, size: int) -> None:
    run = getattr(JOBS[number], "peer" if side == "peer" else "ours")(size)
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
    pipe.send(([sp.N(x, 60) for x in next(run)], next(run, "")))


def once(number: int, side: str, size: int) -> Result | str:
    context = multiprocessing.get_context("spawn")  # so that every cache is cold
    pipe, far = context.Pipe()
    process = context.Process(target=_work, args=(far, number, side, size))
    path = list(sys.path)  # the new process takes it over
    if side == "release":
        if (folder := release()) is None:
            return "not available"
        sys.path.insert(0, folder.name)
    process.start()
    sys.path[:] = path
    far.close()
    try:
        if obstacle := pipe.recv():
            return obstacle
        return Result(*pipe.recv(), *pipe.recv()) if pipe.poll(CUTOFF) else f"over {CUTOFF:.0f} s"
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


def main(arguments: list[str]) -> int:
    chosen, all_released = [x for x in arguments if x != "--release"], "--release" in arguments
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # on matrices this small, more only get in the way
    print("| Job | symwalk | Peer | | Times faster | Answers | symwalk at 10 times the size |")
    print("|---" * 7 + "|", flush=True)
    faults = 0
    for number, job in enumerate(JOBS):
        if not chosen or str(number + 1) in chosen:
            ours, name = measured(number, "ours"), job.peer_name
            if all_released or job.beside_release:
                name, peer = f"symwalk {RELEASE}", measured(number, "release")
            else:
                peer = measured(number, "peer") if job.peer else ""
            ratio, answers = compared(job, ours, peer)
            larger = measured(number, "ours", 10) if job.scales and not all_released else ""
            cells = (job.name, ours, name, peer, ratio, answers, larger)
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
            faults += answers == "DIFFER" or isinstance(ours, str)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
