"""The net signals of a job's lamps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats.calibrations.radcal import sensor_of
from tracecal.formats.units import spectral_unit
from tracecal.lab.spectroradiometers import OWN_EXPOSURES
from tracecal.procedures.interface import Deviation
from tracecal.procedures.signals.calibration import Properties
from tracecal.procedures.signals.readings import filtered_of
from tracecal.procedures.signals.scans import Scan, blind_points, other_grid, require_blind_readings, same_grid
from tracecal.procedures.signals.signal_units import SignalUnits
from tracecal.procedures.spectroradiometer import learning
from tracecal.procedures.spectroradiometer.inputs import Inputs, LampInputs
from tracecal.procedures.spectroradiometer.screening import Exposure, Remark, name_of, screened
from tracecal.procedures.spectroradiometer.sections import read_section
from tracecal.spectral import chain
from tracecal.spectral.chain import nonlinearity
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Conditions, Readings
from tracecal.spectral.chain.saturation import clipping_level
from tracecal.spectral.chain.signal import Finding, Flag, Signal, filled
from tracecal.spectral.lamp_scans import exposures
from tracecal.spectral.lamp_scans.exposures import Mean
from tracecal.uncertainty.batch import Error


@dataclass(frozen=True, eq=False)
class LampSignal:
    indicated_nm: Array
    signal: Signal
    """One row."""
    repeats: Array
    """At each point. NaN where the file does not say."""
    units: SignalUnits
    properties: Properties
    integration_times: int
    disagreement: float | None
    remarks: list[Remark]


def read_signal(inputs: Inputs, lamp: LampInputs, known: Properties) -> LampSignal:
    """`known` is what the job's lines and its earlier lamps have shown."""
    scans = read_section(inputs, lamp.files)
    first = scans[0]
    for scan in scans:
        if not same_grid(scan.indicated_nm, first.indicated_nm):
            raise other_grid(scan, first)
    units = SignalUnits.of(scans, inputs.instrument, inputs.instrument_path)
    properties = replace(known, indicated_nm=tuple(first.indicated_nm.tolist()), boxcar=first.spectrum.boxcar)
    properties = replace(properties, serial=first.serial or known.serial, gain=first.spectrum.gain)
    if first.pixel is not None:
        properties = replace(properties, pixel_coefficients=inputs.dialect.wavelength_coefficients or ())
    if any(scan.spectrum.scaled_to_s for scan in scans):
        sensor = sensor_of(lamp.files.scans[0].data, first.path, inputs.job.files.dialect(inputs.instrument.files))
        temperature_c = sensor.temperature_c if properties.temperature_c is None else properties.temperature_c
        properties = replace(properties, temperature_c=temperature_c)
        detector = _detector(inputs, lamp, first, properties)
        means, remarks = [_from_summary(scans, units, detector)], list[Remark]()
        units = replace(units, linear=units.linear or None)
        properties = replace(properties, serial=sensor.serial, background=sensor.background, blackened=sensor.blackened)
    else:
        means, properties, detector, remarks = _from_repeats(inputs, lamp, scans, units, properties)

    joined, disagreement = exposures.join(means), exposures.disagreement(means)
    signal = joined.signal if disagreement is None else exposures.with_disagreement(joined.signal, disagreement)
    signal = chain.run(chain.WHOLE_SPECTRUM, _on_the_bench(inputs, properties, signal), detector, signal)
    properties = replace(properties, bad_pixels=tuple(np.flatnonzero(signal.flags[0] == Flag.BAD_PIXEL).tolist()))
    if detector.thermal:
        properties = replace(properties, thermal=tuple(detector.thermal.value.tolist()))
    if lamp.filtered:
        before, after = (filled(rows, first.indicated_nm)[0] for rows in signal.changes["stray_light"])
        removed = np.convolve(np.pad(before - after, 4, mode="edge"), np.full(9, 1 / 9), mode="valid")
        properties = replace(properties, stray_share=tuple((removed / before.mean()).round(7).tolist()))
    signal = exposures.flag_weak(signal, joined.noise)
    return LampSignal(first.indicated_nm, signal, joined.repeats, units, properties, len(means), disagreement, remarks)


def _detector(inputs: Inputs, lamp: LampInputs, first: Scan, properties: Properties) -> Detector:
    section, x = lamp.files.section, first.indicated_nm
    detector = inputs.equipment.detector(x, first.path, properties, inputs.job.setup.bandwidth_nm, inputs.digit_u(1.0))
    blind = blind_points(x, section.blind_nm, first.path, inputs.path)
    require_blind_readings(first, blind, inputs.path)
    return replace(detector, blind=blind, filter_cutoff_nm=section.filter_cutoff_nm)


def _on_the_bench(inputs: Inputs, properties: Properties, signal: Signal) -> Readings:
    """The lamp is read at the calibration's own temperature, so that only its uncertainty enters."""
    conditions = Conditions()
    if properties.temperature_c is not None:
        conditions = Conditions(np.array([properties.temperature_c]), np.array([inputs.job.ambient.temperature_u_c]))
    return Readings(signal.values, np.ones(1), conditions=conditions)


