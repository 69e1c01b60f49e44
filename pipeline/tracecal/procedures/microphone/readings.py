"""A microphone job's table of repeats, checked and sorted by frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracecal.acoustics import SAME_FREQUENCY, Conditions, group_frequencies, is_stable, match_frequencies
from tracecal.formats import Table
from tracecal.lab.columns import open_table, plausible, positive, refuse, require_distinct
from tracecal.lab.folder import File
from tracecal.lab.jobs import Job
from tracecal.lab.plausible import HUMIDITY, PRESSURE, TEMPERATURE

Floats = NDArray[np.float64]

_VOLTAGES = ("open_circuit_mv", "output_below_mv", "output_mv", "output_above_mv")
_START = ("pressure_start_kpa", "temperature_start_c", "humidity_start_percent")
_END = ("pressure_end_kpa", "temperature_end_c", "humidity_end_percent")
_DISTORTION = "distortion_percent"


@dataclass(frozen=True)
class Series:
    """The stable repeats at one frequency. There may be none."""

    frequency_hz: float
    open_circuit_mv: Floats
    matching_span_mv: Floats
    start: Conditions[Floats]
    end: Conditions[Floats]
    distortion_percent: float | None
    line: int
    """Where the frequency first appears in the file."""

    @property
    def repeats(self) -> int:
        return len(self.open_circuit_mv)


@dataclass(frozen=True)
class Readings:
    series: list[Series]
    rejected_lines: list[int]


def read_readings(file: File, job: Job) -> Readings:
    table = open_table(file, job, ("repeat", "frequency_hz", *_VOLTAGES, *_START, *_END, _DISTORTION))
    frequency_hz = positive(table, "frequency_hz")
    open_circuit_mv, below_mv, output_mv, above_mv = (positive(table, column) for column in _VOLTAGES)
    start, end = _conditions(table, _START), _conditions(table, _END)
    distortion = (
        table.numbers(_DISTORTION, allow_missing=True) if table.has(_DISTORTION) else np.full(len(table), np.nan)
    )

    stable = is_stable(Conditions(*start), Conditions(*end))
    unmatched = stable & ((output_mv < below_mv) | (output_mv > above_mv))
    refuse(table, unmatched, lambda _: "output_mv must lie between output_below_mv and output_above_mv.")
    groups = _groups(frequency_hz, stable)
    _require_one_frequency_each(table, frequency_hz, groups)

    def series(rows: NDArray[np.intp]) -> Series:
        used = rows[stable[rows]]
        recorded = distortion[used][np.isfinite(distortion[used])]
        return Series(
            frequency_hz=round(float(frequency_hz[rows].mean()), 6),
            open_circuit_mv=open_circuit_mv[used],
            matching_span_mv=(above_mv - below_mv)[used],
            start=Conditions(*start[:, used]),
            end=Conditions(*end[:, used]),
            distortion_percent=float(recorded.mean()) if recorded.size else None,
            line=int(table.lines[rows[0]]),
        )

    return Readings([series(rows) for rows in groups], [int(table.lines[row]) for row in np.flatnonzero(~stable)])


def _conditions(table: Table, columns: tuple[str, str, str]) -> Floats:
    return np.array([plausible(table, *each) for each in zip(columns, (PRESSURE, TEMPERATURE, HUMIDITY), strict=True)])


def _groups(frequency_hz: Floats, stable: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The stable rows of each frequency, or its rejected rows if a whole series was lost, so that it is missed."""
    kept = np.flatnonzero(stable)
    lost = np.flatnonzero(match_frequencies(frequency_hz, frequency_hz[kept]) < 0)
    groups = [kept[group] for group in group_frequencies(frequency_hz[kept])]
    groups += [lost[group] for group in group_frequencies(frequency_hz[lost]) if len(group) > 1 or not kept.size]
    return sorted(groups, key=lambda rows: frequency_hz[rows[0]])


def _require_one_frequency_each(table: Table, frequency_hz: Floats, groups: list[NDArray[np.intp]]) -> None:
    """No reading has wandered off its frequency, and no repeat of a frequency is there twice."""
    middle_hz = frequency_hz.copy()
    for rows in groups:
        middle_hz[rows] = np.median(frequency_hz[rows])
    refuse(
        table,
        np.round(np.abs(frequency_hz / middle_hz - 1), 9) > SAME_FREQUENCY,
        lambda row: (
            f"{frequency_hz[row]:g} Hz is more than 1 % from {middle_hz[row]:g} Hz, but other readings lie between "
            "them, so it is unclear whether they are one frequency or two. Check the calibrator."
        ),
    )
    require_distinct(table, zip(table.texts("repeat"), middle_hz, strict=True), "repeat and frequency")
