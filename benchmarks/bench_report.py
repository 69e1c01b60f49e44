"""Times `tracecal report` on 50 jobs and 2,000 measurements, and again after one more export."""

import datetime
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tracecal

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from simulation import SimulatedLab

INSTRUMENTS, JOBS, MEASUREMENTS, PIXELS = 2, 50, 2000, 2048
WHOLE_TARGET_S, AGAIN_TARGET_S = 30.0, 3.0


def write_lab(root: Path) -> SimulatedLab:
    """Every job has lines and a lamp, and every job calibrates some of the measurements."""
    first, between = datetime.datetime(2025, 1, 6), datetime.timedelta(days=14)
    for number in range(INSTRUMENTS):
        lab = SimulatedLab(root, f"array-{number}", pixels=PIXELS, seed=number)
        lab.instrument(inbox='integrals = ["total", "par", "illuminance"]')
        for n in range(JOBS // INSTRUMENTS):
            lab.job(f"{lab.name}-{n:02d}", (first + n * between).date(), lines=True)
        lab.exports(MEASUREMENTS // INSTRUMENTS, first, between * JOBS / MEASUREMENTS)
    return lab


def time_report(root: Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "tracecal_flows", "report", root], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def say(what: str, seconds: float, target_s: float) -> bool:
    print(f"{'ok  ' if seconds < target_s else 'MISS'} {what}: {seconds:.2f} s (target under {target_s:g})")
    return seconds < target_s


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        lab = write_lab(Path(folder))
        if (summary := tracecal.run(lab.root)).processed != JOBS + MEASUREMENTS:
            print(f"MISS The simulated lab was not processed in full: {summary}")
            return 1
        whole_s, again_s = time_report(lab.root), []
        for n in range(3):
            lab.export(f"later-{n}.csv", f"2026-03-0{n + 1}T12:00:00")
            tracecal.run(lab.root)
            again_s.append(time_report(lab.root))
        megabytes = sum(path.stat().st_size for path in (lab.root / "results" / "reports").rglob("*")) / 1e6

    size = f"{JOBS} jobs of {PIXELS} pixels and {MEASUREMENTS} measurements"
    met = [
        say(f"Report of {size}", whole_s, WHOLE_TARGET_S),
        say("Again after one more export, median of 3", statistics.median(again_s), AGAIN_TARGET_S),
    ]
    print(f"     each a fresh process; the report takes {megabytes:.0f} MB")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
