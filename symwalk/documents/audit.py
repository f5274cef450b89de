"""The verdicts of claim files: worked out on all cores, each within a time limit."""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from ..errors import SymwalkError
from ..proof.verdict import Verdict
from ..typeset.printer import text
from ..verification.judge import SEARCH, judge
from .claims import Entry, read_claims

Job = tuple[Path, int]
STATUSES = ("proved", "checked", "refuted", "undecided", "refused", "unchecked")


@dataclass(frozen=True)
class Row:
    """With no verdict, the claim is "unchecked" by the file's choice, or was "refused"."""

    entry: Entry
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
        return (
            self.verdict.reason
            if self.verdict is not None
            else self.refusal or self.entry.unchecked or ""
        )

    @property
    def label(self) -> str:
        return self.entry.id + ", corrected" * self.entry.corrected

    @property
    def surprising(self) -> bool:
        """Whether it was decided against what the file expects."""
        decided = self.status in ("proved", "checked", "refuted")
        return decided and (self.status == "refuted") != (self.entry.expected == "refuted")


@dataclass(frozen=True)
class Audit:
    path: Path
    title: str
    rows: tuple[Row, ...]

    def __str__(self) -> str:
        counts = ((sum(row.status == x for row in self.rows), x) for x in STATUSES)
        return ", ".join(f"{count} {status}" for count, status in counts if count)


def _row(job: Job, search: int) -> Row:
    file = read_claims(job[0])
    entry, start = file.entries[job[1]], time.perf_counter()
    try:
        verdict = judge(file.claim(entry), search)
    except SymwalkError as error:
        return Row(entry, refusal=str(error), seconds=time.perf_counter() - start)
    reading = text(verdict.reading)
    return Row(entry, replace(verdict, reading=None), "", reading, time.perf_counter() - start)


def _serve(pipe: Connection, search: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    while True:
        try:
            job = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(_row(job, search))
        except Exception as error:  # a fault of ours must not cost the other claims their verdicts
            pipe.send(_undecided(job, f"symwalk failed on this claim: {error!r:.200}."))


def _undecided(job: Job, reason: str) -> Row:
    return Row(read_claims(job[0]).entries[job[1]], Verdict("undecided", reason))


class _Worker:
    """A process of its own, since FLINT cannot be interrupted."""

    def __init__(self, search: int) -> None:
        self.pipe, far = multiprocessing.Pipe()
        self.process = multiprocessing.Process(target=_serve, args=(far, search), daemon=True)
        self.process.start()
        far.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _rows(jobs: list[Job], seconds: float, cores: int, search: int) -> Iterator[tuple[Job, Row]]:
    """Neighbouring claims share their models, so each worker starts at its own end of the list."""
    busy: dict[Any, tuple[_Worker, Job, float, int]] = {}

    def start(worker: _Worker | None, end: int) -> None:
        if jobs:
            worker, job = worker or _Worker(search), jobs.pop(end)
            busy[worker.pipe] = worker, job, time.monotonic() + seconds, end
            worker.pipe.send(job)
        elif worker:
            worker.stop()

    try:
        for number in range(cores):
            start(None, -(number % 2))
        while busy:
            soonest = min(deadline for _, _, deadline, _ in busy.values())
            ready = wait(list(busy), min(max(soonest - time.monotonic(), 0), 3600))
            for pipe, (worker, job, deadline, end) in list(busy.items()):
                if pipe not in ready and time.monotonic() < deadline:
                    continue
                try:
                    row, alive = (
                        (pipe.recv(), True)
                        if pipe in ready
                        else (_undecided(job, f"No verdict within {seconds:g} s."), False)
                    )
                except (EOFError, OSError):
                    row, alive = _undecided(job, "The process that worked on it ended."), False
                del busy[pipe]
                if not alive:
                    worker.stop()
                start(worker if alive else None, end)
                yield job, row
    finally:
        for worker, *_ in busy.values():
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
) -> list[Audit]:
    files = [read_claims(path) for path in dict.fromkeys(paths)]
    chosen = {
        (file.path, place): entry
        for file in files
        for place, entry in enumerate(file.entries)
        if not only or entry.id in only
    }
    rows = {job: Row(entry) for job, entry in chosen.items() if entry.unchecked is not None}
    jobs = [job for job in chosen if job not in rows]
    for job, row in _rows(jobs, seconds, workers or cores(), SEARCH * repairs):
        rows[job] = row
        progress(len(rows), len(chosen))
    return [
        Audit(file.path, file.title, tuple(rows[job] for job in chosen if job[0] == file.path))
        for file in files
    ]
