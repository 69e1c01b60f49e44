"""From the files of the inbox to batches of readings that can go through the chain together."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.lab.folder import File
from tracecal.procedures.inbox.aids import Aid
from tracecal.procedures.inbox.applied import Applied, InForce, apply
from tracecal.procedures.inbox.bands import read_bands
from tracecal.procedures.inbox.choice import Choice
from tracecal.procedures.inbox.contents import Contents, read_scans
from tracecal.procedures.inbox.inputs import Step
from tracecal.procedures.inbox.settings import Kind, Settings
from tracecal.procedures.signals import scans
from tracecal.procedures.signals.by_pixel import on_scale_of
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.readings import filtered_of
from tracecal.procedures.signals.scans import Scan
from tracecal.spectral.chain.readings import Filtered
from tracecal.spectral.integrals import Band


class Reading(NamedTuple):
    """One spectrum of an export, with its darks."""

    number: int
    """Its place in the file."""
    scan: Scan
    step: Step
    applied: Applied
    filtered: Filtered | None


class LogDay(NamedTuple):
    """The scans of one day in a log."""

    day: datetime.date
    applied: Applied


@dataclass(frozen=True)
class Measurement:
    """A file that is ready to be calibrated: either `readings`, or a `log` with its `days`."""

    path: str
    rows: int
    warnings: list[str]
    readings: Sequence[Reading] = ()
    log: File | None = None
    days: Sequence[LogDay] = ()

    @property
    def job(self) -> str:
        return (self.readings or self.days)[0].applied.calibration.job


class Calibrator:
    """Prepares an instrument's measurements, and works out only once what they share."""

    def __init__(self, settings: Settings, load: Callable[[str], Calibration], read: Callable[[Aid], File]) -> None:
        self._settings, self._load, self._read = settings, load, read
        self._aids: dict[tuple[object, ...], list[Scan]] = {}
        self._applied: dict[tuple[object, ...], Applied] = {}
        self._filtered: dict[tuple[object, ...], Filtered] = {}

    def prepare(self, path: str, contents: Contents, steps: Sequence[Step]) -> Measurement:
        """Raises whatever can be wrong with one file, so that it cannot stop the others later."""
        if isinstance(contents, File):
            return self._log(contents, steps)
        readings = [self._reading(number, *pair) for number, pair in enumerate(zip(contents, steps, strict=True))]
        warnings = [text for reading in readings for text in (*reading.applied.warnings, *_smoothing(reading))]
        rows = sum(len(reading.applied.factors.wavelength_nm) for reading in readings)
        return Measurement(path, rows, list(dict.fromkeys(warnings)), readings)

    def _reading(self, number: int, scan: Scan, step: Step) -> Reading:
        settings, calibration = self._settings, self._load(step.choice.job.name)
        scan = on_scale_of(scan, calibration, settings.dialect)
        if step.dark:
            scan = scans.with_darks(scan, self._scans_of(step.dark, "dark", calibration))
        self._require_serial(scan, calibration)
        applied = self._apply(step.choice, scan.indicated_nm, scan.path)
        scans.require_blind_readings(scan, applied.detector.blind, settings.file.path)
        units = applied.calibration.units
        units.divisor_s(scan, settings.instrument)
        for each in (scan, *scan.darks):
            units.readings(each)
        return Reading(number, scan, step, applied, step.filtered and self._through_filter(scan, step, applied))

    def _through_filter(self, scan: Scan, step: Step, applied: Applied) -> Filtered:
        assert step.filtered
        key = applied, step.filtered.path, step.filtered.seconds, step.dark_of_filtered
        if key not in self._filtered:
            filtered = self._scans_of(step.filtered, "filter", applied.calibration)
            through = [s for s in filtered if s.seconds == step.filtered.seconds]
            if not scans.same_grid(through[0].indicated_nm, scan.indicated_nm):
                raise scans.other_grid(through[0], scan)
            if step.dark_of_filtered:
                darks = self._scans_of(step.dark_of_filtered, "dark", applied.calibration)
                through = [scans.with_darks(s, darks) for s in through]
            units, instrument = applied.calibration.units, self._settings.instrument
            self._filtered[key] = filtered_of(through, units, instrument, applied.detector)
        return self._filtered[key]

    def _log(self, file: File, steps: Sequence[Step]) -> Measurement:
        days = []
        for step in steps:
            assert step.measured_at
            calibration = self._load(step.choice.job.name)
            if not (calibration.units.per_second and calibration.properties.indicated_nm):
                cause = f"it holds raw counts by pixel, and {calibration.job} is no calibration of an array in counts."
                raise InputError(file.path, cause)
            applied = self._apply(step.choice, np.array(calibration.properties.indicated_nm), file.path)
            days.append(LogDay(step.measured_at.date(), applied))
        warnings = [text for day in days for text in day.applied.warnings]
        # Two bytes of a log, at the least, make one row.
        return Measurement(file.path, file.size // 2, list(dict.fromkeys(warnings)), log=file, days=days)

    def _scans_of(self, aid: Aid, kind: Kind, calibration: Calibration) -> list[Scan]:
        key = aid.path, calibration.properties.pixel_coefficients
        if key not in self._aids:
            found = read_scans(self._read(aid), self._settings, kind)[0]
            self._aids[key] = [on_scale_of(scan, calibration, self._settings.dialect) for scan in found]
        return self._aids[key]

    def _require_serial(self, scan: Scan, calibration: Calibration) -> None:
        for each in (scan, *scan.darks):
            if not scans.same_serial(each.serial, calibration.properties.serial):
                raise InputError(
                    each.path,
                    f'it is from the instrument with serial number "{each.serial}", but its calibration '
                    f'{calibration.job} ({calibration.units.origin}) is for "{calibration.properties.serial}".',
                )

    @cached_property
    def _bands(self) -> dict[str, Band]:
        return read_bands(self._settings)

    def _apply(self, choice: Choice, indicated_nm: Array, path: str) -> Applied:
        key = choice.job.name, choice.next_job and choice.next_job.name, choice.weight, indicated_nm.tobytes()
        if key not in self._applied:
            later = self._load(choice.next_job.name) if choice.next_job else None
            in_force = InForce(self._load(choice.job.name), later, choice.weight)
            self._applied[key] = apply(self._settings, in_force, self._bands, indicated_nm, path)
        return self._applied[key]


def _smoothing(reading: Reading) -> Iterator[str]:
    """Smoothing mixes pixels whose responses differ, and the dark's pattern too."""
    own, calibration = reading.scan.spectrum.boxcar, reading.applied.calibration
    others = {f"the lamp's scans of {calibration.job}": calibration.properties.boxcar}
    others |= {f"its dark {dark.path}": dark.spectrum.boxcar for dark in reading.scan.darks[:1]}
    for whose, width in others.items():
        if None not in (own, width) and own != width:
            yield f"its boxcar smoothing is {own}, against {width} in {whose}. Measure with the same smoothing"
