"""A job's factors and their curve, from one lamp or from several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.procedures.interface import Deviation
from tracecal.procedures.signals.calibration import LINEAR_ONLY, Properties
from tracecal.procedures.spectroradiometer.inputs import Inputs
from tracecal.procedures.spectroradiometer.response import Response, measure_response
from tracecal.procedures.spectroradiometer.screening import Remark
from tracecal.procedures.spectroradiometer.wavelength import MeasuredScale
from tracecal.spectral import lamps
from tracecal.spectral.curve import Curve, fit_curve
from tracecal.uncertainty import Uncertain

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Factors:
    responses: list[Response]
    indicated_nm: Array
    curve: Curve
    places: list[Places]
    """Where each lamp's points are among all."""
    leading: Places
    """At each point, the lamp that weighs most."""
    properties: Properties
    remarks: list[Remark]

    @property
    def left_out(self) -> list[str]:
        return list(dict.fromkeys(name for response in self.responses for name in response.left_out))

    def left_out_of_measurements(self, inputs: Inputs) -> tuple[str, ...]:
        instrument, sections = inputs.instrument, inputs.job.lamps
        corrects = instrument.corrections.stray_light or instrument.inbox.blind_nm or instrument.inbox.filter
        is_summary = np.isnan(self.responses[0].lamp.repeats).all()
        lacking = {
            "stray light ([inbox] blind_nm; it is not subtracted)": not corrects and any(s.blind_nm for s in sections),
            LINEAR_ONLY: is_summary and not (instrument.corrections.nonlinearity or instrument.nonlinearity),
        }
        return tuple(name for name, applies in lacking.items() if applies)

    def of_leading(self, by_lamp: Sequence[NDArray[Any]]) -> NDArray[Any]:
        joined = np.zeros(len(self.leading), by_lamp[0].dtype)
        for number, (values, places) in enumerate(zip(by_lamp, self.places, strict=True)):
            leads = self.leading[places] == number
            joined[places[leads]] = values[leads]
        return joined


def measure_factors(inputs: Inputs, scale: MeasuredScale) -> Factors:
    widths_nm = [float(line.fwhm_nm().value) for line in scale.found]
    properties = Properties(fwhm_nm=min(widths_nm, default=None), temperature_c=inputs.job.ambient.temperature_c)
    responses: list[Response] = []
    for number in range(len(inputs.lamps)):
        responses.append(measure_response(inputs, number, scale.scale, properties))
        properties = responses[0].lamp.properties
    own_nm = [response.lamp.indicated_nm[response.covered] for response in responses]
    indicated_nm = own_nm[0] if len(own_nm) == 1 else np.unique(np.concatenate(own_nm))
    places = [np.searchsorted(indicated_nm, x) for x in own_nm]
    wavelength_nm = scale.scale.corrected_nm(indicated_nm)
    factor, leading, remarks = responses[0].factor, np.zeros(len(indicated_nm), np.intp), list[Remark]()
    if len(responses) > 1:
        _require_alike(inputs, responses)
        factor, leading, remarks = _combined(inputs, responses, places, wavelength_nm)
        bad = {pixel for response in responses for pixel in response.lamp.properties.bad_pixels}
        properties = replace(properties, bad_pixels=tuple(sorted(bad.intersection(properties.bad_pixels))))
    if inputs.instrument.kind != "array" and not properties.stray_share:
        properties = replace(properties, indicated_nm=(), bad_pixels=())
    curve = fit_curve(wavelength_nm, factor, inputs.job.method.interpolation_degree)
    return Factors(responses, indicated_nm, curve, places, leading, properties, remarks)


def _require_alike(inputs: Inputs, responses: Sequence[Response]) -> None:
    first = responses[0]
    for other in responses[1:]:
        paths = other.inputs.files.scans[0].path, first.inputs.files.scans[0].path
        if not first.lamp.units.agrees_with(other.lamp.units):
            raise InputError(
                paths[0],
                f"its unit or corrections differ from those of {paths[1]}. Export both with the same settings.",
            )
        if inputs.instrument.kind == "array" and not np.array_equal(first.lamp.indicated_nm, other.lamp.indicated_nm):
            raise InputError(paths[0], f"its wavelengths differ from those of {paths[1]}. They must be the same.")


def _combined(
    inputs: Inputs, responses: Sequence[Response], places: Sequence[Places], wavelength_nm: Array
) -> tuple[Uncertain, Places, list[Remark]]:
    each, reached = [], np.zeros((len(responses), len(wavelength_nm)))
    for response, own, inside in zip(responses, places, reached, strict=True):
        inside[own] = 1
        nearest = np.searchsorted(own, np.arange(len(wavelength_nm))).clip(max=len(own) - 1)
        factor, smooth = (
            f[nearest].with_value(np.where(inside > 0, f.value[nearest], np.nan))
            for f in (response.factor, response.smooth_factor())
        )
        each.append(lamps.LampFactors(factor, smooth, response.inputs.files.section.relative))
    try:
        each = lamps.on_one_scale(each, wavelength_nm)
    except ValueError as error:
        raise InputError(inputs.path, f"{error}. Read both where their certificates overlap.") from None
    mean, weights = lamps.mean_of(each, wavelength_nm)
    remarks = []
    for first, second in combinations(range(len(each)), 2):
        if found := lamps.disagreement(each[first], each[second], wavelength_nm):
            at_nm, difference, expanded_u = found
            names = [responses[number].inputs.files.section.standard for number in (first, second)]
            text = (
                f"{' and '.join(names)} differ by {abs(difference):.1%} near {at_nm:.0f} nm, where U is "
                f"{expanded_u:.1%}"
            )
            # The largest of a dozen differences exceeds its U by chance every other time.
            warns = abs(difference) > 1.5 * expanded_u
            advice = ". Check their certificates, distances and stray light" if warns else ""
            sizes = {
                "percent": round(100 * abs(difference), 1),
                "limit": round(100 * expanded_u, 1),
                "at": round(at_nm),
            }
            said = Deviation(
                text + advice, "lamps_differ", "needs_acceptance", first=names[0], second=names[1], **sizes
            )
            remarks.append(Remark("lamps", said, warns))
    return mean.factor, (weights + 1e-9 * reached).argmax(axis=0), remarks
