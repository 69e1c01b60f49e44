"""The net signal of a job's lamp scans."""

from dataclasses import dataclass, replace

import numpy as np

from tracecal.errors import InputError
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.spectroradiometer.basis import Basis
from tracecal.procedures.spectroradiometer.corrections import prepare_corrections
from tracecal.procedures.spectroradiometer.inputs import Inputs, LampInputs
from tracecal.procedures.spectroradiometer.scans import Scan, blind_points, other_grid, read_section, same_grid
from tracecal.spectral import exposures
from tracecal.spectral.detector import Detector, Flag, Flags
from tracecal.spectral.exposures import Exposure, Mask, Signal
from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain, independent


@dataclass(frozen=True)
class LampSignal:
    indicated_nm: Array
    signal: Uncertain
    """NaN where there is a flag."""
    flags: Flags
    measured: Signal
    basis: Basis
    integration_times: int
    disagreement: float | None


def detector_of(instrument: Spectroradiometer, resolution_u: float) -> Detector:
    return Detector(instrument.saturation, tuple(instrument.nonlinearity), resolution_u, instrument.reading_noise)


def read_signal(inputs: Inputs, lamp: LampInputs) -> LampSignal:
    instrument, scans = inputs.instrument, read_section(inputs, lamp.files)
    for scan in scans:
        if not same_grid(scan.indicated_nm, scans[0].indicated_nm):
            raise other_grid(scan, scans[0])
    basis = Basis.of(scans, instrument, inputs.instrument_path)
    detector = detector_of(instrument, inputs.digit_u(instrument.reading_resolution))
    blind = blind_points(scans[0], lamp.files.section.blind_nm, inputs.path)
    # The matrix removes the stray light, so that the blind range then serves for the noise alone.
    subtract_blind = lamp.stray_light is None

    if any(scan.spectrum.scaled_to_s for scan in scans):
        by_time = [_from_summary(scans, basis, detector, blind, subtract_blind)]
        basis = replace(basis, linear=basis.linear or None)
    else:
        grouped = _exposures(scans, basis, instrument)
        levels = (exposures.clipping_level(scan) for exposure in grouped for scan in exposure.readings)
        detector = replace(detector, saturation=min(filter(None, (detector.saturation, *levels)), default=None))
        by_time = [exposures.average(e, detector, blind, subtract_blind=subtract_blind) for e in grouped]
    measured, disagreement = exposures.join(by_time), exposures.disagreement(by_time)

    bandwidth_nm = inputs.job.setup.bandwidth_nm
    corrections = prepare_corrections(instrument, inputs.instrument_path, lamp.stray_light, bandwidth_nm, scans[0])
    signal, flags = corrections.applied_to(measured.uncertain(disagreement), measured.flags), measured.flags.copy()
    flags[(flags == Flag.NONE) & np.isnan(signal.value)] = Flag.CORRECTION
    flags[(flags == Flag.NONE) & (signal.value <= 0)] = Flag.NOT_POSITIVE
    flags[(flags == Flag.NONE) & exposures.weak(signal, measured, pixels=instrument.kind == "array")] = Flag.WEAK
    signal = signal.with_value(np.where(flags == Flag.NONE, signal.value, np.nan))
    return LampSignal(scans[0].indicated_nm, signal, flags, measured, basis, len(by_time), disagreement)


def _exposures(scans: list[Scan], basis: Basis, instrument: Spectroradiometer) -> list[Exposure]:
    """The repeats by integration time, the shortest first."""
    by_time: dict[float, list[Scan]] = {}
    for scan in scans:
        by_time.setdefault(float(f"{scan.seconds or 0:.6g}"), []).append(scan)
    return [_exposure(by_time[seconds], basis, instrument) for seconds in sorted(by_time)]


def _exposure(repeats: list[Scan], basis: Basis, instrument: Spectroradiometer) -> Exposure:
    first = repeats[0]
    for scan in repeats:
        seconds = basis.divisor_s(scan, instrument)
        if bool(scan.darks) != bool(first.darks):
            raise InputError(scan.path, f"of this scan and {first.path}, only one has a dark. Export them alike.")
        if bool(scan.spectrum.linearised) != bool(first.spectrum.linearised):
            raise InputError(scan.path, f"of this scan and {first.path}, only one is linearised. Export them alike.")
    darks = {(dark.path, dark.spectrum.name): basis.readings(dark) for scan in repeats for dark in scan.darks}
    readings = np.array([basis.readings(scan) for scan in repeats])
    # A program writes its one stored dark into every export, and those copies are no repeats.
    own = all(dark.path == scan.path for scan in repeats for dark in scan.darks)
    dark_rows = np.array(list(darks.values())) if darks else np.zeros((1, readings.shape[1]))
    return Exposure(
        readings, np.unique(dark_rows, axis=0) if own else dark_rows, seconds, bool(first.spectrum.linearised)
    )


def _from_summary(
    scans: list[Scan], basis: Basis, detector: Detector, blind: Mask | None, subtract_blind: bool
) -> Signal:
    """The linear signal of an FRM4SOC RADCAL file, whose two exposures are means, scaled to the first one's time."""
    first, second = scans[0].spectrum, scans[-1].spectrum
    if len(scans) != 2 or scans[0].path != scans[1].path:
        summary = next(scan for scan in scans if scan.spectrum.scaled_to_s)
        raise InputError(summary.path, "a RADCAL file sums up a whole calibration. List no other scan beside it.")
    t1, t2 = first.integration_time_s or 0.0, second.integration_time_s or 0.0
    if t1 == t2:
        raise InputError(scans[0].path, f"both integration times are {t1:g} s, so no linear signal can be found.")
    raw1, raw2 = (independent(basis.readings(s), 0.0 if s.spectrum.u is None else s.spectrum.u) for s in scans)
    linear = exposures.from_two_exposures(raw1, raw2, t1, t2)
    seconds = t1 if basis.per_second else 1.0
    saturated = np.maximum(raw1.value, raw2.value * t2 / t1) >= (detector.saturation or np.inf)
    exposure = Exposure(np.where(saturated, np.nan, linear.value)[None], np.zeros((1, len(linear))), seconds, True)
    signal = exposures.average(exposure, detector, blind, subtract_blind=subtract_blind)
    return replace(
        signal,
        flags=np.where(saturated, np.int8(Flag.SATURATED), signal.flags),
        repeats=np.full(len(linear), np.nan),
        repeatability_u=linear.u / seconds,
        repeatability_dof=np.full(len(linear), np.inf),
    )
