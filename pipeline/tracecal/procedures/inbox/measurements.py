"""From the files of a measurement to readings that are ready for the chain, or to the reason why they are not."""

import datetime
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats.units import RATIO_UNITS
from tracecal.lab.folder import File
from tracecal.procedures.inbox import VERSION, setups
from tracecal.procedures.inbox.companions import Companion
from tracecal.procedures.inbox.contents import Contents, read_scans
from tracecal.procedures.inbox.planning import Step, WithDark
from tracecal.procedures.inbox.settings import Kind, Settings
from tracecal.procedures.inbox.setups import InForce, Setup
from tracecal.procedures.signals import scans
from tracecal.procedures.signals.by_pixel import on_scale_of
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.readings import filtered_of
from tracecal.procedures.signals.scans import Scan
from tracecal.procedures.signals.signal_units import SignalUnits
from tracecal.procedures.standards import read_standard
from tracecal.spectral.chain.readings import Filtered


class Exposure(NamedTuple):
    """One spectrum of an export, with its darks."""

    item: str
    number: int
    """Its place in the measurement."""
    label: str
    """Tells its noise apart from that of every other scan."""
    scan: Scan
    step: Step
    setup: Setup
    filtered: Filtered | None = None
    references: tuple[Scan, ...] = ()


class Day(NamedTuple):
    """Of a log."""

    date: datetime.date
    setup: Setup
    inputs: bytes
    """A hash of the files and jobs that its scans depend on, except the log and the conditions."""


class Kept(NamedTuple):
    """The first scans of a log that has grown, whose rows stay."""

    scans: int = 0
    usable: int = 0
    """Those of them that have rows."""
    redone: range = range(0)
    """The later scans that had rows too."""
    findings: Any = None


NOTHING_KEPT = Kept()


def scan_name(number: int) -> str:
    return f"scan_{number + 1}"


@dataclass(frozen=True)
class Measurement:
    """Either `exposures`, or a `log` with the set-up of each of its `days`."""

    item: str
    rows: int
    warnings: list[str]
    exposures: Sequence[Exposure] = ()
    is_joined: bool = False
    log: File | None = None
    days: Sequence[Day] = ()
    kept: Kept = NOTHING_KEPT

    @staticmethod
    def sensor_of(setup: Setup) -> tuple[str | None, int, tuple[int, ...]]:
        """What a log is asked for: the serial number, the number of pixels, and the layout of a frame."""
        own = setup.properties
        return (
            own.serial or setup.settings.instrument.serial,
            len(setup.detector.wavelength_nm),
            tuple(own.frame_fields),
        )

    @property
    def job(self) -> str | None:
        return (self.exposures[0].setup if self.exposures else self.days[0].setup).job


