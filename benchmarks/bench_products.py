"""Times means and doses over an archive, and the mean of stored spectra in Python. All times are CPU times.

`bench_products.py 10000 2048` takes that many exports of that many pixels.
"""

import datetime
import shutil
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import tracecal
from measuring import TRACECAL, SimulatedLab, Usage, array_lab, holds, timed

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


def first_and_next(lab: SimulatedLab, count: int, *, with_products: bool) -> tuple[Usage, float]:
    """The first run, and the best time of a run with one more export."""
    for name in ("results", "products", "inbox/array/new"):
        shutil.rmtree(lab.root / name, ignore_errors=True)
    for kind, every in PRODUCTS.items() if with_products else ():
        lab.write(f"products/{kind}.toml", f'kind = "{kind}"\ninstrument = "array"\nevery = "{every}"\n')
    first, times = timed(TRACECAL, "run", lab.root, "--direct"), []
    for number in range(3):
        lab.export(f"new/{number}.csv", START + (count + number) * MINUTE)
        times.append(timed(TRACECAL, "run", lab.root, "--direct").cpu_s)
    return first, min(times)


def products(root: Path, count: int, pixels: int) -> list[bool]:
    found = {}
    for exports in (count // 5, count):
        lab = SimulatedLab(root / str(exports), pixels=pixels, range_nm=(380, 840))
        lab.instrument(keys="reading_noise = 5")
        lab.job()
        lab.exports(exports, START, MINUTE)
        for with_products in (False, True)[exports != count :]:
            found[exports, with_products] = first, next_s = first_and_next(lab, exports, with_products=with_products)
            which = "with" if with_products else "without"
            print(f"{exports} {which} products: {first.cpu_s:.1f} s, {first.megabytes:.0f} MB; one more {next_s:.2f} s")
    (plain, plain_s), (whole, whole_s) = found[count, False], found[count, True]
    return [
        holds("What means and doses add to the first run, over its time", whole.cpu_s / plain.cpu_s - 1, 0.5),
        holds("What they add to its memory", whole.megabytes - plain.megabytes, 100, "MB"),
        holds("What they add to a run with one more export", whole_s - plain_s, 1, "s"),
    ]


if __name__ == "__main__":
    size = [int(word) for word in sys.argv[1:]] or [100_000, 96]
    with tempfile.TemporaryDirectory() as scratch:
        met = [*mean_of_stored(Path(scratch) / "mean"), *products(Path(scratch), *size)]
    sys.exit(not all(met))
