"""Times a job of 2,048 pixels, from its files to its stored tables, and the command's start."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import tracecal
from measuring import TRACECAL, array_lab, holds, timed


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        lab, times = array_lab(Path(folder)), []
        # The first run pays for the imports.
        for attempt in range(10):
            start = time.perf_counter()
            summary = tracecal.run(lab.root, lab.root / f"results-{attempt}")
            times.append(time.perf_counter() - start)
            assert summary.processed == 1
    job = holds("A job of 2,048 pixels with six lines (median of 9)", statistics.median(times[1:]), 0.2, "s")
    start_s = statistics.median(timed(TRACECAL, "--help").seconds for _ in range(9))
    return holds("tracecal --help (median of 9)", start_s, 0.5, "s") and job


if __name__ == "__main__":
    sys.exit(not main())
