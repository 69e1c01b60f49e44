"""An array's wavelength coefficients: found where it gives only pixel numbers, and corrected by the job's lines."""

import contextlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.procedures.interface import Check, Deviation, OtherJob
from tracecal.procedures.signals.by_pixel import awaits_scale, before_scale
from tracecal.procedures.signals.scans import Scan, same_grid
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.sections import read_section
from tracecal.procedures.spectroradiometer.tables import COEFFICIENTS
from tracecal.procedures.spectroradiometer.verification import calibration_in_force
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale, measure_scale
from tracecal.spectral.catalogue import LINES_NM, companions_nm
from tracecal.spectral.pixel_scale import NoScaleError, PixelScale, PixelScan, find_pixel_scale, refitted_coefficients
from tracecal.spectral.scale import fit_scale

_ROUNDING_NM = 0.06  # Of wavelengths that are printed with one decimal.
_WIDEST_MARGIN = 0.2
_STATE_THEM = "State wavelength_coefficients under [files]"


def inputs_and_scale(stated: Inputs, others: Mapping[str, OtherJob]) -> tuple[Inputs, MeasuredScale, list[Check]]:
    """The inputs with the other jobs' results, the job's scale, and the check of coefficients that lines gave."""
    stated, latest = replace(stated, others=others), [others[name] for name in stated.scale_jobs]
    inputs, unexplained_nm = with_coefficients(stated, latest)
    scale = measure_scale(inputs)
    return inputs, scale, [] if inputs is stated else [coverage(scale, unexplained_nm, latest)]


def with_coefficients(inputs: Inputs, latest: Iterable[OtherJob]) -> tuple[Inputs, list[float]]:
    """The inputs as if the job stated the coefficients that its lines show, or else the latest lines before it.

    Beside them, the wavelengths of the strong peaks that its own lines' scale leaves unexplained.
    """
    dialect = inputs.dialect
    if not awaits_scale(inputs.instrument, dialect):
        return inputs, []
    if inputs.calibrations and not inputs.lines:
        return _stating(inputs, calibration_in_force(inputs).properties.pixel_coefficients), []
    if inputs.job.purpose == "check":
        raise InputError(inputs.path, f"a check needs wavelengths, but the scans have none. {_STATE_THEM}.")
    if not inputs.lines:
        return _stating(inputs, _of_latest(inputs, latest)), []
    found = _found(_stating(inputs, before_scale(inputs.instrument, dialect).wavelength_coefficients))
    return _stating(inputs, found.coefficients), found.unexplained_nm.tolist()


def coverage(scale: MeasuredScale, unexplained_nm: list[float], latest: Iterable[OtherJob]) -> Check:
    """For a scale that lines have given, in this job or in the latest with lines."""
    if scale.scan is None:
        (job,) = latest
        stored = job.tables["deviations"].to_pylist() if "deviations" in job.tables else []
        warnings = [
            Deviation(f"in {job.name}, {row['message']}", row["code"], row["severity"], **json.loads(row["figures"]))
            for row in stored
            if row["check"] == "pixels"
        ]
        return Check.of("pixels", f"the pixels' wavelengths are from the job {job.name}", warn=warnings)
    first_nm, last_nm = scale.scan.indicated_nm[[0, -1]]
    low_nm, high_nm = min(scale.deviations_nm, default=last_nm), max(scale.deviations_nm, default=last_nm)
    beyond = [
        Deviation(
            f"from {start:.0f} to {stop:.0f} nm there is no line, and the scale may be several nm off. Add "
            "another lamp",
            "scale_extrapolated",
            "needs_acceptance",
            span_nm=[round(start), round(stop)],
        )
        for start, stop in ((first_nm, low_nm), (high_nm, last_nm))
        if stop - start > _WIDEST_MARGIN * (last_nm - first_nm) and not any(start < nm < stop for nm in unexplained_nm)
    ]
    if unexplained_nm:
        text = (
            f"the strong peaks at {', '.join(f'{nm:.1f}' for nm in unexplained_nm)} nm match no known line of the "
            "lamps, so the scale may be several nm off there. Name every gas in the lamps. If the detector has "
            "several chips, calibrate each as an instrument of its own"
        )
        span_nm = [math.floor(unexplained_nm[0]), math.ceil(unexplained_nm[-1])]
        beyond.append(Deviation(text, "scale_extrapolated", "needs_acceptance", span_nm=span_nm))
    return Check.of("pixels", f"the lines show that the array covers {first_nm:.1f} to {last_nm:.1f} nm", warn=beyond)


