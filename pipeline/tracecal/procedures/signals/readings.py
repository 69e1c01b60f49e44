"""Scans as the chain's readings."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracecal.array_types import Array, Indices, Mask
from tracecal.errors import InputError
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.signals.scans import Scan
from tracecal.procedures.signals.signal_units import COUNTS, SignalUnits
from tracecal.spectral import chain
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Darks, Filtered, Readings
from tracecal.spectral.chain.signal import Flag
from tracecal.spectral.chain.stray_light import BELOW_CUTOFF_NM


def acquisition_settings(scan: Scan) -> tuple[object, ...]:
    """Scans that agree in this can go through the chain together."""
    spectrum = scan.spectrum
    darks = scan.darks and (len(scan.darks), scan.darks[0].spectrum.averaged, scan.darks[0].is_stated)
    settings = bool(spectrum.linearised), spectrum.dark_subtracted, bool(spectrum.electrical_dark)
    return spectrum.averaged or 1, spectrum.boxcar or 0, *settings, spectrum.exposure_s is None, darks


def readings_of(scans: Sequence[Scan], units: SignalUnits, instrument: Spectroradiometer) -> Readings:
    """Of scans on one set of wavelengths and of one `acquisition_settings`, each with its own darks."""
    first = scans[0].spectrum
    return Readings(
        values=np.array([units.readings(scan) for scan in scans]),
        divisor_s=np.array([units.divisor_s(scan, instrument) for scan in scans]),
        darks=_darks(scans, units) if scans[0].darks else None,
        averaged=first.averaged or 1,
        boxcar=first.boxcar or 0,
        linearised=bool(first.linearised),
        dark_subtracted=instrument.dark_subtracted or first.dark_subtracted,
        electrical_dark=bool(first.electrical_dark),
        saturated=_marked_saturated(scans),
        exposure=_exposures(scans) if units.per_second else None,
        is_spliced=bool(scans[0].export and scans[0].export.detectors),
        are_counts=units.unit == COUNTS,
    )


def _exposures(scans: Sequence[Scan]) -> Array | None:
    each = [scan.spectrum.exposure_s for scan in scans]
    return None if each[0] is None else np.array([own / own[0] for own in each if own is not None])


def _marked_saturated(scans: Sequence[Scan]) -> Mask | None:
    marks = [scan.spectrum.saturated for scan in scans]
    if all(mark is None for mark in marks):
        return None
    return np.array([np.zeros(len(scans[0].indicated_nm), bool) if mark is None else mark for mark in marks])


def _darks(scans: Sequence[Scan], units: SignalUnits) -> Darks:
    places: dict[tuple[int, ...], int] = {}
    sets: list[Array] = []
    which = []
    for scan in scans:
        which.append(places.setdefault(tuple(id(dark.spectrum) for dark in scan.darks), len(sets)))
        if which[-1] == len(sets):
            sets.append(np.array([units.readings(dark) for dark in scan.darks]))
    first = scans[0].darks[0]
    return darks_of(np.array(sets), np.array(which), first.spectrum.averaged or 1, measured=not first.is_stated)


def darks_of(sets: Array, which: Indices, averaged: int = 1, *, measured: bool = True) -> Darks:
    """`sets` goes by dark, repeat and point."""
    repeats = sets.shape[1]
    means = sets.mean(axis=1) if repeats > 1 else sets[:, 0]
    # A program writes its one stored dark into every export, so that only its contents tell which dark it is.
    names = tuple(label_of(mean.tobytes()) for mean in means)
    variance = sets.var(axis=1, ddof=1) if repeats > 1 else None
    return Darks(means, np.asarray(which, np.intp), names, repeats, averaged, variance, measured)


def label_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def filtered_of(
    scans: Sequence[Scan], units: SignalUnits, instrument: Spectroradiometer, detector: Detector
) -> Filtered:
    """The mean of readings through the filter that were taken alike, each with its darks."""
    path, cutoff_nm = scans[0].path, detector.filter_cutoff_nm or 0.0
    readings = readings_of(scans, units, instrument)
    if len(scans) > 1:
        highest, mean = readings.values.max(axis=0), readings.values.mean(axis=0)
        values = np.where(highest >= (detector.saturation or np.inf), highest, mean)[None]
        darks = readings_of(scans[:1], units, instrument).darks
        averaged, divisor_s = readings.averaged * len(scans), readings.divisor_s[:1]
        readings = replace(readings, values=values, divisor_s=divisor_s, averaged=averaged, darks=darks, saturated=None)
    signal = chain.run(chain.TO_RATE, readings, detector)
    x = detector.wavelength_nm
    if not np.isfinite(signal.values[0, (x < cutoff_nm) & (x >= cutoff_nm - BELOW_CUTOFF_NM)]).any():
        raise InputError(path, f"it has no reading in the {BELOW_CUTOFF_NM:g} nm below the cut-off, {cutoff_nm:g} nm.")
    if (signal.flags[0, x < cutoff_nm] == Flag.SATURATED).sum() > 2:
        raise InputError(path, f"it is saturated below the cut-off, {cutoff_nm:g} nm. Was the filter in place?")
    return Filtered(signal, path, readings.darks.names[0] if readings.darks else None, float(readings.divisor_s[0]))
