"""Scans that go through the chain together, from many small exports or from a part of one log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array, Times
from tracecal.errors import InputError
from tracecal.formats.calibrations.trios import USUALLY_BLACKENED
from tracecal.formats.logs import Frames
from tracecal.procedures.inbox.applied import Applied
from tracecal.procedures.inbox.calibrator import Measurement, Reading
from tracecal.procedures.inbox.contents import opened_log
from tracecal.procedures.inbox.settings import Settings
from tracecal.procedures.signals.calibration import Properties
from tracecal.procedures.signals.readings import acquisition_settings, darks_of, readings_of
from tracecal.spectral.chain.cosine import solar_zenith_deg
from tracecal.spectral.chain.readings import Conditions, Darks, Readings

POINTS_AT_A_TIME = 2**17
"""Enough to make Python's share small, and few enough to stay in the processor's cache."""
SENSOR_U_C, TABLE_U_C = 0.5, 1.0


@dataclass(frozen=True, eq=False)
class Batch:
    """The lists have an entry for each scan."""

    applied: Applied
    readings: Readings
    items: list[str]
    names: list[str]
    numbers: list[int]
    """The scans' places in their files."""
    times: Times
    seconds: Sequence[float | None]
    darks: Sequence[str | None] | None = None
    """The files of the inbox that were used as such."""


def of_exports(measurements: Sequence[Measurement]) -> Iterator[Batch]:
    alike: dict[tuple[object, ...], list[Reading]] = {}
    for reading in (reading for measurement in measurements for reading in measurement.readings):
        alike.setdefault((reading.applied, reading.filtered, acquisition_settings(reading.scan)), []).append(reading)
    for readings in alike.values():
        count = max(1, POINTS_AT_A_TIME // len(readings[0].scan.indicated_nm))
        for start in range(0, len(readings), count):
            yield _of_readings(readings[start : start + count])


def _of_readings(readings: Sequence[Reading]) -> Batch:
    applied, scans = readings[0].applied, [reading.scan for reading in readings]
    times = np.array([reading.step.measured_at for reading in readings], "datetime64[us]")
    # A date alone stands for its midnight, which says nothing of the sun or the weather.
    clock = np.where(times == times.astype("datetime64[D]"), np.datetime64("NaT"), times)
    own = readings_of(scans, applied.calibration.units, applied.settings.instrument)
    conditions = _conditions(applied.settings, clock, np.full(len(scans), np.nan))
    return Batch(
        applied,
        replace(own, filtered=readings[0].filtered, conditions=conditions),
        [scan.path for scan in scans],
        [scan.spectrum.name for scan in scans],
        [reading.number for reading in readings],
        times,
        [scan.seconds for scan in scans],
        [reading.step.dark and reading.step.dark.path for reading in readings],
    )


def of_log(measurement: Measurement, warnings: list[str]) -> Iterator[Batch]:
    """Adds to `warnings` what had to be left out."""
    assert measurement.log
    read = wanted = 0
    with opened_log(measurement.log) as log:
        for day, applied in measurement.days:
            properties, pixels = applied.calibration.properties, len(applied.detector.wavelength_nm)
            serial = properties.serial or applied.settings.instrument.serial
            times = log.times(serial)
            numbers = np.flatnonzero(times.astype("datetime64[D]") == np.datetime64(day))
            count = max(1, POINTS_AT_A_TIME // pixels)
            for start in range(0, len(numbers), count):
                frames = log.read(serial, numbers[start : start + count], pixels, properties.frame_fields)
                if len(frames.numbers):
                    yield _of_frames(measurement.path, applied, frames, times[frames.numbers])
                read += len(frames.numbers)
            wanted += len(numbers)
        damaged = log.damaged(serial)
    if not read:
        raise InputError(measurement.path, "none of its scans has a dark frame with its integration time.")
    if damaged:
        warnings.append(f"{damaged} damaged {'frame is' if damaged == 1 else 'frames are'} left out")
    if wanted > read:
        warnings.append(
            f"{wanted - read} of its {wanted} scans are left out, as no dark frame has their integration time"
        )


def _of_frames(path: str, applied: Applied, frames: Frames, times: Times) -> Batch:
    if frames.darks is None or frames.which_dark is None:
        darks = _background(applied.calibration.properties, frames.seconds)
        if applied.detector.blackened is None:
            blackened = slice(USUALLY_BLACKENED[0], USUALLY_BLACKENED[1] + 1)
            applied = replace(applied, detector=replace(applied.detector, blackened=blackened))
    else:
        darks = darks_of(frames.darks[:, None], frames.which_dark)
        if frames.other_darks is not None:
            difference = frames.darks - frames.other_darks
            darks = replace(darks, variance=(difference - difference.mean(axis=1, keepdims=True)) ** 2 / 2)
    conditions = _conditions(applied.settings, times, frames.temperature_c)
    readings = Readings(frames.counts, frames.seconds, darks, conditions=conditions)
    numbers = frames.numbers.tolist()
    names = [f"scan_{number + 1}" for number in numbers]
    return Batch(applied, readings, [path] * len(names), names, numbers, times, frames.seconds.tolist())


def _background(properties: Properties, seconds: Array) -> Darks | None:
    """A TriOS sensor has no shutter, and its dark is a model."""
    if properties.background is None:
        return None
    different_s, which = np.unique(seconds, return_inverse=True)
    level, growth = np.array(properties.background)
    return darks_of((level + growth * different_s[:, None])[:, None], which, measured=False)


def _conditions(settings: Settings, times: Times, sensor_c: Array) -> Conditions:
    corrections, options, known = settings.instrument.corrections, settings.instrument.inbox, ~np.isnat(times)

    def from_table(column: str) -> Array:
        series = settings.condition(column)
        return np.where(known, series.at(times), np.nan) if series else np.full(len(times), np.nan)

    conditions = Conditions()
    if corrections.temperature:
        is_own = ~np.isnan(sensor_c)
        u_c = np.where(is_own, SENSOR_U_C, TABLE_U_C)
        conditions = Conditions(
            sensor_c if is_own.all() else np.where(is_own, sensor_c, from_table("temperature_c")),
            u_c if options.temperature_u_c is None else np.full(len(times), options.temperature_u_c),
        )
    if corrections.cosine and (site := options.site):
        zenith_deg = np.full(len(times), np.nan)
        if known.any():
            utc = times[known] - np.timedelta64(round(3600 * site.utc_offset_hours), "s")
            zenith_deg[known] = solar_zenith_deg(utc, site.latitude, site.longitude)
        fraction, fraction_u = from_table("direct_fraction"), options.direct_fraction_u
        conditions = replace(
            conditions, solar_zenith_deg=zenith_deg, direct_fraction=fraction, direct_fraction_u=fraction_u
        )
    return conditions
