"""The checks of a spectroradiometer's job. Limits include their ends."""

import json
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.lab.spectral_jobs import RadianceScans
from tracecal.procedures.interface import Check, Deviation, Severity, exceeds
from tracecal.procedures.spectroradiometer import line_checks
from tracecal.procedures.spectroradiometer.bench_checks import bench_checks
from tracecal.procedures.spectroradiometer.factors import Factors
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.lamp_signal import LampSignal
from tracecal.procedures.spectroradiometer.response import Response
from tracecal.procedures.spectroradiometer.screening import Remark
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale
from tracecal.spectral.curve import Curve
from tracecal.spectral.factors import calibration_factor
from tracecal.uncertainty import monte_carlo, validate

MONTE_CARLO_DRAWS, MONTE_CARLO_POINTS = 200_000, 128
EXPOSURES_FAR_APART = 0.05
"""A smaller disagreement of two integration times is covered by the uncertainty that it adds."""


def all_checks(inputs: Inputs, scale: MeasuredScale, factors: Factors | None) -> tuple[list[Check], list[str]]:
    """The checks, and those of their findings that spoil the measurements too."""
    job, responses = inputs.job, factors.responses if factors else []
    remarks = [*(factors.remarks if factors else ()), *(r for each in responses for r in remarks_of(inputs, each))]
    if not inputs.lines and not inputs.calibrations:
        remarks += line_checks.no_lines(inputs, [inputs.others[name] for name in inputs.scale_jobs])
    found = [
        *bench_checks(inputs, responses),
        line_checks.lines(inputs, scale) if inputs.lines else None,
        *map(as_check, remarks),
        *(repeats(inputs, scale, response) for response in responses or [None]),  # type: ignore[list-item]
        line_checks.bandwidth(job.setup.bandwidth_nm, scale),
        *(exposures(response.lamp) for response in responses),
        _interpolation(job.method.interpolation_degree, factors.curve) if factors else None,
        spacing(responses, factors.curve.doubtful_nm()) if factors else None,
        *(_field_of_view(section, inputs.instrument.out_of_field_limit_percent) for section in job.radiance),
        *(_monte_carlo(response) for response in responses if job.method.monte_carlo),
    ]
    cautions = [str(remark.text) for remark in remarks if remark.warns and not remark.is_mended]
    return merged(found), list(dict.fromkeys(cautions))


def as_check(remark: Remark) -> Check:
    return Check(remark.check, "warn" if remark.warns else "pass", remark.text)


def merged(found: Sequence[Check | None]) -> list[Check]:
    """One of each name, as several lamps have the same checks."""
    checks, joined = [check for check in found if check], []
    for name in dict.fromkeys(check.name for check in checks):
        own = [check for check in checks if check.name == name]
        passed, fail = (dict.fromkeys(c.message for c in own if c.status == status) for status in ("pass", "fail"))
        warn = dict.fromkeys(text for check in own if check.status == "warn" for text in check.deviations)
        joined.append(Check.of(name, "; ".join(passed), fail=fail, warn=warn))
    return joined


def remarks_of(inputs: Inputs, response: Response) -> list[Remark]:
    remarks, lamp = signal_remarks(response.lamp), response.inputs
    for certified, standard in ((response.source, lamp.source), (response.panel, lamp.panel)):
        if certified is None or standard is None:
            continue
        name, path = standard.in_force.standard, standard.table.path
        if odd := certified.odd_row():
            text = f"in {path}, the row at {odd[0]:g} nm is {odd[1]:+.1%} from the smooth curve through the others"
            figures = {"standard": name, "at": odd[0], "percent": round(100 * odd[1], 1)}
            found = Deviation(f"{text}. Compare it with the certificate", "odd_row", "needs_acceptance", **figures)
            remarks.append(Remark("certificate", found))
        if not certified.u.any():
            text = f"{path} gives no uncertainty, so U is far too small. Add it to the table, or add"
            keys = f"uncertainty_table or expanded_u_percent to {standard.in_force.file.path}"
            remarks.append(
                Remark("certificate", Deviation(f"{text} {keys}", "no_uncertainty", "blocking", standard=name))
            )
    if lamp.outdated_by:
        name, number = lamp.source.in_force.standard, lamp.source.certificate.traceable_to
        text = f"{name} was calibrated against {number}, which {lamp.outdated_by} has replaced. Correct its table"
        figures = {"standard": name, "certificate": number, "replacement": lamp.outdated_by}
        remarks.append(
            Remark("certificate", Deviation(f"{text} and traceable_to", "outdated", "needs_acceptance", **figures))
        )
    transfer = inputs.others.get(lamp.source.in_force.transfer or "")
    for row in transfer.tables["deviations"].to_pylist() if transfer and "deviations" in transfer.tables else ():
        if row["severity"] == "blocking" or (row["severity"] == "needs_acceptance" and not row["accepted"]):
            text = f"in the transfer {row['job']}: {row['message']}"
            remarks.append(
                Remark(row["check"], Deviation(text, row["code"], row["severity"], **json.loads(row["figures"])))
            )
    return remarks


