"""Measurements through the chain, many scans at a time: from many small exports, or from a part of one log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xxhash

from tracecal.array_types import Array, Times
from tracecal.errors import InputError
from tracecal.formats.calibrations.trios import USUALLY_BLACKENED
from tracecal.formats.logs import Frames
from tracecal.formats.units import spectral_unit
from tracecal.procedures.inbox.contents import opened_log
from tracecal.procedures.inbox.measurements import Exposure, Measurement, scan_name
from tracecal.procedures.inbox.setups import Setup, is_spectral
from tracecal.procedures.signals.readings import acquisition_settings, darks_of, label_of, readings_of
from tracecal.procedures.signals.scans import Scan
from tracecal.spectral import chain, ratios, shifts, splices, sunlight
from tracecal.spectral.chain.cosine import solar_zenith_deg
from tracecal.spectral.chain.readings import Conditions, Darks, Readings
from tracecal.spectral.chain.signal import Flag, Signal
from tracecal.spectral.chain.uncorrected import allow_for_uncorrected
from tracecal.spectral.lamp_scans import exposures as joining
from tracecal.uncertainty.batch import Error
from tracecal.uncertainty.batch_storage import rounded

POINTS_AT_A_TIME = 2**17
"""Enough to make Python's share small, and few enough to stay in the processor's cache."""
SENSOR_U_C, TABLE_U_C = 0.5, 1.0
EXPOSURES_AGREE = 0.05
ONE_REFERENCE = "the source's drift since the reference (a reference after the sample too)"


@dataclass(frozen=True, eq=False)
class Calibrated:
    """Scans that have gone through the chain together. The signal is on the results' wavelengths, but has no factor."""

    setup: Setup
    signal: Signal
    items: Sequence[str]
    names: Sequence[str]
    numbers: Sequence[int]
    """The scans' places in their measurements."""
    times: Times
    facts: dict[str, Any] = field(default_factory=dict)
    """Their columns of the table `scans`."""


