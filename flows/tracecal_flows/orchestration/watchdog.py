"""Whether the scheduled runs still happen. Each run leaves a mark, and `serve` looks at it."""

import contextlib
import datetime
import json
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

MARK = "TRACECAL_RUN_MARK"
"""The environment variable that names the file."""
LATE_S = 120.0
"""Prefect's scheduler looks for work once a minute, and a run takes some seconds to start."""
LONGEST_RUN_S = 12 * 3600.0


@contextlib.contextmanager
def marking_run() -> Iterator[None]:
    def mark(*, is_over: bool) -> None:
        if MARK in os.environ:
            with contextlib.suppress(OSError):
                Path(os.environ[MARK]).write_text(json.dumps([started, os.getpid(), is_over]))

    started = time.time()
    mark(is_over=False)
    try:
        yield
    finally:
        mark(is_over=True)


@dataclass(frozen=True)
class Verdict:
    problem: str | None
    """None: an earlier problem is over."""
    needs_restart: bool = False


class Watchdog:
    def __init__(self, mark: Path, next_due: Callable[[float], float]) -> None:
        """`next_due` gives the time of the first run after a time. Both are in seconds since 1970."""
        self._mark, self._next_due = mark, next_due
        self._started, self._due = 0.0, time.time()
        self._late_since: float | None = None
        self._is_judged = False
        self._runs_to_recovery = 1

    def look(self) -> Verdict | None:
        """None if there is nothing new."""
        started, pid, is_over = 0.0, 0, True
        with contextlib.suppress(OSError, ValueError):
            started, pid, is_over = json.loads(self._mark.read_text())
        if started > self._started:
            self._started, self._due, self._late_since, self._is_judged = started, self._next_due(started), None, False
        if started and not self._is_judged and (verdict := self._of_run(pid, is_over=is_over)):
            return verdict
        if time.time() < self._due or not (is_over or self._is_judged):
            return None
        # By a clock that stands still while the computer sleeps.
        self._late_since = self._late_since or time.monotonic()
        if time.monotonic() - self._late_since < LATE_S:
            return None
        due, self._due, self._late_since = self._due, time.time(), None
        self._runs_to_recovery = 2  # The first run after a restart does not come from the scheduler.
        when = datetime.datetime.fromtimestamp(due)
        return Verdict(
            f"The schedule has stopped: the run that was due at {when:%Y-%m-%d %H:%M:%S} has not started.", True
        )

    def _of_run(self, pid: int, *, is_over: bool) -> Verdict | None:
        if is_over:
            self._is_judged, self._runs_to_recovery = True, self._runs_to_recovery - 1
            return Verdict(None) if self._runs_to_recovery == 0 else None
        if psutil.pid_exists(pid) and time.time() - self._started < LONGEST_RUN_S:
            return None
        with contextlib.suppress(OSError, ValueError):
            if json.loads(self._mark.read_text()) != [self._started, pid, False]:  # It has ended just now.
                return None
        self._is_judged, self._runs_to_recovery = True, 1
        if psutil.pid_exists(pid):
            self._due = float("inf")
            return Verdict(f"A run has lasted for over {LONGEST_RUN_S / 3600:g} hours, and the others wait for it.")
        return Verdict("A run was ended from outside, as when the memory runs out.")