def signal_remarks(lamp: LampSignal) -> list[Remark]:
    far_apart = exposures(lamp) if (lamp.disagreement or 0.0) > EXPOSURES_FAR_APART else None
    return [*lamp.remarks, *([Remark("exposures", far_apart.message)] if far_apart else [])]


def repeats(inputs: Inputs, scale: MeasuredScale, response: Response | None) -> Check | None:
    if inputs.job.purpose == "check":
        return None
    counts, warn = [], []
    if scale.found:
        counts.append(f"{(least := min(len(line.fits) for line in scale.found))} scans of each line")
        if few := [line.line_nm for line in scale.found if len(line.fits) < 3]:
            which = "any line" if len(few) == len(scale.found) else f"{', '.join(f'{nm:g}' for nm in few)} nm"
            warn.append(Deviation(f"fewer than 3 scans of {which}", "few_line_scans", lines=few, count=least))
    if response:
        good, taken = response.good, response.lamp.repeats[response.covered]
        fewest, name = taken[good].min(), response.inputs.files.section.standard
        counts.append(f"{fewest:g} scans of the lamp")
        errors = (error for error in response.lamp.signal.errors if error.name in ("repeatability", "flicker"))
        variance = sum((error.size[0] ** 2 for error in errors), np.zeros(len(response.covered)))
        s = np.sqrt(variance[response.covered] * taken) / response.signal.value
        k = response.inputs.source.certificate.coverage_factor or 2
        expanded_u = k * response.certified.u / response.certified.value
        noisy = good & (taken < 10) & (s > expanded_u / 10 + 1e-12)
        if too_few := few_scans(fewest, name):
            warn.append(too_few)
        elif noisy.any():
            where = _where(response.wavelength_nm, noisy)
            text = f"the scatter is over a tenth of the certificate's U at {where}. Take 10 scans, not {fewest:g}"
            figures = {"standard": name, "count": int(fewest), "percent": float(f"{100 * s[noisy].max():.2g}")}
            warn.append(Deviation(text, "scatter", "remark", **figures, **_span(response.wavelength_nm[noisy])))
    return Check.of("repeats", " and ".join(counts), warn=warn) if counts else None


def few_scans(fewest: float, standard: str) -> Deviation | None:
    if np.isnan(fewest):
        return Deviation("the file does not say how often the lamp was read", "unknown_scans", standard=standard)
    if fewest < 3:
        return Deviation(
            f"fewer than 3 scans of the lamp ({fewest:g})", "few_scans", standard=standard, count=int(fewest)
        )
    return None


def _span(wavelength_nm: Array) -> dict[str, Any]:
    return {"span_nm": [round(float(wavelength_nm[0])), round(float(wavelength_nm[-1]))]}


