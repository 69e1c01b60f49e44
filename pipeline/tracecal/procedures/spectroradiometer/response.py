"""A job's `[irradiance]` or `[radiance]` section: the calibration factors that one lamp gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.errors import InputError
from tracecal.lab.sources import Lamp, SpectralCertificate
from tracecal.lab.spectral_jobs import LampScans
from tracecal.procedures.interface import Deviation
from tracecal.procedures.signals.calibration import Properties, scale_key
from tracecal.procedures.spectroradiometer.inputs import Drift, Inputs, LampInputs
from tracecal.procedures.spectroradiometer.lamp_signal import LampSignal, read_signal
from tracecal.procedures.standards import Standard, Transferred, certified_by, change_between
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag, Flags, Signal
from tracecal.spectral.factors import Bench, Input, calibration_factor, change_per_ma, signal_slope_per_nm
from tracecal.spectral.scale import Scale
from tracecal.spectral.sources import Certified
from tracecal.uncertainty import Uncertain, common, independent


@dataclass(frozen=True, eq=False)
class Response:
    """The model's inputs and its result, at the measured wavelengths that the certificates cover."""

    inputs: LampInputs
    lamp: LampSignal
    covered: Mask
    wavelength_nm: Array
    source: Certified
    panel: Certified | None
    certified: Uncertain
    signal: Uncertain
    bench: Bench
    factor: Uncertain
    key: str
    left_out: list[str]
    applied_drift: list[Deviation]

    @property
    def flags(self) -> Flags:
        return self.lamp.signal.flags[0, self.covered]

    @property
    def good(self) -> Mask:
        return np.isfinite(self.factor.value)

    def smooth_factor(self) -> Uncertain:
        """Without each point's own errors."""
        signal = replace(self.lamp.signal, errors=tuple(error for error in self.lamp.signal.errors if error.common))
        return calibration_factor(self.certified, _uncertain(signal, self.key)[self.covered], self.bench)


def _uncertain(signal: Signal, key: str) -> Uncertain:
    return signal.of_source(key)


def uncertain_signal(signal: Signal, key: str, prefix: str) -> Uncertain:
    """`prefix` goes before the names of its errors."""
    return _uncertain(replace(signal, errors=tuple(replace(e, name=prefix + e.name) for e in signal.errors)), key)


def measure_response(inputs: Inputs, number: int, scale: Scale, known: Properties, prefix: str = "") -> Response:
    """Of the lamp that has this place among the job's. `prefix` goes before the names of the job's own errors."""
    lamp, key = inputs.lamps[number], f"{inputs.key}/{number}"
    read = read_signal(inputs, lamp, known)
    source = certified_by(lamp.source, inputs.others, inputs.path)
    panel = certified_by(lamp.panel, inputs.others, inputs.path) if lamp.panel else None
    wavelength_nm = scale.corrected_nm(read.indicated_nm)
    if np.any(np.diff(wavelength_nm) <= 0):
        raise InputError(
            inputs.path,
            "the wavelength correction would reverse the order of the wavelengths. Check lines_nm and lamps.",
        )
    covered = source.covers(wavelength_nm) & (panel.covers(wavelength_nm) if panel else True)
    _require_points(inputs, lamp, read, covered, source)

    if inputs.instrument.kind == "array":
        slope_per_nm = source.relative_slope_per_nm(wavelength_nm[covered])
        slope_per_nm += panel.relative_slope_per_nm(wavelength_nm[covered]) if panel else 0.0
    else:
        slope_per_nm = signal_slope_per_nm(wavelength_nm, read.signal.values[0])[covered]
    wavelength_nm, signal = wavelength_nm[covered], uncertain_signal(read.signal, key, prefix)[covered]
    bench = replace(
        bench_of(lamp.files.section, lamp.source.certificate.current_percent_per_ma, wavelength_nm, prefix),
        **_distances_mm(inputs, lamp, prefix),
        panel_per_sr=panel.at(wavelength_nm, "panel") / np.pi if panel else 1.0,
        slope_per_nm=slope_per_nm,
    )
    if scale.u_nm:
        error_nm = common(0.0, scale.u_nm, f"{prefix}wavelength", key=scale_key(inputs.scale_of or inputs.key))
        bench = replace(bench, wavelength_error_nm=error_nm)
    applied = []
    if lamp.drift:
        drift, said = _measured_drift(inputs, lamp.source, source, lamp.drift, wavelength_nm)
        bench, applied = replace(bench, drift=drift), [said]
    else:
        bench = replace(bench, drift=_expected_drift(inputs, lamp, wavelength_nm, source))
    if lamp.panel and panel and lamp.panel_drift:
        drift, said = _measured_drift(inputs, lamp.panel, panel, lamp.panel_drift, wavelength_nm)
        bench, applied = replace(bench, panel_per_sr=bench.panel_per_sr * (1 + drift)), [*applied, said]
    certified = source.at(wavelength_nm, "certificate")
    factor = calibration_factor(certified, signal, bench)
    left_out = _left_out(inputs, lamp, read, source, panel)
    return Response(
        lamp, read, covered, wavelength_nm, source, panel, certified, signal, bench, factor, key, left_out, applied
    )


def _require_points(inputs: Inputs, lamp: LampInputs, read: LampSignal, covered: Mask, source: Certified) -> None:
    scan, x = lamp.files.scans[0].path, read.indicated_nm
    if not covered.any():
        low_nm, high_nm = source.wavelength_nm[[0, -1]]
        raise InputError(
            scan,
            f"none of its wavelengths ({x[0]:g} to {x[-1]:g} nm) is certified: {lamp.source.table.path} runs from "
            f"{low_nm:g} to {high_nm:g} nm{', and the panel must cover them too' if lamp.panel else ''}.",
        )
    if (flags := read.signal.flags[0, covered]).all():
        reason = FLAG_TEXT[Flag(int(np.bincount(flags).argmax()))]
        advice = [remark.text for remark in read.remarks] or [f"Check the scans and the dark in {inputs.path}"]
        raise InputError(scan, f"no wavelength gives a factor ({reason}). {advice[0]}.")