def tables(inputs: Inputs, scale: MeasuredScale) -> dict[str, pa.Table]:
    """None for an export whose points are not the pixels, as a resampled or a spliced one's are not."""
    scan = scale.scan
    if inputs.instrument.kind != "array" or scan is None or not scale.deviations_nm:
        return {}
    indicated_nm = scan.indicated_nm
    pixel = np.arange(len(indicated_nm), dtype=float) if scan.pixel is None else scan.pixel
    degree = next((d for d in (1, 3, 4) if refitted_coefficients(pixel, indicated_nm, d)[1] < _ROUNDING_NM), None)
    if scan.pixel is None and (degree is None or _has_round_steps(indicated_nm)):
        return {}
    # Even a deviation within the accuracy, which the job's own results keep, is taken out here.
    value, u, expanded_u = np.array([(d.value, d.u, d.expanded_u) for d in scale.deviations_nm.values()]).T
    corrected = fit_scale(np.array(list(scale.deviations_nm)) + value, value, u, expanded_u, 0.0)
    coefficients, within_nm = refitted_coefficients(pixel, corrected.corrected_nm(indicated_nm), max(degree or 4, 3))
    rows = COEFFICIENTS.rows(
        job=inputs.name,
        instrument=inputs.job.instrument,
        power=list(range(len(coefficients))),
        coefficient=coefficients,
        corrected_nm=[f"{coefficient:.9e}" for coefficient in coefficients],
        pixels=f"{pixel.min():g} to {pixel.max():g}",
        within_nm=round(within_nm, 3),
    )
    return {COEFFICIENTS.name: rows}


def _has_round_steps(wavelength_nm: Array) -> bool:
    hundredths = 100 * np.diff(wavelength_nm)
    return bool(np.abs(hundredths - hundredths[0].round()).max() < 0.01)


def _stating(inputs: Inputs, coefficients: Iterable[float] | None) -> Inputs:
    files = inputs.job.files.model_copy(update={"wavelength_coefficients": list(coefficients or ())})
    return replace(inputs, job=inputs.job.model_copy(update={"files": files}))


def _of_latest(inputs: Inputs, latest: Iterable[OtherJob]) -> list[float]:
    jobs = list(latest)
    if len(jobs) != 1 or jobs[0].state not in ("ok", "warn") or COEFFICIENTS.name not in jobs[0].tables:
        found = (
            f"the latest, {' and '.join(job.name for job in jobs)}, gives no wavelengths" if jobs else "there is none"
        )
        cause = f"the pixels need their wavelengths from an earlier wavelength job, but {found}."
        raise InputError(inputs.path, f"{cause} {_STATE_THEM}, or add a [wavelength] section.")
    return jobs[0].tables[COEFFICIENTS.name].sort_by("power")["coefficient"].to_pylist()


def _found(inputs: Inputs) -> PixelScale:
    named, with_companions = [], []
    for files in inputs.lines:
        lines_nm = [*files.section.lines_nm, *(nm for lamp in files.section.lamps for nm in LINES_NM[lamp])]
        named.append(scan := _pixel_scan(read_section(inputs, files), lines_nm, inputs))
        with_companions.append(replace(scan, lines_nm=[*lines_nm, *companions_nm(files.section.lines_nm)]))
    assert inputs.instrument.rough_range_nm
    low_nm, high_nm = inputs.instrument.rough_range_nm
    # A gas's other lines explain more peaks, but where a filter leaves few, they only make a chance fit likelier.
    if any(files.section.lines_nm for files in inputs.lines):
        with contextlib.suppress(NoScaleError):
            return find_pixel_scale(with_companions, (low_nm, high_nm))
    try:
        return find_pixel_scale(named, (low_nm, high_nm))
    except NoScaleError as error:
        remedy = f"Name every gas in the lamps, add a lamp, or correct rough_range_nm in {inputs.instrument_path}."
        raise InputError(inputs.path, f"the wavelengths of the pixels cannot be found: {error}. {remedy}") from None


def _pixel_scan(scans: list[Scan], lines_nm: list[float], inputs: Inputs) -> PixelScan:
    first = scans[0]
    if first.pixel is None:
        cause = f"it has wavelengths, but rough_range_nm in {inputs.instrument_path} is for pixel numbers."
        raise InputError(first.path, f"{cause} Remove that key.")
    alike = [scan for scan in scans if same_grid(scan.indicated_nm, first.indicated_nm)]
    signal = np.mean([scan.spectrum.values - _dark(scan) for scan in alike], axis=0)
    known = np.isfinite(signal)
    if not known.any():
        raise InputError(first.path, "no pixel has a reading in all the scans of its section.")
    return PixelScan(first.pixel[known], signal[known], lines_nm)


def _dark(scan: Scan) -> Array | float:
    return np.mean([dark.spectrum.values for dark in scan.darks], axis=0) if scan.darks else 0.0
