"""A station that runs for years: a growing log, many darks, instruments and conditions, and the room that results take.

All data are simulated, and all times are CPU times.
"""

import datetime
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import tracecal
from measuring import TRACECAL, Usage, array_lab, folder_in_memory, holds, side_by_side, timed
from simulated_makers import NOON, Ramses, supplied_lab, write_all
from simulation import SimulatedLab

RUNS, SCANS_PER_RUN = 144, 60
INBOX = '[inbox]\nintegrals = ["par"]'


def size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def seconds(lab: Path) -> float:
    start = time.process_time()
    if tracecal.run(lab).failed:
        sys.exit(f"the run of {lab} failed")
    return time.process_time() - start


def growing_log(root: Path) -> list[bool]:
    """A station starts the command for each run. Here only the first three and the last three are started so."""
    lab = supplied_lab(root / "lab", Ramses().files(), instrument=INBOX)
    tracecal.run(lab)
    header, *lines = Ramses().log(RUNS * SCANS_PER_RUN, start=NOON.replace(hour=0))
    (log,) = write_all(lab / "inbox/own", {"day.mlb": header})
    as_command, within = [], []
    for run in range(RUNS):
        with log.open("a") as file:
            file.writelines(lines[run * SCANS_PER_RUN : (run + 1) * SCANS_PER_RUN])
        if 3 <= run < RUNS - 3:
            within.append(seconds(lab))
        else:
            as_command.append(timed(TRACECAL, "run", lab, "--direct").cpu_s)
    grown, at_once = size(lab / "results"), size(tracecal.run(lab, root / "at once").results)
    first, last = median(as_command[:3]), median(as_command[3:])
    print(f"A log of {size(lab / 'inbox') / 1e6:.0f} MB in {RUNS} runs leaves {grown / 1e6:.0f} MB of results")
    print(f"The first runs take {first:.2f} s and the last {last:.2f} s, or without the start-up", end=" ")
    print(f"{median(within[:5]):.2f} s and {median(within[-5:]):.2f} s")
    return [
        holds("A log's results after 144 runs, over those of one run", grown / at_once, 1.2),
        holds("Its last run, over its first", last / first, 2),
    ]


def with_darks(root: Path, count: int) -> Callable[[], Usage]:
    """They arrive at once, in a lab that has measurements. Returns the run that meets them, which can be repeated."""
    lab = SimulatedLab(root, pixels=32)
    lab.instrument(inbox='dark = "dark*"')
    lab.job()
    seconds(root)
    rows = "".join(f"{nm:.4f},{1000 + pixel % 3}\n" for pixel, nm in enumerate(lab.indicated_nm))

    def dark(number: int) -> None:
        when = datetime.datetime(2026, 2, 1) + datetime.timedelta(minutes=number)
        lab.write(f"inbox/array/dark-{number}.csv", f"# date: {when}\n# integration_time_s: 0.1\n{rows}")

    dark(0)
    lab.export("one.csv", raw=True)
    seconds(root)
    for number in range(1, count + 1):
        dark(number)

    def run() -> Usage:
        shutil.rmtree(root / "again", ignore_errors=True)
        return timed(TRACECAL, "run", root, "--direct", "--out", shutil.copytree(root / "results", root / "again"))

    return run


def darks(root: Path, count: int) -> bool:
    """The time of a run with one new dark is taken off."""
    one, few, many = (with_darks(root / str(own), own) for own in (1, count, 10 * count))
    usage = side_by_side({"many": many}, {"few": few, "one": one})
    few_s, many_s = (usage[name].cpu_s - usage["one"].cpu_s for name in ("few", "many"))
    return holds(f"{10 * count:,} darks ({many_s:.2f} s), over {count:,} ({few_s:.2f} s)", many_s / few_s, 12)


def with_instruments(root: Path, count: int) -> float:
    """A run with nothing to do."""
    for number in range(count):
        lab = SimulatedLab(root, f"array-{number}", pixels=24)
        lab.supplied(f"maker-{number}")
        lab.export("one.csv")
    seconds(root)
    return min(seconds(root) for _ in range(5))


def with_conditions(root: Path, count: int) -> float:
    """A row is added to them."""
    lab = SimulatedLab(root, pixels=24)
    lab.instrument(inbox='conditions = "air.csv"')
    lab.job()
    lab.exports(count // 100, step=datetime.timedelta(minutes=1000))
    rows = [f"{datetime.datetime(2026, 2, 1) + datetime.timedelta(minutes=10 * n)},20.5\n" for n in range(count + 3)]
    times = []
    for more in range(4):
        lab.write("instruments/air.csv", "".join(["time,temperature_c\n", *rows[: count + more]]))
        times.append(seconds(root))
    return min(times[1:])


def tenfold(what: str, measure: Callable[[Path, int], float], root: Path, count: int) -> bool:
    few, many = measure(root / f"{what} few", count), measure(root / f"{what} many", 10 * count)
    return holds(f"{10 * count:,} {what} ({many:.2f} s), over {count:,} ({few:.2f} s)", many / few, 12)


def stored_kb(root: Path) -> float:
    lab, count = array_lab(root), 512
    before = size(tracecal.run(root).results)
    lab.exports(count, step=datetime.timedelta(minutes=10))
    return (size(tracecal.run(root).results) - before) / count / 1000


def main() -> bool:
    with folder_in_memory() as name:
        root = Path(name)
        return all(
            [
                holds("A stored spectrum of 2,048 pixels, in all tables", stored_kb(root / "size"), 42, "kB"),
                *growing_log(root / "log"),
                darks(root / "darks", 4000),
                tenfold("instruments", with_instruments, root, 20),
                tenfold("rows of conditions", with_conditions, root, 10_000),
            ]
        )


if __name__ == "__main__":
    sys.exit(not main())
