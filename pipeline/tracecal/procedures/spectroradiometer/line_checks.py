"""The checks of a job's spectral lines."""

from collections.abc import Iterable, Iterator

import numpy as np

from tracecal.procedures.interface import Check, Deviation, OtherJob, exceeds
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.screening import Remark
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale
from tracecal.spectral.catalogue import companions_nm


def lines(inputs: Inputs, scale: MeasuredScale) -> Check:
    found_nm, is_check = np.array(list(scale.deviations_nm)), inputs.job.purpose == "check"
    fail = []
    warn = [
        Deviation(f"the line {line.line_nm:g} nm is missing ({line.flag})", "line_missing", at=line.line_nm)
        for line in scale.lines
        if line.flag
    ]
    warn += [
        Deviation(
            f"the peak for {line.line_nm:g} nm is {line.stray_nm:+.1f} nm from the place that the other lines "
            "predict. It may be another line",
            "line_stray",
            "needs_acceptance",
            at=line.line_nm,
            by=round(line.stray_nm, 1),
        )
        for line in scale.lines
        if line.stray_nm
    ]
    warn += [*_biases(inputs, scale), *_unconfirmed(inputs, scale)]
    if len(found_nm) < (1 if is_check else 3):
        fail.append(f"too few lines were found ({len(found_nm)}): {'one is' if is_check else 'three are'} needed")
    if is_check:
        accuracy_nm = inputs.instrument.wavelength_accuracy_nm or 0.0
        fail += [
            f"{line_nm:g} nm is off by {deviation.value:+.2f} nm, beyond the accuracy of {accuracy_nm:g} nm"
            for line_nm, deviation in scale.deviations_nm.items()
            if exceeds(float(deviation.value), accuracy_nm)
        ]
    elif inputs.instrument.range_nm and len(found_nm):
        edges_nm = np.linspace(inputs.instrument.range_nm[0], inputs.instrument.range_nm[1], 4)
        for third, low_nm, high_nm in zip(("first", "middle", "last"), edges_nm, edges_nm[1:], strict=False):
            if not np.any((found_nm >= low_nm) & (found_nm <= high_nm)):
                text = f"there is no line in the {third} third of the range, {low_nm:.0f} to {high_nm:.0f} nm"
                warn.append(Deviation(text, "no_line_in", span_nm=[round(low_nm), round(high_nm)]))
    return Check.of("lines", f"{len(found_nm)} of {len(scale.lines)} lines were found", fail=fail, warn=warn)


def no_lines(inputs: Inputs, latest: Iterable[OtherJob]) -> list[Remark]:
    remarks = [Remark("lines", Deviation("the job has no [wavelength] section", "no_lines"), is_mended=True)]
    rows = {job.name: job.tables["wavelength"].to_pydict() for job in latest if "wavelength" in job.tables}
    # Of two jobs on one day, as before and after an adjustment, the later one holds.
    times = {name: columns["measured_at"][0] for name, columns in rows.items()}
    accuracy_nm = inputs.instrument.wavelength_accuracy_nm
    for job in latest:
        if job.state == "unreadable":
            found = Deviation(
                f"the latest wavelength job, {job.name}, cannot be read", "scale_unknown", "needs_acceptance"
            )
            remarks.append(Remark("lines", found, is_mended=True))
        elif job.name in rows and accuracy_nm and not (all(times.values()) and times[job.name] < max(times.values())):
            largest_nm = max(map(abs, filter(None, rows[job.name]["deviation_nm"])), default=0.0)
            if any(rows[job.name]["applied"]) or (job.state == "failed" and exceeds(largest_nm, accuracy_nm)):
                text = (
                    f"the job {job.name} found wavelength errors of up to {largest_nm:.2f} nm, outside the "
                    "instrument's accuracy"
                )
                remarks.append(
                    Remark(
                        "lines",
                        Deviation(text, "scale_off", "needs_acceptance", by=round(largest_nm, 2), limit=accuracy_nm),
                    )
                )
    return remarks