def _from_repeats(
    inputs: Inputs, lamp: LampInputs, scans: list[Scan], units: SignalUnits, properties: Properties
) -> tuple[list[Mean], Properties, Detector, list[Remark]]:
    """The mean of each integration time, the shortest first."""
    instrument, first, known = inputs.instrument, scans[0], properties
    levels = (clipping_level(units.readings(scan)) for scan in scans)
    saturation = min(filter(None, (instrument.saturation, *levels)), default=None)

    def detector_with(properties: Properties) -> Detector:
        # The lamp's own scans show their darks and bad pixels, whatever an earlier lamp's did.
        own = replace(properties, bad_pixels=(), offset=None, dark_rise=None)
        return replace(_detector(inputs, lamp, first, own), saturation=saturation)

    detector = detector_with(properties)
    grouped = [screened(repeats, units, instrument, detector) for repeats in _by_time(scans)]
    if instrument.corrections.nonlinearity == OWN_EXPOSURES and properties.nonlinearity is None:
        properties = replace(properties, nonlinearity=_own_nonlinearity(inputs, grouped, detector))
        detector = detector_with(properties)
    scatters = [None] * len(grouped)
    # In a calibrated unit, or one per second, the noise goes with the wavelength and the time, not with the reading.
    if detector.is_array and not (units.unit and (spectral_unit(units.unit) or units.unit.endswith("/s"))):
        noise, scatters = learning.learn_noise(grouped, detector)  # type: ignore[assignment]
        if any(scatters) or not (known.noise.without_light or known.noise.per_count):
            properties = replace(properties, noise=noise)
        # What the repeats show of themselves comes before any stated noise.
        detector = replace(detector, noise=noise) if any(scatters) else detector_with(properties)
    offset, dark_rise = learning.learn_darks(grouped)
    properties = replace(properties, offset=offset, dark_rise=dark_rise)

    filtered = None
    if lamp.filtered:
        through = _by_time(read_section(inputs, lamp.files, lamp.filtered))[-1]
        if not same_grid(through[0].indicated_nm, first.indicated_nm):
            raise other_grid(through[0], first)
        filtered = filtered_of(through, units, instrument, detector)
    means, remarks = [], []
    for exposure, scatter in zip(grouped, scatters, strict=True):
        readings = replace(exposure.readings, filtered=filtered)
        signal = chain.run(chain.EACH_EXPOSURE, readings, detector)
        means.append(exposures.average(signal, readings, detector, scatter))
        first_of_kind = {finding.kind: finding for finding in reversed(signal.findings)}.values()
        remarks += exposure.remarks
        remarks += [_remark(f, name_of(exposure.scans[f.row], scans)) for f in first_of_kind]
    _require_light(grouped, means)
    return means, properties, detector, remarks


def _remark(finding: Finding, scan: str) -> Remark:
    text = f"{scan}: {finding.text}"
    if finding.share is None or not np.isfinite(finding.share):
        return Remark(finding.kind, text)
    code = f"{finding.kind}_{finding.code or 'level'}"
    return Remark(finding.kind, Deviation(text, code, "needs_acceptance", percent=round(100 * finding.share, 1)))


def _by_time(scans: list[Scan]) -> list[list[Scan]]:
    by_time: dict[float, list[Scan]] = {}
    for scan in scans:
        by_time.setdefault(float(f"{scan.seconds or 0:.6g}"), []).append(scan)
    return [by_time[seconds] for seconds in sorted(by_time)]


def _own_nonlinearity(inputs: Inputs, grouped: Sequence[Exposure], detector: Detector) -> tuple[float, float] | None:
    if grouped[0].readings.linearised:
        return None
    if fitted := learning.learn_nonlinearity(grouped, detector):
        return fitted
    raise InputError(
        inputs.path,
        f'{inputs.instrument_path} asks for nonlinearity = "{OWN_EXPOSURES}". For that, read the first lamp in counts '
        "at two integration times. The longer one must give both weak and nearly saturated pixels.",
    )


def _require_light(grouped: Sequence[Exposure], means: Sequence[Mean]) -> None:
    """An exposure without light would be the one that stays clear of saturation."""
    values = np.array([mean.signal.values[0] for mean in means])
    levels = values[:, np.isfinite(values).all(axis=0)].sum(axis=1)
    for exposure, level in zip(grouped, levels, strict=True):
        lit = grouped[int(levels.argmax())].scans[0]
        if level < 0.05 * levels.max() > 0 and (exposure.scans[0].seconds or 0) > (lit.seconds or 0):
            raise InputError(
                exposure.scans[0].path, f"this scan has no light, but {lit.path} has. Was the shutter closed?"
            )


def _from_summary(scans: list[Scan], units: SignalUnits, detector: Detector) -> Mean:
    """The linear signal of an FRM4SOC RADCAL file, whose two exposures are means, scaled to the first one's time."""
    if len(scans) != 2 or scans[0].path != scans[1].path:
        summary = next(scan for scan in scans if scan.spectrum.scaled_to_s)
        raise InputError(
            summary.path, "a RADCAL file holds a whole calibration. Remove the other files from the scans."
        )
    t1, t2 = (scan.seconds or 0.0 for scan in scans)
    if t1 == t2:
        raise InputError(
            scans[0].path, f"both integration times are {t1:g} s, so the non-linearity cannot be corrected."
        )
    raw1, raw2 = (units.readings(scan) for scan in scans)
    u1, u2 = (np.zeros(len(raw1)) if scan.spectrum.u is None else scan.spectrum.u for scan in scans)
    seconds = t1 if units.per_second else 1.0
    readings = Readings(
        nonlinearity.from_two_exposures(raw1, raw2, t1, t2)[None],
        np.array([seconds]),
        linearised=True,
        dark_subtracted=True,
        saturated=(np.maximum(raw1, raw2 * t2 / t1) >= (detector.saturation or np.inf))[None],
    )
    detector = replace(detector, saturation=None)
    signal = chain.run(chain.EACH_EXPOSURE, readings, detector)
    u = np.hypot(u1 * t2, u2 * t1)[None] / abs(t1 - t2) / seconds
    errors = (Error("noise", u, common=False), *(e for e in signal.errors if e.name not in ("noise", "dark")))
    mean = exposures.average(replace(signal, errors=errors, left_out=()), readings, detector)
    return replace(mean, repeats=np.full(len(raw1), np.nan))
