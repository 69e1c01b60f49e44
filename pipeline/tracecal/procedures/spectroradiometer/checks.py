"""The checks of a spectroradiometer's job. Limits include their ends."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.lab.sources import Lamp
from tracecal.lab.spectral_jobs import RadianceScans
from tracecal.procedures.interface import Check, OtherJob, exceeds
from tracecal.procedures.spectroradiometer import line_checks
from tracecal.procedures.spectroradiometer.factors import Factors
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.response import Response
from tracecal.procedures.spectroradiometer.screening import Remark
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale
from tracecal.spectral.curve import Curve
from tracecal.spectral.factors import calibration_factor
from tracecal.uncertainty import monte_carlo, validate

MONTE_CARLO_DRAWS, MONTE_CARLO_POINTS = 200_000, 128


def all_checks(
    inputs: Inputs, scale: MeasuredScale, factors: Factors | None, other_jobs: Mapping[str, OtherJob]
) -> tuple[list[Check], list[str]]:
    """The checks, and those of their findings that spoil the measurements too."""
    job, responses = inputs.job, factors.responses if factors else []
    remarks = [*(factors.remarks if factors else ()), *(remark for each in responses for remark in _remarks(each))]
    if not inputs.lines:
        remarks += line_checks.no_lines(inputs, other_jobs.values())
    found = [
        _temperature(job.ambient.temperature_c),
        *(_certificate(job.date, response) for response in responses),
        line_checks.lines(inputs, scale) if inputs.lines else None,
        *(Check(remark.check, "warn" if remark.warns else "pass", remark.text) for remark in remarks),
        *(_repeats(inputs, scale, response) for response in responses or [None]),  # type: ignore[list-item]
        line_checks.bandwidth(job.setup.bandwidth_nm, scale),
        *map(_exposures, responses),
        factors and _interpolation(job.method.interpolation_degree, factors.curve),
        factors and _spacing(factors),
        *(_field_of_view(section, inputs.instrument.out_of_field_limit_percent) for section in job.radiance),
        *(_monte_carlo(response) for response in responses if job.method.monte_carlo),
    ]
    cautions = [remark.text for remark in remarks if remark.warns and not remark.is_mended]
    return _merged([check for check in found if check]), list(dict.fromkeys(cautions))


def _merged(checks: Sequence[Check]) -> list[Check]:
    """One of each name, as several lamps have the same checks."""
    merged = []
    for name in dict.fromkeys(check.name for check in checks):
        passed, warn, fail = (
            list(dict.fromkeys(c.message for c in checks if (c.name, c.status) == (name, status)))
            for status in ("pass", "warn", "fail")
        )
        merged.append(Check.of(name, "; ".join(passed), fail=fail, warn=warn))
    return merged


def _remarks(response: Response) -> list[Remark]:
    remarks, lamp = list(response.lamp.remarks), response.inputs
    for certified, standard in ((response.source, lamp.source), (response.panel, lamp.panel)):
        if certified and standard and (odd := certified.odd_row()):
            text = (
                f"in {standard.table.path}, the row at {odd[0]:g} nm is {odd[1]:+.1%} from the smooth curve through "
                "the others. Compare it with the certificate"
            )
            remarks.append(Remark("certificate", text))
    if not response.source.u.any():
        text = f"{lamp.source.table.path} gives no uncertainty, so U is far too small. Add it to the table"
        remarks.append(Remark("certificate", text))
    if (disagreement := response.lamp.disagreement or 0.0) > 0.05:
        remarks.append(Remark("exposures", f"the integration times disagree by {100 * disagreement:.2f} %, over 1 %"))
    return remarks


def _temperature(temperature_c: float | None) -> Check:
    if temperature_c is None:
        return Check("temperature", "warn", "the temperature was not recorded ([ambient] temperature_c)")
    if 21 <= temperature_c <= 25:
        return Check("temperature", "pass", f"{temperature_c:g} C is within 21 to 25 C")
    return Check("temperature", "fail", f"{temperature_c:g} C is outside 21 to 25 C")


def _certificate(date: datetime.date, response: Response) -> Check:
    lamp = response.inputs
    used, certified = lamp.files.section, lamp.source.certificate
    standards = [standard.in_force for standard in (lamp.source, lamp.panel) if standard]
    fail, warn = [standard.expiry(date) for standard in standards], []
    limit_ma = 3 * (used.current_u_ma or 0.0)
    if used.current_a and certified.current_a and exceeds(1000 * (used.current_a - certified.current_a), limit_ma):
        fail.append(
            f"the current, {used.current_a:g} A, is over {limit_ma:g} mA off the certified {certified.current_a:g} A"
        )
    if used.burn_hours and used.burn_hours > 100:
        warn.append(f"the lamp has burnt {used.burn_hours:g} h, over 100 h")
    if isinstance(certified, Lamp) and used.distance_mm not in (None, certified.distance_mm):
        warn.append(f"the distance, {used.distance_mm:g} mm, is not the certified {certified.distance_mm:g} mm")
    if used.voltage_v and certified.voltage_v and exceeds(used.voltage_v / certified.voltage_v - 1, 0.01):
        warn.append(f"the voltage, {used.voltage_v:g} V, is over 1 % off the certified {certified.voltage_v:g} V")
    numbers = " and ".join(standard.certificate.certificate for standard in standards)
    return Check.of("certificate", f"{numbers} in force on {date}", fail=fail, warn=warn)


def _repeats(inputs: Inputs, scale: MeasuredScale, response: Response | None) -> Check | None:
    if inputs.job.purpose == "check":
        return None
    counts, warn = [], []
    if scale.found:
        counts.append(f"{min(len(line.fits) for line in scale.found)} of each line")
        if few := [f"{line.line_nm:g}" for line in scale.found if len(line.fits) < 3]:
            warn.append(
                f"fewer than 3 scans of {'any line' if len(few) == len(scale.found) else ', '.join(few) + ' nm'}"
            )
    if response:
        good, repeats = response.good, response.lamp.repeats[response.covered]
        fewest = repeats[good].min()
        counts.append(f"{fewest:g} of the lamp")
        errors = (error for error in response.lamp.signal.errors if error.name in ("repeatability", "flicker"))
        variance = sum((error.size[0] ** 2 for error in errors), np.zeros(len(response.covered)))
        s = np.sqrt(variance[response.covered] * repeats) / response.signal.value
        k = response.inputs.source.certificate.coverage_factor or 2
        expanded_u = k * response.certified.u / response.certified.value
        if np.isnan(fewest):
            warn.append("the file does not say how often the lamp was read")
        elif fewest < 3:
            warn.append(f"fewer than 3 scans of the lamp ({fewest:g})")
        elif (noisy := good & (repeats < 10) & (s > expanded_u / 10 + 1e-12)).any():
            where = _where(response.wavelength_nm, noisy)
            warn.append(f"take 10 scans, not {fewest:g}: s is over a tenth of the certificate's U at {where}")
    return Check.of("repeats", f"scans: {', '.join(counts)}", warn=warn) if counts else None


def _where(wavelength_nm: Array, chosen: Mask) -> str:
    """The chosen wavelengths, as ranges where they are neighbours."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    starts_nm, ends_nm = wavelength_nm[edges[::2]], wavelength_nm[edges[1::2] - 1]
    if len(starts_nm) > 5:
        return f"{chosen.sum()} of {len(chosen)} wavelengths, from {starts_nm[0]:.0f} to {ends_nm[-1]:.0f} nm"
    spans = (f"{a:.0f}" if a == b else f"{a:.0f} to {b:.0f}" for a, b in zip(starts_nm, ends_nm, strict=True))
    return f"{', '.join(spans)} nm"


