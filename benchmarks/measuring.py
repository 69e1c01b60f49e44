"""What the pipeline's benchmarks share: simulated labs, timed commands, and targets."""

import os
import subprocess
import sys
import time
from pathlib import Path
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


def timed(*command: object) -> Usage:
    """A command's time, and its peak memory."""
    start = time.perf_counter()
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(time.perf_counter() - start, megabytes, usage.ru_utime + usage.ru_stime)


def holds(what: str, measured: float, limit: float, unit: str = "") -> bool:
    print(f"{what:<68}{measured:8.3f} {unit:<3} at most {limit:<6.3g} {'ok' if measured <= limit else 'MISSED'}")
    return measured <= limit