def bandwidth(bandwidth_nm: float | None, scale: MeasuredScale) -> Check | None:
    if not (bandwidth_nm and scale.found):
        return None
    widths_nm = {line.line_nm: float(line.fwhm_nm().value) for line in scale.found}
    off = [f"{width:.2f} nm at {at:g} nm" for at, width in widths_nm.items() if exceeds(width / bandwidth_nm - 1, 0.2)]
    if off:
        text = f"the FWHM is over 20 % from {bandwidth_nm:g} nm: {', '.join(off)}"
        at, width = max(widths_nm.items(), key=lambda pair: abs(pair[1] - bandwidth_nm))
        return Check(
            "bandwidth", "warn", Deviation(text, "bandwidth", at=at, width=round(width, 2), nominal=bandwidth_nm)
        )
    return Check("bandwidth", "pass", f"every FWHM is within 20 % of {bandwidth_nm:g} nm")


def _biases(inputs: Inputs, scale: MeasuredScale) -> Iterator[Deviation]:
    """Signs that some line is not what it was taken for."""
    deviation_nm = {line_nm: float(deviation.value) for line_nm, deviation in scale.deviations_nm.items()}
    if len(deviation_nm) < 3:
        return
    fwhm_nm = float(np.median([line.fwhm_nm().value for line in scale.found]))
    if scale.scale.applied and scale.scale.u_nm > fwhm_nm / 4:
        text = f"the lines disagree, and the scale's u is {scale.scale.u_nm:.2f} nm. Some may be wrongly identified"
        yield Deviation(text, "lines_disagree", "needs_acceptance", by=round(scale.scale.u_nm, 2))
    companions = np.array([*companions_nm(list(deviation_nm)), np.inf])
    nearest_nm = {line_nm: companions[np.abs(companions - line_nm).argmin()] for line_nm in deviation_nm}
    clean = [line_nm for line_nm in deviation_nm if abs(nearest_nm[line_nm] - line_nm) > 2 * fwhm_nm]
    if len(clean) < 2:
        return
    trend = np.polynomial.Polynomial.fit(clean, [deviation_nm[line_nm] for line_nm in clean], 1)
    for line_nm in sorted(deviation_nm.keys() - set(clean)):
        pull_nm = (deviation_nm[line_nm] - trend(line_nm)) * np.sign(nearest_nm[line_nm] - line_nm)
        if pull_nm > max(fwhm_nm / 10, inputs.instrument.wavelength_accuracy_nm or 0.0):
            text = f"the nearby line {nearest_nm[line_nm]:g} nm seems to shift {line_nm:g} nm by {pull_nm:.2f} nm"
            yield Deviation(
                text, "line_blend", "needs_acceptance", at=line_nm, by=round(pull_nm, 2), other=nearest_nm[line_nm]
            )


def _unconfirmed(inputs: Inputs, scale: MeasuredScale) -> Iterator[Deviation]:
    """With too few lines to show a pattern, a scan that is too narrow to hold a line's neighbour may be of that."""
    if len(scale.found) >= 3:
        return
    for line in scale.found:
        deviation_nm = float(scale.deviations_nm[line.line_nm].value)
        for other_nm in companions_nm([line.line_nm]):
            is_far = abs(deviation_nm) > max(
                abs(other_nm - line.line_nm) / 5, inputs.instrument.wavelength_accuracy_nm or 0
            )
            if is_far and not any(low <= other_nm + deviation_nm <= high for low, high in scale.scanned_nm):
                text = (
                    f"{line.line_nm:g} nm is off by {deviation_nm:+.2f} nm, so the peak may be the line {other_nm:g} "
                    "nm. Scan a range that shows both lines"
                )
                yield Deviation(
                    text,
                    "line_unconfirmed",
                    "needs_acceptance",
                    at=line.line_nm,
                    by=round(deviation_nm, 2),
                    other=other_nm,
                )
