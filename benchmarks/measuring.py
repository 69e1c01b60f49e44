"""What the pipeline's benchmarks share: simulated labs, timed commands, and targets."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from simulation import SimulatedLab

TRACECAL = str(Path(sys.executable).with_name("tracecal"))


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    cpu_s: float
    """Of all its threads, and of the processes that it waited for."""


def array_lab(root: Path) -> Any:
    """A simulated spectrometer of 2,048 pixels, and one calibration with six lines and three repeats."""
    lab = SimulatedLab(root, pixels=2048, scale_error_nm=(0.3,))
    lab.instrument(keys="reading_noise = 5\nreading_resolution = 0.01\nsaturation = 64000")
    lab.edit("instruments/array.toml", "limits.stray_light_percent = 0\n", "")
    lab.job(lines=True, keys="burn_hours = 5\ndistance_u_mm = 0.1\ncurrent_u_ma = 1\norientation_u_percent = 0.03")
    return lab


def folder_in_memory() -> tempfile.TemporaryDirectory[str]:
    """For large labs, where there is room. From a disk's cache a large lab may be dropped while a small one stays."""
    has_room = Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free > 4 * 2**30
    return tempfile.TemporaryDirectory(dir="/dev/shm" if has_room else None)


_STARTER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
"""


def timed(*command: object) -> Usage:
    """A command's time, and its peak memory. A small process starts it, since a child inherits its parent's peak."""
    done = subprocess.run([sys.executable, "-S", "-c", _STARTER, *map(str, command)], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"{command} failed")
    seconds, peak, cpu_s = map(float, done.stdout.split())
    return Usage(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), cpu_s)


Cases = Mapping[Any, Callable[[], Usage]]


def side_by_side(long: Cases, *short: Cases) -> dict[Any, Usage]:
    """The mean usage of each case. Each long one runs once, and meanwhile each group of short ones is repeated.

    A shared computer's speed changes from minute to minute, and CPU time with it. These cases all take turns on one
    core, many times a second, so that they meet the same speed.
    """
    found: dict[Any, list[Usage]] = {name: [] for cases in (long, *short) for name in cases}

    def run(cases: Cases, again: Callable[[], bool]) -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # Of this thread, and of what it starts.
        while again() or not all(found[name] for name in cases):
            for name, case in cases.items():
                found[name].append(case())

    with ThreadPoolExecutor(len(long) + len(short)) as pool:
        once = [pool.submit(run, {name: case}, lambda: False) for name, case in long.items()]
        repeated = [pool.submit(run, cases, lambda: not all(own.done() for own in once)) for cases in short]
    for future in (*once, *repeated):
        future.result()
    return {name: Usage(*map(fmean, zip(*usages, strict=True))) for name, usages in found.items()}


def holds(what: str, measured: float, limit: float, unit: str = "") -> bool:
    print(f"{what:<68}{measured:8.3f} {unit:<3} at most {limit:<6.3g} {'ok' if measured <= limit else 'MISSED'}")
    return measured <= limit
