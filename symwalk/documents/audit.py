"""The verdicts of claim files: worked out on all cores, each within a time limit."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import NamedTuple

from ..errors import SymwalkError
from ..proof.verdict import Verdict
from ..typeset.printer import text
from ..verification.judge import verdicts
from .claims import WrittenClaim, read_claims

Job = tuple[Path, int]
STATUSES = ("proved", "checked", "refuted", "undecided", "refused", "unchecked")


@dataclass(frozen=True)
class Finding:
    """What became of a claim. With no verdict it was "refused", or the file left it "unchecked"."""

    entry: WrittenClaim
    verdict: Verdict | None = None
    refusal: str = ""
    reading: str = ""
    seconds: float = 0.0

    @property
    def status(self) -> str:
        if self.verdict is not None:
            return self.verdict.status
        return "refused" if self.refusal else "unchecked"

    @property
    def reason(self) -> str:
        if self.verdict is not None:
            return self.verdict.reason
        return self.refusal or self.entry.unchecked or ""

    @property
    def label(self) -> str:
        return f"{self.entry.id}, corrected" if self.entry.corrected else self.entry.id

    @property
    def surprising(self) -> bool:
        """Whether it was decided against what the file expects."""
        decided = self.status in ("proved", "checked", "refuted")
        return decided and (self.status == "refuted") != (self.entry.expected == "refuted")


@dataclass(frozen=True)
class Audit:
    path: Path
    title: str
    rows: tuple[Finding, ...]

    def __str__(self) -> str:
        counts = ((sum(row.status == x for row in self.rows), x) for x in STATUSES)
        return ", ".join(f"{count} {status}" for count, status in counts if count)


class Wanted(NamedTuple):
    """What is worked out besides a verdict."""

    repairs: bool
    steps: bool


def _drafts(job: Job, wanted: Wanted) -> Iterator[Finding]:
    """Ever fuller findings on a claim, so that time which runs out loses no refutation."""
    file = read_claims(job[0])
    entry, start = file.entries[job[1]], time.perf_counter()
    try:
        for verdict in verdicts(file.claim(entry), wanted.repairs and entry.mending):
            seconds, reading = time.perf_counter() - start, text(verdict.reading)
            kept = replace(verdict, reading=None, _write=verdict._write if wanted.steps else None)
            yield Finding(entry, kept, "", reading, seconds)
    except SymwalkError as error:
        yield Finding(entry, refusal=str(error), seconds=time.perf_counter() - start)


def _serve(pipe: Connection, wanted: Wanted) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    gc.set_threshold(50_000, 20, 100)  # SymPy's caches hold too many objects to walk often
    with suppress(EOFError, BrokenPipeError):
        while job := pipe.recv():
            try:
                for row in _drafts(job, wanted):
                    pipe.send(row)
            except Exception as error:  # a fault of ours must not cost the others their verdicts
                pipe.send(_undecided(job, f"symwalk failed on this claim: {error!r:.200}."))
            pipe.send(None)


def _undecided(job: Job, reason: str) -> Finding:
    return Finding(read_claims(job[0]).entries[job[1]], Verdict("undecided", reason))


class _Worker:
    """A process of its own, since FLINT cannot be interrupted."""

    def __init__(self, wanted: Wanted, end: int) -> None:
        self.end = end
        self.pipe, far = multiprocessing.Pipe()
        self.process = multiprocessing.Process(target=_serve, args=(far, wanted), daemon=True)
        self.process.start()
        far.close()

    def take(self, jobs: list[Job], seconds: float) -> None:
        self.job, self.deadline = jobs.pop(self.end), time.monotonic() + seconds
        self.row = _undecided(self.job, f"No verdict within {seconds:g} s.")
        self.pipe.send(self.job)

    def finished(self) -> bool:
        """Whether its job is over. A worker that has run out of time, or has died, is stopped."""
        try:
            while self.pipe.poll():
                if (row := self.pipe.recv()) is None:
                    return True
                self.row = row
        except (EOFError, OSError):
            if self.row.status == "undecided":
                self.row = _undecided(self.job, "The process that worked on it ended.")
            self.deadline = 0
        if time.monotonic() >= self.deadline:
            self.stop()
        return self.pipe.closed

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _rows(
    jobs: list[Job], seconds: float, cores: int, wanted: Wanted
) -> Iterator[tuple[Job, Finding]]:
    """Neighbouring claims share their models, so the workers start at both ends of the list."""
    busy: list[_Worker] = []
    try:
        for number in range(min(cores, len(jobs))):
            busy.append(_Worker(wanted, -(number % 2)))
            busy[-1].take(jobs, seconds)
        while busy:
            pause = min(worker.deadline for worker in busy) - time.monotonic()
            wait([worker.pipe for worker in busy], min(max(pause, 0), 3600))
            for worker in [x for x in busy if x.finished()]:
                yield worker.job, worker.row
                busy.remove(worker)
                if jobs:
                    busy.append(_Worker(wanted, worker.end) if worker.pipe.closed else worker)
                    busy[-1].take(jobs, seconds)
                else:
                    worker.stop()
    finally:
        for worker in busy:
            worker.stop()


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def audit(
    paths: Sequence[Path],
    seconds: float = 60,
    workers: int | None = None,
    repairs: bool = True,
    only: Sequence[str] = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
    steps: bool = False,
) -> list[Audit]:
    files = [read_claims(path) for path in dict.fromkeys(paths)]
    chosen = {
        (file.path, place): entry
        for file in files
        for place, entry in enumerate(file.entries)
        if not only or entry.id in only
    }
    rows = {job: Finding(entry) for job, entry in chosen.items() if entry.unchecked is not None}
    jobs = [job for job in chosen if job not in rows]
    for job, row in _rows(jobs, seconds, workers or cores(), Wanted(repairs, steps)):
        rows[job] = row
        progress(len(rows), len(chosen))
    return [
        Audit(file.path, file.title, tuple(rows[job] for job in chosen if job[0] == file.path))
        for file in files
    ]
