"""From exports to signals that are ready to be calibrated together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracecal.errors import InputError
from tracecal.lab.folder import File
from tracecal.procedures.inbox.bands import read_bands
from tracecal.procedures.inbox.choice import Choice
from tracecal.procedures.inbox.headers import Header, header_of
from tracecal.procedures.inbox.recipes import Dark, Settings, Step
from tracecal.procedures.spectroradiometer import scans
from tracecal.procedures.spectroradiometer.calibration import Calibration
from tracecal.procedures.spectroradiometer.corrections import prepare_corrections
from tracecal.procedures.spectroradiometer.scans import Scan
from tracecal.procedures.spectroradiometer.signal import detector_of
from tracecal.spectral.detector import Detector
from tracecal.spectral.exposures import Mask
from tracecal.spectral.integrals import SUN_DARK_BELOW_NM, Band, band_unit, band_weights
from tracecal.spectral.measurement import Corrections, between
from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain


@dataclass(frozen=True)
class Integral:
    band: str
    unit: str
    weights: Array | None
    """None: the calibrated range does not cover the band."""


@dataclass(frozen=True, eq=False)
class Chain:
    """All that scans on the same wavelengths, under the same calibration, have in common."""

    instrument: str
    choice: Choice
    calibration: Calibration
    detector: Detector
    linearised: bool
    blind: Mask | None
    subtract_blind: bool
    corrections: Corrections
    inside: slice
    """The points in the calibrated range."""
    wavelength_nm: Array
    factor: Uncertain
    integrals: list[Integral]

    @cached_property
    def pointwise_factor(self) -> Uncertain:
        """Quicker than `factor`, and as good for a signal that shares no error with it."""
        return self.factor.collapsed("calibration")


@dataclass(frozen=True)
class Reading:
    """One spectrum of an export, in the calibration's unit."""

    scan: Scan
    step: Step
    chain: Chain
    values: Array
    dark: Array | None
    divisor_s: float


def read_scans(file: File, settings: Settings, *, is_dark: bool = False) -> tuple[list[Scan], list[Header]]:
    instrument = settings.instrument
    export = scans.open_export(file, settings.dialect, instrument, settings.file.path)
    found = (scans.darks if is_dark else scans.samples)(export, file.path, instrument.inbox.integration_time_s)
    if any(scan.spectrum.scaled_to_s for scan in found):
        raise InputError(file.path, "a RADCAL file sums up a calibration. It belongs in a job, not in the inbox.")
    return found, [header_of(scan, export) for scan in found]


def corrected_nm(indicated_nm: Array, earlier: Calibration, later: Calibration | None, weight: float) -> Array:
    """Between two calibrations the scale, too, is interpolated in time."""
    first_nm = earlier.scale.corrected_nm(indicated_nm)
    return first_nm if later is None else first_nm + weight * (later.scale.corrected_nm(indicated_nm) - first_nm)


def factor_at(indicated_nm: Array, earlier: Calibration, later: Calibration | None, weight: float) -> Uncertain:
    """The factors at these points of the instrument. Each calibration finds them on its own corrected scale."""
    first = earlier.curve.for_measurement(earlier.scale.corrected_nm(indicated_nm))
    if later is None:
        return first
    second = later.curve.for_measurement(later.scale.corrected_nm(indicated_nm))
    return between(first, second, weight, key=f"{earlier.job}/{later.job}")


class Calibrator:
    """Prepares an instrument's readings, and works out only once what they share."""

    def __init__(self, settings: Settings, load: Callable[[str], Calibration], read: Callable[[Dark], File]) -> None:
        self._settings, self._load, self._read = settings, load, read
        self._darks: dict[str, list[Scan]] = {}
        self._chains: dict[tuple[object, ...], Chain] = {}

    def prepare(self, scan: Scan, step: Step) -> Reading:
        """Raises whatever can be wrong with one scan, so that it cannot stop the others later."""
        if step.dark:
            if step.dark.path not in self._darks:
                self._darks[step.dark.path] = read_scans(self._read(step.dark), self._settings, is_dark=True)[0]
            scan = scans.with_darks(scan, self._darks[step.dark.path])
        choice = step.choice
        names = choice.job.name, choice.next_job and choice.next_job.name
        key = (*names, choice.weight, bool(scan.spectrum.linearised), scan.indicated_nm.tobytes())
        if key not in self._chains:
            self._chains[key] = self._chain(scan, choice)
        chain = self._chains[key]
        if chain.blind is not None:
            scans.blind_points(scan, self._settings.instrument.inbox.blind_nm, self._settings.file.path)
        basis = chain.calibration.basis
        darks = [basis.readings(dark) for dark in scan.darks]
        dark = None if not darks else darks[0] if len(darks) == 1 else np.mean(darks, axis=0)
        return Reading(scan, step, chain, basis.readings(scan), dark, basis.divisor_s(scan, self._settings.instrument))

    @cached_property
    def _bands(self) -> dict[str, Band]:
        return read_bands(self._settings)

    def _chain(self, scan: Scan, choice: Choice) -> Chain:
        settings, instrument = self._settings, self._settings.instrument
        earlier, later = self._load(choice.job.name), self._load(choice.next_job.name) if choice.next_job else None
        if later and not earlier.basis.agrees_with(later.basis):
            raise InputError(scan.path, f"the jobs {earlier.job} and {later.job} read the lamp in unlike ways.")
        wavelength_nm = corrected_nm(scan.indicated_nm, earlier, later, choice.weight)
        covered = earlier.curve.covers(earlier.scale.corrected_nm(scan.indicated_nm))
        if later:
            covered &= later.curve.covers(later.scale.corrected_nm(scan.indicated_nm))
        if not covered.any():
            low_nm, high_nm = earlier.curve.span_nm
            raise InputError(
                scan.path,
                f"none of its wavelengths ({wavelength_nm[0]:g} to {wavelength_nm[-1]:g} nm) is in the range that "
                f"{earlier.job} calibrates, {low_nm:g} to {high_nm:g} nm.",
            )
        first, last = np.flatnonzero(covered)[[0, -1]]
        inside = slice(first, last + 1)
        dark_below_nm = SUN_DARK_BELOW_NM if instrument.inbox.source == "sun" else None
        return Chain(
            instrument=settings.name,
            choice=choice,
            calibration=earlier,
            detector=detector_of(instrument, (instrument.reading_resolution or 0.0) * earlier.u_per_digit),
            linearised=bool(scan.spectrum.linearised),
            blind=scans.blind_points(scan, instrument.inbox.blind_nm, settings.file.path),
            subtract_blind=settings.stray_light is None,
            corrections=prepare_corrections(
                instrument, settings.file.path, settings.stray_light, earlier.bandwidth_nm, scan
            ),
            inside=inside,
            wavelength_nm=wavelength_nm[inside],
            factor=factor_at(scan.indicated_nm[inside], earlier, later, choice.weight),
            integrals=[
                Integral(
                    name,
                    band_unit(band, earlier.quantity),
                    band_weights(band, wavelength_nm[inside], dark_below_nm=dark_below_nm),
                )
                for name, band in self._bands.items()
            ],
        )