def calibrate(measurements: Sequence[Measurement]) -> Iterator[Calibrated]:
    """What a log has to leave out is added to its measurement's warnings."""
    alike: dict[tuple[object, ...], list[Exposure]] = {}
    for own in (own for each in measurements if not each.is_joined for own in each.exposures):
        settings = map(acquisition_settings, (own.scan, *own.references))
        detectors = own.scan.export.detector if own.scan.export else None
        key = (
            own.setup,
            own.filtered,
            own.scan.spectrum.utc_offset_h,
            None if detectors is None else detectors.tobytes(),
        )
        # Whether a sample and its references share a dark decides which errors they have.
        darks = [scan.darks and scan.darks[0].path for scan in (own.scan, *own.references)]
        alike.setdefault((*key, *settings, *map(darks.index, darks)), []).append(own)
    for group in alike.values():
        count = max(1, POINTS_AT_A_TIME // len(group[0].scan.indicated_nm))
        yield from (_of_exports(group[start : start + count]) for start in range(0, len(group), count))
    for measurement in measurements:
        yield from _of_log(measurement) if measurement.log else ()
        yield from [_of_exports(measurement.exposures, join=True)] if measurement.is_joined else ()


def _of_exports(exposures: Sequence[Exposure], *, join: bool = False) -> Calibrated:
    first, setup = exposures[0], exposures[0].setup
    times = np.array([own.step.measured_at for own in exposures], "datetime64[us]")
    scans, times = ([first], np.sort(times)[:1]) if join else (exposures, times)
    # A date alone stands for its midnight, which says nothing of the sun or the weather.
    clock = np.where(times == times.astype("datetime64[D]"), np.datetime64("NaT"), times)
    conditions = _conditions(setup, times, clock, np.full(len(scans), np.nan), first.scan.spectrum.utc_offset_h)
    if setup.is_finished:
        signal = _as_it_is(exposures)
    elif first.references:
        signal = _ratio(exposures)
    else:
        signal = _joined(exposures) if join else _each_exposure(exposures)[0]
        in_use = Readings(signal.values, np.ones(len(scans)), conditions=conditions)
        signal = chain.run(chain.IN_USE, in_use, setup.detector, signal)
    facts: dict[str, Any] = {
        "integration_time_s": [max(own.scan.seconds or 0 for own in exposures) or None]
        if join
        else [own.scan.seconds for own in scans],
        "dark": [own.step.dark and own.step.dark.path for own in scans],
        "filter": first.filtered and first.filtered.name,
        "reference": [own.step.references[0].reading.path if own.step.references else None for own in scans],
    }
    signal = _finish(setup, signal, conditions, facts, scans)
    names = ["joined"] if join else [own.scan.spectrum.name for own in scans]
    return Calibrated(setup, signal, [own.item for own in scans], names, [own.number for own in scans], times, facts)


def _each_exposure(exposures: Sequence[Exposure]) -> tuple[Signal, Readings]:
    setup, scans = exposures[0].setup, [own.scan for own in exposures]
    readings = replace(readings_of(scans, setup.units, setup.settings.instrument), filtered=exposures[0].filtered)
    labels = [label_of(own.label.encode(errors="replace")) for own in exposures]
    return _labelled(chain.run(chain.EACH_EXPOSURE, readings, setup.detector), readings, labels), readings


def _labelled(signal: Signal, readings: Readings, scans: Sequence[str]) -> Signal:
    labels = {"scan": scans}
    if darks := readings.darks:
        labels["dark"] = [darks.names[which] for which in darks.which]
    if readings.filtered:
        labels["filter"] = [label_of(readings.filtered.signal.values.tobytes())]
    return signal.labelled(labels)


def _joined(exposures: Sequence[Exposure]) -> Signal:
    """Repeats are averaged, and each point comes from the longest exposure that stays clear of saturation."""
    by_time: dict[tuple[object, ...], list[Exposure]] = {}
    for own in sorted(exposures, key=lambda own: own.scan.seconds or 0):
        by_time.setdefault((own.scan.seconds, own.filtered, acquisition_settings(own.scan)), []).append(own)
    means = []
    for repeats in by_time.values():
        signal, readings = _each_exposure(repeats)
        found = [
            f._replace(row=0, text=f"{repeats[f.row].scan.path.rpartition('/')[2]}: {f.text}") for f in signal.findings
        ]
        means.append(
            joining.plain_average(replace(signal, findings=tuple(found)), readings, exposures[0].setup.detector)
        )
    signal, apart = joining.join(means).signal, joining.disagreement(means)
    if apart is None:
        return signal
    text = f"its exposures differ by {apart:.1%}, so the light changed between them, or they are not of one source"
    return joining.with_disagreement(signal, apart).with_findings(
        "exposures", {0: text} if apart > EXPOSURES_AGREE else {}
    )


def _ratio(exposures: Sequence[Exposure]) -> Signal:
    first, setup = exposures[0], exposures[0].setup
    sample, readings = _each_exposure(exposures)
    sample = chain.run(chain.WHOLE_SPECTRUM, readings, setup.detector, sample)
    labels, references = [], []
    for scans in zip(*(own.references for own in exposures), strict=True):
        own = readings_of(scans, setup.units, setup.settings.instrument)
        signal = chain.run((*chain.EACH_EXPOSURE, *chain.WHOLE_SPECTRUM), own, setup.detector)
        # A program writes its one stored reference into every export, so that only its contents tell which it is.
        labels.append([label_of(row.tobytes()) for row in own.values])
        signal = _labelled(signal, own, labels[-1])
        errors = tuple(replace(error, owner="reference") if error.owner == "scan" else error for error in signal.errors)
        references.append(replace(signal, errors=errors))
        found = tuple(f._replace(text=f"its reference: {f.text}", code=f"reference {f.code}") for f in signal.findings)
        sample = replace(sample, findings=sample.findings + found)
    if len(references) == 2:
        spans = [
            (own.step.measured_at, *(pair.reading.measured_at for pair in own.step.references)) for own in exposures
        ]
        reference = ratios.between(references[0], references[1], np.array([[(t - a) / (b - a)] for t, a, b in spans]))  # type: ignore[operator]
    else:
        reference = references[0].without(ONE_REFERENCE)
    x, export = setup.wavelength_nm, first.scan.export
    resampled = bool(export and export.detector is not None and (np.diff(x) == 1).all())
    signal = ratios.ratio(sample, reference, x, readings.smoothed_over, resampled=resampled)
    own_labels = [label_of(own.label.encode(errors="replace")) for own in exposures]
    signal = signal.labelled({"scan": own_labels, "pair": ["+".join(pair) for pair in zip(*labels, strict=True)]})
    signal = allow_for_uncorrected(signal, readings, setup.detector)
    return ratios.on_panel(signal, setup.panel, first.scan.indicated_nm) if setup.panel else signal


def _as_it_is(exposures: Sequence[Exposure]) -> Signal:
    setup, values = exposures[0].setup, np.array([own.scan.spectrum.values for own in exposures])
    if spectral := spectral_unit(setup.units.unit or ""):
        signal = Signal.raw(values * spectral.to_si)
    elif setup.units.unit == "absorbance":
        signal = Signal.raw(10**-values)
    else:
        signal = ratios.as_fraction(Signal.raw(values), setup.units.unit)
    if setup.settings.stated_u is None:
        return signal
    return signal.with_errors(
        Error("certificate", np.full((1, 1), setup.settings.stated_u), owner="source", relative=True)
    )


def _of_log(measurement: Measurement) -> Iterator[Calibrated]:
    assert measurement.log
    wanted, read = measurement.kept.scans, measurement.kept.usable
    with opened_log(measurement.log) as log:
        for day, setup, inputs in measurement.days:
            serial, pixels, frame_fields = measurement.sensor_of(setup)
            times = log.times(serial)
            numbers = np.flatnonzero(times.astype("datetime64[D]") == np.datetime64(day))
            numbers, count = numbers[numbers >= measurement.kept.scans], max(1, POINTS_AT_A_TIME // pixels)
            for start in range(0, len(numbers), count):
                frames = log.read(serial, numbers[start : start + count], pixels, frame_fields)
                if len(frames.numbers):
                    yield _of_frames(measurement.item, setup, frames, times[frames.numbers], inputs)
                read += len(frames.numbers)
            wanted += len(numbers)
        damaged = log.damaged(serial)
    if not read:
        raise InputError(measurement.item, "none of its scans has a dark frame with its integration time.")
    texts = [f"{damaged} damaged {'frame is' if damaged == 1 else 'frames are'} left out"] if damaged else []
    if wanted > read:
        texts.append(f"{wanted - read} of its {wanted} scans are left out, as no dark frame has their integration time")
    measurement.warnings.extend(text for text in texts if text not in measurement.warnings)


def _of_frames(item: str, setup: Setup, frames: Frames, times: Times, inputs: bytes) -> Calibrated:
    detector = setup.detector
    if frames.darks is None or frames.which_dark is None:
        darks = _background(setup, frames.seconds)
        detector = replace(
            detector, blackened=detector.blackened or slice(USUALLY_BLACKENED[0], USUALLY_BLACKENED[1] + 1)
        )
    else:
        darks = darks_of(frames.darks[:, None], frames.which_dark)
        if frames.other_darks is not None:
            difference = frames.darks - frames.other_darks
            darks = replace(darks, variance=(difference - difference.mean(axis=1, keepdims=True)) ** 2 / 2)
    conditions = _conditions(setup, times, times, frames.temperature_c, None)
    readings, numbers = Readings(frames.counts, frames.seconds, darks, conditions=conditions), frames.numbers.tolist()
    log = label_of(item.encode(errors="replace"))
    signal = chain.run((*chain.EACH_EXPOSURE, *chain.IN_USE), readings, detector)
    facts: dict[str, Any] = {"integration_time_s": frames.seconds}
    facts["scan_revision"] = _scan_revisions(inputs, frames, times, conditions)
    signal = _finish(setup, _labelled(signal, readings, [f"{log}/{number}" for number in numbers]), conditions, facts)
    return Calibrated(setup, signal, [item] * len(numbers), list(map(scan_name, numbers)), numbers, times, facts)


def _scan_revisions(inputs: bytes, frames: Frames, times: Times, conditions: Conditions) -> list[str]:
    own = frames.numbers, times.astype(np.int64), frames.seconds, conditions.temperature_c, conditions.direct_fraction
    darks = (dark[frames.which_dark] for dark in (frames.darks, frames.other_darks) if dark is not None)
    rows = np.column_stack([frames.counts, *darks, *(column for column in own if column is not None)])
    # NaN has several spellings in bits.
    return [xxhash.xxh3_128_hexdigest(inputs + row.tobytes()) for row in np.nan_to_num(rows, nan=-1e9)]


def _background(setup: Setup, seconds: Array) -> Darks | None:
    """A TriOS sensor has no shutter, and its dark is a model."""
    if setup.properties.background is None:
        return None
    different_s, which = np.unique(seconds, return_inverse=True)
    level, growth = np.array(setup.properties.background)
    return darks_of((level + growth * different_s[:, None])[:, None], which, measured=False)


def _conditions(setup: Setup, times: Times, clock: Times, sensor_c: Array, utc_offset_h: float | None) -> Conditions:
    """`clock` has the times of those scans that state their time of day."""
    settings, detector, known = setup.settings, setup.detector, ~np.isnat(clock)
    options, conditions = settings.instrument.inbox, Conditions()

    def from_table(column: str) -> Array:
        series = settings.condition(column, utc_offset_h)
        return np.where(known, series.at(clock), np.nan) if series else np.full(len(clock), np.nan)

    if detector.thermal or detector.class_thermal:
        is_own = ~np.isnan(sensor_c)
        u_c = np.where(is_own, SENSOR_U_C, TABLE_U_C)
        conditions = Conditions(
            sensor_c if is_own.all() else np.where(is_own, sensor_c, from_table("temperature_c")),
            u_c if options.temperature_u_c is None else np.full(len(clock), options.temperature_u_c),
        )
    if (detector.collector or detector.low_sun_cosine_u) and (site := options.site):
        zenith_deg = np.full(len(clock), np.nan)
        if known.any():
            utc = clock[known] - np.timedelta64(round(3600 * (settings.utc_offset_h(utc_offset_h) or 0)), "s")
            zenith_deg[known] = solar_zenith_deg(utc, site.latitude, site.longitude)
        conditions = replace(conditions, solar_zenith_deg=zenith_deg)
    if detector.collector:
        fraction = from_table("direct_fraction")
        conditions = replace(conditions, direct_fraction=fraction, direct_fraction_u=options.direct_fraction_u)
    if detector.drift_per_year is not None and setup.in_force:
        days = (times.astype("datetime64[D]") - np.datetime64(setup.in_force.earlier.date)) / np.timedelta64(1, "D")
        conditions = replace(conditions, years=np.nan_to_num(days / 365.25, nan=1.0))
    return conditions


@np.errstate(all="ignore")
def _finish(
    setup: Setup, signal: Signal, conditions: Conditions, facts: dict[str, Any], exposures: Sequence[Exposure] = ()
) -> Signal:
    """The steps that need the calibrated spectrum. They add to `facts`."""
    facts |= {name: getattr(conditions, name) for name in ("temperature_c", "solar_zenith_deg", "direct_fraction")}
    signal = signal if setup.widths_nm is None else signal.divided(setup.widths_nm[None])
    signal = signal.cropped(setup.inside)
    factor = setup.factor.vector.value if setup.factor else np.ones(len(setup.wavelength_nm))
    if exposures and (export := exposures[0].scan.export) and export.detectors:
        signal = _with_splices(setup, signal, factor, exposures, facts)
    if setup.quantity == "absorbance":
        signal = ratios.absorbance(signal)
    if setup.factor:
        u_nm = {key: np.full((1, 1), u) for key, u in setup.scale_u_nm.items()}
        accuracy_nm = setup.settings.instrument.wavelength_accuracy_nm
        limit_nm = max(2 * sum(setup.scale_u_nm.values()), accuracy_nm or 0.0) if u_nm or accuracy_nm else None
        sun = sunlight.check(signal.values * factor, setup.wavelength_nm, setup.detector, limit_nm)
        facts |= {"shift_nm": sun.shift_nm, "shift_u_nm": sun.u_nm}
        u_nm |= {shifts.SHIFT_KEY: sun.unexplained_nm[:, None]} if setup.detector.sees_sun else {}
        errors = shifts.scale_errors(signal, factor, setup.wavelength_nm, u_nm, setup.detector.is_array)
        signal = replace(signal, findings=signal.findings + sun.findings).with_errors(*errors)
    if (unexplained := np.isnan(signal.values * factor) & (signal.flags == Flag.NONE)).any():
        flags = np.where(unexplained, np.where(np.isnan(signal.values), Flag.CORRECTION, setup.gap), signal.flags)
        signal = replace(signal, flags=flags.astype(np.int8))
    return signal.with_batch(rounded(signal.labelled({"source": [label_of(setup.settings.name.encode())]})))


def _with_splices(
    setup: Setup, signal: Signal, factor: Array, exposures: Sequence[Exposure], facts: dict[str, Any]
) -> Signal:
    export = exposures[0].scan.export
    assert export
    assert export.detector is not None
    x, parts = export.wavelength_nm, export.detectors
    values = np.full((len(signal.values), len(x)), np.nan)
    values[:, setup.inside] = signal.values * factor
    detector, lengths = export.detector, [len(own.wavelength_nm) for own in parts]
    (steps, by_shift), apart = splices.steps_by_lines(values, x, detector), np.ones((len(values), len(parts) - 1))
    for row, own in enumerate(exposures):
        if len(own.references) == 1 and not own.step.dark:
            sample, reference = (_overlap_steps(scan) for scan in (own.scan, own.references[0]))
            overlaps = np.isfinite(sample / reference)
            steps[row] = np.where(overlaps, sample / reference, steps[row])
            # Radiances should have no step, so that sample and reference are matched apart, as SVC does.
            apart[row] = np.where(overlaps & is_spectral(setup.units.unit), reference, 1.0)
    is_real = ~(by_shift > np.maximum(np.abs(steps - 1) / 2, splices.WARNING_STEP))
    steps, apart = np.where(is_real, steps, 1.0), np.where(is_real, apart, 1.0)
    factors = splices.ramps(steps * apart, detector, lengths) / splices.ramps(apart, detector, lengths)
    facts["splice_step"] = np.take_along_axis(steps - 1, np.abs(steps - 1).argmax(axis=1)[:, None], axis=1)[:, 0]
    kept, joins_nm = splices.of_kept_detector(steps, detector)[:, setup.inside], x[np.flatnonzero(np.diff(detector))]
    match = setup.settings.instrument.inbox.splices == "match"
    return splices.spliced(signal, factors[:, setup.inside], kept, steps, joins_nm, match=match)


def _overlap_steps(scan: Scan) -> Array:
    """From each detector's own net readings. NaN where two do not overlap."""
    assert scan.export
    sides = []
    for part in scan.export.detectors:
        by_name = {spectrum.name: spectrum for spectrum in part.spectra}
        own = by_name[scan.spectrum.name]
        darks = [by_name[dark.spectrum.name].values for dark in scan.darks]
        net = own.values - (np.mean(darks, axis=0) if darks else 0.0)
        sides.append((part.wavelength_nm, net / (own.integration_time_s or 1.0 if own.unit == "counts" else 1.0)))
    return np.array([splices.step_in_overlap(*sides[place : place + 2]) for place in range(len(sides) - 1)])