class Preparer:
    """Prepares an instrument's measurements, and works out only once what they share."""

    def __init__(
        self, settings: Settings, load: Callable[[str], Calibration], read: Callable[[Companion], File]
    ) -> None:
        self._settings, self._load, self._read = settings, load, read
        self._companions: dict[tuple[object, ...], list[Scan]] = {}
        self._setups: dict[tuple[object, ...], Setup] = {}
        self._filtered: dict[tuple[object, ...], Filtered] = {}

    def prepare(self, item: str, files: Sequence[tuple[str, Contents]], steps: Sequence[Step]) -> Measurement:
        """`files` has each export's hash and contents. Whatever can be wrong is raised here, and stops no other."""
        self._settings.quantities  # noqa: B018 (a band that cannot be read fails each measurement)
        if isinstance(log := files[0][1], File):
            return self._log(log, steps)
        found = [(sha256, scan) for sha256, contents in files if not isinstance(contents, File) for scan in contents]
        is_joined = item != found[0][1].path
        if is_joined:
            earliest = min(steps, key=lambda step: step.measured_at or datetime.datetime.max)
            steps = [step._replace(choice=earliest.choice, history=earliest.history) for step in steps]
        exposures = [
            self._exposure(item, number, sha256, scan, step)
            for number, ((sha256, scan), step) in enumerate(zip(found, steps, strict=True))
        ]
        for other in (own for own in exposures if is_joined and own.setup is not exposures[0].setup):
            raise scans.other_grid(other.scan, exposures[0].scan)
        warnings = [text for own in exposures for text in (*own.setup.warnings, *_remarks(own))]
        rows = sum(len(own.setup.wavelength_nm) for own in exposures[: 1 if is_joined else None])
        return Measurement(item, rows, list(dict.fromkeys(warnings)), exposures, is_joined)

    def _exposure(self, item: str, number: int, sha256: str, scan: Scan, step: Step) -> Exposure:
        settings, calibration = self._settings, self._load(step.choice.job.name) if step.choice else None
        scan = self._with_dark(on_scale_of(scan, calibration, settings.dialect), step.dark, calibration)
        references = self._references(scan, step)
        setup = self._setup(step, scan.indicated_nm, scan.path, None if calibration else [scan, *references])
        scans.require_blind_readings(scan, setup.detector.blind, settings.file.path)
        for own in () if setup.is_finished else (scan, *references):
            setup.units.divisor_s(own, settings.instrument)
            for each in (own, *own.darks):
                setup.units.readings(each)
                _require_instrument(each, calibration)
        filtered = step.filtered and self._through_filter(scan, step.filtered, setup, calibration)
        return Exposure(item, number, f"{scan.path}/{sha256}/{number}", scan, step, setup, filtered, references)

    def _with_dark(self, scan: Scan, dark: Companion | None, calibration: Calibration | None) -> Scan:
        return scans.with_darks(scan, self._scans_of(dark, "dark", calibration)) if dark else scan

    def _references(self, scan: Scan, step: Step) -> tuple[Scan, ...]:
        options = self._settings.instrument.inbox
        if not options.measures or scan.spectrum.unit in RATIO_UNITS:
            return ()
        if step.references:
            pairs = ((self._scans_of(own, "reference", None)[own.number], dark) for own, dark in step.references)
        else:
            assert scan.export
            own = scans.references(scan.export, scan.path, options.integration_time_s)[-1]
            pairs = (pair for pair in [(own, None if own.darks or own.spectrum.dark_subtracted else step.dark)])
        references = tuple(self._with_dark(reference, dark, None) for reference, dark in pairs)
        for reference in references:
            if not scans.same_grid(reference.indicated_nm, scan.indicated_nm):
                raise scans.other_grid(reference, scan)
            if not scans.same_serial(reference.serial, scan.serial):
                raise InputError(scan.path, f"its reference {reference.path} is from another instrument.")
            if not np.nanmax(reference.spectrum.values, initial=0) > 0:
                raise InputError(reference.path, "its reference is empty. Read the reference before the sample.")
            scans.require_same_gain(reference, scan)
        return references

    def _through_filter(self, scan: Scan, pair: WithDark, setup: Setup, calibration: Calibration | None) -> Filtered:
        (reading, dark), seconds = pair, pair.reading.header.seconds
        if (key := (setup, reading.path, seconds, dark)) not in self._filtered:
            through = [own for own in self._scans_of(reading, "filter", calibration) if own.seconds == seconds]
            if not scans.same_grid(through[0].indicated_nm, scan.indicated_nm):
                raise scans.other_grid(through[0], scan)
            through = [self._with_dark(own, dark, calibration) for own in through]
            self._filtered[key] = filtered_of(through, setup.units, self._settings.instrument, setup.detector)
        return self._filtered[key]

    def _log(self, file: File, steps: Sequence[Step]) -> Measurement:
        days = []
        for step in steps:
            if not (step.choice and step.measured_at):
                raise InputError(file.path, "it is a log of raw counts. Name its calibration after --with.")
            calibration = self._load(step.choice.job.name)
            if not (calibration.units.per_second and calibration.properties.indicated_nm):
                cause = (
                    f"it holds raw counts by pixel, and {calibration.job} is not a calibration of an array in counts."
                )
                raise InputError(file.path, cause)
            setup = self._setup(step, np.array(calibration.properties.indicated_nm), file.path)
            inputs = repr((VERSION, sorted([*self._settings.inputs.items(), *step.inputs()])))
            days.append(Day(step.measured_at.date(), setup, hashlib.sha256(inputs.encode()).digest()))
        warnings = [text for day in days for text in day.setup.warnings]
        # Two bytes of a log, at the least, make one row.
        return Measurement(file.path, file.size // 2, list(dict.fromkeys(warnings)), log=file, days=days)

    def _scans_of(self, companion: Companion, kind: Kind, calibration: Calibration | None) -> list[Scan]:
        if (key := (companion.path, calibration and calibration.properties.pixel_coefficients)) not in self._companions:
            found = read_scans(self._read(companion), self._settings, kind)[0]
            self._companions[key] = [on_scale_of(scan, calibration, self._settings.dialect) for scan in found]
        return self._companions[key]

    def _setup(self, step: Step, indicated_nm: Array, path: str, uncalibrated: Sequence[Scan] | None = None) -> Setup:
        settings, choice, grid = self._settings, step.choice, indicated_nm.tobytes()
        if choice:
            names = [job.name for job in (choice.job, choice.next_job, *step.history) if job]
            if (key := (grid, choice.weight, *names)) not in self._setups:
                later = self._load(choice.next_job.name) if choice.next_job else None
                in_force = InForce(self._load(choice.job.name), later, choice.weight)
                history = [self._load(job.name) for job in step.history]
                self._setups[key] = setups.for_calibration(settings, in_force, history, indicated_nm, path)
            return self._setups[key]
        assert uncalibrated
        units = SignalUnits.of(uncalibrated, settings.instrument, settings.file.path)
        if (
            key := (grid, replace(units, origin=""), len(uncalibrated) > 1, step.panel and step.panel.key)
        ) not in self._setups:
            if len(uncalibrated) == 1:
                own = replace(units, unit=uncalibrated[0].spectrum.unit or units.unit)
                return self._setups.setdefault((*key, own.unit), setups.for_finished(settings, own, indicated_nm, path))
            panel = read_standard(step.panel) if step.panel else None
            self._setups[key] = setups.for_ratio(
                settings, replace(units, origin="the sample"), panel, indicated_nm, path
            )
        return self._setups[key]


def _require_instrument(scan: Scan, calibration: Calibration | None) -> None:
    if calibration is None:
        return
    own, whose = calibration.properties, f"its calibration {calibration.job} ({calibration.units.origin})"
    if not scans.same_serial(scan.serial, own.serial):
        cause = f'it is from the instrument with serial number "{scan.serial}", but {whose} is for "{own.serial}".'
        raise InputError(scan.path, cause)
    if None not in (scan.spectrum.gain, own.gain) and scan.spectrum.gain != own.gain:
        raise InputError(scan.path, f"its gain is {scan.spectrum.gain:g}, but {whose} is for {own.gain:g}.")


def _remarks(exposure: Exposure) -> Iterator[str]:
    """What its file says of itself. Smoothing mixes pixels whose responses differ, and the dark's pattern too."""
    scan, setup = exposure.scan, exposure.setup
    yield from (note.rstrip(".") for note in (scan.export.notes if scan.export else ()))
    others = {f"the lamp's scans of {setup.job}": setup.properties.boxcar}
    others |= {f"its dark {dark.path}": dark.spectrum.boxcar for dark in scan.darks[:1]}
    others |= {f"its reference {reference.path}": reference.spectrum.boxcar for reference in exposure.references}
    for whose, width in others.items():
        if None not in (scan.spectrum.boxcar, width) and scan.spectrum.boxcar != width:
            own = scan.spectrum.boxcar
            yield f"its boxcar smoothing is {own}, against {width} in {whose}. Measure with the same smoothing"