def _exposures(response: Response) -> Check | None:
    disagreement = response.lamp.disagreement
    if response.lamp.integration_times < 2:
        return None
    if disagreement is None:
        return Check("exposures", "warn", "the integration times are nowhere both good, so they cannot be compared")
    if exceeds(disagreement, 0.01):
        return Check("exposures", "warn", f"the integration times disagree by {100 * disagreement:.2f} %, over 1 %")
    return Check("exposures", "pass", f"the integration times agree within {100 * disagreement:.2f} %")


def _interpolation(asked_degree: int | None, curve: Curve) -> Check:
    if degree := curve.degree:
        return Check("interpolation", "pass", f"a polynomial of degree {degree} fits")
    if asked_degree:
        return Check("interpolation", "warn", f"no polynomial of degree {asked_degree} fits, so the curve is piecewise")
    return Check("interpolation", "pass", "the curve is piecewise, through the measured points")


def _spacing(factors: Factors) -> Check | None:
    warn, curve = [], factors.curve
    for response in factors.responses:
        if (doubtful := response.source.is_doubtful_at(response.wavelength_nm) & response.good).any():
            where = _where(response.wavelength_nm, doubtful)
            warn.append(f"the certified points are too far apart for their U to hold at {where}")
    if (middles_nm := curve.doubtful_nm()).size:
        places = ", ".join(f"{x:.0f}" for x in middles_nm[:8])
        warn.append(f"the readings are too far apart for the curve to be as good as they are around {places} nm")
    return Check.of("spacing", "", warn=warn) if warn else None


def _field_of_view(section: RadianceScans, limit_percent: float | None) -> Check | None:
    if section.out_of_field_percent is None or limit_percent is None:
        return None
    over = section.out_of_field_percent > limit_percent
    message = f"{section.out_of_field_percent:g} % from outside the field is {'over' if over else 'within'} the limit"
    return Check("field_of_view", "fail" if over else "pass", f"{message} of {limit_percent:g} %")


def _monte_carlo(response: Response) -> Check:
    good = np.flatnonzero(response.good)
    points = good[np.unique(np.linspace(0, len(good) - 1, MONTE_CARLO_POINTS).round().astype(int))]
    terms = {field.name: getattr(response.bench, field.name) for field in fields(response.bench)}
    bench = replace(response.bench, **{name: term[points] for name, term in terms.items() if getattr(term, "ndim", 0)})
    model_inputs = [response.certified[points], response.signal[points], bench]
    drawn = monte_carlo(calibration_factor, model_inputs, draws=MONTE_CARLO_DRAWS, seed=1)
    agrees = validate(response.factor[points], drawn)
    tried = f"{MONTE_CARLO_DRAWS} draws at {len(points)} wavelengths"
    if agrees.all():
        return Check("monte_carlo", "pass", f"{tried} confirm the 95 % intervals")
    where = _where(response.wavelength_nm[points], ~agrees)
    return Check("monte_carlo", "warn", f"{tried} give other 95 % intervals at {where}")