def _where(wavelength_nm: Array, chosen: Mask) -> str:
    """The chosen wavelengths, as ranges where they are neighbours."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    starts_nm, ends_nm = wavelength_nm[edges[::2]], wavelength_nm[edges[1::2] - 1]
    if len(starts_nm) > 5:
        return f"{chosen.sum()} of {len(chosen)} wavelengths, from {starts_nm[0]:.0f} to {ends_nm[-1]:.0f} nm"
    spans = (f"{a:.0f}" if a == b else f"{a:.0f} to {b:.0f}" for a, b in zip(starts_nm, ends_nm, strict=True))
    return f"{', '.join(spans)} nm"


def exposures(lamp: LampSignal) -> Check | None:
    if lamp.integration_times < 2:
        return None
    if lamp.disagreement is None:
        text = "the integration times cannot be compared, because no pixel has a good reading at two of them"
        return Check("exposures", "warn", Deviation(text, "exposures_apart"))
    percent = round(100 * lamp.disagreement, 2)
    if not exceeds(lamp.disagreement, 0.01):
        return Check("exposures", "pass", f"the signals of the integration times agree within {percent:.2f} %")
    text = f"the signals of the integration times disagree by {percent:.2f} %, more than 1 %. Check the non-linearity"
    severity: Severity = "needs_acceptance" if lamp.disagreement > EXPOSURES_FAR_APART else "remark"
    return Check("exposures", "warn", Deviation(text, "exposures_differ", severity, percent=percent))


def _interpolation(asked_degree: int | None, curve: Curve) -> Check:
    if degree := curve.degree:
        return Check("interpolation", "pass", f"a polynomial of degree {degree} fits")
    if asked_degree:
        text = f"no polynomial of degree {asked_degree} fits, so the curve is piecewise"
        return Check("interpolation", "warn", Deviation(text, "no_polynomial", degree=asked_degree))
    return Check("interpolation", "pass", "the curve is interpolated between the measured points")


def spacing(responses: Sequence[Response], middles_nm: Array) -> Check | None:
    """`middles_nm` are those of the steps in which the job's own points are too far apart."""
    warn = []
    for response in responses:
        if (doubtful := response.source.is_doubtful_at(response.wavelength_nm) & response.good).any():
            text = (
                "the certificate's wavelengths are too far apart, so interpolation may add more than its U at "
                f"{_where(response.wavelength_nm, doubtful)}"
            )
            figures = {"standard": response.inputs.files.section.standard, **_span(response.wavelength_nm[doubtful])}
            warn.append(Deviation(text, "certified_spacing", "needs_acceptance", **figures))
    if middles_nm.size:
        places = ", ".join(f"{x:.0f}" for x in middles_nm[:8])
        text = f"the readings are too far apart to interpolate well around {places} nm. Scan in smaller steps there"
        warn.append(Deviation(text, "measured_spacing", "remark", **_span(middles_nm)))
    return Check.of("spacing", "", warn=warn) if warn else None


def _field_of_view(section: RadianceScans, limit_percent: float | None) -> Check:
    if (percent := section.out_of_field_percent) is None:
        text = "the response to light from outside the field of view was not recorded (out_of_field_percent)"
        return Check("field_of_view", "warn", Deviation(text, "field_unrecorded"))
    if limit_percent is None:
        text = (
            f"the out-of-field response is {percent:g} %. To check it, give the instrument out_of_field_limit_percent"
        )
        return Check("field_of_view", "warn", Deviation(text, "field_no_limit", percent=percent))
    message = f"{percent:g} % of out-of-field response is {'over' if percent > limit_percent else 'within'} the limit"
    return Check("field_of_view", "fail" if percent > limit_percent else "pass", f"{message} of {limit_percent:g} %")


def _monte_carlo(response: Response) -> Check:
    good = np.flatnonzero(response.good)
    points = good[np.unique(np.linspace(0, len(good) - 1, MONTE_CARLO_POINTS).round().astype(int))]
    terms = {field.name: getattr(response.bench, field.name) for field in fields(response.bench)}
    bench = replace(response.bench, **{name: term[points] for name, term in terms.items() if getattr(term, "ndim", 0)})
    model_inputs = [response.certified[points], response.signal[points], bench]
    drawn = monte_carlo(calibration_factor, model_inputs, draws=MONTE_CARLO_DRAWS, seed=1)
    agrees = validate(response.factor[points], drawn)
    tried = f"{MONTE_CARLO_DRAWS} Monte Carlo draws at {len(points)} wavelengths"
    if agrees.all():
        return Check("monte_carlo", "pass", f"{tried} confirm the 95 % intervals")
    where = _where(response.wavelength_nm[points], ~agrees)
    text, figures = f"{tried} give other 95 % intervals at {where}", _span(response.wavelength_nm[points][~agrees])
    return Check("monte_carlo", "warn", Deviation(text, "monte_carlo", "remark", **figures))
