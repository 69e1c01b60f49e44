"""A run in a process of its own, so that the pages stay quick and a run outlives the server."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tracecal.errors import TracecalError


@dataclass(frozen=True)
class State:
    is_busy: bool = False
    doing: str = ""
    planned: int = 0
    done: int = 0
    counts: dict[str, int] | None = None
    """Once the results are up to date. The report is written after that."""
    jobs: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    error: str = ""


class Runner:
    """One process at a time. What is asked for meanwhile is done after it."""

    def __init__(self, lab: Path, results: Path) -> None:
        self.state = State()
        self._paths, self._lock, self._wanted = [str(lab), str(results)], threading.Lock(), list[str]()
        self._is_working, self._task = False, ""

    def start(self, task: str) -> None:
        """`task` is "run", which ends with the report, or "report"."""
        with self._lock:
            if task == self._task == "run" and self.state.counts is None and not self.state.error:
                return  # A double click.
            self._wanted += [task] * (task not in self._wanted)
            doing = "Finishing the report first" if self._is_working else "Starting"
            self.state = State(True, doing) if task == "run" else replace(self.state, is_busy=True)
            if not self._is_working:
                self._is_working = True
                threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._wanted:
                    self._is_working, self._task, self.state = False, "", replace(self.state, is_busy=False, doing="")
                    return
                self._task = self._wanted.pop(0)
            command = [sys.executable, "-P", "-m", __name__, self._task, *self._paths]
            with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
                for line in process.stdout or ():
                    with self._lock, contextlib.suppress(ValueError, TypeError):
                        self.state = self.state if "run" in self._wanted else replace(self.state, **json.loads(line))
            if process.returncode:
                stopped = "The run was interrupted. What was done is kept, and the next run does the rest."
                self.state = replace(self.state, error=stopped)


def _tell(**news: Any) -> None:
    """The server may have gone. The work is finished all the same."""
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), json.dumps(news).encode() + b"\n")


def _run(lab: Path, results: Path) -> None:
    from tracecal.runs.execution import Progress, run_directly
    from tracecal_flows import alerts

    class Telling(Progress):
        total = done = 0

        def waiting(self) -> None:
            _tell(doing="Waiting for another run to end")

        def planned(self, items: int) -> None:
            self.total += items
            _tell(doing="Calibrating", planned=self.total)

        def advanced(self, items: int) -> None:
            self.done += items
            _tell(done=self.done)

    _tell(doing="Looking for work")
    summary = run_directly(lab, results, progress=Telling())
    _tell(
        counts=summary.counts(), jobs=summary.jobs, notices=[*summary.notices, *alerts.after_run(lab, results, summary)]
    )


def main(task: str, lab: Path, results: Path) -> None:
    try:
        if task == "run":
            _run(lab, results)
        _tell(doing="Writing the report")
        from tracecal.reports.html import write_report

        write_report(lab, results)
    except (TracecalError, OSError) as error:
        _tell(error=str(error))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
