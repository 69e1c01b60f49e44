"""Reading simulated exports, against a `pandas.read_csv` that is told the dialect, and at ten times the size."""

import io
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tracecal.formats import read_export

PIXELS = 2048
LARGE = 100_000
MAX_AGAINST_PANDAS = 2.0
MAX_GROWTH = 13.0  # Ten, and room for the caches that a larger file outgrows.

SPECTRASUITE = """SpectraSuite Data File
++++++++++++++++++++++++++++++++++++
Date: Thu Feb 25 13:35:14 EET 2016
User: simulated
Dark Spectrum Present: No
Reference Spectrum Present: No
Number of Sampled Component Spectra: 1
Spectrometers: SIM1
Integration Time (usec): 400000 (SIM1)
Spectra Averaged: 10 (SIM1)
Boxcar Smoothing: 0 (SIM1)
Correct for Electrical Dark: No (SIM1)
Strobe/Lamp Enabled: No (SIM1)
Correct for Detector Non-linearity: No (SIM1)
Correct for Stray Light: No (SIM1)
Number of Pixels in Processed Spectrum: 2048
>>>>>Begin Processed Spectral Data<<<<<
"""
AVASOFT = """simulated
Integration time [ms]:    6.00
Averaging Nr. [scans]: 10
Smoothing Nr. [pixels]: 1
Data measured with spectrometer [name]: 0000001U1
Wave   ;Sample   ;Dark
[nm]   ;[counts] ;[counts]
"""
PLAIN = "# date: 2026-04-01T10:00:00\n# integration_time_s: 0.4\nwavelength_nm,scan_1\n"


@dataclass(frozen=True)
class Case:
    name: str
    header: str
    row: str
    dialect: dict[str, Any] = field(default_factory=dict)
    footer: str = ""
    gap_every: int = 0

    def file(self, rows: int) -> bytes:
        wavelength_nm = 190 + 0.41 * np.arange(rows)
        counts = np.random.default_rng(1).uniform(2000, 60000, rows)
        if self.gap_every:
            counts[:: self.gap_every] = np.nan
        body = "".join(map(self.row.format, wavelength_nm.tolist(), counts.tolist()))
        return (self.header + body.replace(".", self.dialect.get("decimal", ".")) + self.footer).encode()

    def by_pandas(self, data: bytes, rows: int) -> pd.DataFrame:
        return pd.read_csv(io.BytesIO(data), skiprows=self.header.count("\n"), nrows=rows, header=None, **self.dialect)


CASES = (
    Case("plain table", PLAIN, "{:.2f},{:.2f}\n"),
    Case("plain table, exponents", PLAIN, "{:.2f},{:.6e}\n"),
    Case("plain table, 17 digits", PLAIN, "{!r},{!r}\n"),
    Case(
        "SpectraSuite, decimal comma",
        SPECTRASUITE,
        "{:.2f}\t{:.2f}\n",
        {"sep": "\t", "decimal": ","},
        ">>>>>End Processed Spectral Data<<<<<\n",
    ),
    Case("plain table with gaps", PLAIN, "{:.2f},{:.2f}\n", gap_every=50),
    Case("AvaSoft, padded, CRLF", AVASOFT, "{0:7.2f};{1:10.3f};{1:10.3f}\r\n", {"sep": ";"}),
)


def best_seconds(*calls: Callable[[], object], repeats: int) -> list[float]:
    """The calls take turns, so that a busy machine slows them alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for position, call in enumerate(calls):
            start = time.process_time()
            call()
            best[position] = min(best[position], time.process_time() - start)
    return best


def peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(what: str, ratio: float, limit: float) -> bool:
    print(f"{'ok  ' if ratio <= limit else 'MISS'} {what}: {ratio:.2f} times (target: at most {limit:g})")
    return ratio <= limit


def against_pandas(case: Case) -> bool:
    data = case.file(PIXELS)
    ours, theirs = partial(read_export, data, case.name), partial(case.by_pandas, data, PIXELS)
    np.testing.assert_allclose(ours().spectra[0].values, theirs()[1], rtol=1e-12)
    ours_s, theirs_s = best_seconds(ours, theirs, repeats=300)
    what = f"{case.name}, {PIXELS} rows, {ours_s * 1e3:.2f} ms against pandas' {theirs_s * 1e3:.2f} ms"
    return report(what, ours_s / theirs_s, MAX_AGAINST_PANDAS)


def growth(case: Case) -> bool:
    small, large = (partial(read_export, case.file(rows), case.name) for rows in (LARGE, 10 * LARGE))
    small_s, large_s = best_seconds(small, large, repeats=7)
    small_bytes, large_bytes = peak_bytes(small), peak_bytes(large)
    what = f"{case.name}, from {LARGE:,} to {10 * LARGE:,} rows"
    in_time = report(f"{what}, time ({large_s * 1e3:.0f} ms)", large_s / small_s, MAX_GROWTH)
    in_memory = report(f"{what}, memory ({large_bytes / 1e6:.0f} MB)", large_bytes / small_bytes, MAX_GROWTH)
    return in_time and in_memory


if __name__ == "__main__":
    results = [*map(against_pandas, CASES), growth(CASES[0]), growth(CASES[3]), growth(CASES[4])]
    sys.exit(0 if all(results) else 1)
