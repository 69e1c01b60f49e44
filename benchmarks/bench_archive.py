"""Times a large archive of small exports, one every five minutes, against smaller ones.

Each figure is the CPU time of a whole command. Long ones run side by side, and of short ones the best is taken.
`python bench_archive.py 1000000` gives the figures of another size from one turn each, and holds them to no target.
"""

import datetime
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from measuring import TRACECAL, SimulatedLab, Usage, folder_in_memory, holds, side_by_side, timed

TINY, MIDDLE, LARGE = 10, 10_000, 100_000
START, STEP = datetime.datetime(2026, 2, 1), datetime.timedelta(minutes=5)
WALK = """
import os, sys
folders = [sys.argv[1]]
while folders:
    for entry in os.scandir(folders.pop()):
        folders.append(entry.path) if entry.is_dir() else entry.stat()
"""


class Station:
    """A lab whose exports have 24 points and lie in a folder for each month."""

    def __init__(self, root: Path, count: int) -> None:
        self.root, self._lab = root, SimulatedLab(root, pixels=24, range_nm=(380, 840))
        self._exports = self._corrections = 0
        self._lab.job()
        for _ in range(count):
            self._add_export()

    def first_run(self) -> Usage:
        shutil.rmtree(self.root / "results", ignore_errors=True)
        return self.idle_run()

    def reprocessing(self) -> Usage:
        self._corrections += 1
        self._lab.certificate(error=self._corrections / 100)
        return self.idle_run()

    def one_new_export(self) -> Usage:
        self._add_export()
        return self.idle_run()

    def idle_run(self) -> Usage:
        return timed(TRACECAL, "run", self.root, "--direct")

    def status(self) -> Usage:
        return timed(TRACECAL, "status", self.root)

    def trace(self) -> Usage:
        return timed(TRACECAL, "trace", self.root, "inbox/array/2026-02/0000005.csv")

    def show(self) -> Usage:
        return timed(TRACECAL, "show", self.root, "cal")

    def verify(self) -> Usage:
        return timed(TRACECAL, "verify", self.root)

    def walk(self) -> Usage:
        return timed(sys.executable, "-c", WALK, self.root / "inbox")

    def _add_export(self) -> None:
        when = START + self._exports * STEP
        self._lab.export(f"{when:%Y-%m}/{self._exports:07d}.csv", when)
        self._exports += 1


def best(work: Callable[[Station], Usage], stations: dict[int, Station], turns: int) -> dict[int, Usage]:
    """The stations take turns, so that a busy spell of the machine meets them all."""
    usages = [{count: work(station) for count, station in stations.items()} for _ in range(turns)]
    found = {count: min((turn[count] for turn in usages), key=lambda usage: usage.cpu_s) for count in stations}
    return shown(work, found)


def shown(work: Callable[[Station], Usage], found: dict[int, Usage]) -> dict[int, Usage]:
    figures = (f"{count:>8}: {usage.cpu_s:7.2f} s {usage.megabytes:5.0f} MB" for count, usage in sorted(found.items()))
    print(f"{work.__name__:<15}{''.join(figures)}", flush=True)
    return found


def main(folder: Path) -> bool:
    stations = {count: Station(folder / str(count), count) for count in (TINY, MIDDLE, LARGE)}
    met = []
    for work in (Station.first_run, Station.reprocessing):
        small = {count: partial(work, station) for count, station in stations.items()}
        usage = shown(work, side_by_side({LARGE: small.pop(LARGE)}, small))
        each_s = {count: (usage[count].cpu_s - usage[TINY].cpu_s) / (count - TINY) for count in (MIDDLE, LARGE)}
        met.append(holds(f"Time per export at {LARGE} over {MIDDLE}", each_s[LARGE] / each_s[MIDDLE], 1.1))
    del stations[MIDDLE]
    walks = best(Station.walk, stations, 7)
    walk_s = walks[LARGE].cpu_s - walks[TINY].cpu_s
    for work in (Station.one_new_export, Station.idle_run, Station.status):
        tiny, large = best(work, stations, 7).values()
        met.append(holds("Time beyond the tiny lab's, in walks", (large.cpu_s - tiny.cpu_s) / walk_s, 4))
        met.append(holds("Memory beyond the tiny lab's", large.megabytes - tiny.megabytes, 100, "MB"))
    for work in (Station.trace, Station.show):
        tiny, large = best(work, stations, 7).values()
        met.append(holds("Time over the tiny lab's", large.cpu_s / tiny.cpu_s, 1.2))
    return all(met)


def measure_once(folder: Path, count: int) -> None:
    station = Station(folder, count)
    for name in ("first_run", "walk", "one_new_export", "idle_run", "status", "trace", "show", "verify"):
        best(getattr(Station, name), {count: station}, 1)
    for part in ("results", "results/_tracecal"):
        sizes = [path.stat().st_size for path in (folder / part).rglob("*") if path.is_file()]
        print(f"{part}: {len(sizes)} files, {sum(sizes) / 2**20:.0f} MB")
    best(Station.reprocessing, {count: station}, 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() if sys.argv[1:] else folder_in_memory() as scratch:
        if sys.argv[1:]:
            measure_once(Path(scratch), int(sys.argv[1]))
        else:
            sys.exit(not main(Path(scratch)))
