"""Child processes that end with their parent, even if that is killed.

The parent holds the child's standard input open. The system closes it when the parent ends in any way.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO

import psutil

STOPPING_S = 75
"""A child that has not ended itself by then is frozen, and is killed."""


class Child:
    """Runs `python -m module`, which must call `end_with_parent`."""

    def __init__(self, module: str, *arguments: str, log: IO[bytes], shows_output: bool = False) -> None:
        self._command = [sys.executable, "-P", "-m", module, *arguments]
        self._log, self._shows_output = log, shows_output
        self.start()

    def start(self) -> None:
        # In a session of its own, Ctrl-C reaches the parent alone, which then stops its children in order.
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=None if self._shows_output else self._log,
            stderr=self._log,
            env={**os.environ, "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(STOPPING_S)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(psutil.Error):
                own = psutil.Process(self._process.pid)
                _kill({own, *own.children(recursive=True)})
            self._process.wait()


def _kill(processes: set[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(processes, timeout=3)


def end_with_parent(stop: Callable[[], object], grace_s: float) -> Callable[[], None]:
    """Calls `stop` once the parent lets go, and `grace_s` later ends this process and all that it started.

    Returns the function that does the latter, to be called when the process's work is over.
    """
    started: list[psutil.Process] = []
    # Processes started from here must not inherit the line to the parent.
    line = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def end() -> None:
        _kill({*started, *psutil.Process().children(recursive=True)})
        os._exit(0)

    def watch() -> None:
        os.read(line, 1)
        started.extend(psutil.Process().children(recursive=True))
        timer = threading.Timer(grace_s, end)
        timer.daemon = True
        timer.start()
        stop()

    threading.Thread(target=watch, daemon=True).start()
    return end
