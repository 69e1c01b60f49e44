"""Times means and doses over an archive, and the mean of stored spectra in Python. All times are CPU times.

`bench_products.py 10000 2048` takes that many exports of that many pixels.
"""

import datetime
import os
import shutil
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import pandas as pd

import tracecal
from measuring import TRACECAL, SimulatedLab, array_lab, holds, side_by_side, timed

START, MINUTE = datetime.datetime(2026, 2, 1), datetime.timedelta(minutes=1)
PRODUCTS = {"mean": "10min", "dose": "1d"}


def best(call: Callable[[], object], rounds: int = 7) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def mean_of_stored(root: Path) -> list[bool]:
    array_lab(root).exports(4000, START, MINUTE)
    tracecal.run(root)
    results, until = tracecal.open_results(root), START + 999 * MINUTE

    def with_pandas() -> object:
        rows = pd.read_parquet(
            root / "results/spectra", columns=["wavelength_nm", "value"], filters=[("measured_at", "<=", until)]
        )
        return rows.groupby("wavelength_nm").value.mean()

    ours_s, pandas_s = best(lambda: results.spectra(until=until).mean().values.expanded_u), best(with_pandas)
    few, many = (peak_megabytes(results.spectra(until=last).mean) for last in (until, None))
    print(f"The mean of 1,000 spectra: {ours_s:.3f} s with its u, {pandas_s:.3f} s in pandas")
    print(f"Its memory: {few:.0f} MB, and {many:.0f} MB for 4,000")
    return [
        holds("The mean of 1,000 stored spectra with its u, over pandas", ours_s / pandas_s, 3),
        holds("Its memory for 4,000, over that for 1,000", many / few, 1.2),
    ]


def products(root: Path, count: int, pixels: int) -> list[bool]:
    """Two labs have the same exports, and one has products too."""
    labs = {name: SimulatedLab(root / name, pixels=pixels, range_nm=(380, 840)) for name in ("without", "with")}
    for lab in labs.values():
        lab.instrument(keys="reading_noise = 5")
        lab.job()
    labs["without"].exports(count, START, MINUTE)
    shutil.copytree(root / "without/inbox", root / "with/inbox", copy_function=os.link)
    for kind, every in PRODUCTS.items():
        labs["with"].write(f"products/{kind}.toml", f'kind = "{kind}"\ninstrument = "array"\nevery = "{every}"\n')
    runs = {name: partial(timed, TRACECAL, "run", lab.root, "--direct") for name, lab in labs.items()}
    first, later = side_by_side(runs), []
    for number in range(count, count + 5):
        for lab in labs.values():
            lab.export(f"{number:06d}.csv", START + number * MINUTE)
        later.append(side_by_side(runs))
    next_s = {name: median(turn[name].cpu_s for turn in later) for name in labs}
    for name, usage in first.items():
        print(f"{count} {name} products: {usage.cpu_s:.1f} s, {usage.megabytes:.0f} MB; one more {next_s[name]:.2f} s")
    plain, whole = first.values()
    return [
        holds("What means and doses add to the first run, over its time", whole.cpu_s / plain.cpu_s - 1, 0.5),
        holds("What they add to its memory", whole.megabytes - plain.megabytes, 100, "MB"),
        holds("What they add to a run with one more export", next_s["with"] - next_s["without"], 1, "s"),
    ]


if __name__ == "__main__":
    size = [int(word) for word in sys.argv[1:]] or [100_000, 96]
    with tempfile.TemporaryDirectory() as scratch:
        met = [*mean_of_stored(Path(scratch) / "mean"), *products(Path(scratch), *size)]
    sys.exit(not all(met))