def _error(u: float | None, name: str, per: float = 1.0) -> Input:
    return 0.0 if u is None else common(0.0, u / per, name)


def bench_of(section: LampScans, current_percent_per_ma: float, wavelength_nm: Array, prefix: str) -> Bench:
    """The terms that a section states by itself."""
    extra: Input = 1.0
    for term in section.extra:
        kind = common if term.correlation == "common" else independent
        extra = extra * (1 + kind(np.zeros(len(wavelength_nm)), term.u_percent / 100, prefix + term.name))
    return Bench(
        current_error_ma=_error(section.current_u_ma, f"{prefix}current"),
        change_per_ma=change_per_ma(current_percent_per_ma, wavelength_nm),
        orientation=_error(section.orientation_u_percent, f"{prefix}orientation", per=100),
        extra=extra,
    )


def _expected_drift(inputs: Inputs, lamp: LampInputs, wavelength_nm: Array, source: Certified) -> Input:
    """From the rate that the certificate in force states."""
    certificate = lamp.source.certificate
    if (hours := lamp.burn_hours) is None:
        return 0.0
    change = certificate.drift_percent_per_hour / 100 * hours
    if change <= -0.5:
        raise InputError(
            inputs.path,
            f"after {hours:g} burn_hours the lamp would have lost {-change:.0%} of its output. Check the hours and "
            "drift_percent_per_hour.",
        )
    stated = certificate.drift_u_percent_per_hour
    u = abs(change) * source.relative_u_at(wavelength_nm) if stated is None else stated / 100 * hours
    return common(change, u, "drift", key=f"{lamp.source.key}/drift")


def _measured_drift(
    inputs: Inputs, standard: Standard[SpectralCertificate], before: Certified, drift: Drift, wavelength_nm: Array
) -> tuple[Uncertain, Deviation]:
    """The job's share of the change up to the next certificate, and the remark that says so."""
    later, share = drift.standard, drift.share
    after = certified_by(later, inputs.others, inputs.path)
    change = change_between((standard.certificate, before), (later.certificate, after), wavelength_nm)
    if change is None:
        cause = "the certificate before it has another current or other wavelengths, so the drift is unknown"
        raise InputError(later.in_force.file.path, f"{cause}. Remove apply_drift.")
    # The course between the certificates is unknown: midway, the standard lay anywhere between the two values.
    course = change**2 * share * (1 - share) / 3
    # The two certificates count as one error, which grows towards the later one's if that is larger.
    growth = share * np.maximum(after.relative_u_at(wavelength_nm) ** 2 - before.relative_u_at(wavelength_nm) ** 2, 0)
    applied = common(share * change, np.sqrt(course + growth), "drift", key=f"{standard.key}/{later.key}/drift")
    percent, name = 100 * share * float(change[np.abs(change).argmax()]), standard.in_force.standard
    number = later.certificate.certificate
    text = f"{name} is corrected by up to {percent:+.2f} % for the drift that {number} shows"
    return applied, Deviation(text, "drift_applied", standard=name, percent=round(percent, 2), certificate=number)


def _distances_mm(inputs: Inputs, lamp: LampInputs, prefix: str) -> dict[str, Any]:
    """The job's distance and the certificate's, as terms of the bench."""
    section, certificate = lamp.files.section, lamp.source.certificate
    if not isinstance(certificate, Lamp) or (section.distance_mm is None and section.distance_u_mm is None):
        return {}
    if certificate.distance_mm is None:
        raise InputError(
            inputs.path,
            f'it gives a distance, but {lamp.source.in_force.file.path} has no "distance_mm" to compare it with. '
            "Add the distance at which the lamp was certified.",
        )
    distance_mm, u_mm = section.distance_mm or certificate.distance_mm, section.distance_u_mm
    used_mm = distance_mm if u_mm is None else common(distance_mm, u_mm, f"{prefix}distance")
    return {"distance_mm": used_mm, "certified_distance_mm": certificate.distance_mm}


def _left_out(
    inputs: Inputs, lamp: LampInputs, read: LampSignal, source: Certified, panel: Certified | None
) -> list[str]:
    section, certificate = lamp.files.section, lamp.source.certificate
    measures_stray_light = section.blind_nm or lamp.filtered or inputs.instrument.corrections.stray_light
    unstated = {
        "certificate (its table has no uncertainty)": not source.u.any(),
        "panel (its table has no uncertainty)": panel and not panel.u.any(),
        "drift (burn_hours)": lamp.burn_hours is None and not lamp.drift,
        "drift (drift_u_percent_per_hour)": lamp.burn_hours
        and not lamp.drift
        and certificate.drift_u_percent_per_hour is None,
        "current (current_u_ma)": section.current_u_ma is None,
        "distance (distance_u_mm)": isinstance(certificate, Lamp) and section.distance_u_mm is None,
        "orientation (orientation_u_percent)": section.orientation_u_percent is None,
        "resolution (reading_resolution)": inputs.instrument.reading_resolution is None,
        "exposures (the integration times do not overlap)": read.integration_times > 1 and read.disagreement is None,
        "stray light (blind_nm)": inputs.instrument.kind == "array" and not measures_stray_light,
    }
    inherited = source.left_out if isinstance(source, Transferred) else ()
    return [*(name for name, applies in unstated.items() if applies), *read.signal.left_out, *inherited]
